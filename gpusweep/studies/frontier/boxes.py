"""Branch and bound over boxes of the grid.

A criterion that moves one way along each axis of a box is least at one of its corners. A box is discarded if those
least values break a limit, or if a feasible design beats them. The others are halved, down to single designs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Array, Booleans, Floats, Indices
from gpusweep.studies.frontier.directions import Assumptions
from gpusweep.studies.frontier.leaders import Leaders
from gpusweep.studies.frontier.solved import Solved, TooManyDesigns

# A round takes some hundreds of bytes for each.
_MOST_BOXES = 1_000_000
# In designs. A smaller box whose corner is a close call is quicker to halve than to wait for.
_WORTH_SETTLING = 256


class Boxes(NamedTuple):
    # The lowest and the highest corner of each.
    low: Indices
    high: Indices
    # By box and criterion: no design in the box is taken to have less.
    least: Floats

    def take(self, chosen: Booleans | Indices) -> "Boxes":
        return Boxes(self.low[chosen], self.high[chosen], self.least[chosen])

    @classmethod
    def joined(cls, parts: "list[Boxes]") -> "Boxes":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class BranchAndBound:
    def __init__(self, solved: Solved, assumptions: Assumptions, weights: Floats) -> None:
        self.solved, self.assumptions, self.leaders, self._weights = solved, assumptions, Leaders(solved), weights
        self._grid, self._criteria = solved.grid, solved.criteria
        # The boxes that were discarded on the word of a simulated corner.
        self.discarded: list[Boxes] = []

    def rounds(self) -> Iterator[None]:
        low, high = self._grid.whole_boxes()
        boxes = Boxes(low, high, np.full((len(low), len(self._criteria)), -np.inf))
        while len(boxes.low):
            if len(boxes.low) > _MOST_BOXES:
                raise TooManyDesigns
            self._bound_without_solving(boxes)
            boxes = boxes.take(~self.hopeless(boxes))
            broken = self._bound_by_solving(boxes)
            hopeless, single = self.hopeless(boxes), (boxes.low == boxes.high).all(axis=1)
            self.discarded.append(boxes.take(hopeless & ~single))
            boxes = self._halves(boxes.take(~hopeless & ~single), broken[~hopeless & ~single])
            yield
        # The closest calls take a hundred times as long as the others. Together they fill the lanes and the threads.
        self.solved.settle(close := self.leaders.unbeaten(self.solved.all))
        self.leaders.add(close)

    def corners(self, boxes: Boxes, criteria: int | Indices) -> Indices:
        """Where a criterion is least."""
        return np.where(
            self.assumptions.least_at_high[self._grid.choice_of(boxes.low), criteria], boxes.high, boxes.low
        )

    def hopeless(self, boxes: Boxes) -> Booleans:
        beaten = self.leaders.beat(boxes.least, self._grid.least_numbers(boxes.low, boxes.high))
        return np.asarray(beaten | (boxes.least > self._criteria.most).any(axis=1))

    def _without_direction(self, boxes: Boxes) -> Array:
        """By box, criterion and axis: whether the box spans an axis along which the criterion has no direction."""
        return ~self.assumptions.monotonic[self._grid.choice_of(boxes.low)] & (boxes.low < boxes.high)[:, None]

    def _sharing_corners(self, criteria: Indices) -> list[list[int]]:
        groups: dict[bytes, list[int]] = {}
        for criterion in criteria:
            groups.setdefault(self.assumptions.least_at_high[:, criterion].tobytes(), []).append(criterion)
        return list(groups.values())

    def _bound_without_solving(self, boxes: Boxes) -> None:
        bounded = ~self._without_direction(boxes).any(axis=2)
        for group in self._sharing_corners(np.flatnonzero(~self._criteria.simulated)):
            scores = self._criteria.without_solving(self._grid.designs(self.corners(boxes, group[0])))
            boxes.least[:, group] = np.where(bounded[:, group], scores.low[:, group], -np.inf)

    def _bound_by_solving(self, boxes: Boxes) -> Booleans:
        """Returns, by box and criterion, whether the corner breaks that limit, even if it cannot speak for the box."""
        solved, bounded = self.solved, ~self._without_direction(boxes).any(axis=2)
        # If nothing takes a simulation, some corner must still be solved, to find feasible designs.
        groups = self._sharing_corners(np.flatnonzero(self._criteria.simulated)) or [[self._criteria.best]]
        corners = [self.corners(boxes, group[0]) for group in groups]
        keys = np.full(bounded.shape, -1)
        for group, corner in zip(groups, corners, strict=True):
            keys[:, group] = self._grid.keys(corner)[:, None]
        speaks = np.vstack([bounded & (keys == keys[:, group[:1]]) for group in groups])
        indices = solved.solve(np.vstack(corners), enough=speaks)
        self.leaders.add(indices)
        # A close call is worth settling if it may discard a large box, or may be on the frontier itself.
        large = np.tile((boxes.high - boxes.low + 1.0).prod(axis=1) >= _WORTH_SETTLING, len(groups))
        solved.settle(indices[large])
        solved.settle(close := self.leaders.unbeaten(indices), fully=False)
        self.leaders.add(np.append(close, indices[large]))

        broken = np.zeros(bounded.shape, bool)
        for group, corner in zip(groups, np.split(indices, len(groups)), strict=True):
            found = np.where(bounded[:, group], solved.low[corner][:, group], -np.inf)
            boxes.least[:, group], broken[:, group] = (
                np.maximum(boxes.least[:, group], found),
                solved.broken(corner)[:, group],
            )
        return broken

    def _halves(self, boxes: Boxes, broken: Booleans) -> Boxes:
        """An axis is halved first if a goal or a broken limit has no direction along it. Else the goals decide."""
        blocking = broken | (np.arange(len(self._criteria)) >= self._criteria.limits)
        blocking[:, self._criteria.mass] = self._criteria.mass in (*self._criteria.frontier, self._criteria.best)
        first: Array = (self._without_direction(boxes) & blocking[:, :, None]).any(axis=1)
        sizes = (boxes.high - boxes.low) * self._weights[self._grid.choice_of(boxes.low)]
        axes = np.where(first.any(axis=1, keepdims=True), sizes * first, sizes).argmax(axis=1)
        rows, lower_high, upper_low = np.arange(len(axes)), boxes.high.copy(), boxes.low.copy()
        lower_high[rows, axes] = (boxes.low[rows, axes] + boxes.high[rows, axes]) // 2
        upper_low[rows, axes] = lower_high[rows, axes] + 1
        return Boxes.joined([boxes._replace(high=lower_high), boxes._replace(low=upper_low)])
