"""What a back end must offer, and the part of it that the two CPU back ends share."""

import os
from types import ModuleType
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpusweep.arrays import Array, Floats
from gpusweep.numerics.job import Job

INFEASIBLE, FEASIBLE, UNSETTLED = 0, 1, 2
# Roughly what one core does in a second under Numba, in cell updates. For estimates only.
CORE_SPEED = 3e9

# One byte that another thread sets to end a time loop early. Its results are then void.
StopFlag: TypeAlias = NDArray[np.uint8]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Marched(NamedTuple):
    # (READING_ROWS, designs)
    readings: Array
    # (steps, 2, probes, designs) if the job records, else empty.
    history: Array


class Verdicts(NamedTuple):
    each: Array
    feasible: int
    # Among the feasible designs; infinite if there are none.
    least_cost: float


class Backend(Protocol):
    name: str
    xp: ModuleType
    # Whether the first pass may run in float32.
    float32: bool
    # How many threads may call `march` at once.
    workers: int
    # A rough rate in plain cell updates a second, for estimates only.
    speed: float
    # How many plain linear designs take as long as the Python work of setting a group up.
    group_cost: int
    # The most stages worth waiting for in one refined solution: of a linear stack, and of any other.
    most_stages: tuple[float, float]
    # Seconds spent so far on compiling kernels or loading them from a cache.
    compile_s: float

    def batch_size(self, cells: int) -> int:
        """The most designs worth putting in one job."""

    def upload(self, array: Array) -> Array: ...

    def download(self, array: Array) -> Array: ...

    def march(self, job: Job, stop: StopFlag) -> Marched:
        """Run the time loop."""

    def judge(self, low: Array, high: Array, bounds: Floats, cost: Array) -> Verdicts:
        """Check that the interval `low[k]` to `high[k]` lies within `bounds[k]`, for every k.

        A design whose interval straddles a bound is unsettled. NaN is infeasible.
        """


class HostBackend:
    xp: ModuleType = np
    compile_s = 0.0
    most_stages = (np.inf, np.inf)

    def __init__(self) -> None:
        # Freeing one large block makes glibc keep smaller ones for reuse. Otherwise it hands every
        # temporary array back to the system, and page faults take a tenth of a sweep.
        np.empty(30_000_000, np.uint8)

    def upload(self, array: Array) -> Array:
        return array

    def download(self, array: Array) -> Array:
        return array

    def judge(self, low: Array, high: Array, bounds: Floats, cost: Array) -> Verdicts:
        return judge_on_host(low, high, bounds, cost)


def judge_on_host(low: Floats, high: Floats, bounds: Floats, cost: Floats) -> Verdicts:
    least, most = bounds[:, :1], bounds[:, 1:]
    surely = ((low >= least) & (high <= most)).all(axis=0)
    possibly = ((high >= least) & (low <= most)).all(axis=0)
    each = np.where(surely, FEASIBLE, np.where(possibly, UNSETTLED, INFEASIBLE)).astype(np.int8)
    return Verdicts(each, int(surely.sum()), float(np.fmin.reduce(cost[surely], initial=np.inf)))
