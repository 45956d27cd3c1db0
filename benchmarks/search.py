"""`frontier` on ever finer grids of `turnout`, and beside `grid` and pymoo's NSGA-II."""

import resource
import sys
import time
from functools import partial
from typing import Any

import numpy as np

from gpusweep import Scenario, frontier, load_scenario, sweep
from gpusweep.engine.batch import Batch
from gpusweep.engine.evaluation import evaluate_by_plan
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options, default_tolerance
from gpusweep.engine.plan import make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.ranking import violations
from gpusweep.engine.sample import sample_of_grid
from gpusweep.model.designs import designs_numbered, grid_shape
from gpusweep.model.scenario import frontier_goals
from gpusweep.model.values import extent

from .timing import best_time, in_fresh_process, print_table, times_in_turns

# In µm: from 10^7 to 10^9 designs.
_STEPS = (20, 10, 4)
# `grid` takes a minute over these million.
_COMPARED = 40
# pymoo's own default.
_POPULATION = 100


def _usual() -> Scenario:
    """Without an allowance, so that there is no second study of the designs that are worth a test."""
    return load_scenario("turnout", values={"allowance": 1})


def _turnout(step_um: float) -> Scenario:
    usual = _usual()
    ranges = {path: extent(sweep) for path, sweep in usual.swept.items() if path.endswith("thickness_mm")}
    return usual.with_values({path: {"min": a, "max": b, "step": step_um / 1000} for path, (a, b) in ranges.items()})


def _nsga2(scenario: Scenario, solutions: int) -> set[int]:
    """Every design that it tries. It has gpusweep's first pass, planned once, and confirms nothing."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as Task
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize

    shape, problem, tried = grid_shape(scenario), Problem(scenario, scenario.swept), set[int]()
    with Job(Options("cpu", default_tolerance(scenario))) as job:
        plan = make_plan(job, problem, sample_of_grid(scenario))

        def score(positions: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            numbers = np.ravel_multi_index(tuple(positions.astype(np.intp).T), shape)
            rows = evaluate_by_plan(job, problem, Batch.listing(designs_numbered(scenario, numbers)), plan, "nothing")
            tried.update(numbers.tolist())
            out["F"] = np.column_stack([sign * rows[name] for name, sign in frontier_goals(scenario)])
            out["G"] = np.minimum(violations(scenario, rows), 1e9)

        task = Task(n_var=len(shape), n_obj=2, n_ieq_constr=1, xl=0, xu=np.array(shape) - 1, vtype=int)
        task._evaluate = score
        whole = {"vtype": float, "repair": RoundingRepair()}
        method = NSGA2(_POPULATION, sampling=IntegerRandomSampling(), crossover=SBX(**whole), mutation=PM(**whole))
        minimize(task, method, ("n_eval", solutions), seed=0)
    return tried


def _compare() -> None:
    scenario = _turnout(_COMPARED)
    frontier(scenario)
    search_s, found = best_time(partial(frontier, scenario), 3)
    grid_s, whole = best_time(partial(sweep, scenario, keep="frontier"), 1)
    runs = [("`grid`", whole.designs, grid_s, {*whole.frontier.index})]
    runs.append(("`frontier`", found.evaluations, search_s, {*found.frontier.index}))
    for solutions in (found.evaluations, 4 * found.evaluations):
        runs.append(("NSGA-II", solutions, *best_time(partial(_nsga2, scenario, solutions), 1)))
    rows = [
        [name, f"{count:,}", f"{s:.2f}", f"{s / search_s:.1f}", f"{len(found & runs[0][3])} of {len(whole.frontier)}"]
        for name, count, s, found in runs
    ]
    header = ["Method", "Designs solved", "Time (s)", "Ratio", "Of the true frontier"]
    print_table(f"turnout in steps of {_COMPARED / 1000} mm, warm", header, rows)


def _growth(step_um: float) -> list[str]:
    usual = partial(sweep, _usual())
    frontier(_turnout(100))
    (before_s,), started = times_in_turns([usual], 1), time.perf_counter()
    found = frontier(_turnout(step_um))
    seconds, grid_s = time.perf_counter() - started, 0.5 * (before_s + best_time(usual, 1)[0])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    counts = (f"{number:,}" for number in (found.designs, found.evaluations, len(found.frontier)))
    return [f"{step_um / 1000:g}", *counts, f"{seconds:.1f}", f"{seconds / grid_s:.1f}", f"{megabytes:.0f}"]


def run() -> None:
    # First, since a child's peak memory starts at its parent's.
    header = ["Step (mm)", "Designs", "Solved", "Frontier", "Time (s)", "Over plain `grid turnout`", "Memory (MB)"]
    print_table("turnout by search, warm", header, [in_fresh_process(_growth, step) for step in _STEPS])
    _compare()
