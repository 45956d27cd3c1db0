"""One iteration of Newton's method for an implicit stage: capacity · (state - known) · per_s = gain(state).

Middle nodes condense out, which leaves a tridiagonal system for the end nodes. It is solved by Thomas's algorithm,
written as conductances in series, since pivots would cancel beside a foil. The change in the heat that crosses a gap
is one more unknown, which is carried from the gap's outer face to its inner one, and eliminated there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.kernel.balance import Balance, Element, Run
from gpusweep.kernel.inputs import segment_row
from gpusweep.kernel.ops import Cell, Index, Scratch, array, cell, loop, when, where
from gpusweep.kernel.state import State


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
    """An element without its middle node: a link, and a conductance to the ground and a load at either end."""

    link: Value
    outer_ground: Value
    outer_load: Value
    inner_ground: Value
    inner_load: Value


class _Gap(NamedTuple):
    """The load on the node in hand for each W/m² more across the gap, and the change at the gap's outer face.

    That is own + share · (the change at the node in hand) + shining · (the change across the gap).
    """

    load: Cell
    own: Cell
    share: Cell
    shining: Cell


class Elimination:
    def __init__(self, state: State, nodes: Parts, middles: Parts) -> None:
        self._state, self._nodes, self._middles = state, nodes, middles
        self._mesh = mesh = state.mesh
        self._form = form = mesh.stack.form
        self._lopsided = form.conducts or form.curvature > 0
        # By slot: a node's change is its own part, plus shares of its neighbours' changes and of that across a gap.
        self._node_own, self._node_share, self._node_shining = array(mesh.slots), array(mesh.slots), array(mesh.slots)
        self._middle_own, self._middle_share = array(mesh.slots), array(mesh.slots)
        self._middle_inner_share = array(mesh.slots)
        # The same for the change across a gap, by the run that closes it.
        self._gap_own, self._gap_share = array(mesh.stack.faces), array(mesh.stack.faces)

    def solve(self, balance: Balance, per_s: Value, unsolved: Value) -> Moved:
        """For the designs whose `unsolved` is 1."""
        mesh, state = self._mesh, self._state
        # All that lies before a node acts on it as one conductance to the ground, and one load.
        ground, load = cell(balance.outer.slope), cell(0.0)
        gap = _Gap(*(cell(0.0) for _ in _Gap._fields))
        for run in balance.runs():
            for _ in when(run.opens):
                gap.load.value, gap.own.value, gap.share.value, gap.shining.value = -1.0, 0.0, 1.0, 0.0
            for element in balance.elements_in(run):
                self._eliminate(element, per_s, ground, load, gap)
            for _ in when(run.closes):
                self._close_gap(balance, run, ground, load, gap)

        last = mesh.last_slot
        inertia = per_s * mesh.node_capacity[last]
        own_load = inertia * (self._nodes.known[last] - state.node[last]) + balance.last_gain + load.value
        if self._form.sources:
            inertia = inertia + mesh.lumps.node.sink[last]
        return self._substitute(own_load / (ground.value + inertia + balance.inner.slope), unsolved)

    def _condense(self, element: Element, per_s: Value) -> _Condensed:
        """In terms of the element's potential."""
        mesh, state, slot = self._mesh, self._state, element.slot
        half, inner_half, inertia = mesh.half[slot], mesh.inner_half[slot], per_s * mesh.middle_capacity[slot]
        load = inertia * (self._middles.known[slot] - state.middle[slot]) + element.middle_gain
        if state.enthalpic:
            inertia = inertia / state.middle_slope[slot]
        if self._form.sources:
            inertia = inertia + mesh.lumps.middle.sink[slot]
        if not self._lopsided:
            inverse = 1.0 / (2.0 * half + inertia)
            share = half * inverse
            self._middle_own[slot], self._middle_share[slot] = load * inverse, share
            end = share * inertia, share * load
            return _Condensed(half * share + mesh.across[slot], *end, *end)

        outer, middle, inner = (own.slope for own in element.potentials) if element.potentials else (1.0, 1.0, 1.0)
        per_middle = 1.0 / middle
        inertia = inertia * per_middle
        inverse = 1.0 / (half + inner_half + inertia)
        share, inner_share = half * inverse, inner_half * inverse
        self._middle_own[slot] = load * inverse * per_middle
        self._middle_share[slot] = share * outer * per_middle
        self._middle_inner_share[slot] = inner_share * inner * per_middle
        link = half * inner_share + mesh.across[slot]
        return _Condensed(
            link, share * inertia * outer, share * load, inner_share * inertia * inner, inner_share * load
        )

    def _eliminate(self, element: Element, per_s: Value, ground: Cell, load: Cell, gap: _Gap) -> None:
        mesh, slot, real, own = self._mesh, element.slot, element.real, self._condense(element, per_s)
        inertia = per_s * mesh.node_capacity[slot]
        own_load = inertia * (self._nodes.known[slot] - self._state.node[slot]) + element.node_gain
        own_load = own_load + own.outer_load + load.value
        if self._form.sources:
            inertia = inertia + mesh.lumps.node.sink[slot]
        own_ground = ground.value + (inertia + own.outer_ground)

        # The share of the next node's change that this one follows, and the share of its load that it passes on.
        link = own.link * element.potentials[0].slope if element.potentials else own.link
        inverse = 1.0 / (own_ground + link)
        passed = link * inverse
        share = own.link * element.potentials[-1].slope * inverse if element.potentials else passed
        # An idle node passes its neighbour's change on.
        self._node_own[slot] = where(real, own_load * inverse, 0.0)
        self._node_share[slot] = where(real, share, 1.0)
        ground.value = where(real, share * own_ground + own.inner_ground, ground.value)
        load.value = where(real, passed * own_load + own.inner_load, load.value)
        if self._form.gaps:
            self._node_shining[slot] = where(real, gap.load.value * inverse, 0.0)
            gap.load.value = where(real, passed * gap.load.value, gap.load.value)
            gap.own.value = gap.share.value * self._node_own[slot] + gap.own.value
            gap.shining.value = gap.share.value * self._node_shining[slot] + gap.shining.value
            gap.share.value = gap.share.value * self._node_share[slot]

    def _close_gap(self, balance: Balance, run: Run, ground: Cell, load: Cell, gap: _Gap) -> None:
        _, outer_slope, inner_slope = balance.shine
        inverse = 1.0 / (1.0 - outer_slope * gap.shining.value)
        own, share = outer_slope * gap.own.value * inverse, (outer_slope * gap.share.value - inner_slope) * inverse
        self._gap_own[run.number], self._gap_share[run.number] = own, share
        felt = 1.0 + gap.load.value
        ground.value, load.value = ground.value - felt * share, load.value + felt * own
        gap.load.value = gap.share.value = 0.0

    def _slots_backwards(self, right: Cell, shining: Cell, moved: Cell) -> Iterator[Index]:
        mesh = self._mesh
        if not self._form.gaps:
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
        right, shining, gaps, largest, miss_k = cell(last_change), cell(0.0), cell(0.0), cell(0.0), cell(0.0)
        for slot in self._slots_backwards(right, shining, gaps):
            left = self._node_share[slot] * right.value + self._node_own[slot]
            if self._form.gaps:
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
            if self._form.conducts:
                largest.value = np.maximum(
                    largest.value, np.maximum(abs(right.value), np.maximum(abs(left), abs(middle)))
                )
            right.value = left
        return Moved(right.value, last_change, gaps.value, largest.value, miss_k.value)
