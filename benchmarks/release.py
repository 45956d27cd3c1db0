"""Against the latest release, which is taken from this clone's history and run in a process of its own."""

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

# Set GPUSWEEP_COMMIT to compare with another.
_COMMIT = os.environ.get("GPUSWEEP_COMMIT", "8a015a8")


class _Job(NamedTuple):
    source: str
    values: dict[str, Any]
    options: dict[str, str]
    # The first also compiles, which `solve_s` leaves out.
    turns: int


_JOBS = {
    "`problem3`": _Job("problem3", {}, {}, 100),
    "`problem3`, `--stepper implicit`": _Job("problem3", {}, {"stepper": "implicit"}, 40),
    "`problem3`, `II.heat_w_m3 = 0`": _Job("problem3", {"II.heat_w_m3": 0}, {}, 40),
    "`problem3` on `numpy`": _Job("problem3", {}, {"backend": "numpy"}, 15),
    "The flash coat": _Job(str(CASES / "flash-coat.toml"), {}, {}, 40),
    "10,000 cold suits": _Job("cold-budget", COLD_SUITS, {}, 15),
    "`turnout`": _Job("turnout", {}, {}, 3),
}
# A sweep for each line that it reads. It uses only the public interface, which both versions have.
_TIMER = """
import json, sys, gpusweep
source, values, options, _ = json.loads(sys.argv[1])
scenario = gpusweep.load_scenario(source, values=values)
for _ in sys.stdin:
    result = gpusweep.sweep(scenario, **options)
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


def _compiling_s(folder: Path) -> float:
    """In the whole command, which loads its libraries meanwhile."""
    command = [sys.executable, "-m", "gpusweep_cli", "grid", "turnout", "--json"]
    with tempfile.TemporaryDirectory() as empty:
        env = os.environ | {"PYTHONPATH": str(folder)}
        printed = subprocess.check_output(command, cwd=empty, env=env, stderr=subprocess.DEVNULL)
    return float(json.loads(printed)["compile_s"])


def run() -> None:
    root, rows = Path(__file__).parents[1], []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _COMMIT, "gpusweep", "cli"], cwd=root)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        Path(folder, "cli").rename(Path(folder, "gpusweep_cli"))
        for name, job in _JOBS.items():
            # In turns, so that a slow spell of the machine hits both alike.
            with _version(Path(folder), job) as released, _version(root, job) as current:
                turns = [(released(), current()) for _ in range(job.turns)]
            then, now = map(min, zip(*turns, strict=True))
            times = [f"{then.seconds:.4f}", f"{now.seconds:.4f}", f"{now.seconds / then.seconds:.2f}"]
            rows.append([name, *times, f"{then.feasible:,}, {now.feasible:,}"])
        then_s, now_s = map(
            min, zip(*((_compiling_s(Path(folder)), _compiling_s(root)) for _ in range(7)), strict=True)
        )
        rows.append(
            ["`turnout`, waiting for the compiler", f"{then_s:.4f}", f"{now_s:.4f}", f"{now_s / then_s:.2f}", ""]
        )
    header = ["Job", "Then (s)", "Now (s)", "Now over then", "Feasible, then and now"]
    print_table(f"Against {_COMMIT}, warm", header, rows)
