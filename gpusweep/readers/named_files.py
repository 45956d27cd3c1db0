"""Values of a scenario that name a file: a measured series, a property against temperature, or a DSC curve."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from gpusweep.arrays import is_frame
from gpusweep.errors import InputError, located, suggest
from gpusweep.model.stack.layers import FILE_KEYS, TABULATED
from gpusweep.model.time_tables import TIMING_KEYS
from gpusweep.model.units import is_amount
from gpusweep.model.values import Curve
from gpusweep.model.wearer import WORK_W_M2

_DSC_OPTIONS = ("sample_mg", "scan", "baseline_c")
# These may stand beside a file, and are the table's. Any other key there is the reader's, `time_unit` too.
_TABLE_OPTIONS = (*TIMING_KEYS, "hold", "scale")
# Their keys are names that a user has chosen.
_NAMED = ("cases", "materials", "probes")
_NO_TABLES = ("extra", "limits", "derived", "objectives", "calibration")


def with_tables(
    keys: Mapping[str, Any], folder: Path, prefix: str = "", known: Mapping[str, Any] = {}
) -> dict[str, Any]:
    """A scenario, a part of one or values by path, with rows in the place of every file and DataFrame.

    A DSC file gives the scan rate too, unless the keys or the `known` parameters have one.
    """
    found = dict(keys)
    for key, value in keys.items():
        path, (*parents, last) = f"{prefix}{key}", str(key).removesuffix(".table").split(".")
        if last in _NO_TABLES or parents[-1:] == ["extra"] or parents == ["calibration"]:
            continue
        if last in FILE_KEYS:
            rate_key = f"{str(key).removesuffix('dsc')}scan_rate_k_min"
            found[key], rate = _table(value, last, folder, path, keys.get(rate_key, known.get(rate_key)))
            found |= {} if rate is None or rate_key in known else {rate_key: keys.get(rate_key, rate)}
        elif key == "layers" and isinstance(value, list | tuple):
            found[key] = [with_tables(x, folder, f"{x.get('name')}.") if isinstance(x, Mapping) else x for x in value]
        elif key in _NAMED and isinstance(value, Mapping):
            parts = {name: part for name, part in value.items() if isinstance(part, Mapping)}
            found[key] = {**value, **{name: with_tables(x, folder, f"{path}.{name}.") for name, x in parts.items()}}
        elif isinstance(value, Mapping):
            found[key] = with_tables(value, folder, f"{path}.")
        elif is_frame(value) and value.ndim == 1:
            # Where no table can stand, a Series lists the values to sweep.
            found[key] = list(value)
    return found


def _names_a_file(text: str, folder: Path) -> bool:
    """As opposed to a word, or to a number with its unit, in which "W/m.K" has no file's ending."""
    suffix = Path(text).suffix
    if is_amount(text) or text in ("fixed", "natural", *WORK_W_M2):
        return False
    return (suffix.isascii() and suffix[1:].isalpha()) or os.path.isfile(folder / text)


def _table(value: Any, key: str, folder: Path, path: str, rate_k_min: Any) -> tuple[Any, float | None]:
    """The rows that a value names, or else the value itself. With those of a DSC curve comes its scan rate."""
    if isinstance(value, os.PathLike) or is_frame(value) or (isinstance(value, str) and _names_a_file(value, folder)):
        value = {"file": value}
    if not (isinstance(value, Mapping) and value.keys() & {"file", "table"}):
        return value, None
    beside = {name: option for name, option in value.items() if name in _TABLE_OPTIONS}
    if "table" in value or beside:
        options = {name: option for name, option in value.items() if name not in beside}
        table = options if "table" in options else {"table": options}
        return table | {"table": _table(table["table"], key, folder, path, None)[0]} | beside, None
    with located(path):
        return _read(key, folder, rate_k_min, **value)


def _read(key: str, folder: Path, rate_k_min: Any, /, file: Any, **options: Any) -> tuple[Curve, float | None]:
    from gpusweep.readers import dsc, series
    from gpusweep.readers.cells.opening import as_source
    from gpusweep.readers.tables import headers
    from gpusweep.readers.tables.choices import Choices, as_key
    from gpusweep.readers.tables.selection import Request

    known = [field.name for field in fields(Choices) if key == "dsc" or field.name not in _DSC_OPTIONS]
    for option in options.keys() - known:
        raise InputError(f"unknown key '{option}'. {suggest(option, known)}")
    against = headers.TEMPERATURE if key in ("dsc", *TABULATED) else headers.TIME
    source = as_source(file if is_frame(file) else folder / Path(str(file)).expanduser(), against.name)
    with located(source):
        if key == "dsc":
            x, y, rate = dsc.melting_curve(source, Choices(**options), rate_k_min)
        else:
            role = (headers.PROPERTIES | headers.TIMED)[key]
            (x, y), rate = series.read_series(source, Request(against, role, Choices(**options), as_key)), None
    # In full, so that the scenario can be saved anywhere.
    name = os.path.abspath(source) if isinstance(source, Path) else None
    rows = tuple(zip(x.tolist(), y.tolist(), strict=True))
    return Curve(rows, {"file": name, **options} if name and options else name, has_unit=True), rate
