"""No unsafe answer: inputs that once gave one, the hunt for others, and the second method that confirms each."""

import json
import logging
import shutil
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hunt import STUFF, Findings, exact_rows, examine, hostile_linear
from pytest import approx
from stacks import film, layer, stack
from tools import CASES

from gpusweep import backends, exact_temperature, load_scenario, optimize, robust, sweep
from gpusweep.backends import base
from gpusweep.engine import confirmation, resolution
from gpusweep.engine import evaluation as evaluate
from gpusweep.engine.batch import Batch
from gpusweep.engine.sample import sample_of_grid, sample_of_list
from gpusweep.kernel.fem.folding import Folding
from gpusweep.kernel.stepping import sdirk as implicit
from gpusweep.results.grid import next_cheaper
from gpusweep.studies.optimize import methods

STORED = CASES.parent / "stored"


def case(name, **values):
    return load_scenario(CASES / f"{name}.toml", values=values)


@pytest.mark.parametrize("stepper", ["auto", "explicit"])
def test_a_foil_behind_a_contact(stepper):
    scenario = case("foil-behind-contact")
    result = sweep(scenario, stepper=stepper)
    assert (result.best["leather.thickness_mm"], result.feasible, result.warnings) == (2.16, 93, [])
    assert result.table.set_index("leather.thickness_mm")["peak_c"][1.76] == approx(43.702, abs=0.01)


def test_the_foil_can_be_optimised_and_scattered():
    assert optimize(case("foil-behind-contact")).best["leather.thickness_mm"] == approx(2.159, abs=0.001)
    design = case("foil-behind-contact", **{"leather.thickness_mm": 2})
    assert robust(design, {"leather.thickness_mm": "3%"}).best["pass_rate"] == approx(0.004, abs=0.0005)


def test_a_rare_pair_of_materials():
    table = sweep(case("material-lists")).table
    row = table.set_index([f"{x}.material" for x in ("outside", "middle", "inside")] + ["inside.thickness_mm"])
    row = row.sort_index().loc["aerogel", "air", "aluminium", 0.471]
    assert (row["peak_c"], row["feasible"]) == (approx(37.841, abs=0.01), False)


def test_a_design_whose_melting_has_just_ended():
    row = sweep(case("rare-melting")).table.loc[1060]
    assert row.iloc[:4].tolist() == [879.8, 0.355, 1.865, 1.668]
    assert (row["peak_c"], row["feasible"]) == (approx(37.548, abs=0.005), False)


def test_an_error_is_given_for_the_column_that_has_it(caplog):
    caplog.set_level(logging.INFO, "gpusweep")
    scenario = case("needless-warning", **{"felt.thickness_mm": [1, 10]})
    result = sweep(scenario)
    assert (result.warnings, result.stats.error_c <= 0.01) == ([], True)
    assert " s in time_above_s" in caplog.text
    (warning,) = sweep(scenario.with_limits({"time_above_s.max": 300})).warnings
    assert " s in time_above_s" in warning
    assert "in the temperatures" not in warning


def test_a_peak_within_the_first_step_after_a_pulse():
    layers = [layer("steel", 2.373, 7800, 480, 16), layer("aluminium", 0.153, 2700, 900, 200)]
    outer = film(104, 20, flux_w_m2=26_000, flux_until_s=138.5)
    scenario = stack(*layers, outer=outer, inner=film(33, 33), duration_s=242)
    exact = exact_temperature(scenario, 138.5 + np.geomspace(1e-3, 5, 300)).max()
    assert sweep(scenario.with_values({"area_m2": [1, 2]})).table["peak_c"][1] == approx(exact, abs=0.01)


# Besides the first few, seeds that have found a fault.
@pytest.mark.parametrize(
    ("kind", "seeds"),
    [
        ("linear", [*range(9), 53, 74, 135, 164, 179]),
        ("touch", [6, 8, 27, 44]),
        pytest.param("linear", range(9, 45), marks=pytest.mark.slow),
        pytest.param("nonlinear", [*range(12), 16, 19, 23, 34, 43, 58, 69, 280], marks=pytest.mark.slow),
    ],
)
def test_a_short_hunt_finds_nothing(kind, seeds):
    found = Findings()
    for seed in seeds:
        examine(kind, seed, found)
    assert found.faults == []


