"""How a first pass is to be solved: with which stepper, and how finely.

A few designs are each refined. Of many, only a sample is, and the first pass then takes the coarsest resolution
that gets the whole sample right. The plan depends on the sample alone, and so not on chunks or threads.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.backends.base import FLOAT32, FLOAT64, Precision
from gpusweep.engine.job import SHARES_OF_TOLERANCE, Job
from gpusweep.engine.problem import Problem
from gpusweep.engine.refinement import FIRST_TARGET, distance_k, refine
from gpusweep.engine.resolution import COARSEST_TARGET_K, Scheme
from gpusweep.engine.sample import Sample
from gpusweep.engine.work import GROWTH_A_LEVEL, expected_work, require_affordable, work_of
from gpusweep.errors import InputError
from gpusweep.kernel.integration import Stepper
from gpusweep.kernel.outputs.rows import PHASES
from gpusweep.model.stack.properties import property_extent
from gpusweep.model.values import extent

# "auto" takes the implicit stepper if the explicit one would take this many times as long.
_WORTH_GOING_IMPLICIT = 2.5
# A job of less work is over in a millisecond.
_TRIVIAL_WORK = 1e6
# Such a job stays explicit unless it is this much stiffer still.
_STIFFER_IF_TRIVIAL = 5.0
# Up to this many designs, checking each costs little more than finding a resolution for all.
MOST_CHECKED = 2048
# In node updates. A smaller job is over in a second or two even on a slow machine, and is not worth a GPU.
WORTH_A_GPU = 2e9
# The share of the tolerance that the sample's reference solution is sure to be within. It is usually far closer.
_TRUTH = 0.75
# The share that the worst error to be expected of the sweep may reach.
_ACCEPTED = 0.75
# The share that the next try aims at.
_NEXT_TARGET = 0.6
# An error counts as common if this many designs of the sample reach it.
_COMMON_RANK = 6
# One odd design is not extrapolated further than this.
_LONGEST_TAIL = 3.0
# A try that is within this share was finer than it need have been.
_WASTEFUL = 0.45
# After so many, each design is refined by itself.
_TRIES = 8
# After a first try that errs by more than this many tolerances, errors are uneven, and a sample says less.
_ERRATIC = 2.0
# In a linear stack, where a finer resolution costs little, they then count this many times over.
_ERRATIC_WEIGHT = 1.5
# At so coarse a resolution the worst error changes faster than the target, so a try goes only part of the way.
_CAUTION = 0.65
# A smaller change of the target may leave every count of elements as it was.
_LEAST_STEP = 0.75
# Verdicts allow for this many tolerances of error in the first pass, since its checks are estimates.
BAND = 2.0
# If more than this share of the designs is in the sample, or is flagged, checking them all costs little more.
_LARGEST_SAMPLE = _MOST_FLAGGED = 1 / 4
# In °C. Below this, float32's rounding would show.
_FLOAT32_TOLERANCE = 0.002
# So it would with more rows in the time tables.
_FLOAT32_ROWS = 2000
# An error that falls by a lower power of the target than this may be that of rounding in float32.
_STALLED_ORDER = 0.25
# The next try counts on no lower power than this, and on none above 1.
_LEAST_ORDER = 0.4
# In °C. Below this, float32's rounding would show in a wet case.
_WET_FLOAT32_TOLERANCE = 0.05
# In W/(m²·K). Beside a layer or a contact that conducts better, a pivot loses its digits.
_WET_FLOAT32_CONDUCTANCE = 1e4
# Fewer designs are not worth a second kernel.
_FEWEST_FOR_FLOAT32 = 256
# With more designs than this, the work budget of one is shared out among them.
_FULL_BUDGET_DESIGNS = 16
# Each still gets this share of it.
_LEAST_BUDGET = 0.03
# A wet design gets this share, since its levels are dearer.
_LEAST_WET_BUDGET = 0.5


class Plan(NamedTuple):
    stepper: Stepper
    # None if each design is refined by itself.
    scheme: Scheme | None
    # The largest error in the sample.
    error_c: float
    # For a design: the whole first pass, and one implicit solution whose target is the tolerance.
    work: float
    implicit_work: float
    work_budget: float
    # That of the job.
    restarts: int = 0
    # That in which each design is refined, if there is no scheme.
    precision: Precision = FLOAT64

    def of_case(self, index: int, cases: int) -> "Plan":
        """For a problem that has only that case."""
        shared_out = self._replace(work=self.work / cases, implicit_work=self.implicit_work / cases)
        if self.scheme is None:
            return shared_out
        counts = self.scheme.element_counts[index : index + 1]
        return shared_out._replace(
            scheme=self.scheme.of_case(index)._replace(work=shared_out.work, element_counts=counts, case_targets=())
        )


def choose_stepper(job: Job, problem: Problem, sample: Sample) -> tuple[Stepper, dict[Stepper, float]]:
    """Also the mean work of a solution whose target is the tolerance, by stepper."""
    target_k, works = FIRST_TARGET * job.tolerance, dict[Stepper, float]()
    steppers: tuple[Stepper, ...] = ("implicit",) if problem.wet else ("explicit", "implicit")
    if problem.wet and job.stepper == "explicit":
        raise InputError("the explicit stepper cannot solve a wet case. Use --stepper auto.")
    for stepper in steppers:
        costs = job.estimate_cost(problem, sample.batch, Scheme(stepper, target_k, target_k))
        works[stepper] = sum(float(expected_work(stepper, cost)[sample.typical].mean()) for cost in costs)
        if stepper in ("implicit", job.stepper):
            require_affordable(problem, stepper, costs)
    if problem.wet:
        return "implicit", works
    trivial = works["explicit"] * sample.population < _TRIVIAL_WORK
    stiff = works["explicit"] > _WORTH_GOING_IMPLICIT * (_STIFFER_IF_TRIVIAL if trivial else 1.0) * works["implicit"]
    # Every explicit stage searches a table, and beside a sharp peak that takes many turns.
    stiff |= problem.has_sharp_peak
    return "implicit" if job.stepper == "implicit" or (job.stepper == "auto" and stiff) else "explicit", works


def _work_budget(job: Job, problem: Problem, designs: int) -> float:
    least = _LEAST_WET_BUDGET if problem.wet else _LEAST_BUDGET
    return job.cpu.work_budget * max(least, min(1.0, _FULL_BUDGET_DESIGNS / designs))


def make_plan(job: Job, problem: Problem, sample: Sample) -> Plan:
    stepper, works = choose_stepper(job, problem, sample)
    if job.restarts:
        work = works["implicit"] * (1 + GROWTH_A_LEVEL["implicit"]) / SHARES_OF_TOLERANCE[job.restarts]
        return Plan(
            "implicit", None, 0.0, work, works["implicit"], _work_budget(job, problem, sample.population), job.restarts
        )
    work_budget = job.work_budget if job.stepper == "explicit" else _work_budget(job, problem, sample.population)
    plan = Plan(stepper, None, 0.0, works[stepper] * (1 + GROWTH_A_LEVEL[stepper]), works["implicit"], work_budget)
    if problem.wet and sample.population > _FEWEST_FOR_FLOAT32 and _suits_float32(problem, job.tolerance):
        plan = plan._replace(precision=FLOAT32)
    # The error of a wet design jumps about from one design to the next, so no sample can vouch for it. So it does
    # where a step may leap over a peak of specific heat.
    is_erratic = problem.wet or problem.has_sharp_peak
    if sample.population > max(MOST_CHECKED, sample.batch.designs / _LARGEST_SAMPLE) and not is_erratic:
        plan = _shared_resolutions(job, problem, sample, plan, works[stepper])
    if plan.scheme is not None and (job.backend.on_device or plan.work * sample.population >= WORTH_A_GPU):
        element_counts = tuple(cost.element_counts for cost in job.estimate_cost(problem, sample.batch, plan.scheme))
        plan = plan._replace(scheme=plan.scheme._replace(element_counts=element_counts))
    if plan.scheme is None and plan.stepper == "explicit":
        target_k = FIRST_TARGET * job.tolerance
        second_level = Scheme(stepper, target_k, target_k, split=2.0)
        require_affordable(problem, stepper, job.estimate_cost(problem, sample.batch, second_level))
    return plan


def _suits_float32(problem: Problem, tolerance: float) -> bool:
    """For every design of a problem that has a wet case. A flux or a rate is a small difference there."""
    if tolerance < _WET_FLOAT32_TOLERANCE or problem.intervals > _FLOAT32_ROWS:
        return False
    wet = [case for case in problem.cases if case.features.wet]
    for ply in (ply for case in wet for plies in case.exposure.layers[: case.exposure.listed] for ply in plies):
        thinnest_m = 1e-3 * extent(ply.thickness_mm)[0] * extent(ply.compressed_to or 1.0)[0]
        least = min(thinnest_m / property_extent(ply.conductivity)[1], extent(ply.contact_resistance or math.inf)[0])
        if least * _WET_FLOAT32_CONDUCTANCE < 1:
            return False
    return not any(case.features.needs_flux or case.features.needs_rate for case in wet)


def _worst_expected(errors_c: Floats, sample: Sample) -> float:
    """Among all designs. As the worst error of those spread evenly is to a common one, so are rarer ones to it."""
    ranked = np.sort(errors_c[sample.typical])
    worst, common = float(ranked[-1]), float(ranked[-_COMMON_RANK])
    return max(float(errors_c.max()), worst * min(worst / max(common, 1e-30), _LONGEST_TAIL))


def _shared_resolutions(job: Job, problem: Problem, sample: Sample, plan: Plan, work: float) -> Plan:
    """Each case gets its own, so that none pays for another's errors."""
    count = len(problem.cases)
    each = plan._replace(implicit_work=plan.implicit_work / count)
    alone = [problem] if count == 1 else [Problem(problem.scenario, (), case) for case in problem.cases]
    plans = [_shared_resolution(job, one_case, sample, each, work / count) for one_case in alone]
    plan, schemes = plan._replace(work=sum(plan.work for plan in plans)), [plan.scheme for plan in plans if plan.scheme]
    if len(schemes) < count:
        return plan
    targets = tuple(float(scheme.target_k / schemes[0].target_k) for scheme in schemes)
    scheme = schemes[0]._replace(
        precision=max(scheme.precision for scheme in schemes), work=plan.work, case_targets=targets
    )
    return plan._replace(scheme=scheme, error_c=max(plan.error_c for plan in plans))


