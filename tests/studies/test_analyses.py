"""optimize, robust and sensitivity."""

import logging

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm
from stacks import layer, stack

from gpusweep import InputError, exact_temperature, load_scenario, optimize, robust, sensitivity
from gpusweep.model.measurement import Fit

BEST = {"II.thickness_mm": 19.3, "IV.thickness_mm": 6.4}
SPREADS = {"II.thickness_mm": 0.2, "IV.thickness_mm": 0.3}


def span(low, high, step=0.1):
    return {"min": low, "max": high, "step": step}


def truly_passes(scenario, row):
    design = scenario.with_values({path: row[path] for path in scenario.swept})
    at_300_s_to_go, last = exact_temperature(design, [design.duration_s - 300, design.duration_s])
    return at_300_s_to_go <= 44 and last <= 47


def test_optimize_problem2(backend):
    result = optimize(load_scenario("problem2"), backend=backend)
    assert (result.method, result.best["II.thickness_mm"]) == ("bisection", 17.573)


def test_optimize_problem3():
    assert optimize(load_scenario("problem3")).best[list(BEST)].tolist() == [19.242, 6.4]


@pytest.mark.parametrize("method", ["evolution", "monte-carlo", "pso"])
def test_random_methods_come_within_one_percent_and_repeat(method):
    scenario = load_scenario("problem3")
    first, second = (optimize(scenario, method=method, seed=3).best for _ in range(2))
    assert 29.842 <= first["cost"] <= 1.01 * 29.842
    assert first.equals(second)
    assert truly_passes(scenario, first)


def test_four_variables():
    scenario = load_scenario("problem3", values={"I.thickness_mm": span(0.3, 2), "III.thickness_mm": span(1, 5)})
    result, fewer = optimize(scenario), optimize(scenario.with_values({"I.thickness_mm": 2}))
    assert (result.method, fewer.method) == ("evolution", "zoom")
    assert result.best["cost"] == approx(fewer.best["cost"], rel=1e-3)
    assert truly_passes(scenario, result.best)


def test_the_latent_heat_that_the_plain_suit_needs():
    scenario = load_scenario("cold-still", values={"pcm.phase_change.scale": span(1, 6)})
    scenario = scenario.with_limits({"first_below_s.min": 419.05}).with_best(minimize="pcm.phase_change.scale")
    assert optimize(scenario).best["pcm.phase_change.scale"] == approx(3.26, abs=0.03)


def test_the_hottest_air_that_a_suit_can_stand():
    design = load_scenario("problem3", values=BEST)
    scenario = design.with_values({"outer.temperature_c": span(40, 120, 1)}).with_best(maximize="outer.temperature_c")
    exact = brentq(lambda c: exact_temperature(design.with_values({"outer.temperature_c": c}), [1500])[0] - 44, 40, 120)
    assert exact - 0.01 <= optimize(scenario).best["outer.temperature_c"] <= exact


def test_lists_stay_discrete():
    best = optimize(load_scenario("problem3", values={"IV.thickness_mm": [6.4, 3, 5]}), resolution=0.01).best
    assert best[list(BEST)].tolist() == [19.25, 6.4]
    best = optimize(load_scenario("problem2", values={"II.thickness_mm": [20, 17, 18]})).best
    assert best["II.thickness_mm"] == 18


def test_a_verdict_that_is_not_monotonic(caplog):
    caplog.set_level(logging.INFO, "gpusweep")
    scenario = load_scenario("problem2").with_limits({"thickness_mm.max": 30})
    assert optimize(scenario).best["II.thickness_mm"] == 17.573
    assert "not monotonic" in caplog.text


@pytest.mark.parametrize("method", ["auto", "pso"])
def test_optimize_with_nothing_feasible(method):
    result = optimize(load_scenario("problem2", values={"outer.temperature_c": 200}), method=method)
    assert (result.best, result.nearest_miss["II.thickness_mm"]) == (None, 25)


def test_the_pass_rate_of_the_best_design():
    best = robust(load_scenario("problem3", values=BEST), SPREADS).best
    assert best["pass_rate"] == approx(0.55, abs=0.02)
    assert best["pass_rate_high"] - best["pass_rate_low"] == approx(2 * 1.96 * (0.55 * 0.45 / 4096) ** 0.5, rel=0.01)


def test_a_pass_rate_against_the_normal_distribution():
    best = robust(load_scenario("problem2", values={"II.thickness_mm": 18}), {"II.thickness_mm": "2%"}).best
    assert best["pass_rate"] == approx(norm.cdf((18 - 17.5725) / 0.36), abs=0.002)


def test_the_best_robust_design():
    result = robust(load_scenario("problem3"), SPREADS)
    assert result.best[list(BEST)].sum() == approx(26.8, abs=0.1)
    assert result.best["pass_rate"] >= 0.99
    assert result.evaluations < 20 * 4096