@pytest.mark.parametrize("seed", [428, pytest.param(500, marks=pytest.mark.slow)])
def test_a_run_that_ends_just_past_a_sharp_peak_of_specific_heat(seed):
    """One resolution for all these designs would leave a few out by three and by eight tolerances."""
    found = Findings()
    examine("nonlinear", seed, found)
    assert (found.faults, found.warned) == ([], [])
    assert found.worst_c < 0.01


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(291, id="a thin layer has one element at two levels"),
        pytest.param(325, id="the run ends at a corner of conductivity"),
        pytest.param(1084, id="the run ends at a corner of specific heat"),
        pytest.param(1732, id="two levels agree by chance", marks=pytest.mark.slow),
        pytest.param(1124, id="a pulse ends at one", marks=pytest.mark.slow),
        pytest.param(1305, id="the second thickness is thrice the first", marks=pytest.mark.slow),
    ],
)
def test_errors_that_two_levels_or_a_sample_would_miss(seed):
    """The worst rows would be out by two to eight tolerances."""
    found = Findings()
    examine("fire", seed, found)
    assert (found.faults, found.warned) == ([], [])


def test_the_hunt_s_exact_solution_is_the_product_s():
    for seed in range(20):
        scenario = hostile_linear(seed)
        design = {path: own[-1] for path, own in scenario.swept.items()}
        expected = exact_temperature(scenario.with_values(design), [scenario.duration_s])
        assert exact_rows(scenario, pd.DataFrame([design]), np.array([scenario.duration_s])) == approx(expected)


@pytest.fixture(params=[0.0, 2.0], ids=["gloomy", "hopeful"])
def faulty_folding(request, monkeypatch):
    """An end layer is folded wrongly and whatever that costs, so that every resolution has the same error."""
    rightly = Folding._end

    def wrongly(*given):
        end = rightly(*given)
        return end._replace(error_s2=0.0, capacity=request.param * end.capacity)

    monkeypatch.setattr(Folding, "_end", wrongly)
    # Kernels with the fault must not outlive the test.
    monkeypatch.setattr(backends, "_loaded", {})


def plated(step=0.02, **values):
    leather = layer("leather", {"min": 1, "max": 4, "step": step}, 900, 1500, 0.15, contact_resistance=0.05)
    layers = [layer("film", 0.05), leather, layer("plate", 0.1, 8960, 385, 400)]
    conditions = {"outer": film(260, 30), "inner": film(33, 8), "initial_c": 33, "duration_s": 20}
    return stack(*layers, limits={"peak_c.max": 40}, **conditions).with_values(values)


def exact_best(scenario):
    thicknesses = np.arange(100, 401, 2) / 100
    peaks = (exact_temperature(scenario.with_values({"leather.thickness_mm": x}), [20])[0] for x in thicknesses)
    passing = [x for x, peak in zip(thicknesses, peaks, strict=True) if peak <= 40]
    return passing[0], len(passing)


def test_the_confirmation_alone_finds_the_right_design(faulty_folding, monkeypatch):
    result = sweep(plated(), stepper="explicit")
    assert (result.best["leather.thickness_mm"], result.feasible) == exact_best(plated())
    assert (result.stats.confirmed, result.stats.stepper) == (result.designs, "implicit")
    assert "contradicts the first pass" in result.warnings[0]
    # Without it, the fault shows.
    monkeypatch.setattr(confirmation, "_contradiction", lambda *_: "")
    assert (sweep(plated(), stepper="explicit").table["peak_c"] - result.table["peak_c"]).abs().max() > 1


def test_optimize_and_robust_start_again_too(faulty_folding):
    thinnest, _ = exact_best(plated())
    found = optimize(plated(), stepper="explicit")
    assert thinnest - 0.02 < found.best["leather.thickness_mm"] <= thinnest
    design = plated(**{"leather.thickness_mm": found.best["leather.thickness_mm"]})
    scattered = robust(design, {"leather.thickness_mm": "3%"}, samples=256, pass_rate=0.9, stepper="explicit")
    assert scattered.best["pass_rate"] == approx(0.5, abs=0.02)
    assert all("contradicts" in own.warnings[0] and own.confirmed for own in (found, scattered))


