"""A sweep: which designs pass, the frontier and the best design."""

import math
import textwrap
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gpusweep.arrays import Floats
from gpusweep.engine.frames import lists_of_names
from gpusweep.engine.problem import bounds_of
from gpusweep.errors import InputError, suggest
from gpusweep.model.origins import crossings_in, outputs_of, repeated_by, sought_columns
from gpusweep.model.results.columns import unit_of
from gpusweep.model.scenario import Scenario, best_goal, frontier_goals, limits_of
from gpusweep.model.values import Names
from gpusweep.reports.labels import design_text, limit_text, name_of, shown_unit
from gpusweep.reports.plots import style
from gpusweep.reports.plots.ratings import draw_protection, protection_axes
from gpusweep.reports.plots.tables import handful_figure, per_figure
from gpusweep.reports.wording import has_a_best
from gpusweep.results.grid import (
    HANDFUL,
    GridAnswer,
    answer_row,
    details,
    leading_answer,
    per_table,
    preview,
    tightest_limit,
)
from gpusweep.results.margins import verdict_in_words, worst_for
from gpusweep.results.per import extreme_sought, swept_conditions
from gpusweep.results.slices import slice_through_answer

# More markers than this run together.
_MOST_MARKERS = 2000
# More shades cannot be told apart.
_LEVELS = 12
# A column with no unit that reaches this many times its median, as damage does, gets levels in even ratios.
_WIDE = 10.0
# They span so many powers of ten.
_DECADES = 6
# As many as a panel of curves is tall.
_LABEL_CHARACTERS = 24
_DARK = "#003A5C"


def _title(result: GridAnswer) -> str:
    if searched := details(result).searched:
        return f"{result.scenario.name}: a search that solved {searched.evaluations:,} of {result.designs:,} designs"
    if result.designs == 1:
        return f"{result.scenario.name}: its one design {verdict_in_words(result.scenario, dict(answer_row(result)))}"
    if not limits_of(result.scenario):
        return f"{result.scenario.name}: {result.designs:,} designs"
    verdict = "are worth a test" if result.scenario.worth_testing else "meet the limits"
    return f"{result.scenario.name}: {details(result).feasible:,} of {result.designs:,} designs {verdict}"


def _goals(scenario: Scenario) -> list[str]:
    return [
        column
        for goal in frontier_goals(scenario)
        if (column := repeated_by(scenario, goal.column)) in scenario.columns
    ]


def _checked(names: Sequence[str], known: Sequence[str], counts: Container[int], what: str) -> list[str]:
    for name in (name for name in names if name not in known):
        raise InputError(f"'{name}' is no {what} of this result. {suggest(str(name), known)}")
    if len(set(names)) not in counts or len(set(names)) < len(names):
        raise InputError(f"axes needs two different names, each a {what}. {suggest('', known)}")
    return list(names)


def sweep_figure(result: GridAnswer, column: str | None = None, axes: Sequence[str] | None = None) -> Figure:
    """A map, and beside it the frontier if that has other axes. A handful of designs is shown one by one."""
    if (pair := protection_axes(result.scenario)) and result.designs > 1 and not (column or axes):
        return _protection_figure(result, *pair)
    # The designs along one axis make a curve.
    is_curve = result.designs > 1 and len(details(result).map.axes) == 1
    if result.designs <= HANDFUL and not (is_curve or column or axes):
        return handful_figure(_title(result), result)
    return map_figure(result, column, axes, with_frontier=True)


def _protection_figure(result: GridAnswer, x: str, y: str) -> Figure:
    leading, goals = leading_answer(result), _goals(result.scenario)
    has_trade_off = leading.best is not None and len(goals) >= 2
    title = _title(result) if leading is result else f"{result.scenario.name}: none passes, and some are worth a test"
    figure = style.new_figure(12 if has_trade_off else 8, 6, title)
    panels = figure.subplots(1, 2 if has_trade_off else 1, squeeze=False)[0]
    draw_protection(panels[0], result, x, y)
    style.figure_legend(figure, panels[0].get_legend_handles_labels()[0])
    if has_trade_off:
        _trade_off(figure, panels[1], leading, goals)
    return figure


