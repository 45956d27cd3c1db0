"""The heat that crosses a face, for a square metre of that face.

A node at a face holds some capacity from either side. What crosses the face is the inflow to the node from outside,
less what the outer part stores. The steppers add up the inflow as they do the nodes' own residuals, so the energy
through any two faces differs by just what is stored and made between them.
"""

from gpusweep.compiler.ops import array, variable, when, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.fem.assembly import Residual, at_faces, face_temperature
from gpusweep.kernel.fem.enthalpy import spread_enthalpies
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.physics.term import Linearised


def _outer_capacity(mesh: Mesh, face: Index) -> Value:
    """A held outer face has no inflow. So that one is measured from inside, and its node's capacity is added."""
    loads = mesh.loads
    return where(mesh.outer_held & (face == 0), -loads.node.capacity[0], loads.outside.capacity[mesh.first[face]])


def _outer_enthalpy(mesh: Mesh, face: Index, temperature: Value) -> Linearised:
    """Of the part of a face's node that `_outer_capacity` counts."""
    if not mesh.stack.spread_storage:
        return Linearised(temperature, 1.0)
    last = mesh.stack.segments
    segment = variable(last - 1)
    for _ in when(face < last):
        segment.value = mesh.stack.inputs.row(face).layer_before
    return spread_enthalpies(mesh, segment.value, temperature)[0]


def per_face_area(mesh: Mesh, face: Index, whole: Value) -> Value:
    area = mesh.stack.area(face)
    return where(area > 0.0, whole / area, 0.0)


class FluxRecovery:
    def __init__(self, state: State, surroundings: Surroundings) -> None:
        self._mesh = mesh = state.mesh
        self._state, self._surroundings = state, surroundings
        residual, rates = Residual(state, surroundings, regular=False), array(mesh.stack.elements)
        # By face, and by element.
        self._inflows, self._residuals = array(mesh.stack.faces), array(mesh.stack.elements)
        for span in residual.ranges():
            self._inflows[span.segment] = span.inflow
            for element in residual.elements_in(span):
                self._residuals[element.number] = element.node
                capacity = state.ends.apparent(element.number, mesh.node_capacity[element.number])
                rates[element.number] = element.node / capacity
        self._inflows[mesh.stack.segments] = residual.inflow.value
        rates[mesh.last] = residual.at_last_node / state.ends.apparent(mesh.last, mesh.node_capacity[mesh.last])
        self._rates = at_faces(mesh, rates, rates[mesh.last])

    def inflow(self, face: Index) -> Value:
        return where(self._mesh.outer_held & (face == 0), -self._residuals[0], self._inflows[face])

    def flux(self, face: Index, held_rates: list[Value]) -> Value:
        mesh, (outer_rate, inner_rate) = self._mesh, held_rates
        rate = where(mesh.outer_held & (face == 0), outer_rate, self._rates[face])
        rate = where(mesh.inner_held & (face == mesh.stack.segments), inner_rate, rate)
        if mesh.stack.spread_storage:
            temperature = face_temperature(mesh, self._state.node, self._surroundings, face)
            rate = rate * _outer_enthalpy(mesh, face, temperature).slope
        return per_face_area(mesh, face, self.inflow(face) - _outer_capacity(mesh, face) * rate)


def energy(mesh: Mesh, face: Index, inflow_j_m2: Value, temperature: Value) -> Value:
    final, initial = (_outer_enthalpy(mesh, face, x).value for x in (temperature, mesh.stack.start(face)))
    return per_face_area(mesh, face, inflow_j_m2 - _outer_capacity(mesh, face) * (final - initial))


def energy_probes(mesh: Mesh) -> list[int]:
    """Those whose energy is asked for."""
    return [index for index, probe in enumerate(mesh.stack.features.probes) if "energy_j_m2" in probe.demanded]
