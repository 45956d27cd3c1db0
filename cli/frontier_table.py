"""A few of the frontier's designs, in the width of the terminal."""

from rich.cells import cell_len, set_cell_size

import gpusweep

from . import output

# Enough to show the trade-off. The files hold them all.
_ROWS = 8
# In cells: the gap before a column, and the least to which a name is cut.
_GAP, _SHORTEST_NAME = 2, 9


def _cut(text: str, width: int) -> str:
    """In the middle, since names that start alike often end differently."""
    if cell_len(text) <= width:
        return text
    end = set_cell_size(text[::-1], (width - 1) // 2).rstrip()[::-1]
    return f"{set_cell_size(text, width - 1 - cell_len(end)).rstrip()}…{end}"


def draw_frontier(result: "gpusweep.SweepResult") -> None:
    from gpusweep.model.scenario import best_goal, frontier_goals

    scenario, frontier, last = result.scenario, result.frontier, len(result.frontier) - 1
    if last < 1:
        return
    rows = [frontier.iloc[index] for index in sorted({round(i * last / (_ROWS - 1)) for i in range(_ROWS)})]
    goals = [goal.column for goal in frontier_goals(scenario) if goal.column in frontier]
    shown = list(dict.fromkeys([*scenario.swept, *output.telling_columns(scenario, dict(rows[0])), *goals]))
    cells = {column: [output.number(column, row[column]) for row in rows] for column in shown}

    def laid_out(column: str, name_width: int | None) -> list[str]:
        """Two lines of header, and the cells."""
        start, dot, key = column.rpartition(".")
        if name_width is None:
            return ["", column, *cells[column]]
        values = [_cut(text, name_width) for text in cells[column]] if key == "material" else cells[column]
        key = key.replace("thickness_mm", "mm") if dot and name_width <= _SHORTEST_NAME else key
        return [_cut(start, name_width), _cut(key, max(name_width, 17)), *values]

    def fits(name_width: int | None) -> bool:
        widths = (max(map(cell_len, laid_out(column, name_width))) + _GAP for column in shown)
        return sum(widths) < output.console().width

    # What is dropped first comes first. The objectives always stay.
    wanted = {*scenario.swept, *goals}
    optional = [column for column in reversed(shown) if column not in wanted]
    optional.sort(key=lambda column: column in (*scenario.limits, best_goal(scenario).column))
    while optional and not fits(None if len(shown) > len(wanted) + 2 else 20):
        shown.remove(optional.pop(0))
    name_width = next((width for width in (None, 20, 16, 12) if fits(width)), _SHORTEST_NAME)
    dropped = []
    for column in sorted(scenario.swept, key=lambda path: len(set(cells[path]))):
        if column not in goals and not fits(name_width):
            shown.remove(column)
            dropped.append(column)

    output.line()
    output.line(f"Frontier: {last + 1:,} designs" + (f", {len(rows)} shown" if len(rows) <= last else ""), "bold")
    above, *lines = zip(*(laid_out(column, name_width) for column in shown), strict=True)
    output.table([above, *lines] if any(above) else lines, text_columns=(), header_rows=2 if any(above) else 1)
    if dropped:
        output.line(f"  Not shown: {', '.join(dropped)}.", "dim")
