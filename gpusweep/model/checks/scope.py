"""What a scenario asks for that the model can answer only with a caveat."""

from collections.abc import Iterator

from gpusweep.model.exposure import Exposure, Place
from gpusweep.model.origins import deciding_columns, outputs_of
from gpusweep.model.parts import SIDES
from gpusweep.model.results.columns import WHOLE
from gpusweep.model.scenario import Scenario, exposures_of
from gpusweep.model.stack.layers import Profile
from gpusweep.model.stack.library import library
from gpusweep.model.values import Curve, extent

SCREENING = (
    "This is a screening estimate. No measured garment test has been compared with it, the library's hot "
    "conductivities are extrapolated, the skin's constants are recalled and not checked against the standards' text, "
    "and it does not cover arc flash."
)


def caveats(scenario: Scenario) -> Iterator[str]:
    exposures = exposures_of(scenario)
    built_in = [x for plies in exposures[0].layers for x in plies if x.material not in (None, *scenario.materials)]
    if any(exposure.backing for exposure in exposures) or any(_is_extrapolated(str(x.material)) for x in built_in):
        yield SCREENING
    for ply in built_in:
        if ply.material == "air" and ply.gap is None:
            yield (
                f"{ply.name} is air, but has no gap, so no heat radiates across it. That overstates the protection in "
                "a fire. Add gap = { outer_emissivity = 0.9, inner_emissivity = 0.9 }."
            )
    for exposure in exposures:
        inner = exposure.inner
        if scenario.radius_mm is not None and extent(scenario.radius_mm)[0] == 0 and (inner.h or inner.flux_w_m2):
            yield f"At radius_mm = 0 the body is solid, so [{exposure.path('inner')}] has no area and no effect."
        for side in SIDES:
            if exposure.face(side).flux_until_s is not None and exposure.face(side).flux_w_m2 == 0:
                yield f"{exposure.path(side)}.flux_until_s has no effect: it stops only flux_w_m2, which is 0."
    yield from _unbounded(scenario)
    yield from _weighed_by_a_changing_area(scenario)


def _weighed_by_a_changing_area(scenario: Scenario) -> Iterator[str]:
    """A solid body is weighed for a square metre of its outer face, and that face grows with every layer."""
    is_solid = scenario.radius_mm is not None and extent(scenario.radius_mm)[0] == 0
    if not (is_solid and any(path.endswith(("thickness_mm", "radius_mm")) for path in scenario.swept)):
        return
    used = deciding_columns(scenario)
    for per_area, whole in WHOLE.items():
        if per_area in used:
            yield (
                f"{per_area} is for a square metre of a solid body's outer face, so a larger body can have less of it. "
                f"It cannot rank or limit designs of different sizes. Use {whole}."
            )


def _is_extrapolated(name: str) -> bool:
    return "extrapolated" in (library()[name].source or "")


def _unbounded(scenario: Scenario) -> Iterator[str]:
    for column, (exposure, place, kind) in outputs_of(scenario).items():
        if kind in ("peak_rate_k_s", "peak_flux_w_m2") and _starts_with_a_jump(exposure, place, kind):
            yield (
                f"{column} has no finite value, since that place starts with a jump. What is reported depends on the "
                "tolerance. Ramp the exposure with a table, or watch another place."
            )


def _start_c(exposure: Exposure, layer: int, side: str) -> object:
    own = exposure.plies[layer].initial_c
    if isinstance(own, Profile):
        return getattr(own, side)
    return exposure.initial_c if own is None else own


def _starts_with_a_jump(exposure: Exposure, place: Place, kind: str) -> bool:
    """In the instant after a jump a face warms infinitely fast. Unless something resists, its flux is infinite too."""
    side, other_side = SIDES if place.before else SIDES[::-1]
    own_c, neighbour = _start_c(exposure, place.layer, side), place.layer + (-1 if place.before else 1)
    if 0 <= neighbour < len(exposure.layers):
        differs, flux = own_c != _start_c(exposure, neighbour, other_side), None
        touches = exposure.plies[min(place.layer, neighbour)].contact_resistance == 0
    else:
        face = exposure.face(side)
        ambient_c, flux = (x.y[0] if isinstance(x, Curve) else x for x in (face.temperature_c, face.flux_w_m2))
        differs, touches = bool(face.h or face.emissivity) and ambient_c != own_c, face.h == "fixed"
    return bool(differs or flux) if kind == "peak_rate_k_s" else differs and touches
