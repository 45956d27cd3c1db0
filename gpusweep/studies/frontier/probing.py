"""The first designs that a search solves: lines along each axis, which show the directions."""

import math

import numpy as np

from gpusweep.arrays import Indices
from gpusweep.studies.frontier.directions import Directions
from gpusweep.studies.frontier.grid import Grid
from gpusweep.studies.frontier.solved import Solved, TooManyDesigns

# Up to about so many designs are solved, which is a small part of any search. Those that take no simulation are nearly
# free, and a formula may have far narrower features than a temperature does.
_SOLVED = 3000
_UNSOLVED = 30_000
# For each axis and choice of materials. The first two lines are edges of the grid, where directions most often turn.
_FEWEST_LINES = 3
# More lines that must be solved would cost more than they tell.
_MOST_SOLVED_LINES = 12
# With fewer points, a line could not show a turn near each of its ends.
_FEWEST_POINTS = 7
_MOST_POINTS = 33


def _lines(grid: Grid, designs: int, random: np.random.Generator, most_lines: float = math.inf) -> Indices:
    each, (low, high), found = designs / (grid.choices * len(grid.numeric_axes)), grid.whole_boxes(), []
    points = int(np.clip(each / 5, _FEWEST_POINTS, _MOST_POINTS))
    for line in range(int(np.clip(each / points, _FEWEST_LINES, most_lines))):
        for axis in grid.numeric_axes:
            through = (low, high)[line] if line < 2 else random.integers(low, high + 1)
            along = np.arange(min(grid.lengths[axis], points + 1))
            if len(along) > points:
                # They crowd towards the ends, and differ from line to line.
                shares = np.r_[0.0, (np.arange(points - 2) + random.random(points - 2)) / (points - 2), 1.0]
                along = np.unique(np.rint(np.sin(0.5 * np.pi * shares) ** 2 * (grid.lengths[axis] - 1)))
            positions = np.repeat(through, len(along), axis=0)
            positions[:, axis] = np.tile(along, grid.choices)
            found.append(positions)
    return grid.positions(np.unique(grid.keys(np.vstack(found))))


def probe(solved: Solved, random: np.random.Generator) -> Directions:
    """It also puts first the cases that fail most often."""
    grid, criteria = solved.grid, solved.criteria
    fewest = grid.choices * len(grid.numeric_axes) * _FEWEST_LINES * _FEWEST_POINTS
    if min(fewest, grid.scenario.design_count) > solved.capacity:
        raise TooManyDesigns
    directions, count = Directions(grid, criteria), grid.scenario.design_count
    unsolved = grid.positions(np.arange(count)) if count <= _UNSOLVED else _lines(grid, _UNSOLVED, random)
    directions.observe(unsolved, criteria.without_solving(grid.designs(unsolved)))
    indices = solved.solve(_lines(grid, _SOLVED, random, _MOST_SOLVED_LINES))
    directions.observe(solved.positions(indices), solved.scores(indices))
    failures = (solved.broken(indices) @ criteria.needs).sum(axis=0)
    solved.case_order = np.argsort(-failures, kind="stable").tolist()
    return directions
