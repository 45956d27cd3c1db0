"""Runs a kernel as it stands, on rows of designs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusweep.arrays import Value
from gpusweep.backends.base import HostBackend, Job, Kernel, ThreadPool
from gpusweep.compiler.ops import NumpyMachine, running_on
from gpusweep.compiler.program import flatten, rebuild

# Longer rows fall out of the cache, and wait for their stiffest design. Shorter ones are all Python.
_LONGEST_ROW = 6000
# Arithmetic on NumPy's scalars is quicker than on rows this short.
_FEW = 2


class NumpyBackend(HostBackend):
    name = "numpy"
    # Calls this short hold the interpreter's lock most of the time.
    workers = 1
    # Some tens of seconds, which a row of many designs takes hardly longer over than one design does.
    work_budget = 5e6

    def run(self, job: Job, pool: ThreadPool) -> None:
        rows = job.designs if job.designs <= _FEW else math.ceil(job.designs / _LONGEST_ROW)
        size = math.ceil(job.designs / rows)
        for start in range(0, job.designs, size):
            stop = min(start + size, job.designs)
            own = start if size == 1 else slice(start, stop)
            indices = job.precision.type(start) if size == 1 else np.arange(start, stop, dtype=job.precision)
            run_rows(job.kernel, job.launch, indices, own, lambda: bool(pool.stop[0]))
            if job.progress is not None:
                job.progress(stop)


def run_rows(
    kernel: Kernel, launch: Any, indices: Value, columns: int | slice = slice(None), stopped: Callable[[], bool] = bool
) -> None:
    """For the designs with these indices, which have these columns of the buffers."""
    arguments = (_plain(value) for _, value in flatten(launch))
    buffers = (_Columns(x, columns, indices.dtype) if getattr(x, "ndim", 0) == 2 else x for x in arguments)
    # Both sides of a `where` are computed, and the one that is not wanted may well divide by zero.
    with running_on(NumpyMachine(indices, stopped)), np.errstate(all="ignore"):
        kernel(rebuild(launch, buffers))


def _plain(argument: Any) -> Any:
    """Python's integers, since NumPy's would turn float32 into float64."""
    return argument.tolist() if isinstance(argument, np.ndarray) and argument.dtype.kind == "i" else argument


class _Columns:
    """The part of a buffer that belongs to the designs in hand."""

    def __init__(self, buffer: Any, own: int | slice, precision: np.dtype[Any]) -> None:
        self._part, self._precision = buffer[:, own], precision

    def __getitem__(self, row: int) -> Any:
        return self._part[row].astype(self._precision)

    def __setitem__(self, row: int, value: Any) -> None:
        self._part[row] = value
