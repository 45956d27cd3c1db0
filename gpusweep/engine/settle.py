"""Solving designs again, ever finer and in float64, until each verdict is certain."""

import numpy as np

from gpusweep.arrays import Array, Floats, Mask
from gpusweep.backends.base import UNSETTLED, judge_on_host
from gpusweep.engine.accuracy import Group, worth_refining
from gpusweep.engine.columns import HIGH, LOW, MID, against_limits, all_columns, confine, intervals, reachable
from gpusweep.engine.solver import FLOAT64, Solver
from gpusweep.model.designs import Designs
from gpusweep.model.scenario import melts
from gpusweep.numerics.scheme import Scheme

_FINEST_SPLIT = 32
_CHEAP_WORK = 5e5


def settle(solver: Solver, designs: Designs, group: Group, first_pass: Floats, leading: Mask) -> tuple[Floats, Array]:
    """Tighter intervals and verdicts for designs of one group. Each is solved again at least once, and
    the `leading` ones twice where that is cheap.

    Every round halves cells and steps, and Richardson extrapolation removes the second-order error.
    The change from one round to the next bounds what is left.
    """
    # A melting front's error is not smooth enough to trust a bound below the last change.
    melting = melts(designs.scenario)
    result, active = np.empty((3, *first_pass.shape)), np.arange(designs.count)
    verdicts = np.empty(designs.count, np.int8)
    scheme, previous, extrapolated = group.finer, first_pass, None
    while True:
        some = designs.take(active)
        band = group.band / scheme.resolution.split**3
        values = intervals(np, some, solver.readings(some, scheme, FLOAT64, band), band)
        with np.errstate(invalid="ignore"):
            change = _difference(values[MID], previous)
            previous = values[MID].copy()
            values += np.where(np.isfinite(change), change / 3, 0.0)
            doubt = np.abs(change) * (1.0 if melting else 1 / 2)
            if extrapolated is not None:
                drift = np.abs(_difference(values[MID], extrapolated))
                doubt = np.maximum(drift, doubt if melting else doubt / 6)
            extrapolated = values[MID].copy()
            # Infinite where one round found a crossing and the other none.
            values[LOW] = np.where(np.isinf(doubt), 0.0, values[LOW] - doubt)
            values[HIGH] += doubt
        confine(np, some, values, *reachable(np, some, some))
        result[:, :, active] = values

        verdicts[active] = judge_on_host(*against_limits(np, some, all_columns(np, some, values))).each
        open_ = verdicts[active] == UNSETTLED
        if scheme is group.finer and scheme.work < _CHEAP_WORK:
            open_ |= leading[active]
        if not open_.any() or scheme.resolution.split >= _FINEST_SPLIT:
            return result, verdicts
        scheme = Scheme.build(scheme.envelope, scheme.resolution.halved())
        if not worth_refining(solver, scheme, for_verdict=True):
            return result, verdicts
        active, previous, extrapolated = active[open_], previous[:, open_], extrapolated[:, open_]


def _difference(a: Floats, b: Floats) -> Floats:
    """Two crossings that never happen agree."""
    return np.where(a == b, 0.0, a - b)