def test_screening_picks_what_simulating_everything_would():
    scenario, options = load_scenario("problem2"), {"samples": 256, "pass_rate": 0.9}
    thicknesses = np.arange(176, 196) / 10
    designs = [scenario.with_values({"II.thickness_mm": x}) for x in thicknesses]
    rates = np.array([robust(design, SPREADS, **options).best["pass_rate"] for design in designs])
    best = robust(scenario, SPREADS, **options).best
    assert (best["II.thickness_mm"], best["pass_rate"]) == (thicknesses[rates >= 0.9][0], rates[rates >= 0.9][0])


@pytest.mark.parametrize("values", [{}, {"outer.temperature_c": 200}])
def test_no_design_is_robust_enough(values):
    result = robust(load_scenario("problem2", values=values), {"outer.temperature_c": 30}, samples=512)
    assert result.best is None
    assert result.nominal["pass_rate"] < 0.6


def test_the_errors_of_a_calibration_keep_their_correlation():
    fit = Fit({"outer.h": 120.28, "inner.h": 8.3646}, {"outer.h": 5, "inner.h": 0.1}, np.array([[1, 0.8], [0.8, 1]]))
    drawn = robust(load_scenario("problem3", values=BEST), fit=fit, samples=1024).samples[list(fit.values)]
    assert drawn.std().tolist() == approx([5, 0.1], rel=0.02)
    assert drawn.corr().iloc[0, 1] == approx(0.8, abs=0.02)


@pytest.mark.parametrize(
    ("spreads", "message"),
    [({}, "at least one"), ({"II.thickness": 1}, "Did you mean"), ({"outer.h": "-2%"}, "0 or more")],
)
def test_bad_spreads(spreads, message):
    with pytest.raises(InputError, match=message):
        robust(load_scenario("problem3"), spreads)


def test_sobol_indices_of_problem3():
    indices = sensitivity(load_scenario("problem3"), "peak_c").indices
    assert indices["first"].tolist() == approx([0.55, 0.43], abs=0.02)
    assert indices["total"].tolist() == approx([0.57, 0.45], abs=0.02)
    assert ((indices["first_low"] < indices["first"]) & (indices["first"] < indices["first_high"])).all()


def test_sobol_indices_of_a_sum():
    scenario = stack(layer("a", span(1, 2)), layer("b", span(1, 4)), area_m2=span(1, 2))
    result = sensitivity(scenario, "thickness_mm")
    assert result.indices["total"].to_dict() == approx(
        {"area_m2": 0, "a.thickness_mm": 0.1, "b.thickness_mm": 0.9}, abs=0.01
    )
    assert "area_m2 has no effect on thickness_mm." in result.notes


def test_the_local_table_against_the_exact_solver():
    design = load_scenario("problem3", values=BEST)
    local = sensitivity(design).local
    for path in ("II.thickness_mm", "inner.h", "IV.conductivity"):
        ends = [
            exact_temperature(design.with_values({path: local["value"][path] * x}), [1800])[0] for x in (0.98, 1, 1.02)
        ]
        assert local.loc[path, ["down", "up"]].tolist() == approx([ends[0] - ends[1], ends[2] - ends[1]], abs=0.001)
    assert local.loc["area_m2", ["down", "up"]].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("of", "values", "note"),
    [
        ("min_c", {}, "is constant"),
        ("first_above_s", {}, "never happens in"),
    ],
)
def test_awkward_outputs_get_a_note_and_no_nan(of, values, note):
    result = sensitivity(load_scenario("problem3", values=values), of, samples=256)
    assert note in " ".join(result.notes)
    assert np.isfinite(result.indices).all(axis=None)
    assert np.isfinite(result.local).all(axis=None)


def test_a_crossing_that_never_happens_has_no_sensitivity_of_zero(cli):
    with pytest.raises(InputError, match="infinite in all the sampled designs"):
        sensitivity(load_scenario("problem3", values={"watch.above_c": 90}), "first_above_s", samples=64)
    # It happens in thin suits, and not in the best one.
    options = ["sensitivity", "problem3", "--set", "watch.above_c=47", "--of", "first_above_s", "--samples", 64]
    found = cli(*options, "--json").json
    assert (found["value"], found["local"]) == (None, {})
    assert found["indices"]["II.thickness_mm"]["total"] > 0.5
    assert "has no slopes" in cli(*options).out


def test_a_spread_names_the_material_that_lacks_its_number():
    with pytest.raises(InputError, match=r"neo-guard has no such number\. Leave it out of barrier\.material"):
        robust(load_scenario("turnout"), {"barrier.ret": "5%"})
