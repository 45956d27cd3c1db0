"""The capacity and the initial heat of each node, and the part of them that lies outside the node's face."""

from typing import Generic, NamedTuple, TypeVar

from gpusweep.compiler.ops import Values, array, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.element import Weights
from gpusweep.kernel.stack import Stack

_T = TypeVar("_T")


class Load(NamedTuple, Generic[_T]):
    capacity: _T
    # In J/m², above the scenario's initial temperature.
    heat: _T


class LoadVector:
    def __init__(self, stack: Stack) -> None:
        self._stack, self._needed = stack, stack.features.initial_profile or stack.features.needs_flux
        # By element: the whole outer node, the part of that which lies outside it, and the middle node.
        self.node, self.outside, self.middle = (Load(array(stack.elements), array(stack.elements)) for _ in range(3))
        self._gathered = Load(variable(0.0), variable(0.0))

    def _load(self, segment: Index, share: Value, capacity: Value) -> Load[Value]:
        if not self._stack.features.initial_profile:
            return Load(capacity, 0.0)
        outer, inner = self._stack.start_inside[segment], self._stack.start(segment + 1)
        return Load(capacity, capacity * (outer + share * (inner - outer)))

    def add(self, element: Index, active: Mask, segment: Index, ends: tuple[Value, Value], weights: Weights) -> None:
        if not self._needed:
            return
        outer = self._load(segment, ends[0], weights.outer_end)
        middle = self._load(segment, 0.5 * (ends[0] + ends[1]), weights.middle)
        inner = self._load(segment, ends[1], weights.inner_end)
        for field, gathered in enumerate(self._gathered):
            self.outside[field][element] = gathered.value
            self.node[field][element] = where(active, gathered.value + outer[field], 0.0)
            self.middle[field][element] = where(active, middle[field], 0.0)
            gathered.value = where(active, inner[field], gathered.value)

    def close(self, last: Index) -> None:
        for field, gathered in enumerate(self._gathered if self._needed else ()):
            self.outside[field][last] = self.node[field][last] = gathered.value

    def start(self, load: Load[Values], element: Index) -> Value:
        """A node between two layers that start apart keeps the heat of both."""
        if not self._stack.features.initial_profile:
            return 0.0
        return where(load.capacity[element] > 0.0, load.heat[element] / load.capacity[element], 0.0)
