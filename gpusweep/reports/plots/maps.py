"""A sweep: which designs pass, the frontier and the best design."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gpusweep.model.scenario import Scenario, best_goal, frontier_goals, readings_of
from gpusweep.reports.plots import style
from gpusweep.sweeps.result import SweepResult, feasibility_map, preview

_MOST_PANELS = 4
_MOST_MARKERS = 2000


def sweep_figure(result: SweepResult) -> Figure:
    scenario, axes = result.scenario, feasibility_map(result).axes
    title = f"{scenario.name}: {result.feasible:,} of {result.designs:,} designs meet the limits"
    if len(axes) < 2:
        return curves_figure(title, scenario, preview(result), result.best, result.nearest_miss, result.designs)
    goals = [goal.column for goal in frontier_goals(scenario) if goal.column in scenario.columns]
    apart = len(goals) >= 2 and set(goals) != {axis.path for axis in axes} and bool(result.feasible)
    figure = style.new_figure(11 if apart else 8, 5.2, title)
    panels = figure.subplots(1, 1 + apart, squeeze=False)[0]
    handles = _map(figure, panels[0], result)
    if apart:
        _trade_off(figure, panels[1], result, goals)
    figure.legend(handles=handles, loc="outside lower left", ncols=2 + apart)
    return figure


def mark_answer(axes: Axes, scenario: Scenario, best: Any, miss: Any, x: str | None, y: str) -> Any:
    row, name = (miss, "Nearest miss") if best is None else (best, "Best")
    look: dict[str, Any] = style.BEST | ({"marker": "X", "s": 130} if best is None else {})
    text = f"{name}: {style.design_text(scenario, row)}".removesuffix(": ")
    across = [0] if x is None else style.positions(scenario, x, [row[x]])
    return axes.scatter(across, style.positions(scenario, y, [row[y]]), label=text, **look)


def _map(figure: Figure, axes: Axes, result: SweepResult) -> list[Any]:
    grid = feasibility_map(result)
    x, y = grid.axes
    colours = LinearSegmentedColormap.from_list("passing", ["#DCECF7", style.SKY if grid.exact else "#2C8CC8"])
    shares = np.ma.masked_equal(grid.shares.T, 0)
    axes.set_facecolor(style.PALE)
    picture = axes.pcolormesh(x.values, y.values, shares, shading="nearest", cmap=colours, vmin=0, vmax=1)
    handles: list[Any] = [Patch(facecolor=style.PALE, edgecolor=style.GREY, label="Breaks a limit")]
    if grid.exact:
        handles.append(Patch(facecolor=style.SKY, edgecolor=style.GREY, label="Meets every limit"))
    else:
        figure.colorbar(picture, ax=axes, label="Share that passes")
        axes.set_title(grid.caption, fontsize=8, loc="left", wrap=True)
    # Seen through a third parameter, a frontier would cover the map.
    if len(front := result.frontier) and not (grid.hidden and len(front) > 60):
        every = -(-len(front) // _MOST_MARKERS)
        name = f"Frontier ({len(front):,} designs" + (f", 1 in {every} shown)" if every > 1 else ")")
        across, up = (style.positions(result.scenario, own.path, front[own.path][::every]) for own in (x, y))
        handles.append(axes.scatter(across, up, s=12, color="#003A5C", label=name))
    handles.append(mark_answer(axes, result.scenario, result.best, result.nearest_miss, x.path, y.path))
    style.name_axis(axes.xaxis, result.scenario, x.path)
    style.name_axis(axes.yaxis, result.scenario, y.path)
    return handles


def _trade_off(figure: Figure, axes: Axes, result: SweepResult, goals: list[str]) -> None:
    rows, front, (x, y) = preview(result), result.frontier, goals[:2]
    passing = rows[rows["feasible"]]
    sampled = "" if len(rows) == result.designs else f", of {len(rows):,} sampled"
    axes.scatter(passing[x], passing[y], s=8, color=style.SKY, label=f"Feasible{sampled}")
    if len(goals) > 2:
        points = axes.scatter(front[x], front[y], s=16, c=front[goals[2]], cmap="cividis", label="Frontier")
        figure.colorbar(points, ax=axes, label=style.label(goals[2]))
    else:
        axes.plot(front[x], front[y], "o-", ms=4, color="#003A5C", label="Frontier")
    assert result.best is not None
    axes.scatter([result.best[x]], [result.best[y]], **style.BEST)
    axes.set(xlabel=style.label(x), ylabel=style.label(y))
    axes.set_title(f"Not shown: {', '.join(goals[3:])}" if goals[3:] else "", fontsize=8, loc="left", wrap=True)
    style.legend(axes)


def curves_figure(title: str, scenario: Scenario, rows: pd.DataFrame, best: Any, miss: Any, count: int) -> Figure:
    """Each limited column against the one swept parameter, if there is one."""
    path = next((path for path, sweep in scenario.swept.items() if len(sweep) > 1), None)
    usual = list(readings_of(scenario))[:2]
    wanted = [*scenario.limits, best_goal(scenario).column] if scenario.limits else usual
    columns = [c for c in dict.fromkeys(wanted) if c in rows and c != path][:_MOST_PANELS] or usual[:1]
    figure = style.new_figure(
        8, 1.6 + 1.8 * len(columns), title + (f" ({len(rows):,} shown)" if len(rows) < count else "")
    )
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for axes, column in zip(panels, columns, strict=True):
        for passes, marker, colour, name in (
            (False, "x", style.GREY, "Breaks a limit"),
            (True, "o", style.BLUE, "Meets every limit"),
        ):
            own = rows[rows["feasible"] == passes]
            x = np.zeros(len(own)) if path is None else style.positions(scenario, path, own[path])
            axes.plot(x, own[column], marker, ms=3, color=colour, label=name)
        mark_answer(axes, scenario, best, miss, path, column)
        if axes is panels[0]:
            figure.legend(loc="outside lower left", ncols=3)
        drawn = len(axes.lines)
        style.draw_limits(axes, scenario, column)
        if axes.lines[drawn:]:
            axes.legend(handles=axes.lines[drawn:], loc="best")
        axes.set(ylabel=style.label(column))
    if path is None:
        panels[-1].set_xticks([])
    else:
        style.name_axis(panels[-1].xaxis, scenario, path)
    return figure
