"""A second solver that shares nothing with the kernel: finite volumes around nodes, integrated by SciPy.

It solves on two meshes and extrapolates, and reports how far they lay apart.
"""

from itertools import pairwise
from types import SimpleNamespace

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


def _face_inflow(face, start, end):
    """All that comes in, and the flux alone."""
    ambient, flux = _timed(face.temperature_c, start, end), _timed(face.flux_w_m2, start, end)
    film, on = _timed(face.h, start, end), face.flux_until_s is None or start < face.flux_until_s

    def inflow(t, c):
        gap = ambient(t) - c
        h = {"fixed": 1e9, "natural": 2.38 * abs(gap) ** 0.25}[face.h] if isinstance(face.h, str) else film(t)
        radiated = face.emissivity * SIGMA * ((ambient(t) + 273.15) ** 4 - (c + 273.15) ** 4)
        return (flux(t) if on else 0.0) + h * gap + radiated

    return inflow, lambda t: flux(t) if on else 0.0


def _at(value, celsius):
    return value.scale * np.interp(celsius, value.table.x, value.table.y) if hasattr(value, "table") else value


def _start(scenario, layer, shares):
    own = scenario.initial_c if layer.initial_c is None else layer.initial_c
    return own.outer + shares * (own.inner - own.outer) if hasattr(own, "outer") else own + 0 * shares


def _latent(layer, celsius):
    """The heat that melting has taken so far, in J/kg."""
    change = layer.phase_change
    return 0 if change is None else change.latent_heat * np.interp(celsius, change.melt_c, [0, 1])


def _heat(layer, celsius):
    """In J/m³, from an arbitrary zero."""
    grid = np.union1d(
        [*np.linspace(-273, 2000, 45461), 1e4], getattr(getattr(layer.specific_heat, "table", 0), "x", [])
    )
    sensible = np.append(0, np.cumsum(np.diff(grid) * _at(layer.specific_heat, (grid[1:] + grid[:-1]) / 2)))
    return layer.density * (np.interp(celsius, grid, sensible) + _latent(layer, celsius))


