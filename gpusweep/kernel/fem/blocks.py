"""Vectors of two and matrices of 2 by 2, for a node that has two unknowns."""

from typing import Generic, NamedTuple, TypeVar

from gpusweep.compiler.ops import Space, Values, array, variable, where
from gpusweep.compiler.values import Index, Mask, Value

_Record = TypeVar("_Record", bound=tuple[Value, ...])


def _is_zero(x: Value) -> bool:
    """As far as is known while tracing."""
    return isinstance(x, float) and x == 0.0


def _times(a: Value, b: Value) -> Value:
    return 0.0 if _is_zero(a) or _is_zero(b) else a * b


def _less(a: Value, b: Value) -> Value:
    return a if _is_zero(b) else -b if _is_zero(a) else a - b


class Pair(NamedTuple):
    first: Value
    second: Value

    def plus(self, other: "Pair") -> "Pair":
        return Pair(self.first + other.first, self.second + other.second)

    def minus(self, other: "Pair") -> "Pair":
        return Pair(_less(self.first, other.first), _less(self.second, other.second))

    def scaled(self, factor: Value) -> "Pair":
        return Pair(_times(factor, self.first), _times(factor, self.second))

    def dot(self, other: "Pair", start: Value = 0.0) -> Value:
        """Added to `start`, which takes no further operation."""
        return _times(self.first, other.first) + (_times(self.second, other.second) + start)


ZEROS = Pair(0.0, 0.0)


class Matrix(NamedTuple):
    """[[a, b], [c, d]]"""

    a: Value
    b: Value
    c: Value
    d: Value

    @classmethod
    def of_rows(cls, first: Pair, second: Pair = ZEROS) -> "Matrix":
        return cls(*first, *second)

    @property
    def rows(self) -> tuple[Pair, Pair]:
        return Pair(self.a, self.b), Pair(self.c, self.d)

    def plus(self, other: "Matrix") -> "Matrix":
        return Matrix(*(x + y for x, y in zip(self, other, strict=True)))

    def minus(self, other: "Matrix") -> "Matrix":
        return Matrix(*map(_less, self, other))

    def scaled(self, factor: Value) -> "Matrix":
        return Matrix(*(_times(factor, part) for part in self))

    def applied(self, vector: Pair, start: Pair = ZEROS) -> Pair:
        return Pair(*(row.dot(vector, first) for row, first in zip(self.rows, start, strict=True)))

    def after(self, row: Pair, start: Pair = ZEROS) -> Pair:
        """The row times this matrix."""
        return Matrix(self.a, self.c, self.b, self.d).applied(row, start)

    def times(self, other: "Matrix", start: "Matrix | None" = None) -> "Matrix":
        return Matrix.of_rows(*map(other.after, self.rows, start.rows if start else (ZEROS, ZEROS)))

    def inverse(self) -> "Matrix":
        factor = 1.0 / (self.a * self.d - self.b * self.c)
        return Matrix(factor * self.d, -factor * self.b, -factor * self.c, factor * self.a)


IDENTITY = Matrix(1.0, 0.0, 0.0, 1.0)


def chosen(condition: Mask, yes: _Record, no: _Record) -> _Record:
    return type(yes)(*(where(condition, x, y) for x, y in zip(yes, no, strict=True)))  # type: ignore[arg-type]


class Records(Generic[_Record]):
    """An array of records."""

    def __init__(self, kind: type[_Record], space: Space) -> None:
        self._kind = kind
        self.fields: list[Values] = [array(space) for _ in kind._fields]  # type: ignore[attr-defined]

    def field(self, name: str) -> Values:
        return self.fields[self._kind._fields.index(name)]  # type: ignore[attr-defined]

    def __getitem__(self, index: Index) -> _Record:
        return self._kind(*(field[index] for field in self.fields))  # type: ignore[arg-type]

    def __setitem__(self, index: Index, record: _Record) -> None:
        for field, value in zip(self.fields, record, strict=True):
            field[index] = value


class Carried(Generic[_Record]):
    """A variable that holds a record."""

    def __init__(self, record: _Record) -> None:
        self._kind, self._fields = type(record), [variable(field) for field in record]

    @property
    def value(self) -> _Record:
        return self._kind(*(field.value for field in self._fields))  # type: ignore[arg-type]

    @value.setter
    def value(self, record: _Record) -> None:
        for field, value in zip(self._fields, record, strict=True):
            field.value = value
