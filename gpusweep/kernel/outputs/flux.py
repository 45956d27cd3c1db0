"""The heat that crosses a face, for a square metre of that face.

A node at a face holds some capacity from either side. What crosses the face is what is offered to the node from
outside, less what the outer part keeps. The steppers add up what is offered as they do the nodes' own gains, so the
energy through any two faces differs by just what is stored and made between them.
"""

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, array, loop, where
from gpusweep.kernel.fem.assembly import Residual, Run, Surroundings, at_first_nodes
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State


def _kept_capacity(mesh: Mesh, face: Index) -> Value:
    """A held outer face is offered nothing. So that one is measured from inside, and its node's capacity is added."""
    slot = mesh.first_slot[mesh.next_run[face]]
    return where(mesh.outer_held & (face == 0), -mesh.loads.node.capacity[0], mesh.loads.outside.capacity[slot])


def _per_own_area(mesh: Mesh, face: Index, whole: Value) -> Value:
    assert mesh.stack.interior is not None
    area = mesh.stack.interior.area(face)
    return where(area > 0.0, whole / area, 0.0)


class FluxRecovery:
    def __init__(self, state: State, surroundings: Surroundings) -> None:
        self._mesh = mesh = state.mesh
        residual, rates = Residual(state, surroundings, regular=False), array(mesh.slots)
        # By run.
        self._offered = array(mesh.stack.faces)
        self._gains = array(mesh.slots)
        for run in residual.runs():
            self._note(run)
            for element in residual.elements_in(run):
                self._gains[element.slot] = element.node_gain
        self._note(residual.last_run)
        for slot in loop(0, mesh.last_slot):
            rates[slot] = self._gains[slot] / mesh.node_capacity[slot]
        self._rates = at_first_nodes(mesh, rates, residual.last_gain / mesh.node_capacity[mesh.last_slot])

    def _note(self, run: Run) -> None:
        loads = self._mesh.loads
        made = loads.made(loads.outside, self._mesh.first_slot[run.number], run.temperature)
        self._offered[run.number] = run.inflow + made

    def offered(self, face: Index) -> Value:
        mesh = self._mesh
        return where(mesh.outer_held & (face == 0), -self._gains[0], self._offered[mesh.next_run[face]])

    def flux(self, face: Index, held_rates: list[Value]) -> Value:
        mesh, (outer_rate, inner_rate) = self._mesh, held_rates
        rate = where(mesh.outer_held & (face == 0), outer_rate, self._rates[mesh.next_run[face]])
        rate = where(mesh.inner_held & (face == mesh.stack.segments), inner_rate, rate)
        return _per_own_area(mesh, face, self.offered(face) - _kept_capacity(mesh, face) * rate)


def energy(mesh: Mesh, face: Index, offered_j_m2: Value, temperature: Value) -> Value:
    return _per_own_area(mesh, face, offered_j_m2 - _kept_capacity(mesh, face) * (temperature - mesh.stack.start(face)))


def counted_places(mesh: Mesh) -> list[int]:
    """Those whose energy is asked for."""
    return [index for index, place in enumerate(mesh.stack.features.places) if "energy_j_m2" in place.demanded]
