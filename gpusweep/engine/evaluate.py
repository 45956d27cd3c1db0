"""A batch of designs in, their result columns and verdicts out. Every command comes down to this."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeVar

import numpy as np

from gpusweep.arrays import Floats, Indices, Mask
from gpusweep.backends.base import FEASIBLE, UNSETTLED, Verdicts, judge_on_host
from gpusweep.engine.accuracy import Group, group_cost, resolve
from gpusweep.engine.columns import (
    HIGH,
    LOW,
    MID,
    TEMPERATURES,
    Columns,
    against_limits,
    all_columns,
    confine,
    intervals,
    reachable,
    time_slack,
    widen_times,
)
from gpusweep.engine.frontier import Rows, best_of, frontier_of
from gpusweep.engine.groups import by_stiffness, split_groups
from gpusweep.engine.settle import settle
from gpusweep.engine.solver import Solver, in_pieces
from gpusweep.errors import BackendError
from gpusweep.model.designs import Designs
from gpusweep.model.scenario import best_goal
from gpusweep.numerics.job import STAGES

# What is solved again after the first pass. Each choice adds to the one before: the close verdicts,
# the best design, and the frontier.
Refine = Literal["nothing", "verdicts", "best", "frontier"]

_T = TypeVar("_T")
_R = TypeVar("_R")

_ROUNDS = 4
_MOST_CONTENDERS = {"best": 8, "frontier": 256}
# As a share of the tolerance. A GPU counts stages for each design, and the CPU for each tile.
_AGREEMENT = 0.3
# Cell updates in one call of a CPU kernel, so that work spreads over the threads and progress shows.
_BATCH_WORK, _LEAST_BATCH_WORK = 1e9, 2e7


@dataclass(frozen=True)
class Evaluation:
    # The scenario's columns. A crossing that never happens is infinite.
    rows: Rows
    feasible: int
    # Too close to a limit to call, and so counted as infeasible.
    unsettled: Mask
    refined: int
    cell_updates: int
    # The largest error that the check of the first pass found.
    error_c: float


def evaluate(
    solver: Solver, designs: Designs, refine: Refine = "verdicts", advance: Callable[[int], None] | None = None
) -> Evaluation:
    """`advance` is told, from any thread, how many more designs have been through the first pass."""
    return solver.guarded(lambda: _Batch(solver, designs, advance).evaluate(refine))


class _Batch:
    def __init__(self, solver: Solver, designs: Designs, advance: Callable[[int], None] | None) -> None:
        self.solver, self.designs, self.advance = solver, designs, advance
        parts = split_groups(designs, group_cost(solver, designs))
        self.groups = [group for groups in solver.map(partial(resolve, solver, designs), parts) for group in groups]
        self.cell_updates: list[float] = []
        self.group_of = np.empty(designs.count, np.intp)
        for number, group in enumerate(self.groups):
            self.group_of[group.members] = number

    def evaluate(self, refine: Refine) -> Evaluation:
        self.values, verdicts = self._first_pass()
        self.columns = all_columns(np, self.designs, self.values)
        self.verdicts, feasible = verdicts.each, verdicts.feasible
        self.refined, self.shown = np.zeros((2, self.designs.count), bool)
        if refine == "nothing":
            self._judge_as_computed()
        for _ in range(0 if refine == "nothing" else _ROUNDS):
            wanted = self.verdicts == UNSETTLED
            if refine in _MOST_CONTENDERS and (feasible or wanted.any()):
                self.shown[self._winners(verdicts.least_cost, refine)] = True
            chosen = np.flatnonzero((wanted | self.shown) & ~self.refined)
            if not chosen.size:
                break
            feasible += self._settle(chosen)
        return Evaluation(
            rows=self._rows(),
            feasible=int((self.verdicts == FEASIBLE).sum()) if refine == "nothing" else feasible,
            unsettled=self.verdicts == UNSETTLED,
            refined=int(self.refined.sum()),
            cell_updates=int(sum(self.cell_updates)),
            error_c=max((group.error_c for group in self.groups), default=0.0),
        )

    def _first_pass(self) -> tuple[Floats, Verdicts]:
        solver, backend = self.solver, self.solver.backend
        # Enough batches for the threads to finish together.
        total = sum(group.scheme.work * len(group.members) for group in self.groups)
        most = min(_BATCH_WORK, max(_LEAST_BATCH_WORK, total / (2 * solver.threads - 1)))
        batches = []
        for group in self.groups:
            members = group.members[by_stiffness(self.designs.take(group.members), group.scheme.mesh)]
            size = backend.batch_size(len(group.scheme.mesh.nodes))
            if backend is solver.cpu:
                size = min(size, max(16, int(most / group.scheme.work)))
            batches += [(group, some) for some in np.array_split(members, -(-len(members) // size))]

        def solve(batch: tuple[Group, Indices]) -> list[tuple[Floats, Verdicts]]:
            return in_pieces(partial(self._solve, batch[0]), self.designs.take(batch[1]))

        pieces = [piece for solved in self._map(solve, batches) for piece in solved]
        back = np.empty(self.designs.count, np.intp)
        back[np.concatenate([members for _, members in batches])] = np.arange(self.designs.count)
        values = np.concatenate([values for values, _ in pieces], axis=2).take(back, axis=2)
        if backend is not solver.cpu:
            self._compare_with_cpu(values)
        each, feasible, least_cost = zip(*(verdicts for _, verdicts in pieces), strict=True)
        return values, Verdicts(np.concatenate(each)[back], sum(feasible), min(least_cost))

    def _map(self, function: Callable[[_T], _R], items: list[_T]) -> list[_R]:
        # CuPy's current device belongs to a thread, and one GPU gains nothing from several.
        on_cpu = self.solver.backend is self.solver.cpu
        return self.solver.map(function, items) if on_cpu else [function(item) for item in items]

    def _solve(self, group: Group, host: Designs) -> tuple[Floats, Verdicts]:
        """Everything between the parameters and the verdicts stays in the back end's arrays."""
        backend, xp = self.solver.backend, self.solver.backend.xp
        designs = host.moved(backend.upload)
        readings = self.solver.march(designs, group.scheme, group.dtype, group.band, on=backend).readings
        values = intervals(xp, designs, readings, group.band)
        widen_times(xp, designs, values, time_slack(designs, self.solver.tolerance))
        confine(xp, designs, values, *reachable(xp, designs, host))
        verdicts = backend.judge(*against_limits(xp, designs, all_columns(xp, designs, values)))
        result = backend.download(values), verdicts._replace(each=backend.download(verdicts.each))
        self.cell_updates.append(float(readings[STAGES].sum(dtype=np.float64)) * len(group.scheme.mesh.nodes))
        if self.advance is not None:
            self.advance(host.count)
        return result

    def _compare_with_cpu(self, values: Floats) -> None:
        """The CPU has solved each group's sample with the same scheme, so the two must agree closely."""
        for group in self.groups:
            sample = self.designs.take(group.members[group.sample])
            expected, found = group.sample_values.copy(), values[:, :, group.members[group.sample]]
            widen_times(np, sample, expected, time_slack(sample, self.solver.tolerance))
            confine(np, sample, expected, *reachable(np, sample, sample))
            gap = np.abs(found[MID, : len(TEMPERATURES)] - expected[MID, : len(TEMPERATURES)])
            agree = ((expected[LOW] <= found[MID]) & (found[MID] <= expected[HIGH])).all(axis=0)
            agree &= (gap <= _AGREEMENT * self.solver.tolerance).all(axis=0)
            wrong = ~agree & np.isfinite(expected[MID, 0])
            if wrong.any():
                raise BackendError(
                    f"its results differ from the CPU's on {wrong.sum()} of {len(wrong)} checked designs "
                    f"(temperatures by up to {gap.max():.2g} °C), so they were not used"
                )

    def _rows(self) -> Rows:
        names = dict.fromkeys([*self.designs.values, *self.designs.scenario.columns[:-1]])
        rows = {name: self._column(name, MID) for name in names}
        return rows | {"feasible": self.verdicts == FEASIBLE}

    def _column(self, name: str, end: int) -> Floats:
        value = self.columns[name][end]
        return np.full(self.designs.count, value) if isinstance(value, float) else value

    def _judge_as_computed(self) -> None:
        exact: Columns = {name: (mid, mid, mid) for name, (_, mid, _) in self.columns.items()}
        self.verdicts = judge_on_host(*against_limits(np, self.designs, exact)).each

    def _winners(self, least_cost: float, refine: Refine) -> Indices:
        """The frontier, the best design, and those that may beat it within the error."""
        scenario, rows = self.designs.scenario, self._rows()
        feasible = np.flatnonzero(rows["feasible"])
        column, sign = best_goal(scenario)
        at_best, at_worst = (sign * self._column(column, end)[feasible] for end in (LOW, HIGH)[:: int(sign)])
        close = np.flatnonzero((at_best <= least_cost) & (at_best < at_worst))
        close = close[np.argsort(sign * self._column(column, MID)[feasible[close]], kind="stable")]
        winners = [best_of(scenario, rows, feasible), feasible[close[: _MOST_CONTENDERS[refine]]]]
        if refine == "frontier":
            winners.append(frontier_of(scenario, rows, feasible))
        return np.concatenate(winners)

    def _settle(self, chosen: Indices) -> int:
        """Returns the change in the number of feasible designs."""
        solver, batches = self.solver, []
        for number in np.unique(self.group_of[chosen]):
            group, own = self.groups[number], chosen[self.group_of[chosen] == number]
            size = solver.backend.batch_size(len(group.finer.mesh.nodes))
            if solver.backend is solver.cpu:
                size = min(size, max(8, int(_BATCH_WORK / 4 / group.finer.work)))
            batches += [(group, own[start : start + size]) for start in range(0, len(own), size)]

        def solve(batch: tuple[Group, Indices]) -> None:
            group, index = batch
            # A design that is settled as feasible may yet join the frontier.
            shown = self.shown[index] | (self.shown.any() & (self.verdicts[index] == UNSETTLED))
            self.values[:, :, index] = settle(
                solver, self.designs.take(index), group, self.values[MID][:, index], shown
            )

        self._map(solve, batches)
        self.columns = all_columns(np, self.designs, self.values)
        some = self.designs.take(chosen)
        verdicts = judge_on_host(*against_limits(np, some, all_columns(np, some, self.values[:, :, chosen])))
        before = int((self.verdicts[chosen] == FEASIBLE).sum())
        self.verdicts[chosen], self.refined[chosen] = verdicts.each, True
        return verdicts.feasible - before
