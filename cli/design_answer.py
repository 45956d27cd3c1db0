"""One design in words: its values, its results, and its margin to each limit."""

import math
from typing import Any

from gpusweep.model.origins import cautious_columns, crossings_in, estimate_of
from gpusweep.model.scenario import Scenario
from gpusweep.reports.labels import amount_text, design_text, extent_of, limit_text, name_of, number_text
from gpusweep.reports.standards import levels_of
from gpusweep.reports.wording import has_a_best, limit_name, margin_in_words, telling_columns
from gpusweep.results.margins import Binding, edges, margins
from gpusweep.results.per import extreme_sought, swept_conditions

from .output import console, line, table, width_of


def design(scenario: Scenario, title: str, row: Any, style: str = "bold") -> None:
    """Each line ends in the name that --limit or --minimize would take."""
    line(f"{title}: {design_text(scenario, row)}" if scenario.swept else title, style)
    shown = {column: row[column] for column in telling_columns(scenario, bool(row["price"]))}
    notes = {column: [text] for column, text in levels_of(scenario, row).items()}
    for margin in margins(scenario, row):
        column, verdict = estimate_of(scenario, margin.column), margin_in_words(scenario, margin, row["feasible"])
        notes.setdefault(column, []).append(
            f"must be {limit_text(scenario, column, margin.end, margin.bound)}: {verdict}"
        )
        shown.setdefault(column, margin.value)
    rows = []
    for column, value in shown.items():
        amount = f"{amount_text(scenario, column, value)} {extent_of(scenario, column)}".rstrip()
        if (cautious := cautious_columns(scenario).get(column)) and math.isfinite(value):
            amount += f", cautiously {number_text(scenario, cautious, row[cautious])}"
        elif crossings_in(scenario, column) and not math.isfinite(value):
            amount += " in this run"
        rows.append([name_of(scenario, column), amount, "; ".join(notes.get(column, [])), column])
    if width_of(rows) > console().width:
        # Each note goes on a line of its own, below its column.
        rows = [cells for *start, _, x in rows for cells in ([*start, x], *([f"    {y}"] for y in notes.get(x, ())))]
    table(rows, text_columns=range(4), dim_last=True)
    if not row["feasible"] and all(margin.spare >= 0 for margin in margins(scenario, row)):
        line("It lies too close to a limit to call, so it does not pass.", "yellow")


def answer(scenario: Scenario, best: Any, nearest_miss: Any, failure: str, tightest: Binding | None) -> None:
    if best is None:
        line(failure, "bold yellow")
        design(scenario, "Nearest miss", nearest_miss)
        if len(scenario.cases) > 1 and tightest:
            line(f"It misses most on {limit_name(scenario, tightest)}.")
        return
    if scenario.worth_testing:
        design(scenario, "The best that is worth a test", best, "bold yellow")
    elif not has_a_best(scenario):
        design(scenario, "No limit is set, so none is best. The first design" if scenario.swept else "The design", best)
        return
    else:
        design(scenario, extreme_sought(scenario) or "Best design", best, "bold green")
    if len(scenario.cases) > 1 and tightest:
        line(f"Its tightest limit is {limit_name(scenario, tightest)}.")
    for path, end in edges(scenario, best).items():
        if path not in swept_conditions(scenario):
            line(f"The {name_of(scenario, path)} is at the {end} end of its range, so a wider one may do better.")
