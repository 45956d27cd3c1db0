"""The best design for each value of a condition."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gpusweep.arrays import Indices, Rows
from gpusweep.engine.evaluation import evaluate
from gpusweep.engine.frames import from_frame, to_frame
from gpusweep.engine.grid.sweeping import sweep_grid
from gpusweep.engine.grid.tally import Tally
from gpusweep.engine.job import Job, run_job
from gpusweep.engine.options import Options
from gpusweep.engine.ranking import NUMBER, best_of, join_rows, ranking, take_rows
from gpusweep.errors import InputError, suggest
from gpusweep.model.designs import designs_numbered, grid_shape
from gpusweep.model.origins import outputs_of, repeated_by, sources_of
from gpusweep.model.parts import SIDES
from gpusweep.model.results.columns import in_words
from gpusweep.model.scenario import Scenario, best_goal, frontier_goals
from gpusweep.model.values import Names, values_at
from gpusweep.results.checks.all import check_findings

if TYPE_CHECKING:
    import pandas as pd

# It yields a sweep's rows in parts.
Table: TypeAlias = Callable[[], Iterator["pd.DataFrame"]]
# Each has its best design confirmed, and a line in the table.
_MOST_GROUPS = 10_000
# The last keys of the paths that say what a garment meets, besides those of its faces.
_CONDITIONS = (
    "duration_s",
    "initial_c",
    "initial_humidity",
    "compressed_to",
    "compressed_from_s",
    "water_g_m2",
    "sweat_g_m2_h",
)


def swept_conditions(scenario: Scenario) -> list[str]:
    """The swept paths that describe the exposure, and that no goal seeks."""
    sought = {x for goal in (best_goal(scenario), *frontier_goals(scenario)) for x in sources_of(scenario, goal.column)}

    def is_condition(path: str) -> bool:
        keys = next((path.removeprefix(f"{x}.") for x in scenario.cases if path.startswith(f"{x}.")), path).split(".")
        return (keys[0] in SIDES and keys[1] != "emissivity") or keys[0] == "wearer" or keys[-1] in _CONDITIONS

    return [
        path for path, sweep in scenario.swept.items() if len(sweep) > 1 and path not in sought and is_condition(path)
    ]


def extreme_sought(scenario: Scenario) -> str | None:
    """Such as "Least TPP", if only the exposure is swept and a simulated column is sought. No design is best."""
    goal, varied = best_goal(scenario), [path for path, sweep in scenario.swept.items() if len(sweep) > 1]
    if (
        not varied
        or varied != swept_conditions(scenario)
        or not sources_of(scenario, goal.column) & outputs_of(scenario).keys()
    ):
        return None
    name, _, _unit = in_words(repeated_by(scenario, goal.column)).partition(" (")
    return f"{'Least' if goal.sign > 0 else 'Greatest'} {name}"


def check_paths(scenario: Scenario, paths: Sequence[str]) -> None:
    if not paths:
        raise InputError("name a swept path, such as outer.temperature_c.")
    for path in (path for path in paths if path not in scenario.swept):
        fix = (
            f"Sweep it, as with --vary {path}=1,2,4." if path in scenario.parameters else suggest(path, scenario.swept)
        )
        raise InputError(f"'{path}' is not swept, so it has no values to go through. {fix}")
    if (groups := math.prod(len(scenario.swept[path]) for path in set(paths))) > _MOST_GROUPS:
        raise InputError(f"these paths have {groups:,} values, and may have {_MOST_GROUPS:,}. Use larger steps.")


def _grouping(scenario: Scenario, paths: Sequence[str]) -> Callable[[Indices], Indices]:
    """From designs' numbers to the numbers of their groups."""
    shape, axes = grid_shape(scenario), [list(scenario.swept).index(path) for path in paths]

    def group_of(numbers: Indices) -> Indices:
        positions = np.unravel_index(numbers, shape)
        return np.asarray(np.ravel_multi_index([positions[axis] for axis in axes], [shape[axis] for axis in axes]))

    return group_of


def _labels(scenario: Scenario, path: str) -> list[Any]:
    sweep = scenario.swept[path]
    return list(sweep) if isinstance(sweep, Names) else values_at(sweep, np.arange(len(sweep))).tolist()


def best_per(tally: Tally, table: Table, options: Options, paths: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    scenario, paths = tally.scenario, list(dict.fromkeys(paths))
    check_paths(scenario, paths)
    groups, group_of = list(product(*(_labels(scenario, path) for path in paths))), _grouping(scenario, paths)

    def best_rows(job: Job) -> dict[int, Any]:
        found, unknown = dict[int, Any](), range(len(groups)) if tally.keep == "frontier" else []
        if not unknown and (numbers := _leaders(scenario, table, group_of)).size:
            job.report(scenario, rows := evaluate(job, designs_numbered(scenario, numbers), "all"))
            found = dict(zip(group_of(numbers).tolist(), to_frame(scenario, rows).to_dict("records"), strict=True))
            unknown = [group for group, row in found.items() if not row["feasible"]]
        # Where the rows were not kept, or the second method disagrees with them, a group is swept by itself.
        for group in unknown:
            one = scenario.with_values({path: [value] for path, value in zip(paths, groups[group], strict=True)})
            best = sweep_grid(job, one, "frontier").winners(best_of)
            found[group] = next(iter(to_frame(one, best).to_dict("records")), {})
        check_findings(job, scenario)
        return found

    found = run_job(best_rows, options)
    records = [
        {"feasible": False, **found.get(group, {}), **dict(zip(paths, values, strict=True))}
        for group, values in enumerate(groups)
    ]
    index = pd.MultiIndex.from_tuples(groups) if len(paths) > 1 else pd.Index([values[0] for values in groups])
    return pd.DataFrame(records, index, list(dict.fromkeys([*paths, *scenario.columns])))


def _leaders(scenario: Scenario, table: Table, group_of: Callable[[Indices], Indices]) -> Indices:
    """The number of each group's best design, by the sweep's rows."""
    kept: list[Rows] = []
    for part in table():
        passing = part[part["feasible"]]
        rows = join_rows([*kept, from_frame(scenario, passing) | {NUMBER: passing.index.to_numpy()}])
        order = ranking(scenario, rows)
        kept = [take_rows(rows, np.sort(order[np.unique(group_of(rows[NUMBER][order]), return_index=True)[1]]))]
    return np.asarray(kept[0][NUMBER])
