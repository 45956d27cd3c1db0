"""The columns of finished rows as a limit sees them: whenever a crossing that has not happened may come."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusweep.arrays import Array, Booleans, Floats
from gpusweep.kernel.limits.derived import Readings, readings
from gpusweep.kernel.limits.intervals import Interval
from gpusweep.model.origins import crossings_in, derived_columns, duration_path, is_distrusted, is_final, sources_of
from gpusweep.model.scenario import Scenario


def column_of(scenario: Scenario, rows: Mapping[str, Array], name: str) -> Floats:
    """A parameter that is not swept has no column of its own."""
    if name in rows:
        return np.asarray(rows[name])
    return np.full(len(rows["feasible"]), scenario.parameters[name])


def _readings(scenario: Scenario, rows: Mapping[str, Array], column: str) -> Readings:
    sources = sources_of(scenario, column)
    derived = [formula for name, formula in derived_columns(scenario).items() if sources_of(scenario, name) <= sources]
    given: dict[str, Any] = {name: column_of(scenario, rows, name) for name in sources}
    ends_s: Any = {
        name: np.inf if is_final(scenario, name) else column_of(scenario, rows, duration_path(scenario, name))
        for name in crossings_in(scenario, column)
    }
    ends_s |= {name: 0.0 for name in ends_s if is_distrusted(scenario, name)}
    return readings(derived, {name: Interval.exact(values) for name, values in given.items()}, ends_s)


def recomputed(scenario: Scenario, rows: Mapping[str, Array], column: str) -> Floats:
    """A derived column, from those that it comes down to."""
    return np.broadcast_to(np.asarray(_readings(scenario, rows, column).all[0][column].value), len(rows["feasible"]))


def readings_of(scenario: Scenario, rows: Mapping[str, Array], column: str) -> Floats:
    """(readings, rows). The first is the column itself. The second has its crossings at the run's end."""
    values, crossings = column_of(scenario, rows, column), crossings_in(scenario, column)
    never = np.flatnonzero(np.any([np.isinf(rows[name]) for name in crossings], axis=0))
    if not never.size:
        return np.array([values, values])
    some = {name: rows[name][never] for name in rows}
    others = _readings(scenario, some, column).all[1:]
    found = np.tile(values, (1 + len(others), 1))
    for row, reading in zip(found[1:], others, strict=True):
        row[never] = reading[column].value
    return found


def undefined(scenario: Scenario, rows: Mapping[str, Array]) -> dict[str, Booleans]:
    """By formula, the rows for which it gives no number."""
    formulas = (name for name, formula in derived_columns(scenario).items() if formula.is_formula)
    found = {name: np.isnan(rows[name]) for name in formulas}
    return {
        name: is_nan & np.isnan(readings_of(scenario, rows, name)[1]) if is_nan.any() else is_nan
        for name, is_nan in found.items()
    }
