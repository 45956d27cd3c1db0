"""Named designs side by side."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpusweep import backends
from gpusweep.analysis.listed import as_frame
from gpusweep.arrays import Floats
from gpusweep.cautions import collected, collecting, warn
from gpusweep.engine.case import warn_of_inputs
from gpusweep.engine.history import accurate_history, case_problem, jump_times, shown_until_s, warn_of_shortfall
from gpusweep.engine.solver import Solver, check_options, default_tolerance, tolerance_for
from gpusweep.engine.trust import until_trusted
from gpusweep.errors import InputError, located
from gpusweep.model.designs import Designs
from gpusweep.model.results.rows import without_results
from gpusweep.model.scenario import Scenario, exposure_named, exposures_of
from gpusweep.model.values import extent
from gpusweep.readers.designs import read_designs
from gpusweep.sweeps.checks.ranges import warn_of_hot_layers
from gpusweep.sweeps.checks.short_runs import warn_of_short_run
from gpusweep.sweeps.evaluate import evaluate, warn_of_evaluations
from gpusweep.sweeps.margins import binding, margins
from gpusweep.sweeps.sweep import sweep
from gpusweep.sweeps.table import to_frame

BEST = "best"
# Each is a scenario of its own, with a history. `evaluate` takes any number.
MOST_COMPARED = 200
# Enough for a smooth curve.
_TIMES = 241


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found. Each table of designs is indexed by name."""

    scenario: Scenario = field(repr=False)
    designs: pd.DataFrame = field(repr=False)
    # By limit, such as peak_c.max: what there is to spare. It is negative if the limit is broken.
    margins: pd.DataFrame = field(repr=False)
    # Each number, less that of the first design.
    differences: pd.DataFrame = field(repr=False)
    # The watched place's °C by time_s, with a column for each design.
    histories: pd.DataFrame = field(repr=False)
    # By name: the scenario of that one design.
    scenarios: dict[str, Scenario] = field(repr=False)
    # The one whose histories these are.
    case: str | None
    backend: str
    tolerance: float
    warnings: list[str] = field(default_factory=collected)


@collecting()
@until_trusted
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
    """`designs` is a file or a DataFrame, with a `name` column or index and a column for each path.

    It may also be a dictionary of values by path for each name. `best` adds the grid's best design. The histories are
    those of `case`, by default the one in which the first design is nearest to a limit.
    """
    given = _by_name(scenario, designs, encoding)
    if best and BEST in given:
        raise InputError(f"a design is already named '{BEST}', as the grid's best will be. Rename it.")
    scenarios = {name: _one_design(scenario, designs, name, values) for name, values in given.items()}
    # A design may be wet where the scenario is not.
    tolerance = tolerance_for(max([scenario, *scenarios.values()], key=default_tolerance), tolerance)
    check_options(backend, tolerance, stepper)
    if best:
        found = sweep(scenario, backend=backend, tolerance=tolerance, stepper=stepper, keep="frontier").best
        if found is None:
            warn("No design of the grid meets every limit, so there is no best one to add.")
        else:
            scenarios[BEST] = scenario.with_values(found)
    paths = list(dict.fromkeys([*scenario.swept, *(path for values in given.values() for path in values)]))

    with Solver(backends.host_for(backend).name, tolerance, stepper) as solver:
        rows = {name: _row(solver, own, paths, given.get(name, {})) for name, own in scenarios.items()}
        first = next(iter(scenarios))
        if case is None and scenario.cases:
            tightest = binding(scenarios[first], rows[first])
            case = next(iter((tightest and tightest.cases) or scenario.cases))
        histories = _histories(solver, scenarios, case)
        warn_of_hot_layers(solver, [(Designs.only(own), exposures_of(own)) for own in scenarios.values()])
        warn_of_evaluations(solver, scenario)

    index = pd.Index(list(scenarios), name="name")
    table = pd.DataFrame(list(rows.values()), index)
    spare = [{x.name: x.spare for x in margins(own, rows[name])} for name, own in scenarios.items()]
    numbers = table.select_dtypes("number")
    found_tables = table, pd.DataFrame(spare, index), numbers - numbers.iloc[0], histories
    return Comparison(scenario, *found_tables, scenarios, case, solver.backend_name, tolerance)


def _by_name(scenario: Scenario, designs: Any, encoding: str | None) -> dict[str, dict[str, Any]]:
    """An empty cell leaves the scenario's own value."""
    if isinstance(designs, str | os.PathLike):
        given = read_designs(Path(designs), scenario, encoding)
    elif isinstance(designs, Mapping) and all(isinstance(own, Mapping) for own in designs.values()):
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
        own = scenario.with_values(values)
        if own.swept:
            raise InputError(
                f"it gives no single value for {', '.join(own.swept)}, which the scenario sweeps. Add one."
            )
    return own


def _row(solver: Solver, scenario: Scenario, paths: list[str], given: Mapping[str, Any]) -> dict[str, Any]:
    warn_of_inputs(scenario)
    rows = evaluate(solver, Designs.only(scenario), "all")
    warn_of_short_run(scenario, rows, chosen=False)
    materials = {f"{layer.name}.material": layer.material for layer in scenario.layers}
    known: dict[str, Any] = {**given, **materials, **scenario.parameters}
    values = {path: known.get(path) for path in paths}
    values = {path: own if isinstance(own, float | str | None) else str(own) for path, own in values.items()}
    return values | {str(name): own for name, own in to_frame(scenario, rows).to_dict("records")[0].items()}


def _histories(solver: Solver, scenarios: Mapping[str, Scenario], case: str | None) -> pd.DataFrame:
    exposures = {name: exposure_named(own, case) for name, own in scenarios.items()}
    designs = {name: Designs.only(own) for name, own in scenarios.items()}
    ends_s = {name: extent(own.duration_s)[0] for name, own in exposures.items()}
    # All that cool are shown for as long as the one that takes longest.
    cooled_s = max(shown_until_s(solver, designs[name], own) - ends_s[name] for name, own in exposures.items())
    ends_s = {name: end_s + cooled_s * exposures[name].cools for name, end_s in ends_s.items()}
    jumps = np.unique(np.concatenate([jump_times(designs[name], own) for name, own in exposures.items()]))[:_TIMES]
    times: Floats = np.union1d(np.linspace(0, max(ends_s.values()), _TIMES), [*ends_s.values(), *jumps])
    times, columns = times[times <= max(ends_s.values())], {}
    for name, exposure in exposures.items():
        problem, own = case_problem(designs[name], exposure), times[times <= ends_s[name]]
        found = accurate_history(solver, problem, designs[name], own)
        warn_of_shortfall("a history", found, solver.tolerance)
        columns[name] = pd.Series(found.temperatures[:, problem.cases[0].watched[0], 0], own)
    return pd.DataFrame(columns, pd.Index(times, name="time_s"))