def map_figure(
    result: GridAnswer, column: str | None = None, axes: Sequence[str] | None = None, *, with_frontier: bool = False
) -> Figure:
    scenario, paths = result.scenario, [axis.path for axis in details(result).map.axes]
    varied = [path for path, sweep in scenario.swept.items() if len(sweep) > 1]
    paths = paths if axes is None else _checked(axes, varied, [len(paths)], "swept path")
    _checked(
        [column] if column else [], [x for x in scenario.columns[:-1] if x not in scenario.swept], [0, 1], "column"
    )
    if len(paths) < 2:
        rows, miss = preview(result), result.nearest_miss
        return curves_figure(_title(result), scenario, rows, result.best, miss, result.designs, column)
    goals = _goals(scenario)
    apart = with_frontier and len(goals) >= 2 and set(goals) != set(paths) and bool(details(result).feasible)
    figure = style.new_figure(12 if apart else 8, 5.6 + 0.2 * len(limits_of(scenario)), _title(result))
    panels = figure.subplots(1, 2 if apart else 1, squeeze=False)[0]
    handles = _map(panels[0], result, paths[0], paths[1], column)
    if apart:
        _trade_off(figure, panels[1], result, goals)
    style.figure_legend(figure, handles)
    if not (apart or details(result).map.hidden or lists_of_names(scenario)):
        _lay_out_one_map(figure)
    return figure


def frontier_figure(result: GridAnswer, axes: Sequence[str] | None = None) -> Figure:
    result = leading_answer(result)
    scenario = result.scenario
    if result.best is None:
        raise InputError("no design meets every limit, so there is no frontier to draw.")
    numbers = [x for x in scenario.columns[:-1] if x not in lists_of_names(scenario)]
    columns = _checked(_goals(scenario) if axes is None else axes, numbers, range(2, len(numbers)), "column of numbers")
    figure = style.new_figure(8, 5.6, _title(result))
    _trade_off(figure, figure.subplots(), result, columns)
    return figure


def best_per_figure(result: GridAnswer, column: str | None = None, axes: Sequence[str] | None = None) -> Figure:
    paths = list(dict.fromkeys(swept_conditions(result.scenario) if axes is None else axes))
    _checked([column] if column else [], result.scenario.columns[:-1], [0, 1], "column")
    return per_figure(result.scenario, per_table(result, paths), paths, column)


def _lay_out_one_map(figure: Figure) -> None:
    """By hand, since Matplotlib would take as long to lay it out as to draw it. Lengths are in inches."""
    width, height = figure.get_size_inches()
    below = figure.legends[0].get_window_extent().height / figure.dpi + 0.7
    above = 0.45 + 0.2 * figure.get_suptitle().count("\n")
    figure.set_layout_engine(None)
    for axes, (left, across) in zip(figure.axes, ((0.85, width - 2.2), (width - 1.15, 0.2)), strict=False):
        axes.set_position((left / width, below / height, across / width, 1 - (below + above) / height))


def mark_answer(axes: Axes, scenario: Scenario, best: Any, miss: Any, x: str | None, y: str) -> Any:
    row, name = (miss, "Nearest miss") if best is None else (best, extreme_sought(scenario) or "Best")
    look: dict[str, Any] = style.BEST | ({"marker": "X", "s": 130} if best is None else {})
    text = f"{name}: {style.design_text(scenario, row)}".removesuffix(": ")
    if not has_a_best(scenario):
        return axes.scatter([], [], s=0, label="No limit is set, so no design is best")
    across = [0] if x is None else style.positions(scenario, x, [row[x]])
    return axes.scatter(across, style.positions(scenario, y, [row[y]]), label=text, **look)


