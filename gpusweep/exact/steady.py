"""The state that a stack reaches after a long time under the last values of its surroundings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusweep.errors import InputError
from gpusweep.model.designs import Designs
from gpusweep.model.parts import SIDES
from gpusweep.model.scenario import Scenario, watched_layer
from gpusweep.model.values import ZERO_C_IN_K, Curve


@dataclass(frozen=True)
class SteadyState:
    # Positive inwards.
    flux_w_m2: float
    skin_c: float
    # The outer and the inner face of each layer, by name.
    faces_c: dict[str, tuple[float, float]]


def steady_state(scenario: Scenario) -> SteadyState:
    """The steady temperatures of one design. Radiation and natural convection are included."""
    from scipy.optimize import brentq

    design = Designs.only(scenario)
    if all(design.face(side).h == 0 and design.face(side).emissivity == 0 for side in SIDES):
        raise InputError("both faces are insulated, so there is no steady state. Give one an h above 0.")

    def gain(side: str, face_c: float) -> float:
        face = design.face(side)
        flux, gap = _last(face.flux_w_m2), _last(face.temperature_c) - face_c
        kelvin = face_c + ZERO_C_IN_K
        radiated = design.radiation(side) * ((kelvin + gap) ** 4 - kelvin * abs(kelvin) ** 3)
        return float(flux + (design.film(side) + design.natural(side) * abs(gap) ** 0.25) * gap + radiated)

    total = sum(design.resistances())

    def solve(balance: Callable[[float], float], bound: float) -> float:
        return float(brentq(balance, -bound, bound, xtol=1e-13, maxiter=500))

    def inner_face(outer_c: float) -> float:
        return solve(lambda c: gain("inner", c) + (outer_c - c) / total, 1e18)

    outer_c = solve(lambda c: gain("outer", c) + (inner_face(c) - c) / total, 1e15)
    flux = (outer_c - inner_face(outer_c)) / total
    faces = (outer_c - flux * np.cumsum([0.0, *design.resistances()])).tolist()
    by_layer = {layer.name: (faces[2 * i], faces[2 * i + 1]) for i, layer in enumerate(scenario.layers)}
    return SteadyState(flux, faces[2 * watched_layer(scenario) + 1], by_layer)


def _last(value: Any) -> float:
    return float(value.y[-1] if isinstance(value, Curve) else value or 0.0)
