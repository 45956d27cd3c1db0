"""Confirming the designs that a sweep names, where their chunks could not.

A chunk may not know the next cheaper design, and chunks that an earlier version stored may have confirmed nothing.
"""

import math

import numpy as np

from gpusweep.arrays import Indices
from gpusweep.engine.batch import Batch
from gpusweep.engine.confirmation import discredit, finding
from gpusweep.engine.doubts import Doubts
from gpusweep.engine.plan import BAND, Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.solver import Solver
from gpusweep.engine.trust import care
from gpusweep.model.designs import Designs
from gpusweep.model.origins import outputs_of
from gpusweep.model.results.columns import TEMPERATURES
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import values_at
from gpusweep.sweeps.chunk import NUMBER
from gpusweep.sweeps.evaluate import evaluate_by_plan
from gpusweep.sweeps.frontier import Rows, best_cost, best_of, join_rows, next_cheaper_of, take_rows
from gpusweep.sweeps.result import Tally


def grid_shape(scenario: Scenario) -> list[int]:
    return [len(sweep) for sweep in scenario.swept.values()]


def designs_numbered(scenario: Scenario, numbers: Indices) -> Designs:
    positions = np.unravel_index(numbers, grid_shape(scenario)) if scenario.swept else ()
    values = {path: values_at(sweep, own) for (path, sweep), own in zip(scenario.swept.items(), positions, strict=True)}
    return Designs(scenario, values, len(numbers))


def confirm_named(solver: Solver, problem: Problem, plan: Plan, tally: Tally) -> None:
    """Sets `tally.next_cheaper`. Without all rows at hand, that is one of the best design's neighbours."""
    scenario = problem.scenario
    if tally.has_old_chunks:
        _confirmed(solver, problem, plan, tally, tally.leaders[NUMBER], tally.leaders)
    cost = best_cost(scenario, tally.leaders)
    if tally.next_cheaper or not math.isfinite(cost) or tally.feasible == scenario.design_count:
        return
    if (parts := tally.all_rows()) is None:
        rows = _confirmed(solver, problem, plan, tally, _neighbours(scenario, int(tally.winners(best_of)[NUMBER][0])))
        tally.next_cheaper = take_rows(rows, next_cheaper_of(scenario, rows, cost))
        return
    rows = join_rows([take_rows(part, next_cheaper_of(scenario, part, cost)) for part in parts])
    if len(parts) > 1:
        rows = take_rows(rows, next_cheaper_of(scenario, rows, cost))
    if rows[NUMBER].size:
        tally.next_cheaper = _confirmed(solver, problem, plan, tally, rows[NUMBER], rows)


def _neighbours(scenario: Scenario, number: int) -> Indices:
    shape, steps = grid_shape(scenario), np.eye(len(scenario.swept), dtype=np.intp)
    at = np.array(np.unravel_index(number, shape))
    return np.setdiff1d(np.ravel_multi_index(tuple(np.vstack([at + steps, at - steps]).T), shape, mode="clip"), number)


def _confirmed(
    solver: Solver, problem: Problem, plan: Plan, tally: Tally, numbers: Indices, stored: Rows | None = None
) -> Rows:
    """The second method's rows. `stored` are those that the sweep has for the same designs."""
    designs = designs_numbered(problem.scenario, numbers)
    rows = evaluate_by_plan(solver, problem, Batch.listing(designs), plan, "all") | {NUMBER: numbers}
    # The first pass that has just been repeated is today's, and not the one that wrote an old chunk.
    if stored is not None and tally.has_old_chunks:
        band_k = BAND * max(solver.tolerance, tally.stats.error_c)
        solver.doubts = solver.doubts.merged(hold_to(designs, stored, rows, band_k))
    return rows


def hold_to(designs: Designs, stored: Rows, confirmed: Rows, band_k: float) -> Doubts:
    """Discredits the rows of a pass whose intervals are no longer at hand, if the second method's differ from them."""
    wrong = confirmed["feasible"] != stored["feasible"]
    for column, output in outputs_of(designs.scenario).items():
        if output.kind in TEMPERATURES:
            wrong |= np.abs(confirmed[column] - stored[column]) > band_k
    if not wrong.any():
        return Doubts()
    what = "another verdict or temperature"
    return discredit(finding(designs.scenario, Batch.listing(designs), int(wrong.argmax()), what), care())
