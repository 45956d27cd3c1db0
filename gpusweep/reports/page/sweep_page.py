"""The page of a sweep or a search."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

import gpusweep
from gpusweep.engine.options import default_tolerance
from gpusweep.engine.problem import bounds_of
from gpusweep.engine.ranking import NUMBER, join_rows, take_rows
from gpusweep.model import builtin
from gpusweep.model.origins import repeated_by, sought_columns
from gpusweep.model.scenario import Scenario, best_goal, exposure_named, exposures_of, frontier_goals
from gpusweep.model.values import shown
from gpusweep.readers.scenario_file import load_scenario
from gpusweep.reports import wording
from gpusweep.reports.page import rows as packing
from gpusweep.reports.page.document import column_facts, design_facts, finite, history_facts, question, whole_page
from gpusweep.reports.scenario_text import portable_text
from gpusweep.results.grid import (
    HANDFUL,
    GridAnswer,
    answer_row,
    details,
    leading_answer,
    next_cheaper,
    next_design_words,
    per_table,
    tightest_limit,
)
from gpusweep.results.margins import Binding, binding, edges
from gpusweep.results.per import extreme_sought, swept_conditions
from gpusweep.results.slices import answer_number, skin_histories

SCRIPTS = ("designs.js", "charts.js", "page.js")
# The shares of the page's 10 MB that these may take.
_FRONTIER_BYTES = 200_000
_MOST_SCENARIO_CHARACTERS = 200_000
# With the answer's, as many curves as can be told apart.
_HISTORIES = 4


def _design(scenario: Scenario, row: Any, tightest: Binding | None) -> dict[str, Any]:
    return design_facts(scenario, row) | {
        "binding": tightest and wording.limit_name(scenario, tightest),
        "bindingColumn": tightest and tightest.column,
        "bindingCase": tightest and next(iter(tightest.cases), None),
        "edges": [edge for edge in edges(scenario, row).items() if edge[0] not in swept_conditions(scenario)],
    }


def _histories(result: GridAnswer, answer: Scenario) -> list[dict[str, Any]]:
    """By case: the answer, and some designs along the frontier."""
    spread = np.linspace(0, len(result.frontier) - 1, min(_HISTORIES, len(result.frontier))).round().astype(int)
    numbers = np.array(list(dict.fromkeys([answer_number(result), *result.frontier.index[spread]])))
    swept: Any = ([result.frontier.loc[number, path] for path in result.scenario.swept] for number in numbers[1:])
    names = [
        (extreme_sought(result.scenario) or "Best") if details(result).feasible else "Nearest miss",
        *(", ".join(map(shown, values)) for values in swept),
    ]
    return [
        history_facts(exposure_named(answer, exposure.name or None), names, *skin_histories(result, exposure, numbers))
        for exposure in exposures_of(result.scenario)
    ]


def _per(result: GridAnswer, paths: Sequence[str]) -> dict[str, Any]:
    table = per_table(result, paths)
    columns = [
        x for x in dict.fromkeys([*paths, *result.scenario.swept, *sought_columns(result.scenario)]) if x in table
    ]
    rows = [[(name, finite(x)) for name, x in row.items()] for row in table[[*columns, "feasible"]].to_dict("records")]
    return {"paths": list(paths), "columns": columns, "rows": rows}


def _source(scenario: Scenario) -> str | None:
    """The name of the built-in scenario that it is, if it is one."""
    return scenario.name if scenario.name in builtin.NAMES and load_scenario(scenario.name) == scenario else None


def sweep_facts(result: GridAnswer, per: Sequence[str]) -> dict[str, Any]:
    scenario, rows = result.scenario, details(result).every_row or join_rows(details(result).preview)
    packed, leaders, searched = packing.pack(scenario, rows), details(result).leaders, details(result).searched
    front = take_rows(leaders, np.flatnonzero(np.isin(leaders[NUMBER], result.frontier.index)))
    names, text = [*packing.page_columns(scenario), *packing.needed_columns(scenario)], portable_text(scenario)
    row, cheaper, answer = answer_row(result), next_cheaper(result), scenario.with_values(answer_row(result))
    best, *goals = (
        x._replace(column=repeated_by(scenario, x.column)) for x in (best_goal(scenario), *frontier_goals(scenario))
    )
    asked = {"What was tried": wording.choices_in_words(scenario), **question(scenario)}
    asked |= {"What wins": wording.goals_in_words(scenario) if scenario.swept else []}
    return {
        "name": scenario.name,
        "version": gpusweep.__version__,
        "tolerance": result.tolerance,
        "defaultTolerance": default_tolerance(scenario),
        "designs": result.designs,
        # A search knows only whether there are any.
        "feasible": bool(details(result).feasible) if searched else details(result).feasible,
        "searched": searched and searched._asdict(),
        "frontierCount": len(result.frontier),
        "warnings": result.warnings,
        "answer": _design(scenario, row, tightest_limit(result))
        | {"stack": [x._asdict() for x in wording.stack_of(answer)]},
        "cheaper": None if cheaper is None else _design(scenario, cheaper, binding(scenario, dict(cheaper))),
        "nextWords": next_design_words(scenario),
        "asked": " ".join(
            [*wording.exposures_in_words(scenario), *wording.limits_in_words(scenario), *asked["What wins"][:1]]
        ),
        "question": list(asked.items()),
        "conditions": [] if extreme_sought(scenario) else swept_conditions(scenario),
        "worthTesting": scenario.worth_testing,
        "hasBest": wording.has_a_best(scenario),
        "worthCount": len(result.worth_testing),
        "extreme": extreme_sought(scenario),
        "per": _per(result, per) if per else None,
        "handful": result.designs <= HANDFUL,
        "columns": [(x, facts | {"swept": x in scenario.swept}) for x, facts in column_facts(scenario, names)],
        "bounds": [bound._asdict() | {"name": bound.name} for bound in bounds_of(scenario)],
        "best": best._asdict(),
        "goals": [goal._asdict() for goal in goals],
        "axes": [axis.path for axis in details(result).map.axes],
        "rows": packed.data,
        "leftOut": packed.left_out,
        "frontier": packing.pack(scenario, front, _FRONTIER_BYTES).data if len(result.frontier) else None,
        "histories": _histories(result, answer),
        "builtin": _source(scenario),
        "scenario": text if len(text) <= _MOST_SCENARIO_CHARACTERS else "# It is too long to show here.",
        "windows": os.name == "nt",
    }


def sweep_page(result: GridAnswer, per: Sequence[str] = ()) -> bytes:
    return whole_page("page.html", SCRIPTS, sweep_facts(result if per else leading_answer(result), per))
