"""A calibration: its curves with their residuals, and its parameters against each other."""

from itertools import combinations_with_replacement, cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from gpusweep.arrays import Floats
from gpusweep.errors import InputError
from gpusweep.model.measurement import Misfit
from gpusweep.reports.plots import style
from gpusweep.reports.plots.curves import by_place, draw_measured
from gpusweep.reports.wording import TimeUnit
from gpusweep.studies.calibrate.study import Calibration

# More cases side by side are too small to read.
_CASES_ACROSS = 3
# So are more parameters against each other.
_MOST_PARAMETERS = 8
# More dots only hide each other.
_MOST_DOTS = 2000
# Samples that span a larger ratio get a logarithmic axis.
_WIDE = 10.0
_BINS = 40


def calibration_figure(result: Calibration) -> Figure:
    cases = result.cases if len(result.cases) > 1 else {"": result.misfit}
    across, down = min(len(cases), _CASES_ACROSS), -(-len(cases) // _CASES_ACROSS)
    fitted = ", ".join(f"{path} = {value:.5g}" for path, value in result.values.items())
    figure = style.new_figure(max(8, 4.2 * across), 0.5 + 5 * down, f"{result.scenario.name}: {fitted}")
    grid = figure.add_gridspec(2 * down, across, height_ratios=[2, 1] * down)
    for index, (name, misfit) in enumerate(cases.items()):
        row, column = divmod(index, across)
        curve = figure.add_subplot(grid[2 * row, column])
        _fit(curve, figure.add_subplot(grid[2 * row + 1, column], sharex=curve), name, misfit)
    return figure


def _fit(curve: Axes, residuals: Axes, case: str, misfit: Misfit) -> None:
    unit = TimeUnit.for_run(misfit.data.times_s[-1])
    for (name, part), colour in zip(by_place(misfit).items(), cycle([style.BLUE, *style.OTHERS])):
        times = part.data.times_s / unit.seconds
        draw_measured(curve, part, name, colour if misfit.probes else style.ORANGE, unit)
        curve.plot(times, part.simulated_c, color=colour, label=f"Fit, RMSE {part.rmse_c:.3g} °C")
        residuals.plot(times, part.residuals_c, ".", ms=2 if part.points > 500 else 5, color=colour)
    curve.set(ylabel="Temperature (°C)")
    style.legend(curve)
    residuals.axhline(0, color=style.GREY, linewidth=0.8)
    residuals.set(xlabel=unit.label + (f"; case {case}" if case else ""), ylabel="Fit − measured (°C)")


def _is_wide(samples: Floats) -> bool:
    return bool(0 < _WIDE * samples.min() < samples.max())


def _mark(axis: Axis, samples: Floats, label: str) -> None:
    """Matplotlib's own logarithmic labels would be formulas."""
    axis.set_major_locator(LogLocator(numticks=5) if _is_wide(samples) else MaxNLocator(3))
    axis.set_major_formatter("{x:.7g}")
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(label)


def pairs_figure(result: Calibration) -> Figure:
    if not result.samples:
        raise InputError("this calibration has no samples. Ask for some with samples=.")
    paths, count = list(result.samples)[:_MOST_PARAMETERS], len(next(iter(result.samples.values())))
    some = f", the first {len(paths)}" if len(paths) < len(result.samples) else ""
    title = f"{result.scenario.name}: {count:,} samples of the fitted parameters{some}. Orange is the best fit"
    figure = style.new_figure(max(6.5, 2.5 * len(paths)), max(4, 2.3 * len(paths)), title)
    grid = figure.add_gridspec(len(paths), len(paths))
    for column, row in combinations_with_replacement(range(len(paths)), 2):
        axes, across, up = figure.add_subplot(grid[row, column]), paths[column], paths[row]
        x, y = result.samples[across], result.samples[up]
        axes.set_xscale("log" if _is_wide(x) else "linear")
        if row == column:
            edges = np.geomspace(x.min(), x.max(), _BINS + 1).tolist() if _is_wide(x) else _BINS
            axes.hist(x, edges, color=style.BLUE, histtype="stepfilled")
            axes.axvline(result.values[across], color=style.ORANGE)
            axes.set_yticks([])
        else:
            axes.set_yscale("log" if _is_wide(y) else "linear")
            axes.plot(x[:_MOST_DOTS], y[:_MOST_DOTS], ".", ms=2, alpha=0.4, color=style.BLUE)
            axes.plot(result.values[across], result.values[up], "o", color=style.ORANGE)
            _mark(axes.yaxis, y, "" if column else style.label(result.scenario, up))
        _mark(axes.xaxis, x, style.label(result.scenario, across) if row == len(paths) - 1 else "")
    return figure
