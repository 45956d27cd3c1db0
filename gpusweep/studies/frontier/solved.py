"""The designs that a search has solved. Each is solved case by case, and only as far as it needs to be."""

from functools import partial
from typing import Any

import numpy as np

from gpusweep.arrays import Booleans, Floats, Indices, Rows
from gpusweep.engine.batch import Batch
from gpusweep.engine.confirmation import solve_again
from gpusweep.engine.evaluation import results_by_plan, shares_of_tolerance
from gpusweep.engine.job import Job
from gpusweep.engine.passes import first_solutions
from gpusweep.engine.plan import Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.ranking import NUMBER
from gpusweep.engine.refinement import Solutions
from gpusweep.engine.unresolved import Unresolved
from gpusweep.kernel.limits.constraints import FEASIBLE, INFEASIBLE
from gpusweep.kernel.limits.intervals import Interval, case_columns
from gpusweep.model.origins import deciding_columns, outputs_of
from gpusweep.studies.frontier.criteria import Criteria, Scores
from gpusweep.studies.frontier.grid import Grid

# What is known of all solved designs stays in memory.
_MOST_BYTES = 600e6
# A launch of this many designs keeps a GPU busy, and its buffers take tens of megabytes.
_BATCH = 2**15
# As a share of the tolerance. Few calls are closer than this, so each launch for them would leave most lanes idle.
_CLOSEST = 0.02


class TooManyDesigns(Exception):
    """The search cannot discard enough to go on."""


