"""What must be settled before a scenario is run, since any guess could give too hopeful an answer.

These are asked when a run starts and not when a file is read, so that an option can still answer them.
"""

from collections.abc import Iterator

import numpy as np

from gpusweep.errors import InputError
from gpusweep.model.base import KeyInputError
from gpusweep.model.burn import ONSET_C
from gpusweep.model.checks.mistakes import SHORT_SERIES, likely_kelvin
from gpusweep.model.checks.water import check_water
from gpusweep.model.checks.wearing import untried_wearers
from gpusweep.model.defaults import LIGHTEST_SOLID, highest
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import as_made, deciding_columns, outputs_of, sources_of
from gpusweep.model.parts import SIDES
from gpusweep.model.results.columns import WHOLE
from gpusweep.model.scenario import Scenario, exposures_of, limits_of
from gpusweep.model.time_tables import TimeTable, timing_of
from gpusweep.model.units import ZERO_C_IN_K
from gpusweep.model.values import Curve, Number, extent

# The skin backing is held at its back. In a longer run a real body would warm or cool as a whole.
_LONGEST_ON_SKIN_S = 900.0
# By unit: its seconds, and the lengths of a table, as shares of the run, at which it fits the run in that unit.
_LIKELY_UNITS = {"min": (60.0, (0.5, 2.0)), "h": (3600.0, (0.2, 5.0))}
# Two rows are mostly a quick ramp, so they must fit more closely.
_RAMP_FIT = (0.75, 1.5)
# A series has ended in mid-swing if its last value is further than this share of its swing from both of its extremes.
_MID_SWING = 0.1


def ask(scenario: Scenario) -> None:
    """Raises the first question, as bad input."""
    ask_of_numbers(scenario)
    for question in _questions(scenario):
        raise asked(scenario, question.key, question.cause)


def ask_of_numbers(scenario: Scenario) -> None:
    """Only those on what a number means. They matter to a steady state too."""
    for exposure in exposures_of(scenario):
        for question in (*_time_units(exposure), *_unabsorbed(exposure)):
            raise asked(scenario, question.key, question.cause)


def asked(scenario: Scenario, path: str, text: str) -> InputError:
    """With the scenario's file in front, if it has one."""
    return InputError(": ".join([*scenario._source, path, text]))


def _questions(scenario: Scenario) -> Iterator[KeyInputError]:
    limited = {source for column in limits_of(scenario) for source in sources_of(scenario, column)}
    for exposure in exposures_of(scenario):
        yield from (KeyInputError(exposure.path(path), text) for path, text in exposure.notes.questions.items())
        try:
            check_water(exposure)
        except KeyInputError as error:
            yield KeyInputError(error.key, f"{error.cause} Note that {exposure.notes.assumed['dew']}.")
        if not exposure.idealised:
            for rule in (_long_run_on_skin, _series_cut_short, _sealed_in_the_cold):
                yield from rule(exposure)
            yield from _kelvin(scenario, exposure)
            yield from untried_wearers(exposure, f"{exposure.prefix}heat_strain_s" in limited)
    yield from _untested_layers(scenario)
    yield from _prices(scenario)
    yield from _solid_bodies(scenario)
    yield from _late_burns(scenario)


def _untested_layers(scenario: Scenario) -> Iterator[KeyInputError]:
    simulated = {ply.name for exposure in exposures_of(scenario) for ply in exposure.plies}
    for layer in (layer for layer in scenario.layers if layer.name not in simulated):
        yield KeyInputError(
            layer.name,
            "a test is of the fabrics alone, and has its own spacer, so this layer would do nothing. Remove it. For an "
            'air space of 6.4 mm, use test = "htp-spaced".',
        )


