"""A column of times as seconds: from numbers, from a clock, or from timestamps."""

import re

import numpy as np
import pandas as pd

from gpusweep.arrays import Floats
from gpusweep.errors import InputError
from gpusweep.model.units import Unit
from gpusweep.readers.tables.extract import Extract
from gpusweep.readers.tables.headers import TIME
from gpusweep.readers.tables.time_choice import SERIAL_DATES, date_column, fraction_unit, misses_clock, time_columns
from gpusweep.readers.values.stamps import DAY_S, Stamp, as_text, by_format, days_of, is_half_of_day, stamp_of

# No exposure is this long, so such times count from an epoch. Each is about a thousand times below today's count.
_EPOCH_S = 1e8
_EPOCH_UNITS = ((1e17, Unit("ns", 1e-9)), (1e14, Unit("µs", 1e-6)), (1e11, Unit("ms", 1e-3)), (_EPOCH_S, Unit("s")))
# Such as 20240304080000, which would otherwise pass for a count since 1970.
_COMPACT = re.compile(r"(19|20)\d\d(0\d|1[012])[0-3]\d(\d{4}|\d{6})?")
# An order of day and month is implausible if it makes the longest gap this many times that of another order.
_ODD_GAP = 5.0
# If this share of the rows has the time of the row before, the clock is too coarse for them.
_MANY_SHARED = 0.4


def read_times(extract: Extract, column: int) -> Floats:
    block, cells, time_format = extract.block, extract.column(column), extract.request.choices.time_format
    first = as_text(cells[extract.used[0]])
    if column in block.stamped:
        times = _clock_times(extract, column, cells)
    elif time_format or (_COMPACT.fullmatch(first) and TIME.unit_in(block.headers[column]) is None):
        times = _clock_times(extract, column, by_format(cells, time_format or "%Y%m%d%H%M%S"[: len(first) - 2]))
    else:
        times = _counted_times(extract, column)
    if (backwards := np.diff(times) < 0).any():
        index = int(backwards.argmax()) + 1
        raise InputError(
            f"{extract.place(index, column)}: time goes backwards, from {times[index - 1]:g} to "
            f"{times[index]:g} s. Sort the rows and keep one run, or choose {extract.spell('time_column')}."
        )
    if column in block.stamped and np.mean(np.diff(times) == 0) >= _MANY_SHARED:
        extract.doubts.append(
            f"its {len(times):,} rows have only {len(np.unique(times)):,} different times in {block.label(column)}. "
            f"If they are evenly spaced, delete that column and give {extract.spell('time_step_s')}."
        )
    return times


def _counted_times(extract: Extract, column: int) -> Floats:
    values, block, fix = extract.numbers(column), extract.block, extract.spell("time_unit")
    since_1970 = next((unit for least, unit in _EPOCH_UNITS if values[0] > least), None)
    unit = extract.unit(column, TIME, "time_unit", since_1970)
    # Read as seconds, they would span next to no time, or come several a second.
    is_date = SERIAL_DATES[0] < values[0] < SERIAL_DATES[1] and np.ptp(values) < max(10, len(values) / 2)
    if unit is None and (is_date or 0 < np.ptp(values) < values[0] < 1):
        what = f"a spreadsheet's {'date' if is_date else 'time of day'}, in days"
        raise InputError(f"{extract.place(0, column)}: {values[0]:g} looks like {what}. Say days or s with {fix}.")
    used = extract.note_unit(column, TIME, unit)
    if used.convert(values[0]) > _EPOCH_S:
        extract.notes.append("times counted from the first row")
        return np.asarray(used.convert(values - values[0])).round(6)
    times = np.asarray(used.convert(values))
    # They must fit any dates beside them, and any clock if their unit is a guess.
    for other in block.stamped if extract.request.choices.time_column is None or unit is None else ():
        first, last = (extract.column(other)[index] for index in extract.used[[0, -1]])
        span_s, only_dates = times[-1] - times[0], other == date_column(block)
        if (unit is None or only_dates) and misses_clock(span_s, first, last, DAY_S * only_dates):
            raise InputError(
                f"{block.label(column)} spans {span_s:g} s, which does not fit {block.label(other)}. "
                f"Give its unit with {fix}, or choose {extract.spell('time_column')}."
            )
    return times


