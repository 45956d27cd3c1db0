"""A column of times as seconds: from numbers, from a clock, or from timestamps."""

import re

import numpy as np
import pyarrow as pa

from gpusweep.arrays import Booleans, Floats, Indices
from gpusweep.errors import InputError
from gpusweep.model.units import Unit
from gpusweep.readers.tables import preamble, time_choice
from gpusweep.readers.tables.extract import Extract
from gpusweep.readers.tables.headers import TIME
from gpusweep.readers.tables.time_choice import DAY_S, SERIAL_DATES, date_column, is_fraction, misses_clock
from gpusweep.readers.values.dates import ORDERS, days_of, is_calendar_date
from gpusweep.readers.values.stamps import Stamps, half_of_day, read_stamps

# No exposure is this long, so such times count from an epoch. Each is about a thousand times below today's count.
_EPOCH_S = 1e8
_EPOCH_UNITS = ((1e17, Unit("ns", 1e-9)), (1e14, Unit("µs", 1e-6)), (1e11, Unit("ms", 1e-3)), (_EPOCH_S, Unit("s")))
# An order of day and month is implausible if it makes the longest gap this many times more unusual.
_ODD_GAP = 5.0
# A little short, so that a gap of about a year counts.
_YEAR_S = 360 * DAY_S
# If this share of the rows has the time of the row before, the clock is too coarse for them.
_MANY_SHARED = 0.4
# No 12-hour clock shows 13:00.
_PAST_TWELVE_S = 13 * 3600


def read_times(extract: Extract, column: int) -> Floats:
    if column in extract.block.stamped:
        times = _clock_times(extract, column, extract.stamps(column))
    else:
        times = _counted_times(extract, column)
    if (backwards := np.diff(times) < 0).any():
        index = int(backwards.argmax()) + 1
        raise InputError(
            f"{extract.place(index, column)}: time goes backwards, from {times[index - 1]:g} to "
            f"{times[index]:g} s. Sort the rows and keep one run, or choose {extract.spell('time_column')}."
        )
    if np.mean(np.diff(times) == 0) >= _MANY_SHARED:
        _doubt_shared_times(extract, column, times)
    return times


def _doubt_shared_times(extract: Extract, column: int, times: Floats) -> None:
    """Some part of the time may stand in a column that was not understood."""
    block, row = extract.block, int(extract.rows[extract.used[0]])
    for other, cell in enumerate(block.sheet.rows.get(row, ())):
        if other not in block.headers and isinstance(cell, str) and re.search(r"\d:\d\d", cell):
            raise InputError(
                f"{block.sheet.place(row, other)}: '{cell}' looks like a time of day, but is not understood, and "
                "without it rows share their times. Save the times with a 24-hour clock."
            )
    if column in block.stamped:
        extract.doubts.append(
            f"its {len(times):,} rows have only {len(np.unique(times)):,} different times in {block.label(column)}. "
            f"If they are evenly spaced, delete that column and give {extract.spell('time_step_s')}."
        )


def _counted_times(extract: Extract, column: int) -> Floats:
    values, unit = extract.numbers(column), extract.unit(column, TIME, "time_unit")
    if unit is None and (stamps := _compact_stamps(extract, column)) is not None:
        return _clock_times(extract, column, stamps)
    if unit is None:
        unit = next((own for least, own in _EPOCH_UNITS if values[0] > least), None)
    if unit is None:
        _require_plausible_seconds(extract, column, values)
    used = extract.note_unit(column, TIME, unit)
    if used.convert(values[0]) > _EPOCH_S:
        extract.notes.append("times counted from the first row")
        return np.asarray(used.convert(values - values[0])).round(6)
    times = np.asarray(used.convert(values))
    _require_agreement(extract, column, times, assumed=unit is None)
    return times


def _compact_stamps(extract: Extract, column: int) -> Stamps | None:
    """Such as 20240304 or 20240304080000."""
    values = extract.parsed(column).values
    first = f"{values[extract.used[0]]:.0f}"
    if len(first) not in (8, 12, 14) or not days_of(first[:8], needs_year=True):
        return None
    digits = (f"{value:.0f}".ljust(14, "0") for value in values)
    stamps = read_stamps(pa.array([f"{own[:8]}T{own[8:]}" for own in digits]))
    return stamps if stamps.valid[extract.used].all() else None


