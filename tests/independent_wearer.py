"""A wearer behind flat layers, by finite volumes and SciPy. It shares nothing with the kernel."""

import numpy as np
from scipy.integrate import solve_ivp

CELLS = 24


def pressure(celsius):
    return 133.322 * np.exp(18.6686 - 4030.183 / (celsius + 235))


def body_rates(skin, core, work, air, vapour, ret):
    """To the skin and to the core in W/m², and the water in kg/(m²·s)."""
    chill, flush = max(33.7 - skin, 0), np.clip(skin - 33.7, 0, 20)
    flow = np.clip((6.3 + 120 * max(core - 36.8, 0)) / (1 + chill / 2), 0.5, 90)
    outwards = (5.28 + 1.163 * flow) * (core - skin)
    sweat = min(340, 115.6 * max(0.1 * skin + 0.9 * core - 36.49, 0) * np.exp(flush / 10.7))
    ceiling = (pressure(skin) - vapour) / ret
    latent = min(0.85 * ceiling, 0.06 * ceiling + 0.94 * sweat)
    breathed = 1.725e-5 * work * (5866 - vapour)
    made = work * (1 - 0.0014 * (34 - air)) - breathed + 19.4 * chill * max(36.8 - core, 0)
    return outwards - latent, made - outwards, (max(sweat, latent) + breathed) / 2.43e6


def worn(scenario):
    """The last skin and core temperature, the water lost, and the times to heat and to cold strain, or NaN."""
    face, person, layers = scenario.outer, scenario.wearer, scenario.layers
    area, whole = person.area_factor, 3490 * person.mass_kg / person.skin_m2
    widths = np.repeat([1e-3 * x.thickness_mm / CELLS for x in layers], CELLS)
    conductances = np.repeat([x.conductivity for x in layers], CELLS) / widths
    cells = widths * np.repeat([x.density * x.specific_heat for x in layers], CELLS)
    capacities = np.append(cells / 2, 0.2 * whole) + np.append(0, cells / 2)
    ret = sum(x.ret for x in layers) + 1 / (0.0165 * face.h * area)
    air, vapour = face.temperature_c, face.humidity * pressure(face.temperature_c)

    def rates(_, state):
        nodes, core = state[:-2], state[-2]
        to_skin, to_core, water = body_rates(nodes[-1], core, person.metabolic_w_m2, air, vapour, ret)
        radiated = 0.73 * face.emissivity * 5.670374e-8 * ((air + 273.15) ** 4 - (nodes[0] + 273.15) ** 4)
        entering = area * (face.h * (air - nodes[0]) + radiated + face.flux_w_m2)
        inwards = np.concatenate([[entering], -conductances * np.diff(nodes), [-to_skin]])
        return [*(-np.diff(inwards) / capacities), to_core / (0.8 * whole), water * person.skin_m2]

    strains = (lambda _, y: y[-2] - 38.5, lambda _, y: whole * (36.18 - 0.2 * y[-3] - 0.8 * y[-2]) - 144e3)
    start = [*[33.7] * len(capacities), 36.8, 0]
    options = {"rtol": 1e-8, "atol": 1e-8, "events": strains, "lband": 2, "uband": 2}
    run = solve_ivp(rates, (0, scenario.duration_s), start, "LSODA", **options)
    return [*run.y[-3:, -1], *(times[0] if len(times) else np.nan for times in run.t_events)]
