"""Scenarios from and to TOML, with the files that they name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpusweep.cautions import collected, collecting
from gpusweep.errors import InputError, located, suggest
from gpusweep.model import builtin
from gpusweep.model.assignment import settings_of
from gpusweep.model.plain import plain_data
from gpusweep.model.scenario import Scenario
from gpusweep.model.stack.specimens import specimens_in
from gpusweep.readers.cells.text import parse_toml, read_toml
from gpusweep.readers.named_files import NamedFiles

# More would swell a workbook or a report.
_MOST_LINES_INLINED = 10_000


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
    unpriced: dict[str, str] = {}
    if materials is not None or layers is not None:
        from gpusweep.readers.materials import require_prices, supply_layers

        unpriced = supply_layers(data, materials, layers, materials_sheet, encoding)
    with located(source):
        files = NamedFiles(path.parent)
        files.read_into(data)
        data["name"] = path.stem
        scenario = Scenario(**data)
        files.review(scenario)
    if unpriced:
        require_prices(scenario, unpriced)
    scenario._reading_warnings.extend(collected())
    scenario._source.append(str(source))
    return with_values_or_files(scenario, values) if values is not None and len(values) else scenario


@collecting()
def with_values_or_files(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    files = NamedFiles(Path())
    changed = scenario.with_values(files.read_values(scenario, settings_of(values)))
    changed._fitted_on.update(specimens_in(values))
    files.review(changed)
    changed._reading_warnings.extend(collected())
    return changed


def scenario_text(scenario: Scenario, *, inline_files: bool = False) -> str:
    """TOML that loads as the same scenario. A curve that came from a file is named, or else copied in."""
    import tomli_w

    data = plain_data(scenario, inline_files=inline_files)
    data.pop("name", None)
    return tomli_w.dumps(data)


def portable_text(scenario: Scenario) -> str:
    """With the curves from files copied in, unless that would make it very long."""
    text = scenario_text(scenario, inline_files=True)
    return text if text.count("\n") <= _MOST_LINES_INLINED else scenario_text(scenario)
