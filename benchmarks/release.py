"""Against the first release, which is taken from this clone's history and run in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE
from typing import Any, NamedTuple

from .grids import CASES, COLD_SUITS
from .timing import print_table

_COMMIT = "adc1132"


class _Job(NamedTuple):
    source: str
    values: dict[str, Any]
    backend: str
    # The first also compiles, which `solve_s` leaves out.
    turns: int


_JOBS = {
    "`fire.toml`": _Job(str(CASES / "fire.toml"), {}, "numba", 2),
    "`cold-box.toml`": _Job(str(CASES / "cold-box.toml"), {}, "numba", 3),
    "10,000 cold suits": _Job("cold-budget", COLD_SUITS, "numba", 10),
    "`problem3`": _Job("problem3", {}, "numba", 30),
    "`problem3` on `numpy`": _Job("problem3", {}, "numpy", 10),
}
# A sweep for each line that it reads. It uses only the public interface, which both versions have.
_TIMER = """
import json, sys, gpusweep
source, values, backend, _ = json.loads(sys.argv[1])
scenario = gpusweep.load_scenario(source, values=values)
for _ in sys.stdin:
    result = gpusweep.sweep(scenario, backend=backend)
    print(result.stats.solve_s, result.feasible, flush=True)
"""


class _Run(NamedTuple):
    seconds: float
    feasible: int


@contextmanager
def _version(folder: Path, job: _Job) -> Iterator[Callable[[], _Run]]:
    command, env = [sys.executable, "-c", _TIMER, json.dumps(job)], os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=env, stdin=PIPE, stdout=PIPE, text=True) as process:

        def run_once() -> _Run:
            assert process.stdout is not None
            print(file=process.stdin, flush=True)
            seconds, feasible = process.stdout.readline().split()
            return _Run(float(seconds), int(feasible))

        yield run_once


def run() -> None:
    root, rows = Path(__file__).parents[1], []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", _COMMIT, "gpusweep"], cwd=root, check=True, capture_output=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for name, job in _JOBS.items():
            # In turns, so that a slow spell of the machine hits both alike.
            with _version(Path(folder), job) as released, _version(root, job) as current:
                turns = [(released(), current()) for _ in range(job.turns)]
            then, now = map(min, zip(*turns, strict=True))
            times = [f"{then.seconds:.3f}", f"{now.seconds:.3f}", f"{then.seconds / now.seconds:.2f}"]
            rows.append([name, *times, f"{then.feasible:,}, {now.feasible:,}"])
    header = ["Job", "Then (s)", "Now (s)", "Ratio", "Feasible, then and now"]
    print_table("Against the first release, warm", header, rows)
