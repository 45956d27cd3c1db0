"""Ordinary mistakes, and answers that hang on what happens after the run."""

import re

import numpy as np
import pytest
from openpyxl import load_workbook
from pytest import approx
from stacks import INSULATED, MATERIALS, SKIN, film, layer, stack
from tools import CASES

import gpusweep
from gpusweep import InputError, Measurement, calibrate, load_scenario, optimize, robust, sensitivity, simulate, sweep
from gpusweep.model import builtin

GLOVE = load_scenario(CASES / "glove.toml")
THIN_GLOVE = ["--set", "silicone.thickness_mm=0.5", "--set", "cotton.thickness_mm=3.9"]


def test_a_crossing_that_never_happens_is_only_later_than_the_run(cli):
    command = ["single", CASES / "glove.toml", *THIN_GLOVE, "--limit", "first_above_s.min=60"]
    found = cli(*command, "--json").json
    assert (found["feasible"], found["first_above_s"]) == (False, None)
    assert "the run ends at 30 s" in found["warnings"][-1]
    assert found["warnings"][-1] in [cell.value for cell in load_workbook(found["files"][0])["Summary"]["A"]]
    shown = cli(*command, "--no-files")
    assert "NOT MET" in shown.out
    assert shown.err.count("Lengthen") == 1
    assert cli(*command, "--duration", 90, "--no-files", "--json").json["first_above_s"] == approx(30.7, abs=0.05)


@pytest.mark.parametrize(("least_s", "feasible"), [(30, True), (30.1, False)])
@pytest.mark.parametrize("column", ["first_above_s", "twice", "negated"])
def test_also_in_a_derived_column(column, least_s, feasible):
    data = GLOVE.with_values({"silicone.thickness_mm": 3, "cotton.thickness_mm": 6}).to_dict()
    data["derived"] = {"twice": {"first_above_s": 2}, "negated": {"twice": -0.5}}
    data["limits"] = {"first_above_s.min": least_s, "twice.min": 2 * least_s, "negated.max": -least_s}
    data["limits"] = {key: value for key, value in data["limits"].items() if key.startswith(column)}
    result = sweep(gpusweep.Scenario(**data))
    assert (bool(result.feasible), not result.warnings) == (feasible, feasible)


@pytest.mark.parametrize("analysis", [sweep, optimize])
def test_a_best_design_that_is_chosen_on_such_a_time(analysis):
    always = analysis(GLOVE).warnings
    assert [text[:14] for text in always] == ["cotton reaches"]
    warnings = analysis(GLOVE.with_best(maximize="first_above_s")).warnings
    assert sum("chosen on first_above_s" in text for text in warnings) == 1


@pytest.mark.parametrize(("duration_s", "warned"), [(12, True), (600, False)])
def test_a_skin_that_is_still_being_damaged(duration_s, warned):
    outer = film(25, 10, flux_w_m2=[[0, 2e4], [10, 2e4], [10, 0]])
    watch = {"after": "epidermis", "burn": "henriques"}
    scenario = stack(layer("cloth", 0.5), *SKIN, outer=outer, duration_s=duration_s, watch=watch)
    assert sweep(scenario).warnings == []
    warnings = sweep(scenario.with_limits({"burn_integral.max": 1})).warnings
    assert any("still being damaged" in text for text in warnings) == warned


def test_a_series_that_ends_early(tmp_path):
    (tmp_path / "air.csv").write_text("time,air\n0,60\n45,70\n90,80\n")
    series = {"file": tmp_path / "air.csv"}
    (warning,) = sweep(load_scenario("problem1", values={"outer.temperature_c": series})).warnings
    assert "ends at 90 s, long before the run (5400 s)" in warning
    assert not sweep(load_scenario("problem1", values={"outer.temperature_c": series | {"time_unit": "min"}})).warnings


