"""A real garment: `like`, breathability, a case's `set`, compression, time tables that move, and `from_s`."""

import numpy as np
import pytest
from pytest import approx
from stacks import film, first_pass, layer, stack
from tools import CASES, TYPED_COAT

import gpusweep
from gpusweep import InputError, Scenario, exact_temperature, load_scenario, steady_state, sweep
from gpusweep.reports.scenario_text import scenario_text

TEMPERATURES = ["peak_c", "min_c", "final_c"]
FIRE = film(25, 10, emissivity=0.9, flux_w_m2=4e4)


def on_copper(*layers, **more):
    return Scenario(layers=layers, outer=FIRE, backing="calorimeter", duration_s=20, initial_c=25, **more)


def test_like_lends_what_is_lacking_and_the_shape_of_the_conductivity():
    liner = {"name": "liner", "like": "aralite", "thickness_mm": 2, "conductivity": [0.0364, 0.05]}
    table = sweep(on_copper(liner)).table
    for value, found in zip(table["liner.conductivity"], table["final_c"], strict=True):
        rows = [[20, value], [420, value * 0.1564 / 0.0364]]
        assert found == approx(sweep(on_copper(layer("liner", 2, 74.2, 1330, rows))).best["final_c"], abs=0.01)
    scaled = on_copper(liner | {"conductivity": 0.025}).with_values({"liner.conductivity.scale": 2})
    assert sweep(scaled).best["final_c"] == approx(table["final_c"].iloc[1], abs=0.01)


def test_like_goes_through_materials_and_refuses_a_circle():
    materials = {"a": {"like": "b", "density": 100}, "b": {"like": "aralite", "conductivity": 0.05, "ret": 3}}
    scenario = on_copper({"name": "x", "material": "a"}, materials=materials, limits={"ret_m2_pa_w.max": 9})
    assert sweep(scenario).best[["mass_kg", "ret_m2_pa_w"]].tolist() == approx([0.359, 3])
    with pytest.raises(InputError, match="circle: a -> b -> a"):
        on_copper({"name": "x", "material": "a"}, materials=materials | {"b": {"like": "a"}})
    with pytest.raises(InputError, match=r"x.like: unknown material 'aralit'. Did you mean 'aralite'"):
        on_copper({"name": "x", "like": "aralit"})


@pytest.mark.parametrize(
    ("shape", "density"),
    # On a radius of 4 mm, the outer layer's mean radius falls from 8 to 6.5 mm.
    [({}, 3200), ({"geometry": "cylinder", "radius_mm": 4}, 3200 * 8 / 6.5)],
)
def test_a_pressed_layer_is_a_thinner_one_of_the_same_mass(stepper, shape, density):
    pressed = stack(layer("a", 4, compressed_to=0.25), layer("b", 2), duration_s=60, **shape)
    thinner = stack(layer("a", 1, density), layer("b", 2), duration_s=60, **shape)
    found = first_pass(pressed, stepper)
    assert found["final_c"] == approx(first_pass(thinner, stepper)["final_c"], abs=1e-9)
    assert found["thickness_mm"] == 6
    assert steady_state(pressed) == steady_state(thinner)
    assert gpusweep.simulate(pressed).temperatures.columns[-1][0] == 3


