"""The baseline under a DSC peak.

The instrument's start-up hook is set aside first. The peak's feet are where the curve runs straight again. Between
them, the baseline moves from its level before the peak to its level after it as the sample melts, since the melt's heat
capacity differs from the solid's. The same is done for wider windows, and the spread of the areas says how sure the
result is.
"""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.errors import InputError

# A curve of fewer rows has been typed in or cut to its peak, and is measured from end to end.
_FEWEST_ROWS = 25
# A longer one is averaged down to this many points.
_MOST_POINTS = 1200
# A lesser peak belongs to the melting if it has this share of the main one's height.
_LESSER_PEAK = 0.04
# It must also be this many times the noise.
_ABOVE_NOISE = 8.0
# Past a foot, the curve falls or bends by less than this share of the peak's height, over the peak's width.
_FLAT = 0.002
# A straight baseline may slope away by this much, which is still far less than a flank does.
_SLOPING = 0.05
# The windows that are compared reach past the feet by these shares of the distance between them.
_WIDENINGS = (0.0, 0.15, 0.4, 1.0)
# A hook starts at least this many times as steep as the curve that follows.
_HOOK_STEEPNESS = 5.0
# It dies within this share of the scan.
_LONGEST_HOOK = 0.35
# A scan that ends on a flank with this share of the steepest slope has cut its peak short.
_CUT_SHORT = 0.02
# One that ends on both flanks was trimmed by someone who saw the rest, and is allowed this share.
_TRIMMED = 0.25
# A window ends inside the peak if the signal there is off the whole peak's baseline by this share of its height.
_INSIDE_PEAK = 0.05


class Baseline(NamedTuple):
    # Rows of the scan within the window, in rising order, and the baseline at each.
    temperatures_c: Floats
    signal: Floats
    baseline: Floats
    # The least and the greatest area of all that are reasonable, over this one's.
    spread: tuple[float, float] = (1.0, 1.0)
    # Whether the peak runs into an end of the scan or into its hook.
    is_cut_short: bool = False
    # If a window was given that ends inside the peak: one that does not.
    whole_peak_c: tuple[float, float] | None = None

    @property
    def area(self) -> float:
        """In the signal's unit times K."""
        return abs(float(np.trapezoid(self.signal - self.baseline, self.temperatures_c)))

    @property
    def window_c(self) -> tuple[float, float]:
        return float(self.temperatures_c[0]), float(self.temperatures_c[-1])


class _Curve(NamedTuple):
    """Evenly spaced, and smoothed."""

    x: Floats
    y: Floats
    noise: float


