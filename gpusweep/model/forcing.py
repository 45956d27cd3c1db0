"""The time tables of both faces, cut into intervals in which each is a straight line."""

from dataclasses import dataclass

import numpy as np

from gpusweep.arrays import Floats, Mask
from gpusweep.model.scenario import Scenario, time_tables


@dataclass(frozen=True)
class Forcing:
    """Columns are outer temperature, outer flux, inner temperature and inner flux; 0 without a table."""

    starts: Floats
    lengths: Floats
    values: Floats
    slopes: Floats
    # Whether nothing changes within an interval.
    level: Mask
    # The jump, and the change of slope, that opens each interval, as shares of a table's whole swing.
    jumps: Floats
    kinks: Floats

    @classmethod
    def of(cls, scenario: Scenario, duration_s: float) -> "Forcing":
        tables = {i: table for i, table in enumerate(time_tables(scenario)) if table is not None}
        times = np.array([0.0, duration_s])
        for table in tables.values():
            times = np.union1d(times, table.x[(table.x > 0) & (table.x < duration_s)])
        starts, lengths = times[:-1], times[1:] - times[:-1]
        values, slopes = np.zeros((2, len(starts), 4))
        jumps, kinks = np.zeros((2, len(starts)))
        for column, table in tables.items():
            opening, closing = table.at(starts, "right"), table.at(times[1:], "left")
            values[:, column], slopes[:, column] = opening, (closing - opening) / lengths
            swing = np.ptp([opening, closing]) or np.inf
            jumps[1:] = np.maximum(jumps[1:], np.abs(opening[1:] - closing[:-1]) / swing)
            kinks[1:] = np.maximum(kinks[1:], np.abs(np.diff(slopes[:, column])) / swing)
        jumps[0] = 1.0
        return cls(starts, lengths, values, slopes, np.abs(slopes).sum(axis=1) == 0, jumps, kinks)

    @property
    def quickest_s(self) -> float:
        """The shortest time in which the forcing changes by much: a pulse's length, or a steep ramp's."""
        sudden = self.starts[self.jumps > 0.1]
        return float(min(np.diff(sudden).min(initial=np.inf), 4 / max(self.kinks.max(), 1e-30)))
