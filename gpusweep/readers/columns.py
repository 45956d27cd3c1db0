"""Finding a sheet's columns of readings among titles, preambles, notes and stray cells."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from typing import Any

from gpusweep.errors import InputError, located, suggest
from gpusweep.readers import cells
from gpusweep.readers.header_rows import read_headers
from gpusweep.readers.headers import BY_THE_KELVIN, SERIES_ROLES, TIME, is_aside
from gpusweep.readers.sheets import TOP_ROWS, Sheet, column_letter
from gpusweep.readers.stamps import day_in
from gpusweep.readers.units import Role, bracketed, unbracketed

# A column with this many readings is one, however many more the others have.
_ENOUGH_READINGS = 10


@dataclass(frozen=True)
class Block:
    """The readings of one sheet."""

    sheet: Sheet
    # By column; "" where there is none.
    headers: dict[int, str]
    # The headers of the columns that hold no readings.
    worded: dict[int, str]
    # The numbers of the top rows: those above the readings, and the others.
    preamble: list[int]
    rows: list[int]

    def label(self, column: int) -> str:
        letter = f"column {column_letter(column)}"
        return f"'{self.headers[column]}' ({letter})" if self.headers[column] else letter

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
        own = (self.sheet.cell(row, column) for row in self.rows for column in self.headers)
        mark = cells.decimal_mark((cell for cell in own if isinstance(cell, str)), "")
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
        return [c for c in named if not role.strange_unit_in(headers[c]) or c in self.stamped] or named

    def require_numbers(self, role: Role) -> None:
        """Report a column that is named for this quantity but holds something else."""
        for column, header in self.worded.items():
            if role.named_in(header) or role.unit_in(header):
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
    by_unit = [role for role in SERIES_ROLES if role.unit_in(header)]
    if both := [role for role in by_unit if role in by_name]:
        return both[0]
    if by_name and by_unit == [TIME] and re.search(r"(?i)[ _]min$", header):
        return by_name[0]
    # Others' units are more telling than those of time.
    return by_unit[-1] if by_unit else None


def is_reading(cell: Any) -> bool:
    return cell is not None and (cells.is_number(cell) or day_in(cell) is not None)


def find_block(sheet: Sheet) -> Block | None:
    top = list(islice(sheet.rows, TOP_ROWS))
    read = [frozenset(column for column, cell in enumerate(sheet.rows[row]) if is_reading(cell)) for row in top]
    # LabVIEW's preamble is laid out like its readings, but its row of names is always the same.
    start = next((index + 1 for index, row in enumerate(top[:-1]) if sheet.cell(row, 0) == "X_Value"), None)
    start = start or _first_row(sheet, top, read)
    if start is None or not any(read[start:]):
        return None
    counts = Counter(column for own in read[start:] for column in own)
    enough = max(2, min(max(counts.values()) / 2, _ENOUGH_READINGS))
    columns = sorted(column for column, count in counts.items() if count >= enough)
    if not columns:
        return None

    # A mistyped value in the first rows must be reported, and not be taken for the header.
    def readings(index: int) -> list[bool]:
        """Empty unless the row is full, and no header."""
        own = [sheet.cell(top[index], column) for column in columns] if index >= 0 else [None]
        named = any(isinstance(cell, str) and TIME.named_in(cell) for cell in own)
        return [is_reading(cell) for cell in own] if None not in own and len(own) > 1 and not named else []

    def names_time(index: int) -> bool:
        return index >= 0 and TIME.named_in(str(sheet.cell(top[index], columns[0])))

    while any(above := readings(start - 1)) and (above[0] or readings(start - 2) or names_time(start - 2)):
        start -= 1

    headers = read_headers(sheet, top[:start], columns)
    header_row = sheet.rows[top[start - 1]] if start else ()
    worded = {c: str(cell) for c, cell in enumerate(header_row) if c not in headers and cell is not None}
    return Block(sheet, headers, worded, top[:start], top[start:])


def _first_row(sheet: Sheet, top: list[int], read: list[frozenset[int]]) -> int | None:
    """The start of the first run of rows that are laid out like most readings. A preamble may have numbers too."""
    layouts = Counter(own for own in reversed(read) if own)
    if not layouts:
        return None
    usual = max(layouts, key=lambda own: (layouts[own] > 1, layouts[own] * len(own)))

    def words(index: int) -> list[str]:
        own = {column: sheet.cell(top[index], column) for column in usual - read[index]}
        return [str(cell) for cell in own.values() if not cells.is_missing(cell)]

    def is_data(index: int) -> bool:
        return len(usual & read[index]) > len(words(index)) and not any(map(TIME.named_in, words(index)))

    def is_headed(run: list[int]) -> bool:
        above = [word for index in range(max(0, run[0] - 3), run[0]) for word in words(index)]
        return any(role.named_in(word) for role in SERIES_ROLES for word in above)

    runs = [list(run) for data, run in groupby(range(len(top)), is_data) if data]
    runs = [run for run in runs if any(not words(index) and usual & read[index] for index in run)]
    long = [run for run in runs if len(run) > 1]
    if not long:
        return None
    longest = max(long, key=len)
    first = next((run for run in long if is_headed(run)), long[0]) if is_headed(longest) else long[0]
    # A lone first reading may be cut off from the others by a note or a mistyped row.
    for earlier in reversed(runs[: runs.index(first)]):
        between = [word for index in range(earlier[-1] + 1, first[0]) for word in words(index)]
        if not is_headed(earlier) or len(between) > 1:
            break
        first = earlier
    return first[0]
