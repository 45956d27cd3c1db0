"""The temperature of each end node, and the enthalpy of each middle node, both in kelvin."""

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, array, loop, variable, when
from gpusweep.kernel.fem.element import MIDDLE_SHARE
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.inputs import segment_row
from gpusweep.kernel.physics.phase_change import Melt
from gpusweep.kernel.physics.specific_heat import EnthalpyTable


class State:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh, stack, loads = mesh, mesh.stack, mesh.loads
        self.enthalpic = stack.features.enthalpic
        self.node = array(mesh.slots)
        self.middle = array(mesh.slots)
        # Where nothing melts, enthalpy is temperature.
        self.middle_temperature = array(mesh.slots) if self.enthalpic else self.middle
        if self.enthalpic:
            self.middle_slope = array(mesh.slots)
            self._melt_start = array(stack.faces)
            self._melt_spacing = array(stack.faces)
            self._latent = array(stack.faces)
            self._run = array(mesh.slots)

        for run in loop(0, mesh.runs):
            if self.enthalpic:
                inputs = stack.inputs.segment(mesh.segment[run])
                latent_heat = inputs.latent_heat * inputs.latent_scale / inputs.scan_rate
                if not stack.features.plain:
                    latent_heat = latent_heat / stack.inputs.interior(mesh.segment[run]).specific_heat_scale
                self._melt_start[run] = inputs.melt_start_c - stack.conditions.initial_c
                self._melt_spacing[run] = inputs.melt_spacing_k
                self._latent[run] = latent_heat / (MIDDLE_SHARE * inputs.specific_heat)
            even = None if stack.features.starts else self._enthalpy(run, 0.0)
            for slot in loop(mesh.first_slot[run], mesh.first_slot[run + 1]):
                self.node[slot] = loads.start(loads.node, slot)
                if self.enthalpic:
                    self._run[slot] = run
                    self.middle[slot] = self.middle_temperature[slot] = self.middle_slope[slot] = 0.0
                self.set_middle(slot, self._enthalpy(run, loads.start(loads.middle, slot)) if even is None else even)
        self.node[mesh.last_slot] = loads.start(loads.node, mesh.last_slot)

    def _curve(self, run: Index) -> Melt | EnthalpyTable:
        stack, segment = self.mesh.stack, self.mesh.segment[run]
        table, row = stack.launch.molten, segment_row(stack.launch, segment)
        if stack.features.stores:
            return EnthalpyTable(
                table, row, stack.inputs.interior(segment).store, stack.conditions.initial_c, self._latent[run]
            )
        return Melt(table, row, self._melt_start[run], self._melt_spacing[run], self._latent[run])

    def _enthalpy(self, run: Index, temperature: Value) -> Value:
        enthalpy = variable(temperature)
        if self.enthalpic:
            curve = self._curve(run)
            for _ in when(curve.curve.pieces > 0):
                enthalpy.value = curve.enthalpy(temperature)
        return enthalpy.value

    def set_middle(self, slot: Index, enthalpy: Value) -> None:
        if self.enthalpic:
            guess = (enthalpy - self.middle[slot]) * self.middle_slope[slot] + self.middle_temperature[slot]
            self.middle_temperature[slot], self.middle_slope[slot] = enthalpy, 1.0
            curve = self._curve(self._run[slot])
            for _ in when(curve.curve.pieces > 0):
                found = curve.warmth(enthalpy, guess) if isinstance(curve, Melt) else curve.warmth(enthalpy)
                self.middle_temperature[slot], self.middle_slope[slot] = found
        self.middle[slot] = enthalpy