class _Body:
    """Its state is each node's heat, over a capacity."""

    def __init__(self, scenario, fineness):
        self.scenario, self.parts, self.power = scenario, [], ["flat", "cylinder", "sphere"].index(scenario.geometry)
        radius, first = 1e-3 * (sum(x.thickness_mm for x in scenario.layers) + (scenario.radius_mm or 0)), 0
        lit = 1
        for layer in scenario.layers:
            metres, heat = 1e-3 * layer.thickness_mm, layer.density * _at(layer.specific_heat, 20)
            depth = metres * np.sqrt(heat / _at(layer.conductivity, 20) / scenario.duration_s)
            count = fineness * int(np.clip(np.ceil(40 * np.sqrt(depth)), 1, 40))
            # Finest at both faces.
            shares = np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2
            radii = (radius - metres * shares).clip(0)
            walls = np.concatenate([radii[:1], (radii[1:] + radii[:-1]) / 2, radii[-1:]])
            part = SimpleNamespace(layer=layer, nodes=slice(first, first + count + 1), first=first, last=first + count)
            part.shapes, part.areas = walls[1:-1] ** self.power / -np.diff(radii), radii[[0, -1]] ** self.power
            part.volumes = -np.diff(walls ** (self.power + 1)) / (self.power + 1)
            part.start = _start(scenario, layer, shares)
            # The shares of the outer face's flux that pass the walls, and so those that the nodes gain.
            lit = 0 if layer.extinction_per_m is None else lit
            passing = lit * np.exp(-(layer.extinction_per_m or 0) * (radii[0] - walls))
            part.absorbed, part.passed = -np.diff([0, *passing[1:-1], 0]), passing[-1]
            lit = part.passed
            self.parts.append(part)
            radius, first = radius - metres, part.last + bool(layer.contact_resistance)
        self.size = self.parts[-1].last + 1
        self.band = max([1, *(x.last - x.first for x in self.parts if x.layer.gap)])
        self.capacity, self.start = np.zeros((2, self.size))
        for x in self.parts:
            self.capacity[x.nodes] += x.volumes * x.layer.density * _at(x.layer.specific_heat, 20)
        self.simple = not any(x.layer.phase_change or hasattr(x.layer.specific_heat, "table") for x in self.parts)
        if self.simple:
            for x in self.parts:
                capacities = x.volumes * x.layer.density * x.layer.specific_heat
                self.start[x.nodes] += capacities * x.start / self.capacity[x.nodes]
            return
        # Each node's state at many temperatures, all in one rising table.
        bends = [getattr(x.layer.phase_change, "melt_c", []) for x in self.parts]
        bends += [x.layer.specific_heat.table.x for x in self.parts if hasattr(x.layer.specific_heat, "table")]
        grid = np.union1d(np.arange(-100, 900, 0.2), np.concatenate([*bends, [2000, 1e4]]))
        states, self.offsets = np.zeros((self.size, len(grid))), 1e5 * np.arange(self.size)
        for x in self.parts:
            states[x.nodes] += np.outer(x.volumes / self.capacity[x.nodes], _heat(x.layer, grid))
            self.start[x.nodes] += x.volumes / self.capacity[x.nodes] * _heat(x.layer, x.start)
        self.table = (states + self.offsets[:, None]).ravel(), np.tile(grid, self.size)

    def celsius(self, state):
        return state if self.simple else np.interp(state + self.offsets, *self.table)

    def inflows(self, part, c):
        """What a layer gives each of its nodes."""
        layer, own = part.layer, c[part.nodes]
        middle = (own[1:] + own[:-1]) / 2
        flows = part.shapes * _at(layer.conductivity, middle) * (own[:-1] - own[1:])
        inflows = part.volumes * (layer.heat_w_m3 or 0)
        if layer.perfusion:
            inflows += part.volumes * layer.perfusion.w_m3_k * (layer.perfusion.blood_c - own)
        inflows[:-1] -= flows
        inflows[1:] += flows
        if layer.gap:
            outer, inner = part.areas
            resistance = (1 / layer.gap.outer_emissivity - 1) / outer + 1 / (layer.gap.inner_emissivity * inner)
            radiated = SIGMA * ((own[0] + 273.15) ** 4 - (own[-1] + 273.15) ** 4) / resistance
            inflows[[0, -1]] += -radiated, radiated
        return inflows

    def rate(self, t, state, outer, inner):
        c, inflows = self.celsius(state), np.zeros(self.size)
        outer_area, inner_area = self.parts[0].areas[0], self.parts[-1].areas[1]
        inflows[0], inflows[-1] = outer_area * outer[0](t, c[0]), inner_area * inner[0](t, c[-1])
        radiant = outer_area * outer[1](t)
        for x in self.parts:
            inflows[x.nodes] += self.inflows(x, c) + radiant * x.absorbed
            if x.layer.contact_resistance:
                flow = x.areas[1] * (c[x.last] - c[x.last + 1]) / x.layer.contact_resistance + radiant * x.passed
                inflows[[x.last, x.last + 1]] += -flow, flow
        return inflows / self.capacity

    def integrate(self, times):
        scenario, faces = self.scenario, (self.scenario.outer, self.scenario.inner)
        rows = {t for face in faces for _, table in face if hasattr(table, "rows") for t in table.x}
        rows = {t for t in rows | {face.flux_until_s or 0 for face in faces} if 0 < t < scenario.duration_s}
        state, states = self.start, np.tile(self.start, (len(times), 1))
        for start, end in pairwise(sorted({0.0, *rows, scenario.duration_s})):
            inflows = [_face_inflow(face, start, end) for face in faces]
            # Time counts from the interval's start, which leaves digits for the first steps after a jump.
            solver = ode(lambda elapsed, y, start=start, inflows=inflows: self.rate(start + elapsed, y, *inflows))
            solver.set_integrator(
                "vode", method="bdf", lband=self.band, uband=self.band, rtol=1e-9, atol=1e-6, nsteps=10**5
            )
            solver.set_initial_value(state, 0.0)
            for index in np.flatnonzero((times > start) & (times <= end)):
                states[index] = solver.integrate(times[index] - start)
            state = solver.integrate(end - start).copy()
            assert solver.successful()
        return states

    def place(self, watch):
        """Its layer, and 0 for that one's outer face or -1 for its inner."""
        name = watch.before or watch.after or self.scenario.layers[-1].name
        return next(x for x in self.parts if x.layer.name == name), 0 if watch.before else -1


def histories(scenario, times, fineness=1):
    """By place, its temperature and a generous bound on the error of that."""
    watches, found = {"": scenario.watch, **scenario.probes}, []
    for body in (_Body(scenario, fineness), _Body(scenario, 2 * fineness)):
        celsius = body.celsius(body.integrate(times))
        places = {name: body.place(watch) for name, watch in watches.items()}
        found.append({name: celsius[:, part.nodes][:, end] for name, (part, end) in places.items()})
    coarse, fine = found
    return {name: (own + (own - coarse[name]) / 3, np.abs(own - coarse[name]).max() / 10) for name, own in fine.items()}


def skin_history(scenario, times):
    return histories(scenario, times)[""]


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
