"""The temperature of every face through time, within the tolerance. It is refined as a verdict is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.cautions import warn
from gpusweep.engine.batch import Batch
from gpusweep.engine.case import KernelCase
from gpusweep.engine.plan import choose_stepper
from gpusweep.engine.problem import Problem
from gpusweep.engine.refinement import FIRST_TARGET, most_gain
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.sample import sample_of_list
from gpusweep.engine.solver import Solver
from gpusweep.engine.work import GROWTH_A_LEVEL, expected_work, require_affordable, work_of
from gpusweep.kernel.fem.scales import NEVER_S
from gpusweep.kernel.outputs.rows import NODE_UPDATES
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.forcing import Forcing
from gpusweep.model.parts import SIDES

# A jump of less than this share of a table's swing is too small to make the times just after it hard.
_SMALL_JUMP = 0.01
# Nothing is folded in a history. Where explicit steps are then this many times dearer, it is implicit.
_TOO_STIFF = 100.0


class History(NamedTuple):
    # (times, faces, designs) in °C.
    temperatures: Floats
    scheme: Scheme
    error_c: float = math.inf
    # Of a wet case, in the same shape: what the segment behind each face holds.
    water_g_m2: Floats | None = None


def case_problem(
    designs: Designs, exposure: Exposure, cuts: Sequence[int] | None = None, soonest_s: float = NEVER_S
) -> Problem:
    """`cuts` says into how many even segments to cut each layer."""
    case = KernelCase(designs.scenario, exposure, designs.values, cuts, soonest_s)
    return Problem(designs.scenario, designs.values, case)


def jump_times(designs: Designs, exposure: Exposure) -> Floats:
    """Where the timing of a table is swept, they are those of its quickest."""
    forcing = Forcing.of(exposure.written_out(float(np.max(designs[exposure.path("duration_s")]))))
    stops = [np.ravel(designs.get(exposure.path(f"{side}.flux_until_s"))) for side in SIDES]
    return np.unique(np.concatenate([forcing.starts[forcing.jumps > _SMALL_JUMP], *stops]))


def recording_problem(designs: Designs, exposure: Exposure, times: Floats, cuts: Sequence[int]) -> Problem:
    """For a history at every face. Near a driven one, the first time after a jump is the hardest to get right."""
    jumps = jump_times(designs, exposure)
    jumps = jumps[jumps < times[-1]]
    return case_problem(designs, exposure, cuts, float((times[np.searchsorted(times, jumps, "right")] - jumps).min()))


def history(solver: Solver, problem: Problem, designs: Designs, times: Floats, scheme: Scheme) -> History:
    """The scheme comes back with the work that it took. Histories are of so few designs that a GPU gains nothing."""
    outputs, rises = solver.integrate(problem, Batch.listing(designs), scheme, on=solver.cpu, times=times)
    rises = np.where(problem.layout.unflagged(outputs), rises, np.nan)
    (case,) = problem.cases
    rises, *water = np.moveaxis(rises.reshape(len(times), -1, case.segments.count + 1, designs.count), 1, 0)
    scheme = scheme._replace(work=work_of(scheme.stepper, float(outputs[NODE_UPDATES].max())))
    return History(rises + designs[case.exposure.path("initial_c")], scheme, water_g_m2=next(iter(water), None))


def warn_of_shortfall(what: str, found: History, tolerance: float) -> None:
    if found.error_c > tolerance:
        error = f"an estimated error of {found.error_c:.2g} °C" if math.isfinite(found.error_c) else "an unknown error"
        warn(f"The work limit left {what} with {error}, above the tolerance of {tolerance:g} °C.")


def accurate_history(
    solver: Solver, problem: Problem, designs: Designs, times: Floats, *, everywhere: bool = False
) -> History:
    """Within the tolerance at the watched places, or `everywhere`, unless the back end's work budget ends first."""
    batch, tolerance, (case,) = Batch.listing(designs), solver.tolerance, problem.cases
    # The stepper is that of the scenario as it stands, so that it is the one that a sweep reports.
    stepper, works = choose_stepper(solver, case_problem(designs, case.exposure), sample_of_list(batch))
    scheme = Scheme(stepper, FIRST_TARGET * tolerance, tolerance, split=2.0, work=works[stepper], folds=False)
    costs = solver.estimate_cost(problem, batch, scheme)
    explicit, implicit = (expected_work(own, costs[0]).max() for own in ("explicit", "implicit"))
    if stepper == "explicit" and explicit > _TOO_STIFF * implicit:
        stepper, scheme = "implicit", scheme._replace(stepper="implicit", work=works["implicit"])
        costs = solver.estimate_cost(problem, batch, scheme)
    require_affordable(problem, stepper, costs)
    # A place that a drying front passes jumps by tens of kelvin, at a time that no resolution gets exactly.
    faces = slice(None) if everywhere and not problem.wet else case.watched

    def apart_c(rough: History, fine: History) -> float:
        found = float(np.abs(fine.temperatures[:, faces] - rough.temperatures[:, faces]).max())
        # A solution that has failed gives no estimate, and a finer one may succeed.
        return math.inf if math.isnan(found) else found

    rough, before_c = history(solver, problem, designs, times, scheme._replace(split=1.0)), 0.0
    if problem.wet:
        before_c = apart_c(history(solver, problem, designs, times, scheme._replace(split=0.5)), rough)
    while True:
        work = GROWTH_A_LEVEL[stepper] * rough.scheme.work
        fine = history(solver, problem, designs, times, rough.scheme._replace(split=2 * rough.scheme.split, work=work))
        error_c = max(apart_c(rough, fine), before_c / most_gain(problem))
        before_c = apart_c(rough, fine) if problem.wet else 0.0
        is_affordable = GROWTH_A_LEVEL[stepper] * fine.scheme.work <= solver.work_budget
        if error_c <= case.tolerance_share * tolerance or not is_affordable:
            return fine._replace(error_c=error_c)
        rough = fine
