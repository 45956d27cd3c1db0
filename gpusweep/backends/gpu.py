"""Launches the generated CUDA kernels, and those of the reduction.

It uses raw kernels and copies only, since CuPy compiles each array operation on first use. CuPy checks neither the
number nor the types of a raw kernel's arguments, and ignores strides. So every array here is contiguous in its exact
type, and every number is a NumPy scalar.
"""

import copy
import logging
import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import Any, Self

import numpy as np
from cachetools import LRUCache

from gpusweep.arrays import Array, Floats, Indices
from gpusweep.backends import base
from gpusweep.backends.base import (
    FLOAT32,
    FLOAT64,
    MOST_KERNELS,
    Backend,
    Precision,
    TallyRows,
    Task,
    Totals,
    compiling,
)
from gpusweep.backends.numpy import NumpyBackend
from gpusweep.backends.threads import ThreadPool
from gpusweep.compiler.cuda_source import BLOCK, NAME, OPTIONS, WARP, Tail, cuda_source, scratch_memories
from gpusweep.compiler.program import Program, flatten, signature
from gpusweep.compiler.tracer import trace
from gpusweep.errors import DeviceError, DeviceRefusal, NoDevice, reason_of
from gpusweep.kernel.limits.constraints import FAILED, FEASIBLE

log = logging.getLogger(__name__)

# A display's watchdog ends a launch after about 2 s. Launches are sized to take this long.
LAUNCH_S = 0.4
# Cell updates that even a weak card does in that time: on each thread of the narrowest launch in float32, and on all
# threads in float64. A launch is sized by the second until one has been timed.
THREAD_WORK = 1e7
FIRST_LAUNCH_WORK = 5e8
# A launch is never cut below this many threads for each multiprocessor: fewer would take no less time. A consumer card
# does only two float64 operations a clock on one, so that even a single block takes this many times as long.
_NARROWEST = {FLOAT32: 2 * BLOCK, FLOAT64: BLOCK}
_FLOAT64_SLOWER = 12.0
# On a multiprocessor, at most, of any card.
_RESIDENT_THREADS = 2048
# The share of the free memory that one launch's scratch may take.
_SCRATCH_SHARE = 0.2
# That for the buffers of the chunks in flight.
_BUFFERS_SHARE = 0.4
# A waiting thread looks this often whether its launch has ended, and so hears Ctrl-C.
_POLL_S = 2e-4


def reduction_source() -> str:
    numbers = {"BLOCK": BLOCK, "FEASIBLE": int(FEASIBLE), "VERDICTS": int(FAILED) + 1}
    head = "".join(f"#define {name} {value}\n" for name, value in numbers.items())
    return head + files(__package__).joinpath("reduce.cu").read_text("ascii")


