"""What a user can say to settle an ambiguous file, and how a message names it."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from gpusweep.errors import InputError
from gpusweep.readers.values.stamps import ORDERS

SCANS = ("heating", "cooling")

# From the name of a choice to the way in which this user gives it.
Spelling: TypeAlias = Callable[[str], str]


@dataclass(frozen=True)
class Choices:
    """In a DSC curve, temperature takes the place of time."""

    sheet: str | None = None
    column: str | int | None = None
    unit: str | None = None
    time_column: str | int | None = None
    time_unit: str | None = None
    time_step_s: float | None = None
    date_order: str | None = None
    time_format: str | None = None
    encoding: str | None = None
    sample_mg: float | None = None
    scan: str | None = None
    header_row: int | None = None
    rows: tuple[int, int] | None = None
    baseline_c: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for what, number in (("the time step, in seconds,", self.time_step_s), ("sample_mg", self.sample_mg)):
            is_number = isinstance(number, int | float) and not isinstance(number, bool)
            if number is not None and not (is_number and 0 < number < 1e8):
                raise InputError(f"{what} must be a number above 0, not {number!r}.")
        for what, word, known in (("the date order", self.date_order, ORDERS), ("scan", self.scan, SCANS)):
            if word is not None and word not in known:
                raise InputError(f"{what} must be {' or '.join(known)}, not {word!r}.")
        if self.time_format is not None and not re.fullmatch(
            r"([^%]*%[aAbBdmyYjHIpMSfzZ])+[^%]*", str(self.time_format)
        ):
            raise InputError(f"the time format must be such as '%d.%m.%Y %H:%M:%S', not {self.time_format!r}.")
        if self.header_row is not None and not (type(self.header_row) is int and self.header_row > 0):
            raise InputError(f"the header row must be a line number of 1 or more, not {self.header_row!r}.")
        if self.rows is not None and not (_is_rising_pair(self.rows, int) and self.rows[0] > (self.header_row or 0)):
            raise InputError(f"rows must be a first and a later last line number, below the header, not {self.rows!r}.")
        if self.baseline_c is not None and not _is_rising_pair(self.baseline_c, int | float):
            raise InputError(f"baseline_c must be two rising temperatures, such as [25, 45], not {self.baseline_c!r}.")

    @property
    def lines(self) -> range | None:
        """Those of the table that is pointed at. Readings above its header, or above its rows, are no part of it."""
        first, last = self.rows or (self.header_row, sys.maxsize - 1)
        return None if first is None else range(first, last + 1)


def _is_rising_pair(value: Any, kind: Any) -> bool:
    is_pair = isinstance(value, list | tuple) and len(value) == 2 and all(isinstance(x, kind) for x in value)
    return is_pair and value[0] < value[1]


def as_flag(option: str) -> str:
    return f"--{option.removesuffix('_s').replace('_', '-')} ({option}= in Python)"


def as_key(option: str) -> str:
    return f'{{ file = "...", {option} = ... }} in the scenario'
