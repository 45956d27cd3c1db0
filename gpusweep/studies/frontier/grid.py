"""A scenario's grid, with each axis in rising order. A design is a row of positions, one along each axis."""

import math

import numpy as np

from gpusweep.arrays import Indices
from gpusweep.model.designs import Designs, designs_numbered, grid_shape
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Names, Range


class Grid:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.paths, shape = scenario, list(scenario.swept), grid_shape(scenario)
        self.lengths = np.array(shape, np.intp)
        self.strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], np.intp)
        sweeps = dict(enumerate(scenario.swept.values()))
        # Materials have no order, so a box has one choice of them.
        self.material_axes = [axis for axis, sweep in sweeps.items() if isinstance(sweep, Names)]
        self.numeric_axes = [
            axis for axis, sweep in sweeps.items() if axis not in self.material_axes and len(sweep) > 1
        ]
        self.choices = math.prod(shape[axis] for axis in self.material_axes)
        # For a list that the user gave in another order: where each rising value stands in it.
        self._listed = {
            axis: np.argsort(sweep, kind="stable")
            for axis, sweep in sweeps.items()
            if not isinstance(sweep, Names | Range) and list(sweep) != sorted(sweep)
        }

    def keys(self, positions: Indices) -> Indices:
        """One whole number for each design."""
        return np.asarray(positions @ self.strides)

    def positions(self, keys: Indices) -> Indices:
        return np.asarray(keys[:, None] // self.strides % self.lengths)

    def least_numbers(self, low: Indices, high: Indices) -> Indices:
        """A lower bound on the numbers that a sweep gives to the designs of each box. It is exact for one design."""
        listed = low.copy()
        for axis, order in self._listed.items():
            listed[:, axis] = np.where(low[:, axis] == high[:, axis], order[low[:, axis]], 0)
        return self.keys(listed)

    def numbers(self, positions: Indices) -> Indices:
        return self.least_numbers(positions, positions)

    def designs(self, positions: Indices) -> Designs:
        return designs_numbered(self.scenario, self.numbers(positions))

    def choice_of(self, positions: Indices) -> Indices:
        """The index of each design's choice of materials."""
        found = np.zeros(len(positions), np.intp)
        for axis in self.material_axes:
            found = found * self.lengths[axis] + positions[:, axis]
        return found

    def whole_boxes(self) -> tuple[Indices, Indices]:
        """The lowest and the highest corner of one box for each choice of materials."""
        low = np.zeros((self.choices, len(self.paths)), np.intp)
        high, shape = low + self.lengths - 1, self.lengths[self.material_axes]
        if self.material_axes:
            chosen = np.column_stack(np.unravel_index(np.arange(self.choices), shape))
            low[:, self.material_axes] = high[:, self.material_axes] = chosen
        return low, high
