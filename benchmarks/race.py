"""problem3 on every usable back end and on every peer."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusweep import BackendError, backends, sweep

from .hot_suit import SCENARIO, error_c, sample
from .peers import PEERS
from .timing import best_time, print_table

_ROUNDS = 10


class _Entry(NamedTuple):
    name: str
    task: Callable[[], object]
    repeats: int
    designs: int
    error_c: float


def run() -> None:
    total, checked = SCENARIO.design_count, sample(400)
    entries, missing = [], []
    # Each runs once before it is timed, which compiles it.
    for name in backends.NAMES:
        task = partial(sweep, SCENARIO, backend=name)
        try:
            answers = task().table[["peak_c", "time_above_s"]].to_numpy()[checked].T
            entries.append(
                _Entry(f"gpusweep {name}", task, 3 if name == "numpy" else _ROUNDS, total, error_c(checked, *answers))
            )
        except BackendError:
            missing.append(f"gpusweep {name}")
    ours = len(entries)
    for peer in PEERS:
        numbers = np.arange(total) if peer.sample is None else checked[: peer.sample]
        compared = checked if peer.sample is None else np.arange(len(numbers))
        try:
            error = error_c(numbers[compared], *(answer[compared] for answer in peer.solve(numbers)))
            entries.append(
                _Entry(peer.name, peer.timed or partial(peer.solve, numbers), peer.repeats, len(numbers), error)
            )
        except ImportError:
            missing.append(peer.name)

    # In turns, so that a slow spell of the machine hits all alike.
    times = [math.inf] * len(entries)
    for turn in range(_ROUNDS):
        for index, entry in enumerate(entries):
            if turn % math.ceil(_ROUNDS / entry.repeats) == 0:
                seconds = best_time(entry.task, 3 if entry.repeats == _ROUNDS else 1)[0]
                times[index] = min(times[index], seconds * total / entry.designs)
    rows = [
        [
            x.name,
            f"{s:,.3f}",
            f"{s / min(times[:ours]):,.1f}",
            f"{x.error_c:.4f}",
            "all" if x.designs == total else f"{x.designs}, extrapolated",
        ]
        for x, s in zip(entries, times, strict=True)
    ]
    print_table(
        f"problem3, {total:,} designs, warm", ["Solver", "Time (s)", "Ratio", "Largest error (°C)", "Designs run"], rows
    )
    if missing:
        print(f"\nNot usable here: {', '.join(missing)}.")
