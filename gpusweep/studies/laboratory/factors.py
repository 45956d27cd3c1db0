"""A factor for each fabric and one for all, fitted to the logarithms of measured over simulated and shrunk to 1."""

import math
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices

# Three spreads of a logarithm, which set how far the factors are shrunk. They are fixed, and not fitted, so that a coat
# which is left out has no say in its own prediction. A laboratory repeats within about this.
_REPEATABILITY = 0.03
# One fabric moves a coat's rating by about this much more or less than its data sheet says.
_FABRIC_SPREAD = 0.08
# The model as a whole has missed published ratings by up to this.
_MODEL_SPREAD = 0.5
# An allowance is the one-sided bound of Student's t at this level. The errors of a few coats have longer tails than
# that has, so the level is above the 95% that is promised.
_CONFIDENCE = 0.99
# A smaller error is luck, since no laboratory repeats that well.
_LEAST_ERROR = 0.015
# With fewer coats, leaving one out says little, and the allowance is no narrower than that of an untested coat.
FEWEST_COATS = 6
# A result disagrees with the rest if they miss it by this many times their usual miss, and by more than this share.
_OUTLYING = 5.0
_LEAST_OUTLYING = 0.15
# The standard deviation of normal errors, over the median of their sizes.
_PER_MEDIAN = 1.4826


class Factors(NamedTuple):
    # The logarithms: that for all coats, and then each fabric's.
    logarithms: Floats
    # By coat: the logarithm of measured over predicted, when that coat is left out.
    misses: Floats

    @property
    def error(self) -> float:
        """The rms share by which a coat that was left out is missed."""
        return float(np.sqrt(np.mean(np.expm1(-self.misses) ** 2)))

    @property
    def allowance(self) -> float:
        from scipy.special import stdtrit

        spread = max(float(np.sqrt(np.mean(self.misses**2))), _LEAST_ERROR)
        return math.exp(stdtrit(max(len(self.misses) - 1, 1), _CONFIDENCE) * spread)


def fit_factors(uses: Floats, ratios: Floats) -> Factors:
    """`uses` counts each fabric in each coat, as (coats, fabrics). `ratios` are the coats' logarithms."""
    design = np.column_stack([np.ones(len(uses)), uses])
    spreads = np.array([_MODEL_SPREAD, *[_FABRIC_SPREAD] * uses.shape[1]])
    solver = np.linalg.solve(design.T @ design + np.diag((_REPEATABILITY / spreads) ** 2), design.T)
    logarithms, leverages = solver @ ratios, np.einsum("cf,fc->c", design, solver)
    # For ridge regression this is exactly what leaving each out in turn gives.
    return Factors(logarithms, (ratios - design @ logarithms) / (1 - leverages))


def outliers(uses: Floats, ratios: Floats) -> dict[int, float]:
    """Of single results, by index: the logarithm by which the others miss it. The worst is taken out first."""
    found: dict[int, float] = {}
    kept: Indices = np.arange(len(ratios))
    while len(kept) >= FEWEST_COATS and len(found) < len(ratios) // 4:
        worst = _worst(uses[kept], ratios[kept])
        others = np.delete(kept, worst)
        miss = fit_factors(uses[kept], ratios[kept]).misses[worst]
        usual = _PER_MEDIAN * np.median(np.abs(fit_factors(uses[others], ratios[others]).misses))
        is_checked = uses[others][:, uses[kept[worst]] > 0].sum(axis=0) > 0
        # The only coat of a fabric may differ by what that fabric does.
        usual = math.hypot(usual, _FABRIC_SPREAD * math.sqrt((~is_checked).sum()))
        if abs(miss) < max(_OUTLYING * usual, _LEAST_OUTLYING):
            break
        found[int(kept[worst])], kept = float(miss), others
    return found


def _worst(uses: Floats, ratios: Floats) -> int:
    """The result whose miss is largest for its own uncertainty."""
    logarithms, misses = fit_factors(uses, ratios)
    return int(np.argmax(misses * (ratios - logarithms[0] - uses @ logarithms[1:])))