@pytest.mark.parametrize(
    "values",
    [
        {"a.compressed_to": 0.5},
        {"a.thickness_mm": 1, "a.price_per_m2": 9},
        {"a.conductivity": [[20, 0.1], [90, 0.4]]},
        {"a.conductivity.scale": 2},
        {"b.material": "neoprene"},
        {"outer.h": "fixed", "initial_c": 20},
        {"outer.temperature_c": {"table": [[0, 20], [10, 90]], "repeat_s": 20}, "duration_s": 45},
        {"geometry": "sphere", "radius_mm": 5},
        {"watch.above_c": 40, "watch.from_s": 20, "mid.above_c": 50},
        {"a.contact_resistance": 0.01, "a.phase_change": {"latent_heat": 2e4, "melt_c": [40, 60]}},
    ],
    ids=lambda values: "+".join(values),
)
def test_a_set_changes_its_own_case_and_no_static_column(values):
    layers = [layer("a", 3), {"name": "b", "material": ["cotton-duck", "aralite"], "thickness_mm": [1, 2]}]
    places = {
        "watch": {"above_c": 38, "columns": ["resistance_m2_k_w"]},
        "probes": {"mid": {"after": "a", "above_c": 39}},
    }
    plain = stack(*layers, duration_s=60, **places)
    scenario = Scenario(**plain.to_dict(), cases={"own": {"set": values}, "usual": {}})
    table, usual, own = (sweep(x).table for x in (scenario, plain, plain.with_values(values)))
    assert len(table) == 4
    for column in ("final_c", "mid.peak_c", "time_above_s", "mid.time_above_s"):
        close = 0.02 if column.endswith("_c") else 0.1
        assert table[f"usual.{column}"].to_numpy() == approx(usual[column].to_numpy(), abs=close)
        assert table[f"own.{column}"].to_numpy() == approx(np.resize(own[column], 4), abs=close)
    static = ["thickness_mm", "mass_kg", "price", "resistance_m2_k_w"]
    assert table[static].equals(usual[static])


def test_the_numbers_of_a_set_have_paths(tmp_path):
    (tmp_path / "day.csv").write_text("time (s),temperature (°C)\n0,60\n600,90\n", encoding="utf-8")
    text = (
        scenario_text(stack(layer("a", 3)))
        + '[cases.knee.set]\na.compressed_to = 0.5\n"outer.temperature_c" = "day.csv"\n'
    )
    (tmp_path / "knee.toml").write_text(text + "[cases.flat]\n", encoding="utf-8")
    scenario = load_scenario(tmp_path / "knee.toml")
    for path in ("knee.a.compressed_to", "knee.set.a.compressed_to"):
        assert scenario.with_values({path: [0.5, 1]}).swept == {"knee.a.compressed_to": (0.5, 1)}
    swept = scenario.with_values({"flat.a.density": [800, 900], "knee.outer.temperature_c.time_scale": [1, 2]})
    result = sweep(swept)
    assert [result.table[f"{case}.final_c"].round(3).nunique() for case in ("knee", "flat")] == [2, 2]
    assert swept.with_values(result.best).design_count == 1
    (tmp_path / "knee.toml").write_text(scenario_text(swept), encoding="utf-8")
    assert load_scenario(tmp_path / "knee.toml").parameters == swept.parameters
    with pytest.raises(
        InputError, match=r"cases.knee.set: unknown path 'a.compresed_to'. Did you mean 'a.compressed_to'"
    ):
        Scenario(**stack(layer("a", 3)).to_dict(), cases={"knee": {"set": {"a.compresed_to": 0.5}}})


def test_the_belt_and_the_settled_day(cli):
    run = cli("single", CASES / "tasks/belt_speed.toml", "--set", "outer.temperature_c.time_scale=1.25", "--json")
    assert run.json["peak_c"] == approx(235.59, abs=0.01)
    run = cli("single", CASES / "tasks/settled_day.toml", "--set", "watch.from_s=432000", "--json", "--no-files")
    assert run.json["min_c"] == approx(23.406, abs=0.002)


