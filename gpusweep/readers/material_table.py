"""A table of materials: a row for each, and a column for each property. What is not used is named."""

import difflib
import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gpusweep.errors import InputError, located
from gpusweep.model.checks.mistakes import looks_like_g_cm3, looks_like_kj
from gpusweep.model.quantities import QUANTITIES, Quantity
from gpusweep.model.units import Unit
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet, column_letter
from gpusweep.readers.data_sheet import RUNNING_PRICES, Properties, convert, word_in
from gpusweep.readers.tables.headers import MATERIAL_COLUMNS, PROPERTIES, is_unit, with_unit_row
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.units import bracketed, unbracketed

# For the header. No title and notes are longer.
_ROWS_SEARCHED = 200
_NAME_WORDS = (
    r"layer|[层層]|층|schicht|couche|capa$",
    r"name|名[称稱前]|이름|nom",
    r"mat[ée]ria|材料|재료|werkstoff",
    r"product|fabric|article",
)
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(total|sum|average|mean|overall|gesamt|summe|mittel|moyenne|suma|promedio)\w*\b.{0,12}"
    r"|[合总總小][计計和]|平均.?|합계|총계|평균"
)
_SPELLINGS = ("thickness", "density", "specific heat", "conductivity", "thermal conductivity", "heat capacity")
# In mm. A table in which nothing is thicker, and which gives no unit, may be in metres.
_THIN_AS_METRES = 0.1
# In kg/m³: just below aluminium, which does come that thin, and below any metal.
_FOIL_DENSITY, _METAL_DENSITY = 2600, 1500
# In W/(m·K). No cloth or foam comes near it.
_METALLIC_CONDUCTIVITY = 10
# The share by which a value may differ from its copy in another unit.
_ROUNDED = 0.03
# In W/(m·K). No fabric insulates twice as well as still air.
_LEAST_FABRIC_CONDUCTIVITY = 0.013
_POSITIVE = Quantity("", 1e-9, 1e9)
_ENCODING = "--encoding (encoding= in Python)"


class _Source(NamedTuple):
    # One, or those of a thickness's least and greatest value.
    columns: list[int]
    unit: Unit | None
    # The same property in other units. A row may fill any of them.
    others: tuple[tuple[int, Unit], ...] = ()

    @property
    def all_columns(self) -> list[int]:
        return [*self.columns, *(column for column, _ in self.others)]


@dataclass(frozen=True)
class MaterialTable:
    sheet: Sheet
    headers: dict[int, str]
    materials: dict[str, Properties]
    # By key: the unit that its column states.
    units: dict[str, Unit | None]
    # A clause for each column, row or cell.
    unused: list[str]
    # By a name that rows with different values share, the place of the second. It is left out of `materials`.
    repeated: dict[str, str]
    # The same for rows that are alike. One of them is in `materials`.
    copied: dict[str, str]
    # The names of the rows that give a weight for an area, as only a fabric's data sheet does.
    fabrics: frozenset[str]


def key_of(header: Any) -> str | None:
    return next((k for k, role in MATERIAL_COLUMNS.items() if isinstance(header, str) and role.named_in(header)), None)


def short_name(name: str) -> str:
    """I层, 第I层 and Layer I are all I."""
    name = cells.tidy(name) or ""
    return re.sub(r"^第?(.+?) ?[层層]$|^layer (.+)$", lambda m: m[1] or m[2], name, flags=re.IGNORECASE)


def header_row(sheet: Sheet) -> int | None:
    rows = islice(sheet.rows.items(), _ROWS_SEARCHED)
    counts = {number: len(set(map(key_of, row)) - {None, "width_mm"}) for number, row in rows}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= 2 else None


def read_material_table(sheets: list[Sheet]) -> MaterialTable:
    found = [(sheet, row) for sheet in sheets if (row := header_row(sheet)) is not None]
    if not found:
        for cell in next(iter(sheets[0].rows.values())):
            sheets[0].require_legible(str(cell), _ENCODING)
        raise InputError(
            "no table of materials found. It needs a row for each layer, under a header that names "
            "two or more of thickness, density, specific heat, conductivity, g/m², Rct and Ret."
        )
    if len(found) > 1:
        names = ", ".join(f"'{sheet.name}'" for sheet, _ in found)
        raise InputError(f"sheets {names} each hold materials. Choose with --materials-sheet (materials_sheet=).")
    return _Reader(*found[0]).read()