def find_baseline(temperatures_c: Floats, signal: Floats, window_c: tuple[float, float] | None = None) -> Baseline:
    x, where, repeats = np.unique(temperatures_c, return_inverse=True, return_counts=True)
    y = np.bincount(where, signal) / repeats
    whole = Baseline(x, y, np.interp(x, x[[0, -1]], y[[0, -1]]))
    if window_c is None and len(x) < _FEWEST_ROWS:
        return whole
    if len(x) >= _FEWEST_ROWS and np.diff(x).max() > np.ptp(x) / 2:
        low_c, high_c = x[np.diff(x).argmax() :][:2]
        raise InputError(
            f"the scan has no rows between {low_c:.4g} and {high_c:.4g} °C. Delete any row that is no reading."
        )
    curve = _smoothed(x, y)
    usable = _hook_length(curve.y, curve.noise), len(curve.x) - 1 - _hook_length(curve.y[::-1], curve.noise)
    if window_c is not None:
        margin_k = 0.01 * np.ptp(x)
        if window_c[0] < x[0] - margin_k or window_c[1] > x[-1] + margin_k or np.diff(x.searchsorted(window_c)) < 3:
            raise InputError(f"baseline_c must lie within the scan, {x[0]:.4g} to {x[-1]:.4g} °C, and span some rows.")
        given, found_peak = (
            _under(x, y, curve, usable, (max(window_c[0], x[0]), min(window_c[1], x[-1]))),
            find_baseline(x, y),
        )
        excess = np.abs(np.interp(found_peak.temperatures_c, curve.x, curve.y) - found_peak.baseline)
        is_inside = np.interp(window_c, found_peak.temperatures_c, excess, 0, 0).max() > _INSIDE_PEAK * excess.max()
        return given._replace(whole_peak_c=found_peak.window_c) if is_inside and not found_peak.is_cut_short else given
    if (found := _feet(curve, usable)) is None:
        return whole._replace(is_cut_short=usable != (0, len(curve.x) - 1))

    (low, high), is_cut_short = found
    reaches = (round(share * (high - low)) for share in _WIDENINGS)
    windows = [
        curve.x[[max(low - reach, min(usable[0], low)), min(high + reach, max(usable[1], high))]] for reach in reaches
    ]
    tried = [_under(x, y, curve, usable, (window[0], window[1])) for window in windows]
    areas = [baseline.area for baseline in (*tried, _under(x, y, curve, (low, high), (windows[0][0], windows[0][1])))]
    # A tail that is cut off can only lose heat, so the choice leans to the greater areas.
    chosen = min(tried, key=lambda baseline: abs(baseline.area - float(np.quantile(areas, 0.7))))
    if not chosen.area:
        return whole
    # Noise moves the levels at the two ends, and all the windows may happen to agree.
    noise = curve.noise * (chosen.window_c[1] - chosen.window_c[0])
    spread = min(*areas, chosen.area - noise) / chosen.area, max(*areas, chosen.area + noise) / chosen.area
    return chosen._replace(spread=spread, is_cut_short=is_cut_short)


def _smoothed(x: Floats, y: Floats) -> _Curve:
    from scipy.ndimage import gaussian_filter1d

    walls = np.linspace(x[0], x[-1], min(len(x), _MOST_POINTS) + 1)
    heat = np.append(0.0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2))
    even = np.diff(np.interp(walls, x, heat)) / np.diff(walls)
    # Third differences leave the noise, and nothing of a smooth curve. Averaging has made neighbours alike.
    noise = 1.48 * float(np.median(np.abs(np.diff(even[::2], 3)))) / np.sqrt(20) if len(even) > 8 else 0.0
    # Only as much as the noise needs, since smoothing widens a peak.
    width = float(np.clip(1500 * noise / (np.ptp(even) or 1.0), 0.1, len(even) / 100))
    centres = np.linspace(x[0], x[-1], len(even))
    return _Curve(centres, gaussian_filter1d(even, width, mode="nearest"), noise / np.sqrt(max(1.0, 3.5 * width)))


