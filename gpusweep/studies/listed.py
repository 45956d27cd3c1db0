"""The results of any list of designs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpusweep.arrays import Floats
from gpusweep.cautions import collecting
from gpusweep.engine import evaluation as engine
from gpusweep.engine.frames import to_frame
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.ranking import join_rows
from gpusweep.engine.sample import is_material
from gpusweep.errors import InputError, located
from gpusweep.model.designs import Designs
from gpusweep.model.quantities import QUANTITIES, is_extra, quantity_of
from gpusweep.model.results.columns import last_key
from gpusweep.model.results.rows import without_results
from gpusweep.model.scenario import Scenario, require_parameter
from gpusweep.model.values import Names
from gpusweep.progress import Progress
from gpusweep.results.answer import Answer
from gpusweep.studies.study import run_study

# Solved at once. Their buffers take about a hundred megabytes.
_BATCH = 2**18


@dataclass(frozen=True, eq=False, kw_only=True)
class _Listed(Answer):
    table: pd.DataFrame


@collecting()
def evaluate(
    scenario: Scenario,
    designs: pd.DataFrame | Mapping[str, Any],
    *,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Solve any list of designs. Later calls with the same columns compile nothing, so an optimiser can drive it.

    Args:
        designs: A DataFrame, or a dictionary of lists, with a column for each path. It must give every path that the
            scenario sweeps.

    Returns:
        A row of result columns for each design, under the same index. The warnings are in its `attrs["warnings"]`.
    """
    Options.given(scenario, backend, tolerance, stepper)
    given = as_frame(scenario, designs)
    if not len(given):
        return pd.DataFrame(columns=list(dict.fromkeys([*given.columns, *scenario.columns])), index=given.index)
    scenario, values = _spanning(scenario, given)

    def study(job: Job) -> _Listed:
        job.meter.start(len(given))
        parts = []
        for start in range(0, len(given), _BATCH):
            some = {path: column[start : start + _BATCH] for path, column in values.items()}
            parts.append(engine.evaluate(job, Designs(scenario, some, min(_BATCH, len(given) - start))))
        job.report(scenario, rows := join_rows(parts), is_chosen=False)
        return _Listed(scenario=scenario, table=to_frame(scenario, rows).set_axis(given.index))

    found = run_study(
        study, [scenario], Options.given(scenario, backend, tolerance, stepper), progress, spans_ranges=False
    )
    found.table.attrs["warnings"] = found.warnings
    return found.table


def as_frame(scenario: Scenario, designs: Any) -> pd.DataFrame:
    """Of a result's rows, it keeps the columns that are settings."""
    try:
        frame = designs.to_frame().T.infer_objects() if isinstance(designs, pd.Series) else pd.DataFrame(designs)
    except (ValueError, TypeError):
        frame = None
    if frame is None or designs is None or not all(isinstance(path, str) for path in frame.columns):
        raise InputError("designs must be a DataFrame with a row for each design, and a column for each path.")
    if frame.columns.has_duplicates:
        raise InputError(f"designs: '{frame.columns[frame.columns.duplicated()][0]}' heads two columns. Keep one.")
    return frame[list(without_results(scenario, dict(frame.items())))]


def _spanning(scenario: Scenario, given: pd.DataFrame) -> tuple[Scenario, dict[str, Floats]]:
    """A scenario that sweeps each path between its extremes, which checks them all, and the columns as numbers."""
    values, spans = dict[str, Floats](), dict[str, Any]()
    for path, column in ((str(name), cells) for name, cells in given.items()):
        if is_material(path) and not column.isna().any():
            # The scenario's own list is kept if it can be, so that every call has the same kernel.
            listed, names = scenario.swept.get(path), list(column.unique())
            spans[path] = list(listed) if isinstance(listed, Names) and set(names) <= set(listed) else names
            values[path] = pd.Index(spans[path]).get_indexer(pd.Index(column)).astype(float)
            continue
        values[path] = _numbers(path, column)
        if not (finite := np.isfinite(values[path])).all():
            row, wanted = int(finite.argmin()), "a name" if is_material(path) else "a finite number"
            raise InputError(f"designs: {path} must be {wanted} in row {given.index[row]!r}, not {column.iloc[row]!r}.")
        spans[path] = [float(values[path].min()), float(values[path].max())]
    spanning = scenario.with_values(spans)
    for path in (path for path in spans if path not in spanning.swept):
        require_parameter(spanning, path)
    if lacking := [path for path in spanning.swept if path not in spans]:
        raise InputError(f"the scenario sweeps {', '.join(lacking)}, so designs needs a column for each. Add it.")
    return spanning, values


def _numbers(path: str, column: "pd.Series[Any]") -> Floats:
    """NaN where a cell holds none. A timedelta is a time, and text may have a unit."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    if not (is_extra(path) or last_key(path) in QUANTITIES):
        return pd.to_numeric(column.astype(str), errors="coerce").to_numpy(float, na_value=np.nan)
    codes, cells = pd.factorize(column)
    with located(f"designs: {path}"):
        return np.array([*map(quantity_of(path).number, cells), np.nan])[codes]
