"""Temperatures against time in a simulation."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusweep.model.exposure import Exposure
from gpusweep.model.measurement import WATCH, Misfit
from gpusweep.model.results.columns import STRAINS
from gpusweep.model.scenario import exposure_named, limits_of
from gpusweep.model.stack import backings
from gpusweep.reports.labels import name_of, place_name
from gpusweep.reports.plots import style
from gpusweep.reports.plots.field import DEPTH_LABEL, face_depths, layer_labels
from gpusweep.reports.surroundings import stoll_curve_c, telling_until_s
from gpusweep.reports.wording import TimeUnit
from gpusweep.results.margins import verdict_in_words
from gpusweep.studies.single import Simulation

# The picture of the depths has about as many pixels across.
_MOST_TIMES = 600
# More markers than this run together.
_MOST_MEASURED = 120
# A damage integral far below this is no damage at all.
_LEAST_DAMAGE = 1e-4
# In g/m². A layer that never holds more gets no curve.
_LEAST_WATER = 0.01


def draw_measured(axes: Axes, misfit: Misfit, name: str, colour: str, unit: TimeUnit) -> None:
    data, every = misfit.data, max(1, misfit.points // _MOST_MEASURED)
    label = "Measured" if name == WATCH else f"{name}, measured"
    if every > 1:
        label += f" (1 point in {every})"
    times = data.times_s[::every] / unit.seconds
    axes.plot(times, data.temperatures_c[::every], "o", ms=4, mfc="none", color=colour, label=label)


def by_place(misfit: Misfit | None) -> Mapping[str, Misfit]:
    if misfit is None:
        return {}
    return misfit.probes or {WATCH: misfit}


def simulation_figure(result: Simulation) -> Figure:
    scenario, misfit, exposure = result.scenario, result.misfit, exposure_named(result.scenario, result.case)
    until_s = telling_until_s(exposure, result.skin.index.to_numpy(), np.asarray(result.skin, float))
    tables = {name: getattr(result, name) for name in ("skin", "temperatures", "probes", "water")}
    shortened: dict[str, Any] = {name: table.loc[:until_s] for name, table in tables.items() if len(table)}
    result = result if misfit else replace(result, **shortened)
    verdict = f" {verdict_in_words(scenario, dict(result.row))}" if limits_of(scenario) else ""
    error = "" if misfit is None else f"; RMSE {misfit.rmse_c:.3g} °C against the measurement"
    case = "" if result.case is None else f"; case {result.case} is shown"
    screening = " (a screening estimate)" if exposure.backing else ""
    panels = (_damage, result.damage, _LEAST_DAMAGE), (_water, result.water, _LEAST_WATER)
    extras = [paint for paint, table, least in panels if (table > least).any(axis=None)]
    figure = style.new_figure(8, 7 + 2 * len(extras), f"{scenario.name}{verdict}{screening}{case}{error}")
    skin, *between, depth = figure.subplots(2 + len(extras), sharex=True)
    unit = TimeUnit.for_history(exposure, result.skin.index[-1])
    _histories(skin, result, exposure, unit)
    for paint, axes in zip(extras, between, strict=True):
        paint(axes, result, exposure, unit)
    _depths(figure, depth, result, exposure, unit)
    return figure


def _histories(axes: Axes, result: Simulation, exposure: Exposure, unit: TimeUnit) -> None:
    name, times = place_name(exposure), result.skin.index / unit.seconds
    colours = dict(zip(exposure.probes, cycle(style.OTHERS)))
    for probe, misfit in by_place(result.misfit).items():
        draw_measured(axes, misfit, probe, colours.get(probe, style.ORANGE), unit)
    axes.plot(times, result.skin, color=style.BLUE, linewidth=2, label=name)
    for probe, colour in colours.items():
        axes.plot(times, result.probes[probe], color=colour, label=f" {probe}")
    style.draw_levels(axes, result.scenario, exposure, result.row)
    if exposure.backing == "calorimeter":
        _stoll(axes, result, exposure, unit)
    for column in STRAINS if exposure.wearer else ():
        if np.isfinite(time_s := result.row[exposure.prefix + column]):
            label = f"{name_of(result.scenario, exposure.prefix + column).capitalize()}: {time_s / 60:.0f} min"
            axes.axvline(time_s / unit.seconds, color=style.VERMILION, linestyle=":", label=label)
    style.draw_surroundings(axes, exposure, unit)
    axes.set(ylabel="Temperature (°C)", xlim=(0, times[-1]))
    style.legend(axes)


def _stoll(axes: Axes, result: Simulation, exposure: Exposure, unit: TimeUnit) -> None:
    curve_c = partial(stoll_curve_c, exposure)
    measured = np.linspace(backings.STOLL_RANGE_S[0], min(backings.STOLL_RANGE_S[1], result.skin.index[-1]), 200)
    # The curve is steepest at its start.
    everywhere = result.skin.index[-1] * np.linspace(0, 1, 200) ** 2
    label = "Stoll curve; dotted where it is extrapolated"
    axes.plot(measured / unit.seconds, curve_c(measured), color=style.VERMILION, label=label)
    axes.plot(everywhere / unit.seconds, curve_c(everywhere), ":", color=style.VERMILION)
    if np.isfinite(crossing_s := result.row[f"{exposure.prefix}stoll_s"]):
        label = f"Crossed at {crossing_s:.2f} s"
        axes.plot(crossing_s / unit.seconds, curve_c(crossing_s), "o", color="black", label=label)


def _damage(axes: Axes, result: Simulation, exposure: Exposure, unit: TimeUnit) -> None:
    for column, colour in zip(result.damage, (style.BLUE, style.ORANGE), strict=True):
        damage, burn_s = (result.row[f"{exposure.prefix}{column}{ending}"] for ending in ("", "_s"))
        when = f"a burn at {burn_s:.1f} s" if np.isfinite(burn_s) else f"{damage:.2g} at the end"
        label = f"{str(column).replace('_', ' ').capitalize()}: {when}"
        so_far = result.damage[column].clip(lower=_LEAST_DAMAGE / 10)
        axes.plot(result.damage.index / unit.seconds, so_far, color=colour, label=label)
    axes.axhline(1, color=style.VERMILION, linestyle="--", linewidth=1.2, label="A burn")
    axes.set(ylabel="Damage integral Ω", yscale="log", ylim=(_LEAST_DAMAGE, 3 * max(1, result.damage.to_numpy().max())))
    # Its own labels would be formulas.
    axes.yaxis.set_major_formatter("{x:g}")
    style.legend(axes)


def _water(axes: Axes, result: Simulation, exposure: Exposure, unit: TimeUnit) -> None:
    water, times = result.water.loc[:, result.water.max() > _LEAST_WATER], result.water.index / unit.seconds
    for name, colour in zip(water, cycle([style.BLUE, *style.OTHERS])):
        axes.plot(times, water[name], color=colour, label=f" {name}")
    axes.plot(times, result.water.sum(axis=1), color=style.GREY, linestyle="--", label="All layers")
    axes.set(ylabel="Water (g/m²)", ylim=(0, None))
    style.legend(axes)


def _depths(figure: Figure, depth: Axes, result: Simulation, exposure: Exposure, unit: TimeUnit) -> None:
    field = result.temperatures
    rows = np.unique(np.linspace(0, len(field) - 1, _MOST_TIMES).astype(int))
    times, depths = field.index[rows] / unit.seconds, field.columns.get_level_values("depth_mm")
    picture = depth.pcolormesh(times, depths, field.to_numpy()[rows].T, shading="gouraud", cmap="inferno")
    figure.colorbar(picture, ax=depth, label="Temperature (°C)", location="bottom", aspect=45)
    faces = face_depths(exposure)
    for face in faces[1:-1]:
        depth.axhline(face, color=style.SKY, linewidth=0.8)
    depth.set(xlabel=unit.label, ylabel=DEPTH_LABEL, ylim=(faces[-1], 0))
    side = depth.secondary_yaxis("right")
    side.set_yticks(*layer_labels(exposure))
    side.tick_params(length=0)
