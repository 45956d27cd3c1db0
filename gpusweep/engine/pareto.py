"""Which points no other beats, when every goal is minimised.

Three goals or more are compared by divide and conquer (Kung, Luccio and Preparata 1975), so that the time does not grow
with the square of the front's size.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from gpusweep.arrays import Floats, Indices
from gpusweep.errors import InputError

# Goals that agree in these are equal: sums of float64 differ only in later ones.
_SIGNIFICANT_DIGITS = 11
# Where each decade ends, a rounding error early, and the factor that brings its significant digits before the point.
_DECADES = 10.0 ** np.arange(-290, 309) * (1 - 1e-12)
_SCALES = 10.0 ** (_SIGNIFICANT_DIGITS - np.arange(-290, 310))
# Values further apart than this share stay apart when they are rounded to those digits.
TIE = 1e-9
# Up to this many pairs, comparing them all is quicker than dividing them further.
_FEW_PAIRS = 2**14
# Stands for a point that has no rival.
NO_RIVAL = -1
# With more rows, a few passes that drop clear losers are quicker than sorting them all.
_WORTH_FILTERING = 4096
# The pivots of those passes come from the front of about so many rows.
_PROBED = 1024
# Each pivot takes a pass.
_PIVOTS = 8


def rounded(values: Floats) -> Floats:
    """So that 19.3 + 6.4 ties with 19.4 + 6.3."""
    scale = _SCALES[_DECADES.searchsorted(np.abs(values))]
    return np.asarray(np.rint(values * scale) / scale)


def pareto_front(points: ArrayLike, tie_break: ArrayLike | None = None) -> Indices:
    """The indices of the rows of `points` that no other beats when every column is minimised, by the first column.

    Of rows that are equal but for rounding error, the one with the least `tie_break` stays, and then the earliest. NaN
    counts as worse than any number. Two columns take O(n log n), and each further one a factor of log n more.
    """
    table = np.asarray(points, dtype=float)
    if not table.size:
        return np.zeros(0, np.intp)
    if table.ndim != 2:
        raise InputError("points must be a table with a row for each design and a column for each objective.")
    goals = np.where(np.isnan(table), np.inf, table).T
    ties = np.zeros(len(table)) if tie_break is None else np.asarray(tie_break, dtype=float)
    # In a grid, most rows are no better in anything than the one before.
    follows = (goals[:, 1:] >= goals[:, :-1]).all(axis=0) & (ties[1:] >= ties[:-1])
    kept = np.flatnonzero(np.append(True, ~follows))
    if len(kept) > _WORTH_FILTERING:
        kept = kept[_without_clear_losers(goals.take(kept, axis=1))]
    goals = rounded(goals.take(kept, axis=1))
    order = np.lexsort([rounded(ties[kept]), *goals[::-1]])
    # In this order a row can only lose to an earlier one, and the first column is already decided.
    return np.asarray(kept[order[_unbeaten(goals[1:].take(order, axis=1))]])


def _unbeaten(goals: Floats) -> Indices:
    """The points that no earlier one matches or beats in every goal. `goals` has a row for each goal."""
    count = goals.shape[1]
    if len(goals) == 0 or count < 2:
        return np.arange(min(count, 1))
    if len(goals) == 1:
        return np.flatnonzero(np.append(True, goals[0, 1:] < np.minimum.accumulate(goals[0])[:-1]))
    if count * count <= _FEW_PAIRS:
        # Each point matches itself.
        return np.flatnonzero((goals[:, :, None] >= goals[:, None]).all(axis=0).argmax(axis=1) == np.arange(count))
    earlier = _unbeaten(goals[:, : count // 2])
    later = count // 2 + np.flatnonzero(rivals_of(goals[:, count // 2 :], goals[:, earlier]) == NO_RIVAL)
    return np.append(earlier, later[_unbeaten(goals.take(later, axis=1))])


def rivals_of(points: Floats, others: Floats) -> Indices:
    """For each point, one of the others that is at least as good in every goal. Both have a row for each goal."""
    found = np.full(points.shape[1], NO_RIVAL)
    if not (points.size and others.size):
        return found
    order = np.argsort(others[0], kind="stable")
    others = others.take(order, axis=1)
    if len(points) <= 2:
        # Of those that are good enough in the first goal, the best in the last.
        is_record = others[-1] == np.minimum.accumulate(others[-1])
        best = np.maximum.accumulate(np.arange(len(order)) * is_record)[others[0].searchsorted(points[0], "right") - 1]
        return np.where((others[:, best] <= points).all(axis=0), order[best], NO_RIVAL)
    if len(order) == 1 or len(order) * len(found) <= _FEW_PAIRS:
        no_worse = (others[:, :, None] <= points[:, None]).all(axis=0)
        return np.where(no_worse.any(axis=0), order[no_worse.argmax(axis=0)], NO_RIVAL)

    half = len(order) // 2
    # For these points, the first goal is decided against the whole better half.
    behind = points[0] >= others[0, half - 1]
    found[~behind] = rivals_of(points[:, ~behind], others[:, :half])
    found[behind] = rivals_of(points[1:, behind], others[1:, :half])
    still_open = behind & (found == NO_RIVAL)
    in_worse_half = rivals_of(points[:, still_open], others[:, half:])
    found[still_open] = np.where(in_worse_half == NO_RIVAL, NO_RIVAL, half + in_worse_half)
    return np.where(found == NO_RIVAL, NO_RIVAL, order[found])


def _without_clear_losers(goals: Floats) -> Indices:
    """A few linear passes that spare the sort most of a large batch."""
    kept, probed = np.arange(goals.shape[1]), goals[:, :: goals.shape[1] // _PROBED].T
    front = probed[pareto_front(probed), :, None]
    for pivot in front[:: math.ceil(len(front) / _PIVOTS)]:
        remaining, clearly = goals.take(kept, axis=1), pivot + TIE * np.abs(np.nan_to_num(pivot))
        kept = kept[~((remaining >= pivot).all(axis=0) & (remaining > clearly).any(axis=0))]
    return kept
