"""A table of layers and their properties, and how it fills in a scenario."""

import logging
import re
from itertools import islice
from pathlib import Path
from typing import Any

from gpusweep.errors import InputError, located
from gpusweep.model.values import QUANTITIES
from gpusweep.readers import cells
from gpusweep.readers.headers import PROPERTIES, Unit, is_unit, with_unit_row
from gpusweep.readers.sheets import Sheet, read_sheets

log = logging.getLogger(__name__)

_ROWS_SEARCHED = 200
_DEFAULT_STEP_MM = 0.1
_NAME_WORDS = (r"layer|层", r"name|名称", r"material|材料")

# A layer's numbers by key. A thickness may be (least, greatest).
Properties = dict[str, Any]


def supply_layers(data: dict[str, Any], path: Path, sheet: str | None) -> None:
    """Fill a scenario's dictionary from the table. Without layers of its own, it takes all the table's."""
    with located(path):
        table = _read(path, sheet)
        layers = data.setdefault("layers", [{"name": _short_name(name)} for name in table])
        if not (isinstance(layers, list) and all(isinstance(layer, dict) for layer in layers)):
            return  # The scenario's own check reports this.
        rows = {_short_name(name).lower(): name for name in table}
        names = [rows.get(_short_name(str(layer.get("name"))).lower()) for layer in layers]
        if not any(names):
            raise InputError(
                f"none of its layers ({', '.join(table)}) is in the scenario "
                f"({', '.join(str(layer.get('name')) for layer in layers)}). Use the same names in both, "
                "or a scenario file with no [[layers]], which takes the table's."
            )
    for layer, name in zip(layers, names, strict=True):
        if name is None:
            log.info("%s has no row for layer %s, which keeps the scenario's values.", path, layer.get("name"))
        else:
            _supply(layer, table[name])
    if unused := [name for name in table if name not in names]:
        log.warning("%s: the scenario has no layer for %s, so they are not used.", path, ", ".join(unused))


def _supply(layer: dict[str, Any], properties: Properties) -> None:
    for key, value in properties.items():
        own = layer.get(key)
        if not isinstance(value, tuple):
            layer[key] = value
        elif not isinstance(own, int | float):
            step = own.get("step", _DEFAULT_STEP_MM) if isinstance(own, dict) else _DEFAULT_STEP_MM
            layer[key] = {"min": value[0], "max": value[1], "step": step}


def _short_name(name: str) -> str:
    """I层, 第I层 and Layer I are all I."""
    name = cells.tidy(name) or ""
    return re.sub(r"^第?(.+?) ?层$|^layer (.+)$", lambda m: m[1] or m[2], name, flags=re.IGNORECASE)


def _read(path: Path, only: str | None) -> dict[str, Properties]:
    found = [(sheet, row) for sheet in read_sheets(path, only) if (row := _header_row(sheet)) is not None]
    if not found:
        raise InputError(
            "no table of materials found. It needs a row for each layer, under a header that names "
            "two or more of thickness, density, specific heat and conductivity."
        )
    if len(found) > 1:
        names = ", ".join(f"'{sheet.name}'" for sheet, _ in found)
        raise InputError(f"sheets {names} each hold materials. Choose with --materials-sheet (materials_sheet=).")
    sheet, header_row = found[0]
    rows = [row for row in sheet.rows if row > header_row]
    headers = {c: str(cell) for c, cell in enumerate(sheet.rows[header_row]) if cell is not None}
    units = [sheet.cell(rows[0], c) for c in headers if _key_of(headers[c])] if rows else []
    if any(units) and all(cell is None or (isinstance(cell, str) and is_unit(cell)) for cell in units):
        units_row = rows.pop(0)
        headers = {c: with_unit_row(text, str(sheet.cell(units_row, c) or "")) for c, text in headers.items()}

    columns, name_column = _columns(sheet, headers), _name_column(sheet, headers, rows)
    table: dict[str, Properties] = {}
    for row in rows:
        name, own = (sheet.cell(row, name_column), [sheet.cell(row, c) for cs, _ in columns.values() for c in cs])
        numbers = sum(cells.is_number(cell) or bool(cells.range_ends(cell)) for cell in own)
        if numbers < (2 if name is None else 1):
            continue  # A note or a stray cell.
        if name is None or _short_name(str(name)).lower() in (_short_name(x).lower() for x in table):
            raise InputError(f"{sheet.place(row, name_column)}: the name is missing or used twice. Give each its own.")
        values = {key: _value(sheet, row, key, *columns[key]) for key in columns}
        table[str(name)] = {key: value for key, value in values.items() if value is not None}
    if not table:
        raise InputError(f"{sheet.prefix}no layers under the header in row {header_row}. Add a row for each.")

    def described(key: str, unit: Unit | None) -> str:
        role = PROPERTIES[key]
        return role.name + (
            f" in {unit.symbol}" if unit else f" in {role.units[0].symbol} (assumed)" if role.units else ""
        )

    used = "; ".join(described(key, unit) for key, (_, unit) in columns.items())
    log.info("%s: %slayers %s; %s.", path, sheet.prefix, ", ".join(table), used)
    return table


