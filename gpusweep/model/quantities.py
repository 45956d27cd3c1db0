"""The unit and the valid range of each number of a scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainValidator

from gpusweep.errors import InputError, suggest
from gpusweep.model.base import KeyInputError, Model, at_key
from gpusweep.model.time_tables import TABLE_OPTIONS, TIMED_KEYS, TimeTable, timing_of
from gpusweep.model.units import ZERO_C_IN_K, amount_in, unit_named
from gpusweep.model.values import Curve, Number, Range, extent, finite, is_list, is_rows


@dataclass(frozen=True)
class Quantity:
    """A physical number: its unit and its valid values, which reach well past any real material."""

    unit: str
    low: float
    high: float

    def check(self, value: float) -> float:
        unit = f" {self.unit}".rstrip()
        if self.unit == "°C" and value < self.low:
            raise InputError(f"{value:g} °C is below absolute zero (-273.15 °C).")
        if value <= 0 < self.low:
            raise InputError(f"must be above 0, not {value:g}.")
        if not self.low <= value <= self.high:
            raise InputError(f"must be from {self.low:g} to {self.high:g}{unit}, not {value:g}.")
        return value

    def number(self, value: Any, *, is_difference: bool = False) -> float:
        """One number in this unit, which may be given as text with any other."""
        if isinstance(value, timedelta | np.timedelta64) and self.unit == "s":
            value = value.total_seconds() if isinstance(value, timedelta) else value / np.timedelta64(1, "s")
        return finite(amount_in(value, self.unit, is_difference=is_difference) if isinstance(value, str) else value)

    def parse(self, value: Any) -> Number:
        """A number, a range or a list of numbers."""
        number: Number
        if isinstance(value, Range | Mapping):
            number = value if isinstance(value, Range) else self._parse_range(value)
        elif is_list(value):
            number = tuple(dict.fromkeys(map(self.number, value)))
            if not number:
                raise InputError("the list is empty. Give at least one number.")
        else:
            number = self.number(value)
        for end in extent(number):
            self.check(end)
        return number

    def _parse_range(self, given: Mapping[str, Any]) -> Range:
        numbers = dict(given)
        for key in given.keys() & Range.model_fields.keys():
            with at_key(key):
                numbers[key] = self.number(given[key], is_difference=key == "step")
        return Range(**numbers)

    def parse_timed(self, value: Any) -> Number | Curve:
        """The same, or rows of [time, value], which may come in a table with their options."""
        if isinstance(value, Mapping) and value.keys() & {"table", *TABLE_OPTIONS}:
            return self._parse_time_table(value)
        if not is_rows(value):
            return self.parse(value)
        table = Curve.parse(value, QUANTITIES["duration_s"].number, self.number)
        backwards = np.flatnonzero(np.diff(table.x) < 0)
        if backwards.size:
            row = backwards[0] + 1
            raise InputError(f"time goes backwards in row {row + 1} ({table.x[row]:g} s). Sort the rows.")
        self.check(table.y.min())
        self.check(table.y.max())
        return table

    def _parse_time_table(self, given: Mapping[str, Any]) -> Curve:
        options = {key: value for key, value in given.items() if key != "table" and value is not None}
        for key in options.keys() - TABLE_OPTIONS:
            raise KeyInputError(key, f"unknown key. {suggest(key, ['table', *TABLE_OPTIONS])}")
        with at_key("table"):
            if not is_rows(given.get("table")):
                raise InputError(f"{' and '.join(options) or 'this'} is for a time table. Give its rows of [s, value].")
            table: Any = self.parse_timed(given["table"])
        for key, value in options.items():
            with at_key(key):
                if key == "time_unit":
                    options[key] = unit_named(str(value), "s").symbol
                    if table.source or (table.has_unit and table is not given["table"]):
                        raise InputError("these times have their unit already. For a file, write it beside the file.")
                else:
                    options[key] = parse_switch(value) if key == "hold" else QUANTITIES[key].parse(value)
        return TimeTable.of(table, **options)


def parse_switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"must be true or false, not {value!r:.60}.")
    return bool(value)


TEMPERATURE = Quantity("°C", -ZERO_C_IN_K, 1e4)
# One of a user's own numbers, whatever its name.
EXTRA = Quantity("", -1e15, 1e15)

# By the last key of a path. The keys of terms are added by the `TermKeys` that declare them.
QUANTITIES = {
    "duration_s": Quantity("s", 1e-6, 1e7),
    "initial_c": TEMPERATURE,
    "area_m2": Quantity("m²", 1e-9, 1e9),
    "temperature_c": TEMPERATURE,
    "h": Quantity("W/(m²·K)", 0, 1e12),
    "wind_m_s": Quantity("m/s", 0, 1e3),
    "flux_w_m2": Quantity("W/m²", -1e9, 1e9),
    "incident_w_m2": Quantity("W/m²", 0, 1e9),
    "flux_until_s": Quantity("s", 0, 1e7),
    "emissivity": Quantity("", 0, 1),
    "humidity": Quantity("", 0, 1),
    "initial_humidity": Quantity("", 0, 1),
    "radius_mm": Quantity("mm", 0, 1e7),
    # The two ends of a layer's initial profile.
    "outer": TEMPERATURE,
    "inner": TEMPERATURE,
    "thickness_mm": Quantity("mm", 1e-6, 1e5),
    "density": Quantity("kg/m³", 1e-6, 1e8),
    "specific_heat": Quantity("J/(kg·K)", 1e-3, 1e8),
    "conductivity": Quantity("W/(m·K)", 1e-6, 1e7),
    "contact_resistance": Quantity("m²·K/W", 0, 1e3),
    "price_per_kg": Quantity("per kg", 0, 1e15),
    "price_per_m2": Quantity("per m²", 0, 1e15),
    "latent_heat": Quantity("J/kg", 0, 1e8),
    "scan_rate_k_min": Quantity("K/min", 1e-3, 1e5),
    "scale": Quantity("", 0, 1e4),
    "contact_air_mm": Quantity("mm", 0, 10),
    "allowance": Quantity("", 1, 10),
    "above_c": TEMPERATURE,
    "below_c": TEMPERATURE,
    "from_s": Quantity("s", 0, 1e7),
    "time_scale": Quantity("", 1e-6, 1e6),
    "repeat_s": Quantity("s", 1e-6, 1e7),
}


class TermKeys(Model):
    """A part of a scenario in which a field may carry its own `Quantity`."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        for name, declared in cls.model_fields.items():
            QUANTITIES.update((name, quantity) for quantity in declared.metadata if isinstance(quantity, Quantity))


