"""The frontier and the best design so far, and whether they beat a design or a whole box."""

import numpy as np

from gpusweep.arrays import Array, Booleans, Floats, Indices
from gpusweep.search.solved import Solved
from gpusweep.sweeps.frontier import pareto_front, rounded

# With three goals or more, so many pairs are compared at once.
_PAIRS = 2**20


class _Front:
    """The feasible designs that no other surely beats on some goals. Ties go as in a sweep: by mass, then by number."""

    def __init__(self, solved: Solved, goals: list[int]) -> None:
        self._solved, self._criteria = solved, [*goals, solved.criteria.mass]
        self.indices = np.zeros(0, np.intp)
        self.add(self.indices)

    def add(self, feasible: Indices) -> None:
        solved, indices = self._solved, np.append(self.indices, feasible)
        numbers, first = np.unique(solved.grid.numbers(solved.positions(indices)), return_index=True)
        scores = rounded(solved.high[indices[first]][:, self._criteria])
        kept = pareto_front(scores[:, :-1], scores[:, -1])
        self.indices, self._scores, self._numbers = indices[first[kept]], scores[kept], numbers[kept]

    def beats(self, low: Floats, numbers: Indices) -> Booleans:
        scores, count = rounded(low[:, self._criteria]), len(self.indices)
        if not count or not len(low):
            return np.zeros(len(low), bool)
        if len(self._criteria) <= 3:
            # Along a front of two goals the second falls as the first rises, so each design has one rival.
            rivals = np.maximum(self._scores[:, 0].searchsorted(scores[:, 0], "right") - 1, 0)
            return self._beat(rivals, scores, numbers)
        size, rivals = max(1, _PAIRS // count), np.arange(count)
        blocks = (slice(start, start + size) for start in range(0, len(low), size))
        return np.concatenate([self._beat(rivals, scores[x, None], numbers[x, None]).any(axis=1) for x in blocks])

    def _beat(self, rivals: Indices, scores: Floats, numbers: Indices) -> Booleans:
        own, mass = self._scores[rivals], scores[..., -1]
        no_worse: Array = True
        better = (own[:, -1] < mass) | ((own[:, -1] == mass) & (self._numbers[rivals] < numbers))
        for goal in range(len(self._criteria) - 1):
            no_worse, better = (
                no_worse & (own[:, goal] <= scores[..., goal]),
                better | (own[:, goal] < scores[..., goal]),
            )
        return np.asarray(no_worse & better)


class Leaders:
    def __init__(self, solved: Solved) -> None:
        self._solved = solved
        self._fronts = _Front(solved, solved.criteria.frontier), _Front(solved, [solved.criteria.best])
        self.add(solved.all)

    @property
    def indices(self) -> Indices:
        return np.union1d(*(front.indices for front in self._fronts))

    def add(self, indices: Indices) -> None:
        for front in self._fronts:
            front.add(indices[self._solved.feasible(indices)])

    def beat(self, low: Floats, numbers: Indices) -> Booleans:
        """Whether a design that is no better than these scores can be neither on the frontier nor the best."""
        return self._fronts[0].beats(low, numbers) & self._fronts[1].beats(low, numbers)

    def unbeaten(self, indices: Indices) -> Indices:
        """Those of these solved designs that may be feasible, and on the frontier or the best."""
        solved = self._solved
        possible = indices[solved.possible(indices)]
        return possible[~self.beat(solved.low[possible], solved.grid.numbers(solved.positions(possible)))]
