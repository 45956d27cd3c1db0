"""Every design of a batch once, at the resolution that its group needs."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.backends.base import Verdicts
from gpusweep.engine import columns
from gpusweep.engine.accuracy import Group, group_cost, resolve
from gpusweep.engine.columns import HIGH, LOW, MID, TEMPERATURES
from gpusweep.engine.groups import by_stiffness, split_groups
from gpusweep.engine.solver import Solver, in_pieces
from gpusweep.errors import BackendError
from gpusweep.model.designs import Designs
from gpusweep.numerics.job import STAGES

# Cell updates in one call of a CPU kernel: at most, so that progress shows, and enough to share out.
BATCH_WORK, _WORTH_TWO_BATCHES = 1e9, 5e7
# As a share of the tolerance. A GPU counts stages for each design, and the CPU for each tile.
_AGREEMENT = 0.3

# Intervals, verdicts and cell updates, for a batch or for each part that it had to be cut into.
_Pieces = list[tuple[Floats, Verdicts, int]]


class FirstPass:
    """Batches do not depend on the number of threads, so neither do results."""

    def __init__(self, solver: Solver, designs: Designs, advance: Callable[[int], None] | None) -> None:
        self._solver, self._designs, self._advance = solver, designs, advance
        self.values: Floats = np.empty((3, len(columns.simulated_columns(designs.scenario)), designs.count))
        self.verdicts = np.empty(designs.count, np.int8)
        self.groups: list[Group] = []
        self.feasible, self.least_cost, self.cell_updates = 0, math.inf, 0

        parts = split_groups(designs, group_cost(solver, designs))
        for group, batches in (pair for started in solver.map(self._start, parts) for pair in started):
            self.groups.append(group)
            for members, solving in batches:
                # CuPy's current device belongs to a thread, and one GPU gains nothing from several.
                self._collect(members, self._solve(group, members) if solving is None else solving.result())
            if solver.backend is not solver.cpu:
                self._compare_with_cpu(group)

    def _start(self, part: Indices) -> list[tuple[Group, list[tuple[Indices, Future[_Pieces] | None]]]]:
        """A CPU starts on a group's batches while other groups are still being checked."""
        solver, started = self._solver, []
        for group in resolve(solver, self._designs, part):
            members = group.members[by_stiffness(self._designs.take(group.members), group.scheme.mesh)]
            pieces = math.ceil(len(members) / solver.backend.batch_size(len(group.scheme.mesh.nodes)))
            if on_cpu := solver.backend is solver.cpu:
                work = group.scheme.work * len(members)
                wanted = max(math.ceil(work / BATCH_WORK), 1 + (work > _WORTH_TWO_BATCHES))
                pieces = max(pieces, min(wanted, math.ceil(len(members) / 16)))
            batches = np.array_split(members, pieces)
            started.append((group, [(x, solver.submit(self._solve, group, x) if on_cpu else None) for x in batches]))
        return started

    def _solve(self, group: Group, members: Indices) -> _Pieces:
        return in_pieces(partial(self._solve_piece, group), self._designs.take(members))

    def _solve_piece(self, group: Group, host: Designs) -> tuple[Floats, Verdicts, int]:
        """Everything between the parameters and the verdicts stays in the back end's arrays."""
        backend, xp = self._solver.backend, self._solver.backend.xp
        designs = host.moved(backend.upload)
        readings = self._solver.march(designs, group.scheme, group.dtype, group.band, on=backend).readings
        values = columns.intervals(xp, designs, readings, group.band)
        columns.widen_times(xp, designs, values, columns.time_slack(designs, self._solver.tolerance))
        columns.confine(xp, designs, values, *columns.reachable(xp, designs, host))
        verdicts = backend.judge(*columns.against_limits(xp, designs, columns.all_columns(xp, designs, values)))
        updates = int(float(readings[STAGES].sum(dtype=np.float64))) * len(group.scheme.mesh.nodes)
        piece = backend.download(values), verdicts._replace(each=backend.download(verdicts.each)), updates
        if self._advance is not None:
            self._advance(host.count)
        return piece

    def _collect(self, members: Indices, pieces: _Pieces) -> None:
        for values, verdicts, updates in pieces:
            own, members = members[: len(verdicts.each)], members[len(verdicts.each) :]
            self.values[:, :, own], self.verdicts[own] = values, verdicts.each
            self.feasible += verdicts.feasible
            self.least_cost = min(self.least_cost, verdicts.least_cost)
            self.cell_updates += updates

    def _compare_with_cpu(self, group: Group) -> None:
        """The CPU has solved the group's sample with the same scheme, so the two must agree closely."""
        checked, tolerance = group.members[group.sample], self._solver.tolerance
        sample, expected, found = self._designs.take(checked), group.sample_values.copy(), self.values[MID][:, checked]
        columns.widen_times(np, sample, expected, columns.time_slack(sample, tolerance))
        columns.confine(np, sample, expected, *columns.reachable(np, sample, sample))
        gap = np.abs(found[: len(TEMPERATURES)] - expected[MID, : len(TEMPERATURES)])
        agree = ((expected[LOW] <= found) & (found <= expected[HIGH])).all(axis=0)
        wrong = ~(agree & (gap <= _AGREEMENT * tolerance).all(axis=0)) & np.isfinite(expected[MID, 0])
        if wrong.any():
            raise BackendError(
                f"its results differ from the CPU's on {wrong.sum()} of {len(wrong)} checked designs "
                f"(temperatures by up to {gap.max():.2g} °C), so they were not used"
            )