def _long_run_on_skin(exposure: Exposure) -> Iterator[KeyInputError]:
    if exposure.backing == "skin" and (longest_s := extent(exposure.duration_s)[1]) > _LONGEST_ON_SKIN_S:
        yield KeyInputError(
            exposure.path("duration_s"),
            f'{longest_s:g} s is too long for backing = "skin", which takes or gives any amount of heat and so is no '
            f'body. Write duration_s = {_LONGEST_ON_SKIN_S:g} or less. For a whole body, write backing = "wearer" '
            'and wearer = { metabolic_w_m2 = "moderate" }, or give an [inner] face of your own.',
        )


def _time_units(exposure: Exposure) -> Iterator[KeyInputError]:
    shortest_s, longest_s = extent(exposure.duration_s)
    for path, table in exposure.time_tables().items():
        if table.has_unit or timing_of(table) != {"time_scale": 1.0} or _is_pulse(table) or not np.ptp(table.y):
            continue
        for unit, (seconds, fit) in _LIKELY_UNITS.items():
            least, most = _RAMP_FIT if len(np.unique(table.x)) == 2 else fit
            if least * shortest_s <= seconds * table.x[-1] <= most * longest_s and table.x[-1] < least * shortest_s:
                yield KeyInputError(
                    exposure.path(path),
                    f"its times end at {table.x[-1]:g}, which fits a run of {longest_s:g} s only if they are in {unit}."
                    f' Say which they are: write {{ table = [...], time_unit = "{unit}" }}, or time_unit = "s".',
                )


def _is_pulse(table: Curve) -> bool:
    """Whether it ends with a jump. Every row of a held table is one, so that must also end where it is least."""
    if isinstance(table, TimeTable) and table.hold:
        return len(np.unique(table.y)) == 2 and bool(table.y[-1] == table.y.min())
    return len(table.x) > 1 and bool(table.x[-1] == table.x[-2])


def _series_cut_short(exposure: Exposure) -> Iterator[KeyInputError]:
    """One that ends at an extreme has reached its plateau or has died away, and only gets a warning."""
    for path, table in exposure.time_tables().items():
        timing, duration_s = timing_of(table), extent(exposure.duration_s)[1]
        end_s, margin = table.x[-1] * extent(timing["time_scale"])[1], _MID_SWING * np.ptp(table.y)
        is_in_mid_swing = table.y.min() + margin < table.y[-1] < table.y.max() - margin
        if table.source and "repeat_s" not in timing and end_s < SHORT_SERIES * duration_s and is_in_mid_swing:
            yield KeyInputError(
                exposure.path(path),
                f"the series ends at {end_s:g} s, so nothing says what the rest of the {duration_s:g} s is like. Write "
                f"duration_s = {end_s:g}, or add repeat_s = {table.x[-1]:g} or the right time_unit beside its file.",
            )


def _unabsorbed(exposure: Exposure) -> Iterator[KeyInputError]:
    is_known = exposure.test or all(ply.emissivity is not None for ply in exposure.layers[0])
    for side in SIDES[1:] if is_known else SIDES:
        if exposure.face(side).incident_w_m2 is not None and "emissivity" not in exposure.face(side).model_fields_set:
            yield KeyInputError(
                exposure.path(f"{side}.emissivity"),
                f"required, since it is the share of incident_w_m2 that is absorbed. Add emissivity = 0.9 to [{side}].",
            )


def _sealed_in_the_cold(exposure: Exposure) -> Iterator[KeyInputError]:
    """In the heat a sealed face keeps steam in, which errs on the safe side. In the cold it would save evaporation."""
    face = exposure.outer
    is_open_to_air = face.h not in (0, "fixed") and not all(ply.is_sealed for ply in exposure.layers[0])
    is_cold = highest(face.temperature_c)[0] < extent(exposure.initial_c)[1] and not face.is_heated
    if exposure.wet and face.humidity is None and is_open_to_air and is_cold:
        yield KeyInputError(
            exposure.path("outer.humidity"),
            "required, since wet cloth in cooler air loses heat by evaporation. Add humidity = 0.65 to [outer], or "
            f'give {exposure.plies[0].name} ret = "sealed".',
        )


