"""What drives a stack from outside, as a curve to draw beside a history."""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, PerDesign
from gpusweep.model.burn import ONSET_C, ROOM_AFTER_C
from gpusweep.model.exposure import Exposure
from gpusweep.model.stack.backings import CALORIMETER_J_M2_K, STOLL_J_M2, STOLL_POWER
from gpusweep.model.values import Curve, extent

# On a shared axis, the history keeps at least this share of the height.
_LEAST_SHARE = 0.5
# More points than this are not seen.
_MOST_POINTS = 4000
# Twice the greatest rise that a test times.
_TELLING_RISE_K = 48.0


class Drive(NamedTuple):
    # With its unit.
    name: str
    times_s: Floats
    values: Floats
    # Whether it needs an axis of its own.
    apart: bool


def surroundings_of(exposure: Exposure, low_c: float, high_c: float, shown_s: float = 0.0) -> Drive | None:
    """For one design, whose history spans these temperatures and this time. It is the flux, if there is one."""
    if exposure.test is not None:
        return None
    end_s = extent(exposure.duration_s)[0]
    face = exposure.written_out(end_s).outer
    is_flux, is_incident = face.is_heated, face.incident_w_m2 is not None
    if (given := face.fluxes[is_incident] if is_flux else face.temperature_c) is None:
        return None
    table = given if isinstance(given, Curve) else Curve(((0.0, extent(given)[0]),))
    stop_s = min(end_s, extent(face.flux_until_s)[0]) if is_flux and face.flux_until_s is not None else end_s
    inside = np.flatnonzero((table.x > 0) & (table.x < stop_s))
    inside = inside[:: 1 + len(inside) // _MOST_POINTS]
    times = np.concatenate([[0.0], table.x[inside], [stop_s]])
    values = np.concatenate([table.at(times[:1], "right"), table.y[inside], table.at(times[-1:], "left")])
    end_s = max(end_s, shown_s) if exposure.cools else end_s
    if stop_s < end_s:
        after = 0.0 if is_flux else ROOM_AFTER_C if values[-1] > ONSET_C else values[-1]
        times, values = np.append(times, [stop_s, end_s]), np.append(values, [after, after])
    if is_flux:
        found = Drive(f"{'Incident' if is_incident else 'Absorbed'} flux (kW/m²)", times, 1e-3 * values, apart=True)
    else:
        whole_k = max(high_c, values.max()) - min(low_c, values.min())
        found = Drive("Outer surroundings (°C)", times, values, bool(high_c - low_c < _LEAST_SHARE * whole_k))
    # On an axis of its own, a level line would be taken for a limit.
    return None if found.apart and not np.ptp(values) else found


def stoll_curve_c(exposure: Exposure, times_s: PerDesign) -> PerDesign:
    """The temperature at which the calorimeter has stored the heat that burns skin."""
    return extent(exposure.initial_c)[0] + STOLL_J_M2 * times_s**STOLL_POWER / CALORIMETER_J_M2_K


def telling_until_s(exposure: Exposure, times_s: Floats, celsius: Floats) -> float:
    """How much of one history to draw. A test runs on long after its ratings, which would then be lost in a corner."""
    late = times_s[celsius > extent(exposure.initial_c)[0] + _TELLING_RISE_K]
    return float(late[0] if exposure.test and late.size else times_s[-1])
