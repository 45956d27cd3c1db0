"""The few designs of a chunk that need the host's attention. The rest can stay where they were solved."""

import math

import numpy as np

from gpusweep.arrays import Indices, union
from gpusweep.backends.base import FLOAT64, Backend, TallyRows, Task, Totals
from gpusweep.engine.cross_check import check_rows
from gpusweep.engine.job import Job
from gpusweep.engine.pareto import TIE, pareto_front
from gpusweep.engine.passes import FirstPass
from gpusweep.engine.problem import Problem
from gpusweep.kernel.limits.constraints import FAILED, FEASIBLE, UNSETTLED
from gpusweep.kernel.limits.dominance import DominanceArguments, DominanceFilter
from gpusweep.model.scenario import frontier_goals

# So few candidates are quicker to download and sort than to filter.
_FEW = 2048
# On the host there is nothing to download.
_FEW_ON_HOST = 16_384
# Pivots are taken from about this many of the candidates.
_PROBED = 2048
# Every design is compared with each pivot.
_MOST_PIVOTS = 48
# How many of the probed designs the host filters too, to check a GPU.
_CHECKED = 32
# Each pivot costs a design about this many node updates.
_PIVOT_WORK = 2.0


def tally_rows(problem: Problem) -> TallyRows:
    rows = problem.rules.outcome(range(problem.rules.rows))
    return TallyRows(rows.verdict, rows.most_cost, rows.violation, rows.node_updates, rows.map_bin)


def shortlist(job: Job, problem: Problem, first: FirstPass, totals: Totals) -> Indices:
    """The close calls and failures, with all that could be the best design, the frontier or the nearest miss."""
    on, rows, feasible = first.on, tally_rows(problem), totals.verdicts[int(FEASIBLE)]
    if feasible > (_FEW_ON_HOST if not on.on_device else _FEW):
        unsettled = on.pick(first.results, rows.verdict, UNSETTLED, FAILED)
        return union(unsettled, _candidates(job, problem, first, totals))
    picked = on.pick(first.results, rows.verdict, FEASIBLE, FAILED)
    if feasible:
        return picked
    # Those that may tie once they are rounded.
    near = totals.least_violation
    if math.isfinite(near):
        near += TIE * abs(near)
    return union(picked, on.pick(first.results, rows.violation, -math.inf, near))


def _candidates(job: Job, problem: Problem, first: FirstPass, totals: Totals) -> Indices:
    """Filter the feasible designs by the frontier of some of them, and again by the frontier of some that are left."""
    on, results, rules, designs = first.on, first.results, problem.rules, first.results.shape[1]
    rows, mass = rules.outcome(range(rules.rows)), rules.columns.index("mass_kg")
    # A goal that is not swept is the same for all.
    wanted = frontier_goals(problem.scenario)
    goals = tuple((rules.columns.index(name), sign) for name, sign in wanted if name in rules.columns)
    kernel, signs = DominanceFilter(rows.verdict, rows.least_cost, mass, goals), np.array([sign for _, sign in goals])
    marks = on.buffer(1, designs, FLOAT64)

    # A row for each probed design: its cost, its goals, its mass and its index.
    probes = np.zeros((0, len(goals) + 3))
    buffer, row, left = results, rows.verdict, totals.verdicts[int(FEASIBLE)]
    for _ in range(2):
        # An even stride could fall on one column of the grid.
        probed = on.pick(buffer, row, FEASIBLE, FEASIBLE, stride=left // _PROBED | 1)
        probed = probed if probed.size else on.pick(buffer, row, FEASIBLE, FEASIBLE)[:1]
        found = on.gather(results, [rows.most_cost, *(name for name, _ in goals), mass], probed).T
        found[:, 1:-1] *= signs
        probes = np.vstack([probes, np.column_stack([found, probed])])
        best = probes[pareto_front(probes[:, :1], probes[:, -2])[0]]
        front = probes[pareto_front(probes[:, 1:-2], probes[:, -2])]
        front = front[:: max(1, math.ceil(len(front) / _MOST_PIVOTS))]
        arguments = DominanceArguments(best[[0, -2, -1]], front[:, 1:].ravel(), len(front), results, marks)
        task = Task(kernel, arguments, designs, FLOAT64, _PIVOT_WORK * (1 + len(front)))
        on.run(task, job.pool)
        if on.on_device:
            checked = probed[:: max(1, len(probed) // _CHECKED)]
            _check_filter(job, on, task, np.union1d(checked, front[:, -1].astype(np.intp)))
        buffer, row, left = marks, 0, on.count(marks, 0, FEASIBLE, FEASIBLE)
        if left <= _FEW // 4:
            break
    return on.pick(marks, 0, FEASIBLE, FEASIBLE)


def _check_filter(job: Job, on: Backend, task: Task, designs: Indices) -> None:
    """On designs among which some are marked and some are not. The CPU numbers them from 0, in the same order."""
    given, cpu = task.launch, job.cpu
    best, front = given.best_pivot.copy(), given.frontier_pivots.reshape(given.frontier_count, -1).copy()
    best[-1], front[:, -1] = designs.searchsorted(best[-1], "right") - 1, designs.searchsorted(front[:, -1])
    results = cpu.upload(on.gather(given.results, range(given.results.shape[0]), designs))
    on_cpu = DominanceArguments(best, front.ravel(), len(front), results, cpu.buffer(1, len(designs), FLOAT64))
    cpu.run(task._replace(launch=on_cpu, designs=len(designs)), job.pool)
    check_rows("candidates for the frontier", on.gather(given.marks, [0], designs), on_cpu.marks)
