"""One iteration of Newton's method for an implicit stage: capacity · (state - known) · per_s = gain(state).

Middle nodes condense out, which leaves a tridiagonal system for the end nodes. It is solved by Thomas's algorithm,
written as conductances in series, since pivots would cancel beside a foil. The change in the heat that crosses a gap
is one more unknown, which is carried from the gap's outer face to its inner one, and eliminated there.
"""

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, Scratch, Variable, array, loop, more_than, variable, when, where
from gpusweep.kernel.fem.assembly import Element, Residual, Run
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.inputs import segment_row
from gpusweep.kernel.physics.conduction import Potential

_T = TypeVar("_T")


class Parts(NamedTuple):
    """For one kind of node: the known part of the stage's equation, and the step so far."""

    known: Scratch
    total: Scratch


class Moved(NamedTuple):
    """How far an iteration has moved the two faces, any face of a gap, and any node."""

    outer: Value
    inner: Value
    gaps: Value
    largest: Value
    # By how much a middle node's temperature misses its linearisation.
    miss_k: Value


class _Condensed(NamedTuple):
    """An element without its middle node: a link between its ends' potentials, and from each to the ground."""

    link: Value
    outer_ground: Value
    inner_ground: Value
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


class _Gap(NamedTuple):
    """The load on the node in hand for each W/m² more across the gap, and the change at the gap's outer face.

    That is own + share · (the change at the node in hand) + shining · (the change across the gap).
    """

    load: Variable
    own: Variable
    share: Variable
    shining: Variable


