"""A laboratory's table: a row for each test of a coat, with its fabrics and the ratings that were measured."""

import logging
import re
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

from gpusweep.cautions import listed, warn
from gpusweep.errors import InputError, located, suggest
from gpusweep.model.results.columns import RATINGS, THL, unit_of
from gpusweep.model.scenario import Scenario
from gpusweep.model.units import Unit
from gpusweep.model.values import Names
from gpusweep.readers.cells.opening import as_source, read_sheets, sheets_named
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet
from gpusweep.readers.layer_types import layer_type
from gpusweep.readers.material_table import text_of
from gpusweep.readers.tables.cell_units import with_units_in_headers
from gpusweep.readers.tables.headers import PROPERTIES, is_aside, is_unit, with_unit_row
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.units import Role, unbracketed

log = logging.getLogger(__name__)

# For the header. No title and notes are longer.
_ROWS_SEARCHED = 200
_JOULES_A_CALORIE = 4.1868
_ENERGY = (
    Unit("cal/cm²"),
    Unit("J/cm²", 1 / _JOULES_A_CALORIE, aliases="W·s/cm²"),
    Unit("kJ/m²", 0.1 / _JOULES_A_CALORIE, aliases="kW·s/m² kWs/m²"),
)
_SECONDS = (Unit("s", aliases="sec secs seconds"),)
_ROLES = {
    "tpp": Role("TPP", r"(?<![a-z])tpp(?![a-z])|thermal protective|[热熱]防[护護]", _ENERGY),
    "htp_contact": Role("HTP in contact", r"htp.*contact|contact.*htp", _ENERGY),
    "htp_spaced": Role("HTP spaced", r"htp.*spac|spac.*htp", _ENERGY),
    **{f"hti{k}_s": Role(f"HTI{k}", rf"(?<![a-z])hti[ _-]?{k}(?!.*12)", _SECONDS) for k in (24, 12)},
    **{f"rhti{k}_s": Role(f"RHTI{k}", rf"rhti[ _-]?{k}(?!.*12)", _SECONDS) for k in (24, 12)},
    "contact_s": Role("threshold time", r"^contact_s|threshold time|contact heat", _SECONDS),
    THL: Role("THL", r"(?<![a-z])thl(?![a-z])|total heat loss|[总總][热熱][损損]失", (Unit("W/m²"),)),
}
# A column that says what a rating should be, or something else about it, holds no result.
_NO_RESULT = re.compile(r"(?i)requir|limit|target|spec(?!imen)|predict|estimat|cautious|allowance|factor|date|pass|cv")


class LabResult(NamedTuple):
    # The scenario's column.
    rating: str
    value: float
    # By swept path.
    coat: Mapping[str, Any]
    # Such as "cell D5".
    place: str


def _kind_of(header: Any) -> str | None:
    if not isinstance(header, str) or is_aside(header) or _NO_RESULT.search(header):
        return None
    return next((kind for kind, role in _ROLES.items() if re.search(role.words, header, re.IGNORECASE)), None)


def read_lab_results(
    given: Any, scenario: Scenario, columns: Mapping[str, list[str]], sheet: str | None, encoding: str | None
) -> list[LabResult]:
    """`columns` are the scenario's, by the kind of rating. Every sheet that has a rating is read."""
    with located("results"):
        source = as_source(given, "row")
    found, notes = list[LabResult](), list[str]()
    with located(source):
        for each in sheets_named(read_sheets(source, encoding), sheet):
            if (header := _header_row(each)) is not None:
                found += _Table(with_units_in_headers(each, _kind_of), header, scenario, notes).read(columns)
        if not found:
            wanted = listed([RATINGS.get(kind, "THL") for kind in columns])
            advice = f"It needs a column for each layer's fabric, and one for a rating such as {wanted}."
            raise InputError(" ".join(["it holds no result that can be used.", *(f"{x}." for x in notes[:3]), advice]))
    if notes:
        warn(f"{source}: {'; '.join(notes)}.")
    return found


def _header_row(sheet: Sheet) -> int | None:
    """A title may name a rating too, but has fewer cells."""
    rows = {n: row for n, row in islice(sheet.rows.items(), _ROWS_SEARCHED) if any(map(_kind_of, row))}
    return max(rows, key=lambda n: len({cell for cell in rows[n] if cells.is_word(cell)}), default=None)


def _plain(name: Any) -> str:
    return re.sub(r"[\s_-]+", " ", text_of(name)).strip().casefold()


