"""What may stand in the place of a number: a range, a list or a time table."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import PlainValidator, model_validator

from gpusweep.arrays import Floats, Indices
from gpusweep.errors import InputError
from gpusweep.model.base import Model
from gpusweep.model.units import StatedCelsius


def finite(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"must be a number, not {value!r:.60}.")
    if not abs(value) < 1e300:  # type: ignore[operator]
        raise InputError(f"must be a finite number, not {value!r:.60}.")
    return value if isinstance(value, StatedCelsius) else float(value)


Finite: TypeAlias = Annotated[float, PlainValidator(finite)]


class Range(Model):
    """Values from `min` to `max`, both included. The last step is shorter if `step` does not fit."""

    min: Finite
    max: Finite
    step: Finite

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min > self.max:
            raise InputError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        if self.step <= 0:
            raise InputError(f"step must be above 0, not {self.step:g}.")
        if (self.max - self.min) / self.step > 1e15:
            raise InputError(f"a step of {self.step:g} makes more than 10^15 values. Use a larger step.")
        return self

    def __len__(self) -> int:
        return math.ceil((self.max - self.min) / self.step * (1 - 2e-16) - 1e-9) + 1

    @cached_property
    def _places(self) -> int | None:
        """The decimal places of its values. None if rounding to so many would not be exact in float64."""
        places = max(-int(Decimal(repr(x)).as_tuple().exponent) for x in (self.min, self.step))
        return places if places < 23 and max(abs(self.min), abs(self.max)) * 10.0**places < 1e15 else None

    def at(self, index: Indices) -> Floats:
        """The values at these positions, as the decimals that a person would write."""
        values = self.min + index * self.step
        if self._places is not None:
            values = np.round(values, self._places)
        return np.where(index == len(self) - 1, self.max, values)


class Names(tuple[Any, ...]):
    """A list of materials to sweep. Inside the engine, each stands for its place in the list."""


Sweep: TypeAlias = Range | tuple[float, ...]
Number: TypeAlias = float | Sweep


def values_at(sweep: Sweep, index: Indices) -> Floats:
    if isinstance(sweep, Names):
        return index.astype(float)
    return sweep.at(index) if isinstance(sweep, Range) else np.asarray(sweep)[index]


def rising(sweep: Sweep) -> Sweep:
    return sweep if isinstance(sweep, Range | Names) else tuple(sorted(sweep))


def shown(value: float | str, digits: int = 6) -> str:
    """A swept value, which may be a material's name."""
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def extent(number: Number) -> tuple[float, float]:
    """The least and the greatest value."""
    if isinstance(number, Range):
        return number.min, number.max
    return (min(number), max(number)) if isinstance(number, tuple) else (number, number)


@dataclass(frozen=True, repr=False)
class Curve:
    """Rows of (x, y): a value against time, or against temperature."""

    rows: tuple[tuple[float, float], ...]
    # What stood in the scenario file, if the rows were read from another file.
    source: Any = field(default=None, compare=False)
    # Whether x is known to be in our unit, as it is once a reader has been through it.
    has_unit: bool = field(default=False, compare=False)

    def __repr__(self) -> str:
        return f"Curve({len(self.rows)} rows)"

    @classmethod
    def parse(cls, rows: Any, x: Callable[[Any], float] = finite, y: Callable[[Any], float] = finite) -> "Curve":
        """`x` and `y` read the two cells of a row."""
        if isinstance(rows, Curve):
            return rows
        pairs = []
        for number, row in enumerate(rows, 1):
            if not is_list(row) or len(row) != 2:
                raise InputError(f"row {number} must be a pair of numbers, not {row!r:.60}.")
            try:
                pairs.append((x(row[0]), y(row[1])))
            except InputError as error:
                raise InputError(f"row {number}: {error}") from None
        return cls(tuple(pairs), has_unit=any(isinstance(row[0], str | timedelta) for row in rows))

    @cached_property
    def x(self) -> Floats:
        return np.array([row[0] for row in self.rows])

    @cached_property
    def y(self) -> Floats:
        return np.array([row[1] for row in self.rows])

    def at(self, x: Floats, side: Literal["left", "right"]) -> Floats:
        """Linear between rows and level beyond them. `side` picks the value before or after a jump."""
        after = np.searchsorted(self.x, x, side)
        low, high = np.maximum(after - 1, 0), np.minimum(after, len(self.x) - 1)
        gap = self.x[high] - self.x[low]
        share = (x - self.x[low]) / np.where(gap > 0, gap, np.inf)
        return self.y[low] + share * (self.y[high] - self.y[low])


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_rows(value: Any) -> bool:
    return isinstance(value, Curve) or bool(is_list(value) and len(value) and is_list(value[0]))
