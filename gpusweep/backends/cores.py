"""How many threads can run at once."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


def _quotas(groups: Path, membership: Path) -> Iterator[float]:
    """In cores: that of each of Linux's control groups that this process is in, up to the root."""
    own = ["/"]
    with suppress(OSError):
        lines = (line.split(":", 2) for line in membership.read_text().splitlines())
        own += [path for _, controllers, path in lines if not controllers or "cpu" in controllers.split(",")]
    for group in {parent for path in own for parent in (Path(path), *Path(path).parents)}:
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
