"""The independent solver with water: its unknowns are each node's enthalpy and water, and SciPy integrates them.

It takes constant specific heats. It shares the equations with the kernel, and no code or method.
"""

import numpy as np
from independent import _Body, _face_inflow, _timed
from scipy.integrate import ode

ATMOSPHERE, PLATE_J_KG = 101325.0, 2.5176e6


def saturation(c):
    return 1000 * np.exp(16.6536 - 4030.183 / (c + 235))


def stefan(p):
    bend = np.minimum(p, 0.99 * ATMOSPHERE)
    return -ATMOSPHERE * np.log(1 - bend / ATMOSPHERE) + 100 * (p - bend)


def vapour_j_kg(c):
    return 2.501e6 + 1860 * c


class _WetBody(_Body):
    def __init__(self, scenario, fineness):
        super().__init__(scenario, fineness)
        self.volume, self.sorbs, self.water, self.sweat = np.zeros((4, self.size))
        # The relative humidity at which water condenses, which it does not inside a gap.
        self.most = np.ones(self.size)
        for x in self.parts:
            self.most[x.first + 1 : x.last] = np.inf if x.layer.gap else 1
            own, x.metres = x.layer, 1e-3 * x.layer.thickness_mm
            ret = np.inf if own.ret in (None, "sealed") else own.ret
            x.permeability, x.holds = x.metres / (ret * PLATE_J_KG), ret < np.inf and own.gap is None
            sorbs = x.holds * own.density * (own.regain or 0) / 0.65 + (1e-4 if x.holds else 1e-2)
            self.volume[x.nodes] += x.holds * x.volumes
            self.sorbs[x.nodes] += sorbs * x.volumes
            self.water[x.nodes] += x.volumes * (0.65 * sorbs + (own.water_g_m2 or 0) / own.thickness_mm)
            self.sweat[x.last] += x.areas[1] * (own.sweat_g_m2_h or 0) / 3.6e6

    def temperatures(self, state):
        """The state has enthalpy over the dry capacity, and water over what the fibres can hold."""
        return (state[..., ::2] / (1 + 4186 * state[..., 1::2] * self.sorbs / self.capacity)).clip(-100, 900)

    def wet_rate(self, t, state, outer, inner, start, end):
        c, water = self.temperatures(state), state[1::2] * self.sorbs
        heat = self.rate(t, c, outer, inner) * self.capacity + 4186 * c * self.sweat
        gained, pressure = self.sweat.copy(), saturation(c) * np.minimum(state[1::2], self.most)
        potential = stefan(pressure)
        for x in self.parts:
            own = c[x.nodes]
            drive = 1.0405 * pressure[x.nodes] if x.layer.airtight else potential[x.nodes]
            flows = -x.shapes * x.permeability * np.diff(drive)
            carried = flows * vapour_j_kg((own[1:] + own[:-1]) / 2)
            if x.holds:
                dry = x.layer.conductivity
                k = dry + 0.0006 * np.maximum(water[x.nodes], 0) / self.volume[x.nodes]
                carried -= x.shapes * (2 / (1 / k[1:] + 1 / k[:-1]) - dry) * np.diff(own)
            for sums, flow in ((gained, flows), (heat, carried)):
                sums[x.first : x.last] -= flow
                sums[x.first + 1 : x.last + 1] += flow
        for face, part, node in ((self.scenario.outer, self.parts[0], 0), (self.scenario.inner, self.parts[-1], -1)):
            if face.humidity is not None and part.permeability:
                air = stefan(face.humidity * saturation(_timed(face.temperature_c, start, end)(t)))
                flow = part.areas[node] * (air - potential[node]) / ((face.ret or 1 / (0.0165 * face.h)) * PLATE_J_KG)
                gained[node], heat[node] = gained[node] + flow, heat[node] + flow * vapour_j_kg(c[node])
        return np.column_stack([heat / self.capacity, gained / self.sorbs]).ravel()

    def solve(self, times):
        duration, band = self.scenario.duration_s, 2 * self.band + 1
        faces = [_face_inflow(face, 0, duration) for face in (self.scenario.outer, self.scenario.inner)]
        solver = ode(lambda t, y: self.wet_rate(t, y, *faces, 0, duration))
        solver.set_integrator("vode", method="bdf", lband=band, uband=band, rtol=1e-7, atol=1e-5, nsteps=10**5)
        enthalpy = self.start * (1 + 4186 * self.water / self.capacity)
        solver.set_initial_value(np.column_stack([enthalpy, self.water / self.sorbs]).ravel(), 0.0)
        states = np.array([solver.integrate(t).copy() for t in times])
        assert solver.successful()
        return states


def wet_history(scenario, times, fineness=1):
    """The watched temperature, and all water in g/m², for faces that do not change."""
    body = _WetBody(scenario, fineness)
    states, (part, end) = body.solve(times), body.place(scenario.watch)
    return body.temperatures(states)[:, part.nodes][:, end], 1e3 * states[:, 1::2] @ body.sorbs / body.parts[-1].areas[
        1
    ]