class GpuBackend(Backend):
    name, on_device, work_budget = "gpu", True, 1e8

    def __init__(self) -> None:
        with warnings.catch_warnings(action="ignore"):
            import cupy

        self._cupy = cupy
        self._compiled: LRUCache[Any, tuple[Program, Any]] = LRUCache(MOST_KERNELS)
        # By kernel: the node updates a second that its last launch did.
        self._rates: LRUCache[Any, float] = LRUCache(MOST_KERNELS)
        self._lock = threading.Lock()
        self.devices = self._count_devices()
        self._bind(None)
        log.info("Starting the GPU. Its first run compiles kernels, which later runs load from a cache.")
        with self._on_device():
            self._reductions = {name: self._compile(reduction_source(), name) for name in ("totals", "pick", "gather")}
        self._check_reductions()
        self.release()

    def _count_devices(self) -> int:
        runtime = self._cupy.cuda.runtime
        try:
            count = int(runtime.getDeviceCount())
        except runtime.CUDARuntimeError as error:
            # A driver that is missing and one that is too old give the same error.
            if runtime.driverGetVersion() == 0:
                raise NoDevice("this machine has no NVIDIA driver", reason_of(error)) from error
            if "cudaErrorNoDevice" not in str(error):
                raise
            count = 0
        if not count:
            raise NoDevice("there is no CUDA device")
        return count

    def _bind(self, card: int | None) -> None:
        device = self._cupy.cuda.Device(None if card is None else card % self.devices)
        self._device, self._threads = device.id, threading.local()
        self._processors = device.attributes["MultiProcessorCount"]
        self._watchdog = bool(device.attributes.get("KernelExecTimeout", 0))
        self.designs_at_once = self._processors * _RESIDENT_THREADS

    def bound(self, card: int | None = None) -> Self:
        card_bound = copy.copy(self)
        card_bound._bind(card)
        return card_bound

    def release(self) -> None:
        """CuPy keeps freed memory for the stream that used it, and no later sweep has that stream."""
        # A device that has failed has been reported already.
        with suppress(DeviceError), self._on_device():
            self._cupy.get_default_memory_pool().free_all_blocks()
            self._cupy.get_default_pinned_memory_pool().free_all_blocks()

    def takes(self, work: float, precision: Precision) -> bool:
        return not self._watchdog or work <= THREAD_WORK / (_FLOAT64_SLOWER if precision == FLOAT64 else 1.0)

    @contextmanager
    def _on_device(self) -> Iterator[None]:
        """The current device belongs to a thread. Each thread has a stream too, so that two chunks overlap.

        CuPy's errors share no class, and some are Python's own, so whatever arises in here is the device's.
        """
        try:
            with self._cupy.cuda.Device(self._device):
                if not hasattr(self._threads, "stream"):
                    self._threads.stream = self._cupy.cuda.Stream(non_blocking=True)
                with self._threads.stream:
                    yield
        except DeviceError:
            raise
        except MemoryError as error:
            raise DeviceRefusal("it has too little free memory for this job") from error
        except Exception as error:
            raise DeviceError(reason_of(error)) from error

    def _compile(self, source: str, name: str) -> Any:
        with compiling():
            kernel = self._cupy.RawKernel(source, name, options=OPTIONS)
            kernel.compile()
        return kernel

    def _free_bytes(self) -> int:
        return int(self._cupy.cuda.runtime.memGetInfo()[0] + self._cupy.get_default_memory_pool().free_bytes())

    def largest_chunk(self, bytes_a_design: int) -> int:
        with self._on_device():
            fitting = int(_BUFFERS_SHARE * self._free_bytes() / (2 * bytes_a_design))
        # A power of two, so that a little more or less free memory does not change the chunks.
        return min(base.MOST_IN_LAUNCH, 1 << max(0, fitting.bit_length() - 1))

    def buffer(self, rows: int, designs: int, precision: Precision, *, zeros: bool = False) -> Array:
        with self._on_device():
            return (self._cupy.zeros if zeros else self._cupy.empty)((rows, designs), precision)

    def upload(self, buffer: Array) -> Array:
        with self._on_device():
            return self._cupy.asarray(np.ascontiguousarray(buffer))

    def download(self, buffer: Array) -> Array:
        """Into pinned memory, which the card writes by itself. CuPy pools it, and fresh pages cost more than a copy."""
        with self._on_device():
            memory = self._cupy.cuda.alloc_pinned_memory(max(buffer.nbytes, 1))
            return self._cupy.asnumpy(buffer, out=np.ndarray(buffer.shape, buffer.dtype, memory))

    def run(self, task: Task, pool: ThreadPool) -> None:
        if not self.takes(task.work, task.precision):
            raise DeviceRefusal("one design of this scenario would outlast the watchdog of the GPU's display")
        with self._on_device():
            key = signature(task.kernel, flatten(task.launch), task.precision, task.fixed)
            with self._lock:
                if (compiled := self._compiled.get(key)) is None:
                    with compiling():
                        program = trace(task.kernel, task.launch, task.precision, task.fixed)
                        source = cuda_source(program)
                    compiled = self._compiled[key] = (program, self._compile(source, NAME))
            program, kernel = compiled

            values = [value for name, value in flatten(task.launch) if name not in task.fixed]
            arguments = [argument for value in values for argument in self._arguments(value)]
            rows = sum(program.size_of(memory, values) for memory in scratch_memories(program))
            scratch = self._scratch(rows, task)
            start = 0
            while start < task.designs and not pool.stop[0]:
                threads = min(scratch.shape[1], task.designs - start, self._widest(key, task))
                started, tail = time.perf_counter(), Tail(scratch, np.int32(start), np.int32(threads))
                kernel((math.ceil(threads / BLOCK),), (BLOCK,), (*arguments, *tail))
                self._wait(lambda: bool(pool.stop[0]))
                with self._lock:
                    self._rates[key] = threads * task.work / max(time.perf_counter() - started, _POLL_S)
                start += threads
                if task.progress is not None:
                    task.progress(start)

    def _arguments(self, value: Any) -> list[Any]:
        if isinstance(value, int):
            return [np.int32(value)]
        if value.ndim == 2:
            return [value, np.int64(value.shape[1])]
        return [self._cupy.asarray(np.ascontiguousarray(value))]

    def _scratch(self, rows: int, task: Task) -> Array:
        """For as many warps as fit. Another program may have taken memory since it was counted."""
        fitting = _SCRATCH_SHARE * self._free_bytes() / (WARP * rows * task.precision.itemsize) if rows else math.inf
        warps = int(max(1, min(math.ceil(task.designs / WARP), fitting)))
        while True:
            try:
                return self._cupy.empty((rows, WARP * warps), task.precision)
            except MemoryError:
                if warps == 1:
                    raise
            warps //= 2

    def _widest(self, key: Any, task: Task) -> int:
        if not self._watchdog:
            return task.designs
        with self._lock:
            rate = self._rates.get(key)
        work = FIRST_LAUNCH_WORK if rate is None else rate * LAUNCH_S
        return max(int(work / task.work), self._processors * _NARROWEST[task.precision])

    def _wait(self, stopped: Callable[[], bool]) -> None:
        stream = self._threads.stream
        while not stream.done:
            if stopped():
                return
            time.sleep(_POLL_S)
        stream.synchronize()

    def _reduce(self, name: str, items: int, *arguments: Any) -> None:
        blocks = max(1, min(math.ceil(items / BLOCK), 4 * self._processors))
        self._reductions[name]((blocks,), (BLOCK,), arguments)

    def totals(self, buffer: Array, rows: TallyRows, map_bins: int) -> Totals:
        cupy, designs, codes = self._cupy, buffer.shape[1], int(FAILED) + 1
        with self._on_device():
            sums, bits = cupy.zeros(codes + 3, np.uint64), cupy.empty(-(-designs // 8), np.uint8)
            outputs = sums, bits, cupy.zeros(map_bins, np.uint32)
            self._reduce("totals", designs // 8, buffer, np.int64(designs), *map(np.int32, rows), *outputs)
            sums, bits, passed = map(cupy.asnumpy, outputs)
        *verdicts, cost, violation, updates = sums.tolist()
        feasible = verdicts[int(FEASIBLE)]
        if sum(verdicts) != designs or not feasible == passed.sum() == np.bitwise_count(bits).sum(dtype=np.uint32):
            raise DeviceError("its counts of the verdicts do not add up, so they were not used")
        return Totals(verdicts, _from_key(cost), _from_key(violation), float(updates), bits, passed.astype(np.intp))

    def _pick(self, buffer: Array, row: int, low: float, high: float, stride: int, capacity: int) -> tuple[int, Array]:
        cupy, designs = self._cupy, buffer.shape[1]
        count, found = cupy.zeros(1, np.uint32), cupy.empty(capacity, np.int32)
        wanted = np.int32(row), np.float64(low), np.float64(high), np.int32(stride)
        self._reduce("pick", designs // stride, buffer, np.int64(designs), *wanted, count, found, np.int32(capacity))
        return int(cupy.asnumpy(count)[0]), found

    def pick(self, buffer: Array, row: int, low: float, high: float, stride: int = 1) -> Indices:
        with self._on_device():
            count, found = self._pick(buffer, row, low, high, stride, math.ceil(buffer.shape[1] / stride))
            return np.sort(self._cupy.asnumpy(found[:count])).astype(np.intp)

    def count(self, buffer: Array, row: int, low: float, high: float) -> int:
        with self._on_device():
            return self._pick(buffer, row, low, high, 1, 0)[0]

    def gather(self, buffer: Array, rows: Sequence[int], designs: Indices) -> Floats:
        if not len(designs):
            return np.zeros((len(rows), 0))
        with self._on_device():
            part = self._cupy.empty((len(rows), len(designs)), buffer.dtype)
            lists = [
                (self._cupy.asarray(np.array(indices, np.int32)), np.int32(len(indices))) for indices in (rows, designs)
            ]
            layout = np.int64(buffer.shape[1]), np.int32(buffer.dtype.itemsize // 4)
            self._reduce("gather", len(rows) * len(designs), buffer, *layout, *lists[0], *lists[1], part)
            return np.asarray(self._cupy.asnumpy(part), float)

    def _check_reductions(self) -> None:
        """Only a real launch shows that the driver, the compiler and the device work together."""
        # More designs than the threads take in one turn, and no whole number of bytes or blocks.
        designs, map_bins = 8 * BLOCK * 4 * min(self._processors, 2) + 1003, 7
        random = np.random.default_rng(0)
        whole_numbers = random.integers([[int(FAILED) + 1], [1000], [map_bins]], size=(3, designs))
        buffer, rows = np.vstack([whole_numbers, random.normal(size=(2, designs))]), TallyRows(0, 3, 4, 1, 2)

        def findings(on: Backend) -> list[Any]:
            on_host = on.upload(buffer)
            picked = on.pick(on_host, 3, -0.1, 0.2, 3)
            return [
                *on.totals(on_host, rows, map_bins),
                picked,
                on.count(on_host, 0, 1, 2),
                on.gather(on_host, [4, 1], picked),
            ]

        if not all(map(np.array_equal, findings(self), findings(NumpyBackend()))):
            raise DeviceError("a test of its reduction kernels gave a wrong result")


def _from_key(key: int) -> float:
    """The reverse of `falling_key` in reduce.cu. 0 means that there was no value."""
    if not key:
        return math.inf
    return float(np.uint64(key if key >> 63 else ~key & (2**63 - 1)).view(np.float64))
