"""The search for the frontier: find the directions, discard boxes, challenge the result, and confirm it."""

import logging
import time
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from gpusweep.arrays import Indices, scattered
from gpusweep.cautions import collecting
from gpusweep.engine.evaluation import shares_of_tolerance
from gpusweep.engine.grid.chunk import PREVIEW_ROWS
from gpusweep.engine.grid.sweeping import TooSlow, check_size, conclude, sweep_grid
from gpusweep.engine.grid.tally import Searched, Tally
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options, check_seed
from gpusweep.engine.plan import Plan, make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.ranking import NUMBER, best_of, leaders_of, nearest_miss_of, take_rows
from gpusweep.engine.sample import sample_of_grid
from gpusweep.engine.table import TableStore
from gpusweep.engine.trial import choose_backend
from gpusweep.engine.unresolved import Unresolved
from gpusweep.errors import InputError
from gpusweep.model.origins import without_allowance
from gpusweep.model.scenario import Scenario
from gpusweep.progress import Progress
from gpusweep.results.grid import answer_of
from gpusweep.studies.frontier.boxes import BranchAndBound
from gpusweep.studies.frontier.challenge import challenge
from gpusweep.studies.frontier.directions import Directions
from gpusweep.studies.frontier.grid import Grid
from gpusweep.studies.frontier.leaders import Leaders
from gpusweep.studies.frontier.probing import probe
from gpusweep.studies.frontier.result import FrontierResult, assumptions_in_words, lacking_directions
from gpusweep.studies.frontier.solved import Solved, TooManyDesigns
from gpusweep.studies.study import run_study

log = logging.getLogger(__name__)

# The back end is chosen for a search of about this many designs.
_LIKELY_DESIGNS = 50_000
# The progress first expects so many.
_FIRST_ESTIMATE = 10_000
# If nothing is feasible, so many of the designs that come closest are solved in every case.
_NEAR_MISSES = 256


@dataclass
class _Search:
    problem: Problem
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
    assumption. If it cannot discard enough, it solves every design, as `sweep` does.

    Args:
        force: Whether that may take more than a day.
    """
    started, options = time.perf_counter(), Options.given(scenario, backend, tolerance, stepper)
    check_seed(seed)
    check_size(scenario)
    answer = run_study(lambda job: _frontier(job, scenario, seed, force, started), [scenario], options, progress)
    if (unproven := without_allowance(scenario)) is None:
        return answer
    second = frontier(unproven, seed=seed, force=force, progress=progress, **asdict(options))
    return replace(answer, _unproven=second, warnings=second.warnings)


def _frontier(job: Job, scenario: Scenario, seed: int, force: bool, started_s: float) -> FrontierResult:
    grid, reason = Grid(scenario), "Nothing but materials is swept."
    if grid.numeric_axes:
        job.meter.start(min(scenario.design_count, _FIRST_ESTIMATE))
        problem, sample = Problem(scenario, scenario.swept), sample_of_grid(scenario)
        plan = make_plan(job, problem, sample)
        choose_backend(job, problem, sample._replace(population=min(sample.population, _LIKELY_DESIGNS)), plan)
        search = _Search(problem, Solved(job, problem, plan, grid), np.random.default_rng(seed))
        try:
            return _result(job, plan, search, search.run(), started_s)
        except TooManyDesigns:
            lacking = lacking_directions(search.directions.in_words()) if search.directions else []
            reason = " ".join(["The search cannot discard enough of the grid.", *lacking])
        log.info("%s So every design is solved.", reason)
    try:
        job.meter = job.meter.afresh()
        tally = sweep_grid(job, scenario, "frontier", force=force)
    except TooSlow as error:
        raise InputError(
            f"{reason} Solving all {error.designs:,} designs would take about {error.days:,.1f} days. "
            "Use larger steps along those axes, or allow it with --force (force=True in Python)."
        ) from error
    tally.searched = Searched(scenario.design_count, [f"{reason} So every design was solved, and nothing was assumed."])
    return FrontierResult(**answer_of(job, tally, started_s), evaluations=scenario.design_count)


def _tally(solved: Solved, scenario: Scenario, named: Indices) -> Tally:
    complete = np.flatnonzero(solved.finite[: solved.count].all(axis=1))
    rows = solved.rows(np.union1d(named, complete[solved.feasible(complete) | ~solved.possible(complete)]))
    rows, count, nameable = take_rows(rows, np.argsort(rows[NUMBER])), len(rows[NUMBER]), solved.rows(named)

    tally = Tally(scenario, "all", TableStore(scenario, None, 0.0))
    tally.store.add(rows)
    tally.preview = [take_rows(rows, np.unique(scattered(PREVIEW_ROWS, count))) if count > PREVIEW_ROWS else rows]
    tally.leaders, tally.feasible = take_rows(nameable, leaders_of(scenario, nameable)), int(rows["feasible"].sum())
    doubtful, finite = solved.possible(named) & ~nameable["feasible"], solved.finite[named].all(axis=1)
    tally.stats.unsettled = int((doubtful & finite).sum())
    tally.stats.failed = len(np.union1d(named[doubtful & ~finite], np.flatnonzero(solved.undefined[: solved.count])))
    return tally


def _result(job: Job, plan: Plan, search: _Search, named: Indices, started_s: float) -> FrontierResult:
    assert search.directions is not None
    solved, directions = search.solved, search.directions.in_words()
    tally = _tally(solved, search.problem.scenario, named)
    tally.searched = Searched(
        solved.count, assumptions_in_words(directions, search.challenged, search.counter_examples)
    )
    job.note(Unresolved(), confirmed=solved.confirmed, failed=tally.stats.failed, unsettled=tally.stats.unsettled)
    conclude(job, search.problem, plan, tally)
    return FrontierResult(
        **answer_of(job, tally, started_s),
        evaluations=solved.count,
        directions=directions,
        challenged=search.challenged,
        counter_examples=search.counter_examples,
    )
