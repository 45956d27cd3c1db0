"""Weights from a pairwise comparison matrix (Saaty's analytic hierarchy process)."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpusweep.cautions import warn
from gpusweep.errors import InputError

# Saaty's mean consistency index of random matrices, by order.
_RANDOM_INDEX = {3: 0.58, 4: 0.90, 5: 1.12, 6: 1.24, 7: 1.32, 8: 1.41, 9: 1.45, 10: 1.49}
# His rule for a matrix that can be used.
_MOST_INCONSISTENCY = 0.1


class PairwiseWeights(NamedTuple):
    weights: tuple[float, ...]
    consistency_ratio: float


def pairwise_weights(matrix: Sequence[Sequence[float | str]]) -> PairwiseWeights:
    """The `weights`, which sum to 1, and the `consistency_ratio` of a comparison `matrix`.

    Entry (i, j) says how many times more i matters than j. It may be text, such as `"1/3"`.
    """
    try:
        ratios = np.array([[float(Fraction(str(entry))) for entry in row] for row in matrix])
    except (TypeError, ValueError, ArithmeticError):
        raise InputError('the matrix must be rows of equal length, of numbers such as 3 or "1/3".') from None
    order = len(ratios)
    if ratios.shape != (order, order) or not 1 <= order <= max(_RANDOM_INDEX) or (ratios <= 0).any():
        raise InputError("the matrix must be square, of 1 to 10 rows, with every entry above 0.")
    # 0.33 for a third and 0.14 for a seventh must pass.
    for i, j in np.argwhere(np.abs(ratios * ratios.T - 1) > 0.05):
        raise InputError(
            f"entries ({i + 1}, {j + 1}) and ({j + 1}, {i + 1}) of the matrix must be reciprocal, "
            f"but are {ratios[i, j]:g} and {ratios[j, i]:g}."
        )

    values, vectors = np.linalg.eig(ratios)
    top = values.real.argmax()
    weights = np.abs(vectors[:, top].real)
    ratio = max(0.0, (values[top].real - order) / (order - 1) / _RANDOM_INDEX[order]) if order > 2 else 0.0
    if ratio > _MOST_INCONSISTENCY:
        warn(
            f"The pairwise comparisons contradict each other: consistency ratio {ratio:.3f} is above 0.1. "
            "Review them before you trust the weights."
        )
    return PairwiseWeights(tuple((weights / weights.sum()).tolist()), float(ratio))
