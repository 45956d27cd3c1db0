"""A choice of materials, and several exposures at once."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from independent import BURNS, histories
from openpyxl import load_workbook
from pytest import approx
from stacks import film, layer

from gpusweep import InputError, Scenario, load_scenario, optimize, robust, save, sensitivity, simulate, sweep
from gpusweep.model.stack.library import library
from gpusweep.reports.scenario_text import scenario_text

OWN = {"=felt": {"density": 74, "specific_heat": [[20, 1300], [200, 1700]], "conductivity": 0.05, "price_per_kg": 9}}
LINERS = ["=felt", "aerogel-blanket", "rt35hc"]
CASES = {
    "bench": {"duration_s": 90, "backing": "calorimeter", "outer": film(25, 10, emissivity=0.9, flux_w_m2=2e4)},
    "oven": {"duration_s": 200, "initial_c": 28, "inner": film(37, 30), "watch": {"above_c": 44}},
}
SHARED = {"initial_c": 25, "outer": film(120, 40), "materials": OWN, "idealised": True}
COAT = Scenario(
    layers=[
        {"name": "shell", "material": ["cotton-duck", "pbi-kevlar-kombat"]},
        {"name": "liner", "material": LINERS, "thickness_mm": {"min": 1, "max": 7, "step": 2}},
    ],
    cases=CASES,
    limits={"bench.rise_12_s.min": 40, "oven.peak_c.max": 55},
    objectives={"minimize": ["mass_kg", "resistance_m2_k_w"], "best": {"minimize": "mass_kg"}},
    **SHARED,
)


def by_hand(name, material, **more):
    own = OWN.get(material) or library()[material].to_dict()
    return {"name": name, **{key: x for key, x in own.items() if key not in ("source", "measured_c")}, **more}


@pytest.mark.slow
def test_one_sweep_equals_the_separate_ones_joined():
    table = sweep(COAT).table.set_index(["shell.material", "liner.material"])
    for shell, liner in product(COAT.swept["shell.material"], LINERS):
        layers = [by_hand("shell", shell), by_hand("liner", liner, thickness_mm=[1, 3, 5, 7])]
        bench, oven = (sweep(Scenario(layers=layers, **SHARED | case)).table for case in CASES.values())
        own = table[table.index == (shell, liner)]
        assert own["bench.rise_12_s"].to_numpy() == approx(bench["rise_12_s"], abs=0.05, nan_ok=True)
        assert own["oven.peak_c"].to_numpy() == approx(oven["peak_c"], abs=0.02)
        for column in ("thickness_mm", "mass_kg", "price"):
            assert own[column].to_numpy() == approx(oven[column])
        assert own["feasible"].tolist() == (~(bench["rise_12_s"] < 40) & (oven["peak_c"] <= 55)).tolist()
    assert 0 < table["feasible"].sum() < len(table)


def test_names_stay_names_in_every_file(tmp_path):
    result = sweep(COAT, checkpoint=tmp_path / "kept", table_path=tmp_path / "rows.parquet")
    again = sweep(COAT, checkpoint=tmp_path / "kept")
    assert again.stats.resumed_chunks == 1
    pd.testing.assert_frame_equal(again.table, result.table)
    assert set(pd.read_parquet(tmp_path / "rows.parquet")["liner.material"]) == set(LINERS)
    rows, book, _ = save(again, tmp_path)
    assert set(pd.read_csv(rows)["liner.material"]) == {"'=felt", *LINERS[1:]}
    assert result.best["liner.material"] in [cell.value for cell in load_workbook(book)["Summary"]["B"]]
    (tmp_path / "coat.toml").write_text(scenario_text(COAT), encoding="utf-8")
    assert load_scenario(tmp_path / "coat.toml").to_dict() == COAT.to_dict() | {"name": "coat"}


@pytest.mark.slow
def test_every_analysis_takes_a_list_of_materials(tmp_path):
    grid, best = sweep(COAT).best, optimize(COAT, resolution=0.1, tolerance=0.1)
    assert best.best["liner.material"] in LINERS
    assert best.best["mass_kg"] <= grid["mass_kg"]
    sure = robust(COAT, {"liner.thickness_mm": "1%"}, samples=16, pass_rate=0.5, tolerance=0.1)
    assert sure.best["liner.material"] == grid["liner.material"]
    found = sensitivity(COAT, "oven.energy_j_m2", samples=16, tolerance=0.3)
    assert list(found.indices.index) == ["shell.material", "liner.material", "liner.thickness_mm"]
    for result in (best, sure, found):
        assert save(result, tmp_path)[0].exists()


def test_a_layer_s_own_keys_win_and_a_scale_applies_to_each_material():
    layers = [{"name": "a", "material": ["=felt", "aralite"], "thickness_mm": 2, "density": 100, "price_per_kg": 0}]
    scenario = Scenario(layers=layers, **SHARED | CASES["oven"]).with_limits({"resistance_m2_k_w.max": 1})
    table = sweep(scenario.with_values({"a.conductivity.scale": 2})).table
    assert (table["mass_kg"].tolist(), table["price"].tolist()) == (approx([0.2, 0.2]), [0, 0])
    assert table["resistance_m2_k_w"].tolist() == approx([1e-3 / 0.05, 1e-3 / (0.0304 + 0.0003 * 28)])


def test_a_name_is_looked_up_in_the_scenario_then_the_table_then_the_library(tmp_path):
    (tmp_path / "own.csv").write_text("name,density,cp,k,thickness\nmine,1,1005,0.03,1\nneoprene,300,1500,0.05,1\n")
    layers = [{"name": "a", "material": ["mine", "neoprene", "aralite"], "thickness_mm": 1}]
    materials = {"mine": {"density": 200, "specific_heat": 1000, "conductivity": 0.1}}
    scenario = Scenario(layers=layers, **SHARED | CASES["oven"] | {"materials": materials})
    (tmp_path / "own.toml").write_text(scenario_text(scenario))
    table = sweep(load_scenario(tmp_path / "own.toml", materials=tmp_path / "own.csv")).table
    assert table["mass_kg"].tolist() == approx([0.2, 0.3, 0.0742])


def test_a_case_s_paths_start_with_its_name():
    changed = COAT.with_values({"oven.outer.h": [30, 50], "bench.outer.flux_w_m2": 1e4})
    assert (changed.outer.h, changed.parameters["oven.outer.h"]) == (40, (30, 50))
    assert "oven.outer.temperature_c" not in changed.parameters
    assert next(iter(changed.swept)) != "oven.outer.h"
    assert changed.design_count == 2 * COAT.design_count
    with pytest.raises(InputError, match=r"every case has its own duration_s.*bench\.duration_s"):
        COAT.with_values({"duration_s": 5})
    assert simulate(COAT, case="oven", tolerance=0.1).skin.index[-1] == 200


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"liner.material": "aerogel"}, "liner.material: unknown material 'aerogel'. Did you mean 'aerogel-blanket'"),
        ({"bench.backing": "skim"}, "unknown backing 'skim'. Did you mean 'skin'"),
        ({"oven.backing": "skin"}, r"cases.oven.backing: the skin brings its own inner face.*\[inner\]"),
        ({"shell.material": "neoprene"}, "shell.thickness_mm: neither the layer nor 'neoprene' gives one"),
        (
            {"bench.watch.after": "linner"},
            "cases.bench.set: watch.after: no layer is named 'linner'. Did you mean 'liner'",
        ),
        ({"geometry": "cylinder", "radius_mm": 1}, "the calorimeter lies inside it, so it must exceed 1.6"),
    ],
)
def test_bad_input(values, message):
    with pytest.raises(InputError, match=message):
        COAT.with_values(values)


def test_the_command_line(cli, tmp_path):
    (tmp_path / "coat.toml").write_text(scenario_text(COAT), encoding="utf-8")
    choice = ["--vary", "liner.material=neoprene,aralite", "--set", "shell.material=cotton-duck"]
    found = cli("grid", "coat.toml", *choice, "--json").json
    assert (found["designs"], found["best"]["liner.material"]) == (8, "aralite")
    assert found["binding"] == {"limit": "bench.rise_12_s.min", "cases": ["bench"]}
    assert "tightest limit is the time to 12 K in case bench" in cli("grid", "coat.toml", *choice, "--no-files").out
    assert "Did you mean 'oven'" in cli("single", "coat.toml", "--case", "ovem").err
    listed = cli("materials", "--json").json["materials"]
    assert listed["aralite"]["conductivity"] == [[20, 0.0364], [420, 0.1564]]
    assert all(
        own["source"] and (own["measured_c"] or name == "fabric" or "typical" in own["source"])
        for name, own in listed.items()
    )
    assert "NISTIR 7282" in cli("materials").out


@pytest.mark.slow
def test_the_lightest_turnout_coat_meets_every_limit_by_an_independent_solution():
    scenario = load_scenario("turnout")
    result = sweep(scenario, keep="frontier")
    assert result.designs >= 50_000
    assert len(result.frontier) >= 5
    best = result.best
    coat = [
        by_hand(x.name, best[f"{x.name}.material"], thickness_mm=best[f"{x.name}.thickness_mm"])
        for x in scenario.layers
    ]

    def history(layers, outer, inner, initial_c, duration_s, **watch):
        typed = Scenario(
            layers=layers, inner=inner, outer=outer, duration_s=duration_s, initial_c=initial_c, watch=watch
        )
        times = np.linspace(0, duration_s, 6001)[1:]
        return times, histories(typed, times)[""][0]

    def in_a_test(incident_w_m2, convective_share, end_s):
        layers, rows_c = [], np.array([20, 30, 100, 170, 630])
        for fabric, emissivity in zip(coat, (0.9, 0.9, 0.94), strict=True):
            boiled = 2.4e6 / 70 * (scenario.materials[best[f"{fabric['name']}.material"]].regain or 0) * (rows_c == 100)
            heats = np.column_stack([rows_c, fabric["specific_heat"] + 1.6 * (rows_c - 20) + boiled]).tolist()
            air = by_hand(f"after {fabric['name']}", "air", thickness_mm=0.15, gap={"inner_emissivity": emissivity})
            layers += [fabric | {"specific_heat": heats}, air]
        absorbed, h = incident_w_m2 * (0.9 + 0.1 * convective_share), incident_w_m2 * convective_share / 1700 or 10
        outer, copper = film(25, h, emissivity=0.9, flux_w_m2=absorbed), layer("copper", 1.6, 5515 / 1.6, 1000, 390)
        return history([*layers, copper], outer, {"h": 0}, 25, end_s, before="copper")

    times, bench = in_a_test(84_000, 0.5, 32)
    stoll_s = times[np.argmax(5515 * (bench - 25) > 50_204 * times**0.2901)]
    assert 1.3 * 35 <= 2 * stoll_s == approx(best["tpp"], abs=0.1)
    for source, rating, least_s in (((80_000, 0.7, 33), "flame.hti", 13), ((40_000, 0, 43), "radiant.rhti", 18)):
        times, celsius = in_a_test(*source)
        pain_s, burn_s = np.interp([37, 49], celsius, times)
        assert (burn_s >= 1.3 * least_s, burn_s - pain_s >= 1.3 * 4) == (True, True)
        assert [pain_s, burn_s] == approx([best[f"{rating}12_s"], best[f"{rating}24_s"]], abs=0.1)

    depths_c = 32.5 + np.array([0, 0.075, 1.2, 5.085]) / 5.085
    skin = [
        layer("e", 0.075, 1000, 4400, 0.628),
        layer("d", 1.125, 1000, 4184, 0.582),
        layer("s", 3.885, 1000, 2600, 0.293),
    ]
    skin = [
        own | {"initial_c": {"outer": a, "inner": b}} for own, a, b in zip(skin, depths_c, depths_c[1:], strict=False)
    ]
    times, celsius = history(coat + skin, scenario.cases["flash"].outer, film(33.5, "fixed"), 32.5, 120, after="e")
    assert celsius[-1] < 44
    damage = np.trapezoid(np.where(celsius > 44, BURNS["weaver-stoll"](celsius), 0), times)
    assert 1 >= damage == approx(best["flash.second_degree"], rel=0.02, abs=1e-3)
