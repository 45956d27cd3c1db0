"""The implicit stepper: Alexander's three-stage, third-order, L-stable diagonally implicit Runge-Kutta method (1977).

A Rosenbrock method would save a third of the work on smooth problems, but overshoots where a node finishes melting.
Here each stage is solved by Newton's method on enthalpy, which conserves energy at every iteration. A linear stack
needs one iteration. Middle nodes condense out, which leaves a tridiagonal system for the end nodes.
"""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.kernel.balance import Balance, State, Surroundings
from gpusweep.kernel.clock import Step
from gpusweep.kernel.mesh import Mesh
from gpusweep.kernel.ops import Index, Scratch, array, cell, loop, repeat_while, where

# The tableau is [[γ], [_A21, γ], [_B1, _B2, γ]], and its last row is the step.
_GAMMA = 0.43586652150845899942
_A21 = (1 - _GAMMA) / 2
_B1 = -(6 * _GAMMA**2 - 16 * _GAMMA + 1) / 4
_B2 = (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4

# Newton's method goes on while a melting node's linearisation misses by this share of the band.
_MISS_SHARE = 0.1
# And while a face moves by more than this. What is left then is of fourth order in the step, like the step's own error.
_FACE_CHANGE_K = 4.0
# A melting front moves one node an iteration. Past this many, a shorter step does better.
_MOST_ITERATIONS = 20.0


class _Stage(NamedTuple):
    # Shares of the step: this stage's time, and from there to the next stage's.
    time: Value
    to_next: Value
    # What this stage's slope adds to the next stage's known part, and to the step.
    into_next: Value
    into_step: Value


_STAGES = (
    _Stage(_GAMMA, _A21, _A21, _B1),
    _Stage(_GAMMA + _A21, _A21, _B2, _B2),
    _Stage(1.0, _GAMMA, _GAMMA, _GAMMA),
)


class _Parts(NamedTuple):
    """For one kind of node: the known part of the stage's equation, and the step so far."""

    known: Scratch
    total: Scratch


class Implicit:
    def __init__(self, mesh: Mesh) -> None:
        # The state is Newton's iterate.
        self.mesh, self.state = mesh, State(mesh)
        self.passes = cell(0.0)
        self._nodes = _Parts(array(mesh.slots), array(mesh.slots))
        self._middles = _Parts(array(mesh.slots), array(mesh.slots))
        # The end nodes' temperatures after the last step.
        self.node = self._nodes.total
        # From the elimination: a node's change is its own part, plus a share of its neighbours' changes.
        self._node_own, self._node_share = array(mesh.slots), array(mesh.slots)
        self._middle_own, self._middle_share = array(mesh.slots), array(mesh.slots)
        for slot in loop(0, mesh.last_slot):
            self._middles.known[slot] = self._middles.total[slot] = self.state.middle[slot]
        for slot in loop(0, mesh.last_slot + 1):
            self._nodes.known[slot] = self._nodes.total[slot] = self.state.node[slot]

    def advance(self, step: Step) -> None:
        per_s = where(step.active, step.per_s * (1.0 / _GAMMA), 1.0)
        for number in loop(0, len(_STAGES)):
            stage = _Stage(*(where(number == 0, a, where(number == 1, b, c)) for a, b, c in zip(*_STAGES, strict=True)))
            self._solve(step.surroundings(stage.time * step.length_s), per_s, step.active)
            self._close(stage, where(step.active, 1.0 / _GAMMA, 0.0))

    def _solve(self, surroundings: Surroundings, per_s: Value, active: Value) -> None:
        """Solve capacity · (state - known) · per_s = gain(state)."""
        stack, unsolved = self.mesh.stack, cell(where(active, 1.0, 0.0))
        if stack.form.linear:
            self._iterate(surroundings, per_s, unsolved.value)
            return
        iterations = cell(0.0)
        for _ in repeat_while(lambda: (unsolved.value > 0.0) & (iterations.value < _MOST_ITERATIONS)):
            unsolved.value = where(self._iterate(surroundings, per_s, unsolved.value), unsolved.value, 0.0)
            iterations.value = iterations.value + 1.0

    def _iterate(self, surroundings: Surroundings, per_s: Value, unsolved: Value) -> Value:
        """One Newton iteration for the designs whose `unsolved` is 1. Returns which of them need another."""
        self.passes.value = self.passes.value + unsolved
        return self._substitute(self._eliminate(Balance(self.state, surroundings, regular=False), per_s), unsolved)

    def _eliminate(self, balance: Balance, per_s: Value) -> Value:
        """Thomas's algorithm, as conductances in series: pivots would cancel beside a foil. Returns the last change."""
        mesh, state = self.mesh, self.state
        # All that lies before a node acts on it as one conductance to the ground, and one load.
        ground, load = cell(balance.outer.slope), cell(0.0)
        for element in balance.elements():
            slot, half = element.slot, mesh.half[element.slot]
            inertia = per_s * mesh.middle_capacity[slot]
            middle_load = inertia * (self._middles.known[slot] - state.middle[slot]) + element.middle_gain
            if state.melts:
                inertia = inertia / state.middle_slope[slot]
            inverse = 1.0 / (2.0 * half + inertia)
            share = half * inverse
            self._middle_own[slot], self._middle_share[slot] = middle_load * inverse, share
            link, end_ground, end_load = half * share + mesh.across[slot], share * inertia, share * middle_load

            inertia = per_s * mesh.node_capacity[slot]
            own_ground = ground.value + (inertia + end_ground)
            own_load = (
                inertia * (self._nodes.known[slot] - state.node[slot]) + element.node_gain + end_load + load.value
            )
            inverse = 1.0 / (own_ground + link)
            share = link * inverse
            # An idle node passes its neighbour's change on.
            self._node_own[slot] = where(element.real, own_load * inverse, 0.0)
            self._node_share[slot] = where(element.real, share, 1.0)
            ground.value = where(element.real, share * own_ground + end_ground, ground.value)
            load.value = where(element.real, share * own_load + end_load, load.value)

        last = mesh.last_slot
        inertia = per_s * mesh.node_capacity[last]
        own_load = inertia * (self._nodes.known[last] - state.node[last]) + balance.last_gain + load.value
        return own_load / (ground.value + inertia + balance.inner.slope)

    def _substitute(self, last_change: Value, unsolved: Value) -> Value:
        mesh, state, form = self.mesh, self.state, self.mesh.stack.form
        state.node[mesh.last_slot] = unsolved * last_change + state.node[mesh.last_slot]
        right, miss_k = cell(last_change), cell(0.0)
        for slot in loop(0, mesh.last_slot, backwards=True):
            left = self._node_share[slot] * right.value + self._node_own[slot]
            middle = unsolved * (self._middle_share[slot] * (left + right.value) + self._middle_own[slot])
            state.node[slot] = unsolved * left + state.node[slot]
            if state.melts:
                expected = state.middle_temperature[slot] + middle
                state.set_middle(slot, state.middle[slot] + middle / state.middle_slope[slot])
                miss_k.value = np.maximum(miss_k.value, abs(state.middle_temperature[slot] - expected))
            else:
                state.set_middle(slot, state.middle[slot] + middle)
            right.value = left
        again = miss_k.value > _MISS_SHARE * mesh.stack.resolution.band_k
        for face, change in ((form.outer, right.value), (form.inner, last_change)):
            if not face.linear:
                again = again | (abs(change) > _FACE_CHANGE_K)
        return again

    def _close(self, stage: _Stage, scale: Value) -> None:
        """Hand the stage's slope on, and guess the next stage from it. `scale` is 1/γ, or 0 to stand still."""
        mesh, state = self.mesh, self.state

        def next_guess(parts: _Parts, slot: Index, value: Value) -> Value:
            slope = scale * (value - parts.known[slot])
            parts.known[slot] = stage.into_next * slope + parts.total[slot]
            parts.total[slot] = stage.into_step * slope + parts.total[slot]
            return stage.to_next * slope + value

        for slot in loop(0, mesh.last_slot + 1):
            state.node[slot] = next_guess(self._nodes, slot, state.node[slot])
        for slot in loop(0, mesh.last_slot):
            state.set_middle(slot, next_guess(self._middles, slot, state.middle[slot]))
