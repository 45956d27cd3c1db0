"""The search for the frontier: find the directions, discard boxes, challenge the result, and confirm it."""

import logging
import time
from dataclasses import dataclass, field

import numpy as np

from gpusweep.arrays import Indices, scattered
from gpusweep.cautions import collecting
from gpusweep.engine.case import warn_of_inputs
from gpusweep.engine.plan import Plan, make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.sample import sample_of_grid
from gpusweep.engine.solver import Solver, check_options, check_seed, tolerance_for
from gpusweep.engine.trial import choose_backend
from gpusweep.engine.trust import until_trusted
from gpusweep.errors import InputError
from gpusweep.model.scenario import Scenario
from gpusweep.progress import Meter, Progress
from gpusweep.search.boxes import BranchAndBound
from gpusweep.search.challenge import challenge
from gpusweep.search.directions import Directions
from gpusweep.search.grid import Grid
from gpusweep.search.leaders import Leaders
from gpusweep.search.probing import probe
from gpusweep.search.result import FrontierResult, assumptions_in_words, lacking_directions
from gpusweep.search.solved import Solved, TooManyDesigns
from gpusweep.sweeps.checks.ranges import require_hot_data, warn_of_ranges
from gpusweep.sweeps.chunk import NUMBER, PREVIEW_ROWS, SweepSpec
from gpusweep.sweeps.evaluate import shares_of_tolerance
from gpusweep.sweeps.frontier import best_of, leaders_of, nearest_miss_of, take_rows
from gpusweep.sweeps.named import confirm_named
from gpusweep.sweeps.result import Searched, SweepResult, Tally, details
from gpusweep.sweeps.sweep import TooSlow, check_size, sweep, warn_of_results
from gpusweep.sweeps.table import TableStore

log = logging.getLogger(__name__)

# The back end is chosen for a search of about this many designs, and the progress first expects the second number.
_LIKELY_DESIGNS, _FIRST_ESTIMATE = 50_000, 10_000
# If nothing is feasible, so many of the designs that come closest are solved in every case.
_NEAR_MISSES = 256


@dataclass
class _Job:
    solver: Solver
    problem: Problem
    plan: Plan
    solved: Solved
    random: np.random.Generator
    directions: Directions | None = None
    challenged: int = 0
    counter_examples: int = 0
    _observed: int = field(default=0, init=False)

    def run(self) -> Indices:
        """Returns the designs that may be named. Each further turn has lost an assumption or changed the frontier."""
        solved = self.solved
        self.directions = directions = probe(solved, self.random)
        self._observed = solved.count
        while True:
            search = BranchAndBound(solved, directions.assumptions(), directions.weights())
            if not all(solved.count < 2 * self._observed or self._holds(search, directions) for _ in search.rounds()):
                continue
            outcome = challenge(search, directions, self.random)
            self.challenged += outcome.designs
            self.counter_examples += outcome.counter_examples
            if not self._holds(search, directions) or outcome.improved:
                continue
            leaders, named = search.leaders.indices, self._confirm()
            if solved.feasible(leaders).all():
                return named

    def _holds(self, search: BranchAndBound, directions: Directions) -> bool:
        """Whether all that has been solved leaves the search's assumptions as they were."""
        directions.observe(self.solved.positions(self.solved.all), self.solved.scores(self.solved.all))
        self._observed = self.solved.count
        return directions.assumptions().same_as(search.assumptions)

    def _near_misses(self) -> Indices:
        solved, limits = self.solved, slice(self.solved.criteria.limits)
        excesses = (solved.low[: solved.count, limits] - solved.criteria.most[limits]) / solved.criteria.scales
        nearest = np.argsort(excesses.max(axis=1, initial=-np.inf), kind="stable")[:_NEAR_MISSES]
        complete = np.flatnonzero(solved.tried[: solved.count].all(axis=1))
        by_excess = complete[np.argsort(excesses[complete].max(axis=1, initial=-np.inf), kind="stable")]
        return np.union1d(solved.solve(solved.positions(nearest)), by_excess[:_NEAR_MISSES])

    def _confirm(self) -> Indices:
        """Solving a design again can put another in its place. It ends, since none is solved more than three times."""
        solved, scenario, (again, leading) = self.solved, self.problem.scenario, shares_of_tolerance(self.problem)
        while True:
            leaders = Leaders(solved)
            solved.settle(unbeaten := leaders.unbeaten(solved.all))
            indices = unbeaten if leaders.indices.size else np.union1d(unbeaten, self._near_misses())
            indices = indices[np.argsort(solved.grid.numbers(solved.positions(indices)))]
            rows = solved.rows(indices)
            feasible = np.flatnonzero(rows["feasible"])
            answer = best_of(scenario, rows, feasible) if feasible.size else nearest_miss_of(scenario, rows)
            if not (solved.confirm(indices[answer], leading) | solved.confirm(indices[feasible], again)):
                return indices


