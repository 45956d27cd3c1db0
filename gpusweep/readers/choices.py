"""What a user can say to settle an ambiguous file, and how a message names it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from gpusweep.errors import InputError
from gpusweep.readers.dates import ORDERS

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
    encoding: str | None = None
    sample_mg: float | None = None
    scan: str | None = None

    def __post_init__(self) -> None:
        for what, number in (("the time step, in seconds,", self.time_step_s), ("sample_mg", self.sample_mg)):
            is_number = isinstance(number, int | float) and not isinstance(number, bool)
            if number is not None and not (is_number and 0 < number < 1e8):
                raise InputError(f"{what} must be a number above 0, not {number!r}.")
        for what, word, known in (("the date order", self.date_order, ORDERS), ("scan", self.scan, SCANS)):
            if word is not None and word not in known:
                raise InputError(f"{what} must be {' or '.join(known)}, not {word!r}.")


def as_flag(option: str) -> str:
    return f"--{option.removesuffix('_s').replace('_', '-')} ({option}= in Python)"


def as_key(option: str) -> str:
    return f'{{ file = "...", {option} = ... }} in the scenario'
