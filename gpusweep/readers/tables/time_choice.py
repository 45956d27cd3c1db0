"""Which column holds the time. A header only proposes a column: its values, and any timestamps beside it, decide."""

import re
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.model.units import Unit
from gpusweep.readers.tables.columns import Block, role_of
from gpusweep.readers.tables.headers import TIME, is_other_quantity
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.stamps import DAY_S, as_text, days_of, is_stamp, stamp_of
from gpusweep.readers.values.units import bracketed, unbracketed

# A spreadsheet counts days from 1900. These are 1982 and 2064.
SERIAL_DATES = (30_000, 60_000)
_DATE = re.compile(r"(?i)^(date|datum|fecha|day|doy|tag|jour|d[ií]a|日期|日付|日|날짜|일자)$")
_FRACTION = re.compile(r"(?i)((time|zeit|frac\w*|sub\W?sec\w*)[ _]?)?([mµμu]s(ecs?)?|mi(lli|cro)s\w*|毫秒|ミリ秒)?")
# How long a step of a programme lasts. A duration may also be the time that has passed.
HELD = re.compile(r"(?i)(?<![a-z])(hold|dwell|soak|halte|palier)|保持|保温|유지")
_DURATION = re.compile(r"(?i)duration|length|dauer|durée|duración|持[续續続]")
# When a reading was at its highest or lowest, as a daily summary has it.
_OF_AN_EXTREME = re.compile(r"(?i)_tm[xn]|time.?of(?!.?day)|(?<![a-z])(max|peak|min(?![a-z)\]]))")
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

    def holds_days(column: int) -> bool:
        if column not in block.stamped:
            return bool(_DATE.match(unbracketed(block.headers[column])))
        return all(stamp.date and not stamp.seconds for stamp in map(stamp_of, map(as_text, block.readings(column))))

    return next((column for column in block.headers if column != besides and holds_days(column)), None)


def hold_column(block: Block, besides: int | None) -> int | None:
    """One that says how long each row's value lasts. Elapsed time starts at 0, and an interval is a logger's own."""
    for column in block.others(besides, *block.stamped):
        header = block.headers[column]
        is_duration = _DURATION.search(header) and not block.stamped and _numbers(block, column)[0] > 0
        if (HELD.search(header) or is_duration) and (TIME.unit_in(header) or not role_of(header)):
            return column
    return None


def time_columns(block: Block, besides: int | None) -> TimeColumns:
    if block.format.only_step:
        return TimeColumns([], [])
    found = sorted({*block.holding(TIME, besides), *block.stamped} - {besides})
    extremes = [column for column in block.stamped if _OF_AN_EXTREME.search(block.headers[column])]
    found = [column for column in found if column not in extremes] or found
    if len(found) > 1:
        found = [column for column in found if column != date_column(block)]
    clocks = [column for column in found if column in block.stamped]
    numeric = [column for column in found if column not in clocks and _may_be_time(block, column, bool(clocks))]
    # Elapsed time says more than the clock beside it, if the two agree. A timestamp says more than a clock.
    outvoted = [column for column in numeric if any(_disagree(block, column, clock) for clock in clocks)]
    # An interval has a unit of time and does not rise.
    others = [column for column in found if clocks and column not in (*clocks, *numeric)]
    outvoted += [column for column in others if any(map(TIME.unit_named, bracketed(block.headers[column])))]
    dated = [column for column in clocks if stamp_of(as_text(block.readings(column)[0])).date]
    found = [column for column in numeric if column not in outvoted] or dated or clocks
    names = {re.sub(r"^\d+", "", block.headers[column]) for column in found}
    if len(found) > 1 and len(names) == 1 and besides is not None:
        # Each channel has times of its own, on its left.
        return TimeColumns([column for column in found if column < besides][-1:] or found, outvoted)
    return TimeColumns([column for column in found if TIME.unit_in(block.headers[column])] or found, outvoted)


def _numbers(block: Block, column: int) -> Floats:
    """In the top rows, with NaN for anything else."""
    return cells.numbers((block.sheet.cell(row, column) for row in block.rows), block.decimal_mark)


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


def misses_clock(span_s: float, first: object, last: object, slack_s: float = 0.0) -> bool:
    """Whether the time from one stamp to another is surely not `span_s`. A clock that stands still says nothing."""
    start, end = stamp_of(as_text(first)), stamp_of(as_text(last))
    if start.two_parts or (first == last and not slack_s):
        return False
    # For each order of day and month.
    spans_s = DAY_S * np.diff(list(days_of([start.date, end.date]).values())) + end.seconds - start.seconds
    # A clock may show only minutes, and one without dates only the time of day.
    slack_s = slack_s or _DRIFT * abs(span_s) + (1 if start.seconds % 60 or end.seconds % 60 else 60)
    misses_s = np.abs(span_s - spans_s if end.date else span_s % DAY_S - spans_s % DAY_S)
    return bool((misses_s > slack_s).any() and not (misses_s <= slack_s).any())


def _disagree(block: Block, column: int, clock: int) -> bool:
    values = _numbers(block, column)
    rows = [
        index for index in np.flatnonzero(~np.isnan(values)) if is_stamp(block.sheet.cell(block.rows[index], clock))
    ]
    if len(rows) < 2:
        return False
    first, last = (block.sheet.cell(block.rows[index], clock) for index in (rows[0], rows[-1]))
    unit = TIME.unit_in(block.headers[column])
    span_s = (values[rows[-1]] - values[rows[0]]) * (unit.factor if unit else 1.0)
    # An interval or the milliseconds do not rise, and a serial date is only a copy.
    is_serial = unit is None and SERIAL_DATES[0] < np.nanmin(values) and np.nanmax(values) < SERIAL_DATES[1]
    is_elapsed = span_s > 0 and not fraction_unit(block, column) and not is_serial
    is_elapsed = is_elapsed and np.mean(np.diff(values[rows]) < 0) < _RESTARTS
    return misses_clock(span_s, first, last) or (first != last and not is_elapsed)


def fraction_unit(block: Block, column: int) -> Unit | None:
    """If it holds the milliseconds or microseconds of a clock. "latency (ms)" and "wind_ms" are readings."""
    header = block.headers[column]
    if column in block.stamped or not _FRACTION.fullmatch(unbracketed(header)):
        return None
    unit, values = TIME.unit_in(header) or TIME.unit_named(header), _numbers(block, column)
    return unit if unit and unit.factor < 1 and np.nanmin(values) >= 0 and unit.factor * np.nanmax(values) < 1 else None
