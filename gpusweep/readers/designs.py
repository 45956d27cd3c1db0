"""A table of named designs: a `name` column, and a column for each path."""

import datetime as dt
import difflib
import logging
import re
from pathlib import Path
from typing import Any

from gpusweep.cautions import warn
from gpusweep.errors import InputError, located
from gpusweep.model.results.columns import last_key, unit_of
from gpusweep.model.results.rows import without_results
from gpusweep.model.scenario import Scenario
from gpusweep.model.units import is_amount
from gpusweep.readers.cells.opening import read_sheets
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet
from gpusweep.readers.material_table import text_of
from gpusweep.readers.values import numbers as cells

log = logging.getLogger(__name__)

# The keys whose value is a name, even if it looks like a number.
_NAMING = ("material", "like", "after", "before")
# A header that is close to one of these is a slip for a setting that takes words, and no remark.
_WORDED_SETTINGS = (*_NAMING, "backing", "geometry", "idealised", "burn")


def read_designs(path: Path, scenario: Scenario, encoding: str | None = None) -> dict[str, dict[str, Any]]:
    """By name, the values by path. An empty cell gives none."""
    with located(path):
        sheets = read_sheets(path, encoding)
        if all(len(sheet.rows) < 2 for sheet in sheets):
            raise InputError("it holds no design. Give a row of headers, and below it a row for each design.")
        found = [(sheet, row) for sheet in sheets if (row := _header_row(sheet)) is not None]
        if not found:
            raise InputError("no column is headed 'name'. Give one, and a column for each path, such as II.density.")
        if len(found) > 1:
            raise InputError(f"sheets {', '.join(str(sheet.name) for sheet, _ in found)} each hold designs. Keep one.")
        return _designs(path, scenario, *found[0])


def _header_row(sheet: Sheet) -> int | None:
    return next((number for number, row in sheet.rows.items() if "name" in (str(x).lower() for x in row)), None)


def _path_in(header: str) -> str:
    """Our own files add a unit, and guard a name that starts like a formula."""
    path = re.sub(r"^'(?=[=+@-])", "", header)
    bare = re.sub(r" \([^.]*\)$", "", path)
    return bare if path == f"{bare} ({cells.tidy(unit_of(bare))})" else path


def _designs(file: Path, scenario: Scenario, sheet: Sheet, header: int) -> dict[str, dict[str, Any]]:
    if len(sheet.rows) > TOP_ROWS:
        raise InputError(f"a table of designs may have {TOP_ROWS:,} rows. Keep those that are needed.")
    headers = {column: _path_in(text) for column, text in sheet.texts(header).items()}
    for column, text in headers.items():
        if list(headers.values()).count(text) > 1:
            raise InputError(f"{sheet.place(header, column)}: '{text}' heads two columns. Keep one.")
    name_column = next(column for column, text in headers.items() if text.lower() == "name")
    rows = [row for row in sheet.rows if row > header and sheet.rows[row] != sheet.rows[header]]
    for row in [row for row in rows[1:] if cells.is_total(sheet.cell(row, name_column))]:
        warn(f"{file}: row {row} ('{sheet.cell(row, name_column)}') is no design, and was not used.")
        rows.remove(row)
    paths = _settings(file, scenario, sheet, rows, {c: text for c, text in headers.items() if c != name_column})
    designs: dict[str, dict[str, Any]] = {}
    for row in rows:
        name, place = _text(sheet.cell(row, name_column)), sheet.place(row, name_column)
        if not name or name in designs:
            cause = f"{name!r} is used twice" if name else "the name is missing"
            raise InputError(f"{place}: {cause}. Give each its own.")
        for column in sheet.texts(row).keys() - headers.keys():
            raise InputError(f"{sheet.place(row, column)}: this cell has no header. Head it with its path.")
        designs[name] = {x: _value(sheet, row, c, x) for c, x in paths.items() if sheet.cell(row, c) is not None}
        if empty := [path for path in paths.values() if path not in designs[name]]:
            log.info("%s keeps the scenario's %s.", name, ", ".join(empty))
    return designs


def _settings(file: Path, scenario: Scenario, sheet: Sheet, rows: list[int], headers: dict[int, str]) -> dict[int, str]:
    """The headers that are neither results nor remarks."""
    columns = {path: [sheet.cell(row, column) for row in rows] for column, path in headers.items()}
    for path in scenario._by_material.keys() & columns.keys():
        columns[path] = list(cells.numbers(columns[path], sheet.decimal_mark))
    kept = without_results(scenario, columns)
    for path, given in list(kept.items()):
        is_path = "." in path.rstrip(".") or scenario._paths.find(path)
        has_numbers = any(cells.is_number(cell) or (cells.is_word(cell) and is_amount(cell)) for cell in given)
        if not (is_path or has_numbers or difflib.get_close_matches(path.lower(), _WORDED_SETTINGS, cutoff=0.8)):
            warn(f"{file}: the column '{path}' holds remarks, and was not used.")
            del kept[path]
    return {column: path for column, path in headers.items() if path in kept}


def _text(cell: Any) -> str:
    return "" if cell is None else text_of(cell)


def _value(sheet: Sheet, row: int, column: int, path: str) -> Any:
    cell = sheet.cell(row, column)
    if str(cell).lower() in ("true", "false") and last_key(path) not in _NAMING:
        return str(cell).lower() == "true"
    if last_key(path) in _NAMING or (cells.is_word(cell) and (cell[0].isalpha() or is_amount(cell))):
        return _text(cell)
    with located(sheet.place(row, column)):
        return cell if isinstance(cell, dt.timedelta) else cells.number(cell, sheet.decimal_mark)
