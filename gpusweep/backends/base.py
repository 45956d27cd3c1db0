"""What a back end must offer, and the threads that a solver lends it."""

import os
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpusweep.arrays import Array, Floats, Indices
from gpusweep.backends.cores import usable_cores
from gpusweep.errors import BackendError
from gpusweep.kernel.limits.constraints import FAILED, FEASIBLE

Precision: TypeAlias = np.dtype[Any]
FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
# A hashable record of what is compiled in, which is called with a named tuple of integers, tables and buffers.
Kernel: TypeAlias = Any

# The kernel counts designs in floating point, which is exact in float32 below 2^24, with room for an axis's phase.
MOST_IN_LAUNCH = 2**22
# The most lanes that any vector has. A kernel writes whole vectors, so a buffer's rows are padded by this much.
_PADDING = 16
# On the host: the buffers of a few such chunks take tens of megabytes.
_LARGEST_CHUNK = 2**17
# How often a waiting thread reports progress. On Windows it could not hear Ctrl-C in a wait with no end.
_POLL_S = 0.1
# A kernel holds a few megabytes. A job needs four for each kind of case that it has, and two more.
MOST_KERNELS = 64


_R = TypeVar("_R")
_compile_times: list[float] = []
# Set in a process that runs one job and ends, where the time to compile counts as much as the time to run.
short_lived = threading.Event()


class DeviceError(BackendError):
    """A GPU has failed, or has given a wrong result. The message is only the reason."""


class DeviceRefusal(DeviceError):
    """A GPU cannot take this job, but may take the next."""


class Recent(OrderedDict[Any, _R]):
    """A cache of compiled kernels, or of facts about them, that drops what was used longest ago."""

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()

    def find(self, key: Any) -> _R | None:
        with self._lock:
            if key not in self:
                return None
            self.move_to_end(key)
            return self[key]

    def keep(self, key: Any, value: _R) -> _R:
        with self._lock:
            self[key] = value
            self.move_to_end(key)
            if len(self) > MOST_KERNELS:
                self.popitem(last=False)
        return value


class NoDevice(DeviceError):
    """The machine has no GPU, which is no fault. `detail` is CUDA's own word, for someone who has asked for one."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason)
        self.detail = detail


def reason_of(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"the package '{error.name}' is not installed"
    lines = [line.strip() for line in str(error).splitlines() if any(c.isalnum() for c in line)]
    # A compiler's log buries its first error.
    lines.sort(key=lambda line: "error" not in line.lower())
    return (lines[0] if lines else type(error).__name__).rstrip(".")[:300]


@contextmanager
def compiling() -> Iterator[None]:
    started = time.perf_counter()
    yield
    _compile_times.append(time.perf_counter() - started)


def compile_seconds() -> float:
    """So far, in this process."""
    return sum(_compile_times)


def wait_for(future: Future[_R], waiting: Callable[[], object] = bool) -> _R:
    while not future.done():
        # A task's own TimeoutError would look the same if this asked for its result.
        try:
            future.exception(_POLL_S)
        except TimeoutError:
            waiting()
    return future.result()


@cache
def _helpers() -> ThreadPoolExecutor:
    """Shared by all solvers, since starting a thread takes as long as a thousand designs."""
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix="gpusweep")


if hasattr(os, "register_at_fork"):
    # A forked child has none of its parent's threads.
    os.register_at_fork(after_in_child=_helpers.cache_clear)


class ThreadPool:
    """Threads that run kernels, and a flag that ends their loops early. The results are then void."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.stop = np.zeros(1, np.uint8)

    def cancel(self) -> None:
        self.stop[0] = 1

    def run(self, task: Callable[[], None], threads: int, *, brief: bool, waiting: Callable[[], None]) -> None:
        """Run a task on several threads at once, any one of which does all that the others leave.

        Unless it is brief, this thread takes no part, and so stays free to hear Ctrl-C.
        """
        helpers = [_helpers().submit(task) for _ in range(threads - brief)]
        if brief:
            task()
        else:
            wait_for(helpers.pop(0), waiting)
        for helper in helpers:
            if not helper.cancel():
                wait_for(helper, waiting)
        if self.stop[0]:
            raise CancelledError


class Job(NamedTuple):
    kernel: Kernel
    # Its tables are on the host, and its buffers come from `Backend.buffer`.
    launch: Any
    designs: int
    precision: Precision
    # Roughly, for a design, in explicit node updates.
    work: float
    # Told now and then how many of the designs are done.
    progress: Callable[[int], None] | None = None
    # The names of the integers and the tables of integers that are compiled in, so that loops over them unroll.
    fixed: frozenset[str] = frozenset()


