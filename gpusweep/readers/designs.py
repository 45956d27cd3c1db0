"""A table of named designs: a `name` column, and a column for each path."""

import logging
import re
from itertools import takewhile
from pathlib import Path
from typing import Any

from gpusweep.errors import InputError, located
from gpusweep.model.results.columns import last_key, unit_of
from gpusweep.readers.cells.opening import read_sheets
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet
from gpusweep.readers.values import numbers as cells

log = logging.getLogger(__name__)

# The keys whose value is a name, even if it looks like a number.
_NAMING = ("material", "like", "after", "before")


def read_designs(path: Path, encoding: str | None = None) -> dict[str, dict[str, Any]]:
    """By name, the values by path. An empty cell gives none."""
    with located(path):
        sheets = read_sheets(path, encoding)
        if all(len(sheet.rows) < 2 for sheet in sheets):
            raise InputError("it holds no design. Give a row of headers, and below it a row for each design.")
        found = [(sheet, row) for sheet in sheets if (row := _header_row(sheet)) is not None]
        if not found:
            raise InputError(
                "no column is headed 'name'. Give one, and a column for each path, such as II.thickness_mm."
            )
        if len(found) > 1:
            raise InputError(f"sheets {', '.join(str(own.name) for own, _ in found)} each hold designs. Keep one.")
        return _designs(*found[0])


def _header_row(sheet: Sheet) -> int | None:
    return next((number for number, row in sheet.rows.items() if "name" in (str(x).lower() for x in row)), None)


def _path_in(header: str) -> str:
    """Our own files add a unit, and guard a name that starts like a formula."""
    path = re.sub(r"^'(?=[=+@-])", "", header)
    bare = re.sub(r" \([^.]*\)$", "", path)
    return bare if path == f"{bare} ({cells.tidy(unit_of(bare))})" else path


def _designs(sheet: Sheet, header: int) -> dict[str, dict[str, Any]]:
    if sheet.rest is not None:
        raise InputError(f"a table of designs may have {TOP_ROWS:,} rows. Keep those that are needed.")
    headers = {column: _path_in(text) for column, text in sheet.texts(header).items()}
    name_column = next(column for column, text in headers.items() if text.lower() == "name")
    paths = {column: text for column, text in headers.items() if column != name_column}
    if "feasible" in paths.values():
        paths = dict(takewhile(lambda item: last_key(item[1]) != "peak_c", paths.items()))
    for column, text in paths.items():
        if list(paths.values()).count(text) > 1:
            raise InputError(f"{sheet.place(header, column)}: '{text}' heads two columns. Keep one.")
    designs: dict[str, dict[str, Any]] = {}
    for row in (row for row in sheet.rows if row > header and sheet.rows[row] != sheet.rows[header]):
        name, place = _text(sheet.cell(row, name_column)), sheet.place(row, name_column)
        if not name or name in designs:
            raise InputError(
                f"{place}: {f'{name!r} is used twice' if name else 'the name is missing'}. Give each its own."
            )
        sheet.require_legible(name, "--encoding")
        for column, cell in enumerate(sheet.rows[row]):
            if cell is not None and column not in headers:
                raise InputError(f"{sheet.place(row, column)}: this cell has no header. Head it with its path.")
        designs[name] = {x: _value(sheet, row, c, x) for c, x in paths.items() if sheet.cell(row, c) is not None}
        if empty := [path for path in paths.values() if path not in designs[name]]:
            log.info("%s keeps the scenario's %s.", name, ", ".join(empty))
    return designs


def _text(cell: Any) -> str:
    return "" if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _value(sheet: Sheet, row: int, column: int, path: str) -> Any:
    cell = sheet.cell(row, column)
    if last_key(path) in _NAMING or (isinstance(cell, str) and cell[0].isalpha()):
        return _text(cell)
    with located(sheet.place(row, column)):
        return cells.number(cell, sheet.decimal_mark)
