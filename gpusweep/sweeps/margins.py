"""What to say about one design: how near it is to each limit, and to the ends of its ranges."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Range, extent


class Margin(NamedTuple):
    column: str
    # "min" or "max".
    end: str
    bound: float
    # Infinite for a crossing that never happens.
    value: float

    @property
    def spare(self) -> float:
        """Negative if the limit is broken."""
        return self.bound - self.value if self.end == "max" else self.value - self.bound


def margins(scenario: Scenario, row: Mapping[Any, Any]) -> list[Margin]:
    found = []
    for column, limit in scenario.limits.items():
        value: Any = row[column] if column in row else scenario.parameters[column]
        never = math.isnan(value) and not math.isnan(row["final_c"])
        found += [Margin(column, end, bound, math.inf if never else value) for end, bound in limit if bound is not None]
    return found


def edges(scenario: Scenario, row: Mapping[Any, Any]) -> dict[str, str]:
    """The swept parameters whose value is at the "lower" or the "upper" end of its range."""
    return {
        path: word
        for path, sweep in scenario.swept.items()
        if len(sweep) > (1 if isinstance(sweep, Range) else 2)
        for word, end in zip(("lower", "upper"), extent(sweep), strict=True)
        if row[path] == end
    }
