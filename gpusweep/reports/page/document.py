"""Putting the page together. All that comes from a user is data, which the page's script shows as text."""

import json
import math
import os
import re
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import gpusweep
from gpusweep.engine.problem import bounds_of
from gpusweep.engine.solver import DEFAULT_TOLERANCE
from gpusweep.errors import GpusweepError
from gpusweep.model import builtin
from gpusweep.model.origins import is_crossing
from gpusweep.model.results.columns import in_words, unit_of
from gpusweep.model.scenario import Scenario, best_goal, exposures_of, frontier_goals
from gpusweep.readers.scenario_file import load_scenario, portable_text
from gpusweep.reports.page import rows as packing
from gpusweep.sweeps.chunk import NUMBER
from gpusweep.sweeps.frontier import join_rows, take_rows
from gpusweep.sweeps.margins import binding, edges, margins
from gpusweep.sweeps.result import SweepResult, answer_row, details, next_cheaper
from gpusweep.sweeps.slices import answer_number, skin_histories

_SCRIPTS = ("designs.js", "charts.js", "page.js")
# The shares of the page's 10 MB that these may take.
_FRONTIER_BYTES, _MOST_SCENARIO_CHARACTERS = 200_000, 200_000
# With the answer's, as many curves as can be told apart.
_HISTORIES = 4


def _plotting_library() -> bytes:
    """Importing the package that carries it would take longer than the sweep."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise GpusweepError("The report needs plotly. Run pip install plotly.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _design(scenario: Scenario, row: Any) -> dict[str, Any] | None:
    if row is None:
        return None
    tightest = binding(scenario, row)
    return {
        "values": [(name, _finite(value)) for name, value in row.items()],
        "margins": [
            {**{key: _finite(x) for key, x in own._asdict().items()}, "spare": _finite(own.spare)}
            for own in margins(scenario, row)
        ],
        "binding": tightest and str(tightest),
        "bindingColumn": tightest and tightest.column,
        "edges": list(edges(scenario, row).items()),
    }


def _histories(result: SweepResult) -> list[dict[str, Any]]:
    """By case: the answer, and some designs along the frontier."""
    spread = np.linspace(0, len(result.frontier) - 1, min(_HISTORIES, len(result.frontier))).round().astype(int)
    numbers = np.array(list(dict.fromkeys([answer_number(result), *result.frontier.index[spread]])))
    swept = [[result.frontier.loc[number, path] for path in result.scenario.swept] for number in numbers[1:]]
    found = []
    for exposure in exposures_of(result.scenario):
        times, celsius = skin_histories(result, exposure, numbers)
        watch = exposure.places[0].watch
        found.append(
            {
                "name": exposure.name,
                "surface": "Calorimeter" if exposure.backing == "calorimeter" else "Skin",
                "levels": [level for level in (watch.above_c, watch.below_c) if isinstance(level, float)],
                "designs": [None, *swept],
                "times": times.round(4).tolist(),
                "celsius": [list(map(_finite, own)) for own in celsius.round(3).tolist()],
            }
        )
    return found


def _source(scenario: Scenario) -> str | None:
    """The name of the built-in scenario that it is, if it is one."""
    return scenario.name if scenario.name in builtin.NAMES and load_scenario(scenario.name) == scenario else None


def _data(result: SweepResult) -> dict[str, Any]:
    scenario, rows = result.scenario, details(result).every_row or join_rows(details(result).preview)
    packed, leaders, searched = packing.pack(scenario, rows), details(result).leaders, details(result).searched
    front = take_rows(leaders, np.flatnonzero(np.isin(leaders[NUMBER], result.frontier.index)))
    names, text = [*scenario.columns[:-1], *packing.needed_columns(scenario)], portable_text(scenario)
    return {
        "name": scenario.name,
        "version": gpusweep.__version__,
        "tolerance": result.tolerance,
        "defaultTolerance": DEFAULT_TOLERANCE,
        "designs": result.designs,
        # A search knows only whether there are any.
        "feasible": bool(result.feasible) if searched else result.feasible,
        "searched": searched and searched._asdict(),
        "frontierCount": len(result.frontier),
        "warnings": result.warnings,
        "answer": _design(scenario, answer_row(result)),
        "cheaper": _design(scenario, next_cheaper(result)),
        "columns": [
            (x, {"label": in_words(x), "unit": unit_of(x), "crossing": is_crossing(scenario, x)}) for x in names
        ],
        "bounds": [bound._asdict() | {"name": bound.name} for bound in bounds_of(scenario)],
        "best": best_goal(scenario)._asdict(),
        "goals": [goal._asdict() for goal in frontier_goals(scenario)],
        "axes": [axis.path for axis in details(result).map.axes],
        "rows": packed.data,
        "leftOut": packed.left_out,
        "frontier": packing.pack(scenario, front, _FRONTIER_BYTES).data if len(result.frontier) else None,
        "histories": _histories(result),
        "builtin": _source(scenario),
        "scenario": text if len(text) <= _MOST_SCENARIO_CHARACTERS else "# It is too long to show here.",
        "windows": os.name == "nt",
    }


def write_page(path: Path, result: SweepResult) -> None:
    # As bytes, since decoding the library and encoding it again would take as long as all the rest.
    def asset(name: str) -> bytes:
        return files(__package__).joinpath(name).read_bytes()

    data = json.dumps(_data(result), allow_nan=False, separators=(",", ":"))
    parts = {
        b"style": asset("page.css"),
        # Without a "<", no name can end the element that holds it.
        b"data": data.replace("<", "\\u003c").encode(),
        b"library": _plotting_library(),
        b"script": b"\n".join(map(asset, _SCRIPTS)),
    }
    path.write_bytes(re.sub(rb"\{\{(\w+)\}\}", lambda found: parts[found[1]], asset("page.html")))
