"""Parts of a finished sweep that explain its answer. They come from its rows, or else are solved again."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.engine.batch import Batch
from gpusweep.engine.history import case_problem, jump_times
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.solver import Solver
from gpusweep.kernel.rows import FINAL
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.scenario import Scenario, best_goal
from gpusweep.model.values import Names, Range, values_at
from gpusweep.sweeps.chunk import NUMBER
from gpusweep.sweeps.evaluate import evaluate
from gpusweep.sweeps.frontier import TIE, Rows, column_of, take_rows, violations
from gpusweep.sweeps.result import SweepResult, answer_row, every_row
from gpusweep.sweeps.table import to_row

if TYPE_CHECKING:
    import pandas as pd

# Along each axis of a slice: from the rows at hand, and if it has to be solved.
_MOST_KEPT, _MOST_SOLVED = 300, 32
# Enough for a smooth curve.
_TIMES = 120


def _shape(scenario: Scenario) -> list[int]:
    return [len(sweep) for sweep in scenario.swept.values()]


def _solver(result: SweepResult) -> Solver:
    """A GPU gains nothing on so few designs."""
    return Solver("numpy" if result.backend == "numpy" else "auto", result.tolerance)


def designs_numbered(scenario: Scenario, numbers: Indices) -> Designs:
    positions = np.unravel_index(numbers, _shape(scenario)) if scenario.swept else ()
    values = {path: values_at(sweep, own) for (path, sweep), own in zip(scenario.swept.items(), positions, strict=True)}
    return Designs(scenario, values, len(numbers))


def _rows(result: SweepResult, numbers: Indices) -> Rows:
    if (rows := every_row(result)) is not None:
        return take_rows(rows, numbers)
    with _solver(result) as solver:
        return evaluate(solver, designs_numbered(result.scenario, numbers)) | {NUMBER: numbers}


def answer_number(result: SweepResult) -> int:
    return int(answer_row(result).name)


def slice_through_answer(result: SweepResult, paths: tuple[str, str]) -> Mapping[str, Floats]:
    """Each column as a matrix over two swept parameters, in rising order. The others stay as in the answer."""
    scenario, most = result.scenario, _MOST_SOLVED if every_row(result) is None else _MOST_KEPT
    at = np.unravel_index(answer_number(result), _shape(scenario))
    positions: dict[str, Any] = dict(zip(scenario.swept, at, strict=True))
    for path, shape in zip(paths, ((-1, 1), (1, -1)), strict=True):
        sweep = scenario.swept[path]
        own = np.unique(np.linspace(0, len(sweep) - 1, min(most, len(sweep))).round().astype(np.intp))
        positions[path] = (own if isinstance(sweep, Range | Names) else np.argsort(sweep)[own]).reshape(shape)
    numbers = np.ravel_multi_index(tuple(positions.values()), _shape(scenario))
    return {name: column.reshape(numbers.shape) for name, column in _rows(result, numbers.ravel()).items()}


def _with_neighbours(scenario: Scenario, number: int) -> Indices:
    shape, steps = _shape(scenario), np.eye(len(scenario.swept), dtype=np.intp)
    at = np.array(np.unravel_index(number, shape))
    around = np.vstack([at, at + steps, at - steps])
    return np.unique(np.ravel_multi_index(tuple(around.T), shape, mode="clip"))


def next_cheaper(result: SweepResult) -> "pd.Series[Any] | None":
    """The design that only just beats the best on its goal. Without all rows, it is one of the best's neighbours."""
    scenario, rows = result.scenario, every_row(result)
    if result.best is None or result.feasible == result.designs:
        return None
    if rows is None:
        rows = _rows(result, _with_neighbours(scenario, answer_number(result)))
    column, sign = best_goal(scenario)
    costs = sign * column_of(scenario, rows, column)
    least = costs[rows[NUMBER] == answer_number(result)][0]
    if not np.isfinite(least):
        return None
    cheaper = (costs < least - TIE * abs(least)) & ~rows["feasible"]
    if not cheaper.any():
        return None
    dearest = costs[cheaper].max()
    rows = take_rows(rows, np.flatnonzero(cheaper & (costs >= dearest - TIE * abs(np.nan_to_num(dearest)))))
    return to_row(scenario, take_rows(rows, np.array([violations(scenario, rows).argmin()])))


def skin_histories(result: SweepResult, exposure: Exposure, numbers: Indices) -> tuple[Floats, Floats]:
    """Times and temperatures, (designs, times). Each point is the end of a shorter run, which takes no new kernel."""
    designs, path = designs_numbered(result.scenario, numbers), exposure.path("duration_s")
    durations_s = np.broadcast_to(designs[path], designs.count)[:, None]
    jumps_s = jump_times(designs, exposure)[:_TIMES]
    times = np.hstack([durations_s * np.linspace(0, 1, _TIMES) ** 1.5, np.minimum(jumps_s, durations_s)])
    times = np.maximum(np.sort(times), 1e-6 * durations_s)
    values = {name: np.repeat(own, times.shape[1]) for name, own in designs.values.items()} | {path: times.ravel()}
    points = Designs(result.scenario, values, times.size)
    with _solver(result) as solver:
        scheme = Scheme("implicit", result.tolerance, result.tolerance)
        readings = solver.readings(case_problem(points, exposure), Batch.listing(points), scheme, on=solver.cpu)
    return times, (readings[FINAL] + points[exposure.path("initial_c")]).reshape(times.shape)
