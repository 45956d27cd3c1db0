"""How a user may ask for a job to be solved."""

from dataclasses import dataclass, replace

import numpy as np

from gpusweep import backends
from gpusweep.errors import InputError, suggest
from gpusweep.model.exposure import Exposure
from gpusweep.model.scenario import Scenario, exposures_of
from gpusweep.model.values import extent

# In °C. It is finer than a thermocouple reads.
DEFAULT_TOLERANCE = 0.01
# That of a rough case.
ROUGH_TOLERANCE = 0.1
# A melting front that moves for longer than this takes a thousand nodes to follow within the default.
_LONG_MELTING_S = 86_400.0
# About where rounding and the work limit set in.
LEAST_TOLERANCE = 1e-5
# A looser one would say nothing about skin.
LOOSEST_TOLERANCE = 10.0
STEPPERS = ("auto", "explicit", "implicit")


@dataclass(frozen=True)
class Options:
    backend: str
    # The error that is allowed in the skin's temperature, in °C.
    tolerance: float
    stepper: str = "auto"

    def __post_init__(self) -> None:
        backends.check_name(self.backend)
        if not LEAST_TOLERANCE <= self.tolerance <= LOOSEST_TOLERANCE:
            allowed = f"from {LEAST_TOLERANCE:g} to {LOOSEST_TOLERANCE:g} °C"
            raise InputError(f"tolerance must be {allowed}, not {self.tolerance:g}.")
        if self.stepper not in STEPPERS:
            raise InputError(f"unknown stepper '{self.stepper}'. {suggest(self.stepper, STEPPERS)}")

    @classmethod
    def given(cls, scenario: Scenario, backend: str, tolerance: float | None, stepper: str) -> "Options":
        return cls(backend, default_tolerance(scenario) if tolerance is None else tolerance, stepper)

    def on_host(self) -> "Options":
        """For so few designs that a GPU would gain nothing."""
        return replace(self, backend=backends.host_for(self.backend).name)


def is_rough(exposure: Exposure) -> bool:
    """Whether the default would take far longer, for digits that mean nothing: with water, in a test, or over days."""
    melts = any(ply.phase_change for plies in exposure.layers for ply in plies)
    return exposure.wet or exposure.test is not None or (melts and extent(exposure.duration_s)[0] > _LONG_MELTING_S)


def default_tolerance(scenario: Scenario) -> float:
    return ROUGH_TOLERANCE if any(map(is_rough, exposures_of(scenario))) else DEFAULT_TOLERANCE


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}.")
