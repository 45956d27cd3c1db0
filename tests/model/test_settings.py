"""Whatever is set has its effect or is refused by name, in any order."""

from datetime import timedelta
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from commands import assert_right, cases_in
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from tools import CASES

import gpusweep
from gpusweep import InputError, Scenario, evaluate, exact_temperature, load_scenario, robust, simulate, sweep
from gpusweep.model.scenario import exposures_of

FOLDER = CASES / "settings"


@pytest.mark.parametrize("case", cases_in("settings"))
def test_no_setting_is_lost(cli, case):
    assert_right(cli, "settings", case)


DAY = {"table": [[0, 60], [100, 60], [100, 25]], "repeat_s": 200}
OUTERS = [{"temperature_c": 70, "h": 15}, {"temperature_c": DAY, "h": {"wind_m_s": 2}, "flux_w_m2": 500}]
FELTS = [
    {"density": 74, "specific_heat": 1726, "conductivity": 0.045},
    {"density": 74, "specific_heat": 1726, "conductivity": [0.04, 0.05]},
    {"material": "aralite", "conductivity": {"scale": 1.1}},
    {"material": ["aralite", "cotton-duck"]},
]
CASE_SETS = [
    {},
    {"still": {}, "windy": {}},
    {"still": {}, "windy": {"outer": {"temperature_c": 80, "h": 90}}},
    {"still": {"set": {"felt.thickness_mm": 3}}, "windy": {"set": {"outer.h": 90}, "watch": {"above_c": 41}}},
]
# None of these values is in any of those scenarios.
SETTINGS = {
    "duration_s": [333],
    "initial_c": [31, [30, 33]],
    "outer.temperature_c": [91, [[0, 81], [50, 26]]],
    "outer.temperature_c.repeat_s": [77],
    "outer.h": [33, "natural"],
    "outer.h.wind_m_s": [5],
    "outer.flux_w_m2": [700, [100, 300]],
    "outer.flux_until_s": [44],
    "outer.emissivity": [0.5],
    "inner.h": [6.5],
    "watch.above_c": [43],
    "watch.before": ["felt"],
    "felt.thickness_mm": [7, {"min": 1, "max": 2, "step": 0.5}],
    "felt.material": ["neoprene", ["neo-guard", "breathe-tex"]],
    "felt.density": [88],
    "felt.conductivity": [0.07, [[20, 0.04], [400, 0.2]]],
    "felt.conductivity.scale": [1.3],
    "felt.specific_heat": [[1400, 1500]],
    "felt.specific_heat.scale": [0.9],
    "felt.initial_c": [20],
    "felt.initial_c.outer": [28],
}


@st.composite
def scenarios_and_settings(draw):
    cases = draw(st.sampled_from(CASE_SETS))
    felt = {"name": "felt", "thickness_mm": 5, **draw(st.sampled_from(FELTS))}
    inner = {"temperature_c": 37, "h": 8}
    scenario = Scenario(
        duration_s=600, initial_c=37, outer=draw(st.sampled_from(OUTERS)), inner=inner, layers=[felt], cases=cases
    )
    paths = [(f"{case}{path}", path) for case in ("", *(f"{name}." for name in cases)) for path in SETTINGS]
    chosen = draw(st.lists(st.sampled_from(paths), min_size=1, max_size=4, unique=True))
    return scenario, {full: draw(st.sampled_from(SETTINGS[path])) for full, path in chosen}


def problem(scenario, values):
    """What is simulated and weighed, or None if the values are refused."""
    try:
        changed = scenario.with_values(values)
    except InputError:
        return None
    cases = [(x.duration_s, x.initial_c, x.outer, x.inner, x.layers, x.places) for x in exposures_of(changed)]
    return cases, changed._plies, list(changed.swept.items())


@settings(max_examples=300)
@given(scenarios_and_settings())
def test_every_accepted_setting_counts_and_their_order_does_not(drawn):
    scenario, values = drawn
    whole = problem(scenario, values)
    for order in list(permutations(values))[-3:]:
        assert problem(scenario, {path: values[path] for path in order}) == whole
    # A case's value may repeat the one that is set for all.
    for path in [path for path in values if whole and values[path] != values.get(path.partition(".")[2])]:
        assert problem(scenario, {other: x for other, x in values.items() if other != path}) != whole, path


TWO = load_scenario(FOLDER / "two-cases.toml", values={"felt.thickness_mm": 10})


def test_values_that_are_set_in_turn_are_those_set_together():
    one, other = {"felt.conductivity": 0.06, "windy.outer.h": 90}, {"felt.material": "aralite", "initial_c": 30}
    other["outer.temperature_c"] = 90
    together = TWO.with_values(one | other)
    assert TWO.with_values(one).with_values(other) == TWO.with_values(other).with_values(one) == together
    assert (together.parameters["felt.conductivity"], together.parameters["felt.density"]) == (0.06, 74.2)


def test_a_sweep_of_the_surroundings_is_shared_by_a_case_with_one_value_of_its_own():
    table = sweep(TWO.with_values({"windy.outer.h": 90, "outer.temperature_c": [50, 90]})).table
    alone = Scenario(**{key: value for key, value in TWO.to_dict().items() if key not in ("cases", "limits")})
    exact = [
        exact_temperature(alone.with_values({"outer.h": 90, "outer.temperature_c": c}), [600])[0] for c in (50, 90)
    ]
    assert table["windy.final_c"].tolist() == approx(exact, abs=0.01)


