"""A workbook or a delimited text file as sheets of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from gpusweep.errors import InputError, suggest
from gpusweep.readers import cells
from gpusweep.readers.text import decode, read_bytes

_MOST_UNZIPPED_BYTES = 60_000_000
_MOST_COLUMNS = 256
_NUMBER = r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?"


@dataclass(frozen=True)
class Sheet:
    # None for a text file.
    name: str | None
    # The rows that hold anything, by their number in the file. An empty cell is None.
    rows: dict[int, tuple[Any, ...]]
    delimiter: str = ""

    def cell(self, row: int, column: int) -> Any:
        own = self.rows[row]
        return own[column] if column < len(own) else None

    def place(self, row: int, column: int) -> str:
        if self.name is None:
            return f"line {row}, column {column + 1}"
        return f"sheet '{self.name}', cell {column_letter(column)}{row}"

    @property
    def prefix(self) -> str:
        return "" if self.name is None else f"sheet '{self.name}', "

    @cached_property
    def decimal_mark(self) -> str | None:
        texts = (cell for row in islice(self.rows.values(), 5000) for cell in row if isinstance(cell, str))
        return cells.decimal_mark(texts, self.delimiter)


def column_letter(column: int) -> str:
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_sheets(path: Path, only: str | None = None) -> list[Sheet]:
    """The content decides the format, since a file's ending often lies."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or one with a password. Save it as plain .xlsx or .csv.")
    sheets = _workbook(data) if data.startswith(b"PK\x03\x04") else [_delimited(decode(data))]
    sheets = [sheet for sheet in sheets if sheet.rows]
    if not sheets:
        raise InputError("the file is empty. If it holds formulas, open and save it so that they have values.")
    if only is None or sheets[0].name is None:
        return sheets
    names = [str(sheet.name) for sheet in sheets]
    if only not in names:
        raise InputError(f"no sheet named '{only}' holds anything. {suggest(only, names)}")
    return [sheets[names.index(only)]]


def _tidy(rows: Iterable[tuple[int, Sequence[Any]]]) -> dict[int, tuple[Any, ...]]:
    kept = {}
    for number, row in rows:
        own = tuple(cells.tidy(cell) for cell in row[:_MOST_COLUMNS])
        if any(cell is not None for cell in own):
            kept[number] = own
    return kept


def _workbook(data: bytes) -> list[Sheet]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > _MOST_UNZIPPED_BYTES:
            limit = _MOST_UNZIPPED_BYTES // 10**6
            raise InputError(f"unpacks to more than the limit of {limit} MB. Keep fewer rows or sheets.")
        with warnings.catch_warnings(action="ignore"):
            sheets = []
            for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                # Some programs state a wrong size, which would cut rows off.
                sheet.reset_dimensions()
                sheets.append(Sheet(sheet.title, _tidy(enumerate(sheet.iter_rows(values_only=True), 1))))
            return sheets
    except InputError:
        raise
    except Exception:  # Damage surfaces as any error of zipfile, the XML parser or openpyxl.
        raise InputError("this is not an .xlsx workbook, or it is damaged. Save it again as .xlsx or .csv.") from None


def _delimited(text: str) -> Sheet:
    lines = ["" if re.match(r"\s*(#|sep=.$)(?!N/A|DIV|NUM|VALUE)", x) else x for x in text.split("\n")]
    # A comment just above the numbers is their header, as NumPy and gnuplot write it.
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    if first and re.match(r"\s*[-+]?\d", lines[first]):
        lines[first - 1] = text.split("\n", first)[first - 1].lstrip(" #").removeprefix("sep=")
    sample = list(islice((line for line in lines if any(c.isdigit() for c in line)), 400))
    delimiter = _delimiter(sample, lines[first])
    if delimiter in (" ", ""):
        rows = (_split_at_spaces(line) if delimiter else [line] for line in lines)
        return Sheet(None, _tidy(enumerate(rows, 1)), delimiter)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        return Sheet(None, _tidy((reader.line_num, row) for row in reader), delimiter)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Look for a quote that is never closed.") from None


def _delimiter(sample: list[str], first_line: str) -> str:
    """One character, or "" for a single column."""

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) >= max(1, len(sample))

    for candidate in "\t;|，":
        if most(re.escape(candidate)):
            return candidate
    if most(rf"^\s*{_NUMBER}(\s+{_NUMBER})+\s*$"):
        return " "
    if most(r"^\s*-?\d+(,\d+)?\s*$") and not re.search(r"[^\d],|,[^\d]", first_line):
        # 37,01 and 37,02 are one column with decimal commas: as two, the first would not change.
        wholes = [line.split(",")[0].strip() for line in sample]
        if len(set(wholes)) < 0.6 * len(wholes):
            return ""
    if most(","):
        return ","
    return " " if most(r"\S\s+\S") else ""


def _split_at_spaces(line: str) -> list[str]:
    line = line.strip()
    if "  " in line and not re.match(r"[-+]?\d", line):
        return re.split(r"\s{2,}", line)
    return line.split() if line.startswith(("(", "[")) else re.split(r"\s+(?![\s(\[])", line)
