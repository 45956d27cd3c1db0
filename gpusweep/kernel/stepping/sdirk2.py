"""The stepper of a wet stack: Alexander's two-stage, second-order, L-stable diagonally implicit Runge-Kutta method.

A drying front moves node by node, so a third stage would gain little.
"""

import math
from collections.abc import Callable

from gpusweep.compiler.ops import loop, repeat_while, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.block_tridiagonal import BlockTridiagonal
from gpusweep.kernel.fem.blocks import Pair, Records, chosen
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.wet_state import WetNodes, WetState
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.physics.moisture import Moisture
from gpusweep.kernel.stepping.sdirk import needs_iteration
from gpusweep.kernel.stepping.time_grid import Step

# The tableau is [[γ], [1 - γ, γ]], and its last row is the step.
_GAMMA = 1 - math.sqrt(0.5)
# A front moves one node an iteration.
_MOST_ITERATIONS = 60.0

# It is told of each solved stage: its surroundings, the inverse of its time, and its weight in the step in seconds.
StageWatcher = Callable[[Step, Surroundings, Value, Value], None]


class Sdirk2:
    # As for `Sdirk3`.
    FIRST_PARTS = 3.0

    def __init__(self, mesh: Mesh, water: Moisture) -> None:
        self.mesh, self.wet = mesh, WetState(mesh, water)
        self.system, self.state, self.node = BlockTridiagonal(self.wet), self.wet.heat, self.wet.heat.node
        self.passes, self.unconverged = variable(0.0), variable(0.0)
        self.stage_watchers: list[StageWatcher] = []

    def advance(self, step: Step) -> None:
        per_s = where(step.active, step.per_s * (1.0 / _GAMMA), 1.0)
        for number in loop(0, 2):
            is_first = number == 0
            surroundings = step.surroundings(where(is_first, _GAMMA, 1.0) * step.length_s)
            self._solve(surroundings, per_s, step.active)
            for watcher in self.stage_watchers:
                watcher(step, surroundings, per_s, where(is_first, 1.0 - _GAMMA, _GAMMA) * step.length_s)
            onwards = where(is_first, (1.0 - _GAMMA) / _GAMMA, 1.0)
            _hand_on(self.wet.ends, self.mesh.last + 1, onwards, step.active)
            _hand_on(self.wet.middles, self.mesh.last, onwards, step.active)

    def _solve(self, surroundings: Surroundings, per_s: Value, active: Mask) -> None:
        stack, unsolved, iterations = self.mesh.stack, variable(where(active, 1.0, 0.0)), variable(0.0)
        allowed_k = stack.resolution.wet_miss_k / stack.resolution.split
        for _ in repeat_while(lambda: (unsolved.value > 0.0) & (iterations.value < _MOST_ITERATIONS)):
            # A node has two unknowns.
            self.passes.value = self.passes.value + 2.0 * unsolved.value
            changes, missed = self.system.solve(surroundings, per_s, unsolved.value > 0.0, allowed_k)
            unsolved.value = where(missed | needs_iteration(stack, changes), unsolved.value, 0.0)
            iterations.value = iterations.value + 1.0
        self.unconverged.value = self.unconverged.value + unsolved.value


def _hand_on(nodes: WetNodes, count: Index, onwards: Value, active: Mask) -> None:
    """The next stage's known part lies so many times this stage's change further on."""
    known: Records[Pair] = nodes.known
    for index in loop(0, count):
        before = known[index]
        known[index] = chosen(active, before.plus(nodes.solved[index].minus(before).scaled(onwards)), before)
