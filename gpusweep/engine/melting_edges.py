"""Designs in which melting has only just started or ended. They err the most, and a sample would miss them."""

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.engine.batch import Axis, Batch
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.sample import Sample, is_material
from gpusweep.engine.solver import Solver
from gpusweep.kernel.rows import PHASES

# So many lines through the space are followed to an edge, each by so many halvings. That adds about as many designs as
# the smallest sample has, and the last are within a hundredth of the ranges from the edge.
_LINES, _HALVINGS = 16, 7


def with_melting_edges(solver: Solver, problem: Problem, sample: Sample, work: float) -> Sample:
    """Bisects between designs of the sample that reach different stages of melting, and adds every point on the way."""
    batch, paths = sample.batch, list(sample.batch.axes)
    scheme = Scheme("implicit", solver.tolerance, solver.tolerance, work=work)

    def batch_of(points: Floats) -> Batch:
        return Batch({path: Axis(own) for path, own in zip(paths, points, strict=True)}, points.shape[1])

    def stages(points: Floats) -> Floats:
        return np.asarray(solver.readings(problem, batch_of(points), scheme, on=solver.cpu)[PHASES])

    points = np.array([batch.values(problem.scenario, path) for path in paths])
    # A line joins a design to the numbers of the one before it. It keeps its own materials.
    is_number = np.array([not is_material(path) for path in paths])[:, None]
    starts, ends = points, np.where(is_number, np.roll(points, 1, axis=1), points)
    at_start, at_end = stages(np.hstack([starts, ends])).reshape(2, -1)
    crossing = np.flatnonzero(at_start != at_end)
    if not crossing.size:
        return sample
    # In the order of their stages, so that each kind of edge gets some lines.
    crossing = crossing[np.lexsort([at_start[crossing], at_end[crossing]])]
    lines = crossing[np.unique(np.linspace(0, len(crossing) - 1, _LINES).astype(np.intp))]
    starts, ends, at_start, found = starts[:, lines], ends[:, lines], at_start[lines], [points]
    for _ in range(_HALVINGS):
        found.append(middles := 0.5 * (starts + ends))
        same = stages(middles) == at_start
        starts, ends = np.where(same, middles, starts), np.where(same, ends, middles)
    return sample._replace(batch=batch_of(np.hstack(found)))
