"""The resolution that should give an error of about `target_k`. Its caller checks what it does give."""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.backends.base import FLOAT64, Precision
from gpusweep.kernel.inputs import Resolution, Specialisation
from gpusweep.kernel.integration import Stepper
from gpusweep.kernel.physics.conduction import VariableConductivity
from gpusweep.kernel.physics.term import Storage


class Scheme(NamedTuple):
    """How to solve a batch. Each number is one for all designs, or one for each."""

    stepper: Stepper
    target_k: float | Floats
    band_k: float | Floats
    split: float | Floats = 1.0
    precision: Precision = FLOAT64
    # Roughly, for a design, in explicit node updates.
    work: float = 1e4
    # True for a history. Otherwise the shortcuts are taken that are good for the watched places alone.
    every_face: bool = False
    # By case, the elements that each segment is likely to need, if that is known without asking every design.
    element_counts: tuple[tuple[int, ...], ...] = ()
    # Whether it is for a whole sweep, and not for a level of the refinement.
    shared: bool = False
    # By case, a factor on the target.
    case_targets: tuple[float, ...] = ()

    def of_case(self, index: int) -> "Scheme":
        return self._replace(target_k=self.target_k * self.case_targets[index]) if self.case_targets else self

    def take(self, indices: Indices) -> "Scheme":
        return Scheme._make(part[indices] if isinstance(part, np.ndarray) else part for part in self)


class _Settings(NamedTuple):
    """As in `Resolution`, for a target of `_TARGET_K`."""

    # Of the error in time, where nothing melts. A melting front makes either stepper second order.
    order: int
    growth: float
    nonlinear_growth: float
    melting_growth: float
    spacing: float
    decay: float
    earliest: float


# These were found by measuring the hot suit, the cold suit and coats in a fire against converged solutions, and are
# set so that steps and elements err about equally there. Other values only cost time: see benchmarks/tuning.py.
_TARGET_K = 0.01
_MELTING_SPACING = 0.05
_SETTINGS: dict[Stepper, _Settings] = {
    "explicit": _Settings(2, 0.06, 0.055, 0.024, 0.65, 2.0, 0.02),
    "implicit": _Settings(3, 0.2, 0.22, 0.052, 0.55, 20.0, 1e-9),
}
# The same for a wet stack, at its own target, from coats with water in the liner or the shell, on both backings. The
# miss is that of a stage with no guess. There, the noise of a larger one makes more designs need another level.
_WET_TARGET_K = 0.1
_COARSEST_WET_K = 1.0
_WET_GROWTH = 0.45
_WET_SPACING = 0.24
_WET_MISS_K = 0.075
# Ten times that miss, so that its noise cuts no step.
_SWERVE_K = 0.75
# A miss is made good in the next step, however short, and would show as a rate. So it is cut to this share.
_MISS_FOR_RATES = 1e-3
# A face radiates little until it is hot, so the skin needs no first step that is shorter than the face's time constant.
_HEATING = 32.0
# The face itself does, and so does a wet stack, which dries there as it heats.
_RESOLVED_HEATING = 4.0
# Newton's method stops at this change and this miss. What is left then is of fourth order in the step, like the step's
# own error. A looser target allows a miss in proportion, which goes with the square of a change.
_CHANGE_K = 4.0
_MISS_K = 0.1
# The bound on folding may take this share of the target error. The true error is several times smaller.
FOLDING_SHARE = 1 / 3
# In a resolution that all share it may take more, since the sample is held to solutions in which nothing is folded.
_SHARED_FOLDING_SHARE = 1.0
# An element that is this share of the size that it could be makes up for the larger error of soft halves. Such a layer
# may have one element at two levels, so the share shrinks quickly.
_SOFT_SIZE = 0.35
# Heat moves through a layer whose conductivity rises as a front. For the few designs that it troubles, a resolution
# that all share needs this much finer steps and elements.
_TABLE_GROWTH = 0.72
_TABLE_SPACING = 0.64
# The corners of a table of specific heat move through a layer as weak fronts, which need this much finer ones again.
_STORAGE_GROWTH = 0.55
_STORAGE_SPACING = 0.42
# When melting starts or ends, the error jumps, and then fades. Where that happens after this share of the run, no other
# design can vouch for the last temperature.
_LATEST_MELTING = 0.7
# If melting ends, or a watched place passes the corner of a table, within the last step of a run or a pulse, several
# levels would smear that alike, and their error would go unseen.
_LAST_HALVINGS = 5.0
# Past this, the errors no longer follow their orders.
COARSEST_TARGET_K = 0.2


def _folding_budget_k(scheme: Scheme) -> float | Floats:
    """Two levels may fold the same node, and so cannot see that error. It must shrink faster than those they see."""
    if scheme.every_face or scheme.stepper != "explicit":
        return 0.0
    share = _SHARED_FOLDING_SHARE if scheme.shared else FOLDING_SHARE
    return share * np.minimum(scheme.target_k, COARSEST_TARGET_K) / scheme.split**3


def resolution_for(
    features: Specialisation, scheme: Scheme, *, feels_corners: bool = False
) -> Resolution[float | Floats]:
    settings, split = _SETTINGS[scheme.stepper], scheme.split
    target = np.minimum(scheme.target_k, COARSEST_TARGET_K) / _TARGET_K
    # What a scenario does not use stays one number, since a launch has to copy any that each design has its own of.
    wet_scale = (np.minimum(scheme.target_k, _COARSEST_WET_K) / _WET_TARGET_K) ** (1 / 2) if features.wet else 1.0
    if features.melts:
        growth = settings.melting_growth * target ** (1 / 2)
    elif features.wet:
        growth = _WET_GROWTH * wet_scale
    else:
        growth = (settings.growth if features.linear else settings.nonlinear_growth) * target ** (1 / settings.order)
    spacing, looseness = settings.spacing, 1.0 if features.linear or scheme.every_face else np.maximum(target, 1.0)
    if VariableConductivity in features.terms and scheme.shared:
        growth, spacing = _TABLE_GROWTH * growth, _TABLE_SPACING * spacing
    if not features.wet and any(issubclass(term, Storage) and not term.melts for term in features.terms):
        growth, spacing = (1.0 if features.melts else _STORAGE_GROWTH) * growth, _STORAGE_SPACING * spacing
    return Resolution(
        growth=growth,
        decay=settings.decay,
        earliest=settings.earliest,
        heating=_RESOLVED_HEATING if scheme.every_face or features.wet else _HEATING,
        spacing=spacing * np.sqrt(np.sqrt(target)),
        melting_spacing=_MELTING_SPACING * target ** (1 / 2) if features.melts else _MELTING_SPACING,
        soft_size=_SOFT_SIZE / (split * np.maximum(1.0, split**2)),
        wet_spacing=_WET_SPACING * wet_scale,
        wet_miss_k=_WET_MISS_K * wet_scale**2 * (_MISS_FOR_RATES if features.needs_rate else 1.0),
        swerve_k=_SWERVE_K * wet_scale**2,
        change_k=_CHANGE_K * looseness ** (1 / 2),
        miss_k=_MISS_K if features.linear else _MISS_K * looseness / split,
        folding_k=_folding_budget_k(scheme),
        latest_melting=_LATEST_MELTING if scheme.shared else 1.0,
        last_halvings=_LAST_HALVINGS if features.melts or feels_corners else 0.0,
        split=split,
        band_k=scheme.band_k,
    )
