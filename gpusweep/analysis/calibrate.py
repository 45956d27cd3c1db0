"""Fitting a scenario's parameters to measured temperatures."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gpusweep.analysis.fitting.best_fit import BestFit, best_fit
from gpusweep.analysis.fitting.parameter import SLOPE_STEP, Parameter, bounds_of, doubts, uncertainty
from gpusweep.analysis.fitting.posterior import posterior_samples
from gpusweep.analysis.fitting.residuals import Bench
from gpusweep.analysis.traces import Data, Traces, by_case
from gpusweep.arrays import Floats
from gpusweep.backends import host_for
from gpusweep.cautions import collected, collecting, warn
from gpusweep.engine.case import warn_of_inputs
from gpusweep.engine.history import warn_of_shortfall
from gpusweep.engine.solver import Solver, check_options, check_seed, tolerance_for
from gpusweep.errors import InputError
from gpusweep.model.checks.transfers import specimens_of
from gpusweep.model.measurement import Fit, Misfit
from gpusweep.model.scenario import Scenario, exposure_named
from gpusweep.model.stack.specimens import FittedValues
from gpusweep.progress import Meter, Progress
from gpusweep.sweeps.checks.ranges import warn_of_hot_layers

log = logging.getLogger(__name__)

DEFAULT_FIT = ("outer.h", "inner.h")
# Enough for a pass rate of 99%. The most fill a file of some megabytes, and the fewest give a correlation.
DEFAULT_SAMPLES, _FEWEST_SAMPLES, _MOST_SAMPLES = 2000, 16, 100_000
# In a parameter's coordinate: the distance within which it has ended on a bound.
_ON_A_BOUND = 1e-3
# These serve only to estimate the time left.
_USUAL_BATCHES, _USUAL_DRAWS = 12, 5000
# Residuals that widen the errors by this factor are worth a word.
_WIDENED = 2.0
# An RMSE of this share of the data's standard deviation leaves a quarter of its variance unexplained.
_HOPELESS = 0.5
# A thermocouple's noise is no failure of the model, however flat the data.
_NOISE_C = 0.2


@dataclass(frozen=True, eq=False)
class Calibration(Fit):
    """What `calibrate` found."""

    # With the fitted values set.
    scenario: Scenario = field(repr=False)
    misfit: Misfit
    backend: str
    # By each case that was measured. `misfit` is for all their points together.
    cases: Mapping[str, Misfit] = field(default_factory=dict)


@collecting()
def calibrate(
    scenario: Scenario,
    data: Data,
    fit: Sequence[str] = DEFAULT_FIT,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    case: str | None = None,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
    progress: Progress | None = None,
) -> Calibration:
    """Least squares on the parameters named in `fit`, from the scenario's values, and `samples` of their posterior.

    `data` is measured at the watched place, or by probe, in the exposure of `case`. It may also be a dictionary of
    those by case. A fitted parameter that is a range stays within it. Each simulation runs to the end of its data.
    """
    tolerance = tolerance_for(scenario, tolerance)
    check_options(backend, tolerance, stepper)
    check_seed(seed)
    if not isinstance(samples, int | np.integer) or (samples and not _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES):
        raise InputError(f"samples must be 0, or from {_FEWEST_SAMPLES} to {_MOST_SAMPLES:,}, not {samples!r}.")
    traces = by_case(scenario, data, case)
    parameters = _parameters(scenario, traces, [fit] if isinstance(fit, str) else fit, bounds or {})
    bench, paths = Bench(scenario, traces, parameters), [own.path for own in parameters]
    meter = Meter(_USUAL_BATCHES * (2 * len(paths) + 1) + (_USUAL_DRAWS if samples else 0), progress)
    best = best_fit(bench, bounds_of(parameters), lambda own: Solver(backend, own, stepper), tolerance, meter)

    misfits = bench.misfits(best.residuals)
    for name, misfit in misfits.items():
        _require_likeness(name, misfit)
    errors, correlation = uncertainty(best.jacobian, best.residuals, best.noise)
    for own in bench.cases:
        warn_of_inputs(own.scenario)
    warn(*doubts(paths, errors, correlation), *_reservations(parameters, best))
    warn_of_shortfall("the fitted temperatures", max(best.histories, key=lambda own: own.error_c), tolerance)
    with Solver(backend, tolerance, stepper) as checker:
        warn_of_hot_layers(checker, [(own.designs_at(best.point[None]), [own.exposure]) for own in bench.cases])

    found = {own.path: float(own.value(x)) for own, x in zip(parameters, best.point, strict=True)}
    stderr = {own.path: float(e * (own.scale or found[own.path])) for own, e in zip(parameters, errors, strict=True)}
    drawn: dict[str, Floats] = {}
    if samples:
        # Explicit steps could take for ever at a sample far from the fit.
        with Solver(backend, best.tolerance, "implicit") as solver:
            points = posterior_samples(solver, bench, parameters, best, samples, seed, meter)
        drawn = {own.path: own.value(x) for own, x in zip(parameters, points.T, strict=True)}
        if np.ptp(points, axis=0).all():
            stderr = {path: float(drawn[path].std()) if np.isfinite(own) else own for path, own in stderr.items()}
            correlation = np.atleast_2d(np.corrcoef(list(drawn.values())))
    meter.finish()
    misfit = next(iter(misfits.values())) if len(misfits) == 1 else replace(Misfit._of(misfits), probes={})
    warnings, cases = tuple(collected()), misfits if scenario.cases else {}
    specimens = specimens_of([own.exposure for own in bench.cases], paths)
    values = FittedValues(found, specimens, (f"The calibration warned: {text}" for text in warnings))
    fitted, name = scenario.with_values(values), host_for(backend).name
    return Calibration(values, stderr, correlation, fitted, misfit, name, cases, samples=drawn, warnings=warnings)


def _reservations(parameters: Sequence[Parameter], best: BestFit) -> Iterator[str]:
    low, high = bounds_of(parameters)
    for own, x, margin in zip(parameters, best.point, np.minimum(best.point - low, high - best.point), strict=True):
        if margin < _ON_A_BOUND:
            yield (
                f"{own.path} ended on a bound ({own.value(x):.6g}), so its standard error "
                "means little. Widen the bounds, or check the model."
            )
    if not best.converged:
        yield "The fit did not converge. Start nearer, or fit fewer parameters."
    points, independent = int(best.noise.counts.sum()), best.noise.effective.sum()
    if points > _WIDENED**2 * independent:
        log.info(
            "The residuals follow a pattern in time, so the %s points count as %.0f independent ones. "
            "The errors are widened to match.",
            f"{points:,}",
            independent,
        )


def _require_likeness(case: str, misfit: Misfit) -> None:
    times, measured = misfit.data.times_s, misfit.data.temperatures_c
    if misfit.rmse_c > max(_HOPELESS * float(measured.std()), _NOISE_C):
        raise InputError(
            f"there is no fit{f' in case {case}' if case else ''}, so no parameters are kept: the least RMSE is "
            f"{misfit.rmse_c:.3g} °C, and the data's spread is {measured.std():.3g} °C. Check the column and the units "
            f"first: the data was read as {measured.min():.4g} to {measured.max():.4g} °C over {times[-1]:g} s "
            "(--column, --unit, --time-unit). Then check that the scenario describes the test: `gpusweep single` with "
            "the same --data plots both."
        )


def _parameters(
    scenario: Scenario,
    traces: Mapping[str | None, Traces],
    fit: Sequence[str],
    bounds: Mapping[str, tuple[float, float]],
) -> list[Parameter]:
    exposures = [exposure_named(scenario, name) for name in traces]

    def in_full(path: str) -> str:
        """The name of the case may be left out, if only one was measured."""
        own = exposures[0].path(path)
        return own if len(exposures) == 1 and own in scenario.parameters else path

    paths, bounds = list(dict.fromkeys(map(in_full, fit))), {in_full(path): own for path, own in bounds.items()}
    if not paths or any(own.path("duration_s") in paths for own in exposures):
        raise InputError("name at least one parameter to fit, such as outer.h. The data sets duration_s.")
    for path in bounds.keys() - set(paths):
        raise InputError(f"'{path}' has bounds but is not fitted. Fit it, or drop the bounds.")
    points = sum(len(own.measured_c) for own in traces.values())
    if points <= len(paths) or any(own.times_s[-1] <= 0 for own in traces.values()):
        raise InputError(f"fitting {len(paths)} parameter(s) takes more measured points than that, over some time.")
    parameters = [Parameter.of(scenario, path, bounds.get(path)) for path in paths]
    # One that could change nothing is refused here, and not after the search.
    scenario.with_values({parameter.path: float(parameter.value(SLOPE_STEP)) for parameter in parameters})
    return parameters
