"""A scenario in words that need no manual: what is exposed to what, what is asked of it, and what is watched."""

import math
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

from gpusweep.cautions import listed
from gpusweep.model.builtin import REMARKS
from gpusweep.model.checks.scope import reservations, stoll_columns
from gpusweep.model.defaults import highest
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import (
    as_made,
    cautious_columns,
    crossings_in,
    estimate_of,
    outputs_of,
    ratings_of,
    repeated_by,
    shown_columns,
    sought_columns,
    sources_of,
)
from gpusweep.model.parts import Face, Wind
from gpusweep.model.results.columns import COLUMN_UNITS, unit_of
from gpusweep.model.scenario import Scenario, best_goal, exposures_of, frontier_goals, limits_of
from gpusweep.model.stack.backings import RISES_K
from gpusweep.model.standards.catalogue import tests_of
from gpusweep.model.standards.ratings import LEAST_CLEARANCE
from gpusweep.model.time_tables import timing_of
from gpusweep.model.values import Curve, extent
from gpusweep.model.wearer import HOPEFUL_AIR_C
from gpusweep.reports.labels import digits_of, extent_of, is_rating, limit_text, name_of, rough_text, values_text
from gpusweep.reports.standards import allowance_in_words, omissions_in_words
from gpusweep.results.margins import Binding, Margin
from gpusweep.results.per import extreme_sought

# A run of three hours or more is shown in hours.
_LONG_RUN_S = 10_800.0
_HOUR_S = 3600.0
_MINUTE_S = 60.0
# A shorter time is told in seconds.
_FEWEST_MINUTES = 3
_BACKINGS = {"skin": "lies on the skin", "calorimeter": "lies on the copper calorimeter"}


class TimeUnit(NamedTuple):
    symbol: str
    seconds: float

    @classmethod
    def for_run(cls, duration_s: float) -> "TimeUnit":
        return cls("h", _HOUR_S) if duration_s >= _LONG_RUN_S else cls("s", 1.0)

    @classmethod
    def for_history(cls, exposure: Exposure, duration_s: float) -> "TimeUnit":
        return cls("min", _MINUTE_S) if exposure.wearer else cls.for_run(duration_s)

    @property
    def label(self) -> str:
        return f"Time ({self.symbol})"

    def text(self, time_s: float) -> str:
        return f"{time_s / self.seconds:.4g} {self.symbol}"


def _timed(value: Any, unit: str) -> str:
    text = f"{values_text(value)} {unit}"
    if not isinstance(value, Curve):
        return text
    period = timing_of(value).get("repeat_s")
    return f"{text} over time" + ("" if period is None else f", repeating every {_duration(period)}")


def _duration(seconds: Any) -> str:
    low, high = extent(seconds)
    is_in_minutes = _FEWEST_MINUTES * _MINUTE_S <= low < _LONG_RUN_S and low % _MINUTE_S == high % _MINUTE_S == 0
    unit = TimeUnit("min", _MINUTE_S) if is_in_minutes else TimeUnit.for_run(low)
    return unit.text(low) if low == high else f"{low / unit.seconds:.4g} to {unit.text(high)}"


def _rounded(value: Any) -> Any:
    return float(f"{value:.3g}") if isinstance(value, float) else value


def _face_in_words(face: Face, wet: bool) -> str:
    parts = []
    if face.h == "fixed":
        parts.append(f"is held at {_timed(face.temperature_c, '°C')}")
    elif face.h != 0 or face.emissivity != 0:
        film = "in still air" if face.h == "natural" else f"through a film of {_timed(_rounded(face.h), 'W/(m²·K)')}"
        film = f"in a wind of {values_text(face.h.wind_m_s)} m/s" if isinstance(face.h, Wind) else film
        radiates = "" if face.emissivity == 0 else f", with an emissivity of {values_text(face.emissivity)}"
        parts.append(f"meets surroundings at {_timed(face.temperature_c, '°C')} {film}{radiates}")
    until = "" if face.flux_until_s is None else f" for the first {_duration(face.flux_until_s)}"
    for verb, flux in zip(("absorbs", "is irradiated with"), face.fluxes, strict=True):
        parts[:0] = [f"{verb} {_timed(flux, 'W/m²')}{until}"] if flux != 0 else []
    vapour = ", and is sealed" if face.humidity is None else f", at a relative humidity of {values_text(face.humidity)}"
    return (" and ".join(parts) or "is insulated") + (vapour if wet else "")


