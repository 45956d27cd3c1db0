"""Where each of a scenario's result columns comes from."""

from collections.abc import Mapping
from dataclasses import replace

from gpusweep.model.exposure import Exposure, Place
from gpusweep.model.results.columns import CROSSINGS, FINAL_WATER, ON_DEMAND, STATIC_ON_DEMAND, TEMPERATURES, last_key
from gpusweep.model.results.formulas import Derived
from gpusweep.model.scenario import DEFAULT_COST, ByMaterial, Output, Scenario, best_goal, frontier_goals, limits_of
from gpusweep.model.stack.layers import Layer
from gpusweep.model.standards.ratings import Ratings


def outputs_of(scenario: Scenario) -> Mapping[str, Output]:
    """By each column that takes a simulation to know."""
    return scenario._outputs


def final_column(scenario: Scenario) -> str:
    """One that is NaN just if a design has no finite solution."""
    return scenario._exposures[0].prefix + TEMPERATURES[-1]


def is_crossing(scenario: Scenario, column: str) -> bool:
    """Whether it is the time at which something first happens, which may be never."""
    return column in scenario._outputs and scenario._outputs[column].kind in CROSSINGS


def is_final(scenario: Scenario, column: str) -> bool:
    """Whether a crossing is followed to the very end, so that one which has not happened never will."""
    output = scenario._outputs[column]
    return output.kind == "burn_s" and output.exposure.cools


def is_distrusted(scenario: Scenario, column: str) -> bool:
    """Whether a crossing that has not happened in the model may in truth have happened at any time."""
    output = scenario._outputs[column]
    return output.kind in output.exposure.distrusted


def duration_path(scenario: Scenario, column: str) -> str:
    """That of the run which a simulated column comes from."""
    return scenario._outputs[column].exposure.path("duration_s")


def with_column(scenario: Scenario, column: str) -> Scenario:
    """With a column on demand turned on, if that is what the name is."""
    key = last_key(column)
    output = scenario._outputs.get(column.removesuffix(key) + "peak_c")
    if key == FINAL_WATER and column not in scenario.columns:
        wet = [exposure for exposure in scenario._exposures if exposure.wet and column.startswith(exposure.prefix)]
        return _listing(scenario, wet[0].places[0], column.removeprefix(wet[0].prefix)) if wet else scenario
    if column in STATIC_ON_DEMAND:
        output = next(iter(scenario._outputs.values()))
    if output is None or column in scenario.columns or not (key in ON_DEMAND or column in STATIC_ON_DEMAND):
        return scenario
    return _listing(scenario, output.place, key)


def _listing(scenario: Scenario, place: Place, column: str) -> Scenario:
    return scenario.with_values({f"{place.paths}.columns": [*place.watch.columns, column]})


def derived_columns(scenario: Scenario) -> Mapping[str, Derived]:
    """With `cost`, and each after those that it uses."""
    return scenario._derived


def formulas_of(scenario: Scenario) -> Mapping[str, Mapping[str, float] | str]:
    """The derived columns as a file would have them, with those that tests and standards add."""
    return scenario._formulas


def ratings_of(scenario: Scenario) -> Ratings:
    return scenario._ratings


def cautious_columns(scenario: Scenario) -> Mapping[str, str]:
    """By each estimate that has a lower limit, the column of its cautious end."""
    return scenario._checked.cautious


def without_allowance(scenario: Scenario) -> Scenario | None:
    """If a limit has an allowance: the scenario that seeks the designs which meet every limit only without it."""
    is_cautious = cautious_columns(scenario) and not scenario.worth_testing
    return scenario.with_values({"worth_testing": True}) if is_cautious else None


def estimate_of(scenario: Scenario, column: str) -> str:
    """For a cautious end, the column of its estimate. Any other column stands for itself."""
    return next((estimate for estimate, cautious in cautious_columns(scenario).items() if cautious == column), column)


def sources_of(scenario: Scenario, column: str) -> frozenset[str]:
    """The columns that a derived one comes down to. Any other is its own source."""
    return scenario._sources.get(column, frozenset([column]))


def numbers_by_material(scenario: Scenario) -> Mapping[str, ByMaterial]:
    """Those that are result columns, since the scenario names them."""
    return {path: numbers for path, numbers in scenario._by_material.items() if path in scenario.columns}


def has_static(scenario: Scenario, column: str) -> bool:
    """Whether such a column is turned on. A derived one of the same name is another thing."""
    return column in scenario._standard_columns


def as_made(scenario: Scenario) -> Exposure:
    """The first case, with the layers as no `set` has changed them. The static columns are of those."""
    first = scenario._exposures[0]
    return replace(
        first,
        layers=(*scenario._plies_as_made, *first.layers[first.listed :]),
        listed=len(scenario.layers),
        changed=first.changed & {"initial_c"} - scenario.parameters.keys(),
    )


def crossings_in(scenario: Scenario, column: str) -> list[str]:
    return sorted(name for name in sources_of(scenario, column) if is_crossing(scenario, name))


def deciding_columns(scenario: Scenario) -> set[str]:
    """Those on which a limit or a goal depends."""
    named = (*limits_of(scenario), *(goal.column for goal in (best_goal(scenario), *frontier_goals(scenario))))
    return {source for column in named for source in sources_of(scenario, column)}


def every_layer(scenario: Scenario) -> list[Layer]:
    """As each case's `set` has them, and last as the scenario does."""
    return [
        layer for variant in (*(x.scenario for x in scenario._variants.values()), scenario) for layer in variant.layers
    ]


def repeated_by(scenario: Scenario, column: str) -> str:
    """For a `cost` that only repeats another column, that one. Any other column stands for itself."""
    given = scenario.derived.get(column, DEFAULT_COST) if column == "cost" else None
    if isinstance(given, str) and isinstance(only := scenario._derived[column].expression, str):
        return only
    return next(iter(given)) if isinstance(given, Mapping) and list(given.values()) == [1] else column


def shown_columns(scenario: Scenario) -> list[str]:
    """Without the verdict, and without a `cost` that says nothing new."""
    repeats = repeated_by(scenario, "cost") in scenario.columns[:-2] and "cost" not in limits_of(scenario)
    return list(scenario.columns[: -2 if repeats else -1])


def sought_columns(scenario: Scenario) -> list[str]:
    """Those that are limited, and then those that are goals."""
    goals = (repeated_by(scenario, goal.column) for goal in (best_goal(scenario), *frontier_goals(scenario)))
    return list(dict.fromkeys([*limits_of(scenario), *goals]))
