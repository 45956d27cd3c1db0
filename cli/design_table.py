"""Tables with a line for each design, in the width of the terminal."""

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
    from gpusweep.model.origins import cautious_columns, repeated_by, sought_columns
    from gpusweep.model.scenario import frontier_goals, limits_of
    from gpusweep.reports.wording import telling_columns

    goals = [repeated_by(scenario, goal.column) for goal in frontier_goals(scenario)]
    estimates = {cautious: column for column, cautious in cautious_columns(scenario).items()}
    sought = [estimates.get(column, column) for column in sought_columns(scenario) if column in scenario.columns]
    telling = telling_columns(scenario, any(row.get("price") for row in rows))
    # Of the results that nothing asks for, only the size of a design helps to choose one.
    extras = [column for column in telling if column in ("thickness_mm", "mass_kg", "price") or not limits_of(scenario)]
    shown = list(dict.fromkeys([*paths, *sought, *extras]))
    cells = {column: [output.number(column, row[column]) if column in row else "" for row in rows] for column in shown}
    if verdicts:
        shown, cells[""] = [*shown, ""], list(verdicts)

    def laid_out(column: str, name_width: int | None) -> list[str]:
        """Two lines of header, and the cells."""
        start, dot, key = column.rpartition(".")
        if name_width is None:
            return ["", column, *cells[column]]
        values = [cut(text, name_width) for text in cells[column]] if key == "material" else cells[column]
        key = key.replace("thickness_mm", "mm") if dot and name_width <= _SHORTEST_NAME else key
        return [cut(start, name_width), cut(key, max(name_width, 17)), *values]

    def fits(name_width: int | None) -> bool:
        widths = (max(map(cell_len, laid_out(column, name_width))) + _GAP for column in shown)
        return sum(widths) < output.console().width

    # What is dropped first comes first.
    wanted = {*paths, *goals, ""}
    optional = sorted((column for column in reversed(shown) if column not in wanted), key=sought.__contains__)
    while optional and not fits(None if len(shown) > len(wanted) + 2 else 20):
        shown.remove(optional.pop(0))
    name_width = next((width for width in (None, 20, 16, 12) if fits(width)), _SHORTEST_NAME)
    dropped = []
    for column in sorted(paths, key=lambda path: len(set(cells[path]))):
        if column not in (*goals, *kept) and not fits(name_width):
            shown.remove(column)
            dropped.append(column)

    above, *lines = zip(*(laid_out(column, name_width) for column in shown), strict=True)
    output.table([above, *lines] if any(above) else lines, text_columns=(), header_rows=2 if any(above) else 1)
    if dropped:
        output.line(f"  Not shown: {', '.join(dropped)}.", "dim")
