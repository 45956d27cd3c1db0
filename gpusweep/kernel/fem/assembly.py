"""The spatial operator that both steppers share: the residual, which is the heat that flows into each node.

What leaves one node enters another, so energy is conserved on any mesh.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gpusweep.compiler.ops import Values, array, loop, total, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.physics.boundary import Ambient, Surroundings
from gpusweep.kernel.physics.term import Body, BodyState, Linearised, LinkFlow, Nodes

# The difference by which a body's slopes are found. float32 resolves a thousandth of it.
_NUDGE_K = 2.0**-7


def body_state(mesh: Mesh, node: Values, body: Values) -> BodyState:
    unknowns = [body[index] for index in range(len(mesh.stack.features.body_unknowns))]
    return BodyState(node[0], node[mesh.last], unknowns)


def at_faces(mesh: Mesh, by_element: Values, innermost: Value) -> Values:
    """By face, the entry of the first node at or behind it. A design may have no element in a segment."""
    found, nearest = array(mesh.stack.faces), variable(innermost)
    found[mesh.stack.segments] = nearest.value
    for segment in loop(0, mesh.stack.segments, backwards=True):
        nearest.value = where(mesh.count[segment] > 0.0, by_element[mesh.first[segment]], nearest.value)
        found[segment] = nearest.value
    return found


def _innermost(mesh: Mesh, node: Values, inner: Ambient) -> Value:
    return where(mesh.inner_held, inner.equivalent, node[mesh.last])


def _fill_in(mesh: Mesh, node: Values, surroundings: Surroundings) -> None:
    """Gives a held node the temperature of its surroundings, and an idle one that of the next node in use."""
    for _ in when(mesh.any_irregular > 0):
        nearest = variable(_innermost(mesh, node, surroundings.inner))
        node[mesh.last] = nearest.value
        for element in loop(0, mesh.last, backwards=True):
            outer_end = where(mesh.is_held(element), surroundings.outer.equivalent, node[element])
            node[element] = nearest.value = where(mesh.is_active(element), outer_end, nearest.value)


class ElementResidual(NamedTuple):
    number: Index
    # False for a design that leaves this element idle.
    active: Mask
    # In W/m², at its outer and at its middle node.
    node: Value
    middle: Value
    temperatures: Nodes[Value]
    # Only if the conductivity changes with temperature.
    potentials: Nodes[Linearised] | None


class ElementRange(NamedTuple):
    segment: Index
    # Of its first node: the temperature, and the heat that comes to it from outside.
    temperature: Value
    inflow: Value
    opens_link: Mask = False
    closes_link: Mask = False


class Residual:
    """One pass from the outside in. A node may be changed as soon as its residual has been given.

    It first overwrites the temperatures of held and idle nodes, unless `regular` promises that they are right already.
    `elements` then takes every element to be in use as well, and so needs no masks.
    """

    def __init__(self, state: State, surroundings: Surroundings, regular: bool) -> None:
        self.state, self.mesh, self._surroundings, self._regular = state, state.mesh, surroundings, regular
        mesh, stack, (outer, inner) = state.mesh, state.mesh.stack, surroundings
        if not regular:
            _fill_in(mesh, state.node, surroundings)
        self.outer = stack.outer.exchange(mesh.network.outer, outer, self.state.node[0])
        if stack.body is None:
            self.inner = stack.inner.exchange(mesh.network.inner, inner, self.state.node[mesh.last])
            self.body_gains: Sequence[Value] = []
        else:
            self._body_state = body_state(mesh, state.node, state.body.temperature)
            to_face, *self.body_gains = stack.body.gains(self._body_state, surroundings)
            self.inner = Linearised(to_face, 0.0)
        # The heat that comes to the next node from outside, and that of the link which the pass is within.
        self.inflow = variable(self.outer.value)
        self._link = [variable(0.0) for _ in LinkFlow._fields] if stack.links else []

    def body_slopes(self) -> list[list[Value]]:
        """By the inner face's temperature and then by each unknown of the body, the slopes of all its gains."""
        body, state, found = self.mesh.stack.terms_of(Body)[0], self._body_state, []
        temperatures, gains = [state.inner_face, *state.unknowns], [self.inner.value, *self.body_gains]
        for moved in range(len(temperatures)):
            face, *unknowns = (x + _NUDGE_K if index == moved else x for index, x in enumerate(temperatures))
            nudged = body.gains(BodyState(state.outer_face, face, unknowns), self._surroundings)
            found.append([(after - before) * (1.0 / _NUDGE_K) for after, before in zip(nudged, gains, strict=True)])
        return found

    def elements(self) -> Iterator[ElementResidual]:
        """In one loop, which NumPy can vectorise, unless something happens between the segments."""
        if self.mesh.stack.links or self.mesh.stack.conductivity is not None:
            for span in self.ranges():
                yield from self.elements_in(span)
            return
        for element in loop(0, self.mesh.last):
            yield self._element(element, self._regular or self.mesh.is_active(element), None)

    def ranges(self) -> Iterator[ElementRange]:
        """Pass each one's elements before taking the next."""
        stack = self.mesh.stack
        for segment in loop(0, stack.segments):
            span = ElementRange(segment, self.state.node[self.mesh.first[segment]], self.inflow.value)
            yield from self._with_links(span) if stack.links else [span]

    def _with_links(self, span: ElementRange) -> Iterator[ElementRange]:
        row = self.mesh.stack.inputs.row(span.segment)
        span = span._replace(opens_link=row.link_end > 0, closes_link=row.closes_link > 0)
        for _ in when(span.opens_link):
            far_end = self.state.node[self.mesh.first[row.link_end]]
            flows = [link.flow(span.segment, span.temperature, far_end) for link in self.mesh.stack.links]
            for kept, parts in zip(self._link, zip(*flows, strict=True), strict=True):
                kept.value = total(parts)
            self.inflow.value = self.inflow.value - self.link.heat
        yield span
        for _ in when(span.closes_link):
            self.inflow.value = self.inflow.value + self.link.heat

    def elements_in(self, span: ElementRange) -> Iterator[ElementResidual]:
        mesh, segment, conductivity = self.mesh, span.segment, self.mesh.stack.conductivity
        # An element's outer potential is the inner one of the element before.
        known = [variable(x) for x in conductivity.potentials(segment, span.temperature)[0]] if conductivity else []
        for element, active in mesh.elements_of(segment):
            potentials = None
            if conductivity is not None:
                right = self.state.node[element + 1]
                middle, inner = conductivity.potentials(segment, self.state.middle[element], right)
                potentials = Nodes(Linearised(known[0].value, known[1].value), middle, inner)
                known[0].value, known[1].value = inner
            yield self._element(element, active, potentials)

    def _element(self, element: Index, active: Mask, potentials: Nodes[Linearised] | None) -> ElementResidual:
        mesh = self.mesh
        temperatures = Nodes(self.state.node[element], self.state.middle[element], self.state.node[element + 1])
        outer, middle, inner = temperatures if potentials is None else (potential.value for potential in potentials)
        across = mesh.across[element] * (outer - inner)
        leaving = mesh.half[element] * (outer - middle) + across
        arriving = mesh.inner_half[element] * (middle - inner) + across
        at_node, at_middle = self.inflow.value - leaving, leaving - arriving
        for term in mesh.stack.element_terms:
            heat = term.heat(mesh.segment[element], element, temperatures, self._surroundings)
            at_node, at_middle, arriving = at_node + heat.outer, at_middle + heat.middle, arriving + heat.inner
        self.inflow.value = where(active, arriving, self.inflow.value)
        return ElementResidual(element, active, at_node, at_middle, temperatures, potentials)

    @property
    def link(self) -> LinkFlow:
        return LinkFlow(*(part.value for part in self._link))

    @property
    def at_last_node(self) -> Value:
        """Once the elements have been passed."""
        return self.inflow.value + self.inner.value


def regularities(mesh: Mesh) -> Iterator[bool]:
    """One turn, with whether the lanes allow the regular pass. Neighbours in a sweep mostly do."""
    if not mesh.stack.features.plain:
        yield False
        return
    for _ in when(mesh.any_irregular == 0):
        yield True
    for _ in when(mesh.any_irregular > 0):
        yield False


def face_temperature(mesh: Mesh, node: Values, surroundings: Surroundings, face: Index) -> Value:
    """Of all the faces that are watched, only the inner one of the stack can have been folded away."""
    (outer, inner), last, found = surroundings, mesh.stack.segments, variable(0.0)
    # The usual skin needs no search.
    for _ in when(face == last):
        innermost = where(mesh.network.inner_held, inner.equivalent, node[mesh.last])
        found.value = innermost + mesh.network.inner_face_share * (inner.equivalent - innermost)
    for _ in when(face < last):
        is_held = mesh.network.outer_held & (face == 0)
        found.value = where(is_held, outer.equivalent, at_faces(mesh, node, _innermost(mesh, node, inner))[face])
    return found.value
