"""The Pareto frontier, the best design and the nearest miss among rows of results."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gpusweep.arrays import Array, Floats, Indices, Rows
from gpusweep.engine.pareto import TIE, pareto_front, rounded
from gpusweep.engine.problem import bounds_of
from gpusweep.engine.readings import column_of, readings_of, undefined
from gpusweep.kernel.limits.constraints import violation
from gpusweep.model.origins import final_column
from gpusweep.model.results.goals import Goal
from gpusweep.model.scenario import Scenario, best_goal, frontier_goals

# The column that holds a design's number in its grid. No path or derived column can have this name.
NUMBER = "\tnumber"


def take_rows(rows: Mapping[str, Array], index: Array) -> Rows:
    return {name: column[index] for name, column in rows.items()}


def join_rows(parts: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _front(scenario: Scenario, rows: Rows, among: Indices, goals: Sequence[Goal]) -> Indices:
    points = np.array([sign * column_of(scenario, rows, name)[among] for name, sign in goals])
    return among[pareto_front(points.T, rows["mass_kg"][among])]


def frontier_of(scenario: Scenario, rows: Rows, among: Indices) -> Indices:
    return _front(scenario, rows, among, frontier_goals(scenario))


def best_of(scenario: Scenario, rows: Rows, among: Indices) -> Indices:
    """One index, or none."""
    column, sign = best_goal(scenario)
    costs = sign * column_of(scenario, rows, column)[among]
    least = np.fmin.reduce(costs, initial=np.inf)
    near = among[~(costs > least + TIE * abs(least))] if np.isfinite(least) else among
    return near if len(near) < 2 else _front(scenario, rows, near, [Goal(column, sign)])


def ranking(scenario: Scenario, rows: Rows) -> Indices:
    """All rows, in the order in which `best_of` would pick them."""
    column, sign = best_goal(scenario)
    return np.lexsort([rounded(rows["mass_kg"]), rounded(sign * column_of(scenario, rows, column))])


def violations(scenario: Scenario, rows: Mapping[str, Array]) -> Floats:
    """How far each design is past its worst limit, as a share of that limit. Negative within them all."""
    finite = np.isfinite(rows[final_column(scenario)]) & ~np.any([*undefined(scenario, rows).values()], axis=0)
    with np.errstate(invalid="ignore"):
        worst = violation(bounds_of(scenario), lambda name: list(readings_of(scenario, rows, name)), finite)
    return np.broadcast_to(worst, len(rows["feasible"]))


def nearest_miss_of(scenario: Scenario, rows: Rows) -> Indices:
    return pareto_front(violations(scenario, rows)[:, None], rows["mass_kg"])


def best_cost(scenario: Scenario, rows: Rows) -> float:
    """The least among the feasible rows of the best design's goal, with the sign that makes it one to minimise."""
    column, sign = best_goal(scenario)
    return float(np.fmin.reduce(sign * column_of(scenario, rows, column)[rows["feasible"]], initial=np.inf))


def next_cheaper_of(scenario: Scenario, rows: Rows, cost: float) -> Indices:
    """The infeasible design that only just beats `cost`, if there is one. Of several, the nearest to its limits."""
    column, sign = best_goal(scenario)
    costs = sign * column_of(scenario, rows, column)
    cheaper = (costs < cost - TIE * abs(cost)) & ~rows["feasible"] if math.isfinite(cost) else np.zeros(0, bool)
    if not cheaper.any():
        return np.zeros(0, np.intp)
    dearest = costs[cheaper].max()
    tied = np.flatnonzero(cheaper & (costs >= dearest - TIE * abs(np.nan_to_num(dearest))))
    if len(tied) == 1:
        return tied
    return tied[[violations(scenario, take_rows(rows, tied)).argmin()]]


def leaders_of(scenario: Scenario, rows: Rows) -> Indices:
    """The frontier and the best design or, if nothing is feasible, the nearest miss."""
    feasible = np.flatnonzero(rows["feasible"])
    if not feasible.size:
        return nearest_miss_of(scenario, rows)
    return np.union1d(frontier_of(scenario, rows, feasible), best_of(scenario, rows, feasible))
