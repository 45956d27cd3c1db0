"""A whole problem: the stack, its exposure, its limits and its objectives."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, PlainValidator, field_validator, model_validator

from gpusweep.cautions import listed
from gpusweep.errors import InputError, suggest
from gpusweep.model.base import KeyInputError, Model, as_data, at_key
from gpusweep.model.cases import Variant, variant_of
from gpusweep.model.checks.bench import check_test, check_test_keys
from gpusweep.model.checks.effects import require_effect
from gpusweep.model.checks.required import check_times, require_ret
from gpusweep.model.checks.water import check_water, check_water_columns
from gpusweep.model.checks.wearing import check_wearer, check_wearer_keys
from gpusweep.model.defaults import Notes, is_hot, radiating, starts_c, with_air
from gpusweep.model.exposure import Body, Exposure, Place, conditions_of, expose
from gpusweep.model.parts import (
    CONDITIONS,
    SIDES,
    TEST_KEYS,
    Backing,
    Case,
    Face,
    Probes,
    Test,
    Watch,
    require_one_inside,
)
from gpusweep.model.paths import Paths
from gpusweep.model.quantities import Sweepable, Switch, numbers_in
from gpusweep.model.results.columns import (
    COLUMN_SWITCHES,
    FINAL_WATER,
    ON_DEMAND,
    RET,
    STATIC,
    STATIC_ON_DEMAND,
    THL,
    WHOLE,
    last_key,
)
from gpusweep.model.results.formulas import Derived, in_order, names_in, place_of
from gpusweep.model.results.goals import Goal, Limit, Objectives, dotted, gather_limits, parse_derived
from gpusweep.model.results.rows import without_results
from gpusweep.model.settings import Settings, addressed
from gpusweep.model.stack.layers import Layer, Material, Name, Ply
from gpusweep.model.stack.plies import materials_named, numbers_of, plies_of
from gpusweep.model.stack.specimens import Specimen, cautions_in, is_of_dry_fabrics, specimens_in
from gpusweep.model.standards.calibration import RatingFit
from gpusweep.model.standards.catalogue import parse_standards, standard_named, tests_of
from gpusweep.model.standards.filling import filled, unfilled, with_cases
from gpusweep.model.standards.ratings import ALLOWANCE, USUAL_ALLOWANCE, Checked, Ratings
from gpusweep.model.values import Names, Number, Range, Sweep, extent
from gpusweep.model.wearer import Wearer

if TYPE_CHECKING:
    import pandas as pd

# Far more than any garment has, and few enough for the work and the table to stay in bounds.
MOST_LAYERS = 100
MOST_CASES = 32
# The power of the radius with which an area grows.
CURVATURES = {"flat": 0, "cylinder": 1, "sphere": 2}
DEFAULT_COST = {"thickness_mm": 1.0}


class Output(NamedTuple):
    """Where a simulated column comes from."""

    exposure: Exposure
    place: Place
    # Such as peak_c or burn_s.
    kind: str


class ByMaterial(NamedTuple):
    # That of the list.
    path: str
    # For each material: a float, or None if it has no such number.
    values: tuple[Any, ...]


class Scenario(Model):
    """What to simulate and what to look for. Immutable: the `with_` methods return a changed copy."""

    name: str = "scenario"
    # Every number is then taken as typed, and nothing is added.
    idealised: Switch = False
    # These, and the faces, may be left to the cases.
    duration_s: Sweepable | None = None
    initial_c: Sweepable | None = None
    initial_humidity: Sweepable | None = None
    area_m2: Sweepable = 1.0
    geometry: str = "flat"
    radius_mm: Sweepable | None = None
    outer: Face | None = None
    inner: Face | None = None
    backing: Backing | None = None
    wearer: Wearer | None = None
    test: Test | None = None
    conditioned: Switch | None = None
    contact_air_mm: Sweepable | None = None
    standard: Annotated[tuple[str, ...], PlainValidator(parse_standards)] = ()
    allowance: Sweepable | None = None
    # Whether to seek the designs that meet every limit only without the allowance.
    worth_testing: Switch = False
    # By rating, what a laboratory's results have shown.
    calibration: Mapping[str, RatingFit] = {}
    materials: Mapping[Name, Material] = {}
    layers: tuple[Layer, ...] = ()
    watch: Watch = Watch()
    probes: Probes = {}  # noqa: RUF012
    cases: Mapping[Name, Case] = {}
    limits: Annotated[Mapping[str, Limit], BeforeValidator(gather_limits)] = {}
    derived: Mapping[str, Annotated[Mapping[str, float] | str, PlainValidator(parse_derived)]] = {}
    objectives: Objectives = Objectives()

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**filled(keys))

    def to_dict(self) -> dict[str, Any]:
        """Nested dictionaries shaped like the scenario file, without what its defaults, tests and standards add."""
        return unfilled(super().to_dict())

    def with_values(self, values: "Mapping[str, Any] | pd.Series[Any]") -> Self:
        """Set or sweep `values` by path: `{"II.thickness_mm": 6, "outer.h": [100, 120]}`, or a result's row."""
        given = addressed(self._paths, without_results(self, values))
        as_fitted = addressed(self._paths, self._dry_tests()) if is_of_dry_fabrics(values) else {}
        changed = self._changed(self._settings.then(as_fitted | given))
        for address, value in given.items():
            path = str(address)
            changed._fitted_on.pop(path, None)
            repeats = path in self.parameters and self.parameters[path] == changed.parameters.get(path)
            if not (repeats or path in self.swept or address.keys == ("name",)):
                require_effect(changed._settings, changed._cases, changed._exposures, address, value)
        changed._fitted_on.update(specimens_in(values))
        changed._fit_warnings.extend(cautions_in(values))
        return changed

    def _dry_tests(self) -> dict[str, Any]:
        """The settings that leave every test's fabrics dry and in contact."""
        tests = [exposure for exposure in self._exposures if exposure.test]
        return {x.path(key): value for x in tests for key, value in zip(TEST_KEYS, (False, 0.0), strict=True)}

    def with_limits(self, limits: Mapping[str, float | str | None]) -> Self:
        """Add or change `limits`, such as `{"peak_c.max": 45}`. None removes one."""
        required = dict(dotted(as_data(self._ratings.required())))
        for name in (name for name, value in limits.items() if value is None and name in required):
            raise InputError(f"the standard asks for {name}, so it cannot be removed. Give it another value.")
        merged = dict(dotted(as_data(self.limits))) | dict(limits)
        return self._with_keys(limits={key: value for key, value in merged.items() if value is not None})

    def with_best(self, *, minimize: str | None = None, maximize: str | None = None) -> Self:
        """Choose the best design by the least of the column `minimize`, or the most of `maximize`."""
        best = {"minimize": minimize, "maximize": maximize}
        return self._with_keys(objectives=self.objectives.to_dict() | {"best": best})

    def _with_keys(self, **keys: Any) -> Self:
        return self._changed(replace(self._settings, base={**self._settings.base, **keys}))

    def _changed(self, settings: Settings) -> Self:
        changed = type(self)(**settings.resolved())
        changed.__dict__["_settings"] = settings
        changed._reading_warnings.extend(self._reading_warnings)
        changed._fitted_on.update(self._fitted_on)
        changed._fit_warnings.extend(self._fit_warnings)
        changed._source.extend(self._source)
        return changed

    @cached_property
    def _settings(self) -> Settings:
        """How it was made. Every change starts from these again, so that the order of changes cannot matter."""
        return Settings(self.to_dict())

    @cached_property
    def _paths(self) -> Paths:
        return Paths(with_cases(self.to_dict()))

    @cached_property
    def _source(self) -> list[str]:
        """The file that it was read from, if any, for messages."""
        return []

    @cached_property
    def _fitted_on(self) -> dict[str, tuple[Specimen, ...]]:
        """By each path whose value came from a calibration, the materials that were measured."""
        return {}

    @cached_property
    def _fit_warnings(self) -> list[str]:
        """Those of the calibrations that it has values from."""
        return []

    @cached_property
    def _reading_warnings(self) -> list[str]:
        """Those about the files that it came from, so that they reach its results."""
        return []

    @cached_property
    def parameters(self) -> Mapping[str, Number]:
        """Every number that can be swept, and every list of materials, by path."""
        found = dict(self._shared_numbers)
        for name, case in self.cases.items():
            if (variant := self._variants.get(name)) is not None:
                found |= {
                    f"{name}.{path}": x for path, x in variant.scenario.parameters.items() if path in variant.changed
                }
                continue
            found |= numbers_in(case, f"{name}.")
            for probe, part in (case.probes or {}).items():
                found |= numbers_in(part, f"{name}.{probe}.")
        for exposure in self._exposures:
            found |= exposure.filled_numbers()
            found |= {ALLOWANCE: USUAL_ALLOWANCE} if exposure.test and self.allowance is None else {}
        return found

    @cached_property
    def _shared_numbers(self) -> Mapping[str, Number]:
        """The parameters that are no case's own."""
        found = dict(numbers_in(self, ""))
        for layer, plies in zip(self.layers, self._plies, strict=True):
            if isinstance(layer.material, Names):
                found[f"{layer.name}.material"] = layer.material
            first, *others = (dict(numbers_of(ply)) for ply in plies)
            found |= {path: x for path, x in first.items() if all(other.get(path) == x for other in others)}
        for name, part in self.probes.items():
            found |= numbers_in(part, f"{name}.")
        return found

    @cached_property
    def _by_material(self) -> Mapping[str, ByMaterial]:
        """The numbers of a layer that differ between the materials of its list."""
        found = {}
        for plies in self._plies:
            numbers = [dict(numbers_of(ply)) for ply in plies]
            for path in dict.fromkeys(
                path for of_ply in numbers for path in of_ply if path not in self._shared_numbers
            ):
                found[path] = ByMaterial(f"{plies[0].name}.material", tuple(of_ply.get(path) for of_ply in numbers))
        return found

    @cached_property
    def swept(self) -> Mapping[str, Sweep]:
        """The parameters that are a range or a list."""
        return {path: x for path, x in self.parameters.items() if isinstance(x, Range | tuple)}

    @cached_property
    def design_count(self) -> int:
        """The number of combinations of the swept values."""
        return math.prod(len(sweep) for sweep in self.swept.values())

    @cached_property
    def assumed(self) -> tuple[str, ...]:
        """What the defaults have added, in words. With cases, one that is not in all of them names its own."""
        cases: dict[str, list[str]] = {}
        for exposure in self._exposures:
            for clause in exposure.notes.assumed.values():
                cases.setdefault(clause, []).append(exposure.name)
        everywhere = [exposure.name for exposure in self._exposures]
        return tuple(
            text if found == everywhere or "" in found else f"{text} ({listed(found)})" for text, found in cases.items()
        )

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns of a result table, in order."""
        derived = [name for name in self._formulas if name != "cost"]
        return (*self.swept, *self._standard_columns, *derived, "cost", "feasible")

    @cached_property
    def _plies(self) -> tuple[tuple[Ply, ...], ...]:
        return tuple(plies_of(layer, materials_of(self, layer)) for layer in self.layers)

    @cached_property
    def _plies_as_made(self) -> tuple[tuple[Ply, ...], ...]:
        """For the columns that take no simulation. A light layer is air there if it is in any case."""
        if self.idealised:
            return self._plies
        faces = [exposure.face(side) for exposure in self._exposures for side in SIDES]
        starts = [start for exposure in self._exposures for start in starts_c(exposure.layers, exposure.initial_c)]
        return with_air(self._plies, is_hot(faces, starts), False, Notes())

    @cached_property
    def _named(self) -> set[str]:
        """The columns that it asks for. A derived column keeps its meaning, whatever its name."""
        weighed = (name for column in in_order(self.derived).values() for name in names_in(column.expression))
        typed = (name for given in self.derived.values() if not isinstance(given, str) for name in given)
        required = (column for name in self.standard for column in standard_named(name).limits)
        goals = (*self.objectives.minimize, *self.objectives.maximize, best_goal(self).column)
        in_cases = (f"{case}.{column}" for case in self.cases for column in self.limits.keys() - self.derived.keys())
        learnt = self.calibration.keys() & {THL}
        return {*self.limits, *in_cases, *weighed, *typed, *required, *goals, *learnt} - self.derived.keys()

    @cached_property
    def _ratings(self) -> Ratings:
        return Ratings(self)

    @cached_property
    def _checked(self) -> Checked:
        """A limit that names no case holds in every case that has the column. It replaces a standard's."""
        found, known = dict[str, Limit](), {*self._outputs, *self._ratings.formulas}
        own_cases = [case for case in self.cases if case not in tests_of(self.standard)] or list(self.cases)
        for name, limit in self.limits.items():
            in_cases = [column for case in own_cases if (column := f"{case}.{name}") in known]
            for column in [name] if name in self.derived or name in known or not in_cases else in_cases:
                with at_key(f"limits.{column}"):
                    found[column] = limit.joined(found.get(column, Limit()))
        required = self._ratings.required()
        for column in required.keys() & found.keys():
            with at_key(f"limits.{column}"):
                found[column] = Limit(**required[column].to_dict() | found[column].to_dict())
        return self._ratings.with_allowance(required | found)

    @cached_property
    def _formulas(self) -> Mapping[str, Mapping[str, float] | str]:
        """The derived columns: those of its tests, its own, and the cautious ends."""
        return {**self._ratings.formulas, **self.derived, **self._checked.formulas}

    @cached_property
    def _cases(self) -> Mapping[str, Case]:
        """With one that has no name, if the scenario has an exposure that none of its own cases takes over."""
        has_its_own = self.cases.keys() - tests_of(self.standard)
        return self.cases if has_its_own or (self.cases and self.outer is None) else {"": Case(), **self.cases}

    @cached_property
    def _conditions(self) -> Case:
        return Case.model_construct(**{key: getattr(self, key) for key in CONDITIONS})

    @cached_property
    def _variants(self) -> Mapping[str, Variant]:
        """By each case that has a `set`."""
        names = (name for name, case in self.cases.items() if case.set)
        return {name: variant_of(self, name, self._conditions, self._shared_numbers) for name in names}

    @cached_property
    def _exposures(self) -> tuple[Exposure, ...]:
        found = []
        for name, case in self._cases.items():
            source, changed = self._variants.get(name, Variant(self, frozenset()))
            conditions = source._conditions if case.set else conditions_of(case, self._conditions)
            case_keys = frozenset(key for key in CONDITIONS if getattr(case, key) is not None)
            body = Body(source._plies, source.geometry, source.radius_mm, source.idealised)
            exposure = expose(name, conditions, case_keys, body, self._named)
            for side in SIDES if name else ():
                # A case that changes the surroundings may get another emissivity by default.
                face, notes = getattr(self, side), None if self.idealised else Notes()
                if face is None or radiating(face, side, notes).emissivity != exposure.face(side).emissivity:
                    changed |= {f"{side}.emissivity"}
            found.append(replace(exposure, changed=changed))
        return tuple(found)

    @cached_property
    def _outputs(self) -> Mapping[str, Output]:
        found: dict[str, Output] = {}
        for exposure in self._exposures:
            for place in exposure.places:
                for kind, column in place.columns.items():
                    if column in found:
                        raise KeyInputError("probes", f"two columns would be named '{column}'. Rename a probe or case.")
                    found[column] = Output(exposure, place, kind)
        return found

    @cached_property
    def _standard_columns(self) -> list[str]:
        in_watches = {name for exposure in self._exposures for place in exposure.places for name in place.watch.columns}
        demanded = [name for name in STATIC_ON_DEMAND if name in in_watches or name in self._named]
        for per_area, whole in WHOLE.items():
            if whole in demanded and self.geometry == "flat":
                advice = f"For a flat stack, use {per_area}."
                raise KeyInputError("geometry", f"{whole} is of a sphere or a cylinder. {advice}")
        learnt = [name for x in self._ratings.all if x.fit for name in (x.factor_column, x.allowance_column)]
        return [
            *self._outputs,
            *STATIC,
            *demanded,
            *learnt,
            *(path for path in self._by_material if path in self._named),
        ]

    @cached_property
    def _derived(self) -> Mapping[str, Derived]:
        """With `cost`, and each after those that it uses."""
        return in_order({"cost": DEFAULT_COST, **self._formulas})

    @cached_property
    def _sources(self) -> Mapping[str, frozenset[str]]:
        """By derived column, the others that it comes down to."""
        found: dict[str, frozenset[str]] = {}
        for name, column in self._derived.items():
            found[name] = frozenset(x for used in names_in(column.expression) for x in found.get(used, (used,)))
        return found

    @field_validator("geometry")
    @classmethod
    def _check_geometry(cls, name: str) -> str:
        if name not in CURVATURES:
            raise InputError(f"unknown geometry '{name}'. {suggest(name, CURVATURES)}")
        return name

    @model_validator(mode="after")
    def _check_stack(self) -> Self:
        names = [layer.name for layer in self.layers]
        if len(names) > MOST_LAYERS:
            raise KeyInputError("layers", f"give 1 to {MOST_LAYERS} [[layers]], not {len(names)}.")
        for name in names:
            if names.count(name) > 1:
                raise KeyInputError("layers", f"duplicate name '{name}'. Give each layer its own.")
        if len(self.cases) > MOST_CASES:
            raise KeyInputError("cases", f"a scenario may have {MOST_CASES} cases, not {len(self.cases)}. Keep fewer.")
        for name in self.cases.keys() & {*names, *self.probes, *SIDES, "watch"}:
            raise KeyInputError(f"cases.{name}", f"'{name}' already starts other paths. Use '{name} case'.")
        require_one_inside(self.backing, self.inner)
        _check_radius(self)
        for exposure in self._exposures:
            check_times(exposure)
            check_test(exposure)
            check_wearer(exposure)
            # One that is wet only by default can still be made dry by a setting.
            if "dew" not in exposure.notes.assumed:
                check_water(exposure)
        check_water_columns(self._exposures)
        check_test_keys(self)
        check_wearer_keys(self)
        return self

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        taken = {*self._standard_columns, *self.parameters, "feasible", "pass_rate"}
        for name, given in self.derived.items():
            if name in taken or name in COLUMN_SWITCHES.keys() - ON_DEMAND or not name.isprintable():
                raise KeyInputError(f"derived.{name}", "this name is taken or not printable. Choose another.")
            for column in columns_used(self, name):
                try:
                    require_column(self, column, f"derived.{name}")
                except KeyInputError as error:
                    place = place_of(column, given) if isinstance(given, str) else ""
                    raise KeyInputError(error.key, place + error.cause) from None
        for column in (RET, THL):
            if column in self._standard_columns:
                require_ret((ply for plies in self._plies_as_made for ply in plies if ply.counted), f"{column} needs")
        for column in self._checked.limits:
            require_column(self, column, "limits")
        for goal in (*frontier_goals(self), best_goal(self)):
            require_column(self, goal.column, "objectives")
        return self