def _clock_times(extract: Extract, column: int, cells: list[object]) -> Floats:
    # The clock starts with the first row, even if that has no reading.
    rows = np.union1d(extract.used, np.flatnonzero(extract.is_reading(column))[:1])
    stamps, source = _stamps(extract, column, cells), extract.block.label(column)
    stamps = stamps.assign(date=stamps["date"].where(stamps["date"] != "").ffill().fillna("")).iloc[rows]
    seconds = stamps["seconds"].to_numpy(float)
    seconds = seconds if (seconds % 1).any() else seconds + _fractions(extract)[rows]
    if len(zones := set(stamps["zone"]) - {""}) > 1:
        raise InputError(f"{source} changes between {' and '.join(sorted(zones))}. Save its times in one zone.")
    if stamps["two_parts"].any() and not stamps["date"].any():
        unit = extract.unit(column, TIME, "time_unit", Unit("s"))
        if unit is None or unit.symbol not in ("min", "h"):
            raise InputError(
                f"{extract.place(0, column)}: this could be mm:ss or hh:mm. "
                f"Give {extract.spell('time_unit')} as min for the first, or h for the second."
            )
        seconds = np.where(stamps["two_parts"], seconds * unit.factor / 3600, seconds)
    if not stamps["date"].any():
        # Over midnight.
        seconds = seconds + DAY_S * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY_S / 2)

    days = days_of(list(stamps["date"]))
    # From the eve of the first day, which keeps the digits of a second and tells a calendar from a stopwatch.
    readings = {order: DAY_S * (x - max(0, np.nan_to_num(x[0]) - 1)) + seconds for order, x in days.items()}
    if (unread := np.isnan(list(readings.values())).all(axis=0)).any():
        row = int(rows[unread.argmax()])
        raise InputError(
            f"{extract.block.sheet.place(int(extract.rows[row]), column)}: expected a date or time, and cannot read "
            f"'{cells[row]}'. Correct it, or give its spelling, such as '%d.%m.%Y %H:%M', with "
            f"{extract.spell('time_format')}."
        )
    times = _in_likeliest_order(extract, source, readings)
    # A stopwatch starts within a reading of zero. A clock starts anywhere.
    origin = 0.0 if 0 <= times[0] <= min(times[1] - times[0], DAY_S / 24) else times[0]
    extract.notes.append(f"time from {source} as clock times{', counted from the first row' if origin else ''}")
    return np.asarray(times - origin).round(6)[-len(extract.used) :]


def _stamps(extract: Extract, column: int, cells: list[object]) -> pd.DataFrame:
    """The date, and AM or PM, may each have a column of their own."""
    texts, block = list(map(as_text, cells)), extract.block
    if is_half_of_day(extract.column(column + 1)[extract.used[0]]):
        texts = [f"{text} {half}" for text, half in zip(texts, extract.column(column + 1), strict=True)]
    stamps = pd.DataFrame(map(stamp_of, texts), columns=list(Stamp._fields))
    if not stamps["date"].any() and (beside := date_column(block, column)) is not None:
        stamps["date"] = [stamp_of(as_text(cell)).date for cell in extract.column(beside)]
        extract.notes.append(f"dates from {block.label(beside)}")
    return stamps


def _fractions(extract: Extract) -> Floats:
    """Milliseconds may have a column of their own. Any other column of times is named."""
    block, seconds = extract.block, np.zeros(len(extract.rows))
    for other in block.headers:
        if unit := fraction_unit(block, other):
            extract.numbers(other)
            seconds = unit.factor * np.nan_to_num(extract.parsed(other))
            extract.notes.append(f"parts of a second from {block.label(other)}")
        elif extract.request.choices.time_column is None and other in time_columns(block, None).outvoted:
            extract.notes.append(f"{block.label(other)} is not used, since the clock says more")
    return seconds


def _in_likeliest_order(extract: Extract, label: str, readings: dict[str, Floats]) -> Floats:
    """The whole column decides between day and month: its times rise, with no gap that another order does without."""
    given, fix = extract.request.choices.date_order, extract.spell("date_order")
    valid = {order: x for order, x in readings.items() if given in (None, order) and not np.isnan(x).any()}
    if not valid:
        cause = f"are not all valid as {given}" if given else "fit no one order of day, month and year"
        raise InputError(f"the dates in {label} {cause}. Correct them, or give another {fix}.")
    steps = {order: np.diff(times) for order, times in valid.items()}
    rising = [order for order in valid if steps[order].min() >= 0] or list(valid)[:1]
    # Dates that come only once a year were not logged.
    rising = [order for order in rising if steps[order].max() < 360 * DAY_S] or rising
    gaps = {
        x: steps[x].max() / np.quantile(steps[x][steps[x] > 0], 0.5, method="lower") for x in rising if steps[x].any()
    }
    order, *others = [x for x in gaps if gaps[x] <= _ODD_GAP * min(gaps.values())] or rising
    if any(not np.allclose(steps[order], steps[other]) for other in others):
        spans = " or ".join(f"{name} ({np.ptp(valid[name]) / DAY_S:.3g} days)" for name in (order, *others))
        raise InputError(f"the dates in {label} could be {spans}. Choose with {fix}.")
    if np.ptp(valid[order]) > 36_500 * DAY_S:
        raise InputError(f"some times in {label} have a date, and the first have none. Give them all one.")
    extract.notes += [] if others else [f"dates as {order}"]
    return valid[order]
