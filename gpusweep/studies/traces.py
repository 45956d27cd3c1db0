"""Measurements at the watched place or at probes, laid beside a history."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from gpusweep.arrays import Floats, is_frame
from gpusweep.engine.problem import Problem
from gpusweep.errors import InputError, located, suggest
from gpusweep.model.exposure import Exposure
from gpusweep.model.measurement import WATCH, Measurement, Misfit
from gpusweep.model.scenario import Scenario, exposure_named

# One for the watched place, or one for each of some probes by name. Each is a `Measurement`, a path, a Series or a
# DataFrame.
Data: TypeAlias = Any


def _places(exposure: Exposure) -> dict[str, int]:
    return {WATCH: 0, **exposure.probes}


def by_place(exposure: Exposure, data: Data) -> dict[str, Measurement]:
    measured, known = dict(data) if isinstance(data, Mapping) else {WATCH: data}, _places(exposure)
    if not measured:
        raise InputError("give at least one measurement.")
    for name in measured.keys() - known:
        raise InputError(f"no probe is named '{name}'. {suggest(str(name), known)}")
    return {name: _as_measurement(measurement) for name, measurement in measured.items()}


def _as_measurement(given: Any) -> Measurement:
    if isinstance(given, Measurement):
        return given
    if not (isinstance(given, str | os.PathLike) or is_frame(given)):
        raise InputError(f"data must be a Measurement, a path, a Series or a DataFrame, not {type(given).__name__}.")
    from gpusweep.readers.series import read_measurement

    return read_measurement(given)


class Traces:
    def __init__(self, exposure: Exposure, data: Data) -> None:
        self.data = by_place(exposure, data)
        self._places = [_places(exposure)[name] for name in self.data]
        self.times_s = np.unique(np.concatenate([measurement.times_s for measurement in self.data.values()]))
        self.measured_c = np.concatenate([measurement.temperatures_c for measurement in self.data.values()])

    def simulated_c(self, problem: Problem, temperatures: Floats) -> Floats:
        """From a history at `times_s`, a row for each of `measured_c`."""
        faces = (problem.cases[0].watched[place] for place in self._places)
        moments = (np.searchsorted(self.times_s, measurement.times_s) for measurement in self.data.values())
        return np.concatenate([temperatures[at, face] for at, face in zip(moments, faces, strict=True)])

    def misfit(self, simulated_c: Floats) -> Misfit:
        parts = np.split(simulated_c, np.cumsum([len(measurement.times_s) for measurement in self.data.values()])[:-1])
        return Misfit._of(
            {
                name: Misfit(measurement, part)
                for (name, measurement), part in zip(self.data.items(), parts, strict=True)
            }
        )


def by_case(scenario: Scenario, data: Data, case: str | None) -> dict[str | None, Traces]:
    """The keys of a dictionary are cases if the scenario has such cases, and otherwise probes."""
    named = [name for name in data if name in scenario.cases] if isinstance(data, Mapping) else []
    if not named:
        if case is None and len(scenario.cases) > 1:
            raise InputError(
                f"the scenario has several cases: {', '.join(scenario.cases)}. Say which was measured, with --data "
                "CASE=FILE or --case (a dictionary by case, or case=, in Python)."
            )
        return {case: Traces(exposure_named(scenario, case), data)}
    if case is not None and [case] != list(data):
        raise InputError("the data names its cases, so leave out --case (case= in Python).")
    found: dict[str | None, Traces] = {}
    for name, given in data.items():
        exposure = exposure_named(scenario, name)
        with located(f"data of case {name}"):
            found[name] = Traces(exposure, given)
    return found
