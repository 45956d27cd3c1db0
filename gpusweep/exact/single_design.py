"""The numbers of a scenario that sweeps nothing."""

from typing import Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.films import HELD_FILM, WEAKEST_FILM, wind_film
from gpusweep.model.parts import Face, Wind
from gpusweep.model.scenario import Scenario, exposure_named
from gpusweep.model.stack.properties import Table


def only_exposure(scenario: Scenario, case: str | None) -> Exposure:
    Designs.only(scenario)
    return exposure_named(scenario, case)


def film_of(face: Face) -> float:
    """The part of its film coefficient that changes with neither temperature nor time."""
    if isinstance(face.h, Wind):
        return float(wind_film(face.h.wind_m_s))
    return HELD_FILM if face.h == "fixed" else WEAKEST_FILM + (face.h if isinstance(face.h, float) else 0.0)


def value_at(value: Any, celsius: Floats) -> Floats:
    """Of a conductivity or a specific heat."""
    if isinstance(value, Table):
        return np.multiply(value.scale, np.interp(celsius, value.curve.x, value.curve.y))  # type: ignore[arg-type]
    return np.full(len(celsius), value)
