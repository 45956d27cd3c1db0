"""10,000 wet coats on the calorimeter, against the same coats dry."""

import resource
from functools import partial

import numpy as np

from gpusweep import Scenario, evaluate, load_scenario, sweep

from .grids import WET_COATS
from .timing import in_fresh_process, print_table, times_in_turns

_CHECKED = 40


def wet_coats(wet: bool = True) -> Scenario:
    data = load_scenario("wet-liner", values=WET_COATS).to_dict()
    del data["objectives"]
    # A sweep of the price keeps the count the same, and changes nothing.
    dry = {"liner.water_g_m2": None, "liner.price_per_m2": list(range(40))}
    return Scenario(**data).with_values({} if wet else dry)


def _peak_mb(wet: bool) -> float:
    sweep(wet_coats(wet))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def run() -> None:
    # First, since a new process starts with its parent's peak.
    peaks = [f"{in_fresh_process(_peak_mb, is_wet):.0f}" for is_wet in (True, False)]
    wet, columns = wet_coats(wet=True), ["final_c", "stoll_s"]
    some = sweep(wet).table.sample(_CHECKED, random_state=0)
    errors = (some[columns] - evaluate(wet, some, tolerance=0.004)[columns]).abs().to_numpy().T
    wet_s, dry_s = times_in_turns([partial(sweep, wet), partial(sweep, wet_coats(wet=False))], 3)
    row = [f"{wet_s:.2f}", f"{dry_s:.3f}", f"{wet_s / dry_s:.0f}", ", ".join(peaks)]
    row += [f"{np.nanmedian(error):.3f}, {np.nanmax(error):.3f}" for error in errors]
    header = ["Wet (s)", "Dry (s)", "Ratio", "MB, wet and dry", "Median and largest error (°C)", "In `stoll_s` (s)"]
    print_table(f"{wet.design_count:,} wet coats, warm", header, [row])
