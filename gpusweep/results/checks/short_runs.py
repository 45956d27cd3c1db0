"""Warnings of answers that hang on what happens after the run has ended."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpusweep.arrays import Booleans, Rows
from gpusweep.cautions import listed
from gpusweep.engine.job import Job
from gpusweep.engine.problem import bounds_of
from gpusweep.engine.ranking import take_rows
from gpusweep.engine.readings import readings_of
from gpusweep.kernel.limits.constraints import Bound
from gpusweep.model.burn import ONSET_C
from gpusweep.model.checks.scope import stoll_columns
from gpusweep.model.origins import (
    crossings_in,
    duration_path,
    is_crossing,
    is_distrusted,
    is_final,
    outputs_of,
    sources_of,
)
from gpusweep.model.scenario import Scenario, best_goal, frontier_goals, limits_of
from gpusweep.model.stack.backings import STOLL_RANGE_S
from gpusweep.model.values import extent


def short_runs(job: Job, _: Scenario) -> Iterator[str]:
    for scenario, rows, is_chosen, others in job.findings.reported:
        # The scenario with the allowance says this for both.
        yield from () if scenario.worth_testing else _limits(scenario, [rows, *others])
        yield from _distrusted(scenario, [rows, *others])
        yield from (*(_goals(scenario, rows) if is_chosen else ()), *_burns(scenario, rows), *_stoll(scenario, rows))


def _ending(scenario: Scenario, columns: Sequence[str]) -> tuple[str, str]:
    """When the runs of some simulated columns end, and what to do about it."""
    paths = list(dict.fromkeys(duration_path(scenario, column) for column in columns))
    ends_s = {end for path in paths for end in extent(scenario.parameters[path])}
    end = f"the run ends at {ends_s.pop():g} s" if len(ends_s) == 1 else "the run ends"
    return end, f"Lengthen {listed(paths)}" + (" (--duration)" if paths == ["duration_s"] else "")


def _never(scenario: Scenario, rows: Rows, column: str) -> Booleans:
    return np.asarray(np.any([np.isinf(rows[name]) for name in crossings_in(scenario, column)], axis=0))


def _is_undecided(scenario: Scenario, rows: Rows, bound: Bound) -> bool:
    """Whether the verdict of some row hangs on when a crossing comes."""
    column, sign, value, _ = bound
    # Such a design is never feasible.
    if not (doubted := np.flatnonzero(_never(scenario, rows, column) & ~rows["feasible"])).size:
        return False
    latest, soonest, *_ = found = readings_of(scenario, take_rows(rows, doubted), column)
    with np.errstate(invalid="ignore"):
        meets = sign * found <= sign * value
    # The second is the difference of two crossings that never happen.
    return bool((meets.any(axis=0) & ~meets.all(axis=0)).any() or (np.isnan(latest) & ~np.isnan(soonest)).any())


def _limits(scenario: Scenario, parts: Sequence[Rows]) -> Iterator[str]:
    short = []
    for bound in (bound for bound in bounds_of(scenario) if crossings_in(scenario, bound.column)):
        if any(is_distrusted(scenario, name) for name in crossings_in(scenario, bound.column)):
            continue
        longest_s = extent(scenario.parameters[duration_path(scenario, crossings_in(scenario, bound.column)[0])])[1]
        is_late = is_crossing(scenario, bound.column) and bound.sign < 0 and bound.value > longest_s
        is_late = is_late and not is_final(scenario, bound.column)
        if is_late or any(_is_undecided(scenario, rows, bound) for rows in parts):
            short.append(bound)
    if short:
        end, fix = _ending(scenario, [name for bound in short for name in crossings_in(scenario, bound.column)])
        limits = listed([f"{bound.name} = {bound.value:g}" for bound in short])
        yield (
            f"{f'The limit {limits} needs' if len(short) == 1 else f'The limits {limits} need'} a longer run: {end}, "
            "and a crossing that has not happened by then may happen at any later time. Such a design does not meet "
            f"the limit. {fix}."
        )


def _distrusted(scenario: Scenario, parts: Sequence[Rows]) -> Iterator[str]:
    for bound in bounds_of(scenario):
        names = [name for name in crossings_in(scenario, bound.column) if is_distrusted(scenario, name)]
        if names and any(_is_undecided(scenario, rows, bound) for rows in parts):
            yield (
                f"Some designs never reach {names[0]}, and do not meet {bound.name}: at such light work the model has "
                "said never where people stopped after 87 minutes. Compare them at moderate work, or lengthen the run."
            )


def _goals(scenario: Scenario, rows: Rows) -> Iterator[str]:
    goals = dict.fromkeys(goal.column for goal in (best_goal(scenario), *frontier_goals(scenario)))
    if scenario.swept and (open_ := [x for x in goals if (_is_unknown(scenario, rows, x) & rows["feasible"]).any()]):
        end, fix = _ending(scenario, [name for column in open_ for name in crossings_in(scenario, column)])
        yield (
            f"A design was chosen on {listed(open_)}, but {end} before its crossing happens, so it cannot be ranked "
            f"among others that last as long. {fix}."
        )


def _is_unknown(scenario: Scenario, rows: Rows, column: str) -> Booleans:
    if not (never := _never(scenario, rows, column)).any():
        return never
    found = readings_of(scenario, rows, column)
    return np.asarray(never & (found != found[0]).any(axis=0))


def _burns(scenario: Scenario, rows: Rows) -> Iterator[str]:
    limited, hottest_c = {source for column in limits_of(scenario) for source in sources_of(scenario, column)}, {}
    for column, (exposure, place, kind) in outputs_of(scenario).items():
        # A backing's depths have no columns of temperature. They cool with its surface.
        final = place.columns.get("final_c", f"{exposure.prefix}final_c")
        matters = bool(limited & {column, place.columns.get("burn_s")}) or column.endswith("second_degree")
        if kind == "burn_integral" and matters and not exposure.cools and (rows[final] > ONSET_C).any():
            hottest_c[column] = np.nanmax(rows[final])
    if hottest_c:
        end, fix = _ending(scenario, list(hottest_c))
        yield (
            f"The skin is still being damaged when {end}: it is at up to {max(hottest_c.values()):.1f} °C, above "
            f"{ONSET_C:g} °C. So {listed(list(hottest_c))} {'is' if len(hottest_c) == 1 else 'are'} too low. {fix} "
            "until the skin has cooled."
        )


def _stoll(scenario: Scenario, rows: Rows) -> Iterator[str]:
    first_s, last_s = STOLL_RANGE_S
    found = []
    # A test carries the curve on, as a laboratory does.
    for column in (name for name in stoll_columns(scenario) if outputs_of(scenario)[name].exposure.test is None):
        times_s = rows[column][np.isfinite(rows[column])]
        if (outside_s := times_s[(times_s < first_s) | (times_s > last_s)]).size:
            found.append(f"{column} is {outside_s.max():.3g} s")
    if found:
        yield (
            f"{listed(found)} for a design that is reported, but the Stoll curve was measured only from {first_s:g} to "
            f"{last_s:g} s. Outside that it is an extrapolation. Compare such designs by rise_24_s too."
        )
