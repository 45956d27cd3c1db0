"""The spatial operator that both steppers share: the heat that each node gains.

What leaves one node enters another, so energy is conserved on any mesh.
"""

from collections.abc import Iterator
from typing import NamedTuple

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, Scratch, Variable, array, loop, more_than, variable, when, where
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.inputs import segment_row
from gpusweep.kernel.physics.boundary import Ambient, Boundary, Exchange
from gpusweep.kernel.physics.conduction import GapRadiation, Potential, potentials, shine


class Surroundings(NamedTuple):
    outer: Ambient
    inner: Ambient


def at_first_nodes(mesh: Mesh, by_slot: Scratch, innermost: Value) -> Scratch:
    """By run, the entry of the first node at or behind it. A design may have no element in a run."""
    found, nearest = array(mesh.stack.faces), variable(innermost)
    found[mesh.runs] = nearest.value
    for run in loop(0, mesh.runs, backwards=True):
        nearest.value = where(more_than(mesh.count[run], 0), by_slot[mesh.first_slot[run]], nearest.value)
        found[run] = nearest.value
    return found


def first_nodes(mesh: Mesh, node: Scratch, inner: Ambient) -> Scratch:
    return at_first_nodes(mesh, node, where(mesh.inner_held, inner.equivalent, node[mesh.last_slot]))


class Element(NamedTuple):
    slot: Index
    # False for a design that leaves this slot idle.
    real: Value
    # In W/m².
    node_gain: Value
    middle_gain: Value
    # If conductivity changes with temperature: the potential at its outer, its middle and its inner node.
    potentials: tuple[Potential, ...] = ()


class Run(NamedTuple):
    number: Index
    # Of its first node: the temperature, and what reaches it from outside.
    temperature: Value
    inflow: Value
    # Whether it opens a gap, and whether it closes one.
    opens: Value
    closes: Value


