"""What a scenario asks for that the model can answer only with a caveat."""

from collections.abc import Iterator

from gpusweep.cautions import listed
from gpusweep.model.exposure import Exposure, Place
from gpusweep.model.origins import as_made, deciding_columns, every_layer, has_static, outputs_of, sources_of
from gpusweep.model.parts import SIDES
from gpusweep.model.results.columns import RESISTANCE, RET, THL, WHOLE
from gpusweep.model.results.goals import Goal
from gpusweep.model.scenario import Scenario, best_goal, exposures_of, frontier_goals, materials_of
from gpusweep.model.stack.layers import Profile
from gpusweep.model.stack.library import library
from gpusweep.model.values import Curve, extent

# In °C. Surroundings this hot, or any absorbed flux, are a fire, unless they touch the stack.
_FIRE_C = 300.0


def screening(scenario: Scenario) -> str | None:
    """The doubts that apply to a garment's scenario, in one warning."""
    exposures = exposures_of(scenario)
    named = {name for layer in every_layer(scenario) for name in materials_of(scenario, layer)}
    clauses = {
        "the library's hot conductivities are extrapolated": any(map(_is_extrapolated, named - {*scenario.materials})),
        "the skin's constants are recalled and not checked against the standards' text": any(
            exposure.backing == "skin" for exposure in exposures
        ),
        "it does not cover arc flash": any(map(is_fire, exposures)),
    }
    if not (any(exposure.backing for exposure in exposures) or next(iter(clauses.values()))):
        return None
    *others, last = [
        "No measured garment test has been compared with it",
        *(x for x, holds in clauses.items() if holds),
    ]
    return f"This is a screening estimate. {', '.join([*others, f'and {last}' if others else last])}."


def is_fire(exposure: Exposure) -> bool:
    face = exposure.outer
    hottest_c = float(face.temperature_c.y.max()) if isinstance(face.temperature_c, Curve) else face.temperature_c
    return face.flux_w_m2 != 0 or (face.h != "fixed" and extent(hottest_c or 0.0)[1] >= _FIRE_C)


def stoll_columns(scenario: Scenario) -> list[str]:
    """Those that a reader should care about: the ones that the scenario uses, or else those of its fires."""
    outputs = {name: own for name, own in outputs_of(scenario).items() if own.kind == "stoll_s"}
    used = {*deciding_columns(scenario), *(x for name in scenario.derived for x in sources_of(scenario, name))}
    asks_nothing = not used & outputs_of(scenario).keys()
    return [x for x in outputs if x in used] or [
        x for x, own in outputs.items() if asks_nothing or is_fire(own.exposure)
    ]


def caveats(scenario: Scenario) -> Iterator[str]:
    exposures = exposures_of(scenario)
    if text := screening(scenario):
        yield text
    plies = [ply for exposure in exposures for own in exposure.layers for ply in own if ply.gap is None]
    is_library_air = "air" not in scenario.materials
    if air := list(dict.fromkeys(ply.name for ply in plies if is_library_air and "air" in (ply.material, ply.like))):
        yield (
            f"{listed(air)} {'is air, but has' if len(air) == 1 else 'are air, but have'} no gap, so no heat radiates "
            "across it. That overstates the protection in a fire. Add gap = { outer_emissivity = 0.9, "
            "inner_emissivity = 0.9 }."
        )
    for exposure in exposures:
        inner = exposure.inner
        if exposure.radius_mm is not None and extent(exposure.radius_mm)[0] == 0 and (inner.h or inner.flux_w_m2):
            yield f"At radius_mm = 0 the body is solid, so [{exposure.path('inner')}] has no area and no effect."
        for side in SIDES:
            if exposure.face(side).flux_until_s is not None and exposure.face(side).flux_w_m2 == 0:
                yield f"{exposure.path(side)}.flux_until_s has no effect: it stops only flux_w_m2, which is 0."
    yield from _unbounded(scenario)
    yield from _weighed_by_a_changing_area(scenario)
    yield from _breathability(scenario)
    yield from _unpriced(scenario)


def _breathability(scenario: Scenario) -> Iterator[str]:
    used, goals = deciding_columns(scenario), (best_goal(scenario), *frontier_goals(scenario))
    is_garment = any(exposure.backing for exposure in exposures_of(scenario))
    if is_garment and Goal(RESISTANCE, 1.0) in goals and not used & {RET, THL}:
        yield (
            f"{RESISTANCE} is no measure of breathability: a barrier that passes no vapour can have the least. Give "
            f"each layer a ret, and use {THL}, as the built-in scenario breathable does."
        )
    if THL in used and has_static(scenario, THL):
        yield (
            f"{THL} is from a formula that is recalled from ASTM F1868 part C, and not checked against its text. It "
            "leaves out condensation, so it tends to be low."
        )


def _unpriced(scenario: Scenario) -> Iterator[str]:
    if not deciding_columns(scenario) & {"price", WHOLE["price"]}:
        return
    found = []
    for plies in as_made(scenario).layers:
        free = [str(ply.material) for ply in plies if ply.price_per_kg == ply.price_per_m2 == 0]
        found += free if plies[0].counted and len(free) < len(plies) else []
    if found:
        yield f"Unlike others of the same list, {listed(found)} has no price, so it counts as free. Give it one."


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
