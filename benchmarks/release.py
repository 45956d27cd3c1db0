"""Against the first release, which is taken from this clone's history and run in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from .grids import CASES, COLD_SUITS
from .timing import print_table

_COMMIT = "adc1132"
# The scenario, values, back end, and how often each version runs it after warming up.
_JOBS = {
    "`fire.toml`": (str(CASES / "fire.toml"), {}, "numba", 1),
    "`cold-box.toml`": (str(CASES / "cold-box.toml"), {}, "numba", 1),
    "10,000 cold suits": ("cold-budget", COLD_SUITS, "numba", 5),
    "`problem3`": ("problem3", {}, "numba", 15),
    "`problem3` on `numpy`": ("problem3", {}, "numpy", 3),
}
# It uses only the public interface, which both versions have. `solve_s` leaves compiling out.
_TIMER = """
import json, sys, gpusweep
source, values, backend, repeats = json.loads(sys.argv[1])
scenario = gpusweep.load_scenario(source, values=values)
first = gpusweep.sweep(scenario, backend=backend)
more = [gpusweep.sweep(scenario, backend=backend) for _ in range(repeats if first.stats.solve_s < 5 else 0)]
print(json.dumps([min(result.stats.solve_s for result in (first, *more)), first.feasible]))
"""


def run() -> None:
    root, rows = Path(__file__).parents[1], []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", _COMMIT, "gpusweep"], cwd=root, check=True, capture_output=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for name, job in _JOBS.items():
            command = [sys.executable, "-c", _TIMER, json.dumps(job)]
            (then_s, then), (now_s, now) = (
                json.loads(subprocess.check_output(command, cwd=own, env=os.environ | {"PYTHONPATH": str(own)}))
                for own in (folder, root)
            )
            rows.append([name, f"{then_s:.3f}", f"{now_s:.3f}", f"{then_s / now_s:.1f}", f"{then:,}, {now:,}"])
    print_table(
        "Against the first release, warm", ["Job", "Then (s)", "Now (s)", "Ratio", "Feasible, then and now"], rows
    )
