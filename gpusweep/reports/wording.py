"""A scenario in words that need no manual: what is exposed to what, what is asked of it, and what is watched."""

from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

from gpusweep.model.checks.scope import reservations, stoll_columns
from gpusweep.model.exposure import Exposure, Place
from gpusweep.model.origins import (
    as_made,
    cautious_columns,
    outputs_of,
    ratings_of,
    repeated_by,
    shown_columns,
    sought_columns,
)
from gpusweep.model.parts import Face, Wind
from gpusweep.model.results.columns import COLUMN_UNITS, FINAL_WATER, WHOLE, in_words, last_key, unit_of
from gpusweep.model.scenario import Scenario, best_goal, exposures_of, frontier_goals, limits_of
from gpusweep.model.stack.backings import RISES_K
from gpusweep.model.standards.ratings import LEAST_CLEARANCE
from gpusweep.model.time_tables import timing_of
from gpusweep.model.values import Curve, Names, Range, extent
from gpusweep.reports.standards import allowance_in_words, is_rating, omissions_in_words
from gpusweep.results.per import extreme_sought

# In °C. An inner face whose surroundings are this warm lies on a body.
_BODY_C = (30.0, 40.0)
# A run of three hours or more is shown in hours.
_LONG_RUN_S = 10_800.0
_HOUR_S = 3600.0
_BACKINGS = {"skin": "lies on the skin", "calorimeter": "lies on the copper calorimeter"}


class TimeUnit(NamedTuple):
    symbol: str
    seconds: float

    @classmethod
    def for_run(cls, duration_s: float) -> "TimeUnit":
        return cls("h", _HOUR_S) if duration_s >= _LONG_RUN_S else cls("s", 1.0)

    @property
    def label(self) -> str:
        return f"Time ({self.symbol})"

    def text(self, time_s: float) -> str:
        return f"{time_s / self.seconds:.4g} {self.symbol}"


def place_name(exposure: Exposure, place: Place | None = None) -> str:
    """By default that of the watch."""
    place = place or exposure.places[0]
    if place.name:
        return place.name
    if exposure.backing and (place.layer, place.before) == (exposure.listed, True):
        return "Calorimeter" if exposure.backing == "calorimeter" else "Skin"
    inner_c = exposure.inner.temperature_c
    on_a_body = (
        inner_c is not None and not isinstance(inner_c, Curve) and _BODY_C[0] <= extent(inner_c)[0] <= _BODY_C[1]
    )
    is_innermost = (place.layer, place.before) == (len(exposure.layers) - 1, False)
    if place.watch.burn or (is_innermost and on_a_body):
        return "Skin"
    return f"{'Outer' if place.before else 'Inner'} face of {exposure.plies[place.layer].name}"


def extent_of(scenario: Scenario, column: str) -> str:
    """What a mass or a price is for, such as "for 1.65 m²". Other columns have nothing to say."""
    if column in WHOLE.values():
        return "for the whole sphere" if scenario.geometry == "sphere" else "for 1 m of length"
    if column not in WHOLE or column in scenario.derived:
        return ""
    face = (
        "" if scenario.radius_mm is None else " of the outer face" if scenario.radius_mm == 0 else " of the inner face"
    )
    return f"for {_amount(scenario.area_m2)} m²{face}"


def label_of(scenario: Scenario, column: str) -> str:
    """Such as "mass (kg for 1 m²)"."""
    text, more = in_words(column), extent_of(scenario, column)
    if not more:
        return text
    return f"{text[:-1]} {more})" if unit_of(column) else f"{text} ({more})"


def _amount(value: Any) -> str:
    if isinstance(value, Curve):
        low, high = float(value.y.min()), float(value.y.max())
    elif isinstance(value, tuple) and len(value) > 1 and (isinstance(value, Names) or len(value) < 5):
        *others, last = (item if isinstance(item, str) else f"{item:,g}" for item in value)
        return f"{', '.join(others)} or {last}"
    elif isinstance(value, float | int | Range | tuple) and not isinstance(value, Names):
        low, high = extent(value)
    else:
        return str(value[0] if isinstance(value, Names) else value)
    return f"{low:,g}" if low == high else f"{low:,g} to {high:,g}"


def _timed(value: Any, unit: str) -> str:
    text = f"{_amount(value)} {unit}"
    if not isinstance(value, Curve):
        return text
    period = timing_of(value).get("repeat_s")
    return f"{text} over time" + ("" if period is None else f", repeating every {_duration(period)}")


def _duration(seconds: Any) -> str:
    low, high = extent(seconds)
    unit = TimeUnit.for_run(low)
    return unit.text(low) if low == high else f"{low / unit.seconds:.4g} to {unit.text(high)}"