def _map(axes: Axes, result: GridAnswer, x: str, y: str, column: str | None) -> list[Any]:
    scenario, rows = result.scenario, slice_through_answer(result, (x, y))
    answer = answer_row(result)
    if column is None:
        tightest = tightest_limit(result)
        column = tightest.column if tightest and tightest.column in rows else next(iter(outputs_of(scenario)))
    smooth = not any(isinstance(scenario.swept[path], Names) for path in (x, y))
    _shade(axes, scenario, (rows[x], rows[y], rows[column]), column, smooth=smooth)

    handles: list[Any] = [Patch(facecolor="none", edgecolor="#444444", hatch="//", label=style.PASSING.name)]
    if smooth:
        # Only as far as the last design that passes.
        axes.contourf(rows[x], rows[y], rows["feasible"], [0.99, 1.5], colors="none", hatches=["//"])
        handles += _boundaries(axes, scenario, rows, x, y)
    else:
        passing = rows["feasible"].astype(bool)
        handles = axes.plot(rows[x][passing], rows[y][passing], "+", color="#444444", label=style.PASSING.name)
    others = [path for path, sweep in scenario.swept.items() if path not in (x, y) and len(sweep) > 1]
    front = result.frontier
    for path in others:
        front = front[front[path] == answer[path]]
    if len(front) and has_a_best(scenario):
        every = math.ceil(len(front) / _MOST_MARKERS)
        name = f"Frontier ({len(front):,}{' in this slice' if others else ' in all'}"
        name += f", 1 in {every} shown)" if every > 1 else ")"
        across, up = (style.positions(scenario, path, front[path][::every]) for path in (x, y))
        handles.append(axes.scatter(across, up, s=14, color=_DARK, lw=0, label=name, zorder=5, clip_on=False))
    handles.append(mark_answer(axes, scenario, result.best, result.nearest_miss, x, y))
    if others:
        held = design_text(scenario, answer, others)
        axes.set_title(textwrap.fill(f"At {held}", 80), fontsize=8, loc="left")
    style.name_axis(axes.xaxis, scenario, x)
    style.name_axis(axes.yaxis, scenario, y)
    return handles


def _shade(axes: Axes, scenario: Scenario, xyz: tuple[Floats, Floats, Floats], column: str, *, smooth: bool) -> None:
    x, y, values = xyz
    known: Any = np.ma.masked_invalid(values)
    axes.set_facecolor(style.PALE)
    if not known.count():
        return
    low, high = known.min(), known.max()
    size = shown_unit(scenario, column).size
    levels: Any = size * np.array(MaxNLocator(_LEVELS).tick_values(low / size, high / size))
    if low >= 0 and high > _WIDE * np.median(known.compressed()) and not unit_of(column):
        low = max(low, high / 10**_DECADES)
        known = known.clip(low)
        decades = np.array(MaxNLocator(_LEVELS, integer=True).tick_values(np.log10(low), np.log10(high)))
        levels = 10.0 ** decades[decades < 300]
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.02, 0.62, len(levels) - 1)))
    scale: dict[str, Any] = {"cmap": colours, "norm": BoundaryNorm(levels, colours.N)}
    picture = axes.contourf(x, y, known, levels, **scale) if smooth else axes.pcolormesh(x, y, known, **scale)
    never = f"; grey: {'never' if crossings_in(scenario, column) else 'infinite'}" if known.count() < known.size else ""
    ticks = FuncFormatter(lambda value, _: f"{value / size:.4g}")
    axes.figure.colorbar(picture, ax=axes, label=style.label(scenario, column) + never, format=ticks)


def _boundaries(axes: Axes, scenario: Scenario, rows: Mapping[str, Floats], x: str, y: str) -> Iterator[Line2D]:
    flat = {name: column.ravel() for name, column in rows.items()}
    for bound, dashes, colour in zip(
        bounds_of(scenario), cycle(style.DASHES), cycle([style.VERMILION, "black", "#882255"])
    ):
        excess = np.nan_to_num(bound.sign * (worst_for(scenario, flat, bound) - bound.value), posinf=1e30, neginf=-1e30)
        name = f"{name_of(scenario, bound.column)} {limit_text(scenario, bound.column, bound.end, bound.value)}"
        if excess.min() < 0 < excess.max():
            shaped = excess.reshape(rows[x].shape)
            axes.contour(rows[x], rows[y], shaped, [0], colors=colour, linestyles=dashes, linewidths=1.8)
        else:
            name += " (met everywhere)" if excess.max() <= 0 else " (met nowhere)"
        yield Line2D([], [], color=colour, linestyle=dashes, label=name)


