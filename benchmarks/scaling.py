"""From 10^5 to 10^7 designs: time a design and peak memory; and two cores against one."""

import os
import sys
import tempfile
from pathlib import Path

from gpusweep import sweep

from .grids import hot_suits
from .timing import best_time, in_fresh_process, print_table


def _streamed(values_of_h: int) -> list[str]:
    import resource

    sweep(hot_suits(2), backend="cpu")
    with tempfile.TemporaryDirectory() as folder:
        result = sweep(hot_suits(values_of_h), backend="cpu", table_path=Path(folder) / "designs.parquet")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    # Linux counts the parent's peak in that figure, but not in this one.
    if (status := Path("/proc/self/status")).exists() and "VmHWM:" in status.read_text():
        peak = 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    designs, seconds = result.designs, result.stats.solve_s
    return [f"{designs:,}", f"{seconds:.2f}", f"{1e6 * seconds / designs:.2f}", f"{peak / 1e6:.0f}"]


def _on_cores(cores: int) -> float:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    return best_time(lambda: sweep(hot_suits(70), backend="cpu"), 3)[0]


def run() -> None:
    rows = [in_fresh_process(_streamed, values_of_h) for values_of_h in (7, 70, 700)]
    print_table("Scaling", ["Designs", "Time (s)", "A design (µs)", "Peak memory (MB)"], rows)
    if hasattr(os, "sched_setaffinity"):
        rounds = [[in_fresh_process(_on_cores, cores) for cores in (1, 2)] for _ in range(2)]
        one_s, two_s = map(min, zip(*rounds, strict=True))
        rows = [["1", f"{one_s:.2f}", "1"], ["2", f"{two_s:.2f}", f"{one_s / two_s:.2f}"]]
        print_table("A million designs, held in memory", ["Cores", "Time (s)", "Ratio"], rows)
