"""Conductivity that changes with temperature.

Heat flows down the gradient of Kirchhoff's potential, the integral of the conductivity over temperature. So an
element conducts between its nodes' potentials as an ordinary one does between their temperatures, and is as accurate.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from gpusweep.arrays import PerDesign
from gpusweep.compiler.ops import loop, maximum, variable
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import ConductivityTable, Entry, LayerEntries, Tables
from gpusweep.kernel.physics.lines import Line, integrals
from gpusweep.kernel.physics.term import Changes, Conductivity, Linearised
from gpusweep.model.stack.layers import Ply
from gpusweep.model.stack.properties import rows_of, varies

# A line that starts here is skipped.
_UNREACHED_C = 1e4


def lines_of(layer: LayerEntries) -> list[Line[Entry]]:
    """A material with a shorter table than another gets level lines to make up their number."""

    def line(row: int, field: int, table: ConductivityTable) -> PerDesign:
        if row + 1 >= len(table.celsius):
            return Line(_UNREACHED_C, 1.0, 0.0)[field]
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

    def prepare(self) -> None:
        steepness = variable(0.0)
        for segment in loop(0, self.stack.segments):
            steepness.value = maximum(steepness.value, self.number(segment, "steepness_per_k"))
        self._steepness_per_k = steepness.value

    def potentials(self, segment: Index, *temperatures: Value) -> list[Linearised]:
        lines = self.index(segment, "first_line"), self.index(segment, "lines")
        return integrals(self.stack.inputs, self.number(segment, "first_ratio"), *lines, temperatures)

    def steepest(self, segment: Index) -> Value:
        return self.number(segment, "greatest_ratio")

    def needs_iteration(self, changes: Changes) -> Mask:
        return 0.5 * self._steepness_per_k * changes.largest * changes.largest > self.stack.resolution.miss_k
