"""Whole commands: against importing the usual libraries."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from .timing import print_table, times_in_turns

_IMPORTS = "import pandas, matplotlib.figure, openpyxl"
_COMMANDS = (
    "grid --t-env 80 --no-files",
    "grid --t-env 80",
    "single problem1",
    "grid catalogue.csv --standard nfpa1971",
)
# pip has compiled the libraries' bytecode. With this variable, an editable gpusweep alone would go without.
_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
_TURNS = 5


def _catalogue() -> str:
    """Of 30 shells, 15 barriers and 30 liners, drawn from the usual ranges."""
    random, lines = (
        np.random.default_rng(0),
        ["Product,Type,Weight (g/m²),Thickness (mm),Rct (m²K/W),Ret (m²Pa/W),Price (€/m²)"],
    )
    for kind, count, weights, thicknesses in (
        ("shell", 30, (180, 260), (0.4, 0.7)),
        ("barrier", 15, (110, 190), (0.4, 0.9)),
        ("liner", 30, (180, 340), (1.5, 3.8)),
    ):
        for number in range(count):
            weight, mm, conductivity, ret, price = (
                random.uniform(*x) for x in (weights, thicknesses, (0.033, 0.05), (4, 8), (12, 35))
            )
            lines.append(
                f"{kind} {number},{kind},{weight:.0f},{mm:.2f},{1e-3 * mm / conductivity:.4f},{ret:.1f},{price:.1f}"
            )
    return "\n".join(lines)


def run() -> None:
    commands = {f'`python -c "{_IMPORTS}"`': ["-c", _IMPORTS]}
    commands |= {f"`{words}`": ["-m", "gpusweep_cli", *words.split()] for words in _COMMANDS}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "catalogue.csv").write_text(_catalogue(), encoding="utf-8")
        run_python = partial(subprocess.check_output, cwd=folder, env=_ENVIRONMENT, stderr=subprocess.DEVNULL)
        times = times_in_turns(
            [partial(run_python, [sys.executable, *command]) for command in commands.values()], _TURNS
        )
    rows = [
        [name, f"{seconds:.2f}", f"{seconds / times[0]:.2f}"] for name, seconds in zip(commands, times, strict=True)
    ]
    print_table("Whole commands", ["Command", "Time (s)", "Ratio"], rows)
