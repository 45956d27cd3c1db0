"""A short timed trial, which tells how long a job will take and whether a GPU would be quicker."""

import math
from time import perf_counter

import numpy as np

from gpusweep.backends.base import MOST_IN_LAUNCH
from gpusweep.engine.batch import Axis, Batch
from gpusweep.engine.job import Job
from gpusweep.engine.launcher import FEWEST_FOR_GPU
from gpusweep.engine.passes import first_pass
from gpusweep.engine.plan import Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.sample import Sample

# Importing CuPy and starting a card.
_START_S = 3.0
# Compiling the kernel of a plain stack.
_PLAIN_KERNEL_S = 2.0
# Compiling any other. NVRTC takes 6 s for the two kernels of `turnout`, and tracing them 1 s.
_KERNEL_S = 4.0
# A GPU is tried only if the CPU would take this many times as long as getting it ready, since it may yet lose.
_WORTH_STARTING = 2.0
# Even a slow machine does a back end's `work_budget` within this.
_SLOWEST_BUDGET_S = 0.1
# A job that is over within this is not worth timing, even if a card is ready.
_BRIEF_S = 2.0
# A trial grows until it takes this much longer than its first size did, and twice as long.
_TRIAL_S = 0.02
# In node updates: a millisecond or two.
_FIRST_TRIAL_WORK = 3e6
# Each further trial is this many times as large.
_GROWTH = 4
# No trial is more than this share of the job, unless it takes more to fill a card.
_LARGEST_SHARE = 1 / 8
# A job pays its latency once for each chunk, which has about this many designs on a GPU.
_CHUNK = 2**19
# In node updates a second, for each thread that a card can hold. It only tells a job of days from one of hours.
_THREAD_RATE = 1e6


def _repeated(sample: Sample, count: int) -> Batch:
    """Each typical design many times in a row, since neighbours in a sweep are alike too."""
    typical = np.arange(sample.batch.designs)[sample.typical]
    typical, stride = typical[:count], math.ceil(count / len(typical))
    return Batch({path: Axis(axis.at(typical), stride=stride) for path, axis in sample.batch.axes.items()}, count)


def seconds_a_design(job: Job, problem: Problem, sample: Sample, plan: Plan, brief_s: float = 0.0) -> float:
    """For the whole first pass on the solver's back end, without compiling.

    A launch on a GPU takes milliseconds however small it is. So the rate is the slope between two sizes, of which even
    the smaller fills the card. If the job is too small for a second size, it is the rate of the first. So it is
    if that rate, which errs on the slow side, already ends the job within `brief_s`.
    """

    def timed(count: int) -> float:
        started, compile_s = perf_counter(), job.compile_s
        first_pass(job, problem, _repeated(sample, count), plan)
        return perf_counter() - started - (job.compile_s - compile_s)

    largest = max(2 * _GROWTH, min(int(_LARGEST_SHARE * sample.population), MOST_IN_LAUNCH // 4))
    filling = min(job.backend.designs_at_once, sample.population)
    few = max(filling, min(max(8, int(_FIRST_TRIAL_WORK / plan.work)), largest // _GROWTH))
    # The first launch also loads the kernel.
    if (first_s := timed(few)) / few * sample.population < brief_s:
        return first_s / few
    few_s = min(first_s, timed(few))
    if 2 * few > largest:
        return few_s / few
    many, many_s = few, few_s
    while many < largest and many_s < few_s + max(few_s, _TRIAL_S):
        many = min(many * _GROWTH, largest)
        many_s = timed(many)
    each_s = max(many_s - few_s, 0.0) / (many - few)
    latency_s = max(many_s - many * each_s, 0.0)
    return each_s + latency_s * math.ceil(sample.population / _CHUNK) / sample.population


def _seconds_to_start(job: Job, problem: Problem) -> float:
    """A solver that has tried its GPU has that behind it."""
    if job.gpu is not None:
        return 0.0
    kernels = {case.features for case in problem.cases}
    return _START_S + sum(_PLAIN_KERNEL_S if features.plain else _KERNEL_S for features in kernels)


def choose_backend(job: Job, problem: Problem, sample: Sample, plan: Plan) -> float:
    """Moves an automatic solver to where this job is quicker. Returns the seconds that the whole job should take."""
    if job.automatic:
        job.backend = job.cpu
    work, worth_s = sample.population * plan.work, _WORTH_STARTING * _seconds_to_start(job, problem)
    if job.backend.on_device:
        # It was asked for, so a trial would decide nothing.
        return work / (_THREAD_RATE * job.backend.designs_at_once)
    if _SLOWEST_BUDGET_S * work / job.cpu.work_budget < max(worth_s, _BRIEF_S):
        return 0.0

    def trial(brief_s: float = 0.0) -> float:
        used = set(job.used)
        each_s = seconds_a_design(job, problem, sample, plan, brief_s)
        job.used &= used
        return sample.population * each_s

    seconds = job.guarded(lambda: trial(worth_s))
    too_small = sample.population < FEWEST_FOR_GPU or seconds < worth_s
    if not job.automatic or too_small or not job.use_gpu():
        return seconds
    if (on_gpu := job.guarded(trial)) < seconds:
        return on_gpu
    job.backend = job.cpu
    return seconds
