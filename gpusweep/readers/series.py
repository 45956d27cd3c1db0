"""A quantity against time from a user's table: a measurement, or the surroundings of a face."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpusweep.arrays import Floats
from gpusweep.cautions import warn
from gpusweep.errors import located
from gpusweep.model.measurement import Measurement
from gpusweep.readers.cells.frames import Frame, as_source
from gpusweep.readers.cells.opening import read_sheets
from gpusweep.readers.tables.choices import Choices, as_flag
from gpusweep.readers.tables.extract import Extract
from gpusweep.readers.tables.headers import TEMPERATURE, TIME
from gpusweep.readers.tables.selection import Request, choose_block, choose_columns
from gpusweep.readers.values.screening import read_values
from gpusweep.readers.values.times import read_times

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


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
    encoding: str | None = None,
    header_row: int | None = None,
    rows: tuple[int, int] | None = None,
) -> Measurement:
    """Temperature against time from a workbook, a text file or pandas. The options settle an ambiguous one."""
    source = as_source(path, "time")
    with located(source):
        choices = Choices(
            sheet,
            column,
            unit,
            time_column,
            time_unit,
            time_step_s,
            date_order,
            encoding,
            header_row=header_row,
            rows=rows,
        )
        times, values = read_series(source, Request(TIME, TEMPERATURE, choices, as_flag), of_skin=True)
        if (early := times < 0).any():
            log.info("%s: %d rows before time 0 are left out.", source, early.sum())
        return Measurement(times[~early], values[~early])


def read_series(path: Path | Frame, request: Request, *, of_skin: bool = False) -> tuple[Floats, Floats]:
    block = choose_block(read_sheets(path, request.choices.encoding, request.choices.lines), request)
    x, y = choose_columns(block, request)
    extract = Extract(block, request, x, y)
    if x is None:
        step_s = request.choices.time_step_s or block.format.step_s or 0.0
        times = extract.slots.astype(float) * step_s
        extract.notes.append(f"a row every {step_s:g} s")
    else:
        times = read_times(extract, x) if request.x is TIME else read_values(extract, x, request.x, "time_unit")
    values = read_values(extract, y, request.y, "unit", of_skin=of_skin)
    log.info("%s: %s", path, extract.summary())
    warn(*(f"{path}: {doubt}" for doubt in extract.doubts))
    return times, values