class Tridiagonal:
    def __init__(self, state: State, nodes: Parts, middles: Parts) -> None:
        self._state, self._nodes, self._middles = state, nodes, middles
        self._mesh = mesh = state.mesh
        self._features = features = mesh.stack.features
        self._lopsided = features.conducts or features.curvature > 0
        # By slot: a node's change is its own part, plus shares of its neighbours' changes and of that across a gap.
        self._node_own, self._node_share, self._node_shining = array(mesh.slots), array(mesh.slots), array(mesh.slots)
        self._middle_own, self._middle_share = array(mesh.slots), array(mesh.slots)
        self._middle_inner_share = array(mesh.slots)
        # The same for the change across a gap, by the run that closes it.
        self._gap_own, self._gap_share = array(mesh.stack.faces), array(mesh.stack.faces)
        # What `factor` has found: by slot, and the last node's conductance to the ground.
        self._factors, self._ground = _Factors(*(array(mesh.slots) for _ in _Factors._fields)), variable(0.0)

    def factor(self, per_s: Value) -> None:
        """Before the stages of a step, if the stack is linear. They then share one matrix."""
        mesh = self._mesh
        self._ground.value = mesh.links.outer
        for run in loop(0, mesh.runs):
            first = mesh.first_slot[run]
            for slot in loop(first, mesh.first_slot[run + 1]):
                found = self._factor(slot, more_than(mesh.count[run], slot - first), (), per_s, self._ground)
                for kept, value in zip(self._factors, found, strict=True):
                    kept[slot] = value

    def solve(self, residual: Residual, per_s: Value, unsolved: Value) -> Moved:
        """For the designs whose `unsolved` is 1."""
        mesh, state = self._mesh, self._state
        # All that lies before a node acts on it as one conductance to the ground, and one load.
        ground, load = self._ground if self._features.linear else variable(residual.outer.slope), variable(0.0)
        gap = _Gap(*(variable(0.0) for _ in _Gap._fields))
        for run in residual.runs():
            for _ in when(run.opens):
                gap.load.value, gap.own.value, gap.share.value, gap.shining.value = -1.0, 0.0, 1.0, 0.0
            for element in residual.elements_in(run):
                if self._features.linear:
                    factors = _Factors(*(kept[element.slot] for kept in self._factors))
                else:
                    factors = self._factor(element.slot, element.real, element.potentials, per_s, ground)
                self._eliminate(element, factors, load, gap)
            for _ in when(run.closes):
                self._close_gap(residual, run, ground, load, gap)

        last = mesh.last_slot
        inertia = per_s * mesh.node_capacity[last]
        own_load = inertia * (self._nodes.known[last] - state.node[last]) + residual.last_gain + load.value
        if self._features.sources:
            inertia = inertia + mesh.loads.node.sink[last]
        return self._substitute(own_load / (ground.value + inertia + residual.inner.slope), unsolved)

    def _factor(
        self, slot: Index, real: Value, potentials: tuple[Potential, ...], per_s: Value, ground: Variable
    ) -> _Factors[Value]:
        mesh, features = self._mesh, self._features
        middle_inertia, node_inertia = per_s * mesh.middle_capacity[slot], per_s * mesh.node_capacity[slot]
        # Each node's own conductance to the ground.
        middle_ground = middle_inertia / self._state.middle_slope[slot] if features.enthalpic else middle_inertia
        node_ground = node_inertia
        if features.sources:
            middle_ground = middle_ground + mesh.loads.middle.sink[slot]
            node_ground = node_ground + mesh.loads.node.sink[slot]

        own = self._condense(slot, potentials, middle_ground)
        node_ground = ground.value + (node_ground + own.outer_ground)
        link = own.link * potentials[0].slope if potentials else own.link
        inverse = 1.0 / (node_ground + link)
        passed = link * inverse
        share = own.link * potentials[-1].slope * inverse if potentials else passed
        # An idle node passes its neighbour's change on.
        self._node_share[slot] = where(real, share, 1.0)
        ground.value = where(real, share * node_ground + own.inner_ground, ground.value)
        return _Factors(
            middle_inertia, node_inertia, own.to_outer, own.to_inner, passed, own.inverse, where(real, inverse, 0.0)
        )

    def _condense(self, slot: Index, potentials: tuple[Potential, ...], middle_ground: Value) -> _Condensed:
        half, inner_half, across = self._mesh.half[slot], self._mesh.inner_half[slot], self._mesh.across[slot]
        if not self._lopsided:
            inverse = 1.0 / (half + half + middle_ground)
            self._middle_share[slot] = share = half * inverse
            ground = share * middle_ground
            return _Condensed(half * share + across, ground, ground, share, share, inverse)

        outer, middle, inner = (own.slope for own in potentials) if potentials else (1.0, 1.0, 1.0)
        per_middle = 1.0 / middle
        middle_ground = middle_ground * per_middle
        inverse = 1.0 / (half + inner_half + middle_ground)
        to_outer, to_inner = half * inverse, inner_half * inverse
        self._middle_share[slot] = to_outer * outer * per_middle
        self._middle_inner_share[slot] = to_inner * inner * per_middle
        grounds = to_outer * middle_ground * outer, to_inner * middle_ground * inner
        return _Condensed(half * to_inner + across, *grounds, to_outer, to_inner, inverse * per_middle)

    def _eliminate(self, element: Element, factors: _Factors[Value], load: Variable, gap: _Gap) -> None:
        state, slot, real = self._state, element.slot, element.real
        middle_load = factors.middle_inertia * (self._middles.known[slot] - state.middle[slot]) + element.middle_gain
        outer_load = factors.to_outer * middle_load
        inner_load = factors.to_inner * middle_load if self._lopsided else outer_load
        node_load = factors.node_inertia * (self._nodes.known[slot] - state.node[slot]) + element.node_gain
        node_load = node_load + outer_load + load.value
        self._middle_own[slot] = middle_load * factors.middle_inverse
        self._node_own[slot] = node_load * factors.node_inverse
        load.value = where(real, factors.passed * node_load + inner_load, load.value)
        if self._features.gaps:
            self._node_shining[slot] = gap.load.value * factors.node_inverse
            gap.load.value = where(real, factors.passed * gap.load.value, gap.load.value)
            gap.own.value = gap.share.value * self._node_own[slot] + gap.own.value
            gap.shining.value = gap.share.value * self._node_shining[slot] + gap.shining.value
            gap.share.value = gap.share.value * self._node_share[slot]

    def _close_gap(self, residual: Residual, run: Run, ground: Variable, load: Variable, gap: _Gap) -> None:
        _, outer_slope, inner_slope = residual.shine
        inverse = 1.0 / (1.0 - outer_slope * gap.shining.value)
        own, share = outer_slope * gap.own.value * inverse, (outer_slope * gap.share.value - inner_slope) * inverse
        self._gap_own[run.number], self._gap_share[run.number] = own, share
        felt = 1.0 + gap.load.value
        ground.value, load.value = ground.value - felt * share, load.value + felt * own
        gap.load.value = gap.share.value = 0.0

    def _slots_backwards(self, right: Variable, shining: Variable, moved: Variable) -> Iterator[Index]:
        mesh = self._mesh
        if not self._features.gaps:
            yield from loop(0, mesh.last_slot, backwards=True)
            return
        for run in loop(0, mesh.runs, backwards=True):
            row = segment_row(mesh.stack.launch, mesh.segment[run])
            for _ in when(row.closes_gap > 0):
                shining.value = self._gap_share[run] * right.value + self._gap_own[run]
                moved.value = np.maximum(moved.value, abs(right.value))
            yield from loop(mesh.first_slot[run], mesh.first_slot[run + 1], backwards=True)
            for _ in when(row.gap_end > 0):
                moved.value = np.maximum(moved.value, abs(right.value))

    def _substitute(self, last_change: Value, unsolved: Value) -> Moved:
        mesh, state = self._mesh, self._state
        state.node[mesh.last_slot] = unsolved * last_change + state.node[mesh.last_slot]
        right, shining, gaps, largest, miss_k = (
            variable(last_change),
            variable(0.0),
            variable(0.0),
            variable(0.0),
            variable(0.0),
        )
        for slot in self._slots_backwards(right, shining, gaps):
            left = self._node_share[slot] * right.value + self._node_own[slot]
            if self._features.gaps:
                left = self._node_shining[slot] * shining.value + left
            if self._lopsided:
                middle = self._middle_inner_share[slot] * right.value + self._middle_own[slot]
                middle = unsolved * (self._middle_share[slot] * left + middle)
            else:
                middle = unsolved * (self._middle_share[slot] * (left + right.value) + self._middle_own[slot])
            state.node[slot] = unsolved * left + state.node[slot]
            if state.enthalpic:
                expected = state.middle_temperature[slot] + middle
                state.set_middle(slot, state.middle[slot] + middle / state.middle_slope[slot])
                miss_k.value = np.maximum(miss_k.value, abs(state.middle_temperature[slot] - expected))
            else:
                state.set_middle(slot, state.middle[slot] + middle)
            if self._features.conducts:
                largest.value = np.maximum(
                    largest.value, np.maximum(abs(right.value), np.maximum(abs(left), abs(middle)))
                )
            right.value = left
        return Moved(right.value, last_change, gaps.value, largest.value, miss_k.value)
