"""Splitting lines of text into cells. Arrow does so for all but the top of a long file."""

import csv
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gpusweep.arrays import Indices
from gpusweep.errors import InputError

# Between columns that are separated by spaces, a date stays with its time of day.
WITHIN_A_STAMP = r"(\d[-/.]\w+[-/.]\d+) +(\d+:\d)|(:\d\d) ([AP]M)"
JOINED = "\\1\\3\xa0\\2\\4"
# The end of a file may be a footer, which is laid out in another way.
_FOOTER_CHARACTERS = 4000
_PADDING = ' \t"\xa0'


class _Ragged(NamedTuple):
    """Rows of any length."""

    numbers: Indices
    # An Arrow array of lists of text.
    cells: Any

    def column(self, column: int) -> Any:
        offsets = self.cells.offsets.to_numpy()
        places = offsets[:-1] + column
        texts = self.cells.values.take(pa.array(places, mask=places >= offsets[1:]))
        return pa.chunked_array([pc.utf8_trim(texts.fill_null(""), _PADDING)])


class _Even(NamedTuple):
    """Rows of one length."""

    numbers: Indices
    # An Arrow table of text.
    cells: Any
    padded: bool

    def column(self, column: int) -> Any:
        if column >= self.cells.num_columns:
            return pa.chunked_array([pa.repeat("", len(self.numbers))])
        return pc.utf8_trim(self.cells[column], _PADDING) if self.padded else self.cells[column]


class Rest(NamedTuple):
    """The rows of a long text file that follow its top ones."""

    parts: list[_Ragged | _Even]

    @property
    def numbers(self) -> list[Indices]:
        return [part.numbers for part in self.parts]

    def column(self, column: int) -> list[Any]:
        """As Arrow arrays, end to end."""
        return [chunk for part in self.parts for chunk in part.column(column).chunks]


def parse_rows(lines: Iterable[str], delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its last line."""
    if not delimiter:
        yield from ((number, [line]) for number, line in enumerate(lines, first))
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        yield from ((first - 1 + reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(
            f"line {first - 1 + reader.line_num}: {error}. Look for a quote that is never closed."
        ) from None


def read_rest(text: str, start: int, first: int, delimiter: str) -> Rest | None:
    """From a place in the text on, at which line number `first` starts. None if that holds nothing."""
    footer = text.rfind("\n", start, max(start, len(text) - _FOOTER_CHARACTERS)) + 1
    parts: list[_Ragged | _Even] = []
    if footer and (even := _even_rows(text[start:footer], first, delimiter)):
        parts, start, first = [even], footer, first + len(even.numbers)
    lines = pc.split_pattern(pa.array([text[start:]], pa.string()), "\n").flatten()
    if (filled := np.flatnonzero(pc.binary_length(pc.ascii_trim(lines, " \t,;")).to_numpy())).size:
        parts.append(_ragged_rows(lines.take(filled), filled + first, delimiter))
    return Rest(parts) if parts else None


def _even_rows(text: str, first: int, delimiter: str) -> _Even | None:
    """None unless each line is a row of the same length, with something in it."""
    if delimiter not in (",", ";", "\t", "|"):
        return None
    names = list(map(str, range(text.count(delimiter, 0, text.index("\n")) + 1)))
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if '"' in text and not all(map(_quotes_are_closed, table.columns)):
        return None
    padded = any(mark in text for mark in _PADDING if mark != delimiter)
    rows = _Even(first + np.arange(table.num_rows), table, padded)
    filled = (pc.min(pc.binary_length(rows.column(column))).as_py() for column in range(len(names)))
    return rows if any(filled) else None


def _quotes_are_closed(cells: Any) -> bool:
    """If not, they hold a delimiter or a line break."""
    opened = pc.filter(cells, pc.starts_with(cells, '"'))
    return pc.all(pc.ends_with(opened, '"'), min_count=0).as_py() and not pc.any(pc.equal(opened, '"')).as_py()


def _ragged_rows(lines: Any, numbers: Indices, delimiter: str) -> _Ragged:
    if delimiter == " ":
        if pc.any(pc.match_substring(lines, ":")).as_py():
            lines = pc.replace_substring_regex(lines, WITHIN_A_STAMP, JOINED)
        return _Ragged(numbers, pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines)))
    split = pc.split_pattern(lines, delimiter or "\n")
    if _quotes_are_closed(split.values):
        return _Ragged(numbers, split)

    parsed, places, batches = parse_rows((line.as_py() for line in lines), delimiter, 0), [], []
    while batch := list(islice(parsed, 50_000)):
        places += [place for place, _ in batch]
        batches.append(pa.array([row for _, row in batch], pa.list_(pa.string())))
    return _Ragged(numbers[places], pa.concat_arrays(batches))
