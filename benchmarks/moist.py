"""Coats whose fibres hold moisture: against the same with a constant specific heat, and against the JAX peer.

An error is that of the calorimeter's temperature: at the end, and when it truly has risen by 12 and by 24 K.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from gpusweep import load_scenario, sweep
from gpusweep.arrays import Floats

from .garment_peer import Tuning, garment_solver
from .grids import CASES
from .timing import print_table, times_in_turns

# By tolerance, the cheapest that was found to keep the peer within it.
_TUNINGS = {
    0.1: Tuning([5, 1, 8, 1, 16, 1, 1], 4.0, 32),
    0.01: Tuning([16, 1, 20, 1, 46, 1, 1], 3.0, 72),
}
_START_C = 25.0
_DURATION_S = 45.0
_RISES_K = (12, 24)


def _at(history: CubicSpline, times_s: Floats, derivative: int = 0) -> Floats:
    """Each design's curve at its own time."""
    curve = history.derivative(derivative)
    piece = np.clip(curve.x.searchsorted(times_s) - 1, 0, len(curve.x) - 2)
    return np.asarray(np.polyval(curve.c[:, piece, np.arange(len(piece))], times_s - curve.x[piece]))


def _errors_c(converged: pd.DataFrame, ours: pd.DataFrame, peer_c: Floats, tuning: Tuning) -> Floats:
    """The largest of ours, and of the peer's."""
    history = CubicSpline(tuning.times(_DURATION_S)[1:], peer_c)
    errors = [np.array([ours["final_c"], peer_c[-1]]) - converged["final_c"].to_numpy()]
    for rise_k in _RISES_K:
        true_s, our_s = (table[f"rise_{rise_k}_s"].to_numpy() for table in (converged, ours))
        errors.append(np.array([(our_s - true_s) * _at(history, true_s, 1), _at(history, true_s) - _START_C - rise_k]))
    return np.asarray(np.nanmax(np.abs(errors), axis=(0, 2)))


def run() -> None:
    moist, rows = load_scenario(CASES / "moist-coat.toml"), []
    constant = moist.with_values({f"{name}.specific_heat": 1300 for name in ("shell", "barrier", "liner")})
    converged = sweep(moist, tolerance=0.002).table
    for tolerance, tuning in _TUNINGS.items():
        ours, peer = partial(sweep, moist, tolerance=tolerance), garment_solver(moist, tuning)
        errors = _errors_c(converged, ours().table, peer(), tuning)
        moist_s, constant_s, peer_s = times_in_turns([ours, partial(sweep, constant, tolerance=tolerance), peer], 3)
        ratios = f"{moist_s / constant_s:.1f}", f"{peer_s / moist_s:.1f}"
        rows.append([f"{tolerance:g}", f"{moist_s:.2f}", *ratios, ", ".join(f"{error:.3f}" for error in errors)])
    header = ["Tolerance (°C)", "Time (s)", "Over a constant", "JAX over gpusweep", "Errors, ours and JAX's (°C)"]
    print_table(f"{moist.design_count:,} moist coats, warm", header, rows)
