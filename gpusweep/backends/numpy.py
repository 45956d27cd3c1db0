"""Runs a kernel as calls to NumPy, on rows of designs. It needs no compiler."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from cachetools import LRUCache

from gpusweep.arrays import Indices
from gpusweep.backends.base import MOST_KERNELS, Backend, Precision, Task, compiling
from gpusweep.backends.numpy_rows import LONGEST_ROW, gains_from_slices, rows_of_like_designs
from gpusweep.backends.threads import ThreadPool
from gpusweep.compiler.numpy_calls import CACHE_LINE
from gpusweep.compiler.numpy_source import numpy_function
from gpusweep.compiler.program import flatten, signature
from gpusweep.compiler.tracer import trace
from gpusweep.compiler.vectoriser import vectorised

# Arithmetic on NumPy's scalars is quicker than on rows this short.
_FEW = 2


class NumpyBackend(Backend):
    # Calls this short hold the interpreter's lock most of the time.
    name, concurrent, groups_designs = "numpy", False, True
    # Some tens of seconds, which a row of many designs takes hardly longer over than one design does.
    work_budget = 5e6

    def __init__(self) -> None:
        self._functions: LRUCache[Any, Callable[..., None]] = LRUCache(MOST_KERNELS)
        self._lock = threading.Lock()

    def _function(self, task: Task, *, in_slices: bool) -> Callable[..., None]:
        key = signature(task.kernel, flatten(task.launch), task.precision), in_slices
        with self._lock:
            if (function := self._functions.get(key)) is None:
                with compiling():
                    program = trace(task.kernel, task.launch, task.precision, fuse=False)
                    function = self._functions[key] = numpy_function(vectorised(program) if in_slices else program)
        return function

    def run(self, task: Task, pool: ThreadPool) -> None:
        values = [x.tolist() if np.ndim(x) == 1 and x.dtype.kind == "i" else x for _, x in flatten(task.launch)]
        done = 0
        for row in _rows(task):
            in_slices = task.loads is not None and gains_from_slices(task.loads, row)
            designs = _padded(row, task.precision) if in_slices and len(row) > 1 else row
            indices = task.precision.type(row[0]) if len(row) == 1 else designs.astype(task.precision)
            _run_row(partial(self._function(task, in_slices=in_slices), indices, pool.stop.data), values, designs)
            done += len(row)
            if task.progress is not None:
                task.progress(done)


def _padded(row: Indices, precision: Precision) -> Indices:
    """With its last design repeated, so that every row of a slice starts on a cache line."""
    return np.append(row, row[-1:].repeat(-len(row) % (CACHE_LINE // precision.itemsize)))


def _run_row(kernel: Callable[..., None], values: list[Any], row: Indices) -> None:
    buffers = {id(value): value for value in values if np.ndim(value) == 2}
    scattered = bool((np.diff(row) != 1).any())
    if scattered:
        # These are copies, which must be put back. So buffers must not overlap.
        columns = {key: buffer.take(row, axis=1) for key, buffer in buffers.items()}
    else:
        span = row[0] if len(row) == 1 else slice(row[0], row[-1] + 1)
        columns = {key: buffer[:, span] for key, buffer in buffers.items()}
    # Both sides of a `where` are computed, and the one that is not wanted may well divide by zero.
    with np.errstate(all="ignore"):
        kernel(*(columns.get(id(value), value) for value in values))
    if scattered:
        for key, buffer in buffers.items():
            buffer[:, row] = columns[key]


def _rows(task: Task) -> list[Indices]:
    if task.designs > _FEW and task.loads is not None:
        return rows_of_like_designs(task.loads)
    return np.array_split(
        np.arange(task.designs), task.designs if task.designs <= _FEW else math.ceil(task.designs / LONGEST_ROW)
    )
