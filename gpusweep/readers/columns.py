"""Finding a sheet's columns of numbers, and their headers, among titles, notes and stray cells."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import Any

from gpusweep.errors import InputError, located, suggest
from gpusweep.readers import cells
from gpusweep.readers.headers import TIME, Role, is_unit, with_unit_row
from gpusweep.readers.sheets import Sheet, column_letter

_ROWS_SEARCHED = 2000
_UNCERTAINTY = re.compile(
    r"(?<![a-z])(uc|u|sd|std|stdev|err|error|sigma)(?![a-z])|uncert|deviation|±|误差|不确定|标准差"
)
_COUNTER = re.compile(r"(index|no\.?|#|id|row|序号|编号|unnamed: 0)")


@dataclass(frozen=True)
class Block:
    """The numbers of one sheet."""

    sheet: Sheet
    # By column; "" where there is none.
    headers: dict[int, str]
    # The headers of the columns that do not hold numbers.
    worded: dict[int, str]
    # The numbers of the rows below the header.
    rows: list[int]

    def label(self, column: int) -> str:
        return f"'{self.headers[column]}'" if self.headers[column] else f"column {column + 1}"

    def holding(self, role: Role, besides: int | None = None) -> list[int]:
        """The columns whose header names this quantity or its unit."""
        headers = {c: x for c, x in self.headers.items() if c != besides and not _UNCERTAINTY.search(x.lower())}
        named = [c for c, x in headers.items() if role.named_in(x) or role.unit_in(x)]
        # In "t (°C)" and "T (s)" the unit knows better than the letter.
        return [c for c in named if (role is TIME) == bool(TIME.unit_in(headers[c]))] or named

    def require_numbers(self, role: Role) -> None:
        """Report a column that is named for this quantity but holds something else."""
        for column, header in self.worded.items():
            if role.named_in(header) or role.unit_in(header):
                with located(self.sheet.place(self.rows[0], column)):
                    cells.number(self.sheet.cell(self.rows[0], column), None)

    def others(self, *taken: int | None) -> list[int]:
        return [
            column
            for column, header in self.headers.items()
            if column not in taken
            and not _COUNTER.fullmatch(header.lower())
            and not _UNCERTAINTY.search(header.lower())
        ]

    def find(self, wanted: str | int) -> int:
        """A column by its header, a part of that, its letter or its number."""
        text = (cells.tidy(str(wanted)) or "").lower()
        lowered = {column: header.lower() for column, header in self.headers.items()}
        for matches in (
            [c for c, header in lowered.items() if text in (header, re.split(r" ?[(\[]", header)[0])],
            [c for c in lowered if text in (str(c + 1), column_letter(c).lower())],
            [c for c, header in lowered.items() if text in header],
        ):
            if len(matches) == 1:
                return matches[0]
        known = [header or str(column + 1) for column, header in self.headers.items()]
        raise InputError(
            f"{self.sheet.prefix}no single column of numbers is called '{wanted}'. {suggest(str(wanted), known)}"
        )


def is_reading(cell: Any) -> bool:
    return cells.is_number(cell) or cells.clock(cell) is not None


def find_block(sheet: Sheet) -> Block | None:
    top = list(islice(sheet.rows, _ROWS_SEARCHED))
    counts = Counter(column for row in top for column, cell in enumerate(sheet.rows[row]) if is_reading(cell))
    most = max(counts.values(), default=0)
    columns = sorted(column for column, count in counts.items() if count >= max(2, min(most / 2, 10)))

    def is_data(row: int) -> bool:
        own = [sheet.cell(row, column) for column in columns]
        return 2 * sum(map(is_reading, own)) > sum(not cells.is_missing(cell) for cell in own)

    start = next((i for i in range(len(top) - 1) if is_data(top[i]) and is_data(top[i + 1])), None)
    if start is None:
        return None

    # A mistyped value in the first rows must be reported, and not be taken for the header.
    def readings(index: int) -> list[bool]:
        """Empty unless the row is full."""
        own = [sheet.cell(top[index], column) for column in columns] if index >= 0 else [None]
        return [is_reading(cell) for cell in own] if None not in own and len(own) > 1 else []

    while any(above := readings(start - 1)) and (above[0] or readings(start - 2)):
        start -= 1

    def texts(index: int) -> dict[int, str]:
        own = {column: sheet.cell(top[index], column) if index >= 0 else None for column in columns}
        return {column: "" if cell is None else str(cell) for column, cell in own.items()}

    headers = texts(start - 1)
    units = [is_unit(text) for text in headers.values() if text]
    if any(units) and (all(units) or (readings(start - 2) and not any(map(TIME.named_in, headers.values())))):
        names = texts(start - 2)
        names = dict.fromkeys(names, "") if _is_title(names) else names
        headers = {column: with_unit_row(names[column], headers[column]) for column in columns}
    elif _is_title(headers):
        headers = dict.fromkeys(headers, "")
    header_row = sheet.rows[top[start - 1]] if start else ()
    worded = {c: str(cell) for c, cell in enumerate(header_row) if c not in headers and cell is not None}
    return Block(sheet, headers, worded, list(sheet.rows)[start:])


def _is_title(texts: dict[int, str]) -> bool:
    """One cell that starts above several columns."""
    first, *rest = texts.values()
    return bool(first and rest and not any(rest))
