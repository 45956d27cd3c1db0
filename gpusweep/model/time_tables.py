"""A time table that has a unit, holds its values, repeats, or is stretched."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from gpusweep.model.units import unit_named
from gpusweep.model.values import Curve, Number, extent

# The keys of a face whose value may be a time table.
TIMED_FACE_KEYS = ("temperature_c", "flux_w_m2", "h", "incident_w_m2", "humidity")
# With that of a wearer.
TIMED_KEYS = (*TIMED_FACE_KEYS, "metabolic_w_m2")
# The numbers that every such table has, and all that may stand beside its rows.
TIMING_KEYS = ("time_scale", "repeat_s")
TABLE_OPTIONS = (*TIMING_KEYS, "time_unit", "hold")


@dataclass(frozen=True, repr=False)
class TimeTable(Curve):
    """Its rows are in seconds. They repeat with the period `repeat_s`, and then `time_scale` multiplies all times."""

    time_scale: Number = 1.0
    repeat_s: Number | None = None
    # How the rows were made from those that were given.
    time_unit: str | None = field(default=None, compare=False)
    hold: bool = False
    given: Curve | None = field(default=None, compare=False)

    @classmethod
    def of(cls, table: Curve, **options: Any) -> Curve:
        if options == {"time_unit": "s"}:
            return Curve(table.rows, table.source, has_unit=True)
        seconds = unit_named(options.get("time_unit", "s"), "s").factor
        rows = [(time * seconds, value) for time, value in table.rows]
        if options.get("hold"):
            rows[1:] = [row for (_, held), (time, value) in pairwise(rows) for row in ((time, held), (time, value))]
        return cls(tuple(rows), table.source, table.has_unit or "time_unit" in options, given=table, **options)


def timing_of(table: Curve) -> dict[str, Number]:
    scale, period = (table.time_scale, table.repeat_s) if isinstance(table, TimeTable) else (1.0, None)
    return {"time_scale": scale} | ({} if period is None else {"repeat_s": period})


def as_given(table: Curve) -> dict[str, Any]:
    """Its rows under the key "table", and its options."""
    if not isinstance(table, TimeTable):
        return {"table": table}
    options = {"time_unit": table.time_unit, "hold": table.hold}
    return {"table": table.given, **timing_of(table), **{key: value for key, value in options.items() if value}}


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
