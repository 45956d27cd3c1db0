"""The derived columns, for every time at which a crossing that has not happened may yet come.

Such a crossing lies between its run's end and infinity, and a limit must hold wherever it lies. No finer solution
narrows that range, so it is kept apart from the error intervals, as several readings of the same columns.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gpusweep.compiler.ops import maximum, minimum, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.limits.arithmetic import evaluated, is_number
from gpusweep.kernel.limits.intervals import Interval
from gpusweep.model.results.formulas import Derived, names_in

Columns: TypeAlias = dict[str, Interval]


class Readings(NamedTuple):
    # First with those crossings at infinity, as a table reports them, and then at the run's end. A formula need not be
    # monotonic in between, so its least and its greatest value follow.
    all: tuple[Columns, ...]
    # False where a formula gives no number, however the crossings are read.
    defined: Mask


def readings(derived: Sequence[Derived], given: Mapping[str, Interval], ends_s: Mapping[str, Value]) -> Readings:
    """`derived` has each column after those that it uses. `ends_s` has, by crossing, when its run ends."""
    crossings = {name: {name} for name in ends_s}
    for formula in derived:
        crossings[formula.column] = {x for name in names_in(formula.expression) for x in crossings.get(name, ())}
    timed = [column for column in derived if crossings[column.column]]

    def reading(base: Mapping[str, Interval], changed: Columns, which: Sequence[Derived]) -> Columns:
        columns = {**base, **changed}
        for column in which:
            columns[column.column] = evaluated(column.expression, columns)
        return columns

    with np.errstate(all="ignore"):
        never = reading(given, {}, derived)
        at_the_end = reading(never, {name: _by(given[name], end) for name, end in ends_s.items()}, timed)
        defined: Mask = True
        for column in (column.column for column in derived if column.is_formula):
            defined = defined & (is_number(never[column].value) | is_number(at_the_end[column].value))

        extremes: tuple[Columns, ...] = ()
        if any(column.is_formula for column in timed):
            ranges = {name: (at_the_end[name], given[name]) for name in ends_s}
            computed = {name: Interval.exact(interval.value) for name, interval in never.items()}
            spread = reading(computed, {x: Interval(a.value, b.value, b.value) for x, (a, b) in ranges.items()}, timed)
            widest = spread
            if not all(interval.is_exact for interval in given.values()):
                widest = reading(never, {x: Interval(a.low, b.value, b.high) for x, (a, b) in ranges.items()}, timed)
            both = {
                x.column: _extremes(*(reading[x.column] for reading in (never, at_the_end, spread, widest)))
                for x in timed
            }
            extremes = tuple(never | {name: interval[side] for name, interval in both.items()} for side in (0, 1))

        for formula in timed:
            grazes: Mask = False
            for name in sorted(crossings[formula.column]):
                grazes = grazes | ((given[name].low < math.inf) & (given[name].value == math.inf))
            never[formula.column] = _unknown_if_no_number(never[formula.column], grazes)
            at_the_end[formula.column] = _unknown_if_no_number(at_the_end[formula.column], False)
    return Readings((never, at_the_end, *extremes) if ends_s else (never,), defined)


def _by(time_s: Interval, end_s: Value) -> Interval:
    """With the end in the place of never. A crossing that has happened keeps its time, even if the end is at 0."""
    if isinstance(end_s, float) and end_s == 0:
        low, value, high = (where(time < math.inf, maximum(time, 0.0), 0.0) for time in time_s)
        return Interval(minimum(low, high), value, maximum(low, high))
    return time_s.clipped(0.0, end_s)


def _unknown_if_no_number(x: Interval, may_change: Mask) -> Interval:
    """Such as the difference of two crossings that never happen. It breaks a limit, unless one of them may happen."""
    known, unknown = is_number(x.value), where(may_change, math.inf, math.nan)
    return Interval(where(known, x.low, -unknown), x.value, where(known, x.high, unknown))


def _extremes(never: Interval, at_the_end: Interval, spread: Interval, widest: Interval) -> tuple[Interval, Interval]:
    """`spread` is over the crossings' ranges alone, and `widest` over the errors too.

    An extreme that lies beyond both other readings is taken as sure, since only a longer run could remove it.
    """
    sure_low, sure_high = (
        spread.low < minimum(never.low, at_the_end.low),
        spread.high > maximum(never.high, at_the_end.high),
    )
    return (
        Interval(widest.low, spread.low, where(sure_low, spread.low, widest.high)),
        Interval(where(sure_high, spread.high, widest.low), spread.high, widest.high),
    )
