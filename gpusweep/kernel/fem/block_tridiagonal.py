"""One iteration of Newton's method for a stage of a wet stack: (stored - known) · per_s = what flows in.

Each node has two equations, for enthalpy and for water, and the two unknowns of `wet_state`. As in `tridiagonal`,
middle nodes condense out, Thomas's algorithm solves for the end nodes, and the heat across a link is one more unknown.
The heat that a dry stack would pass comes from `Residual`, so every term acts here as it does there.
"""

from typing import NamedTuple

from gpusweep.compiler.ops import absolute, array, loop, maximum, minimum, total, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.assembly import ElementResidual, Residual
from gpusweep.kernel.fem.blocks import IDENTITY, ZEROS, Carried, Matrix, Pair, Records, chosen
from gpusweep.kernel.fem.wet_moves import Limits, Moved, moved
from gpusweep.kernel.fem.wet_state import Vapour, WetNodes, WetState
from gpusweep.kernel.physics.boundary import Ambient, Boundary, Surroundings
from gpusweep.kernel.physics.moisture import LIQUID_HEAT, VAPOUR_HEAT, bridged, vapour_enthalpy
from gpusweep.kernel.physics.term import Changes, Linearised, Nodes

# In W/(m²·K). An idle element has none, and its arithmetic must stay finite.
_LEAST_CONDUCTANCE = 1e-12


class Equations(NamedTuple):
    """A node's: matrix · change = load."""

    matrix: Matrix
    load: Pair

    def plus(self, other: "Equations") -> "Equations":
        return Equations(self.matrix.plus(other.matrix), self.load.plus(other.load))


class Iteration(NamedTuple):
    changes: Changes
    # Whether some node missed its linearisation.
    missed: Mask
    # Of any node. It is NaN if the iteration gave no numbers.
    least_potential: Value


class _Side(NamedTuple):
    """Of a half of an element."""

    temperature: Value
    # That of the potential in which heat is conducted.
    slope: Value
    vapour: Vapour
    # That of a kg of its water. It is 0 if a stage has left it with a little less than none.
    conductivity: Value
    dries: Mask


class _Flow(NamedTuple):
    """What water adds to the flow through half an element."""

    added: Pair
    # How much the whole flow grows with the outer node's unknowns, and how much it falls with the inner one's.
    by_outer: Matrix
    against_inner: Matrix


def _heat_only(coefficient: Value, vapour: Vapour) -> Matrix:
    """The slopes of a heat that is in proportion to a node's temperature."""
    return Matrix.of_rows(vapour.temperature_slopes.scaled(coefficient))


