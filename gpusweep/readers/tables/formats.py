"""Formats that are known by their signature. What they say about a table need not be guessed."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import NamedTuple

from gpusweep.readers.cells.sheets import Sheet
from gpusweep.readers.tables.headers import with_unit_row
from gpusweep.readers.values import numbers as cells

# The rows of a sheet by the text in their first cell. Of several, the first.
_Labels = Mapping[str, int]
# No known format has a longer preamble.
_ROWS_SEARCHED = 300
# From the EnergyPlus documentation. Radiation is in Wh/m² for an hour, and so its mean in W/m².
_EPW_COLUMNS = {
    **dict(enumerate(("year", "month", "day", "hour", "minute"))),
    6: "dry bulb temperature (°C)",
    7: "dew point",
    8: "relative humidity (%)",
    9: "pressure (Pa)",
    12: "infrared from the sky",
    13: "global horizontal irradiance (W/m²)",
    14: "direct normal",
    15: "diffuse horizontal",
    21: "wind speed (m/s)",
}
_EPW_MISSING = {6: 99.9, 7: 99.9, 8: 999, 9: 999_999, **dict.fromkeys(range(10, 16), 9999), 21: 999}


class Format(NamedTuple):
    """Each part is left at its default if the format does not say."""

    # The readings start below this row.
    last_header_row: int | None = None
    headers: Mapping[int, str] | None = None
    # By column, for a header that has none.
    units: Mapping[int, str] = {}
    # Between rows. With `only_step`, no column holds the time, whatever it is called.
    step_s: float | None = None
    only_step: bool = False
    # Whether a row with a negative time marks an event, and is no reading.
    has_markers: bool = False
    # By column: what stands for a missing value.
    missing_codes: Mapping[int, float] = {}


def _campbell(sheet: Sheet, labels: _Labels) -> Format:
    """The station, the names, the units, and how each was processed."""
    rows = [row for row in sheet.rows if row > labels["TOA5"]][:2]
    if len(rows) < 2:
        return Format()
    names, units = (sheet.texts(row) for row in rows)
    return Format(headers={column: with_unit_row(name, units.get(column, "")) for column, name in names.items()})


def _ta_instruments(sheet: Sheet, labels: _Labels) -> Format:
    """A line names each column."""
    rows = {int(label[3:]) - 1: row for label, row in labels.items() if label[:3] == "Sig" and label[3:].isdecimal()}
    headers = {column: " ".join(list(sheet.texts(row).values())[1:]) for column, row in rows.items()}
    return Format(headers=headers, has_markers=True)


def _labview(sheet: Sheet, labels: _Labels) -> Format:
    """Its preamble is laid out like its readings, and gives their units and their step."""
    names, step = sheet.texts(labels["X_Value"]), sheet.cell(labels["Delta_X"], 1) if "Delta_X" in labels else None
    given = sheet.texts(labels["Y_Unit_Label"]) | {0: ""} if "Y_Unit_Label" in labels else {}
    units = {c: given.get(c) or given.get(c - 1, "") for c, name in names.items() if not name.startswith("X_Value")}
    step_s = cells.number(step, cells.decimal_mark([str(step)], ";")) if cells.is_number(step) else None
    return Format(last_header_row=labels["X_Value"], units=units, step_s=step_s)


def _energyplus_weather(sheet: Sheet, labels: _Labels) -> Format:
    """Its months may come from different years, so the rows are counted, and their dates are not read."""
    an_hour = sheet.cell(labels["DATA PERIODS"], 2)
    step_s = 3600 / max(1.0, cells.number(an_hour, ".")) if cells.is_number(an_hour) else 3600.0
    return Format(labels["DATA PERIODS"], _EPW_COLUMNS, step_s=step_s, only_step=True, missing_codes=_EPW_MISSING)


# By the first cell of a row that only that format has.
_SIGNATURES: dict[str, Callable[[Sheet, _Labels], Format]] = {
    "TOA5": _campbell,
    "Sig1": _ta_instruments,
    "X_Value": _labview,
    "DATA PERIODS": _energyplus_weather,
}


def format_of(sheet: Sheet) -> Format | None:
    labels: dict[str, int] = {}
    for row in islice(sheet.rows, _ROWS_SEARCHED):
        labels.setdefault(str(sheet.cell(row, 0)), row)
    return next((describe(sheet, labels) for label, describe in _SIGNATURES.items() if label in labels), None)
