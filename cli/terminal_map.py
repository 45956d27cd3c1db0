"""A sweep's feasibility map in a few lines of text."""

from typing import TYPE_CHECKING, Any

from .output import console, line

if TYPE_CHECKING:
    from gpusweep import SweepResult

_MOST_ROWS, _MOST_COLUMNS = 10, 62
# Fails, partly passes, passes, frontier and best: a character, its stand-in in ASCII, and a colour.
_LOOKS = (("·", ".", "dim"), ("░", "+", "blue"), ("▓", "#", "blue"), ("o", "o", "bold cyan"), ("*", "*", "bold yellow"))


def draw_map(result: "SweepResult") -> None:
    import numpy as np
    from rich.text import Text

    from gpusweep.model.values import shown
    from gpusweep.sweeps.result import feasibility_map

    grid = feasibility_map(result)
    if not grid.axes or not result.feasible:
        return
    across, *up = grid.axes
    shares = grid.shares.reshape(across.bins, -1)
    limits = (max(10, min(_MOST_COLUMNS, console().width - 16)), _MOST_ROWS)
    # The first bin of each character.
    starts = [
        np.arange(min(bins, most)) * bins // min(bins, most) for bins, most in zip(shares.shape, limits, strict=True)
    ]
    least, most = (f.reduceat(f.reduceat(shares, starts[0]), starts[1], axis=1) for f in (np.minimum, np.maximum))
    kinds = (most > 0).astype(int) + (least == 1)
    best = [] if result.best is None else [result.best.name]
    for kind, numbers in ((3, result.frontier.index), (4, best)):
        cells: Any = (*grid.cells_of(np.array(numbers, np.intp)), 0)
        kinds[tuple(own.searchsorted(cell, "right") - 1 for own, cell in zip(starts, cells, strict=False))] = kind

    looks = [(look[not console().encoding.startswith("utf")], look[2]) for look in _LOOKS]
    wide = max(1, min(3, limits[0] // len(kinds)))
    line()
    if up:
        line(f"  {up[0].path}", "dim")
    for row in reversed(range(kinds.shape[1])):
        label = shown(up[0].labels[-1 if row else 0], 4)[:8] if up and row in (0, kinds.shape[1] - 1) else ""
        cells_text = ((looks[kind][0] * wide, looks[kind][1]) for kind in kinds[:, row])
        console().print(Text.assemble((f"{label:>8} ", "dim"), *cells_text), soft_wrap=True)
    first, last = (shown(across.labels[end], 4) for end in (0, -1))
    line(f"{'':9}{first}{f' {across.path} ':^{max(0, wide * len(kinds) - len(first + last))}}{last}", "dim")
    words = ("fails", "partly", "passes", "frontier", "best")
    line(" " * 9 + "  ".join(f"{look[0]} {word}" for look, word in zip(looks, words, strict=True)), "dim")
    if grid.hidden:
        line(f"{'':9}over all values of {', '.join(grid.hidden)}", "dim")
