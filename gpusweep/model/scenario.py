"""A whole problem: the stack, its exposure, its limits and its objectives."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from gpusweep.errors import InputError, suggest
from gpusweep.model.base import KeyInputError, Model
from gpusweep.model.goals import (
    COLUMN_SWITCHES,
    COLUMN_UNITS,
    Goal,
    Limit,
    Objectives,
    dotted,
    gather_limits,
    gather_weights,
)
from gpusweep.model.parts import SIDES, Face, Layer, Watch
from gpusweep.model.paths import assign
from gpusweep.model.values import QUANTITIES, Curve, Finite, Number, Range, Sweep, Sweepable

MOST_LAYERS = 100


class Scenario(Model):
    """What to simulate and what to look for. Immutable: the `with_` methods return a changed copy."""

    name: str = "scenario"
    duration_s: Sweepable
    initial_c: Sweepable
    area_m2: Sweepable = 1.0
    outer: Face
    inner: Face
    layers: tuple[Layer, ...]
    watch: Watch = Watch()
    limits: Annotated[Mapping[str, Limit], BeforeValidator(gather_limits)] = {}
    derived: Mapping[str, Annotated[Mapping[str, Finite], BeforeValidator(gather_weights)]] = {}
    objectives: Objectives = Objectives()

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """Set or sweep values by path: `{"II.thickness_mm": 6, "outer.h": [100, 120]}`."""
        data = self.to_dict()
        for path, value in values.items():
            assign(data, path, value)
        return self._changed(data)

    def with_limits(self, limits: Mapping[str, float | None]) -> "Scenario":
        """Add or change limits, such as `{"peak_c.max": 45}`. None removes one."""
        data = self.to_dict()
        merged = dict(dotted(data.get("limits", {}))) | dict(limits)
        data["limits"] = {key: value for key, value in merged.items() if value is not None}
        return self._changed(data)

    def with_best(self, *, minimize: str | None = None, maximize: str | None = None) -> "Scenario":
        """Choose the column that picks the best design."""
        data = self.to_dict()
        data.setdefault("objectives", {})["best"] = {"minimize": minimize, "maximize": maximize}
        return self._changed(data)

    def _changed(self, data: dict[str, Any]) -> "Scenario":
        changed = Scenario(**data)
        changed._reading_warnings.extend(self._reading_warnings)
        return changed

    @cached_property
    def _reading_warnings(self) -> list[str]:
        """Those about the files that it came from, so that they reach its results."""
        return []

    @cached_property
    def parameters(self) -> Mapping[str, Number]:
        """Every number that can be swept, by path."""
        parts: list[tuple[str, Model]] = [("", self), *((f"{x.name}.", x) for x in self.layers)]
        return {path: value for prefix, part in parts for path, value in _numbers(part, prefix)}

    @cached_property
    def swept(self) -> Mapping[str, Sweep]:
        """The parameters that are a range or a list."""
        return {path: x for path, x in self.parameters.items() if isinstance(x, Range | tuple)}

    @property
    def design_count(self) -> int:
        return math.prod(len(sweep) for sweep in self.swept.values())

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns of a result table, in order."""
        derived = [name for name in self.derived if name != "cost"]
        return (*self.swept, *self._standard_columns, *derived, "cost", "feasible")

    @cached_property
    def _standard_columns(self) -> list[str]:
        switches = dict(self.watch)
        return [c for c in COLUMN_UNITS if switches.get(COLUMN_SWITCHES.get(c, ""), True) is not None]

    @cached_property
    def _weights(self) -> Mapping[str, Mapping[str, float]]:
        """The derived columns, `cost` included, each after those that it uses."""
        weights = {"cost": {"thickness_mm": 1.0}, **self.derived}
        try:
            order = list(TopologicalSorter(weights).static_order())
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise KeyInputError("derived", f"columns use each other in a circle: {circle}.") from None
        return {name: weights[name] for name in order if name in weights}

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        names = [layer.name for layer in self.layers]
        if not 1 <= len(names) <= MOST_LAYERS:
            raise KeyInputError("layers", f"give 1 to {MOST_LAYERS} [[layers]], not {len(names)}.")
        for name in names:
            if names.count(name) > 1:
                raise KeyInputError("layers", f"duplicate name '{name}'. Give each layer its own.")
        if self.layers[-1].contact_resistance != 0:
            raise KeyInputError(
                f"{names[-1]}.contact_resistance",
                "lies between a layer and the next, and this is the last. Fold it into inner.h.",
            )
        if (after := self.watch.after) is not None and after not in names:
            raise KeyInputError("watch.after", f"no layer is named '{after}'. {suggest(after, names)}")
        return self

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for name, weights in self.derived.items():
            if name in (*COLUMN_UNITS, *self.parameters, "feasible", "pass_rate") or not name.isprintable():
                raise KeyInputError(f"derived.{name}", "this name is taken or not printable. Choose another.")
            if not weights:
                raise KeyInputError(f"derived.{name}", "give at least one weight, such as { mass_kg = 1 }.")
            for column in weights:
                require_column(self, column, f"derived.{name}")
        for column in self.limits:
            require_column(self, column, "limits")
        for goal in (*frontier_goals(self), best_goal(self)):
            require_column(self, goal.column, "objectives")
        return self


