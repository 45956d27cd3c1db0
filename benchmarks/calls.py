"""Many small calls of `evaluate`, as an optimiser makes them."""

import resource
import time

import numpy as np
import pandas as pd

from gpusweep import evaluate, load_scenario
from gpusweep.backends.base import compile_seconds

from .timing import in_fresh_process, print_table

_CALLS, _DESIGNS = 1000, 100


def _calls(name: str) -> list[str]:
    scenario, random, seconds, peaks_mb, compiling = load_scenario(name), np.random.default_rng(0), [], [], []
    for _ in range(_CALLS):
        ranges = {"II.thickness_mm": (0.6, 25), "IV.thickness_mm": (0.6, 6.4)}
        designs = pd.DataFrame({path: random.uniform(*ends, _DESIGNS) for path, ends in ranges.items()})
        started = time.perf_counter()
        evaluate(scenario, designs)
        seconds.append(time.perf_counter() - started)
        peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
        compiling.append(compile_seconds())
    times = [f"{1e3 * duration_s:.1f}" for duration_s in (seconds[0], np.median(seconds), compiling[-1] - compiling[0])]
    return [*times, f"{peaks_mb[_CALLS // 10]:.0f}", f"{peaks_mb[-1]:.0f}"]


def run() -> None:
    header = ["First call (ms)", "Median call (ms)", "Later compiling (ms)", "MB after 100 calls", "MB after all"]
    title = f"{_CALLS:,} calls of `evaluate`, with {_DESIGNS} designs of `problem3` each"
    print_table(title, header, [in_fresh_process(_calls, "problem3")])
