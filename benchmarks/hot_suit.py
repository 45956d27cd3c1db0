"""problem3 as the peers see it: its mesh, and the exact solver's verdict on their answers."""

from typing import NamedTuple

import numpy as np

from gpusweep import exact_temperature, load_scenario
from gpusweep.arrays import Floats, Indices
from gpusweep.model.designs import Designs

from .grids import capacities, resistances, whole_grid

SCENARIO = load_scenario("problem3")
DESIGNS = whole_grid(SCENARIO)
DURATION_S, INITIAL_C = DESIGNS["duration_s"], DESIGNS["initial_c"]
# As rises above the initial temperature, at which the body stays.
AIR, THRESHOLD = DESIGNS["outer.temperature_c"] - INITIAL_C, DESIGNS["watch.above_c"] - INITIAL_C


class Network(NamedTuple):
    """Finite volumes, a column for each design. The end conductances include the films."""

    capacity: Floats
    conductance: Floats
    # The skin's rise over the last cell's.
    skin_share: Floats
    # The sum of the time constants.
    delay_s: Floats


def network(numbers: Indices, cells: int) -> Network:
    """Each design shares out its cells by thermal thickness, which needs far fewer than fixed counts do."""
    designs = Designs(SCENARIO, {path: values[numbers] for path, values in DESIGNS.values.items()}, len(numbers))
    each = np.ones(len(numbers))
    stores = np.array([x * each for x in capacities(designs)])
    resists = np.array([x * each for x in resistances(designs)])
    depths = np.sqrt(stores * resists).cumsum(axis=0)
    ends = np.rint(depths / depths[-1] * (cells - len(depths))) + np.arange(1, len(depths) + 1)[:, None]
    counts = np.diff(ends, axis=0, prepend=0)
    layer = (np.arange(cells)[:, None, None] >= ends).sum(axis=1)
    capacity, half = (np.take_along_axis(x / counts, layer, 0) for x in (stores, resists / 2))
    gaps = np.vstack([1 / designs["outer.h"] + half[0], half[:-1] + half[1:], half[-1] + 1 / designs["inner.h"]])
    reached = gaps.cumsum(axis=0)
    delay = (capacity * reached[:-1] * (1 - reached[:-1] / reached[-1])).sum(axis=0)
    return Network(capacity, 1 / gaps, 1 / gaps[-1] / designs["inner.h"], delay)


def moments(net: Network, steps: int) -> Floats:
    """(steps + 1, designs): times that are densest while each design's skin moves fastest."""
    first = 0.25 * net.delay_s
    return np.asarray(first * np.expm1(np.linspace(0, 1, steps + 1)[:, None] * np.log1p(DURATION_S / first)))


def outputs(times: Floats, skin: Floats) -> tuple[Floats, Floats]:
    """The peak in °C and the time above the threshold, from a parabola through the rising skin's history."""
    after = (skin < THRESHOLD).sum(axis=0).clip(2, len(skin) - 1)
    (t0, t1, t2), (y0, y1, y2) = (np.take_along_axis(x, after + np.arange(-2, 1)[:, None], 0) for x in (times, skin))
    slope = (y2 - y1) / (t2 - t1)
    bend = (slope - (y1 - y0) / (t1 - t0)) / (t2 - t0)
    with np.errstate(all="ignore"):
        crossing = t1 + (THRESHOLD - y1) / slope
        crossing = t1 + (THRESHOLD - y1) / (slope + bend * (crossing - t2))
    return INITIAL_C + skin.max(axis=0), np.where(skin[-1] > THRESHOLD, DURATION_S - crossing, 0.0)


def sample(count: int) -> Indices:
    """The grid's corners, and designs spread over it."""
    total, row = SCENARIO.design_count, len(SCENARIO.swept["IV.thickness_mm"])
    spread = np.random.default_rng(0).choice(total, count - 4, replace=False)
    return np.concatenate([[0, row - 1, total - row, total - 1], spread])


def error_c(numbers: Indices, peak_c: Floats, time_above_s: Floats) -> float:
    """The worst error. That of a time is how far the exact skin is from the threshold at the crossing."""
    errors = []
    for number, peak, above in zip(numbers, peak_c, time_above_s, strict=True):
        design = SCENARIO.with_values({path: values[number] for path, values in DESIGNS.values.items()})
        last, crossing = exact_temperature(design, [DURATION_S, DURATION_S - above]) - INITIAL_C
        errors += [abs(peak - INITIAL_C - last), abs(crossing - THRESHOLD) if above else crossing - THRESHOLD]
    return float(np.max(errors))
