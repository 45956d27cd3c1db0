from pathlib import Path
from typing import Annotated, Any

import gpusweep

from .. import output
from ..design_table import cut
from ..notices import working
from ..options import CaseName, Shared, Source, grouped, option
from ..sweep_answer import OpenReport, report_folder, show_report

# In cells. A longer name is cut.
_WIDEST_NAME = 30


@grouped
def compare(
    shared: Shared,
    designs: Annotated[Path, option(metavar="FILE", help="A table with a name column, and a column for each path.")],
    source: Source = "problem3",
    best: Annotated[bool, option("--best", help="Add the best design of the grid.")] = False,
    case: CaseName = None,
    open_report: OpenReport = False,
) -> None:
    """Set named designs side by side, with their margins and their differences from the first."""
    scenario, folder = shared.scenario(source), report_folder(shared, open_report)
    with working("Comparing"):
        result = gpusweep.compare(scenario, designs, best=best, case=case, encoding=shared.encoding, **shared.solver)

    def facts() -> dict[str, Any]:
        return {key: getattr(result, key).to_dict("index") for key in ("designs", "margins", "differences")}

    asks = f"How do {len(result.designs)} named designs compare?"
    method = [output.confirmation("every design above", len(result.designs))]
    paths = output.finish(shared, folder, result, lambda: _show(result), facts, asks=asks, method=method)
    if open_report:
        show_report(paths[-1])


def _column_of(result: "gpusweep.Comparison", name: str, shown: list[str]) -> list[str]:
    """One design's cells, from the top down."""
    from gpusweep.model.scenario import limits_of
    from gpusweep.reports.labels import number_text, shown_unit
    from gpusweep.reports.wording import margin_in_words
    from gpusweep.results.margins import margins, verdict_in_words

    scenario, row, cells = result.scenarios[name], result.designs.loc[name].to_dict(), [cut(name, _WIDEST_NAME)]
    for column in shown:
        change: Any = result.differences.loc[name].get(column, 0.0) / shown_unit(scenario, column).size
        text = "" if row[column] is None else cut(number_text(scenario, column, row[column]), _WIDEST_NAME)
        cells.append(text + (f" ({change:+.3g})" if abs(change) > 0 and abs(change) < float("inf") else ""))
    cells += [margin_in_words(scenario, margin, row["feasible"]) for margin in margins(scenario, row)]
    return [*cells, verdict_in_words(scenario, row)] if limits_of(scenario) else cells


def _show(result: "gpusweep.Comparison") -> None:
    from gpusweep.reports.labels import label_of, limit_text, name_of
    from gpusweep.reports.wording import compared_columns
    from gpusweep.results.margins import margins

    scenario, (first, *others) = result.scenario, list(result.designs.index)
    shown = compared_columns(scenario, result.designs)
    titles = ["", *(label_of(scenario, column) for column in shown)]
    limits = margins(result.scenarios[first], result.designs.loc[first].to_dict())
    titles += [f"{name_of(scenario, x.column)} {limit_text(scenario, x.column, x.end, x.bound)}" for x in limits] + [
        ""
    ] * bool(limits)
    blocks: list[list[list[str]]] = []
    # As many designs side by side as the terminal has room for.
    for name in (first, *others):
        cells = _column_of(result, name, shown)
        if not blocks or output.width_of(zip(*blocks[-1], cells, strict=True)) > output.console().width:
            blocks.append([[cut(title, output.console().width // 2) for title in titles]])
        blocks[-1].append(cells)
    for block in blocks:
        output.table(zip(*block, strict=True), text_columns=range(len(block)), header_rows=1)
        output.line()
    if others:
        output.line(f"In brackets is the difference from {first}.")
