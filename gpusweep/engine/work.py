"""What a solution costs, counted in explicit node updates, and the refusal of one that costs too much."""

from typing import TypeVar

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.engine.problem import Problem
from gpusweep.errors import InputError
from gpusweep.kernel.integration import CostEstimate, Stepper

_Amount = TypeVar("_Amount", float, Floats)

# For one solution of one design: about a minute of a processor's time.
MOST_WORK = 2e10
# Measured on AVX2: a node's part in one Newton iteration, over its part in one explicit stage.
_IMPLICIT_UPDATE = 5.0
# Twice the nodes and twice the steps. An explicit step also needs more stages for its thinner elements.
GROWTH_A_LEVEL: dict[Stepper, float] = {"explicit": 8.0, "implicit": 4.5}


def work_of(stepper: Stepper, node_updates: _Amount) -> _Amount:
    return node_updates * (_IMPLICIT_UPDATE if stepper == "implicit" else 1.0)


def expected_work(stepper: Stepper, cost: CostEstimate) -> Floats:
    if stepper == "explicit":
        return np.asarray(cost.nodes * cost.stages)
    # Three stages, few of which need a second iteration.
    return work_of(stepper, np.asarray(cost.nodes * cost.steps * 3.0))


def require_affordable(problem: Problem, stepper: Stepper, costs: list[CostEstimate]) -> None:
    case, cost = max(zip(problem.cases, costs, strict=True), key=lambda pair: expected_work(stepper, pair[1]).max())
    work = expected_work(stepper, cost)
    dearest = int(work.argmax())
    if work[dearest] <= MOST_WORK:
        return
    rows = {case.exposure.path(path): len(table.rows) for path, table in case.exposure.time_tables().items()}
    # A step is never less than a few stages, so many more than that mean stiffness.
    if stepper == "explicit" and cost.stages[dearest] > 20 * cost.steps[dearest]:
        path = case.segments.sizes[int(cost.stiffest_segment[dearest])]
        advice = f"{path} makes the stack too stiff for the explicit stepper. Use --stepper auto, or shorten duration_s"
    elif 10 * sum(rows.values()) > cost.steps[dearest]:
        path = max(rows, key=rows.__getitem__)
        advice = f"Each of the {rows[path]:,} rows of {path} takes a step. Keep fewer, or shorten duration_s"
    else:
        advice = "The tolerance asks for that many elements and steps. Loosen it"
    need = f"one design needs about {work[dearest]:.0e} node updates"
    raise InputError(f"{need}, and the limit is {MOST_WORK:.0e}. {advice}.")
