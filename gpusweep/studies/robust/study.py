"""How often a design passes once it is manufactured, and the best design that passes often enough."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpusweep.arrays import Indices, Rows
from gpusweep.cautions import collecting, warn
from gpusweep.engine.evaluation import Confirm, evaluate, hold_to
from gpusweep.engine.frames import to_frame, to_row
from gpusweep.engine.grid.sweeping import sweep_grid
from gpusweep.engine.grid.tally import Tally
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options, check_seed
from gpusweep.engine.ranking import NUMBER, join_rows, ranking, take_rows, violations
from gpusweep.errors import InputError
from gpusweep.model.designs import Designs
from gpusweep.model.measurement import Fit
from gpusweep.model.scenario import Scenario, limits_of
from gpusweep.progress import Progress
from gpusweep.readers.parameters import read_parameters
from gpusweep.results.answer import Answer, host_options
from gpusweep.results.margins import binding
from gpusweep.studies.robust.percentiles import history_band, percentiles_of
from gpusweep.studies.robust.scatter import Scatter, sobol_count
from gpusweep.studies.study import run_study

# The rows of both are held in memory.
_MOST_SAMPLES = 2**18
_MOST_CANDIDATES = 100_000
# Designs in one batch, when candidates are screened.
_BATCH = 4096
# A search takes about this many times the samples of one design. It serves only to estimate the time left.
_USUAL_ROUNDS = 5
# A normal value lies within this many standard deviations 95% of the time.
_Z95 = 1.959964


@dataclass(frozen=True, eq=False, kw_only=True)
class Robustness(Answer):
    """What `robust` found. Each row has `pass_rate`, and its 95% interval `pass_rate_low` to `pass_rate_high`.

    Attributes:
        best: The best design that passes often enough, or `None`. For a scenario without ranges, it is always its
            design.
        nominal: The best design without scatter, or else the nearest miss.
        required_rate: The pass rate that was asked for.
        samples: Each sample's result for `best`, or else for `nominal`.
        evaluations: How many designs were solved.
        percentiles: A row for each limited column and each goal, with the columns `"2.5"`, `"50"` and `"97.5"`.
        case: The case whose history `band` shows, which is the one that has the tightest limit.
    """

    best: "pd.Series[Any] | None" = field(repr=False)
    nominal: "pd.Series[Any]" = field(repr=False)
    required_rate: float
    samples: pd.DataFrame = field(repr=False)
    evaluations: int
    percentiles: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    case: str | None = None
    # That of the samples.
    _scattered: Scenario = field(repr=False)

    @cached_property
    def band(self) -> pd.DataFrame:
        """The same percentiles of the watched place's °C, by time_s. It is solved when it is first asked for."""
        with Job(host_options(self, "implicit")) as job:
            return history_band(job, self._scattered, self.samples, self.case)


@collecting()
def robust(
    scenario: Scenario,
    spreads: Mapping[str, float | str] | None = None,
    *,
    fit: Fit | str | os.PathLike[str] | None = None,
    pass_rate: float = 0.99,
    samples: int = 4096,
    seed: int = 0,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
    progress: Progress | None = None,
) -> Robustness:
    """Find the pass rate under scatter, and the best design that passes often enough.

    Args:
        spreads: Normal standard deviations by path. Each is a number, or a share such as `"2%"`.
        fit: A calibration, what `read_parameters` returns, or the path of such a file. Its samples are added, or else
            its correlated standard errors. Set its values in the scenario first.
        pass_rate: The share of samples that the best design must pass.
        samples: The number of samples, which is rounded up to a power of two.
    """
    options = Options.given(scenario, backend, tolerance, stepper)
    check_seed(seed)
    if not 0 < pass_rate <= 1:
        raise InputError(f"the pass rate must be above 0 and at most 1, such as 0.99, not {pass_rate:g}.")
    if not 16 <= samples <= _MOST_SAMPLES:
        raise InputError(f"samples must be from 16 to {_MOST_SAMPLES:,}, not {samples}.")
    if not limits_of(scenario):
        raise InputError("the scenario has no limits, so everything passes. Add one with --limit.")
    if isinstance(fit, str | os.PathLike):
        fit = read_parameters(fit)
    if not isinstance(fit, Fit | None):
        raise InputError(f"fit: expected a calibration, or the path of its parameters, not {type(fit).__name__}.")
    scatter = Scatter(scenario, spreads or {}, fit, sobol_count(samples), seed)
    if (1 - pass_rate) * scatter.distinct < 5:
        warn(f"{scatter.distinct} samples are too few to confirm a pass rate of {pass_rate:g}. Ask for more.")
    return run_study(lambda job: _robust(job, scatter, pass_rate), [scenario], options, progress)


