"""A table of readings, and what its headers say that each column holds."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gpusweep.errors import InputError, located, suggest
from gpusweep.readers.cells.sheets import Sheet, column_letter
from gpusweep.readers.tables.formats import Format
from gpusweep.readers.tables.headers import BY_THE_KELVIN, SERIES_ROLES, TIME, is_aside
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.stamps import is_stamp
from gpusweep.readers.values.units import Role, bracketed, is_any_unit, unbracketed, without_conditions


@dataclass(frozen=True)
class Block:
    """One table of readings."""

    sheet: Sheet
    # By column; "" where there is none.
    headers: dict[int, str]
    # The headers of the columns that hold no readings.
    worded: dict[int, str]
    # The numbers of the top rows: those above the readings, and the others.
    preamble: list[int]
    rows: list[int]
    format: Format

    def label(self, column: int) -> str:
        letter = f"column {column_letter(column)}"
        return f"'{self.headers[column]}' ({letter})" if self.headers[column] else letter

    @property
    def extent(self) -> tuple[int, int]:
        """The numbers of its first and last row of readings."""
        rows = (
            row for row in reversed(self.sheet.rows) if any(is_reading(self.sheet.cell(row, c)) for c in self.headers)
        )
        return self.rows[0], next(rows)

    def has(self, wanted: str | int | None) -> bool:
        """Whether a header names this column. A letter or a number would fit any table."""
        return wanted is not None and any(
            str(cells.tidy(str(wanted))).lower() in x.lower() for x in self.headers.values()
        )

    def readings(self, column: int) -> list[Any]:
        """Those of the top rows."""
        return [cell for row in self.rows if is_reading(cell := self.sheet.cell(row, column))]

    @cached_property
    def stamped(self) -> list[int]:
        """The columns of clock times or dates."""
        firsts = {c: next(x for row in self.rows if is_reading(x := self.sheet.cell(row, c))) for c in self.headers}
        return [column for column, cell in firsts.items() if not cells.is_number(cell)]

    @cached_property
    def decimal_mark(self) -> str | None:
        """A preamble is often written the other way, and so counts only if the readings do not tell."""
        readings = (self.sheet.cell(row, column) for row in self.rows for column in self.headers)
        mark = cells.decimal_mark((cell for cell in readings if isinstance(cell, str)), "")
        return mark or self.sheet.decimal_mark

    def holding(self, role: Role, besides: int | None = None) -> list[int]:
        """The columns whose header names this quantity or its unit."""
        headers = {c: x for c, x in self.headers.items() if c != besides and not is_aside(x)}
        if role is not TIME:
            headers = {c: x for c, x in headers.items() if c not in self.stamped}
        named = [c for c, x in headers.items() if role_of(x) is role or (role.named_in(x) and not role_of(x))]
        if role is TIME:
            # The min of "skin_min" is seldom minutes.
            named = [c for c in named if role.named_in(headers[c]) or bracketed(headers[c])] or named
        # Only a unit of something else rules a column out. A remark in brackets may be no more than its place.
        strange = {c for c in named if is_any_unit(role.strange_unit_in(headers[c]) or "") and c not in self.stamped}
        return [c for c in named if c not in strange] or named

    def require_numbers(self, role: Role) -> None:
        """Report a column that is named for this quantity but holds something else."""
        for column, header in self.worded.items():
            if role.named_in(header) or role.unit_in(header):
                if role is TIME and re.search(r"\d\D+\d.*\d", cell := str(self.sheet.cell(self.rows[0], column))):
                    place = self.sheet.place(self.rows[0], column)
                    raise InputError(f"{place}: cannot read the time '{cell}'. Give its spelling with --time-format.")
                with located(self.sheet.place(self.rows[0], column)):
                    cells.number(self.sheet.cell(self.rows[0], column), None)

    def others(self, *taken: int | None) -> list[int]:
        return [column for column, header in self.headers.items() if column not in taken and not is_aside(header)]

    def find(self, wanted: str | int) -> int:
        """A column by its header, a part of that, its letter or its number."""
        text = (cells.tidy(str(wanted)) or "").lower()
        lowered = {column: header.lower() for column, header in self.headers.items()}
        for matches in (
            [c for c, header in lowered.items() if text == header],
            [c for c, header in lowered.items() if text in (re.split(r" ?[(\[]", header)[0], unbracketed(header))],
            [c for c in lowered if text in (str(c + 1), column_letter(c).lower())],
            [c for c, header in lowered.items() if header.endswith(f" {text}")],
            [c for c, header in lowered.items() if text in header],
        ):
            if len(matches) == 1:
                return matches[0]
        if matches:
            raise InputError(
                f"{self.sheet.prefix}'{wanted}' fits {', '.join(map(self.label, matches))}. Give a letter."
            )
        known = [header or column_letter(column) for column, header in self.headers.items()]
        raise InputError(
            f"{self.sheet.prefix}no single column of numbers is called '{wanted}'. {suggest(str(wanted), known)}"
        )


def role_of(header: str) -> Role | None:
    """By its unit, which knows better than the letter in "t (°C)", unless a word says otherwise: "temp_min"."""
    for role in BY_THE_KELVIN:
        if role.unit_in(header):
            return role
    by_name = [role for role in SERIES_ROLES if role.named_in(header)]
    by_unit = [role for role in SERIES_ROLES if role.unit_in(without_conditions(header) if by_name else header)]
    if both := [role for role in by_unit if role in by_name]:
        return both[0]
    if by_name and by_unit == [TIME] and re.search(r"(?i)[ _]min$", header):
        return by_name[0]
    # Others' units are more telling than those of time.
    return by_unit[-1] if by_unit else None


def is_reading(cell: Any) -> bool:
    return cells.is_number(cell) or is_stamp(cell)
