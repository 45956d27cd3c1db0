"""Values that are valid, but more likely a slip than meant. Metals, foil, furnaces and cryogens are meant."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gpusweep.model.checks.scope import caveats
from gpusweep.model.checks.transfers import transfers
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import outputs_of
from gpusweep.model.parts import SIDES
from gpusweep.model.results.columns import unit_of
from gpusweep.model.results.goals import Limit
from gpusweep.model.scenario import Scenario, exposures_of, limits_of
from gpusweep.model.stack.layers import Ply, Profile
from gpusweep.model.stack.properties import property_extent
from gpusweep.model.time_tables import timing_of
from gpusweep.model.units import ZERO_C_IN_K, StatedCelsius
from gpusweep.model.values import Curve, Number, Range, extent

# In kelvin, from a cold day to a hot one.
_WEATHER_K = (200.0, 335.0)
# In kelvin, what skin can bear.
_SKIN_K = (263.0, 335.0)
# In kelvin, the inside of a body.
_BODY_K = (305.0, 311.0)
# Colder than this, specific heats do fall to a few J/(kg·K).
_CRYOGENIC_C = -150.0
# In J/(kg·K). At room temperature the least is about 110.
_LEAST_SPECIFIC_HEAT = 15.0
# Water's evaporation takes 2,260 kJ/kg, and nothing that melts takes as few J/kg.
_LEAST_LATENT_HEAT = 2500.0
# In g/cm³: half that of air. Less stands for a layer with no mass.
_LIGHTEST = 5e-4
# In g/cm³: osmium.
_DENSEST = 23.0
# In g/cm³: the densest that is no metal.
_DENSEST_MINERAL = 4.0
# In W/(m·K). What conducts better may be a foil, however thin.
_METALLIC_CONDUCTIVITY = 5.0
# In kg/m³. What is lighter is a cloth, a foam or a gas, and is never as thin as a film.
_POROUS = 700.0
# In mm. No cloth or foam is thinner.
_THINNEST_POROUS = 0.015
# In mm. No film is thinner.
_THINNEST_FILM = 0.005
# In mm. A stack that is no thicker is no garment.
_THIN_STACK = 0.1
# A series from a file that covers less than this share of the run.
SHORT_SERIES = 0.8
# A melting curve has long tails. Its range is taken to end where this share has melted or frozen.
_NEARLY_ALL = 0.99


def likely_mistakes(scenario: Scenario) -> Iterator[str]:
    yield from (*scenario._fit_warnings, *caveats(scenario), *transfers(scenario))
    exposures = exposures_of(scenario)
    yield from _kelvin_warning({path: x for case in exposures for path, x in likely_kelvin(scenario, case).items()})
    for exposure in exposures:
        yield from (*_metres(exposure), *_properties(exposure), *_melting(scenario, exposure), *_series(exposure))


def _span(value: Number | Curve) -> tuple[float, float]:
    return (float(value.y.min()), float(value.y.max())) if isinstance(value, Curve) else extent(value)


def _shown(value: Number | Curve) -> str:
    low, high = _span(value)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _within(value: Number | Curve, window: tuple[float, float]) -> bool:
    low, high = _span(value)
    return window[0] <= low and high <= window[1]


def _plies(exposure: Exposure) -> list[Ply]:
    return [ply for plies in exposure.layers[: exposure.listed] for ply in plies]


def _surroundings(exposure: Exposure) -> dict[str, Number | Curve]:
    faces = {exposure.path(f"{side}.temperature_c").strip(): exposure.face(side).temperature_c for side in SIDES}
    return {path: value for path, value in faces.items() if value is not None}


def _starts(ply: Ply) -> dict[str, Number]:
    if isinstance(ply.initial_c, Profile):
        return {f"{ply.name}.initial_c.{side}": value for side, value in ply.initial_c}
    return {} if ply.initial_c is None else {f"{ply.name}.initial_c": ply.initial_c}


def _heat_put_in(exposure: Exposure) -> list[float]:
    """The extremes of every flux and source."""
    given = [
        *(flux for side in SIDES for flux in exposure.face(side).fluxes),
        *(ply.heat_w_m3 or 0.0 for ply in exposure.plies),
    ]
    return [end for value in given for end in _span(value)]


def _temperature_limits(scenario: Scenario, exposure: Exposure) -> dict[str, Limit]:
    """Those at the watched place."""
    elsewhere = outputs_of(scenario).keys() - exposure.places[0].columns.values()
    return {
        column: limit
        for column, limit in limits_of(scenario).items()
        if unit_of(column) == "°C" and column not in elsewhere
    }


def _guards_against_heat(scenario: Scenario, exposure: Exposure) -> list[Number]:
    """The temperatures that the skin should stay below."""
    limits = [limit.max for limit in _temperature_limits(scenario, exposure).values()]
    return [value for value in (exposure.places[0].watch.above_c, *limits) if value is not None]


def likely_kelvin(scenario: Scenario, exposure: Exposure) -> dict[str, Number | Curve]:
    """By path, the values that look like it."""
    faces, initial, place = _surroundings(exposure), exposure.initial_c, exposure.places[0]
    levels = {f"{place.paths}.{key}": x for key, x in place.watch if key.endswith("_c") and x is not None}
    for column, limit in _temperature_limits(scenario, exposure).items():
        levels |= {f"{column}.{end}": x for end, x in limit if x is not None}
    plies, guards = _plies(exposure), _guards_against_heat(scenario, exposure)
    melting = {f"{x.name}.phase_change.melt_c": x.phase_change.melt_c for x in plies if x.phase_change}
    blood = {f"{x.name}.perfusion.blood_c": x.perfusion.blood_c for x in plies if x.perfusion}
    starts = {path: value for ply in plies for path, value in _starts(ply).items()}
    given = {exposure.path("initial_c"): initial, **faces, **levels, **blood, **starts}
    given |= {path: x for path, x in melting.items() if x}

    # 306.15 is a round number of °C.
    doubted = {p for p, x in given.items() if _within(x, (200, 2000)) and math.isclose(_span(x)[0] % 1, 0.15)}
    doubted |= {path for path, x in blood.items() if _within(x, _SKIN_K)}
    body = _within(exposure.inner.temperature_c or 0.0, _BODY_K)
    if _within(initial, _SKIN_K):
        mild = all(_within(x, _WEATHER_K) for x in faces.values())
        if mild or body or any(_span(x)[1] < 100 for x in guards):
            doubted |= {path for path, x in given.items() if _within(x, _WEATHER_K)}
    else:
        hottest = max(_span(x)[1] for x in (initial, *faces.values(), *starts.values()))
        if max(_heat_put_in(exposure)) <= 0:
            doubted |= {
                p for p in (*levels, *melting) if p in given and _within(given[p], (max(_SKIN_K[0], hottest), 373))
            }
        if body and _span(initial)[1] < 100 and _span(exposure.outer.temperature_c or 0.0)[1] < 100 and levels:
            doubted.add(exposure.path("inner.temperature_c"))
        if place.watch.below_c is not None and not guards and _span(initial)[1] < 100:
            doubted |= {path for path, x in faces.items() if _within(x, _WEATHER_K)}
    return {path: value for path, value in given.items() if path in doubted and not _is_stated(value)}


def _is_stated(value: Number | Curve) -> bool:
    parts = [value.min] if isinstance(value, Range) else value.rows[0] if isinstance(value, Curve) else value
    return any(isinstance(part, StatedCelsius) for part in ([parts] if isinstance(parts, float) else parts))


def _kelvin_warning(doubted: dict[str, Number | Curve]) -> Iterator[str]:
    if doubted:
        first = _span(next(iter(doubted.values())))[0]
        yield (
            f"{', '.join(f'{path} = {_shown(x)}' for path, x in doubted.items())}: this looks like kelvin, but "
            f"temperatures are in °C. {first:g} K is {first - ZERO_C_IN_K:.5g} °C."
        )


def _metres(exposure: Exposure) -> Iterator[str]:
    layers = [layer for layer in _plies(exposure) if property_extent(layer.conductivity)[0] < _METALLIC_CONDUCTIVITY]
    porous = [layer for layer in layers if extent(layer.density)[1] < _POROUS]

    def thickest(layer: Ply) -> float:
        return extent(layer.thickness_mm)[1]

    doubted = [layer for layer in porous if thickest(layer) < _THINNEST_POROUS]
    if max(map(thickest, _plies(exposure)), default=0) <= _THIN_STACK and (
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
    if like_air or other_gas or conductivity < 0.005 or density < _LIGHTEST:
        return False
    return density < (_DENSEST if conductivity > 0.5 else _DENSEST_MINERAL)


def looks_like_kj(specific_heat: float) -> bool:
    return specific_heat < _LEAST_SPECIFIC_HEAT


def _properties(exposure: Exposure) -> Iterator[str]:
    cryogenic = min(_span(x)[0] for x in (exposure.initial_c, *_surroundings(exposure).values())) < _CRYOGENIC_C
    # By the likely and the true unit.
    doubted: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for layer in _plies(exposure):
        density, specific_heat = extent(layer.density)[1], property_extent(layer.specific_heat)[1]
        conductivity = property_extent(layer.conductivity)[0]
        if looks_like_kj(specific_heat) and not cryogenic:
            value = _shown(property_extent(layer.specific_heat))
            doubted["kJ/(kg·K)", "J/(kg·K)"].append(f"{layer.name}.specific_heat = {value}")
            specific_heat *= 1e3
        if layer.gap is None and looks_like_g_cm3(density, specific_heat, conductivity):
            doubted["g/cm³", "kg/m³"].append(f"{layer.name}.density = {_shown(layer.density)}")
        latent_heat = layer.phase_change and layer.phase_change.latent_heat
        if latent_heat and 0 < extent(latent_heat)[1] < _LEAST_LATENT_HEAT:
            doubted["kJ/kg", "J/kg"].append(f"{layer.name}.phase_change.latent_heat = {_shown(latent_heat)}")
    for (likely, unit), values in doubted.items():
        yield f"{', '.join(values)}: this looks like {likely}, but it is in {unit}. If so, multiply it by 1,000."


def _melting(scenario: Scenario, exposure: Exposure) -> Iterator[str]:
    starts = {ply.name: _starts(ply) or {exposure.path("initial_c"): exposure.initial_c} for ply in exposure.plies}
    blood = [ply.perfusion.blood_c for ply in exposure.plies if ply.perfusion]
    drivers = [*_surroundings(exposure).values(), *blood, *(x for by_path in starts.values() for x in by_path.values())]
    coldest = min(_span(x)[0] for x in drivers) if min(_heat_put_in(exposure)) >= 0 else -math.inf
    hottest = max(_span(x)[1] for x in drivers) if max(_heat_put_in(exposure)) <= 0 else math.inf
    watch = exposure.places[0].watch
    against_heat = bool(_guards_against_heat(scenario, exposure) or watch.burn or exposure.backing)
    against_cold = watch.below_c is not None or f"{exposure.prefix}min_c" in limits_of(scenario)
    for layer in _plies(exposure):
        if layer.phase_change is None:
            continue
        layer_starts = starts[layer.name]
        coldest_start, hottest_start = extent(tuple(end for value in layer_starts.values() for end in extent(value)))
        melting = layer.phase_change.melting
        solid_c, molten_c = np.interp([1 - _NEARLY_ALL, _NEARLY_ALL], melting.molten, melting.temperatures_c)
        start = f"{next(iter(layer_starts))} is {_shown((coldest_start, hottest_start))}"
        facts = f"it melts from {solid_c:.3g} to {molten_c:.3g} °C, and {start}"
        only_warms = coldest >= molten_c or (against_heat and not against_cold)
        only_cools = hottest <= solid_c or (against_cold and not against_heat)
        if coldest_start >= molten_c and only_warms and hottest > hottest_start:
            yield f"{layer.name} starts molten and only warms, so melting cannot help: {facts}. Start it colder."
        elif hottest_start <= solid_c and only_cools and coldest < coldest_start:
            yield f"{layer.name} starts frozen and only cools, so freezing cannot help: {facts}. Start it warmer."


def _series(exposure: Exposure) -> Iterator[str]:
    duration_s = extent(exposure.duration_s)[1]
    for path, table in exposure.time_tables().items():
        # A table that was typed in is meant to be held, and so is a flux that has stopped.
        measured, timing = table.source and (table.y[-1] or not path.endswith("_w_m2")), timing_of(table)
        what, end_s, needed_s = "run", table.x[-1] * extent(timing["time_scale"])[1], duration_s
        if "repeat_s" in timing:
            what, end_s, needed_s = "period", table.x[-1], extent(timing["repeat_s"])[0]
        if "repeat_s" in timing and needed_s < SHORT_SERIES * end_s:
            yield (
                f"{exposure.path(path)} repeats every {needed_s:g} s, so its rows from there to {end_s:g} s are not "
                "used. Check that repeat_s is in seconds."
            )
        if measured and end_s < SHORT_SERIES * needed_s:
            yield (
                f"{exposure.path(path)}: the series ends at {end_s:g} s, long before the {what} ({needed_s:g} s). "
                f"Its last value, {table.y[-1]:g}, is held from then on. Check the unit of its times."
            )
