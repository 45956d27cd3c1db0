"""10,000 wet coats on the calorimeter: against the same coats dry, and against a plain NumPy solver of the same model.

That solver is not part of the project. `GPUSWEEP_WET_REFERENCE` names the folder that holds its `wet_reference.py`.
"""

import os
import resource
import sys
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from gpusweep import Scenario, evaluate, load_scenario, sweep

from .timing import best_time, in_fresh_process, print_table, times_in_turns

_GRID = {
    "barrier.thickness_mm": {"min": 0.6, "max": 1.5, "step": 0.1},
    "liner.thickness_mm": {"min": 1.2, "max": 6, "step": 0.2},
    "liner.water_g_m2": {"min": 0, "max": 292.5, "step": 7.5},
}
_DURATION_S, _CHECKED = 25, 40


def wet_coats(wet: bool = True) -> Scenario:
    data = load_scenario("wet-liner", values={**_GRID, "duration_s": _DURATION_S}).to_dict()
    del data["objectives"]
    # A sweep of the price keeps the count the same, and changes nothing.
    dry = {"liner.water_g_m2": None, "liner.price_per_m2": list(range(40))}
    return Scenario(**data).with_values({} if wet else dry)


def _peak_mb(wet: bool) -> float:
    sweep(wet_coats(wet))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def _by_reference(reference: Any, row: Any) -> tuple[float, float]:
    """The last temperature and the time to the Stoll curve, with 32 cells a layer and 40 steps."""
    shell = {"mm": 0.8, "rho": 321.8, "c": 1250, "k": [[20, 0.0494], [420, 0.3294]], "ret": 4, "regain": 0.045}
    barrier = {"rho": 179.4, "c": 1940, "k": [[20, 0.0372], [420, 0.1172]], "ret": 12, "regain": 0.03, "airtight": 1}
    liner = {"rho": 74.2, "c": 1330, "k": [[20, 0.0364], [420, 0.1564]], "ret": 9, "regain": 0.045}
    liner |= {"mm": row["liner.thickness_mm"], "water": row["liner.water_g_m2"]}
    layers = [shell, barrier | {"mm": row["barrier.thickness_mm"]}, liner, *reference.COPPER]
    fire = {"t": 25, "h": 10, "eps": 0.9, "rh": 0.65, "flux": 75600}
    found = reference.solve(layers, [(_DURATION_S, fire)], {"t": 25, "h": 0}, 25, cells=32, steps=40)
    return found["faces"][3][-1], reference.stoll_s(found["t"], found["faces"][3])


def run() -> None:
    # First, since a new process starts with its parent's peak.
    peaks = [f"{in_fresh_process(_peak_mb, is_wet):.0f}" for is_wet in (True, False)]
    wet, columns = wet_coats(wet=True), ["final_c", "stoll_s"]
    some = sweep(wet).table.sample(_CHECKED, random_state=0)
    truth = evaluate(wet, some, tolerance=0.004)[columns].to_numpy()

    def row(name: str, seconds: float, found: Any) -> list[str]:
        errors = np.abs(np.asarray(found) - truth).T
        spread = [f"{np.nanmedian(error):.3f}, {np.nanmax(error):.3f}" for error in errors]
        return [name, f"{1e3 * seconds:.3f}", f"{seconds / wet_s:.3g}", *spread]

    jobs = [partial(sweep, wet), partial(sweep, wet_coats(wet=False))]
    wet_s, dry_s = (seconds / wet.design_count for seconds in times_in_turns(jobs, 3))
    rows = [row("gpusweep", wet_s, some[columns])]
    if folder := os.environ.get("GPUSWEEP_WET_REFERENCE"):
        sys.path.append(folder)
        reference = import_module("wet_reference")
        seconds, found = best_time(lambda: [_by_reference(reference, row) for _, row in some.iterrows()], 2)
        rows.append(row("The plain solver", seconds / _CHECKED, found))
    rows.append(["gpusweep, dry", f"{1e3 * dry_s:.3f}", f"{dry_s / wet_s:.3g}", "", ""])
    header = ["Solver", "For each design (ms)", "Ratio", "Median and largest error (°C)", "The same in `stoll_s` (s)"]
    print_table(f"{wet.design_count:,} wet coats, warm", header, rows)
    print_table("The whole process", ["Wet (MB)", "Dry (MB)"], [peaks])
