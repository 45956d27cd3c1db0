"""From a time loop's readings to result columns, each with the interval in which its true value lies.

An interval is an array whose first axis holds low, computed and high. A crossing that never happens
is infinite here. The code runs on the host or on a device.
"""

from types import ModuleType
from typing import TypeAlias

import numpy as np

from gpusweep.arrays import Array, Floats, Value
from gpusweep.model.designs import Designs
from gpusweep.model.parts import SIDES
from gpusweep.model.scenario import Scenario, best_goal, derived_weights
from gpusweep.numerics import job
from gpusweep.numerics.envelope import timed_ends

LOW, MID, HIGH = range(3)
TEMPERATURES = ("peak_c", "min_c", "final_c")
# The first row of each reading, and whether it falls as the skin gets warmer.
_SHIFTED = {
    "time_above_s": (job.TIME_ABOVE, False),
    "first_above_s": (job.FIRST_ABOVE, True),
    "time_below_s": (job.TIME_BELOW, True),
    "first_below_s": (job.FIRST_BELOW, False),
    "burn_integral": (job.BURN, False),
}
# A limit is inclusive, so a sum of decimals must not miss it by a rounding error.
_ROUNDING = 1e-12

Columns: TypeAlias = dict[str, tuple[Value, Value, Value]]


def simulated_columns(scenario: Scenario) -> list[str]:
    return [*TEMPERATURES, *(name for name in _SHIFTED if name in scenario.columns)]


def time_slack(designs: Designs, tolerance: float) -> Value:
    """The error allowed in a time, however steep the crossing: a millionth of the duration at 0.01 °C."""
    return 1e-4 * tolerance * designs["duration_s"]


def intervals(xp: ModuleType, designs: Designs, readings: Array, band: float) -> Array:
    """(3, simulated columns, designs), if the skin's history is right to within `band`."""
    names = simulated_columns(designs.scenario)
    result = xp.empty((3, len(names), designs.count), np.float64)
    temperatures = slice(len(TEMPERATURES))
    result[MID, temperatures] = readings[job.PEAK : job.FINAL + 1]
    result[MID, temperatures] += designs["initial_c"]
    # A comparison drops NaN, but the last temperature keeps it. Spread it, so that no column looks fine.
    failure = 0.0 * readings[job.FINAL]
    result[LOW, temperatures] = result[MID, temperatures] - band
    result[HIGH, temperatures] = result[MID, temperatures] + band
    for index, name in enumerate(names[temperatures.stop :], temperatures.stop):
        row, falls = _SHIFTED[name]
        result[:, index] = readings[row : row + 3][:: -1 if falls else 1]
    result += failure
    return result


def widen_times(xp: ModuleType, designs: Designs, values: Array, slack: Value) -> None:
    for index, name in enumerate(simulated_columns(designs.scenario)):
        if name.endswith("_s"):
            crossed = xp.where(values[HIGH, index] > 0, slack, 0.0)
            values[LOW, index] -= crossed
            values[HIGH, index] += crossed


def confine(xp: ModuleType, designs: Designs, values: Array, coldest: Value, hottest: Value) -> None:
    """Cut intervals down to what physics allows, so that a limit which is met exactly can be settled."""
    column = {name: values[:, index] for index, name in enumerate(simulated_columns(designs.scenario))}
    initial, duration = designs["initial_c"], designs["duration_s"]

    def clamp(name: str, least: Value, most: Value) -> None:
        column[name][...] = xp.minimum(xp.maximum(column[name], least), most)

    clamp("peak_c", initial, hottest)
    clamp("min_c", coldest, initial)
    clamp("final_c", coldest, hottest)
    for word, sign, far, near in (("above", 1, "peak_c", "min_c"), ("below", -1, "min_c", "peak_c")):
        if f"time_{word}_s" in column:
            level = designs[f"watch.{word}_c"]
            time, first = column[f"time_{word}_s"], column[f"first_{word}_s"]
            # Ordered as `time` is: from the least to the most time past the threshold.
            reaches = (sign * (column[far] - level) > 0)[::sign]
            stays = (sign * (column[near] - level) > 0)[::sign]
            never = ~reaches & (time == time)
            clamp(f"time_{word}_s", 0.0, duration)
            time[...] = xp.where(stays, duration, xp.where(never, 0.0, time))
            first[...] = xp.where(stays[::-1], 0.0, xp.where(never[::-1], np.inf, xp.maximum(first, 0.0)))
            # The extreme may just reach the threshold where no solution has, so the time is anyone's guess.
            grazes = reaches[HIGH] & (time[HIGH] == 0)
            time[HIGH] = xp.where(grazes, duration, time[HIGH])
            first[LOW] = xp.where(grazes, 0.0, first[LOW])
    if "burn_integral" in column:
        clamp("burn_integral", 0.0, np.inf)


