"""Jobs that fill a card: on the GPU, on all the CPU's cores, and in JAX. `GPUSWEEP_BENCHMARK_SHARE` scales them."""

import os
import platform
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from gpusweep import BackendError, Scenario, backends, load_scenario, sweep
from gpusweep.backends.base import Backend, Task
from gpusweep.backends.threads import ThreadPool, usable_cores
from gpusweep.studies.doctor.self_check import gpu_name

from .card_peer import card_solver
from .grids import hot_suits
from .timing import best_time, print_table
from .wet import wet_coats

_HEADER = ["Solver", "Device", "Warm (s)", "Ratio", "Kernels (s)", "Host (s)", "Compiling (s)", "Feasible"]


def _processor() -> str:
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return named[1]
    return platform.machine()


@contextmanager
def _kernel_spans(backend: Backend) -> Iterator[list[tuple[float, float]]]:
    """When each of the back end's jobs starts and ends."""
    spans, run = [], type(backend).run

    def timed(self: Any, job: Task, pool: ThreadPool) -> None:
        started = time.perf_counter()
        run(self, job, pool)
        spans.append((started, time.perf_counter()))

    with patch.object(type(backend), "run", timed):
        yield spans


def _covered_s(spans: list[tuple[float, float]]) -> float:
    """Two chunks are in flight, so the spans overlap."""
    total, reached = 0.0, 0.0
    for start, end in sorted(spans):
        total, reached = total + max(0.0, end - max(start, reached)), max(reached, end)
    return total


def _compare(title: str, scenario: Scenario, *, with_peer: bool = False, **options: Any) -> bool:
    """Whether the GPU and the CPU agree."""
    rows, times, answers = [], [], []
    for name, device in (("gpu", gpu_name()), ("cpu", f"{usable_cores()} cores of {_processor()}")):
        task = partial(sweep, scenario, backend=name, **options)
        compile_s = task().stats.compile_s
        with _kernel_spans(backends.load(name)) as spans:
            seconds, result = best_time(task, 1)
        times.append(seconds)
        answers.append((result.feasible, list(result.frontier.index)))
        figures = (seconds, seconds / times[0], _covered_s(spans), seconds - _covered_s(spans), compile_s)
        rows.append([f"gpusweep {name}", device, *(f"{x:.2f}" for x in figures), f"{result.feasible:,}"])
    if with_peer:
        import jax

        compile_s, peer = best_time(partial(card_solver, scenario), 1)
        seconds, feasible = best_time(peer, 2)
        cells = [f"{seconds:.2f}", f"{seconds / times[0]:.2f}", "", "", f"{compile_s:.2f}", f"{feasible:,}"]
        rows.append(["JAX", jax.devices()[0].device_kind, *cells])
    print_table(f"{title}, {scenario.design_count:,} designs", _HEADER, rows)
    return answers[0] == answers[1]


def run() -> None:
    share = float(os.environ.get("GPUSWEEP_BENCHMARK_SHARE", 1))

    def scaled(values: int) -> int:
        return max(2, round(share * values))

    try:
        backends.load("gpu")
    except BackendError as error:
        sys.exit(str(error))
    coats = load_scenario("turnout", values={"liner.thickness_mm": np.linspace(1, 6, scaled(711))})
    wet = wet_coats().with_values({"liner.water_g_m2": np.linspace(0, 292.5, scaled(1200))})
    with tempfile.TemporaryDirectory() as folder:
        rows_file = Path(folder, "rows.parquet")
        agreed = [
            _compare("`problem3`, frontier only", hot_suits(scaled(6919)), with_peer=True, keep="frontier"),
            _compare("`problem3`, every row to Parquet", hot_suits(scaled(139)), table_path=rows_file),
            _compare("`turnout`, frontier only", coats, keep="frontier"),
            _compare("Wet coats, frontier only", wet, keep="frontier"),
        ]
    print(f"\nThe GPU and the CPU agree on {sum(agreed)} of {len(agreed)} jobs.")
    if not all(agreed):
        sys.exit(1)
