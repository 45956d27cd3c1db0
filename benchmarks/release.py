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

from .grids import COLD_SUITS, WET_COATS
from .timing import print_table

# Set GPUSWEEP_COMMIT to compare with another.
COMMIT = os.environ.get("GPUSWEEP_COMMIT", "732be7e")
ROOT = Path(__file__).parents[1]


class _Job(NamedTuple):
    source: str
    values: dict[str, Any]
    options: dict[str, str]
    # The first also compiles, which `solve_s` leaves out.
    turns: int


# The scenario files are the release's own.
_BUILT_IN = "gpusweep/model/builtin/{}.toml".format
_JOBS = {
    "`problem3`": _Job("problem3", {}, {}, 100),
    "`problem3` on `numpy`": _Job("problem3", {}, {"backend": "numpy"}, 8),
    "10,000 cold suits": _Job("cold-budget", COLD_SUITS, {}, 15),
    "`turnout`": _Job(_BUILT_IN("turnout"), {}, {}, 4),
    "10,000 wet coats": _Job(_BUILT_IN("wet-liner"), WET_COATS, {}, 3),
    "`cold-box`": _Job(_BUILT_IN("cold-box"), {}, {}, 2),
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


@contextmanager
def released() -> Iterator[Path]:
    """A folder with the release's package in it."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", COMMIT, "gpusweep"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def run() -> None:
    rows = []
    with released() as folder:
        for name, job in _JOBS.items():
            job = job._replace(source=str(Path(folder, job.source))) if job.source.endswith(".toml") else job
            # In turns, so that a slow spell of the machine hits both alike.
            with _version(folder, job) as earlier, _version(ROOT, job) as current:
                turns = [(earlier(), current()) for _ in range(job.turns)]
            then, now = map(min, zip(*turns, strict=True))
            times = [f"{then.seconds:.4f}", f"{now.seconds:.4f}", f"{now.seconds / then.seconds:.2f}"]
            rows.append([name, *times, f"{then.feasible:,}, {now.feasible:,}"])
    header = ["Job", "Then (s)", "Now (s)", "Now over then", "Feasible, then and now"]
    print_table(f"Against {COMMIT}, warm", header, rows)
