"""Whole commands, against the time that the two largest imports take."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial

from .timing import best_time, print_table

_GPUSWEEP = [sys.executable, "-m", "gpusweep_cli"]
_GRID = [*_GPUSWEEP, "grid", "--t-env", "80", "--no-files"]


def run() -> None:
    commands = {
        '`python -c "import numba, pandas"`': [sys.executable, "-c", "import numba, pandas"],
        "`gpusweep grid --t-env 80 --no-files`": _GRID,
        "`gpusweep --help`": [*_GPUSWEEP, "--help"],
    }
    with tempfile.TemporaryDirectory() as cache:

        def call(command: list[str]) -> bytes:
            return subprocess.run(
                command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
            ).stdout

        compile_s = json.loads(call([*_GRID, "--json"]))["compile_s"]
        rounds = [[best_time(partial(call, command), 1)[0] for command in commands.values()] for _ in range(7)]
    times = [min(column) for column in zip(*rounds, strict=True)]
    rows = [[name, f"{s:.2f}", f"{s / times[0]:.2f}"] for name, s in zip(commands, times, strict=True)]
    print_table(
        "Whole commands",
        ["Command", "Time (s)", "Ratio"],
        [*rows, ["Compiling, first run only", f"{compile_s:.1f}", ""]],
    )
