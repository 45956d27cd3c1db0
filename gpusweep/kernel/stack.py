"""A design as a chain of segments between two boundaries, with the terms that act in them.

Face k is the outer face of segment k, and the last face is the inner one of the stack. Depth is measured as
thermal thickness, d/√α in √s: the root of the time that heat takes to cross it.

Here and in the rest of the kernel, a temperature is a rise above the initial one unless its name ends in _c.
"""

import math
from functools import reduce
from typing import Any

from gpusweep.compiler.ops import Space, absolute, array, loop, maximum, minimum, sqrt, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.element import area_at
from gpusweep.kernel.inputs import Inputs, Launch, Specialisation
from gpusweep.kernel.physics.boundary import Boundary
from gpusweep.kernel.physics.moisture import Moisture
from gpusweep.kernel.physics.term import Body, Bounds, Conductivities, Conductivity, ElementTerm, Link, Storage

# Stands for a time that is never reached. Its square still fits float32.
NEVER_S = 1e18
# In m²·K/W. A contact of no resistance must still have a finite conductance.
_LEAST_RESISTANCE = 1e-17
# In K. A smaller step between two layers' initial temperatures is a rounding error.
_LEAST_JUMP_K = 1e-4
# In m²·K/W. A contact that resists less does not keep the two layers' temperatures apart.
TOUCHING = 1e-9


def parallel(a: Value, b: Value) -> Value:
    """Of two resistances."""
    return a * b / (a + b)


