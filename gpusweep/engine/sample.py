"""The designs on which a plan is made and checked.

They are the corners of the space and some points spread over its inside. Errors jump from one material to the next,
so the points also cover the combinations of materials.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices, scattered
from gpusweep.engine.batch import Axis, Batch
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Names, Sweep, rising, values_at

# A sample is one design in so many. Checking it then costs about a tenth of the sweep or less.
_ONE_IN = 400
# A smaller one would miss common errors.
_FEWEST = 96
# A larger one finds little more.
_MOST = 1024
# Past this many parameters, the corners are drawn at random.
_MOST_FOR_ALL_CORNERS = 4
# A value that is this many times the one before it gives errors of its own.
_LEAP = 1.3
# Even steps make no more than so many of those.
_MOST_LEAPS = 4
# Each combination of materials gets this many points, so that it is seen both thin and thick.
_EACH_COMBINATION = 8
# Where that would take more points than this, each pair of neighbouring materials gets them instead.
_MOST_FOR_COMBINATIONS = 8192


class Sample(NamedTuple):
    batch: Batch
    # The designs that are spread evenly, and so stand for the mean.
    typical: slice
    # How many designs it was drawn from.
    population: int


def is_material(path: str) -> bool:
    return path.endswith(".material")


def _size(population: int) -> int:
    return min(max(population // _ONE_IN, _FEWEST), _MOST)


def _corners(parameters: int) -> Floats:
    """(corners, parameters) of 0 and 1."""
    if parameters <= _MOST_FOR_ALL_CORNERS:
        return np.array(list(product((0.0, 1.0), repeat=parameters)))
    drawn = np.random.default_rng(0).choice((0.0, 1.0), (2**_MOST_FOR_ALL_CORNERS, parameters))
    return np.vstack([drawn, 1 - drawn])


def _first_leaps(sweeps: Sequence[Sweep]) -> Iterator[Floats]:
    """Points beside the least corner. In even steps over decades, each of the first few values is unlike any other."""
    for along, sweep in zip(np.eye(len(sweeps)), sweeps, strict=True):
        first = values_at(rising(sweep), np.arange(min(len(sweep), _MOST_LEAPS + 1)))
        for position in np.flatnonzero(first[1:] > _LEAP * np.abs(first[:-1])) + 1:
            yield along * (position + 0.5) / len(sweep)


def _points_to_cover(lengths: Sequence[int]) -> int:
    """For lists of materials of these lengths, from the outside in."""
    if _EACH_COMBINATION * math.prod(lengths) <= _MOST_FOR_COMBINATIONS:
        return _EACH_COMBINATION * math.prod(lengths)
    return _EACH_COMBINATION * max([*lengths, *(a * b for a, b in pairwise(lengths))])


def _covering(lengths: Sequence[int], points: int) -> list[Indices]:
    """By list, each point's material. Points that agree in the earlier lists take turns through the next.

    The nearest list counts first, so that neighbouring pairs are covered even where whole combinations are not.
    """
    random, columns = np.random.default_rng(0), list[Indices]()
    for length in lengths:
        column = np.empty(points, np.intp)
        column[np.lexsort([random.random(points), *columns])] = np.arange(points) % length
        columns.append(column)
    return columns


def sample_of_grid(scenario: Scenario) -> Sample:
    population = scenario.design_count
    lengths = {path: len(sweep) for path, sweep in scenario.swept.items() if isinstance(sweep, Names)}
    sweeps = {path: sweep for path, sweep in scenario.swept.items() if path not in lengths}
    size = max(_size(population), _points_to_cover(list(lengths.values())))
    if population <= size:
        return Sample(Batch.of_grid(scenario, range(population)), slice(None), population)
    # Multiples of irrational numbers fall on no grid's rows or columns.
    even = np.arange(1, size + 1)[:, None] * 2 ** (np.arange(1, len(sweeps) + 1) / (len(sweeps) + 1)) % 1
    # Errors change fastest near the ends of a range, so half of the points crowd there.
    even[size // 2 :] = np.sin(0.5 * np.pi * even[size // 2 :]) ** 2
    corners = _corners(len(sweeps))
    shares = np.vstack([even, corners, *_first_leaps(list(sweeps.values()))])
    axes = {}
    for (path, sweep), along in zip(sweeps.items(), shares.T, strict=True):
        positions = np.minimum((along * len(sweep)).astype(np.intp), len(sweep) - 1)
        axes[path] = Axis(values_at(rising(sweep), positions))
    if lengths:
        # The leaps take the materials of the first few points.
        columns = (np.resize(x, len(shares)) for x in _covering(list(lengths.values()), size + len(corners)))
        axes |= {path: Axis(column.astype(float)) for path, column in zip(lengths, columns, strict=True)}
    return Sample(Batch(axes, len(shares)), slice(size // 2), population)


def sample_of_list(batch: Batch) -> Sample:
    """For a batch that lists its designs."""
    size = _size(batch.designs)
    if batch.designs <= size or not batch.axes:
        return Sample(batch, slice(None), batch.designs)
    scaled = np.array([axis.values / (np.ptp(axis.values) or np.inf) for axis in batch.axes.values()])
    extremes = np.einsum("cp,pd->cd", 2 * _corners(len(scaled)) - 1, scaled).argmax(axis=1)
    chosen = [scattered(size, batch.designs, first=1), extremes]
    if materials := [axis.values for path, axis in batch.axes.items() if is_material(path)]:
        covering = _some_of_each(materials)
        if len(covering) > _MOST_FOR_COMBINATIONS and len(materials) > 1:
            covering = np.unique(np.concatenate([_some_of_each(pair) for pair in pairwise(materials)]))
        chosen.append(covering)
    return Sample(batch.take(np.concatenate(chosen)), slice(size), batch.designs)


def _some_of_each(materials: Sequence[Floats]) -> Indices:
    """A few designs of each combination that occurs in these columns."""
    order = np.lexsort([np.random.default_rng(0).random(len(materials[0])), *materials])
    ordered = np.array(materials)[:, order]
    # In this order, a design is among the first few of its kind if one that many places earlier is of another.
    early = (ordered[:, _EACH_COMBINATION:] != ordered[:, :-_EACH_COMBINATION]).any(axis=0)
    return np.concatenate([order[:_EACH_COMBINATION], order[_EACH_COMBINATION:][early]])
