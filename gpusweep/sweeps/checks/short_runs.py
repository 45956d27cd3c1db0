"""Warnings of answers that hang on what happens after the run has ended."""

from collections.abc import Iterator

import numpy as np

from gpusweep.arrays import Booleans
from gpusweep.cautions import warn
from gpusweep.engine.problem import bounds_of
from gpusweep.model.burn import ONSET_C
from gpusweep.model.origins import crossings_in, duration_path, is_crossing, outputs_of, sources_of
from gpusweep.model.scenario import Scenario, best_goal, frontier_goals
from gpusweep.model.stack.backings import STOLL_RANGE_S
from gpusweep.model.values import extent
from gpusweep.sweeps.frontier import Rows
from gpusweep.sweeps.readings import readings_of


def warn_of_short_run(scenario: Scenario, reported: Rows, *others: Rows) -> None:
    """`reported` are the designs that a user is shown, and `others` any more that are at hand."""
    for rows in (reported, *others):
        warn(*_limits(scenario, rows))
    warn(*_goals(scenario, reported), *_burns(scenario, reported), *_stoll(scenario, reported))


def _ending(scenario: Scenario, column: str) -> tuple[str, str]:
    """When the run of a simulated column ends, and what to do about it."""
    path = duration_path(scenario, column)
    shortest, longest = extent(scenario.parameters[path])
    end = f"the run ends at {shortest:g} s" if shortest == longest else "the run ends"
    return end, f"Lengthen {path}" + (" (--duration)" if path == "duration_s" else "")


def _never(scenario: Scenario, rows: Rows, column: str) -> Booleans:
    return np.asarray(np.any([np.isinf(rows[name]) for name in crossings_in(scenario, column)], axis=0))


def _limits(scenario: Scenario, rows: Rows) -> Iterator[str]:
    for bound in bounds_of(scenario):
        column, sign, value, _ = bound
        if not (crossings := crossings_in(scenario, column)):
            continue
        latest, soonest, *_ = found = readings_of(scenario, rows, column)
        with np.errstate(invalid="ignore"):
            meets = sign * found <= sign * value
        undecided = meets.any(axis=0) & ~meets.all(axis=0)
        # The difference of two crossings that never happen.
        undecided |= np.isnan(latest) & ~np.isnan(soonest)
        longest_s = extent(scenario.parameters[duration_path(scenario, crossings[0])])[1]
        if undecided.any() or (is_crossing(scenario, column) and sign < 0 and value > longest_s):
            end, fix = _ending(scenario, crossings[0])
            yield (
                f"The limit {bound.name} = {value:g} needs a longer run: {end}, and a "
                "crossing that has not happened by then may happen at any later time. Such a design does not meet the "
                f"limit. {fix}."
            )


def _goals(scenario: Scenario, rows: Rows) -> Iterator[str]:
    for column in dict.fromkeys(goal.column for goal in (best_goal(scenario), *frontier_goals(scenario))):
        if scenario.swept and (_never(scenario, rows, column) & rows["feasible"]).any():
            end, fix = _ending(scenario, crossings_in(scenario, column)[0])
            yield (
                f"A design was chosen on {column}, but {end} before its crossing happens, so it cannot be ranked "
                f"among others that last as long. {fix}."
            )


def _burns(scenario: Scenario, rows: Rows) -> Iterator[str]:
    limited = {source for column in scenario.limits for source in sources_of(scenario, column)}
    for column, (exposure, place, kind) in outputs_of(scenario).items():
        # A backing's depths have no columns of temperature. They cool with its surface.
        final = place.columns.get("final_c", f"{exposure.prefix}final_c")
        matters = bool(limited & {column, place.columns.get("burn_s")}) or column.endswith("second_degree")
        if kind == "burn_integral" and matters and (rows[final] > ONSET_C).any():
            end, fix = _ending(scenario, column)
            yield (
                f"The skin is still being damaged when {end}: it is at up to {np.nanmax(rows[final]):.1f} °C, above "
                f"{ONSET_C:g} °C. So {column} is too low. {fix} until the skin has cooled."
            )


def _stoll(scenario: Scenario, rows: Rows) -> Iterator[str]:
    first_s, last_s = STOLL_RANGE_S
    columns = [name for name, output in outputs_of(scenario).items() if output.kind == "stoll_s"]
    goals = (best_goal(scenario), *frontier_goals(scenario))
    named = [*scenario.limits, *scenario.derived, *(goal.column for goal in goals)]
    # If the scenario uses that of some cases, the others are run for their other columns.
    for column in [own for own in columns if any(own in sources_of(scenario, name) for name in named)] or columns:
        times_s = rows[column][np.isfinite(rows[column])]
        if (outside_s := times_s[(times_s < first_s) | (times_s > last_s)]).size:
            yield (
                f"{column} is {outside_s.max():.3g} s for a design that is reported, but the Stoll curve was measured "
                f"only from {first_s:g} to {last_s:g} s. Outside that it is an extrapolation."
            )
