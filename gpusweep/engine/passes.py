"""A batch of designs in, a sheet of result columns and verdicts out: first roughly, then settled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Array, Floats, Indices, Mask
from gpusweep.backends.base import Backend
from gpusweep.engine.batch import Batch
from gpusweep.engine.ladder import FEWEST_FOR_GPU, Climb, Solutions, climb
from gpusweep.engine.plan import Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.solver import Solver
from gpusweep.kernel.rows import CELL_UPDATES
from gpusweep.kernel.verdict import UNSETTLED

# Progress shows between pieces of this much work, when each design climbs the ladder.
_PIECE_WORK, _SMALLEST_PIECE = 2e9, 256
# Under "auto", an explicit rung may take as long as this many implicit solutions.
_EXPLICIT_PATIENCE = 1000.0


class FirstPass(NamedTuple):
    # The judge's sheet, and the back end that holds it.
    results: Array
    on: Backend
    # The largest error that was found.
    error_c: float
    stepper: str


def first_pass(
    solver: Solver, problem: Problem, batch: Batch, plan: Plan, progress: Callable[[int], None] | None = None
) -> FirstPass:
    """Every design within the tolerance. `progress` is told how many are done."""
    if plan.scheme is not None:
        on = solver.backend
        readings = solver.march(problem, batch, plan.scheme, on=on, progress=progress).readings
        return FirstPass(
            solver.judge(problem, batch, readings, plan.scheme.band_k, on=on), on, plan.error_c, plan.stepper
        )

    size = max(_SMALLEST_PIECE, int(_PIECE_WORK / plan.work)) if solver.backend is solver.cpu else batch.designs
    pieces, error_c, steppers = [], 0.0, {plan.stepper}
    for start in range(0, batch.designs, size):
        some = batch.take(np.arange(start, min(start + size, batch.designs)))
        found, rescued = _climb_each(solver, problem, some, plan)
        # The judge adds up those of the cases.
        found.solutions.readings[np.add(problem.layout.starts, CELL_UPDATES)] = found.cell_updates / len(problem.cases)
        pieces.append(solver.results(problem, some, *found.solutions))
        error_c = max(error_c, float(found.error_k.max()))
        steppers |= {"implicit"} if rescued else set()
        if progress is not None:
            progress(start + some.designs)
    stepper = plan.stepper if len(steppers) == 1 else "mixed"
    return FirstPass(solver.cpu.upload(np.hstack(pieces)), solver.cpu, error_c, stepper)


def _climb_each(solver: Solver, problem: Problem, batch: Batch, plan: Plan) -> tuple[Climb, bool]:
    """Also whether "auto" has turned to the implicit stepper, for designs that proved stiffer than they looked."""
    wanted_k, on = np.full(batch.designs, solver.tolerance), solver.backend
    may_turn = solver.stepper == "auto" and plan.stepper == "explicit"
    patience = _EXPLICIT_PATIENCE * plan.implicit_work if may_turn else plan.patience
    found = climb(solver, problem, batch, plan.stepper, wanted_k, work=plan.work / 4, patience=patience, on=on)
    stuck = np.flatnonzero(found.error_k > wanted_k)
    if not (may_turn and stuck.size):
        return found, False
    some = batch.take(stuck)
    again = climb(
        solver, problem, some, "implicit", wanted_k[stuck], work=plan.implicit_work, patience=plan.patience, on=on
    )
    found.solutions.readings[:, stuck], found.solutions.band_k[stuck] = again.solutions
    found.error_k[stuck] = again.error_k
    found.cell_updates[stuck] += again.cell_updates
    return found, True


def settle(solver: Solver, problem: Problem, batch: Batch, plan: Plan, wanted_k: Floats) -> Floats:
    """Solve designs again, to within `wanted_k` and until their verdicts are certain.

    This is always implicit and in float64: so fine a mesh is stiff, and another method is a better check.
    """
    results = np.empty((problem.rules.rows, batch.designs))

    def in_doubt(indices: Indices, solutions: Solutions) -> Mask:
        some = batch.take(indices) if len(indices) < batch.designs else batch
        results[:, indices] = own = solver.results(problem, some, *solutions, compiled=plan.scheme is not None)
        return np.asarray(problem.rules.outcome(own).verdict == UNSETTLED)

    on = solver.backend if batch.designs >= FEWEST_FOR_GPU else solver.cpu
    patience = max(plan.patience, solver.cpu.patience)
    climb(
        solver,
        problem,
        batch,
        "implicit",
        wanted_k,
        work=2 * plan.implicit_work,
        patience=patience,
        on=on,
        in_doubt=in_doubt,
    )
    return results
