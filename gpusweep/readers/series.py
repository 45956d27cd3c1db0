"""A quantity against time from a user's table: a measurement, or the surroundings of a face."""

import logging
import os
from pathlib import Path

from gpusweep.arrays import Floats
from gpusweep.errors import located
from gpusweep.model.measurement import Measurement
from gpusweep.readers.choices import Choices, as_flag
from gpusweep.readers.extract import Extract
from gpusweep.readers.headers import TEMPERATURE, TIME
from gpusweep.readers.preamble import labview_step_s
from gpusweep.readers.screening import read_values
from gpusweep.readers.selection import Request, choose_block, choose_columns
from gpusweep.readers.tables import read_sheets
from gpusweep.readers.times import read_times

log = logging.getLogger(__name__)


def read_measurement(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    time_step_s: float | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Measurement:
    """Temperature against time from a workbook or a text file. The options settle an ambiguous one."""
    with located(path):
        choices = Choices(sheet, column, unit, time_column, time_unit, time_step_s, date_order, encoding)
        times, values = read_series(Path(path), Request(TIME, TEMPERATURE, choices, as_flag), of_skin=True)
        if (early := times < 0).any():
            log.info("%s: %d rows before time 0 are left out.", path, early.sum())
        return Measurement(times[~early], values[~early])


def read_series(path: Path, request: Request, *, of_skin: bool = False) -> tuple[Floats, Floats]:
    block = choose_block(read_sheets(path, request.choices.encoding), request)
    x, y = choose_columns(block, request)
    extract = Extract(block, request, x, y)
    if x is None:
        step_s = request.choices.time_step_s or labview_step_s(block) or 0.0
        times = extract.slots.astype(float) * step_s
        extract.notes.append(f"a row every {step_s:g} s")
    else:
        times = read_times(extract, x) if request.x is TIME else read_values(extract, x, request.x, "time_unit")
    values = read_values(extract, y, request.y, "unit", of_skin=of_skin)
    log.info("%s: %s", path, extract.summary())
    return times, values
