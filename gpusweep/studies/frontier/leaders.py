"""The frontier and the best design so far, and whether they beat a design or a whole box."""

import numpy as np

from gpusweep.arrays import Booleans, Floats, Indices
from gpusweep.engine.pareto import NO_RIVAL, pareto_front, rivals_of, rounded
from gpusweep.studies.frontier.solved import Solved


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
        if not self.indices.size:
            return np.zeros(len(low), bool)
        scores = rounded(low[:, self._criteria])
        # If a design has the same goals as one on the front, that one is its only rival.
        rivals = rivals_of(scores[:, :-1].T, self._scores[:, :-1].T)
        theirs, mass = self._scores[rivals], scores[:, -1]
        wins_tie = (theirs[:, -1] < mass) | ((theirs[:, -1] == mass) & (self._numbers[rivals] < numbers))
        return np.asarray((rivals != NO_RIVAL) & (wins_tie | (theirs[:, :-1] < scores[:, :-1]).any(axis=1)))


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
