"""A sheet of cells, from a workbook or a text file, and its columns as arrays."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusweep.arrays import Booleans, Floats, Indices
from gpusweep.errors import InputError
from gpusweep.readers.cells.rows import Rest
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.stamps import as_text

# The rows in which headers are looked for. Further ones are only data.
TOP_ROWS = 2000
# As in an old workbook. Further columns are not read.
MOST_COLUMNS = 256
# By a sheet's decimal mark: the marks that may be a thousands mark in a number such as 1,500.
_DOUBTFUL_MARKS = {None: ",", ".": ",", ",": ".", ";": "", "both": ".,"}


class Numbers(NamedTuple):
    # NaN for a cell that is not plainly a number.
    values: Floats
    missing: Booleans
    # Text that starts with a digit, and so is no note.
    mistyped: Booleans


class Column(NamedTuple):
    # An Arrow array, which is "" for an empty cell and for a workbook's own number.
    texts: Any
    # A workbook's own numbers, and else NaN.
    native: Floats

    def cell(self, index: int) -> Any:
        return cells.tidy(self.texts[index].as_py()) if np.isnan(self.native[index]) else self.native[index].item()

    def numbers(self, mark: str | None) -> Numbers:
        values = _plain_numbers(self.texts, _DOUBTFUL_MARKS[mark])
        np.copyto(values, self.native, where=~np.isnan(self.native))
        found = Numbers(values, np.zeros(len(values), bool), np.zeros(len(values), bool))
        if (odd := np.flatnonzero(~np.isfinite(values))).size:
            encoded = self.texts.take(odd).dictionary_encode()
            meanings = [_meaning(cells.tidy(text), mark) for text in encoded.dictionary.to_pylist()]
            for array, own in zip(found, zip(*meanings, strict=True), strict=True):
                array[odd] = np.array(own)[encoded.indices.to_numpy()]
        return found


def _meaning(cell: str | None, mark: str | None) -> tuple[float, bool, bool]:
    try:
        return cells.number(cell, mark), False, False
    except InputError:
        return np.nan, cells.is_missing(cell), cell is not None and (cell[0].isdigit() or cells.is_number(cell))


def _plain_numbers(texts: Any, doubtful_marks: str) -> Floats:
    """Those that need no thought, at Arrow's speed. The others are NaN."""

    def converted(own: Any) -> Floats:
        return np.array(pc.cast(own, pa.float64()).to_numpy(zero_copy_only=False))

    def with_points(own: Any) -> Any:
        """On the bytes of all cells at once."""
        validity, offsets, characters = own.buffers()
        replaced = pa.py_buffer(characters.to_pybytes().replace(b",", b"."))
        return pa.Array.from_buffers(own.type, len(own), [validity, offsets, replaced], offset=own.offset)

    empty = pc.equal(texts, "")
    filled = pc.if_else(empty, None, texts) if pc.any(empty).as_py() else texts
    with suppress(pa.ArrowInvalid):
        if doubtful_marks == ",":
            return converted(filled)
        if not any(mark.encode() in texts.buffers()[2].to_pybytes() for mark in doubtful_marks):
            return converted(with_points(filled))
    plain = pc.match_substring_regex(texts, r"^[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?$")
    if doubtful_marks:
        plain = pc.and_not(plain, pc.match_substring_regex(texts, rf"^[-+]?[1-9]\d?\d?[{doubtful_marks}]\d{{3}}$"))
    return converted(with_points(pc.ascii_ltrim(pc.if_else(plain, texts, None), "+")))


@dataclass(frozen=True)
class Sheet:
    # None for a text file.
    name: str | None
    # The rows that hold anything, by their number in the file. An empty cell is None.
    rows: dict[int, tuple[Any, ...]]
    # Of a text file.
    rest: Rest | None = None
    delimiter: str = ""
    encoding: str | None = None
    rival_encodings: tuple[str, ...] = ()
    # Lines that are no rows, but may say something about them: comments, and the end of a long file.
    remarks: list[str] = field(default_factory=list)

    def texts(self, row: int) -> dict[int, str]:
        """By column, for the cells of a row that hold anything."""
        return {column: str(cell) for column, cell in enumerate(self.rows[row]) if cell is not None}

    def cell(self, row: int, column: int) -> Any:
        own = self.rows[row]
        return own[column] if column < len(own) else None

    def row_numbers(self, first: int) -> Indices:
        """From a row on."""
        top = np.array([row for row in self.rows if row >= first], np.intp)
        return top if self.rest is None else np.concatenate([top, *self.rest.numbers])

    def column(self, column: int, first: int) -> Column:
        """From a row on."""
        own = [row[column] if column < len(row) else None for number, row in self.rows.items() if number >= first]
        native = np.array([cell if type(cell) in (int, float) else np.nan for cell in own], float)
        texts = pa.array(["" if type(cell) in (int, float) else as_text(cell) for cell in own], pa.string())
        if self.rest is None:
            return Column(texts, native)
        texts = pa.concat_arrays([texts, *self.rest.column(column)])
        return Column(texts, np.broadcast_to(np.nan, len(texts)))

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

    def require_legible(self, text: str, option: str) -> None:
        """For text that bears on a result."""
        if self.rival_encodings and not text.isascii():
            names = " or ".join((str(self.encoding), *self.rival_encodings))
            raise InputError(f"its encoding could be {names}, so '{text}' may be garbled. Choose with {option}.")


def column_letter(column: int) -> str:
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
