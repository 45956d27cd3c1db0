"""The first pass: a batch of designs in, and a buffer of result columns and verdicts out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Array, Floats, Indices
from gpusweep.backends.base import Backend
from gpusweep.engine.batch import Batch
from gpusweep.engine.job import SHARES_OF_TOLERANCE, Job
from gpusweep.engine.plan import BAND, Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.refinement import Refined, Solutions, refine, rescaled
from gpusweep.engine.unresolved import TEMPERATURES, Unresolved
from gpusweep.kernel.integration import Stepper
from gpusweep.kernel.outputs.rows import NODE_UPDATES

# Progress shows between pieces of this much work, when each design is refined by itself.
_PIECE_WORK = 2e9
# Fewer designs would leave lanes and threads idle.
_SMALLEST_PIECE = 256
# Few wet designs need a further level. In a smaller piece they would leave lanes and threads idle.
_WET_PIECE_WORK = 1e10
# Under "auto", an explicit level may take as long as this many implicit solutions.
_EXPLICIT_BUDGET = 1000.0
# A slow drying front can sit at the same node in three levels, and the error then reaches twice the tolerance.
_WET_BAND = 3.0


class FirstPass(NamedTuple):
    # The constraint check's buffer, the outputs that it was made from, and the back end that holds both.
    results: Array
    outputs: Array
    on: Backend
    # The error that its intervals allow for: one for all designs, or one for each.
    band_k: float | Floats
    # The largest error that was found.
    error_c: float
    stepper: str
    unresolved: Unresolved

    def solutions(self, designs: Indices) -> Solutions:
        """On the host."""
        outputs = self.on.gather(self.outputs, range(self.outputs.shape[0]), designs)
        band_k = self.band_k[designs] if isinstance(self.band_k, np.ndarray) else np.full(len(designs), self.band_k)
        return Solutions(np.asarray(outputs, float), band_k)


def first_pass(
    job: Job, problem: Problem, batch: Batch, plan: Plan, progress: Callable[[int], None] | None = None
) -> FirstPass:
    """Every design within the tolerance. `progress` is told how many are done."""
    on = job.first_pass_backend(batch.designs)
    if plan.scheme is not None:
        band_k = plan.scheme.band_k
        outputs = job.integrate(problem, batch, plan.scheme, on=on, progress=progress).outputs
        results = job.check_constraints(problem, batch, outputs, band_k, on=on)
        return FirstPass(results, outputs, on, band_k, plan.error_c, plan.stepper, Unresolved())

    piece_work = _WET_PIECE_WORK if problem.wet else _PIECE_WORK
    size = max(_SMALLEST_PIECE, int(piece_work / plan.work)) if not on.on_device else batch.designs
    results, outputs = (np.empty((rows, batch.designs)) for rows in (problem.rules.rows, problem.layout.rows))
    bands_k, error_c, stepper, unresolved = np.empty(batch.designs), 0.0, str(plan.stepper), Unresolved()
    for start in range(0, batch.designs, size):
        piece = np.arange(start, min(start + size, batch.designs))
        some = batch.take(piece)
        found, rescued = _refine_each(job, problem, some, plan)
        # The constraint check adds up those of the cases.
        found.solutions.outputs[np.add(problem.layout.starts, NODE_UPDATES)] = found.node_updates / len(problem.cases)
        solutions = rescaled(problem, found.solutions, np.full(some.designs, _band_k(job, problem)), narrowing=False)
        results[:, piece] = job.results(problem, some, *solutions)
        outputs[:, piece], bands_k[piece] = solutions
        within_c = float(found.error_k.max(initial=0.0, where=found.error_k <= job.tolerance))
        error_c = max(error_c, within_c, found.shortfalls.get(TEMPERATURES, 0.0))
        stepper, unresolved = "mixed" if rescued else stepper, unresolved.merged(Unresolved(found.shortfalls))
        if progress is not None:
            progress(start + some.designs)
    return FirstPass(job.cpu.upload(results), outputs, job.cpu, bands_k, error_c, stepper, unresolved)


def judged_again(job: Job, problem: Problem, batch: Batch, first: FirstPass) -> FirstPass:
    """By the limits of another problem, which has the same cases."""
    if isinstance(first.band_k, np.ndarray):
        return first._replace(results=first.on.upload(job.results(problem, batch, first.outputs, first.band_k)))
    return first._replace(results=job.check_constraints(problem, batch, first.outputs, first.band_k, on=first.on))


def _band_k(job: Job, problem: Problem) -> float:
    return (_WET_BAND if problem.wet else BAND) * job.tolerance


def first_solutions(job: Job, problem: Problem, batch: Batch, plan: Plan) -> tuple[Solutions, Unresolved]:
    """The first pass without its verdicts, on the host."""
    band_k = np.full(batch.designs, _band_k(job, problem))
    if plan.scheme is not None:
        on = job.first_pass_backend(batch.designs)
        return Solutions(job.outputs(problem, batch, plan.scheme, on=on), band_k), Unresolved()
    found, _ = _refine_each(job, problem, batch, plan)
    return rescaled(problem, found.solutions, band_k, narrowing=False), Unresolved(found.shortfalls)


def _refine_each(job: Job, problem: Problem, batch: Batch, plan: Plan) -> tuple[Refined, bool]:
    """Also whether "auto" has turned to the implicit stepper, for designs that proved stiffer than they looked."""
    wanted_k = SHARES_OF_TOLERANCE[plan.restarts] * job.tolerance

    def refined(some: Batch, stepper: Stepper, work: float, work_budget: float) -> Refined:
        wanted, on, band_k = np.full(some.designs, wanted_k), job.first_pass_backend(some.designs), job.tolerance
        return refine(
            job, problem, some, stepper, wanted, work, work_budget, on=on, band_k=band_k, precision=plan.precision
        )

    may_turn = job.stepper == "auto" and plan.stepper == "explicit"
    budget = _EXPLICIT_BUDGET * plan.implicit_work if may_turn else plan.work_budget
    found = refined(batch, plan.stepper, plan.work / 4, budget)
    stuck = np.flatnonzero(found.error_k > wanted_k)
    if not (may_turn and stuck.size):
        return found, False
    again = refined(batch.take(stuck), "implicit", plan.implicit_work, plan.work_budget)
    found.solutions.outputs[:, stuck], found.solutions.band_k[stuck] = again.solutions
    found.error_k[stuck], found.shortfalls = again.error_k, again.shortfalls
    found.node_updates[stuck] += again.node_updates
    return found, True
