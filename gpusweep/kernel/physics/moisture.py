"""Water as a second field: fibres hold it, vapour diffuses and carries its heat, and what is left over is free liquid.

docs/water.md has the equations. Amounts are in kg for a square metre of the outer face.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gpusweep.compiler.ops import array, clip, exp, log, loop, maximum, minimum, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.kernel.fem.blocks import Carried, Records, chosen
from gpusweep.kernel.fem.element import area_at
from gpusweep.kernel.physics.boundary import Ambient, Boundary
from gpusweep.kernel.physics.term import Bounds, ElementGeometry, Term
from gpusweep.model.defaults import highest
from gpusweep.model.exposure import Exposure
from gpusweep.model.parts import SIDES
from gpusweep.model.stack.layers import WET_KEYS, Ply
from gpusweep.model.values import extent
from gpusweep.model.vapour import USUAL_HUMIDITY, saturation_pa, surroundings_pa

ATMOSPHERE_PA = 101_325.0
# In J/kg: the enthalpy of vapour at 0 °C, over that of liquid.
VAPOUR_AT_0_C = 2.501e6
# In J/(kg·K): the specific heat of liquid water.
LIQUID_HEAT = 4186.0
# That of its vapour.
VAPOUR_HEAT = 1860.0
# In W/(m·K) for each kg/m³: water's own conductivity, by its share of the volume.
CONDUCTIVITY_OF_WATER = 0.6e-3
# Stefan's potential is infinite at the atmosphere's pressure, so it goes on straight once its slope is this.
_STEEPEST = 100.0
_STRAIGHT_PA = ATMOSPHERE_PA * (1 - 1 / _STEEPEST)
_STRAIGHT_POTENTIAL = ATMOSPHERE_PA * math.log(_STEEPEST)
# Below this share of an atmosphere, three terms of a series give it to 1e-8, where float32 would lose far more.
_SERIES_BELOW = 3e-3
# Stefan's factor in ISO 11092's test, and in J/kg its product with the latent heat there. With these two, a simulation
# of that test gives back the Ret that was typed in.
_PLATE_FACTOR = 1.0405
_PLATE_J_KG = 2.5176e6
# Lewis's relation, in K/Pa: a film passes this much latent heat for each unit of its coefficient.
_LEWIS = 0.0165
# In m²·Pa/W: what stands for no resistance to vapour. A fabric has ten thousand times as much.
_LEAST_RET = 1e-4
# In kg/m³, for a porous layer. A place that could hold nothing would have no pressure.
_LEAST_SORPTION = 1e-4
# In kg/m², for any node.
_LEAST_HELD = 1e-13
# In place of 0, which cannot be divided by.
_TINY = 1e-30
# Every layer counts as having this many g/m².
_LEAST_GRAMS = 1.0
# It gets at least this share of the elements that all the water would.
_LEAST_FINENESS = 0.12
# The water of a layer on its hot side counts for this much of its own.
_ARRIVING = 0.4
# A gap has so small a claim to the water on its face.
_GAP_CLAIM = 1e-9
# A sealed layer has less still.
_SEALED_CLAIM = 1e-18


def potential_of(pressure_pa: Value) -> Value:
    """Stefan's, in Pa. It grows steeply near the atmosphere's pressure, which makes a wet place boil."""
    share = clip(pressure_pa, 0.0, _STRAIGHT_PA) * (1.0 / ATMOSPHERE_PA)
    beyond = _STEEPEST * maximum(pressure_pa - _STRAIGHT_PA, 0.0) + minimum(pressure_pa, 0.0)
    curved = where(share < _SERIES_BELOW, share * (1.0 + share * (0.5 + share * (1 / 3))), -log(1.0 - share))
    return ATMOSPHERE_PA * curved + beyond


def pressure_of(potential: Value) -> tuple[Value, Value]:
    """With its slope. A stage of a step may pass a little below 0."""
    share = clip(potential, 0.0, _STRAIGHT_POTENTIAL) * (1.0 / ATMOSPHERE_PA)
    slope = exp(-share)
    beyond = maximum(potential - _STRAIGHT_POTENTIAL, 0.0) * (1.0 / _STEEPEST) + minimum(potential, 0.0)
    # The difference has few digits left in cold or dry air.
    curved = where(share < _SERIES_BELOW, share * (1.0 - share * (0.5 - share * (1 / 6))), 1.0 - slope)
    return ATMOSPHERE_PA * curved + beyond, slope


def vapour_enthalpy(celsius: Value) -> Value:
    return VAPOUR_HEAT * celsius + VAPOUR_AT_0_C


def bridged(dry: Value, outer: Value, inner: Value) -> tuple[Value, Value, Value]:
    """What water adds to a conductance, and its slopes by `outer` and `inner`.

    Those are what it would add at the concentration of either end. The two parts are in series.
    """
    inverse = 1.0 / (2.0 * dry + outer + inner)
    outer_share, inner_share = (dry + outer) * inverse, (dry + inner) * inverse
    return outer * inner_share + inner * outer_share, 2.0 * inner_share * inner_share, 2.0 * outer_share * outer_share


class Holding(NamedTuple):
    """What a node's share of the layers holds."""

    # In the fibres, at saturation.
    most_sorbed: Value
    at_start: Value
    # In m³, of the layers that hold water.
    volume: Value
    # Above 0 unless it lies inside a gap or a contact.
    condenses: Value

    def joined(self, other: "Holding") -> "Holding":
        return Holding(*(a + b for a, b in zip(self, other, strict=True)))

    def with_least_held(self) -> "Holding":
        """It stays as humid as it was, since a very thin element would otherwise draw vapour at once."""
        humidity = self.at_start / maximum(maximum(self.most_sorbed, self.at_start), _TINY)
        return self.joined(Holding(_LEAST_HELD, _LEAST_HELD * humidity, 0.0, 0.0))