def _trade_off(figure: Figure, axes: Axes, result: GridAnswer, goals: list[str]) -> None:
    scenario, rows, front, (x, y) = result.scenario, preview(result), result.frontier, goals[:2]
    passing = rows[rows["feasible"]]
    sampled = (
        ""
        if len(rows) == result.designs
        else f", of {len(rows):,} {'solved' if details(result).searched else 'sampled'}"
    )
    axes.scatter(
        passing[x],
        passing[y],
        s=8,
        color=style.SKY,
        label=f"{'Worth a test' if scenario.worth_testing else 'Feasible'}{sampled}",
    )
    if len(goals) > 2:
        points = axes.scatter(front[x], front[y], s=16, c=front[goals[2]], cmap="cividis", label="Frontier")
        figure.colorbar(points, ax=axes, label=style.label(scenario, goals[2]))
    else:
        front = front.sort_values(x)
        axes.plot(front[x], front[y], "o-", ms=4, color=_DARK, label="Frontier")
    assert result.best is not None
    axes.scatter([result.best[x]], [result.best[y]], label="Best", **style.BEST)
    style.name_axis(axes.xaxis, scenario, x)
    style.name_axis(axes.yaxis, scenario, y)
    if goals[3:]:
        axes.plot([], [], " ", label=f"Not shown: {', '.join(goals[3:])}")
    style.legend(axes)


def curves_figure(
    title: str, scenario: Scenario, rows: pd.DataFrame, best: Any, miss: Any, count: int, only: str | None = None
) -> Figure:
    """Each limited column against the one swept parameter, if there is one."""
    path = next((path for path, sweep in scenario.swept.items() if len(sweep) > 1), None)
    usual = list(outputs_of(scenario))[:2]
    wanted = [only] if only else sought_columns(scenario) if limits_of(scenario) or extreme_sought(scenario) else usual
    # The goal always has its panel.
    goal = [] if only or not has_a_best(scenario) else [repeated_by(scenario, best_goal(scenario).column)]
    known = [c for c in dict.fromkeys([*goal, *wanted]) if c in rows and c != path and rows[c].notna().any()]
    columns = known[: style.MOST_PANELS] or usual[:1]
    if len(rows) < count:
        title += f" ({len(rows):,} shown)"
    figure = style.new_figure(8, 1.6 + 1.8 * len(columns), title)
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for axes, column in zip(panels, columns, strict=True):
        for verdict in (style.FAILING, style.PASSING):
            shown_rows = rows[rows["feasible"] == verdict.passes]
            x = np.zeros(len(shown_rows)) if path is None else style.positions(scenario, path, shown_rows[path])
            name = verdict.name if limits_of(scenario) else "A design" if verdict.passes else None
            axes.plot(x, shown_rows[column], verdict.marker, ms=3, color=verdict.colour, label=name)
        mark_answer(axes, scenario, best, miss, path, column)
        if axes is panels[0]:
            style.figure_legend(figure, axes.get_legend_handles_labels()[0])
        drawn = len(axes.lines)
        style.draw_limits(axes, scenario, column)
        if axes.lines[drawn:]:
            axes.legend(handles=axes.lines[drawn:], loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)
        style.name_axis(axes.yaxis, scenario, column)
        axes.set_ylabel(textwrap.fill(style.label(scenario, column), _LABEL_CHARACTERS))
    if path is None:
        panels[-1].set_xticks([])
    else:
        style.name_axis(panels[-1].xaxis, scenario, path)
    return figure
