"""Fitting a scenario's parameters to measured temperatures."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, overload

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.cautions import collecting, warn
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options, check_seed
from gpusweep.errors import InputError
from gpusweep.model.checks.transfers import specimens_of
from gpusweep.model.measurement import Fit, Misfit
from gpusweep.model.scenario import Scenario, exposure_named
from gpusweep.model.stack.specimens import FittedValues
from gpusweep.progress import Progress
from gpusweep.results.answer import Answer
from gpusweep.studies.calibrate.best_fit import BestFit, best_fit
from gpusweep.studies.calibrate.parameter import SLOPE_STEP, Parameter, bounds_of, doubts, uncertainty
from gpusweep.studies.calibrate.posterior import posterior_samples
from gpusweep.studies.calibrate.residuals import Bench
from gpusweep.studies.laboratory.study import LabCalibration, learn_ratings
from gpusweep.studies.study import run_study
from gpusweep.studies.traces import Data, Traces, by_case

log = logging.getLogger(__name__)

DEFAULT_FIT = ("outer.h", "inner.h")
# Enough for a pass rate of 99%.
DEFAULT_SAMPLES = 2000
# Fewer give no correlation.
_FEWEST_SAMPLES = 16
# So many fill a file of some megabytes.
_MOST_SAMPLES = 100_000
# In a parameter's coordinate: the distance within which it has ended on a bound.
_ON_A_BOUND = 1e-3
# These serve only to estimate the time left.
_USUAL_BATCHES = 12
_USUAL_DRAWS = 5000
# Residuals that widen the errors by this factor are worth a word.
_WIDENED = 2.0
# An RMSE of this share of the data's standard deviation leaves a quarter of its variance unexplained.
_HOPELESS = 0.5
# A thermocouple's noise is no failure of the model, however flat the data.
_NOISE_C = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration(Fit, Answer):
    """What `calibrate` found from traces. Its scenario has the fitted values set.

    Attributes:
        misfit: The `rmse_c`, `max_error_c` and `points` of all traces together.
        cases: The same for each case that was measured.
    """

    misfit: Misfit
    cases: Mapping[str, Misfit] = field(default_factory=dict)


@overload
def calibrate(scenario: Scenario, data: Data, fit: Sequence[str] = ..., **options: Any) -> Calibration: ...
@overload
def calibrate(scenario: Scenario, *, results: Any, **options: Any) -> LabCalibration: ...
@collecting()  # type: ignore[misc]
def calibrate(
    scenario: Scenario,
    data: Data | None = None,
    fit: Sequence[str] = DEFAULT_FIT,
    *,
    results: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    case: str | None = None,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
    progress: Progress | None = None,
) -> Calibration | LabCalibration:
    """Fit parameters to measured traces, or learn the ratings of coats from a laboratory's table of results.

    Args:
        data: The measurement at the watched place, or a dictionary of measurements by probe. For several traces, it is
            a dictionary of those by case. Each simulation runs to the end of its data.
        fit: The paths to fit, starting from the scenario's values.
        results: In the place of `data`, a laboratory's table, as a path or a DataFrame.
        sheet: The sheet that holds that table, if a workbook has several.
        encoding: The code page of that table, if the guess is wrong.
        bounds: The least and the greatest value of a parameter, by path. One that is a range stays within it.
        case: The case that was measured.
        samples: The number of samples of the posterior. With 0, none are drawn.

    Returns:
        A `Calibration` for `data`, and a `LabCalibration` for `results`.
    """
    if (data is None) == (results is None):
        raise InputError("give either a measured temperature (--data) or a laboratory's table (--results).")
    if data is None:
        if tuple(fit) != DEFAULT_FIT or bounds or case:
            raise InputError("--fit, --bounds and --case are for a trace. A table of results takes none of them.")
        return learn_ratings(scenario, results, sheet, encoding, backend=backend, tolerance=tolerance, stepper=stepper)
    options = Options.given(scenario, backend, tolerance, stepper).on_host()
    check_seed(seed)
    if not isinstance(samples, int | np.integer) or (samples and not _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES):
        raise InputError(f"samples must be 0, or from {_FEWEST_SAMPLES} to {_MOST_SAMPLES:,}, not {samples!r}.")
    traces = by_case(scenario, data, case)
    parameters = _parameters(scenario, traces, [fit] if isinstance(fit, str) else fit, bounds or {})
    bench = Bench(scenario, traces, parameters)
    study = partial(_calibrate, scenario=scenario, bench=bench, parameters=parameters, samples=samples, seed=seed)
    found = run_study(study, [measured.scenario for measured in bench.cases], options, progress)
    # Wherever the values go, the fit's warnings go with them.
    specimens = specimens_of([measured.exposure for measured in bench.cases], found.values)
    is_dry = bool(specimens) and not any(measured.exposure.is_conditioned for measured in bench.cases)
    cautions = (f"The calibration warned: {text}" for text in found.warnings)
    values = FittedValues(found.values, specimens, cautions, is_dry)
    return replace(found, scenario=scenario.with_values(values), values=values, warnings=tuple(found.warnings))


def _calibrate(
    job: Job, scenario: Scenario, bench: Bench, parameters: list[Parameter], samples: int, seed: int
) -> Calibration:
    paths = [parameter.path for parameter in parameters]
    job.meter.start(_USUAL_BATCHES * (2 * len(paths) + 1) + (_USUAL_DRAWS if samples else 0))
    best = best_fit(job, bench, bounds_of(parameters))
    misfits = bench.misfits(best.residuals)
    for name, misfit in misfits.items():
        _require_likeness(name, misfit)
    errors, correlation = uncertainty(best.jacobian, best.residuals, best.noise)
    warn(*doubts(paths, errors, correlation), *_reservations(parameters, best))
    job.findings.measured += [(measured.designs_at(best.point[None]), measured.exposure) for measured in bench.cases]

    values, stderr, drawn = dict[str, float](), dict[str, float](), dict[str, Floats]()
    for parameter, coordinate, error in zip(parameters, best.point, errors, strict=True):
        values[parameter.path] = float(parameter.value(coordinate))
        stderr[parameter.path] = float(error * (parameter.scale or values[parameter.path]))
    if samples:
        # Explicit steps could take for ever at a sample far from the fit.
        sampling = job.part(tolerance=best.tolerance, stepper="implicit")
        points = posterior_samples(sampling, bench, parameters, best, samples, seed, job.meter)
        drawn = {parameter.path: parameter.value(x) for parameter, x in zip(parameters, points.T, strict=True)}
        if np.ptp(points, axis=0).all():
            stderr = {path: float(drawn[path].std()) if np.isfinite(error) else error for path, error in stderr.items()}
            correlation = np.atleast_2d(np.corrcoef(list(drawn.values())))
    misfit = next(iter(misfits.values())) if len(misfits) == 1 else replace(Misfit._of(misfits), probes={})
    cases = misfits if scenario.cases else {}
    return Calibration(values, stderr, correlation, scenario=scenario, misfit=misfit, cases=cases, samples=drawn)


def _reservations(parameters: Sequence[Parameter], best: BestFit) -> Iterator[str]:
    low, high = bounds_of(parameters)
    for parameter, x, margin in zip(
        parameters, best.point, np.minimum(best.point - low, high - best.point), strict=True
    ):
        if margin < _ON_A_BOUND:
            yield (
                f"{parameter.path} ended on a bound ({parameter.value(x):.6g}), so its standard error "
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
        in_case = exposures[0].path(path)
        return in_case if len(exposures) == 1 and in_case in scenario.parameters else path

    paths, bounds = list(dict.fromkeys(map(in_full, fit))), {in_full(path): ends for path, ends in bounds.items()}
    if not paths or any(exposure.path("duration_s") in paths for exposure in exposures):
        raise InputError("name at least one parameter to fit, such as outer.h. The data sets duration_s.")
    for path in bounds.keys() - set(paths):
        raise InputError(f"'{path}' has bounds but is not fitted. Fit it, or drop the bounds.")
    points = sum(len(measured.measured_c) for measured in traces.values())
    if points <= len(paths) or any(measured.times_s[-1] <= 0 for measured in traces.values()):
        raise InputError(f"fitting {len(paths)} parameter(s) takes more measured points than that, over some time.")
    parameters = [Parameter.of(scenario, path, bounds.get(path)) for path in paths]
    # One that could change nothing is refused here, and not after the search.
    scenario.with_values({parameter.path: float(parameter.value(SLOPE_STEP)) for parameter in parameters})
    return parameters