class BlockTridiagonal:
    def __init__(self, state: WetState) -> None:
        self._state, self._mesh, self._stack, self._water = state, state.mesh, state.mesh.stack, state.water
        elements, faces = self._stack.elements, self._stack.faces
        # By element: a node's change is its own part, plus shares of its neighbours' changes and of that across a link.
        self._node_offset, self._node_linked, self._middle_offset = (Records(Pair, elements) for _ in range(3))
        self._node_share, self._middle_outer, self._middle_inner = (Records(Matrix, elements) for _ in range(3))
        # The same for the change across a link, by the segment that closes it.
        self._link_offset, self._link_share = array(faces), Records(Pair, faces)
        # The enthalpy and the water that enter at the outer face, by the last iteration.
        self.entering = Carried(ZEROS)

    def face(self, side: int, ambient: Ambient, dry: Linearised) -> Equations:
        """What the surroundings give the outer (0) or the inner face (1). `dry` is that without any vapour."""
        stack, state = self._stack, self._state
        boundary: Boundary = stack.inner if side else stack.outer
        index, segment = (self._mesh.last, stack.segments - 1) if side else (0, 0)
        temperature, moisture = state.heat.node[index], state.ends.vapour[index]
        permeance, potential = self._water.face_exchange(boundary, segment, ambient, temperature)
        vapour, enthalpy = permeance * (potential - moisture.potential), self._enthalpy(temperature)
        matrix = _heat_only(dry.slope - VAPOUR_HEAT * vapour, moisture).plus(
            Matrix(permeance * enthalpy, 0.0, permeance, 0.0)
        )
        return Equations(matrix, Pair(vapour * enthalpy + dry.value, vapour))

    def _enthalpy(self, temperature: Value) -> Value:
        return vapour_enthalpy(temperature + self._stack.conditions.initial_c)

    def _equations_at(self, nodes: WetNodes, index: Index, per_s: Value) -> Equations:
        """What a node stores."""
        stored = nodes.stored(index)
        return Equations(stored.slopes.scaled(per_s), nodes.known[index].minus(stored.amounts).scaled(per_s))

    def _sweat(self, index: Index, fed: Value) -> Equations:
        """It comes at the temperature of its node."""
        state = self._state
        celsius = state.heat.node[index] + self._stack.conditions.initial_c
        return Equations(
            _heat_only(-LIQUID_HEAT * fed, state.ends.vapour[index]), Pair(LIQUID_HEAT * celsius * fed, fed)
        )

    def solve(self, surroundings: Surroundings, per_s: Value, limits: Limits) -> Iteration:
        mesh, stack = self._mesh, self._stack
        # No wet node is held, and an idle one already mirrors its neighbour.
        residual = Residual(self._state.heat, surroundings, regular=True)
        outer = self.face(0, surroundings.outer, residual.outer)
        # All that lies before a node acts on it as one matrix and one load, besides what `residual` carries.
        matrix, load = Carried(outer.matrix), Carried(outer.load.minus(Pair(residual.outer.value, 0.0)))
        link = _OpenWetLink()
        for span in residual.ranges():
            for _ in when(span.opens_link):
                link.open(self._state.ends.vapour[mesh.first[span.segment]])
            for element in residual.elements_in(span):
                self._eliminate(span.segment, element, per_s, matrix, load, link)
            for _ in when((fed := self._water.sweat(span.segment)) > 0.0):
                matrix.value, load.value = self._sweat(mesh.first[span.segment + 1], fed).plus(
                    Equations(matrix.value, load.value)
                )
            for _ in when(span.closes_link):
                self._close_link(residual, span.segment, matrix, load, link)

        inner = self.face(1, surroundings.inner, residual.inner)
        before = Equations(matrix.value, load.value.plus(Pair(residual.inflow.value, 0.0)))
        last = before.plus(inner).plus(self._equations_at(self._state.ends, mesh.last, per_s))
        right = Carried(last.matrix.inverse().applied(last.load))
        found = self._substitute(right, limits, stack.segments)
        self.entering.value = chosen(
            limits.unsolved, outer.load.minus(outer.matrix.applied(right.value)), self.entering.value
        )
        return found

    def _flow(self, segment: Index, outer: _Side, inner: _Side, dry: Value, shape: Value, permeance: Value) -> _Flow:
        """`dry` is the conductance of the fabric between its potentials."""
        (before, outer_slope), (behind, inner_slope) = (
            self._water.driving(segment, *side.vapour[:3]) for side in (outer, inner)
        )
        vapour, enthalpy = permeance * (before - behind), self._enthalpy(0.5 * (outer.temperature + inner.temperature))
        outer_dry, inner_dry, drop = dry * outer.slope, dry * inner.slope, outer.temperature - inner.temperature
        outer_kg, inner_kg = shape * outer.conductivity, shape * inner.conductivity
        # Water that gathers spreads into the next element. A drying front stands at its node, so the way there is dry.
        mean_dry = where(outer.dries | inner.dries, 0.0, 0.5 * (outer_dry + inner_dry)) + _LEAST_CONDUCTANCE
        wet, by_outer, by_inner = bridged(mean_dry, outer_kg * outer.vapour.water, inner_kg * inner.vapour.water)
        carried, rise = (0.5 * VAPOUR_HEAT) * vapour, inner.temperature - outer.temperature

        def slopes(end: _Side, by_temperature: Value, by_water: Value, passing: Value) -> Matrix:
            by_warming = end.vapour.temperature_slopes.scaled(by_temperature).plus(Pair(passing * enthalpy, 0.0))
            return Matrix.of_rows(end.vapour.water_slopes.scaled(by_water).plus(by_warming), Pair(passing, 0.0))

        return _Flow(
            Pair(wet * drop + vapour * enthalpy, vapour),
            by_outer=slopes(outer, outer_dry + (carried + wet), by_outer * outer_kg * drop, permeance * outer_slope),
            against_inner=slopes(
                inner, inner_dry + (wet - carried), by_inner * inner_kg * rise, permeance * inner_slope
            ),
        )

    def _ends(self, residual: ElementResidual) -> Nodes[_Side]:
        state, element, found = self._state, residual.number, []
        slopes = [potential.slope for potential in residual.potentials] if residual.potentials else [1.0] * 3
        places = (state.ends, element), (state.middles, element), (state.ends, element + 1)
        for temperature, slope, (nodes, index) in zip(residual.temperatures, slopes, places, strict=True):
            vapour = nodes.vapour[index]
            dries = nodes.drying[index] > 0.0
            found.append(
                _Side(temperature, slope, vapour, where(vapour.water > 0.0, nodes.conductivity[index], 0.0), dries)
            )
        return Nodes(*found)

    def _eliminate(
        self,
        segment: Index,
        residual: ElementResidual,
        per_s: Value,
        matrix: Carried[Matrix],
        load: Carried[Pair],
        link: "_OpenWetLink",
    ) -> None:
        state, element, active = self._state, residual.number, residual.active
        mesh, at, passage = self._mesh, self._ends(residual), self._water.passages[element]
        outer = self._flow(segment, at.outer, at.middle, mesh.half[element], passage.outer_shape, passage.outer_vapour)
        half = mesh.inner_half[element]
        inner = self._flow(segment, at.middle, at.inner, half, passage.inner_shape, passage.inner_vapour)
        sinks = [term.sinks(segment, element, residual.temperatures) for term in self._stack.element_terms]
        sunk = Nodes(*(_heat_only(total(sink[node] for sink in sinks), end.vapour) for node, end in enumerate(at)))
        across_outer, across_inner = (_heat_only(mesh.across[element] * x.slope, x.vapour) for x in at[::2])

        middle = self._equations_at(state.middles, element, per_s)
        inverse = middle.matrix.plus(sunk.middle).plus(inner.by_outer).plus(outer.against_inner).inverse()
        middle_load = middle.load.plus(Pair(residual.middle, 0.0)).plus(outer.added).minus(inner.added)
        # The middle node's change is the offset, plus the two matrices times the changes of the two ends.
        self._middle_offset[element] = offset = inverse.applied(middle_load)
        self._middle_outer[element] = by_outer = inverse.times(outer.by_outer)
        self._middle_inner[element] = by_inner = inverse.times(inner.against_inner)
        # Without the middle node: how much more reaches either end as the other one changes.
        to_outer, to_inner = (
            outer.against_inner.times(by_inner, across_inner),
            inner.by_outer.times(by_outer, across_outer),
        )

        node = self._equations_at(state.ends, element, per_s)
        diagonal = node.matrix.plus(sunk.outer).plus(outer.by_outer).plus(across_outer)
        inverse = diagonal.minus(outer.against_inner.times(by_outer)).plus(matrix.value).inverse()
        node_load = outer.against_inner.applied(offset, node.load.plus(Pair(residual.node, 0.0)).minus(outer.added))
        node_offset, share = inverse.applied(node_load.plus(load.value)), inverse.times(to_outer)
        returned = to_inner.times(share, inner.by_outer.times(by_inner))
        following = inner.against_inner.plus(across_inner).plus(sunk.inner).minus(returned)
        passed = to_inner.applied(node_offset, inner.by_outer.applied(offset, inner.added))
        matrix.value, load.value = chosen(active, following, matrix.value), chosen(active, passed, load.value)
        # An idle node takes its neighbour's change.
        node_offset, share = chosen(active, node_offset, ZEROS), chosen(active, share, IDENTITY)
        self._node_offset[element], self._node_share[element] = node_offset, share
        if self._stack.links:
            self._node_linked[element] = linked = chosen(active, inverse.applied(link.load.value), ZEROS)
            link.load.value = chosen(active, to_inner.applied(linked), link.load.value)
            link.pass_node(node_offset, share, linked)

    def _close_link(
        self, residual: Residual, segment: Index, matrix: Carried[Matrix], load: Carried[Pair], link: "_OpenWetLink"
    ) -> None:
        _, outer_slope, inner_slope = residual.link
        warming = self._state.ends.vapour[self._mesh.first[segment + 1]].temperature_slopes
        inverse = 1.0 / (1.0 - outer_slope * link.linked.value)
        coupling = outer_slope * link.offset.value * inverse
        share = link.share.value.scaled(outer_slope).minus(warming.scaled(inner_slope)).scaled(inverse)
        self._link_offset[segment], self._link_share[segment] = coupling, share
        felt = link.load.value.plus(Pair(1.0, 0.0))
        matrix.value = matrix.value.minus(Matrix.of_rows(*map(share.scaled, felt)))
        load.value = load.value.plus(felt.scaled(coupling))
        link.load.value = link.share.value = ZEROS

    def _substitute(self, right: Carried[Pair], limits: Limits, segments: Index) -> Iteration:
        """`right` starts as the change of the last node, and ends as that of the first."""
        mesh, state = self._mesh, self._state
        excess, largest, miss_k, linked = variable(-1.0), variable(0.0), variable(0.0), variable(0.0)
        least = variable(0.0)

        def note(move: Moved) -> Value:
            excess.value = maximum(move.excess, excess.value)
            miss_k.value = maximum(miss_k.value, move.storage_miss_k)
            largest.value = maximum(largest.value, absolute(move.change_k))
            least.value = minimum(move.potential, least.value)
            return move.change_k

        (inner_k,) = map(note, moved([(state.ends, mesh.last, right.value)], limits))
        outer_k = variable(inner_k)
        for segment in loop(0, segments, backwards=True):
            for _ in when(bool(self._stack.links) and self._stack.inputs.row(segment).closes_link > 0):
                linked.value = self._link_share[segment].dot(right.value) + self._link_offset[segment]
            for element in loop(mesh.first[segment], mesh.first[segment + 1], backwards=True):
                left = self._node_share[element].applied(right.value, self._node_offset[element])
                if self._stack.links:
                    left = left.plus(self._node_linked[element].scaled(linked.value))
                middle = self._middle_inner[element].applied(right.value, self._middle_offset[element])
                middle, right.value = self._middle_outer[element].applied(left, middle), left
                moves = moved([(state.middles, element, middle), (state.ends, element, left)], limits)
                note(moves[0])
                outer_k.value = note(moves[1])
        changes = Changes(outer_k.value, inner_k, largest.value, largest.value, miss_k.value)
        # A change that is no number spreads to the first node, and so to this sum.
        return Iteration(changes, excess.value > 0.0, least.value + 0.0 * outer_k.value)


class _OpenWetLink:
    """The load on the current node for each W/m² more across the link, and the warming at the link's outer end.

    That warming is offset + share · (the change at the current node) + linked · (the change across the link).
    """

    def __init__(self) -> None:
        self.load, self.share, self.offset, self.linked = Carried(ZEROS), Carried(ZEROS), variable(0.0), variable(0.0)

    def open(self, outer: Vapour) -> None:
        self.load.value, self.share.value = Pair(-1.0, 0.0), outer.temperature_slopes
        self.offset.value = self.linked.value = 0.0

    def pass_node(self, load: Pair, share: Matrix, linked: Pair) -> None:
        self.offset.value = self.share.value.dot(load) + self.offset.value
        self.linked.value = self.share.value.dot(linked) + self.linked.value
        self.share.value = share.after(self.share.value)