def _robust(job: Job, scatter: Scatter, pass_rate: float) -> Robustness:
    scenario = scatter.scenario
    job.meter.start(scenario.design_count + scatter.count * (_USUAL_ROUNDS if scenario.swept else 1) + 1)
    grid = sweep_grid(job.part(meter=job.meter.stage()), scenario, "feasible")
    job.meter.bank(scenario.design_count)
    candidates, allowed = _candidates(grid), math.floor((1 - pass_rate) * scatter.count + 1e-9)
    trial = _Trial(job, scatter, candidates, allowed, grid.stats.error_c)
    nominal, outcomes = trial.in_full(0)
    best = nominal if not scenario.swept else None
    if scenario.swept and grid.feasible:
        if (winner := trial.first_to_pass()) is not None:
            trial.confirm(winner)
            best, outcomes = trial.in_full(winner)
            job.report(scenario, take_rows(candidates, np.array([winner])))
        elif grid.feasible > _MOST_CANDIDATES:
            warn(f"Only the best {_MOST_CANDIDATES:,} feasible designs were tried. Use larger steps.")
    job.report(scatter.scattered, take_rows(outcomes, slice(0)), others=[outcomes])
    tightest = binding(scenario, dict(nominal if best is None else best))
    return Robustness(
        scenario=scenario,
        best=best,
        nominal=nominal,
        required_rate=pass_rate,
        samples=to_frame(scenario, outcomes),
        evaluations=scenario.design_count + trial.evaluations,
        percentiles=percentiles_of(scenario, outcomes),
        case=next(iter((tightest and tightest.cases) or scenario.cases), None),
        _scattered=scatter.scattered,
    )


def _candidates(grid: Tally) -> Rows:
    """The feasible designs, best first, or else the nearest miss."""
    kept = [] if grid.feasible else [grid.leaders]
    for part in grid.parts() if grid.feasible else ():
        rows = join_rows([*kept, part])
        kept = [take_rows(rows, ranking(grid.scenario, rows)[:_MOST_CANDIDATES])]
    return {name: column for name, column in kept[0].items() if name != NUMBER}


def _wilson_interval(rate: float, count: int) -> tuple[float, float]:
    """It assumes independent samples, so for Sobol' points it is on the safe side."""
    pull = _Z95**2 / count
    middle, half = rate + pull / 2, math.sqrt(pull * (rate * (1 - rate) + pull / 4))
    return max(0.0, (middle - half) / (1 + pull)), min(1.0, (middle + half) / (1 + pull))


class _Trial:
    """A design is out once more samples fail than are allowed. Trying first those that failed other
    designs worst shows that early, and picks the same winner as simulating everything would."""

    def __init__(self, job: Job, scatter: Scatter, candidates: Rows, allowed: int, error_c: float) -> None:
        """`error_c` is the largest error that was found in the sweep of the candidates."""
        self._error_c = error_c
        self.job, self.scatter, self.candidates, self.allowed = job, scatter, candidates, allowed
        self.evaluations, self.order = 0, np.arange(scatter.count)
        self._complete: dict[int, Rows] = {}

    def _nominal(self, chosen: Indices) -> Designs:
        scenario = self.scatter.scenario
        return Designs(scenario, {path: self.candidates[path][chosen] for path in scenario.swept}, len(chosen))

    def _evaluate(self, chosen: Indices, samples: Indices, refine: Confirm = "verdicts") -> Rows:
        self.evaluations += len(chosen) * len(samples)
        return evaluate(self.job, self.scatter.apply(self._nominal(chosen), samples), refine)

    def confirm(self, index: int) -> None:
        """Replace a candidate's row from the grid by the second method's."""
        designs = self._nominal(np.array([index]))
        row = evaluate(self.job, designs, "all")
        stored = take_rows(self.candidates, np.array([index]))
        hold_to(self.job, designs, stored, row, self._error_c)
        for name, column in self.candidates.items():
            self.candidates[name] = np.where(np.arange(len(column)) == index, row[name], column)

    def in_full(self, index: int) -> tuple["pd.Series[Any]", Rows]:
        count = self.scatter.count
        if index not in self._complete:
            self._complete[index] = rows = self._evaluate(np.array([index]), np.arange(count), "rate")
            self.order = np.argsort(-violations(self.scatter.scenario, rows), kind="stable")
        outcomes = self._complete[index]
        rate = float(outcomes["feasible"].mean())
        low, high = _wilson_interval(rate, self.scatter.distinct)
        rates = {"pass_rate": rate, "pass_rate_low": low, "pass_rate_high": high}
        columns = take_rows(self.candidates, [index]) | {name: np.array([x]) for name, x in rates.items()}
        row = to_row(self.scatter.scenario, columns)
        assert row is not None
        return row, outcomes

    def first_to_pass(self) -> int | None:
        total, count = len(self.candidates["feasible"]), self.scatter.count
        first_look = min(count, self.allowed + 8)
        size = max(1, _BATCH // first_look)
        for start in range(0, total, size):
            alive, order = np.arange(start, min(start + size, total)), self.order
            failures, done = np.zeros(len(alive), np.intp), 0
            while alive.size and done < min(count, 8 * first_look):
                samples = order[done : max(first_look, 2 * done)]
                failures += (~self._evaluate(alive, samples)["feasible"]).reshape(len(alive), -1).sum(axis=1)
                alive, failures = alive[failures <= self.allowed], failures[failures <= self.allowed]
                done += len(samples)
            for index in alive.tolist():
                if (~self.in_full(index)[1]["feasible"]).sum() <= self.allowed:
                    return int(index)
        return None
