"""What the reader sees in a file, without choosing among its columns."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from gpusweep.errors import InputError, located
from gpusweep.readers.cells.opening import read_sheets, sheets_named
from gpusweep.readers.cells.sheets import Sheet, column_letter
from gpusweep.readers.material_table import header_row, key_of, read_material_table
from gpusweep.readers.tables import preamble
from gpusweep.readers.tables.columns import Block, role_of
from gpusweep.readers.tables.headers import MATERIAL_COLUMNS, SERIES_ROLES, TIME, is_aside
from gpusweep.readers.tables.layout import find_blocks
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.stamps import as_text
from gpusweep.readers.values.units import Role

_ROWS_SHOWN = 3


def inspect_file(path: Path, sheet: str | None, encoding: str | None) -> dict[str, Any]:
    """The keys of the longest table, and under "tables" those of each."""
    with located(path):
        sheets = read_sheets(path, encoding)
        tables = [table for chosen in sheets_named(sheets, sheet) for table in _materials(chosen) or _series(chosen)]
        if not tables:
            raise InputError("no table found. It needs two rows or more of numbers, or a header of properties.")
    masses = sorted(preamble.sample_masses_mg(preamble.worded_lines(sheets)))
    return {
        "file": str(path),
        "encoding": sheets[0].encoding,
        "delimiter": sheets[0].delimiter or None,
        "sheets": [sheet.name for sheet in sheets if sheet.name is not None],
        "sample_mg": masses[0] if len(masses) == 1 else None,
        **max(tables, key=lambda table: table["rows"]),
        "tables": tables,
    }


def _column(column: int, header: str, role: Role | None, unit: str | None = None) -> dict[str, Any]:
    if unit is None and role is not None and (found := role.unit_in(header)):
        unit = found.symbol
    return {"letter": column_letter(column), "header": header, "role": role and role.name, "unit": unit}


def _table(sheet: Sheet, kind: str, columns: dict[int, dict[str, Any]], first: int, last: int) -> dict[str, Any]:
    rows = [row for row in sheet.rows if first <= row <= last]

    def shown(numbers: list[int]) -> list[list[Any]]:
        return [[_plain(sheet.cell(row, column)) for column in columns] for row in numbers]

    return {
        "sheet": sheet.name,
        "kind": kind,
        "rows": len(rows),
        "lines": [first, last],
        "columns": list(columns.values()),
        "first_rows": shown(rows[:_ROWS_SHOWN]),
        "last_rows": shown(rows[-_ROWS_SHOWN:]),
    }


def _plain(cell: Any) -> Any:
    return cell if cell is None or cells.is_number(cell) else as_text(cell)


def _series(sheet: Sheet) -> list[dict[str, Any]]:
    return [
        _table(block.sheet, "readings", {column: _reading(block, column) for column in block.headers}, *block.extent)
        for block in find_blocks(sheet)
    ]


def _reading(block: Block, column: int) -> dict[str, Any]:
    header = block.headers[column]
    if column in block.stamped:
        return _column(column, header, TIME, "date or clock")
    role = role_of(header) or next((role for role in SERIES_ROLES if role.named_in(header)), None)
    if role is None or is_aside(header):
        return _column(column, header, None)
    with suppress(InputError):
        unit = role.unit_in(header) or preamble.stated_unit(role, preamble.lines_before(block), "")
        return _column(column, header, role, unit and unit.symbol)
    return _column(column, header, role)


def _materials(sheet: Sheet) -> list[dict[str, Any]]:
    if (row := header_row(sheet)) is None:
        return []
    try:
        table = read_material_table([sheet])
        headers, problem = table.headers, next(iter(table.faulty.values()), None)
    except InputError as error:
        headers, problem = sheet.texts(row), str(error)
    columns = {c: _column(c, header, MATERIAL_COLUMNS.get(key_of(header) or "")) for c, header in headers.items()}
    return [_table(sheet, "materials", columns, row + 1, max(sheet.rows)) | {"problem": problem}]
