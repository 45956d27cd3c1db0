"""Parts of a finished sweep that explain its answer. They come from its rows, or else are solved again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusweep.arrays import Floats, Indices, Rows
from gpusweep.engine.batch import Batch
from gpusweep.engine.evaluation import evaluate
from gpusweep.engine.history import case_problem, history, jump_times, shown_until_s
from gpusweep.engine.job import Job
from gpusweep.engine.ranking import NUMBER, take_rows
from gpusweep.engine.resolution import Scheme
from gpusweep.kernel.outputs.rows import FINAL
from gpusweep.model.designs import Designs, designs_numbered, grid_shape
from gpusweep.model.exposure import Exposure
from gpusweep.model.values import Names, Range
from gpusweep.results.answer import host_options
from gpusweep.results.grid import GridAnswer, answer_row, details

# The points along each axis of a slice, from the rows at hand.
_MOST_KEPT = 300
# The same if the slice has to be solved.
_MOST_SOLVED = 32
# Enough for a smooth curve.
_TIMES = 120


def _rows(result: GridAnswer, numbers: Indices) -> Rows:
    if (rows := details(result).every_row) is not None:
        return take_rows(rows, numbers)
    with Job(host_options(result)) as job:
        return evaluate(job, designs_numbered(result.scenario, numbers), "verdicts") | {NUMBER: numbers}


def answer_number(result: GridAnswer) -> int:
    return int(answer_row(result).name)


def slice_through_answer(result: GridAnswer, paths: tuple[str, str]) -> Mapping[str, Floats]:
    """Each column as a matrix over two swept parameters, in rising order. The others stay as in the answer."""
    scenario, most = result.scenario, _MOST_SOLVED if details(result).every_row is None else _MOST_KEPT
    at = np.unravel_index(answer_number(result), grid_shape(scenario))
    positions: dict[str, Any] = dict(zip(scenario.swept, at, strict=True))
    for path, shape in zip(paths, ((-1, 1), (1, -1)), strict=True):
        sweep = scenario.swept[path]
        along = np.unique(np.linspace(0, len(sweep) - 1, min(most, len(sweep))).round().astype(np.intp))
        positions[path] = (along if isinstance(sweep, Range | Names) else np.argsort(sweep)[along]).reshape(shape)
    numbers = np.ravel_multi_index(tuple(positions.values()), grid_shape(scenario))
    return {name: column.reshape(numbers.shape) for name, column in _rows(result, numbers.ravel()).items()}


def skin_histories(result: GridAnswer, exposure: Exposure, numbers: Indices) -> tuple[Floats, Floats]:
    """Times and temperatures, (designs, times). Each point is the end of a shorter run, which takes no new kernel."""
    designs, path = designs_numbered(result.scenario, numbers), exposure.path("duration_s")
    durations_s = np.broadcast_to(designs[path], designs.count)[:, None]
    jumps_s = jump_times(designs, exposure)[:_TIMES]
    if exposure.cools:
        return _with_cooling(result, designs, exposure, jumps_s)
    times = np.hstack([durations_s * np.linspace(0, 1, _TIMES) ** 1.5, np.minimum(jumps_s, durations_s)])
    times = np.maximum(np.sort(times), 1e-6 * durations_s)
    values = {name: np.repeat(value, times.shape[1]) for name, value in designs.values.items()} | {path: times.ravel()}
    points = Designs(result.scenario, values, times.size)
    with Job(host_options(result)) as job:
        scheme = Scheme("implicit", result.tolerance, result.tolerance)
        outputs = job.outputs(case_problem(points, exposure), Batch.listing(points), scheme, on=job.cpu)
    return times, (outputs[FINAL] + points[exposure.path("initial_c")]).reshape(times.shape)


def _with_cooling(result: GridAnswer, designs: Designs, exposure: Exposure, jumps_s: Floats) -> tuple[Floats, Floats]:
    """No shorter run ends in the cooling, so these are recorded."""
    with Job(host_options(result)) as job:
        end_s, problem = shown_until_s(job, designs, exposure), case_problem(designs, exposure)
        times = np.union1d(end_s * np.linspace(0, 1, _TIMES) ** 1.5, jumps_s[jumps_s < end_s])
        found = history(job, problem, designs, times, Scheme("implicit", result.tolerance, result.tolerance))
    return np.tile(times, (designs.count, 1)), found.temperatures[:, problem.cases[0].watched[0]].T
