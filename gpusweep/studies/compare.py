"""Named designs side by side."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpusweep.arrays import Floats
from gpusweep.cautions import collecting, warn
from gpusweep.engine.evaluation import evaluate
from gpusweep.engine.frames import to_frame
from gpusweep.engine.grid.sweeping import sweep_grid
from gpusweep.engine.history import accurate_history, case_problem, jump_times, shown_until_s
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options, default_tolerance
from gpusweep.errors import InputError, located
from gpusweep.model.designs import Designs
from gpusweep.model.origins import without_allowance
from gpusweep.model.results.rows import without_results
from gpusweep.model.scenario import Scenario, exposure_named
from gpusweep.model.values import extent
from gpusweep.readers.designs import read_designs
from gpusweep.results.answer import Answer
from gpusweep.results.grid import is_only_worth_a_test, leading_row
from gpusweep.results.margins import as_typed, binding, margins
from gpusweep.studies.listed import as_frame
from gpusweep.studies.study import run_study

BEST = "best"
# Each is a scenario of its own, with a history. `evaluate` takes any number.
MOST_COMPARED = 200
# Enough for a smooth curve.
_TIMES = 241


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Answer):
    """What `compare` found. Each table of designs is indexed by name.

    Attributes:
        designs: Each design's result columns.
        margins: What each design has to spare at each limit, such as `peak_c.max`. It is negative if the limit is
            broken.
        differences: Each number, less that of the first design.
        histories: The temperature at the watched place against time, with a column for each design.
        scenarios: By name, the scenario of that one design.
        case: The case whose histories these are.
    """

    designs: pd.DataFrame = field(repr=False)
    margins: pd.DataFrame = field(repr=False)
    differences: pd.DataFrame = field(repr=False)
    histories: pd.DataFrame = field(repr=False)
    scenarios: dict[str, Scenario] = field(repr=False)
    case: str | None


@collecting()
def compare(
    scenario: Scenario,
    designs: Any,
    *,
    best: bool = False,
    case: str | None = None,
    encoding: str | None = None,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
) -> Comparison:
    """Set up to 200 named designs side by side.

    Args:
        designs: A file or a DataFrame, with a column for each path and the names in a column `name` or in the index. It
            may also be a dictionary of values by path for each name.
        best: Whether to add the best design of the grid, under the name "best". If none passes, that is the best that
            is worth a test.
        case: The case whose histories are wanted. The default is the one in which the first design is nearest to a
            limit.
        encoding: The code page of the file, if the guess is wrong.
    """
    given = _by_name(scenario, designs, encoding)
    if best and BEST in given:
        raise InputError(f"a design is already named '{BEST}', as the grid's best will be. Rename it.")
    scenarios = {name: _one_design(scenario, designs, name, values) for name, values in given.items()}
    # A design may be wet where the scenario is not.
    options = Options.given(max([scenario, *scenarios.values()], key=default_tolerance), backend, tolerance, stepper)
    study = partial(_compare, scenario=scenario, named=scenarios, given=given, best=best, case=case)
    return run_study(study, [scenario] * best + list(scenarios.values()), options if best else options.on_host())


def _compare(
    job: Job,
    scenario: Scenario,
    named: dict[str, Scenario],
    given: dict[str, dict[str, Any]],
    best: bool,
    case: str | None,
) -> Comparison:
    grid = sweep_grid(job, scenario, "frontier", unproven=without_allowance(scenario)) if best else None
    if grid is not None and (grid.feasible or is_only_worth_a_test(grid)):
        named = named | {BEST: scenario.with_values(leading_row(grid))}
    elif best:
        warn("No design of the grid meets every limit, so there is no best one to add.")
    paths = list(dict.fromkeys([*scenario.swept, *(path for values in given.values() for path in values)]))
    rows = {name: _row(job.on_host(), design, paths, given.get(name, {})) for name, design in named.items()}
    if case is None and scenario.cases:
        first = next(iter(named))
        tightest = binding(named[first], rows[first])
        case = next(iter((tightest and tightest.cases) or scenario.cases))
    index = pd.Index(list(named), name="name")
    table = pd.DataFrame(list(rows.values()), index)
    spare = [
        {as_typed(design, margin.name): margin.spare for margin in margins(design, rows[name])}
        for name, design in named.items()
    ]
    numbers = table.select_dtypes("number")
    return Comparison(
        scenario=scenario,
        designs=table,
        margins=pd.DataFrame(spare, index),
        differences=numbers - numbers.iloc[0],
        histories=_histories(job, named, case),
        scenarios=named,
        case=case,
    )


def _by_name(scenario: Scenario, designs: Any, encoding: str | None) -> dict[str, dict[str, Any]]:
    """An empty cell leaves the scenario's own value."""
    if isinstance(designs, str | os.PathLike):
        given = read_designs(Path(designs), scenario, encoding)
    elif isinstance(designs, Mapping) and all(isinstance(values, Mapping) for values in designs.values()):
        given = {str(name): without_results(scenario, values) for name, values in designs.items()}
    else:
        frame = as_frame(scenario, designs)
        frame = frame.set_index("name") if "name" in frame.columns else frame
        if (names := frame.index.astype(str)).has_duplicates:
            raise InputError(f"designs: the name '{names[names.duplicated()][0]}' is used twice. Give each its own.")
        rows = ({str(path): x for path, x in row.dropna().items()} for _, row in frame.astype(object).iterrows())
        given = dict(zip(names, rows, strict=True))
    if not 1 <= len(given) <= MOST_COMPARED:
        raise InputError(f"compare takes 1 to {MOST_COMPARED} designs, not {len(given):,}. For more, use evaluate().")
    return given


