"""A logger's long export, against `pandas.read_csv` on the same file."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gpusweep import read_measurement

from .timing import print_table, times_in_turns

_BYTES = 18_000_000
_STAMP = "%d.%m.%Y %H:%M:%S"
# The high-water mark of a process that reads the file and does nothing else.
_MEMORY = """
import re, sys, gpusweep
gpusweep.read_measurement(sys.argv[1])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def _tables() -> dict[str, tuple[pd.DataFrame, str, str]]:
    """Each with its delimiter and its decimal mark."""
    seconds = np.arange(1_500_000)
    plain = pd.DataFrame({"time (s)": seconds / 10, "skin (°C)": (37 + 5 * np.sin(seconds / 5e4)).round(4)})
    stamps = pd.Timestamp("2024-03-24") + pd.to_timedelta(seconds[:800_000], "s")
    stamped = pd.DataFrame({"time": stamps.strftime(_STAMP), "skin (°C)": plain["skin (°C)"][:800_000]})
    return {"Seconds": (plain, ",", "."), "Decimal commas": (plain, ";", ","), "Timestamps": (stamped, ",", ".")}


def run() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        for name, (table, delimiter, mark) in _tables().items():
            content = table.to_csv(index=False, sep=delimiter, decimal=mark).encode()
            path.write_bytes(content[: content.index(b"\n", _BYTES) + 1])
            peer = partial(pd.read_csv, path, sep=delimiter, decimal=mark)
            if name == "Timestamps":
                peer = partial(peer, parse_dates=["time"], date_format=_STAMP)
            own_s, pandas_s = times_in_turns([partial(read_measurement, path), peer], 1)
            memory_kb = int(subprocess.check_output([sys.executable, "-c", _MEMORY, path]))
            rows.append([name, f"{own_s:.2f}", f"{pandas_s:.2f}", f"{own_s / pandas_s:.1f}", f"{memory_kb / 1e3:.0f}"])
    print_table("Reading 18 MB of CSV", ["File", "gpusweep (s)", "pandas (s)", "Ratio", "Memory (MB)"], rows)
