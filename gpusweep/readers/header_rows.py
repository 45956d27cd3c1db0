"""Putting each column's header together from the rows above its readings."""

import re

from gpusweep.readers import cells
from gpusweep.readers.headers import SERIES_ROLES, TIME, is_unit, with_unit_row
from gpusweep.readers.sheets import Sheet
from gpusweep.readers.units import Role, bracketed, unbracketed

# What stands higher above the readings is a preamble.
_MOST_ROWS = 4

Headers = dict[int, str]


def read_headers(sheet: Sheet, above: list[int], columns: list[int]) -> Headers:
    """`above` are the numbers of the rows before the readings."""

    def texts(row: int) -> Headers:
        return {column: "" if (cell := sheet.cell(row, column)) is None else str(cell) for column in columns}

    by_label = {str(sheet.cell(row, 0)): row for row in above}
    if "TOA5" in by_label and len(above) > 2:
        # Campbell: the station, names, units, and how each was processed.
        names, units = (texts(above[above.index(by_label["TOA5"]) + step]) for step in (1, 2))
        return {column: with_unit_row(names[column], units[column]) for column in columns}
    if "Sig1" in by_label:
        # TA Instruments: a line for each column.
        rows = {column: by_label.get(f"Sig{column + 1}") for column in columns}
        return {c: " ".join(str(x) for x in sheet.rows[row][1:] if x) if row else "" for c, row in rows.items()}

    lowest_first = [texts(row) for row in reversed(above) if not _is_rule(sheet.rows[row])]
    headers = _stacked(lowest_first) if lowest_first and not _is_title(lowest_first[0]) else dict.fromkeys(columns, "")
    if "Y_Unit_Label" in by_label:
        # LabVIEW: the units stand some rows further up.
        units = texts(by_label["Y_Unit_Label"]) | {0: ""}
        units = {c: units[c] or units.get(c - 1, "") for c in columns if not headers[c].startswith("X_Value")}
        return {c: with_unit_row(x, units[c]) if c in units and not bracketed(x) else x for c, x in headers.items()}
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
        headers = {c: text if text == row[c] else f"{row[c]} {text}".strip() for c, text in headers.items()}
    return headers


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
    if next(iter(row.values())).endswith((":", "=")):
        return False
    adds = False
    for column, text in row.items():
        own, theirs = _roles(text), _roles(below[column])
        if own and theirs and not own & theirs:
            return False
        unnamed = not unbracketed(below[column])
        adds |= bool(text) and (unnamed or bool(own - theirs) or (_has_unit(text) and not _has_unit(below[column])))
    return adds


def _is_title(row: Headers) -> bool:
    """One cell that starts above several columns, or is merged across them."""
    first, *rest = row.values()
    return bool(first and rest and (not any(rest) or (set(rest) == {first} and not is_unit(first))))