def _water_in_words(exposure: Exposure) -> Iterator[str]:
    for ply in exposure.plies:
        if ply.water_g_m2:
            yield f"At the start, {ply.name} holds {values_text(ply.water_g_m2)} g/m² of free water."
        if ply.sweat_g_m2_h:
            yield f"Sweat of {values_text(ply.sweat_g_m2_h)} g/(m²·h) reaches the inner face of {ply.name}."


def exposure_in_words(scenario: Scenario, exposure: Exposure) -> str:
    inside = _BACKINGS.get(exposure.backing or "") or _face_in_words(exposure.inner, exposure.wet)
    if exposure.wearer is not None:
        inside = f"lies on a wearer who makes {_timed(exposure.wearer.metabolic_w_m2, 'W/m²')}"
    sentences = [
        f"For {_duration(exposure.duration_s)}, from {values_text(exposure.initial_c)} °C, the outer face "
        f"{_face_in_words(exposure.outer, exposure.wet or bool(exposure.wearer))}.",
        f"The body is a solid {exposure.geometry}." if exposure.solid else f"The inner face {inside}.",
        *_water_in_words(exposure),
    ]
    if (test := exposure.test) is not None:
        source = f"under {1e-3 * test.incident_w_m2:g} kW/m²"
        if test.held_c is not None:
            source = f"and touch an object at {_timed(exposure.outer.temperature_c, '°C')}"
        spacer = f" {test.spacer_mm:g} mm from" if test.spacer_mm else " on"
        sentences[:2] = [f"In the test {test.name}, the fabrics lie{spacer} the copper calorimeter {source}."]
    if exposure.radius_mm is not None and not exposure.solid:
        sentences.append(
            f"The stack is a {exposure.geometry} with an inner radius of {values_text(exposure.radius_mm)} mm."
        )
    if exposure.name and (given := scenario.cases[exposure.name].set):
        known: dict[str, Any] = {path: scenario.parameters.get(exposure.prefix + path, x) for path, x in given.items()}
        values = (
            f"the {name_of(scenario, path)} is {values_text(value)} {unit_of(path)}".rstrip()
            for path, value in known.items()
            if not isinstance(value, Mapping)
        )
        sentences.append(f"In this case only, {listed([*values] or ['some values differ'])}.")
    is_named = exposure.name not in ("", *tests_of(scenario.standard))
    return (f"Case {exposure.name}: " if is_named else "") + " ".join(sentences)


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
    return [*allowance_in_words(scenario), *found, *omissions_in_words(scenario), *remark_on(scenario)]


def column_in_words(scenario: Scenario, column: str) -> str:
    """Such as "the time above 44 °C", or a user's own name with its formula."""
    column = repeated_by(scenario, column)
    if column in scenario.derived and column not in COLUMN_UNITS:
        given = scenario.derived[column]
        terms = (
            [given] if isinstance(given, str) else (f"{x:g} × {name}".removeprefix("1 × ") for name, x in given.items())
        )
        return f"{column}, which is {' + '.join(terms).replace('+ -1 × ', '- ')},"
    return f"the {name_of(scenario, column)} {extent_of(scenario, column)}".rstrip()


def _sentence(text: str) -> str:
    """A user's own name keeps its spelling."""
    return f"The{text[3:]}" if text.startswith("the ") else text


def limits_in_words(scenario: Scenario) -> list[str]:
    found = []
    for column, limit in (item for item in limits_of(scenario).items() if item[0] != LEAST_CLEARANCE):
        column = estimate_of(scenario, column)
        ends = [limit_text(scenario, column, end, bound) for end, bound in limit if bound is not None]
        found.append(_sentence(f"{column_in_words(scenario, column)} must be {' and '.join(ends)}."))
    return found


def goals_in_words(scenario: Scenario) -> list[str]:
    def wish(column: str, sign: float) -> str:
        words = column_in_words(scenario, column).removeprefix("the ").removesuffix(",")
        return f"the {'least' if sign > 0 else 'greatest'} {words}"

    verb = "meets every limit with" if limits_of(scenario) else "has"
    found = [f"The best design {verb} {wish(*best_goal(scenario))}."]
    if extreme_sought(scenario):
        found = [f"Only the exposure varies. The answer is the one that gives {wish(*best_goal(scenario))}."]
    if len(goals := frontier_goals(scenario)) > 1:
        found.append(f"The frontier trades {' against '.join(wish(*goal) for goal in goals)}.")
    return found


def choices_in_words(scenario: Scenario) -> list[str]:
    """What was tried."""
    return [f"{name_of(scenario, x)} {values_text(sweep)} {unit_of(x)}".strip() for x, sweep in scenario.swept.items()]


