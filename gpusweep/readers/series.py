"""A quantity against time from a user's table: a measurement, or the surroundings of a face."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.cautions import warn
from gpusweep.errors import InputError, located
from gpusweep.model.measurement import Measurement
from gpusweep.readers.cells.opening import Frame, as_source, read_sheets
from gpusweep.readers.tables.choices import Choices, as_flag
from gpusweep.readers.tables.extract import Extract
from gpusweep.readers.tables.headers import TEMPERATURE, TIME
from gpusweep.readers.tables.preamble import worded_lines
from gpusweep.readers.tables.selection import Request, choose_block, choose_columns
from gpusweep.readers.tables.time_choice import HELD, hold_column
from gpusweep.readers.values.screening import read_values
from gpusweep.readers.values.times import read_times

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

# The share by which a property may differ from the mean of its repeats, as between heating and cooling.
_REPEATABLE = 0.1


def read_measurement(
    path: "str | os.PathLike[str] | pd.Series[Any] | pd.DataFrame",
    *,
    sheet: str | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    time_step_s: float | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    rows: tuple[int, int] | None = None,
) -> Measurement:
    """Read temperature against time. The options settle an ambiguous file.

    Args:
        path: A workbook or a text file, or a pandas Series or DataFrame.
        sheet: The sheet, if several have data.
        column: The temperature's column: its header, letter or number.
        unit: The temperature's unit, if the file gives none.
        time_column: The time's column.
        time_unit: The time's unit, if the file gives none.
        time_step_s: The interval between rows, if there is no column of time.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`, if the dates fit more than one.
        time_format: How the times are spelt, in the codes of `strptime`.
        encoding: The code page, if the guess is wrong.
        header_row: The line that has the names of the columns.
        rows: The first and the last line of readings.
    """
    source = as_source(path, "time")
    with located(source):
        columns = {"column": column, "unit": unit, "time_column": time_column, "time_unit": time_unit}
        timing = {"time_step_s": time_step_s, "date_order": date_order, "time_format": time_format}
        given: dict[str, Any] = columns | timing
        choices = Choices(sheet=sheet, encoding=encoding, header_row=header_row, rows=rows, **given)
        times, values = read_series(source, Request(TIME, TEMPERATURE, choices, as_flag), of_skin=True)
        if (early := times < 0).any():
            log.info("%s: %d rows before time 0 are left out.", source, early.sum())
        return Measurement(times[~early], values[~early])


def open_table(path: Path | Frame, request: Request) -> tuple[Extract, int | None, int]:
    """With the columns of the two quantities. The first is None if the rows are evenly spaced in time."""
    sheets = read_sheets(path, request.choices.encoding, request.choices.lines)
    block = choose_block(sheets, request)
    x, y = choose_columns(block, request)
    return Extract(block, request, x, y, worded_lines(sheets)), x, y


def read_series(path: Path | Frame, request: Request, *, of_skin: bool = False) -> tuple[Floats, Floats]:
    extract, x, y = open_table(path, request)
    values = read_values(extract, y, request.y, "unit", of_skin=of_skin)
    if x is None:
        step_s = request.choices.time_step_s or extract.block.format.step_s or 0.0
        against = extract.slots.astype(float) * step_s
        extract.notes.append(f"a row every {step_s:g} s")
    elif request.x is not TIME:
        against, values = _by_temperature(extract, read_values(extract, x, request.x, "time_unit"), values)
    elif (holds := hold_column(extract.block, y)) is not None and request.choices.time_column is None:
        against, values = _held_steps(extract, holds, y), np.repeat(values, 2)
    else:
        against = read_times(extract, x)
    # The note on the values comes last.
    extract.notes.append(extract.notes.pop(0))
    log.info("%s: %s", path, extract.summary())
    warn(*(f"{path}: {doubt}" for doubt in extract.doubts))
    return against, values


def _by_temperature(extract: Extract, temperatures_c: Floats, values: Floats) -> tuple[Floats, Floats]:
    """In rising order, with the mean of any that were measured more than once."""
    distinct, where, counts = np.unique(temperatures_c, return_inverse=True, return_counts=True)
    means = np.bincount(where, values) / counts
    for index in np.flatnonzero(np.abs(values - means[where]) > _REPEATABLE * np.abs(means[where]))[-1:]:
        raise InputError(
            f"row {extract.rows[extract.used[index]]}: {temperatures_c[index]:g} °C comes more than once, with values "
            "that differ widely. Keep the rows of one material. For a step, put two rows 0.1 °C apart."
        )
    return distinct, means


def _held_steps(extract: Extract, holds: int, y: int) -> Floats:
    """The start and the end of each step of a programme."""
    block, fix = extract.block, f"If these are no held steps, choose {extract.spell('time_column')}."
    lengths_s = read_values(extract, holds, TIME, "time_unit")
    ends_s = np.cumsum(lengths_s)
    totals = [column for column in block.holding(TIME, y) if column != holds and column not in block.stamped]
    for column in totals:
        total_s = read_values(extract, column, TIME, "time_unit")
        if not (np.allclose(total_s, ends_s, rtol=1e-3) or np.allclose(total_s, ends_s - lengths_s, rtol=1e-3)):
            raise InputError(
                f"{block.label(column)} is not the running sum of {block.label(holds)}. For ramps between the steps, "
                f"write a row for the start and the end of each. {fix}"
            )
    if not totals and (np.diff(lengths_s) > 0).all() and not HELD.search(block.headers[holds]):
        raise InputError(f"{block.label(holds)} may be the length of each step. If so, head it 'Hold'. {fix}")
    extract.notes.append("each value is held for that long")
    return np.column_stack([np.append(0.0, ends_s[:-1]), ends_s]).ravel()
