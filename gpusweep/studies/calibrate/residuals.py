"""Simulated less measured, for any values of the fitted parameters, over every case that was measured."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.engine.history import History, accurate_history, case_problem, history
from gpusweep.engine.job import Job
from gpusweep.engine.resolution import Scheme
from gpusweep.model.designs import Designs
from gpusweep.model.measurement import Misfit
from gpusweep.model.scenario import Scenario, exposure_named, exposures_of, numbers_reached
from gpusweep.studies.calibrate.parameter import Parameter
from gpusweep.studies.traces import Traces


class MeasuredCase:
    """One case, which runs to the end of its data."""

    def __init__(self, scenario: Scenario, case: str | None, traces: Traces, parameters: Sequence[Parameter]) -> None:
        values = {parameter.path: parameter.start for parameter in parameters}
        values[exposure_named(scenario, case).path("duration_s")] = float(traces.times_s[-1])
        # A watch may start after the data has ended, and has no part in a history.
        for exposure in exposures_of(scenario):
            late = (place for place in exposure.places if place.watch.from_s is not None)
            values |= {exposure.place_path(place, "from_s"): 0.0 for place in late}
        self.scenario = Designs.only(scenario.with_values(values)).scenario
        self.traces, self._parameters = traces, parameters
        self._paths = [numbers_reached(scenario, parameter.path) for parameter in parameters]
        self.exposure = exposure_named(self.scenario, case)
        self._problem = case_problem(self.designs_at(np.zeros((1, len(parameters)))), self.exposure)

    def designs_at(self, points: Floats) -> Designs:
        columns = zip(self._parameters, self._paths, points.T, strict=True)
        values = {path: parameter.value(x) for parameter, paths, x in columns for path in paths}
        return Designs(self.scenario, values, len(points))

    def refined(self, job: Job, points: Floats) -> History:
        """Its scheme meets the solver's tolerance at these points."""
        return accurate_history(
            job, self._problem, self.designs_at(points), self.traces.times_s, "the fitted temperatures"
        )

    def residuals(self, job: Job, points: Floats, scheme: Scheme) -> Floats:
        found = history(job, self._problem, self.designs_at(points), self.traces.times_s, scheme)
        return np.asarray(self.traces.simulated_c(self._problem, found.temperatures).T - self.traces.measured_c)


class Bench:
    """All measured cases. Their points stand end to end in a row of residuals."""

    def __init__(
        self, scenario: Scenario, traces: Mapping[str | None, Traces], parameters: Sequence[Parameter]
    ) -> None:
        self.cases = [MeasuredCase(scenario, name, measured, parameters) for name, measured in traces.items()]
        # Of each series: a place in a case.
        self.counts = [len(series.times_s) for measured in traces.values() for series in measured.data.values()]

    def refined(self, job: Job, points: Floats) -> list[History]:
        return [case.refined(job, points) for case in self.cases]

    def residuals(self, job: Job, points: Floats, schemes: Sequence[Scheme]) -> Floats:
        """(points, measured points)"""
        return np.hstack(
            [case.residuals(job, points, scheme) for case, scheme in zip(self.cases, schemes, strict=True)]
        )

    def misfits(self, residuals: Floats) -> dict[str, Misfit]:
        """By case."""
        ends = pairwise(accumulate((len(case.traces.measured_c) for case in self.cases), initial=0))
        return {
            case.exposure.name: case.traces.misfit(case.traces.measured_c + residuals[first:last])
            for case, (first, last) in zip(self.cases, ends, strict=True)
        }
