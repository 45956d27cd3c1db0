"""Manufacturing scatter: one set of random deviations, which every design shares."""

from collections.abc import Mapping

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.errors import InputError, located
from gpusweep.model.designs import Designs
from gpusweep.model.measurement import Fit
from gpusweep.model.quantities import quantity_of
from gpusweep.model.scenario import Scenario, require_parameter


def sobol_count(samples: int) -> int:
    """Rounded up to a power of two, at which the points are balanced."""
    return 1 << (int(samples) - 1).bit_length()


def sobol_points(dimensions: int, count: int, seed: int) -> Floats:
    """(dimensions, count) in the unit cube. Scrambled Sobol' points err far less than random ones."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=np.random.default_rng(seed)).random(count).T)


def within_physics(path: str, values: Floats, nominal: Floats | float) -> Floats:
    """A normal tail reaches below zero, where a layer is as good as gone."""
    quantity = quantity_of(path)
    least = np.maximum(quantity.low, 1e-3 * nominal) if quantity.low > 0 else quantity.low
    return np.asarray(np.clip(values, least, quantity.high))


class Scatter:
    def __init__(
        self, scenario: Scenario, spreads: Mapping[str, float | str], fit: Fit | None, count: int, seed: int
    ) -> None:
        from scipy.special import ndtri

        self.scenario, self.count = scenario, count
        fitted = list(fit.values) if fit else []
        if not spreads and not fitted:
            raise InputError("give at least one spread, such as --spread II.thickness_mm=0.2 or =2%.")
        for path in (*spreads, *fitted):
            require_parameter(scenario, path)
        normal = ndtri(sobol_points(len(spreads) + len(fitted), count, seed).clip(1e-12, 1 - 1e-12))
        # By path: what is added, and what is added for each unit of the nominal value.
        self._deviations = {path: np.zeros((2, count)) for path in (*spreads, *fitted)}
        for (path, spread), own in zip(spreads.items(), normal, strict=False):
            with located(f"spread of {path}"):
                size, relative = _parse(spread)
            self._deviations[path][int(relative)] = size * own
        if fit is not None:
            weights, directions = np.linalg.eigh(fit.correlation)
            correlated = (directions * np.sqrt(weights.clip(0))) @ normal[len(spreads) :]
            for path, own in zip(fitted, correlated, strict=True):
                if not np.isfinite(fit.stderr[path]):
                    raise InputError(f"the calibration could not determine {path}. Fit again without it.")
                self._deviations[path][0] += fit.stderr[path] * own

    def apply(self, nominal: Designs, samples: Indices) -> Designs:
        """Every design with each of these samples. The samples change fastest."""
        values = {path: np.repeat(own, len(samples)) for path, own in nominal.values.items()}
        for path, deviations in self._deviations.items():
            centre = values[path] if path in values else nominal[path]
            added, relative = np.tile(deviations[:, samples], nominal.count)
            values[path] = within_physics(path, centre + added + relative * abs(centre), centre)
        return Designs(self.scenario, values, nominal.count * len(samples))


def _parse(spread: float | str) -> tuple[float, bool]:
    text = str(spread).strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = -1.0
    if not 0 <= size < 1e15:
        raise InputError(f"must be a standard deviation of 0 or more, such as 0.2 or 2%, not '{spread}'.")
    return (size / 100, True) if text.endswith("%") else (size, False)
