"""Figures for optimize, robust and sensitivity."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusweep.analysis.optimize import Optimum
from gpusweep.analysis.robust import Robustness
from gpusweep.analysis.sensitivity import Sensitivity
from gpusweep.model.columns import unit_of
from gpusweep.model.origins import readings_of
from gpusweep.model.scenario import best_goal
from gpusweep.reports.plots import style
from gpusweep.reports.plots.maps import curves_figure, mark_answer

_MOST_BARS, _MOST_PANELS = 14, 4


def optimum_figure(result: Optimum) -> Figure:
    scenario, tried = result.scenario, result.tried
    title = f"{scenario.name}: {result.evaluations:,} designs tried ({result.method})"
    paths = [path for path, sweep in scenario.swept.items() if len(sweep) > 1]
    if len(paths) < 2:
        return curves_figure(title, scenario, tried, result.best, result.nearest_miss, len(tried))
    figure = style.new_figure(11, 5, title)
    space, progress = figure.subplots(1, 2, width_ratios=[3, 2])
    x, y = paths[:2]
    for passes, marker, colour, name in (
        (False, "x", "#BBBBBB", "Breaks a limit"),
        (True, "o", style.BLUE, "Meets every limit"),
    ):
        own = tried[tried["feasible"] == passes]
        space.plot(
            *(style.positions(scenario, path, own[path]) for path in (x, y)), marker, ms=2.5, color=colour, label=name
        )
    mark_answer(space, scenario, result.best, result.nearest_miss, x, y)
    style.name_axis(space.xaxis, scenario, x)
    style.name_axis(space.yaxis, scenario, y)
    space.set_title(f"Not shown: {', '.join(paths[2:])}" if paths[2:] else "", fontsize=8, loc="left", wrap=True)
    style.figure_legend(figure, space.get_legend_handles_labels()[0])

    column, sign = best_goal(scenario)
    if column in tried:
        costs = (sign * tried[column]).where(tried["feasible"]).to_numpy()
        progress.plot(
            np.arange(1, len(tried) + 1), sign * np.fmin.accumulate(costs), color=style.BLUE, drawstyle="steps-post"
        )
    progress.set(xlabel="Designs tried", ylabel=f"Best {style.label(column)} so far")
    return figure


def robustness_figure(result: Robustness) -> Figure:
    scenario, samples = result.scenario, result.samples
    row = result.nominal if result.best is None else result.best
    design = f"{style.design_text(scenario, row)} " if scenario.swept else "the design "
    interval = f"95% interval {row['pass_rate_low']:.1%} to {row['pass_rate_high']:.1%}"
    columns = [column for column in scenario.limits if column in samples][:_MOST_PANELS] or list(readings_of(scenario))[
        :1
    ]
    title = f"{scenario.name}: {design}passes {row['pass_rate']:.1%} of {len(samples):,} samples ({interval})"
    figure = style.new_figure(8, 1 + 2.2 * len(columns), title)
    for axes, column in zip(figure.subplots(len(columns), squeeze=False)[:, 0], columns, strict=True):
        known = samples[samples[column].notna()]
        if len(known):
            low, high = known[column].min(), known[column].max()
            pad = 0.0 if high - low > 1e-9 * max(abs(low), abs(high)) else 0.01 * abs(low) or 0.5
            parts = [known[column][known["feasible"] == passes] for passes in (True, False)]
            looks = {"color": [style.BLUE, "#BBBBBB"], "label": ["Meets every limit", "Breaks a limit"]}
            axes.hist(parts, np.linspace(low - pad, high + pad, 61), stacked=True, **looks)
        style.draw_limits(axes, scenario, column, upright=True)
        never = f"; never, in {len(samples) - len(known):,} samples" if len(known) < len(samples) else ""
        axes.set(xlabel=style.label(column) + never, ylabel="Samples")
        style.legend(axes)
    return figure


def _paired_bars(axes: Axes, paths: list[str], total: int, title: str) -> None:
    axes.set_yticks(range(len(paths)), [style.label(path).rsplit(" (", 1)[0] for path in paths])
    axes.set_ylim(max(len(paths), 3) - 0.5, -0.5)
    axes.set_title(
        title + (f" (largest {len(paths)} of {total})" if total > len(paths) else ""), loc="left", fontsize=10
    )
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.12), ncols=2)


def sensitivity_figure(result: Sensitivity) -> Figure:
    indices, local = result.indices.nlargest(_MOST_BARS, "total"), result.local.head(_MOST_BARS)
    figure = style.new_figure(11 if len(indices) else 7, 5.2, f"{result.scenario.name}: what moves {result.of}")
    *wide, near = figure.subplots(1, 2 if len(indices) else 1, squeeze=False)[0]
    for axes in wide:
        for offset, kind, colour, name in (
            (-0.19, "first", style.SKY, "First order"),
            (0.19, "total", style.BLUE, "Total"),
        ):
            errors = [(indices[kind] - indices[f"{kind}_low"]).abs(), (indices[f"{kind}_high"] - indices[kind]).abs()]
            axes.barh(np.arange(len(indices)) + offset, indices[kind], 0.36, xerr=errors, color=colour, label=name)
        axes.set(xlabel="Share of the variance, with 95% interval", xlim=(0, 1))
        _paired_bars(axes, list(indices.index), len(result.indices), "Over the ranges")
    for offset, kind, colour, name in (
        (-0.19, "down", style.ORANGE, "Input −2%"),
        (0.19, "up", style.BLUE, "Input +2%"),
    ):
        near.barh(np.arange(len(local)) + offset, local[kind], 0.36, color=colour, label=name)
    near.axvline(0, color="black", linewidth=0.8)
    near.set(xlabel=f"Change in {result.of}" + (f" ({unit_of(result.of)})" if unit_of(result.of) else ""))
    _paired_bars(near, list(local.index), len(result.local), f"Around {style.amount(result.of, result.value)}")
    return figure
