"""A sweep's feasibility map in a few lines of text."""

from typing import TYPE_CHECKING, Any, NamedTuple

from .output import console, line

if TYPE_CHECKING:
    from gpusweep.results.grid import GridAnswer

# With its labels, the map then fits 80 columns and leaves the answer on the screen.
_MOST_ROWS = 10
_MOST_COLUMNS = 62
# In characters: the labels on the left.
_MARGIN = 9
# A cell of a small map.
_WIDEST_CELL = 3


class _Look(NamedTuple):
    meaning: str
    character: str
    in_ascii: str
    style: str

    @property
    def shown(self) -> str:
        return self.character if console().encoding.startswith("utf") else self.in_ascii


_FAILS = _Look("fails", "·", ".", "dim")
_PARTLY = _Look("partly", "░", "+", "blue")
_PASSES = _Look("passes", "▓", "#", "blue")
_FRONTIER = _Look("frontier", "o", "o", "bold cyan")
_BEST = _Look("best", "*", "*", "bold yellow")
_LOOKS = (_FAILS, _PARTLY, _PASSES, _FRONTIER, _BEST)


def _cells(result: "GridAnswer", most_columns: int) -> Any:
    """(across, up): each cell's place in `_LOOKS`."""
    import numpy as np

    from gpusweep.results.grid import details

    def first_bins(bins: int, most: int) -> Any:
        return np.arange(min(bins, most)) * bins // min(bins, most)

    grid = details(result).map
    shares = grid.shares.reshape(grid.axes[0].bins, -1)
    across, up = first_bins(shares.shape[0], most_columns), first_bins(shares.shape[1], _MOST_ROWS)
    least = np.minimum.reduceat(np.minimum.reduceat(shares, across), up, axis=1)
    most = np.maximum.reduceat(np.maximum.reduceat(shares, across), up, axis=1)
    cells = np.full(least.shape, _LOOKS.index(_FAILS))
    cells[most > 0] = _LOOKS.index(_PARTLY)
    cells[least == 1] = _LOOKS.index(_PASSES)
    best = [] if result.best is None else [result.best.name]
    for look, numbers in ((_FRONTIER, result.frontier.index), (_BEST, best)):
        x, y = grid.plane_bins_of(np.array(numbers, np.intp))
        cells[across.searchsorted(x, "right") - 1, up.searchsorted(y, "right") - 1] = _LOOKS.index(look)
    return cells


def draw_map(result: "GridAnswer") -> None:
    from rich.text import Text

    from gpusweep.model.scenario import limits_of
    from gpusweep.model.values import shown
    from gpusweep.reports.labels import label_of
    from gpusweep.results.grid import details

    grid = details(result).map
    # Materials have no order, so a map of them shows no pattern.
    has_order = not all(axis.path.endswith(".material") for axis in grid.axes)
    if not has_order or not details(result).feasible or not limits_of(result.scenario):
        return
    across, *up = grid.axes
    most_columns = max(10, min(_MOST_COLUMNS, console().width - 16))
    cells = _cells(result, most_columns)
    columns, rows = cells.shape
    wide, indent = max(1, min(_WIDEST_CELL, most_columns // columns)), " " * _MARGIN

    line()
    labels = {}
    if up:
        line(f"  {label_of(result.scenario, up[0].path)}", "dim")
        labels = {rows - 1: shown(up[0].labels[-1], 4), 0: shown(up[0].labels[0], 4)}
    for row in reversed(range(rows)):
        label = labels.get(row, "")[: _MARGIN - 1].rjust(_MARGIN - 1)
        marks = ((_LOOKS[cell].shown * wide, _LOOKS[cell].style) for cell in cells[:, row])
        console().print(Text.assemble((f"{label} ", "dim"), *marks), soft_wrap=True)
    first, last = shown(across.labels[0], 4), shown(across.labels[-1], 4)
    between = max(0, wide * columns - len(first + last))
    line(f"{indent}{first}{f' {label_of(result.scenario, across.path)} ':^{between}}{last}", "dim")
    line(indent + "  ".join(f"{look.shown} {look.meaning}" for look in _LOOKS), "dim")
    if grid.hidden:
        line(f"{indent}over all values of {', '.join(grid.hidden)}", "dim")
