"""Marks the feasible designs that may be the best or on the frontier: those that none of some pivots beats."""

from typing import NamedTuple

from gpusweep.arrays import Array
from gpusweep.compiler.ops import absolute, design_index, loop, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.limits.constraints import FEASIBLE

# Values this close, as a share, may turn out to tie once they are rounded.
_TIE = 1e-9


class DominanceArguments(NamedTuple):
    """A pivot is a feasible design: its goals, its mass and its index, end to end."""

    # For the best design, with the high end of its cost as its only goal.
    best_pivot: Array
    frontier_pivots: Array
    frontier_count: Index
    results: Array
    marks: Array


class DominanceFilter(NamedTuple):
    """Rows of the buffer of results, and for each of the frontier's goals the sign that makes it one to minimise."""

    verdict: int
    least_cost: int
    mass: int
    goals: tuple[tuple[int, float], ...]

    def __call__(self, arguments: DominanceArguments) -> None:
        results = arguments.results
        feasible = results[self.verdict] == FEASIBLE
        arguments.marks[0] = 0.0
        for _ in when(feasible):
            mass, goals = results[self.mass], [sign * results[row] for row, sign in self.goals]
            standing, index = variable(1.0), design_index()
            for pivot in loop(0, arguments.frontier_count):
                beaten = _beaten(goals, mass, index, arguments.frontier_pivots, pivot)
                standing.value = where(beaten, 0.0, standing.value)
            not_best = _beaten([results[self.least_cost]], mass, index, arguments.best_pivot, 0)
            arguments.marks[0] = where(feasible, where(not_best, standing.value, 1.0), 0.0)


def _beaten(goals: list[Value], mass: Value, index: Value, pivots: Array, pivot: Index) -> Mask:
    """As `pareto_front` has it, a tie goes to the lighter design and then to the earlier."""
    width = len(goals) + 2
    *their_goals, their_mass, their_index = (pivots[pivot * width + column] for column in range(width))
    beaten: Mask = (mass > their_mass * (1 + _TIE)) | ((mass >= their_mass) & (index > their_index))
    for goal, theirs in zip(goals, their_goals, strict=True):
        beaten = beaten | (goal > theirs + _TIE * absolute(theirs))
    for goal, theirs in zip(goals, their_goals, strict=True):
        beaten = beaten & (goal >= theirs)
    return beaten
