"""What the host does for a GPU. The tests' double of CuPy runs the kernels, and their time is taken out."""

import sys
import time
from importlib import import_module
from pathlib import Path

from gpusweep import sweep
from gpusweep.backends import base
from gpusweep.backends import gpu as gpu_backend

from .grids import hot_suits
from .timing import in_fresh_process, print_table


def _measure(values_of_h: int) -> list[str]:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    double = import_module("device.double")
    sys.modules["cupy"] = double.module()
    # Neither side counts compiling.
    for name in ("trace", "cuda_source"):
        setattr(gpu_backend, name, double.busy()(getattr(gpu_backend, name)))
    scenario = hot_suits(values_of_h)
    for backend in ("gpu", "cpu"):
        sweep(hot_suits(24), backend=backend, keep="frontier")
    cpu_s = sweep(scenario, backend="cpu", keep="frontier").stats.solve_s

    # Processor time of all threads, since the host's work overlaps the kernels' on the clock.
    device, started = double.Device(), time.process_time()
    device.memory = 2**33
    vars(double)["device"] = device
    # A waiting thread wakes ten times a second. That goes with the kernels' time, which the double makes minutes long.
    vars(base)["_POLL_S"] = 60.0
    result = sweep(scenario, backend="gpu", keep="frontier")
    host_s = time.process_time() - started - device.busy_s
    moved = device.uploaded + device.downloaded
    count = result.designs
    figures = [f"{1e9 * host_s / count:.0f}", f"{1e9 * cpu_s / count:.0f}", f"1/{cpu_s / host_s:.0f}"]
    return [f"{count:,}", *figures, f"{len(device.launches)}", f"{moved / count:.1f}"]


def run() -> None:
    header = ["Designs", "Host (ns a design)", "CPU back end (ns a design)", "Share", "Launches", "Bytes a design"]
    print_table("The host's part in a GPU sweep", header, [in_fresh_process(_measure, 700)])