@pytest.fixture
def fault_in_the_last_chunk(monkeypatch):
    """Every chunk's first pass is 0.1 °C too hopeful, but only in the last does the second method notice."""
    monkeypatch.setattr(base, "_LARGEST_CHUNK", 2048)
    integrate, contradiction = evaluate.Job.integrate, confirmation._contradiction

    def hopeful(self, problem, batch, scheme, **options):
        integrated = integrate(self, problem, batch, scheme, **options)
        if scheme.shared and "\tmap row" in batch.axes:
            integrated.outputs[:3] -= 0.1
        return integrated

    def in_the_last(problem, batch, *solutions):
        return contradiction(problem, batch, *solutions) if batch.axes["II.thickness_mm"].values.max() > 23 else ""

    scenario = load_scenario("problem3", values={"II.thickness_mm": {"min": 12, "max": 25, "step": 0.1}})
    scenario = scenario.with_limits({"time_above_s.max": None, "peak_c.max": 46})
    expected = sweep(scenario)
    monkeypatch.setattr(evaluate.Job, "integrate", hopeful)
    monkeypatch.setattr(confirmation, "_contradiction", in_the_last)
    return scenario, expected


def assert_same_answer(result, expected):
    assert result.table["feasible"].equals(expected.table["feasible"])
    assert (result.best.name, list(result.frontier.index)) == (expected.best.name, list(expected.frontier.index))


def test_a_contradiction_discredits_every_chunk_and_the_checkpoint(fault_in_the_last_chunk, tmp_path):
    scenario, expected = fault_in_the_last_chunk
    options = {"checkpoint": tmp_path / "kept", "table_path": tmp_path / "rows.parquet"}
    result = sweep(scenario, **options)
    assert_same_answer(result, expected)
    assert (result.stats.chunks, result.stats.resumed_chunks) == (4, 0)
    assert pd.read_parquet(result.table_path)["feasible"].sum() == expected.feasible

    (tmp_path / "kept" / "chunk-00000000.npz").unlink()
    resumed = sweep(scenario, **options)
    assert_same_answer(resumed, expected)
    assert resumed.stats.resumed_chunks == 3
    assert "has contradicted this sweep's first pass" in resumed.warnings[0]


