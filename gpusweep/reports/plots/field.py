"""One design through depth and time, in the three figures that papers on protective clothing print."""

from collections.abc import Sequence
from itertools import accumulate, cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from gpusweep.errors import InputError
from gpusweep.model.exposure import Exposure
from gpusweep.model.scenario import exposure_named
from gpusweep.model.stack.plies import pressed
from gpusweep.model.values import extent
from gpusweep.reports.plots import style
from gpusweep.reports.wording import TimeUnit
from gpusweep.studies.single import Simulation

# As shares of the run, besides its end. Most happens early.
_PROFILE_SHARES = (0.01, 0.03, 0.1, 0.25, 0.5)
# A surface of more strips only takes longer to draw.
_SURFACE_TIMES = 100
# As a share of the stack. Layers that lie closer than this share a label.
_LABEL_GAP = 0.06
_LONGEST_NAME = 24
DEPTH_LABEL = "Depth from the outer face (mm)"


def face_depths(exposure: Exposure) -> list[float]:
    return [0.0, *accumulate(extent(pressed(ply).thickness_mm)[0] for ply in exposure.plies)]


def layer_labels(exposure: Exposure, gap: float = _LABEL_GAP) -> tuple[list[float], list[str]]:
    """Their depths, and their texts."""
    faces, places, names = face_depths(exposure), list[float](), list[str]()
    for layer, outer, inner in zip(exposure.plies, faces, faces[1:], strict=False):
        if places and (outer + inner) / 2 - places[-1] < gap * faces[-1]:
            names[-1] += f", {layer.name}"
        else:
            places.append((outer + inner) / 2)
            names.append(layer.name)
    return places, [name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…" for name in names]


def _title(result: Simulation, what: str) -> str:
    return f"{result.scenario.name}: {what}" + ("" if result.case is None else f", in case {result.case}")


def interfaces_figure(result: Simulation) -> Figure:
    field, unit = result.temperatures, TimeUnit.for_run(result.skin.index[-1])
    figure = style.new_figure(9, 5.5, _title(result, "the temperature at every interface"))
    axes, places = figure.subplots(), list[Any](field.columns)
    faces = [(index, depth, name) for index, (depth, name) in enumerate(places) if name.endswith(" face")]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(faces)))
    for (index, depth, name), colour, dashes in zip(faces, colours, cycle(style.DASHES)):
        label = f" {name.removesuffix(' face') if '|' in name else name}, {depth:.4g} mm"
        axes.plot(field.index / unit.seconds, field.iloc[:, index], color=colour, linestyle=dashes, label=label)
    style.draw_surroundings(axes, exposure_named(result.scenario, result.case), unit)
    axes.set(xlabel=unit.label, ylabel="Temperature (°C)", xlim=(0, field.index[-1] / unit.seconds))
    style.legend(axes)
    return figure


def profiles_figure(result: Simulation, times_s: Sequence[float] | None = None) -> Figure:
    field, exposure = result.temperatures, exposure_named(result.scenario, result.case)
    times, unit = field.index.to_numpy(), TimeUnit.for_run(field.index[-1])
    if times_s is None:
        rounded = [float(f"{share * times[-1] / unit.seconds:.1g}") * unit.seconds for share in _PROFILE_SHARES]
        chosen = np.unique([*rounded, times[-1]])
    elif not ((chosen := np.unique(np.ravel(times_s))).size and 0 <= chosen[0] <= chosen[-1] <= times[-1]):
        raise InputError(f"--at (times_s= in Python) needs times from 0 to {times[-1]:g} s, the end of the run.")
    figure = style.new_figure(9, 5.5, _title(result, "the temperature through the depth"))
    axes, depths = figure.subplots(), field.columns.get_level_values("depth_mm")
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(chosen)))
    for time_s, colour, dashes in zip(chosen, colours, cycle(style.DASHES)):
        profile = [np.interp(time_s, times, temperatures) for temperatures in field.to_numpy().T]
        axes.plot(depths, profile, color=colour, linestyle=dashes, label=f"After {unit.text(time_s)}")
    for depth in face_depths(exposure)[1:-1]:
        axes.axvline(depth, color=style.GREY, linewidth=0.6)
    axes.set(xlabel=DEPTH_LABEL, ylabel="Temperature (°C)", xlim=(0, depths[-1]))
    above = axes.secondary_xaxis("top")
    above.set_xticks(*layer_labels(exposure, 2 * _LABEL_GAP))
    above.tick_params(length=0)
    figure.legend(loc="outside right center")
    return figure


def surface_figure(result: Simulation) -> Figure:
    field, unit = result.temperatures, TimeUnit.for_run(result.skin.index[-1])
    rows = np.unique((np.linspace(0, 1, _SURFACE_TIMES) ** 2 * (len(field) - 1)).round().astype(int))
    depths, times = np.meshgrid(field.columns.get_level_values("depth_mm"), field.index[rows] / unit.seconds)
    figure = style.new_figure(8, 6.5, _title(result, "the temperature over depth and time"))
    axes: Any = figure.add_subplot(projection="3d")
    surface = axes.plot_surface(depths, times, field.to_numpy()[rows], cmap="inferno", rstride=1, cstride=1)
    axes.set(xlabel=DEPTH_LABEL, ylabel=unit.label, zlabel="Temperature (°C)")
    axes.view_init(24, -42)
    figure.colorbar(surface, ax=axes, label="Temperature (°C)", shrink=0.6, pad=0.1)
    return figure
