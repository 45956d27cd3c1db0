"""Solving chosen designs again by a second method, and holding the first pass to the result.

The second method is the implicit stepper in float64, on finer meshes and with nothing folded.
"""

from collections.abc import Callable

import numpy as np

from gpusweep.arrays import Booleans, Floats, Indices
from gpusweep.engine.batch import Batch
from gpusweep.engine.job import MOST_RESTARTS, Contradicted, Job
from gpusweep.engine.plan import Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.refinement import Solutions, refine
from gpusweep.engine.unresolved import Unresolved
from gpusweep.engine.work import GROWTH_A_LEVEL
from gpusweep.kernel.limits.intervals import TIME_SLACK
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Names, shown


def solve_again(
    job: Job,
    problem: Problem,
    batch: Batch,
    plan: Plan,
    wanted_k: Floats,
    first: Solutions,
    is_unsettled: Callable[[Indices, Solutions], Booleans],
) -> Unresolved:
    """To within `wanted_k`, and until no design `is_unsettled`. Raises `Contradicted` if `first` was wrong.

    `is_unsettled` is given each level's solutions, and keeps what it needs of them.
    """
    work, budget = 2 * plan.implicit_work, max(plan.work_budget, job.cpu.work_budget)
    on = job.backend_for(batch.designs, GROWTH_A_LEVEL["implicit"] * plan.implicit_work)
    second = refine(job, problem, batch, "implicit", wanted_k, work, budget, on=on, is_unsettled=is_unsettled)
    unresolved = Unresolved(second.shortfalls)
    if evidence := _contradiction(problem, batch, first, second.solutions):
        unresolved = unresolved.merged(contradict(evidence, plan.restarts))
    return unresolved


def contradict(evidence: str, restarts: int) -> Unresolved:
    """Returns only where no more care can be taken."""
    if restarts < MOST_RESTARTS:
        raise Contradicted(evidence, restarts + 1)
    return Unresolved(contradiction=evidence)


def _contradiction(problem: Problem, batch: Batch, first: Solutions, second: Solutions) -> str:
    """In words, an output whose two intervals have no value in common. A design that has failed has no intervals."""
    layout, bands_k = problem.layout, first.band_k + second.band_k
    solved = layout.finite(first.outputs) & layout.finite(second.outputs)
    with np.errstate(invalid="ignore"):
        apart_k = layout.apart_k(first.outputs, second.outputs)
        if (wrong := solved & (apart_k > bands_k)).any():
            worst = int(np.where(wrong, apart_k, 0.0).argmax())
            return finding(problem.scenario, batch, worst, f"a temperature that differs by {apart_k[worst]:.2g} °C")
        for row, duration_path, column in layout.shifted:
            duration_s = 0.0 if duration_path is None else batch.values(problem.scenario, duration_path)
            slack = TIME_SLACK * bands_k * duration_s
            (low, _, high), (second_low, _, second_high) = first.outputs[row : row + 3], second.outputs[row : row + 3]
            if (wrong := solved & ((second_low > high + slack) | (second_high < low - slack))).any():
                what = f"a value of {column} outside the expected error"
                return finding(problem.scenario, batch, int(wrong.argmax()), what)
    return ""


def finding(scenario: Scenario, batch: Batch, index: int, what: str) -> str:
    values = []
    for path, sweep in scenario.parameters.items():
        if path in batch.axes:
            value = float(batch.axes[path].at(np.array([index]))[0])
            values.append(f"{path} = {sweep[int(value)] if isinstance(sweep, Names) else shown(value)}")
    where = f" for {', '.join(values)}" if values else ""
    return f"A second method contradicts the first pass: it finds {what}{where}."
