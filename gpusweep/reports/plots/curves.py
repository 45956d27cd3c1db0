"""Temperatures against time: a simulation, and a fit with its residuals."""

from itertools import accumulate

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusweep.analysis.calibrate import Calibration
from gpusweep.analysis.simulate import Simulation
from gpusweep.model.designs import Designs
from gpusweep.model.measurement import Misfit
from gpusweep.reports.plots import style

_MOST_TIMES = 600


def _measured(axes: Axes, misfit: Misfit) -> None:
    data, every = misfit.data, max(1, misfit.points // 120)
    label = "Measured" + (f" (1 point in {every})" if every > 1 else "")
    axes.plot(
        data.times_s[::every], data.temperatures_c[::every], "o", ms=4, mfc="none", color=style.ORANGE, label=label
    )


def simulation_figure(result: Simulation) -> Figure:
    scenario, misfit = result.scenario, result.misfit
    verdict = ("meets its limits" if result.row["feasible"] else "breaks a limit") if scenario.limits else "no limits"
    error = "" if misfit is None else f"; RMSE {misfit.rmse_c:.3g} °C against the measurement"
    figure = style.new_figure(8, 7, f"{scenario.name}: {verdict}{error}")
    skin, depth = figure.subplots(2, sharex=True)

    if misfit is not None:
        _measured(skin, misfit)
    skin.plot(result.skin.index, result.skin, color=style.BLUE, linewidth=2, label="Skin")
    for column in ("peak_c", "min_c", "final_c"):
        style.draw_limits(skin, scenario, column)
    for word in ("above", "below"):
        if (level := getattr(scenario.watch, f"{word}_c")) is not None:
            allowed = "".join(f"; {text}" for text, _ in style.bounds_of(scenario, f"time_{word}_s"))
            spent = f"{result.row[f'time_{word}_s']:.1f} s {word} {level:g} °C{allowed}"
            skin.axhline(level, color=style.GREY, linestyle=":", linewidth=1.4, label=spent)
    skin.set(ylabel="Skin temperature (°C)", xlim=(0, scenario.duration_s))
    style.legend(skin)

    field = result.temperatures
    rows = np.unique(np.linspace(0, len(field) - 1, _MOST_TIMES).astype(int))
    depths = field.columns.get_level_values("depth_mm")
    picture = depth.pcolormesh(field.index[rows], depths, field.to_numpy()[rows].T, shading="gouraud", cmap="inferno")
    figure.colorbar(picture, ax=depth, label="Temperature (°C)", location="bottom", aspect=45)
    design = Designs.only(scenario)
    faces = [0.0, *accumulate(design[f"{layer.name}.thickness_mm"] for layer in scenario.layers)]
    for face in faces[1:-1]:
        depth.axhline(face, color=style.SKY, linewidth=0.8)
    depth.set(xlabel="Time (s)", ylabel="Depth from the outer face (mm)", ylim=(faces[-1], 0))
    # Thin layers lie too close for a label each, so they share one.
    places: list[float] = []
    names: list[str] = []
    for layer, outer, inner in zip(scenario.layers, faces, faces[1:], strict=False):
        if places and (outer + inner) / 2 - places[-1] < 0.06 * faces[-1]:
            names[-1] += f", {layer.name}"
        else:
            places.append((outer + inner) / 2)
            names.append(layer.name)
    side = depth.secondary_yaxis("right")
    side.set_yticks(places, [name if len(name) <= 24 else f"{name[:23]}…" for name in names])
    side.tick_params(length=0)
    return figure


def calibration_figure(result: Calibration) -> Figure:
    misfit = result.misfit
    fitted = ", ".join(f"{path} = {value:.5g}" for path, value in result.values.items())
    figure = style.new_figure(8, 5.5, f"{result.scenario.name}: {fitted}")
    curve, residuals = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    _measured(curve, misfit)
    curve.plot(misfit.data.times_s, misfit.simulated_c, color=style.BLUE, label=f"Fit, RMSE {misfit.rmse_c:.3g} °C")
    curve.set(ylabel="Temperature (°C)")
    style.legend(curve)
    residuals.axhline(0, color=style.GREY, linewidth=0.8)
    residuals.plot(misfit.data.times_s, misfit.residuals_c, ".", ms=2 if misfit.points > 500 else 5, color=style.BLUE)
    residuals.set(xlabel="Time (s)", ylabel="Fit − measured (°C)")
    return figure
