"""Runs a kernel as calls to NumPy, on rows of designs. It needs no compiler."""

import math
from collections.abc import Callable

import numpy as np

from gpusweep.backends.base import Backend, Job, Recent, compiling
from gpusweep.backends.threads import ThreadPool
from gpusweep.compiler.numpy_source import numpy_function
from gpusweep.compiler.program import flatten, signature
from gpusweep.compiler.tracer import trace

# Longer rows fall out of the cache, and wait for their stiffest design. Shorter ones are all Python.
_LONGEST_ROW = 6000
# Arithmetic on NumPy's scalars is quicker than on rows this short.
_FEW = 2


class NumpyBackend(Backend):
    # Calls this short hold the interpreter's lock most of the time.
    name, concurrent = "numpy", False
    # Some tens of seconds, which a row of many designs takes hardly longer over than one design does.
    work_budget = 5e6

    def __init__(self) -> None:
        self._functions: Recent[Callable[..., None]] = Recent()

    def run(self, job: Job, pool: ThreadPool) -> None:
        key = signature(job.kernel, flatten(job.launch), job.precision)
        if (function := self._functions.find(key)) is None:
            with compiling():
                function = self._functions.keep(key, numpy_function(trace(job.kernel, job.launch, job.precision)))
        values = [x.tolist() if np.ndim(x) == 1 and x.dtype.kind == "i" else x for _, x in flatten(job.launch)]
        size = math.ceil(job.designs / (job.designs if job.designs <= _FEW else math.ceil(job.designs / _LONGEST_ROW)))
        for start in range(0, job.designs, size):
            stop = min(start + size, job.designs)
            own = start if size == 1 else slice(start, stop)
            indices = job.precision.type(start) if size == 1 else np.arange(start, stop, dtype=job.precision)
            arguments = (x[:, own] if getattr(x, "ndim", 0) == 2 else x for x in values)
            # Both sides of a `where` are computed, and the one that is not wanted may well divide by zero.
            with np.errstate(all="ignore"):
                function(indices, pool.stop.data, *arguments)
            if job.progress is not None:
                job.progress(stop)
