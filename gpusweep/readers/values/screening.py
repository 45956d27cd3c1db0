"""Readings that cannot be what they seem: an instrument's error codes, and values that suggest another unit."""

import re

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.errors import InputError
from gpusweep.model.units import Unit
from gpusweep.readers.tables.extract import Extract
from gpusweep.readers.tables.headers import FLUX, HUMIDITY, TEMPERATURE
from gpusweep.readers.values.units import Role

# What loggers write for a probe that is open, shorted or out of range. Either sign counts.
_CODES = (
    *(999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 999999.0, 888.88, 8888.0, 8888.8, 6999.0),
    *(7999.0, 2047.75, 3276.7, 3276.8, 327.67, 327.68, 6553.5, 32767.0, 32768.0, 65535.0),
)
_LEAST_CODE_OF_ANYTHING = 6999.0
_NEGATIVE_CODES = (-127.0, -196.6, -99.0, -99.9, -99.99)
# A bench meter writes 9.9e37 when it is out of range.
_OVERLOAD = 1e30
# A one-wire probe reads this for one row after a loss of power.
_RESET_C = 85.0
# In K. A real reading has neighbours that are nearer.
_RESET_JUMP = 30.0
# A real reading that happens to be a code has neighbours within this share of itself.
_NEAR = 0.25
# From a cold room to a warm body.
_ROOM_K = (265.0, 320.0)
# The range of skin.
_SKIN_F = (80.0, 106.0)
# Colder than this, in kelvin, is a cryogen.
_CRYOGENIC_K = 200.0
# No fire reaches this in kW/m², and as W/m² it is a fifth of sunshine.
_MOST_KW_M2 = 200.0


def read_values(extract: Extract, column: int, role: Role, option: str, *, of_skin: bool = False) -> Floats:
    """In the unit that gpusweep works in."""
    unit, values = extract.unit(column, role, option), extract.numbers(column)
    refuse_codes(extract, column, role, values)
    if getattr(extract.request.choices, option) is None:
        doubt = _doubt(role, values, of_skin) if unit is None else _doubt_of_kelvin(extract, column, unit, values)
        if doubt:
            raise InputError(f"{extract.block.label(column)} {doubt}. Name the unit with {extract.spell(option)}.")
    return np.asarray(extract.note_unit(column, role, unit).convert(values))


def refuse_codes(extract: Extract, column: int, role: Role, values: Floats) -> None:
    # A flux may well jump to 999 W/m², and no temperature does.
    known = [code for code in _CODES if role is TEMPERATURE or code >= _LEAST_CODE_OF_ANYTHING]
    coded = np.isin(values, [*known, *np.negative(_CODES), *_NEGATIVE_CODES]) | (np.abs(values) > _OVERLOAD)
    suspects = np.flatnonzero(coded)
    if suspects.size and (real := np.flatnonzero(~coded)).size:
        after = np.searchsorted(real, suspects)
        neighbours = values[real[np.clip([after - 1, after], 0, len(real) - 1)]]
        suspects = suspects[np.abs(neighbours - values[suspects]).min(axis=0) > _NEAR * np.abs(values[suspects])]
    suspects = np.union1d(suspects, np.flatnonzero(values >= extract.block.format.missing_codes.get(column, np.inf)))
    if role is TEMPERATURE and _RESET_C in values:
        alone = (np.abs(values[:-2] - values[2:]) < 2) & (np.abs(values[:-2] - _RESET_C) > _RESET_JUMP)
        resets = 1 + np.flatnonzero((values[1:-1] == _RESET_C) & alone)
        suspects = np.union1d(suspects, resets) if len(values) > 4 else suspects
    if suspects.size:
        codes, firsts = np.unique(values[suspects], return_index=True)
        places = (extract.place(index, column) for index in suspects[firsts])
        shown = ", ".join(f"{code:g} ({place})" for code, place in zip(codes, places, strict=True))
        raise InputError(f"{len(suspects)} reading(s) look like a logger's error codes: {shown}. Empty those cells.")


def _doubt(role: Role, values: Floats, of_skin: bool) -> str | None:
    """Of the unit that would be assumed."""
    span = f"has no unit, and its values ({values.min():g} to {values.max():g}) look like"
    if role is FLUX:
        return f"{span} kW/m²" if 0 < np.abs(values).max() <= _MOST_KW_M2 else None
    if role is not TEMPERATURE:
        return f"{span} %" if role is HUMIDITY and values.max() > 1 else None
    if values.min() >= _CRYOGENIC_K and (of_skin or values.min() <= _ROOM_K[1]) and values.max() >= _ROOM_K[0]:
        return f"{span} kelvin"
    if of_skin and _SKIN_F[0] <= values[0] <= _SKIN_F[1] and values.min() >= 70:
        return f"{span} °F"
    return None


def _doubt_of_kelvin(extract: Extract, column: int, unit: Unit, values: Floats) -> str | None:
    header = extract.block.headers[column]
    vague = re.search(r"(?i)(?<![a-z])tc|thermo|termo|[热熱][电電]|열전대|[ -]k$", header)
    if unit.symbol == "K" and vague and values.min() < _CRYOGENIC_K:
        return f"goes down to {values.min():g}, so its K may be the type of the thermocouple, and not kelvin"
    return None
