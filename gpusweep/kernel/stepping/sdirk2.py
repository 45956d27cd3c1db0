"""The stepper of a wet stack: Alexander's two-stage, second-order, L-stable diagonally implicit Runge-Kutta method.

A drying front moves node by node, so a third stage would gain little. The second stage extrapolates the first, and so
may take more water than is left. Such a step is taken again in halves, as is one that does not converge, and one
in which a watched place swerves.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from gpusweep.compiler.ops import ceil, clip, loop, minimum, repeat_while, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.block_tridiagonal import BlockTridiagonal
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.wet_guess import Guess, Guessed
from gpusweep.kernel.fem.wet_moves import ALWAYS_CHECKED, Limits
from gpusweep.kernel.fem.wet_state import WetState
from gpusweep.kernel.outputs.history import Reading
from gpusweep.kernel.outputs.probes import Probe
from gpusweep.kernel.outputs.water import WaterOutputs, grams_by_segment
from gpusweep.kernel.outputs.wet_flux import WetFluxes
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.stack import NEVER_S
from gpusweep.kernel.stepping.sdirk import needs_iteration
from gpusweep.kernel.stepping.stepper import Output, TimeStepper
from gpusweep.kernel.stepping.swerves import Swerves
from gpusweep.kernel.stepping.time_grid import Step

# The tableau is [[γ], [1 - γ, γ]], and its last row is the step.
_GAMMA = 1 - math.sqrt(0.5)
# A front moves one node an iteration. Past this many, two shorter steps do better.
_MOST_ITERATIONS = 30.0
# A part of a step that is no larger than this share of it is not halved again.
_LEAST_SHARE = 2.0**-10
# A stage whose potential falls this many Pa below 0 has run out of water. That is a third of what a room's air holds.
_DEEPEST_DEFICIT_PA = 700.0
# Halving does not cure that where nothing stores water, nor a front that crosses very thin elements at once. So a part
# no larger than this share may have a deficit, and an iteration more for each node.
_BRIEF_SHARE = 2.0**-6
# Drying ends abruptly, and the error of that grows with the water that a step moves. So a step is cut into up to so
# many parts, each of which moves at most this much plus this share of all water, times the steps' growth.
_MOST_PARTS = 8.0
_MOVED_KG = 0.008
_MOVED_SHARE = 0.1
# What is left of a step may exceed a whole number of parts by this share.
_ROUNDING = 1e-3
# An iteration takes about as long as this many of a dry stack, and counts as that many towards the limits on work.
DRY_PASSES = 8.0


class _Patience(NamedTuple):
    """A stage fails below this potential, or after so many iterations."""

    floor_pa: Value
    iterations: Value


class Sdirk2(TimeStepper):
    def __init__(self, mesh: Mesh) -> None:
        self.wet = WetState(mesh)
        super().__init__(mesh, self.wet.heat)
        self.system, self.node, self.body = BlockTridiagonal(self.wet), self.state.node, self.state.body.enthalpy
        self._guess = Guess(self.wet)
        # In kg/s, over all nodes that lose water.
        self._drying_rate = variable(0.0)
        self._swerves = Swerves(mesh, self.node)
        # How many spans of the interval have been watched, and the longest that the next part may be after a short one.
        self._watched, self._longest_s = variable(0.0), variable(NEVER_S)
        self._stage_watchers: list[WetFluxes] = []

    def release(self, node: Index, temperature: Value) -> None:
        """A wet node is never held: it has a very strong film."""

    def fluxes(self, probes: list[Probe]) -> WetFluxes:
        fluxes = WetFluxes(self.wet, self.system, probes)
        self._stage_watchers += [fluxes] if probes else []
        return fluxes

    def outputs(self) -> list[Output]:
        return [WaterOutputs(self.wet)]

    def readings(self) -> list[Reading]:
        return [*super().readings(), lambda _: grams_by_segment(self.wet).__getitem__]

    def spans(self, step: Step) -> Iterator[Step]:
        resolution, water, is_first = self.mesh.stack.resolution, self.wet.water, step.start_s == 0.0
        most_kg = (_MOVED_KG + _MOVED_SHARE * 1e-3 * water.all_grams) * resolution.growth / resolution.split
        parts = clip(ceil(self._drying_rate.value * step.length_s / most_kg), self.first_parts(step), _MOST_PARTS)
        # These are shares of the step. A design that has once given up takes no more.
        usual, left = 1.0 / parts, variable(where(step.active & (self.unconverged.value == 0.0), 1.0, 0.0))
        share, watched_s = variable(clip(self._longest_s.value * step.per_s, _LEAST_SHARE, usual)), variable(0.0)
        self._watched.value = where(step.number > 0.0, self._watched.value, 0.0)
        for _ in repeat_while(lambda: left.value > 0.0):
            # Even parts leave no sliver.
            active, count = left.value > 0.0, ceil((1 - _ROUNDING) * left.value / share.value)
            tried = where(count > 1.0, left.value / count, left.value)
            failed = self._try(step, 1.0 - left.value, tried, active)
            gives_up = failed & (tried <= _LEAST_SHARE)
            self.unconverged.value = self.unconverged.value + where(gives_up, 1.0, 0.0)
            left.value = where(gives_up, 0.0, left.value - where(failed, 0.0, tried))
            share.value = where(active, where(failed, 0.5 * tried, minimum(2.0 * tried, usual)), share.value)
            longest_s = where(share.value < usual, share.value * step.length_s, NEVER_S)
            self._longest_s.value = where(active, longest_s, self._longest_s.value)

            # The parts of the run's first step may still ring from a jump.
            reached_s = where(is_first & (left.value > 0.0), 0.0, (1.0 - left.value) * step.length_s)
            span = step.between(watched_s.value, reached_s)._replace(number=self._watched.value)
            watched_s.value, self._watched.value = reached_s, self._watched.value + where(span.active, 1.0, 0.0)
            yield span

    def _try(self, step: Step, done: Value, share: Value, active: Mask) -> Mask:
        """A part of a step. Returns the designs for which it has failed, and which are as they were before it."""
        start_s, length_s, is_brief = done * step.length_s, share * step.length_s, share <= _BRIEF_SHARE
        patience = _Patience(
            floor_pa=where(is_brief, -math.inf, -_DEEPEST_DEFICIT_PA),
            iterations=_MOST_ITERATIONS + where(is_brief, self.mesh.nodes, 0.0),
        )
        self.wet.save()
        solved = active & (self._attempt(step, start_s, length_s, patience, active) > 0.0)
        anyway, closing = (step.start_s == 0.0) | (share <= _LEAST_SHARE), step.surroundings(start_s + length_s)
        accepted = self._swerves.is_steady(closing, length_s, solved=solved, anyway=anyway)
        failed = active & (where(accepted, 1.0, 0.0) == 0.0)
        for watcher in self._stage_watchers:
            watcher.end_attempt(accepted)
        for _ in when(failed):
            self.wet.restore(failed)
            self._guess.forget(failed)
        return failed

    def _attempt(self, step: Step, start_s: Value, length_s: Value, patience: _Patience, active: Mask) -> Value:
        """1 for the designs for which both stages were solved, and else 0."""
        per_s, going = where(active, (1.0 / _GAMMA) / length_s, 1.0), variable(where(active, 1.0, 0.0))
        for number in loop(0, 2):
            is_first = number == 0
            surroundings = step.surroundings(where(is_first, _GAMMA, 1.0) * length_s + start_s)
            guessed = self._guess.advance(where(is_first, _GAMMA, 1.0 - _GAMMA) * length_s, going.value > 0.0)
            going.value = self._solve(surroundings, per_s, patience, going.value, guessed)
            solved, weight_s = going.value > 0.0, where(is_first, 1.0 - _GAMMA, _GAMMA) * length_s
            for watcher in self._stage_watchers:
                watcher.observe_stage(solved, surroundings, per_s, weight_s)
            lost_kg = self.wet.hand_on(where(is_first, (1.0 - _GAMMA) / _GAMMA, 1.0), solved)
            self._drying_rate.value = where(solved & is_first, lost_kg * per_s, self._drying_rate.value)
        return going.value

    def _solve(
        self, surroundings: Surroundings, per_s: Value, patience: _Patience, going: Value, guessed: Guessed
    ) -> Value:
        stack, unsolved, sound, iterations = self.mesh.stack, variable(going), variable(going), variable(0.0)
        allowed_k = guessed.looseness * stack.resolution.wet_miss_k / (stack.resolution.split * stack.resolution.split)
        first_k = where(guessed.moved, allowed_k, ALWAYS_CHECKED)
        for _ in repeat_while(lambda: (unsolved.value > 0.0) & (iterations.value < patience.iterations)):
            self.passes.value = self.passes.value + DRY_PASSES * unsolved.value
            limits = Limits(unsolved.value > 0.0, allowed_k, where(iterations.value == 0.0, first_k, allowed_k))
            found = self.system.solve(surroundings, per_s, limits)
            again = found.missed | needs_iteration(stack, found.changes)
            sound.value = where(found.least_potential > patience.floor_pa, sound.value, sound.value - unsolved.value)
            unsolved.value = where(again, unsolved.value * sound.value, 0.0)
            iterations.value = iterations.value + 1.0
        return sound.value - unsolved.value
