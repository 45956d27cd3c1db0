"""A scenario from TOML, with the files that it names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpusweep.cautions import collected, collecting
from gpusweep.errors import InputError, located, suggest
from gpusweep.model import builtin
from gpusweep.readers.cells.text import parse_toml, read_toml
from gpusweep.readers.named_files import with_tables
from gpusweep.readers.parts import Scenario


@collecting()
def load_scenario(
    source: str | os.PathLike[str],
    *,
    values: Mapping[str, Any] | None = None,
    materials: Any = None,
    materials_sheet: str | None = None,
    encoding: str | None = None,
    layers: Any = None,
) -> Scenario:
    """A built-in scenario by name, or a TOML file.

    `materials` is a table that supplies the layers' properties: a path or a DataFrame, or a list of them to merge.
    The rows of the table `layers` replace the scenario's layers. `encoding` settles a table's code page.
    `values` are then set by path, as `Scenario.with_values` does.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a built-in name or a file's path, not {type(source).__name__}.")
    path = Path(source)
    if isinstance(source, str) and source in builtin.NAMES:
        data = parse_toml(builtin.source(source))
        if layers is not None:
            # Those are real fabrics, and no longer the contest's.
            data.pop("idealised", None)
    elif not (path.suffix or len(path.parts) > 1 or os.path.exists(path)):
        raise InputError(f"'{source}' is neither a built-in scenario nor a file. {suggest(str(source), builtin.NAMES)}")
    else:
        with located(source):
            if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".csv"):
                raise InputError(
                    "this is a table, and a scenario is TOML. Pass it with --layers, --materials or --data."
                )
            data = read_toml(path)
    if materials is not None or layers is not None:
        from gpusweep.readers.materials import supply_layers

        supply_layers(data, materials, layers, materials_sheet, encoding)
    with located(source):
        scenario = Scenario(**with_tables(data, path.parent) | {"name": path.stem})
    scenario._reading_warnings.extend(collected())
    scenario._source.append(str(source))
    return scenario.with_values(values) if values is not None and len(values) else scenario