def _shared_resolution(job: Job, problem: Problem, sample: Sample, plan: Plan, work: float) -> Plan:
    """The plan as it is, if no one resolution is both good enough and cheaper than the refinement."""
    tolerance, batch = job.tolerance, sample.batch
    wanted_k = np.full(batch.designs, _TRUTH * tolerance)
    budget = _work_budget(job, problem, batch.designs)
    truth = refine(job, problem, batch, "implicit", wanted_k, plan.implicit_work, budget, on=job.cpu)
    refinement_work = work_of("implicit", float(truth.node_updates[sample.typical].mean()))
    refinement_work *= max(1.0, work / plan.implicit_work)
    plan = plan._replace(work=refinement_work)
    if truth.error_k.max() > tolerance or not problem.layout.unflagged(truth.solutions.outputs).all():
        return plan
    # Somewhere between designs that melt to different stages, melting just starts or ends, and the error has a spike.
    if np.ptp(truth.solutions.outputs[PHASES]):
        return plan

    precision = FLOAT32 if tolerance >= _FLOAT32_TOLERANCE and problem.intervals <= _FLOAT32_ROWS else FLOAT64
    target_k, weight, first_error_c = tolerance, 1.0, math.inf
    for attempt in range(_TRIES):
        scheme = Scheme(plan.stepper, target_k, BAND * tolerance, precision=precision, work=work, shared=True)
        outputs = job.outputs(problem, batch, scheme, on=job.cpu)
        # A design that is flagged will be solved again, which is quicker to do for all if it is common.
        unflagged = problem.layout.unflagged(outputs)
        if unflagged.mean() < 1 - _MOST_FLAGGED:
            break
        errors_c = np.where(unflagged, distance_k(problem, batch, outputs, truth.solutions), 0.0)
        share = _worst_expected(errors_c, sample) / tolerance
        weight = _ERRATIC_WEIGHT if attempt == 0 and share > _ERRATIC and problem.linear else weight
        share *= weight
        work = work_of(plan.stepper, float(problem.layout.node_updates(outputs)[sample.typical].mean()))
        # It is infinite if a design has overflowed.
        error_c = float(errors_c.max().clip(1e-30, 1e30))
        power, first_error_c = _CAUTION, first_error_c if attempt else error_c
        if attempt > 1 and plan.scheme is None:
            # Three tries show how the error really falls.
            order = math.log(first_error_c / error_c) / math.log(tolerance / target_k)
            power = 1 / min(max(order, _LEAST_ORDER), 1.0)
            precision = FLOAT64 if order < _STALLED_ORDER or attempt >= _TRIES - 3 else precision
        next_target_k = target_k * min(max((_NEXT_TARGET / max(share, 1e-30)) ** power, 1 / 16), 4.0)
        if share <= _ACCEPTED:
            plan = plan._replace(scheme=scheme._replace(work=work), error_c=error_c, work=work)
            # A linear stack is cheap anyway, and its sample may have settled, and so show little of its error.
            if attempt or problem.linear or share > _WASTEFUL or target_k >= COARSEST_TARGET_K:
                break
        elif plan.scheme is not None and attempt == 1:
            # The first try was finer than need be, and this one too coarse.
            next_target_k = math.sqrt(target_k * tolerance)
        elif plan.scheme is not None or work > refinement_work:
            break
        target_k = next_target_k if share <= _ACCEPTED else min(next_target_k, _LEAST_STEP * target_k)
    return plan
