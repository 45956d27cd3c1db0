"""Warnings of answers that hang on what happens after the run has ended."""

from collections.abc import Iterator

import numpy as np

from gpusweep.arrays import Mask
from gpusweep.cautions import warn
from gpusweep.engine.problem import bounds_of
from gpusweep.model.burn import ONSET_C
from gpusweep.model.goals import is_crossing
from gpusweep.model.scenario import Scenario, best_goal, frontier_goals, sources_of
from gpusweep.model.values import extent
from gpusweep.sweeps.frontier import Rows, at_the_soonest, column_of


def warn_of_short_run(scenario: Scenario, reported: Rows, *others: Rows) -> None:
    """`reported` are the designs that a user is shown, and `others` any more that are at hand."""
    shortest, longest = extent(scenario.duration_s)
    end = f"the run ends at {shortest:g} s" if shortest == longest else "the run ends"
    for rows in (reported, *others):
        warn(*_limits(scenario, rows, end))
    warn(*_goals(scenario, reported, end), *_burns(scenario, reported, end))


def _never(scenario: Scenario, rows: Rows, column: str) -> Mask:
    crossings = [np.isinf(rows[name]) for name in sources_of(scenario, column) if is_crossing(name)]
    return np.asarray(np.any(crossings, axis=0))


def _limits(scenario: Scenario, rows: Rows, end: str) -> Iterator[str]:
    for column, sign, value, _ in bounds_of(scenario):
        if not any(map(is_crossing, sources_of(scenario, column))):
            continue
        latest, soonest = column_of(scenario, rows, column), at_the_soonest(scenario, rows, column)
        undecided = ((sign * latest <= sign * value) != (sign * soonest <= sign * value)).any()
        if undecided or (is_crossing(column) and sign < 0 and value > extent(scenario.duration_s)[1]):
            yield (
                f"The limit {column}.{'max' if sign > 0 else 'min'} = {value:g} needs a longer run: {end}, and a "
                "crossing that has not happened by then may happen at any later time. Such a design does not meet the "
                "limit. Lengthen duration_s (--duration)."
            )


def _goals(scenario: Scenario, rows: Rows, end: str) -> Iterator[str]:
    for column in dict.fromkeys(goal.column for goal in (best_goal(scenario), *frontier_goals(scenario))):
        if scenario.swept and (_never(scenario, rows, column) & rows["feasible"]).any():
            yield (
                f"A design was chosen on {column}, but {end} before its crossing happens, so it cannot be ranked "
                "among others that last as long. Lengthen duration_s (--duration)."
            )


def _burns(scenario: Scenario, rows: Rows, end: str) -> Iterator[str]:
    limited = any("burn_integral" in sources_of(scenario, column) for column in scenario.limits)
    if limited and (rows["final_c"] > ONSET_C).any():
        yield (
            f"The skin is still being damaged when {end}: it is at up to {np.nanmax(rows['final_c']):.1f} °C, above "
            f"{ONSET_C:g} °C. So burn_integral is too low. Lengthen duration_s (--duration) until the skin has cooled."
        )