_NOTHING = Holding(0.0, 0.0, 0.0, 0.0)


class Passage(NamedTuple):
    """Through each half of an element."""

    # In kg/(s·Pa).
    outer_vapour: Value
    inner_vapour: Value
    # In m: the conductance for a conductivity of 1, or 0 if the layer holds no water.
    outer_shape: Value
    inner_shape: Value
    # The volumes of the two end nodes' parts, over that of the middle node.
    outer_volume: Value
    inner_volume: Value


class Moisture(Term):
    keys = WET_KEYS
    # The defaults are those of a contact, which resists no vapour and holds none.
    inputs = {
        **dict.fromkeys(("ret", "ret_per_mm", "unpressed_mm", "regain", "water_g_m2", "sweat_g_m2_h"), 0.0),
        **dict.fromkeys(("airtight", "holds_water"), 0.0),
    }
    # The first counts from 1. The second is 1 if some material of the layer passes vapour and is no gap.
    indices = ("layer", "porous")

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        return {
            **dict(zip(("ret", "ret_per_mm"), layer.ret(), strict=True)),
            # A test counts that water in the specific heat.
            **({"regain": 0.0} if any(ply.is_conditioned for ply in layer.plies) else {}),
            "unpressed_mm": layer.number("thickness_mm"),
            "water_g_m2": layer.kept_when_pressed("water_g_m2"),
            "airtight": layer.each(lambda ply: float(bool(ply.airtight))),
            "holds_water": layer.each(lambda ply: float(ply.holds_water)),
            "layer": layer.index + 1,
            "porous": int(any(ply.holds_water for ply in layer.plies)),
        }

    @classmethod
    def cautions(cls, exposure: Exposure) -> Iterator[str]:
        if shut := [ply.name for ply in exposure.plies if ply.gap is not None and not ply.has_ret]:
            yield (
                f"{shut[0]} is a gap, but has no ret, so no steam crosses it. That overstates the protection. Still "
                "air has ret_per_mm = 2.2."
            )
        for side, plies in zip(SIDES, (exposure.layers[0], exposure.layers[-1]), strict=True):
            yield from _face_cautions(exposure, side, plies)

    def prepare(self) -> None:
        elements = self.stack.elements
        # By element: its outer node, and its middle node. One more index is the last node.
        self.nodes, self.middles = Records(Holding, elements), Records(Holding, elements)
        self.passages = Records(Passage, elements)
        # What the next node has gathered so far.
        self._gathered = Carried(_NOTHING)
        # By face: the water outside it.
        self._outside = array(self.stack.faces)
        self._outside[0] = 0.0
        for segment in loop(0, self.stack.segments):
            segment_grams = self._grams(segment) * self.stack.inputs.segment(segment).share
            self._outside[segment + 1] = self._outside[segment] + segment_grams
        self.all_grams = self._outside[self.stack.segments]

    def _grams(self, segment: Index) -> Value:
        """Roughly, all the water that the segment's layer starts with or is fed, in g/m²."""
        given, hours = self.stack.inputs.segment(segment), self.stack.conditions.duration_s * (1 / 3600)
        sorbed = given.density * given.thickness_mm * self.number(segment, "regain")
        return self.number(segment, "water_g_m2") + hours * self.number(segment, "sweat_g_m2_h") + sorbed + _LEAST_GRAMS

    def fineness(self, segment: Index) -> Value:
        """A factor on its number of elements. Fronts are strongest where the water starts, and where it goes."""
        outer, inner = self.stack.outer, self.stack.inner
        is_hot_outside = (outer.most_flux > inner.most_flux) | (outer.hottest > inner.hottest)
        on_hot_side = where(is_hot_outside, self._outside[segment], self.all_grams - self._outside[segment + 1])
        share = minimum((self._grams(segment) + _ARRIVING * on_hot_side) / self.all_grams, 1.0)
        return _LEAST_FINENESS + (1.0 - _LEAST_FINENESS) * share

    def bounds(self) -> Bounds:
        """Evaporation cools below the surroundings, and condensation warms above them."""
        return Bounds(least_source=-1.0, most_source=1.0)

    def needs_iteration(self, changes: object) -> Mask:
        """The stepper follows each node's water itself."""
        return False

    def is_porous(self, segment: Index) -> Mask:
        return self.index(segment, "porous") > 0

    def permeance(self, segment: Index) -> Value:
        """In kg/(m²·s·Pa), as if the segment were flat. A pressed layer keeps its resistance."""
        ret = self.number(segment, "ret") + self.number(segment, "ret_per_mm") * self.number(segment, "unpressed_mm")
        return 1.0 / (_PLATE_J_KG * maximum(ret, _LEAST_RET) * self.stack.inputs.segment(segment).share)

    def driving(self, segment: Index, potential: Value, pressure: Value, slope: Value) -> tuple[Value, Value]:
        """What vapour diffuses down, and its slope by the potential. No air can flow back through a membrane."""
        airtight = self.number(segment, "airtight") > 0.0
        return where(airtight, _PLATE_FACTOR * pressure, potential), where(airtight, _PLATE_FACTOR * slope, 1.0)

    def claim(self, segment: Index) -> Value:
        """Two layers share the water on the face between them in this proportion."""
        thin = where(self.permeance(segment) > 0.0, _GAP_CLAIM, _SEALED_CLAIM)
        return where(self.number(segment, "holds_water") > 0.0, self.stack.inputs.segment(segment).thickness_mm, thin)

    def _area(self, segment: Index, share: Value) -> Value:
        stack = self.stack
        if not stack.features.curvature:
            return 1.0
        outer, inner = stack.radius[segment], stack.radius[segment + 1]
        return area_at(stack.features.curvature, outer + share * (inner - outer))

    def add_element(self, element: Index, active: Mask, geometry: ElementGeometry) -> None:
        """Called as the mesh is made."""
        stack, (segment, start, end, volumes) = self.stack, geometry
        given, holds = stack.inputs.segment(segment), self.number(segment, "holds_water")
        sorption = holds * given.density * self.number(segment, "regain") * (1.0 / USUAL_HUMIDITY)
        sorption = sorption + where(self.permeance(segment) > 0.0, _LEAST_SORPTION, 0.0)
        at_start = stack.conditions.initial_humidity * sorption
        at_start = at_start + where(holds > 0.0, self.number(segment, "water_g_m2") / given.thickness_mm, 0.0)
        # Vapour moves between neighbours, so each node's volume reaches half-way to the next.
        outer, middle = volumes.outer + 0.125 * volumes.middle, 0.75 * volumes.middle
        inner = volumes.inner + 0.125 * volumes.middle

        def holding(volume: Value, condenses: Value) -> Holding:
            return Holding(sorption * volume, at_start * volume, holds * volume, condenses)

        is_on_face = where((start == 0.0) & (given.offset == 0.0), 1.0, 0.0)
        self.nodes[element] = self._gathered.value.joined(holding(outer, holds + is_on_face)).with_least_held()
        self.middles[element] = holding(middle, holds).with_least_held()
        self._gathered.value = chosen(active, holding(inner, 0.0), self._gathered.value)

        width = where(active, end - start, 1.0)
        halves = [where(active, 2.0 * self._area(segment, start + x * width) / width, 0.0) for x in (0.25, 0.75)]
        per_volume = where(active & (holds > 0.0), 1.0 / middle, 0.0)
        permeance, per_m = self.permeance(segment), where(holds > 0.0, 1.0 / stack.metres(segment), 0.0)
        factors = (factor * half for factor in (permeance, per_m) for half in halves)
        self.passages[element] = Passage._make([*factors, outer * per_volume, inner * per_volume])

    def sweat(self, segment: Index) -> Value:
        """In kg/s, at its inner face."""
        given = self.stack.inputs.segment(segment)
        fed = self.number(segment, "sweat_g_m2_h") * (1e-3 / 3600) * self.stack.area(segment + 1)
        # Of a layer that is cut into segments, only the last one ends at its face.
        return where(given.offset + 1.5 * given.share > 1.0, fed, 0.0)

    def close(self, last: Index) -> None:
        self.nodes[last] = self._gathered.value._replace(condenses=1.0).with_least_held()

    def face_exchange(
        self, face: Boundary, segment: Index, ambient: Ambient, temperature: Value
    ) -> tuple[Value, Value]:
        """The permeance between a face and its surroundings, and their potential. `segment` lies at that face."""
        inputs = face.inputs
        by_film = _LEWIS * face.convection(ambient, temperature)
        follows_film = (inputs.ret < 0.0) | face.is_released
        passing = minimum(where(follows_film, by_film, face.over_its_area(1.0 / inputs.ret)), 1.0 / _LEAST_RET)
        is_open = (ambient.humidity >= 0.0) & ((self.permeance(segment) > 0.0) | (inputs.takes_dew > 0.0))
        air_c = ambient.temperature + self.stack.conditions.initial_c
        return where(is_open, passing / _PLATE_J_KG, 0.0), potential_of(surroundings_pa(air_c, ambient.humidity))


def _face_cautions(exposure: Exposure, side: str, plies: Sequence[Ply]) -> Iterator[str]:
    face, path = exposure.face(side), exposure.path(f"{side}.humidity")
    if face.humidity is None or face.temperature_c is None:
        return
    air_c, humidity = highest(face.temperature_c)[1], highest(face.humidity)[1]
    pressure = humidity * saturation_pa(air_c)[0]
    if pressure > surroundings_pa(air_c, humidity):
        most = surroundings_pa(air_c, 1.0) / saturation_pa(air_c)[0]
        yield f"At {air_c:g} °C, {path} cannot exceed {most:.2g}, which is pure steam. It is taken to be that."
    is_dewy = pressure > saturation_pa(extent(exposure.initial_c)[0])[0]
    if exposure.idealised and is_dewy and face.h != "fixed" and any(ply.is_sealed for ply in plies):
        yield (
            f"{plies[0].name} is sealed, so {path} does nothing there. Dew would form on it and warm it, so this "
            "overstates the protection. Put a thin porous layer on that face."
        )
