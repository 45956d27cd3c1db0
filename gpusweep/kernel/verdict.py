"""From a design's readings to its result columns and its verdict. This always runs in float64.

Each column has the interval in which its true value lies. A crossing that never happens is infinite here.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from gpusweep.arrays import Array, Value
from gpusweep.kernel.inputs import Numbers, WatchForm, read_numbers
from gpusweep.kernel.ops import clip, where
from gpusweep.kernel.readings import CELL_UPDATES, COLDEST, FINAL, HOTTEST, LOWEST, PEAK, shifted_rows
from gpusweep.model.goals import Goal, is_crossing

# An unsettled design is too close to a limit to call, and a failed one has no finite solution.
INFEASIBLE, FEASIBLE, UNSETTLED, FAILED = 0.0, 1.0, 2.0, 3.0
# The input that holds how far off the skin's temperature may be. No path can have this name.
BAND = "\tband"
# The inputs that add up to a design's cell of the feasibility map.
MAP_AXES = ("\tmap row", "\tmap column")
# A time may be off by this share of the duration for each kelvin of the band, however steep its crossing.
TIME_SLACK = 1e-4
# A limit is inclusive, so a sum of decimals must not miss it by a rounding error.
ROUNDING = 1e-12

Parameters: TypeAlias = Mapping[str, Value]


class Interval(NamedTuple):
    low: Value
    value: Value
    high: Value

    @classmethod
    def exact(cls, value: Value) -> "Interval":
        return cls(value, value, value)

    def clipped(self, least: Value, most: Value) -> "Interval":
        return Interval(*(clip(end, least, most) for end in self))

    def scaled(self, factor: float) -> "Interval":
        low, high = (self.low, self.high) if factor > 0 else (self.high, self.low)
        return Interval(factor * low, factor * self.value, factor * high)


class Bound(NamedTuple):
    """One end of a limit: sign · column ≤ sign · value."""

    column: str
    sign: float
    value: float
    # What an excess is measured against.
    scale: float


class Derived(NamedTuple):
    column: str
    weights: tuple[tuple[str, float], ...]


class Outcome(NamedTuple):
    """The rows of the sheet of results that follow `Rules.columns`."""

    verdict: Value
    # The ends of the interval of the goal, with the sign that makes it one to minimise.
    least_cost: Value
    most_cost: Value
    violation: Value
    cell_updates: Value
    cell: Value


class Rules(NamedTuple):
    """What a scenario asks of its designs."""

    # The order of the inputs: every parameter, BAND and MAP_AXES.
    paths: tuple[str, ...]
    layers: tuple[str, ...]
    watch: WatchForm
    # Each after those that it uses.
    derived: tuple[Derived, ...]
    bounds: tuple[Bound, ...]
    goal: Goal
    # The columns to write.
    columns: tuple[str, ...]

    @property
    def rows(self) -> int:
        return len(self.columns) + len(Outcome._fields)

    def outcome(self, sheet: Array) -> Outcome:
        return Outcome(*sheet[len(self.columns) :])


class Hearing(NamedTuple):
    """The arguments of `Judge`."""

    numbers: Numbers
    readings: Array
    results: Array


class Judge(NamedTuple):
    rules: Rules

    def __call__(self, hearing: Hearing) -> None:
        rules, values = self.rules, read_numbers(hearing.numbers)
        parameters = {path: values[row] for row, path in enumerate(rules.paths)}
        simulated = _simulated(rules, parameters, hearing.readings)
        columns = all_columns(rules, parameters, simulated)
        # A crossing that never happens may be just after the end, or never. A limit must hold either way.
        crossings = {
            name: own.clipped(0.0, parameters["duration_s"]) for name, own in simulated.items() if is_crossing(name)
        }
        ways = (columns, all_columns(rules, parameters, simulated | crossings)) if crossings else (columns,)
        cost = columns[rules.goal.column].scaled(rules.goal.sign)
        outcome = Outcome(
            verdict=_verdict(rules.bounds, ways),
            least_cost=cost.low,
            most_cost=cost.high,
            violation=violation(rules.bounds, lambda name: [own[name].value for own in ways]),
            cell_updates=hearing.readings[CELL_UPDATES],
            cell=sum(parameters[name] for name in MAP_AXES),
        )
        for row, value in enumerate([*(columns[name].value for name in rules.columns), *outcome]):
            hearing.results[row] = value


def _simulated(rules: Rules, parameters: Parameters, readings: Array) -> dict[str, Interval]:
    """Cut down to what physics allows, so that a limit which is met exactly can be settled."""
    initial_c, band_k = parameters["initial_c"], parameters[BAND]
    coldest_c, hottest_c = initial_c + readings[COLDEST], initial_c + readings[HOTTEST]

    def temperature(row: int) -> Interval:
        value = initial_c + readings[row]
        return Interval(value - band_k, value, value + band_k)

    peak, lowest = temperature(PEAK).clipped(initial_c, hottest_c), temperature(LOWEST).clipped(coldest_c, initial_c)
    columns = {"peak_c": peak, "min_c": lowest, "final_c": temperature(FINAL).clipped(coldest_c, hottest_c)}
    for name, row in shifted_rows(rules.watch).items():
        columns[name] = Interval(readings[row], readings[row + 1], readings[row + 2])
    if rules.watch.above:
        excesses = (Interval(*(end - parameters["watch.above_c"] for end in own)) for own in (peak, lowest))
        _confine_times(columns, "above", parameters, *excesses)
    if rules.watch.below:
        excesses = (Interval(*(end - parameters["watch.below_c"] for end in own)).scaled(-1) for own in (lowest, peak))
        _confine_times(columns, "below", parameters, *excesses)
    if rules.watch.burn:
        columns["burn_integral"] = Interval(*map(np.exp, columns["burn_integral"]))

    # A comparison drops NaN, but the last temperature keeps it. Spread it, so that no column looks fine.
    failure = 0.0 * readings[FINAL]
    return {name: Interval(*(end + failure for end in own)) for name, own in columns.items()}


def _confine_times(
    columns: dict[str, Interval], word: str, parameters: Parameters, most: Interval, least: Interval
) -> None:
    """`most` and `least` are how far past the threshold the skin gets, at its extremes."""
    total, first, duration_s = columns[f"time_{word}_s"], columns[f"first_{word}_s"], parameters["duration_s"]
    slack_s = TIME_SLACK * parameters[BAND] * duration_s
    # The extreme may just reach the threshold where no solution has, and then the times are anyone's guess.
    grazes = total.high == 0.0
    total = Interval(total.low - slack_s, total.value, where(grazes, duration_s, total.high + slack_s))
    first = Interval(where(grazes, 0.0, first.low - slack_s), first.value, first.high + slack_s)

    def confined(time_s: Value, most_k: Value, least_k: Value, always_s: Value, never_s: float) -> Value:
        return where(least_k > 0.0, always_s, where(most_k > 0.0, time_s, never_s))

    ends = zip(total.clipped(0.0, duration_s), most, least, strict=True)
    columns[f"time_{word}_s"] = Interval(*(confined(*end, duration_s, 0.0) for end in ends))
    # The further past the threshold, the sooner.
    ends = zip(first.clipped(0.0, math.inf), reversed(most), reversed(least), strict=True)
    columns[f"first_{word}_s"] = Interval(*(confined(*end, 0.0, math.inf) for end in ends))


def all_columns(rules: Rules, parameters: Parameters, simulated: Mapping[str, Interval]) -> dict[str, Interval]:
    """Every parameter, and every simulated, weighed and derived column."""
    thickness_mm = mass = price = 0.0
    for name in rules.layers:
        own_mm = parameters[f"{name}.thickness_mm"]
        own_mass = own_mm * (1e-3 * parameters[f"{name}.density"])
        thickness_mm, mass = thickness_mm + own_mm, mass + own_mass
        price = price + (own_mass * parameters[f"{name}.price_per_kg"] + parameters[f"{name}.price_per_m2"])
    weighed = {
        # The decimal that a person would get.
        "thickness_mm": np.floor(thickness_mm * 1e9 + 0.5) / 1e9,
        "mass_kg": mass * parameters["area_m2"],
        "price": price * parameters["area_m2"],
    }
    columns = {name: Interval.exact(value) for name, value in {**parameters, **weighed}.items()} | dict(simulated)
    for column, weights in rules.derived:
        terms = [columns[name].scaled(weight) for name, weight in weights if weight]
        columns[column] = Interval(*(sum(ends, 0.0) for ends in zip(Interval.exact(0.0), *terms, strict=True)))
    return columns


def _verdict(bounds: Sequence[Bound], ways: Sequence[Mapping[str, Interval]]) -> Value:
    """A design whose interval straddles a bound is unsettled. A column that is NaN breaks its limit."""
    finite = surely = possibly = abs(ways[0]["final_c"].value) < math.inf
    for bound, columns in product(bounds, ways):
        column, most = columns[bound.column].scaled(bound.sign), bound.sign * bound.value + ROUNDING * abs(bound.value)
        surely, possibly = surely & (column.high <= most), possibly & (column.low <= most)
    return where(surely, FEASIBLE, where(possibly, UNSETTLED, where(finite, INFEASIBLE, FAILED)))


def violation(bounds: Sequence[Bound], values_of: Callable[[str], Sequence[Value]]) -> Value:
    """How far a design is past its worst limit, as a share of that limit. Negative within them all."""
    worst = where(abs(values_of("final_c")[0]) < math.inf, -math.inf, math.inf)
    for bound in bounds:
        for value in values_of(bound.column):
            excess = (value - bound.value) * (bound.sign / bound.scale)
            worst = np.maximum(worst, where(excess < math.inf, excess, math.inf))
    return worst
