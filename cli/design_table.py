"""Tables with a line for each design, in the width of the terminal."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len, set_cell_size

from . import output

if TYPE_CHECKING:
    import pandas as pd

    from gpusweep.model.scenario import Scenario
    from gpusweep.results.grid import GridAnswer, SweepResult

# Enough to show the trade-off. The files hold them all.
_ROWS = 8
# In cells: the gap before a column.
_GAP = 2
# The least to which a name is cut.
_SHORTEST_NAME = 9


def cut(text: str, width: int) -> str:
    """In the middle, since names that start alike often end differently."""
    if cell_len(text) <= width:
        return text
    end = set_cell_size(text[::-1], (width - 1) // 2).rstrip()[::-1]
    return f"{set_cell_size(text, width - 1 - cell_len(end)).rstrip()}…{end}"


def draw_frontier(result: "GridAnswer") -> None:
    if len(result.frontier) > 1:
        draw_some(result.scenario, result.frontier, "Frontier")
    draw_worth_testing(result)


def draw_worth_testing(result: "GridAnswer") -> None:
    if len(result.worth_testing):
        draw_some(result.scenario, result.worth_testing, "Worth a test")


def draw_some(scenario: "Scenario", designs: "pd.DataFrame", title: str) -> None:
    last = len(designs) - 1
    rows = [designs.iloc[index].to_dict() for index in sorted({round(i * last / (_ROWS - 1)) for i in range(_ROWS)})]
    output.line()
    shown = f", {len(rows)} shown" if len(rows) <= last else ""
    output.line(f"{title}: {last + 1:,} design{'s' * (last > 0)}{shown}", "bold")
    _draw(scenario, rows, list(scenario.swept))


def draw_all(result: "GridAnswer") -> None:
    from gpusweep.results.grid import preview
    from gpusweep.results.margins import is_worth_a_test
    from gpusweep.results.per import extreme_sought

    if result.designs < 2:
        return
    table, best = preview(result), None if result.best is None else result.best.name
    marks = dict.fromkeys(result.frontier.index, "frontier") | {
        best: (extreme_sought(result.scenario) or "best").split()[0].lower()
    }
    marks |= {n: "worth a test" for n, row in table.iterrows() if is_worth_a_test(result.scenario, dict(row))}
    verdicts = [marks.get(number, "passes" if passes else "fails") for number, passes in table["feasible"].items()]
    output.line()
    output.line(f"All {result.designs} designs", "bold")
    _draw(result.scenario, table.to_dict("records"), list(result.scenario.swept), verdicts)


def draw_per(result: "SweepResult", paths: Sequence[str]) -> None:
    rows = result.best_per(*paths).to_dict("records")
    output.line(f"The best design for each {' and '.join(paths)}", "bold green")
    found = [row if row["feasible"] else {path: row[path] for path in paths} for row in rows]
    verdicts = ["" if row["feasible"] else "none passes" for row in rows]
    leading = list(dict.fromkeys([*paths, *result.scenario.swept]))
    _draw(result.scenario, found, leading, verdicts if any(verdicts) else (), kept=paths)


def _draw(
    scenario: "Scenario",
    rows: Sequence[Mapping[Any, Any]],
    paths: list[str],
    verdicts: Sequence[str] = (),
    kept: Sequence[str] = (),
) -> None:
    """First come the `paths`, and then what was limited or sought. The goals and those `kept` stay at any width."""
    from gpusweep.model.origins import estimate_of, repeated_by, sought_columns
    from gpusweep.model.scenario import frontier_goals, limits_of
    from gpusweep.reports.labels import name_of, number_text, shown_unit
    from gpusweep.reports.wording import telling_columns

    goals = [repeated_by(scenario, goal.column) for goal in frontier_goals(scenario)]
    sought = [estimate_of(scenario, column) for column in sought_columns(scenario) if column in scenario.columns]
    telling = telling_columns(scenario, any(row.get("price") for row in rows))
    # Of the results that nothing asks for, only the size of a design helps to choose one.
    extras = [column for column in telling if column in ("thickness_mm", "mass_kg", "price") or not limits_of(scenario)]
    shown = list(dict.fromkeys([*paths, *sought, *extras]))
    cells = {
        column: [number_text(scenario, column, row[column]) if column in row else "" for row in rows]
        for column in shown
    }
    if verdicts:
        shown, cells[""] = [*shown, ""], list(verdicts)

    def laid_out(column: str, name_width: int | None) -> list[str]:
        """Two lines of header, and the cells."""
        layer, _, key = column.rpartition(".")
        unit = shown_unit(scenario, column).symbol if column else ""
        is_of_a_layer = key in ("material", "thickness_mm") and layer
        name = layer if is_of_a_layer else name_of(scenario, column) if column else ""
        values = [cut(x, name_width) for x in cells[column]] if key == "material" and name_width else cells[column]
        if name_width is None:
            return [name, unit, *values]
        # The end of a long name joins its unit.
        first, *rest = textwrap.wrap(name, max(name_width, 12), break_long_words=False) or [""]
        return [cut(first, max(name_width, 12)), cut(" ".join([*rest, unit]).strip(), max(name_width, 17)), *values]

    def fits(name_width: int | None) -> bool:
        widths = (max(map(cell_len, laid_out(column, name_width))) + _GAP for column in shown)
        return sum(widths) < output.console().width

    # What is dropped first comes first.
    wanted = {*paths, *goals, ""}
    optional = sorted((column for column in reversed(shown) if column not in wanted), key=sought.__contains__)
    while optional and not fits(20 if len(shown) > len(wanted) + 2 else 12):
        shown.remove(optional.pop(0))
    name_width = next((width for width in (None, 20, 16, 12) if fits(width)), _SHORTEST_NAME)
    dropped = []
    for column in sorted(paths, key=lambda path: len(set(cells[path]))):
        if column not in (*goals, *kept) and not fits(name_width):
            shown.remove(column)
            dropped.append(column)

    above, *lines = zip(*(laid_out(column, name_width) for column in shown), strict=True)
    headers = [header for header in (above, lines.pop(0)) if any(header)]
    output.table([*headers, *lines], text_columns=(), header_rows=len(headers))
    if dropped:
        output.line(f"  Not shown: {', '.join(dropped)}.", "dim")
