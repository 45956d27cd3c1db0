"""What each column is called and how its values are written, for the terminal, plots, workbooks and pages alike."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from gpusweep.model.exposure import Exposure, Place
from gpusweep.model.origins import crossings_in, formulas_of, outputs_of, repeated_by, sources_of
from gpusweep.model.results.columns import (
    CAUTIOUS,
    FINAL_WATER,
    RATINGS,
    RET,
    STRAINS,
    THL,
    WHOLE,
    in_words,
    last_key,
    unit_of,
)
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Curve, Names, Range, extent

# In °C. An inner face whose surroundings are this warm lies on a body.
_BODY_C = (30.0, 40.0)
_MINUTE_S = 60.0
# A longer list is written as a range.
_MOST_LISTED = 4


class ShownUnit(NamedTuple):
    symbol: str
    # In the column's own unit.
    size: float = 1.0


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


def values_text(value: Any) -> str:
    """A number, a name, or all that a sweep or a table takes."""
    if isinstance(value, Curve):
        low, high = float(value.y.min()), float(value.y.max())
    elif isinstance(value, Names) and len(value) > 2 * _MOST_LISTED:
        return f"{len(value)} materials"
    elif isinstance(value, tuple) and len(value) > 1 and (isinstance(value, Names) or len(value) <= _MOST_LISTED):
        *others, last = (item if isinstance(item, str) else f"{item:,g}" for item in value)
        return f"{', '.join(others)} or {last}"
    elif isinstance(value, float | int | Range | tuple) and not isinstance(value, Names):
        low, high = extent(value)
    else:
        return str(value[0] if isinstance(value, Names) else value)
    return f"{low:,g}" if low == high else f"{low:,g} to {high:,g}"


def extent_of(scenario: Scenario, column: str) -> str:
    """What a mass or a price is for, such as "for 1.65 m²". Other columns have nothing to say."""
    if column in WHOLE.values():
        return "for the whole sphere" if scenario.geometry == "sphere" else "for 1 m of length"
    if column not in WHOLE or column in scenario.derived:
        return ""
    face = (
        "" if scenario.radius_mm is None else " of the outer face" if scenario.radius_mm == 0 else " of the inner face"
    )
    return f"for {values_text(scenario.area_m2)} m²{face}"


def _bare(column: str) -> str:
    return in_words(column).removesuffix(f" ({unit_of(column)})")


def _simulated_name(scenario: Scenario, column: str) -> str:
    exposure, place, kind = outputs_of(scenario)[column]
    where, words = place_name(exposure, place), _bare(kind)
    where = where if place.name else where[0].lower() + where[1:]
    if kind.endswith(FINAL_WATER):
        words = _bare(column.removeprefix(exposure.prefix))
    elif (degree := last_key(column).partition("_degree")[0]) != last_key(column):
        words = f"time to a {degree}-degree burn" if kind == "burn_s" else f"{degree}-degree damage"
    elif side := next((side for side in ("above", "below") if kind.endswith(f"_{side}_s")), None):
        level = f"{values_text(getattr(place.watch, f'{side}_c'))} °C"
        words = f"time {side} {level}" if kind.startswith("time") else f"time until {side} {level}"
        words = f"endurance to {level}" if kind == "first_below_s" and where == "skin" else words
        words += "" if place is exposure.places[0] else f" at {where}"
    elif words.endswith("temperature") and " " not in where:
        words = words.replace("temperature", f"{where} temperature")
    elif kind not in (*STRAINS, "sweat_kg") and (words.endswith("temperature") or place.name):
        words += f" at the {where}" if not place.name else f" at {where}"
    return words + (f" in case {exposure.name}" if exposure.name else "")


def name_of(scenario: Scenario, column: str) -> str:
    """Such as "peak skin temperature", without a unit. A user's own names stay as they are."""
    column = repeated_by(scenario, column)
    if column in outputs_of(scenario):
        return _simulated_name(scenario, column)
    if column.startswith(CAUTIOUS) and column not in scenario.derived:
        return f"cautious {name_of(scenario, column.removeprefix(CAUTIOUS))}"
    if last_key(column) in RATINGS and (case := column.rpartition(".")[0]):
        return f"{RATINGS[last_key(column)]} in case {case}"
    return "total thickness" if column == "thickness_mm" else _bare(column)


