"""A scenario from TOML, with the files that it names."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gpusweep.arrays import is_frame
from gpusweep.cautions import collected, collecting
from gpusweep.errors import InputError, located, suggest
from gpusweep.model import builtin
from gpusweep.model.standards.catalogue import parse_standards
from gpusweep.readers.cells.text import parse_toml, read_toml
from gpusweep.readers.named_files import with_tables
from gpusweep.readers.parts import Scenario

_TABLE_ENDINGS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".csv", ".tsv")


@collecting()
def load_scenario(
    source: Any,
    *,
    standard: str | Sequence[str] | None = None,
    values: Mapping[str, Any] | None = None,
    materials: Any = None,
    materials_sheet: str | None = None,
    encoding: str | None = None,
    layers: Any = None,
) -> Scenario:
    """Read a scenario, with the files that it names.

    Args:
        source: The name of a built-in scenario, or the path of a TOML file. With a `standard`, it may also be a sheet
            of fabrics, as a path or a DataFrame.
        standard: The name of a standard, or a list of names. Their tests and limits are added.
        values: Values to set by path, as `Scenario.with_values` takes them.
        materials: A table of materials, as a path or a DataFrame, or a list of such tables to merge.
        materials_sheet: The sheet that holds those tables, if a workbook has several.
        encoding: The code page of those tables, if the guess is wrong.
        layers: A table of the same kind, whose rows replace the scenario's layers.
    """
    with located("standard"):
        standards = parse_standards(standard or ())
    if not (isinstance(source, str | os.PathLike) or (standards and is_frame(source))):
        raise InputError(f"a scenario is a built-in name or a file's path, not {type(source).__name__}.")
    label = "fabrics" if is_frame(source) else source
    path = Path(label)
    if is_frame(source) or path.suffix.lower() in _TABLE_ENDINGS or (standards and path.suffix.lower() == ".txt"):
        if not standards:
            advice = "Add --standard, such as --standard nfpa1971, or pass it with --layers, --materials or --data."
            raise InputError(f"{source}: this is a table, and a scenario is TOML. {advice}")
        if materials is not None or layers is not None:
            raise InputError(f"{label}: a sheet of fabrics brings its own layers. Drop --materials and --layers.")
        from gpusweep.readers.cells.opening import as_source
        from gpusweep.readers.fabric_sheet import sheet_scenario

        data = sheet_scenario(as_source(source, "name"), standards, materials_sheet, encoding)
    else:
        data = _toml_scenario(source, keeps_its_layers=layers is None)
        with located(f"{source}: standard"):
            data |= {"standard": [*parse_standards(data.get("standard", ())), *standards]} if standards else {}
    if materials is not None or layers is not None:
        from gpusweep.readers.materials import supply_layers

        supply_layers(data, materials, layers, materials_sheet, encoding)
    with located(label):
        scenario = Scenario(**with_tables(data, path.parent) | {"name": path.stem})
    scenario._reading_warnings.extend(collected())
    scenario._source.append(str(label))
    return scenario.with_values(values) if values is not None and len(values) else scenario


def _toml_scenario(source: str | os.PathLike[str], *, keeps_its_layers: bool) -> dict[str, Any]:
    path = Path(source)
    if isinstance(source, str) and source in builtin.NAMES:
        data = parse_toml(builtin.source(source))
        # Other layers are real fabrics, and no longer the contest's.
        return data if keeps_its_layers else {key: value for key, value in data.items() if key != "idealised"}
    if not (path.suffix or len(path.parts) > 1 or os.path.exists(path)):
        raise InputError(f"'{source}' is neither a built-in scenario nor a file. {suggest(str(source), builtin.NAMES)}")
    with located(source):
        return read_toml(path)
