"""The explicit stepper: second-order Runge-Kutta-Legendre (RKL2; Meyer, Balsara and Aslam 2014).

s applications of the stencil cover (s² + s - 2)/4 Euler steps. The stages here are the plain Legendre recurrence,
and the step is a blend of its last stage with its start. That has RKL2's polynomial and order, and reads half as many
arrays in a stage as the paper's form. The recurrence is summed once, so that it
works in place and rounding errors are not amplified.

The step is fitted to the slowest mode, which is the one whose error lasts: its leading error is cancelled. That of
every faster mode shrinks too, and the order stays two.
"""

from typing import NamedTuple

from gpusweep.compiler.ops import Values, array, ceil, clip, loop, maximum, repeat_while, sqrt, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.fem.assembly import Residual, regularities
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import Unknowns
from gpusweep.kernel.outputs.flux import FluxRecovery
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.stepping.stepper import DryStepper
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
    stable = sqrt(2.25 + 2.0 * _STABILITY_MARGIN * rate * length_s) - 0.5
    return clip(ceil(stable), _FEWEST_STAGES, _MOST_STAGES)


class _Kept(NamedTuple):
    """What a step keeps for the end nodes, or for the middle ones."""

    start: Values
    heat: Values
    per_capacity: Values

    @classmethod
    def of(cls, mesh: Mesh, values: Values, capacities: Values, count: Index) -> "_Kept":
        kept = cls(array(mesh.stack.elements), array(mesh.stack.elements), array(mesh.stack.elements))
        for node in loop(0, count):
            kept.start[node], kept.heat[node], kept.per_capacity[node] = values[node], 0.0, 1.0 / capacities[node]
        return kept


class Rkl2(DryStepper):
    # A step damps the fastest modes only by half.
    FIRST_PARTS = 16.0

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        self.node, self._fitting = self.state.node, _FITTING / mesh.scales.slowest_s
        self._ends = _Kept.of(mesh, self.state.ends.enthalpy, mesh.node_capacity, mesh.last + 1)
        self._middles = _Kept.of(mesh, self.state.middles.enthalpy, mesh.middle_capacity, mesh.last)
        self._body, self.body = _Kept(*(array(self.state.body_space) for _ in _Kept._fields)), self.state.body.enthalpy
        for index, capacity in enumerate(self.state.body_capacities):
            for kept, value in zip(self._body, (self.body[index], 0.0, 1.0 / capacity), strict=True):
                kept[index] = value
        # By probe: the recurrence's two sums for its inflow within a step.
        self._sums = {probe: (variable(0.0), variable(0.0)) for probe in self.inflow}

    def release(self, node: Index, temperature: Value) -> None:
        self.state.ends.start(node, temperature)
        self._ends.start[node] = self.state.ends.enthalpy[node]
        self._ends.per_capacity[node] = 1.0 / self.mesh.node_capacity[node]

    def advance(self, step: Step) -> None:
        stages = stage_count(self.mesh.rate, step.length_s)
        euler_steps = stages * stages + stages - 2.0
        fit = maximum(1.0 - self._fitting * step.length_s, _STRONGEST_FIT)
        euler_s = 4.0 * fit * step.length_s / euler_steps
        blend = where(step.active, euler_steps / (fit * (2.0 * euler_steps + 4.0)), 0.0)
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
            if self.inflow:
                self._count(surroundings, weight_s, share)
            self._stage(Residual(self.state, surroundings, regular), weight_s, share)
            done.value, elapsed_s.value = number, number * euler_s + elapsed_s.value

    def _stage(self, residual: Residual, weight_s: Value, share: Value) -> None:
        """Legendre's recurrence: stage j adds (2j - 1) Euler steps of heat to a sum, and moves by 1/j of that sum."""
        state = self.state

        def move(unknowns: Unknowns, kept: _Kept, node: Index, flow: Value) -> None:
            kept.heat[node] = heat = weight_s * flow + kept.heat[node]
            unknowns.set(node, (share * kept.per_capacity[node]) * heat + unknowns.enthalpy[node])

        for element in residual.elements():
            # An idle node would drift far, and the search for its temperature would be long.
            flow = where(element.active, element.node, 0.0) if state.ends.curve else element.node
            move(state.ends, self._ends, element.number, flow)
            move(state.middles, self._middles, element.number, element.middle)
        move(state.ends, self._ends, self.mesh.last, residual.at_last_node)
        for index, gain in enumerate(residual.body_gains):
            move(state.body, self._body, index, gain)

    def _count(self, surroundings: Surroundings, weight_s: Value, share: Value) -> None:
        recovery = FluxRecovery(self.state, surroundings)
        for probe, (heat, summed) in self._sums.items():
            heat.value = weight_s * recovery.inflow(self.mesh.stack.probe_face(probe)) + heat.value
            summed.value = share * heat.value + summed.value

    def _blend(self, share: Value) -> None:
        state, last = self.state, self.mesh.last
        for probe, (heat, summed) in self._sums.items():
            self.inflow[probe].value = share * summed.value + self.inflow[probe].value
            heat.value = summed.value = 0.0

        def blend(unknowns: Unknowns, kept: _Kept, node: Index) -> None:
            kept.start[node] = result = share * (unknowns.enthalpy[node] - kept.start[node]) + kept.start[node]
            kept.heat[node] = 0.0
            unknowns.set(node, result)

        for node in loop(0, last):
            blend(state.ends, self._ends, node)
            blend(state.middles, self._middles, node)
        blend(state.ends, self._ends, last)
        for index in range(len(state.body_capacities)):
            blend(state.body, self._body, index)
