"""Names for the array types that every layer passes around, and a way to sample their rows."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Booleans: TypeAlias = NDArray[np.bool_]

# A NumPy or a CuPy array, whichever the back end keeps.
Array: TypeAlias = Any
# On the host: an array with a number for each design, or a float that all designs share.
PerDesign: TypeAlias = Any

# Columns of equal length, by name.
Rows: TypeAlias = dict[str, Array]

# Its multiples fill the unit interval evenly and never repeat.
_GOLDEN = 0.6180339887498949


def is_frame(value: Any) -> bool:
    """Whether it is a pandas Series or DataFrame, without loading pandas to ask."""
    return hasattr(value, "iloc") and hasattr(value, "ndim")


def scattered(count: int, total: int, first: int = 0) -> Indices:
    """`count` indices below `total` that fall on no grid's rows or columns. Some may come twice."""
    return (np.arange(first, first + count) * _GOLDEN % 1 * total).astype(np.intp)


def union(a: Indices, b: Indices) -> Indices:
    """Of two sets, in rising order. NumPy's own takes ten times as long over indices that are nearly in order."""
    both = np.sort(np.concatenate([a, b]), kind="stable")
    return both[np.diff(both, prepend=-1) > 0] if len(a) and len(b) else both