class Residual:
    """One pass from the outside in. A node may be changed as soon as its gain has been given.

    `regular` promises that no design in hand is irregular (see `Mesh`). The pass is then the same, without its masks.
    """

    def __init__(self, state: State, surroundings: Surroundings, regular: bool) -> None:
        self.state, self.mesh, self.regular = state, state.mesh, regular
        mesh, stack, (outer, inner) = state.mesh, state.mesh.stack, surroundings
        if regular:
            first, last = state.node[0], state.node[mesh.last_slot]
            self._left = variable(first)
        else:
            self._first_nodes = first_nodes(mesh, state.node, inner)
            first, last = self._first_nodes[0], self._first_nodes[mesh.runs]
            self._left = variable(where(mesh.outer_held, outer.equivalent, first))
        self.outer = _through(mesh.links.outer, stack.outer, outer, first)
        self.inner = _through(mesh.links.inner, stack.inner, inner, last)
        self._inflow, self._innermost = variable(self.outer.gain_w_m2), last
        if stack.features.gaps:
            # That of the gap in hand.
            self._shine = GapRadiation(*(variable(0.0) for _ in GapRadiation._fields))

    def elements(self) -> Iterator[Element]:
        if self.regular:
            for slot in loop(0, self.mesh.last_slot):
                yield self._element(slot, True, self._left, self.state.node[slot + 1])
            return
        for run in self.runs():
            yield from self.elements_in(run)

    def runs(self) -> Iterator[Run]:
        """Pass each one's elements before taking the next."""
        mesh, stack = self.mesh, self.mesh.stack
        for number in loop(0, mesh.runs):
            if stack.features.gaps:
                yield from self._with_gaps(number)
            else:
                yield Run(number, self._left.value, self._inflow.value, False, False)
            self._left.value = where(more_than(mesh.count[number], 0), self._first_nodes[number + 1], self._left.value)

    def _with_gaps(self, number: Index) -> Iterator[Run]:
        """One run, with the radiation that leaves its first node or reaches its last."""
        mesh, stack, segment = self.mesh, self.mesh.stack, self.mesh.segment[number]
        row = segment_row(stack.launch, segment)
        run = Run(number, self._left.value, self._inflow.value, row.gap_end > 0, row.closes_gap > 0)
        for _ in when(run.opens):
            far = self._first_nodes[mesh.next_run[row.gap_end]]
            for own, value in zip(self._shine, shine(stack, segment, run.temperature, far), strict=True):
                own.value = value
            self._inflow.value = self._inflow.value - self.shine.gain_w_m2
        yield run
        for _ in when(run.closes):
            self._inflow.value = self._inflow.value + self.shine.gain_w_m2

    def elements_in(self, run: Run) -> Iterator[Element]:
        mesh, node, number = self.mesh, self.state.node, run.number
        count, first = mesh.count[number], mesh.first_slot[number]
        left, following = variable(run.temperature), self._first_nodes[number + 1]
        known = None
        if mesh.stack.features.conducts:
            known = Potential(*map(variable, potentials(mesh.stack, mesh.segment[number], run.temperature)[0]))
        for slot in loop(first, mesh.first_slot[number + 1]):
            real, found = more_than(count, slot - first), []
            right = where(more_than(count, slot - first + 1), node[slot + 1], following)
            if known is not None:
                found = [Potential(known.value.value, known.slope.value)]
                found += potentials(mesh.stack, mesh.segment[number], self.state.middle_temperature[slot], right)
                known.value.value, known.slope.value = found[-1]
            yield self._element(slot, real, left, right, tuple(found))

    def _element(
        self, slot: Index, real: Value, left: Variable, right: Value, found: tuple[Potential, ...] = ()
    ) -> Element:
        mesh, loads, temperature = self.mesh, self.mesh.loads, self.state.middle_temperature[slot]
        outer, middle, inner = (own.value for own in found) if found else (left.value, temperature, right)
        across = mesh.across[slot] * (outer - inner)
        leaving = mesh.half[slot] * (outer - middle) + across
        arriving = mesh.inner_half[slot] * (middle - inner) + across
        node_gain, middle_gain = self._inflow.value - leaving, leaving - arriving
        if mesh.stack.features.sources:
            node_gain = node_gain + loads.made(loads.node, slot, left.value)
            middle_gain = middle_gain + loads.made(loads.middle, slot, temperature)
        left.value, self._inflow.value = right, where(real, arriving, self._inflow.value)
        return Element(slot, real, node_gain, middle_gain, found)

    @property
    def shine(self) -> GapRadiation:
        return GapRadiation(*(own.value for own in self._shine))

    @property
    def last_run(self) -> Run:
        """The innermost node, once the elements have been passed."""
        return Run(self.mesh.runs, self._innermost, self._inflow.value, False, False)

    @property
    def last_gain(self) -> Value:
        gain, loads = self._inflow.value + self.inner.gain_w_m2, self.mesh.loads
        if self.mesh.stack.features.sources:
            gain = gain + loads.made(loads.node, self.mesh.last_slot, self._innermost)
        return gain


def regularities(mesh: Mesh) -> Iterator[bool]:
    """One turn, with whether the designs in hand allow the regular pass. Neighbours in a sweep mostly do."""
    if not mesh.stack.features.plain:
        yield False
        return
    for _ in when(mesh.most_irregular == 0):
        yield True
    for _ in when(mesh.most_irregular > 0):
        yield False


def _through(link: Value, face: Boundary, ambient: Ambient, node: Value) -> Exchange:
    gain = link * (ambient.equivalent - node)
    if face.features.linear:
        return Exchange(gain, link)
    besides = face.exchange(ambient, node)
    return Exchange(gain + besides.gain_w_m2, link + besides.slope)


def face_temperature(mesh: Mesh, node: Scratch, surroundings: Surroundings, face: Index) -> Value:
    """Of all the faces that are watched, only the inner one of the stack can have been folded away."""
    (outer, inner), last = surroundings, mesh.stack.segments
    found = variable(0.0)
    # The usual skin needs no search.
    for _ in when(face == last):
        innermost = where(mesh.inner_held, inner.equivalent, node[mesh.last_slot])
        found.value = innermost + mesh.links.inner_face_share * (inner.equivalent - innermost)
    for _ in when(face < last):
        own = first_nodes(mesh, node, inner)[mesh.next_run[face]]
        found.value = where(mesh.outer_held & (face == 0), outer.equivalent, own)
    return found.value
