"""`evaluate`, `compare` and the best design for each condition."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from tools import CASES

import gpusweep
from gpusweep import InputError, compare, evaluate, exact_temperature, load_scenario, sweep
from gpusweep.backends.base import compile_seconds

THREE = pd.DataFrame({"II.thickness_mm": [19.3, 19.2, 7.77], "IV.thickness_mm": [6.4, 6.4, 1.23]}, ["c", "a", "a"])
GLOVE, LEVELS = CASES / "tasks/glove.toml", {"outer.temperature_c": [100, 250, 350, 500]}


def test_three_rows_are_three_designs(backend):
    scenario = load_scenario("problem3")
    found = evaluate(scenario, THREE, backend=backend)
    assert (list(found.index), list(found.columns)) == (["c", "a", "a"], list(scenario.columns))
    assert found["feasible"].tolist() == [True, False, False]
    exact = [exact_temperature(scenario.with_values(row), [1800])[0] for _, row in THREE.iterrows()]
    assert found["peak_c"].tolist() == approx(exact, abs=0.01)


def test_it_takes_a_results_rows_materials_and_paths_that_the_scenario_lacks():
    result = sweep(load_scenario("breathable"))
    assert evaluate(result.scenario, result.frontier)["tpp"].tolist() == approx(
        result.frontier["tpp"].tolist(), abs=0.02
    )
    assert evaluate(result.scenario, result.best).index.tolist() == [result.best.name]
    assert evaluate(result.scenario, result.frontier[:0]).empty
    designs = {
        "liner.material": ["aralite", "aerogel-blanket"],
        "shell.compressed_to": [1, 0.5],
        "liner.density": [74, 90],
    }
    found = evaluate(load_scenario("tpp"), designs)
    for _, row in found.iterrows():
        assert row["tpp"] == approx(sweep(load_scenario("tpp").with_values(row)).table["tpp"].item(), abs=0.02)


def test_later_calls_compile_nothing():
    scenario, random = load_scenario("problem3"), np.random.default_rng(0)
    # The first has no design near a limit, and the others have many.
    evaluate(scenario, pd.DataFrame({"II.thickness_mm": random.uniform(1, 9, 100), "IV.thickness_mm": 3.0}))
    before = compile_seconds()
    for _ in range(10):
        evaluate(scenario, pd.DataFrame({"II.thickness_mm": random.uniform(19.2, 19.3, 100), "IV.thickness_mm": 6.4}))
    assert compile_seconds() == before


@pytest.mark.parametrize(
    ("designs", "message"),
    [
        (THREE[["II.thickness_mm"]], "sweeps IV.thickness_mm, so designs needs a column"),
        (THREE.assign(**{"I.density": [1, np.nan, 2]}), "I.density must be a finite number in row 'a'"),
        (THREE.assign(**{"I.density": [1, -1, 2]}), "I.density: must be above 0"),
        (THREE.assign(**{"I.densty": 1}), "Did you mean 'I.density'"),
        (THREE.to_numpy(), "must be a DataFrame"),
        (None, "must be a DataFrame"),
    ],
)
def test_bad_designs_are_named(designs, message):
    with pytest.raises(InputError, match=message):
        evaluate(load_scenario("problem3"), designs)


def test_compare_gives_margins_differences_and_histories():
    scenario = load_scenario("problem3")
    named = THREE[1:].assign(name=["today", "thin"], duration_s=[np.nan, 600])
    found = compare(scenario, named, best=True)
    assert found.designs["II.thickness_mm"].to_dict() == {"today": 19.2, "thin": 7.77, "best": 19.3}
    assert found.margins["time_above_s.max"][["today", "best"]].tolist() == approx([-5.5, 7.6], abs=0.1)
    assert found.differences.loc["best", ["II.thickness_mm", "time_above_s"]].tolist() == approx([0.1, -13.1], abs=0.1)
    for name, design in found.scenarios.items():
        history = found.histories[name].dropna()
        assert history.index[-1] == design.duration_s
        assert history.to_numpy() == approx(exact_temperature(design, history.index), abs=0.01)


def test_the_compare_command_keeps_names_as_text(cli, monkeypatch):
    rows = "Name;II.thickness_mm (mm);IV.thickness_mm;outer.h\n=1+1;12,5;5;\n$x$ [b];8;6,4;fixed\n_7;20;6;90\n"
    Path("designs.csv").write_text(f"Our suits\n\n{rows}", encoding="utf-8")
    run = cli("compare", "problem3", "--designs", "designs.csv", "--best", "--json")
    assert list(run.json["designs"]) == ["=1+1", "$x$ [b]", "_7", "best"]
    assert [own["outer.h"] for own in run.json["designs"].values()] == [120.28, "fixed", 90, 120.28]
    assert [Path(own).suffix for own in run.json["files"]] == [".xlsx", ".png", ".html"]
    cells = [cell for sheet in openpyxl.load_workbook(run.json["files"][0]) for row in sheet for cell in row]
    assert "=1+1" in [cell.value for cell in cells]
    assert not [cell for cell in cells if cell.data_type == "f"]
    figure = gpusweep.plot(compare(load_scenario("problem3"), "designs.csv"))
    assert {"$x$ [b]", "_7"} <= {own.get_text().strip() for own in figure.axes[0].get_legend().get_texts()}
    assert "$x$ [b]" in cli("compare", "problem3", "--designs", "designs.csv", "--no-files").out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("II.thickness_mm,IV.thickness_mm\n1,2\n", "no column is headed 'name'"),
        ("name,II.thickness_mm,IV.thickness_mm\na,1,2\na,2,3\n", "line 3, column 1: 'a' is used twice"),
        ("name,II.thickness_mm,IV.thickness_mm\na,1,\n", "design 'a': it gives no single value for IV.thickness_mm"),
        ("name,II.thickness_mm,IV.thickness_mm\na,1,2 ?\n", "line 2, column 3: expected a number"),
        ("name,II.thickness,IV.thickness_mm\na,1,2\n", "Did you mean 'II.thickness_mm'"),
        ("name,II.thickness_mm,IV.thickness_mm\n", "it holds no design"),
    ],
)
def test_a_bad_designs_file_gets_one_message(cli, text, message):
    Path("designs.csv").write_text(text, encoding="utf-8")
    run = cli("compare", "--designs", "designs.csv")
    assert (run.status, message in run.err) == (2, True), run.err


def test_the_best_glove_for_each_temperature(cli):
    arguments = "grid", GLOVE, "--vary", "outer.temperature_c=100,250,350,500,2000"
    run = cli(*arguments, "--per", "outer.temperature_c", "--json")
    found = {
        own["outer.temperature_c"]: own["best"] and own["best"]["liner.thickness_mm"] for own in run.json["best_per"]
    }
    assert found == {100: 0.5, 250: 2.0, 350: 3.3, 500: 4.8, 2000: None}
    assert {"glove-per.csv", "glove-per.png"} <= {Path(own).name for own in run.json["files"]}
    assert "--per" not in run.err
    run = cli(*arguments, "--no-files")
    assert "--per outer.temperature_c" in run.err
    assert not {"arc", "Stoll", "stoll_s"} & {*(run.out + run.err).split()}
    assert cli(*arguments, "--per", "outer.h").status == 2


@pytest.mark.parametrize("keep", ["all", "feasible", "frontier"])
def test_each_groups_best_is_that_of_its_own_sweep(keep):
    values = {"palm.material": ["neoprene", "cotton-duck"], "palm.thickness_mm": 1, **LEVELS}
    scenario = load_scenario(GLOVE, values=values)
    table = sweep(scenario, keep=keep).best_per("outer.temperature_c", "palm.material")
    assert len(table) == 8
    for (level_c, material), row in table.iterrows():
        best = sweep(scenario.with_values({"outer.temperature_c": level_c, "palm.material": material})).best
        assert row["liner.thickness_mm"] == approx(np.nan if best is None else best["liner.thickness_mm"], nan_ok=True)


def test_one_overheated_design_among_many_is_warned_of():
    designs = pd.DataFrame({"II.thickness_mm": 20.0, "outer.temperature_c": [65.0] * 17 + [900.0] + [65.0] * 82})
    warnings = evaluate(load_scenario("problem2"), designs).attrs["warnings"]
    assert any("conductivity is given only up to 20 °C" in own for own in warnings)
