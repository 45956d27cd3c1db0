"""What a stack that is not plain has besides: its radii, its starting temperatures, and the heat made inside it."""

import math

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, Space, array, loop, variable, when, where
from gpusweep.kernel.fem.element import area_at
from gpusweep.kernel.inputs import Inputs, Launch, Specialisation
from gpusweep.kernel.physics.boundary import Extremes

# In K. A smaller step between two layers' initial temperatures is a rounding error.
_LEAST_JUMP_K = 1e-4
# In m²·K/W. A contact that resists less does not keep the two layers' temperatures apart.
_TOUCHING = 1e-9


class Interior:
    def __init__(self, features: Specialisation, launch: Launch, inputs: Inputs, faces: Space) -> None:
        self._features, self._launch, self._inputs = features, launch, inputs
        # By face: its radius over that of the outer face.
        self.radius = array(faces)
        # By face: the initial temperature just outside it and just inside, and 1 if they differ.
        self.start, self.start_inside, self.jumps = array(faces), array(faces), array(faces)
        # By segment: it warms by heating - cooling · T in each second.
        self.heating, self.cooling = array(faces), array(faces)
        if features.curvature:
            self._radii()
        self._starts()
        self._sources()

    def area(self, face: Index) -> Value:
        return area_at(self._features.curvature, self.radius[face]) if self._features.curvature else 1.0

    def _radii(self) -> None:
        last = self._launch.segments
        self.radius[last] = self._inputs.conditions.radius_mm - self._inputs.conditions.backing_mm
        for index in loop(0, last, backwards=True):
            segment = self._inputs.segment(index)
            own_mm = where(segment.density > 0.0, segment.thickness_mm * segment.share, 0.0)
            self.radius[index] = self.radius[index + 1] + own_mm
        per_mm = 1.0 / self.radius[0]
        for face in loop(0, last + 1):
            self.radius[face] = per_mm * self.radius[face]

    def _starts(self) -> None:
        """A contact starts like the layer before it."""
        last, initial_c = self._launch.segments, self._inputs.conditions.initial_c
        coldest, hottest, any_jump = variable(math.inf), variable(-math.inf), variable(0.0)
        for index in loop(0, last):
            own, share = self._inputs.interior(index), self._inputs.segment(index).share
            outer = (own.outer_c - initial_c) + own.offset * (own.inner_c - own.outer_c)
            inner = outer + share * (own.inner_c - own.outer_c)
            self.start_inside[index], self.start[index + 1] = outer, inner
            coldest.value = np.minimum(coldest.value, np.minimum(outer, inner))
            hottest.value = np.maximum(hottest.value, np.maximum(outer, inner))
        self.start[0], self.start_inside[last] = self.start_inside[0], self.start[last]
        self.jumps[last] = 0.0
        for face in loop(0, last, backwards=True):
            segment = self._inputs.segment(face)
            touching = (segment.density == 0.0) & (segment.thickness_mm < _TOUCHING)
            differs = abs(self.start_inside[face] - self.start[face]) > _LEAST_JUMP_K
            self.jumps[face] = where(touching, self.jumps[face + 1], where(differs, 1.0, 0.0))
            any_jump.value = np.maximum(any_jump.value, self.jumps[face])
        self.any_jump = any_jump.value > 0.0
        self.extremes = Extremes(coldest.value, hottest.value, 0.0)

    def _sources(self) -> None:
        coldest, hottest, heat = (variable(value) for value in self.extremes)
        least, most, quickest = variable(0.0), variable(0.0), variable(0.0)
        for _ in when(self._features.sources):
            for index in loop(0, self._launch.segments):
                segment, own = self._inputs.segment(index), self._inputs.interior(index)
                capacity = segment.density * segment.specific_heat * own.specific_heat_scale
                per_capacity = where(capacity > 0.0, 1.0 / capacity, 0.0)
                blood = own.blood_c - self._inputs.conditions.initial_c
                self.heating[index] = (own.perfusion_w_m3_k * blood + own.heat_w_m3) * per_capacity
                self.cooling[index] = own.perfusion_w_m3_k * per_capacity

                perfused = own.perfusion_w_m3_k > 0.0
                coldest.value = where(perfused, np.minimum(coldest.value, blood), coldest.value)
                hottest.value = where(perfused, np.maximum(hottest.value, blood), hottest.value)
                heat.value = heat.value + abs(own.heat_w_m3) * (1e-3 * segment.thickness_mm * segment.share)
                least.value, most.value = np.minimum(least.value, own.heat_w_m3), np.maximum(most.value, own.heat_w_m3)
                quickest.value = np.maximum(quickest.value, self.cooling[index])
        self.extremes = Extremes(coldest.value, hottest.value, heat.value)
        # In W/m³, and in 1/s.
        self.least_made, self.most_made, self.quickest_cooling = least.value, most.value, quickest.value
