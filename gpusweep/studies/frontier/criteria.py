"""The limits and the goals as one list of criteria. Each is a column, with the sign that makes less of it better."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Booleans, Floats
from gpusweep.engine.problem import Problem, bounds_of
from gpusweep.kernel.limits.constraints import ROUNDING, all_readings
from gpusweep.kernel.limits.derived import Readings
from gpusweep.kernel.limits.intervals import Interval
from gpusweep.model.designs import Designs
from gpusweep.model.origins import outputs_of, sources_of
from gpusweep.model.results.goals import Goal
from gpusweep.model.scenario import best_goal, frontier_goals

# Of designs with equal goals, a sweep keeps the lighter.
_TIE_BREAK = Goal("mass_kg", 1.0)


class Scores(NamedTuple):
    """The ends of each criterion's interval, as (designs, criteria). They are infinite where nothing is known."""

    low: Floats
    high: Floats


class Criteria:
    def __init__(self, problem: Problem) -> None:
        self._problem, scenario = problem, problem.scenario
        bounds = bounds_of(scenario)
        goals = list(dict.fromkeys([*frontier_goals(scenario), best_goal(scenario), _TIE_BREAK]))
        self.columns, self.signs = zip(*(Goal(bound.column, bound.sign) for bound in bounds), *goals, strict=True)
        # The most that each may be. The limits come first, and a goal has none.
        most = [bound.sign * bound.value + ROUNDING * abs(bound.value) for bound in bounds]
        self.most, self.limits = np.array([*most, *(math.inf for _ in goals)]), len(bounds)
        self.scales = np.array([bound.scale for bound in bounds])
        self.frontier = [len(bounds) + goals.index(goal) for goal in frontier_goals(scenario)]
        self.best, self.mass = (len(bounds) + goals.index(goal) for goal in (best_goal(scenario), _TIE_BREAK))

        outputs, names = outputs_of(scenario), [case.exposure.name for case in problem.cases]
        cases = [
            {outputs[x].exposure.name for x in sources_of(scenario, name) if x in outputs} for name in self.columns
        ]
        # By criterion and case: whether it takes a simulation of that case.
        self.needs = np.array([[name in case for name in names] for case in cases])
        self.simulated = np.asarray(self.needs.any(axis=1))

    def __len__(self) -> int:
        return len(self.columns)

    def readings(self, designs: Designs, simulated: Mapping[str, Interval]) -> Readings:
        with np.errstate(all="ignore"):
            return all_readings(self._problem.rules, self._problem.constraint_values(designs), simulated)

    def scores(self, designs: Designs, readings: Readings, solved: Booleans) -> Scores:
        """`solved` says, by design and case, whether the columns of that case hold a finite solution."""
        ways: Any = readings.all
        low, high = np.full((2, designs.count, len(self)), -math.inf)
        for index, (column, sign) in enumerate(zip(self.columns, self.signs, strict=True)):
            # A limit must hold whenever a crossing that never happens may come.
            for columns in ways if index < self.limits else ways[:1]:
                signed = columns[column].scaled(sign)
                low[:, index], high[:, index] = (
                    np.maximum(low[:, index], signed.low),
                    np.maximum(high[:, index], signed.high),
                )
        # The difference of two such crossings is NaN, which breaks a limit and loses on a goal.
        unknown = (~solved) @ self.needs.T
        low = np.where(unknown, -math.inf, np.where(np.isnan(low), math.inf, low))
        return Scores(low, np.where(unknown | np.isnan(high), math.inf, high))

    def without_solving(self, designs: Designs) -> Scores:
        unknown = dict.fromkeys(outputs_of(designs.scenario), Interval.exact(math.nan))
        return self.scores(
            designs, self.readings(designs, unknown), np.zeros((designs.count, self.needs.shape[1]), bool)
        )