def _numbers(part: Model, prefix: str) -> Iterator[tuple[str, Number]]:
    for key, value in part:
        if isinstance(value, Model) and not isinstance(value, Range):
            yield from _numbers(value, f"{prefix}{key}.")
        elif key in QUANTITIES and isinstance(value, float | Range | tuple):
            yield f"{prefix}{key}", value


def require_column(scenario: Scenario, column: str, place: str) -> None:
    """A column is a result, a derived column or any parameter, swept or not."""
    known = [*scenario._standard_columns, *scenario._weights, *scenario.parameters]
    if column in known:
        return
    if column in COLUMN_SWITCHES:
        raise KeyInputError(place, f"'{column}' needs watch.{COLUMN_SWITCHES[column]}. Set it.")
    raise KeyInputError(place, f"unknown column '{column}'. {suggest(column, known)}")


def require_parameter(scenario: Scenario, path: str) -> None:
    if path not in scenario.parameters:
        raise InputError(f"'{path}' is not a number of this scenario. {suggest(path, scenario.parameters)}")


def derived_weights(scenario: Scenario) -> Mapping[str, Mapping[str, float]]:
    return scenario._weights


def sources_of(scenario: Scenario, column: str) -> set[str]:
    """The columns that a derived one comes down to. Any other is its own source."""
    if column not in scenario._weights:
        return {column}
    return {own for name, weight in scenario._weights[column].items() if weight for own in sources_of(scenario, name)}


def best_goal(scenario: Scenario) -> Goal:
    best = scenario.objectives.best
    return Goal(best.minimize, 1.0) if best.minimize is not None else Goal(str(best.maximize), -1.0)


def frontier_goals(scenario: Scenario) -> list[Goal]:
    chosen = scenario.objectives
    goals = [Goal(c, 1.0) for c in chosen.minimize] + [Goal(c, -1.0) for c in chosen.maximize]
    thicknesses = [Goal(path, 1.0) for path in scenario.swept if path.endswith(".thickness_mm")]
    return list(dict.fromkeys(goals)) or thicknesses or [best_goal(scenario)]


def watched_layer(scenario: Scenario) -> int:
    """The index of the layer whose inner face is the skin."""
    names = [layer.name for layer in scenario.layers]
    return names.index(scenario.watch.after or names[-1])


def time_tables(scenario: Scenario) -> list[Curve | None]:
    """Outer temperature, outer flux, inner temperature and inner flux, where they change with time."""
    faces = [getattr(scenario, side) for side in SIDES]
    values = [value for face in faces for value in (face.temperature_c, face.flux_w_m2)]
    return [value if isinstance(value, Curve) else None for value in values]


def melts(scenario: Scenario) -> bool:
    return any(layer.phase_change is not None for layer in scenario.layers)


def is_linear(scenario: Scenario) -> bool:
    faces = (scenario.outer, scenario.inner)
    plain_faces = all(face.h != "natural" and face.emissivity == 0 for face in faces)
    return plain_faces and not melts(scenario)


def plain_data(scenario: Scenario, *, inline_files: bool) -> dict[str, Any]:
    """The scenario as TOML or JSON can hold it. A curve from a file is its rows or that file's name."""

    def plain(value: Any) -> Any:
        if isinstance(value, Curve):
            return value.source if value.source and not inline_files else [list(row) for row in value.rows]
        return {key: plain(item) for key, item in value.items()} if isinstance(value, dict) else value

    data = scenario.to_dict()
    return dict(plain(data), layers=[plain(layer) for layer in data["layers"]])
