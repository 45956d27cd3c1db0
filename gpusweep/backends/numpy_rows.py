"""Which designs NumPy solves together, as one row, and whether it does so in slices.

A row takes as many passes as its stiffest design, over as many elements as its finest mesh, and needs masks unless all
its meshes are the same. So unlike designs are better apart. But each further row pays again for every call to NumPy.
"""

import math
from operator import itemgetter
from typing import Any

import numpy as np

from gpusweep.arrays import Indices
from gpusweep.backends.base import Loads

# Longer rows fall out of the cache.
LONGEST_ROW = 6000
# A call takes as long as its arithmetic on so many designs.
_CALL = 3000
# A pass takes this many times as long if it needs masks.
_MASKED = 1.5
# Its two faces cost about as much as one more element.
_FACES = 1.0
# Merging more kinds of design than this would take longer than it could save.
_MOST_KINDS = 48
# In designs times elements. The slices of a pass then still fit the second-level cache.
_LARGEST_SLICE = 32_000
# On a coarser mesh, a single design is quicker in NumPy's scalars.
_FEWEST_FOR_ONE_DESIGN = 10


def _cost(designs: Any, passes: Any, least: Any, most: Any) -> Any:
    """`least` and `most` are the elements of each segment, along the last axis."""
    masked = np.where((least == most).all(axis=-1), 1.0, _MASKED)
    return (designs + _CALL * np.ceil(designs / LONGEST_ROW)) * passes * masked * (most.sum(axis=-1) + _FACES)


def _kinds(loads: Loads) -> Indices:
    """Designs of one kind have the same mesh, if there are few meshes, and passes within a factor of two."""
    by_passes = np.unique(np.frexp(loads.passes)[1], return_inverse=True)[1]
    kinds = by_passes
    for counts in loads.elements:
        kinds = np.unique(kinds * (counts.max() + 1) + counts, return_inverse=True)[1]
    return kinds if kinds.max() < _MOST_KINDS else np.minimum(by_passes, _MOST_KINDS)


def gains_from_slices(loads: Loads, row: Indices) -> bool:
    """Whether a call should serve all the elements of this row's mesh, and not just one."""
    elements = loads.elements[:, row].max(axis=1).sum()
    return bool(len(row) * elements <= _LARGEST_SLICE and (len(row) > 1 or elements >= _FEWEST_FOR_ONE_DESIGN))


def rows_of_like_designs(loads: Loads) -> list[Indices]:
    """Merges groups, the pair that gains most first, until one is left. The cheapest stage on that way is taken."""
    kinds = _kinds(loads)
    groups = [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
    sizes, passes = np.array([(len(group), loads.passes[group].max()) for group in groups]).T
    least, most = (np.array([end(loads.elements[:, group], axis=1) for group in groups]) for end in (np.min, np.max))
    best = _cost(sizes, passes, least, most).sum(), list(groups)
    while len(groups) > 1:
        meshes = np.minimum(least, least[:, None]), np.maximum(most, most[:, None])
        joined = sizes + sizes[:, None], np.maximum(passes, passes[:, None]), *meshes
        apart = _cost(sizes, passes, least, most)
        gains = np.where(np.tri(len(groups)), -np.inf, apart + apart[:, None] - _cost(*joined))
        kept, merged = np.unravel_index(gains.argmax(), gains.shape)
        groups[kept] = np.concatenate([groups[kept], groups.pop(merged)])
        for column, value in zip((sizes, passes, least, most), joined, strict=True):
            column[kept] = value[kept, merged]
        sizes, passes, least, most = (np.delete(column, merged, axis=0) for column in (sizes, passes, least, most))
        best = min(best, (_cost(sizes, passes, least, most).sum(), list(groups)), key=itemgetter(0))
    return [row for group in best[1] for row in np.array_split(np.sort(group), math.ceil(len(group) / LONGEST_ROW))]
