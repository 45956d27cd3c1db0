"""One iteration of Newton's method for an implicit stage: capacity · (state - known) · per_s = residual(state).

Middle nodes condense out, which leaves a tridiagonal system for the end nodes. It is solved by Thomas's algorithm. The
diagonal is kept without the conductance to the next node, since a pivot would lose its digits beside a foil. The change
in the heat that crosses a link is one more unknown, which is carried from the link's outer end to its inner one, and
eliminated there.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Generic, NamedTuple, TypeVar

from gpusweep.compiler.ops import Values, Variable, absolute, array, loop, maximum, variable, when, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.fem.assembly import ElementResidual, Residual
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.physics.term import Changes, Linearised, Nodes

_T = TypeVar("_T")


class Known(NamedTuple):
    """The known part of the stage's equation."""

    ends: Values
    middles: Values
    body: Values


class _Condensed(NamedTuple):
    """An element without its middle node: a conductance between its ends' potentials, and their diagonal terms."""

    conductance: Value
    outer_diagonal: Value
    inner_diagonal: Value
    # These three are as in `_Factors`.
    to_outer: Value
    to_inner: Value
    inverse: Value


class _Factors(NamedTuple, Generic[_T]):
    """An element's part of the factored matrix."""

    # Capacity over time.
    middle_inertia: _T
    node_inertia: _T
    # The shares of the middle node's load that go to the two ends, and of the outer node's that goes to the next.
    to_outer: _T
    to_inner: _T
    passed: _T
    # The change of the middle and of the outer node for each W/m² of its load.
    middle_inverse: _T
    node_inverse: _T


class _OpenLink(NamedTuple):
    """The load on the current node for each W/m² more across the link, and the change at the link's outer end.

    That change is offset + share · (the change at the current node) + linked · (the change across the link).
    """

    load: Variable[Value]
    offset: Variable[Value]
    share: Variable[Value]
    linked: Variable[Value]


