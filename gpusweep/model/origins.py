"""Where each of a scenario's result columns comes from."""

from collections.abc import Mapping

from gpusweep.model.results.columns import CROSSINGS, ON_DEMAND, STATIC_ON_DEMAND, TEMPERATURES, last_key
from gpusweep.model.scenario import Output, Scenario, best_goal, frontier_goals


def outputs_of(scenario: Scenario) -> Mapping[str, Output]:
    """By each column that takes a simulation to know."""
    return scenario._outputs


def final_column(scenario: Scenario) -> str:
    """One that is NaN just if a design has no finite solution."""
    return scenario._exposures[0].prefix + TEMPERATURES[-1]


def is_crossing(scenario: Scenario, column: str) -> bool:
    """Whether it is the time at which something first happens, which may be never."""
    return column in scenario._outputs and scenario._outputs[column].kind in CROSSINGS


def duration_path(scenario: Scenario, column: str) -> str:
    """That of the run which a simulated column comes from."""
    return scenario._outputs[column].exposure.path("duration_s")


def with_column(scenario: Scenario, column: str) -> Scenario:
    """With a column on demand turned on, if that is what the name is."""
    key = last_key(column)
    output = scenario._outputs.get(column.removesuffix(key) + "peak_c")
    if column in STATIC_ON_DEMAND:
        output = next(iter(scenario._outputs.values()))
    if output is None or column in scenario.columns or not (key in ON_DEMAND or column in STATIC_ON_DEMAND):
        return scenario
    return scenario.with_values({f"{output.place.paths}.columns": [*output.place.watch.columns, key]})


def derived_weights(scenario: Scenario) -> Mapping[str, Mapping[str, float]]:
    return scenario._weights


def sources_of(scenario: Scenario, column: str) -> set[str]:
    """The columns that a derived one comes down to. Any other is its own source."""
    if column not in scenario._weights:
        return {column}
    return {own for name, weight in scenario._weights[column].items() if weight for own in sources_of(scenario, name)}


def crossings_in(scenario: Scenario, column: str) -> list[str]:
    return sorted(name for name in sources_of(scenario, column) if is_crossing(scenario, name))


def deciding_columns(scenario: Scenario) -> set[str]:
    """Those on which a limit or a goal depends."""
    named = (*scenario.limits, *(goal.column for goal in (best_goal(scenario), *frontier_goals(scenario))))
    return {source for column in named for source in sources_of(scenario, column)}
