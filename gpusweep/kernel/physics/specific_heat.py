"""A specific heat that changes with temperature. A layer's constant capacity is that of its table's least value."""

from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.compiler.ops import loop, take, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.kernel.physics.lines import Line, integrals
from gpusweep.kernel.physics.term import Linearised, Storage
from gpusweep.model.stack.layers import Ply
from gpusweep.model.stack.properties import rows_of, varies

_T = TypeVar("_T")

# Up to this many rows, visiting them all is quicker than a search.
_MOST_SHORT_ROWS = 12


def _most_rows(plies: Sequence[Ply]) -> int:
    """Of the tables that vary, or 0."""
    return max((len(rows_of(ply.specific_heat).rows) for ply in plies if varies(ply.specific_heat)), default=0)


def _excesses(ply: Ply, count: int) -> tuple[Floats, Floats]:
    """The temperatures of `count` rows, and each row's excess over the least, as a share. Level rows make them up."""
    curve = rows_of(ply.specific_heat)
    celsius, values = curve.x[:count], curve.y[:count]
    spare = count - len(celsius)
    celsius = np.concatenate([celsius, celsius[-1] + np.arange(1, spare + 1)])
    return celsius, values.take(np.arange(count), mode="clip") / curve.y.min() - 1.0


def sharpest_bend(ply: Ply) -> float:
    """The most that its specific heat changes in a kelvin, as a share of the least."""
    if not varies(ply.specific_heat):
        return 0.0
    curve = rows_of(ply.specific_heat)
    return float(np.abs(np.diff(curve.y) / np.diff(curve.x)).max() / curve.y.min())


class ShortSpecificHeat(Storage):
    keys = ("specific_heat",)
    inputs = {"first_excess": 0.0, "bend_of_lines": 0.0}
    indices = ("first_heat_line", "heat_lines")

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        return 0 < _most_rows(plies) <= _MOST_SHORT_ROWS

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        if not cls.acts_in(layer.plies):
            return {}
        each = [_excesses(ply, _most_rows(layer.plies)) for ply in layer.plies]
        # (lines, fields, materials)
        lines = np.transpose([Line(x[:-1], np.diff(x), np.diff(y) / np.diff(x)) for x, y in each])
        return {
            "first_excess": layer.by_material([excess[0] for _, excess in each]),
            "first_heat_line": tables.add_numbers([layer.by_material(field) for line in lines for field in line]),
            "heat_lines": len(lines),
            "bend_of_lines": layer.each(sharpest_bend),
        }

    def is_curved(self, segment: Index) -> Mask:
        return self.index(segment, "heat_lines") > 0

    def excess(self, segment: Index, temperature: Value) -> Linearised:
        return self.excesses(segment, temperature)[0]

    def excesses(self, segment: Index, *temperatures: Value) -> list[Linearised]:
        lines = self.index(segment, "first_heat_line"), self.index(segment, "heat_lines")
        return integrals(self.stack.inputs, self.number(segment, "first_excess"), *lines, temperatures)

    def sharpest_bend(self, segment: Index) -> Value:
        return self.number(segment, "bend_of_lines")


class _Piece(NamedTuple, Generic[_T]):
    """At x kelvin past its start, the excess is value + slope·x + bend·x². The first and the last go on for ever."""

    start_c: _T
    value: _T
    slope: _T
    bend: _T


def _pieces(ply: Ply, count: int) -> Floats:
    celsius, slopes = _excesses(ply, count)
    celsius, slopes = np.append(celsius[0] - 1.0, celsius), np.append(slopes[0], slopes)
    widths = np.diff(celsius)
    rises = 0.5 * (slopes[:-1] + slopes[1:]) * widths
    pieces = _Piece(celsius[:-1], np.cumsum(rises) - rises, slopes[:-1], 0.5 * np.diff(slopes) / widths)
    return np.array(pieces).T.ravel()


class LongSpecificHeat(Storage):
    """Each material has a table of 2^halvings pieces, which is searched by bisection."""

    keys = ("specific_heat",)
    inputs = {"first_piece": 0.0, "bend_of_pieces": 0.0}
    indices = ("halvings", "table_length")

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        return _most_rows(plies) > _MOST_SHORT_ROWS

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        if not cls.acts_in(layer.plies):
            return {}
        halvings = _most_rows(layer.plies).bit_length()
        firsts = [float(tables.add_constants(_pieces(ply, 1 << halvings))) for ply in layer.plies]
        return {
            "first_piece": layer.by_material(firsts),
            "halvings": halvings,
            "table_length": 1 << halvings,
            "bend_of_pieces": layer.each(sharpest_bend),
        }

    def is_curved(self, segment: Index) -> Mask:
        return self.index(segment, "halvings") > 0

    def excess(self, segment: Index, temperature: Value) -> Linearised:
        table, first = self.stack.launch.constants, self.number(segment, "first_piece")
        celsius, columns = temperature + self.stack.conditions.initial_c, len(_Piece._fields)
        reached, stride = variable(0.0), variable(0.5 * self.index(segment, "table_length"))
        for _ in loop(0, self.index(segment, "halvings")):
            tried = reached.value + stride.value
            reached.value = where(take(table, 0, columns * tried + first) < celsius, tried, reached.value)
            stride.value = 0.5 * stride.value
        piece = _Piece(*(take(table, column, columns * reached.value + first) for column in range(columns)))
        past = celsius - piece.start_c
        return Linearised(piece.value + past * (piece.slope + past * piece.bend), piece.slope + 2.0 * past * piece.bend)

    def sharpest_bend(self, segment: Index) -> Value:
        return self.number(segment, "bend_of_pieces")
