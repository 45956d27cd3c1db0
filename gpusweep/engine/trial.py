"""A short timed trial, which tells how long a job will take and whether a GPU would be quicker."""

import time

import numpy as np

from gpusweep import backends
from gpusweep.backends.base import MOST_IN_LAUNCH
from gpusweep.engine.passes import first_pass
from gpusweep.engine.plan import WORTH_A_TRIAL, Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.sample import Sample
from gpusweep.engine.solver import Solver

# Importing CuPy and compiling its kernels takes some seconds, which a shorter job cannot win back.
_WORTH_A_GPU_S = 10.0
# A trial grows until it takes this long, so that the cost of starting it no longer shows.
_TRIAL_S = 0.02
# In cell updates: a millisecond or two. Each further trial is the second number of times as large.
_FIRST_TRIAL_WORK, _GROWTH = 3e6, 4


def seconds_a_design(solver: Solver, problem: Problem, sample: Sample, plan: Plan) -> float:
    """For the first pass on the solver's back end, without compiling."""
    typical, count = np.arange(sample.batch.designs)[sample.typical], max(8, int(_FIRST_TRIAL_WORK / plan.work))
    largest = min(sample.population, MOST_IN_LAUNCH // 16)
    while True:
        # Each design many times in a row, since neighbours in a sweep are alike too.
        batch = sample.batch.take(typical[np.arange(count) * len(typical) // count])
        started, compile_s = time.perf_counter(), solver.compile_s
        first_pass(solver, problem, batch, plan)
        seconds = time.perf_counter() - started - (solver.compile_s - compile_s)
        if seconds > _TRIAL_S or count >= largest:
            return seconds / count
        count = min(count * _GROWTH, largest)


def choose_backend(solver: Solver, problem: Problem, sample: Sample, plan: Plan) -> float:
    """Moves an automatic solver to a GPU that is quicker. Returns the seconds that the whole job should take."""
    if sample.population * plan.work < WORTH_A_TRIAL:
        return 0.0

    def trial() -> float:
        return sample.population * seconds_a_design(solver, problem, sample, plan)

    seconds = solver.guarded(trial)
    if not solver.automatic or solver.backend is not solver.cpu or seconds < _WORTH_A_GPU_S:
        return seconds
    if (gpu := backends.usable("cupy")) is None:
        return seconds
    solver.backend = gpu.bound()
    if (on_gpu := solver.guarded(trial)) < seconds:
        return on_gpu
    solver.backend = solver.cpu
    return seconds