def _key_of(header: Any) -> str | None:
    return next((k for k, role in PROPERTIES.items() if isinstance(header, str) and role.named_in(header)), None)


def _header_row(sheet: Sheet) -> int | None:
    rows = islice(sheet.rows.items(), _ROWS_SEARCHED)
    counts = {number: len(set(map(_key_of, row)) - {None}) for number, row in rows}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= 2 else None


def _columns(sheet: Sheet, headers: dict[int, str]) -> dict[str, tuple[list[int], Unit | None]]:
    """Each property's column, or the two of a thickness's least and greatest value, and its unit."""
    columns = {}
    for key, role in PROPERTIES.items():
        own = [column for column, header in headers.items() if _key_of(header) == key]
        ends = [c for word in ("min|最小", "max|最大") for c in own if re.search(word, headers[c], re.IGNORECASE)]
        units = {role.unit_of(headers[c], "Convert the column.") if role.units else None for c in own}
        if len(own) > 1 and not (key == "thickness_mm" and len(own) == len(ends) == 2 and len(units) == 1):
            labels = ", ".join(f"'{headers[column]}'" for column in own)
            raise InputError(f"{sheet.prefix}several columns could be the {role.name}: {labels}. Keep one.")
        if own:
            columns[key] = (ends if len(own) > 1 else own, units.pop())
    return columns


def _name_column(sheet: Sheet, headers: dict[int, str], rows: list[int]) -> int:
    free = [c for c in range(max(headers) + 1) if not _key_of(headers.get(c))]
    named = [c for words in _NAME_WORDS for c in free if re.search(words, headers.get(c, ""), re.IGNORECASE)]
    worded = [
        c for c in free if any(isinstance(x := sheet.cell(row, c), str) and not cells.is_number(x) for row in rows)
    ]
    if not (named or worded):
        raise InputError(f"{sheet.prefix}no column names the layers. Add one, headed 'layer'.")
    return (named or worded)[0]


def _value(sheet: Sheet, row: int, key: str, columns: list[int], unit: Unit | None) -> Any:
    own = [cell for column in columns if not cells.is_missing(cell := sheet.cell(row, column))]
    if not own:
        return None
    with located(sheet.place(row, columns[0])):
        if key == "thickness_mm" and (ends := cells.range_ends(own[0])):
            own = list(ends)
        # Twelve digits, so that 0.0006 m is 0.6 mm and not 0.5999999999999999.
        values = [float(f"{cells.number(x, sheet.decimal_mark) * (unit.factor if unit else 1):.12g}") for x in own]
        for value in values:
            QUANTITIES[key].check(value)
        if values[0] > values[-1]:
            raise InputError(f"the range starts ({values[0]:g}) above its end ({values[-1]:g}). Swap them.")
    return values[0] if values[0] == values[-1] else (values[0], values[-1])