def _face_in_words(face: Face, wet: bool) -> str:
    parts = []
    if face.h == "fixed":
        parts.append(f"is held at {_timed(face.temperature_c, '°C')}")
    elif face.h != 0 or face.emissivity != 0:
        film = "in still air" if face.h == "natural" else f"through a film of {_timed(face.h, 'W/(m²·K)')}"
        film = f"in a wind of {_amount(face.h.wind_m_s)} m/s" if isinstance(face.h, Wind) else film
        radiates = "" if face.emissivity == 0 else f", with an emissivity of {_amount(face.emissivity)}"
        parts.append(f"meets surroundings at {_timed(face.temperature_c, '°C')} {film}{radiates}")
    until = "" if face.flux_until_s is None else f" for the first {_duration(face.flux_until_s)}"
    for verb, flux in zip(("absorbs", "is irradiated with"), face.fluxes, strict=True):
        parts[:0] = [f"{verb} {_timed(flux, 'W/m²')}{until}"] if flux != 0 else []
    vapour = ", and is sealed" if face.humidity is None else f", at a relative humidity of {_amount(face.humidity)}"
    return (" and ".join(parts) or "is insulated") + (vapour if wet else "")


def _water_in_words(exposure: Exposure) -> Iterator[str]:
    for ply in exposure.plies:
        if ply.water_g_m2:
            yield f"At the start, {ply.name} holds {_amount(ply.water_g_m2)} g/m² of free water."
        if ply.sweat_g_m2_h:
            yield f"Sweat of {_amount(ply.sweat_g_m2_h)} g/(m²·h) reaches the inner face of {ply.name}."


def exposure_in_words(scenario: Scenario, exposure: Exposure) -> str:
    inside = _BACKINGS.get(exposure.backing or "") or _face_in_words(exposure.inner, exposure.wet)
    if exposure.wearer is not None:
        inside = f"lies on a wearer who makes {_timed(exposure.wearer.metabolic_w_m2, 'W/m²')}"
    sentences = [
        f"For {_duration(exposure.duration_s)}, from {_amount(exposure.initial_c)} °C, the outer face "
        f"{_face_in_words(exposure.outer, exposure.wet or bool(exposure.wearer))}.",
        f"The body is a solid {exposure.geometry}." if exposure.solid else f"The inner face {inside}.",
        *_water_in_words(exposure),
    ]
    if (test := exposure.test) is not None:
        source = (
            f"{1e-3 * test.incident_w_m2:g} kW/m²"
            if test.held_c is None
            else _timed(exposure.outer.temperature_c, "°C")
        )
        spacer = f", {test.spacer_mm:g} mm from" if test.spacer_mm else " on"
        sentences[:2] = [f"The test {test.name}: the fabrics lie{spacer} the copper calorimeter, under {source}."]
    if exposure.radius_mm is not None and not exposure.solid:
        sentences.append(
            f"The stack is a {exposure.geometry} with an inner radius of {_amount(exposure.radius_mm)} mm."
        )
    if exposure.name and (given := scenario.cases[exposure.name].set):
        known: dict[str, Any] = {path: scenario.parameters.get(exposure.prefix + path, x) for path, x in given.items()}
        values = (
            f"{in_words(path)} is {_amount(value)}" for path, value in known.items() if not isinstance(value, Mapping)
        )
        sentences.append(f"In this case only, {' and '.join(values) or 'some values differ'}.")
    return (f"Case {exposure.name}: " if exposure.name else "") + " ".join(sentences)


def assumed_in_words(scenario: Scenario) -> list[str]:
    """A few sentences, which stand under every answer."""
    clauses = [*scenario.assumed]
    if scenario.idealised:
        clauses.insert(0, "the scenario is idealised, so every number is taken as typed and nothing is added")
    for exposure in exposures_of(scenario):
        if exposure.wet and exposure.outer.humidity is None and not all(ply.is_sealed for ply in exposure.layers[0]):
            clauses.append(f"no vapour leaves, since there is no {exposure.path('outer.humidity')}")
    found = [f"Assumed: {'; '.join(dict.fromkeys(clauses))}."] if clauses else []
    found += [f"This is a screening estimate: {'; '.join(doubts)}."] if (doubts := reservations(scenario)) else []
    return [*allowance_in_words(scenario), *found, *omissions_in_words(scenario)]


def column_in_words(scenario: Scenario, column: str) -> str:
    """Such as "the time above 44 °C (skin)"."""
    column = repeated_by(scenario, column)
    if (output := outputs_of(scenario).get(column)) is None:
        if column in scenario.derived and not (is_rating(column) or column in COLUMN_UNITS):
            given = scenario.derived[column]
            terms = [given] if isinstance(given, str) else (f"{weight:g} × {name}" for name, weight in given.items())
            return f"{column}, which is {' + '.join(terms)},"
        return f"the {in_words(column).removesuffix(f' ({unit_of(column)})')} {extent_of(scenario, column)}".rstrip()
    exposure, place, kind = output
    if kind.endswith(FINAL_WATER):
        return f"the {in_words(column).removesuffix(f' ({unit_of(column)})')}"
    words = in_words(kind).removesuffix(f" ({unit_of(kind)})")
    where = [place_name(exposure, place).replace("Skin", "skin").replace("Calorimeter", "calorimeter")]
    for side in ("above", "below"):
        if kind.endswith(f"_{side}_s"):
            level_c = _amount(getattr(place.watch, f"{side}_c"))
            words = f"{'time' if kind.startswith('time') else 'first time'} {side} {level_c} °C"
    if (degree := last_key(column).partition("_degree")[0]) != last_key(column):
        words, where = f"{'time to' if kind == 'burn_s' else 'damage integral of'} a {degree}-degree burn", []
    where += [f"case {exposure.name}"] if exposure.name else []
    return f"the {words}" + (f" ({', '.join(where)})" if where else "")


