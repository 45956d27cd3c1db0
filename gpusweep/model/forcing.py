"""The time tables of both faces, cut into intervals in which each is a straight line."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.model.exposure import Exposure
from gpusweep.model.parts import SIDES
from gpusweep.model.time_tables import TIMED_FACE_KEYS
from gpusweep.model.values import Curve

COLUMNS = tuple(f"{side}.{key}" for side in SIDES for key in TIMED_FACE_KEYS)


@dataclass(frozen=True)
class Forcing:
    """Its columns are those of `COLUMNS`, and 0 without a table."""

    # The last interval never ends, and is level.
    starts: Floats
    values: Floats
    slopes: Floats
    # The jump, and the change of slope, that opens each interval, as shares of a table's whole swing.
    jumps: Floats
    kinks: Floats

    @classmethod
    def of(cls, exposure: Exposure) -> "Forcing":
        return cls.of_tables({COLUMNS.index(path): table for path, table in exposure.time_tables().items()})

    @classmethod
    def of_tables(cls, tables: Mapping[int, Curve]) -> "Forcing":
        """By column. Their rows are taken as they stand, neither repeated nor stretched."""
        starts = np.zeros(1)
        for table in tables.values():
            starts = np.union1d(starts, table.x[table.x > 0])
        values, slopes = np.zeros((2, len(starts), len(COLUMNS)))
        jumps, kinks = np.zeros((2, len(starts)))
        for column, table in tables.items():
            opening, closing = table.at(starts, "right"), table.at(starts[1:], "left")
            values[:, column], slopes[:-1, column] = opening, (closing - opening[:-1]) / np.diff(starts)
            swing = np.ptp(np.concatenate([opening, closing])) or np.inf
            jumps[1:] = np.maximum(jumps[1:], np.abs(opening[1:] - closing) / swing)
            kinks[1:] = np.maximum(kinks[1:], np.abs(np.diff(slopes[:, column])) / swing)
        jumps[0] = 1.0
        return cls(starts, values, slopes, jumps, kinks)

    def ramps(self, side: str) -> bool:
        return bool(self.slopes[:, [path.startswith(side) for path in COLUMNS]].any())

    @property
    def quickest_s(self) -> float:
        """The shortest time in which the forcing changes by much: a pulse's length, or a steep ramp's."""
        sudden = self.starts[self.jumps > 0.1]
        return float(min(np.diff(sudden).min(initial=np.inf), 4 / max(self.kinks.max(), 1e-30)))
