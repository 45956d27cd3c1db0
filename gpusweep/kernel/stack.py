"""A design as a ladder of segments between two films.

Face k is the outer face of segment k, and the last face is the inner one of the stack. Depth is measured as
thermal thickness, d/√α in √s: the root of the time that heat takes to cross it.
"""

import math

import numpy as np

from gpusweep.arrays import Value
from gpusweep.kernel.faces import Face
from gpusweep.kernel.inputs import Form, Inputs, Launch
from gpusweep.kernel.ops import Space, array, cell, loop, where

# In m²·K/W. A contact of no resistance must still have a finite conductance.
_LEAST_RESISTANCE = 1e-17


def parallel(a: Value, b: Value) -> Value:
    """Of two resistances."""
    return a * b / (a + b)


class Stack:
    def __init__(self, form: Form, launch: Launch) -> None:
        self.form, self.launch = form, launch
        self.inputs = inputs = Inputs(launch.numbers)
        self.resolution, self.conditions = inputs.resolution, inputs.conditions
        self.segments = launch.segments
        self.faces = Space("face", launch.face_room)

        self.outer = Face(form.outer, inputs.outer, inputs.conditions.initial_c)
        self.inner = Face(form.inner, inputs.inner, inputs.conditions.initial_c)
        self.outer_exchange = self.outer.steepest_exchange(self.inner)
        self.inner_exchange = self.inner.steepest_exchange(self.outer)

        # By segment, in m²·K/W, J/(m²·K) and √s.
        self.resistance = array(self.faces)
        self.capacity = array(self.faces)
        self.thickness = array(self.faces)
        # By face.
        self.depth = array(self.faces)

        self.depth[0] = 0.0
        total_resistance, total_capacity = cell(0.0), cell(0.0)
        for index in loop(0, self.segments):
            segment = inputs.segment(index)
            metres = 1e-3 * segment.thickness_mm * segment.share
            resistance = np.maximum(metres / segment.conductivity, _LEAST_RESISTANCE)
            capacity = metres * segment.density * segment.specific_heat
            self.resistance[index], self.capacity[index] = resistance, capacity
            self.thickness[index] = np.sqrt(resistance * capacity)
            self.depth[index + 1] = self.depth[index] + self.thickness[index]
            total_resistance.value = total_resistance.value + resistance
            total_capacity.value = total_capacity.value + capacity
        self.total_resistance, self.total_capacity = total_resistance.value, total_capacity.value

    def reachable(self) -> tuple[Value, Value]:
        """Without a flux, the stack gets no colder and no hotter than its surroundings."""
        outer, inner = self.outer, self.inner
        coldest = np.minimum(np.minimum(outer.coldest, inner.coldest), 0.0)
        hottest = np.maximum(np.maximum(outer.hottest, inner.hottest), 0.0)
        cooled, heated = (
            np.minimum(outer.least_flux, inner.least_flux) < 0.0,
            np.maximum(outer.most_flux, inner.most_flux) > 0.0,
        )
        return where(cooled, -math.inf, coldest), where(heated, math.inf, hottest)
