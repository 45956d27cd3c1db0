"""What a colleague reads: the tightest limit, the words, the figures, and no noise."""

import numpy as np
import pytest
from pytest import approx
from stacks import layer, stack
from tools import CASES

from gpusweep import InputError, load_scenario, plot, simulate, sweep


@pytest.mark.slow
def test_the_tightest_limit_of_the_box_is_the_one_that_stops_designs(cli):
    assert cli("grid", CASES / "tasks/box.toml", "--json", "--no-files").json["binding"]["limit"] == "peak_c.max"


def test_a_limit_that_is_near_but_stops_nothing_is_not_the_tightest(cli):
    run = cli("grid", "problem3", "--limit", "min_c.min=37", "--json", "--no-files")
    assert run.json["binding"]["limit"] == "time_above_s.max"


def test_the_next_design_is_better_and_a_price_has_its_area(cli):
    out = cli("grid", "cold-budget", "--no-files").out
    assert "The next better design" in out
    assert "cheaper" not in out
    assert out.partition("Best design")[2].splitlines()[1].split()[:5] == ["price", "435.5", "for", "1.6521", "m²"]


@pytest.mark.parametrize("width", [60, 80])
def test_tables_fit_the_terminal(cli, monkeypatch, width):
    from gpusweep_cli import output

    monkeypatch.setattr(output.console(), "width", width)
    lines = cli("grid", "breathable", "--no-files").out.splitlines()
    assert max(len(line) for line in lines if line.startswith("  ") and "over all values" not in line) <= width


def test_a_handful_gets_a_table_and_no_map(cli):
    out = cli("grid", "--vary", "II.thickness_mm=18,20,22", "--vary", "IV.thickness_mm=5,6", "--no-files").out
    assert "All 6 designs" in out
    assert "partly" not in out


def test_single_opens_on_the_case_that_binds():
    cases = {"mild": {"set": {"outer.temperature_c": 50}}, "hot": {}}
    worst = {"derived": {"worst_c": "max(mild.peak_c, hot.peak_c)"}, "limits": {"worst_c.max": 70}}
    assert simulate(stack(layer("slab", 5), cases=cases, **worst)).case == "hot"


def test_warnings_of_one_kind_are_one():
    scenario = load_scenario("turnout", values={f"{x}.thickness_mm": 1 for x in ("shell", "barrier", "liner")})
    short = scenario.with_values({f"{case}.duration_s": 3 for case in scenario.cases})
    assert sum("longer run" in text for text in sweep(short).warnings) == 1
    ending_early = {f"{name}.specific_heat": [[20, 1300], [100, 1400]] for name in ("shell", "barrier")}
    assert sum("its table of" in text for text in sweep(scenario.with_values(ending_early)).warnings) == 1


def test_the_papers_figures_show_the_simulation():
    run = simulate(load_scenario("problem1"))
    curves = {own.get_label().strip(): own.get_ydata() for own in plot(run, "interfaces").axes[0].lines}
    assert np.asarray(curves["IV inner face, 15.2 mm"]) == approx(run.skin.to_numpy())
    assert sum(name.endswith(" mm") for name in curves) == 5
    first, second, *_ = plot(run, "profiles", times_s=[60, 600]).axes[0].lines
    assert (first.get_ydata()[-1], second.get_ydata()[-1]) == approx((37.865, 47.110), abs=0.01)
    assert plot(run, "surface").axes[0].get_zlabel() == "Temperature (°C)"
    with pytest.raises(InputError, match="Did you mean 'profiles'"):
        plot(run, "profile")
    with pytest.raises(InputError, match=r"takes no times_s. Use the kind profiles"):
        plot(run, times_s=[1])


def test_a_map_and_a_frontier_take_a_column_and_axes():
    result = sweep(load_scenario("problem3", values={"III.thickness_mm": [3, 4]}))
    own, bar = plot(result, "map", column="mass_kg", axes=("III.thickness_mm", "II.thickness_mm")).axes
    assert (own.get_xlabel(), bar.get_ylabel()) == ("III thickness (mm)", "mass (kg for 1 m²)")
    assert plot(result, "frontier", axes=("mass_kg", "peak_c")).axes[0].get_ylabel() == "peak skin temperature (°C)"
    with pytest.raises(InputError, match="Did you mean 'mass_kg'"):
        plot(result, "map", column="mass")


@pytest.mark.slow
def test_a_box_has_hours_surroundings_and_no_skin():
    box = load_scenario("cold-box", values={"foam.thickness_mm": 100, "wax.thickness_mm": 40})
    figure = plot(simulate(box, tolerance=0.1))
    labels = [own.get_text() for own in figure.axes[0].get_legend().get_texts()]
    assert labels[0] == "Outer face of payload"
    assert labels[-1].startswith("Outer surroundings")
    assert (figure.axes[1].get_xlabel(), figure.axes[1].get_xlim()) == ("Time (h)", (0, 72))
