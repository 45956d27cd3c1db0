"""Where the time of a warm problem3 goes."""

import time
from collections import Counter
from unittest import mock

from gpusweep import backends, load_scenario, sweep
from gpusweep.backends.base import Task
from gpusweep.backends.threads import ThreadPool
from gpusweep.kernel.integration import Integration

from .timing import print_table

_RUNS = 40


def run() -> None:
    scenario, backend = load_scenario("problem3"), backends.load("cpu")
    spent, run_job = Counter[str](), backend.run

    def timed(job: Task, pool: ThreadPool) -> None:
        started = time.perf_counter_ns()
        run_job(job, pool)
        part = "Cost estimates and constraint checks"
        if isinstance(job.kernel, Integration):
            part = "First pass" if job.designs == scenario.design_count else "Checking the sample, and settling"
        spent[part] += time.perf_counter_ns() - started

    runs = []
    with mock.patch.object(backend, "run", timed):
        for _ in range(_RUNS):
            spent.clear()
            started = time.perf_counter_ns()
            sweep(scenario)
            total = time.perf_counter_ns() - started
            runs.append((total, {**spent, "Python between the launches": total - spent.total()}))
    total, parts = min(runs, key=lambda item: item[0])
    rows = [[name, f"{part / 1e6:.1f}", f"{part / total:.0%}"] for name, part in parts.items()]
    print_table("problem3, by part", ["Part", "Time (ms)", "Share"], rows)
