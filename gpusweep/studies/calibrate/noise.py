"""The noise of each measured series, as its residuals show it, and the likelihood that follows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusweep.arrays import Floats, Indices

# A series needs this many more points than there are parameters for its noise to be estimated.
_SPARE_POINTS = 4
# In standard errors: a smaller correlation between neighbours is taken for chance.
_BY_CHANCE = 1.0


def correlation_length(residuals: Floats, parameters: int) -> float:
    """How many neighbouring points say as much as one independent point: the integrated autocorrelation time."""
    count = len(residuals)
    if count < 2 or not residuals.any():
        return 1.0
    # The mean stays in, since an offset is a correlated error too.
    spectrum = np.abs(np.fft.rfft(residuals, 2 * count)) ** 2
    correlations = np.fft.irfft(spectrum)[:count] / (residuals @ residuals)
    if correlations[1] < _BY_CHANCE / np.sqrt(count):
        return 1.0
    # A fit takes the slowest part out of its residuals, which hides about this much of their correlation.
    neighbours = min(correlations[1] + (parameters + 3 * correlations[1]) / count, 1 - 1 / count)
    positive = correlations[: np.argmax(np.append(correlations, 0) <= 0)]
    # The first is right for noise that fades evenly, and the second for a slow drift under quick noise.
    return float(max((1 + neighbours) / (1 - neighbours), 2 * positive.sum() - 1))


@dataclass(frozen=True)
class Noise:
    """Each series has a normal noise of unknown size, which Jeffreys' prior integrates out."""

    # By series: its number of points, and how many independent points they are worth.
    counts: Indices
    effective: Floats
    # In °C. No noise counts as smaller than the solver's own error.
    least_c: float

    @classmethod
    def of(cls, residuals: Floats, counts: Sequence[int], parameters: int, least_c: float) -> "Noise":
        fewest = parameters + _SPARE_POINTS
        # A fit could pass through every point of a short series, so then all share one noise.
        sizes = np.array(counts if min(counts) >= fewest else [sum(counts)])
        lengths = [correlation_length(series, parameters) for series in np.split(residuals, np.cumsum(sizes)[:-1])]
        return cls(sizes, np.maximum(sizes / lengths, np.minimum(sizes, fewest)), least_c)

    def variances(self, residuals: Floats) -> Floats:
        """The points run along the last axis."""
        sums = np.add.reduceat(residuals**2, np.cumsum(self.counts) - self.counts, axis=-1)
        return np.asarray(sums / self.counts + self.least_c**2)

    def log_likelihood(self, residuals: Floats) -> Floats:
        return np.asarray(-0.5 * np.log(self.variances(residuals)) @ self.effective)

    def weights(self, residuals: Floats) -> Floats:
        """Near these residuals, the log-likelihood is minus half the sum of squares of weight times residual."""
        return np.repeat(np.sqrt(self.effective / self.counts / self.variances(residuals)), self.counts, axis=-1)
