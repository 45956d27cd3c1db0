"""The samples of a calibration, and the reasons to doubt them."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.cautions import listed, warn
from gpusweep.engine.job import Job
from gpusweep.progress import Meter
from gpusweep.studies.calibrate.best_fit import BestFit
from gpusweep.studies.calibrate.parameter import Parameter, bounds_of
from gpusweep.studies.calibrate.residuals import Bench
from gpusweep.studies.calibrate.sampler import Posterior, Target, sample

# With fewer independent samples, the ends of a 95% interval are unreliable (Vehtari and others, 2021).
_FEWEST_EFFECTIVE = 400
# A bound sets a range if this share of the samples lies near it.
_AT_A_BOUND = 0.002
# That is, within this share of their extent.
_NEAR_A_BOUND = 0.03
# A log-likelihood that is higher by more than this is no accident of the mesh.
_BETTER_FIT = 2.0
# The solver's error at a sample may be this share of the noise, or its tolerance, whichever is larger.
_ERROR_SHARE = 0.2


def posterior_samples(
    job: Job, bench: Bench, parameters: Sequence[Parameter], best: BestFit, count: int, seed: int, meter: Meter
) -> Floats:
    """(samples, parameters), in the parameters' coordinates."""
    schemes = [history.scheme for history in bench.refined(job, best.point[None])]

    def residuals(points: Floats) -> Floats:
        meter.expect(len(points))
        found = bench.residuals(job, points, schemes)
        meter.bank(len(points))
        return found

    posterior = sample(Target(residuals, best.noise, *bounds_of(parameters)), best.point, count, seed)
    warn(*_doubts(parameters, posterior))

    # The mesh was chosen for the best fit alone, so the samples furthest from it are solved again on a finer one.
    extremes = posterior.samples[np.union1d(posterior.samples.argmin(axis=0), posterior.samples.argmax(axis=0))]
    finer = bench.residuals(job, extremes, [scheme._replace(split=2 * scheme.split) for scheme in schemes])
    errors = np.sqrt(best.noise.variances(finer - residuals(extremes)))
    allowed = np.maximum(_ERROR_SHARE * np.sqrt(best.noise.variances(best.residuals)), 2 * job.tolerance)
    if not (errors <= allowed).all():
        warn(
            f"The outermost samples were solved with an error of {errors.max():.2g} °C, which is not small beside "
            "the noise. Tighten the tolerance, or narrow the bounds."
        )
    return posterior.samples


def _doubts(parameters: Sequence[Parameter], posterior: Posterior) -> Iterator[str]:
    if posterior.effective < _FEWEST_EFFECTIVE:
        yield (
            f"The samples have not converged: they are worth only {posterior.effective:.0f} independent ones, and "
            "their intervals may be too narrow. Fit fewer parameters, narrow the bounds, or add a trace."
        )
    if posterior.gain > _BETTER_FIT:
        better = listed(
            [
                f"{parameter.path} = {parameter.value(x):.4g}"
                for parameter, x in zip(parameters, posterior.best, strict=True)
            ]
        )
        yield f"The samples found a better fit than least squares did, at {better}. Fit again from there."
    bounded = []
    for parameter, samples in zip(parameters, posterior.samples.T, strict=True):
        near = _NEAR_A_BOUND * np.ptp(samples)
        ends = [
            x
            for x in (parameter.low, parameter.high)
            if np.mean(abs(samples - parameter.coordinate(x)) < near) >= _AT_A_BOUND
        ]
        bounded += [f"{parameter.path} (at {listed([f'{end:.4g}' for end in ends])})"] if ends else []
    if bounded:
        yield (
            f"The bounds, and not the data, set the range of {listed(bounded)}, so a prediction's interval depends on "
            "them. Give bounds that you believe, or add a trace of another stack or exposure."
        )