def test_a_new_key_reaches_a_case_with_a_face_of_its_own():
    scenario = load_scenario(FOLDER / "spread.toml")
    sunny = scenario.with_values({"outer.flux_w_m2": 500}).with_values({"outer.flux_w_m2": 900})
    assert [case.outer.flux_w_m2 for case in exposures_of(sunny)] == [900, 900]
    with pytest.raises(InputError, match=r"windy would not share this sweep of outer\.flux_w_m2"):
        scenario.with_values({"outer.flux_w_m2": [500, 900]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set outer.h=20 --set outer.h=30", "--set gives outer.h two values"),
        ("--t-env 80 --vary outer.temperature_c=70,90", "--t-env and --vary both give outer.temperature_c"),
        ("--set outer.h=20 --set outer.h.wind_m_s=3", "outer.h and outer.h.wind_m_s cannot both hold"),
        ("--set outer.flux_until_s=10", "outer.flux_until_s would change nothing, since the face has no flux"),
        ("--t-env 80 --set outer.h=0", "outer.temperature_c would change nothing"),
        ("--set felt.regain=0.1", "felt.regain would change nothing, since it counts only in a wet case"),
        ("--set still.inner.h=4 --set windy.inner.h=5 --set inner.h=6", "every case has its own inner.h"),
    ],
)
def test_what_could_not_count_is_refused_by_name(cli, options, message):
    run = cli("grid", FOLDER / "two-cases.toml", *options.split(), "--no-files")
    assert (run.status, message in run.err) == (2, True), run.err


def test_a_scale_multiplies_every_swept_value():
    design = load_scenario("problem1")
    for key, numbers in (("conductivity", [0.3, 0.5]), ("specific_heat", [1000, 3000])):
        table = sweep(design.with_values({f"II.{key}.scale": 2, f"II.{key}": numbers, "duration_s": 300})).table
        exact = [exact_temperature(design.with_values({f"II.{key}": 2 * x}), [300])[0] for x in numbers]
        assert (table[f"II.{key}"].tolist(), table["final_c"].tolist()) == (numbers, approx(exact, abs=0.01))


def test_the_best_of_a_list_keeps_the_layer_s_own_keys():
    data = load_scenario("problem1").to_dict()
    data["layers"][2] = {"name": "III", "material": ["aralite", "cotton-duck"], "conductivity": 0.02, "thickness_mm": 3}
    scenario = Scenario(**data | {"limits": {}})
    best = sweep(scenario).best
    assert exact_temperature(scenario.with_values(best), [5400])[0] == approx(best["final_c"], abs=0.01)
    with pytest.raises(InputError, match="would hold for the materials that it lists, and not for neoprene"):
        scenario.with_values({"III.material": ["aralite", "neoprene"]})


def test_columns_of_a_result_are_told_by_name_and_a_timedelta_is_a_time():
    scenario = load_scenario("problem3")
    rows = sweep(scenario).frontier.head(2).assign(duration_s=[timedelta(minutes=10), timedelta(hours=1)])
    found = evaluate(scenario, rows)
    for (_, row), seconds in zip(found.iterrows(), (600, 3600), strict=True):
        design = scenario.with_values({path: row[path] for path in scenario.swept})
        assert row["final_c"] == approx(exact_temperature(design, [seconds])[0], abs=0.01)
    with pytest.raises(InputError, match=r"unknown path 'outer\.temprature_c'"):
        evaluate(scenario, rows.assign(**{"outer.temprature_c": 90}))


def test_a_spread_scatters_each_case_round_its_own_value():
    samples = robust(load_scenario(FOLDER / "spread.toml"), {"outer.h": "10%"}, samples=64, pass_rate=0.5).samples
    assert (samples["windy.outer.h"] / 100).tolist() == approx((samples["outer.h"] / 15).tolist())
    assert samples["outer.h"].std() == approx(1.5, rel=0.1)


def test_a_hopeless_fit_replaces_nothing_and_a_doubtful_one_keeps_its_warnings(cli, tmp_path):
    command = ["calibrate", "problem1", "--data", FOLDER / "trace.csv", "--samples", 0, "--column"]
    warnings = cli(*command, "skin", "--bounds", "outer.h=10:60", "--json").json["warnings"]
    fit = tmp_path / "results" / "problem1-fit.toml"
    before = fit.read_bytes()
    assert (cli(*command, "room").status, fit.read_bytes()) == (2, before)
    repeated = cli("grid", "problem2", "--params", fit, "--no-files", "--json").json["warnings"]
    assert any("ended on a bound" in text for text in warnings)
    assert repeated == [f"The calibration in {fit} warned: {text}" for text in warnings]


def test_two_fits_of_one_number_are_refused(cli):
    fit = CASES / "liner-fit.toml"
    with open("copy.toml", "wb") as copy:
        copy.write(fit.read_bytes())
    assert "both have a value for" in cli("single", "tpp", "--params", fit, "--params", "copy.toml").err


def test_tables_are_read_wherever_they_stand():
    air = pd.Series([20.0, 75.0], [0.0, 600.0])
    data = load_scenario("problem1").to_dict() | {"duration_s": 600}
    nested = Scenario(**data | {"cases": {"a": {"outer": {"h": 100, "temperature_c": air}}}})
    typed = Scenario(**data).with_values({"outer.h": 100, "outer.temperature_c": [[0, 20], [600, 75]]})
    assert simulate(nested).row["a.final_c"] == approx(exact_temperature(typed, np.array([600]))[0], abs=0.01)
    assert isinstance(typed.outer, gpusweep.Face)
    assert isinstance(typed.layers[0], gpusweep.Layer)