def _require_plausible_seconds(extract: Extract, column: int, values: Floats) -> None:
    place, fix = extract.place(0, column), extract.spell("time_unit")
    # Read as seconds, they would span next to no time, or come several a second.
    is_date = SERIAL_DATES[0] < values[0] < SERIAL_DATES[1] and np.ptp(values) < max(10, len(values) / 2)
    if is_date or 0 < np.ptp(values) < values[0] < 1:
        what = "date" if is_date else "time of day"
        raise InputError(
            f"{place}: {values[0]:g} looks like a spreadsheet's {what}, in days. Say days or s with {fix}."
        )
    for number, unit, line in preamble.amounts(TIME, extract.lines):
        if unit.factor != 1 and number in (values[1] - values[0], values[-1]):
            raise InputError(
                f"the times have no unit, and the line '{line}' suggests {unit.symbol}. Name it with {fix}."
            )


def _require_agreement(extract: Extract, column: int, times: Floats, *, assumed: bool) -> None:
    """With dates beside the column, or with a clock if the user has chosen the column and its unit is a guess."""
    block = extract.block
    for other in block.stamped if extract.request.choices.time_column is None or assumed else ():
        ends = [extract.column(other).cell(int(index)) for index in extract.used[[0, -1]]]
        own_s, only_dates = times[-1] - times[0], other == date_column(block)
        if (assumed or only_dates) and misses_clock(own_s, *ends, slack_s=DAY_S if only_dates else None):
            raise InputError(
                f"{block.label(column)} spans {own_s:g} s, which does not fit {block.label(other)}. "
                f"Give its unit with {extract.spell('time_unit')}, or choose {extract.spell('time_column')}."
            )


def _with_the_rest_of_the_clock(extract: Extract, column: int, rows: Indices, seconds: Floats) -> Floats:
    """AM and PM, and milliseconds, may each have a column of their own. Any other column of times is named."""
    block, marks = extract.block, extract.column(column + 1)
    # Beside a 24-hour clock, "DE" or "Sa" is a country or a weekday, though some languages write AM so.
    if half_of_day(str(marks.cell(int(rows[0])))) is not None and seconds.max() < _PAST_TWELVE_S:
        halves = [half_of_day(str(marks.cell(row))) for row in rows.tolist()]
        if None in halves:
            place = block.sheet.place(int(extract.rows[rows[halves.index(None)]]), column + 1)
            raise InputError(f"{place}: expected AM or PM, as above. Correct it.")
        seconds = seconds % (DAY_S / 2) + np.array(halves) * (DAY_S / 2)
        extract.notes.append(f"AM and PM from the column after {block.label(column)}")
    fractions = [other for other in block.headers if is_fraction(block, other)] if not (seconds % 1).any() else []
    for other in fractions[:1]:
        unit = TIME.unit_in(block.headers[other]) or TIME.unit_named(block.headers[other])
        assert unit is not None
        extract.numbers(other)
        seconds = seconds + unit.factor * np.nan_to_num(extract.parsed(other).values[rows])
        extract.notes.append(f"parts of a second from {block.label(other)}")
    if extract.request.choices.time_column is None:
        unused = [other for other in time_choice.time_columns(block, None).outvoted if other not in fractions[:1]]
        extract.notes += [f"{block.label(other)} is not used, since the clock says more" for other in unused]
    return seconds


def _clock_times(extract: Extract, column: int, all_stamps: Stamps) -> Floats:
    if (invalid := ~all_stamps.valid[extract.used]).any():
        place = extract.place(int(invalid.argmax()), column)
        raise InputError(f"{place}: expected a date or time like those above. Correct it.")
    # The clock starts with the first row, even if that has no reading.
    first = int(all_stamps.valid.argmax())
    rows = extract.used if first == extract.used[0] else np.append(first, extract.used)
    stamps, source = all_stamps.take(rows), extract.block.label(column)
    stamps = stamps._replace(seconds=_with_the_rest_of_the_clock(extract, column, rows, stamps.seconds))
    beside = None if stamps.dated.any() else date_column(extract.block, column)
    times = stamps.seconds if beside is not None or stamps.dated.any() else _undated(extract, column, stamps)

    used_days = [stamps.days[day] for day in np.flatnonzero(np.bincount(stamps.day))]
    if len(zones := {day.zone for day in used_days} - {""}) > 1:
        raise InputError(f"{source} changes between {' and '.join(sorted(zones))}. Save its times in one zone.")
    times = times - np.array([day.offset_s for day in stamps.days])[stamps.day]
    if beside is not None:
        times = _with_column_of_days(extract, beside, rows, times)
        source = f"{extract.block.label(beside)} and {source}"
    elif stamps.dated.any():
        times = _with_dates(extract, column, all_stamps, rows, times)

    # A stopwatch starts within a reading of zero, and has no calendar. A clock starts anywhere.
    has_calendar = beside is not None or any(is_calendar_date(day.date) for day in used_days)
    origin = 0.0 if not has_calendar and 0 <= times[0] <= min(times[1] - times[0], DAY_S / 24) else times[0]
    extract.notes.append(f"time from {source} as clock times{', counted from the first row' if origin else ''}")
    return np.asarray(times - origin).round(6)[-len(extract.used) :]


