"""What is added to a case unless it is `idealised`: the physics that a user would expect without saying so.

A default that depends on a number must be the same for every design of a sweep. Where it is not, there is a question.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpusweep.model.parts import Face, Wind
from gpusweep.model.stack.layers import USUAL_EMISSIVITY, WET_KEYS, Gap, Ply, Profile
from gpusweep.model.time_tables import timing_of
from gpusweep.model.values import Curve, Number, extent
from gpusweep.model.vapour import dew_point_c, surroundings_pa

# By layer: a ply for each material that it may be of.
Layers: TypeAlias = tuple[tuple[Ply, ...], ...]

# Above either of these, a case is hot: radiation then carries more heat across a gap than air does.
HOT_C = 100.0
_HOT_FLUX_W_M2 = 2000.0
# In kg/m³. What is lighter is a gas.
LIGHTEST_SOLID = 3.0
# In m²·Pa/(W·mm): the resistance of still air to vapour.
AIR_RET_PER_MM = 2.2
# A dew point that is less above the start is a rounding error of saturated air at the same temperature.
_DEW_MARGIN_K = 1e-6


class Holds(NamedTuple):
    """Whether something is so for all the designs of a sweep, and whether for any."""

    always: bool
    ever: bool

    @classmethod
    def above(cls, ends: tuple[float, float], level: float) -> "Holds":
        return cls(ends[0] > level, ends[1] > level)

    @classmethod
    def any_of(cls, each: Iterable["Holds"]) -> "Holds":
        always, ever = zip(*each, strict=True)
        return cls(any(always), any(ever))

    @property
    def is_mixed(self) -> bool:
        return self.ever and not self.always


@dataclass
class Notes:
    """What the defaults have to tell the user."""

    # By the name of a rule and the place that it was applied to, a clause.
    assumed: dict[str, str] = field(default_factory=dict)
    # By a path within the case, what must be settled before it can be run.
    questions: dict[str, str] = field(default_factory=dict)


def highest(value: Number | Curve | None) -> tuple[float, float]:
    """The least and the greatest, over the designs, of its highest value in time."""
    if isinstance(value, Curve):
        return float(value.y.max()), float(value.y.max())
    return (-np.inf, -np.inf) if value is None else extent(value)


def starts_c(layers: Layers, initial_c: Number) -> Iterator[Number]:
    """The initial temperature at the faces of every layer."""
    for first, *_ in layers:
        start = initial_c if first.initial_c is None else first.initial_c
        yield from (start.outer, start.inner) if isinstance(start, Profile) else (start,)


def is_hot(faces: Iterable[Face], starts: Iterable[Number]) -> Holds:
    found = [Holds.above(extent(start), HOT_C) for start in starts]
    for face in faces:
        least, most = np.add(highest(face.flux_w_m2), highest(face.incident_w_m2 or 0.0))
        found += [Holds.above(highest(face.temperature_c), HOT_C), Holds.above((least, most), _HOT_FLUX_W_M2)]
    return Holds.any_of(found)


def radiating(face: Face, side: str, notes: Notes | None, *, is_worn: bool = False) -> Face:
    """With its emissivity filled in. Without `notes`, the case is idealised."""
    if "emissivity" in face.model_fields_set:
        return face
    radiates = Holds(False, False)
    if notes is not None and face.h != "fixed":
        # These films are convection alone. A number is taken as the whole coefficient, unless the air is hot.
        is_convection = is_worn or face.h == "natural" or isinstance(face.h, Wind) or face.incident_w_m2 is not None
        radiates = Holds(True, True) if is_convection else Holds.above(highest(face.temperature_c), HOT_C)
        if radiates.is_mixed:
            notes.questions[f"{side}.emissivity"] = (
                f"the surroundings are above {HOT_C:g} °C in some designs and not in others, and only the hot ones "
                f"would radiate. Add emissivity = {USUAL_EMISSIVITY:g} to [{side}], with h for convection alone."
            )
        if radiates.ever:
            notes.assumed[f"{side} radiates"] = f"the {side} face radiates with an emissivity of {USUAL_EMISSIVITY:g}"
    return face.model_copy(update={"emissivity": USUAL_EMISSIVITY}) if radiates.ever else face


def with_air(layers: Layers, hot: Holds, is_lit: bool, notes: Notes) -> Layers:
    """Air radiates, is stirred, and passes vapour. Any gap is clear to a flux, which `is_lit` says there is."""
    found = []
    for plies in layers:
        found.append(tuple(_as_air(ply, hot, is_lit, notes) for ply in plies))
        is_lit = is_lit and any(ply.extinction_per_m is not None for ply in found[-1])
    return tuple(found)


def _as_air(ply: Ply, hot: Holds, is_lit: bool, notes: Notes) -> Ply:
    if ply.added_by:
        return ply
    lightest, densest = extent(ply.density)
    light = Holds(densest < LIGHTEST_SOLID, lightest < LIGHTEST_SOLID)
    is_air = Holds(light.always and hot.always, light.ever and hot.ever)
    if ply.is_library_air or not ply.may_radiate:
        is_air = Holds(ply.is_library_air, ply.is_library_air)
    if is_air.is_mixed:
        notes.questions[f"{ply.name}.gap"] = (
            f"a layer lighter than {LIGHTEST_SOLID:g} kg/m³ is air in a hot case, and this one would be so in only "
            'some of the designs. Add material = "air" to it, or gap = false if it does not radiate.'
        )
    changes: dict[str, Any] = {}
    if is_air.ever:
        changes["is_stirred"] = True
        if ply.gap is None and ply.may_radiate:
            changes["gap"] = Gap()
    is_clear = is_air.ever or ply.gap is not None
    if is_clear and is_lit and ply.extinction_per_m is None:
        changes["extinction_per_m"] = 0.0
    if (ply.is_library_air or light.always) and not ply.has_ret:
        changes["ret_per_mm"] = AIR_RET_PER_MM
    if "gap" in changes:
        text = f"a gap that radiates with emissivities of {USUAL_EMISSIVITY:g}, and is stirred if it is wide"
        notes.assumed[f"{ply.name} is air"] = f"{ply.name} is {text}"
    elif is_clear:
        text = "a gap that is stirred if it is wide" if is_air.ever else "clear to radiation"
        notes.assumed[f"{ply.name} is a gap"] = f"{ply.name} is {text}"
    return ply.model_copy(update=changes) if changes else ply


def is_wet(layers: Layers) -> bool:
    return any(getattr(plies[0], key) is not None for plies in layers for key in WET_KEYS)


def _highest_dew_point_c(face: Face) -> tuple[float, float]:
    """The least and the greatest over the designs."""
    air_c, humidity = face.temperature_c, face.humidity
    pairs: list[Any] = list(zip(highest(air_c), highest(humidity), strict=True))
    if isinstance(air_c, Curve) and isinstance(humidity, Curve) and timing_of(air_c) == timing_of(humidity):
        rows = np.union1d(air_c.x, humidity.x)
        times = np.union1d(rows, 0.5 * (rows[1:] + rows[:-1]))
        pairs = [[np.append(table.at(times, "left"), table.at(times, "right")) for table in (air_c, humidity)]]
    # Dry air has no dew point, and a pascal stands in for it.
    found = [float(np.max(dew_point_c(np.maximum(surroundings_pa(*pair), 1.0))[0])) for pair in pairs]
    return found[0], found[-1]


def with_dew(layers: Layers, faces: dict[str, Face], initial_c: Number, notes: Notes) -> Layers:
    """Wet, if vapour from the surroundings would condense on the stack as it starts."""
    if is_wet(layers):
        return layers
    lowest, highest_start = np.min([extent(start) for start in starts_c(layers, initial_c)], axis=0) + _DEW_MARGIN_K
    for side, face in faces.items():
        if face.humidity is None or face.temperature_c is None:
            continue
        least_c, most_c = _highest_dew_point_c(face)
        condenses = Holds(least_c > highest_start, most_c > lowest)
        if condenses.is_mixed:
            notes.questions[f"{side}.humidity"] = (
                "vapour condenses on the stack in some designs and not in others. Add water_g_m2 = 0 to a layer, "
                "which makes them all wet."
            )
        if condenses.ever:
            notes.assumed["dew"] = f"the case is wet, since the {side} surroundings have a dew point of {most_c:.0f} °C"
            return (tuple(ply.model_copy(update={"water_g_m2": 0.0}) for ply in layers[0]), *layers[1:])
    return layers
