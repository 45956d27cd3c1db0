"""A design as a refinement of segments between two films.

Boundary k is the outer face of segment k, and the last face is the inner one of the stack. Depth is measured as
thermal thickness, d/√α in √s: the root of the time that heat takes to cross it.
"""

import math

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, Space, array, loop, variable, where
from gpusweep.kernel.inputs import Inputs, Launch, Specialisation
from gpusweep.kernel.interior import Interior
from gpusweep.kernel.physics.boundary import Boundary, Extremes

# In m²·K/W. A contact of no resistance must still have a finite conductance.
_LEAST_RESISTANCE = 1e-17


def parallel(a: Value, b: Value) -> Value:
    """Of two resistances."""
    return a * b / (a + b)


class Stack:
    def __init__(self, features: Specialisation, launch: Launch) -> None:
        self.features, self.launch = features, launch
        self.inputs = inputs = Inputs(features, launch)
        self.resolution, self.conditions = inputs.resolution, inputs.conditions
        self.segments = launch.segments
        self.faces = Space("face", launch.max_faces)

        self.interior = interior = None if features.plain else Interior(features, launch, inputs, self.faces)
        inner_area = interior.area(self.segments) if interior is not None and features.curvature else None
        self.outer = outer = Boundary(features.outer, inputs.outer, inputs.conditions.initial_c, None)
        self.inner = inner = Boundary(features.inner, inputs.inner, inputs.conditions.initial_c, inner_area)
        inside = Extremes(0.0, 0.0, 0.0) if interior is None else interior.extremes
        self.extremes = Extremes(
            coldest=np.minimum(np.minimum(outer.coldest, inner.coldest), inside.coldest),
            hottest=np.maximum(np.maximum(outer.hottest, inner.hottest), inside.hottest),
            most_heat=outer.largest_flux + inner.largest_flux + inside.most_heat,
        )
        self.outer_exchange = outer.steepest_exchange(self.extremes)
        self.inner_exchange = inner.steepest_exchange(self.extremes)

        # By segment, as if it were flat, in m²·K/W, J/(m²·K) and √s.
        self.resistance = array(self.faces)
        self.capacity = array(self.faces)
        self.thickness = array(self.faces)
        # By face.
        self.depth = array(self.faces)

        self.depth[0] = 0.0
        total_resistance, total_capacity = variable(0.0), variable(0.0)
        for index in loop(0, self.segments):
            segment = inputs.segment(index)
            metres = 1e-3 * segment.thickness_mm * segment.share
            conductivity, specific_heat = segment.conductivity, segment.specific_heat
            if not features.plain:
                conductivity = conductivity * inputs.interior(index).conductivity_scale
                specific_heat = specific_heat * inputs.interior(index).specific_heat_scale
            resistance = np.maximum(metres / conductivity, _LEAST_RESISTANCE)
            capacity = metres * segment.density * specific_heat
            self.resistance[index], self.capacity[index] = resistance, capacity
            self.thickness[index] = np.sqrt(resistance * capacity)
            self.depth[index + 1] = self.depth[index] + self.thickness[index]
            total_resistance.value = total_resistance.value + resistance
            total_capacity.value = total_capacity.value + capacity
        self.total_resistance, self.total_capacity = total_resistance.value, total_capacity.value

    def place(self, index: int) -> Index:
        """The face that is watched."""
        return self.launch.places[index] if index else self.launch.watched

    def start(self, face: Index) -> Value:
        """The initial temperature just outside a face, or inside the outermost."""
        return self.interior.start[face] if self.interior is not None and self.features.starts else 0.0

    def reachable(self) -> tuple[Value, Value]:
        """Unless heat is put in or taken out, the stack gets no colder or hotter than it or its surroundings are."""
        least = np.minimum(self.outer.least_flux, self.inner.least_flux)
        most = np.maximum(self.outer.most_flux, self.inner.most_flux)
        if self.interior is not None:
            least, most = np.minimum(least, self.interior.least_made), np.maximum(most, self.interior.most_made)
        return where(least < 0.0, -math.inf, self.extremes.coldest), where(most > 0.0, math.inf, self.extremes.hottest)
