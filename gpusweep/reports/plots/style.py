"""What all figures share: colours, fonts and the drawing of limits."""

import io
import re
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib import font_manager, rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpusweep.cautions import warn
from gpusweep.model.exposure import Exposure
from gpusweep.model.results.columns import TEMPERATURES
from gpusweep.model.scenario import Scenario, limits_of
from gpusweep.model.values import Names, extent
from gpusweep.reports import labels
from gpusweep.reports.labels import label_of
from gpusweep.reports.surroundings import stoll_curve_c, surroundings_of
from gpusweep.reports.wording import TimeUnit

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE = "#0072B2"
SKY = "#A9D3EE"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
GREY = "#777777"
PALE = "#EEEEEE"
OTHERS = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":")
BEST: dict[str, Any] = {"marker": "*", "s": 260, "color": ORANGE, "edgecolors": "black", "zorder": 6, "clip_on": False}
# More swept values would crowd a legend.
_MOST_NAMED = 6
# More panels would crowd a figure.
MOST_PANELS = 4
# To an inch, with room for wide ones.
_LEGEND_CHARACTERS = 12
_CHINESE_FONTS = re.compile(r"CJK.?SC|Han.?Sans|YaHei|msyh|PingFang|SimHei|Hei|wqy|SansCJK|Unicode", re.IGNORECASE)
# Matplotlib's settings belong to the process. Two threads that changed them at once would restore each other's.
_settings_lock = threading.RLock()


class Verdict(NamedTuple):
    passes: bool
    marker: str
    colour: str
    name: str


PASSING = Verdict(True, "o", BLUE, "Meets every limit")
FAILING = Verdict(False, "x", "#999999", "Breaks a limit")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it without pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def new_figure(width: float, height: float, title: str) -> Figure:
    figure = _Figure((width, height), layout="constrained")
    figure.suptitle(textwrap.fill(title, int(10 * width)), x=0.01, ha="left", fontweight="bold", fontsize=11)
    return figure


def applied(scenario: Scenario, *more_names: str) -> AbstractContextManager[None]:
    names = [
        *more_names,
        scenario.name,
        *scenario.columns,
        *scenario.materials,
        *(layer.name for layer in scenario.layers),
    ]
    return for_text("".join(names))


@contextmanager
def for_text(text: str) -> Iterator[None]:
    """The settings for a figure that shows a user's text."""
    settings: Any = {
        "font.family": ["DejaVu Sans", *_fonts_for(frozenset(c for c in text if not c.isascii()))],
        "font.size": 9.5,
        # A layer named $x$ is not a formula.
        "text.parse_math": False,
        "text.usetex": False,
        "axes.formatter.useoffset": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "hatch.linewidth": 0.4,
        "legend.edgecolor": "none",
        "legend.framealpha": 0.9,
    }
    with _settings_lock, rc_context(settings):
        yield


@cache
def _fonts_for(characters: frozenset[str]) -> list[str]:
    """Installed fonts that have the characters which the usual one lacks."""

    def lacking(path: Any, wanted: set[str]) -> set[str]:
        with suppress(OSError, RuntimeError):
            font = font_manager.get_font(path)
            return {c for c in wanted if not font.get_char_index(ord(c))}
        return wanted

    missing, names = lacking(font_manager.findfont("DejaVu Sans"), set(characters)), []
    # Matplotlib's own list misses a font that was installed after its first run.
    paths = font_manager.findSystemFonts() if missing else []
    for path in sorted(paths, key=lambda p: (not _CHINESE_FONTS.search(p), "Regular" not in p, p)):
        if missing and (rest := lacking(path, missing)) != missing:
            with suppress(OSError, RuntimeError):
                font_manager.fontManager.addfont(path)
                names.append(font_manager.get_font(path).family_name)
                missing = rest
    if missing:
        warn(f"No installed font has {''.join(sorted(missing))}, so plots show boxes. Install Noto Sans CJK.")
    return names


def label(scenario: Scenario, column: str) -> str:
    text = label_of(scenario, column)
    return text if len(text) <= 50 else f"{text[:18]}…{text[-30:]}"


def design_text(scenario: Scenario, row: Any) -> str:
    paths = list(scenario.swept)
    return labels.design_text(scenario, row, paths[:_MOST_NAMED]) + ", …" * (len(paths) > _MOST_NAMED)


def positions(scenario: Scenario, column: str, values: Any) -> Any:
    """Along an axis, on which materials stand in the order of their list."""
    names = scenario.swept.get(column)
    return [names.index(value) for value in values] if isinstance(names, Names) else values


class _ScaledLocator(MaxNLocator):
    """Round numbers of a larger unit."""

    def __init__(self, size: float) -> None:
        super().__init__("auto", steps=[1, 2, 5, 10])
        self._size = size

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return [self._size * tick for tick in super().tick_values(vmin / self._size, vmax / self._size)]


