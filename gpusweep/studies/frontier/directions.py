"""Which way each criterion moves along each axis, for each choice of materials, as far as solved designs show."""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Array, Booleans, Floats, Indices
from gpusweep.engine.pareto import TIE
from gpusweep.studies.frontier.criteria import Criteria, Scores
from gpusweep.studies.frontier.grid import Grid

RISES = "rises"
FALLS = "falls"
FLAT = "flat"
NO_DIRECTION = "none"
# A column has this word if its direction is not the same for all choices of materials, but it always has one.
BY_MATERIAL = "depends on the materials"
NONE_FOR_SOME = "none for some materials"
# An axis that changes no goal is halved only after those that do.
_LEAST_WEIGHT = 1e-9


class Assumptions(NamedTuple):
    """Each is by choice of materials, criterion and axis."""

    # Whether the criterion is taken to move one way only, and whether it is then least at the axis's high end.
    monotonic: Booleans
    least_at_high: Booleans

    def same_as(self, other: "Assumptions") -> bool:
        return all(map(np.array_equal, self, other))


class Directions:
    """Two designs that differ along one axis are evidence if their intervals are apart. Evidence is never lost."""

    def __init__(self, grid: Grid, criteria: Criteria) -> None:
        self._grid, self._criteria, shape = grid, criteria, (grid.choices, len(criteria), len(grid.paths))
        self._rises, self._falls = np.zeros(shape, bool), np.zeros(shape, bool)
        # Whether it was seen away from a plateau, such as a time of 0, on which nothing can be learned.
        self._informed = np.zeros(shape, bool)
        # Its mean change for a step, with and without the sign, as first seen. These never change, so that a search
        # that starts again meets the same boxes, and the designs that it has solved.
        self._slopes, self._rates = np.zeros(shape), np.zeros(shape)
        self._weights: Floats | None = None

    def observe(self, positions: Indices, scores: Scores) -> None:
        keys, choices, low = self._grid.keys(positions), self._grid.choice_of(positions), scores.low
        high = scores.high + TIE * np.where(np.isfinite(scores.high), np.abs(scores.high), 0.0)
        for axis in self._grid.numeric_axes:
            lines = keys - positions[:, axis] * self._grid.strides[axis]
            order, apart = np.lexsort([keys, lines]), 1
            # Small changes between neighbours add up, so designs further along a line are compared too.
            while (same := lines[order[apart:]] == lines[order[:-apart]]).any():
                before, after = order[:-apart][same], order[apart:][same]
                for seen, lesser, greater in (self._rises, before, after), (self._falls, after, before):
                    is_news = ~seen[:, :, axis].take(choices[before], axis=0)
                    pairs, criteria = np.nonzero(is_news & (low.take(greater, axis=0) > high.take(lesser, axis=0)))
                    seen[choices[before[pairs]], criteria, axis] = True
                if apart == 1:
                    self._note_slopes(axis, positions, scores, before, after)
                apart *= 2

    def _note_slopes(self, axis: int, positions: Indices, scores: Scores, before: Array, after: Array) -> None:
        choices, count = self._grid.choice_of(positions[before]), self._grid.choices
        steps = positions[after, axis] - positions[before, axis]
        for criterion in np.flatnonzero(~np.all(self._informed[:, :, axis], axis=0)):
            low, high = scores.low[:, criterion], scores.high[:, criterion]
            with np.errstate(invalid="ignore"):
                changes = 0.5 * ((low + high)[after] - (low + high)[before])
            telling: Array = np.isfinite(changes) & (
                (high[before] > low[before]) | (not self._criteria.simulated[criterion])
            )
            sums = [
                np.bincount(choices[telling], measure[telling], count) for measure in (steps, changes, np.abs(changes))
            ]
            first = np.flatnonzero((sums[0] > 0) & ~self._informed[:, criterion, axis])
            self._informed[first, criterion, axis] = True
            self._slopes[first, criterion, axis] = sums[1][first] / sums[0][first]
            self._rates[first, criterion, axis] = sums[2][first] / sums[0][first]

    def contradict(self, choices: Indices, criteria: Indices, axes: Indices) -> None:
        self._rises[choices, criteria, axes] = self._falls[choices, criteria, axes] = True

    def assumptions(self) -> Assumptions:
        seen = self._rises | self._falls
        monotonic = ~(self._rises & self._falls) & (seen | self._informed)
        slopes = np.where(seen, 1.0 * self._rises - self._falls, np.sign(self._slopes))
        # A criterion that has no best end takes that of most of the others, so that one corner serves them all.
        usual = slopes[:, self._criteria.simulated].sum(axis=1, keepdims=True) <= 0
        return Assumptions(monotonic, np.where(slopes == 0, usual, slopes < 0))

    def weights(self) -> Floats:
        """By choice of materials and axis: how much one step changes the goals, as shares of their ranges."""
        if self._weights is None:
            rates = self._rates[:, [*{*self._criteria.frontier, self._criteria.best}]]
            ranges = (rates * self._grid.lengths).sum(axis=2, keepdims=True).mean(axis=0)
            self._weights = (rates / np.where(ranges > 0, ranges, 1.0)).sum(axis=1) + _LEAST_WEIGHT / self._grid.lengths
        return self._weights

    def in_words(self) -> dict[str, dict[str, str]]:
        """By column and path, how the column changes as the parameter grows."""
        monotonic, found = self.assumptions().monotonic, dict[str, dict[str, set[str]]]()
        for criterion, (column, sign) in enumerate(zip(self._criteria.columns, self._criteria.signs, strict=True)):
            # That a parameter rises with itself is no assumption.
            for axis in self._grid.numeric_axes if column not in self._grid.scenario.parameters else ():
                slopes = sign * (1.0 * self._rises[:, criterion, axis] - self._falls[:, criterion, axis])
                words = np.select(
                    [~monotonic[:, criterion, axis], slopes > 0, slopes < 0], [NO_DIRECTION, RISES, FALLS], FLAT
                )
                found.setdefault(column, {}).setdefault(self._grid.paths[axis], set()).update(words.tolist())
        return {
            column: {path: _one_word(words) for path, words in by_path.items()} for column, by_path in found.items()
        }


def _one_word(words: set[str]) -> str:
    if len(telling := words - {FLAT} or words) == 1:
        return telling.pop()
    return NONE_FOR_SOME if NO_DIRECTION in words else BY_MATERIAL
