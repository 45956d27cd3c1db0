"""A burn goes on after the run. The truth is a longer idealised run, with the room typed into its tables."""

import numpy as np
import pytest
from independent import BURNS, skin_history
from pytest import approx
from stacks import INSULATED, SKIN, film, first_pass, layer, stack
from wet_cases import FIRE, GAP, coat

from gpusweep import Scenario, compare, plot, simulate, sweep

CLOTH = layer("cloth", 2.5, 400, 1300, [[20, 0.06], [420, 0.2]])
END_S, LONG_S = 8, 250
WATCH = {"after": "epidermis", "burn": "weaver-stoll", "above_c": 44, "columns": ["burn_s", "energy_j_m2"]}
ON_TISSUE = {"inner": film(33.5, "fixed"), "initial_c": 33, "watch": WATCH}


def until_the_end(before, after):
    return [[0, before], [END_S, before], [END_S, after]]


EXPOSURES = {
    "a flux": (
        film(30, 8, emissivity=0.8, flux_w_m2=4e4),
        film(30, 8, emissivity=0.8, flux_w_m2=until_the_end(4e4, 0)),
    ),
    "an oven": (film(600, 30), film(until_the_end(600, 25), until_the_end(30, 10), emissivity=0.9)),
    "a grip": (
        film(400, "fixed", emissivity=0.5),
        film(until_the_end(400, 25), until_the_end(1e8, 10), emissivity=0.5),
    ),
    "a table that would go on": (
        film([[0, 300], [16, 900]], 30, emissivity=0.7),
        film([[0, 300], [END_S, 600], [END_S, 25]], until_the_end(30, 10), emissivity=0.7),
    ),
}


def cooling(outer, *layers, **more):
    return stack(
        *(layers or [CLOTH]), *SKIN, outer=outer, **ON_TISSUE | {"duration_s": END_S, "idealised": False} | more
    )


@pytest.fixture(scope="module")
def truths():
    times, found = np.linspace(0, LONG_S, 40 * LONG_S + 1), {}
    for name, (_, typed) in EXPOSURES.items():
        skin, doubt = skin_history(cooling(typed, duration_s=LONG_S, idealised=True), times)
        damage = np.cumsum(np.gradient(times) * BURNS["weaver-stoll"](skin) * (skin > 44))
        assert (skin[-2] < 44, skin.argmax() > times.searchsorted(END_S)) == (True, True)
        found[name] = times, skin, damage, doubt
    return found


@pytest.mark.parametrize("name", EXPOSURES)
def test_the_burn_and_the_peak_cover_the_cooling_and_nothing_else_does(backend, stepper, name, truths):
    times, skin, damage, doubt = truths[name]
    row = first_pass(cooling(EXPOSURES[name][0]), stepper, backend, tolerance=0.02)
    assert [row["peak_c"], row["final_c"]] == approx([skin.max(), np.interp(END_S, times, skin)], abs=0.02 + doubt)
    assert row["burn_integral"] == approx(damage[-1], rel=0.02)
    assert row["burn_s"] == approx(np.interp(1, damage, times) if damage[-1] > 1 else np.nan, abs=0.1, nan_ok=True)
    assert row["time_above_s"] == approx(0.025 * (skin[times <= END_S] > 44).sum(), abs=0.05)


def test_a_held_inner_face_is_released_too(stepper):
    layers = [*reversed(SKIN), CLOTH]
    given = {"outer": film(33.5, "fixed"), "initial_c": 33, "watch": {"before": "epidermis", "burn": "henriques"}}
    mirrored = stack(*layers, inner=film(400, "fixed"), duration_s=END_S, idealised=False, **given)
    expected = first_pass(cooling(film(400, "fixed"), watch={"after": "epidermis", "burn": "henriques"}), stepper)
    found = first_pass(mirrored, stepper)
    assert (found["peak_c"], found["burn_integral"]) == (
        approx(expected["peak_c"], abs=0.02),
        approx(expected["burn_integral"], rel=0.02),
    )


def test_a_wet_coat_cools_too():
    given = {"layers": [*coat(liner=100), GAP], "backing": "skin", "initial_c": 32.5}
    short = sweep(Scenario(**given, outer=FIRE, duration_s=10)).best
    long = sweep(Scenario(**given, outer=FIRE | {"flux_until_s": 10}, duration_s=300, idealised=True)).best
    assert (short["peak_c"], short["second_degree_s"]) == (approx(55.20, abs=0.1), approx(15.85, abs=0.1))
    assert short["second_degree"] == approx(long["second_degree"], rel=0.05)
    assert short["final_water_g_m2"] > long["final_water_g_m2"] + 10


def test_a_sweep_of_durations_and_a_limit_on_the_run_s_own_columns():
    scenario = cooling(EXPOSURES["a flux"][0], duration_s=list(np.linspace(1, 12, 450)), limits={"time_above_s.max": 0})
    result = sweep(scenario)
    table = result.table
    assert (result.stats.unsettled, (table["peak_c"][table["feasible"]] > 45).any()) == (0, True)
    assert table["feasible"].equals(table["final_c"] < 44)
    alone = sweep(scenario.with_values({"duration_s": table["duration_s"][300]})).table.iloc[0]
    assert table["peak_c"][300] == approx(alone["peak_c"], abs=0.02)


def test_a_mild_run_ends_on_time():
    mild = cooling(film(42, 30), duration_s=20)
    assert sweep(mild).best["peak_c"] == approx(sweep(mild.with_values({"idealised": True})).best["peak_c"], abs=0.002)
    assert simulate(mild).skin.index[-1] == 20


def test_a_heater_stops_and_a_stack_that_cannot_cool_says_so():
    heated = cooling(film(25, 10), CLOTH | {"heat_w_m3": 8e6})
    assert (0 < sweep(heated).best["burn_integral"] < 100, sweep(heated).warnings) == (True, [])
    trapped = sweep(cooling({"h": 0, "flux_w_m2": 3e4}, inner=INSULATED))
    assert (trapped.best["burn_integral"] > 5, "never ends" in trapped.warnings[0]) == (True, True)


def test_histories_show_the_cooling(truths):
    times, skin, _, doubt = truths["an oven"]
    scenario = cooling(EXPOSURES["an oven"][0])
    for history in (simulate(scenario).skin, compare(scenario, {"a": {}}).histories["a"]):
        assert history.to_numpy() == approx(np.interp(history.index, times, skin), abs=0.02 + doubt)
        assert times[skin > 44][-1] < history.index[-1] < 2 * times[skin > 44][-1]
    on_skin = simulate(Scenario(layers=[CLOTH], backing="skin", initial_c=33, duration_s=END_S, outer=film(600, 30)))
    damage = on_skin.damage["second_degree"]
    assert damage.iloc[-1] == approx(on_skin.row["second_degree"], rel=0.01)
    assert damage.to_numpy() == approx(damage.cummax().to_numpy(), rel=0.01)
    assert damage[:END_S].iloc[-1] < 0.5 * damage.iloc[-1]
    assert "After the run" in plot(on_skin).axes[0].get_legend_handles_labels()[1]
