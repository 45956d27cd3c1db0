"""The numbers of a scenario that sweeps nothing."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.model.checks.questions import ask_of_numbers
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.films import HELD_FILM, WEAKEST_FILM, wind_film
from gpusweep.model.parts import SIDES, Face, Wind
from gpusweep.model.scenario import Scenario, exposure_named
from gpusweep.model.stack.plies import pressed
from gpusweep.model.stack.properties import Table

# Those that every solver supports, or that have no bearing on the temperature.
_BASIC_LAYER_KEYS = (
    *("thickness_mm", "density", "specific_heat", "conductivity", "contact_resistance", "initial_c"),
    *("name", "material", "price_per_kg", "price_per_m2", "counted", "like", "extra"),
    *("room_conductivity", "room_specific_heat"),
    *("ret", "ret_per_mm", "regain", "airtight", "fabric_c", "is_library_air", "may_radiate", "is_priced"),
)
# These have none in a dry case, and a wet one is refused by the keys that make it so.
_VAPOUR_FACE_KEYS = ("humidity", "ret")
# These add nothing.
_INERT = (("emissivity", 0.0),)


def only_exposure(scenario: Scenario, case: str | None) -> Exposure:
    Designs.only(scenario)
    ask_of_numbers(scenario)
    exposure = exposure_named(scenario, case)
    return replace(exposure, layers=tuple((pressed(ply),) for ply in exposure.plies))


def unsupported(exposure: Exposure, layer_keys: Collection[str], face_keys: Collection[str]) -> Iterator[str]:
    """The path of each key that is given and is none of those. So a new key is refused until a solver lists it."""
    parts = [(ply.name, ply, {*_BASIC_LAYER_KEYS, *layer_keys}) for ply in exposure.plies]
    for name, part, known in [
        *parts,
        *((side, exposure.face(side), {*face_keys, *_VAPOUR_FACE_KEYS}) for side in SIDES),
    ]:
        yield from (f"{name}.{key}" for key, x in part.to_dict().items() if key not in known and (key, x) not in _INERT)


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