def _check_radius(scenario: Scenario) -> None:
    radius = scenario.radius_mm
    if scenario.geometry == "flat" and radius is not None:
        raise KeyInputError("radius_mm", 'a flat stack has none. Set geometry to "cylinder" or "sphere", or drop it.')
    if scenario.geometry != "flat" and radius is None:
        meaning = "that of the last layer's inner face, or 0 for a solid body"
        raise KeyInputError("radius_mm", f"required: {meaning}. Add it.")
    for exposure in scenario._exposures:
        radius = exposure.radius_mm
        inside_mm = sum(extent(ply.thickness_mm)[1] for ply in exposure.plies[exposure.listed :])
        if radius is not None and inside_mm and extent(radius)[0] <= inside_mm:
            raise KeyInputError("radius_mm", f"the {exposure.backing} lies inside it, so it must exceed {inside_mm:g}.")


def materials_of(scenario: Scenario, layer: Layer) -> dict[str, Material]:
    return materials_named(layer, scenario.materials)


def columns_used(scenario: Scenario, derived: str) -> list[str]:
    """Those that a derived column names, even with a weight of 0."""
    given = scenario.derived[derived]
    return list(names_in(scenario._derived[derived].expression) if isinstance(given, str) else given)


def exposures_of(scenario: Scenario) -> tuple[Exposure, ...]:
    return scenario._exposures


