"""Scenarios from and to TOML, with the files that they name."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from gpusweep.errors import InputError, located, suggest
from gpusweep.model import builtin
from gpusweep.model.parts import SIDES
from gpusweep.model.scenario import Scenario, plain_data
from gpusweep.readers.text import decode, parse_toml, read_bytes

_FILE_KEYS = ("temperature_c", "flux_w_m2", "dsc")


def load_scenario(
    source: str | os.PathLike[str],
    *,
    values: Mapping[str, Any] | None = None,
    materials: str | os.PathLike[str] | None = None,
    materials_sheet: str | None = None,
) -> Scenario:
    """A built-in scenario by name, or a TOML file.

    A `materials` table supplies the layers' properties. `values` are then set by path, as
    `Scenario.with_values` does, and may also name a file of a measured series or a DSC curve.
    """
    path = Path(source)
    if isinstance(source, str) and source in builtin.NAMES:
        data = parse_toml(builtin.source(source))
    elif not (path.suffix or len(path.parts) > 1 or os.path.exists(path)):
        raise InputError(f"'{source}' is neither a built-in scenario nor a file. {suggest(str(source), builtin.NAMES)}")
    else:
        with located(source):
            if path.suffix.lower() in (".xlsx", ".csv"):
                raise InputError("this is a table, and a scenario is TOML. Pass tables with --materials or --data.")
            data = parse_toml(decode(read_bytes(path)))
    if materials is not None:
        from gpusweep.readers.materials import supply_layers

        supply_layers(data, Path(materials), materials_sheet)
    with located(source):
        _read_named_files(data, path.parent)
        data["name"] = path.stem
        scenario = Scenario(**data)
    return with_values_or_files(scenario, values) if values else scenario


def with_values_or_files(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    return scenario.with_values({path: _resolved(path, value, Path()) for path, value in values.items()})


def _read_named_files(data: dict[str, Any], folder: Path) -> None:
    tables: list[tuple[str, Any]] = [(side, data.get(side)) for side in SIDES]
    if isinstance(layers := data.get("layers"), list):
        tables += [(f"{x.get('name')}.phase_change", x.get("phase_change")) for x in layers if isinstance(x, dict)]
    for prefix, table in tables:
        for key in table if isinstance(table, dict) else ():
            table[key] = _resolved(f"{prefix}.{key}", table[key], folder)


def _resolved(path: str, value: Any, folder: Path) -> Any:
    """The rows of the file that a value names, or the value itself."""
    key, options = path.rpartition(".")[2], value
    if isinstance(value, str | os.PathLike):
        options = {"file": value}
    if key not in _FILE_KEYS or not (isinstance(options, Mapping) and "file" in options):
        return value
    from gpusweep.readers.series import Choices, read_curve

    with located(path):
        options, known = dict(options), [field.name for field in fields(Choices)]
        file = folder / str(options.pop("file"))
        for option in options.keys() - known:
            raise InputError(f"unknown key '{option}'. {suggest(option, known)}")
        if not (file.suffix.isascii() and file.suffix[1:].isalpha()) and not os.path.exists(file):
            raise InputError(f"{value!r} is neither a number nor a file. Write a number without quotes or unit.")
        return read_curve(file, key, Choices(**options), {"file": str(file), **options} if options else str(file))


def scenario_text(scenario: Scenario, *, inline_files: bool = False) -> str:
    """TOML that loads as the same scenario. A curve that came from a file is named, or else copied in."""
    import tomli_w

    data = plain_data(scenario, inline_files=inline_files)
    data.pop("name", None)
    return tomli_w.dumps(data)
