"""What a back end must offer, and its cache of compiled kernels."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpusweep.arrays import Array, Floats, Indices
from gpusweep.backends.threads import ThreadPool
from gpusweep.kernel.limits.constraints import FAILED, FEASIBLE

Precision: TypeAlias = np.dtype[Any]
FLOAT32 = np.dtype(np.float32)
FLOAT64 = np.dtype(np.float64)
# A hashable record of what is compiled in, which is called with a named tuple of integers, tables and buffers.
Kernel: TypeAlias = Any

# The kernel counts designs in floating point, which is exact in float32 below 2^24, with room for an axis's phase.
MOST_IN_LAUNCH = 2**23
# The most lanes that any vector has. A kernel writes whole vectors, so a buffer's rows are padded by this much.
_PADDING = 32
# On the host: the buffers of a few such chunks take tens of megabytes.
_LARGEST_CHUNK = 2**17
# A kernel holds a few megabytes. A job needs four for each kind of case that it has, and two more.
MOST_KERNELS = 64


_compile_times: list[float] = []


@contextmanager
def compiling() -> Iterator[None]:
    started = time.perf_counter()
    yield
    _compile_times.append(time.perf_counter() - started)


def compile_seconds() -> float:
    """So far, in this process."""
    return sum(_compile_times)


class Loads(NamedTuple):
    """What each design of a launch will take: its passes over the mesh, and its elements by segment and design."""

    passes: Floats
    elements: Floats


class Task(NamedTuple):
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
    # Only for a back end that `groups_designs`.
    loads: Loads | None = None
    # Whether the kernel's loops are so short that each operation waits for the one before.
    has_short_loops: bool = False


class TallyRows(NamedTuple):
    """Where the reduction finds its inputs in a buffer."""

    verdict: int
    cost: int
    violation: int
    node_updates: int
    # A design's bin of the feasibility map.
    map_bin: int


class Totals(NamedTuple):
    # How many designs have each verdict, by its number.
    verdicts: list[int]
    # Among the feasible designs, and among all.
    least_cost: float
    least_violation: float
    node_updates: float
    # One bit a design: whether it is feasible.
    bits: NDArray[np.uint8]
    # By bin: how many are.
    passed: Indices


class Backend(ABC):
    """What is given here suits buffers on the host."""

    name: str
    # Whether it solves so many designs in step that it pays to put like ones together.
    groups_designs = False
    # The most work that is worth waiting for in one refined solution of one design, in explicit node updates.
    work_budget: float
    # Whether its buffers are on a device, so that the CPU must check it, and whether Python goes on while it works.
    on_device, concurrent = False, True
    # How many threads gain from running a job, how many cards there are, and how many designs keep one busy.
    workers = devices = designs_at_once = 1

    @abstractmethod
    def run(self, task: Task, pool: ThreadPool) -> None: ...

    def bound(self, card: int | None = None) -> Self:
        """For one card, whichever thread uses it later. By default it is the calling thread's current one."""
        return self

    def release(self) -> None:  # noqa: B027
        """Give back the memory that is no longer in use."""

    def takes(self, work: float, precision: Precision) -> bool:
        """Whether one design of this much work can be run."""
        return True

    def gains_from_sorting(self, designs: int, work: float) -> bool:
        """Whether it pays to launch so many designs, of this much work each, with like ones next to each other."""
        return False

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

    def totals(self, buffer: Array, rows: TallyRows, map_bins: int) -> Totals:
        """The reduction: one pass over the buffer of results. `map_bins` is the size of the feasibility map."""
        verdicts = buffer[rows.verdict]
        feasible = verdicts == FEASIBLE
        return Totals(
            verdicts=[int(np.count_nonzero(verdicts == code)) for code in range(int(FAILED) + 1)],
            least_cost=float(np.fmin.reduce(buffer[rows.cost][feasible], initial=np.inf)),
            least_violation=float(buffer[rows.violation].min()),
            node_updates=float(buffer[rows.node_updates].sum()),
            bits=np.packbits(feasible),
            passed=np.bincount(buffer[rows.map_bin][feasible].astype(np.intp), minlength=map_bins),
        )

    def pick(self, buffer: Array, row: int, low: float, high: float, stride: int = 1) -> Indices:
        """The designs whose entry in a row is from `low` to `high`, among every `stride`th, in order."""
        entries = buffer[row, ::stride]
        return stride * np.flatnonzero((low <= entries) & (entries <= high))

    def count(self, buffer: Array, row: int, low: float, high: float) -> int:
        return len(self.pick(buffer, row, low, high))

    def gather(self, buffer: Array, rows: Sequence[int], designs: Indices) -> Floats:
        """Part of a buffer, on the host."""
        return np.array([buffer[row].take(designs) for row in rows])
