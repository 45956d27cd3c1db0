"""Figures for optimize, robust and sensitivity."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusweep.model.origins import outputs_of, repeated_by
from gpusweep.model.results.columns import unit_of
from gpusweep.model.scenario import Scenario, best_goal, exposure_named, limits_of
from gpusweep.reports.labels import amount_text, name_of, place_name
from gpusweep.reports.plots import style
from gpusweep.reports.plots.maps import curves_figure, mark_answer
from gpusweep.reports.wording import TimeUnit
from gpusweep.studies.optimize.study import Optimum
from gpusweep.studies.robust.study import Robustness
from gpusweep.studies.sensitivity import Sensitivity

# More pairs of bars leave no room for their labels.
_MOST_BARS = 14
# As a share of the distance between two pairs.
_BAR_WIDTH = 0.36
# The usual 4,096 samples then give a smooth shape.
_BINS = 60
# A column with no unit whose samples span this ratio gets bins in even ratios, over a span of at most the next.
_WIDE = 20.0
_WIDEST = 1e9


def optimum_figure(result: Optimum) -> Figure:
    scenario, tried = result.scenario, result.tried
    column, sign = repeated_by(scenario, best_goal(scenario).column), best_goal(scenario).sign
    found = "no design passes"
    if result.best is not None and column in result.best:
        amount = amount_text(scenario, column, result.best[column])
        found = f"the {'least' if sign > 0 else 'greatest'} {name_of(scenario, column)} is {amount}"
    title = f"{scenario.name}: of {result.evaluations:,} tried, {found}"
    paths = [path for path, sweep in scenario.swept.items() if len(sweep) > 1]
    if len(paths) < 2:
        return curves_figure(title, scenario, tried, result.best, result.nearest_miss, len(tried))
    figure = style.new_figure(11, 5, title)
    has_progress = result.best is not None and column in tried
    space, *others = figure.subplots(1, 1 + has_progress, width_ratios=[3, 2][: 1 + has_progress], squeeze=False)[0]
    x, y = paths[:2]
    for verdict in (style.FAILING, style.PASSING):
        shown_rows = tried[tried["feasible"] == verdict.passes]
        across, up = (style.positions(scenario, path, shown_rows[path]) for path in (x, y))
        space.plot(across, up, verdict.marker, ms=2.5, color=verdict.colour, label=verdict.name)
    mark_answer(space, scenario, result.best, result.nearest_miss, x, y)
    style.name_axis(space.xaxis, scenario, x)
    style.name_axis(space.yaxis, scenario, y)
    space.set_title(f"Not shown: {', '.join(paths[2:])}" if paths[2:] else "", fontsize=8, loc="left", wrap=True)
    style.figure_legend(figure, space.get_legend_handles_labels()[0])

    for progress in others:
        costs = (sign * tried[column]).where(tried["feasible"]).to_numpy()
        so_far = sign * np.fmin.accumulate(costs)
        progress.plot(np.arange(1, len(tried) + 1), so_far, color=style.BLUE, drawstyle="steps-post")
        style.name_axis(progress.yaxis, scenario, column)
        progress.set(xlabel="Designs tried", ylabel=f"Best {style.label(scenario, column)} so far")
    return figure


def robustness_figure(result: Robustness) -> Figure:
    scenario, samples = result.scenario, result.samples
    row = result.nominal if result.best is None else result.best
    design = f"{style.design_text(scenario, row)} " if scenario.swept else "the design "
    interval = f"95% interval {row['pass_rate_low']:.1%} to {row['pass_rate_high']:.1%}"
    limited = [column for column in limits_of(scenario) if column in samples and samples[column].notna().any()]
    columns = limited[: style.MOST_PANELS] or [next(iter(outputs_of(scenario)))]
    title = f"{scenario.name}: {design}passes {row['pass_rate']:.1%} of {len(samples):,} samples ({interval})"
    figure = style.new_figure(8, 4.2 + 2.2 * len(columns), title)
    history, *panels = figure.subplots(1 + len(columns), height_ratios=[1.7] + [1] * len(columns))
    _band(history, result, row)
    for axes, column in zip(panels, columns, strict=True):
        known = samples[samples[column].notna()]
        _histogram(axes, known, column)
        style.name_axis(axes.xaxis, scenario, column)
        style.draw_limits(axes, scenario, column, upright=True)
        never = f"; never, in {len(samples) - len(known):,} samples" if len(known) < len(samples) else ""
        axes.set(xlabel=style.label(scenario, column) + never, ylabel="Samples")
        style.legend(axes)
    return figure


def _band(axes: Axes, result: Robustness, row: Any) -> None:
    band, scenario = result.band, result.scenario.with_values({path: row[path] for path in result.scenario.swept})
    exposure, unit = exposure_named(scenario, result.case), TimeUnit.for_run(band.index[-1])
    times, (low, middle, high) = band.index / unit.seconds, band.to_numpy().T
    axes.fill_between(times, low, high, color=style.SKY, label="95% of the samples")
    axes.plot(times, middle, color=style.BLUE, linewidth=1, label="Median")
    style.draw_levels(axes, scenario, exposure, stoll=unit)
    case = "" if result.case is None else f"; case {result.case}"
    axes.set(xlabel=unit.label + case, ylabel=f"{place_name(exposure)} (°C)", xlim=(0, times[-1]))
    style.legend(axes)


def _histogram(axes: Axes, samples: pd.DataFrame, column: str) -> None:
    low, high = samples[column].min(), samples[column].max()
    if math.isclose(low, high):
        margin = 0.01 * abs(low) or 0.5
        low, high = low - margin, high + margin
    values, bins = samples[column], np.linspace(low, high, _BINS + 1)
    if low >= 0 and high > _WIDE * low and not unit_of(column):
        # Damage spans powers of ten, and even bins would put nearly all of it in the first.
        values = values.clip(lower=max(low, high / _WIDEST))
        bins = np.geomspace(values.min(), high, _BINS + 1)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    verdicts = (style.PASSING, style.FAILING)
    axes.hist(
        [values[samples["feasible"] == verdict.passes] for verdict in verdicts],
        bins.tolist(),
        stacked=True,
        color=[verdict.colour for verdict in verdicts],
        label=[verdict.name for verdict in verdicts],
    )


def _bars(axes: Axes, values: "pd.Series[float]", *, upper: bool, **look: Any) -> None:
    """One of each pair."""
    offset = -0.53 * _BAR_WIDTH if upper else 0.53 * _BAR_WIDTH
    axes.barh(np.arange(len(values)) + offset, values, _BAR_WIDTH, **look)


def _name_bars(axes: Axes, scenario: Scenario, paths: list[str], total: int, title: str) -> None:
    axes.set_yticks(range(len(paths)), [style.label(scenario, path).rsplit(" (", 1)[0] for path in paths])
    axes.set_ylim(max(len(paths), 3) - 0.5, -0.5)
    if total > len(paths):
        title += f" (largest {len(paths)} of {total})"
    axes.set_title(title, loc="left", fontsize=10)
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.12), ncols=2)


def sensitivity_figure(result: Sensitivity) -> Figure:
    title = f"{result.scenario.name}: what moves the {name_of(result.scenario, result.of)}"
    if not (result.indices.empty or result.local.filter(["down", "up"]).any(axis=None)):
        figure = style.new_figure(7, 5.2, title)
        _indices(figure.subplots(), result)
        return figure
    if result.indices.empty:
        figure = style.new_figure(7, 5.2, title)
        near = figure.subplots()
    else:
        figure = style.new_figure(11, 5.2, title)
        wide, near = figure.subplots(1, 2)
        _indices(wide, result)
    _local_changes(near, result)
    return figure


def _indices(axes: Axes, result: Sensitivity) -> None:
    indices = result.indices.nlargest(_MOST_BARS, "total")

    def errors(kind: str) -> list["pd.Series[float]"]:
        return [(indices[f"{kind}_{end}"] - indices[kind]).abs() for end in ("low", "high")]

    _bars(axes, indices["first"], upper=True, xerr=errors("first"), color=style.SKY, label="By itself")
    _bars(axes, indices["total"], upper=False, xerr=errors("total"), color=style.BLUE, label="With others")
    axes.set(xlabel="Share of the variance, with 95% interval", xlim=(0, 1))
    _name_bars(axes, result.scenario, list(indices.index), len(result.indices), "Over the ranges")


def _local_changes(axes: Axes, result: Sensitivity) -> None:
    local, unit = result.local.head(_MOST_BARS), unit_of(result.of)
    _bars(axes, local["down"], upper=True, color=style.ORANGE, label="Input −2%")
    _bars(axes, local["up"], upper=False, color=style.BLUE, label="Input +2%")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel=f"Change in the {name_of(result.scenario, result.of)}" + (f" ({unit})" if unit else ""))
    _name_bars(
        axes,
        result.scenario,
        list(local.index),
        len(result.local),
        f"Around {amount_text(result.scenario, result.of, result.value)}",
    )
