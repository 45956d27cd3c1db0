"""The unknowns: the temperature of each end node, and the enthalpy of each middle node, both in kelvin."""

from gpusweep.compiler.ops import array, loop, variable, when
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.fem.mesh import Mesh


class State:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.storage, loads, elements = mesh, mesh.stack.storage, mesh.loads, mesh.stack.elements
        self.node, self.middle = array(elements), array(elements)
        # Without a term of storage, enthalpy is temperature.
        self.middle_temperature = self.middle if self.storage is None else array(elements)
        self.middle_slope = array(elements)
        for element in loop(0, mesh.last):
            self.node[element] = loads.start(loads.node, element)
            enthalpy = variable(loads.start(loads.middle, element))
            if self.storage is not None:
                self.middle[element] = self.middle_temperature[element] = self.middle_slope[element] = 0.0
                for _ in when(self.storage.is_curved(mesh.segment[element])):
                    enthalpy.value = self.storage.enthalpy(mesh.segment[element], enthalpy.value)
            self.set_middle(element, enthalpy.value)
        self.node[mesh.last] = loads.start(loads.node, mesh.last)

    def set_middle(self, element: Index, enthalpy: Value) -> None:
        if self.storage is not None:
            guess = (enthalpy - self.middle[element]) * self.middle_slope[element] + self.middle_temperature[element]
            self.middle_temperature[element], self.middle_slope[element] = enthalpy, 1.0
            segment = self.mesh.segment[element]
            for _ in when(self.storage.is_curved(segment)):
                found = self.storage.temperature(segment, enthalpy, guess)
                self.middle_temperature[element], self.middle_slope[element] = found
        self.middle[element] = enthalpy
