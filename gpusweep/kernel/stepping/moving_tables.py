"""Time tables that repeat or are stretched. Each design passes their rows at times of its own."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from gpusweep.compiler.ops import absolute, maximum, minimum, repeat_while, take, variable, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.physics.boundary import Tabled
from gpusweep.kernel.stack import Stack


class IntervalRow(NamedTuple):
    """A span of time in which every table is a straight line."""

    start_s: Value
    end_s: Value
    # Their difference, which float32 would spoil.
    length_s: Value
    # The jump, and the change of slope in 1/s, that open it, as shares of a table's whole swing.
    jump: Value
    kink: Value
    # What the tables add to the outer and to the inner face at its start, and the rates of that.
    tabled: tuple[Tabled, Tabled]
    rates: tuple[Tabled, Tabled]


def by_face(columns: Sequence[Value]) -> tuple[Tabled, Tabled]:
    """From the columns of `Forcing`."""
    return Tabled._make(columns[: len(Tabled._fields)]), Tabled._make(columns[len(Tabled._fields) :])


class TablePiece(NamedTuple):
    """The straight line between two rows, in the table's own time."""

    start_s: Value
    end_s: Value
    value: Value
    slope: Value


class _Cursor:
    """Where each design is in one table.

    `Launch.forcing` starts with two numbers for each table: where its pieces start, and the inverse of its swing.
    """

    def __init__(self, stack: Stack, number: int) -> None:
        self._table, self._timing = stack.launch.forcing, stack.inputs.timings[number]
        self._first, self._per_swing = self._table[2 * number], self._table[2 * number + 1]
        self._place, self._periods = variable(self._first), variable(0.0)
        self.jump, self.kink = variable(1.0), variable(0.0)

    def line(self) -> TablePiece:
        """The current piece, in the time of the run."""
        piece = TablePiece(*(take(self._table, column, self._place.value) for column in range(len(TablePiece._fields))))
        scale, period_s = self._timing
        start_s, end_s = (
            scale * (self._periods.value * period_s + x) for x in (piece.start_s, minimum(piece.end_s, period_s))
        )
        return TablePiece(start_s, end_s, piece.value, piece.slope / scale)

    def advance(self, line: TablePiece, moves: Mask) -> None:
        """To the next piece, in the designs for which `moves` holds."""
        wraps = moves & (take(self._table, 1, self._place.value) >= self._timing.repeat_s)
        following = where(moves, self._place.value + len(TablePiece._fields), self._place.value)
        self._place.value = where(wraps, self._first, following)
        self._periods.value = self._periods.value + where(wraps, 1.0, 0.0)
        new, closing = self.line(), line.value + line.slope * (line.end_s - line.start_s)
        self.jump.value = where(moves, absolute(new.value - closing) * self._per_swing, 0.0)
        self.kink.value = absolute(new.slope - line.slope) * self._per_swing


def moving_rows(stack: Stack) -> Iterator[IntervalRow]:
    columns, duration_s, reached_s = stack.features.moving_tables, stack.conditions.duration_s, variable(0.0)
    cursors = [_Cursor(stack, number) for number in range(len(columns))]
    for _ in repeat_while(lambda: reached_s.value < duration_s):
        lines, start_s = [cursor.line() for cursor in cursors], reached_s.value
        end_s = maximum(reduce(minimum, (line.end_s for line in lines)), start_s)
        values: list[Value] = [0.0] * (2 * len(Tabled._fields))
        rates = values.copy()
        for column, line in zip(columns, lines, strict=True):
            values[column], rates[column] = line.value + line.slope * (start_s - line.start_s), line.slope
        yield IntervalRow(
            start_s,
            end_s,
            length_s=end_s - start_s,
            jump=reduce(maximum, (cursor.jump.value for cursor in cursors)),
            kink=reduce(maximum, (cursor.kink.value for cursor in cursors)),
            tabled=by_face(values),
            rates=by_face(rates),
        )
        for cursor, line in zip(cursors, lines, strict=True):
            cursor.advance(line, (line.end_s <= end_s) & (end_s < duration_s))
        reached_s.value = end_s
