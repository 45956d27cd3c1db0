"""Which inputs matter: over the scenario's whole ranges, and near one design."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gpusweep.arrays import Floats
from gpusweep.engine.evaluation import evaluate
from gpusweep.engine.grid.sweeping import sweep_grid
from gpusweep.engine.job import Job
from gpusweep.engine.options import LEAST_TOLERANCE, Options, check_seed
from gpusweep.engine.readings import column_of
from gpusweep.errors import GpusweepError, InputError
from gpusweep.model.designs import Designs
from gpusweep.model.origins import duration_path, estimate_of, is_crossing, outputs_of, sources_of, with_column
from gpusweep.model.results.columns import unit_of
from gpusweep.model.scenario import Scenario, limits_of, require_column
from gpusweep.model.values import Names, Range, Sweep, rising, values_at
from gpusweep.progress import Progress
from gpusweep.results.answer import Answer
from gpusweep.results.grid import leading_row
from gpusweep.studies.robust.scatter import sobol_count, sobol_points, within_physics
from gpusweep.studies.study import run_study

LOCAL_CHANGE = 0.02
# Their rows are held in memory at once.
_MOST_EVALUATIONS = 1_000_000
# Of the bootstrap. Five then lie beyond each end of a 95% interval.
_RESAMPLES = 200
# Past this many designs, finding the best would take longer than the analysis itself.
_MOST_SWEPT = 100_000
_INDEX_COLUMNS = ["first", "first_low", "first_high", "total", "total_low", "total_high"]
_LOCAL = "local designs"
_NOT_THERMAL = ("area_m2", "price_per_kg", "price_per_m2")


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(Answer):
    """What `sensitivity` found.

    Attributes:
        of: The column that is explained.
        indices: By swept path, the Sobol' indices `first` and `total`, each with its 95% interval `_low` to `_high`.
        local: By path, its `value`, and the column's change when that goes `down` and `up` by 2%.
        design: The swept values at which `local` was taken.
        value: The column's value there.
        notes: What limits the meaning of these.
        evaluations: How many designs were solved.
    """

    of: str
    indices: pd.DataFrame = field(repr=False)
    local: pd.DataFrame = field(repr=False)
    design: dict[str, Any]
    value: float
    notes: tuple[str, ...]
    evaluations: int


def sensitivity(
    scenario: Scenario,
    of: str | None = None,
    *,
    samples: int = 2048,
    seed: int = 0,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
    progress: Progress | None = None,
) -> Sensitivity:
    """Find which inputs matter: over the ranges, and for a small change at the best design.

    Ranges are uniform and continuous, and listed values are equally likely. A crossing that never happens counts as the
    duration.

    Args:
        of: The column to explain. The default is `peak_c` or, if cases take its place, the first limited result.
        samples: The number of base samples, which is rounded up to a power of two.
    """
    options = Options.given(scenario, backend, tolerance, stepper)
    check_seed(seed)
    of = of or _usual_column(scenario)
    scenario = with_column(scenario, of)
    require_column(scenario, of, "of")
    most = _MOST_EVALUATIONS // (len(scenario.swept) + 2)
    if not 16 <= samples <= most:
        raise InputError(f"samples must be from 16 to {most:,}, not {samples}.")
    return run_study(
        lambda job: _sensitivity(job, scenario, of, sobol_count(samples), seed), [scenario], options, progress
    )


def _usual_column(scenario: Scenario) -> str:
    outputs = outputs_of(scenario)
    limited = (
        estimate_of(scenario, name) for name in limits_of(scenario) if sources_of(scenario, name) & outputs.keys()
    )
    return "peak_c" if "peak_c" in outputs else next(limited, next(iter(outputs)))


def _sensitivity(job: Job, scenario: Scenario, of: str, count: int, seed: int) -> Sensitivity:
    swept = scenario.design_count if scenario.design_count <= _MOST_SWEPT else 0
    sampled, notes = count * (len(scenario.swept) + 2) if scenario.swept else 0, list[str]()
    job.meter.start(sampled + swept + 2 * len(scenario.parameters))
    indices = _sobol_indices(job, scenario, of, count, seed, notes)
    design = _local_design(job, scenario, notes)
    job.meter.bank(swept)
    # The changes are small, so they need a tighter tolerance than the values do.
    finer = job.part(tolerance=max(LEAST_TOLERANCE, job.tolerance / 5))
    value, local = _local_table(finer, scenario.with_values(design), of, notes, bool(design))
    return Sensitivity(
        scenario=scenario,
        of=of,
        indices=indices,
        local=local,
        design=design,
        value=value,
        notes=tuple(notes),
        evaluations=sampled + 2 * len(local) + 1,
    )


def _outputs(job: Job, designs: Designs, of: str, notes: list[str], where: str, has_ranges: bool = True) -> Floats:
    values = column_of(designs.scenario, evaluate(job, designs, "nothing"), of)
    if np.isnan(values).any():
        raise GpusweepError(f"{of} is not a number for {np.isnan(values).sum()} designs. Narrow the ranges.")
    never = np.isinf(values)
    if not never.any():
        return values
    if never.all() and (where != _LOCAL or not has_ranges):
        raise InputError(
            f"{of} is infinite in all the {where}, as a crossing that never happens is, so nothing can be measured. "
            "Lengthen the run, or choose another column with --of."
        )
    if never[0] and where == _LOCAL:
        notes.append(f"At this design {of} is infinite, as a crossing that never happens is, so it has no slopes.")
        return values
    if is_crossing(designs.scenario, of):
        notes.append(f"The crossing never happens in {never.mean():.0%} of the {where}. It counts as the duration.")
        latest_s = np.maximum(designs[duration_path(designs.scenario, of)], values[~never].max())
        return np.where(never, latest_s, values)
    notes.append(f"A crossing in {of} never happens in {never.mean():.0%} of the {where}. They count as the extreme.")
    return values.clip(values[~never].min(), values[~never].max())


def _noise(job: Job, of: str, values: Floats) -> float:
    return job.tolerance if unit_of(of) == "°C" else 1e-6 * float(np.abs(values).max())


def _drawn(sweep: Sweep, shares: Floats) -> Floats:
    if isinstance(sweep, Range):
        return sweep.min + shares * (sweep.max - sweep.min)
    return values_at(rising(sweep), (shares * len(sweep)).astype(np.intp))


def _sobol_indices(job: Job, scenario: Scenario, of: str, count: int, seed: int, notes: list[str]) -> pd.DataFrame:
    paths = list(scenario.swept)
    table = pd.DataFrame(0.0, pd.Index(paths, name="path"), _INDEX_COLUMNS)
    if not paths:
        notes.append("Nothing is swept, so there are no Sobol' indices. Give ranges with --vary.")
        return table
    # Saltelli's design: two independent samples, then the first with each input taken from the second.
    a, b = sobol_points(2 * len(paths), count, seed).reshape(2, len(paths), count)
    shares = np.hstack([a, b, *(np.where(np.arange(len(paths))[:, None] == i, b, a) for i in range(len(paths)))])
    values = {path: _drawn(scenario.swept[path], along) for path, along in zip(paths, shares, strict=True)}
    outputs = _outputs(job, Designs(scenario, values, shares.shape[1]), of, notes, "sampled designs")
    outputs = outputs.reshape(-1, count)
    if np.ptp(outputs) <= _noise(job, of, outputs):
        notes.append(f"{of} is constant over the ranges, so every index is 0.")
        return table

    generator = np.random.default_rng(seed)
    resampled = [_estimate(outputs[:, generator.integers(count, size=count)]) for _ in range(_RESAMPLES)]
    found = np.stack([_estimate(outputs), *np.percentile(resampled, [2.5, 97.5], axis=0)], axis=1).clip(0, 1)
    table[:] = found.reshape(len(_INDEX_COLUMNS), -1).T
    for path, mixed in zip(paths, outputs[2:], strict=True):
        if np.abs(mixed - outputs[0]).max() <= _noise(job, of, outputs) or _inert(scenario, path, of):
            table.loc[path] = 0.0
            notes.append(f"{path} has no effect on {of}.")
    return table


def _estimate(outputs: Floats) -> Floats:
    """The first-order indices after Saltelli (2010), and the total ones after Jansen (1999)."""
    if len(outputs) == 3:
        # A lone input explains everything.
        return np.ones((2, 1))
    from scipy.stats import sobol_indices

    a, b, *mixed = outputs[:, None].copy()
    found = sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=outputs.shape[1])
    return np.array([found.first_order, found.total_order])


def _inert(scenario: Scenario, path: str, of: str) -> bool:
    return path.endswith(_NOT_THERMAL) and of in outputs_of(scenario)


def _local_design(job: Job, scenario: Scenario, notes: list[str]) -> dict[str, Any]:
    if not scenario.swept:
        return {}
    if scenario.design_count <= _MOST_SWEPT:
        grid = sweep_grid(job.part(meter=job.meter.stage()), scenario, "frontier")
        if grid.feasible:
            return {path: leading_row(grid)[path] for path in scenario.swept}
    cause = "Nothing is feasible" if scenario.design_count <= _MOST_SWEPT else "The grid is large"
    notes.append(f"{cause}, so the local table is taken in the middle of the ranges.")
    middle = {path: float(_drawn(sweep, np.array([0.5]))[0]) for path, sweep in scenario.swept.items()}
    return middle | {path: sweep[len(sweep) // 2] for path, sweep in scenario.swept.items() if isinstance(sweep, Names)}


def _local_table(
    job: Job, scenario: Scenario, of: str, notes: list[str], has_ranges: bool
) -> tuple[float, pd.DataFrame]:
    """Inputs that are 0 have no 2% to change by, and are left out."""
    inputs = {path: value for path, value in scenario.parameters.items() if isinstance(value, float) and value}
    values = {path: np.full(2 * len(inputs) + 1, value) for path, value in inputs.items()}
    for index, (path, value) in enumerate(inputs.items()):
        changed = value + abs(value) * LOCAL_CHANGE * np.array([-1, 1])
        values[path][2 * index + 1 : 2 * index + 3] = within_physics(path, changed, value)
    outputs = _outputs(job, Designs(scenario, values, 2 * len(inputs) + 1), of, notes, _LOCAL, has_ranges)
    if np.isinf(outputs[0]):
        return np.nan, pd.DataFrame([], pd.Index([], name="path"), ["value", "down", "up"], float)
    changes = (outputs[1:] - outputs[0]).reshape(-1, 2)
    changes[np.abs(changes) <= _noise(job, of, outputs) / 4] = 0.0
    changes[[_inert(scenario, path, of) for path in inputs]] = 0.0
    table = pd.DataFrame({"value": list(inputs.values()), "down": changes[:, 0], "up": changes[:, 1]})
    table.index = pd.Index(list(inputs), name="path")
    return float(outputs[0]), table.iloc[np.argsort(-np.abs(changes).max(axis=1), kind="stable")]
