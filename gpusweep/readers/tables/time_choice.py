"""Which column holds the time. A header only proposes a column: its values, and any timestamps beside it, decide."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpusweep.arrays import Floats
from gpusweep.readers.tables.columns import Block
from gpusweep.readers.tables.headers import TIME, is_other_quantity
from gpusweep.readers.values.dates import days_of
from gpusweep.readers.values.stamps import as_text, day_in, read_stamps
from gpusweep.readers.values.units import bracketed, unbracketed

DAY_S = 86_400
# A spreadsheet counts days from 1900. These are 1982 and 2064.
SERIAL_DATES = (30_000, 60_000)
_DATE = re.compile(r"(?i)^(date|datum|fecha|day|doy|tag|jour|d[ií]a|日期|日付|日|날짜|일자)$")
_FRACTION = re.compile(r"(?i)((time|zeit|frac\w*|sub\W?sec\w*)[ _]?)?([mµμu]s(ecs?)?|mi(lli|cro)s\w*|毫秒|ミリ秒)?")
# A logger's elapsed time and its clock differ by less than this share of the run.
_DRIFT = 0.05
# A column that falls in this share of its rows is no time. One that falls more seldom is a time with a mistake in it.
_RESTARTS = 0.1


class TimeColumns(NamedTuple):
    # The likeliest, of which there should be one.
    found: list[int]
    # Those that are named like times, but disagree with a timestamp.
    outvoted: list[int]


def date_column(block: Block, besides: int | None = None) -> int | None:
    """One that holds only the days, for a column of clock times beside it."""
    for column, header in block.headers.items():
        if column == besides:
            continue
        if column not in block.stamped:
            if _DATE.match(unbracketed(header)):
                return column
        elif all(_is_whole_day(cell) for cell in block.readings(column)):
            return column
    return None


def _is_whole_day(cell: object) -> bool:
    day = day_in(cell)
    if day is None or not day.date:
        return False
    return not re.search(r"[1-9]", as_text(cell).replace(day.date, ""))


def time_columns(block: Block, besides: int | None) -> TimeColumns:
    if block.format.only_step:
        return TimeColumns([], [])
    found = sorted({*block.holding(TIME, besides), *block.stamped} - {besides})
    if len(found) > 1:
        found = [column for column in found if column != date_column(block)]
    clocks = [column for column in found if column in block.stamped]
    numeric = [column for column in found if column not in clocks and _may_be_time(block, column, bool(clocks))]
    # Elapsed time says more than the clock beside it, if the two agree. A timestamp says more than a clock.
    outvoted = [column for column in numeric if any(_disagree(block, column, clock) for clock in clocks)]
    # An interval has a unit of time and does not rise.
    others = [column for column in found if clocks and column not in (*clocks, *numeric)]
    outvoted += [column for column in others if any(map(TIME.unit_named, bracketed(block.headers[column])))]
    dated = [column for column in clocks if (day := day_in(block.readings(column)[0])) and day.date]
    found = [column for column in numeric if column not in outvoted] or dated or clocks
    names = {re.sub(r"^\d+", "", block.headers[column]) for column in found}
    if len(found) > 1 and len(names) == 1 and besides is not None:
        # Each channel has times of its own, on its left.
        return TimeColumns([column for column in found if column < besides][-1:] or found, outvoted)
    return TimeColumns([column for column in found if TIME.unit_in(block.headers[column])] or found, outvoted)


def _numbers(block: Block, column: int) -> Floats:
    """In the top rows, with NaN for anything else."""
    return block.sheet.column(column, block.rows[0]).numbers(block.decimal_mark).values[: len(block.rows)]


def _may_be_time(block: Block, column: int, has_clock: bool) -> bool:
    """A header that has only a unit of time, as "Wind_Min" seems to, needs values that rise."""
    header = block.headers[column]
    if has_clock and TIME.strange_unit_in(header):
        return False
    if TIME.named_in(header):
        return True
    values = _numbers(block, column)
    steps = np.diff(values[~np.isnan(values)])
    is_rate = any("/" in unit for unit in bracketed(header))
    return (
        not (is_rate or is_other_quantity(header))
        and steps.sum() > 0
        and bool(np.mean(steps < 0) < _RESTARTS or (steps < 0).sum() == 1)
    )


def misses_clock(span_s: float, first: object, last: object, *, slack_s: float | None = None) -> bool:
    """Whether the time from one stamp to another is surely not `span_s`. A clock that stands still says nothing."""
    stamps = read_stamps(pa.array([as_text(first), as_text(last)]))
    if not stamps.valid.all() or stamps.two_parts.any() or (first == last and slack_s is None):
        return False
    start, end = (days_of(stamps.days[day].date or "0 d", needs_year=False) for day in stamps.day)
    within_s = float(np.diff(stamps.seconds - [stamps.days[day].offset_s for day in stamps.day])[0])
    # For each order of day and month.
    spans_s = [DAY_S * (end[order] - start[order]) + within_s for order in start.keys() & end.keys()]
    # A clock may show only minutes, and one without dates only the time of day.
    slack_s = slack_s or _DRIFT * abs(span_s) + (1 if (stamps.seconds % 60).any() else 60)
    misses_s = [abs(span_s - own if stamps.dated.any() else span_s % DAY_S - own % DAY_S) for own in spans_s]
    return min(misses_s, default=0) > slack_s


def _disagree(block: Block, column: int, clock: int) -> bool:
    values = _numbers(block, column)
    rows = [index for index in np.flatnonzero(~np.isnan(values)) if day_in(block.sheet.cell(block.rows[index], clock))]
    if len(rows) < 2:
        return False
    first, last = (block.sheet.cell(block.rows[index], clock) for index in (rows[0], rows[-1]))
    unit = TIME.unit_in(block.headers[column])
    span_s = (values[rows[-1]] - values[rows[0]]) * (unit.factor if unit else 1.0)
    # An interval or the milliseconds do not rise, and a serial date is only a copy.
    is_elapsed = span_s > 0 and not is_fraction(block, column) and not (unit is None and _is_serial(values))
    is_elapsed = is_elapsed and np.mean(np.diff(values[rows]) < 0) < _RESTARTS
    return misses_clock(span_s, first, last) or (first != last and not is_elapsed)


def _is_serial(values: Floats) -> bool:
    return bool(np.nanmin(values) > SERIAL_DATES[0] and np.nanmax(values) < SERIAL_DATES[1])


def is_fraction(block: Block, column: int) -> bool:
    """Whether it holds the milliseconds or microseconds of a clock that shows whole seconds."""
    header = block.headers[column]
    # "latency (ms)" and "wind_ms" are readings of their own.
    if column in block.stamped or not _FRACTION.fullmatch(unbracketed(header)):
        return False
    unit = TIME.unit_in(header) or TIME.unit_named(header)
    if unit is None or unit.factor >= 1:
        return False
    values = _numbers(block, column)
    return bool(np.nanmin(values) >= 0 and unit.factor * np.nanmax(values) < 1)
