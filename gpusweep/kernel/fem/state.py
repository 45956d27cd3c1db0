"""The unknowns: each node's enthalpy, which is its heat over its constant capacity, and its temperature."""

from gpusweep.compiler.ops import Space, absolute, array, loop, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.enthalpy import Ends, Middles, is_curved, spread_enthalpies
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.physics.term import Linearised


class Unknowns:
    """All end nodes, or all middle nodes. Setting what a node already has leaves it the same to the last bit."""

    def __init__(self, space: Space, curve: Ends | Middles | None) -> None:
        """Without a curve, enthalpy is temperature."""
        self.curve, self.enthalpy = curve, array(space)
        self.temperature = self.enthalpy if curve is None else array(space)
        # The slope of the enthalpy by the temperature. It is kept only with a curve.
        self.slope = array(space)

    def start(self, index: Index, temperature: Value) -> None:
        self.temperature[index] = temperature
        if self.curve is not None:
            self.enthalpy[index], self.slope[index] = self.curve.enthalpy(index, temperature)

    def set(self, index: Index, enthalpy: Value) -> None:
        if self.curve is not None:
            change, before = enthalpy - self.enthalpy[index], self.temperature[index]
            found = self.curve.temperature(index, enthalpy, change / self.slope[index] + before)
            self.temperature[index] = where(change == 0.0, before, found.temperature)
            self.slope[index] = where(change == 0.0, self.slope[index], found.slope)
        self.enthalpy[index] = enthalpy

    def add_roughly(self, index: Index, change: Value) -> None:
        """To the enthalpy, along the tangent. `State.return_to_curves` makes a guess of that without a search."""
        self.enthalpy[index] = change + self.enthalpy[index]
        if self.curve is not None:
            self.temperature[index] = self.temperature[index] + change / self.slope[index]

    def put(self, index: Index, enthalpy: Linearised, which: Mask) -> None:
        self.enthalpy[index] = where(which, enthalpy.value, self.enthalpy[index])
        self.slope[index] = where(which, enthalpy.slope, self.slope[index])

    def warm(self, index: Index, change_k: Value) -> Value:
        """Adds the heat that would warm it so along its tangent. Returns by how much its temperature misses that.

        The curve is searched only if the change is so large that the tangent may have left it.
        """
        if self.curve is None:
            self.enthalpy[index] = change_k + self.enthalpy[index]
            return 0.0
        self.enthalpy[index] = enthalpy = change_k * self.slope[index] + self.enthalpy[index]
        self.temperature[index] = expected = self.temperature[index] + change_k
        is_far, miss_k = absolute(change_k) > self.curve.straight_k, variable(0.0)
        for _ in when(is_far):
            found = self.curve.temperature(index, enthalpy, expected)
            self.temperature[index] = temperature = where(is_far, found.temperature, expected)
            self.slope[index] = where(is_far, found.slope, self.slope[index])
            miss_k.value = temperature - expected
        return miss_k.value

    def apparent(self, index: Index, capacity: Value) -> Value:
        """A constant capacity, with what the terms of storage add to it at the node's temperature."""
        return capacity if self.curve is None else capacity * self.slope[index]


class State:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh, stack, loads = mesh, mesh.stack, mesh.loads
        self.ends = Unknowns(stack.elements, Ends(mesh) if stack.spread_storage else None)
        self.middles = Unknowns(stack.elements, Middles(mesh) if stack.storage else None)
        # Their temperatures.
        self.node, self.middle = self.ends.temperature, self.middles.temperature
        for element in loop(0, mesh.last):
            self.ends.start(element, loads.start(loads.node, element))
            self.middles.start(element, loads.start(loads.middle, element))
        self.ends.start(mesh.last, loads.start(loads.node, mesh.last))
        # Those of a `Body`, and then its totals, each of which counts as an unknown of capacity 1.
        totals = len(stack.body.totals) if stack.body else 0
        self.body_capacities = [*stack.body.capacities, *[1.0] * totals] if stack.body else []
        self.body_space = Space("body", max(len(self.body_capacities), 1))
        self.body = Unknowns(self.body_space, None)
        for index, start in enumerate([*stack.body.starts, *[0.0] * totals] if stack.body else []):
            self.body.start(index, start)

    def return_to_curves(self, which: Mask) -> None:
        """Gives each node in use the enthalpy of its temperature. All of the storage must be spread."""
        mesh, curve = self.mesh, self.ends.curve
        if curve is None:
            return
        for segment in loop(0, mesh.stack.segments):
            for _ in when(is_curved(mesh.stack.storage, segment)):
                for element, used in mesh.elements_of(segment):
                    end, middle = spread_enthalpies(mesh, segment, self.node[element], self.middle[element])
                    self.ends.put(element, end, which & used)
                    self.middles.put(element, middle, which)
        for face in loop(1, mesh.stack.segments + 1):
            node = mesh.first[face]
            self.ends.put(node, curve.enthalpy(node, self.node[node]), which & mesh.is_active(node))
