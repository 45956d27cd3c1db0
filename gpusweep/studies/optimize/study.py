"""The best design between the grid's points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gpusweep.arrays import Rows
from gpusweep.engine.frames import to_frame, to_row
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options, check_seed
from gpusweep.engine.ranking import join_rows
from gpusweep.errors import InputError, suggest
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Range
from gpusweep.progress import Progress
from gpusweep.results.answer import Answer
from gpusweep.studies.optimize.methods import METHODS
from gpusweep.studies.optimize.search import POINT, Search, lattice
from gpusweep.studies.study import run_study

# Up to this many combinations of listed values each get a search of their own.
_MOST_COMBINATIONS = 32
# A space of lists alone is searched whole up to this size.
_MOST_LISTED = 200_000
# A grid over more grows too fast.
_MOST_VARIABLES = {"bisection": 1, "zoom": 3}
# For each variable, as on the built-in scenarios. It serves only to estimate the time left.
_USUAL_EVALUATIONS = {"bisection": 100, "zoom": 1500}


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum(Answer):
    """What `optimize` found.

    Attributes:
        best: The best design, whose verdict is confirmed, or `None` if no feasible design was found.
        nearest_miss: If none was, the design that came closest.
        evaluations: How many designs were solved.
        method: The method that was used.
        resolution: The step that was used, by the path of each range.
        tried: Every design that was solved, in order. A random method's verdicts here are from the first pass.
    """

    best: "pd.Series[Any] | None" = field(repr=False)
    nearest_miss: "pd.Series[Any] | None" = field(repr=False)
    evaluations: int
    method: str
    resolution: dict[str, float]
    tried: pd.DataFrame = field(repr=False)


def optimize(
    scenario: Scenario,
    *,
    method: str = "auto",
    resolution: float | Mapping[str, float] | None = None,
    seed: int = 0,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
    progress: Progress | None = None,
) -> Optimum:
    """Search between the grid's points: the scenario's ranges as continuous, and its lists as they are.

    Args:
        method: `"bisection"`, `"zoom"`, `"evolution"`, `"monte-carlo"` or `"pso"`. `"auto"` takes the first of these
            that suits the number of ranges.
        resolution: The step to which the answer is found: one number for all ranges, or one for each path.
    """
    options = Options.given(scenario, backend, tolerance, stepper)
    check_seed(seed)
    if method not in ("auto", *METHODS):
        raise InputError(f"unknown method '{method}'. {suggest(method, ('auto', *METHODS))}")
    if not scenario.swept:
        raise InputError("nothing is swept, so there is nothing to optimise. Give a range with --vary.")
    axes = lattice(scenario, resolution)
    ranges = {path: axis.step for path, axis in axes.items() if isinstance(axis, Range)}
    choices = [[None] if path in ranges else range(len(axis)) for path, axis in axes.items()]
    combinations = math.prod(map(len, choices))
    apart = combinations <= _MOST_COMBINATIONS
    variables = sum(len(axis) > 1 for path, axis in axes.items() if path in ranges or not apart)
    if method == "auto" and not ranges and combinations <= _MOST_LISTED:
        method = "every design"
    elif method == "auto":
        method = next((name for name, most in _MOST_VARIABLES.items() if variables <= most and apart), "evolution")
    if variables > _MOST_VARIABLES.get(method, variables):
        raise InputError(
            f"{method} takes at most {_MOST_VARIABLES[method]} variable(s), and the scenario has {variables}. "
            "Fix some with --set, or use --method auto."
        )

    usual = _USUAL_EVALUATIONS.get(method, _USUAL_EVALUATIONS["zoom"]) * (combinations if apart else 1)

    def study(job: Job) -> Optimum:
        job.meter.start(combinations if method == "every design" else usual * max(variables, 1))
        search, generator = Search(job, scenario, axes), np.random.default_rng(seed)
        if method == "every design":
            leaders = [search.evaluate(np.array(list(product(*choices))))]
        else:
            leaders = []
            for fixed in product(*choices) if apart else [[None] * len(axes)]:
                ends = [
                    (0, last) if position is None else (position, position)
                    for position, last in zip(fixed, search.last, strict=True)
                ]
                low, high = np.array(ends).T
                leaders.append(METHODS[method](search, low, high, generator))
        leader = search.leader(*leaders)
        job.report(scenario, leader, others=search.batches)
        row, tried = to_row(scenario, _public(leader)), to_frame(scenario, _public(join_rows(search.batches)))
        is_feasible = bool(leader["feasible"][0])
        return Optimum(
            scenario=scenario,
            best=row if is_feasible else None,
            nearest_miss=None if is_feasible else row,
            evaluations=len(tried),
            method=method,
            resolution=ranges,
            tried=tried,
        )

    return run_study(study, [scenario], options, progress)


def _public(rows: Rows) -> Rows:
    return {name: column for name, column in rows.items() if name != POINT}
