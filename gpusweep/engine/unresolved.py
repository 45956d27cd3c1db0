"""Where a loop gave up, so that the user can be told."""

from collections.abc import Mapping
from typing import NamedTuple

# Stands for all the columns of temperature. No column can have this name.
TEMPERATURES = "\ttemperatures"


class Unresolved(NamedTuple):
    # By column, the largest estimated error that the work limit has left above the tolerance. It is in the column's
    # own unit, except that a burn integral's is a share of it. It is infinite if there is no estimate.
    shortfalls: Mapping[str, float] = {}
    # What the second method found against a first pass that already took the most care.
    contradiction: str = ""

    def merged(self, other: "Unresolved") -> "Unresolved":
        shortfalls = {name: max(error, self.shortfalls.get(name, 0.0)) for name, error in other.shortfalls.items()}
        return Unresolved({**self.shortfalls, **shortfalls}, self.contradiction or other.contradiction)
