"""The designs on which a plan is made and checked: the corners of the space, and some spread over its inside."""

from itertools import product
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, scattered
from gpusweep.engine.batch import Axis, Batch
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import rising, values_at

# A sample is one design in 400, within these sizes. Checking it then costs about a tenth of the sweep or less.
_ONE_IN, _FEWEST, _MOST = 400, 96, 1024
# Past this many parameters, the corners are drawn at random.
_MOST_FOR_ALL_CORNERS = 4


class Sample(NamedTuple):
    batch: Batch
    # The designs that are spread evenly, and so stand for the mean.
    typical: slice
    # How many designs it was drawn from.
    population: int


def _size(population: int) -> int:
    return min(max(population // _ONE_IN, _FEWEST), _MOST)


def _corners(parameters: int) -> Floats:
    """(corners, parameters) of 0 and 1."""
    if parameters <= _MOST_FOR_ALL_CORNERS:
        return np.array(list(product((0.0, 1.0), repeat=parameters)))
    drawn = np.random.default_rng(0).choice((0.0, 1.0), (2**_MOST_FOR_ALL_CORNERS, parameters))
    return np.vstack([drawn, 1 - drawn])


def sample_of_grid(scenario: Scenario) -> Sample:
    population, sweeps = scenario.design_count, scenario.swept
    size = _size(population)
    if population <= size:
        return Sample(Batch.of_grid(scenario, range(population)), slice(None), population)
    # Multiples of irrational numbers fall on no grid's rows or columns.
    even = np.arange(1, size + 1)[:, None] * 2 ** (np.arange(1, len(sweeps) + 1) / (len(sweeps) + 1)) % 1
    # Errors change fastest near the ends of a range, so half of the points crowd there.
    even[size // 2 :] = np.sin(0.5 * np.pi * even[size // 2 :]) ** 2
    shares = np.vstack([even, _corners(len(sweeps))])
    axes = {}
    for (path, sweep), own in zip(sweeps.items(), shares.T, strict=True):
        positions = np.minimum((own * len(sweep)).astype(np.intp), len(sweep) - 1)
        axes[path] = Axis(values_at(rising(sweep), positions))
    return Sample(Batch(axes, len(shares)), slice(size // 2), population)


def sample_of_list(batch: Batch) -> Sample:
    """For a batch that lists its designs."""
    size = _size(batch.designs)
    if batch.designs <= size or not batch.axes:
        return Sample(batch, slice(None), batch.designs)
    scaled = np.array([axis.values / (np.ptp(axis.values) or np.inf) for axis in batch.axes.values()])
    extremes = np.einsum("cp,pd->cd", 2 * _corners(len(scaled)) - 1, scaled).argmax(axis=1)
    spread = scattered(size, batch.designs, first=1)
    return Sample(batch.take(np.concatenate([spread, extremes])), slice(size), batch.designs)
