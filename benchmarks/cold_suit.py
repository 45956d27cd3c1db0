"""10,000 cold suits, against a SciPy loop that integrates enthalpy."""

from functools import partial

import numpy as np
from scipy.integrate import odeint, solve_ivp

from gpusweep import Scenario, load_scenario, sweep
from gpusweep.arrays import Floats
from gpusweep.model.designs import Designs

from .grids import COLD_SUITS, capacities, resistances
from .timing import best_time, print_table

# SciPy would take minutes over them all.
_SAMPLE = 12
# The cheapest that were found to stay within 0.01 °C.
_CELLS, _TOLERANCE = (6, 6, 4), 1e-4


def scipy_loop(
    scenario: Scenario, cells: tuple[int, ...], tolerance: float, through_odeint: bool
) -> tuple[float, float, float]:
    """The last temperature, the time at which the skin falls to its threshold, and its rate then."""
    design, layer = Designs.only(scenario), np.repeat([0, 1, 2], cells)
    capacity, half = (np.divide(x, cells)[layer] for x in (capacities(design), np.divide(resistances(design), 2)))
    change, melting = scenario.layers[1].phase_change, slice(cells[0], cells[0] + cells[1])
    assert change is not None
    curve, per_minute = change.melting, design["pcm.phase_change.scale"] / design["pcm.phase_change.scan_rate_k_min"]
    latent = 60 * curve.signal_area * per_minute / design["pcm.specific_heat"]
    table_c = np.r_[-273, curve.start_c + curve.spacing_k * np.arange(len(curve.molten)), 1000]
    table_h = table_c + latent * np.r_[0, curve.molten, 1]
    air, body, g = design["outer.temperature_c"], design["inner.temperature_c"], 1 / (half[:-1] + half[1:])
    inner, outer_half, flux = 1 / (half[-1] + 1 / design["inner.h"]), float(half[0]), np.zeros(len(layer) + 1)

    def rate(enthalpy: Floats, _: float) -> Floats:
        c = enthalpy.copy()
        c[melting] = np.interp(c[melting], table_h, table_c)
        drop = gap = float(c[0]) - air
        for _ in range(3):
            gap = drop / (1 + outer_half * 2.38 * abs(gap) ** 0.25)
        flux[0], flux[1:-1], flux[-1] = (gap - drop) / outer_half, g * (c[:-1] - c[1:]), inner * (c[-1] - body)
        return np.asarray((flux[:-1] - flux[1:]) / capacity)

    times, start = np.linspace(0, design["duration_s"], 1201), design["initial_c"] + np.where(layer == 1, latent, 0.0)
    options = {"rtol": tolerance, "atol": 10 * tolerance}
    if through_odeint:
        last = odeint(rate, start, times, ml=1, mu=1, mxstep=10**6, **options)[:, -1]
    else:
        solved = solve_ivp(lambda t, y: rate(y, t), times[[0, -1]], start, "LSODA", times, lband=1, uband=1, **options)
        last = solved.y[-1]
    skin = last - half[-1] * inner * (last - body)
    crossing = float(np.interp(-design["watch.below_c"], -skin, times))
    return skin[-1], crossing, float(np.interp(crossing, times, np.gradient(skin, times)))


def run() -> None:
    scenario = load_scenario("cold-budget", values=COLD_SUITS)
    sweep(load_scenario("cold-budget"))
    ours_s, result = best_time(lambda: sweep(scenario), 3)
    rows = result.table.sample(_SAMPLE, random_state=0)
    designs = [scenario.with_values({path: row[path] for path in COLD_SUITS}) for _, row in rows.iterrows()]

    def loop(cells: tuple[int, ...], tolerance: float, through_odeint: bool) -> Floats:
        return np.array([scipy_loop(design, cells, tolerance, through_odeint) for design in designs])

    truth = loop((24, 24, 16), 1e-7, True)

    def error_c(found: Floats) -> str:
        errors = [found[:, 0] - truth[:, 0], (found[:, 1] - truth[:, 1]) * truth[:, 2]]
        return f"{np.abs(errors).max():.4f}"

    our_error = error_c(rows[["final_c", "first_below_s"]].to_numpy())
    lines = [[f"gpusweep {result.backend}", f"{ours_s:.2f}", "1", our_error, "all"]]
    for name in ("odeint", "solve_ivp"):
        seconds, answers = best_time(partial(loop, _CELLS, _TOLERANCE, name == "odeint"), 3)
        seconds *= result.designs / _SAMPLE
        figures = [f"{seconds:.0f}", f"{seconds / ours_s:.0f}", error_c(answers)]
        lines.append([f"SciPy LSODA loop, {name}", *figures, f"{_SAMPLE}, extrapolated"])
    header = ["Solver", "Time (s)", "Ratio", "Largest error (°C)", "Designs run"]
    print_table(f"The cold suit, {result.designs:,} designs, warm", header, lines)
