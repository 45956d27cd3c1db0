"""Ways of searching. Each takes the box from `low` to `high`, and returns its leader with a settled verdict."""

import logging
from collections.abc import Callable, Iterable

import numpy as np

from gpusweep.arrays import Floats, Indices, Rows
from gpusweep.cautions import warn
from gpusweep.engine.ranking import join_rows, take_rows
from gpusweep.studies.optimize.search import POINT, Search

log = logging.getLogger(__name__)

# By the number of variables: the points along each axis of the first grid.
_FIRST_GRID = {1: 129, 2: 41, 3: 15}
# The points on each side of a zoomed one.
_ZOOM_REACH = {1: 8, 2: 6, 3: 4}
# Bisection first scans this many points, to see that the verdict changes only once.
_SCAN = 65
# It then cuts the bracket in so many.
_SECTIONS = 9
# It only ends a search that creeps, and a warning then says so.
_MOST_ROUNDS = 100
_STILL_IMPROVING = (
    "The search was still improving when it reached its limit of rounds, so a better design may exist. "
    "Narrow the ranges round this one, and search again."
)
# The population is for each variable.
_POPULATION = 48
_GENERATIONS = 80
# The share of its velocity that a particle keeps.
_INERTIA = 0.2
# The pull towards its own best point.
_OWN_PULL = 0.5
# The pull towards the swarm's.
_SWARM_PULL = 1.8


def _grid(axes: Iterable[Floats | Indices]) -> Indices:
    mesh = np.meshgrid(*(np.unique(np.rint(axis).astype(np.intp)) for axis in axes), indexing="ij")
    return np.stack([axis.ravel() for axis in mesh], axis=1)


def _spanning(low: Indices, high: Indices, count: int) -> Indices:
    return _grid(np.linspace(a, b, count) for a, b in zip(low, high, strict=True))


def bisection(search: Search, low: Indices, high: Indices, generator: np.random.Generator) -> Rows:
    """Cuts the bracket in nine at a time, since a batch costs little more than one design."""
    scan = search.evaluate(_spanning(low, high, _SCAN))
    leader, changes = search.leader(scan), np.flatnonzero(np.diff(scan["feasible"]))
    costs = search.cost(scan)[scan["feasible"]]
    monotonic = len(changes) <= 1 and ((costs[1:] >= costs[:-1]).all() or (costs[1:] <= costs[:-1]).all())
    if not (monotonic and costs.size):
        if not monotonic:
            log.info("The verdict or the objective is not monotonic, so zooming grids replace bisection.")
        return zooming_grids(search, low, high, generator)
    bracket = scan[POINT][changes[0] : changes[0] + 2] if changes.size else scan[POINT][:0]
    if not (bracket == leader[POINT]).all(axis=1).any():
        return leader
    good, bad = bracket if scan["feasible"][changes[0]] else bracket[::-1]
    while np.abs(good - bad).max() > 1:
        inner = _spanning(good, bad, _SECTIONS + 1)[1:-1]
        if (good > bad).any():
            inner = inner[::-1]
        rows = search.evaluate(inner)
        passing = int(np.append(rows["feasible"], False).argmin())
        good, bad = np.vstack([good, inner, bad])[passing : passing + 2]
        leader = search.leader(leader, rows)
    return leader


def zooming_grids(search: Search, low: Indices, high: Indices, generator: np.random.Generator) -> Rows:
    """A grid around the leader, which follows it along a limit, and shrinks once it stays inside."""
    free = max(1, int((high > low).sum()))
    leader = search.leader(search.evaluate(_spanning(low, high, _FIRST_GRID[free])))
    reach, step = _ZOOM_REACH[free], (high - low) / (_FIRST_GRID[free] - 1) / 2
    for _ in range(_MOST_ROUNDS):
        centre, whole = leader[POINT][0], np.maximum(np.rint(step), 1)
        axes = centre[:, None] + whole[:, None] * np.arange(-reach, reach + 1)
        leader = search.improve(leader, _grid(axes.clip(low[:, None], high[:, None])))
        if (np.abs(leader[POINT][0] - centre) <= whole * reach / 2).all():
            if (whole == 1).all():
                return leader
            step = step / 2
    warn(_STILL_IMPROVING)
    return leader


def _population_method(
    explore: Callable[[Callable[[Floats], Floats], int, np.random.Generator], None],
) -> Callable[[Search, Indices, Indices, np.random.Generator], Rows]:
    """`explore` scores points of the unit cube by the first pass alone. Then its best is made sure of."""

    def method(search: Search, low: Indices, high: Indices, generator: np.random.Generator) -> Rows:
        first = len(search.batches)

        def score(cube: Floats) -> Floats:
            points = np.minimum(low + (cube * (high - low + 1)).astype(np.intp), high)
            return search.score(search.evaluate(points, settled=False))

        explore(score, len(low), generator)
        tried = join_rows(search.batches[first:])
        ranked = take_rows(tried, np.argsort(search.score(tried), kind="stable"))
        # The very best may only seem feasible, so go further down the ranking in ever longer strides.
        count = max(1, int(ranked["feasible"].sum()))
        ranks = np.unique(np.geomspace(1, count, 24).astype(np.intp)) - 1
        return _polish(search, search.leader(search.evaluate(ranked[POINT][ranks])), low, high)

    return method


def _polish(search: Search, leader: Rows, low: Indices, high: Indices) -> Rows:
    """Move one variable at a time, by any power of two, until no such move helps."""
    strides = 2 ** np.arange(max(1, int((high - low).max()).bit_length()))
    moves = np.multiply.outer(np.concatenate([strides, -strides]), np.eye(len(low), dtype=np.intp))
    for _ in range(_MOST_ROUNDS // 4):
        before = leader[POINT]
        leader = search.improve(leader, (before + moves.reshape(-1, len(low))).clip(low, high))
        if (leader[POINT] == before).all():
            return leader
    warn(_STILL_IMPROVING)
    return leader


@_population_method
def evolution(score: Callable[[Floats], Floats], size: int, generator: np.random.Generator) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(
        lambda cube: score(cube.T),
        [(0, 1)] * size,
        popsize=max(20, _POPULATION // size),
        maxiter=_GENERATIONS + 10 * size,
        tol=1e-4,
        recombination=0.9,
        rng=generator,
        polish=False,
        vectorized=True,
        updating="deferred",
    )


@_population_method
def monte_carlo(score: Callable[[Floats], Floats], size: int, generator: np.random.Generator) -> None:
    score(generator.random((_POPULATION * _GENERATIONS * 2 * size, size)))


@_population_method
def particle_swarm(score: Callable[[Floats], Floats], size: int, generator: np.random.Generator) -> None:
    """γ-PSO: the random factors lie in (-1, 1), so a particle searches on both sides of what draws it."""
    positions = generator.random((_POPULATION * size, size))
    velocities, personal_best, personal_score = np.zeros_like(positions), positions.copy(), score(positions)
    for _ in range(_GENERATIONS):
        personal, shared = generator.uniform(-1, 1, (2, *positions.shape))
        velocities = _INERTIA * velocities + _OWN_PULL * personal * (personal_best - positions)
        velocities += _SWARM_PULL * shared * (personal_best[personal_score.argmin()] - positions)
        positions = (positions + velocities).clip(0, 1)
        scores = score(positions)
        better = scores < personal_score
        personal_best[better], personal_score[better] = positions[better], scores[better]


METHODS = {
    "bisection": bisection,
    "zoom": zooming_grids,
    "evolution": evolution,
    "monte-carlo": monte_carlo,
    "pso": particle_swarm,
}
