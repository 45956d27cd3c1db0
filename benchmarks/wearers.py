"""10,000 wearers in a coat for an hour, against pythermalcomfort's two-node model, which has no garment to solve."""

from functools import partial

import numpy as np

from gpusweep import Scenario, sweep

from .timing import print_table, times_in_turns

_AIR_C = np.linspace(25, 45, 100)
_WORK_W_M2 = np.linspace(140, 300, 100)
_W_M2_A_MET = 58.2
_KEYS = ("name", "thickness_mm", "density", "specific_heat", "conductivity", "ret")
_COAT = (
    ("shell", 0.8, 322, 1250, 0.056, 4),
    ("barrier", 0.5, 317, 1840, 0.049, 8),
    ("liner", 3.6, 74, 1330, 0.039, 10),
)


def run() -> None:
    from pythermalcomfort.models import two_nodes_gagge

    wearers = Scenario(
        duration_s=3600,
        backing="wearer",
        wearer={"metabolic_w_m2": _WORK_W_M2.tolist()},
        outer={"temperature_c": _AIR_C.tolist(), "h": 8},
        layers=[dict(zip(_KEYS, layer, strict=True)) for layer in _COAT],
    )
    air_c, work = (axis.ravel() for axis in np.meshgrid(_AIR_C, _WORK_W_M2))
    peer = partial(two_nodes_gagge, tdb=air_c, tr=air_c, v=0.5, rh=50, met=work / _W_M2_A_MET, clo=1.5)
    times = times_in_turns([partial(sweep, wearers), peer], 9)
    rows = [
        [name, f"{s:.3f}", f"{s / times[0]:.1f}"]
        for name, s in zip(("gpusweep", "pythermalcomfort"), times, strict=True)
    ]
    print_table(f"{wearers.design_count:,} wearers for an hour, warm", ["Solver", "Time (s)", "Ratio"], rows)
