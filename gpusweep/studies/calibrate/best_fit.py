"""The values that fit best: bounded least squares, in which each series is weighed by its own noise."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.engine.history import History
from gpusweep.engine.job import Job
from gpusweep.engine.options import LEAST_TOLERANCE, LOOSEST_TOLERANCE
from gpusweep.errors import GpusweepError
from gpusweep.progress import Meter
from gpusweep.studies.calibrate.noise import Noise
from gpusweep.studies.calibrate.parameter import SLOPE_STEP
from gpusweep.studies.calibrate.residuals import Bench

# A fit that needs more batches is not converging.
_MOST_BATCHES = 60
# Nor is one that needs more changes of its weights.
_MOST_WEIGHINGS = 12
# The correlation of the noise is estimated in so many of those, and then held, so that the weights must settle.
_CORRELATION_WEIGHINGS = 3
# Weights that change by less than this share have settled.
_SETTLED = 0.05
# The estimate of a history's error is that of the level before it, which is at least so many times too large.
_OVERESTIMATE = 3.0


class BestFit(NamedTuple):
    point: Floats
    # Both without weights.
    residuals: Floats
    jacobian: Floats
    noise: Noise
    converged: bool
    # The one that the fit ended with.
    tolerance: float


class _Slopes:
    """Residuals and Jacobian from one batch. Such close designs have the same counts of elements and steps."""

    def __init__(self, residuals: Callable[[Floats], Floats], low: Floats, high: Floats, meter: Meter) -> None:
        self._residuals, self._low, self._high, self._meter = residuals, low, high, meter
        self._latest: dict[bytes, tuple[Floats, Floats]] = {}

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        if x.tobytes() not in self._latest:
            step = SLOPE_STEP * np.eye(len(x))
            ahead, behind = np.minimum(x + step, self._high), np.maximum(x - step, self._low)
            found = self._residuals(np.vstack([x, ahead, behind]))
            self._meter.expect(len(found))
            self._meter.bank(len(found))
            if not np.isfinite(found).all():
                raise GpusweepError("The fit reached values with no finite solution. Give it bounds.")
            jacobian = (found[1 : 1 + len(x)] - found[1 + len(x) :]).T / np.diag(ahead - behind)
            self._latest = {x.tobytes(): (found[0], jacobian)}
        return self._latest[x.tobytes()]

    def least_squares(self, start: Floats, weights: Floats, closeness: float) -> Any:
        from scipy.optimize import least_squares

        return least_squares(
            lambda x: weights * self.at(x)[0],
            start,
            lambda x: weights[:, None] * self.at(x)[1],
            bounds=(self._low, self._high),
            ftol=closeness,
            xtol=closeness,
            gtol=1e-12,
            max_nfev=_MOST_BATCHES,
        )


def best_fit(job: Job, bench: Bench, bounds: tuple[Floats, Floats]) -> BestFit:
    """It gets close on a coarse mesh, and finishes on one whose error is small beside the residuals."""

    def slopes_on(histories: Sequence[History]) -> _Slopes:
        schemes = [history.scheme for history in histories]
        return _Slopes(lambda points: bench.residuals(job, points, schemes), *bounds, job.meter)

    start, weights = np.zeros(len(bounds[0])), np.ones(sum(bench.counts))
    coarse = job.part(tolerance=min(LOOSEST_TOLERANCE, 3 * job.tolerance))
    found = slopes_on(bench.refined(coarse, start[None])).least_squares(start, weights, 1e-3)
    quietest = min(math.sqrt(np.mean(series**2)) for series in np.split(found.fun, np.cumsum(bench.counts)[:-1]))
    fine = min(job.tolerance, max(quietest / 30, job.tolerance / 10, LEAST_TOLERANCE))

    histories = bench.refined(job.part(tolerance=fine), found.x[None])
    slopes, least_c = slopes_on(histories), max(min(history.error_c, fine) for history in histories) / _OVERESTIMATE
    for weighing in range(_MOST_WEIGHINGS):
        found = slopes.least_squares(found.x, weights, 1e-6)
        residuals, jacobian = slopes.at(found.x)
        if weighing < _CORRELATION_WEIGHINGS:
            noise = Noise.of(residuals, bench.counts, len(start), max(least_c, LEAST_TOLERANCE))
        before, weights = weights, noise.weights(residuals)
        weights = weights / weights.max()
        if settled := np.allclose(weights, before, rtol=_SETTLED, atol=0):
            break
    return BestFit(found.x, residuals, jacobian, noise, settled and found.status != 0, fine)
