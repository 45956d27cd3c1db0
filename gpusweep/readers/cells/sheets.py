"""A sheet of cells, from a workbook, a text file or pandas."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

from gpusweep.errors import InputError
from gpusweep.readers.values import numbers as cells

# The rows in which headers are looked for. Further ones are only data.
TOP_ROWS = 2000
# Every header is read with some care, which for this many takes some seconds.
MOST_COLUMNS = 2048


@dataclass(frozen=True)
class Sheet:
    # None for a text file.
    name: str | None
    # The rows that hold anything, by their number in the file. An empty cell is None.
    rows: dict[int, tuple[Any, ...]]
    # Of a text file.
    delimiter: str = ""
    encoding: str | None = None
    # Whether the encoding is a guess which, if wrong, would hide a unit.
    may_be_garbled: bool = False
    # Lines that are no rows, but may say something about them, such as comments.
    remarks: list[str] = field(default_factory=list)

    def texts(self, row: int) -> dict[int, str]:
        """By column, for the cells of a row that hold anything."""
        return {column: str(cell) for column, cell in enumerate(self.rows[row]) if cell is not None}

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else None

    def column(self, column: int, first: int) -> list[Any]:
        """From a row on."""
        return [row[column] if column < len(row) else None for number, row in self.rows.items() if number >= first]

    def place(self, row: int, column: int) -> str:
        if self.name is None:
            return f"line {row}, column {column + 1}"
        return f"sheet '{self.name}', cell {column_letter(column)}{row}"

    @property
    def prefix(self) -> str:
        return "" if self.name is None else f"sheet '{self.name}', "

    @cached_property
    def decimal_mark(self) -> str | None:
        top = islice(self.rows.values(), TOP_ROWS)
        return cells.decimal_mark((cell for row in top for cell in row if isinstance(cell, str)), self.delimiter)


def filled_rows(rows: Iterable[tuple[int, Sequence[Any]]]) -> dict[int, tuple[Any, ...]]:
    """From each row with its number."""
    found = {}
    for number, given in rows:
        row = tuple(map(cells.tidy, given))
        if any(cell is not None for cell in row[MOST_COLUMNS:]):
            raise InputError(f"row {number} has more than the limit of {MOST_COLUMNS:,} columns. Keep fewer.")
        if row.count(None) < len(row):
            found[number] = row[:MOST_COLUMNS]
    return found


def column_letter(column: int) -> str:
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
