"""Values that are valid, but more likely a slip than meant. Metals, foil, furnaces and cryogens are meant."""

import math
from collections.abc import Iterator

import numpy as np

from gpusweep.cautions import remember, warn
from gpusweep.model.goals import unit_of
from gpusweep.model.parts import SIDES, Layer
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import ZERO_C_IN_K, Curve, Number, extent

# In kelvin: from a cold day to a hot one, what skin can bear, and the inside of a body.
_WEATHER_K, _SKIN_K, _BODY_K = (200.0, 335.0), (263.0, 335.0), (305.0, 311.0)
# Colder than this, in °C, specific heats do fall to a few J/(kg·K). At room temperature the least is about 110.
_CRYOGENIC_C, _LEAST_SPECIFIC_HEAT = -150.0, 15.0
# Water's evaporation takes 2,260 kJ/kg, and nothing that melts takes as few J/kg.
_LEAST_LATENT_HEAT = 2500.0
# In g/cm³: osmium, and the densest that is no metal.
_DENSEST, _DENSEST_MINERAL = 23.0, 4.0
_METALLIC_CONDUCTIVITY = 5.0
# In kg/m³. What is lighter is a cloth, a foam or a gas, and is never as thin as a film.
_POROUS = 700.0
# In mm: the thinnest porous layer, the thinnest film, and a stack too thin to be a garment.
_THINNEST_POROUS, _THINNEST_FILM, _THIN_STACK = 0.015, 0.005, 0.1
# A series from a file that covers less than this share of the run.
_SHORT_SERIES = 0.8
_NEARLY_ALL = 0.99


def warn_of_mistakes(scenario: Scenario) -> None:
    remember(scenario._reading_warnings)
    warn(*_kelvin(scenario), *_metres(scenario), *_properties(scenario), *_melting(scenario), *_series(scenario))


def _span(value: Number | Curve) -> tuple[float, float]:
    return (float(value.y.min()), float(value.y.max())) if isinstance(value, Curve) else extent(value)


def _shown(value: Number | Curve) -> str:
    low, high = _span(value)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _within(value: Number | Curve, window: tuple[float, float]) -> bool:
    low, high = _span(value)
    return window[0] <= low and high <= window[1]


def _surroundings(scenario: Scenario) -> dict[str, Number | Curve]:
    faces = {f"{side}.temperature_c": getattr(scenario, side).temperature_c for side in SIDES}
    return {path: value for path, value in faces.items() if value is not None}


def _fluxes(scenario: Scenario) -> list[float]:
    return [end for side in SIDES for end in _span(getattr(scenario, side).flux_w_m2)]


def _guards_against_heat(scenario: Scenario) -> list[Number]:
    """The temperatures that the skin should stay below."""
    limits = [limit.max for column, limit in scenario.limits.items() if unit_of(column) == "°C"]
    return [value for value in (scenario.watch.above_c, *limits) if value is not None]


def _kelvin(scenario: Scenario) -> Iterator[str]:
    faces, initial = _surroundings(scenario), scenario.initial_c
    levels: dict[str, Number] = {
        path: x for path, x in scenario.parameters.items() if path.endswith(("above_c", "below_c"))
    }
    for column, limit in scenario.limits.items():
        levels |= {f"{column}.{end}": x for end, x in limit if x is not None and unit_of(column) == "°C"}
    melting = {f"{x.name}.phase_change.melt_c": x.phase_change.melt_c for x in scenario.layers if x.phase_change}
    given = {"initial_c": initial, **faces, **levels, **{path: x for path, x in melting.items() if x}}

    # 306.15 is a round number of °C.
    doubted = {p for p, x in given.items() if _within(x, (200, 2000)) and math.isclose(_span(x)[0] % 1, 0.15)}
    body = _within(faces.get("inner.temperature_c", 0.0), _BODY_K)
    if _within(initial, _SKIN_K):
        mild = all(_within(x, _WEATHER_K) for x in faces.values())
        if mild or body or any(_span(x)[1] < 100 for x in _guards_against_heat(scenario)):
            doubted |= {path for path, x in given.items() if _within(x, _WEATHER_K)}
    else:
        hottest = max(_span(x)[1] for x in (initial, *faces.values()))
        if max(_fluxes(scenario)) <= 0:
            doubted |= {
                p for p in (*levels, *melting) if p in given and _within(given[p], (max(_SKIN_K[0], hottest), 373))
            }
        if body and _span(initial)[1] < 100 and _span(faces.get("outer.temperature_c", 0.0))[1] < 100 and levels:
            doubted.add("inner.temperature_c")
        if scenario.watch.below_c is not None and not _guards_against_heat(scenario) and _span(initial)[1] < 100:
            doubted |= {path for path, x in faces.items() if _within(x, _WEATHER_K)}
    if doubted:
        paths = [path for path in given if path in doubted]
        first = _span(given[paths[0]])[0]
        yield (
            f"{', '.join(f'{path} = {_shown(given[path])}' for path in paths)}: this looks like kelvin, but "
            f"temperatures are in °C. {first:g} K is {first - ZERO_C_IN_K:.5g} °C."
        )