def _likelier_unit(key: str, material: Properties) -> str | None:
    """Than ours, for a value that has none."""
    value = max(material[key]) if isinstance(material[key], tuple) else material[key]
    if key == "thickness_mm" and value <= _THIN_AS_METRES and material.get("density", 0) < _FOIL_DENSITY:
        return "m"
    if key == "specific_heat" and looks_like_kj(value):
        return "kJ/(kg·K)"
    if key == "conductivity" and value > _METALLIC_CONDUCTIVITY and material.get("density", math.inf) < _METAL_DENSITY:
        return "mW/(m·K)"
    if key == "density":
        # What the table does not give is taken as that of air, if the density could be air's.
        specific_heat = material.get("specific_heat", 1005 if 0.9 < value < 1.6 else 0)
        if looks_like_g_cm3(value, specific_heat, material.get("conductivity", 0.028)):
            return "g/cm³"
    return None


class _Reader:
    def __init__(self, sheet: Sheet, header: int) -> None:
        if sheet.rest is not None:
            raise InputError(f"a table of materials may have {TOP_ROWS:,} rows. Keep those that are needed.")
        self.sheet, self.header, self.unused = sheet, header, list[str]()
        self.rows = [row for row in sheet.rows if row > header]
        self.headers = sheet.texts(header)
        self._join_header_rows()
        self.name_column = self._name_column()
        self.sources = self._sources()

    def _join_header_rows(self) -> None:
        """Units may stand above or below the names, and "min" and "max" below a merged "thickness"."""
        sheet, columns = self.sheet, [column for column, header in self.headers.items() if key_of(header)]
        above = [row for row in sheet.rows if row < self.header][-1:]
        for row in [*above, *self.rows[:2]]:
            own = [cell for c in columns if (cell := sheet.cell(row, c)) is not None and cell != self.headers[c]]
            if not own or not all(map(cells.is_word, own)):
                if row in self.rows:
                    break
                continue
            units = [is_unit(cell) and cell != "-" for cell in own]
            ends = [bool(re.match(r"(?i)min|max|最", cell)) for cell in own]
            if 2 * sum(units) < len(own) and not (row in self.rows and any(ends)):
                continue
            for column, header in self.headers.items():
                if (cell := sheet.cell(row, column)) is not None and cell != header:
                    is_end = re.match(r"(?i)min|max|最", str(cell))
                    self.headers[column] = f"{cell} {header}" if is_end else with_unit_row(header, str(cell))
            self.rows = [own for own in self.rows if own != row]

    def _label(self, column: int) -> str:
        return f"'{self.headers[column]}' (column {column_letter(column)})"

    def _name_column(self) -> int:
        sheet, headers = self.sheet, self.headers
        free = [c for c in range(max(headers) + 1) if not key_of(headers.get(c))]
        named = [c for words in _NAME_WORDS for c in free if re.search(words, headers.get(c, ""), re.IGNORECASE)]
        worded = [c for c in free if any(cells.is_word(sheet.cell(row, c)) for row in self.rows)]
        if not (named or worded):
            raise InputError(f"{sheet.prefix}no column names the layers. Add one, headed 'layer'.")
        return (named or worded)[0]

    def _sources(self) -> dict[str, _Source]:
        headers, sources = self.headers, dict[str, _Source]()
        # A column with no header ends the table. What lies beyond may be a copy, or a calculation.
        end = next(column for column in range(self.name_column + 1, max(headers) + 3) if column not in headers)
        for key, role in MATERIAL_COLUMNS.items():
            if key == "width_mm" and not sources.keys() & RUNNING_PRICES:
                continue
            own = [column for column, header in headers.items() if key_of(header) == key]
            own = [column for column in own if column < end] or own
            ends = [c for word in ("min|最小", "max|最大") for c in own if re.search(word, headers[c], re.IGNORECASE)]
            units = [role.unit_of(headers[c], "Convert the column.") if role.units else None for c in own]
            if key == "thickness_mm" and len(own) == len(ends) == 2 and units[0] == units[1]:
                sources[key] = _Source(ends, units[0])
            elif len(own) > len({*units} - {None}) and len(own) > 1:
                labels = ", ".join(map(self._label, own))
                raise InputError(f"{self.sheet.prefix}several columns could be the {role.name}: {labels}. Keep one.")
            elif own:
                others = tuple((c, unit) for c, unit in zip(own[1:], units[1:], strict=True) if unit)
                sources[key] = _Source(own[:1], units[0], others)
        used = {self.name_column, *(column for source in sources.values() for column in source.all_columns)}
        for column in sorted(headers.keys() - used):
            self._pass_over(column, sources)
        return sources

    def _pass_over(self, column: int, sources: dict[str, _Source]) -> None:
        """Unless it seems to be a property that the table would otherwise lack."""
        header, label = self.headers[column], self._label(column)
        numeric = any(cells.is_number(self.sheet.cell(row, column)) for row in self.rows)
        close = difflib.get_close_matches(unbracketed(header).lower(), _SPELLINGS, 1, 0.8)
        by_unit = [key for key in ("density", "specific_heat", "conductivity") if PROPERTIES[key].unit_in(header)]
        for key in [*map(key_of, close), *by_unit]:
            if numeric and key is not None and key not in sources:
                self.sheet.require_legible(header, _ENCODING)
                name = PROPERTIES[key].name
                raise InputError(
                    f"{self.sheet.prefix}{label} is not known. Did you mean '{name}'? Rename or delete it."
                )
        if (key := key_of(header)) in sources:
            self.unused.append(f"{label} is not used, since the table has {self._label(sources[key].columns[0])}")
        elif numeric and not (bracketed(header) or PROPERTIES["thickness_mm"].unit_in(header)):
            self.unused.append(f"{label} has no unit and was not used")
        else:
            self.unused.append(f"{label} was not used")

    def read(self) -> MaterialTable:
        sheet, materials, repeated = self.sheet, dict[str, Properties](), dict[str, str]()
        names, copied, fabrics = dict[str, str](), dict[str, str](), set[str]()
        for row in filter(self._holds_a_material, self.rows):
            name, place = sheet.cell(row, self.name_column), sheet.place(row, self.name_column)
            if name is None:
                raise InputError(f"{place}: the name is missing. Give each row its own.")
            sheet.require_legible(str(name), _ENCODING)
            name, values = names.setdefault(short_name(str(name)).lower(), str(name)), self._properties(row)
            if "areal_weight" in self.sources and self._agreed_value(row, "areal_weight") is not None:
                fabrics.add(name)
            if materials.setdefault(name, values) != values:
                repeated.setdefault(name, place)
            elif materials[name] is not values:
                copied.setdefault(name, place)
        if not materials:
            raise InputError(f"{sheet.prefix}no layers under the header in row {self.header}. Add a row for each.")
        self._require_plausible(list(materials.values()))
        self._name_stray_cells()
        units = {key: source.unit for key, source in self.sources.items()}
        materials = {name: own for name, own in materials.items() if name not in repeated}
        return MaterialTable(sheet, self.headers, materials, units, self.unused, repeated, copied, frozenset(fabrics))

    def _properties(self, row: int) -> Properties:
        values = {key: value for key in self.sources if (value := self._agreed_value(row, key)) is not None}
        self.unused += convert(values, lambda key: self.sheet.place(row, self.sources[key].columns[0]))
        return values

    def _agreed_value(self, row: int, key: str) -> Any:
        source = self.sources[key]
        each = [(source.columns, source.unit), *(([column], unit) for column, unit in source.others)]
        found = [(columns[0], x) for columns, unit in each if (x := self._value(row, key, columns, unit)) is not None]
        for column, value in found[1:]:
            is_word = isinstance(value, str) or isinstance(found[0][1], str)
            if not (value == found[0][1] if is_word else np.allclose(value, found[0][1], rtol=_ROUNDED, atol=0)):
                raise InputError(
                    f"{self.sheet.place(row, column)}: {self._label(column)} and {self._label(found[0][0])} give "
                    "different values. Correct one, or empty it."
                )
        return found[0][1] if found else None

    def _holds_a_material(self, row: int) -> bool:
        sheet, name = self.sheet, self.sheet.cell(row, self.name_column)
        own = [sheet.cell(row, column) for source in self.sources.values() for column in source.all_columns]
        if len(set(map(key_of, own)) - {None}) >= 2 and sheet.rows[row] != sheet.rows[self.header]:
            raise InputError(f"{sheet.place(row, self.name_column)}: a second table starts here. Keep one on a sheet.")
        # A note that is merged across the table fills every cell.
        values = [cell for cell in own if cell != name or cells.is_number(cell)]
        numbers = sum(cells.is_number(x) or cells.is_error(x) or str(x)[0].isdigit() for x in values)
        if numbers >= (2 if name is None else 1) and not _SUMMARY.fullmatch(str(name)):
            return True
        if sheet.rows[row] != sheet.rows[self.header]:
            first = next(cell for cell in sheet.rows[row] if cell is not None)
            self.unused.append(f"row {row} ('{first!s:.40}') is no material, and was not used")
        return False

    def _value(self, row: int, key: str, columns: list[int], unit: Unit | None) -> Any:
        sheet = self.sheet
        own = [sheet.cell(row, column) for column in columns]
        if key != "like" and (word := word_in(key, own[0])):
            return word
        own = [cell for cell in own if cells.is_error(cell) or not cells.is_missing(cell)]
        if not own or key == "like":
            return word_in(key, own[0]) if own else None
        with located(sheet.place(row, columns[0])):
            if key == "thickness_mm" and (ends := cells.range_ends(own[0])):
                own = list(ends)
            # Twelve digits, so that 0.0006 m is 0.6 mm and not 0.5999999999999999.
            values = [float(f"{cells.number(x, sheet.decimal_mark) * (unit.factor if unit else 1):.12g}") for x in own]
            for value in values:
                QUANTITIES.get(key, QUANTITIES["price_per_m2"] if "price" in key else _POSITIVE).check(value)
            if values[0] > values[-1]:
                raise InputError(f"the range starts ({values[0]:g}) above its end ({values[-1]:g}). Swap them.")
        return values[0] if values[0] == values[-1] else (values[0], values[-1])

    def _require_plausible(self, materials: list[Properties]) -> None:
        """A unit is assumed only if some value is plausible in it."""
        for key, (columns, unit, _) in self.sources.items():
            if unit is None and (key == "width_mm" or (key == "rct" and self._rct_is_too_large(materials))):
                role = MATERIAL_COLUMNS[key]
                raise InputError(
                    f"{self.sheet.prefix}{self._label(columns[0])} has no unit, and needs one {role.known}. "
                    "Put it in the header, in brackets."
                )
            likely = {_likelier_unit(key, own) for own in materials if key in own and key in PROPERTIES}
            if unit is None and likely and None not in likely:
                likeliest = likely.pop()
                raise InputError(
                    f"{self.sheet.prefix}{self._label(columns[0])} has no unit, and its values look like "
                    f"{likeliest}. Put the unit in the header, as in '{PROPERTIES[key].name} ({likeliest})'."
                )

    def _rct_is_too_large(self, materials: list[Properties]) -> bool:
        found = [own["conductivity"] for own in materials if "conductivity" in own]
        return "conductivity" not in self.sources and bool(found) and min(found) < _LEAST_FABRIC_CONDUCTIVITY

    def _name_stray_cells(self) -> None:
        strays = defaultdict(list)
        for row in self.rows:
            for column, cell in enumerate(self.sheet.rows[row]):
                if cell is not None and column not in self.headers and column != self.name_column:
                    strays[column].append(f"{column_letter(column)}{row}")
        for places in strays.values():
            shown = ", ".join(places) if len(places) < 5 else f"{places[0]} to {places[-1]}"
            self.unused.append(f"{shown}: no header, so not used")
