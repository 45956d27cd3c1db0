"""Conductivity that changes with temperature.

Heat flows down the gradient of Kirchhoff's potential, the integral of the conductivity over temperature. So an
element conducts between its nodes' potentials as an ordinary one does between their temperatures, and is as accurate.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpusweep.arrays import PerDesign
from gpusweep.compiler.ops import clip, loop, maximum, variable
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import ConductivityTable, Entry, LayerEntries, Tables
from gpusweep.kernel.physics.term import Changes, Conductivity, Linearised
from gpusweep.model.stack.layers import Ply
from gpusweep.model.stack.properties import rows_of, varies

_T = TypeVar("_T")

# Newton's method goes on while the tangent may miss the potential by more than this. It shrinks with the steps.
_TABLE_MISS_K = 0.1


class Line(NamedTuple, Generic[_T]):
    """The line between two rows of a table, over the layer's reference conductivity."""

    start_c: _T
    width_k: _T
    gradient_per_k: _T


def lines_of(layer: LayerEntries) -> list[Line[Entry]]:
    """A material with a shorter table than another gets level lines to make up their number."""

    def line(row: int, field: int, table: ConductivityTable) -> PerDesign:
        if row + 1 >= len(table.celsius):
            return Line(0.0, 1.0, 0.0)[field]
        width_k, rise = table.celsius[row + 1] - table.celsius[row], table.values[row + 1] - table.values[row]
        return Line(table.celsius[row], width_k, rise / (width_k * table.reference))[field]

    count = max(len(rows_of(ply.conductivity).rows) for ply in layer.plies) - 1
    return [Line._make(layer.of_conductivity(partial(line, row, field)) for field in range(3)) for row in range(count)]


def first_ratio(table: ConductivityTable) -> PerDesign:
    return table.values[0] / table.reference


def _steepness_per_k(table: ConductivityTable) -> PerDesign:
    slopes = np.diff(table.values, axis=0) / np.diff(table.celsius)[:, None]
    return (np.abs(slopes) / np.minimum(table.values[:-1], table.values[1:])).max(axis=0, initial=0.0)


class VariableConductivity(Conductivity):
    keys = ("conductivity",)
    # The first and the greatest value of the table over the reference, and the most that it changes in a kelvin.
    inputs = {"first_ratio": 1.0, "greatest_ratio": 1.0, "steepness_per_k": 0.0}
    indices = ("first_line", "lines")

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        return any(varies(ply.conductivity) for ply in plies)

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        lines = lines_of(layer)
        return {
            "first_ratio": layer.of_conductivity(first_ratio),
            "greatest_ratio": layer.of_conductivity(lambda table: table.values.max(axis=0) / table.reference),
            "steepness_per_k": layer.of_conductivity(_steepness_per_k),
            "first_line": tables.add_numbers([entry for line in lines for entry in line]),
            "lines": len(lines),
        }

    def potentials(self, segment: Index, *temperatures: Value) -> list[Linearised]:
        ratio, first = self.number(segment, "first_ratio"), self.index(segment, "first_line")
        found = [(variable(ratio * temperature), variable(ratio)) for temperature in temperatures]
        for number in loop(0, self.index(segment, "lines")):
            line = self.stack.inputs.tabled(Line[Value], first + number * len(Line._fields))
            start = line.start_c - self.stack.conditions.initial_c
            for temperature, (value, slope) in zip(temperatures, found, strict=True):
                past = temperature - start
                within = clip(past, 0.0, line.width_k)
                rise = line.gradient_per_k * within
                value.value, slope.value = rise * (past - 0.5 * within) + value.value, slope.value + rise
        return [Linearised(value.value, slope.value) for value, slope in found]

    def steepest(self, segment: Index) -> Value:
        return self.number(segment, "greatest_ratio")

    def needs_iteration(self, changes: Changes) -> Mask:
        steepness = variable(0.0)
        for segment in loop(0, self.stack.segments):
            steepness.value = maximum(steepness.value, self.number(segment, "steepness_per_k"))
        miss_k = 0.5 * steepness.value * changes.largest * changes.largest
        return miss_k * self.stack.resolution.split > _TABLE_MISS_K
