"""The Numba time loop by itself: against this machine's FMA peak, and on two cores against one."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any
from unittest import mock

import numba
import numpy as np

from gpusweep import backends, sweep
from gpusweep.backends.simd import lanes_of, rows
from gpusweep.numerics.job import STAGES, Job

from .hot_suit import SCENARIO
from .timing import best_time, print_table

# One subtraction, one product and four fused multiply-adds. The work between steps is not counted.
_FLOPS_AN_UPDATE = 10
_CHAINS, _TURNS = 12, 3_000_000


def _multiply_add(numbers: Any, turns: int) -> None:
    """Twelve independent chains hide the latency of two FMA units."""
    v = rows(numbers, 0, lanes_of(numbers))
    a, b, c, d, e, f, g, h, i, j, k, m, x = (
        v[0],
        v[1],
        v[2],
        v[3],
        v[4],
        v[5],
        v[6],
        v[7],
        v[8],
        v[9],
        v[10],
        v[11],
        v[12],
    )
    for _ in range(turns):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    v[0] = a + b + c + d + e + f + g + h + i + j + k + m


def run() -> None:
    backend, running = backends.load("numba"), np.zeros(1, np.uint8)
    with mock.patch.object(backend, "march", wraps=backend.march) as spy:
        sweep(SCENARIO, backend="numba")
    jobs: list[Job] = [call.args[0] for call in spy.call_args_list if call.args[0].count > 100]

    def march_all(_: object = None) -> float:
        return sum(float(backend.march(job, running).readings[STAGES].sum()) * job.cells for job in jobs)

    kernel, numbers = numba.njit(_multiply_add), np.full(13 * 16, 0.5, np.float32)
    peak_s = one_s = two_s = np.inf
    with ThreadPoolExecutor(2) as pool:
        # In turns, so that all three see the same clock speed.
        for _ in range(20):
            peak_s = min(peak_s, best_time(lambda: kernel(numbers, _TURNS), 1)[0])
            seconds, updates = best_time(march_all, 1)
            one_s, two_s = min(one_s, seconds), min(two_s, best_time(lambda: list(pool.map(march_all, "ab")), 1)[0] / 2)
    peak = 2 * 16 * _CHAINS * _TURNS / peak_s
    print_table(
        "The time loop of problem3's first pass",
        ["Figure", "Value"],
        [
            ["Cell updates a design", f"{updates / SCENARIO.design_count:,.0f}"],
            ["Time on one core", f"{1e3 * one_s:.1f} ms"],
            ["Cell updates a second, one core", f"{updates / one_s:.2g}"],
            ["FMA peak, one core, float32", f"{peak / 1e9:.0f} GFLOP/s"],
            ["Share of the peak", f"{_FLOPS_AN_UPDATE * updates / one_s / peak:.0%}"],
            ["Two cores against one", f"{one_s / two_s:.2f} times"],
        ],
    )
