"""Time a design and peak memory, from 10^5 to 10^7 designs, with every row streamed to Parquet."""

import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from gpusweep import load_scenario, sweep

from .timing import print_table


def _measure(values_of_h: int) -> tuple[int, float, float]:
    import resource

    sweep(load_scenario("problem3"), backend="numba")
    # problem3 at ever more values of outer.h, so that the mix of designs stays the same.
    films = {"min": 100, "max": 140, "step": 40 / (values_of_h - 1)}
    with tempfile.TemporaryDirectory() as folder:
        scenario = load_scenario("problem3", values={"outer.h": films})
        result = sweep(scenario, backend="numba", table_path=Path(folder) / "designs.parquet")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    # Linux counts the parent's peak in that figure, but not in this one.
    if (status := Path("/proc/self/status")).exists() and "VmHWM:" in status.read_text():
        peak = 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return result.designs, result.stats.solve_s, peak


def run() -> None:
    rows = []
    for values_of_h in (7, 70, 700):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            designs, seconds, peak = fresh.submit(_measure, values_of_h).result()
        rows.append([f"{designs:,}", f"{seconds:.2f}", f"{1e6 * seconds / designs:.2f}", f"{peak / 1e6:.0f}"])
    print_table("Scaling", ["Designs", "Time (s)", "A design (µs)", "Peak memory (MB)"], rows)
