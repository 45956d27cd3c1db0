"""Timing and printing."""

import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

_A = TypeVar("_A")
_T = TypeVar("_T")


def best_time(task: Callable[[], _T], repeats: int) -> tuple[float, _T]:
    """The shortest of several runs, since other work on the machine only ever adds time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - started)
    return min(times), result


def times_in_turns(tasks: Sequence[Callable[[], object]], turns: int, *, warm: bool = True) -> list[float]:
    """The best time of each. Taking turns lets a slow spell of the machine hit all alike."""
    rounds = [[best_time(task, 1)[0] for task in tasks] for _ in range(turns + warm)]
    return [min(times) for times in zip(*rounds[warm:], strict=True)]


def in_fresh_process(task: Callable[[_A], _T], argument: _A) -> _T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(task, argument).result()


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)
