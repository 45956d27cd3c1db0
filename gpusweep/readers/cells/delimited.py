"""A delimited text file as a sheet. Its top rows show how it is punctuated."""

import csv
import re
from collections.abc import Iterator
from itertools import groupby
from statistics import mode

from gpusweep.errors import InputError
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet, filled_rows
from gpusweep.readers.cells.text import decode

_NUMBER = r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?"
_STAMP = r"(\d+[-/.]\w+[-/.]\d+[ T]+)?\d+:[\d:.]+Z?( [AP]M)?"
# The number of an item in a list, as in "1: low" or "2. Note", is no reading.
_STARTS_WITH_NUMBER = re.compile(r"[\s\"',;]*[-+]?\.?(?!\d+[.):](\s+\D|\s*$)(?!\w+\.? \d{4}))\d")
# Between columns that are separated by spaces, a date stays with its time of day.
_WITHIN_A_STAMP = re.compile(r"(\d[-/.]\w+[-/.]\d+) +(\d+:\d)|(:\d\d) ([AP]M)")
# A # that is a header by itself or starts a spreadsheet's error is none.
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV|NUM|VALUE|REF|NAME|[,;\t]\S)|sep=.$|```)")


def read_delimited(data: bytes, encoding: str | None, wanted: range | None = None) -> Sheet:
    text, used = decode(data, encoding)
    lines = text.split("\n")
    if wanted is not None:
        # The table may lie deep in the file, and be punctuated unlike the rest. Every line keeps its number.
        numbered = enumerate(lines[: wanted.stop - 1], 1)
        lines = ["" if n < wanted.start and _STARTS_WITH_NUMBER.match(line) else line for n, line in numbered]
    lines, remarks = _without_comments(lines)
    delimiter = _delimiter(list(filter(str.strip, lines))[:TOP_ROWS])
    rows = enumerate(_split_at_spaces(lines), 1) if delimiter == " " else _split_at(delimiter, lines)
    # A wrong code page turns a sign such as ℉ into several other characters.
    is_doubtful = encoding is None and "utf" not in used and (used != "cp1252" or re.search(r"[^\0-\x7f]{3}", text))
    return Sheet(None, filled_rows(rows), delimiter, used, bool(is_doubtful), remarks)


def _split_at(delimiter: str, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its last line."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter or "\0", skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Look for a quote that is never closed.") from None


def _without_comments(lines: list[str]) -> tuple[list[str], list[str]]:
    """The lines with the comments blanked, and the comments."""
    kept = ["" if _COMMENT.match(line) else line for line in lines]
    # A comment just above the numbers is their header, as NumPy, gnuplot and NETZSCH write it.
    first = next((index for index, line in enumerate(kept) if _STARTS_WITH_NUMBER.match(line)), 0)
    above = [index for index in range(first) if lines[index].strip()]
    if above and not kept[above[-1]] and (lines[above[-1]].startswith("##") or not any(map(str.strip, kept[:first]))):
        # The row of names, too, if that one holds only units.
        only_units = re.fullmatch(r"[#\s,;]*(([(\[][^\s,;]*|-)[\s,;]*)+", lines[above[-1]])
        for index in above[-2:] if only_units else above[-1:]:
            kept[index] = re.sub(r"#", " ", lines[index], count=2) if "#" in lines[index] else ""
    return kept, [line.lstrip(" #") for line, remaining in zip(lines, kept, strict=True) if line and not remaining]


def _delimiter(lines: list[str]) -> str:
    """One character, or "" for a single column."""
    # A preamble may be longer than the readings, and punctuated differently. They are the longest run of numbers.
    runs = (list(run) for numeric, run in groupby(lines, lambda line: bool(_STARTS_WITH_NUMBER.match(line))) if numeric)
    sample = max(runs, key=len, default=[])
    if len(sample) < 2:
        with_digits = [line for line in lines[1:] if re.search(r"\d", line)]
        sample = lines[:1] + with_digits if with_digits else lines

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) >= max(1, len(sample))

    for candidate in "\t;|，":
        # Some programs put a tab after each comma, or at the end of a line.
        if most(rf"(^|[^,;]){re.escape(candidate)}.*\S"):
            return candidate
    if most(rf"^\s*({_NUMBER}|{_STAMP})(\s+{_NUMBER})+\s*$"):
        return " "
    first_line = next(iter(lines), "")
    if most(r"^\s*-?\d+(,\d+)?\s*$") and not re.search(r"[^\d],|,[^\d]", first_line):
        # 37,01 and 37,02 are one column with decimal commas: as two, the first would not change.
        wholes = [line.split(",")[0].strip() for line in sample]
        if len(set(wholes)) < 0.6 * len(wholes):
            return ""
    if most(","):
        return ","
    return " " if most(r"\S\s+\S") else ""


def _split_at_spaces(lines: list[str]) -> Iterator[list[str]]:
    lines = [_WITHIN_A_STAMP.sub("\\1\\3\xa0\\2\\4", line) if ":" in line else line for line in lines]
    rows = [re.findall(r"[^ \t]+", line) if _STARTS_WITH_NUMBER.match(line) else None for line in lines]
    width = mode([len(row) for row in rows if row] or [0])
    return (row or _header_cells(line.strip(), width) for line, row in zip(lines, rows, strict=True))


def _header_cells(text: str, width: int) -> list[str]:
    """A name may have spaces in it. So take the way of splitting that gives a cell for each column."""
    at_gaps, at_spaces = re.split(r"\s{2,}", text), re.split(r"\s+(?![\s(\[])", text)
    if not width:
        return at_gaps if len(at_gaps) > 1 else at_spaces
    quoted = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', text)]
    dated = re.split(r"\s+(?![\s(\[])", re.sub(r"(?i)^(date|datum)\s+", r"\1_", text))
    # A row of units has none for a leading counter.
    units = [""] * (width - len(at_gaps)) + at_gaps if text.startswith(("[", "(")) else []
    return next((row for row in (at_gaps, at_spaces, text.split(), quoted, dated, units) if len(row) == width), [text])
