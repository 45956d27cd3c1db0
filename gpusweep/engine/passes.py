"""The first pass: a batch of designs in, and a sheet of result columns and verdicts out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Array, Floats, Indices
from gpusweep.backends.base import Backend
from gpusweep.engine.batch import Batch
from gpusweep.engine.doubts import TEMPERATURES, Doubts
from gpusweep.engine.ladder import Climb, Solutions, climb, rescaled
from gpusweep.engine.plan import BAND, Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.solver import Solver
from gpusweep.engine.trust import SHARES_OF_TOLERANCE
from gpusweep.kernel.march import Stepper
from gpusweep.kernel.rows import CELL_UPDATES

# Progress shows between pieces of this much work, when each design climbs the ladder.
_PIECE_WORK, _SMALLEST_PIECE = 2e9, 256
# Under "auto", an explicit rung may take as long as this many implicit solutions.
_EXPLICIT_PATIENCE = 1000.0


class FirstPass(NamedTuple):
    # The judge's sheet, the readings that it was made from, and the back end that holds both.
    results: Array
    readings: Array
    on: Backend
    # The error that its intervals allow for: one for all designs, or one for each.
    band_k: float | Floats
    # The largest error that was found.
    error_c: float
    stepper: str
    doubts: Doubts

    def solutions(self, designs: Indices) -> Solutions:
        """On the host."""
        readings = self.on.gather(self.readings, range(self.readings.shape[0]), designs)
        band_k = self.band_k[designs] if isinstance(self.band_k, np.ndarray) else np.full(len(designs), self.band_k)
        return Solutions(np.asarray(readings, float), band_k)


def first_pass(
    solver: Solver, problem: Problem, batch: Batch, plan: Plan, progress: Callable[[int], None] | None = None
) -> FirstPass:
    """Every design within the tolerance. `progress` is told how many are done."""
    if plan.scheme is not None:
        on, band_k = solver.backend, plan.scheme.band_k
        readings = solver.march(problem, batch, plan.scheme, on=on, progress=progress).readings
        results = solver.judge(problem, batch, readings, band_k, on=on)
        return FirstPass(results, readings, on, band_k, plan.error_c, plan.stepper, Doubts())

    size = max(_SMALLEST_PIECE, int(_PIECE_WORK / plan.work)) if solver.backend is solver.cpu else batch.designs
    results, readings = (np.empty((rows, batch.designs)) for rows in (problem.rules.rows, problem.layout.rows))
    bands_k, error_c, stepper, doubts = np.empty(batch.designs), 0.0, str(plan.stepper), Doubts()
    for start in range(0, batch.designs, size):
        piece = np.arange(start, min(start + size, batch.designs))
        some = batch.take(piece)
        found, rescued = _climb_each(solver, problem, some, plan)
        # The judge adds up those of the cases.
        found.solutions.readings[np.add(problem.layout.starts, CELL_UPDATES)] = found.cell_updates / len(problem.cases)
        solutions = rescaled(problem, found.solutions, np.full(some.designs, BAND * solver.tolerance), narrowing=False)
        results[:, piece] = solver.results(problem, some, *solutions)
        readings[:, piece], bands_k[piece] = solutions
        within_c = float(found.error_k.max(initial=0.0, where=found.error_k <= solver.tolerance))
        error_c = max(error_c, within_c, found.shortfalls.get(TEMPERATURES, 0.0))
        stepper, doubts = "mixed" if rescued else stepper, doubts.merged(Doubts(found.shortfalls))
        if progress is not None:
            progress(start + some.designs)
    return FirstPass(solver.cpu.upload(results), readings, solver.cpu, bands_k, error_c, stepper, doubts)


def _climb_each(solver: Solver, problem: Problem, batch: Batch, plan: Plan) -> tuple[Climb, bool]:
    """Also whether "auto" has turned to the implicit stepper, for designs that proved stiffer than they looked."""
    wanted_k = SHARES_OF_TOLERANCE[plan.care] * solver.tolerance

    def climbed(some: Batch, stepper: Stepper, work: float, patience: float) -> Climb:
        wanted, on, band_k = np.full(some.designs, wanted_k), solver.backend, solver.tolerance
        return climb(solver, problem, some, stepper, wanted, work=work, patience=patience, on=on, band_k=band_k)

    may_turn = solver.stepper == "auto" and plan.stepper == "explicit"
    found = climbed(
        batch, plan.stepper, plan.work / 4, _EXPLICIT_PATIENCE * plan.implicit_work if may_turn else plan.patience
    )
    stuck = np.flatnonzero(found.error_k > wanted_k)
    if not (may_turn and stuck.size):
        return found, False
    again = climbed(batch.take(stuck), "implicit", plan.implicit_work, plan.patience)
    found.solutions.readings[:, stuck], found.solutions.band_k[stuck] = again.solutions
    found.error_k[stuck], found.shortfalls = again.error_k, again.shortfalls
    found.cell_updates[stuck] += again.cell_updates
    return found, True
