"""Peaks that have no finite value. In the instant after a jump, a face warms infinitely fast.

Unless something resists, its flux is infinite too.
"""

from collections.abc import Iterator, Sequence

from gpusweep.model.exposure import Exposure, Place
from gpusweep.model.forcing import Forcing
from gpusweep.model.origins import outputs_of
from gpusweep.model.scenario import Scenario
from gpusweep.model.stack.layers import Ply, Profile
from gpusweep.model.values import Curve, Number, extent
from gpusweep.model.vapour import USUAL_HUMIDITY

_RATE = "peak_rate_k_s"
_FLUX = "peak_flux_w_m2"
# A smaller share of a table's swing is a rounding error.
_LEAST_JUMP = 1e-9


def unbounded_peaks(scenario: Scenario) -> Iterator[str]:
    for column, (exposure, place, kind) in outputs_of(scenario).items():
        if kind not in (_RATE, _FLUX):
            continue
        from_s = extent(place.watch.from_s or 0.0)[0]
        if from_s == 0 and _starts_with_a_jump(exposure, place, kind):
            cause, fix = "that place starts with a jump", "Ramp the exposure with a table"
        elif from_s == 0 and exposure.wet and _starts_with_vapour(scenario, exposure, place, kind):
            cause, fix = "water starts to evaporate or to condense there at once", "Give the place a from_s above 0"
        elif _jumps_after(exposure, place, kind, from_s):
            cause, fix = "the exposure of that face jumps during the run", "Ramp it with a table"
        else:
            continue
        yield (
            f"{column} has no finite value, since {cause}. What is reported depends on the tolerance. {fix}, or watch "
            "another place."
        )


def _layers_at(exposure: Exposure, place: Place) -> tuple[Sequence[Ply], Sequence[Ply]]:
    """The materials just outside it and just inside. One side has none at a face of the stack."""
    face = place.layer + (not place.before)
    return ((), *exposure.layers)[face], (*exposure.layers, ())[face]


def _start_c(exposure: Exposure, ply: Ply, side: str) -> object:
    if isinstance(ply.initial_c, Profile):
        return getattr(ply.initial_c, side)
    return exposure.initial_c if ply.initial_c is None else ply.initial_c


def _first(value: Number | Curve | None) -> Number | None:
    return float(value.y[0]) if isinstance(value, Curve) else value


def _starts_with_a_jump(exposure: Exposure, place: Place, kind: str) -> bool:
    outer, inner = _layers_at(exposure, place)
    if outer and inner:
        differs = _start_c(exposure, outer[0], "inner") != _start_c(exposure, inner[0], "outer")
        return differs and (kind == _RATE or outer[0].contact_resistance == 0)
    side = "inner" if outer else "outer"
    face, start_c = exposure.face(side), _start_c(exposure, (outer or inner)[0], side)
    differs = bool(face.h or face.emissivity) and _first(face.temperature_c) != start_c
    return differs or any(map(_first, face.fluxes)) if kind == _RATE else differs and face.h == "fixed"


def _jumps_after(exposure: Exposure, place: Place, kind: str, from_s: float) -> bool:
    outer, inner = _layers_at(exposure, place)
    side, end_s = "inner" if outer else "outer", extent(exposure.duration_s)[1]
    face = exposure.face(side)
    if (outer and inner) or (kind == _FLUX and face.h != "fixed"):
        return False
    if kind == _RATE and face.is_heated and face.flux_until_s is not None:
        soonest_s, latest_s = extent(face.flux_until_s)
        if soonest_s < end_s and latest_s >= from_s:
            return True
    tables = [value for _, value in exposure.written_out(end_s).face(side) if isinstance(value, Curve)]
    forcing = Forcing.of_tables(dict(enumerate(tables)))
    times_s = forcing.starts[1:][forcing.jumps[1:] > _LEAST_JUMP]
    return bool(((times_s >= from_s) & (times_s < end_s)).any())


def _starts_with_vapour(scenario: Scenario, exposure: Exposure, place: Place, kind: str) -> bool:
    """Whether vapour comes to the place or leaves it from the start, with its latent heat."""
    conditioned = extent(scenario.parameters.get(exposure.path("initial_humidity"), USUAL_HUMIDITY))
    outer, inner = _layers_at(exposure, place)
    if kind == _RATE and any(ply.sweat_g_m2_h for ply in outer):
        return True
    sides = [[ply for ply in plies if not ply.is_sealed] for plies in (outer, inner) if plies]
    humidities = {end for plies in sides for ply in plies for end in _humidities(ply, conditioned)}
    if outer and inner:
        return all(sides) and any(ply.water_g_m2 for plies in sides for ply in plies) and min(humidities) < 1
    outside = _first(exposure.face("inner" if outer else "outer").humidity)
    return kind == _RATE and all(sides) and outside is not None and len({*extent(outside), *humidities}) > 1


def _humidities(ply: Ply, conditioned: tuple[float, float]) -> tuple[float, float]:
    """Bounds on the relative humidity in a layer at the start."""
    least_g_m2, most_g_m2 = extent(ply.water_g_m2 or 0.0)
    fibres_g_m2 = extent(ply.density)[1] * extent(ply.thickness_mm)[1]
    saturated_g_m2 = fibres_g_m2 * extent(ply.regain or 0.0)[1] / USUAL_HUMIDITY
    is_saturated = least_g_m2 > (1 - conditioned[0]) * saturated_g_m2
    return 1.0 if is_saturated else conditioned[0], 1.0 if most_g_m2 else conditioned[1]