def _hook_length(y: Floats, noise: float) -> int:
    """In points. A hook is steepest at the very start, and a peak's flank is flattest there."""
    step = max(1, len(y) // 200)
    slopes = y[step:] - y[:-step]
    slopes = np.abs(slopes - np.median(slopes))[: int(_LONGEST_HOOK * len(y))]
    start = int(slopes[: 3 * step + len(y) // 40].argmax())
    calm = max(float(slopes[start:].min()), 3 * noise)
    if slopes[start] <= _HOOK_STEEPNESS * calm:
        return 0
    # It ends where it has died away, or where something else starts to grow.
    growing = slopes[start:] > 2 * np.minimum.accumulate(slopes[start:]) + 3 * noise
    rest = slopes[start:][: int(growing.argmax()) if growing.any() else None]
    return start + step + int(np.argmax(rest <= max(rest.min() + noise, 1e-3 * slopes[start])))


def _feet(curve: _Curve, usable: tuple[int, int]) -> tuple[tuple[int, int], bool] | None:
    """Also whether either is not on a straight stretch. None if there is no peak."""
    from scipy.signal import find_peaks

    first, last = usable
    y = curve.y[first : last + 1]
    # Where the peak fills most of the scan, the usual slope is that of a flank, and the ends say more.
    step = max(1, len(y) // 50)
    tilt = min(np.median(y[step:] - y[:-step]) / step, (y[-1] - y[0]) / len(y), key=abs)
    y = y - tilt * np.arange(len(y))
    least = max(_ABOVE_NOISE * curve.noise, 1e-9 * np.abs(curve.y).max())
    # Instruments differ on which way is endothermic. Between two peaks there is a valley, but only one.
    sides: dict[int, dict[str, Floats]] = {sign: find_peaks(sign * y, prominence=least, width=0)[1] for sign in (1, -1)}
    sign, facts = max(sides.items(), key=lambda side: side[1]["prominences"].sum())
    if not facts["prominences"].size:
        return None
    y, height = sign * y, facts["prominences"].max()
    kept = np.flatnonzero(facts["prominences"] >= _LESSER_PEAK * height)
    widths = np.maximum(facts["widths"], len(curve.y) / 50)
    left, right = int(facts["left_ips"][kept].min()), int(np.ceil(facts["right_ips"][kept].max()))
    before, sure_before = _descent(y[left::-1], height, widths[kept[0]], curve.noise)
    after, sure_after = _descent(y[right:], height, widths[kept[-1]], curve.noise)
    steepest = np.abs(y[step:] - y[:-step]).max()
    ends = (sure_before, first > 0, y[step] - y[0]), (sure_after, last < len(curve.y) - 1, y[-1 - step] - y[-1])
    allowed = steepest * (_CUT_SHORT if sure_before or sure_after else _TRIMMED)
    is_cut_short = any(not sure and (hooked or rise > allowed) for sure, hooked, rise in ends)
    return (first + left - before, first + right + after), is_cut_short


def _descent(y: Floats, height: float, width: float, noise: float) -> tuple[int, bool]:
    """From half-way down a flank, the points to its foot. False if the curve ends first."""
    reach = max(1, round(width / 2))
    near, middle, far = y[: -2 * reach], y[reach:-reach], y[2 * reach :]
    if len(y) > 2 * reach:
        falls, bends = near - far, np.abs(near + far - 2 * middle) / 2
        straight = (bends < _FLAT * height + 2 * noise) & (falls < _SLOPING * height + 2 * noise)
        # A shoulder is level too, but lies high on the flank.
        is_low = near < max(y[0] - height / 4, (y[0] + y.min()) / 2)
        if (arrived := straight | (is_low & (falls < _FLAT * height))).any():
            return int(arrived.argmax()), True
    return len(y) - 1, False


def _under(x: Floats, y: Floats, curve: _Curve, usable: tuple[int, int], window_c: tuple[float, float]) -> Baseline:
    inside = (x > window_c[0]) & (x < window_c[1])
    levels = np.interp(window_c, curve.x, curve.y) if curve.noise else np.interp(window_c, x, y)
    window_x = np.concatenate([window_c[:1], x[inside], window_c[1:]])
    window_y = np.concatenate([levels[:1], y[inside], levels[1:]])
    span_k = window_c[1] - window_c[0]
    slopes = []
    for start, end in ((window_c[0] - span_k / 2, window_c[0]), (window_c[1], window_c[1] + span_k / 2)):
        beside = (curve.x >= max(start, curve.x[usable[0]])) & (curve.x <= min(end, curve.x[usable[1]]))
        if beside.sum() > 3 and np.ptp(curve.x[beside]) > span_k / 8:
            slopes.append(np.polyfit(curve.x[beside], curve.y[beside], 1)[0])
    # With nothing to tell a step from a slope, the baseline is straight.
    slope = np.mean(slopes) if slopes else (levels[1] - levels[0]) / span_k
    sloping = levels[0] + slope * (window_x - window_x[0])
    step, molten = levels[1] - sloping[-1], (window_x - window_x[0]) / span_k
    # The molten share and the baseline depend on each other, but weakly, so that a few turns settle them.
    for _ in range(5):
        excess = window_y - sloping - step * molten
        heat = np.append(0.0, np.cumsum(np.diff(window_x) * (excess[1:] + excess[:-1])))
        molten = np.clip(heat / heat[-1], 0, 1) if heat[-1] else molten
    return Baseline(window_x, window_y, sloping + step * molten)
