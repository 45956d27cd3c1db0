"""The feasibility map: for each pair of values of two swept parameters, the share of designs that pass."""

import math

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.engine import batch
from gpusweep.kernel.limits.constraints import MAP_AXES
from gpusweep.model.scenario import Scenario, frontier_goals
from gpusweep.model.values import Names, Range, Sweep, rising, values_at

# Along an axis. A sheet of the workbook has a cell for each pair of bins.
MOST_BINS = 300


class MapAxis:
    """A swept parameter's values in rising order, merged into bins if they are many."""

    def __init__(self, path: str, sweep: Sweep) -> None:
        self.path, self.length = path, len(sweep)
        self.per_bin = -(-self.length // MOST_BINS)
        self._sweep = rising(sweep)
        self._ranks = None if isinstance(sweep, Range | Names) else np.argsort(np.argsort(sweep))
        self.bins = -(-self.length // self.per_bin)

    @property
    def values(self) -> Floats:
        """The first value in each bin."""
        return values_at(self._sweep, np.arange(0, self.length, self.per_bin))

    @property
    def labels(self) -> list[float | str]:
        """The same as a user knows them."""
        return list(self._sweep[:: self.per_bin] if isinstance(self._sweep, Names) else self.values.tolist())

    def bin_of(self, positions: Indices) -> Indices:
        return (positions if self._ranks is None else self._ranks[positions]) // self.per_bin

    @property
    def sizes(self) -> Indices:
        return np.minimum(self.per_bin, self.length - self.per_bin * np.arange(self.bins))


class FeasibilityMap:
    """Its size does not depend on the sweep's. It has as many axes as are swept, up to two."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        swept = {path: sweep for path, sweep in scenario.swept.items() if len(sweep) > 1}
        goals = [goal.column for goal in frontier_goals(scenario)]
        ranked = sorted(swept, key=lambda p: (p not in goals, not p.endswith(".thickness_mm"), -len(swept[p])))
        self.axes = [MapAxis(path, sweep) for path, sweep in swept.items() if path in ranked[:2]]
        # The parameters that each bin sums over.
        self.hidden = ranked[2:]
        self._passed = np.zeros(math.prod(axis.bins for axis in self.axes), np.int64)

    @property
    def map_bins(self) -> int:
        return len(self._passed)

    def bins_of(self, numbers: Indices) -> tuple[Indices, ...]:
        shape = [len(sweep) for sweep in self.scenario.swept.values()]
        positions = dict(zip(self.scenario.swept, np.unravel_index(numbers, shape) if shape else (), strict=True))
        return tuple(axis.bin_of(positions[axis.path]) for axis in self.axes)

    def plane_bins_of(self, numbers: Indices) -> tuple[Indices, Indices]:
        """The same for a map with at least one axis, as if a missing second axis had one bin."""
        first, *second = self.bins_of(numbers)
        return first, second[0] if second else np.zeros_like(first)

    def inputs(self, numbers: range) -> dict[str, batch.Axis]:
        """What adds up to the bin of each of these designs, for the constraint check."""
        positions, inputs, step = batch.grid_positions(self.scenario, numbers), {}, 1
        for name, axis in zip(MAP_AXES, reversed(self.axes), strict=False):
            along = positions[axis.path]
            inputs[name] = along._replace(values=float(step) * axis.bin_of(along.values))
            step *= axis.bins
        return inputs

    def counted(self, feasible_numbers: Indices) -> Indices:
        """By bin, how many of these designs lie in it."""
        if not self.axes:
            return np.array([len(feasible_numbers)])
        map_bins = np.ravel_multi_index(self.bins_of(feasible_numbers), [axis.bins for axis in self.axes])
        return np.bincount(map_bins, minlength=self.map_bins)

    def add(self, passed: Indices) -> None:
        self._passed += passed

    @property
    def exact(self) -> bool:
        """Whether each bin is one design."""
        return not self.hidden and all(axis.per_bin == 1 for axis in self.axes)

    @property
    def shares(self) -> Floats:
        totals = np.array(float(self.scenario.design_count))
        for axis in self.axes:
            totals = np.multiply.outer(totals / axis.length, axis.sizes)
        return np.asarray(self._passed.reshape(totals.shape) / totals)

    @property
    def caption(self) -> str:
        """What the map leaves out."""
        notes = [f"over all values of {', '.join(self.hidden)}"] if self.hidden else []
        notes += [f"{axis.per_bin} values of {axis.path} to a cell" for axis in self.axes if axis.per_bin > 1]
        return f"Share of designs that pass, {'; '.join(notes)}." if notes else ""
