"""The explicit stepper: second-order Runge-Kutta-Legendre (RKL2; Meyer, Balsara and Aslam 2014).

s applications of the stencil cover (s² + s - 2)/4 Euler steps. The stages here are the plain Legendre recurrence,
and the step is a blend of its last stage with its start. That has RKL2's polynomial and order, and reads half as many
arrays in a stage as the paper's form. The recurrence is summed once, so that it
works in place and rounding errors are not amplified.

The step is fitted to the slowest mode, which is the one whose error lasts: its leading error is cancelled. That of
every faster mode shrinks too, and the order stays two.
"""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, Scratch, array, clip, loop, repeat_while, variable, where
from gpusweep.kernel.fem.assembly import Residual, Surroundings, regularities
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.outputs.flux import FluxRecovery, counted_places
from gpusweep.kernel.stepping.time_grid import Step

# At the very edge of the stability interval the fastest mode is not damped at all.
_STABILITY_MARGIN = 1.03
# With fewer stages the error grows, to twice as much at two.
_FEWEST_STAGES = 4.0
# A mode that decays by e^z in a step gets z³/9 for z³/6. Shortening the stages by z/9 makes up for that.
# The bound on the slowest time constant is about a quarter too long, hence the 7.
_FITTING = 1 / 7
# For a step as long as the time constant, that series no longer holds.
_STRONGEST_FIT = 0.9
# Counting further in float32 would never end. The engine refuses such work long before.
_MOST_STAGES = 1e7


def stage_count(rate: Value, length_s: Value) -> Value:
    stable = np.sqrt(2.25 + 2.0 * _STABILITY_MARGIN * rate * length_s) - 0.5
    return clip(np.ceil(stable), _FEWEST_STAGES, _MOST_STAGES)


class _Nodes(NamedTuple):
    """What a step keeps for the end nodes, or for the middle ones."""

    start: Scratch
    heat: Scratch
    per_capacity: Scratch

    @classmethod
    def of(cls, mesh: Mesh, values: Scratch, capacities: Scratch, count: Index) -> "_Nodes":
        nodes = cls(array(mesh.slots), array(mesh.slots), array(mesh.slots))
        for slot in loop(0, count):
            nodes.start[slot], nodes.heat[slot], nodes.per_capacity[slot] = values[slot], 0.0, 1.0 / capacities[slot]
        return nodes


class Explicit:
    # A step damps the fastest modes only by half. Where layers start apart, the first is taken in this many parts.
    FIRST_PARTS = 16.0

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.state = mesh, State(mesh)
        # The end nodes' temperatures after the last step.
        self.node = self.state.node
        self.passes = variable(0.0)
        self._fitting = _FITTING / mesh.scales.slowest_s
        self._ends = _Nodes.of(mesh, self.state.node, mesh.node_capacity, mesh.last_slot + 1)
        self._middles = _Nodes.of(mesh, self.state.middle, mesh.middle_capacity, mesh.last_slot)
        # By place: the energy that it has been offered, and the recurrence's two sums for that within a step.
        self.offered = {place: variable(0.0) for place in counted_places(mesh)}
        self._offers = {place: (variable(0.0), variable(0.0)) for place in self.offered}

    def settled(self) -> State:
        return self.state

    def advance(self, step: Step) -> None:
        stages = stage_count(self.mesh.rate, step.length_s)
        reach = stages * stages + stages - 2.0
        fit = np.maximum(1.0 - self._fitting * step.length_s, _STRONGEST_FIT)
        euler_s = 4.0 * fit * step.length_s / reach
        blend = where(step.active, reach / (fit * (2.0 * reach + 4.0)), 0.0)
        stages = where(step.active, stages, 0.0)

        for regular in regularities(self.mesh):
            self._stages(step, stages, euler_s, regular)
        self._blend(blend)
        self.passes.value = self.passes.value + stages

    def _stages(self, step: Step, stages: Value, euler_s: Value, regular: bool) -> None:
        done, elapsed_s = variable(0.0), variable(0.0)
        for _ in repeat_while(lambda: done.value < stages):
            number = done.value + 1.0
            # A design that needs no more stages stands still.
            share = where(done.value < stages, 1.0 / number, 0.0)
            surroundings, weight_s = step.surroundings(elapsed_s.value), (number + done.value) * euler_s
            if self.offered:
                self._count(surroundings, weight_s, share)
            self._stage(Residual(self.state, surroundings, regular), weight_s, share)
            done.value, elapsed_s.value = number, number * euler_s + elapsed_s.value

    def _stage(self, residual: Residual, weight_s: Value, share: Value) -> None:
        """Legendre's recurrence: stage j adds (2j - 1) Euler steps of heat to a sum, and moves by 1/j of that sum."""
        state = self.state

        def moved(nodes: _Nodes, slot: Index, value: Value, gain: Value) -> Value:
            nodes.heat[slot] = heat = weight_s * gain + nodes.heat[slot]
            return (share * nodes.per_capacity[slot]) * heat + value

        for slot, _, node_gain, middle_gain, _ in residual.elements():
            state.node[slot] = moved(self._ends, slot, state.node[slot], node_gain)
            state.set_middle(slot, moved(self._middles, slot, state.middle[slot], middle_gain))
        last = self.mesh.last_slot
        state.node[last] = moved(self._ends, last, state.node[last], residual.last_gain)

    def _count(self, surroundings: Surroundings, weight_s: Value, share: Value) -> None:
        meter = FluxRecovery(self.state, surroundings)
        for place, (heat, gained) in self._offers.items():
            heat.value = weight_s * meter.offered(self.mesh.stack.place(place)) + heat.value
            gained.value = share * heat.value + gained.value

    def _blend(self, share: Value) -> None:
        state, last = self.state, self.mesh.last_slot
        for place, (heat, gained) in self._offers.items():
            self.offered[place].value = share * gained.value + self.offered[place].value
            heat.value = gained.value = 0.0

        def blended(nodes: _Nodes, slot: Index, value: Value) -> Value:
            nodes.start[slot] = result = share * (value - nodes.start[slot]) + nodes.start[slot]
            nodes.heat[slot] = 0.0
            return result

        for slot in loop(0, last):
            state.node[slot] = blended(self._ends, slot, state.node[slot])
            state.set_middle(slot, blended(self._middles, slot, state.middle[slot]))
        state.node[last] = blended(self._ends, last, state.node[last])
