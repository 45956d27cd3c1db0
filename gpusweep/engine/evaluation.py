"""From a first pass to rows that can be relied on: close calls are settled, and whatever is named is confirmed."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, NamedTuple

import numpy as np

from gpusweep.arrays import Booleans, Floats, Indices, Rows, scattered, union
from gpusweep.engine.batch import Batch
from gpusweep.engine.confirmation import contradict, finding, solve_again
from gpusweep.engine.job import Job, Reported
from gpusweep.engine.passes import first_pass
from gpusweep.engine.plan import BAND, Plan, make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.ranking import best_cost, best_of, frontier_of, nearest_miss_of, next_cheaper_of
from gpusweep.engine.refinement import Solutions
from gpusweep.engine.sample import sample_of_list
from gpusweep.engine.trial import choose_backend
from gpusweep.engine.unresolved import Unresolved
from gpusweep.kernel.limits.constraints import FAILED, FEASIBLE, ROUNDING, UNSETTLED, Rules, all_readings
from gpusweep.kernel.limits.intervals import Interval
from gpusweep.model.designs import Designs
from gpusweep.model.origins import outputs_of
from gpusweep.model.results.columns import TEMPERATURES
from gpusweep.model.scenario import frontier_goals

# What the second method solves, besides the designs that have failed:
# - "verdicts": the close calls. Each of the following includes those.
# - "some" and "rate": the designs nearest to a limit, and some others. The second has more, for a pass rate.
# - "best": the best design and the next cheaper one, or else the nearest miss.
# - "frontier": the best design and the frontier, or else the nearest miss.
Confirm = Literal["nothing", "verdicts", "some", "rate", "best", "frontier", "all"]

# The share of the tolerance to which a design is solved again.
_AGAIN = 1 / 6
# The same for the best design, whose digits a user reads.
_LEADING = 1 / 25
# A front converges too slowly for more digits to be worth their time. This still gives it other meshes.
_AGAIN_WITH_FRONTS = 0.7
_LEADING_IF_WET = 0.25
# How many close calls that would be the best are treated as the best from the start, which saves a round.
_MOST_LEADING = 4
# Designs that tie take one another's place as they are solved again, one a round. After so many rounds, all that could
# be named are solved at once.
_ROUNDS_ONE_BY_ONE = 6
# So many designs are confirmed at the limit, and as many again anywhere. Four fill the lanes of one vector.
_SPOT_CHECKS = {"some": 2, "rate": 32}


def shares_of_tolerance(problem: Problem) -> tuple[float, float]:
    """For a design that is solved again, and for the best."""
    if problem.melts:
        return _AGAIN_WITH_FRONTS, _AGAIN_WITH_FRONTS
    return _AGAIN_WITH_FRONTS if problem.has_fronts else _AGAIN, _LEADING_IF_WET if problem.wet else _LEADING


def rows_of(rules: Rules, results: Floats | list[Floats]) -> Rows:
    """From the constraint check's buffer, down to its verdicts at least. A crossing that never happens is infinite."""
    return dict(zip(rules.columns, results, strict=False)) | {"feasible": results[len(rules.columns)] == FEASIBLE}


class _Winners(NamedTuple):
    # The best design, or else the nearest miss.
    answer: Indices
    frontier: Indices
    # Close calls that would be the best.
    close_leaders: Indices
    # Designs that may take the answer's place within their error, and the next cheaper one.
    contenders: Indices


class Confirmed(NamedTuple):
    solved_again: Indices
    # The frontier and the best design, or else the nearest miss, if they were asked for.
    leaders: Indices
    unresolved: Unresolved


