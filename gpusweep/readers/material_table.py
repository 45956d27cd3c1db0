"""A table of materials: a row for each, and a column for each property. What is not used is named."""

import difflib
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gpusweep.errors import InputError, located
from gpusweep.model.checks.mistakes import looks_like_g_cm3, looks_like_kj
from gpusweep.model.quantities import QUANTITIES, TEMPERATURE, Quantity
from gpusweep.model.stack.layers import REQUIRED
from gpusweep.model.units import Unit
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet, column_letter
from gpusweep.readers.data_sheet import RUNNING_PRICES, Properties, convert, word_in
from gpusweep.readers.layer_types import TYPE_HEADER, layer_type
from gpusweep.readers.tables.cell_units import with_units_in_headers
from gpusweep.readers.tables.headers import MATERIAL_COLUMNS, PROPERTIES, is_aside, is_unit, with_unit_row
from gpusweep.readers.tables.preamble import require_no_other_unit, stated_unit, worded_lines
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
# The headers of the two ends of a range.
_ENDS = (r"(?i)min|最小|start|onset|from|low", r"(?i)max|最大|end|(?<![a-z])to(?![a-z])|high")
_RANGES = ("thickness_mm", "melt_c")
_SPELLINGS = ("thickness", "density", "specific heat", "conductivity", "thermal conductivity", "heat capacity")
# In mm. A table in which nothing is thicker, and which gives no unit, may be in metres.
_THIN_AS_METRES = 0.1
# In kg/m³: just below aluminium, which does come that thin.
_FOIL_DENSITY = 2600
# In kg/m³: below any metal.
_METAL_DENSITY = 1500
# In W/(m·K). No cloth or foam comes near it.
_METALLIC_CONDUCTIVITY = 10
# The share by which a value may differ from its copy in another unit.
_ROUNDED = 0.03
# In W/(m·K). No fabric insulates twice as well as still air.
_LEAST_FABRIC_CONDUCTIVITY = 0.013
_POSITIVE = Quantity("", 1e-9, 1e9)
_IN_THE_HEADER = "Put its unit in the header, in brackets."


class _Source(NamedTuple):
    # One, or those of a range's two ends.
    columns: list[int]
    unit: Unit | None


@dataclass(frozen=True)
class MaterialTable:
    sheet: Sheet
    headers: dict[int, str]
    materials: dict[str, Properties]
    # By key: the unit that its column states.
    units: dict[str, Unit | None]
    # A clause for each column, row or cell.
    unused: list[str]
    # By the name of each row that cannot be read, the message. That matters only if the row is used.
    faulty: dict[str, str]
    # By a name that rows with the same values share, the place of the second.
    copied: dict[str, str]
    # The names of the rows that give a weight for an area, as only a fabric's data sheet does.
    fabrics: set[str]
    # By row its name, and by key its column. That of the types of layer is "type".
    names: dict[int, str]
    columns: dict[str, int]


def key_of(header: Any) -> str | None:
    if not isinstance(header, str) or is_aside(header):
        return None
    return next((key for key, role in MATERIAL_COLUMNS.items() if role.named_in(header)), None)


