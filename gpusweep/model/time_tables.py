"""A time table that repeats, or whose times are stretched."""

import math
from dataclasses import dataclass

import numpy as np

from gpusweep.model.values import Curve, Number, extent

# The keys of a face whose value may be a time table, and the numbers that every such table has.
TIMED_KEYS = ("temperature_c", "flux_w_m2", "h")
TIMING_KEYS = ("time_scale", "repeat_s")


@dataclass(frozen=True, repr=False)
class TimeTable(Curve):
    """Its rows repeat with the period `repeat_s`, and then all times are multiplied by `time_scale`."""

    time_scale: Number = 1.0
    repeat_s: Number | None = None


def timing_of(table: Curve) -> dict[str, Number]:
    scale, period = (table.time_scale, table.repeat_s) if isinstance(table, TimeTable) else (1.0, None)
    return {"time_scale": scale} | ({} if period is None else {"repeat_s": period})


def _quickest(table: Curve) -> tuple[float, float]:
    """Its least scale and its shortest period."""
    timing = timing_of(table)
    return extent(timing["time_scale"])[0], extent(timing.get("repeat_s", math.inf))[0]


def rows_passed(table: Curve, until_s: float) -> float:
    """At most this many of its rows are met in a run."""
    scale, period = _quickest(table)
    return (1 + int((table.x < period).sum())) * max(1.0, until_s / (scale * period))


def written_out(table: Curve, until_s: float, most_periods: float = math.inf) -> Curve:
    """As a plain table that holds up to `until_s`. Of a swept scale or period, it takes the least."""
    if not isinstance(table, TimeTable):
        return table
    (scale, period), x, y = _quickest(table), table.x, table.y
    if math.isfinite(period):
        inside = (x > 0) & (x < period)
        y = np.concatenate([table.at(np.zeros(1), "right"), y[inside], table.at(np.array([period]), "left")])
        periods = np.arange(min(math.floor(until_s / (scale * period)) + 1, most_periods))
        # Written so that one period ends at the very number at which the next starts.
        x = np.column_stack([periods[:, None] * period + np.append(0.0, x[inside]), (periods + 1) * period]).ravel()
        x, y = np.maximum.accumulate(x), np.tile(y, len(periods))
    return Curve(tuple(zip((scale * x).tolist(), y.tolist(), strict=True)), table.source)
