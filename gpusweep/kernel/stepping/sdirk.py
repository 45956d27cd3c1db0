"""The implicit stepper: Alexander's three-stage, third-order, L-stable diagonally implicit Runge-Kutta method (1977).

A Rosenbrock method would save a third of the work on smooth problems, but overshoots where a node finishes melting.
Here each stage is solved by Newton's method on enthalpy, which conserves energy at every iteration. A linear stack
needs one iteration.
"""

from typing import NamedTuple

from gpusweep.compiler.ops import absolute, array, loop, repeat_while, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.assembly import Residual
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State, Unknowns
from gpusweep.kernel.fem.tridiagonal import Parts, Tridiagonal
from gpusweep.kernel.outputs.flux import FluxRecovery
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.physics.term import LARGEST_CHANGE_K, Changes
from gpusweep.kernel.stack import Stack
from gpusweep.kernel.stepping.stepper import DryStepper
from gpusweep.kernel.stepping.time_grid import Step

# The tableau is [[γ], [_A21, γ], [_B1, _B2, γ]], and its last row is the step.
_GAMMA = 0.43586652150845899942
_A21 = (1 - _GAMMA) / 2
_B1 = -(6 * _GAMMA**2 - 16 * _GAMMA + 1) / 4
_B2 = (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4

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


def needs_iteration(stack: Stack, changes: Changes) -> Mask:
    again: Mask = False
    for face, change in ((stack.outer, changes.outer), (stack.inner, changes.inner)):
        again = again | (not face.features.linear and absolute(change) > LARGEST_CHANGE_K)
    for term in stack.terms:
        again = again | (not term.linear and term.needs_iteration(changes))
    return again


class Sdirk3(DryStepper):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        state, stack = self.state, mesh.stack
        self._nodes = Parts(array(stack.elements), array(stack.elements))
        self._middles = Parts(array(stack.elements), array(stack.elements))
        self._body = Parts(array(state.body_space), array(state.body_space))
        self._system, self.body = Tridiagonal(state, self._nodes, self._middles, self._body), self._body.total
        for index in range(len(state.body_capacities)):
            self._body.known[index] = self._body.total[index] = state.body.enthalpy[index]
        self.node = array(stack.elements) if state.ends.curve else self._nodes.total
        self._settled = State(mesh) if stack.features.needs_flux or stack.features.cools else state
        for node in loop(0, mesh.last):
            self._middles.known[node] = self._middles.total[node] = state.middles.enthalpy[node]
        for node in loop(0, mesh.last + 1):
            self._start_end(node)

    def _start_end(self, node: Index) -> None:
        self._nodes.known[node] = self._nodes.total[node] = self.state.ends.enthalpy[node]
        if self.state.ends.curve:
            self.node[node] = self.state.node[node]

    def settled(self) -> State:
        for node in loop(0, self.mesh.last):
            self._settled.middles.set(node, self._middles.total[node])
        for node in loop(0, self.mesh.last + 1):
            self._settled.ends.set(node, self._nodes.total[node])
        for index in range(len(self.state.body_capacities)):
            self._settled.body.set(index, self._body.total[index])
        return self._settled

    def release(self, node: Index, temperature: Value) -> None:
        self.state.ends.start(node, temperature)
        self._start_end(node)

    def advance(self, step: Step) -> None:
        per_s = where(step.active, step.per_s * (1.0 / _GAMMA), 1.0)
        if self.mesh.stack.features.linear:
            self._system.factor(per_s)
        for number in loop(0, len(_STAGES)):
            stage = _Stage(*(where(number == 0, a, where(number == 1, b, c)) for a, b, c in zip(*_STAGES, strict=True)))
            surroundings = step.surroundings(stage.time * step.length_s)
            self._solve(surroundings, per_s, step.active)
            if self.inflow:
                recovery = FluxRecovery(self.state, surroundings)
                for probe, total in self.inflow.items():
                    inflow = recovery.inflow(self.mesh.stack.probe_face(probe))
                    added = stage.into_step * step.length_s * inflow + total.value
                    total.value = where(step.active, added, total.value)
            self._close(stage, where(step.active, 1.0 / _GAMMA, 0.0))

    def _solve(self, surroundings: Surroundings, per_s: Value, active: Mask) -> None:
        """Solve capacity · (state - known) · per_s = residual(state)."""
        unsolved = variable(where(active, 1.0, 0.0))
        if self.mesh.stack.features.linear:
            self._iterate(surroundings, per_s, unsolved.value)
            return
        iterations = variable(0.0)
        for _ in repeat_while(lambda: (unsolved.value > 0.0) & (iterations.value < _MOST_ITERATIONS)):
            unsolved.value = where(self._iterate(surroundings, per_s, unsolved.value), unsolved.value, 0.0)
            iterations.value = iterations.value + 1.0
        self.unconverged.value = self.unconverged.value + unsolved.value

    def _iterate(self, surroundings: Surroundings, per_s: Value, unsolved: Value) -> Mask:
        """One Newton iteration for the designs whose `unsolved` is 1. Returns which of them need another."""
        self.passes.value = self.passes.value + unsolved
        changes = self._system.solve(Residual(self.state, surroundings, regular=False), per_s, unsolved)
        return needs_iteration(self.mesh.stack, changes)

    def _close(self, stage: _Stage, scale: Value) -> None:
        """Hand the stage's slope on, and guess the next stage from it. `scale` is 1/γ, or 0 to stand still."""
        mesh, state = self.mesh, self.state
        into_next, into_step, to_next = scale * stage.into_next, scale * stage.into_step, scale * stage.to_next

        def guess(unknowns: Unknowns, parts: Parts, node: Index) -> None:
            value = unknowns.enthalpy[node]
            change, total = value - parts.known[node], parts.total[node]
            parts.known[node], parts.total[node] = into_next * change + total, into_step * change + total
            # A tangent may leap over a whole range of melting, and a linear stack is solved from any guess.
            if mesh.stack.features.melts:
                unknowns.set(node, to_next * change + value)
            elif not mesh.stack.features.linear:
                unknowns.add_roughly(node, to_next * change)

        for node in loop(0, mesh.last + 1):
            if state.ends.curve:
                # The last stage is the step.
                self.node[node] = where(scale > 0.0, state.node[node], self.node[node])
            guess(state.ends, self._nodes, node)
        for node in loop(0, mesh.last):
            guess(state.middles, self._middles, node)
        for index in range(len(state.body_capacities)):
            guess(state.body, self._body, index)
        if not mesh.stack.features.melts:
            state.return_to_curves(scale > 0.0)
