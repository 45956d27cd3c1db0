"""Names for the array types that every layer passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# A NumPy or a CuPy array, whichever the back end keeps.
Array: TypeAlias = Any
# One number a design: an Array, a vector register, or a float that all designs share.
Value: TypeAlias = Any
