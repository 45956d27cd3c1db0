"""The obvious input gives the right answer, or a question. The truth is the physics, typed out for another solver."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import assert_right, cases_in
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import SIGMA, skin_history
from openpyxl import load_workbook
from pytest import approx
from scipy.integrate import solve_ivp
from stacks import INSULATED, film, first_pass, layer, stack
from tools import CASES

from gpusweep import InputError, Scenario, evaluate, load_scenario, steady_state, sweep

RADIATING = {"outer_emissivity": 0.9, "inner_emissivity": 0.9}
AIR_TABLE = [[20, 0.026], [700, 0.066]]
CLOTH = layer("cloth", 0.6, 300, 1300, [[20, 0.05], [420, 0.25]])
PLATE = layer("plate", 1.6, 8950, 385, 390, counted=False)
FIRE = film(25, 10, emissivity=0.9, flux_w_m2=4e4)


def real(*layers, **more):
    return stack(*layers, **{"inner": INSULATED, "initial_c": 25, "duration_s": 20, "idealised": False} | more)


def air(thickness_mm, **more):
    return {"name": "air", "material": "air", "thickness_mm": thickness_mm, **more}


def fabric_table(density, measured=None):
    t = np.array([20, 130, 230, 330, 430, 600, 800, 1100])
    solid = density / 1400
    k = solid * (0.13 + 0.0018 * (np.minimum(t, 430) - 27)) + (1 - solid) * (0.026 + 0.000068 * (t - 27))
    k += 16 * SIGMA * (t + 273.15) ** 3 / (69 * density)
    return np.column_stack([t, k if measured is None else k + measured - k[0]]).tolist()


def nusselt(width_m, outer_c, inner_c):
    mean_k = (outer_c + inner_c) / 2 + 273.15
    rayleigh = 9.81 * abs(outer_c - inner_c) * width_m**3 / (mean_k * 3.5e-10 * (mean_k / 300) ** 3.5) + 1e-9
    return 1 + 1.44 * max(0, 1 - 1708 / rayleigh) + max(0, (rayleigh / 5830) ** (1 / 3) - 1)


@pytest.mark.parametrize("case", cases_in("defaults"))
def test_the_cases(cli, case):
    assert_right(cli, "defaults", case)


TYPED_AIR = layer("air", 4, 1.1, 1005, AIR_TABLE)
TYPED_OUT = {
    "the library's air": (real(CLOTH, air(4), PLATE, outer=FIRE), {"air.gap": RADIATING}),
    "typed air in a fire": (real(CLOTH, TYPED_AIR, PLATE, outer=FIRE), {"air.gap": RADIATING}),
    "typed air in mild air": (real(CLOTH, TYPED_AIR, PLATE, outer=film(90, 30)), {}),
    "a light layer that is no gap": (real(CLOTH, TYPED_AIR | {"gap": False}, PLATE, outer=FIRE), {}),
    "air behind a translucent shell": (
        real(CLOTH | {"extinction_per_m": 2000}, air(4), PLATE, outer=FIRE),
        {"air.gap": RADIATING, "air.extinction_per_m": 0},
    ),
    "a hot room": (real(CLOTH, PLATE, outer=film(300, 8)), {"outer.emissivity": 0.9}),
    "a room that gets hot": (real(CLOTH, PLATE, outer=film([[0, 20], [9, 300]], 8)), {"outer.emissivity": 0.9}),
    "a shiny face": (real(CLOTH, PLATE, outer=film(300, 8, emissivity=0)), {}),
    "still air": (real(CLOTH, PLATE, outer=film(-30, "natural")), {"outer.emissivity": 0.9}),
    "incident radiation": (
        real(CLOTH, PLATE, outer=film(25, 10, flux_w_m2=1e3, incident_w_m2=[[0, 0], [8, 3e4]], flux_until_s=12)),
        {"outer.emissivity": 0.9, "outer.flux_w_m2": [[0, 1e3], [8, 2.8e4]]},
    ),
}


@pytest.mark.parametrize("name", TYPED_OUT)
def test_a_default_is_the_physics_typed_out(name, stepper):
    scenario, values = TYPED_OUT[name]
    data = scenario.to_dict()
    data["layers"] = [TYPED_AIR if each["name"] == "air" else each for each in data["layers"]]
    data["outer"].pop("incident_w_m2", None)
    typed = Scenario(**data | {"idealised": True}).with_values(values)
    truth, doubt = skin_history(typed, np.array([20.0]))
    assert first_pass(scenario, stepper)["final_c"] == approx(truth[0], abs=0.01 + doubt)


def test_the_generic_fabric_follows_each_design_s_density_and_measured_value():
    cloth = {"name": "cloth", "like": "fabric", "thickness_mm": 1.5, "density": [90, 400]}
    for measured in ([0.04, 0.07], None):
        for row in sweep(real(cloth | {"conductivity": measured}, PLATE, outer=FIRE)).table.to_dict("records"):
            table = fabric_table(row["cloth.density"], row.get("cloth.conductivity"))
            typed = real(layer("cloth", 1.5, row["cloth.density"], 1300, table), PLATE, outer=FIRE)
            truth, doubt = skin_history(typed, np.array([20.0]))
            assert row["final_c"] == approx(truth[0], abs=0.01 + doubt)


@pytest.mark.parametrize("width_mm", [5, 12, 40])
def test_wide_air_is_stirred(stepper, width_mm):
    """A held plate heats a thin one across air that stores next to nothing."""
    still = {"density": 1e-3, "conductivity": 0.03, "gap": False}
    scenario = real(air(width_mm, **still), layer("foil", 0.1, 2000, 1000, 100), outer=film(200, "fixed"))

    def rate(_, celsius):
        return nusselt(1e-3 * width_mm, 200, celsius[0]) * 0.03 / (1e-3 * width_mm) * (200 - celsius) / 200

    truth = solve_ivp(rate, (0, 20), [25.0], rtol=1e-10, atol=1e-10).y[0, -1]
    found = first_pass(scenario, "implicit" if stepper == "explicit" and width_mm < 40 else stepper)
    assert found["final_c"] == approx(truth, abs=0.015)


def test_a_stirred_gap_settles_where_the_steady_solver_says_and_has_the_builders_resistance():
    sleeve = {"geometry": "cylinder", "radius_mm": 40, "inner": film(33, 50), "duration_s": 3000}
    scenario = real(CLOTH, air(30), outer=film(-20, "natural"), **sleeve)
    assert first_pass(scenario, "implicit")["final_c"] == approx(steady_state(scenario).skin_c, abs=0.01)
    wall = real(air(50), initial_c=20, outer=film(20, 5), watch={"columns": ["resistance_m2_k_w", "thl_w_m2"]})
    radiation = SIGMA * (298.15**4 - 288.15**4) / 10 / (2 / 0.9 - 1)
    resistance, row = 1 / (radiation + nusselt(0.05, 25, 15) * 0.026 / 0.05), sweep(wall).best
    assert row["resistance_m2_k_w"] == approx(resistance) == approx(0.14, abs=0.01)
    assert row["thl_w_m2"] == approx(10 / (resistance + 0.04) + 3570 / (110 + 3.5))


def test_steam_condenses_on_a_sealed_suit():
    """Its film of dew is saturated, and warms with it."""
    foil = layer("suit", 1, 2000, 1000, 100, ret="sealed")

    def potential(celsius, humidity):
        return -101_325 * np.log(1 - humidity * 1e3 * np.exp(16.6536 - 4030.183 / (celsius + 235)) / 101_325)

    def rate(_, state):
        celsius, dew = state
        vapour = 0.0165 * 10 * (potential(70, 0.9) - potential(celsius, 1)) / 2.5176e6
        return (10 * (70 - celsius) + vapour * (2.501e6 + (1860 - 4186) * celsius)) / (2000 + 4186 * dew), vapour

    truth = solve_ivp(rate, (0, 20), [25.0, 0.0], rtol=1e-9, atol=1e-12).y[:, -1]
    row = sweep(real(foil, outer=film(70, 10, humidity=0.9))).best
    assert [row["final_c"], row["final_water_g_m2"]] == approx([truth[0], 1e3 * truth[1]], abs=0.1)


def test_a_table_of_humidity_makes_a_case_wet_only_if_it_brings_dew():
    porous = CLOTH | {"ret": 4}
    late = real(porous, PLATE, outer=film(60, 10, humidity=[[0, 0.1], [10, 0.1], [10, 0.9]]))
    dry = real(porous, PLATE, outer=film([[0, 60], [20, 20]], 10, humidity=[[0, 0.05], [20, 0.3]]))
    assert ("final_water_g_m2" in late.columns, "final_water_g_m2" in dry.columns) == (True, False)
    ends = [sweep(late.with_values({"outer.humidity": x, "cloth.water_g_m2": 0})).best["final_c"] for x in (0.1, 0.9)]
    assert ends[0] + 0.3 * np.ptp(ends) < sweep(late).best["final_c"] < ends[0] + 0.7 * np.ptp(ends)


@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
def test_pressing_keeps_the_heat_capacity_of_every_layer(geometry):
    layers = layer("shell", 1, 900, 1000, 5), layer("pad", 8, 300, 1500, 5, compressed_to=[0.25, 1])
    outer = {"h": 0, "flux_w_m2": 1000, "flux_until_s": 50}
    table = sweep(real(*layers, outer=outer, duration_s=500, geometry=geometry, radius_mm=6)).table
    # The same flux falls on a smaller outer face.
    assert (table["final_c"][0] - 25) / (table["final_c"][1] - 25) == approx(
        (9 / 15) ** (1 + (geometry == "sphere")), 1e-3
    )


FELT = layer("felt", 3, 100, 1300, 0.04)
WET = CLOTH | {"ret": 4, "water_g_m2": 50}
ON_SKIN = {"initial_c": 32, "backing": "skin", "layers": [CLOTH], "duration_s": 10, "outer": film(200, 10)}
QUESTIONS = [
    (real(CLOTH, outer=film([80, 120], 10)), "Add emissivity = 0.9", {"outer.emissivity": 0.9}),
    (real(CLOTH, TYPED_AIR, PLATE, outer=FIRE | {"flux_w_m2": [1e3, 3e3]}), "gap = false", {"air.gap": False}),
    (real(CLOTH | {"ret": 4}, outer=film([20, 60], 10, humidity=0.9)), "water_g_m2 = 0", {"cloth.water_g_m2": 0}),
    (real(CLOTH, outer=film(60, 10, humidity=0.9)), "cloth.ret.*dew point of 58", {"cloth.ret": 4}),
    (real(FELT, PLATE, outer=FIRE), 'felt: it reaches.*like = "fabric"', {"felt.like": "fabric"}),
    (
        real(FELT | {"conductivity": [[20, 0.04], [200, 0.08]]}, PLATE, outer=FIRE),
        "up to 200",
        {"felt.conductivity": AIR_TABLE},
    ),
    # The best design has the thick shell, behind which the felt stays cool.
    (
        real(layer("shell", [0.1, 20]), FELT, PLATE, outer=FIRE, limits={"peak_c.max": 26}),
        "felt: it reaches",
        {"shell.thickness_mm": [20, 30]},
    ),
    (Scenario(**ON_SKIN | {"duration_s": [60, 901]}), "too long for backing", {"duration_s": "15 min"}),
    (Scenario(**ON_SKIN, limits={"second_degree_s.min": 20}), "cut off after 10 s", {"outer.temperature_c": 40}),
    (real(CLOTH, outer=film(60, 10), watch={"above_c": 317}), '"317 K", which is 43.85', {"watch.above_c": "317 °C"}),
    (real(WET, outer=film(0, 10)), "outer.humidity: required", {"outer.humidity": "65%"}),
    (
        stack(outer=film([[0, 20], [4, 60], [10, 30]], 10)),
        'time_unit = "min"',
        {"outer.temperature_c.time_unit": "s"},
    ),
    (stack(outer=film(25, 10, incident_w_m2=500)), "outer.emissivity: required", {"outer.emissivity": 0.5}),
    (
        stack(layer("a", 1, price_per_m2=3), layer("b", 2), limits={"price.max": 5}),
        "b: .*no price",
        {"b.price_per_kg": 0},
    ),
    (stack(layer("a", [1, 2]), objectives={"best": {"minimize": "price"}}), "a: .*no price", {"a.price_per_kg": 3}),
]


@pytest.mark.parametrize(("scenario", "words", "answer"), QUESTIONS, ids=[words for _, words, _ in QUESTIONS])
def test_a_question_has_an_answer_and_never_offers_idealised(scenario, words, answer):
    with pytest.raises(InputError, match=words) as asked:
        sweep(scenario, tolerance=0.5)
    assert "idealised" not in str(asked.value)
    assert sweep(scenario.with_values(answer), tolerance=0.5).designs


@pytest.mark.parametrize(
    "table",
    [
        [[0, 80], [10, 80], [10, 20]],
        {"table": [[0, 20], [10, 60]], "repeat_s": 20},
        [[0, 20], [2, 60]],
        [["0 s", 20], ["10 s", 60]],
    ],
    ids=["a pulse", "a cycle", "a quick ramp", "with units"],
)
def test_a_short_table_in_seconds_raises_no_question(table):
    assert sweep(stack(outer=film(table, 10))).designs


def test_a_time_table_s_unit_and_its_held_steps():
    steps = stack(outer=film({"table": [[0, 40], [2, 90], [7, 50]], "time_unit": "min", "hold": True}, 30))
    typed = stack(outer=film([[0, 40], [120, 40], [120, 90], [420, 90], [420, 50]], 30))
    assert sweep(steps).best.equals(sweep(typed).best)


def test_units_in_every_kind_of_value(cli):
    layers = [
        layer("a", {"min": "0.1 in", "max": "0.3in", "step": "100 mil"}, "0.3 g/cm³", "1.3 kJ/(kg·K)", "50 mW/m.K"),
        layer("b", ["1 cm", 2], conductivity=[["68 °F", "0.04 W/(m·K)"], ["400 K", 0.05]], ret="0.01 m²·kPa/W"),
    ]
    outer = film({"min": "122 °F", "max": "140 °F", "step": "9 °F"}, {"wind_m_s": "36 km/h"}, emissivity="90%")
    found = stack(*layers, outer=outer, duration_s=pd.Timedelta(minutes=2), limits={"peak_c.max": "113 °F"})
    layers = [
        layer("a", {"min": 2.54, "max": 7.62, "step": 2.54}, 300, 1300, 0.05),
        layer("b", [10, 2], conductivity=[[20, 0.04], [126.85, 0.05]], ret=10),
    ]
    outer = film({"min": 50, "max": 60, "step": 5}, {"wind_m_s": 10}, emissivity=0.9)
    assert found == stack(*layers, outer=outer, duration_s=120, limits={"peak_c.max": 45})
    options = ["--vary", "II.thickness_mm=1.7 cm:1.8 cm:0.1 mm", "--limit", "time_above_s.max=5 min", "--t-env", "149F"]
    assert cli("grid", "problem2", *options, "--json", "--no-files").json["best"]["II.thickness_mm"] == 17.6
    for wrong in ("5 m", "5 MW/m²", "1,5 min", "min"):
        with pytest.raises(InputError, match="duration_s"):
            stack(duration_s=wrong)


def test_a_limit_with_no_case_holds_in_each_case_that_has_its_column():
    cases = {"mild": {}, "severe": {"set": {"outer.temperature_c": 90}, "watch": {"above_c": 44}}}
    limits = {"energy_j_m2.max": 9e4, "time_above_s.max": 300, "peak_c.max": 60, "mild.peak_c.max": 55}
    scenario = stack(layer("a", {"min": 2, "max": 30, "step": 1}), cases=cases, limits=limits)
    table = sweep(scenario).table
    meets = (table[["mild.energy_j_m2", "severe.energy_j_m2"]] <= 9e4).all(axis=1) & (table["mild.peak_c"] <= 55)
    assert table["feasible"].equals(meets & (table["severe.time_above_s"] <= 300) & (table["severe.peak_c"] <= 60))
    assert 0 < table["feasible"].sum() < len(table)
    assert sweep(scenario.with_limits(dict.fromkeys(limits))).feasible == len(table)


def test_each_case_gets_its_own_defaults():
    cases = {"warm": {}, "oven": {"set": {"outer.temperature_c": 250}}}
    scenario = real(CLOTH, TYPED_AIR, PLATE, outer=film(60, 10), cases=cases)
    row = sweep(scenario).best
    for case, celsius in (("warm", 60), ("oven", 250)):
        alone = real(CLOTH, TYPED_AIR, PLATE, outer=film(celsius, 10))
        assert row[f"{case}.final_c"] == approx(sweep(alone).best["final_c"], abs=0.01)
    assert [clause.endswith("(oven)") for clause in scenario.assumed] == [True, True]


def test_an_answer_says_what_was_assumed_and_its_saved_scenario_gives_it_again(cli):
    run = cli("single", CASES / "defaults/air.toml", "--set", "outer.temperature_c=300 K", "--json")
    assert "space is a gap that radiates" in run.json["assumed"][0]
    book = load_workbook(run.json["files"][0])
    assert run.json["assumed"][0] in [cell.value for cell in book["Summary"]["A"]]
    Path("again.toml").write_text("\n".join(cell.value or "" for cell in book["Scenario file"]["A"]), encoding="utf-8")
    again = cli("single", "again.toml", "--no-files", "--json").json
    assert (again["stoll_s"], again["assumed"]) == (run.json["stoll_s"], run.json["assumed"])
    assert "Assumed: the scenario is idealised" in cli("single", "problem1", "--no-files").out


def test_an_older_checkpoint_is_solved_again_if_a_default_changes_it(tmp_path):
    stored = Path(__file__).parents[1] / "stored"
    scenario, folder = load_scenario(stored / "suit.toml"), shutil.copytree(stored / "checkpoint-2", tmp_path / "kept")
    result = sweep(scenario, checkpoint=folder)
    assert (result.stats.resumed_chunks, "solved again" in result.warnings[0]) == (0, True)
    assert result.table.equals(sweep(scenario).table)
    assert sweep(scenario, checkpoint=folder).stats.resumed_chunks == 1
    for values in ({"idealised": True}, {"outer.emissivity": 0}):
        with pytest.raises(InputError, match="different sweep"):
            sweep(scenario.with_values(values), checkpoint=folder)


NEIGHBOURS = {
    "outer.temperature_c": [30, 60, 100, 101, 250],
    "outer.flux_w_m2": [0, 2000, 2001, 9000],
    "air.density": [1.2, 2.9, 3, 40],
    "air.thickness_mm": [2, 20],
    "cloth.density": [80, 400],
    "duration_s": [5, 40],
}


@settings(max_examples=30)
@given(st.data())
def test_a_design_s_result_does_not_depend_on_its_neighbours(data):
    """Either it is the same beside any others, or the sweep is refused."""
    design = {path: data.draw(st.sampled_from(values)) for path, values in NEIGHBOURS.items()}
    paths = data.draw(st.lists(st.sampled_from(list(NEIGHBOURS)), min_size=1, max_size=2, unique=True))
    others = design | {path: data.draw(st.sampled_from(NEIGHBOURS[path])) for path in paths}
    cloth = {"name": "cloth", "like": "fabric", "thickness_mm": 1, "density": 200}
    base = Scenario(**ON_SKIN | {"layers": [cloth, TYPED_AIR]})
    alone = sweep(base.with_values(design), tolerance=0.05).table.iloc[0]
    swept = base.with_values(design | {path: [design[path], others[path]] for path in paths})
    for together in (
        lambda: sweep(swept, tolerance=0.05).table,
        lambda: evaluate(base, [design, others], tolerance=0.05),
    ):
        try:
            row = together().iloc[0]
        except InputError as error:
            assert "some of the designs" in str(error) or "some designs" in str(error)  # noqa: PT017
            continue
        assert row[["peak_c", "final_c"]].tolist() == approx(alone[["peak_c", "final_c"]].tolist(), abs=0.1)
        assert row["second_degree"] == approx(alone["second_degree"], rel=0.1, abs=1e-3)
