"""The spatial operator that both steppers share: the heat that each node gains.

What leaves one node enters another, so energy is conserved on any mesh.
"""

from collections.abc import Iterator
from typing import NamedTuple

from gpusweep.arrays import Value
from gpusweep.kernel.faces import Ambient, Exchange
from gpusweep.kernel.melting import Melt, curve_of
from gpusweep.kernel.mesh import MIDDLE_SHARE, Mesh
from gpusweep.kernel.ops import Cell, Index, Scratch, array, cell, loop, simplest, when, where


class Surroundings(NamedTuple):
    outer: Ambient
    inner: Ambient


class State:
    """The temperature of each end node, and the enthalpy of each middle node, both in kelvin."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, stack = mesh, mesh.stack
        self.melts = stack.form.melts
        self.node = array(mesh.slots)
        self.middle = array(mesh.slots)
        # Where nothing melts, enthalpy is temperature.
        self.middle_temperature = array(mesh.slots) if self.melts else self.middle
        if self.melts:
            self.middle_slope = array(mesh.slots)
            self._melt_start = array(stack.faces)
            self._melt_spacing = array(stack.faces)
            self._latent = array(stack.faces)
            self._run = array(mesh.slots)

        for run in loop(0, mesh.runs):
            enthalpy = cell(0.0)
            if self.melts:
                inputs = stack.inputs.segment(mesh.segment[run])
                latent_heat = inputs.latent_heat * inputs.latent_scale / inputs.scan_rate
                self._melt_start[run] = inputs.melt_start_c - stack.conditions.initial_c
                self._melt_spacing[run] = inputs.melt_spacing_k
                self._latent[run] = latent_heat / (MIDDLE_SHARE * inputs.specific_heat)
                melt = self._melt(run)
                for _ in when(melt.curve.pieces > 0):
                    enthalpy.value = melt.enthalpy(0.0)
            for slot in loop(mesh.first_slot[run], mesh.first_slot[run + 1]):
                self.node[slot] = 0.0
                if self.melts:
                    self._run[slot] = run
                self.set_middle(slot, enthalpy.value)
        self.node[mesh.last_slot] = 0.0

    def _melt(self, run: Index) -> Melt:
        launch = self.mesh.stack.launch
        curve = curve_of(launch, self.mesh.segment[run])
        return Melt(launch.molten, curve, self._melt_start[run], self._melt_spacing[run], self._latent[run])

    def set_middle(self, slot: Index, enthalpy: Value) -> None:
        self.middle[slot] = enthalpy
        if self.melts:
            self.middle_temperature[slot], self.middle_slope[slot] = enthalpy, 1.0
            melt = self._melt(self._run[slot])
            for _ in when(melt.curve.pieces > 0):
                self.middle_temperature[slot], self.middle_slope[slot] = melt.warmth(enthalpy)


def first_nodes(mesh: Mesh, node: Scratch, inner: Ambient) -> Scratch:
    """By run, the temperature of the first node at or behind it. A design may have no element in a run."""
    found = array(mesh.stack.faces)
    nearest = cell(where(mesh.inner_held, inner.equivalent, node[mesh.last_slot]))
    found[mesh.runs] = nearest.value
    for run in loop(0, mesh.runs, backwards=True):
        nearest.value = where(mesh.count[run] > 0.0, node[mesh.first_slot[run]], nearest.value)
        found[run] = nearest.value
    return found


class Element(NamedTuple):
    slot: Index
    # False for a design that leaves this slot idle.
    real: Value
    # In W/m².
    node_gain: Value
    middle_gain: Value


class Balance:
    """One pass from the outside in. A node may be changed as soon as its gain has been given.

    `regular` promises that no design in hand is irregular (see `Mesh`). The pass is then the same, without its masks.
    """

    def __init__(self, state: State, surroundings: Surroundings, regular: bool) -> None:
        self.state, self.mesh, self.regular = state, state.mesh, regular
        mesh, stack, (outer, inner) = state.mesh, state.mesh.stack, surroundings
        if regular:
            first, last = state.node[0], state.node[mesh.last_slot]
            self._left = cell(first)
        else:
            self._first_nodes = first_nodes(mesh, state.node, inner)
            first, last = self._first_nodes[0], self._first_nodes[mesh.runs]
            self._left = cell(where(mesh.outer_held, outer.equivalent, first))
        self.outer = _through(mesh.spans.outer_link, outer, first, stack.outer.exchange(outer.temperature, first))
        self.inner = _through(mesh.spans.inner_link, inner, last, stack.inner.exchange(inner.temperature, last))
        self._inflow = cell(self.outer.gain_w_m2)

    def elements(self) -> Iterator[Element]:
        mesh, node = self.mesh, self.state.node
        if self.regular:
            for slot in loop(0, mesh.last_slot):
                yield self._element(slot, True, self._left, node[slot + 1])
            return
        for run in loop(0, mesh.runs):
            remaining, left, following = cell(mesh.count[run]), cell(self._left.value), self._first_nodes[run + 1]
            for slot in loop(mesh.first_slot[run], mesh.first_slot[run + 1]):
                real = simplest(remaining.value > 0.0)
                remaining.value = remaining.value - 1.0
                yield self._element(slot, real, left, where(remaining.value > 0.0, node[slot + 1], following))
            self._left.value = where(mesh.count[run] > 0.0, following, self._left.value)

    def _element(self, slot: Index, real: Value, left: Cell, right: Value) -> Element:
        middle, half = self.state.middle_temperature[slot], self.mesh.half[slot]
        across = self.mesh.across[slot] * (left.value - right)
        leaving = half * (left.value - middle) + across
        arriving = half * (middle - right) + across
        element = Element(slot, real, self._inflow.value - leaving, leaving - arriving)
        left.value, self._inflow.value = right, where(real, arriving, self._inflow.value)
        return element

    @property
    def last_gain(self) -> Value:
        """That of the innermost node, once the elements have been passed."""
        return self._inflow.value + self.inner.gain_w_m2


def regularities(mesh: Mesh) -> Iterator[bool]:
    """One turn, with whether the designs in hand allow the regular pass. Neighbours in a sweep mostly do."""
    for _ in when(mesh.most_irregular == 0):
        yield True
    for _ in when(mesh.most_irregular > 0):
        yield False


def _through(link: Value, ambient: Ambient, node: Value, besides: Exchange) -> Exchange:
    return Exchange(link * (ambient.equivalent - node) + besides.gain_w_m2, link + besides.slope)


def face_temperature(mesh: Mesh, node: Scratch, surroundings: Surroundings, face: Index) -> Value:
    """A face that has no node lies between the two that bound its span, in proportion to resistance."""
    spans, last, (outer, inner) = mesh.spans, mesh.stack.segments, surroundings
    before, after = cell(outer.equivalent), cell(inner.equivalent)
    # The usual skin needs no search. If its face is held, the last node is the surroundings.
    for _ in when(face == last):
        before.value = where(mesh.inner_held, inner.equivalent, node[mesh.last_slot])
    for _ in when(face < last):
        nodes = first_nodes(mesh, node, inner)
        for other in loop(0, face + 1):
            before.value = where(spans.kept[other] > 0.0, nodes[mesh.next_run[other]], before.value)
        for other in loop(face + 1, last + 1, backwards=True):
            after.value = where(spans.kept[other] > 0.0, nodes[mesh.next_run[other]], after.value)
    return spans.share_before[face] * before.value + spans.share_after[face] * after.value
