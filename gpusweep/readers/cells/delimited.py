"""A delimited text file as a sheet. Its top rows show how it is punctuated."""

import re
from collections.abc import Iterator
from statistics import mode

from gpusweep.readers.cells.encodings import Decoded
from gpusweep.readers.cells.rows import JOINED, WITHIN_A_STAMP, parse_rows, read_rest
from gpusweep.readers.cells.sheets import MOST_COLUMNS, TOP_ROWS, Sheet
from gpusweep.readers.values import numbers as cells

_NUMBER = r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?"
_STAMP = r"(\d+[-/.]\w+[-/.]\d+[ T]+)?\d+:[\d:.]+Z?( [AP]M)?"
_STARTS_WITH_NUMBER = re.compile(r"[\s\"',;]*[-+]?\.?\d")
# A # that is a header by itself or starts a spreadsheet's error is none.
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV|NUM|VALUE|REF|NAME|[,;\t]\S)|sep=.$)")
# Enough to tell the delimiter, and to hold a footer.
_LINES_SAMPLED, _LAST_CHARACTERS = 400, 4000
# The first rows that hold anything.
_TOP = re.compile(rf"(?:[ \t,;\n]*+[^\n]++){{{TOP_ROWS}}}")


def read_delimited(decoded: Decoded, wanted: range | None = None) -> Sheet:
    text = decoded.text
    if wanted is not None:
        # The table may lie deep in the file, and be punctuated unlike the rest. Every line keeps its number.
        numbered = enumerate(text.split("\n")[: wanted.stop - 1], 1)
        text = "\n".join("" if n < wanted.start and _STARTS_WITH_NUMBER.match(line) else line for n, line in numbered)
    top_end = found.end() if (found := _TOP.match(text)) else len(text)
    lines, remarks = _without_comments(text[:top_end].split("\n"))

    delimiter = _delimiter(lines)
    rows = enumerate(_split_at_spaces(lines), 1) if delimiter == " " else parse_rows(lines, delimiter, 1)
    tidied = ((number, tuple(map(cells.tidy, row[:MOST_COLUMNS]))) for number, row in rows)
    kept = {number: row for number, row in tidied if row.count(None) < len(row)}
    rest = None
    if top_end < len(text):
        last_lines = text[-_LAST_CHARACTERS:].split("\n")[1:]
        remarks += [line for line in last_lines if not re.fullmatch(r"[\d\WeE]*", line)]
        rest = read_rest(text, top_end + 1, len(lines) + 1, delimiter)
    return Sheet(None, kept, rest, delimiter, decoded.encoding, decoded.rivals, remarks)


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
            kept[index] = re.sub(r"#", " ", lines[index], count=2) if "sep=" not in lines[index] else ""
    return kept, [line.lstrip(" #") for line, own in zip(lines, kept, strict=True) if line and not own]


def _delimiter(lines: list[str]) -> str:
    """One character, or "" for a single column."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    # A preamble may be longer than the data, and punctuated differently.
    numeric = [line for line in with_digits if _STARTS_WITH_NUMBER.match(line)]
    sample = (numeric if len(numeric) > 1 else with_digits)[:_LINES_SAMPLED]

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) >= max(1, len(sample))

    for candidate in "\t;|，":
        # Some programs put a tab after each comma, or at the end of a line.
        if most(rf"(^|[^,;]){re.escape(candidate)}.*\S"):
            return candidate
    if most(rf"^\s*({_NUMBER}|{_STAMP})(\s+{_NUMBER})+\s*$"):
        return " "
    first_line = next((line for line in lines if line.strip()), "")
    if most(r"^\s*-?\d+(,\d+)?\s*$") and not re.search(r"[^\d],|,[^\d]", first_line):
        # 37,01 and 37,02 are one column with decimal commas: as two, the first would not change.
        wholes = [line.split(",")[0].strip() for line in sample]
        if len(set(wholes)) < 0.6 * len(wholes):
            return ""
    if most(","):
        return ","
    return " " if most(r"\S\s+\S") else ""


def _split_at_spaces(lines: list[str]) -> Iterator[list[str]]:
    lines = [re.sub(WITHIN_A_STAMP, JOINED, line) for line in lines]
    numeric = [list(re.finditer(r"[^ \t]+", line)) for line in lines if _STARTS_WITH_NUMBER.match(line)]
    width = mode(map(len, numeric)) if numeric else 0
    columns = next(([word.span() for word in words] for words in numeric if len(words) == width), [])
    for line in lines:
        yield re.findall(r"[^ \t]+", line) if _STARTS_WITH_NUMBER.match(line) else _header_cells(line, columns)


def _header_cells(line: str, columns: list[tuple[int, int]]) -> list[str]:
    """A name may have spaces in it. So take the way of splitting that gives a cell for each column."""
    text = line.strip()
    at_gaps, at_spaces = re.split(r"\s{2,}", text), re.split(r"\s+(?![\s(\[])", text)
    if not columns:
        return at_gaps if len(at_gaps) > 1 else at_spaces
    quoted = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', text)]
    dated = re.split(r"\s+(?![\s(\[])", re.sub(r"(?i)^(date|datum)\s+", r"\1_", text))
    for row in (at_gaps, at_spaces, text.split(), quoted, dated):
        if len(row) == len(columns):
            return row
    if "  " not in line:
        return [text]

    # Failing that, each word goes to the column that it stands over.
    cells = [""] * len(columns)
    for word in re.finditer(r"\S+", line):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in columns]
        cells[overlaps.index(max(overlaps))] += f" {word[0]}"
    return cells
