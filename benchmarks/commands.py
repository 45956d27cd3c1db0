"""Whole commands: against importing the usual libraries, and with every cache folder empty against a later run."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial

from gpusweep.model.builtin import NAMES

from .timing import print_table, times_in_turns

_IMPORTS = "import pandas, matplotlib.figure, openpyxl"
_COMMANDS = ("grid --t-env 80 --no-files", "grid --t-env 80", "single problem1")
_CACHES = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "CUPY_CACHE_DIR")
# pip has compiled the libraries' bytecode. With this variable, an editable gpusweep alone would go without.
_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
_TURNS = 9


def _grid(name: str, caches: str | None) -> float:
    """Returns the seconds spent compiling."""
    with tempfile.TemporaryDirectory() as empty:
        command = [sys.executable, "-m", "gpusweep_cli", "grid", name, "--no-files", "--json"]
        environment = _ENVIRONMENT | dict.fromkeys(_CACHES, caches or empty)
        output = subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL)
    return float(json.loads(output)["compile_s"])


def _against_imports() -> None:
    commands = {f'`python -c "{_IMPORTS}"`': ["-c", _IMPORTS]}
    commands |= {f"`{words}`": ["-m", "gpusweep_cli", *words.split()] for words in _COMMANDS}
    with tempfile.TemporaryDirectory() as folder:
        run_python = partial(subprocess.check_output, cwd=folder, env=_ENVIRONMENT)
        times = times_in_turns(
            [partial(run_python, [sys.executable, *command]) for command in commands.values()], _TURNS
        )
    rows = [
        [name, f"{seconds:.2f}", f"{seconds / times[0]:.2f}"] for name, seconds in zip(commands, times, strict=True)
    ]
    print_table("Whole commands", ["Command", "Time (s)", "Ratio"], rows)


def run() -> None:
    _against_imports()
    rows = []
    with tempfile.TemporaryDirectory() as kept:
        for name in NAMES:
            compile_s = _grid(name, kept)
            first_s, later_s = times_in_turns([partial(_grid, name, None), partial(_grid, name, kept)], 2, warm=False)
            rows.append(
                [f"`{name}`", f"{first_s:.2f}", f"{later_s:.2f}", f"{first_s / later_s:.2f}", f"{compile_s:.2f}"]
            )
    print_table(
        "`gpusweep grid NAME --no-files`", ["Scenario", "First (s)", "Later (s)", "Ratio", "Compiling (s)"], rows
    )
