"""Rows as pandas shows them to a user, and back."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusweep.arrays import Rows
from gpusweep.engine.ranking import NUMBER
from gpusweep.model.origins import crossings_in
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Names

# It is imported where it is used, since it takes a tenth of a second to load.
if TYPE_CHECKING:
    import pandas as pd


@lru_cache(maxsize=32)
def _labels(names: tuple[str, ...]) -> "pd.Index[str]":
    """Making an index of text takes pandas longer than the rest of a small frame."""
    import pandas as pd

    return pd.Index(names)


def lists_of_names(scenario: Scenario) -> dict[str, Names]:
    return {path: sweep for path, sweep in scenario.swept.items() if isinstance(sweep, Names)}


def means_never(scenario: Scenario, column: str) -> bool:
    """Whether infinity there stands for a crossing that never happens. That of a sealed layer's Ret is meant."""
    return bool(crossings_in(scenario, column))


def to_frame(scenario: Scenario, rows: Rows) -> "pd.DataFrame":
    """Indexed by design number, with NaN for a crossing that never happens, and with materials by name."""
    import pandas as pd

    names, lists = tuple(name for name in rows if name != NUMBER), lists_of_names(scenario)
    columns: dict[int, Any] = {}
    for place, name in enumerate(names):
        never = np.isinf(rows[name]) & means_never(scenario, name)
        columns[place] = np.where(never, np.nan, rows[name]) if never.any() else rows[name]
        if name in lists:
            columns[place] = pd.array(lists[name], "string").take(rows[name].astype(np.intp))
    frame = pd.DataFrame(columns, pd.Index(rows[NUMBER], name="design") if NUMBER in rows else None)
    frame.columns = _labels(names).view()
    return frame


def from_frame(scenario: Scenario, frame: "pd.DataFrame") -> Rows:
    """The reverse, for designs whose solution is finite."""
    import pandas as pd

    rows = {str(name): column.to_numpy() for name, column in frame.items()}
    for path, names in lists_of_names(scenario).items():
        rows[path] = pd.Index(names).get_indexer(pd.Index(frame[path])).astype(float)
    return {
        name: np.where(column == column, column, np.inf) if column.dtype.kind == "f" else column
        for name, column in rows.items()
    }


def to_row(scenario: Scenario, rows: Rows) -> "pd.Series[Any] | None":
    """The first row, if there is one."""
    import pandas as pd

    if not len(rows["feasible"]):
        return None
    values = {name: column[0].item() for name, column in rows.items()}
    number = values.pop(NUMBER, None)
    values = {name: np.nan if math.isinf(x) and means_never(scenario, name) else x for name, x in values.items()}
    values |= {path: names[int(values[path])] for path, names in lists_of_names(scenario).items()}
    return pd.Series(list(values.values()), _labels(tuple(values)).view(), dtype=object, name=number)
