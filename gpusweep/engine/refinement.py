"""Solving designs ever more finely, until each is known well enough.

There is one rule. Each level cuts every element and every step in two, which at least halves the error. So a solution
is right to within its distance from the one before it. Where a level gains eightfold, as the implicit stepper's does
in a smooth problem, it is right to within half of that.

A front of melting or of drying moves node by node, so two solutions often agree by chance. There, three
must agree. A wet stack counts as right to within half the distance only where its levels show that they gain threefold.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Booleans, Floats, Indices
from gpusweep.backends.base import FLOAT64, Backend, Precision
from gpusweep.engine.batch import Batch
from gpusweep.engine.job import Job
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.unresolved import TEMPERATURES
from gpusweep.engine.work import GROWTH_A_LEVEL, work_of
from gpusweep.kernel.fem.mesh import MOST_ELEMENTS
from gpusweep.kernel.integration import Stepper
from gpusweep.kernel.limits.intervals import TIME_SLACK

# The first level's target is this many times the error wanted. It only has to be near enough to vouch for the second.
FIRST_TARGET = 0.7
# No level gains more than this. If two solutions seem to agree sooner, their errors have cancelled by chance.
_MOST_GAIN = 16.0
# The same where a front of melting or of drying moves.
_MOST_GAIN_WITH_FRONTS = 4.0
# Beside a front, the differences between levels may hardly shrink. A verdict then allows for this many of them.
_FRONT_MARGIN = 3.0
# A level usually gains 8, so that the next distance is safely within this share of the last.
_NEXT_BAND = 1 / 4
# Rounding errors are not far below this.
_LEAST_BAND_K = 1e-7
# An interval counts as straight if its two halves differ by less than this share.
_BEND = 0.1
# A time far outside its interval says only that it is far out. This cap steers the refinement, and is never reported.
_FARTHEST_BANDS = 20.0
# In a finer level, neighbouring nodes differ by too little for float32.
_FINEST_IN_FLOAT32 = 8.0
# Enough for two more levels.
_MORE_BUDGET = 25.0


class Solutions(NamedTuple):
    # A column for each design.
    outputs: Floats
    # The intervals in the outputs are for a skin that is off by this much.
    band_k: Floats


@dataclass
class Refined:
    solutions: Solutions
    error_k: Floats
    # Over all levels.
    node_updates: Floats
    # As in `Unresolved`.
    shortfalls: dict[str, float]


def most_gain(problem: Problem) -> float:
    return _MOST_GAIN_WITH_FRONTS if problem.has_fronts else _MOST_GAIN


def _distances_k(problem: Problem, batch: Batch, rough: Floats, fine: Solutions) -> Floats:
    """A row for the temperatures, and one for each of `Layout.shifted`."""
    (outputs, band_k), layout = fine, problem.layout
    with np.errstate(all="ignore"):
        found = [layout.apart_k(rough, outputs)]
        for row, duration_path, _ in layout.shifted:
            low, value, high = outputs[row : row + 3]
            other = rough[row + 1]
            width = np.where(other > value, high - value, value - low)
            if duration_path is not None:
                width += TIME_SLACK * band_k * batch.values(problem.scenario, duration_path)
            bands = np.abs(other - value) / width
            # Infinities stand for a crossing that never happens, or for no burn at all.
            if (unknown := np.isnan(bands)).any():
                inside = (low <= other) & (other <= high)
                bands[unknown] = np.where(inside, 0.0, np.inf)[unknown]
            found.append(band_k * np.minimum(bands, _FARTHEST_BANDS))
    return np.array(found)


def distance_k(problem: Problem, batch: Batch, rough: Floats, fine: Solutions) -> Floats:
    """That of a time or a burn is the shift in temperature which would explain it, read off its interval."""
    layout, distance = problem.layout, _distances_k(problem, batch, rough, fine).max(axis=0)
    # A design that failed outright is reported as that. A failure before says that this one may be far out.
    distance[np.isnan(distance) | ~layout.unflagged(rough)] = np.inf
    return np.where(layout.finite(fine.outputs), distance, 0.0)


def _still_to_go(earlier: Floats, later: Floats) -> Floats:
    """The sum of all further distances over the later one, if each level gains as that did, and at least twofold."""
    with np.errstate(all="ignore"):
        return np.asarray(1 / (np.fmax(earlier / later, 2.0) - 1)).clip(1e-30)


def _differences(a: Floats, b: Floats) -> Floats:
    """Two crossings that never happen are the same. A failure is infinitely far from anything."""
    with np.errstate(invalid="ignore"):
        return np.where(a == b, 0.0, np.nan_to_num(np.abs(a - b), nan=np.inf, posinf=np.inf))


def _covering(problem: Problem, solutions: Solutions, rough: Floats) -> Solutions:
    """With intervals that reach as far as the rougher solution, on both sides, where the cap has cut them short."""
    outputs = solutions.outputs.copy()
    for row, _, _ in problem.layout.shifted:
        low, value, high = outputs[row : row + 3]
        apart = _differences(value, rough[row + 1])
        outside = (rough[row + 1] < low) | (rough[row + 1] > high)
        with np.errstate(invalid="ignore"):
            outputs[row] = np.where(outside, np.fmin(np.fmin(low, value - apart), rough[row + 1]), low)
            outputs[row + 2] = np.where(outside, np.fmax(np.fmax(high, value + apart), rough[row + 1]), high)
    return solutions._replace(outputs=outputs)


def _shortfalls(
    problem: Problem, batch: Batch, older: Floats, rough: Floats, fine: Solutions, most_k: float
) -> dict[str, float]:
    """By column, the error of the last of three levels, among the designs in which it is above `most_k`."""
    earlier_k = _distances_k(problem, batch, older, fine._replace(outputs=rough))
    distances_k = np.fmax(_distances_k(problem, batch, rough, fine), earlier_k / most_gain(problem))
    errors = np.maximum(_differences(rough, fine.outputs), _differences(older, rough) / most_gain(problem))
    by_column = [(TEMPERATURES, errors[problem.layout.temperatures].max(axis=0))]
    by_column += [(output.column, errors[output.row + 1]) for output in problem.layout.shifted]
    short = zip(by_column, ~(distances_k <= most_k), strict=True)
    return {column: float(name[chosen].max()) for (column, name), chosen in short if chosen.any()}


def rescaled(problem: Problem, solutions: Solutions, error_k: Floats, *, narrowing: bool) -> Solutions:
    """With intervals for the error in place of the band. They narrow only where they show no bend or jump."""
    factor = np.clip(error_k / solutions.band_k, 1 / _MOST_GAIN if narrowing else 1.0, 1e30)
    if (factor == 1).all():
        return solutions
    outputs, rows = solutions.outputs.copy(), np.array([output.row for output in problem.layout.shifted], np.intp)
    with np.errstate(invalid="ignore"):
        values, ends = outputs[rows + 1], outputs[[rows, rows + 2]]
        widths = np.where(ends == values, 0.0, ends - values)
        straight = (np.abs(widths.sum(axis=0)) <= _BEND * np.abs(widths).min(axis=0)).all(axis=0)
        narrowed = np.where(straight, np.minimum((1 + _BEND) * factor, 1.0), 1.0)
        factor = np.where(factor >= 1, factor, narrowed)
        outputs[[rows, rows + 2]] = np.where(np.isfinite(widths), ends + (factor - 1) * widths, ends)
    return Solutions(outputs, solutions.band_k * factor)


def refine(
    job: Job,
    problem: Problem,
    batch: Batch,
    stepper: Stepper,
    wanted_k: Floats,
    work: float,
    work_budget: float,
    *,
    on: Backend,
    band_k: float | None = None,
    precision: Precision = FLOAT64,
    is_unsettled: Callable[[Indices, Solutions], Booleans] | None = None,
) -> Refined:
    """Each design is refined until its error is within `wanted_k`, and it is no longer `is_unsettled`.

    `work` is about what the first level takes. A design stops short if its next level would exceed `work_budget`.
    Intervals are for an error of `band_k`, by default the one that is wanted, or for a larger one that is found.
    `precision` is that of the coarser levels.
    """
    count, active, layout = batch.designs, np.arange(batch.designs), problem.layout
    safety_factor = 0.5 if stepper == "implicit" and not problem.converges_slowly else 1.0
    target_k, split, growth = FIRST_TARGET * wanted_k / safety_factor**0.5, 2.0, GROWTH_A_LEVEL[stepper]
    bands_k = wanted_k if band_k is None else np.full(count, band_k)
    margin = _FRONT_MARGIN if problem.has_fronts and is_unsettled is not None else 1.0
    # The first levels share a launch.
    splits = [0.5, 1.0, split] if problem.has_fronts else [1.0, split]
    each = np.tile(active, len(splits))
    scheme = Scheme(
        stepper, target_k[each], bands_k[each], np.repeat(splits, count), precision, work * growth / len(splits)
    )
    levels = np.hsplit(job.outputs(problem, batch.take(each), scheme, on=on), len(splits))
    older, rough, fine = levels[0], levels[-2], levels[-1]
    result = Refined(Solutions(np.empty_like(fine), np.empty(count)), np.zeros(count), layout.node_updates(rough), {})
    some, distance = batch, np.zeros(count)
    if problem.has_fronts:
        distance = distance_k(problem, batch, older, Solutions(rough, bands_k))

    while True:
        solutions, last_distance_k = Solutions(fine, bands_k), np.where(np.isfinite(distance), distance, 0.0)
        distance = distance_k(problem, some, rough, solutions)
        error_k = safety_factor * np.maximum(distance, last_distance_k / most_gain(problem))
        if problem.wet:
            error_k = np.maximum(error_k, distance * _still_to_go(last_distance_k, distance))
        solutions = rescaled(problem, solutions, margin * error_k, narrowing=is_unsettled is not None)
        if (distance >= _FARTHEST_BANDS * bands_k).any():
            solutions = _covering(problem, solutions, rough)
        node_updates, places = layout.node_updates(fine), active if len(active) < count else slice(None)
        result.solutions.outputs[:, places], result.solutions.band_k[places] = solutions
        result.error_k[places] = error_k
        result.node_updates[places] += node_updates

        # Newton's method converges more easily in shorter steps.
        wishing, next_bands_k = (error_k > wanted_k[active]) | ~layout.unflagged(fine), bands_k
        if is_unsettled is not None:
            doubtful = is_unsettled(active, solutions) & (bands_k > _LEAST_BAND_K)
            narrower_k = np.clip(_NEXT_BAND * margin * error_k, bands_k / _MOST_GAIN, bands_k)
            next_bands_k = np.where(doubtful, narrower_k, bands_k)
            wishing |= doubtful
        if not (rest := np.flatnonzero(wishing)).size:
            return result
        active, bands_k, next_bands_k = active[rest], bands_k[rest], next_bands_k[rest]
        older, rough, fine, distance, error_k = (x[..., rest] for x in (older, rough, fine, distance, error_k))
        next_work = growth * work_of(stepper, node_updates[rest])
        # Times near a melting front converge so slowly that they would use up any work budget. Temperatures get more.
        before, last, now = (level[layout.temperatures] for level in (older, rough, fine))
        off_k = np.maximum(np.abs(now - last), np.abs(last - before) / most_gain(problem)).max(axis=0)
        most_work = np.where(off_k > job.tolerance, min(_MORE_BUDGET * work_budget, job.work_budget), work_budget)
        going = next_work <= np.maximum(most_work, work_budget) * len(problem.cases)
        going &= layout.nodes(fine) < MOST_ELEMENTS
        if (short := np.flatnonzero(~going & (error_k > job.tolerance))).size:
            stopped, most_k = Solutions(fine[:, short], bands_k[short]), job.tolerance / safety_factor
            found = _shortfalls(problem, batch.take(active[short]), older[:, short], rough[:, short], stopped, most_k)
            for name, error in found.items():
                result.shortfalls[name] = max(safety_factor * error, result.shortfalls.get(name, 0.0))
        if not going.any():
            return result

        active, older, rough, bands_k = active[going], rough[:, going], fine[:, going], next_bands_k[going]
        some, distance = batch.take(active), distance[going]
        split *= 2
        scheme = Scheme(stepper, target_k[active], bands_k, split, work=float(next_work[going].mean()))
        scheme = scheme._replace(precision=precision if split <= _FINEST_IN_FLOAT32 else FLOAT64)
        backend = job.backend_for(len(active), scheme.work) if on.on_device else on
        fine = job.outputs(problem, some, scheme, on=backend)
