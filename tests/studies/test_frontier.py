"""The search for the frontier, against the sweep of every design."""

import numpy as np
import pytest
import searches
from openpyxl import load_workbook
from stacks import film, layer, stack

import gpusweep
from gpusweep import InputError, Scenario, exact_temperature, frontier, load_scenario, sweep
from gpusweep.engine import confirmation
from gpusweep.engine.grid import sweeping
from gpusweep.engine.job import Job
from gpusweep.studies.frontier import boxes, directions, probing


def assert_as_the_sweep(scenario, **options):
    found, whole = frontier(scenario, **options), sweep(scenario)
    assert list(found.frontier.index) == list(whole.frontier.index)
    for name in ("best", "nearest_miss"):
        assert getattr(getattr(found, name), "name", None) == getattr(getattr(whole, name), "name", None)
    assert found.table["feasible"].equals(whole.table["feasible"][found.table.index])
    return found


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, *(pytest.param(x, marks=pytest.mark.slow) for x in range(5, 16))])
def test_random_scenarios_give_the_sweep_s_answers(seed):
    assert searches.compare(seed)[2] == []


def test_problem3():
    found = assert_as_the_sweep(load_scenario("problem3"))
    assert (len(found.frontier), found.best["II.thickness_mm"], found.designs) == (39, 19.3, 14_455)
    assert found.evaluations < 1500
    assert found.directions["peak_c"] == {"II.thickness_mm": "falls", "IV.thickness_mm": "falls"}
    assert found.confirmed >= 39
    assert not hasattr(found, "feasible")


def test_every_back_end(backend):
    scenario = load_scenario("problem3", values={"II.thickness_mm": {"min": 15, "max": 25, "step": 0.5}})
    found = assert_as_the_sweep(scenario, backend=backend, tolerance=0.1)
    assert found.backend == backend


def test_a_grid_of_a_hundred_billion_designs():
    """At this step the best design is that of `optimize`."""
    fine = {
        "II.thickness_mm": {"min": 0.6, "max": 25, "step": 1e-5},
        "IV.thickness_mm": {"min": 0.6, "max": 6.4, "step": 1e-4},
    }
    data = load_scenario("problem3", values=fine).to_dict()
    found = frontier(Scenario(**data | {"objectives": {"minimize": ["mass_kg"], "best": {"minimize": "mass_kg"}}}))
    assert found.designs > 1e11
    assert found.best[["II.thickness_mm", "IV.thickness_mm"]].tolist() == pytest.approx([19.242, 6.4], abs=1e-3)


