"""From a first pass to rows that can be relied on: close calls are settled, and the winners solved with care."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices, Mask
from gpusweep.engine.batch import Batch
from gpusweep.engine.passes import first_pass, settle
from gpusweep.engine.plan import Plan, make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.sample import sample_of_list
from gpusweep.engine.solver import Solver
from gpusweep.engine.trial import choose_backend
from gpusweep.kernel.intervals import Interval
from gpusweep.kernel.verdict import FAILED, FEASIBLE, ROUNDING, UNSETTLED, Rules, all_columns
from gpusweep.model.designs import Designs
from gpusweep.model.origins import readings_of
from gpusweep.model.scenario import frontier_goals
from gpusweep.sweeps.frontier import Rows, best_of, frontier_of

# What is solved again after the first pass. Each choice adds to the one before: the close verdicts,
# the best design, and the frontier.
Refine = Literal["nothing", "verdicts", "best", "frontier"]

# Shares of the tolerance: for a design that is solved again, and for the best, whose digits a user reads.
_AGAIN, _LEADING = 1 / 6, 1 / 25
# A melting front converges too slowly for more digits to be worth their time.
_AGAIN_IF_MELTING = 1.0
# Solving a winner again can make another design a winner. It seldom happens twice.
_ROUNDS = 4
# How many close calls that would be the best are treated as the best from the start, which saves a round.
_MOST_LEADING = 4
_MOST_CONTENDERS = {"best": 8, "frontier": 256}


def rows_of(rules: Rules, results: Floats) -> Rows:
    """From the judge's sheet, down to its verdicts at least. A crossing that never happens is infinite."""
    return dict(zip(rules.columns, results, strict=False)) | {"feasible": results[len(rules.columns)] == FEASIBLE}


class _Winners(NamedTuple):
    best: Indices
    # Close calls that would be the best, and feasible designs that may beat it within their error.
    hopefuls: Indices
    contenders: Indices
    frontier: Indices


class Refined(NamedTuple):
    solved_again: Indices
    # The frontier and the best design, if they were asked for.
    leaders: Indices


@dataclass
class Refinement:
    solver: Solver
    problem: Problem
    plan: Plan
    batch: Batch
    # The judge's sheet for the batch, on the host. It is changed in place.
    results: Floats

    def run(self, refine: Refine) -> Refined:
        outcome, tolerance = self.problem.rules.outcome(self.results), self.solver.tolerance
        again, leading = (_AGAIN_IF_MELTING,) * 2 if self.problem.melts else (_AGAIN, _LEADING)
        reached, winners = np.full(self.batch.designs, np.inf), None
        for round_ in range(_ROUNDS + 1):
            # A failed design gets a second chance too: it may only have outgrown float32, or a GPU's room for it.
            wanted = np.where(outcome.verdict >= (FAILED if refine == "nothing" else UNSETTLED), again, np.inf)
            if refine in _MOST_CONTENDERS:
                winners = self._winners(refine, winners, np.isfinite(reached))
                wanted[winners.frontier], wanted[winners.contenders] = again, again
                wanted[winners.best], wanted[winners.hopefuls] = leading, leading
            chosen = np.flatnonzero(wanted < reached)
            if not chosen.size or round_ == _ROUNDS:
                break
            reached[chosen] = wanted[chosen]
            some = self.batch.take(chosen)
            self.results[:, chosen] = settle(self.solver, self.problem, some, self.plan, tolerance * wanted[chosen])
        leaders = np.zeros(0, np.intp) if winners is None else np.union1d(winners.frontier, winners.best)
        return Refined(np.flatnonzero(np.isfinite(reached)), leaders)

    def _winners(self, refine: Refine, before: _Winners | None, changed: Mask) -> _Winners:
        scenario, rules = self.problem.scenario, self.problem.rules
        rows, outcome = rows_of(rules, self.results), rules.outcome(self.results)
        feasible, least_cost = np.flatnonzero(rows["feasible"]), outcome.least_cost
        to_beat = np.fmin.reduce(outcome.most_cost[feasible], initial=np.inf)

        def cheapest(among: Mask, count: int) -> Indices:
            indices = np.flatnonzero(among & (least_cost <= to_beat))
            return indices[np.argsort(least_cost[indices], kind="stable")[:count]]

        candidates = feasible if refine == "frontier" else feasible[:0]
        exact = all(goal.column in scenario.parameters for goal in frontier_goals(scenario))
        if before is not None and before.frontier.size and exact and rows["feasible"][before.frontier].all():
            # What the old frontier beat, it still beats.
            candidates = np.flatnonzero(rows["feasible"] & changed)
        return _Winners(
            best=best_of(scenario, rows, feasible),
            hopefuls=cheapest(outcome.verdict == UNSETTLED, _MOST_LEADING),
            contenders=cheapest(rows["feasible"] & (least_cost < outcome.most_cost), _MOST_CONTENDERS[refine]),
            frontier=frontier_of(scenario, rows, candidates),
        )


def evaluate(solver: Solver, designs: Designs, refine: Refine = "verdicts") -> Rows:
    """The rows of any list of designs. Every analysis comes down to this."""
    problem, batch = Problem(designs.scenario, designs.values), Batch.listing(designs)
    sample = sample_of_list(batch)
    plan = make_plan(solver, problem, sample)
    choose_backend(solver, problem, sample, plan)

    def attempt() -> Rows:
        first = first_pass(solver, problem, batch, plan, solver.meter.within)
        results = first.on.download(first.results)
        Refinement(solver, problem, plan, batch, results).run(refine)
        if refine == "nothing":
            return rows_of(problem.rules, results) | {"feasible": problem.rules.outcome(results).violation <= ROUNDING}
        return rows_of(problem.rules, results)

    solver.meter.expect(designs.count)
    rows = solver.guarded(attempt)
    solver.meter.bank(designs.count)
    return rows


def cost_before_solving(designs: Designs) -> Floats:
    """The best-design objective, to be minimised. NaN if it takes a simulation to know."""
    problem = Problem(designs.scenario, designs.values)
    rules, parameters = problem.rules, problem.judged_values(designs)
    unknown = dict.fromkeys(readings_of(designs.scenario), Interval.exact(np.nan))
    with np.errstate(all="ignore"):
        cost = all_columns(rules, parameters, unknown)[rules.goal.column].value
    return np.broadcast_to(rules.goal.sign * cost, designs.count)