def numbers_in(part: Model, prefix: str) -> Iterator[tuple[str, Number]]:
    """By dotted path."""
    for key, value in part:
        if isinstance(value, Model) and not isinstance(value, Range):
            yield from numbers_in(value, f"{prefix}{key}.")
        elif key in TIMED_KEYS and isinstance(value, Curve):
            yield from ((f"{prefix}{key}.{name}", number) for name, number in timing_of(value).items())
        elif key == "extra":
            yield from ((f"{prefix}{key}.{name}", number) for name, number in value.items())
        elif key in QUANTITIES and isinstance(value, float | Range | tuple):
            yield f"{prefix}{key}", value


def is_extra(path: str) -> bool:
    return path.rpartition(".")[0].endswith(".extra")


def quantity_of(path: str) -> Quantity:
    return EXTRA if is_extra(path) else QUANTITIES[path.rpartition(".")[2]]


def _parse_field(value: Any, info: Any) -> Number:
    return QUANTITIES[info.field_name].parse(value)


def _parse_timed_field(value: Any, info: Any) -> Number | Curve:
    return QUANTITIES[info.field_name].parse_timed(value)


Sweepable: TypeAlias = Annotated[Number, PlainValidator(_parse_field)]
Timed: TypeAlias = Annotated[Number | Curve, PlainValidator(_parse_timed_field)]
Switch: TypeAlias = Annotated[bool, PlainValidator(parse_switch)]