def test_tables_that_repeat_and_stretch_at_their_own_rates(backend, stepper):
    air = {"table": [[2, 40], [5, 90], [5, 60], [30, 20]], "repeat_s": [7, 40], "time_scale": [0.7, 1.9]}
    outer = film(air, 80, flux_w_m2={"table": [[0, 0], [3, 2e3]], "repeat_s": 11})
    scenario = stack(layer("slab", 2), outer=outer, inner=film([[0, 37], [50, 20]], 10), duration_s=60)
    for _, row in sweep(scenario, backend=backend, stepper=stepper, tolerance=0.02).table.iterrows():
        period, scale = row["outer.temperature_c.repeat_s"], row["outer.temperature_c.time_scale"]
        one = [[0, 40], [2, 40], [5, 90], [5, 60], *([[7, 56.8]] if period == 7 else [[30, 20], [40, 20]])]
        rows = [[scale * (n * period + t), c] for n in range(13) for t, c in one]
        flux = [[11 * n + t, q] for n in range(6) for t, q in ([0, 0], [3, 2e3], [11, 2e3])]
        written = stack(layer("slab", 2), outer=film(rows, 80, flux_w_m2=flux), inner=scenario.inner, duration_s=60)
        exact = exact_temperature(written, np.linspace(0, 60, 601))
        assert row[TEMPERATURES].tolist() == approx([exact.max(), exact.min(), exact[-1]], abs=0.02)
        assert exact_temperature(scenario.with_values(row), [60]) == approx(exact[-1])


def test_the_timing_of_a_file_and_its_mistakes(tmp_path):
    summer = {"file": CASES / "tasks/summer.csv", "repeat_s": 86400}
    scenario = load_scenario("cold-box", values={"outer.temperature_c": summer})
    assert scenario.parameters["outer.temperature_c.repeat_s"] == 86400
    (tmp_path / "box.toml").write_text(scenario_text(scenario), encoding="utf-8")
    assert load_scenario(tmp_path / "box.toml").outer == scenario.outer
    with pytest.raises(InputError, match=r"outer.temperature_c.repeat_s: the run would pass"):
        scenario.with_values({"outer.temperature_c.repeat_s": 0.01})
    with pytest.raises(InputError, match="is for a time table"):
        scenario.with_values({"outer.h.time_scale": 2})
    with pytest.raises(InputError, match=r"watch.from_s: 259200 s is not before the run's end"):
        scenario.with_values({"watch.from_s": 259200})
    with pytest.raises(InputError, match=r"cannot do outer.temperature_c.repeat_s"):
        steady_state(scenario.with_values({"foam.thickness_mm": 50, "wax.thickness_mm": 20}))


def test_what_is_watched_counts_from_then_on(backend):
    pulse = film([[0, 90], [40, 90], [40, 10]], 100)
    watch = {"above_c": 50, "below_c": 45, "from_s": [0, 31.7, 52.3, 110], "burn": "henriques"}
    scenario = stack(layer("slab", 2), outer=pulse, duration_s=120, watch=watch)
    table, times = sweep(scenario, backend=backend).table, np.linspace(0, 120, 12001)
    exact = exact_temperature(scenario.with_values({"watch.from_s": 0}), times)
    for _, row in table.iterrows():
        seen = times >= row["watch.from_s"] - 1e-9
        assert row[["peak_c", "min_c"]].tolist() == approx([exact[seen].max(), exact[seen].min()], abs=0.01)
        for word, past in (("above", exact > 50), ("below", exact < 45)):
            first = times[past][0] if past.any() else np.nan
            found = row[[f"time_{word}_s", f"first_{word}_s"]].tolist()
            assert found == approx([0.01 * (seen & past).sum(), first], abs=0.05, nan_ok=True)
    assert table["burn_integral"].to_numpy() == approx(table["burn_integral"].iloc[0], rel=0.02)


def test_the_calorimeter_still_times_its_rise_from_the_start():
    scenario = load_scenario(TYPED_COAT)
    late, whole = (sweep(x).best for x in (scenario.with_values({"watch.from_s": 30}), scenario))
    assert late[["rise_12_s", "stoll_s"]].tolist() == approx(whole[["rise_12_s", "stoll_s"]].tolist(), abs=0.01)
    assert late["min_c"] > 70


@pytest.mark.parametrize("name", ["breathable", "glove", pytest.param("cold-box", marks=pytest.mark.slow)])
def test_the_starting_points_have_a_frontier(name):
    result = sweep(load_scenario(name))
    assert 1 < len(result.frontier) < result.feasible < result.designs
