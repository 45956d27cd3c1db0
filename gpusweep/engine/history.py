"""The temperature of every face through time, within the tolerance. It is refined as a verdict is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.engine.batch import Batch
from gpusweep.engine.case import KernelCase
from gpusweep.engine.job import Job
from gpusweep.engine.options import is_rough
from gpusweep.engine.plan import choose_stepper
from gpusweep.engine.problem import Problem
from gpusweep.engine.refinement import FIRST_TARGET, most_gain
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.sample import sample_of_list
from gpusweep.engine.segments import Cuts
from gpusweep.engine.work import GROWTH_A_LEVEL, expected_work, require_affordable, work_of
from gpusweep.kernel.outputs.rows import NODE_UPDATES
from gpusweep.kernel.stack import NEVER_S
from gpusweep.model.burn import LONGEST_COOLING_S, ONSET_C
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.forcing import Forcing
from gpusweep.model.parts import SIDES

# Days of melting take a level more than the usual budget allows, to time the end of the melt.
_LONG_MELTING_BUDGETS = 10.0
# A jump of less than this share of a table's swing is too small to make the times just after it hard.
_SMALL_JUMP = 0.01
# Nothing is folded in a history. Where explicit steps are then this many times dearer, it is implicit.
_TOO_STIFF = 100.0
# A survey of the cooling has this many times, from this soon after the run to this share of the longest cooling.
_COOLING_TIMES = 100
_FIRST_COOLING_S = 0.01
_LAST_SHARE = 0.99
# Its target. A later peak that is higher by less is not shown.
_ROUGH_K = 0.1
# A history shows this many times the cooling that matters.
_PAST_THE_END = 1.2


class History(NamedTuple):
    # (times, faces, designs) in °C.
    temperatures: Floats
    scheme: Scheme
    error_c: float = math.inf
    # Of a wet case, in the same shape: what the segment behind each face holds.
    water_g_m2: Floats | None = None


def case_problem(
    designs: Designs, exposure: Exposure, cuts: Sequence[Cuts] | None = None, soonest_s: float = NEVER_S
) -> Problem:
    case = KernelCase(designs.scenario, exposure, designs.values, cuts, soonest_s)
    return Problem(designs.scenario, designs.values, case)


def jump_times(designs: Designs, exposure: Exposure) -> Floats:
    """Where the timing of a table is swept, they are those of its quickest."""
    forcing = Forcing.of(exposure.written_out(float(np.max(designs[exposure.path("duration_s")]))))
    stops = [np.ravel(designs.get(exposure.path(f"{side}.flux_until_s"))) for side in SIDES]
    stops += [np.ravel(designs[exposure.path("duration_s")])] if exposure.cools else []
    return np.unique(np.concatenate([forcing.starts[forcing.jumps > _SMALL_JUMP], *stops]))


def cooling_times(designs: Designs, exposure: Exposure) -> Floats:
    """After the longest run, and ever further apart. There are none unless the case cools."""
    if not exposure.cools:
        return np.zeros(0)
    longest_s = float(np.max(designs[exposure.path("duration_s")]))
    return longest_s + np.geomspace(_FIRST_COOLING_S, _LAST_SHARE * LONGEST_COOLING_S, _COOLING_TIMES)


def shown_until_s(job: Job, designs: Designs, exposure: Exposure) -> float:
    """How long a history must be to show the whole run, and all the damage and the skin's peak that come after it."""
    longest_s, later = float(np.max(designs[exposure.path("duration_s")])), cooling_times(designs, exposure)
    if not later.size:
        return longest_s
    times, problem = np.append(np.linspace(0, longest_s, _COOLING_TIMES), later), case_problem(designs, exposure)
    (case,) = problem.cases
    faces = [face for face, place in zip(case.watched, exposure.places, strict=True) if place.is_skin]
    found = history(job, problem, designs, times, Scheme("implicit", _ROUGH_K, _ROUGH_K)).temperatures
    skin = found[:, faces]
    could_burn = any(exposure.face(side).is_heated for side in SIDES) or bool((found > ONSET_C).any())
    so_far, to_come = np.maximum.accumulate(skin), np.maximum.accumulate(skin[::-1])[::-1]
    is_rising = could_burn & (to_come > so_far + _ROUGH_K)[:, :1]
    matters = ((skin > ONSET_C) | is_rising).any(axis=(1, 2)) & (times >= longest_s)
    if not matters.any():
        return longest_s
    # A round number, a little later.
    end_s = longest_s + _PAST_THE_END * (times[min(np.flatnonzero(matters)[-1] + 1, len(times) - 1)] - longest_s)
    step_s = 10.0 ** math.floor(math.log10(end_s) - 1)
    return float(min(math.ceil(end_s / step_s) * step_s, later[-1]))