def name_axis(axis: Axis, scenario: Scenario, column: str) -> None:
    axis.set_label_text(label(scenario, column))
    if (size := labels.shown_unit(scenario, column).size) != 1:
        axis.set_major_locator(_ScaledLocator(size))
        axis.set_major_formatter(lambda value, _: f"{value / size:g}")
    if isinstance(names := scenario.swept.get(column), Names):
        axis.set_ticks(range(len(names)), [textwrap.fill(name[:40], 12) for name in names])


def limits_on(scenario: Scenario, column: str) -> Iterator[tuple[str, float]]:
    for end, bound in limits_of(scenario).get(column, ()):
        if bound is not None:
            yield f"Limit: {labels.limit_text(scenario, column, end, bound)}", bound


def draw_limits(axes: Axes, scenario: Scenario, column: str, *, upright: bool = False) -> None:
    draw_line = axes.axvline if upright else axes.axhline
    for text, bound in limits_on(scenario, column):
        draw_line(bound, color=VERMILION, linestyle="--", linewidth=1.2, label=text)


def draw_levels(
    axes: Axes, scenario: Scenario, exposure: Exposure, row: Any = None, *, stoll: TimeUnit | None = None
) -> None:
    """The limits and the thresholds of the watched place. With a `row`, each says how long it was passed.

    With the unit of its times as `stoll`, a calorimeter's history gets the Stoll curve.
    """
    for column in TEMPERATURES:
        draw_limits(axes, scenario, exposure.prefix + column)
    for name in exposure.probes:
        for column in TEMPERATURES:
            draw_limits(axes, scenario, f"{exposure.prefix}{name}.{column}")
    if stoll and exposure.backing == "calorimeter":
        times_s = stoll.seconds * axes.dataLim.intervalx[1] * np.linspace(0, 1, 200) ** 2
        axes.plot(times_s / stoll.seconds, stoll_curve_c(exposure, times_s), color=VERMILION, label="Stoll curve")
    for word in ("above", "below"):
        if (level := getattr(exposure.places[0].watch, f"{word}_c")) is not None:
            column, text = f"{exposure.prefix}time_{word}_s", f"{level:g} °C"
            if row is not None:
                allowed = "".join(f". {limit}" for limit, _ in limits_on(scenario, column))
                first_s = row[f"{exposure.prefix}first_{word}_s"]
                start = f", from {first_s:.1f} s" if np.isfinite(first_s) else ""
                text = f"{row[column]:.1f} s {word} {text}{start}{allowed}"
            axes.axhline(level, color=GREY, linestyle=":", linewidth=1.4, label=text)


def draw_surroundings(axes: Axes, exposure: Exposure, unit: TimeUnit) -> None:
    """Call it once the histories are drawn."""
    low_c, high_c = axes.dataLim.intervaly
    shown_s, duration_s = unit.seconds * axes.dataLim.intervalx[1], extent(exposure.duration_s)[0]
    if exposure.cools and shown_s > duration_s:
        axes.axvspan(duration_s / unit.seconds, shown_s / unit.seconds, color=SKY, alpha=0.12, label="After the run")
    if (drive := surroundings_of(exposure, low_c, high_c, shown_s)) is None:
        return
    look: dict[str, Any] = {"color": "#999999", "linewidth": 1.2, "zorder": 1}
    target: Any = axes.twinx() if drive.apart else axes
    target.plot(drive.times_s / unit.seconds, drive.values, **look)
    axes.plot([], [], label=drive.name + (", right axis" if drive.apart else ""), **look)
    if drive.apart:
        target.update_datalim([(0, 0)])
        target.autoscale_view(scalex=False)
        target.set_ylabel(drive.name, color=GREY)
        target.spines["right"].set_visible(True)
        # Or it could hide a limit.
        target.set_zorder(axes.get_zorder() - 1)
        axes.patch.set_visible(False)


def legend(axes: Axes) -> None:
    """Above the axes, where it covers nothing."""
    handles, texts = axes.get_legend_handles_labels()
    if handles:
        width = _LEGEND_CHARACTERS * axes.get_position().width * axes.figure.get_figwidth()  # type: ignore[union-attr]
        columns = int(max(1, min(len(texts), width // (max(map(len, texts)) + 6))))
        texts = [textwrap.fill(text, int(width)) for text in texts]
        axes.legend(handles, texts, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1)


def figure_legend(figure: Figure, handles: Sequence[Any]) -> None:
    """Below all else."""
    width = int(_LEGEND_CHARACTERS * figure.get_figwidth()) // 2 - 6
    texts = [textwrap.fill(handle.get_label(), width) for handle in handles]
    figure.legend(handles, texts, loc="outside lower left", ncols=2)
