"""Finding a sheet's tables among titles, preambles, notes and stray cells, or where the user points."""

from collections import Counter
from dataclasses import replace
from itertools import groupby, islice

from gpusweep.errors import InputError
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet
from gpusweep.readers.tables import preamble
from gpusweep.readers.tables.cell_units import with_units_in_headers
from gpusweep.readers.tables.choices import Choices
from gpusweep.readers.tables.columns import Block, is_reading, role_of
from gpusweep.readers.tables.formats import Format, format_of
from gpusweep.readers.tables.header_rows import is_calibration, named_by, read_headers
from gpusweep.readers.tables.headers import SERIES_ROLES, TIME, with_unit_row
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.stamps import by_format
from gpusweep.readers.values.units import bracketed

# A column with this many readings is one, however many more the others have.
_ENOUGH_READINGS = 10


def find_blocks(sheet: Sheet, choices: Choices | None = None) -> list[Block]:
    """Each table of readings. Where the user has pointed at one, only that."""
    sheet = with_units_in_headers(sheet, role_of)
    if choices is not None and choices.time_format:
        sheet = _with_times(sheet, choices.time_format)
    if choices is not None and (choices.header_row or choices.rows):
        return _pointed_at(sheet, choices.header_row, choices.rows)
    known = format_of(sheet)
    parts = [] if known else [block for part in _parts(sheet) if (block := _block(part, Format()))]
    if len(parts) < 2:
        return [block] if (block := _block(sheet, known or Format())) else []
    # What the top of the file says, such as a unit, holds for every table.
    remarks = preamble.lines_before(parts[0])
    return [parts[0], *(replace(later, sheet=replace(later.sheet, remarks=remarks)) for later in parts[1:])]


def _with_times(sheet: Sheet, time_format: str) -> Sheet:
    """Numbers stay, since a temperature could fit a format such as %H%M."""
    words = list({cell for row in sheet.rows.values() for cell in row if cells.is_word(cell)})
    stamps = dict(zip(words, by_format(words, time_format), strict=True))
    return replace(sheet, rows={number: tuple(stamps.get(x, x) for x in row) for number, row in sheet.rows.items()})


def _read_columns(sheet: Sheet, row: int) -> frozenset[int]:
    return frozenset(column for column, cell in enumerate(sheet.rows[row]) if is_reading(cell))


def _parts(sheet: Sheet) -> list[Sheet]:
    """The sheet, cut where a new header follows some readings. A header that is only repeated starts nothing."""
    top, starts = list(islice(sheet.rows, TOP_ROWS)), [0]
    read = [_read_columns(sheet, row) for row in top]
    last_data = None
    for index, columns in enumerate(read):
        if len(columns) < 2:
            continue
        if last_data is not None and last_data + 1 < index:
            earlier = {sheet.rows[row] for row in top[starts[-1] : last_data]}
            headers = [
                sheet.rows[row] for row in top[last_data + 1 : index] if _is_header(sheet.rows[row], len(columns))
            ]
            is_other = columns != read[last_data] or any(_names_a_quantity(header) for header in headers)
            if headers and is_other and not earlier.issuperset(headers[-1:]):
                starts.append(last_data + 1)
        last_data = index
    numbers, ends = list(sheet.rows), [*starts[1:], None]
    parts = zip(starts, ends, strict=True)
    return [replace(sheet, rows={row: sheet.rows[row] for row in numbers[start:end]}) for start, end in parts]


def _is_header(row: tuple[object, ...], columns: int) -> bool:
    """Whether it has a name for each column. A row of NaN or of one error message has not."""
    names = [cell for cell in row if cells.is_word(cell) and not (cells.is_missing(cell) or cells.is_error(cell))]
    return len(names) >= columns and len(set(names)) > 1


def _names_a_quantity(row: tuple[object, ...]) -> bool:
    return any(role.named_in(cell) for cell in row if isinstance(cell, str) for role in SERIES_ROLES)


