"""The threads that run kernels, and how many can run at once."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

_R = TypeVar("_R")

# How often a waiting thread reports progress. On Windows it could not hear Ctrl-C in a wait with no end.
_POLL_S = 0.1


def _quotas(groups: Path, membership: Path) -> Iterator[float]:
    """In cores: that of each of Linux's control groups that this process is in, up to the root."""
    joined = ["/"]
    with suppress(OSError):
        lines = (line.split(":", 2) for line in membership.read_text().splitlines())
        joined += [path for _, controllers, path in lines if not controllers or "cpu" in controllers.split(",")]
    for group in {parent for path in joined for parent in (Path(path), *Path(path).parents)}:
        # A group without a limit says "max" in the second version, and -1 in the first.
        with suppress(OSError, ValueError):
            quota, period = (groups / group.relative_to("/") / "cpu.max").read_text().split()
            yield int(quota) / int(period)
        with suppress(OSError, ValueError):
            folder = groups / "cpu" / group.relative_to("/")
            yield int((folder / "cpu.cfs_quota_us").read_text()) / int((folder / "cpu.cfs_period_us").read_text())


@cache
def quota_cores(groups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float:
    """A container may see all of a machine's cores, and be allowed the time of a few."""
    return min((math.ceil(quota) for quota in _quotas(groups, membership) if quota > 0), default=math.inf)


def usable_cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(visible, quota_cores()))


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
