"""Layers, and the materials that they may name."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, PlainValidator, field_validator, model_validator

from gpusweep.errors import InputError
from gpusweep.model.base import KeyInputError, Model, as_data
from gpusweep.model.quantities import EXTRA, QUANTITIES, TEMPERATURE, Quantity, Sweepable, Switch, TermKeys, numbers_in
from gpusweep.model.stack.phase_change import PhaseChange
from gpusweep.model.stack.properties import Property, only_scales
from gpusweep.model.time_tables import TIMED_KEYS
from gpusweep.model.values import Finite, Names, Number, Range, is_list

TABULATED = ("conductivity", "specific_heat")
# The keys whose value may be a table from a file.
FILE_KEYS = (*TIMED_KEYS, "dsc", *TABULATED)
REQUIRED = ("thickness_mm", "density", *TABULATED)
PRICES = ("price_per_kg", "price_per_m2")
SEALED = "sealed"
# A case is wet if any layer has one of these, even at 0.
WET_KEYS = ("water_g_m2", "sweat_g_m2_h")
# That of most cloth, and of skin, in the infrared.
USUAL_EMISSIVITY = 0.9


def _check_name(name: str) -> str:
    if not name.strip() or len(name) > 200 or any(c < " " or c == "\x7f" for c in name):
        raise InputError("must be one line of 1 to 200 characters.")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class Gap(TermKeys):
    """The emissivities of the two surfaces that bound a transparent layer."""

    outer_emissivity: Annotated[Sweepable, Quantity("", 0, 1)] = USUAL_EMISSIVITY
    inner_emissivity: Annotated[Sweepable, Quantity("", 0, 1)] = USUAL_EMISSIVITY

    def to_dict(self) -> dict[str, Any]:
        return {key: as_data(value) for key, value in self}


def _parse_gap(value: Any) -> Gap | Literal[False]:
    if isinstance(value, Gap | Mapping):
        return value if isinstance(value, Gap) else Gap(**value)
    if not isinstance(value, bool):
        raise InputError(f"must be true, false, or a table such as {{ outer_emissivity = 0.9 }}, not {value!r:.60}.")
    return Gap() if value else False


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


def _parse_ret(value: Any) -> Number | str:
    if isinstance(value, str) and value != SEALED and not value[:1].isdigit():
        raise InputError(f'must be a number in m²·Pa/W, or "{SEALED}", not {value!r:.60}.')
    return SEALED if isinstance(value, str) and value == SEALED else QUANTITIES["ret"].parse(value)


def _parse_extra(given: Any) -> Mapping[str, Number]:
    if not isinstance(given, Mapping):
        raise InputError(f"must be a table of your own numbers, such as {{ co2 = 3.1 }}, not {given!r:.60}.")
    found = {}
    for name, value in given.items():
        try:
            if not (isinstance(name, str) and name.isidentifier()):
                raise InputError("such a name may hold only letters, digits and underscores, and starts with a letter.")
            found[name] = EXTRA.parse(value)
        except InputError as error:
            raise KeyInputError(str(name), str(error)) from None
    return found


Ret: TypeAlias = Annotated[Number | str, PlainValidator(_parse_ret)]
Extra: TypeAlias = Annotated[Mapping[str, Number], PlainValidator(_parse_extra)]


class Material(Model):
    """What a layer takes, unless it has a value of its own."""

    thickness_mm: Sweepable | None = None
    density: Sweepable | None = None
    specific_heat: Property | None = None
    conductivity: Property | None = None
    price_per_kg: Sweepable = 0.0
    price_per_m2: Sweepable = 0.0
    phase_change: PhaseChange | None = None
    ret: Ret | None = None
    ret_per_mm: Sweepable | None = None
    regain: Sweepable | None = None
    emissivity: Sweepable | None = None
    airtight: Switch | None = None
    like: str | None = None
    extra: Extra = {}  # noqa: RUF012
    # Where the values come from, and between which temperatures they were measured.
    source: str | None = None
    measured_c: tuple[Finite, Finite] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for path, number in numbers_in(self, ""):
            if not isinstance(number, float):
                raise KeyInputError(path, "a material has one value. Sweep it in the layer that names the material.")
        for key in TABULATED:
            if only_scales(getattr(self, key)):
                raise KeyInputError(f"{key}.table", "this key is required. Add it.")
        return self

    def to_dict(self) -> dict[str, Any]:
        # A price of 0 that was given is a price.
        return super().to_dict() | self.given_zeros(*PRICES)


# The keys of a layer that describe its material, and not how much of it there is.
PROPERTIES = frozenset({*Material.model_fields, "extinction_per_m"} - {"thickness_mm"})


class Layer(TermKeys):
    """Thickness is in mm, all else SI. Only a layer with a `material` or a `like` may leave out its properties."""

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
    gap: Annotated[Gap | Literal[False], PlainValidator(_parse_gap)] | None = None
    initial_c: Annotated[Number | Profile, PlainValidator(_parse_start)] | None = None
    heat_w_m3: Annotated[Sweepable | None, Quantity("W/m³", -1e12, 1e12)] = None
    perfusion: Perfusion | None = None
    extinction_per_m: Annotated[Sweepable | None, Quantity("1/m", 0, 1e7)] = None
    counted: Switch = True
    ret: Annotated[Ret | None, Quantity("m²·Pa/W", 0, 1e9)] = None
    ret_per_mm: Annotated[Sweepable | None, Quantity("m²·Pa/(W·mm)", 0, 1e9)] = None
    like: str | None = None
    extra: Extra = {}  # noqa: RUF012
    compressed_to: Annotated[Sweepable | None, Quantity("", 1e-3, 1)] = None
    compressed_from_s: Annotated[Sweepable | None, Quantity("s", 0, 1e7)] = None
    water_g_m2: Annotated[Sweepable | None, Quantity("g/m²", 0, 1e6)] = None
    sweat_g_m2_h: Annotated[Sweepable | None, Quantity("g/(m²·h)", 0, 1e6)] = None
    regain: Annotated[Sweepable | None, Quantity("kg/kg", 0, 1)] = None
    emissivity: Sweepable | None = None
    airtight: Switch | None = None

    @field_validator("name")
    @classmethod
    def _check_free(cls, name: str) -> str:
        if name in ("outer", "inner", "watch"):
            raise InputError(f"'{name}' already starts the paths of [{name}]. Use '{name} layer'.")
        return name

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        for key in REQUIRED if self.material is None and self.like is None else ():
            if (value := getattr(self, key)) is None:
                raise KeyInputError(key, "this key is required. Add it, or name a material.")
            if only_scales(value):
                raise KeyInputError(f"{key}.table", "this key is required. Add rows of [°C, value].")
        return self

    def to_dict(self) -> dict[str, Any]:
        # A price of 0 that was given is a price.
        return super().to_dict() | self.given_zeros(*PRICES)


class Ply(Layer):
    """A layer of one material, with every property filled in."""

    thickness_mm: Sweepable
    density: Sweepable
    specific_heat: Property
    conductivity: Property
    gap: Gap | None = None
    # If the conductivity follows the table of another material: the number that was given, which is that at 20 °C.
    room_conductivity: Annotated[Number, PlainValidator(QUANTITIES["conductivity"].parse)] | None = None
    # If a number was given with a scale, which makes it a table: that number.
    room_specific_heat: Annotated[Number, PlainValidator(QUANTITIES["specific_heat"].parse)] | None = None
    # If it conducts as the generic fabric does: the temperature at which that number was measured. Its own table is
    # then that of the first design only.
    fabric_c: float | None = None
    is_library_air: bool = False
    # False if the layer says `gap = false`.
    may_radiate: bool = True
    # Whether convection sets in once it is wide and hot enough.
    is_stirred: bool = False
    is_priced: bool = False
    # If a test has added it: "spacer", or the key that gives its thickness.
    added_by: str | None = None
    # Whether a test adds the heat that its fibres and their moisture take.
    is_conditioned: bool = False
    # Whether it is the skin of a wearer.
    is_wearer: bool = False

    @property
    def has_ret(self) -> bool:
        return self.ret is not None or self.ret_per_mm is not None

    @property
    def is_sealed(self) -> bool:
        """In a wet case. Only a layer that is not counted may lack a resistance to vapour there."""
        return self.ret == SEALED or not self.has_ret

    @property
    def holds_water(self) -> bool:
        return not self.is_sealed and self.gap is None