def reachable(xp: ModuleType, designs: Designs, host: Designs) -> tuple[Value, Value]:
    """The coldest and hottest that a design can get: without a flux, no more than its surroundings."""
    coldest = hottest = designs["initial_c"]
    for side in SIDES:
        if (ambient := timed_ends(host, side, "temperature_c")) is not None:
            own = designs.values.get(f"{side}.temperature_c")
            low, high = ambient if own is None else (own, own)
            coldest, hottest = xp.minimum(coldest, low), xp.maximum(hottest, high)
        least, most = timed_ends(host, side, "flux_w_m2") or (0.0, 0.0)
        coldest, hottest = (-np.inf if least < 0 else coldest), (np.inf if most > 0 else hottest)
    return coldest, hottest


def all_columns(xp: ModuleType, designs: Designs, values: Array) -> Columns:
    """Every parameter, simulated, weighed and derived column. An exact one has three equal ends."""
    scenario = designs.scenario
    thickness = mass = price = 0.0
    for layer in scenario.layers:
        own = designs.mass(layer)
        thickness, mass = thickness + designs[f"{layer.name}.thickness_mm"], mass + own
        price = price + (own * designs[f"{layer.name}.price_per_kg"] + designs[f"{layer.name}.price_per_m2"])
    exact = {path: designs[path] for path in scenario.parameters}
    exact["thickness_mm"] = round(thickness, 9) if isinstance(thickness, float) else xp.round(thickness, 9)
    exact |= {"mass_kg": mass * designs["area_m2"], "price": price * designs["area_m2"]}

    columns: Columns = {name: (value, value, value) for name, value in exact.items()}
    for index, name in enumerate(simulated_columns(scenario)):
        columns[name] = (values[LOW, index], values[MID, index], values[HIGH, index])
    with np.errstate(invalid="ignore"):
        for name, weights in derived_weights(scenario).items():
            low, mid, high = (
                sum((w * columns[c][end if w > 0 else HIGH - end] for c, w in weights.items() if w), 0.0)
                for end in (LOW, MID, HIGH)
            )
            columns[name] = (low, mid, high)
    return columns


def cost_before_solving(designs: Designs) -> Floats:
    """The best-design objective, to be minimised. NaN if it takes a simulation to know."""
    unknown = np.full((3, len(simulated_columns(designs.scenario)), 1), np.nan)
    column, sign = best_goal(designs.scenario)
    return np.broadcast_to(sign * all_columns(np, designs, unknown)[column][MID], designs.count)


def against_limits(xp: ModuleType, designs: Designs, columns: Columns) -> tuple[Array, Array, Floats, Array]:
    """The arguments of `Backend.judge`."""
    scenario = designs.scenario
    # An open limit on the last temperature makes a failed solution infeasible, whatever the limits are.
    names, bounds = ["final_c"], [(-np.inf, np.inf)]
    for name, limit in scenario.limits.items():
        least = -np.inf if limit.min is None else limit.min - _ROUNDING * abs(limit.min)
        most = np.inf if limit.max is None else limit.max + _ROUNDING * abs(limit.max)
        names.append(name)
        bounds.append((least, most))
    low, high = (xp.empty((len(names), designs.count), np.float64), xp.empty((len(names), designs.count), np.float64))
    for index, name in enumerate(names):
        low[index], _, high[index] = columns[name]
    column, sign = best_goal(scenario)
    cost = xp.empty(designs.count, np.float64)
    cost[...] = sign * columns[column][HIGH if sign > 0 else LOW]
    return low, high, np.array(bounds), cost
