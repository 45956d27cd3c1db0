"""What a scenario asks for that the model can answer only with a caveat."""

from collections.abc import Iterator

from gpusweep.model.checks.jumps import unbounded_peaks
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import deciding_columns, every_layer, has_static, outputs_of, sources_of
from gpusweep.model.parts import SIDES
from gpusweep.model.results.columns import RESISTANCE, RET, THL
from gpusweep.model.results.goals import Goal
from gpusweep.model.scenario import Scenario, best_goal, exposures_of, frontier_goals, materials_of
from gpusweep.model.stack.fabric import FABRIC
from gpusweep.model.stack.library import library
from gpusweep.model.values import Curve, extent

# In °C. Surroundings this hot, or any absorbed flux, are a fire, unless they touch the stack.
_FIRE_C = 300.0


def reservations(scenario: Scenario) -> list[str]:
    """Clauses on what is always true of the parts of the model that this scenario uses."""
    exposures = exposures_of(scenario)
    named = {name for layer in every_layer(scenario) for name in materials_of(scenario, layer)}
    named = {x for x in named if x not in scenario.materials or (x in library() and scenario.materials[x].like == x)}
    is_garment = any(exposure.backing for exposure in exposures) or any(map(_is_extrapolated, named))
    clauses = {
        "no measured garment test has been compared with it": is_garment
        and not any(x.test or x.wearer for x in exposures),
        "hot conductivities are extrapolated": any(map(_is_extrapolated, named)),
        "the skin's constants are recalled, not checked": any(exposure.backing == "skin" for exposure in exposures),
        "a wearer's minutes compare designs, and are no safe working time": any(x.wearer for x in exposures),
        "the size of water's effect is not validated": any(exposure.wet for exposure in exposures),
        "THL is from a recalled formula, and tends to be low": has_static(scenario, THL)
        and THL not in scenario.calibration,
        "it does not cover arc flash": is_garment and any(map(is_fire, exposures)),
    }
    return [clause for clause, holds in clauses.items() if holds]


def is_fire(exposure: Exposure) -> bool:
    face = exposure.outer
    hottest_c = float(face.temperature_c.y.max()) if isinstance(face.temperature_c, Curve) else face.temperature_c
    return face.is_heated or (face.h != "fixed" and extent(hottest_c or 0.0)[1] >= _FIRE_C)


def stoll_columns(scenario: Scenario) -> list[str]:
    """Those that a reader should care about: the ones that the scenario uses, or else those of its fires."""
    outputs = {name: output for name, output in outputs_of(scenario).items() if output.kind == "stoll_s"}
    used = {*deciding_columns(scenario), *(x for name in scenario.derived for x in sources_of(scenario, name))}
    asks_nothing = not used & outputs_of(scenario).keys()
    return [x for x in outputs if x in used] or [
        x for x, (exposure, *_) in outputs.items() if (asks_nothing or is_fire(exposure)) and not exposure.test
    ]


def caveats(scenario: Scenario) -> Iterator[str]:
    exposures = exposures_of(scenario)
    for exposure in exposures:
        inner = exposure.inner
        if exposure.radius_mm is not None and extent(exposure.radius_mm)[0] == 0 and (inner.h or inner.is_heated):
            yield f"At radius_mm = 0 the body is solid, so [{exposure.path('inner')}] has no area and no effect."
        for side in SIDES:
            if exposure.face(side).flux_until_s is not None and not exposure.face(side).is_heated:
                yield f"{exposure.path(side)}.flux_until_s has no effect: it stops only flux_w_m2, which is 0."
    yield from unbounded_peaks(scenario)
    yield from _breathability(scenario)


def _breathability(scenario: Scenario) -> Iterator[str]:
    used, goals = deciding_columns(scenario), (best_goal(scenario), *frontier_goals(scenario))
    is_garment = any(exposure.backing for exposure in exposures_of(scenario))
    if is_garment and Goal(RESISTANCE, 1.0) in goals and not used & {RET, THL}:
        yield (
            f"{RESISTANCE} is no measure of breathability: a barrier that passes no vapour can have the least. Give "
            f"each layer a ret, and use {THL}, as the built-in scenario breathable does."
        )


def _is_extrapolated(name: str) -> bool:
    return name == FABRIC or "extrapolated" in (library()[name].source or "")