def _metres(scenario: Scenario) -> Iterator[str]:
    layers = [layer for layer in scenario.layers if extent(layer.conductivity)[0] < _METALLIC_CONDUCTIVITY]
    porous = [layer for layer in layers if extent(layer.density)[1] < _POROUS]

    def thickest(layer: Layer) -> float:
        return extent(layer.thickness_mm)[1]

    doubted = [layer for layer in porous if thickest(layer) < _THINNEST_POROUS]
    if max(map(thickest, scenario.layers)) <= _THIN_STACK and (
        porous or any(thickest(x) < _THINNEST_FILM for x in layers)
    ):
        doubted = layers
    if doubted:
        values = ", ".join(f"{layer.name}.thickness_mm = {_shown(layer.thickness_mm)}" for layer in doubted)
        example = thickest(doubted[0])
        yield f"{values}: this looks like metres, but thickness is in mm. {example:g} m is {1e3 * example:g} mm."


def looks_like_g_cm3(density: float, specific_heat: float, conductivity: float) -> bool:
    """Whether no gas, foam or vacuum has these properties."""
    # A gap's conductivity may include its convection and radiation.
    like_air = 0.25 <= density <= 5 and 950 <= specific_heat <= 1250 and (density > 0.9 or conductivity > 0.035)
    like_air &= density < 1.6 or conductivity < 0.03
    other_gas = (density >= 0.4 and conductivity < 0.04) or (specific_heat > 5000 and conductivity < 0.4)
    if like_air or other_gas or conductivity < 0.005:
        return False
    return density < (_DENSEST if conductivity > 0.5 else _DENSEST_MINERAL)


def looks_like_kj(specific_heat: float) -> bool:
    return specific_heat < _LEAST_SPECIFIC_HEAT


def _properties(scenario: Scenario) -> Iterator[str]:
    cryogenic = min(_span(x)[0] for x in (scenario.initial_c, *_surroundings(scenario).values())) < _CRYOGENIC_C
    for layer in scenario.layers:
        density, specific_heat, conductivity = (
            extent(x)[1] for x in (layer.density, layer.specific_heat, layer.conductivity)
        )
        if looks_like_kj(specific_heat) and not cryogenic:
            yield _thousandfold(f"{layer.name}.specific_heat", layer.specific_heat, "kJ/(kg·K)", "J/(kg·K)")
            specific_heat *= 1e3
        if looks_like_g_cm3(density, specific_heat, conductivity):
            yield _thousandfold(f"{layer.name}.density", layer.density, "g/cm³", "kg/m³")
        latent_heat = layer.phase_change and layer.phase_change.latent_heat
        if latent_heat and 0 < extent(latent_heat)[1] < _LEAST_LATENT_HEAT:
            yield _thousandfold(f"{layer.name}.phase_change.latent_heat", latent_heat, "kJ/kg", "J/kg")


def _thousandfold(path: str, value: Number, likely: str, unit: str) -> str:
    return f"{path} = {_shown(value)}: this looks like {likely}, but it is in {unit}. If so, multiply it by 1,000."


def _melting(scenario: Scenario) -> Iterator[str]:
    coldest_start, hottest_start = extent(scenario.initial_c)
    ambient = [end for value in _surroundings(scenario).values() for end in _span(value)]
    coldest = min([coldest_start, *ambient]) if min(_fluxes(scenario)) >= 0 else -math.inf
    hottest = max([hottest_start, *ambient]) if max(_fluxes(scenario)) <= 0 else math.inf
    against_heat = bool(_guards_against_heat(scenario) or scenario.watch.burn)
    against_cold = scenario.watch.below_c is not None or "min_c" in scenario.limits
    for layer in scenario.layers:
        if layer.phase_change is None:
            continue
        melting = layer.phase_change.melting
        curve_c = melting.start_c + melting.spacing_k * np.arange(len(melting.molten))
        solid_c, molten_c = np.interp([1 - _NEARLY_ALL, _NEARLY_ALL], melting.molten, curve_c)
        facts = f"it melts from {solid_c:.3g} to {molten_c:.3g} °C, and initial_c is {_shown(scenario.initial_c)}"
        only_warms = coldest >= molten_c or (against_heat and not against_cold)
        only_cools = hottest <= solid_c or (against_cold and not against_heat)
        if coldest_start >= molten_c and only_warms and hottest > hottest_start:
            yield f"{layer.name} starts molten and only warms, so melting cannot help: {facts}. Start it colder."
        elif hottest_start <= solid_c and only_cools and coldest < coldest_start:
            yield f"{layer.name} starts frozen and only cools, so freezing cannot help: {facts}. Start it warmer."


def _series(scenario: Scenario) -> Iterator[str]:
    duration_s = extent(scenario.duration_s)[1]
    for side in SIDES:
        for key, table in getattr(scenario, side):
            # A table that was typed in is meant to be held, and so is a flux that has stopped.
            measured = isinstance(table, Curve) and table.source and (key != "flux_w_m2" or table.y[-1])
            if measured and table.x[-1] < _SHORT_SERIES * duration_s:
                yield (
                    f"{side}.{key}: the series ends at {table.x[-1]:g} s, long before the run ({duration_s:g} s). "
                    f"Its last value, {table.y[-1]:g}, is held from then on. Check the unit of its times."
                )