def _undated(extract: Extract, column: int, stamps: Stamps) -> Floats:
    times = stamps.seconds
    if stamps.two_parts.any() and half_of_day(str(extract.column(column + 1).cell(int(extract.used[0])))) is None:
        unit = extract.unit(column, TIME, "time_unit")
        if unit is None or unit.symbol not in ("min", "h"):
            raise InputError(
                f"{extract.place(0, column)}: this could be mm:ss or hh:mm. "
                f"Give {extract.spell('time_unit')} as min for the first, or h for the second."
            )
        times = np.where(stamps.two_parts, times * unit.factor / 3600, times)
    return times + DAY_S * np.cumsum(np.diff(times, prepend=times[0]) < -DAY_S / 2)


def _last_given(given: Booleans) -> Indices:
    """For each row, the latest at or before it that is marked. A date may be written only where it changes."""
    return np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))


def _with_column_of_days(extract: Extract, column: int, rows: Indices, seconds: Floats) -> Floats:
    stamps = extract.stamps(column) if column in extract.block.stamped else _compact_stamps(extract, column)
    numbers = extract.parsed(column)
    valid = ~np.isnan(numbers.values) if stamps is None else stamps.valid
    mistyped, before_any = ~(valid | numbers.missing), ~valid[_last_given(valid)]
    if (wrong := rows[(mistyped | before_any)[rows]]).size:
        place = extract.block.sheet.place(int(extract.rows[wrong[0]]), column)
        raise InputError(f"{place}: expected a date like the others. Correct it.")
    if stamps is None:
        days = numbers.values[_last_given(valid)[rows]]
        return np.asarray(seconds + DAY_S * (days - days[0]))
    return _with_dates(extract, column, stamps, rows, seconds)


def _with_dates(extract: Extract, column: int, stamps: Stamps, rows: Indices, seconds: Floats) -> Floats:
    """The whole column decides between day and month."""
    day_of_row = stamps.day[_last_given(stamps.valid & stamps.dated)[rows]]
    # Rows before the first date are those of an elapsed time that has yet to reach a day.
    meanings = {
        day: days_of(stamps.days[day].date or "0 d", needs_year=False)
        for day in np.flatnonzero(np.bincount(day_of_row)).tolist()
    }
    given, label, fix = extract.request.choices.date_order, extract.block.label(column), extract.spell("date_order")
    readings = {}
    for order in [given] if given else ORDERS:
        if all(order in own for own in meanings.values()):
            days = np.zeros(len(stamps.days))
            days[list(meanings)] = [own[order] for own in meanings.values()]
            readings[order] = seconds + DAY_S * (days[day_of_row] - days[day_of_row[0]])
    if not readings:
        cause = f"are not all valid as {given}" if given else "fit no one order of day, month and year"
        raise InputError(f"the dates in {label} {cause}. Correct them, or give another {fix}.")

    plausible = _plausible(readings)
    (order, times), *others = plausible.items()
    if any(not np.array_equal(times, other) for _, other in others):
        spans = " or ".join(f"{name} ({np.ptp(own) / DAY_S:.3g} days)" for name, own in plausible.items())
        raise InputError(f"the dates in {label} could be {spans}. Choose with {fix}.")
    if np.ptp(times) > 100 * _YEAR_S:
        raise InputError(f"some times in {label} have a date, and the first have none. Give them all one.")
    if not others:
        extract.notes.append(f"dates as {order}")
    return times


def _plausible(readings: dict[str, Floats]) -> dict[str, Floats]:
    """Times that rise, and without a gap of a year, or one far longer than another order gives."""
    steps = {order: np.diff(times) for order, times in readings.items()}
    orders = list(readings)
    orders = [order for order in orders if steps[order].min() >= 0] or orders[:1]
    orders = [order for order in orders if steps[order].max() < _YEAR_S] or orders
    if len(orders) > 1 and all(steps[order].any() for order in orders):
        usual = {order: np.quantile(steps[order][steps[order] > 0], 0.5, method="lower") for order in orders}
        oddness = {order: steps[order].max() / usual[order] for order in orders}
        orders = [order for order in orders if oddness[order] <= _ODD_GAP * min(oddness.values())]
    return {order: readings[order] for order in orders}
