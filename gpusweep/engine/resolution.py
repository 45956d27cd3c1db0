"""The resolution that should give an error of about `aim_k`. What it does give is always checked."""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.backends.base import FLOAT64, Precision
from gpusweep.kernel.inputs import Form, Resolution
from gpusweep.kernel.march import Stepper


class Scheme(NamedTuple):
    """How to solve a batch. Each number is one for all designs, or one for each."""

    stepper: Stepper
    aim_k: float | Floats
    band_k: float | Floats
    split: float | Floats = 1.0
    precision: Precision = FLOAT64
    # Roughly, for a design, in explicit cell updates.
    work: float = 1e4
    # False for a history, which is of every face. The bound on folding is for the skin alone.
    folds: bool = True
    # By case, the slots that each segment is likely to need, if that is known without asking every design.
    rooms: tuple[tuple[int, ...], ...] = ()
    # Whether it is for a whole sweep, and not for a rung of the ladder.
    shared: bool = False
    # By case, a factor on the aim.
    case_aims: tuple[float, ...] = ()

    def of_case(self, index: int) -> "Scheme":
        return self._replace(aim_k=self.aim_k * self.case_aims[index]) if self.case_aims else self

    def take(self, indices: Indices) -> "Scheme":
        return Scheme._make(part[indices] if isinstance(part, np.ndarray) else part for part in self)


class _Settings(NamedTuple):
    """As in `Resolution`, for an aim of `_AIM_K`."""

    # Of the error in time, where nothing melts. A melting front makes either stepper second order.
    order: int
    growth: float
    nonlinear_growth: float
    melting_growth: float
    spacing: float
    fading: float
    earliest: float


# These were found by measuring the hot suit, the cold suit and coats in a fire against converged solutions, and are
# set so that steps and elements err about equally there. Other values only cost time.
_AIM_K = 0.01
_MELTING_SPACING = 0.05
_SETTINGS: dict[Stepper, _Settings] = {
    "explicit": _Settings(
        order=2,
        growth=0.06,
        nonlinear_growth=0.055,
        melting_growth=0.024,
        spacing=0.65,
        fading=2.0,
        earliest=0.02,
    ),
    "implicit": _Settings(
        order=3,
        growth=0.2,
        nonlinear_growth=0.22,
        melting_growth=0.052,
        spacing=0.55,
        fading=20.0,
        earliest=1e-9,
    ),
}
# The bound on folding may take this share of the error that is aimed at. The true error is several times smaller.
FOLDING_SHARE = 1 / 3
# Heat moves through a layer whose conductivity rises as a front. For the few designs that it troubles, a resolution
# that all share needs this much finer steps and elements.
_TABLE_GROWTH, _TABLE_SPACING = 0.72, 0.64
# When melting starts or ends, the error jumps, and then fades. Where that happens after this share of the run, no other
# design can vouch for the last temperature.
_LATEST_MELTING = 0.7
# Past this, the errors no longer follow their orders.
COARSEST_AIM_K = 0.2


def _folding_budget_k(scheme: Scheme) -> float | Floats:
    """Two rungs may fold the same node, and so cannot see that error. It must shrink faster than those they see."""
    if not (scheme.folds and scheme.stepper == "explicit"):
        return 0.0
    return FOLDING_SHARE * np.minimum(scheme.aim_k, COARSEST_AIM_K) / scheme.split**3


def resolution_for(form: Form, scheme: Scheme) -> Resolution[float | Floats]:
    own, split = _SETTINGS[scheme.stepper], scheme.split
    aim = np.minimum(scheme.aim_k, COARSEST_AIM_K) / _AIM_K
    if form.melts:
        growth = own.melting_growth * aim ** (1 / 2)
    else:
        growth = (own.growth if form.linear else own.nonlinear_growth) * aim ** (1 / own.order)
    spacing = own.spacing
    if form.conducts and scheme.shared:
        growth, spacing = _TABLE_GROWTH * growth, _TABLE_SPACING * spacing
    return Resolution(
        growth=growth,
        fading=own.fading,
        earliest=own.earliest,
        spacing=spacing * aim ** (1 / 4),
        melting_spacing=_MELTING_SPACING * aim ** (1 / 2),
        folding_k=_folding_budget_k(scheme),
        latest_melting=_LATEST_MELTING if scheme.shared else 1.0,
        split=split,
        band_k=scheme.band_k,
    )
