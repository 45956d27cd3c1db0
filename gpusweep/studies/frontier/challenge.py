"""Testing a finished search on designs that it discarded unseen: the frontier's neighbours, and a random sample."""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Indices
from gpusweep.studies.frontier.boxes import Boxes, BranchAndBound
from gpusweep.studies.frontier.directions import Directions

# The sample is this share of the designs that were solved before it.
_SHARE = 0.1
# A smaller one would prove little.
_FEWEST = 512
# A larger one would outlast the search.
_MOST = 8192
# So many times as many are drawn, since only those are kept that would be on the frontier if they were feasible.
_DRAWN = 4
# So many counter-examples are traced to their axis. The next challenge meets any that are left.
_MOST_TRACED = 256


class Challenge(NamedTuple):
    designs: int
    counter_examples: int
    # Whether it has changed the frontier or the best design.
    improved: bool


def _neighbours(search: BranchAndBound) -> Indices:
    grid = search.solved.grid
    steps = np.eye(len(grid.paths), dtype=np.intp)[grid.numeric_axes]
    around = (search.solved.positions(search.leaders.indices)[:, None] + np.vstack([steps, -steps])).reshape(
        -1, len(grid.paths)
    )
    return np.asarray(around[((around >= 0) & (around < grid.lengths)).all(axis=1)])


def _sample(search: BranchAndBound, discarded: Boxes, random: np.random.Generator) -> tuple[Indices, Indices]:
    """Designs, and the box of each. Half are spread evenly over the designs, and half over the boxes.

    Small boxes lie near the frontier, and large ones hold most of what was never seen.
    """
    solved, count = search.solved, len(discarded.low)
    if not count:
        return discarded.low, np.zeros(0, np.intp)
    size = int(np.clip(_SHARE * solved.count, _FEWEST, _MOST))
    volumes = (discarded.high - discarded.low + 1.0).prod(axis=1)
    boxes = random.choice(count, _DRAWN * size, p=0.5 * volumes / volumes.sum() + 0.5 / count)
    positions = random.integers(discarded.low[boxes], discarded.high[boxes] + 1)
    known = solved.criteria.without_solving(solved.grid.designs(positions)).low
    chosen = np.flatnonzero(~search.hopeless(Boxes(positions, positions, known)))[:size]
    return positions[chosen], boxes[chosen]


def _boxes_holding(discarded: Boxes, positions: Indices) -> tuple[Indices, Indices]:
    """Which of these designs lie in a discarded box, and in which."""
    inside = [((discarded.low <= along) & (along <= discarded.high)).all(axis=1) for along in positions]
    designs, boxes = np.nonzero(np.reshape(inside, (len(positions), len(discarded.low))))
    return designs, boxes


def _drop_assumptions(
    search: BranchAndBound, directions: Directions, boxes: Boxes, ends: Indices, criteria: Indices
) -> None:
    """Walks from each box's corner to its counter-example, an axis at a time. The axis that gains most is at fault."""
    solved, axes = search.solved, len(search.solved.grid.paths)
    corners, rows = search.corners(boxes, criteria), np.arange(len(ends))
    path = np.where(np.arange(axes) < np.arange(axes + 1)[:, None, None], ends, corners)
    low, high = solved.scores(solved.solve(path.reshape(-1, axes)))
    with np.errstate(invalid="ignore"):
        values = (low + high).reshape(axes + 1, len(ends), -1)[:, rows, criteria]
        gains = np.nan_to_num(values[:-1] - values[1:], nan=0.0).T
    directions.contradict(
        solved.grid.choice_of(ends), criteria, np.where(ends != corners, gains, -np.inf).argmax(axis=1)
    )


def challenge(search: BranchAndBound, directions: Directions, random: np.random.Generator) -> Challenge:
    """A counter-example is surely better in some criterion than the corner that stood for its box."""
    solved, leaders, discarded = search.solved, search.leaders, Boxes.joined(search.discarded)
    before, known = leaders.indices, solved.count
    drawn, boxes = _sample(search, discarded, random)
    indices = solved.solve(np.vstack([drawn, _neighbours(search)]), enough=True)
    solved.settle(leaders.unbeaten(indices))

    surprises = np.unique(leaders.unbeaten(indices[indices >= known]))[:_MOST_TRACED]
    inside, holding = _boxes_holding(discarded, solved.positions(surprises))
    tested, boxes = np.append(surprises[inside], indices[: len(drawn)]), np.append(holding, boxes)
    wrong, criteria = (indices[:_MOST_TRACED] for indices in np.nonzero(solved.high[tested] < discarded.least[boxes]))
    if wrong.size:
        _drop_assumptions(search, directions, discarded.take(boxes[wrong]), solved.positions(tested[wrong]), criteria)
    leaders.add(indices)
    improved = not np.array_equal(before, leaders.indices)
    return Challenge(len(np.unique(indices)), len(np.unique(tested[wrong])), improved)
