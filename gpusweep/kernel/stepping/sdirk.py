"""The implicit stepper: Alexander's three-stage, third-order, L-stable diagonally implicit Runge-Kutta method (1977).

A Rosenbrock method would save a third of the work on smooth problems, but overshoots where a node finishes melting.
Here each stage is solved by Newton's method on enthalpy, which conserves energy at every iteration. A linear stack
needs one iteration.
"""

from collections.abc import Iterator
from typing import NamedTuple

from gpusweep.compiler.ops import Values, absolute, array, loop, repeat_while, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.assembly import Residual
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State, Unknowns
from gpusweep.kernel.fem.tridiagonal import Known, Tridiagonal
from gpusweep.kernel.outputs.flux import FluxRecovery
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.physics.term import Changes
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
    # What this stage's slope adds to the step.
    weight: Value


_STAGES = (_Stage(_GAMMA, _A21, _B1), _Stage(_GAMMA + _A21, _A21, _B2), _Stage(1.0, _GAMMA, _GAMMA))


class _Kind(NamedTuple):
    """The end nodes, the middle nodes, or a body's unknowns."""

    unknowns: Unknowns
    # Between two steps, it is the solution.
    known: Values
    # The step as far as its first stage takes it.
    begun: Values
    size: Index


def needs_iteration(stack: Stack, changes: Changes) -> Mask:
    again: Mask = False
    for face, change in ((stack.outer, changes.outer), (stack.inner, changes.inner)):
        again = again | (not face.features.linear and absolute(change) > stack.resolution.change_k)
    for term in stack.terms:
        again = again | (not term.linear and term.needs_iteration(changes))
    return again


class Sdirk3(DryStepper):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        state, stack = self.state, mesh.stack
        self._known = known = Known(array(stack.elements), array(stack.elements), array(state.body_space))
        self._kinds = [
            _Kind(state.ends, known.ends, array(stack.elements), mesh.last + 1),
            _Kind(state.middles, known.middles, array(stack.elements), mesh.last),
        ]
        if stack.body:
            self._kinds.append(_Kind(state.body, known.body, array(state.body_space), len(state.body_capacities)))
        self._system, self.body = Tridiagonal(state, known), known.body
        self.node = array(stack.elements) if state.ends.curve else known.ends
        self._settled = State(mesh) if stack.features.needs_flux or stack.features.cools else state
        for kind, node in self._all_nodes():
            kind.known[node] = kind.unknowns.enthalpy[node]
        for node in loop(0, mesh.last + 1) if state.ends.curve else ():
            self.node[node] = state.node[node]

    def _all_nodes(self) -> Iterator[tuple[_Kind, Index]]:
        for kind in self._kinds:
            for node in loop(0, kind.size):
                yield kind, node

    def settled(self) -> State:
        settled = self._settled
        for kind, unknowns in zip(self._kinds, (settled.ends, settled.middles, settled.body), strict=False):
            for node in loop(0, kind.size):
                unknowns.set(node, kind.known[node])
        return settled

    def release(self, node: Index, temperature: Value) -> None:
        self.state.ends.start(node, temperature)
        self.node[node] = temperature
        self._known.ends[node] = self.state.ends.enthalpy[node]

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
                    added = stage.weight * step.length_s * inflow + total.value
                    total.value = where(step.active, added, total.value)
            self._close(number, step.active)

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
        residual = Residual(self.state, surroundings, regular=False)
        self._hold_faces()
        return needs_iteration(self.mesh.stack, self._system.solve(residual, per_s, unsolved))

    def _hold_faces(self) -> None:
        """A held node stays where the residual has put it."""
        mesh, known, enthalpy = self.mesh, self._known.ends, self.state.ends.enthalpy
        for _ in when(mesh.outer_held | mesh.inner_held):
            for node in loop(0, mesh.last):
                known[node] = where(mesh.is_held(node), enthalpy[node], known[node])
            known[mesh.last] = where(mesh.inner_held, enthalpy[mesh.last], known[mesh.last])

    def _close(self, number: Index, active: Mask) -> None:
        """Hand the stage's slope on, and guess the next stage from it."""
        scale = where(active, 1.0 / _GAMMA, 0.0)
        # Each stage has loops of its own, which touch only the arrays that it needs.
        for turn in range(len(_STAGES)):
            for _ in when(number == turn):
                self._hand_on(turn, scale)
        if not self.mesh.stack.features.melts:
            self.state.return_to_curves(active)

    def _hand_on(self, turn: int, scale: Value) -> None:
        """`scale` is 1/γ, or 0 to stand still."""
        features, stage = self.mesh.stack.features, _STAGES[turn]
        weight, to_next = scale * stage.weight, scale * stage.to_next
        if stage is _STAGES[-1] and self.state.ends.curve:
            # The last stage is the step.
            for node in loop(0, self.mesh.last + 1):
                self.node[node] = where(scale > 0.0, self.state.node[node], self.node[node])
        for (unknowns, known, begun, _), node in self._all_nodes():
            value, before = unknowns.enthalpy[node], known[node]
            change = value - before
            if turn == 0:
                known[node], begun[node] = to_next * change + before, weight * change + before
            else:
                known[node] = weight * change + (begun[node] if turn == 1 else before)
            # A tangent may leap over a whole range of melting, and a linear stack is solved from any guess.
            if features.melts:
                unknowns.set(node, to_next * change + value)
            elif not features.linear:
                unknowns.add_roughly(node, to_next * change)
