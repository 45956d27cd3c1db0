"""A measured temperature curve, how far a simulation lies from it, and what was fitted to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpusweep.arrays import Floats
from gpusweep.errors import InputError, located
from gpusweep.model.quantities import TEMPERATURE

# Among measurements by probe, the name of the watched place.
WATCH = "watch"


class Measurement:
    """Measured temperatures `temperatures_c`, at the times `times_s` since the exposure began."""

    def __init__(self, times_s: ArrayLike, temperatures_c: ArrayLike) -> None:
        self.times_s: Floats = np.array(times_s, dtype=float)
        self.temperatures_c: Floats = np.array(temperatures_c, dtype=float)
        times, temperatures = self.times_s, self.temperatures_c
        if times.ndim != 1 or times.shape != temperatures.shape or not times.size:
            raise InputError("a measurement needs one temperature for each time, and at least one.")
        if not (np.isfinite(times).all() and np.isfinite(temperatures).all()):
            raise InputError("a measurement must hold finite numbers only. Drop the empty rows.")
        if times[0] < 0 or (np.diff(times) < 0).any():
            raise InputError("a measurement's times must rise from 0, the start of the exposure, or later.")
        with located("a measured temperature"):
            TEMPERATURE.check(temperatures.min())
            TEMPERATURE.check(temperatures.max())

    def __repr__(self) -> str:
        return f"Measurement({len(self.times_s)} points, {self.times_s[0]:g} to {self.times_s[-1]:g} s)"


@dataclass(frozen=True, eq=False, repr=False)
class Misfit:
    data: Measurement
    # At the measurement's times.
    simulated_c: Floats
    # If probes were compared, each one's own. The rest is then for all their points together.
    probes: Mapping[str, "Misfit"] = field(default_factory=dict)

    @classmethod
    def _of(cls, parts: Mapping[str, "Misfit"]) -> "Misfit":
        if list(parts) == [WATCH]:
            return parts[WATCH]
        rows = np.hstack([[part.data.times_s, part.data.temperatures_c, part.simulated_c] for part in parts.values()])
        times, measured, simulated = rows[:, np.argsort(rows[0], kind="stable")]
        return cls(Measurement(times, measured), simulated, parts)

    def __repr__(self) -> str:
        return f"Misfit(rmse_c={self.rmse_c:.3g}, max_error_c={self.max_error_c:.3g}, points={self.points})"

    @property
    def residuals_c(self) -> Floats:
        """Simulated less measured."""
        return self.simulated_c - self.data.temperatures_c

    @property
    def rmse_c(self) -> float:
        return float(np.sqrt(np.mean(self.residuals_c**2)))

    @property
    def max_error_c(self) -> float:
        return float(np.abs(self.residuals_c).max())

    @property
    def points(self) -> int:
        return len(self.simulated_c)


@dataclass(frozen=True, eq=False)
class Fit:
    """Fitted parameters. Apply them with `scenario.with_values(fit.values)`.

    Attributes:
        values: By path. What was learnt of a rating is one table.
        stderr: The standard error of each fitted number. It is infinite where the data says nothing.
        correlation: Their matrix of correlations, in the order of `stderr`.
        samples: By path, samples of the posterior. A path without them has a normal error.
        warnings: Those of the fit.
    """

    values: dict[str, Any]
    stderr: dict[str, float]
    correlation: Floats = field(repr=False)
    samples: Mapping[str, Floats] = field(default_factory=dict, repr=False, kw_only=True)
    warnings: Sequence[str] = field(default=(), kw_only=True)