def text_of(cell: Any) -> str:
    """A name that is a number, such as an article's, without the decimals that a reader gives it."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def short_name(name: str) -> str:
    """I层, 第I层 and Layer I are all I."""
    name = cells.tidy(name) or ""
    return re.sub(r"^第?(.+?) ?[层層]$|^layer (.+)$", lambda m: m[1] or m[2], name, flags=re.IGNORECASE)


def header_row(sheet: Sheet) -> int | None:
    rows = islice(sheet.rows.items(), _ROWS_SEARCHED)
    counts = {number: len(set(map(key_of, row)) - {None, "width_mm"}) for number, row in rows}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= 2 else None


def read_material_table(sheets: list[Sheet], *, has_types: bool = False) -> MaterialTable:
    """With `has_types`, a column may say which layer of a coat each row is for."""
    sheets = [with_units_in_headers(sheet, key_of) for sheet in sheets]
    found = [(sheet, row) for sheet in sheets if (row := header_row(sheet)) is not None]
    if not found:
        raise InputError(
            "no table of materials found. It needs a row for each layer, under a header that names "
            "two or more of thickness, density, specific heat, conductivity, g/m², Rct and Ret."
            + " If `gpusweep inspect` shows it garbled, give --encoding."
            * sheets[0].may_be_garbled
        )
    if len(found) > 1:
        names = ", ".join(f"'{sheet.name}'" for sheet, _ in found)
        raise InputError(f"sheets {names} each hold materials. Choose with --materials-sheet (materials_sheet=).")
    return _Reader(*found[0], worded_lines(sheet for sheet in sheets if sheet is not found[0][0]), has_types).read()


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
    def __init__(self, sheet: Sheet, header: int, elsewhere: list[str], has_types: bool) -> None:
        """`elsewhere` are the lines of text on the other sheets."""
        if len(sheet.rows) > TOP_ROWS:
            raise InputError(f"a table of materials may have {TOP_ROWS:,} rows. Keep those that are needed.")
        self.sheet, self.header, self.unused = sheet, header, list[str]()
        self.rows = [row for row in sheet.rows if row > header]
        self.headers = sheet.texts(header)
        joined = self._join_header_rows()
        self.type_column = self._type_column() if has_types else None
        self.name_column = self._name_column()
        self.copies = defaultdict[str, list[_Source]](list)
        self.sources = self._sources()
        for column in sorted({c for row in self.rows for c in sheet.texts(row)} - {*self.headers, self.name_column}):
            self.unused.append(f"column {column_letter(column)} has no header, and was not used")
        self.rows = list(filter(self._holds_a_material, self.rows))
        notes = {row: cells for row, cells in sheet.rows.items() if row != header and row not in self.rows}
        self._find_units(
            worded_lines([replace(sheet, rows={n: notes[n] for n in notes if n not in joined})]), elsewhere
        )

    def _find_units(self, notes: list[str], elsewhere: list[str]) -> None:
        """For the columns that have none, from the text round the table."""
        for key, source in self.sources.items():
            role, label = MATERIAL_COLUMNS[key], self.sheet.prefix + self._label(source.columns[0])
            if role.units and source.unit is None:
                about = [line for line in notes if role.named_in(line) or not key_of(line)]
                self.sources[key] = source._replace(unit=stated_unit(role, about, _IN_THE_HEADER))
                if self.sources[key].unit is None:
                    require_no_other_unit(role, label, about + elsewhere, _IN_THE_HEADER)

    def _join_header_rows(self) -> list[int]:
        """Units may stand above or below the names, and "min" and "max" below a merged "thickness"."""
        sheet, columns = self.sheet, [column for column, header in self.headers.items() if key_of(header)]
        above, joined = [row for row in sheet.rows if row < self.header][-1:], []
        for row in [*above, *self.rows[:2]]:
            given = [cell for c in columns if (cell := sheet.cell(row, c)) is not None and cell != self.headers[c]]
            if not given or not all(map(cells.is_word, given)):
                if row in self.rows:
                    break
                continue
            units = [is_unit(cell) and cell != "-" for cell in given]
            ends = [bool(re.match(r"(?i)min|max|最", cell)) for cell in given]
            if 2 * sum(units) < len(given) and not (row in self.rows and any(ends)):
                continue
            for column, header in self.headers.items():
                if (cell := sheet.cell(row, column)) is not None and cell != header:
                    is_end = re.match(r"(?i)min|max|最", str(cell))
                    self.headers[column] = f"{cell} {header}" if is_end else with_unit_row(header, str(cell))
            joined.append(row)
        self.rows = [row for row in self.rows if row not in joined]
        return joined

    def _label(self, column: int) -> str:
        return f"'{self.headers[column]}' (column {column_letter(column)})"

    def _type_column(self) -> int | None:
        """One that mostly names types of layer, or else one that is headed as if it did."""
        for column in (column for column, header in self.headers.items() if not key_of(header)):
            given = [cell for row in self.rows if (cell := self.sheet.cell(row, column)) is not None]
            if 2 * sum(layer_type(cell) is not None for cell in given) > len(given):
                return column
        return next(
            (c for c, header in self.headers.items() if TYPE_HEADER.fullmatch(unbracketed(header).strip())), None
        )

    def _name_column(self) -> int:
        sheet, headers = self.sheet, self.headers
        free = [c for c in range(max(headers) + 1) if not key_of(headers.get(c)) and c != self.type_column]
        named = [c for words in _NAME_WORDS for c in free if re.search(words, headers.get(c, ""), re.IGNORECASE)]
        worded = [c for c in free if any(cells.is_word(sheet.cell(row, c)) for row in self.rows)]
        worded += [] if self.type_column is None else [self.type_column]
        if not (named or worded):
            raise InputError(f"{sheet.prefix}no column names the layers. Add one, headed 'layer'.")
        return (named or worded)[0]

    def _sources(self) -> dict[str, _Source]:
        headers, sources = self.headers, dict[str, _Source]()
        # A column with no header ends the table. What lies beyond may be a copy, or a calculation.
        end = next(column for column in range(self.name_column + 1, max(headers) + 3) if column not in headers)
        for key, role in MATERIAL_COLUMNS.items():
            if (key == "width_mm" and not sources.keys() & RUNNING_PRICES) or (
                key == "melt_c" and "latent_heat" not in sources
            ):
                continue
            matching = [column for column, header in headers.items() if key_of(header) == key]
            matching = [column for column in matching if column < end] or matching
            # A "contact" may be a person, and a "width" a grade.
            matching = [c for c in matching if key in (*REQUIRED, "like", "ret") or self._has_digits(c)]
            ends = [c for word in _ENDS for c in matching if re.search(word, unbracketed(headers[c]))]
            units = [role.unit_of(headers[c], "Convert the column.") if role.units else None for c in matching]
            if key in _RANGES and len(matching) == len(ends) == 2 and units[0] == units[1]:
                sources[key] = _Source(ends, units[0])
            elif len(matching) > len({*units} - {None}) and len(matching) > 1:
                labels = ", ".join(map(self._label, matching))
                raise InputError(f"{self.sheet.prefix}several columns could be the {role.name}: {labels}. Keep one.")
            elif matching:
                sources[key] = _Source(matching[:1], units[0])
                # A row may fill any of a property's columns, if they are in different units.
                self.copies[key] = [
                    _Source([column], unit) for column, unit in zip(matching[1:], units[1:], strict=True)
                ]
        self.read_columns = [c for key in sources for x in (sources[key], *self.copies[key]) for c in x.columns]
        used = {self.name_column, self.type_column, *self.read_columns}
        for column in sorted(headers.keys() - used):
            self._pass_over(column, sources)
        return sources

    def _has_digits(self, column: int) -> bool:
        given = [self.sheet.cell(row, column) for row in self.rows]
        return not any(given) or any(re.match(r"[-+#$€£¥]? ?[.\d]|#", str(cell)) for cell in given)

    def _pass_over(self, column: int, sources: dict[str, _Source]) -> None:
        """Unless it seems to be a property that the table would otherwise lack."""
        header, label = self.headers[column], self._label(column)
        numeric = any(cells.is_number(self.sheet.cell(row, column)) for row in self.rows)
        close = difflib.get_close_matches(unbracketed(header).lower(), _SPELLINGS, 1, 0.8)
        by_unit = [key for key in ("density", "specific_heat", "conductivity") if PROPERTIES[key].unit_in(header)]
        for key in [*map(key_of, close), *by_unit]:
            if numeric and key is not None and key not in sources:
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
        sheet, materials, faulty = self.sheet, dict[str, Properties](), dict[str, str]()
        names, copied, fabrics = dict[str, str](), dict[str, str](), set[str]()
        by_row: dict[int, str] = {}
        for row in self.rows:
            name, place = sheet.cell(row, self.name_column), sheet.place(row, self.name_column)
            if name is None:
                raise InputError(f"{place}: the name is missing. Give each row its own.")
            by_row[row] = name = names.setdefault(short_name(str(name)).lower(), text_of(name))
            try:
                values = self._properties(row)
            except InputError as error:
                faulty.setdefault(name, str(error))
                continue
            if "areal_weight" in self.sources and self._agreed_value(row, "areal_weight") is not None:
                fabrics.add(name)
            if materials.setdefault(name, values) != values:
                faulty.setdefault(name, f"{place}: the name '{name}' is used twice, with different values. Rename one.")
            elif materials[name] is not values:
                copied.setdefault(name, place)
        for message in () if materials else faulty.values():
            raise InputError(message)
        if not materials:
            raise InputError(f"{sheet.prefix}no layers under the header in row {self.header}. Add a row for each.")
        self._require_plausible(list(materials.values()))
        units = {key: source.unit for key, source in self.sources.items()}
        materials = {name: properties for name, properties in materials.items() if name not in faulty}
        columns = {key: source.columns[0] for key, source in self.sources.items()}
        columns |= {} if self.type_column is None else {"type": self.type_column}
        return MaterialTable(
            sheet, self.headers, materials, units, self.unused, faulty, copied, fabrics, by_row, columns
        )

    def _properties(self, row: int) -> Properties:
        values = {key: value for key in self.sources if (value := self._agreed_value(row, key)) is not None}
        self.unused += convert(values, lambda key: self.sheet.place(row, self.sources[key].columns[0]))
        return values

    def _agreed_value(self, row: int, key: str) -> Any:
        each = (self.sources[key], *self.copies[key])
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
        given = [sheet.cell(row, column) for column in self.read_columns]
        if len(set(map(key_of, given)) - {None}) >= 2 and sheet.rows[row] != sheet.rows[self.header]:
            raise InputError(f"{sheet.place(row, self.name_column)}: a second table starts here. Keep one on a sheet.")
        # A note that is merged across the table fills every cell.
        values = [cell for cell in given if cell != name or cells.is_number(cell)]
        numbers = sum(cells.is_number(x) or cells.is_error(x) or str(x)[0].isdigit() for x in values)
        if numbers >= (2 if name is None else 1) and not cells.is_summary(name):
            return True
        if sheet.rows[row] != sheet.rows[self.header]:
            first = next(cell for cell in sheet.rows[row] if cell is not None)
            self.unused.append(f"row {row} ('{first!s:.40}') is no material, and was not used")
        return False

    def _value(self, row: int, key: str, columns: list[int], unit: Unit | None) -> Any:
        sheet = self.sheet
        given = [sheet.cell(row, column) for column in columns]
        if key != "like" and (word := word_in(key, given[0])):
            return word
        given = [cell for cell in given if cells.is_error(cell) or not cells.is_missing(cell)]
        if "price" in key:
            # Such as "on request". A price that is needed is asked for.
            given = [cell for cell in given if cells.is_error(cell) or re.search(r"\d", str(cell))]
        if not given or key == "like":
            return word_in(key, given[0]) if given else None
        with located(sheet.place(row, columns[0])):
            if key in _RANGES and (ends := cells.range_ends(given[0])):
                given = list(ends)
            # Twelve digits, so that 0.0006 m is 0.6 mm and not 0.5999999999999999.
            values = [float(f"{(unit or Unit('')).convert(cells.number(x, sheet.decimal_mark)):.12g}") for x in given]
            for value in values:
                QUANTITIES.get(
                    "price_per_m2" if "price" in key else key, TEMPERATURE if key == "melt_c" else _POSITIVE
                ).check(value)
            if values[0] > values[-1]:
                raise InputError(f"the range starts ({values[0]:g}) above its end ({values[-1]:g}). Swap them.")
        return values[0] if values[0] == values[-1] else (values[0], values[-1])

    def _require_plausible(self, materials: list[Properties]) -> None:
        """A unit is assumed only if some value is plausible in it."""
        for key, (columns, unit) in self.sources.items():
            if unit is None and (
                key in ("width_mm", "latent_heat") or (key == "rct" and self._rct_is_too_large(materials))
            ):
                role = MATERIAL_COLUMNS[key]
                raise InputError(
                    f"{self.sheet.prefix}{self._label(columns[0])} has no unit, and needs one {role.known}."
                )
            likely = {_likelier_unit(key, material) for material in materials if key in material and key in PROPERTIES}
            if unit is None and likely and None not in likely:
                likeliest = likely.pop()
                raise InputError(
                    f"{self.sheet.prefix}{self._label(columns[0])} has no unit, and its values look like "
                    f"{likeliest}. Put the unit in the header, as in '{PROPERTIES[key].name} ({likeliest})'."
                )

    def _rct_is_too_large(self, materials: list[Properties]) -> bool:
        found = [material["conductivity"] for material in materials if "conductivity" in material]
        return "conductivity" not in self.sources and bool(found) and min(found) < _LEAST_FABRIC_CONDUCTIVITY
