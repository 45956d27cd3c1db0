"""One design's verdict and curves: as a preview while it is dragged, and then confirmed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.engine.evaluation import Confirm, evaluate
from gpusweep.engine.frames import to_row
from gpusweep.engine.history import accurate_history, case_problem, history, jump_times, shown_until_s
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.resolution import Scheme
from gpusweep.errors import InputError
from gpusweep.model.checks.questions import ask
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import cautious_columns, estimate_of, final_column
from gpusweep.model.scenario import Scenario, exposures_of, limits_of
from gpusweep.model.values import extent
from gpusweep.reports import labels, wording
from gpusweep.reports.page.document import column_facts, finite, history_facts
from gpusweep.reports.standards import levels_of
from gpusweep.results.answer import Answer
from gpusweep.results.margins import binding, margins, verdict_in_words
from gpusweep.studies.depths import places_of
from gpusweep.studies.study import run_study

# Of a curve.
_TIMES = 100
# Of each layer, for the temperature through the stack.
_CUTS = 3
# In °C. A preview's curves are drawn to about this.
_PREVIEW_K = 0.2
# A test is drawn for this many times the latest of its times.
_PAST_THE_RATINGS = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class _Shown(Answer):
    facts: dict[str, Any]


def design_facts(design: Scenario, case: str | None, options: Options, *, confirm: bool) -> dict[str, Any]:
    """`case` is the one to draw, by default that of the tightest limit."""
    if confirm:
        found = run_study(
            lambda job: _Shown(scenario=design, facts=_facts(job, design, case, "all")), [design], options
        )
        return found.facts | {"confirmed": True, "warnings": list(found.warnings)}
    ask(design)
    with Job(options) as job:
        return _facts(job, design, case, "nothing") | {"confirmed": False, "warnings": []}


def _facts(job: Job, design: Scenario, case: str | None, which: Confirm) -> dict[str, Any]:
    designs = Designs.only(design)
    row: Any = to_row(design, evaluate(job, designs, which))
    if np.isnan(row[final_column(design)]):
        raise InputError("this design has no finite solution. Check its fluxes and properties.")
    tightest, exposures = binding(design, row), {exposure.name: exposure for exposure in exposures_of(design)}
    exposure = exposures.get(case or "") or exposures[next(iter((tightest and tightest.cases) or exposures))]
    verdict = verdict_in_words(design, row)
    return {
        # Only a confirmed answer may say that a design passes.
        "verdict": verdict if which == "all" else None,
        "passes": which == "all" and bool(row["feasible"]) and bool(limits_of(design)),
        "results": _results(design, row),
        "row": {name: finite(value) for name, value in row.items() if name != "feasible"},
        "columns": column_facts(design, limits_of(design)),
        "bounds": [{"column": margin.column, "value": margin.bound} for margin in margins(design, row)],
        "cases": list(exposures),
        "assumed": wording.assumed_in_words(design),
        **_curves(job, designs, exposure, _end_s(job, designs, exposure, row), is_checked=which == "all"),
    }


def _results(design: Scenario, row: Any) -> list[dict[str, Any]]:
    by_column: dict[str, list[Any]] = {column: [] for column in wording.telling_columns(design, bool(row["price"]))}
    for margin in margins(design, row):
        by_column.setdefault(estimate_of(design, margin.column), []).append(margin)
    found, levels = [], levels_of(design, row)
    for column, limited in by_column.items():
        value = row[column] if column in row else limited[0].value
        text = labels.amount_text(design, column, value)
        if (cautious := cautious_columns(design).get(column)) and np.isfinite(value):
            text += f", cautiously {labels.number_text(design, cautious, row[cautious])}"
        is_broken = any(margin.spare < 0 for margin in limited) and not row["feasible"]
        text = "; ".join(filter(None, [text, levels.get(column)]))
        found.append({"label": labels.name_of(design, column), "text": text, "broken": is_broken})
    return found


def _end_s(job: Job, designs: Designs, exposure: Exposure, row: Any) -> float:
    duration_s = extent(exposure.duration_s)[0]
    if exposure.test is None:
        return shown_until_s(job, designs, exposure)
    times_s = [row[exposure.prefix + time] for weights in exposure.test.ratings.values() for time in weights]
    return float(np.fmin(duration_s, _PAST_THE_RATINGS * np.max(times_s)))


def _curves(job: Job, designs: Designs, exposure: Exposure, end_s: float, *, is_checked: bool) -> dict[str, Any]:
    jumps_s, cuts = jump_times(designs, exposure)[:_TIMES], [1 if ply.added_by else _CUTS for ply in exposure.plies]
    times = np.union1d(end_s * np.linspace(0, 1, _TIMES) ** 1.3, jumps_s[jumps_s < end_s])
    problem = case_problem(designs, exposure, cuts)
    if is_checked:
        found = accurate_history(job, problem, designs, times, "the history")
    else:
        found = history(job, problem, designs, times, Scheme("implicit", _PREVIEW_K, _PREVIEW_K))
    celsius: Floats = found.temperatures[:, :, 0]
    places = {labels.place_name(exposure): 0, **exposure.probes}
    watched = celsius[:, [problem.cases[0].watched[index] for index in places.values()]].T
    depths_mm = [depth for depth, _ in places_of(exposure, cuts)]
    faces = problem.cases[0].segments.layer_faces
    return {
        "history": history_facts(exposure, list(places), np.tile(times, (len(places), 1)), watched),
        "depths": depths_mm,
        "field": [list(map(finite, row)) for row in celsius[:, : len(depths_mm)].round(2).tolist()],
        "stack": [
            {"name": "" if ply.added_by else ply.name, "from": depths_mm[span[0]], "to": depths_mm[span[-1]]}
            for ply, span in zip(exposure.plies, faces, strict=True)
        ],
    }