def limits_of(scenario: Scenario) -> Mapping[str, Limit]:
    """By result column."""
    return scenario._checked.limits


def exposure_named(scenario: Scenario, case: str | None) -> Exposure:
    """`case` may be left out where there is only one."""
    by_name = {exposure.name: exposure for exposure in scenario._exposures}
    if case is None and (len(by_name) == 1 or "" in by_name):
        return scenario._exposures[0]
    if case is None:
        raise InputError(f"the scenario has several cases: {', '.join(by_name)}. Choose with --case (case= in Python).")
    if case not in scenario.cases:
        fix = suggest(case, scenario.cases) if scenario.cases else "The scenario has no [cases]."
        raise InputError(f"unknown case '{case}'. {fix}")
    return by_name[case]


def _number_paths(scenario: Scenario) -> list[str]:
    return [path for path, value in scenario.parameters.items() if not isinstance(value, Names)]


def require_column(scenario: Scenario, column: str, place: str) -> None:
    """A column is a result, a derived column or any number of the scenario, swept or not."""
    known = [*scenario._standard_columns, *scenario._derived, *_number_paths(scenario)]
    if (differing := scenario._by_material.get(column)) is not None and None in differing.values:
        names: Any = scenario.parameters[differing.path]
        lacking = names[differing.values.index(None)]
        raise KeyInputError(place, f"the material '{lacking}' has no number for '{column}'. Give it one.")
    if column in known:
        return
    if column in scenario.parameters:
        raise KeyInputError(place, f"'{column}' holds names, and this needs a number.")
    start, key = column.removesuffix(last_key(column)), last_key(column)
    if key in COLUMN_SWITCHES and (output := scenario._outputs.get(f"{start}peak_c")):
        raise KeyInputError(place, f"'{column}' needs {output.place.paths}.{COLUMN_SWITCHES[key]}. Set it.")
    if key == FINAL_WATER and not any(exposure.wet for exposure in scenario._exposures):
        raise KeyInputError(place, f"'{column}' needs a wet case. Give a layer water_g_m2, even if it is 0.")
    starts = [name.removesuffix("peak_c") for name in scenario._outputs if name.endswith("peak_c")]
    known += [*scenario._by_material, *STATIC_ON_DEMAND, *(start + name for start in starts for name in ON_DEMAND)]
    raise KeyInputError(place, f"unknown column '{column}'. {suggest(column, known)}")


def require_parameter(scenario: Scenario, path: str) -> None:
    numbers = _number_paths(scenario)
    if path not in numbers:
        raise InputError(f"'{path}' is not a number of this scenario. {suggest(path, numbers)}")


def best_goal(scenario: Scenario) -> Goal:
    best = scenario.objectives.best
    return Goal(best.minimize, 1.0) if best.minimize is not None else Goal(str(best.maximize), -1.0)


def frontier_goals(scenario: Scenario) -> list[Goal]:
    chosen = scenario.objectives
    goals = [Goal(c, 1.0) for c in chosen.minimize] + [Goal(c, -1.0) for c in chosen.maximize]
    thicknesses = [Goal(path, 1.0) for path in scenario.swept if path.endswith(".thickness_mm")]
    return list(dict.fromkeys(goals)) or thicknesses or [best_goal(scenario)]


def numbers_reached(scenario: Scenario, path: str) -> list[str]:
    """The paths of the numbers that a setting of this one changes: a case with a face of its own has its own number."""
    address = scenario._paths.find(path)
    cases = scenario._settings.cases_that_lack(address) if address else ()
    return [path, *(f"{case}.{path}" for case in cases)]
