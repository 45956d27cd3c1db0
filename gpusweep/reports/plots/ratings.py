"""Coats in a bench test: protection against breathability, and a laboratory's results against their prediction."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusweep.model.origins import cautious_columns
from gpusweep.model.results.columns import CAUTIOUS, THL
from gpusweep.model.scenario import Scenario, best_goal, limits_of
from gpusweep.reports.plots import style
from gpusweep.results.grid import GridAnswer, leading_answer, preview, unproven
from gpusweep.studies.laboratory.study import LabCalibration

# With more designs than this, markers are small.
_MANY = 500


def protection_axes(scenario: Scenario) -> tuple[str, str] | None:
    """Breathability, or else what the best design has least of, and the first rating that is limited."""
    limited = (name.removeprefix(CAUTIOUS) for name in limits_of(scenario))
    rating = next((name for name in limited if name != THL and name in cautious_columns(scenario)), None)
    across = THL if THL in scenario.columns else best_goal(scenario).column
    return (across, rating) if rating is not None and across in scenario.columns else None


def draw_protection(axes: Axes, result: GridAnswer, x: str, y: str) -> None:
    scenario, rows, second = result.scenario, preview(result), unproven(result)
    size = 6 if len(rows) > _MANY else 26
    axes.scatter(rows[x], rows[y], s=size, color="#BBBBBB", lw=0, label="Fails")
    if second is not None:
        hopeful = preview(second)[preview(second)["feasible"]]
        axes.scatter(hopeful[x], hopeful[y], s=size, color=style.ORANGE, marker="D", lw=0, label="Worth a test")
    if len(passing := rows[rows["feasible"]]):
        axes.scatter(passing[x], passing[y], s=size, color=style.BLUE, lw=0, label="Passes with the allowance")
    best: Any = leading_answer(result).best
    if best is not None:
        name = "Best" if result.best is not None else "Best that is worth a test"
        axes.scatter([best[x]], [best[y]], label=f"{name}: {style.design_text(scenario, best)}", **style.BEST)
    for column, draw in ((x, axes.axvline), (y, axes.axhline)):
        if (limit := limits_of(scenario).get(cautious_columns(scenario).get(column, column))) and limit.min is not None:
            draw(limit.min, color=style.VERMILION, linestyle="--", linewidth=1)
    axes.plot([], [], "--", color=style.VERMILION, linewidth=1, label="Limit")
    axes.set(xlabel=style.label(scenario, x), ylabel=style.label(scenario, y))


def laboratory_figure(result: LabCalibration) -> Figure:
    count = len(result.ratings)
    columns = min(count, 3)
    rows = -(-count // columns)
    title = f"{result.scenario.name}: each coat as predicted from the others"
    figure = style.new_figure(max(7, 5 * columns), 0.8 + 5 * rows, title)
    for index, (column, fit) in enumerate(result.ratings.items(), 1):
        axes, points = figure.add_subplot(rows, columns, index), result.points[result.points["rating"] == column]
        used, left_out = points[points["used"]], points[~points["used"]]
        ends = np.array([0.95 * used[["measured", "simulated"]].min().min(), 1.05 * used["measured"].max()])
        axes.plot(ends, ends, color="black", linewidth=1)
        label = f"Within the allowance of {fit.allowance:.2f}"
        axes.fill_between(ends, ends, ends * fit.allowance, color=style.SKY, alpha=0.3, lw=0, label=label)
        axes.plot(used["measured"], used["simulated"], "o", mfc="none", color="#888888", label="Before calibration")
        label = f"Predicted, with an error of {fit.error:.1%}"
        axes.plot(used["measured"], used["predicted"], "o", color=style.BLUE, label=label)
        if len(left_out):
            axes.plot(left_out["measured"], left_out["predicted"], "x", color=style.VERMILION, label="Not used")
        name = style.label(result.scenario, column)
        axes.set(xlabel=f"Measured {name}", ylabel=f"Predicted {name}")
        axes.legend(loc="upper left")
    return figure
