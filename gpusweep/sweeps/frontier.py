"""The Pareto frontier, the best design and the nearest miss among rows of results."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gpusweep.arrays import Array, Floats, Indices
from gpusweep.engine.problem import bounds_of
from gpusweep.errors import InputError
from gpusweep.kernel.limits.constraints import violation
from gpusweep.model.origins import final_column
from gpusweep.model.results.goals import Goal
from gpusweep.model.scenario import Scenario, best_goal, frontier_goals
from gpusweep.sweeps.readings import column_of, readings_of, undefined

# Columns of equal length, by name.
Rows: TypeAlias = dict[str, Array]

# Goals that agree in these are equal: sums of float64 differ only in later ones.
_SIGNIFICANT_DIGITS = 11
# Where each decade ends, a rounding error early, and the factor that brings its significant digits before the point.
_DECADES = 10.0 ** np.arange(-290, 309) * (1 - 1e-12)
_SCALES = 10.0 ** (_SIGNIFICANT_DIGITS - np.arange(-290, 310))
# Values further apart than this share stay apart when they are rounded to those digits.
TIE = 1e-9
# With three goals or more, so many rows are compared with each other at once.
_BLOCK = 256
# Past the first number of rows, the front of about the second gives the third number of pivots to filter them by.
_WORTH_FILTERING, _PROBED, _PIVOTS = 4096, 1024, 8


def take_rows(rows: Mapping[str, Array], index: Array) -> Rows:
    return {name: column[index] for name, column in rows.items()}


def join_rows(parts: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def rounded(values: Floats) -> Floats:
    """So that 19.3 + 6.4 ties with 19.4 + 6.3."""
    scale = _SCALES[_DECADES.searchsorted(np.abs(values))]
    return np.asarray(np.rint(values * scale) / scale)


def pareto_front(points: ArrayLike, tie_break: ArrayLike | None = None) -> Indices:
    """The indices of the rows that no other beats, every column minimised, ordered by the first column.

    Of rows that are equal but for rounding error, the one with the least `tie_break` stays, and
    then the earliest. NaN counts as worse than any number. Two columns take O(n log n).
    """
    table = np.asarray(points, dtype=float)
    if not table.size:
        return np.zeros(0, np.intp)
    if table.ndim != 2:
        raise InputError("points must be a table with a row for each design and a column for each objective.")
    goals = np.where(np.isnan(table), np.inf, table).T
    kept = _without_clear_losers(goals) if len(table) > _WORTH_FILTERING else np.arange(len(table))
    goals = rounded(goals.take(kept, axis=1))
    ties = np.zeros(len(kept)) if tie_break is None else rounded(np.asarray(tie_break, dtype=float)[kept])
    order = np.lexsort([ties, *goals[::-1]])
    # In this order a row can only lose to an earlier one, and the first column is already decided.
    rest = goals[1:, order]
    if len(rest) == 0:
        return kept[order[:1]]
    if len(rest) == 1:
        wins = np.concatenate([[True], rest[0, 1:] < np.minimum.accumulate(rest[0])[:-1]])
        return np.asarray(kept[order[wins]])

    front = np.zeros(0, np.intp)
    for start in range(0, len(order), _BLOCK):
        block = np.arange(start, min(start + _BLOCK, len(order)))
        block = block[~(rest[:, front, None] <= rest[:, None, block]).all(axis=0).any(axis=0)]
        beats = (rest[:, block, None] <= rest[:, None, block]).all(axis=0)
        front = np.concatenate([front, block[~np.triu(beats, 1).any(axis=0)]])
    return kept[order[front]]


def _without_clear_losers(goals: Floats) -> Indices:
    """A few linear passes that spare the sort most of a large batch."""
    kept, probed = np.arange(goals.shape[1]), goals[:, :: goals.shape[1] // _PROBED].T
    front = probed[pareto_front(probed), :, None]
    for pivot in front[:: math.ceil(len(front) / _PIVOTS)]:
        own, clearly = goals.take(kept, axis=1), pivot + TIE * np.abs(np.nan_to_num(pivot))
        kept = kept[~((own >= pivot).all(axis=0) & (own > clearly).any(axis=0))]
    return kept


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
