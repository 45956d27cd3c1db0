"""A few designs side by side: those that are compared, a handful that were swept, and the best for each condition."""

import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusweep.model.origins import outputs_of, repeated_by, sought_columns
from gpusweep.model.scenario import Scenario, best_goal, exposure_named, limits_of
from gpusweep.model.values import Names, shown
from gpusweep.reports.labels import place_name
from gpusweep.reports.plots import style
from gpusweep.reports.wording import TimeUnit, has_a_best, telling_columns
from gpusweep.results.grid import GridAnswer, preview
from gpusweep.studies.compare import Comparison

# More curves than this cannot be told apart.
MOST_CURVES = 8
# A design's label, in characters.
_LABEL_WIDTH = 36
# Its line, in inches.
_LINE_HEIGHT = 0.4


def _columns(scenario: Scenario, rows: pd.DataFrame) -> list[str]:
    sought = [column for column in sought_columns(scenario) if column in rows and column not in scenario.swept]
    telling = (column for column in telling_columns(scenario, has_price=False) if column in outputs_of(scenario))
    simulated = [] if limits_of(scenario) else list(telling)[:2]
    return list(dict.fromkeys([*simulated, *sought]))[: style.MOST_PANELS]


def _dots(
    panels: Sequence[Axes], scenario: Scenario, rows: pd.DataFrame, names: Sequence[str], best: int | None
) -> None:
    """A panel for each column, with a line for each design."""
    lines = np.arange(len(rows))
    for axes, column in zip(panels, _columns(scenario, rows), strict=True):
        values = rows[column].to_numpy(float)
        for verdict in (style.PASSING, style.FAILING):
            is_shown = rows["feasible"].to_numpy() == verdict.passes
            axes.plot(
                values[is_shown], lines[is_shown], verdict.marker, ms=7, mew=2, color=verdict.colour, label=verdict.name
            )
        for line in lines[~np.isfinite(values)]:
            word = "never" if np.isnan(values[line]) else "infinite"
            axes.text(0.98, line, word, ha="right", va="center", transform=axes.get_yaxis_transform())
        for line in lines[np.isfinite(values)]:
            above: dict[str, Any] = {"xytext": (0, 8), "textcoords": "offset points", "ha": "center", "fontsize": 7.5}
            axes.annotate(f"{values[line]:.5g}", (values[line], line), **above)
        if best is not None and has_a_best(scenario):
            axes.scatter(values[best], best, label="Best", **style.BEST)
        for _, bound in style.limits_on(scenario, column):
            axes.axvline(bound, color=style.VERMILION, linestyle="--", linewidth=1.2, label="Limit")
        style.name_axis(axes.xaxis, scenario, column)
        axes.set(xlabel=textwrap.fill(style.label(scenario, column), 26), ylim=(len(rows) - 0.5, -0.8))
        axes.set_yticks(lines, [textwrap.fill(x[:100], _LABEL_WIDTH) if axes is panels[0] else "" for x in names])
        axes.margins(x=0.12)
        axes.locator_params("x", nbins=4)
        axes.grid(axis="y", color=style.PALE)


def _legend_below(figure: Figure, panels: Sequence[Axes]) -> None:
    handles = {handle.get_label(): handle for axes in panels for handle in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=list(handles.values()), loc="outside lower left", ncols=4)


def handful_figure(title: str, result: GridAnswer) -> Figure:
    scenario, rows = result.scenario, preview(result)
    varied = [path for path, sweep in scenario.swept.items() if len(sweep) > 1]
    names = [", ".join(shown(row[path]) for path in varied) for _, row in rows.iterrows()]
    columns = _columns(scenario, rows)
    figure = style.new_figure(max(8, 3 + 2.2 * len(columns)), 2.4 + _LINE_HEIGHT * len(rows), title)
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    best = None if result.best is None or len(rows) == 1 else list(rows.index).index(result.best.name)
    _dots(panels, scenario, rows, names, best)
    panels[0].set_title(textwrap.fill(", ".join(style.label(scenario, x) for x in varied), 90), fontsize=9, loc="left")
    _legend_below(figure, panels)
    return figure


