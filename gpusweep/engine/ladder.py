"""Solving designs ever more finely, until each is known well enough.

There is one rule. Each rung cuts every element and every step in two, which at least halves the error. So a solution
is right to within its distance from the one before it. Where a rung gains eightfold, as the implicit stepper's does
unless something melts, it is right to within half of that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices, Mask
from gpusweep.backends.base import Backend
from gpusweep.engine.batch import Batch
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.solver import Solver
from gpusweep.engine.work import GROWTH_A_RUNG, work_of
from gpusweep.kernel.intervals import TIME_SLACK
from gpusweep.kernel.march import Stepper
from gpusweep.kernel.mesh import MOST_ELEMENTS

# The first rung aims at this many times the error wanted. It only has to be near enough to vouch for the second.
FIRST_AIM = 0.7
# Fewer designs leave a GPU idle, and the CPU would solve many of them anyway to check it.
FEWEST_FOR_GPU = 256
# No rung gains more than this. If two solutions seem to agree sooner, their errors have cancelled by chance.
_MOST_GAIN = 16.0
# A rung usually gains 8, so that the next distance is safely within this share of the last.
_NEXT_BAND = 1 / 4
# Rounding errors are not far below this.
_LEAST_BAND_K = 1e-7
# An interval counts as straight if its two halves differ by less than this share.
_BEND = 0.1
# A time far outside its interval says only that it is far out.
_FARTHEST_BANDS = 20.0


class Solutions(NamedTuple):
    # A column for each design.
    readings: Floats
    # The intervals in the readings are for a skin that is off by this much.
    band_k: Floats


@dataclass
class Climb:
    solutions: Solutions
    error_k: Floats
    # Over all rungs.
    cell_updates: Floats


def distance_k(problem: Problem, batch: Batch, rough: Floats, fine: Solutions) -> Floats:
    """That of a time or a burn is the shift in temperature which would explain it, read off its interval."""
    (readings, band_k), layout = fine, problem.layout
    with np.errstate(all="ignore"):
        distance = np.abs(rough[layout.temperatures] - readings[layout.temperatures]).max(axis=0)
        for row, duration_path in layout.shifted:
            low, value, high = readings[row : row + 3]
            other = rough[row + 1]
            room = np.where(other > value, high - value, value - low)
            if duration_path is not None:
                room += TIME_SLACK * band_k * batch.values(problem.scenario, duration_path)
            bands = np.abs(other - value) / room
            # Infinities stand for a crossing that never happens, or for no burn at all.
            if (unknown := np.isnan(bands)).any():
                inside = (low <= other) & (other <= high)
                bands[unknown] = np.where(inside, 0.0, np.inf)[unknown]
            distance = np.maximum(distance, band_k * np.minimum(bands, _FARTHEST_BANDS))
    # A design that failed outright is reported as that. A failure before says that this one may be far out.
    distance[np.isnan(distance)] = np.inf
    return np.where(layout.finite(readings), distance, 0.0)


def _rescaled(problem: Problem, solutions: Solutions, error_k: Floats, *, narrowing: bool) -> Solutions:
    """With intervals for the error in place of the band. They narrow only where they show no bend or jump."""
    factor = np.clip(error_k / solutions.band_k, 1 / _MOST_GAIN if narrowing else 1.0, 1e30)
    if (factor == 1).all():
        return solutions
    readings, rows = solutions.readings.copy(), np.array([own.row for own in problem.layout.shifted], np.intp)
    with np.errstate(invalid="ignore"):
        values, ends = readings[rows + 1], readings[[rows, rows + 2]]
        rooms = np.where(ends == values, 0.0, ends - values)
        straight = (np.abs(rooms.sum(axis=0)) <= _BEND * np.abs(rooms).min(axis=0)).all(axis=0)
        narrowed = np.where(straight, np.minimum((1 + _BEND) * factor, 1.0), 1.0)
        factor = np.where(factor >= 1, factor, narrowed)
        readings[[rows, rows + 2]] = np.where(np.isfinite(rooms), ends + (factor - 1) * rooms, ends)
    return Solutions(readings, solutions.band_k * factor)


def climb(
    solver: Solver,
    problem: Problem,
    batch: Batch,
    stepper: Stepper,
    wanted_k: Floats,
    *,
    work: float,
    patience: float,
    on: Backend,
    in_doubt: Callable[[Indices, Solutions], Mask] | None = None,
) -> Climb:
    """Each design climbs until its error is within `wanted_k`, and it is no longer `in_doubt`.

    `work` is about what the first rung takes. A design stops short if its next rung would exceed `patience`.
    """
    count, active = batch.designs, np.arange(batch.designs)
    doubt = 0.5 if stepper == "implicit" and not problem.melts else 1.0
    aim_k, band_k, split, growth = FIRST_AIM * wanted_k / doubt**0.5, wanted_k, 2.0, GROWTH_A_RUNG[stepper]
    # The first two rungs share a launch.
    both = np.concatenate([active, active])
    scheme = Scheme(stepper, aim_k[both], band_k[both], np.repeat([1.0, split], count), work=work * growth / 2)
    readings = solver.readings(problem, batch.take(both), scheme, on=on)
    rough, fine = readings[:, :count], readings[:, count:]
    result = Climb(Solutions(fine.copy(), band_k.copy()), np.zeros(count), problem.layout.cell_updates(rough))
    some, last_distance_k = batch, np.zeros(count)

    while True:
        distance = distance_k(problem, some, rough, Solutions(fine, band_k))
        error_k = doubt * np.maximum(distance, last_distance_k / _MOST_GAIN)
        solutions = _rescaled(problem, Solutions(fine, band_k), error_k, narrowing=in_doubt is not None)
        result.solutions.readings[:, active], result.solutions.band_k[active] = solutions
        result.error_k[active] = error_k
        cell_updates = problem.layout.cell_updates(fine)
        result.cell_updates[active] += cell_updates

        going = error_k > wanted_k[active]
        if in_doubt is not None:
            doubtful = in_doubt(active, solutions) & (band_k > _LEAST_BAND_K)
            band_k = np.where(doubtful, np.clip(_NEXT_BAND * error_k, band_k / _MOST_GAIN, band_k), band_k)
            going |= doubtful
        if not going.any():
            return result
        next_work = growth * work_of(stepper, cell_updates)
        going &= (next_work <= patience * len(problem.cases)) & (problem.layout.nodes(fine) < MOST_ELEMENTS)
        if not going.any():
            return result

        active, rough, band_k, split = active[going], fine[:, going], band_k[going], 2 * split
        some, last_distance_k = batch.take(active), np.where(np.isfinite(distance), distance, 0.0)[going]
        scheme = Scheme(stepper, aim_k[active], band_k, split, work=float(next_work[going].mean()))
        fine = solver.readings(problem, some, scheme, on=on if len(active) >= FEWEST_FOR_GPU else solver.cpu)
