"""The first guess for a stage of a wet stack: each node goes on as it did in the stage before.

From there, only the nodes at a front miss their linearisation by much. So Newton's method may stop at a larger miss.
"""

from typing import NamedTuple

from gpusweep.compiler.ops import absolute, loop, maximum, minimum, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.blocks import Pair, Records, chosen
from gpusweep.kernel.fem.wet_moves import ALWAYS_CHECKED, Limits, moved
from gpusweep.kernel.fem.wet_state import WetNodes, WetState

# A guess reaches at most this many times as far as the last change did. The two stages of a step differ by 2.4.
_FARTHEST = 4.0
# The swing is the largest change of temperature in a stage, over the steps' growth, so it is alike at every level.
# Below this one, a stage mostly takes one iteration, and a guess would only cost time.
_LEAST_SWING_K = 2.0
# A step's own error grows with the swing. So the miss that is allowed grows by this share for each kelvin of it.
_MISS_A_KELVIN = 0.5
# It grows to no more than this many times the usual one. Beyond, its noise makes more designs need another level.
_LOOSEST = 40.0


class _Point(NamedTuple):
    potential: Value
    temperature: Value
    water: Value

    @classmethod
    def of(cls, nodes: WetNodes, index: Index) -> "_Point":
        vapour = nodes.vapour[index]
        return cls(vapour.potential, nodes.dry(index).temperature, vapour.water)


class Guessed(NamedTuple):
    # The designs that have been moved.
    moved: Mask
    # A factor on the miss that is allowed.
    looseness: Value


class Guess:
    def __init__(self, state: WetState) -> None:
        self._state, self._last = state, state.mesh.last
        self._earlier = {nodes: Records(_Point, state.mesh.stack.elements) for nodes in (state.ends, state.middles)}
        for index in loop(0, self._last):
            for nodes, earlier in self._earlier.items():
                earlier[index] = _Point.of(nodes, index)
        self._earlier[state.ends][self._last] = _Point.of(state.ends, self._last)
        # The inverse of the time since those points, or 0 if they say nothing.
        self._per_s = variable(0.0)
        self._swing_k = variable(0.0)

    def forget(self, which: Mask) -> None:
        self._per_s.value = where(which, 0.0, self._per_s.value)

    def advance(self, ahead_s: Value, active: Mask) -> Guessed:
        state, share = self._state, minimum(ahead_s * self._per_s.value, _FARTHEST)
        resolution, largest_k = state.mesh.stack.resolution, variable(0.0)
        guessing = active & (share > 0.0) & (self._swing_k.value > _LEAST_SWING_K)

        def move(*places: tuple[WetNodes, Index]) -> None:
            changes = []
            for nodes, index in places:
                earlier, now = self._earlier[nodes][index], _Point.of(nodes, index)
                self._earlier[nodes][index] = chosen(active, now, earlier)
                change_k = now.temperature - earlier.temperature
                largest_k.value = maximum(largest_k.value, absolute(change_k))
                second = where(nodes.vapour[index].moist == 0.0, now.water - earlier.water, change_k)
                changes.append((nodes, index, Pair(now.potential - earlier.potential, second).scaled(share)))
            for _ in when(guessing):
                moved(changes, Limits(guessing, 0.0, ALWAYS_CHECKED))

        move((state.ends, self._last))
        for index in loop(0, self._last):
            move((state.middles, index), (state.ends, index))
        swing_k = largest_k.value * share * resolution.split / resolution.growth
        self._per_s.value = where(active, 1.0 / ahead_s, self._per_s.value)
        self._swing_k.value = where(active, swing_k, self._swing_k.value)
        return Guessed(guessing, where(guessing, minimum(_MISS_A_KELVIN * swing_k + 1.0, _LOOSEST), 1.0))
