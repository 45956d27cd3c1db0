"""Layers, and the materials that they may name."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, PlainValidator, field_validator, model_validator

from gpusweep.errors import InputError
from gpusweep.model.base import KeyInputError, Model
from gpusweep.model.quantities import TEMPERATURE, Quantity, Sweepable, TermKeys, numbers_in
from gpusweep.model.stack.phase_change import PhaseChange
from gpusweep.model.stack.properties import Property, Table
from gpusweep.model.values import Curve, Finite, Names, Number, Range, is_list

TABULATED = ("conductivity", "specific_heat")
# The keys whose value may be a table from a file.
FILE_KEYS = ("temperature_c", "flux_w_m2", "h", "dsc", *TABULATED)
_REQUIRED = ("thickness_mm", "density", *TABULATED)
_PRICES = ("price_per_kg", "price_per_m2")
# Any temperature would do, for a table of one row.
_ROOM_C = 20.0


def _check_name(name: str) -> str:
    if not name.strip() or len(name) > 200 or any(c < " " or c == "\x7f" for c in name):
        raise InputError("must be one line of 1 to 200 characters.")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class Gap(TermKeys):
    """The emissivities of the two surfaces that bound a transparent layer."""

    outer_emissivity: Annotated[Sweepable, Quantity("", 0, 1)]
    inner_emissivity: Annotated[Sweepable, Quantity("", 0, 1)]


class Perfusion(TermKeys):
    """Pennes' blood flow: tissue gains w_m3_k · (blood_c - T) in W/m³."""

    w_m3_k: Annotated[Sweepable, Quantity("W/(m³·K)", 0, 1e9)]
    blood_c: Annotated[Sweepable, TEMPERATURE]


class Profile(Model):
    """Temperatures at a layer's two faces, with a straight line between."""

    outer: Annotated[Number, PlainValidator(TEMPERATURE.parse)]
    inner: Annotated[Number, PlainValidator(TEMPERATURE.parse)]


def _parse_start(value: Any) -> Number | Profile:
    if isinstance(value, Mapping) and not value.keys() & Range.model_fields.keys():
        return Profile(**value)
    return value if isinstance(value, Profile) else TEMPERATURE.parse(value)


def _parse_material(value: Any) -> str | Names:
    if isinstance(value, str):
        return value
    if not (is_list(value) and len(value) and all(isinstance(name, str) for name in value)):
        raise InputError(f'must be a name or a list of names, such as ["felt", "aerogel-blanket"], not {value!r:.60}.')
    return Names(dict.fromkeys(map(str, value)))


def _parse_switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {value!r:.60}.")
    return value


class Material(Model):
    """What a layer takes, unless it has a value of its own."""

    thickness_mm: Sweepable | None = None
    density: Sweepable | None = None
    specific_heat: Property | None = None
    conductivity: Property | None = None
    price_per_kg: Sweepable = 0.0
    price_per_m2: Sweepable = 0.0
    phase_change: PhaseChange | None = None
    # Where the values come from, and between which temperatures they were measured.
    source: str | None = None
    measured_c: tuple[Finite, Finite] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for path, number in numbers_in(self, ""):
            if not isinstance(number, float):
                raise KeyInputError(path, "a material has one value. Sweep it in the layer that names the material.")
        for key in TABULATED:
            if isinstance(own := getattr(self, key), Table) and own.table is None:
                raise KeyInputError(f"{key}.table", "this key is required. Add it.")
        return self


class Layer(TermKeys):
    """Thickness is in mm, all else SI. Only a layer that names a `material` may leave out its properties."""

    name: Name
    material: Annotated[str | Names, PlainValidator(_parse_material)] | None = None
    thickness_mm: Sweepable | None = None
    density: Sweepable | None = None
    specific_heat: Property | None = None
    conductivity: Property | None = None
    contact_resistance: Sweepable = 0.0
    price_per_kg: Sweepable = 0.0
    price_per_m2: Sweepable = 0.0
    phase_change: PhaseChange | None = None
    gap: Gap | None = None
    initial_c: Annotated[Number | Profile, PlainValidator(_parse_start)] | None = None
    heat_w_m3: Annotated[Sweepable | None, Quantity("W/m³", -1e12, 1e12)] = None
    perfusion: Perfusion | None = None
    extinction_per_m: Annotated[Sweepable | None, Quantity("1/m", 0, 1e7)] = None
    counted: Annotated[bool, PlainValidator(_parse_switch)] = True

    @field_validator("name")
    @classmethod
    def _check_free(cls, name: str) -> str:
        if name in ("outer", "inner", "watch"):
            raise InputError(f"'{name}' already starts the paths of [{name}]. Use '{name} layer'.")
        return name

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        for key in _REQUIRED if self.material is None else ():
            if (own := getattr(self, key)) is None:
                raise KeyInputError(key, "this key is required. Add it, or name a material.")
            if isinstance(own, Table) and own.table is None:
                raise KeyInputError(f"{key}.table", "this key is required. Add rows of [°C, value].")
        return self

    def to_dict(self) -> dict[str, Any]:
        # A price of 0 that was given wins over the material's.
        given = [key for key in _PRICES if self.material is not None and key in self.model_fields_set]
        return super().to_dict() | {key: 0.0 for key in given if getattr(self, key) == 0}


class Ply(Layer):
    """A layer of one material, with every property filled in."""

    thickness_mm: Sweepable
    density: Sweepable
    specific_heat: Property
    conductivity: Property


def plies_of(layer: Layer, materials: Mapping[str, Material]) -> tuple[Ply, ...]:
    """One for each material that the layer names, in order."""
    if layer.material is None:
        given: dict[str, Any] = dict(layer)
        return (Ply.model_construct(**given),)
    names, own = (layer.material,) if isinstance(layer.material, str) else layer.material, layer.to_dict()
    filled: list[dict[str, Any]] = []
    for name in names:
        values = {key: x for key, x in materials[name] if key in Layer.model_fields and x is not None}
        for key in _REQUIRED:
            if key not in values and (key not in own or _only_scales(getattr(layer, key))):
                raise KeyInputError(f"{layer.name}.{key}", f"neither the layer nor '{name}' gives one. Add it.")
        values |= {key: x for key, x in layer if key in own and not _only_scales(x)}
        filled.append(values | {"material": name})
    for key in TABULATED:
        scaling = getattr(layer, key)
        # One table among the materials gives them all a scale.
        if _only_scales(scaling) or (scaling is None and any(isinstance(x[key], Table) for x in filled)):
            for values in filled:
                values[key] = Table(table=_rows_of(values[key]), scale=1.0 if scaling is None else scaling.scale)
    return tuple(Ply.model_construct(**values) for values in filled)


def _only_scales(value: Any) -> bool:
    return isinstance(value, Table) and value.table is None


def _rows_of(value: Any) -> Curve:
    if not isinstance(value, Table):
        return Curve(((_ROOM_C, value),))
    return Curve(tuple((x, y * value.scale) for x, y in value.curve.rows))  # type: ignore[operator]