THICKNESSES = {"min": 1, "max": 20, "step": 0.1}
TWO = stack(layer("a", THICKNESSES), layer("b", THICKNESSES, 100, 1300, 0.05), watch={"above_c": 44})
ODD = {
    "no limits": TWO,
    "nothing feasible": TWO.with_limits({"peak_c.max": 37.0001}),
    "no limit that takes a simulation": TWO.with_limits({"thickness_mm.min": 17}),
    "one axis": TWO.with_values({"b.thickness_mm": 2}).with_limits({"peak_c.max": 50}),
    "an axis of one value": TWO.with_values({"b.thickness_mm": [2]}).with_limits({"peak_c.max": 50}),
    "ties that the number decides": TWO.with_values(
        {"b.thickness_mm": 3, "outer.h": [90, 10, 300, 40, 20]}
    ).with_limits({"peak_c.max": 50}),
    "a plateau": TWO.with_limits({"time_above_s.max": 0}),
    "a crossing that may never come": TWO.with_limits({"first_above_s.min": 400}),
    "a greatest value": TWO.with_limits({"peak_c.min": 45}).with_best(maximize="mass_kg"),
    "only materials": stack({"name": "a", "material": ["neoprene", "aralite"], "thickness_mm": 3}),
    "one design": stack(),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_scenarios(name):
    assert_as_the_sweep(ODD[name])


@pytest.mark.parametrize("step", [0.2, 0.05])
def test_a_narrow_feature_of_a_formula_is_found(step):
    """Thin stacks pass only on an island that has a thousandth of the designs."""
    values = {f"{name}.thickness_mm": THICKNESSES | {"step": step} for name in "ab"}
    island = "max(0, 1 - 8 * ((a.thickness_mm - 3.4) ** 2 + (b.thickness_mm - 6.2) ** 2))"
    rules = {"derived": {"score": f"thickness_mm + 30 * {island}"}, "limits": {"score.min": 25}}
    assert assert_as_the_sweep(Scenario(**TWO.with_values(values).to_dict() | rules)).best["thickness_mm"] < 10


@pytest.mark.parametrize("formula", ["sqrt(a.thickness_mm - b.thickness_mm)", "log(peak_c - 40)", "sqrt(-mass_kg)"])
def test_a_formula_that_gives_no_number_is_reported(formula):
    found = frontier(scenario := Scenario(**TWO.to_dict() | {"derived": {"odd": formula}, "limits": {"odd.max": 1}}))
    assert list(found.frontier.index) == list(sweep(scenario).frontier.index)
    assert any("got no number from the formula for odd" in own for own in found.warnings)


def wire(limit_c):
    """Thin insulation and thick insulation both keep the wire warm, and what lies between does not."""
    scenario, _ = searches.thin_cylinder(np.random.default_rng(1))
    values = {"jacket.thickness_mm": {"min": 0.05, "max": 0.3, "step": 0.01}}
    scenario = Scenario(**scenario.with_values(values).to_dict() | {"objectives": {}})
    return scenario.with_limits({"final_c.max": float(sweep(scenario).table["final_c"].quantile(limit_c))})


def test_an_axis_without_a_direction_is_searched_in_full():
    found = assert_as_the_sweep(wire(0.2))
    assert found.directions["final_c"]["sleeve.thickness_mm"] == "none"


def test_the_challenge_alone_undoes_a_wrong_assumption(monkeypatch):
    """Here the search presumes that thicker is cooler, and learns nothing from what it solves."""
    observe = directions.Directions.observe

    def presume(self, positions, scores):
        simulated, before = self._criteria.simulated, self._rises.copy()
        observe(self, positions, scores)
        self._falls[:, simulated], self._rises[:, simulated] = True, before[:, simulated]

    monkeypatch.setattr(directions.Directions, "observe", presume)
    monkeypatch.setattr(probing, "_SOLVED", 1)
    found = assert_as_the_sweep(wire(0.02))
    assert found.counter_examples > 0
    assert found.directions["final_c"]["sleeve.thickness_mm"] == "none"


@pytest.mark.slow
def test_the_worst_case_is_the_sweep_and_a_long_one_is_refused(monkeypatch, caplog):
    scenario = wire(0.2)
    monkeypatch.setattr(boxes, "_MOST_BOXES", 10)
    found = assert_as_the_sweep(scenario)
    assert (found.evaluations, found.directions) == (found.designs, {})
    monkeypatch.setattr(sweeping, "choose_backend", lambda *_: 3 * 86_400)
    with pytest.raises(InputError, match=r"No direction was found for final_c along .*sleeve.thickness_mm.*3.0 days"):
        frontier(scenario)
    assert frontier(scenario, force=True).best.name == found.best.name


def test_a_design_that_fails_the_telling_case_skips_the_other(monkeypatch):
    cases = {"mild": {"outer": film(40, 10)}, "hot": {}}
    scenario = Scenario(**TWO.to_dict() | {"cases": cases, "limits": {"mild.peak_c.max": 45, "hot.peak_c.max": 39}})
    solved, outputs = {"mild": 0, "hot": 0}, Job.outputs

    def counting(self, problem, batch, scheme, *, on):
        if len(problem.cases) == 1 and scheme.shared:
            solved[problem.cases[0].exposure.name] += batch.designs
        return outputs(self, problem, batch, scheme, on=on)

    monkeypatch.setattr(Job, "outputs", counting)
    frontier(scenario)
    assert solved["mild"] < 0.85 * solved["hot"]


@pytest.mark.parametrize("offset_k", [-2e-5, 2e-5])
def test_a_call_that_is_too_close_for_the_rounds_is_settled_after_them(offset_k):
    scenario = TWO.with_values({"b.thickness_mm": 2})
    (exact_c,) = exact_temperature(scenario.with_values({"a.thickness_mm": 7.3}), [scenario.duration_s])
    found = frontier(scenario.with_limits({"peak_c.max": exact_c + offset_k}))
    assert (found.best["a.thickness_mm"], found.warnings) == (7.3 if offset_k > 0 else 7.4, [])


def test_a_contradicted_first_pass_starts_the_search_again(monkeypatch):
    evidence = iter(["A second method contradicts the first pass."])
    monkeypatch.setattr(confirmation, "_contradiction", lambda *_: next(evidence, ""))
    found = frontier(load_scenario("problem3"))
    assert "contradicts" in found.warnings[0]
    assert (found.confirmed >= found.evaluations, len(found.frontier)) == (True, 39)


def test_progress_ends_whole_and_can_interrupt():
    reports = []
    found = frontier(load_scenario("problem3"), progress=lambda *report: reports.append(report))
    assert reports[-1] == (found.evaluations, found.evaluations)
    assert [done for done, _ in reports] == sorted(done for done, _ in reports)

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        frontier(load_scenario("problem3"), progress=interrupt)


def test_the_command_says_what_it_assumed_and_counts_no_feasible_designs(cli):
    out = cli("frontier", "problem3", "--verbose").out
    assert "Assumed: each of peak_c and time_above_s only falls with II.thickness_mm and IV.thickness_mm." in out
    assert "challenged with" in out
    assert "meet every limit" not in out
    book = load_workbook("results/problem3-frontier.xlsx")
    labels = [str(row[0].value) for row in book["Summary"].rows]
    assert ("Feasible" in labels, "Solved" in labels, book["Frontier"].max_row) == (False, True, 40)
    assert any(label.startswith("Assumed") for label in labels)

    data = cli("frontier", "problem3", "--json").json
    assert {"best", "frontier", "designs", "evaluations", "warnings", "directions"} <= data.keys()
    assert "feasible" not in data
    assert [name.rpartition(".")[2] for name in data["files"]] == ["csv", "xlsx", "png", "html"]


@pytest.mark.parametrize("name", ["nothing feasible", "one axis", "only materials"])
def test_odd_results_can_be_saved(name, tmp_path):
    assert len(gpusweep.save(frontier(ODD[name]), tmp_path, report=True)) == 4
