"""A second solver that shares nothing with the kernel: finite volumes around nodes, marched by SciPy.

It solves on two meshes and extrapolates, and reports how far they lay apart.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import ode

SIGMA = 5.670374419e-8
BURNS = {
    "henriques": lambda c: 3.1e98 * np.exp(-75000 / (c + 273.15)),
    "weaver-stoll": lambda c: np.where(
        c < 50, np.exp(np.log(2.185e124) - 93534.9 / (c + 273.15)), 1.823e51 * np.exp(-39109.8 / (c + 273.15))
    ),
    "takata": lambda c: np.where(
        c < 50, 4.32e64 * np.exp(-50000 / (c + 273.15)), 9.39e104 * np.exp(-80000 / (c + 273.15))
    ),
}


def _timed(value, start, end):
    """A value as a function of time, within an interval in which no table has a row."""
    if not hasattr(value, "rows"):
        return lambda t: value or 0.0
    inside = start + (end - start) * np.array([0.25, 0.75])
    first, second = np.interp(inside, value.x, value.y)
    return lambda t: first + (second - first) * (t - inside[0]) / (inside[1] - inside[0])


def _face_gain(face, start, end):
    ambient, flux = _timed(face.temperature_c, start, end), _timed(face.flux_w_m2, start, end)

    def gain(t, c):
        gap = ambient(t) - c
        h = {"fixed": 1e9, "natural": 2.38 * abs(gap) ** 0.25}[face.h] if isinstance(face.h, str) else face.h
        return flux(t) + h * gap + face.emissivity * SIGMA * ((ambient(t) + 273.15) ** 4 - (c + 273.15) ** 4)

    return gain


def _skin(scenario, times, fineness):
    conductances, capacities, skin = [], [0.0], None
    for layer in scenario.layers:
        metres, heat = 1e-3 * layer.thickness_mm, layer.density * layer.specific_heat
        depth = metres * np.sqrt(heat / layer.conductivity / scenario.duration_s)
        count = fineness * int(np.clip(np.ceil(40 * np.sqrt(depth)), 1, 40))
        # Finest at both faces.
        for width in metres * np.diff(np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2):
            conductances.append(layer.conductivity / width)
            capacities[-1] += heat * width / 2
            capacities.append(heat * width / 2)
        if layer.name == (scenario.watch.after or scenario.layers[-1].name):
            skin = len(conductances)
        if layer.contact_resistance:
            conductances.append(1 / layer.contact_resistance)
            capacities.append(0.0)
    g, c = np.array(conductances), np.array(capacities)

    tables = [x for face in (scenario.outer, scenario.inner) for x in (face.temperature_c, face.flux_w_m2)]
    rows = {t for table in tables if hasattr(table, "rows") for t in table.x if 0 < t < scenario.duration_s}
    state, history = np.full(len(c), scenario.initial_c), np.full(len(times), scenario.initial_c)
    for start, end in pairwise(sorted({0.0, *rows, scenario.duration_s})):
        outer, inner = (_face_gain(face, start, end) for face in (scenario.outer, scenario.inner))

        # Time counts from the interval's start, which leaves digits for the first steps after a jump.
        def rate(elapsed, y, outer=outer, inner=inner, start=start):
            t = start + elapsed
            flow = np.concatenate([[outer(t, y[0])], g * (y[:-1] - y[1:]), [-inner(t, y[-1])]])
            return (flow[:-1] - flow[1:]) / c

        solver = ode(rate).set_integrator("vode", method="bdf", lband=1, uband=1, rtol=1e-9, atol=1e-6, nsteps=10**5)
        solver.set_initial_value(state, 0.0)
        for index in np.flatnonzero((times > start) & (times <= end)):
            history[index] = solver.integrate(times[index] - start)[skin]
        state = solver.integrate(end - start).copy()
        assert solver.successful()
    return history


def skin_history(scenario, times):
    """The skin's temperature, and a generous bound on its error."""
    coarse, fine = _skin(scenario, times, 1), _skin(scenario, times, 2)
    return fine + (fine - coarse) / 3, np.abs(fine - coarse).max() / 10


def independent_error(scenario, *rows):
    """The least shift of the skin's temperature, in °C, that explains every simulated column of rows of one design."""
    design = scenario.with_values({path: rows[0][path] for path in scenario.swept})
    duration = design.duration_s
    times = np.union1d(np.linspace(0, duration, 6001), np.geomspace(1e-5 * duration, duration, 2001)[:-1])
    skin, doubt = skin_history(design, times)
    assert doubt < 0.003, "the independent solution is too coarse to judge by"
    return max(_error(design, times, skin, row) for row in rows)


def _error(design, times, skin, row):
    duration, watch = design.duration_s, design.watch
    error = max(abs(row["peak_c"] - skin.max()), abs(row["min_c"] - skin.min()), abs(row["final_c"] - skin[-1]))

    def share_above(level):
        with np.errstate(all="ignore"):
            ends = np.sort([skin[:-1], skin[1:]], axis=0)
            return np.where(ends[0] == ends[1], ends[0] > level, ((ends[1] - level) / (ends[1] - ends[0])).clip(0, 1))

    def first_above(level):
        index = np.argmax(skin > level)
        if not index:
            return 0.0 if skin[0] > level else np.inf
        return np.interp(level, skin[index - 1 : index + 1], times[index - 1 : index + 1])

    def burn(shift):
        # The middle of the part of each interval that is past the onset.
        middle = (np.maximum(skin[:-1] + shift, 44) + np.maximum(skin[1:] + shift, 44)) / 2
        return (np.diff(times) * share_above(44 - shift) * BURNS[watch.burn](middle)).sum()

    # Each column as a function of the shift, which rises with it, and the slack that the column is allowed.
    columns = []
    if watch.above_c is not None:
        first = np.inf if np.isnan(row["first_above_s"]) else row["first_above_s"]
        columns.append(
            (row["time_above_s"], lambda k: np.diff(times) @ share_above(watch.above_c - k), 1e-6 * duration)
        )
        columns.append((-first, lambda k: -first_above(watch.above_c - k), 1e-6 * duration))
    if watch.burn:
        columns.append((row["burn_integral"], burn, 0.0))
    for value, shifted, slack in columns:
        shifts = (k for k in np.geomspace(1e-4, 10, 101) if shifted(-k) - slack <= value <= shifted(k) + slack)
        error = max(error, next(shifts, np.inf))
    return error