def is_rating(scenario: Scenario, column: str) -> bool:
    """Whether it is an estimate from a test, or follows from one."""
    outputs = outputs_of(scenario)
    sources = [outputs[name] for name in sources_of(scenario, column) if name in outputs]
    return column not in outputs and any(source.exposure.test for source in sources)


def shown_unit(scenario: Scenario, column: str) -> ShownUnit:
    """A wearer's times are in minutes. A column that only repeats another has that one's unit."""
    column = repeated_by(scenario, column).removeprefix(CAUTIOUS)
    given = formulas_of(scenario).get(column)
    if not unit_of(column) and isinstance(given, Mapping) and list(given.values()) == [1]:
        return shown_unit(scenario, next(iter(given)))
    return ShownUnit("min", _MINUTE_S) if last_key(column) in STRAINS else ShownUnit(unit_of(column))


def label_of(scenario: Scenario, column: str) -> str:
    """Such as "mass (kg for 1 m²)"."""
    unit = f"{shown_unit(scenario, column).symbol} {extent_of(scenario, column)}".strip()
    return name_of(scenario, column) + (f" ({unit})" if unit else "")


def digits_of(scenario: Scenario, column: str) -> int:
    """The significant digits that a result deserves."""
    if is_rating(scenario, column):
        return 2
    key = last_key(column.removeprefix(CAUTIOUS))
    return 3 if key in (THL, RET, *STRAINS, "burn_integral", "weight_g_m2") or key.endswith("_degree") else 4


def _significant(value: float, digits: int, *, down: bool = False) -> str:
    if value and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
    return f"{math.floor(value * 10**decimals) / 10**decimals if down else value:,.{decimals}f}"


def number_text(scenario: Scenario, column: str, value: float | str) -> str:
    """In its shown unit. A cautious end is rounded down, so that one which fails never seems to pass."""
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        is_late = column in scenario.columns and crossings_in(scenario, column)
        return "never" if is_late else "sealed" if column == RET and value > 0 else "-"
    if (
        column in scenario.parameters
        or column not in scenario.columns
        or repeated_by(scenario, column) == "thickness_mm"
    ):
        return f"{value:.10g}"
    if unit_of(column) == "°C":
        return f"{value:.2f}"
    size = shown_unit(scenario, column).size
    return _significant(value / size, digits_of(scenario, column), down=column.startswith(CAUTIOUS))


def amount_text(scenario: Scenario, column: str, value: float | str) -> str:
    has_unit = not isinstance(value, str) and math.isfinite(value)
    return f"{number_text(scenario, column, value)} {shown_unit(scenario, column).symbol if has_unit else ''}".rstrip()


def rough_text(scenario: Scenario, column: str, value: float, digits: int = 6) -> str:
    """Of a limit, or of a margin to one."""
    symbol, size = shown_unit(scenario, column)
    return f"{float(f'{value / size:.{digits}g}'):,g} {symbol}".rstrip()


def limit_text(scenario: Scenario, column: str, end: str, bound: float) -> str:
    return f"{'at most' if end == 'max' else 'at least'} {rough_text(scenario, column, bound)}"


def design_text(scenario: Scenario, row: Any, paths: Any = None) -> str:
    """Such as "shell 'Twill', liner 2.6 mm". By default it has every swept path."""
    parts: dict[str, list[str]] = {}
    for path in scenario.swept if paths is None else paths:
        layer, _, key = path.rpartition(".")
        name = layer if key in ("material", "thickness_mm") else name_of(scenario, path)
        parts.setdefault(name, []).append(
            f"'{row[path]}'" if key == "material" else amount_text(scenario, path, row[path])
        )
    return ", ".join(" ".join([name, *values]) for name, values in parts.items())
