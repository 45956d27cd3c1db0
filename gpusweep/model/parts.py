"""The physical parts of a scenario: layers, faces and the watched skin."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, field_validator, model_validator

from gpusweep.errors import InputError, suggest
from gpusweep.model.base import KeyInputError, Model
from gpusweep.model.burn import BURN_MODELS
from gpusweep.model.phase_change import PhaseChange
from gpusweep.model.values import QUANTITIES, Number, Range, Sweepable, Timed

SIDES = ("outer", "inner")


class Wind(Model):
    wind_m_s: Sweepable


def _parse_film(value: Any) -> Number | Wind | str:
    if isinstance(value, Wind):
        return value
    if isinstance(value, str):
        if value not in ("fixed", "natural"):
            raise InputError(
                f'must be a number, "fixed", "natural" or {{ wind_m_s = 3 }}, not {value!r}. '
                + suggest(value, ["fixed", "natural"])
            )
        return value
    if isinstance(value, Mapping) and not value.keys() & Range.model_fields.keys():
        return Wind(**value)
    return QUANTITIES["h"].parse(value)


class Face(Model):
    """How one side of the stack exchanges heat with its surroundings."""

    temperature_c: Timed | None = None
    h: Annotated[Number | Wind | Literal["fixed", "natural"], PlainValidator(_parse_film)]
    flux_w_m2: Timed = 0.0
    emissivity: Sweepable = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.temperature_c is None and (self.h != 0 or self.emissivity != 0):
            raise KeyInputError("temperature_c", "required unless h and emissivity are 0. Add it.")
        return self


class Layer(Model):
    """One material. Thickness is in mm, all else SI."""

    name: str
    thickness_mm: Sweepable
    density: Sweepable
    specific_heat: Sweepable
    conductivity: Sweepable
    contact_resistance: Sweepable = 0.0
    price_per_kg: Sweepable = 0.0
    price_per_m2: Sweepable = 0.0
    phase_change: PhaseChange | None = None

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not name.strip() or len(name) > 200 or any(c < " " or c == "\x7f" for c in name):
            raise InputError("must be one line of 1 to 200 characters.")
        if name in (*SIDES, "watch"):
            raise InputError(f"'{name}' already starts the paths of [{name}]. Use '{name} layer'.")
        return name


class Watch(Model):
    """Where the skin is, and what is recorded there."""

    after: str | None = None
    above_c: Sweepable | None = None
    below_c: Sweepable | None = None
    burn: str | None = None

    @field_validator("burn")
    @classmethod
    def _check_burn(cls, name: str | None) -> str | None:
        if name is not None and name not in BURN_MODELS:
            raise InputError(f"unknown damage model '{name}'. {suggest(name, BURN_MODELS)}")
        return name