def _one_design(scenario: Scenario, source: Any, name: str, values: Mapping[str, Any]) -> Scenario:
    with located(f"{source}: design '{name}'" if isinstance(source, str | os.PathLike) else f"design '{name}'"):
        design = scenario.with_values(values)
        if design.swept:
            raise InputError(
                f"it gives no single value for {', '.join(design.swept)}, which the scenario sweeps. Add one."
            )
    return design


def _row(job: Job, scenario: Scenario, paths: list[str], given: Mapping[str, Any]) -> dict[str, Any]:
    rows = evaluate(job, Designs.only(scenario), "all")
    job.report(scenario, rows, is_chosen=False)
    materials = {f"{layer.name}.material": layer.material for layer in scenario.layers}
    known: dict[str, Any] = {**given, **materials, **scenario.parameters}
    values = {path: known.get(path) for path in paths}
    values = {path: value if isinstance(value, float | str | None) else str(value) for path, value in values.items()}
    return values | {str(name): value for name, value in to_frame(scenario, rows).to_dict("records")[0].items()}


def _histories(job: Job, scenarios: Mapping[str, Scenario], case: str | None) -> pd.DataFrame:
    exposures = {name: exposure_named(design, case) for name, design in scenarios.items()}
    designs = {name: Designs.only(design) for name, design in scenarios.items()}
    ends_s = {name: extent(exposure.duration_s)[0] for name, exposure in exposures.items()}
    # All that cool are shown for as long as the one that takes longest.
    cooled_s = max(shown_until_s(job, designs[name], exposure) - ends_s[name] for name, exposure in exposures.items())
    ends_s = {name: end_s + cooled_s * exposures[name].cools for name, end_s in ends_s.items()}
    jumps = np.unique(np.concatenate([jump_times(designs[name], exposure) for name, exposure in exposures.items()]))[
        :_TIMES
    ]
    times: Floats = np.union1d(np.linspace(0, max(ends_s.values()), _TIMES), [*ends_s.values(), *jumps])
    times, columns = times[times <= max(ends_s.values())], {}
    for name, exposure in exposures.items():
        problem, design_times = case_problem(designs[name], exposure), times[times <= ends_s[name]]
        found = accurate_history(job, problem, designs[name], design_times, "a history")
        columns[name] = pd.Series(found.temperatures[:, problem.cases[0].watched[0], 0], design_times)
    return pd.DataFrame(columns, pd.Index(times, name="time_s"))
