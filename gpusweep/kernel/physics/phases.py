"""How far melting and freezing have got. Designs err the most where these have only just started or ended."""

import math

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import array, loop, more_than, variable, when, where
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.inputs import segment_row


class Phases:
    """A melting segment is at stage 0 while it is all solid, at 1 while it melts, and at 2 once it is all liquid."""

    def __init__(self, state: State) -> None:
        self._state, faces = state, state.mesh.stack.faces
        # By run.
        self._last, self._least, self._most = array(faces), array(faces), array(faces)
        for run in loop(0, state.mesh.runs):
            self._last[run], self._least[run], self._most[run] = 0.0, 2.0, 0.0
        # How many times a segment has changed its stage late in the run.
        self.late_changes = variable(0.0)
        self.observe(True, 0.0)

    def observe(self, active: Value, time_s: Value) -> None:
        mesh, stack = self._state.mesh, self._state.mesh.stack
        late = active & (time_s > stack.resolution.latest_melting * stack.conditions.duration_s)
        for run in loop(0, mesh.runs):
            for _ in when(segment_row(stack.launch, mesh.segment[run]).melts > 0):
                coldest, hottest, first = variable(math.inf), variable(-math.inf), mesh.first_slot[run]
                for slot in loop(first, mesh.first_slot[run + 1]):
                    real, own = more_than(mesh.count[run], slot - first), self._state.middle_temperature[slot]
                    coldest.value = where(real, np.minimum(coldest.value, own), coldest.value)
                    hottest.value = where(real, np.maximum(hottest.value, own), hottest.value)
                inputs = stack.inputs.segment(mesh.segment[run])
                start = inputs.melt_start_c - stack.conditions.initial_c
                stage = where(coldest.value > start + inputs.melt_width_k, 2.0, where(hottest.value > start, 1.0, 0.0))
                self.late_changes.value = self.late_changes.value + where(late, abs(stage - self._last[run]), 0.0)
                self._last[run] = stage = where(active, stage, self._last[run])
                self._least[run], self._most[run] = (
                    np.minimum(self._least[run], stage),
                    np.maximum(self._most[run], stage),
                )

    def summary(self) -> Value:
        """A number that differs between two designs if one has reached a stage that the other has not."""
        total = variable(0.0)
        for run in loop(0, self._state.mesh.runs):
            for _ in when(segment_row(self._state.mesh.stack.launch, self._state.mesh.segment[run]).melts > 0):
                total.value = total.value + (self._least[run] + self._last[run] + self._most[run])
        return total.value
