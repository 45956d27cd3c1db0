"""The columns of finished rows as a limit sees them: whenever a crossing that has not happened may come."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusweep.arrays import Array, Booleans, Floats
from gpusweep.kernel.limits.derived import Readings, readings
from gpusweep.kernel.limits.intervals import Interval
from gpusweep.model.origins import crossings_in, derived_columns, duration_path, is_crossing, sources_of
from gpusweep.model.scenario import Scenario


def column_of(scenario: Scenario, rows: Mapping[str, Array], name: str) -> Floats:
    """A parameter that is not swept has no column of its own."""
    if name in rows:
        return np.asarray(rows[name])
    return np.full(len(rows["feasible"]), scenario.parameters[name])


def _readings(scenario: Scenario, rows: Mapping[str, Array], column: str) -> Readings:
    sources = sources_of(scenario, column)
    derived = [own for name, own in derived_columns(scenario).items() if sources_of(scenario, name) <= sources]
    given: dict[str, Any] = {name: column_of(scenario, rows, name) for name in sources}
    ends_s: Any = {
        x: column_of(scenario, rows, duration_path(scenario, x)) for x in sources if is_crossing(scenario, x)
    }
    return readings(derived, {name: Interval.exact(own) for name, own in given.items()}, ends_s)


def recomputed(scenario: Scenario, rows: Mapping[str, Array], column: str) -> Floats:
    """A derived column, from those that it comes down to."""
    return np.broadcast_to(np.asarray(_readings(scenario, rows, column).all[0][column].value), len(rows["feasible"]))


def readings_of(scenario: Scenario, rows: Mapping[str, Array], column: str) -> Floats:
    """(readings, rows). The first is the column itself. A second has its crossings at the run's end."""
    found = [column_of(scenario, rows, column)]
    if crossings_in(scenario, column):
        others = _readings(scenario, rows, column).all[1:]
        found += [np.broadcast_to(np.asarray(own[column].value), len(found[0])) for own in others]
    return np.array(found)


def undefined(scenario: Scenario, rows: Mapping[str, Array]) -> dict[str, Booleans]:
    """By formula, the rows for which it gives no number."""
    formulas = (name for name, own in derived_columns(scenario).items() if own.is_formula)
    return {name: np.asarray(np.isnan(readings_of(scenario, rows, name)[:2]).all(axis=0)) for name in formulas}
