"""What surrounds the layers: the two faces, the watched places, and the cases that vary them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator, field_validator, model_validator

from gpusweep.errors import InputError, suggest
from gpusweep.model.base import KeyInputError, Model
from gpusweep.model.burn import BURN_MODELS
from gpusweep.model.quantities import QUANTITIES, Sweepable, Switch, Timed
from gpusweep.model.results.columns import COLUMN_SWITCHES, FINAL_WATER, ON_DEMAND, STATIC_ON_DEMAND, TEMPERATURES
from gpusweep.model.stack.layers import Name
from gpusweep.model.standards.catalogue import parse_test
from gpusweep.model.time_tables import TABLE_OPTIONS
from gpusweep.model.values import Curve, Number, Range, is_list
from gpusweep.model.wearer import Wearer

SIDES = ("outer", "inner")
BACKINGS = ("skin", "calorimeter", "wearer")
# Each is compiled into the kernel, which then takes longer to build.
MOST_PROBES = 32


class Wind(Model):
    wind_m_s: Sweepable


def _parse_film(value: Any) -> Number | Curve | Wind | str:
    if isinstance(value, Wind):
        return value
    if isinstance(value, str) and not value.lstrip("+-. ")[:1].isdigit():
        if value not in ("fixed", "natural"):
            raise InputError(
                f'must be a number, "fixed", "natural" or {{ wind_m_s = 3 }}, not {value!r}. '
                + suggest(value, ["fixed", "natural"])
            )
        return value
    if isinstance(value, Mapping) and not value.keys() & {*Range.model_fields, "table", *TABLE_OPTIONS}:
        return Wind(**value)
    return QUANTITIES["h"].parse_timed(value)


class Face(Model):
    """How one side of the stack exchanges heat with its surroundings."""

    temperature_c: Timed | None = None
    h: Annotated[Number | Curve | Wind | Literal["fixed", "natural"], PlainValidator(_parse_film)]
    flux_w_m2: Timed = 0.0
    incident_w_m2: Timed | None = None
    flux_until_s: Sweepable | None = None
    emissivity: Sweepable = 0.0
    humidity: Timed | None = None
    ret: Sweepable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.temperature_c is None and (self.h != 0 or self.emissivity or self.incident_w_m2 is not None):
            raise KeyInputError("temperature_c", "required unless h is 0 and the face does not radiate. Add it.")
        return self

    def to_dict(self) -> dict[str, Any]:
        # An emissivity of 0 that was given wins over any default.
        return super().to_dict() | self.given_zeros("emissivity")

    @property
    def fluxes(self) -> tuple[Number | Curve, Number | Curve]:
        """The absorbed one, and the incident one."""
        return self.flux_w_m2, self.incident_w_m2 or 0.0

    @property
    def is_heated(self) -> bool:
        return any(flux != 0 for flux in self.fluxes)


class Watch(Model):
    """A place in the stack, and what is recorded there. Its arguments are the keys of `[watch]`."""

    after: str | None = None
    before: str | None = None
    above_c: Sweepable | None = None
    below_c: Sweepable | None = None
    burn: str | None = None
    columns: Annotated[tuple[str, ...], BeforeValidator(lambda x: (x,) if isinstance(x, str) else x)] = ()
    from_s: Sweepable | None = None

    @field_validator("burn")
    @classmethod
    def _check_burn(cls, name: str | None) -> str | None:
        if name is not None and name not in BURN_MODELS:
            raise InputError(f"unknown damage model '{name}'. {suggest(name, BURN_MODELS)}")
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.after is not None and self.before is not None:
            raise InputError("a place is either after a layer or before one. Keep one of the two keys.")
        known = [*ON_DEMAND, *STATIC_ON_DEMAND, *TEMPERATURES, *COLUMN_SWITCHES, FINAL_WATER]
        for column in self.columns:
            if column not in known and not column.endswith(f".{FINAL_WATER}"):
                raise KeyInputError("columns", f"unknown column '{column}'. {suggest(column, known)}")
            if column in COLUMN_SWITCHES and getattr(self, COLUMN_SWITCHES[column]) is None:
                raise KeyInputError("columns", f"'{column}' needs {COLUMN_SWITCHES[column]} here. Set it.")
        return self


def _check_backing(name: str) -> str:
    if name not in BACKINGS:
        raise InputError(f"unknown backing '{name}'. {suggest(name, BACKINGS)}")
    return name


def _check_probes(probes: Mapping[str, Watch]) -> Mapping[str, Watch]:
    if len(probes) > MOST_PROBES:
        raise InputError(f"a scenario may have {MOST_PROBES} probes, not {len(probes)}. Keep fewer.")
    for name in probes.keys() & {*SIDES, "watch"}:
        raise KeyInputError(name, f"'{name}' already starts the paths of [{name}]. Use '{name} probe'.")
    return probes


Backing: TypeAlias = Annotated[str, AfterValidator(_check_backing)]
Test: TypeAlias = Annotated[str, PlainValidator(parse_test)]
Probes: TypeAlias = Annotated[Mapping[Name, Watch], AfterValidator(_check_probes)]


def require_one_inside(backing: str | None, inner: Face | None) -> None:
    if backing is not None and inner is not None:
        cause = f"the {backing} brings its own inner face, so it takes the place of [inner]"
        raise KeyInputError("backing", f"{cause}. Keep one of them.")


def values_by_path(table: Any, prefix: str = "") -> dict[str, Any]:
    """Undo TOML's nesting of dotted keys, down to the tables that are one value: a range, a file or rows."""
    if not isinstance(table, Mapping):
        raise InputError(f'must be values by path, such as {{ "liner.compressed_to" = 0.5 }}, not {table!r:.60}.')
    found: dict[str, Any] = {}
    for key, given in table.items():
        value = given.to_dict() if isinstance(given, Model) else given
        is_nested = isinstance(value, Mapping) and not value.keys() & {*Range.model_fields, "file", "table"}
        if is_nested and value and not str(key).endswith("extra"):
            found |= values_by_path(value, f"{prefix}{key}.")
        else:
            found[f"{prefix}{key}"] = np.asarray(value, object).tolist() if is_list(value) else value
    return found


class Case(Model):
    """One of several exposures. What it gives replaces the scenario's own."""

    duration_s: Sweepable | None = None
    initial_c: Sweepable | None = None
    initial_humidity: Sweepable | None = None
    outer: Face | None = None
    inner: Face | None = None
    backing: Backing | None = None
    wearer: Wearer | None = None
    test: Test | None = None
    conditioned: Switch | None = None
    contact_air_mm: Sweepable | None = None
    watch: Watch | None = None
    probes: Probes | None = None
    set: Annotated[Mapping[str, Any], PlainValidator(values_by_path)] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_one_inside(self.backing, self.inner)
        return self


# The keys that a case shares with the scenario.
CONDITIONS = tuple(key for key in Case.model_fields if key != "set")
# Those that only a test reads.
TEST_KEYS = ("conditioned", "contact_air_mm")
