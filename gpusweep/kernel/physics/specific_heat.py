"""The enthalpy of a middle node whose specific heat changes with temperature, or whose material is swept.

An element's nodes have the least specific heat of its table. The middle one also holds the excess over that, and the
latent heat, for the whole element. So energy is conserved exactly, and the order in space is two.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import loop, take, variable, where
from gpusweep.kernel.inputs import SegmentRow
from gpusweep.kernel.physics.phase_change import Warmth


class EnthalpyRow(NamedTuple):
    """A piece. At the share x of its width, the enthalpy is sensible + slope·x + bend·x², in kelvin, plus latent heat.

    The first and the last piece are straight, and go on for ever.
    """

    start_c: Value
    width_k: Value
    sensible: Value
    slope: Value
    bend: Value
    # The molten share at its start, and what melts within it.
    molten: Value
    melting: Value


_WIDTH = len(EnthalpyRow._fields)
_COLUMNS = EnthalpyRow(*range(_WIDTH))


class EnthalpyTable(NamedTuple):
    table: Value
    curve: SegmentRow
    # Where each design's rows start.
    start: Value
    initial_c: Value
    latent_k: Value

    def _entry(self, column: int, piece: Value) -> Value:
        return take(self.table, column, _WIDTH * piece + self.start)

    def _last_piece(self, is_reached: Callable[[Value], Value]) -> EnthalpyRow:
        piece, stride = variable(0.0), variable(0.5 * self.curve.pieces)
        for _ in loop(0, self.curve.halvings):
            tried = piece.value + stride.value
            piece.value, stride.value = where(is_reached(tried), tried, piece.value), 0.5 * stride.value
        return EnthalpyRow(*(self._entry(column, piece.value) for column in _COLUMNS))

    def enthalpy(self, temperature: Value) -> Value:
        celsius = temperature + self.initial_c
        row = self._last_piece(lambda piece: self._entry(_COLUMNS.start_c, piece) < celsius)
        x = (celsius - row.start_c) / row.width_k
        return row.sensible + x * (row.slope + x * row.bend) + self.latent_k * (row.molten + x * row.melting)

    def warmth(self, enthalpy: Value) -> Warmth:
        def at_start(piece: Value) -> Value:
            return self._entry(_COLUMNS.sensible, piece) + self.latent_k * self._entry(_COLUMNS.molten, piece)

        row = self._last_piece(lambda piece: at_start(piece) <= enthalpy)
        rest, slope = enthalpy - row.sensible - self.latent_k * row.molten, row.slope + self.latent_k * row.melting
        # The slope at the root.
        steepness = np.sqrt(np.maximum(slope * slope + 4.0 * row.bend * rest, 1e-30))
        x = 2.0 * rest / (slope + steepness)
        return Warmth((row.start_c - self.initial_c) + x * row.width_k, row.width_k / steepness)
