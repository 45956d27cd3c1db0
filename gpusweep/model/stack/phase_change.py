"""Latent heat, and how it is spread over temperature."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from gpusweep.arrays import Floats
from gpusweep.errors import InputError
from gpusweep.model.base import Model
from gpusweep.model.quantities import TEMPERATURE, Sweepable
from gpusweep.model.values import Curve, Finite, is_list

# How closely straight pieces follow a smooth curve, as a share of the latent heat.
_CURVE_ERROR = 1e-5
# 16,384 pieces, which is more than a measured curve has rows.
_MOST_HALVINGS = 14


class Peak(Model):
    """A Gaussian peak of a DSC signal. `width_k` is its standard deviation."""

    centre_c: Annotated[float, PlainValidator(TEMPERATURE.number)]
    width_k: Annotated[float, PlainValidator(lambda given: TEMPERATURE.number(given, is_difference=True))]
    height_w_g: Finite

    @model_validator(mode="after")
    def _check(self) -> Self:
        TEMPERATURE.check(self.centre_c)
        if self.width_k <= 0 or self.height_w_g <= 0:
            raise InputError("a peak's width_k and height_w_g must be above 0.")
        return self


@dataclass(frozen=True, eq=False)
class Melting:
    """The molten share at evenly spaced temperatures: 2^k straight pieces from 0 to 1."""

    start_c: float
    spacing_k: float
    molten: Floats
    # The area of the DSC signal above its baseline, in K·W/kg.
    signal_area: float = 0.0

    @property
    def temperatures_c(self) -> Floats:
        return self.start_c + self.spacing_k * np.arange(len(self.molten), dtype=float)


def _parse_melt(value: Any) -> tuple[float, float]:
    if not is_list(value) or len(value) != 2:
        raise InputError("must be two temperatures, such as [28, 28.1].")
    start, end = (TEMPERATURE.check(TEMPERATURE.number(item)) for item in value)
    if start > end:
        raise InputError(f"the range starts ({start:g}) above its end ({end:g}). Swap them.")
    return start, end


def _parse_dsc(value: Any) -> Curve | tuple[Peak, ...]:
    if is_list(value) and len(value) and all(isinstance(item, Mapping | Peak) for item in value):
        return tuple(item if isinstance(item, Peak) else Peak(**item) for item in value)
    if not (is_list(value) or isinstance(value, Curve)):
        raise InputError("must be rows of [°C, W/g], a list of peaks or, in a scenario file, a file's path.")
    curve = Curve.parse(value, TEMPERATURE.number)
    if len(np.unique(curve.x)) < 3:
        raise InputError("a DSC curve needs at least three temperatures.")
    TEMPERATURE.check(curve.x.min())
    return curve


class PhaseChange(Model):
    """Either `latent_heat` with `melt_c`, or `dsc` with `scan_rate_k_min`."""

    latent_heat: Sweepable | None = None
    melt_c: Annotated[tuple[float, float], PlainValidator(_parse_melt)] | None = None
    dsc: Annotated[Curve | tuple[Peak, ...], PlainValidator(_parse_dsc)] | None = None
    scan_rate_k_min: Sweepable | None = None
    scale: Sweepable = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name, value in self if value is not None} - {"scale"}
        if given not in ({"latent_heat", "melt_c"}, {"dsc", "scan_rate_k_min"}):
            raise InputError(
                "give either latent_heat and melt_c, or dsc and scan_rate_k_min. "
                f"Found: {', '.join(sorted(given)) or 'none of them'}."
            )
        _ = self.melting  # A curve without a peak is bad input, so find out now.
        return self

    @cached_property
    def melting(self) -> Melting:
        if self.melt_c is not None:
            start, end = self.melt_c
            return Melting(start, max(end - start, 1e-6), np.array([0.0, 1.0]))
        if isinstance(self.dsc, Curve):
            return _tabulate(*_measured_signal(self.dsc))
        return _tabulate(*_gaussian_signal(self.dsc or ()))


Signal = Callable[[Floats], Floats]


def _gaussian_signal(peaks: tuple[Peak, ...]) -> tuple[Signal, float, float]:
    def signal(t: Floats) -> Floats:
        bells = [p.height_w_g * np.exp(-0.5 * ((t - p.centre_c) / p.width_k) ** 2) for p in peaks]
        return np.asarray(np.sum(bells, axis=0))

    start = min(peak.centre_c - 5 * peak.width_k for peak in peaks)
    return signal, start, max(peak.centre_c + 5 * peak.width_k for peak in peaks)


def _measured_signal(curve: Curve) -> tuple[Signal, float, float]:
    from scipy.interpolate import PchipInterpolator

    travel = np.abs(np.diff(curve.x)).sum()
    if travel > 1.5 * np.ptp(curve.x):
        raise InputError("the DSC temperatures run up and down. Keep one heating or one cooling scan.")
    x, where, repeats = np.unique(curve.x, return_inverse=True, return_counts=True)
    y = np.bincount(where, curve.y) / repeats
    excess = y - np.interp(x, x[[0, -1]], y[[0, -1]])
    area = np.trapezoid(excess, x)
    if abs(area) <= 1e-9 * np.abs(y).max() * np.ptp(x):
        raise InputError("the DSC signal has no peak above the line through its end points.")
    # Instruments differ on which way is endothermic, so the peak decides the sign.
    return PchipInterpolator(x, np.sign(area) * excess), float(x[0]), float(x[-1])


def _tabulate(signal: Signal, start: float, end: float) -> Melting:
    t = np.linspace(start, end, 2**_MOST_HALVINGS + 1)
    heat = np.concatenate([[0.0], np.cumsum(signal((t[1:] + t[:-1]) / 2) * np.diff(t))])
    # Noise dips under the baseline. Levelling the running total, where clipping the signal
    # would count only the noise's upper half, keeps the area and an enthalpy that rises.
    molten = np.maximum.accumulate(np.clip(heat / heat[-1], 0, 1))
    stride = 2**_MOST_HALVINGS
    while stride > 1 and np.abs(np.interp(t, t[::stride], molten[::stride]) - molten).max() > _CURVE_ERROR:
        stride //= 2
    return Melting(start, float(t[stride] - start), molten[::stride].copy(), 1e3 * float(heat[-1]))
