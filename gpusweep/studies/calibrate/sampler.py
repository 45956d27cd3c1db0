"""Samples of a posterior by incremental mixture importance sampling (Raftery and Bao, 2010).

The proposal is a mixture of Student's t distributions. Each has the shape that the residuals' slopes give at its
centre, and is no longer than the valley there is straight. New ones are placed where the weights show that the mixture
is too thin, so they follow a curved valley. The weights then correct whatever the mixture still has wrong.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.studies.calibrate.noise import Noise
from gpusweep.studies.calibrate.parameter import SLOPE_STEP

# From points (count, parameters) to residuals (count, measured points), which are NaN where there is no solution.
Residuals = Callable[[Floats], Floats]

# Tails this heavy reach on along a valley, and still waste few draws on a Gaussian.
_FREEDOM = 5.0
# In a parameter's coordinate: the longest step for a curvature.
_CURVATURE_STEP = 0.2
# A component ends where the valley has bent away from it by this many of its own widths.
_BEND = 1.0
# Each round draws so many points.
_DRAWS = 1024
# They come from at most so many new components.
_MOST_NEW = 32
MOST_ROUNDS = 60
# More independent samples than this are not worth their time.
_MOST_EFFECTIVE = 4000
# No draw may have more than this share of the weight: a tenth of one tail of a 95% interval.
_HEAVIEST = 0.0025
# The mixture must also cover this power of the posterior, which reaches further, and do so for so many rounds in a row.
# Otherwise it stops short of the ends of a thin valley.
_FLATTENING = 0.5
_CALM_ROUNDS = 2
# Measured points times designs in one call for residuals: about 30 MB.
_BATCH_NUMBERS = 4_000_000


class Posterior(NamedTuple):
    # (samples, parameters), of equal weight and in random order.
    samples: Floats
    # How many independent samples the weighted draws are worth.
    effective: float
    # The draw of the highest likelihood, and by how much its logarithm exceeds that of the start.
    best: Floats
    gain: float


class _Component(NamedTuple):
    centre: Floats
    # Its columns are the directions, each as long as the spread along it.
    axes: Floats
    draws: int

    def draw(self, random: np.random.Generator) -> Floats:
        normal = random.standard_normal((self.draws, len(self.centre)))
        student = normal / np.sqrt(random.chisquare(_FREEDOM, (self.draws, 1)) / _FREEDOM)
        return np.asarray(self.centre + student @ self.axes.T)

    def density(self, points: Floats) -> Floats:
        """Times its number of draws, and but for a factor that all components share."""
        standard = (points - self.centre) @ np.linalg.inv(self.axes).T
        falling = (1 + np.einsum("ij,ij->i", standard, standard) / _FREEDOM) ** (-(_FREEDOM + len(self.centre)) / 2)
        return np.asarray(self.draws / abs(np.linalg.det(self.axes)) * falling)


class Target(NamedTuple):
    """The prior is uniform between the bounds."""

    residuals: Residuals
    noise: Noise
    low: Floats
    high: Floats

    def log_density(self, points: Floats) -> Floats:
        found = np.full(len(points), -np.inf)
        inside = np.flatnonzero(((self.low <= points) & (points <= self.high)).all(axis=1))
        size = max(1, _BATCH_NUMBERS // int(self.noise.counts.sum()))
        for some in (inside[start : start + size] for start in range(0, len(inside), size)):
            found[some] = self.noise.log_likelihood(self.residuals(points[some]))
        return np.where(np.isnan(found), -np.inf, found)

    def _around(self, centres: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """The residuals a step ahead of each centre, and behind. `steps` is (centres, directions, parameters)."""
        points = np.stack([centres[:, None] + steps, centres[:, None] - steps]).clip(self.low, self.high)
        ahead, behind = self.residuals(points.reshape(-1, len(self.low))).reshape(*points.shape[:-1], -1)
        return ahead, behind

    def components_at(self, centres: Floats, draws: int) -> list[_Component]:
        widths = self.high - self.low
        steps = np.minimum(SLOPE_STEP, widths / 4)
        centres = centres.clip(self.low + steps, self.high - steps)
        middle = self.residuals(centres)
        weights = self.noise.weights(middle)[:, None]
        ahead, behind = self._around(centres, np.broadcast_to(np.diag(steps), (len(centres), *2 * steps.shape)))
        slopes = np.nan_to_num(weights * (ahead - behind) / (2 * steps[:, None]))
        # A uniform distribution has a variance of a twelfth of its squared width.
        prior = np.broadcast_to(np.diag(math.sqrt(12) / widths), (len(centres), *2 * steps.shape))
        directions, strengths, _ = np.linalg.svd(np.concatenate([slopes, prior], axis=2), full_matrices=False)

        # A step that the bounds cut short seems to bend, so it is kept within them.
        room = np.minimum(centres - self.low, self.high - centres)[:, :, None] / np.maximum(np.abs(directions), 1e-12)
        reach = np.minimum(np.minimum(1 / strengths, _CURVATURE_STEP), room.min(axis=1))
        ahead, behind = self._around(centres, (directions * reach[:, None]).transpose(0, 2, 1))
        bends = np.linalg.norm(weights * (ahead + behind - 2 * middle[:, None]), axis=2) / reach**2
        spreads = np.sqrt(1 / np.fmax(strengths**2, bends / (2 * _BEND)))

        axes = directions * spreads[:, None]
        # One Gauss-Newton step takes each centre to the floor of the valley.
        downhill = -np.einsum("cpk,cpm,cm->ck", axes, slopes, np.nan_to_num(weights[:, 0] * middle)).clip(-3, 3)
        # It is not taken along a valley that bends, where it would only lead back to what is known.
        downhill *= (spreads * strengths) ** 2
        moved = (centres + np.einsum("cpk,ck->cp", axes, downhill)).clip(self.low, self.high)
        return [_Component(centre, directions, draws) for centre, directions in zip(moved, axes, strict=True)]


def sample(target: Target, start: Floats, count: int, seed: int) -> Posterior:
    """`start` is the best fit. It ends after `MOST_ROUNDS` at the latest, so check the result's `effective`."""
    random, wanted = np.random.default_rng(seed), min(count, _MOST_EFFECTIVE)
    components, centres = list[_Component](), start[None]
    points, owners = np.zeros((0, len(start))), np.zeros(0, np.intp)
    logs, mixture, calm = np.zeros(0), np.zeros(0), 0
    for _ in range(MOST_ROUNDS):
        added = target.components_at(centres, _DRAWS // len(centres))
        drawn = np.vstack([component.draw(random) for component in added])
        owners = np.append(owners, len(components) + np.repeat(np.arange(len(added)), added[0].draws))
        mixture = np.append(mixture, sum((component.density(drawn) for component in components), np.zeros(len(drawn))))
        points, logs = np.vstack([points, drawn]), np.append(logs, target.log_density(drawn))
        mixture += sum(component.density(points) for component in added)
        components += added
        if not np.isfinite(logs).any():
            return Posterior(np.tile(start, (count, 1)), 0.0, start, 0.0)
        weights, wider = (_weights(power * logs, mixture) for power in (1.0, _FLATTENING))
        effective = float(1 / (weights @ weights))
        is_enough = effective >= wanted and max(weights.max(), wider.max()) <= _HEAVIEST
        calm = calm + 1 if is_enough else 0
        if calm == _CALM_ROUNDS:
            break
        centres = points[_heaviest_of_each(np.maximum(weights, wider), owners)[:_MOST_NEW]]
    gain = float(logs.max() - target.log_density(start[None])[0])
    return Posterior(points[_resampled(weights, count, random)], effective, points[logs.argmax()], gain)


def _weights(logs: Floats, mixture: Floats) -> Floats:
    weights = np.exp(logs - logs.max()) / mixture
    return np.asarray(weights / weights.sum())


def _heaviest_of_each(weights: Floats, owners: Indices) -> Indices:
    """One draw of each component, so that the new components lie apart. The heaviest comes first."""
    order = np.argsort(-weights)[: np.count_nonzero(weights)]
    return np.asarray(order[np.sort(np.unique(owners[order], return_index=True)[1])])


def _resampled(weights: Floats, count: int, random: np.random.Generator) -> Indices:
    """Systematic resampling, which repeats no draw more often than its weight demands."""
    places = np.searchsorted(np.cumsum(weights), (np.arange(count) + random.random()) / count)
    return random.permutation(np.minimum(places, np.flatnonzero(weights)[-1]))