class Tridiagonal:
    def __init__(self, state: State, known: Known) -> None:
        self._state, self._known, self._mesh = state, known, state.mesh
        self._stack = stack = state.mesh.stack
        self._linear, self._symmetric = stack.features.linear, not (stack.conductivity or stack.features.curvature)
        # By element: a node's change is its own part, plus shares of its neighbours' changes and of that across a link.
        self._node_offset, self._node_share, self._node_linked = (array(stack.elements) for _ in range(3))
        self._middle_offset, self._middle_share, self._middle_inner_share = (array(stack.elements) for _ in range(3))
        # The same for the change across a link, by the segment that closes it.
        self._link_offset, self._link_share = array(stack.faces), array(stack.faces)
        # What `factor` has found: by element, and the last node's diagonal term.
        self._factors, self._diagonal = _Factors(*(array(stack.elements) for _ in _Factors._fields)), variable(0.0)

    def factor(self, per_s: Value) -> None:
        """Before the stages of a step, if the stack is linear. They then share one matrix."""
        self._diagonal.value = self._mesh.network.outer
        for element in loop(0, self._mesh.last):
            anywhere = ElementResidual(element, self._mesh.is_active(element), 0.0, 0.0, Nodes(0.0, 0.0, 0.0), None)
            found = self._factor(anywhere, per_s, self._diagonal)
            for kept, value in zip(self._factors, found, strict=True):
                kept[element] = value

    def solve(self, residual: Residual, per_s: Value, unsolved: Value) -> Changes:
        """For the designs whose `unsolved` is 1."""
        # All that lies before a node acts on it as one diagonal term and one load.
        diagonal, load = self._diagonal if self._linear else variable(residual.outer.slope), variable(0.0)
        link, last = _OpenLink(*(variable(0.0) for _ in _OpenLink._fields)), self._mesh.last
        for element in self._forwards(residual, diagonal, load, link):
            if self._linear:
                factors = _Factors(*(kept[element.number] for kept in self._factors))
            else:
                factors = self._factor(element, per_s, diagonal)
            self._eliminate(element, factors, load, link)

        inertia = per_s * self._mesh.node_capacity[last]
        ends = self._state.ends
        last_load = inertia * (self._known.ends[last] - ends.enthalpy[last]) + residual.at_last_node + load.value
        last_diagonal = diagonal.value + ends.apparent(last, inertia) + residual.inner.slope
        if self._stack.body is None:
            return self._substitute(last_load / last_diagonal, unsolved)
        changes = self._body_changes(residual, per_s, last_diagonal, last_load)
        for index, change in enumerate(changes[1:]):
            self._state.body.warm(index, unsolved * change)
        moved = reduce(maximum, map(absolute, changes[: 1 + len(self._stack.body.unknowns)]))
        return self._substitute(changes[0], unsolved)._replace(body=moved)

    def _body_changes(self, residual: Residual, per_s: Value, diagonal: Value, load: Value) -> list[Value]:
        """Of the last node, the body's unknowns and its totals, by Gauss-Jordan elimination. No gain reads a total."""
        state, slopes = self._state, residual.body_slopes()
        inertias, loads = [diagonal, *(per_s * capacity for capacity in state.body_capacities)], [load]
        for index, gain in enumerate(residual.body_gains):
            loads.append(inertias[index + 1] * (self._known.body[index] - state.body.enthalpy[index]) + gain)
        rows = [
            [*((inertia if row == column else 0.0) - by[row] for column, by in enumerate(slopes)), loads[row]]
            for row, inertia in enumerate(inertias)
        ]
        for pivot in range(len(slopes)):
            inverse = 1.0 / rows[pivot][pivot]
            unit = [entry * inverse for entry in rows[pivot]]
            rows = [[a - row[pivot] * b for a, b in zip(row, unit, strict=True)] for row in rows]
            rows[pivot] = unit
        return [row[-1] if index < len(slopes) else row[-1] / inertias[index] for index, row in enumerate(rows)]

    def _forwards(
        self, residual: Residual, diagonal: Variable[Value], load: Variable[Value], link: _OpenLink
    ) -> Iterator[ElementResidual]:
        if not self._stack.links:
            yield from residual.elements()
            return
        for span in residual.ranges():
            for _ in when(span.opens_link):
                link.load.value, link.offset.value, link.share.value, link.linked.value = -1.0, 0.0, 1.0, 0.0
            yield from residual.elements_in(span)
            for _ in when(span.closes_link):
                self._close_link(residual, span.segment, diagonal, load, link)

    def _factor(self, residual: ElementResidual, per_s: Value, diagonal: Variable[Value]) -> _Factors[Value]:
        element, active, potentials = residual.number, residual.active, residual.potentials
        middle_inertia = per_s * self._mesh.middle_capacity[element]
        node_inertia = per_s * self._mesh.node_capacity[element]
        at_middle, segment = self._state.middles.apparent(element, middle_inertia), self._mesh.segment[element]
        at_node = self._state.ends.apparent(element, node_inertia)
        sinks = [term.sinks(segment, element, residual.temperatures) for term in self._stack.element_terms]
        for sink in sinks:
            at_node, at_middle = at_node + sink.outer, at_middle + sink.middle

        condensed = self._condense(element, potentials, at_middle)
        at_node = diagonal.value + (at_node + condensed.outer_diagonal)
        conductance = condensed.conductance * potentials.outer.slope if potentials else condensed.conductance
        inverse = 1.0 / (at_node + conductance)
        passed = conductance * inverse
        share = condensed.conductance * potentials.inner.slope * inverse if potentials else passed
        # An idle node passes its neighbour's change on.
        self._node_share[element] = where(active, share, 1.0)
        following = sum((sink.inner for sink in sinks), share * at_node + condensed.inner_diagonal)
        diagonal.value = where(active, following, diagonal.value)
        inverse = where(active, inverse, 0.0)
        return _Factors(
            middle_inertia, node_inertia, condensed.to_outer, condensed.to_inner, passed, condensed.inverse, inverse
        )

    def _condense(self, element: Index, potentials: Nodes[Linearised] | None, at_middle: Value) -> _Condensed:
        half, inner_half, across = self._mesh.half[element], self._mesh.inner_half[element], self._mesh.across[element]
        if self._symmetric:
            inverse = 1.0 / (half + half + at_middle)
            self._middle_share[element] = share = half * inverse
            diagonal = share * at_middle
            return _Condensed(half * share + across, diagonal, diagonal, share, share, inverse)

        outer, middle, inner = (potential.slope for potential in potentials) if potentials else (1.0, 1.0, 1.0)
        inverse = 1.0 / ((half + inner_half) * middle + at_middle)
        self._middle_share[element] = outer_share = (half * outer) * inverse
        self._middle_inner_share[element] = inner_share = (inner_half * inner) * inverse
        to_outer, to_inner = (half * middle) * inverse, (inner_half * middle) * inverse
        diagonals = outer_share * at_middle, inner_share * at_middle
        return _Condensed(half * to_inner + across, *diagonals, to_outer, to_inner, inverse)

    def _eliminate(
        self, residual: ElementResidual, factors: _Factors[Value], load: Variable[Value], link: _OpenLink
    ) -> None:
        state, element, active = self._state, residual.number, residual.active
        missing = self._known.middles[element] - state.middles.enthalpy[element]
        middle_load = factors.middle_inertia * missing + residual.middle
        outer_load = factors.to_outer * middle_load
        inner_load = outer_load if self._symmetric else factors.to_inner * middle_load
        node_load = factors.node_inertia * (self._known.ends[element] - state.ends.enthalpy[element]) + residual.node
        node_load = node_load + outer_load + load.value
        self._middle_offset[element] = middle_load * factors.middle_inverse
        self._node_offset[element] = node_load * factors.node_inverse
        load.value = where(active, factors.passed * node_load + inner_load, load.value)
        if self._stack.links:
            self._node_linked[element] = link.load.value * factors.node_inverse
            link.load.value = where(active, factors.passed * link.load.value, link.load.value)
            link.offset.value = link.share.value * self._node_offset[element] + link.offset.value
            link.linked.value = link.share.value * self._node_linked[element] + link.linked.value
            link.share.value = link.share.value * self._node_share[element]

    def _close_link(
        self, residual: Residual, segment: Index, diagonal: Variable[Value], load: Variable[Value], link: _OpenLink
    ) -> None:
        _, outer_slope, inner_slope = residual.link
        inverse = 1.0 / (1.0 - outer_slope * link.linked.value)
        coupling, share = (
            outer_slope * link.offset.value * inverse,
            (outer_slope * link.share.value - inner_slope) * inverse,
        )
        self._link_offset[segment], self._link_share[segment] = coupling, share
        felt = 1.0 + link.load.value
        diagonal.value, load.value = diagonal.value - felt * share, load.value + felt * coupling
        link.load.value = link.share.value = 0.0

    def _backwards(self, right: Variable[Value], linked: Variable[Value], at_links: Variable[Value]) -> Iterator[Index]:
        mesh = self._mesh
        if not self._stack.links:
            yield from loop(0, mesh.last, backwards=True)
            return
        for segment in loop(0, self._stack.segments, backwards=True):
            row = self._stack.inputs.row(segment)
            for _ in when(row.closes_link > 0):
                linked.value = self._link_share[segment] * right.value + self._link_offset[segment]
                at_links.value = maximum(at_links.value, absolute(right.value))
            yield from loop(mesh.first[segment], mesh.first[segment + 1], backwards=True)
            for _ in when(row.link_end > 0):
                at_links.value = maximum(at_links.value, absolute(right.value))

    def _substitute(self, last_change: Value, unsolved: Value) -> Changes:
        state, last, right = self._state, self._mesh.last, variable(last_change)
        miss_k = variable(absolute(state.ends.warm(last, unsolved * last_change)))
        linked, at_links, largest = (variable(0.0) for _ in range(3))
        for element in self._backwards(right, linked, at_links):
            left = self._node_share[element] * right.value + self._node_offset[element]
            if self._stack.links:
                left = self._node_linked[element] * linked.value + left
            if self._symmetric:
                middle = unsolved * (self._middle_share[element] * (left + right.value) + self._middle_offset[element])
            else:
                middle = self._middle_inner_share[element] * right.value + self._middle_offset[element]
                middle = unsolved * (self._middle_share[element] * left + middle)
            moving = where(self._mesh.is_active(element), unsolved, 0.0) if state.ends.curve else unsolved
            misses = state.ends.warm(element, moving * left), state.middles.warm(element, middle)
            if self._stack.storage:
                miss_k.value = maximum(miss_k.value, maximum(*map(absolute, misses)))
            if not self._linear:
                moved = maximum(absolute(right.value), maximum(absolute(left), absolute(middle)))
                largest.value = maximum(largest.value, moved)
            right.value = left
        return Changes(right.value, last_change, at_links.value, largest.value, miss_k.value)
