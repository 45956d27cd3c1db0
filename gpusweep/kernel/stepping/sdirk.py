"""The implicit stepper: Alexander's three-stage, third-order, L-stable diagonally implicit Runge-Kutta method (1977).

A Rosenbrock method would save a third of the work on smooth problems, but overshoots where a node finishes melting.
Here each stage is solved by Newton's method on enthalpy, which conserves energy at every iteration. A linear stack
needs one iteration.
"""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, array, loop, repeat_while, variable, where
from gpusweep.kernel.fem.assembly import Residual, Surroundings
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.fem.tridiagonal import Parts, Tridiagonal
from gpusweep.kernel.outputs.flux import FluxRecovery, counted_places
from gpusweep.kernel.stepping.time_grid import Step

# The tableau is [[γ], [_A21, γ], [_B1, _B2, γ]], and its last row is the step.
_GAMMA = 0.43586652150845899942
_A21 = (1 - _GAMMA) / 2
_B1 = -(6 * _GAMMA**2 - 16 * _GAMMA + 1) / 4
_B2 = (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4

# Newton's method goes on while a melting node's linearisation misses by this share of the band.
_MISS_SHARE = 0.1
# And while a face moves by more than this. What is left then is of fourth order in the step, like the step's own error.
_FACE_CHANGE_K = 4.0
# And while the line through a table of conductivity may miss its potential by more than this.
_TABLE_MISS_K = 0.1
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


class Implicit:
    # Where layers start apart, the first step is taken in this many parts, which damps the fastest modes far more.
    FIRST_PARTS = 3.0

    def __init__(self, mesh: Mesh) -> None:
        # The state is Newton's iterate.
        self.mesh, self.state = mesh, State(mesh)
        self.passes = variable(0.0)
        # How many stages Newton's method has given up on. A design with any is solved again, or reported.
        self.unconverged = variable(0.0)
        self._nodes = Parts(array(mesh.slots), array(mesh.slots))
        self._middles = Parts(array(mesh.slots), array(mesh.slots))
        self._elimination = Tridiagonal(self.state, self._nodes, self._middles)
        # The end nodes' temperatures after the last step.
        self.node = self._nodes.total
        self._settled = State(mesh) if mesh.stack.features.metered else self.state
        # By place: the energy that it has been offered.
        self.offered = {place: variable(0.0) for place in counted_places(mesh)}
        self._steepness = variable(0.0)
        for segment in loop(0, mesh.stack.segments if mesh.stack.features.conducts else 0):
            own = mesh.stack.inputs.interior(segment).steepness_per_k
            self._steepness.value = np.maximum(self._steepness.value, own)
        for slot in loop(0, mesh.last_slot):
            self._middles.known[slot] = self._middles.total[slot] = self.state.middle[slot]
        for slot in loop(0, mesh.last_slot + 1):
            self._nodes.known[slot] = self._nodes.total[slot] = self.state.node[slot]

    def settled(self) -> State:
        """After the last step."""
        for slot in loop(0, self.mesh.last_slot):
            self._settled.set_middle(slot, self._middles.total[slot])
        for slot in loop(0, self.mesh.last_slot + 1):
            self._settled.node[slot] = self._nodes.total[slot]
        return self._settled

    def advance(self, step: Step) -> None:
        per_s = where(step.active, step.per_s * (1.0 / _GAMMA), 1.0)
        if self.mesh.stack.features.linear:
            self._elimination.factor(per_s)
        for number in loop(0, len(_STAGES)):
            stage = _Stage(*(where(number == 0, a, where(number == 1, b, c)) for a, b, c in zip(*_STAGES, strict=True)))
            surroundings = step.surroundings(stage.time * step.length_s)
            self._solve(surroundings, per_s, step.active)
            if self.offered:
                meter = FluxRecovery(self.state, surroundings)
                for place, total in self.offered.items():
                    offered = meter.offered(self.mesh.stack.place(place))
                    total.value = where(
                        step.active, stage.into_step * step.length_s * offered + total.value, total.value
                    )
            self._close(stage, where(step.active, 1.0 / _GAMMA, 0.0))

    def _solve(self, surroundings: Surroundings, per_s: Value, active: Value) -> None:
        """Solve capacity · (state - known) · per_s = gain(state)."""
        unsolved = variable(where(active, 1.0, 0.0))
        if self.mesh.stack.features.linear:
            self._iterate(surroundings, per_s, unsolved.value)
            return
        iterations = variable(0.0)
        for _ in repeat_while(lambda: (unsolved.value > 0.0) & (iterations.value < _MOST_ITERATIONS)):
            unsolved.value = where(self._iterate(surroundings, per_s, unsolved.value), unsolved.value, 0.0)
            iterations.value = iterations.value + 1.0
        self.unconverged.value = self.unconverged.value + unsolved.value

    def _iterate(self, surroundings: Surroundings, per_s: Value, unsolved: Value) -> Value:
        """One Newton iteration for the designs whose `unsolved` is 1. Returns which of them need another."""
        self.passes.value = self.passes.value + unsolved
        stack, features = self.mesh.stack, self.mesh.stack.features
        moved = self._elimination.solve(Residual(self.state, surroundings, regular=False), per_s, unsolved)
        again = moved.miss_k > _MISS_SHARE * stack.resolution.band_k
        for curved, change in (
            (not features.outer.linear, moved.outer),
            (not features.inner.linear, moved.inner),
            (features.gaps, moved.gaps),
        ):
            if curved:
                again = again | (abs(change) > _FACE_CHANGE_K)
        if features.conducts:
            miss_k = 0.5 * self._steepness.value * moved.largest * moved.largest
            again = again | (miss_k * stack.resolution.split > _TABLE_MISS_K)
        return again

    def _close(self, stage: _Stage, scale: Value) -> None:
        """Hand the stage's slope on, and guess the next stage from it. `scale` is 1/γ, or 0 to stand still."""
        mesh, state = self.mesh, self.state
        into_next, into_step, to_next = scale * stage.into_next, scale * stage.into_step, scale * stage.to_next

        def next_guess(parts: Parts, slot: Index, value: Value) -> Value:
            change, total = value - parts.known[slot], parts.total[slot]
            parts.known[slot], parts.total[slot] = into_next * change + total, into_step * change + total
            # A linear stack is solved from any guess.
            return value if mesh.stack.features.linear else to_next * change + value

        for slot in loop(0, mesh.last_slot + 1):
            state.node[slot] = next_guess(self._nodes, slot, state.node[slot])
        for slot in loop(0, mesh.last_slot):
            state.set_middle(slot, next_guess(self._middles, slot, state.middle[slot]))