@collecting()
@until_trusted
def frontier(
    scenario: Scenario,
    *,
    seed: int = 0,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
    force: bool = False,
    progress: Progress | None = None,
) -> FrontierResult:
    """Find the frontier and the best design of a grid, by solving as few of its designs as possible.

    It finds which way each limited column and goal moves along each axis, and discards whole boxes of the grid on that
    assumption. If it cannot discard enough, it solves every design, as `sweep` does. `force` allows that to take
    more than a day.
    """
    started = time.perf_counter()
    tolerance = tolerance_for(scenario, tolerance)
    check_options(backend, tolerance, stepper)
    check_seed(seed)
    check_size(scenario)
    grid, reason = Grid(scenario), "Nothing but materials is swept."
    if grid.numeric_axes:
        warn_of_inputs(scenario)
        meter = Meter(min(scenario.design_count, _FIRST_ESTIMATE), progress)
        with Solver(backend, tolerance, stepper, meter=meter) as solver:
            require_hot_data(solver, scenario)
            problem, sample = Problem(scenario, scenario.swept), sample_of_grid(scenario)
            plan = make_plan(solver, problem, sample)
            choose_backend(solver, problem, sample._replace(population=min(sample.population, _LIKELY_DESIGNS)), plan)
            job = _Job(solver, problem, plan, Solved(solver, problem, plan, grid), np.random.default_rng(seed))
            try:
                return _result(job, job.run(), started)
            except TooManyDesigns:
                lacking = lacking_directions(job.directions.in_words()) if job.directions else []
                reason = " ".join(["The search cannot discard enough of the grid.", *lacking])
        log.info("%s So every design is solved.", reason)
    try:
        whole = sweep(
            scenario,
            backend=backend,
            tolerance=tolerance,
            stepper=stepper,
            keep="frontier",
            force=force,
            progress=progress,
        )
    except TooSlow as error:
        raise InputError(
            f"{reason} Solving all {error.designs:,} designs would take about {error.days:,.1f} days. "
            "Use larger steps along those axes, or allow it with --force (force=True in Python)."
        ) from error
    details(whole).searched = Searched(
        whole.designs, [f"{reason} So every design was solved, and nothing was assumed."]
    )
    return _public(whole, {}, 0, 0)


def _tally(job: _Job, named: Indices) -> Tally:
    solver, solved, scenario = job.solver, job.solved, job.problem.scenario
    complete = np.flatnonzero(solved.finite[: solved.count].all(axis=1))
    rows = solved.rows(np.union1d(named, complete[solved.feasible(complete) | ~solved.possible(complete)]))
    rows, count, own = take_rows(rows, np.argsort(rows[NUMBER])), len(rows[NUMBER]), solved.rows(named)

    tally = Tally(SweepSpec(scenario, solver.tolerance, "all", 1, solver.stepper), TableStore(scenario, None, 0.0))
    tally.store.add(rows)
    tally.preview = [take_rows(rows, np.unique(scattered(PREVIEW_ROWS, count))) if count > PREVIEW_ROWS else rows]
    tally.leaders, tally.feasible = take_rows(own, leaders_of(scenario, own)), int(rows["feasible"].sum())
    tally.backends.add(solver.backend_name)
    doubtful, finite = solved.possible(named) & ~own["feasible"], solved.finite[named].all(axis=1)
    tally.stats.unsettled = int((doubtful & finite).sum())
    tally.stats.failed = len(np.union1d(named[doubtful & ~finite], np.flatnonzero(solved.undefined[: solved.count])))
    return tally


def _result(job: _Job, named: Indices, started: float) -> FrontierResult:
    assert job.directions is not None
    solver, scenario, tally = job.solver, job.problem.scenario, _tally(job, named)
    with Solver(solver.cpu.name, solver.tolerance, solver.stepper) as checker:
        confirm_named(checker, job.problem, job.plan, tally)
    warn_of_ranges(solver, scenario, tally.leaders)
    warn_of_results(tally, solver.doubts.merged(checker.doubts))
    solver.meter.finish()

    directions = job.directions.in_words()
    tally.searched = Searched(job.solved.count, assumptions_in_words(directions, job.challenged, job.counter_examples))
    tally.stats.confirmed, tally.stats.compile_s = job.solved.confirmed + checker.confirmed, solver.compile_s
    tally.stats.solve_s = max(0.0, time.perf_counter() - started - solver.compile_s)
    return _public(SweepResult._of(tally, lambda: iter(())), directions, job.challenged, job.counter_examples)


def _public(found: SweepResult, directions: dict[str, dict[str, str]], challenged: int, wrong: int) -> FrontierResult:
    searched = details(found).searched
    assert searched is not None
    return FrontierResult(
        scenario=found.scenario,
        designs=found.designs,
        evaluations=searched.evaluations,
        best=found.best,
        frontier=found.frontier,
        nearest_miss=found.nearest_miss,
        directions=directions,
        challenged=challenged,
        counter_examples=wrong,
        confirmed=found.stats.confirmed,
        backend=found.backend,
        tolerance=found.tolerance,
        _sweep=found,
    )
