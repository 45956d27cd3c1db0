"""A batch of designs in, their result columns and verdicts out. Every command comes down to this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gpusweep.arrays import Floats, Indices, Mask
from gpusweep.backends.base import FEASIBLE, UNSETTLED, judge_on_host
from gpusweep.engine.accuracy import Group
from gpusweep.engine.columns import HIGH, LOW, MID, Columns, against_limits, all_columns
from gpusweep.engine.first_pass import BATCH_WORK, FirstPass
from gpusweep.engine.settle import settle
from gpusweep.engine.solver import Solver
from gpusweep.model.designs import Designs
from gpusweep.model.scenario import best_goal
from gpusweep.sweeps.frontier import Rows, best_of, frontier_of

# What is solved again after the first pass. Each choice adds to the one before: the close verdicts,
# the best design, and the frontier.
Refine = Literal["nothing", "verdicts", "best", "frontier"]

_ROUNDS, _MOST_LEADING = 4, 4
_MOST_CONTENDERS = {"best": 8, "frontier": 256}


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
    return solver.guarded(lambda: _Refinement(solver, designs, FirstPass(solver, designs, advance)).run(refine))


class _Refinement:
    def __init__(self, solver: Solver, designs: Designs, first: FirstPass) -> None:
        self.solver, self.designs, self.first = solver, designs, first
        self.values, self.verdicts, self.feasible = first.values, first.verdicts, first.feasible
        self.columns = all_columns(np, designs, self.values)
        # The leading designs are the ones that a user reads, so they are solved with more care.
        self.refined, self.leading = np.zeros((2, designs.count), bool)

    def run(self, refine: Refine) -> Evaluation:
        if refine == "nothing":
            computed: Columns = {name: (mid, mid, mid) for name, (_, mid, _) in self.columns.items()}
            self.verdicts, self.feasible, _ = judge_on_host(*against_limits(np, self.designs, computed))
        for _ in range(0 if refine == "nothing" else _ROUNDS):
            wanted = self.verdicts == UNSETTLED
            if refine in _MOST_CONTENDERS:
                wanted[self._winners(refine)] = True
            chosen = np.flatnonzero(wanted & ~self.refined)
            if not chosen.size:
                break
            self._settle(chosen)
        error_c = max((group.error_c for group in self.first.groups), default=0.0)
        unsettled, refined = self.verdicts == UNSETTLED, int(self.refined.sum())
        return Evaluation(self._rows(), self.feasible, unsettled, refined, self.first.cell_updates, error_c)

    def _rows(self) -> Rows:
        names = dict.fromkeys([*self.designs.values, *self.designs.scenario.columns[:-1]])
        return {name: self._column(name, MID) for name in names} | {"feasible": self.verdicts == FEASIBLE}

    def _column(self, name: str, end: int) -> Floats:
        value = self.columns[name][end]
        return np.full(self.designs.count, value) if isinstance(value, float) else value

    def _winners(self, refine: Refine) -> Indices:
        """The best design, those that may beat it within the error, and perhaps the frontier."""
        scenario, rows = self.designs.scenario, self._rows()
        feasible, (column, sign) = np.flatnonzero(rows["feasible"]), best_goal(scenario)
        at_best, likely, at_worst = (
            sign * self._column(column, end)[feasible] for end in (LOW, MID, HIGH)[:: int(sign)]
        )
        close = np.flatnonzero((at_best <= self.first.least_cost) & (at_best < at_worst))
        contenders = feasible[close[np.argsort(likely[close], kind="stable")[: _MOST_CONTENDERS[refine]]]]
        best = best_of(scenario, rows, feasible)
        self.leading[best] = True
        # The few that would be the best if they turn out to be feasible.
        unsettled = np.flatnonzero(self.verdicts == UNSETTLED)
        costs = sign * self._column(column, MID)[unsettled]
        self.leading[unsettled[np.argsort(costs, kind="stable")[:_MOST_LEADING]]] = True
        return np.concatenate(
            [best, contenders, frontier_of(scenario, rows, feasible) if refine == "frontier" else best]
        )

    def _settle(self, chosen: Indices) -> None:
        solver, on_cpu = self.solver, self.solver.backend is self.solver.cpu
        self.refined[chosen] = True
        is_chosen, batches = np.zeros(self.designs.count, bool), []
        is_chosen[chosen] = True
        for group in self.first.groups:
            own, size = group.members[is_chosen[group.members]], solver.backend.batch_size(len(group.finer.mesh.nodes))
            size = min(size, max(8, int(BATCH_WORK / 4 / group.finer.work))) if on_cpu else size
            batches += [(group, own[start : start + size]) for start in range(0, len(own), size)]

        def solve(batch: tuple[Group, Indices]) -> tuple[Floats, Indices]:
            group, own = batch
            return settle(solver, self.designs.take(own), group, self.values[MID][:, own], self.leading[own])

        self.feasible -= int((self.verdicts[chosen] == FEASIBLE).sum())
        for (_, own), settled in zip(
            batches, solver.map(solve, batches) if on_cpu else map(solve, batches), strict=True
        ):
            self.values[:, :, own], self.verdicts[own] = settled
        self.feasible += int((self.verdicts[chosen] == FEASIBLE).sum())
        self.columns = all_columns(np, self.designs, self.values)