def recording_problem(designs: Designs, exposure: Exposure, times: Floats, cuts: Sequence[Cuts]) -> Problem:
    """For a history at every face. Near a driven one, the first time after a jump is the hardest to get right."""
    jumps = jump_times(designs, exposure)
    jumps = jumps[jumps < times[-1]]
    return case_problem(designs, exposure, cuts, float((times[np.searchsorted(times, jumps, "right")] - jumps).min()))


def history(job: Job, problem: Problem, designs: Designs, times: Floats, scheme: Scheme) -> History:
    """The scheme comes back with the work that it took. Histories are of so few designs that a GPU gains nothing."""
    scheme = scheme._replace(every_face=True)
    outputs, rises = job.integrate(problem, Batch.listing(designs), scheme, on=job.cpu, times=times)
    rises = np.where(problem.layout.unflagged(outputs), rises, np.nan)
    (case,) = problem.cases
    rises, *water = np.moveaxis(rises.reshape(len(times), -1, case.history_places, designs.count), 1, 0)
    scheme = scheme._replace(work=work_of(scheme.stepper, float(outputs[NODE_UPDATES].max())))
    return History(rises + designs[case.exposure.path("initial_c")], scheme, water_g_m2=next(iter(water), None))


def accurate_history(
    job: Job, problem: Problem, designs: Designs, times: Floats, what: str, *, everywhere: bool = False
) -> History:
    """Within the tolerance at the watched places, or `everywhere`, unless the back end's work budget ends first.

    The answer then warns of `what` the history is, such as "the fitted temperatures".
    """
    batch, tolerance, (case,) = Batch.listing(designs), job.tolerance, problem.cases
    # The stepper is that of the scenario as it stands, so that it is the one that a sweep reports.
    stepper, works = choose_stepper(job, case_problem(designs, case.exposure), sample_of_list(batch))
    scheme = Scheme(stepper, FIRST_TARGET * tolerance, tolerance, split=2.0, work=works[stepper], every_face=True)
    costs = job.estimate_cost(problem, batch, scheme)
    explicit, implicit = (expected_work(kind, costs[0]).max() for kind in ("explicit", "implicit"))
    if stepper == "explicit" and explicit > _TOO_STIFF * implicit:
        stepper, scheme = "implicit", scheme._replace(stepper="implicit", work=works["implicit"])
        costs = job.estimate_cost(problem, batch, scheme)
    require_affordable(problem, stepper, costs)
    # A place that a drying front passes jumps by tens of kelvin, at a time that no resolution gets exactly.
    faces = slice(None) if everywhere and not problem.wet else case.watched
    melts_for_long = everywhere and problem.melts and is_rough(case.exposure)
    work_budget = job.work_budget * (_LONG_MELTING_BUDGETS if melts_for_long else 1.0)

    def apart_c(rough: History, fine: History) -> float:
        found = float(np.abs(fine.temperatures[:, faces] - rough.temperatures[:, faces]).max())
        # A solution that has failed gives no estimate, and a finer one may succeed.
        return math.inf if math.isnan(found) else found

    rough, before_c = history(job, problem, designs, times, scheme._replace(split=1.0)), 0.0
    if problem.wet:
        before_c = apart_c(history(job, problem, designs, times, scheme._replace(split=0.5)), rough)
    while True:
        work = GROWTH_A_LEVEL[stepper] * rough.scheme.work
        fine = history(job, problem, designs, times, rough.scheme._replace(split=2 * rough.scheme.split, work=work))
        error_c = max(apart_c(rough, fine), before_c / most_gain(problem))
        before_c = apart_c(rough, fine) if problem.wet else 0.0
        is_affordable = GROWTH_A_LEVEL[stepper] * fine.scheme.work <= work_budget
        if error_c > tolerance and not is_affordable and (stepper, job.stepper) == ("explicit", "auto"):
            return accurate_history(job.part(stepper="implicit"), problem, designs, times, what, everywhere=everywhere)
        if error_c <= case.tolerance_share * tolerance or not is_affordable:
            if error_c > tolerance:
                errors_c = job.findings.history_errors_c
                errors_c[what] = max(error_c, errors_c.get(what, 0.0))
            return fine._replace(error_c=error_c)
        rough = fine
