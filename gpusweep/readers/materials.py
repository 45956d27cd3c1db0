"""How a table of materials fills in a scenario's layers."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusweep.cautions import warn
from gpusweep.errors import InputError, located
from gpusweep.model.stack.library import library
from gpusweep.readers.cells.frames import Frame, as_source
from gpusweep.readers.cells.opening import read_sheets, sheets_named
from gpusweep.readers.material_table import MaterialTable, Properties, read_material_table, short_name
from gpusweep.readers.tables.headers import MATERIAL_COLUMNS, PROPERTIES

log = logging.getLogger(__name__)

# For a range of thickness, which a table gives without a step. It is that of the contest problems.
_DEFAULT_STEP_MM = 0.1
_REQUIRED = ("thickness_mm", "density", "specific_heat", "conductivity")


def _merged(tables: list[tuple[Path | Frame, MaterialTable]]) -> MaterialTable:
    """A later table's values replace an earlier one's."""
    materials: dict[str, Properties] = {}
    names: dict[str, str] = {}
    repeated: dict[str, str] = {}
    for source, table in tables:
        log.info("%s: %slayers %s; %s.", source, table.sheet.prefix, ", ".join(table.materials), _units(table))
        repeated |= {name: f"{source}: {place}" for name, place in table.repeated.items()}
        for name, properties in table.materials.items():
            own = materials.setdefault(names.setdefault(short_name(name).lower(), name), {})
            for key in [key for key, value in properties.items() if own.get(key, value) != value]:
                log.info("%s replaces %s.%s = %s with %s.", source, name, key, own[key], properties[key])
            own |= properties
    if len(tables) == 1:
        return replace(tables[0][1], repeated=repeated)
    units = {key: unit for _, table in tables for key, unit in table.units.items()}
    unused = [f"in {source}, {clause}" for source, table in tables for clause in table.unused]
    return replace(tables[0][1], materials=materials, units=units, unused=unused, repeated=repeated)


def _refuse_repeated(table: MaterialTable, layers: list[dict[str, Any]] | None) -> None:
    """A name that two rows share matters only if it is used. Without layers of its own, a scenario uses all."""
    given = [layer.get(key) for layer in layers or () for key in ("name", "material")]
    used = {short_name(str(name)).lower() for own in given for name in (own if isinstance(own, list) else [own])}
    for name, place in table.repeated.items():
        if layers is None or short_name(name).lower() in used:
            raise InputError(f"{place}: the name '{name}' is used twice, with different values. Give each its own.")
        if name in library():
            warn(f"{place}: '{name}' is used twice, so a layer of that material would get the built-in one.")
        else:
            log.info("%s: '%s' is used twice, so no layer can name it.", place, name)


def supply_layers(data: dict[str, Any], given: Any, sheet: str | None, encoding: str | None) -> None:
    """Fill a scenario's dictionary from one table or several. Without layers of its own, it takes all the tables'."""
    tables = []
    for own in given if isinstance(given, list | tuple) else [given]:
        with located("materials"):
            source = as_source(own, "name")
        with located(source):
            tables.append((source, read_material_table(sheets_named(read_sheets(source, encoding), sheet))))
    layers = data.get("layers")
    if not tables or not (layers is None or (isinstance(layers, list) and all(isinstance(x, dict) for x in layers))):
        return  # The scenario's own check reports the second.
    table, path = _merged(tables), " and ".join(str(source) for source, _ in tables)
    _refuse_repeated(table, layers)
    layers = data.setdefault("layers", [{"name": short_name(name)} for name in table.materials])
    rows = {short_name(name).lower(): name for name in table.materials}
    names = [rows.get(short_name(str(layer.get("name"))).lower()) for layer in layers]
    offered = _offer_by_name(data, table) if any("material" in layer for layer in layers) else []
    if any(names) or not offered:
        with located(path):
            _require_enough(table, layers, names)

    unused = list(table.unused)
    if spare := [name for name in table.materials if name not in (*names, *offered)]:
        unused.append(f"the scenario has no layer for {', '.join(spare)}, so they are not used")
    for row in offered:
        if omitted := [key for key in table.materials[row] if key not in _for_a_material(table.materials[row])]:
            keys = " and ".join(omitted)
            unused.append(f"the material {row} does not take the table's {keys}; give that in the layer")
    for layer, name in zip(layers, names, strict=True):
        if name is None:
            if "material" not in layer:
                log.info("%s has no row for layer %s, which keeps the scenario's values.", path, layer.get("name"))
            continue
        own = table.materials[name]
        empty = [key for key in table.units if key not in own and key in layer]
        for key in empty:
            unused.append(f"{name} has no {PROPERTIES[key].name}, so {_kept(layer, key)} is kept from the scenario")
        if kept := [key for key in _supply(layer, own) if key not in empty]:
            log.info("%s: kept from the scenario: %s.", path, ", ".join(_kept(layer, key) for key in kept))
    warn(*(f"{path}: {clause}." for clause in unused))


def _for_a_material(properties: Properties) -> Properties:
    return {key: x for key, x in properties.items() if key != "contact_resistance" and not isinstance(x, tuple)}


def _offer_by_name(data: dict[str, Any], table: MaterialTable) -> list[str]:
    """Make the rows materials that a layer can name. The scenario's own come first."""
    own = data.setdefault("materials", {})
    offered = [name for name in table.materials if isinstance(own, dict) and name not in own]
    for name in offered:
        own[name] = _for_a_material(table.materials[name])
    return offered


def _require_enough(table: MaterialTable, layers: list[dict[str, Any]], names: list[str | None]) -> None:
    besides = f" Note that {'; '.join(table.unused)}." if table.unused else ""
    if not any(names):
        raise InputError(
            f"none of its layers ({', '.join(table.materials)}) is in the scenario "
            f"({', '.join(str(layer.get('name')) for layer in layers)}). Use the same names in both, "
            f"or a scenario file with no [[layers]], which takes the table's.{besides}"
        )
    for layer, name in zip(layers, names, strict=True):
        for key in _REQUIRED:
            if name is not None and not {key, "material"} & layer.keys() and key not in table.materials[name]:
                role = PROPERTIES[key]
                raise InputError(
                    f"it gives no {role.name} for {name}. Give one in a column that is headed "
                    f"'{role.name} ({role.units[0].symbol})'.{besides}"
                )


def _units(table: MaterialTable) -> str:
    described = []
    for key, unit in table.units.items():
        role = MATERIAL_COLUMNS[key]
        assumed = f" in {role.units[0].symbol} (assumed)" if role.units else ""
        described.append(role.name + (f" in {unit.symbol}" if unit else assumed))
    return "; ".join(described)


def _kept(layer: dict[str, Any], key: str) -> str:
    path = f"{layer['name']}.{key}"
    return f"{path} = {layer[key]:g}" if isinstance(layer[key], int | float) else path


def _supply(layer: dict[str, Any], properties: Properties) -> list[str]:
    """Returns the keys whose value stays the scenario's."""
    kept = [key for key in PROPERTIES if key in layer and key not in properties]
    for key, value in properties.items():
        own = layer.get(key)
        if not isinstance(value, tuple):
            layer[key] = value
        elif isinstance(own, int | float):
            kept.append(key)
        else:
            step = own.get("step", _DEFAULT_STEP_MM) if isinstance(own, dict) else _DEFAULT_STEP_MM
            layer[key] = {"min": value[0], "max": value[1], "step": step}
    return kept
