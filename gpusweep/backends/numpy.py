"""Runs a kernel as it stands, on rows of designs."""

import math

import numpy as np

from gpusweep.backends.base import HostBackend, Job, ThreadPool
from gpusweep.compiler.interpreter import interpret

# Longer rows fall out of the cache, and wait for their stiffest design. Shorter ones are all Python.
_LONGEST_ROW = 6000
# Arithmetic on NumPy's scalars is quicker than on rows this short.
_FEW = 2


class NumpyBackend(HostBackend):
    name = "numpy"
    # Calls this short hold the interpreter's lock most of the time.
    concurrent, workers = False, 1
    # Some tens of seconds, which a row of many designs takes hardly longer over than one design does.
    work_budget = 5e6

    def run(self, job: Job, pool: ThreadPool) -> None:
        rows = job.designs if job.designs <= _FEW else math.ceil(job.designs / _LONGEST_ROW)
        size = math.ceil(job.designs / rows)
        for start in range(0, job.designs, size):
            stop = min(start + size, job.designs)
            own = start if size == 1 else slice(start, stop)
            indices = job.precision.type(start) if size == 1 else np.arange(start, stop, dtype=job.precision)
            interpret(job.kernel, job.launch, indices, own, lambda: bool(pool.stop[0]))
            if job.progress is not None:
                job.progress(stop)
