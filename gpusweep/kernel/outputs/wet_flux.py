"""The heat that crosses a face of a wet stack, with the latent heat of the vapour that does.

It is what enters the stack, plus what is made before that face, less what is stored there. These are the stage's own
linearised amounts. A difference across the nearest element would magnify what Newton's method has left.
"""

from functools import partial

from gpusweep.compiler.ops import loop, total, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.block_tridiagonal import BlockTridiagonal
from gpusweep.kernel.fem.blocks import Carried, Pair, chosen
from gpusweep.kernel.fem.wet_state import WetNodes, WetState
from gpusweep.kernel.outputs.flux import FluxRecovery, per_face_area
from gpusweep.kernel.outputs.probes import Probe
from gpusweep.kernel.outputs.water import Shares, at_face
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.physics.moisture import LIQUID_HEAT
from gpusweep.kernel.physics.term import Linearised, Nodes
from gpusweep.kernel.stepping.time_grid import Step, TimeInterval


class WetFluxes:
    def __init__(self, state: WetState, system: BlockTridiagonal, probes: list[Probe]) -> None:
        """`probes` are those that need a flux."""
        self._system, self._state, self._mesh, self._probes = system, state, state.mesh, probes
        # By probe: the flux at the last stage, and the part of it that cannot jump.
        self._flux, self._lasting = ([variable(0.0) for _ in probes] for _ in range(2))
        # By probe: the energy so far, and that of a step which may yet be taken again.
        self._energy, self._pending = ([variable(0.0) for _ in probes] for _ in range(2))

    def restart(self, interval: TimeInterval) -> None:
        for probe, lasting, sudden in zip(self._probes, self._lasting, self._sudden(interval.opening), strict=True):
            probe.restart_flux(lasting.value + sudden)

    def observe(self, interval: TimeInterval, step: Step) -> None:
        each = zip(self._probes, self._flux, self._lasting, self._sudden(step.closing), strict=True)
        for probe, flux, lasting, sudden in each:
            probe.observe_flux(step, flux.value)
            lasting.value = where(step.active, flux.value - sudden, lasting.value)

    def energy(self, probe: Probe) -> Value:
        return per_face_area(self._mesh, probe.face, self._energy[self._probes.index(probe)].value)

    def _sudden(self, surroundings: Surroundings) -> list[Value]:
        """By probe, a flux that jumps with the surroundings as the true one does."""
        if not self._probes:
            return []
        mesh, recovery, latent = self._mesh, FluxRecovery(self._state.heat, surroundings), []
        for side, index in enumerate((0, mesh.last)):
            vapour = self._system.face(side, surroundings[side], Linearised(0.0, 0.0)).load
            latent.append(self._as_heat(vapour, index))
        return [
            recovery.flux(probe.face, [0.0, 0.0])
            + where(probe.face == 0, latent[0], 0.0)
            - where(probe.face == mesh.stack.segments, per_face_area(mesh, probe.face, latent[1]), 0.0)
            for probe in self._probes
        ]

    def _liquid_j_kg(self, index: Index) -> Value:
        return LIQUID_HEAT * (self._state.heat.node[index] + self._mesh.stack.conditions.initial_c)

    def _as_heat(self, flow: Pair, index: Index) -> Value:
        """The enthalpy over that of its water as a liquid at the node's temperature."""
        return flow.first - self._liquid_j_kg(index) * flow.second

    def end_attempt(self, accepted: Mask) -> None:
        """The stages since the last call count only for these designs."""
        for energy, pending in zip(self._energy, self._pending, strict=True):
            energy.value, pending.value = where(accepted, energy.value + pending.value, energy.value), 0.0

    def observe_stage(self, active: Mask, surroundings: Surroundings, per_s: Value, weight_s: Value) -> None:
        """A solved stage, with the inverse of its time and its weight in the step."""
        state, mesh = self._state, self._mesh
        water = Shares(state, lambda nodes, index: nodes.solved[index].second)
        for probe, flux, energy in zip(self._probes, self._flux, self._pending, strict=True):
            node = mesh.first[probe.face]
            stored = Pair(*(at_face(state, partial(_rate_of, field, per_s), probe.face) for field in range(2)))
            capacity = mesh.node_capacity[node] + LIQUID_HEAT * state.ends.vapour[node].water
            # A part of the node on that face lies outside it, and warms with the rest.
            outside = mesh.loads.outside.capacity[node] + LIQUID_HEAT * water.outside[probe.face]
            arriving = self._as_heat(self._arriving(probe.face, surroundings, per_s), node)
            heat = arriving - outside / capacity * self._as_heat(stored, node)
            flux.value = where(active, per_face_area(mesh, probe.face, heat), flux.value)
            energy.value = where(active, weight_s * heat + energy.value, energy.value)

    def _arriving(self, face: Index, surroundings: Surroundings, per_s: Value) -> Pair:
        """The enthalpy and the water that reach the node on a face from outside."""
        state, mesh, heat = self._state, self._mesh, self._state.heat
        passing = Carried(self._system.entering.value)
        for segment in loop(0, face):
            for element, used in mesh.elements_of(segment):
                at = Nodes(heat.node[element], heat.middle[element], heat.node[element + 1])
                made = (term.heat(segment, element, at, surroundings) for term in mesh.stack.element_terms)
                stored = _rate(per_s, state.ends, element).plus(_rate(per_s, state.middles, element))
                gained = Pair(total(map(total, made)), 0.0).minus(stored)
                passing.value = chosen(used, passing.value.plus(gained), passing.value)
            sweat = Pair(self._liquid_j_kg(mesh.first[segment + 1]), 1.0).scaled(state.water.sweat(segment))
            passing.value = passing.value.plus(sweat)
        return passing.value


def _rate(per_s: Value, nodes: WetNodes, index: Index) -> Pair:
    """At which a node gains enthalpy and water in the stage that has just been solved."""
    return nodes.solved[index].minus(nodes.known[index]).scaled(per_s)


def _rate_of(field: int, per_s: Value, nodes: WetNodes, index: Index) -> Value:
    return _rate(per_s, nodes, index)[field]