class Solved:
    """A design's index here is the order in which it was first asked for."""

    def __init__(self, job: Job, problem: Problem, plan: Plan, grid: Grid) -> None:
        self._job, self._problem, self._plan = job, problem, plan
        self.grid, self.criteria = grid, Criteria(problem)
        self._names = {name: row for row, name in enumerate(outputs_of(problem.scenario))}
        # Only these need the ends of their intervals.
        deciding = sorted(deciding_columns(problem.scenario) & self._names.keys())
        self._deciding, cases = {name: row for row, name in enumerate(deciding)}, len(problem.cases)
        self._cases = [(Problem(problem.scenario, (), x), plan.of_case(i, cases)) for i, x in enumerate(problem.cases)]
        self.case_order = list(range(cases))

        bytes_a_design = 8 * (len(self._names) + 2 * len(deciding) + 2 * len(self.criteria) + 3)
        self.capacity = size = min(int(_MOST_BYTES / bytes_a_design), problem.scenario.design_count)
        self.count = 0
        # Memory that is never written costs nothing.
        self._keys, self._values = np.empty(size, np.intp), np.empty((size, len(self._names)))
        self._ends = np.empty((size, len(deciding), 2))
        self.low, self.high = np.empty((size, len(self.criteria))), np.empty((size, len(self.criteria)))
        # By design and case: whether it was solved, and with a finite result.
        self.tried, self.finite = np.zeros((size, cases), bool), np.zeros((size, cases), bool)
        # By design: whether it was solved in every case, and a formula gives no number.
        self.undefined = np.zeros(size, bool)
        # By design and case: how many times finer than the tolerance the second method has solved it, or else 0.
        self._fineness = np.zeros((size, cases), np.float32)
        # By design and case: whether it is a close call that further refinement may yet settle.
        self._put_off = np.zeros((size, cases), bool)
        # By design: one more than the verdict that all its cases gave together, where that was needed, or else 0.
        self._joint = np.zeros(size, np.int8)
        self._sorted_keys = self._by_key = np.zeros(0, np.intp)

    @property
    def all(self) -> Indices:
        return np.arange(self.count)

    def positions(self, indices: Indices) -> Indices:
        return self.grid.positions(self._keys[indices])

    def scores(self, indices: Indices) -> Scores:
        return Scores(self.low[indices], self.high[indices])

    def broken(self, indices: Indices) -> Booleans:
        """By design and criterion: whether that limit is surely broken."""
        return np.asarray(self.low[indices] > self.criteria.most)

    def possible(self, indices: Indices) -> Booleans:
        """Whether each design was solved in every case, and may be feasible."""
        unbroken = ~self.broken(indices).any(axis=1) & (self._joint[indices] != 1 + INFEASIBLE)
        return np.asarray(self.tried[indices].all(axis=1) & unbroken)

    def feasible(self, indices: Indices) -> Booleans:
        within = (self.high[indices] <= self.criteria.most).all(axis=1) | (self._joint[indices] == 1 + FEASIBLE)
        return np.asarray(within & self.finite[indices].all(axis=1))

    @property
    def confirmed(self) -> int:
        """How many designs the second method has solved, in some case."""
        return self.count if self._plan.restarts else int(self._fineness[: self.count].any(axis=1).sum())

    def solve(self, positions: Indices, enough: Booleans | bool = False) -> Indices:
        """A design skips its other cases once it surely breaks a limit for which `enough` is true."""
        indices = self._indices(self.grid.keys(positions))
        for case in self.case_order:
            wanted = ~(self.broken(indices) & enough).any(axis=1) & ~self.tried[indices, case]
            for some in self._batches(indices[wanted]):
                self._keep(case, some, self._first_pass(case, some))
        return indices

    def settle(self, indices: Indices, *, fully: bool = True) -> None:
        """Solves a case again if it leaves a design's verdict open. Unless `fully`, the closest calls stay open."""
        share = shares_of_tolerance(self._problem)[0]
        for case in self.case_order:
            self._refine(case, indices[self._is_open(case, indices)], share, fully=fully)
        # A limit on several cases at once may need them all to be refined together.
        straddles = (self.high[indices] > self.criteria.most) & (self.criteria.needs.sum(axis=1) > 1)
        for some in self._batches(
            indices[straddles.any(axis=1) & self.possible(indices) & (self._joint[indices] == 0)]
        ):
            self._joint[some] = 1 + self._job.guarded(partial(self._joint_verdicts, self._batch(some)))

    def confirm(self, indices: Indices, share: float) -> bool:
        """Solves every case by the second method, to a share of the tolerance. Returns whether any had not been."""
        return sum(self._refine(case, indices, share) for case in self.case_order) > 0

    def rows(self, indices: Indices) -> Rows:
        """Of designs that were solved in every case."""
        positions = self.positions(indices)
        failure: Any = np.where(self.finite[indices].all(axis=1), 0.0, np.nan)
        simulated = {
            name: Interval.exact(interval.value + failure) for name, interval in self._columns(indices).items()
        }
        columns: Any = self.criteria.readings(self.grid.designs(positions), simulated).all[0]
        rows = {name: np.broadcast_to(columns[name].value, len(indices)) for name in self._problem.rules.columns}
        return rows | {"feasible": self.feasible(indices), NUMBER: self.grid.numbers(positions)}

    def _indices(self, keys: Indices) -> Indices:
        new = np.unique(keys)
        places = self._sorted_keys.searchsorted(new)
        absent = np.append(self._sorted_keys, -1)[places] != new
        new, places = new[absent], places[absent]
        if self.count + len(new) > self.capacity:
            raise TooManyDesigns
        self._job.meter.expect(len(new))
        self._job.meter.bank(len(new))
        added, self.count = slice(self.count, self.count + len(new)), self.count + len(new)
        self._keys[added], self.low[added], self.high[added] = new, -np.inf, np.inf
        self._values[added] = self._ends[added] = np.nan
        self._sorted_keys = np.insert(self._sorted_keys, places, new)
        self._by_key = np.insert(self._by_key, places, np.arange(added.start, added.stop))
        return np.asarray(self._by_key[self._sorted_keys.searchsorted(keys)])

    def _batches(self, indices: Indices) -> list[Indices]:
        """Each design once, and in the grid's order, in which those that share a vector are alike."""
        ordered = indices[np.unique(self._keys[indices], return_index=True)[1]]
        return [ordered[start : start + _BATCH] for start in range(0, len(ordered), _BATCH)]

    def _batch(self, indices: Indices) -> Batch:
        return Batch.listing(self.grid.designs(self.positions(indices)))

    def _first_pass(self, case: int, indices: Indices) -> Solutions:
        job, (problem, plan) = self._job, self._cases[case]
        solutions, unresolved = job.guarded(lambda: first_solutions(job, problem, self._batch(indices), plan))
        job.note(unresolved)
        return solutions

    def _is_open(self, case: int, indices: Indices) -> Booleans:
        of_this_case = self.criteria.needs[:, case] & (self.criteria.needs.sum(axis=1) == 1)
        straddles = (self.high[indices] > self.criteria.most) & of_this_case
        return np.asarray(self.possible(indices) & (straddles.any(axis=1) | ~self.finite[indices, case]))

    def _refine(self, case: int, indices: Indices, share: float, *, fully: bool = True) -> bool:
        is_due = (self._fineness[indices, case] < np.float32(1 / share)) | (fully & self._put_off[indices, case])
        batches = self._batches(indices[is_due])
        for some in batches:
            self._job.note(self._job.guarded(partial(self._second_pass, case, some, share, fully)))
            self._fineness[some, case] = 1 / share
        return bool(batches)

    def _second_pass(self, case: int, indices: Indices, share: float, fully: bool) -> Unresolved:
        def is_unsettled(some: Indices, solutions: Solutions) -> Booleans:
            self._keep(case, indices[some], solutions)
            is_open = self._is_open(case, indices[some]) & self.finite[indices[some], case]
            can_wait = (solutions.band_k < _CLOSEST * self._job.tolerance) & (not fully)
            self._put_off[indices[some], case] = is_open & can_wait
            return np.asarray(is_open & ~can_wait)

        # The first pass is cheaper to repeat than to keep.
        (problem, plan), first = self._cases[case], self._first_pass(case, indices)
        wanted_k = np.full(len(indices), share * self._job.tolerance)
        return solve_again(self._job, problem, self._batch(indices), plan, wanted_k, first, is_unsettled)

    def _joint_verdicts(self, batch: Batch) -> Floats:
        results = results_by_plan(self._job, self._problem, batch, self._plan, "verdicts")
        return np.asarray(self._problem.rules.outcome(results).verdict)

    def _columns(self, indices: Indices) -> dict[str, Interval]:
        values, ends = self._values[indices].T, self._ends[indices].transpose(1, 2, 0)
        columns = {name: Interval.exact(values[row]) for name, row in self._names.items()}
        for name, row in self._deciding.items():
            columns[name] = columns[name]._replace(low=ends[row, 0], high=ends[row, 1])
        return columns

    def _keep(self, case: int, indices: Indices, solutions: Solutions) -> None:
        designs, rules = self.grid.designs(self.positions(indices)), self._problem.rules.cases[case]
        # The kernel's own code, on NumPy's arrays.
        arguments: Any = self._problem.constraint_values(designs), solutions.band_k, solutions.outputs
        with np.errstate(all="ignore"):
            for name, interval in case_columns(rules._replace(first_row=0), *arguments).items():
                low, self._values[indices, self._names[name]], high = np.broadcast_arrays(*map(np.asarray, interval))
                if name in self._deciding:
                    self._ends[indices, self._deciding[name]] = np.column_stack([low, high])
        self.tried[indices, case] = True
        self.finite[indices, case] = self._cases[case][0].layout.finite(solutions.outputs)
        readings = self.criteria.readings(designs, self._columns(indices))
        self.low[indices], self.high[indices] = self.criteria.scores(designs, readings, self.finite[indices])
        # A formula that gives no number fails the design, as it does in a sweep.
        self.undefined[indices] = ~np.asarray(readings.defined) & self.tried[indices].all(axis=1)
        self.finite[indices, case] &= ~self.undefined[indices]
        # This lets Ctrl-C and the progress bar in.
        self._job.meter.within(0)
