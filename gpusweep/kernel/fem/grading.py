"""Cutting a length of space or time into pieces that grow with their distance from where the action is."""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value


class Grading(NamedTuple):
    """Pieces in proportion to (1 + x·per_before)·(1 - x·per_behind), at a distance x from the start.

    So they shrink towards a point before the start, and towards one behind the end. They are even in a
    coordinate whose exponential is the quotient of those two factors.
    """

    per_before: Value
    per_behind: Value

    def extent(self, length: Value) -> Value:
        """That coordinate at the end."""
        return np.log((1.0 + length * self.per_before) / (1.0 - length * self.per_behind))

    def position(self, exponential: Value) -> Value:
        return (exponential - 1.0) / (exponential * self.per_behind + self.per_before)
