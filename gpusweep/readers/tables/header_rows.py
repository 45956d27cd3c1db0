"""Putting each column's header together from the rows above its readings."""

import re
from itertools import islice

from gpusweep.readers.cells.sheets import Sheet
from gpusweep.readers.tables.headers import SERIES_ROLES, TIME, is_aside, is_unit, with_unit_row
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.units import Role, unbracketed

# What stands higher above the readings is a preamble.
_MOST_ROWS = 4
_CALIBRATION = re.compile(
    r"(?i)(\w+ )?(gain|offset|baseline|scal(e|ing)|slope|zero|span|factor|calib\w*|cal|tare|range|multiplier|intercept"
    r"|coefficient|sensitivity)s?:?"
)

Headers = dict[int, str]


def is_calibration(row: tuple[object, ...]) -> bool:
    """A row of numbers that belongs to the header, as its label says."""
    return isinstance(row[0], str) and bool(_CALIBRATION.fullmatch(row[0]))


def _texts(sheet: Sheet, row: int, columns: list[int]) -> Headers:
    filled = sheet.texts(row)
    # Where tabs only line the text up, short numbers take more of them than long names do, and leave empty columns.
    if len(filled) == len(columns) and max(filled) < columns[-1]:
        over_nothing = [column for column in filled if column not in columns]
        if not any(any(sheet.column(column, row + 1)[:_MOST_ROWS]) for column in over_nothing):
            return dict(zip(columns, filled.values(), strict=True))
    return {column: filled.get(column, "") for column in columns}


def read_headers(sheet: Sheet, above: list[int], columns: list[int]) -> Headers:
    """`above` are the numbers of the rows before the readings."""
    kept = (row for row in reversed(above) if not (_is_rule(sheet.rows[row]) or is_calibration(sheet.rows[row])))
    lowest_first = [_texts(sheet, row, columns) for row in islice(kept, 2 * _MOST_ROWS)]
    # A lone cell, such as a section's mark, may stand between the readings and a row that plainly names them.
    named = next((index for index, row in enumerate(lowest_first[:3]) if not _is_title(row)), 0)
    if named and all(lowest_first[named].values()) and any(map(_roles, lowest_first[named].values())):
        lowest_first = lowest_first[named:]
    return _stacked(lowest_first) if lowest_first and not _is_title(lowest_first[0]) else dict.fromkeys(columns, "")


def named_by(sheet: Sheet, rows: list[int], columns: list[int]) -> Headers:
    """The first row has the names. Of those between it and the readings, only units count."""
    headers, *others = (_texts(sheet, row, columns) for row in rows)
    for row in others:
        headers = {
            c: with_unit_row(x, row[c]) if row[c] and is_unit(row[c]) and row[c] != x else x for c, x in headers.items()
        }
    return headers


def _is_rule(row: tuple[object, ...]) -> bool:
    """A line of dashes under a header, or a mark such as [Data]."""
    text = " ".join(str(cell) for cell in row if cell is not None)
    return bool(re.fullmatch(r"(?i)[-=_*+ ]*[-=_*]{3}[-=_*+ ]*|\W*(start ?of ?)?data\W*", text))


def _stacked(rows: list[Headers]) -> Headers:
    """From the lowest row up, for as long as a row adds something."""
    headers = _with_brackets(rows[0])
    for row in rows[1:_MOST_ROWS]:
        numbered = any(cells.is_number(text) and headers[c] and _roles(headers[c]) for c, text in row.items())
        if numbered or _is_title(row):
            break
        row = _spread(_with_brackets(row), headers)
        if not _completes(row, headers):
            break
        headers = {column: _joined(row[column], text) for column, text in headers.items()}
    return headers


def _joined(upper: str, lower: str) -> str:
    if lower == upper or is_aside(lower):
        return lower
    return with_unit_row(upper, lower) if upper and lower and is_unit(lower) else f"{upper} {lower}".strip()


def _with_brackets(row: Headers) -> Headers:
    """If it is a row of units."""
    units = [is_unit(text) for text in row.values() if text]
    named = any(role.named_in(text) and not is_unit(text) for text in row.values() for role in SERIES_ROLES)
    if 2 * sum(units) < len(units) or named:
        return row
    return {column: with_unit_row("", text) for column, text in row.items()}


def _roles(header: str) -> set[Role]:
    return {role for role in SERIES_ROLES if role.named_in(unbracketed(header)) or role.unit_in(header)}


def _has_unit(header: str) -> bool:
    return any(role.unit_in(header) for role in SERIES_ROLES)


def _spread(row: Headers, below: Headers) -> Headers:
    """A heading over several columns is saved in the first of them."""
    spread, heading = {}, ""
    for column, text in row.items():
        heading = text or (heading if below[column] and _roles(below[column]) <= _roles(heading) - {TIME} else "")
        spread[column] = heading
    return spread


def _completes(row: Headers, below: Headers) -> bool:
    """Whether a row belongs to the header below it, and is no line of a preamble."""
    key, *values = row.values()
    is_setting = len(values) > 1 and values[0][:1].isdigit() and not any(values[1:])
    if is_setting or key.endswith((":", "=")):
        return False
    adds = False
    for column, text in row.items():
        roles, theirs = _roles(text), _roles(below[column])
        if roles and theirs and not roles & theirs:
            return False
        unnamed = not unbracketed(below[column]) or (is_unit(below[column]) and _is_full(row))
        adds |= bool(text) and (unnamed or bool(roles - theirs) or (_has_unit(text) and not _has_unit(below[column])))
    return adds


def _is_full(row: Headers) -> bool:
    """Whether it has a name for each of more columns than a preamble's key and value would fill."""
    return len(row) > 2 and all(row.values())


def _is_title(row: Headers) -> bool:
    """One cell that starts above several columns, or is merged across them."""
    first, *rest = row.values()
    return bool(first and rest and (not any(rest) or (set(rest) == {first} and not is_unit(first))))