class TallyRows(NamedTuple):
    """Where the reduction finds its inputs in a buffer."""

    verdict: int
    cost: int
    violation: int
    node_updates: int
    # A design's cell of the feasibility map.
    cell: int


class Totals(NamedTuple):
    # How many designs have each verdict, by its number.
    verdicts: list[int]
    # Among the feasible designs, and among all.
    least_cost: float
    least_violation: float
    node_updates: float
    # One bit a design: whether it is feasible.
    bits: NDArray[np.uint8]
    # By cell: how many are.
    passed: Indices


class Backend(Protocol):
    name: str
    # Whether its buffers are on a device. The CPU then checks what it finds.
    on_device: bool
    # Whether Python can go on while its kernels run.
    concurrent: bool
    # How many threads gain from running a job.
    workers: int
    # The most work that is worth waiting for in one refined solution of one design, in explicit node updates.
    work_budget: float
    # How many cards there are, and how many designs it takes to keep one busy.
    devices: int
    designs_at_once: int

    def bound(self, card: int | None = None) -> Self:
        """For one card, whichever thread uses it later. By default it is the calling thread's current one."""

    def release(self) -> None:
        """Give back the memory that is no longer in use."""

    def takes(self, work: float, precision: Precision) -> bool:
        """Whether one design of this much work can be run."""

    def largest_chunk(self, bytes_a_design: int) -> int: ...

    def buffer(self, rows: int, designs: int, precision: Precision, *, zeros: bool = False) -> Array: ...

    def upload(self, buffer: Array) -> Array: ...

    def download(self, buffer: Array) -> Array: ...

    def run(self, job: Job, pool: ThreadPool) -> None: ...

    def totals(self, buffer: Array, rows: TallyRows, cells: int) -> Totals:
        """The reduction: one pass over the constraint check's buffer. `cells` is the size of the feasibility map."""

    def pick(self, buffer: Array, row: int, low: float, high: float, stride: int = 1) -> Indices:
        """The designs whose entry in a row is from `low` to `high`, among every `stride`th, in order."""

    def count(self, buffer: Array, row: int, low: float, high: float) -> int:
        """How many `pick` would give."""

    def gather(self, buffer: Array, rows: Sequence[int], designs: Indices) -> Floats:
        """Part of a buffer, on the host."""


class HostBackend:
    on_device, devices, designs_at_once = False, 1, 1

    def bound(self, card: int | None = None) -> Self:
        return self

    def release(self) -> None:
        pass

    def takes(self, work: float, precision: Precision) -> bool:
        return True

    def largest_chunk(self, bytes_a_design: int) -> int:
        return _LARGEST_CHUNK

    def buffer(self, rows: int, designs: int, precision: Precision, *, zeros: bool = False) -> Array:
        return (np.zeros if zeros else np.empty)((rows, designs + _PADDING), precision)[:, :designs]

    def upload(self, buffer: Array) -> Array:
        padded = self.buffer(buffer.shape[0], buffer.shape[1], buffer.dtype, zeros=True)
        padded[...] = buffer
        return padded

    def download(self, buffer: Array) -> Array:
        return buffer

    def totals(self, buffer: Array, rows: TallyRows, cells: int) -> Totals:
        verdicts = buffer[rows.verdict]
        feasible = verdicts == FEASIBLE
        return Totals(
            verdicts=[int(np.count_nonzero(verdicts == code)) for code in range(int(FAILED) + 1)],
            least_cost=float(np.fmin.reduce(buffer[rows.cost][feasible], initial=np.inf)),
            least_violation=float(buffer[rows.violation].min()),
            node_updates=float(buffer[rows.node_updates].sum()),
            bits=np.packbits(feasible),
            passed=np.bincount(buffer[rows.cell][feasible].astype(np.intp), minlength=cells),
        )

    def pick(self, buffer: Array, row: int, low: float, high: float, stride: int = 1) -> Indices:
        entries = buffer[row, ::stride]
        return stride * np.flatnonzero((low <= entries) & (entries <= high))

    def count(self, buffer: Array, row: int, low: float, high: float) -> int:
        return len(self.pick(buffer, row, low, high))

    def gather(self, buffer: Array, rows: Sequence[int], designs: Indices) -> Floats:
        return np.array([buffer[row].take(designs) for row in rows])