def melting(low_c, high_c, latent_heat=2e5):
    return layer("wax", 2, phase_change={"latent_heat": latent_heat, "melt_c": [low_c, high_c]})


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (
            load_scenario(CASES / "kelvin.toml", values={"idealised": True}),
            "initial_c = 306.15, outer.temperature_c = 283.15, inner.*kelvin",
        ),
        (stack(initial_c=310, outer=film(1200, 50), inner=film(310, 10)), "initial_c = 310.*kelvin"),
        (stack(outer=film(353.15, 50)), "outer.temperature_c = 353.15.*80 °C"),
        (stack(limits={"peak_c.max": 320}), "peak_c.max = 320.*kelvin"),
        (stack(outer=film(233, 20), watch={"below_c": 15}), "outer.temperature_c = 233.*kelvin"),
        (load_scenario(CASES / "metres.toml"), "neoprene.thickness_mm = 0.001 to 0.009.*metres"),
        (stack(layer("shell", 1), layer("air", 0.005, *MATERIALS[0])), "air.thickness_mm = 0.005.*metres"),
        (stack(layer("a", 2, specific_heat=2.1)), r"a.specific_heat = 2.1.*kJ"),
        (stack(melting(40, 42, 200)), "latent_heat = 200.*kJ/kg"),
        *((stack(layer("a", 2, rho / 1e3, c, k)), "a.density.*g/cm³") for rho, c, k in MATERIALS),
        (load_scenario(CASES / "ice.toml"), "ice starts molten and only warms"),
        (stack(melting(40, 42), outer=film(-20, 10)), "wax starts frozen and only cools"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes(scenario, words):
    assert any(re.search(words, text) for text in sweep(scenario, tolerance=0.5).warnings)


@pytest.mark.parametrize(
    "scenario",
    [
        *(load_scenario(name) for name in builtin.NAMES if name.startswith(("problem", "cold"))),
        load_scenario(CASES / "wall.toml"),
        *(stack(layer("a", 2, *material)) for material in MATERIALS),
        stack(layer("foil", 0.006, 2700, 900, 237), layer("film", 0.012, 1380, 1200, 0.2)),
        stack(layer("gold", 0.0001, 19300, 129, 318), layer("felt", 3, 70, 1300, 0.04)),
        stack(layer("brick", 200, 1900, 900, 1.1), outer=film(1200, 80), inner=film(300, 10), initial_c=300),
        stack(layer("billet", 50, 7900, 480, 45), outer=film(20, 30), inner=INSULATED, initial_c=300),
        stack(outer=film(300, 40), watch={"above_c": 44}),
        stack(layer("copper", 2, 8960, 7.7, 1000), outer=film(-268.95, 100), inner=INSULATED, initial_c=-253.15),
        stack(
            layer("helium", 2, 0.166, 5193, 0.15),
            layer("argon", 9, 1.66, 520, 0.017),
            layer("hot air", 3, 0.4, 1100, 0.06),
        ),
        stack(melting(40, 42)),
    ],
)
def test_unusual_but_real_values_raise_none(scenario):
    # The wall's wool does get too hot for a constant conductivity.
    assert [text for text in sweep(scenario, tolerance=0.5).warnings if not text.startswith("wool reaches 634")] == []


def test_a_hopeless_fit_is_refused():
    scenario, times = load_scenario("problem1"), np.linspace(0, 1800, 31)
    skin_c = gpusweep.exact_temperature(scenario, times)
    assert calibrate(scenario, Measurement(times, skin_c)).warnings == ()
    for data in (Measurement(times, skin_c * 1.8 + 32), Measurement(times / 60, skin_c)):
        with pytest.raises(InputError, match=r"there is no fit.*--unit, --time-unit"):
            calibrate(scenario, data)


SWEEPS = {
    "none": {},
    "a range": {"a.thickness_mm": {"min": 2, "max": 9, "step": 1}},
    "a list": {"a.thickness_mm": [2, 5, 9]},
    "a list of one": {"a.thickness_mm": [9]},
    "several": {"a.thickness_mm": {"min": 2, "max": 9, "step": 1}, "outer.h": [50, 100], "inner.h": [10, 11, 12]},
}


@pytest.mark.parametrize("swept", SWEEPS)
def test_every_analysis_takes_any_sweep_and_passes_its_warnings_on(swept, tmp_path):
    scenario = stack(layer("a", 9, specific_heat=2), limits={"peak_c.max": 66}).with_values(SWEEPS[swept])
    found = sensitivity(scenario, samples=64)
    results = [sweep(scenario), simulate(scenario), robust(scenario, {"a.thickness_mm": "1%"}, samples=1024), found]
    results += [optimize(scenario)] if scenario.swept else []
    for result in results:
        assert [text[:16] for text in result.warnings] == ["a.specific_heat "]
        assert gpusweep.plot(result).axes
    assert list(found.indices.index) == list(scenario.swept)
    if swept in ("a range", "a list"):
        assert found.indices.to_numpy().tolist() == [[1] * 6]
