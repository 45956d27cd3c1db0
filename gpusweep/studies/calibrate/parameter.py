"""A fitted parameter: the coordinate in which it is searched, and how well the data determines it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusweep.arrays import Floats, PerDesign
from gpusweep.errors import InputError, located
from gpusweep.model.quantities import quantity_of
from gpusweep.model.results.columns import last_key
from gpusweep.model.scenario import Scenario, require_parameter
from gpusweep.model.values import extent
from gpusweep.studies.calibrate.noise import Noise

# In a parameter's coordinate: the step for a slope.
SLOPE_STEP = 1e-4
# Without bounds, a positive parameter stays within this factor of its start.
_REACH = 1e3
# A sizeable change, for a parameter that may be zero or negative.
_SCALES = {"°C": 10.0, "W/m²": 1e4, "W/(m²·K)": 10.0, "m²·K/W": 0.01, "J/kg": 1e5, "W/m³": 1e4}
# A smaller effect on the skin is rounding error.
_LEAST_EFFECT_C = 1e-6
# The data cannot see a combination of parameters whose singular value is below this.
_BLIND = 1e-5
# In a parameter's coordinate. With a larger standard error, it is not determined.
_VAGUE = 0.5
# Two parameters whose effects are this closely correlated cannot be told apart.
_ALIKE = 0.9999
# Nor can two vague ones, at this correlation.
_ALIKE_IF_VAGUE = 0.3


@dataclass(frozen=True)
class Parameter:
    """Maps a parameter to a coordinate that starts at 0, and in which 1 is a large change."""

    path: str
    start: float
    low: float
    high: float
    # None for a logarithmic coordinate.
    scale: float | None

    @classmethod
    def of(cls, scenario: Scenario, path: str, bounds: tuple[float, float] | None) -> "Parameter":
        require_parameter(scenario, path)
        quantity, (least, most) = quantity_of(path), extent(scenario.parameters[path])
        start = (least + most) / 2
        positive = quantity.low >= 0 and start > 0 and quantity.high > 1
        if bounds is None and least < most:
            bounds = (least, most)
        elif bounds is None:
            reach = (start / _REACH, start * _REACH) if positive else (-math.inf, math.inf)
            bounds = (max(quantity.low, reach[0]), min(quantity.high, reach[1]))
        # A scale of 0 is no material at all.
        if last_key(path) == "scale" and bounds[0] == 0:
            bounds = (min(start, bounds[1]) / _REACH, bounds[1])
        with located(f"bounds of {path}"):
            low, high = map(quantity.check, bounds)
            if not low < high:
                raise InputError(f"the lower ({low:g}) must be below the upper ({high:g}).")
        scale = None if positive and low > 0 else min(high - low, max(abs(start), _SCALES.get(quantity.unit, 0.5)))
        # The solver creeps if it starts on a bound.
        margin = 0.01 * (scale or min(high - low, low))
        return cls(path, min(max(start, low + margin), high - margin), low, high, scale)

    def value(self, x: PerDesign) -> PerDesign:
        found = self.start * np.exp(x) if self.scale is None else self.start + self.scale * x
        # Rounding could take it past a bound.
        return np.clip(found, self.low, self.high)

    def coordinate(self, value: float) -> float:
        return math.log(value / self.start) if self.scale is None else (value - self.start) / self.scale


def bounds_of(parameters: Sequence[Parameter]) -> tuple[Floats, Floats]:
    """In their coordinates."""
    low, high = np.array(
        [(parameter.coordinate(parameter.low), parameter.coordinate(parameter.high)) for parameter in parameters]
    ).T
    return low, high


def uncertainty(jacobian: Floats, residuals: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """Standard errors, infinite where the data says nothing, and correlations. Both are from the slopes alone."""
    points, count = jacobian.shape
    has_effect = np.linalg.norm(jacobian, axis=0) > _LEAST_EFFECT_C * math.sqrt(points)
    jacobian, independent = noise.weights(residuals)[:, None] * jacobian, noise.effective.sum()
    norms = np.where(has_effect, np.linalg.norm(jacobian, axis=0), np.inf)
    _, strengths, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    blind = strengths < _BLIND
    covariance = (directions.T / np.maximum(strengths, _BLIND) ** 2) @ directions
    spread = np.sqrt(np.diag(covariance))
    errors = spread / norms * math.sqrt(independent / (independent - count))
    unknown = (np.abs(directions[blind]) > 0.01).any(axis=0)
    return np.where(unknown, np.inf, errors), np.clip(covariance / np.outer(spread, spread), -1, 1)


def doubts(paths: list[str], errors: Floats, correlation: Floats) -> list[str]:
    mutual, vague = np.abs(correlation - np.eye(len(paths))), ~(errors < _VAGUE)
    alike = (mutual > _ALIKE) | (np.outer(vague, vague) & (mutual > _ALIKE_IF_VAGUE))
    tangled = [path for path, partners in zip(paths, alike, strict=True) if partners.any()]
    loose = [path for path, is_vague in zip(paths, vague, strict=True) if is_vague and path not in tangled]
    found = [f"The data cannot tell {' and '.join(tangled)} apart. Fix one of them."] if tangled else []
    return found + [f"The data cannot determine {path}: it has too little effect on the skin." for path in loose]
