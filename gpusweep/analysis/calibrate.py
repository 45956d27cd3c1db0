"""Fitting a scenario's parameters to a measured skin temperature."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpusweep.analysis.fitted import Parameter, doubts, uncertainty
from gpusweep.analysis.traces import Data, Traces
from gpusweep.arrays import Floats
from gpusweep.cautions import collected, collecting, warn
from gpusweep.engine.case import warn_of_inputs
from gpusweep.engine.history import accurate_history, case_problem, history, warn_of_shortfall
from gpusweep.engine.solver import DEFAULT_TOLERANCE, LEAST_TOLERANCE, Solver, check_options
from gpusweep.errors import GpusweepError, InputError
from gpusweep.model.designs import Designs
from gpusweep.model.measurement import Fit, Misfit
from gpusweep.model.scenario import Scenario, exposure_named
from gpusweep.progress import Meter, Progress
from gpusweep.sweeps.checks.ranges import warn_of_hot_layers

DEFAULT_FIT = ("outer.h", "inner.h")
# In a parameter's coordinate: the step for its slope, and the distance within which it has ended on a bound.
_DIFFERENCE, _ON_A_BOUND = 1e-4, 1e-3
# A fit that needs more is not converging.
_MOST_BATCHES = 60
# It serves only to estimate the time left.
_USUAL_BATCHES = 12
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
    warnings: tuple[str, ...]
    backend: str


@collecting()
def calibrate(
    scenario: Scenario,
    data: Data,
    fit: Sequence[str] = DEFAULT_FIT,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    case: str | None = None,
    backend: str = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    stepper: str = "auto",
    progress: Progress | None = None,
) -> Calibration:
    """Least squares on the parameters named in `fit`, starting from the scenario's values.

    `data` is measured at the watched place, or by probe, in the exposure of `case`. A fitted parameter that is a
    range stays within it. The simulation runs to the end of the data.
    """
    from scipy.optimize import least_squares

    check_options(backend, tolerance, stepper)
    exposure = exposure_named(scenario, case)
    traces, duration_path = Traces(exposure, data), exposure.path("duration_s")

    def in_full(path: str) -> str:
        """The name of the case may be left out."""
        return exposure.path(path) if exposure.path(path) in scenario.parameters else path

    paths = list(dict.fromkeys(map(in_full, [fit] if isinstance(fit, str) else fit)))
    if not paths or duration_path in paths:
        raise InputError("name at least one parameter to fit, such as outer.h. The data sets duration_s.")
    parameters = _parameters(scenario, traces, paths, {in_full(path): own for path, own in (bounds or {}).items()})
    base = scenario.with_values({p.path: p.start for p in parameters} | {duration_path: float(traces.times_s[-1])})
    Designs.only(base)
    exposure = exposure_named(base, case)
    low, high = np.array([(p.coordinate(p.low), p.coordinate(p.high)) for p in parameters]).T

    def designs_at(points: Floats) -> Designs:
        return Designs(base, {p.path: p.value(x) for p, x in zip(parameters, points.T, strict=True)}, len(points))

    problem = case_problem(designs_at(np.zeros((1, len(paths)))), exposure)
    meter = Meter(_USUAL_BATCHES * (2 * len(paths) + 1), progress)
    latest: dict[bytes, tuple[Floats, Floats]] = {}

    def solve(x: Floats) -> tuple[Floats, Floats]:
        """Residuals and Jacobian from one batch. Such close designs have the same counts of elements and steps."""
        if x.tobytes() not in latest:
            step = _DIFFERENCE * np.eye(len(x))
            ahead, behind = np.minimum(x + step, high), np.maximum(x - step, low)
            batch = designs_at(np.vstack([x, ahead, behind]))
            temperatures = history(solver, problem, batch, traces.times_s, scheme).temperatures
            skin = traces.simulated_c(problem, temperatures)
            meter.expect(batch.count)
            meter.bank(batch.count)
            if not np.isfinite(skin).all():
                raise GpusweepError("The fit reached values with no finite solution. Give it bounds.")
            jacobian = (skin[:, 1 : 1 + len(x)] - skin[:, 1 + len(x) :]) / np.diag(ahead - behind)
            latest.clear()
            latest[x.tobytes()] = skin[:, 0] - traces.measured_c, jacobian
        return latest[x.tobytes()]

    x = np.zeros(len(parameters))
    own_tolerance = min(10.0, 3 * tolerance)
    for closeness in (1e-3, 1e-6):
        with Solver(backend, own_tolerance, stepper) as solver:
            start = accurate_history(solver, problem, designs_at(x[None]), traces.times_s)
            scheme = start.scheme
            latest.clear()
            found = least_squares(
                lambda x: solve(x)[0],
                x,
                lambda x: solve(x)[1],
                bounds=(low, high),
                ftol=closeness,
                xtol=closeness,
                gtol=1e-12,
                max_nfev=_MOST_BATCHES,
            )
        # Having got close on a coarse mesh, finish on one whose error is small beside the residuals.
        x, rmse = found.x, math.sqrt(np.mean(found.fun**2))
        own_tolerance = min(tolerance, max(rmse / 30, tolerance / 10, LEAST_TOLERANCE))

    meter.finish()
    values = {p.path: float(p.value(own)) for p, own in zip(parameters, x, strict=True)}
    errors, correlation = uncertainty(found.jac, found.fun)
    stderr = {p.path: float(e * (p.scale or values[p.path])) for p, e in zip(parameters, errors, strict=True)}
    warnings = doubts(paths, errors, correlation)
    for parameter, margin in zip(parameters, np.minimum(x - low, high - x), strict=True):
        if margin < _ON_A_BOUND:
            warnings.append(
                f"{parameter.path} ended on a bound ({values[parameter.path]:.6g}), so its standard error "
                "means little. Widen the bounds, or check the model."
            )
    if found.status == 0:
        warnings.append("The fit did not converge. Start nearer, or fit fewer parameters.")
    misfit = traces.misfit(traces.measured_c + found.fun)
    hopeless = _hopelessness(misfit)
    warn(*hopeless)
    warn_of_inputs(base)
    warn(*warnings)
    warn_of_shortfall("the fitted temperatures", start, tolerance)
    with Solver(backend, tolerance, stepper) as checker:
        warn_of_hot_layers(checker, designs_at(x[None]), [exposure])
    ordered = tuple(dict.fromkeys([*hopeless, *collected()]))
    return Calibration(values, stderr, correlation, scenario.with_values(values), misfit, ordered, solver.cpu.name)


def _hopelessness(misfit: Misfit) -> list[str]:
    times, measured = misfit.data.times_s, misfit.data.temperatures_c
    if not is_hopeless(misfit):
        return []
    return [
        f"The fit is hopeless: its RMSE is {misfit.rmse_c:.3g} °C, and the data's spread is {measured.std():.3g} °C. "
        f"Check the units first: the data was read as {measured.min():.4g} to {measured.max():.4g} °C over "
        f"{times[-1]:g} s (--unit, --time-unit). Then check that the scenario describes the test."
    ]


def is_hopeless(misfit: Misfit) -> bool:
    return misfit.rmse_c > max(_HOPELESS * float(misfit.data.temperatures_c.std()), _NOISE_C)


def _parameters(
    scenario: Scenario, data: Traces, paths: list[str], bounds: Mapping[str, tuple[float, float]]
) -> list[Parameter]:
    for path in bounds.keys() - set(paths):
        raise InputError(f"'{path}' has bounds but is not fitted. Fit it, or drop the bounds.")
    if len(data.measured_c) <= len(paths) or data.times_s[-1] <= 0:
        raise InputError(f"fitting {len(paths)} parameter(s) takes more measured points than that, over some time.")
    return [Parameter.of(scenario, path, bounds.get(path)) for path in paths]
