"""What the host does for a GPU. The tests' double of CuPy runs the kernels, and their time is taken out."""

import sys
import tempfile
import time
from functools import partial
from importlib import import_module
from pathlib import Path

from gpusweep import sweep
from gpusweep.backends import gpu as gpu_backend
from gpusweep.backends import threads
from gpusweep.engine.grid.chunk import Keep

from .grids import hot_suits
from .timing import in_fresh_process, print_table

# Each has 14,455 designs for every value of outer.h.
_JOBS: list[tuple[int, Keep]] = [(70, "frontier"), (6919, "frontier"), (580, "all")]
# So many values give enough close calls for the card to settle them.
_ENOUGH_TO_COMPILE = 70


def _measure(job: tuple[int, Keep]) -> list[str]:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    double = import_module("device.double")
    sys.modules["cupy"] = double.module()
    # Neither side counts compiling.
    for name in ("trace", "cuda_source"):
        setattr(gpu_backend, name, double.busy()(getattr(gpu_backend, name)))
    scenario, keep = hot_suits(job[0]), job[1]
    with tempfile.TemporaryDirectory() as folder:
        solve = partial(sweep, keep=keep, table_path=Path(folder, "rows.parquet") if keep == "all" else None)
        for backend in ("gpu", "cpu"):
            solve(hot_suits(_ENOUGH_TO_COMPILE), backend=backend)
        cpu_s = solve(scenario, backend="cpu").stats.solve_s

        # Processor time of all threads, since the host's work overlaps the kernels' on the clock.
        device, started = double.Device(), time.process_time()
        device.memory = 2**35
        vars(double)["device"] = device
        # A waiting thread wakes ten times a second. That goes with the kernels' time, which the double makes long.
        vars(threads)["_POLL_S"] = 60.0
        count = solve(scenario, backend="gpu").designs
        host_s = time.process_time() - started - device.busy_s
    figures = [f"{1e9 * host_s / count:.1f}", f"{1e9 * cpu_s / count:.0f}", f"{len(device.launches)}"]
    return [f"{count:,}", keep, *figures, f"{(device.uploaded + device.downloaded) / count:.1f}"]


def run() -> None:
    header = ["Designs", "Kept", "Host (ns a design)", "CPU back end (ns a design)", "Launches", "Bytes a design"]
    print_table("The host's part in a GPU sweep", header, [in_fresh_process(_measure, job) for job in _JOBS])
