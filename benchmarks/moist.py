"""Coats whose fibres hold moisture: against the same with a constant specific heat, and against the JAX peer."""

from functools import partial

import numpy as np

from gpusweep import load_scenario, sweep

from .garment_peer import Tuning, garment_solver
from .grids import CASES
from .timing import print_table, times_in_turns

# By tolerance, the cheapest that was found to keep the peer's last temperature within about that.
_TUNINGS = {
    0.1: Tuning([5, 1, 8, 1, 16, 1, 1], 4.0, 32),
    0.01: Tuning([16, 1, 20, 1, 40, 1, 1], 3.0, 64),
}


def run() -> None:
    moist, rows = load_scenario(CASES / "moist-coat.toml"), []
    constant = moist.with_values({f"{name}.specific_heat": 1300 for name in ("shell", "barrier", "liner")})
    converged = sweep(moist, tolerance=0.002).table["final_c"].to_numpy()
    for tolerance, tuning in _TUNINGS.items():
        ours, peer = partial(sweep, moist, tolerance=tolerance), garment_solver(moist, tuning)
        errors = (np.abs(final_c - converged).max() for final_c in (ours().table["final_c"].to_numpy(), peer()[-1]))
        moist_s, constant_s, peer_s = times_in_turns([ours, partial(sweep, constant, tolerance=tolerance), peer], 3)
        ratios = f"{moist_s / constant_s:.1f}", f"{peer_s / moist_s:.1f}"
        rows.append([f"{tolerance:g}", f"{moist_s:.2f}", *ratios, ", ".join(f"{error:.3f}" for error in errors)])
    header = ["Tolerance (°C)", "Time (s)", "Over a constant", "JAX over gpusweep", "Errors, ours and JAX's (°C)"]
    print_table(f"{moist.design_count:,} moist coats, warm", header, rows)
