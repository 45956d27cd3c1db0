"""Where the water is, and how hot and how cold it gets."""

import math
from collections.abc import Callable

from gpusweep.compiler.ops import Values, absolute, array, loop, maximum, minimum, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.fem.wet_state import WetNodes, WetState
from gpusweep.kernel.outputs.rows import probe_rows, wet_rows
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.stepping.time_grid import Step
from gpusweep.model.results.columns import FINAL_WATER, layer_of_water

# An amount of water counts as uncertain by this many g/m² for each kelvin of the band.
_GRAMS_A_KELVIN = 3.0
# This share of the amount comes on top.
_SHARE_A_KELVIN = 0.03
# In kg/m². Less is no more than the floor that every node holds.
_TRACE = 1e-9

# An amount of water at an index of the end nodes or of the middle nodes, or its rate.
Amount = Callable[[WetNodes, Index], Value]


def held(nodes: WetNodes, index: Index) -> Value:
    """At the end of a step."""
    return nodes.known[index].second


class Shares:
    """The water of each segment. That of a node on a face is shared out between the two sides.

    Each side first gets what it would hold at the concentration of its nearest middle node. The rest is a film.
    """

    def __init__(self, state: WetState, amount: Amount) -> None:
        mesh, water, stack = state.mesh, state.water, state.mesh.stack
        # By segment: all of its water. By face: the part of the node's water that lies outside it.
        self.of_segment, self.outside = array(stack.faces), array(stack.faces)
        # By face: what the inner side would hold, and its claim to the film. A segment may have no element.
        inside, claims, natural, claim = array(stack.faces), array(stack.faces), variable(0.0), variable(0.0)
        inside[stack.segments] = claims[stack.segments] = 0.0
        for segment in loop(0, stack.segments, backwards=True):
            used, first = mesh.count[segment] > 0.0, variable(0.0)
            for element, active in mesh.elements_of(segment):
                nearest = water.passages[element].outer_volume * amount(state.middles, element)
                first.value = where(active & (element == mesh.first[segment]), nearest, first.value)
            inside[segment] = natural.value = where(used, first.value, natural.value)
            claims[segment] = claim.value = where(used, water.claim(segment), claim.value)

        self.outside[0] = 0.0
        for segment in loop(0, stack.segments):
            used, found, last = mesh.count[segment] > 0.0, variable(-self.outside[segment]), variable(0.0)
            for element, active in mesh.elements_of(segment):
                middle = amount(state.middles, element)
                found.value = where(active, found.value + amount(state.ends, element) + middle, found.value)
                last.value = where(active, water.passages[element].inner_volume * middle, last.value)
            film = at_face(state, amount, segment + 1) - last.value - inside[segment + 1]
            with_film = last.value + film * (water.claim(segment) / (water.claim(segment) + claims[segment + 1]))
            self.outside[segment + 1] = where(used, with_film, self.outside[segment])
            self.of_segment[segment] = where(used, found.value + with_film, 0.0)


def at_face(state: WetState, amount: Amount, face: Index) -> Value:
    """Of the first node at or behind it that is in use."""
    mesh, found = state.mesh, variable(amount(state.ends, state.mesh.last))
    for segment in loop(face, mesh.stack.segments, backwards=True):
        found.value = where(mesh.count[segment] > 0.0, amount(state.ends, mesh.first[segment]), found.value)
    return found.value


def grams_by_segment(state: WetState) -> Values:
    """For a square metre of the area that the mass is for."""
    stack, found = state.mesh.stack, Shares(state, held).of_segment
    for segment in loop(0, stack.segments):
        found[segment] = found[segment] * (1e3 / stack.reference_area)
    found[stack.segments] = 0.0
    return found


class WaterOutputs:
    def __init__(self, state: WetState) -> None:
        self._state, self._stack = state, state.mesh.stack
        self._hottest, self._coldest = variable(-math.inf), variable(math.inf)

    def restart(self, surroundings: Surroundings) -> None:
        """Nothing here is interpolated."""

    def observe(self, step: Step) -> None:
        """Only the end nodes are looked at, since these two serve only for warnings."""
        state = self._state
        for index in loop(0, state.mesh.last + 1):
            moisture, temperature = state.ends.vapour[index], state.heat.node[index]
            holds = step.active & (moisture.water > _TRACE)
            self._coldest.value = where(holds, minimum(self._coldest.value, temperature), self._coldest.value)
            is_wet = holds & (moisture.moist == 0.0)
            self._hottest.value = where(is_wet, maximum(self._hottest.value, temperature), self._hottest.value)

    def finish(self) -> None:
        stack, buffer, grams = self._stack, self._stack.launch.outputs, grams_by_segment(self._state)
        rows = wet_rows(stack.features.probes)
        buffer[rows.hottest], buffer[rows.coldest] = self._hottest.value, self._coldest.value
        for kind, row in probe_rows(stack.features.probes)[0].shifted.items():
            if kind.endswith(FINAL_WATER):
                value = self._sum(grams, layer_of_water(kind))
                margin = stack.resolution.band_k * (_SHARE_A_KELVIN * absolute(value) + _GRAMS_A_KELVIN)
                for shift, shifted in enumerate((value - margin, value, value + margin)):
                    buffer[row + shift] = maximum(shifted, 0.0) if shift else shifted

    def _sum(self, grams: Values, layer: int | None) -> Value:
        """Of one layer with the contact behind it, or of all."""
        found, current = variable(0.0), variable(0.0)
        for segment in loop(0, self._stack.segments):
            current.value = maximum(current.value, 1.0 * self._state.water.index(segment, "layer"))
            found.value = found.value + where(layer is None or current.value == layer + 1.0, grams[segment], 0.0)
        return found.value