@dataclass
class SecondPass:
    job: Job
    problem: Problem
    plan: Plan
    batch: Batch
    # The constraint check's buffer for the batch, on the host. It is changed in place.
    results: Floats
    # What the first pass found for some designs of the batch.
    first: Callable[[Indices], Solutions]

    def run(self, which: Confirm, also: Indices | None = None) -> Confirmed:
        """`also` are further designs to confirm."""
        outcome, tolerance = self.problem.rules.outcome(self.results), self.job.tolerance
        again, leading = shares_of_tolerance(self.problem)
        reached, winners, unresolved = np.full(self.batch.designs, np.inf), None, Unresolved()
        asked = self._asked_for(which) if also is None else np.append(self._asked_for(which), also)
        # Solving a winner again can make another design a winner. It ends, since no design is solved more than twice.
        for round_ in count():
            # A failed design gets a second chance too: it may only have outgrown float32, or a GPU's capacity for it.
            wanted = np.where(outcome.verdict >= (FAILED if which == "nothing" else UNSETTLED), again, np.inf)
            wanted[asked] = again
            if which in ("best", "frontier"):
                winners = self._winners(which, winners, np.isfinite(reached))
                if round_ > _ROUNDS_ONE_BY_ONE and np.isinf(reached[union(winners.frontier, winners.answer)]).any():
                    feasible = outcome.verdict == FEASIBLE
                    wanted[feasible if feasible.any() else slice(None)] = again
                wanted[winners.frontier], wanted[winners.contenders] = again, again
                wanted[winners.answer], wanted[winners.close_leaders] = leading, leading
            chosen = np.flatnonzero(wanted < reached)
            if not chosen.size:
                break
            reached[chosen] = wanted[chosen]
            unresolved = unresolved.merged(self._confirm(chosen, tolerance * wanted[chosen]))
        leaders = np.zeros(0, np.intp) if winners is None else union(winners.frontier, winners.answer)
        return Confirmed(np.flatnonzero(np.isfinite(reached)), leaders, unresolved)

    def _confirm(self, chosen: Indices, wanted_k: Floats) -> Unresolved:
        job, problem, plan, batch = self.job, self.problem, self.plan, self.batch.take(chosen)

        def is_unsettled(indices: Indices, solutions: Solutions) -> Booleans:
            some, places = batch.take(indices) if len(indices) < batch.designs else batch, chosen[indices]
            results = job.results(problem, some, *solutions, compiled=plan.scheme is not None)
            for kept, row in zip(self.results, results, strict=True):
                kept[places] = row
            return np.asarray(problem.rules.outcome(results).verdict == UNSETTLED)

        return solve_again(job, problem, batch, plan, wanted_k, self.first(chosen), is_unsettled)

    def _asked_for(self, which: Confirm) -> Indices:
        """Those that do not depend on what the second method finds."""
        if which not in _SPOT_CHECKS:
            return np.arange(self.batch.designs if which == "all" else 0)
        nearest = np.argsort(np.abs(self.problem.rules.outcome(self.results).violation), kind="stable")
        return np.union1d(nearest[: _SPOT_CHECKS[which]], scattered(_SPOT_CHECKS[which], self.batch.designs))

    def _winners(self, which: Confirm, before: _Winners | None, changed: Booleans) -> _Winners:
        scenario, rules = self.problem.scenario, self.problem.rules
        rows, outcome = rows_of(rules, self.results), rules.outcome(self.results)
        feasible, least_cost = np.flatnonzero(rows["feasible"]), outcome.least_cost
        to_beat = np.fmin.reduce(outcome.most_cost[feasible], initial=np.inf)
        close_leaders = np.flatnonzero((outcome.verdict == UNSETTLED) & (least_cost <= to_beat))
        close_leaders = close_leaders[np.argsort(least_cost[close_leaders], kind="stable")[:_MOST_LEADING]]
        if not feasible.size:
            return _Winners(nearest_miss_of(scenario, rows), feasible, close_leaders, feasible)

        candidates = feasible if which == "frontier" else feasible[:0]
        exact = all(goal.column in scenario.parameters for goal in frontier_goals(scenario))
        if before is not None and before.frontier.size and exact and rows["feasible"][before.frontier].all():
            # What the old frontier beat, it still beats.
            candidates = np.flatnonzero(rows["feasible"] & changed)
        best = best_of(scenario, rows, feasible)
        contenders = np.flatnonzero(rows["feasible"] & (least_cost < outcome.most_cost) & (least_cost <= to_beat))
        if which == "best":
            contenders = union(contenders, next_cheaper_of(scenario, rows, best_cost(scenario, rows)))
        return _Winners(best, frontier_of(scenario, rows, candidates), close_leaders, contenders)


def evaluate(job: Job, designs: Designs, which: Confirm = "some") -> Rows:
    """The rows of any list of designs. Every study comes down to this."""
    problem, batch = Problem(designs.scenario, designs.values), Batch.listing(designs)
    sample = sample_of_list(batch)
    plan = make_plan(job, problem, sample)
    choose_backend(job, problem, sample, plan)
    job.meter.expect(designs.count)
    rows = job.guarded(lambda: evaluate_by_plan(job, problem, batch, plan, which))
    job.meter.bank(designs.count)
    job.findings.latest = Reported(designs.scenario, rows, is_chosen=False)
    return rows


def results_by_plan(job: Job, problem: Problem, batch: Batch, plan: Plan, which: Confirm) -> Floats:
    """The constraint check's buffer after both passes, on the host."""
    first = first_pass(job, problem, batch, plan, job.meter.within)
    results: Floats = first.on.download(first.results)
    refined = SecondPass(job, problem, plan, batch, results, first.solutions).run(which)
    confirmed = batch.designs if plan.restarts else len(refined.solved_again)
    failed = int((problem.rules.outcome(results).verdict == FAILED).sum())
    job.note(first.unresolved.merged(refined.unresolved), confirmed=confirmed, failed=failed)
    return results


def evaluate_by_plan(job: Job, problem: Problem, batch: Batch, plan: Plan, which: Confirm) -> Rows:
    results = results_by_plan(job, problem, batch, plan, which)
    rows = rows_of(problem.rules, results)
    return rows | {"feasible": problem.rules.outcome(results).violation <= ROUNDING} if which == "nothing" else rows


def hold_to(job: Job, designs: Designs, stored: Rows, confirmed: Rows, error_c: float) -> None:
    """Holds rows whose intervals are no longer at hand to the second method's. `error_c` is their pass's error."""
    wrong = confirmed["feasible"] != stored["feasible"]
    for column, output in outputs_of(designs.scenario).items():
        if output.kind in TEMPERATURES:
            wrong |= np.abs(confirmed[column] - stored[column]) > BAND * max(job.tolerance, error_c)
    if wrong.any():
        evidence = finding(
            designs.scenario, Batch.listing(designs), int(wrong.argmax()), "another verdict or temperature"
        )
        job.note(contradict(evidence, job.restarts))


def cost_before_solving(designs: Designs) -> Floats:
    """The best-design objective, to be minimised. NaN if it takes a simulation to know."""
    problem = Problem(designs.scenario, designs.values)
    rules, parameters = problem.rules, problem.constraint_values(designs)
    unknown = dict.fromkeys(outputs_of(designs.scenario), Interval.exact(np.nan))
    with np.errstate(all="ignore"):
        cost: Any = all_readings(rules, parameters, unknown).all[0][rules.goal.column].value
    return np.broadcast_to(rules.goal.sign * cost, designs.count)