class _Table:
    def __init__(self, sheet: Sheet, header: int, scenario: Scenario, notes: list[str]) -> None:
        if len(sheet.rows) > TOP_ROWS:
            raise InputError(f"a table of results may have {TOP_ROWS:,} rows. Keep those that are needed.")
        self.sheet, self.scenario, self.notes, self.headers = sheet, scenario, notes, sheet.texts(header)
        self.header, self.rows = header, [n for n in sheet.rows if n > header and sheet.rows[n] != sheet.rows[header]]
        if self.rows and all(map(is_unit, units := [*sheet.texts(self.rows[0]).values()])) and units:
            for column, unit in sheet.texts(self.rows.pop(0)).items():
                self.headers[column] = with_unit_row(self.headers.get(column, ""), unit)
        self.paths = {path: self._column_of(path) for path in scenario.swept}

    def _column_of(self, path: str) -> int | None:
        """None for a layer that has only one fabric to choose from."""
        sweep, (layer, _, key) = self.scenario.swept[path], path.rpartition(".")
        headed = [column for column, header in self.headers.items() if _plain(unbracketed(header)) == _plain(path)]
        if isinstance(sweep, Names):
            names = {_plain(name) for name in sweep}
            headed += [c for c, x in self.headers.items() if layer in (_plain(x), layer_type(unbracketed(x)))]
            counts = {c: sum(_plain(self.sheet.cell(row, c)) in names for row in self.rows) for c in self.headers}
            headed += [column for column in sorted(counts, key=counts.__getitem__)[-1:] if counts[column]]
        elif key == "thickness_mm":
            role = PROPERTIES[key]
            headed += [c for c, x in self.headers.items() if _plain(layer) in _plain(x) and role.named_in(x)]
        if not headed and len(sweep) > 1:
            place = self.sheet.place(self.header, max(self.headers) + 1)
            name = layer if isinstance(sweep, Names) else path
            raise InputError(f"{place}: no column says which {name} was tested. Add one here, headed '{name}'.")
        return headed[0] if headed else None

    def _coat(self, row: int) -> dict[str, Any] | None:
        """None, with a note, if the scenario has no such coat."""
        coat: dict[str, Any] = {}
        for path, column in self.paths.items():
            sweep: Any = self.scenario.swept[path]
            cell = sweep[0] if column is None else self.sheet.cell(row, column)
            place = self.sheet.place(row, column or 0)
            if cell is None:
                self.notes.append(f"{place} is empty, so its row was not used")
                return None
            if not isinstance(sweep, Names):
                is_thickness = column is not None and path.endswith("thickness_mm")
                unit = PROPERTIES["thickness_mm"].unit_of(self.headers[column or 0], "") if is_thickness else None
                with located(place):
                    coat[path] = (unit or Unit("")).convert(cells.number(cell, self.sheet.decimal_mark))
            elif (name := next((name for name in sweep if _plain(name) == _plain(cell)), None)) is not None:
                coat[path] = name
            else:
                advice = suggest(text_of(cell), sweep).rstrip(".")
                self.notes.append(f"{place}: there is no fabric '{text_of(cell)}', so its row was not used ({advice})")
                return None
        return coat

    def _rating_of(self, column: int, kind: str, candidates: list[str]) -> str:
        """Where two tests have one rating, the header must name the flux."""
        header = self.headers[column]
        named = [
            x for x in candidates if any(re.search(rf"(?<!\d){n}(?!\d)", header) for n in re.findall(r"-(\d+)\.", x))
        ]
        if len(candidates) > 1 and len(named) != 1:
            raise InputError(
                f"{self.sheet.place(self.header, column)}: '{header}' could be {' or '.join(candidates)}. "
                "Head it with one of those."
            )
        return (named or candidates)[0]

    def read(self, columns: Mapping[str, list[str]]) -> list[LabResult]:
        measured: dict[int, tuple[str, Unit]] = {}
        for column, header in self.headers.items():
            if (kind := _kind_of(header)) in columns and kind is not None:
                advice = f"Convert the column to {unit_of(kind)}."
                unit = _ROLES[kind].unit_of(re.sub(r"(?i)[(\[]?\d+ ?kW/m(²|2)[)\]]?", "", header), advice)
                measured[column] = self._rating_of(column, kind, columns[kind]), unit or Unit("")
            elif kind is not None:
                self.notes.append(f"'{header}' was not used, since the scenario has no such test")
        found: list[LabResult] = []
        for row in self.rows:
            given = {c: cell for c in measured if not cells.is_missing(cell := self.sheet.cell(row, c))}
            is_summary = any(
                cells.is_summary(self.sheet.cell(row, c)) for c in {0, *self.paths.values()} if c is not None
            )
            if given and not is_summary and (coat := self._coat(row)) is not None:
                values = {c: self._value(row, c, measured[c][1]) for c in given}
                found += [LabResult(measured[c][0], x, coat, self.sheet.place(row, c)) for c, x in values.items() if x]
        return found

    def _value(self, row: int, column: int, unit: Unit) -> float | None:
        cell, place = self.sheet.cell(row, column), self.sheet.place(row, column)
        if isinstance(cell, str) and not re.match(r"[-+]?[.\d]", cell):
            # Such as "pending", or "> 60" for a test that was stopped.
            self.notes.append(f"{place} ('{cell:.40}') is no result, and was not used")
            return None
        with located(place):
            if (value := float(unit.convert(cells.number(cell, self.sheet.decimal_mark)))) <= 0:
                raise InputError(f"a rating must be above 0, not {value:g}. Correct it, or empty the cell.")
        return value
