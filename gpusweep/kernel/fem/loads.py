"""What is spread through a segment, gathered at the nodes as its capacity is: initial heat, sources and blood flow."""

from typing import Generic, NamedTuple, TypeVar

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, Scratch, Space, array, variable, where
from gpusweep.kernel.fem.element import Weights
from gpusweep.kernel.stack import Stack

_T = TypeVar("_T")


class Load(NamedTuple, Generic[_T]):
    capacity: _T
    # In J/m², above the scenario's initial temperature.
    heat: _T
    # It gains source - sink · T, in W/m².
    source: _T
    sink: _T


class LoadVector:
    def __init__(self, stack: Stack, slots: Space) -> None:
        self._stack, features = stack, stack.features
        self._needed = features.starts or features.sources or features.metered
        # By slot: the whole end node, the part of that which lies outside it, and the middle node.
        self.node, self.outside, self.middle = (Load[Scratch](*(array(slots) for _ in Load._fields)) for _ in range(3))
        self._gathered = Load(*(variable(0.0) for _ in Load._fields))

    def _lump(self, segment: Index, share: Value, capacity: Value) -> Load[Value]:
        interior = self._stack.interior
        assert interior is not None
        outer, inner = interior.start_inside[segment], interior.start[segment + 1]
        heating = cooling = 0.0
        if self._stack.features.sources:
            heating, cooling = interior.heating[segment], interior.cooling[segment]
        return Load(capacity, capacity * (outer + share * (inner - outer)), capacity * heating, capacity * cooling)

    def add(self, slot: Index, real: Value, segment: Index, ends: tuple[Value, Value], element: Weights) -> None:
        if not self._needed:
            return
        outer = self._lump(segment, ends[0], element.outer_end)
        middle = self._lump(segment, 0.5 * (ends[0] + ends[1]), element.middle)
        inner = self._lump(segment, ends[1], element.inner_end)
        for field, gathered in enumerate(self._gathered):
            self.outside[field][slot] = gathered.value
            self.node[field][slot] = where(real, gathered.value + outer[field], 0.0)
            self.middle[field][slot] = where(real, middle[field], 0.0)
            gathered.value = where(real, inner[field], gathered.value)

    def close(self, last_slot: Index) -> None:
        for field, gathered in enumerate(self._gathered if self._needed else ()):
            self.outside[field][last_slot] = self.node[field][last_slot] = gathered.value

    def start(self, lump: Load[Scratch], slot: Index) -> Value:
        """A node between two layers that start apart keeps the heat of both."""
        if not self._stack.features.starts:
            return 0.0
        return where(lump.capacity[slot] > 0.0, lump.heat[slot] / lump.capacity[slot], 0.0)

    def made(self, lump: Load[Scratch], slot: Index, temperature: Value) -> Value:
        return lump.source[slot] - lump.sink[slot] * temperature if self._stack.features.sources else 0.0