def _kelvin(scenario: Scenario, exposure: Exposure) -> Iterator[KeyInputError]:
    """A bound that is 273 K too high passes every design, and so does cold air that is."""
    guards_against_cold = exposure.places[0].watch.below_c is not None or f"{exposure.prefix}min_c" in limits_of(
        scenario
    )
    for path, value in likely_kelvin(scenario, exposure).items():
        is_hopeful = path.endswith((".max", ".above_c")) or (guards_against_cold and path.endswith("temperature_c"))
        if is_hopeful and isinstance(value, float):
            yield KeyInputError(
                path,
                f"{value:g} looks like kelvin, but temperatures are in °C. Write it with its unit: "
                f'"{value:g} K", which is {value - ZERO_C_IN_K:.5g} °C, or "{value:g} °C".',
            )


def _prices(scenario: Scenario) -> Iterator[KeyInputError]:
    """A layer that is the same in every design cannot change their order, so it needs a price only under a limit."""
    prices = {"price", WHOLE["price"]}
    if not deciding_columns(scenario) & prices:
        return
    made = as_made(scenario).layers
    plies = [ply for layer in made for ply in layer if ply.counted and extent(ply.density)[1] >= LIGHTEST_SOLID]
    is_limited = any(sources_of(scenario, column) & prices for column in limits_of(scenario))
    for ply in (ply for ply in plies if not ply.is_priced):
        is_chosen = any(f"{ply.name}.{key}" in scenario.swept for key in ("material", "thickness_mm", "density"))
        if is_limited or is_chosen or not any(other.is_priced for other in plies):
            lacking = "it" if ply.material is None else f"its material '{ply.material}'"
            yield KeyInputError(
                ply.name,
                f"the scenario limits or seeks the price, and {lacking} has no price, so it would count as free. "
                "Add price_per_m2 or price_per_kg, with 0 if it is free.",
            )


def _solid_bodies(scenario: Scenario) -> Iterator[KeyInputError]:
    """A solid body is weighed for a square metre of its outer face, and that face grows with every layer."""
    is_solid = scenario.radius_mm is not None and extent(scenario.radius_mm)[0] == 0
    if is_solid and any(path.endswith(("thickness_mm", "radius_mm")) for path in scenario.swept):
        for per_area in WHOLE.keys() & deciding_columns(scenario):
            yield KeyInputError(
                per_area,
                "it is for a square metre of a solid body's outer face, so a larger body can have less of it, and it "
                f"cannot rank or limit designs of different sizes. Write {WHOLE[per_area]} in its place.",
            )


def _late_burns(scenario: Scenario) -> Iterator[KeyInputError]:
    """A short run ends the exposure early, so that a burn comes later than it would, or never."""
    for column, limit in limits_of(scenario).items():
        output = outputs_of(scenario).get(column)
        if output is None or output.kind != "burn_s" or not output.exposure.cools or limit.min is None:
            continue
        exposure, end_s = output.exposure, extent(output.exposure.duration_s)[0]
        if limit.min > end_s and _goes_on_at(exposure, end_s):
            yield KeyInputError(
                f"{column}.min",
                f"the exposure is cut off after {end_s:g} s, so this run cannot show that no burn comes within "
                f"{limit.min:g} s of it. Write {exposure.path('duration_s')} = {limit.min:g} or more.",
            )


def _goes_on_at(exposure: Exposure, time_s: float) -> bool:
    face = exposure.written_out(time_s).outer

    def then(value: Number | Curve | None) -> float:
        return float(value.at(np.array([time_s]), "right")[0]) if isinstance(value, Curve) else highest(value)[1]

    has_stopped = face.flux_until_s is not None and extent(face.flux_until_s)[1] <= time_s
    return then(face.temperature_c) > ONSET_C or (not has_stopped and max(map(then, face.fluxes)) > 0)
