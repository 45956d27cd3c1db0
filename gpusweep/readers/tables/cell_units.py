"""A unit or a currency that is written beside every number of a column, as in 0.5 mm, 4.5% or $12."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from gpusweep.model.units import Unit, known_unit, unit_key
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet
from gpusweep.readers.tables.headers import with_unit_row
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.units import bracketed

_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₩元]|USD|EUR|GBP|CHF|CNY|RMB"
_SIGNS = {"USD": "US$", "EUR": "€", "GBP": "£", "CNY": "¥", "RMB": "¥", "元": "¥"}
_AMOUNT = re.compile(rf"({_CURRENCY})? ?([-+]?[\d.,' ]*\d) ?([^\d\s.,:'-].*)?")


def _amount(cell: object) -> tuple[str, str] | None:
    """Its number and its unit."""
    if not (cells.is_word(cell) and (found := _AMOUNT.fullmatch(str(cell))) and cells.is_number(found[2])):
        return None
    unit = (found[1] or "") + (found[3] or "")
    return (found[2], unit) if re.match(_CURRENCY, unit) or unit == "%" or known_unit(unit) else None


def _currencies(text: str) -> set[str]:
    """Each one that it names. A bare $ beside a named dollar is that dollar."""
    named = {_SIGNS.get(name, name) for name in re.findall(_CURRENCY, text)}
    return named - {"$"} if any(name.endswith("$") for name in named - {"$"}) else named


def _measure(unit: str) -> tuple[bool, Unit | str]:
    """What is left without a currency, so that of a price it is what that is for."""
    rest = re.sub(rf"(?:{_CURRENCY}|^per ) ?(/|per )?", "", unit).strip()
    return "%" in rest, known_unit(rest) or unit_key(rest)


def _suits(unit: str, header: str) -> bool:
    stated = bracketed(header) or list(filter(known_unit, re.split("[ _/]", header)[1:]))
    if len(_currencies(f"{unit} {header}")) > 1:
        return False
    return not stated or bool(re.fullmatch(_CURRENCY, unit)) or _measure(unit) in map(_measure, stated)


def with_units_in_headers(sheet: Sheet, is_read: Callable[[str], object]) -> Sheet:
    """For each column whose header then `is_read`.

    A column stays as it is, and is refused later, if the units of its cells and its header differ.
    """
    top = list(islice(sheet.rows.items(), TOP_ROWS))
    firsts = {column: row for row, given in reversed(top) for column, cell in enumerate(given) if _amount(cell)}
    rows = dict(sheet.rows) if firsts else sheet.rows
    for column, first in firsts.items():
        above = (row for row, _ in top if row < first and not cells.is_missing(sheet.cell(row, column)))
        header = max(above, default=None)
        below = {row: sheet.cell(row, column) for row in sheet.rows if row >= first}
        amounts = {row: amount for row, cell in below.items() if (amount := _amount(cell))}
        if header is None or any(cells.is_number(cell) or _amount(cell) for cell in sheet.rows[header]):
            continue
        name = str(sheet.cell(header, column))
        unit, units = amounts[first][1], {unit for _, unit in amounts.values()}
        agrees = len({(*re.findall(_CURRENCY, x), _measure(x)) for x in units}) == 1 and _suits(unit, name)
        name = name if bracketed(name) else with_unit_row(name, unit)
        if agrees and is_read(name) and not any(map(cells.is_number, below.values())):
            for row, cell in {header: name, **{row: number for row, (number, _) in amounts.items()}}.items():
                rows[row] = (*rows[row][:column], cell, *rows[row][column + 1 :])
    return replace(sheet, rows=rows) if firsts else sheet