def _pointed_at(sheet: Sheet, header_row: int | None, rows: tuple[int, int] | None) -> list[Block]:
    if header_row is not None and header_row not in sheet.rows:
        raise InputError(
            f"{sheet.prefix}row {header_row} is empty, so it is no header. `gpusweep inspect` shows the rows."
        )
    first, last = rows or (header_row or 0, None)
    # Readings outside the table go, and words stay: they may be its header, or give its units.
    kept = {
        row: cells_given
        for row, cells_given in sheet.rows.items()
        if (last is None or row <= last) and (row >= first or row == header_row or len(_read_columns(sheet, row)) < 2)
    }
    sheet = replace(sheet, rows=kept)
    if rows is None:
        below = replace(sheet, rows={row: cells_given for row, cells_given in kept.items() if row >= first})
        part = _parts(below)[0]
        sheet = replace(part, rows={row: cells_given for row, cells_given in kept.items() if row < first} | part.rows)
    known = (format_of(sheet) or Format())._replace(last_header_row=max(first - 1, header_row or 0))
    return [block] if (block := _block(sheet, known, header_row)) else []


def _block(sheet: Sheet, known: Format, header_row: int | None = None) -> Block | None:
    top = list(islice(sheet.rows, TOP_ROWS))
    read = [frozenset() if is_calibration(sheet.rows[row]) else _read_columns(sheet, row) for row in top]
    if known.last_header_row is None:
        start = _first_row(sheet, top, read)
    else:
        start = next((index for index, row in enumerate(top) if row > known.last_header_row and read[index]), None)
    if start is None or not any(read[start:]):
        return None
    counts = Counter(column for filled in read[start:] for column in filled)
    enough = max(2, min(max(counts.values()) / 2, _ENOUGH_READINGS))
    columns = sorted(column for column, count in counts.items() if count >= enough)
    if not columns:
        return None
    if known.last_header_row is None:
        start = _with_mistyped_rows(sheet, top, columns, start)

    if header_row is not None:
        headers = named_by(sheet, [row for row in top[:start] if row >= header_row], columns)
    elif known.headers is not None:
        headers = {column: known.headers.get(column, "") for column in columns}
    else:
        headers = read_headers(sheet, top[:start], columns)
    headers = {c: x if bracketed(x) else with_unit_row(x, known.units.get(c, "")) for c, x in headers.items()}
    above = sheet.rows[top[start - 1]] if start and known.headers is None else ()
    worded = {c: str(cell) for c, cell in enumerate(above) if c not in headers and cell is not None}
    return Block(sheet, headers, worded, top[:start], top[start:], known)


def _with_mistyped_rows(sheet: Sheet, top: list[int], columns: list[int], start: int) -> int:
    """A mistyped value in the first rows must be reported, and not be taken for the header."""

    def readings(index: int) -> list[bool]:
        """Empty unless the row is full, and no header."""
        row_cells = [sheet.cell(top[index], column) for column in columns] if index >= 0 else [None]
        named = any(isinstance(cell, str) and TIME.named_in(cell) for cell in row_cells)
        full = None not in row_cells and len(row_cells) > 1 and not is_calibration(sheet.rows[top[index]])
        return [is_reading(cell) for cell in row_cells] if full and not named else []

    def names_time(index: int) -> bool:
        return index >= 0 and TIME.named_in(str(sheet.cell(top[index], columns[0])))

    while any(above := readings(start - 1)) and (above[0] or readings(start - 2) or names_time(start - 2)):
        start -= 1
    return start


def _first_row(sheet: Sheet, top: list[int], read: list[frozenset[int]]) -> int | None:
    """The start of the first run of rows that are laid out like most readings. A preamble may have numbers too."""
    layouts = Counter(columns for columns in reversed(read) if columns)
    if not layouts:
        return None
    usual = max(layouts, key=lambda columns: (layouts[columns] > 1, layouts[columns] * len(columns)))

    def words(index: int) -> list[str]:
        unread = {column: sheet.cell(top[index], column) for column in usual - read[index]}
        return [str(cell) for cell in unread.values() if not cells.is_missing(cell)]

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