class Stack:
    def __init__(self, features: Specialisation, launch: Launch) -> None:
        self.features, self.launch, self.segments = features, launch, launch.segments
        self.inputs = inputs = Inputs(features, launch)
        self.resolution, self.conditions = inputs.resolution, inputs.conditions
        self.faces, self.elements = Space("face", launch.max_faces), Space("element", launch.max_elements)
        self._measure()
        # The area that mass and water are for, over that of the outer face.
        self.reference_area: Value = 1.0
        if features.curvature:
            self._find_radii()
        self.any_jump: Mask = False
        bounds = self._find_initial_profile() if features.initial_profile else Bounds(0.0, 0.0)

        if features.cools:
            # 0 once the exposure has ended.
            self.is_running = variable(1.0)
        if features.switches:
            # When the span of time began that is being solved.
            self.since_s = variable(0.0)
        self.terms = [term(self) for term in features.terms]
        self.body: Body | None = next(iter(self.terms_of(Body)), None)
        self.storage: list[Storage] = self.terms_of(Storage)
        self.spread_storage = [term for term in self.storage if term.is_spread]
        self.conductivity = Conductivities(terms) if (terms := self.terms_of(Conductivity)) else None
        self.element_terms: list[ElementTerm] = self.terms_of(ElementTerm)
        self.links: list[Link] = self.terms_of(Link)
        self.water: Moisture | None = next(iter(self.terms_of(Moisture)), None)

        outer_areas = (self.body.outer_area, self.body.radiating_share) if self.body else (None,)
        self.outer = Boundary(features.outer, inputs.outer, self.conditions.initial_c, *outer_areas)
        inner_area = self.area(self.segments) if features.curvature else None
        self.inner = Boundary(features.inner, inputs.inner, self.conditions.initial_c, inner_area)
        self.sources = reduce(
            Bounds.joined, (term_bounds for term in self.terms if (term_bounds := term.bounds())), Bounds()
        )
        self.bounds = self.outer.bounds().joined(self.inner.bounds()).joined(bounds.joined(self.sources))
        self.outer_exchange, self.inner_exchange = (x.steepest_exchange(self.bounds) for x in (self.outer, self.inner))

    def terms_of(self, kind: Any) -> list[Any]:
        return [term for term in self.terms if isinstance(term, kind)]

    def while_running(self, heat: Value) -> Value:
        """For a source that stops with the exposure."""
        return self.is_running.value * heat if self.features.cools else heat

    def _measure(self) -> None:
        # By segment, as if it were flat, in m²·K/W, J/(m²·K) and √s. The depth is by face.
        self.resistance, self.capacity, self.thickness, self.depth = (array(self.faces) for _ in range(4))
        self.depth[0] = 0.0
        total_resistance, total_capacity = variable(0.0), variable(0.0)
        for index in loop(0, self.segments):
            segment, metres = self.inputs.segment(index), self.metres(index)
            resistance = maximum(metres / (segment.conductivity * segment.conductivity_scale), _LEAST_RESISTANCE)
            capacity = metres * segment.density * (segment.specific_heat * segment.specific_heat_scale)
            self.resistance[index], self.capacity[index] = resistance, capacity
            self.thickness[index] = sqrt(resistance * capacity)
            self.depth[index + 1] = self.depth[index] + self.thickness[index]
            total_resistance.value = total_resistance.value + resistance
            total_capacity.value = total_capacity.value + capacity
        self.total_resistance, self.total_capacity = total_resistance.value, total_capacity.value

    def _find_radii(self) -> None:
        # By face: its radius over that of the outer face.
        self.radius, last = array(self.faces), self.segments
        self.radius[last] = self.conditions.radius_mm - self.conditions.backing_mm
        for index in loop(0, last, backwards=True):
            segment = self.inputs.segment(index)
            segment_mm = where(segment.density > 0.0, segment.thickness_mm * segment.share, 0.0)
            self.radius[index] = self.radius[index + 1] + segment_mm
        per_mm = 1.0 / self.radius[0]
        for face in loop(0, last + 1):
            self.radius[face] = per_mm * self.radius[face]
        radius = where(self.conditions.radius_mm > 0.0, per_mm * self.conditions.radius_mm, 1.0)
        self.reference_area = area_at(self.features.curvature, radius)

    def _find_initial_profile(self) -> Bounds:
        # By face: the initial temperature just outside it and just inside, and 1 if they differ.
        self._start, self.start_inside, self._jumps = array(self.faces), array(self.faces), array(self.faces)
        last, coldest, hottest, any_jump = self.segments, variable(math.inf), variable(-math.inf), variable(0.0)
        for index in loop(0, last):
            given = self.inputs.segment(index)
            outer = (given.outer_c - self.conditions.initial_c) + given.offset * (given.inner_c - given.outer_c)
            inner = outer + given.share * (given.inner_c - given.outer_c)
            self.start_inside[index], self._start[index + 1] = outer, inner
            coldest.value = minimum(coldest.value, minimum(outer, inner))
            hottest.value = maximum(hottest.value, maximum(outer, inner))
        self._start[0], self.start_inside[last] = self.start_inside[0], self._start[last]
        self._jumps[last] = 0.0
        for face in loop(0, last, backwards=True):
            given = self.inputs.segment(face)
            touching = (given.density == 0.0) & (given.thickness_mm < TOUCHING)
            differs = absolute(self.start_inside[face] - self._start[face]) > _LEAST_JUMP_K
            self._jumps[face] = where(touching, self._jumps[face + 1], where(differs, 1.0, 0.0))
            any_jump.value = maximum(any_jump.value, self._jumps[face])
        self.any_jump = any_jump.value > 0.0
        return Bounds(coldest.value, hottest.value)

    def metres(self, segment: Index) -> Value:
        """A segment's thickness. That of a contact only stands for its resistance."""
        given = self.inputs.segment(segment)
        return 1e-3 * given.thickness_mm * given.share

    def area(self, face: Index) -> Value:
        """Over that of the outer face."""
        return area_at(self.features.curvature, self.radius[face]) if self.features.curvature else 1.0

    def probe_face(self, probe: int) -> Index:
        return self.launch.probes[probe] if probe else self.launch.watched

    def start(self, face: Index) -> Value:
        """The initial temperature just outside a face, or inside the outermost."""
        return self._start[face] if self.features.initial_profile else 0.0

    def jumps(self, face: Index) -> Mask:
        """Whether the two layers that meet at a face start at different temperatures."""
        return self.features.initial_profile and self._jumps[face] > 0.0

    def melts(self, segment: Index) -> Mask:
        return self.features.melts and self.inputs.index(segment, "melts") > 0

    def is_porous(self, segment: Index) -> Mask:
        return self.water is not None and self.water.is_porous(segment)