def question_in_words(scenario: Scenario) -> list[str]:
    """What is exposed to what, what must hold, and what is sought among which designs."""
    titles = [standard.title for standard in ratings_of(scenario).standards]
    found = [
        *([f"By {listed(titles)}."] if titles else []),
        *exposures_in_words(scenario),
        " ".join(limits_in_words(scenario)),
    ]
    if scenario.swept:
        found += [f"These may vary: {'; '.join(choices_in_words(scenario))}.", goals_in_words(scenario)[0]]
    return [text for text in found if text]


def remark_on(scenario: Scenario) -> list[str]:
    """On a contest's problem, why published answers differ."""
    return [REMARKS[source] for source in scenario._source if source in REMARKS and scenario.idealised]


def has_a_best(scenario: Scenario) -> bool:
    """Without limits, the thinnest or the cheapest design is known before any is simulated, and means nothing."""
    return bool(limits_of(scenario) or sources_of(scenario, best_goal(scenario).column) & outputs_of(scenario).keys())


def exposures_in_words(scenario: Scenario) -> list[str]:
    return [exposure_in_words(scenario, exposure) for exposure in exposures_of(scenario)]


def telling_columns(scenario: Scenario, has_price: bool) -> list[str]:
    """The result columns that are worth a reader's time. What was limited or sought comes first."""
    exposures, dull = exposures_of(scenario), {"feasible", *scenario.swept, *([] if has_price else ["price"])}
    sought = [
        column for column in sought_columns(scenario) if column in scenario.columns and column not in scenario.swept
    ]
    # A cautious end is told with its estimate, and a rating that a derived column repeats only once.
    sought = [estimate_of(scenario, column) for column in sought if column != LEAST_CLEARANCE and has_a_best(scenario)]
    dull |= {
        name
        for given in scenario.derived.values()
        if not isinstance(given, str)
        for name in given
        if is_rating(scenario, name)
    }
    dull |= {*cautious_columns(scenario).values(), *(["mass_kg"] if "weight_g_m2" in scenario.derived else [])}
    dull |= {LEAST_CLEARANCE, *(x for y in ratings_of(scenario).all for x in (y.factor_column, y.allowance_column))}
    fires = [outputs_of(scenario)[column].exposure.name for column in stoll_columns(scenario)]
    for exposure in exposures:
        for place in exposure.places:
            # Of several cases, only what is limited, if anything is.
            kinds = (
                set(place.columns) if len(exposures) > 1 and limits_of(scenario) else {"first_above_s", "time_below_s"}
            )
            kinds |= set(place.columns) if exposure.test else set()
            if exposure.wearer:
                is_cold = highest(exposure.outer.temperature_c)[1] < HOPEFUL_AIR_C
                kinds = {"final_c", *(("peak_c", "heat_strain_s") if is_cold else ("min_c", "cold_strain_s"))}
            elif place.watch.above_c is not None or exposure.backing:
                kinds |= {"final_c", "min_c"}
            elif place.watch.below_c is not None:
                kinds |= {"final_c", "peak_c"}
            kinds |= set() if exposure.name in fires else {"stoll_s", *RISES_K}
            dull |= {column for kind, column in place.columns.items() if kind in kinds - {*place.watch.columns}}
    endurances = [name for name, x in outputs_of(scenario).items() if x.kind == "first_below_s" and name not in dull]
    return list(dict.fromkeys([*sought, *endurances, *(x for x in shown_columns(scenario) if x not in dull)]))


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


def limit_name(scenario: Scenario, limit: Binding) -> str:
    """Such as "the time above 44 °C", with any case that its name leaves out."""
    name = name_of(scenario, estimate_of(scenario, limit.column))
    cases = [case for case in limit.cases if case in scenario.cases.keys() - tests_of(scenario.standard)]
    article = "" if limit.column in scenario.derived and name == limit.column else "the "
    return article + name + (f" in case {listed(cases)}" if cases and " in case " not in name else "")


def margin_in_words(scenario: Scenario, margin: Margin, feasible: bool) -> str:
    if not (math.isfinite(margin.value) and math.isfinite(margin.spare)):
        short = " in a run this short" if crossings_in(scenario, margin.column) else ""
        return "met" if margin.spare >= 0 else f"NOT MET{short}"
    size = rough_text(scenario, margin.column, abs(margin.spare), min(digits_of(scenario, margin.column), 3))
    if margin.spare < 0 and not feasible:
        return f"BROKEN by {size}"
    is_bare = scenario.worth_testing and margin.end == "min" and margin.column in cautious_columns(scenario)
    return f"{size} to spare{' before the allowance' * is_bare}"
