"""What to say about one design: how near it is to each limit, and to the ends of its ranges."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Booleans, Floats, Rows
from gpusweep.engine.pareto import TIE
from gpusweep.engine.problem import bounds_of
from gpusweep.engine.ranking import take_rows
from gpusweep.engine.readings import column_of, readings_of, recomputed
from gpusweep.kernel.limits.constraints import Bound
from gpusweep.model.origins import (
    cautious_columns,
    derived_columns,
    estimate_of,
    final_column,
    is_crossing,
    outputs_of,
    sources_of,
)
from gpusweep.model.scenario import Scenario, best_goal, limits_of
from gpusweep.model.standards.ratings import LEAST_CLEARANCE
from gpusweep.model.values import Names, Range, extent


class Margin(NamedTuple):
    column: str
    # "min" or "max".
    end: str
    bound: float
    # Infinite for a crossing that never happens.
    value: float
    # The nearest to the bound, or the furthest past it, whenever such a crossing may come.
    worst: float

    @property
    def name(self) -> str:
        return f"{self.column}.{self.end}"

    @property
    def spare(self) -> float:
        """Negative if the limit is broken."""
        return self.bound - self.worst if self.end == "max" else self.worst - self.bound


def margins(scenario: Scenario, row: Mapping[Any, Any]) -> list[Margin]:
    found, rows = [], rows_of_row(scenario, row)
    for bound in (bound for bound in bounds_of(scenario) if bound.column != LEAST_CLEARANCE):
        value, worst = column_of(scenario, rows, bound.column)[0], worst_for(scenario, rows, bound)[0]
        found.append(Margin(bound.column, bound.end, bound.value, float(value), float(worst)))
    return found


def as_typed(scenario: Scenario, limit: str) -> str:
    """The name that --limit takes, such as tpp.min for the limit on the cautious end of tpp."""
    column, _, end = limit.rpartition(".")
    return f"{estimate_of(scenario, column)}.{end}"


def verdict_in_words(scenario: Scenario, row: Mapping[Any, Any]) -> str:
    if not limits_of(scenario):
        return "has no limits"
    if is_worth_a_test(scenario, row):
        return "is worth a test"
    return "meets every limit" if row["feasible"] else "breaks a limit"


def worth_a_test(scenario: Scenario, table: Any) -> Booleans:
    """Which rows of a result's table meet every limit only without the allowance."""
    passes = np.asarray(table["feasible"], bool)
    if scenario.worth_testing or not cautious_columns(scenario):
        return np.asarray(passes & scenario.worth_testing)
    rows, found = _with_infinities(scenario, table), ~passes
    for bound in (x._replace(column=estimate_of(scenario, x.column)) for x in bounds_of(scenario)):
        found &= bound.sign * worst_for(scenario, rows, bound) <= bound.sign * bound.value
    return found


def is_worth_a_test(scenario: Scenario, row: Mapping[Any, Any]) -> bool:
    return bool(worth_a_test(scenario, {name: [value] for name, value in row.items()})[0])


class Binding(NamedTuple):
    # Such as peak_c.max.
    limit: str
    cases: list[str]

    @property
    def column(self) -> str:
        return self.limit.rpartition(".")[0]

    def __str__(self) -> str:
        return self.limit + (f", in case {' and '.join(self.cases)}" if self.cases else "")


def binding(scenario: Scenario, row: Mapping[Any, Any], among: Collection[str] | None = None) -> Binding | None:
    """The limit that a design has least to spare on, or breaks most, as a share of that limit."""
    scales = {bound.name: bound.scale for bound in bounds_of(scenario) if among is None or bound.name in among}
    shares = {x.name: x.spare / scales[x.name] for x in margins(scenario, row) if x.name in scales}
    if not shares:
        return None
    limit = min(shares, key=lambda name: np.nan_to_num(shares[name], nan=-np.inf))
    return Binding(limit, _cases_behind(scenario, rows_of_row(scenario, row), limit.rpartition(".")[0]))


def _cases_behind(scenario: Scenario, row: Rows, column: str) -> list[str]:
    """Of a formula such as min(flat.stoll_s, knee.stoll_s), only the cases that move it."""
    outputs = outputs_of(scenario)
    sources = [name for name in sources_of(scenario, column) if name in outputs and outputs[name].exposure.name]
    if len(sources) > 1:
        value = recomputed(scenario, row, column)
        nudged = (recomputed(scenario, row | {name: row[name] * (1 + TIE)}, column) for name in sources)
        sources = [name for name, values in zip(sources, nudged, strict=True) if values != value] or sources
    return [case for case in scenario.cases if any(outputs[name].exposure.name == case for name in sources)]


def stopping(scenario: Scenario, best: Mapping[Any, Any], rows: Rows) -> Binding | None:
    """The limit that stops the most designs which are better than the best, among these rows.

    Those that only one limit stops count first, since easing that limit would let them in. None if no design is better.
    """
    (column, sign), bounds = best_goal(scenario), bounds_of(scenario)
    cost = sign * column_of(scenario, rows_of_row(scenario, best), column)[0]
    with np.errstate(invalid="ignore"):
        better = take_rows(
            rows, ~rows["feasible"] & (sign * column_of(scenario, rows, column) < cost - TIE * abs(cost))
        )
    broken = np.array([bound.sign * worst_for(scenario, better, bound) > bound.sign * bound.value for bound in bounds])
    if not broken.any():
        return None
    counts = [(int((breaks & (broken.sum(axis=0) == 1)).sum()), int(breaks.sum())) for breaks in broken]
    return binding(
        scenario, best, [bound.name for bound, count in zip(bounds, counts, strict=True) if count == max(counts)]
    )


def worst_for(scenario: Scenario, rows: Rows, bound: Bound) -> Floats:
    """A column as a limit sees it, whenever the crossings that never happen may come."""
    with np.errstate(invalid="ignore"):
        ways = bound.sign * readings_of(scenario, rows, bound.column)
    return np.asarray(bound.sign * np.where(np.isnan(ways), np.inf, ways).max(axis=0))


def rows_of_row(scenario: Scenario, row: Mapping[Any, Any]) -> Rows:
    return _with_infinities(scenario, {name: [value] for name, value in row.items()})


def _with_infinities(scenario: Scenario, table: Any) -> Rows:
    """With infinity again for a crossing that never happens, and for what is derived from it."""
    rows = {name: np.asarray(values) for name, values in table.items()}
    is_solved = ~np.isnan(rows[final_column(scenario)])
    for name in [*(name for name in rows if is_crossing(scenario, name)), *derived_columns(scenario)]:
        if (never := is_solved & np.isnan(rows[name])).any():
            value = math.inf if is_crossing(scenario, name) else recomputed(scenario, rows, name)
            rows[name] = np.where(never, value, rows[name])
    return rows


def edges(scenario: Scenario, row: Mapping[Any, Any]) -> dict[str, str]:
    """The swept parameters whose value is at the "lower" or the "upper" end of its range."""
    return {
        path: word
        for path, sweep in scenario.swept.items()
        if not isinstance(sweep, Names) and len(sweep) > (1 if isinstance(sweep, Range) else 2)
        for word, end in zip(("lower", "upper"), extent(sweep), strict=True)
        if row[path] == end
    }