def _sentence(text: str) -> str:
    """A user's own name keeps its spelling."""
    return f"The{text[3:]}" if text.startswith("the ") else text


def limits_in_words(scenario: Scenario) -> list[str]:
    found = []
    for column, limit in (item for item in limits_of(scenario).items() if item[0] != LEAST_CLEARANCE):
        unit = f" {unit_of(column)}".rstrip()
        ends = [
            f"{word} {x:,g}{unit}" for word, x in (("at least", limit.min), ("at most", limit.max)) if x is not None
        ]
        found.append(_sentence(f"{column_in_words(scenario, column)} must be {' and '.join(ends)}."))
    return found


def goals_in_words(scenario: Scenario) -> list[str]:
    def wish(column: str, sign: float) -> str:
        words = column_in_words(scenario, column).removeprefix("the ").removesuffix(",")
        return f"the {'least' if sign > 0 else 'greatest'} {words}"

    found = [f"The best design meets every limit with {wish(*best_goal(scenario))}."]
    if extreme_sought(scenario):
        found = [f"Only the exposure varies. The answer is the one that gives {wish(*best_goal(scenario))}."]
    if len(goals := frontier_goals(scenario)) > 1:
        found.append(f"The frontier trades {' against '.join(wish(*goal) for goal in goals)}.")
    return found


def choices_in_words(scenario: Scenario) -> list[str]:
    """What was tried."""
    return [f"{in_words(path)}: {_amount(sweep)}" for path, sweep in scenario.swept.items()]


def exposures_in_words(scenario: Scenario) -> list[str]:
    return [exposure_in_words(scenario, exposure) for exposure in exposures_of(scenario)]


def telling_columns(scenario: Scenario, has_price: bool) -> list[str]:
    """The result columns that are worth a reader's time. What was limited or sought comes first."""
    exposures, dull = exposures_of(scenario), {"feasible", *scenario.swept, *([] if has_price else ["price"])}
    sought = [
        column for column in sought_columns(scenario) if column in scenario.columns and column not in scenario.swept
    ]
    estimates = {cautious: column for column, cautious in cautious_columns(scenario).items()}
    # An estimate stands beside its cautious end.
    pairs = ((estimates.get(x, x), cautious_columns(scenario).get(x, x)) for x in sought if x != LEAST_CLEARANCE)
    sought = [column for pair in pairs for column in pair]
    dull |= {LEAST_CLEARANCE, *(x for y in ratings_of(scenario).all for x in (y.factor_column, y.allowance_column))}
    fires = [outputs_of(scenario)[column].exposure.name for column in stoll_columns(scenario)]
    for exposure in exposures:
        for place in exposure.places:
            # Of several cases, only what is limited, if anything is.
            kinds = (
                set(place.columns) if len(exposures) > 1 and limits_of(scenario) else {"first_above_s", "time_below_s"}
            )
            kinds |= set(place.columns) if exposure.test else set()
            if place.watch.above_c is not None or exposure.backing:
                kinds |= {"final_c", "min_c"}
            elif place.watch.below_c is not None:
                kinds |= {"final_c", "peak_c"}
            kinds |= set() if exposure.name in fires else {"stoll_s", *RISES_K}
            dull |= {column for kind, column in place.columns.items() if kind in kinds - {*place.watch.columns}}
    return list(dict.fromkeys([*sought, *(column for column in shown_columns(scenario) if column not in dull)]))


def compared_columns(scenario: Scenario, designs: Any) -> list[str]:
    """For a DataFrame that starts with the paths in which they differ."""
    paths = takewhile(lambda name: name not in outputs_of(scenario), designs.columns)
    telling = telling_columns(scenario, bool(designs["price"].any()))
    return list(dict.fromkeys([*paths, *(column for column in telling if column in designs)]))


class DrawnLayer(NamedTuple):
    name: str
    material: str | None
    thickness_mm: float
    counted: bool


def stack_of(design: Scenario) -> list[DrawnLayer]:
    """The listed layers of one design, as they are made."""
    plies = as_made(design).plies[: len(design.layers)]
    return [
        DrawnLayer(ply.name, (ply.material and str(ply.material)) or None, extent(ply.thickness_mm)[0], ply.counted)
        for ply in plies
    ]