def comparison_figure(result: Comparison) -> Figure:
    scenario, rows = result.scenario, result.designs
    columns, height = _columns(scenario, rows), 1.2 + min(_LINE_HEIGHT * len(rows), 40)
    passing = f"; {int(rows['feasible'].sum())} meet every limit" if limits_of(scenario) else ""
    figure = style.new_figure(10, 4.6 + height, f"{scenario.name}: {len(rows)} designs compared{passing}")
    grid = figure.add_gridspec(2, len(columns), height_ratios=[3.4, height])
    _overlaid(figure.add_subplot(grid[0, :]), result)
    panels = [figure.add_subplot(grid[1, index]) for index in range(len(columns))]
    _dots(panels, scenario, rows, list(rows.index), None)
    _legend_below(figure, panels)
    return figure


def _overlaid(axes: Axes, result: Comparison) -> None:
    histories, first = result.histories, next(iter(result.scenarios.values()))
    exposure, unit = exposure_named(first, result.case), TimeUnit.for_run(histories.index[-1])
    looks = zip(cycle([style.BLUE, *style.OTHERS]), cycle(style.DASHES))
    for name, (colour, dashes) in zip(histories.columns[:MOST_CURVES], looks, strict=False):
        # A label that starts with an underscore would be left out of the legend.
        axes.plot(
            histories.index / unit.seconds, histories[name], color=colour, linestyle=dashes, label=f" {name[:60]}"
        )
    style.draw_levels(axes, first, exposure, stoll=unit)
    style.draw_surroundings(axes, exposure, unit)
    notes = [f"case {result.case}"] if result.case else []
    notes += [f"the first {MOST_CURVES} designs"] if len(histories.columns) > MOST_CURVES else []
    axes.set(xlabel=unit.label + "".join(f"; {note}" for note in notes), xlim=(0, histories.index[-1] / unit.seconds))
    axes.set_ylabel(f"{place_name(exposure)} (°C)")
    style.legend(axes)


def per_figure(scenario: Scenario, table: pd.DataFrame, paths: Sequence[str], column: str | None = None) -> Figure:
    """The best design's goal and its swept values, against the first path. Further paths give a curve each."""
    across, *others = paths
    chosen = [path for path, sweep in scenario.swept.items() if path not in paths and len(sweep) > 1]
    wanted = [column] if column else [repeated_by(scenario, best_goal(scenario).column), *chosen]
    columns = [column for column in dict.fromkeys(wanted) if column in table][: style.MOST_PANELS] or ["thickness_mm"]
    figure = style.new_figure(8, 1.6 + 1.9 * len(columns), f"{scenario.name}: the best design for each {across}")
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    groups: Any = table.groupby(others, sort=False) if others else [((), table)]
    for (key, rows), colour, marker in zip(groups, cycle([style.BLUE, *style.OTHERS]), cycle("os^Dv")):
        rows = rows if isinstance(scenario.swept[across], Names) else rows.sort_values(across)
        name = ", ".join(f"{path} = {shown(value)}" for path, value in zip(others, key, strict=True)) or "Best design"
        x, found = np.array(style.positions(scenario, across, rows[across])), rows["feasible"].to_numpy(bool)
        for axes, plotted in zip(panels, columns, strict=True):
            y = np.full(len(x), np.nan)
            y[found] = style.positions(scenario, plotted, rows[plotted][found])
            axes.plot(x, y, marker=marker, color=colour, label=f" {name}")
            if not found.all():
                none = {"color": colour, "transform": axes.get_xaxis_transform(), "label": "Nothing meets the limits"}
                axes.plot(x[~found], np.full((~found).sum(), 0.95), "x", ms=8, mew=2, **none)
    for axes, plotted in zip(panels, columns, strict=True):
        style.name_axis(axes.yaxis, scenario, plotted)
    style.name_axis(panels[-1].xaxis, scenario, across)
    style.legend(panels[0])
    return figure
