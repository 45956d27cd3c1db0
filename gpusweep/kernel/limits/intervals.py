"""From the outputs of one case to its columns, each with the interval in which its true value lies.

They are cut down to what physics allows, so that a limit which is met exactly can be settled. A crossing that never
happens is infinite here.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from gpusweep.compiler.ops import Values, clip, exp, maximum, minimum, where
from gpusweep.compiler.values import Value
from gpusweep.kernel.inputs import ProbeInputs, Specialisation
from gpusweep.kernel.outputs.rows import COLDEST, FINAL, HOTTEST, LOWEST, PEAK, probe_rows
from gpusweep.model.results.columns import STRAINS
from gpusweep.model.stack.backings import RISES_K

# A time may be off by this share of the duration for each kelvin of the band, however steep its crossing.
TIME_SLACK = 1e-4

Parameters: TypeAlias = Mapping[str, Value]


class Interval(NamedTuple):
    low: Value
    value: Value
    high: Value

    @classmethod
    def exact(cls, value: Value) -> "Interval":
        return cls(value, value, value)

    @property
    def is_exact(self) -> bool:
        """As far as is known while tracing."""
        return self.low is self.high

    def clipped(self, least: Value, most: Value) -> "Interval":
        if self.is_exact:
            return Interval.exact(clip(self.value, least, most))
        return Interval(*(clip(end, least, most) for end in self))

    def scaled(self, factor: float) -> "Interval":
        low, high = (self.low, self.high) if factor > 0 else (self.high, self.low)
        return Interval(factor * low, factor * self.value, factor * high)


class ProbeRules(NamedTuple):
    # The paths of its above_c, below_c and from_s.
    paths: ProbeInputs[str]
    # What is read there, and the scenario's name for it.
    columns: tuple[tuple[str, str], ...]


class CaseRules(NamedTuple):
    features: Specialisation
    # Where its outputs start in the buffer.
    first_row: int
    duration_path: str
    initial_path: str
    places: tuple[ProbeRules, ...]
    # Of the band, by which this case may err.
    share: float = 1.0
    # As in `Exposure`.
    distrusted: tuple[str, ...] = ()


def case_columns(case: CaseRules, parameters: Parameters, band_k: Value, outputs: Values) -> dict[str, Interval]:
    band_k = band_k if case.share == 1 else case.share * band_k
    initial_c, duration_s = parameters[case.initial_path], parameters[case.duration_path]
    coldest_c, hottest_c = (initial_c + outputs[case.first_row + row] for row in (COLDEST, HOTTEST))

    def temperature(row: int) -> Interval:
        value = initial_c + outputs[case.first_row + row]
        return Interval(value - band_k, value, value + band_k)

    found: dict[str, Interval] = {}
    for place, features, rows in zip(case.places, case.features.probes, probe_rows(case.features.probes), strict=True):
        # Unless either holds, the initial temperature is among those that are seen.
        uneven = case.features.initial_profile or features.starts_late
        from_s = minimum(parameters[place.paths.from_s], duration_s) if features.starts_late else None
        peak = temperature(rows.offset + PEAK).clipped(coldest_c if uneven else initial_c, hottest_c)
        lowest = temperature(rows.offset + LOWEST).clipped(coldest_c, hottest_c if uneven else initial_c)
        final = temperature(rows.offset + FINAL).clipped(coldest_c, hottest_c)
        columns = {"peak_c": peak, "min_c": lowest, "final_c": final}
        for name, row in rows.shifted.items():
            columns[name] = Interval(*(outputs[case.first_row + row + shift] for shift in range(3)))
        if "peak_c" in rows.shifted:
            # It covers the cooling, where `peak` is that of the run alone.
            whole = Interval(*(initial_c + end for end in columns["peak_c"]))
            columns["peak_c"] = whole.clipped(coldest_c if uneven else initial_c, hottest_c)
        if features.above:
            level_c = parameters[place.paths.above_c]
            excesses = (Interval(*(end - level_c for end in extreme)) for extreme in (peak, lowest))
            _confine_times(columns, "above", band_k, (from_s, duration_s), *excesses)
        if features.below:
            level_c = parameters[place.paths.below_c]
            excesses = (Interval(*(end - level_c for end in extreme)).scaled(-1) for extreme in (lowest, peak))
            _confine_times(columns, "below", band_k, (from_s, duration_s), *excesses)
        if features.burn:
            columns["burn_integral"] = Interval(*map(exp, columns["burn_integral"]))

        slack_s = TIME_SLACK * band_k * duration_s
        if "burn_s" in columns:
            columns["burn_s"] = _confined_crossing(columns["burn_s"], columns["burn_integral"], 1.0, slack_s)
        for name in filter(columns.__contains__, RISES_K):
            columns[name] = _confined_crossing(columns[name], peak, initial_c + RISES_K[name], slack_s)
        for name in filter(columns.__contains__, ("stoll_s", *STRAINS)):
            low, value, high = columns[name]
            columns[name] = Interval(low - slack_s, value, high + slack_s)
        if "peak_rate_k_s" in columns:
            columns["peak_rate_k_s"] = columns["peak_rate_k_s"].clipped(0.0, math.inf)
        found |= {column: columns[kind] for kind, column in place.columns}
    return found


def _confined_crossing(time_s: Interval, reached: Interval, level: Value, slack_s: Value) -> Interval:
    """The time at which something reaches a level. The most that it `reached` says whether it may have, and must."""
    soonest_s = where(time_s.low < math.inf, maximum(time_s.low - slack_s, 0.0), 0.0)
    soonest_s = where(reached.high >= level, soonest_s, time_s.value)
    return Interval(soonest_s, time_s.value, where(reached.low >= level, time_s.high + slack_s, math.inf))


def _confine_times(
    columns: dict[str, Interval],
    word: str,
    band_k: Value,
    watched_s: tuple[Value | None, Value],
    most: Interval,
    least: Interval,
) -> None:
    """`most` and `least` are how far past the threshold the skin gets, at its extremes between the `watched_s`."""
    from_s, duration_s = watched_s
    whole_s = duration_s if from_s is None else duration_s - from_s
    total, first = columns[f"time_{word}_s"], columns[f"first_{word}_s"]
    slack_s = TIME_SLACK * band_k * duration_s
    # The extreme may just reach the threshold where no solution has, and then the times are anyone's guess.
    grazes = total.high == 0.0
    total = Interval(total.low - slack_s, total.value, where(grazes, duration_s, total.high + slack_s))

    def confined(time_s: Value, most_k: Value, least_k: Value, always_s: Value, never_s: float) -> Value:
        return where(least_k > 0.0, always_s, where(most_k > 0.0, time_s, never_s))

    ends = zip(total.clipped(0.0, whole_s), most, least, strict=True)
    columns[f"time_{word}_s"] = Interval(*(confined(*end, whole_s, 0.0) for end in ends))
    if from_s is None:
        first = Interval(where(grazes, 0.0, first.low - slack_s), first.value, first.high + slack_s)
        # The further past the threshold, the sooner.
        ends = zip(first.clipped(0.0, math.inf), reversed(most), reversed(least), strict=True)
        columns[f"first_{word}_s"] = Interval(*(confined(*end, 0.0, math.inf) for end in ends))
    else:
        # The extremes are of the watched part alone, and say nothing of a crossing before it.
        columns[f"first_{word}_s"] = Interval(maximum(first.low - slack_s, 0.0), first.value, first.high + slack_s)
