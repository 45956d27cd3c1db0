"""Compiles the tile kernel and hands it jobs.

The kernel releases the interpreter's lock and the engine calls it from a thread a core. Numba's own
`parallel=True` would abort the process when two of a user's threads call it at once.
"""

import hashlib
import logging
import threading
import time
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from gpusweep.arrays import Array
from gpusweep.backends import numba_kernel, pointwise, simd
from gpusweep.backends.base import CORE_SPEED, HostBackend, Marched, StopFlag, usable_cores
from gpusweep.numerics import job as layout
from gpusweep.numerics import plan
from gpusweep.numerics.job import Job

log = logging.getLogger(__name__)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Numba fires this event only when its cache has nothing to offer."""

    def __init__(self, kernel: Any, description: str) -> None:
        self.kernel, self.description = kernel, description

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.kernel:
            log.info("Compiling the %s kernel for this CPU. Later runs load it from a cache.", self.description)

    def on_end(self, ended: Any) -> None:
        pass


class NumbaBackend(HostBackend):
    name = "numba"
    float32 = True
    group_cost = 12000

    def __init__(self) -> None:
        super().__init__()
        if numba.config.DISABLE_JIT:
            raise RuntimeError("NUMBA_DISABLE_JIT is set")
        self.workers = min(usable_cores(), int(numba.config.NUMBA_NUM_THREADS))
        self.speed = CORE_SPEED * self.workers
        self._ready: set[tuple[np.dtype[Any], bool]] = set()
        self._lock = threading.Lock()
        sources = (Path(str(module.__file__)).read_bytes() for module in (pointwise, simd, layout, plan))
        march = numba_kernel.build(hashlib.sha256(b"".join(sources)).hexdigest())
        options = {"nogil": True, "error_model": "numpy", "_nrt": False}
        try:
            self.kernel = numba.njit(cache=True, **options)(march)
        except RuntimeError:
            log.info("No folder is writable for Numba's cache. Set NUMBA_CACHE_DIR to compile only once.")
            self.kernel = numba.njit(**options)(march)

    def batch_size(self, cells: int) -> int:
        return max(64, 65536 // cells)

    def march(self, job: Job, stop: StopFlag) -> Marched:
        width = simd.VECTOR_BYTES // job.dtype.itemsize
        count = max(job.count, width) if job.count else 0
        arrays: tuple[Array, ...] = (
            job.constants,
            job.conductance,
            job.inverse_capacity,
            job.extra,
            job.probe_resistance,
        )
        if count > job.count:
            lanes = np.arange(count) % job.count
            arrays = tuple(array.take(lanes, axis=1) for array in arrays)
        readings = np.empty((layout.READING_ROWS, count), job.dtype)
        history = np.empty((len(job.plan.stages) * job.record, 2, len(job.probes), count), job.dtype)
        arguments = (
            arrays,
            None if job.linear else (job.curves, job.molten.astype(job.dtype)),
            job.plan.steps,
            job.plan.stages,
            job.probes,
            (float(job.band), job.watch_above, job.watch_below),
            job.burn,
            _aligned(numba_kernel.scratch_rows(job.cells) * simd.VECTOR_BYTES).view(job.dtype),
            stop,
            readings,
            history,
        )
        if (job.dtype, job.linear) not in self._ready:
            self._compile(job, arguments)
        self.kernel(*arguments)
        return Marched(readings[:, : job.count], history[..., : job.count])

    def _compile(self, job: Job, arguments: tuple[Any, ...]) -> None:
        notice = _CompileNotice(self.kernel, f"{job.dtype} {'linear' if job.linear else 'non-linear'}")
        with self._lock, event.install_listener("numba:compile", notice):
            started = time.perf_counter()
            self.kernel.compile(tuple(map(numba.typeof, arguments)))
            self.compile_s += time.perf_counter() - started
            self._ready.add((job.dtype, job.linear))


def _aligned(size: int) -> Array:
    """Bytes that start on a cache line, so that no vector straddles two."""
    raw = np.empty(size + simd.VECTOR_BYTES, np.uint8)
    start = -raw.ctypes.data % simd.VECTOR_BYTES
    return raw[start : start + size]