def test_a_contradiction_on_a_dask_worker(fault_in_the_last_chunk):
    distributed = pytest.importorskip("distributed")
    scenario, expected = fault_in_the_last_chunk
    options = {"processes": False, "dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp://"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        result = sweep(scenario, scheduler=client)
    assert_same_answer(result, expected)
    assert "contradicts the first pass" in result.warnings[0]


def test_a_contradiction_that_more_care_does_not_cure_is_reported(monkeypatch):
    monkeypatch.setattr(confirmation, "_contradiction", lambda *_: "They differ.")
    assert "has not cured that" in sweep(stack()).warnings[-1]


def test_explicit_chunks_of_version_0_2_are_solved_again(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-2-folded", tmp_path / "kept")
    result = sweep(case("foil-behind-contact"), checkpoint=folder)
    assert (result.feasible, result.stats.resumed_chunks) == (93, 0)
    assert "explicit stepper of version 0.2" in result.warnings[0]
    again = sweep(case("foil-behind-contact"), checkpoint=folder)
    assert (again.feasible, again.stats.resumed_chunks, again.warnings) == (93, 1, [])


def test_the_answer_of_an_old_chunk_is_confirmed(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-2-folded", tmp_path / "kept")
    with np.load(folder / "chunk-00000000.npz") as arrays:
        disguised = {**arrays, "stepper": np.array("implicit")}
    np.savez(folder / "chunk-00000000.npz", **disguised)
    result = sweep(case("foil-behind-contact"), checkpoint=folder)
    assert (result.feasible, result.stats.resumed_chunks) == (93, 0)
    assert json.loads((folder / "checkpoint.json").read_text())["care"] == 1


@pytest.mark.parametrize("keep", ["all", "frontier"])
@pytest.mark.parametrize("limit", [45, 38])
def test_all_that_is_named_has_been_solved_by_the_second_method(six_chunks, monkeypatch, keep, limit):
    scenario, solved, confirm = six_chunks.with_limits({"peak_c.max": limit}), set(), evaluate.solve_again
    monkeypatch.setattr("gpusweep.engine.grid.chunk._WHOLE_PREVIEW", 100)

    def noting(solver, problem, batch, *others):
        solved.update(zip(*(batch.values(scenario, path) for path in scenario.swept), strict=True))
        return confirm(solver, problem, batch, *others)

    monkeypatch.setattr(evaluate, "solve_again", noting)
    result = sweep(scenario, keep=keep)
    named = [result.nearest_miss] if limit == 38 else [result.best, next_cheaper(result), *result.frontier.iloc]
    assert {tuple(row[list(scenario.swept)]) for row in named} <= solved
    assert len(solved) <= result.stats.confirmed < result.designs / 20


def test_the_commands_say_what_was_confirmed(cli):
    assert cli("grid", "problem2", "--json", "--no-files").json["confirmed"] >= 2
    for words in ("grid problem2", "optimize problem2", "robust problem2 --spread II.thickness_mm=0.1 --samples 512"):
        assert cli(*words.split(), "--no-files", "--verbose").out.count("the implicit stepper in float64") == 1
        assert "float64" not in cli(*words.split(), "--no-files").out


def test_a_design_on_which_newton_gives_up_is_reported(monkeypatch):
    monkeypatch.setattr(implicit, "_MOST_ITERATIONS", 1.0)
    monkeypatch.setattr(resolution, "_CHANGE_K", 0.0)
    monkeypatch.setattr(backends.load("numpy"), "work_budget", 1e5)
    result = sweep(stack(outer=film(400, 10, emissivity=0.9)), backend="numpy", stepper="implicit")
    assert (result.feasible, result.stats.failed) == (0, 1)
    assert "did not converge" in result.warnings[0]


def test_a_search_that_runs_out_of_rounds_says_so(monkeypatch):
    monkeypatch.setattr(methods, "_MOST_ROUNDS", 1)
    assert "still improving" in optimize(load_scenario("problem3")).warnings[0]


@pytest.mark.parametrize("goal", [{"best": {"minimize": "peak_c"}}, {"minimize": ["peak_c", "thickness_mm"]}])
def test_designs_that_tie_take_few_rounds(monkeypatch, goal):
    rounds, confirm = [], evaluate.solve_again
    monkeypatch.setattr(evaluate, "solve_again", lambda *given: rounds.append(1) or confirm(*given))
    scenario = stack(layer("a", [4, 5]), area_m2={"min": 1, "max": 1500, "step": 1}, objectives=goal)
    assert sweep(scenario).best["area_m2"] == 1
    assert len(rounds) <= 12


@pytest.mark.parametrize("lists", [2, 5])
def test_the_sample_covers_the_materials(lists):
    layers = [{"name": f"L{i}", "material": list(STUFF), "thickness_mm": 1} for i in range(lists)]
    layers[0]["thickness_mm"] = {"min": 1, "max": 20, "step": 0.25 if lists == 2 else 19}
    materials = {name: {"density": 1e3, "specific_heat": 1e3, "conductivity": own[2]} for name, own in STUFF.items()}
    scenario = stack(*layers, materials=materials)
    listed = Batch.of_grid(scenario, range(scenario.design_count)).take(np.arange(scenario.design_count))
    for sample in (sample_of_grid(scenario), sample_of_list(listed)):
        columns = [sample.batch.values(scenario, f"L{i}.material") for i in range(lists)]
        for pair in pairwise(columns):
            counts = Counter(zip(*pair, strict=True))
            assert (len(counts), min(counts.values()) >= 7) == (64, True)
        assert sample.batch.designs < scenario.design_count / 4


def test_other_limits_and_starts_compile_nothing():
    scenario = load_scenario("problem3")
    sweep(scenario)
    for limit, initial_c in ((46.5, 37), (45.25, 37), (47, 36.5)):
        changed = scenario.with_values({"initial_c": initial_c, "inner.temperature_c": initial_c})
        assert sweep(changed.with_limits({"peak_c.max": limit})).stats.compile_s == 0
