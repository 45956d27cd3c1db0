"""How far melting and freezing have got. Designs err the most where these have only just started or ended."""

import math

from gpusweep.compiler.ops import absolute, array, loop, maximum, minimum, variable, when, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.physics.phase_change import LatentHeat


class Phases:
    """A melting segment is at stage 0 while it is all solid, at 1 while it melts, and at 2 once it is all liquid."""

    def __init__(self, state: State) -> None:
        self._state, self._stack = state, state.mesh.stack
        # By segment.
        self._last, self._least, self._most = (array(self._stack.faces) for _ in range(3))
        for segment in loop(0, self._stack.segments):
            self._last[segment], self._least[segment], self._most[segment] = 0.0, 2.0, 0.0
        # How many times a segment has changed its stage late in the run.
        self.late_changes = variable(0.0)
        self.observe(True, 0.0)

    def observe(self, active: Mask, time_s: Value) -> None:
        stack, (term,) = self._stack, self._stack.terms_of(LatentHeat)
        late = active & (time_s > stack.resolution.latest_melting * stack.conditions.duration_s)
        for segment in loop(0, stack.segments):
            for _ in when(stack.melts(segment)):
                coldest, hottest = variable(math.inf), variable(-math.inf)
                for element, used in self._state.mesh.elements_of(segment):
                    middle = self._state.middle[element]
                    coldest.value = where(used, minimum(coldest.value, middle), coldest.value)
                    hottest.value = where(used, maximum(hottest.value, middle), hottest.value)
                start, range_k = term.start[segment], term.number(segment, "melting_range_k")
                stage = where(coldest.value > start + range_k, 2.0, where(hottest.value > start, 1.0, 0.0))
                change = where(late, absolute(stage - self._last[segment]), 0.0)
                self.late_changes.value = self.late_changes.value + change
                self._last[segment] = stage = where(active, stage, self._last[segment])
                self._least[segment] = minimum(self._least[segment], stage)
                self._most[segment] = maximum(self._most[segment], stage)

    def summary(self) -> Value:
        """A number that differs between two designs if one has reached a stage that the other has not."""
        found = variable(0.0)
        for segment in loop(0, self._stack.segments):
            for _ in when(self._stack.melts(segment)):
                found.value = found.value + (self._least[segment] + self._last[segment] + self._most[segment])
        return found.value
