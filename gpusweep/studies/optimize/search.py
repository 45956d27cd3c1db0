"""The space that `optimize` searches, and the record of what it has tried."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusweep.arrays import Floats, Indices, Rows
from gpusweep.engine.evaluation import cost_before_solving, evaluate
from gpusweep.engine.job import Job
from gpusweep.engine.ranking import best_of, join_rows, nearest_miss_of, take_rows, violations
from gpusweep.engine.readings import column_of
from gpusweep.errors import InputError, located, suggest
from gpusweep.model.designs import Designs
from gpusweep.model.scenario import Scenario, best_goal
from gpusweep.model.values import Range, Sweep, rising, values_at

# The column of points. No path can have this name.
POINT = "\tpoint"
# Finer than any layer can be made.
_THICKNESS_RESOLUTION_MM = 0.001
# Any feasible design scores below this, and any other above.
_INFEASIBLE_SCORE = 1e13


def lattice(scenario: Scenario, resolution: float | Mapping[str, float] | None) -> dict[str, Sweep]:
    """Each swept parameter's candidates, in rising order. A range has one at every multiple of its resolution."""
    ranges = {path: sweep for path, sweep in scenario.swept.items() if isinstance(sweep, Range)}
    given: Mapping[str, Any] = resolution if isinstance(resolution, Mapping) else dict.fromkeys(ranges, resolution)
    for path in given.keys() - ranges:
        raise InputError(f"resolution: '{path}' is not a range. {suggest(path, ranges)}")
    axes: dict[str, Sweep] = {}
    for path, sweep in scenario.swept.items():
        if not isinstance(sweep, Range):
            axes[path] = rising(sweep)
            continue
        usual = 10.0 ** math.floor(math.log10((sweep.max - sweep.min or 1) / 1000))
        usual = min(sweep.step, _THICKNESS_RESOLUTION_MM if path.endswith("thickness_mm") else usual)
        with located(f"resolution of {path}"):
            axes[path] = Range(min=sweep.min, max=sweep.max, step=usual if given.get(path) is None else given[path])
    return axes


class Search:
    """A point is a row of positions, one along each axis."""

    def __init__(self, job: Job, scenario: Scenario, axes: dict[str, Sweep]) -> None:
        self.job, self.scenario, self.axes = job, scenario, axes
        self.last = np.array([len(axis) - 1 for axis in axes.values()])
        self.batches: list[Rows] = []

    def designs(self, points: Indices) -> Designs:
        values = {path: values_at(axis, along) for (path, axis), along in zip(self.axes.items(), points.T, strict=True)}
        return Designs(self.scenario, values, len(points))

    def evaluate(self, points: Indices, *, settled: bool = True) -> Rows:
        rows = evaluate(self.job, self.designs(points), "best" if settled else "nothing")
        self.batches.append(rows | {POINT: points})
        return self.batches[-1]

    def cost(self, rows: Rows) -> Floats:
        column, sign = best_goal(self.scenario)
        return sign * column_of(self.scenario, rows, column)

    def score(self, rows: Rows) -> Floats:
        """One number to minimise, which also leads an infeasible design towards the limits."""
        cost = np.nan_to_num(self.cost(rows), nan=np.inf).clip(-_INFEASIBLE_SCORE / 2, _INFEASIBLE_SCORE / 2)
        miss = violations(self.scenario, rows).clip(0, 1e6)
        return np.where(rows["feasible"], cost, _INFEASIBLE_SCORE * (1 + miss))

    def leader(self, *batches: Rows) -> Rows:
        """The best feasible design or else the nearest miss, as one row. A tie goes to the earlier batch."""
        rows = join_rows(batches)
        feasible = np.flatnonzero(rows["feasible"])
        chosen = best_of(self.scenario, rows, feasible) if feasible.size else nearest_miss_of(self.scenario, rows)
        return take_rows(rows, chosen)

    def improve(self, leader: Rows, points: Indices) -> Rows:
        """The leader after trying these points. Those that are known to cost more are not simulated."""
        points = np.unique(points.clip(0, self.last), axis=0)
        points = points[(points != leader[POINT]).any(axis=1)]
        if leader["feasible"][0]:
            cost = self.cost(leader)[0]
            points = points[~(cost_before_solving(self.designs(points)) > cost * (1 + 1e-10 * np.sign(cost)))]
        return self.leader(leader, self.evaluate(points)) if len(points) else leader
