"""Launches the CUDA kernels.

CuPy checks neither the number nor the types of a raw kernel's arguments, and ignores strides. So every
array here is made contiguous in its exact type, and every number is a NumPy scalar.
"""

import logging
import threading
import time
import warnings
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from gpusweep.arrays import Array, Floats
from gpusweep.backends.base import FEASIBLE, INFEASIBLE, Marched, StopFlag, Verdicts
from gpusweep.backends.cuda_source import BLOCK, OPTIONS, Variant, judge_source
from gpusweep.errors import BackendError
from gpusweep.numerics.job import READING_ROWS, Job

log = logging.getLogger(__name__)

# Cell updates in one launch, for a thread and for all threads by the bytes of a number. They are meant to
# keep even a weak card well under the two seconds that a display's watchdog allows.
THREAD_WORK, LAUNCH_WORK = 3e6, {4: 5e9, 8: 3e8}
# No launch is shorter than one step, and this many threads' worth would meet the watchdog.
_LONGEST_STEP = 8
# Set-up, kernel and verdicts hold about this many float64 numbers at once, for a cell and for a design.
_NUMBERS_A_CELL, _NUMBERS_A_DESIGN = 24, 200
_LARGEST_BATCH = 2**20


class CupyBackend:
    name = "cupy"
    float32 = True
    workers = 1
    # Assumed, not measured.
    speed = 1e11
    group_cost = 300_000
    most_stages = (np.inf, np.inf)

    def __init__(self) -> None:
        with warnings.catch_warnings(action="ignore"):
            import cupy

        self.xp: ModuleType = cupy
        self.compile_s = 0.0
        self._kernels: dict[tuple[str, str], Any] = {}
        self._lock = threading.Lock()
        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise BackendError("there is no CUDA device")
        attributes = cupy.cuda.Device().attributes
        self._blocks = min(BLOCK, 4 * attributes["MultiProcessorCount"])
        self._watchdog = bool(attributes.get("KernelExecTimeout", 0))
        log.info("Starting the GPU. Its first run compiles kernels, which later runs load from a cache.")
        # Only a real launch shows that the driver, the compiler and the device work together.
        values = self.upload(np.array([[1.0, 2.0, 4.0]])) + 1
        found = self.judge(values, values, np.array([[2.5, 9.0]]), values[0])
        if (self.download(found.each).tolist(), *found[1:]) != ([INFEASIBLE, FEASIBLE, FEASIBLE], 2, 3.0):
            raise BackendError("a test kernel gave a wrong result")

    def batch_size(self, cells: int) -> int:
        free = self.xp.cuda.runtime.memGetInfo()[0] + self.xp.get_default_memory_pool().free_bytes()
        fitting = free // 2 // (8 * (_NUMBERS_A_CELL * cells + _NUMBERS_A_DESIGN))
        # A power of two, so that a little more or less free memory does not change the batches.
        return min(_LARGEST_BATCH, 1 << max(0, int(fitting).bit_length() - 1))

    def upload(self, array: Array) -> Array:
        return self.xp.asarray(np.ascontiguousarray(array))

    def download(self, array: Array) -> Array:
        return self.xp.asnumpy(array)

    def _kernel(self, source: str, name: str) -> Any:
        with self._lock:
            if (source, name) not in self._kernels:
                started = time.perf_counter()
                kernel = self.xp.RawKernel(source, name, options=OPTIONS)
                kernel.compile()
                self._kernels[source, name] = kernel
                self.compile_s += time.perf_counter() - started
            return self._kernels[source, name]

    def march(self, job: Job, stop: StopFlag) -> Marched:
        xp, dtype, variant = self.xp, job.dtype, Variant.of(job)
        readings = xp.empty((READING_ROWS, job.count), dtype)
        history = xp.empty((len(job.plan.stages) * job.record, 2, len(job.probes), job.count), dtype)
        if not job.count:
            return Marched(readings, history)
        kernel = self._kernel(variant.source, "march")
        columns = (job.constants, job.conductance, job.inverse_capacity, job.extra, job.probe_resistance)
        counts = (job.count, job.cells, len(job.probes) * job.record, len(job.burn), job.watch_above, job.watch_below)
        arguments = (
            *(xp.ascontiguousarray(array, dtype) for array in columns),
            self.upload(job.plan.steps.astype(dtype)),
            *(self.upload(array.astype(np.int32)) for array in (job.plan.stages, job.probes)),
            *(self.upload(array.astype(dtype)) for array in (job.curves, job.molten, job.burn)),
            xp.empty((variant.work_rows(job.cells), job.count), dtype),
            readings,
            history,
            dtype.type(job.band),
            *map(np.int32, counts),
        )
        for designs, steps in self._launches(job):
            if stop[0]:
                break
            ends = (designs.start, designs.stop, steps.start, steps.stop)
            kernel((-(-len(designs) // BLOCK),), (BLOCK,), (*arguments, *map(np.int32, ends)))
            # Launches that queue up would count as one to some watchdogs, and hold up Ctrl-C.
            xp.cuda.get_current_stream().synchronize()
        return Marched(readings, history)

    def _launches(self, job: Job) -> Iterator[tuple[range, range]]:
        work, budget = (job.plan.stages + 4.0) * job.stage_work, LAUNCH_WORK[job.dtype.itemsize]
        if self._watchdog and work.max() > _LONGEST_STEP * THREAD_WORK:
            raise BackendError("one time step of this scenario would outlast the watchdog of the GPU's display")
        width = min(job.count, max(BLOCK, int(budget / work.max())))
        done = np.concatenate([[0.0], np.cumsum(work)])
        for start in range(0, job.count, width):
            step = 0
            while step < len(work):
                end = int(done.searchsorted(done[step] + min(THREAD_WORK, budget / width), "right")) - 1
                yield range(start, min(start + width, job.count)), range(step, step := max(end, step + 1))

    def judge(self, low: Array, high: Array, bounds: Floats, cost: Array) -> Verdicts:
        xp, count = self.xp, len(cost)
        each = xp.empty(count, np.int8)
        if not count:
            return Verdicts(each, 0, np.inf)
        blocks, source = min(self._blocks, -(-count // BLOCK)), judge_source()
        partials, totals = xp.empty((blocks, 2), np.float64), xp.empty(2, np.float64)
        arrays = (xp.ascontiguousarray(array, np.float64) for array in (low, high, self.upload(bounds), cost))
        arguments = (*arrays, each, partials, np.int32(len(bounds)), np.int32(count))
        self._kernel(source, "judge")((blocks,), (BLOCK,), arguments)
        self._kernel(source, "combine")((1,), (BLOCK,), (partials, totals, np.int32(blocks)))
        feasible, least = self.download(totals).tolist()
        return Verdicts(each, int(feasible), least)
