"""How a table of materials fills in a scenario's layers."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusweep.cautions import warn
from gpusweep.errors import InputError, located
from gpusweep.model.stack.fabric import FABRIC
from gpusweep.model.stack.layers import REQUIRED
from gpusweep.model.stack.library import library
from gpusweep.readers.cells.opening import Frame, as_source, read_sheets, sheets_named
from gpusweep.readers.data_sheet import Properties
from gpusweep.readers.material_table import MaterialTable, read_material_table, short_name
from gpusweep.readers.tables.headers import MATERIAL_COLUMNS, PROPERTIES

log = logging.getLogger(__name__)

# For a range of thickness, which a table gives without a step. It is that of the contest problems.
_DEFAULT_STEP_MM = 0.1
# By the key of a column: the layer's key that it gives.
_GIVES = {"areal_weight": "density", "rct": "conductivity"}
_RETS = {"ret", "ret_per_mm"}


def _merged(tables: list[tuple[Path | Frame, MaterialTable]]) -> MaterialTable:
    """A later table's values replace an earlier one's."""
    merged = replace(tables[0][1], materials={}, units={}, unused=[], faulty={}, fabrics=set())
    names: dict[str, str] = {}
    for source, table in tables:
        log.info("%s: %slayers %s; %s.", source, table.sheet.prefix, ", ".join(table.materials), _units(table))
        merged.faulty.update((name, f"{source}: {message}") for name, message in table.faulty.items())
        merged.unused.extend(f"in {source}, {clause}" if len(tables) > 1 else clause for clause in table.unused)
        merged.units.update(table.units)
        for row, properties in table.materials.items():
            name = names.setdefault(short_name(row).lower(), row)
            earlier = merged.materials.setdefault(name, {})
            for key in [key for key, value in properties.items() if earlier.get(key, value) != value]:
                log.info("%s replaces %s.%s = %s with %s.", source, row, key, earlier[key], properties[key])
            for key in _RETS if properties.keys() & _RETS else ():
                earlier.pop(key, None)
            earlier |= properties
            merged.fabrics.update([name] if row in table.fabrics else [])
    return merged


def _refuse_faulty(table: MaterialTable, layers: list[dict[str, Any]] | None) -> None:
    """A row that cannot be read matters only if it is used. Without layers of its own, a scenario uses all."""
    given = [layer.get(key) for layer in layers or () for key in ("name", "material", "like")]
    given += [row.get("like") for row in table.materials.values()]
    used = {
        short_name(str(name)).lower()
        for table_given in given
        for name in (table_given if isinstance(table_given, list) else [table_given])
    }
    for name, message in table.faulty.items():
        if layers is None or short_name(name).lower() in used:
            raise InputError(message)
        if name in library():
            warn(f"{message} Until then, a layer of '{name}' would get the built-in material.")
        else:
            log.info("%s Until then, no layer can name '%s'.", message, name)


def _read(given: Any, key: str, sheet: str | None, encoding: str | None) -> tuple[Path | Frame, MaterialTable]:
    with located(key):
        source = as_source(given, "name")
    with located(source):
        return source, read_material_table(sheets_named(read_sheets(source, encoding), sheet))


def _replace_layers(data: dict[str, Any], source: Path | Frame, table: MaterialTable) -> None:
    for message in table.faulty.values():
        raise InputError(f"{source}: {message}")
    for name, place in table.copied.items():
        raise InputError(f"{source}: {place}: the name '{name}' is used twice. Give each layer its own.")
    old = [entry for entry in data.get("layers", ()) if isinstance(entry, dict)]
    data["layers"] = [{"name": short_name(name)} for name in table.materials]
    for layer in old:
        if "gap" in layer or layer.get("counted") is False:
            warn(f"{source} replaces every layer, so the scenario has lost {layer.get('name')}, which was no fabric.")
    gone = tuple({f"{layer.get('name')}." for layer in old} - {f"{layer['name']}." for layer in data["layers"]})
    goals = data.get("objectives", {})
    for key in ("minimize", "maximize") if isinstance(goals, dict) else ():
        if isinstance(goals.get(key), list) and (lost := [x for x in goals[key] if str(x).startswith(gone)]):
            log.info("The frontier no longer has %s, since the layers were replaced.", ", ".join(lost))
            goals[key] = [goal for goal in goals[key] if goal not in lost]


def supply_layers(
    data: dict[str, Any], materials: Any, layers_table: Any, sheet: str | None, encoding: str | None
) -> None:
    """Fill a scenario's dictionary from tables. Without layers of its own, it takes all the tables'.

    The rows of `layers_table` replace its layers.
    """
    given = [] if materials is None else materials if isinstance(materials, list | tuple) else [materials]
    tables = [_read(names, "materials", sheet, encoding) for names in given]
    if layers_table is not None:
        tables.append(_read(layers_table, "layers", None if given else sheet, encoding))
        _replace_layers(data, *tables[-1])
    layers = data.get("layers")
    if not tables or not (layers is None or (isinstance(layers, list) and all(isinstance(x, dict) for x in layers))):
        return  # The scenario's own check reports the second.
    table, path = _merged(tables), " and ".join(str(source) for source, _ in tables)
    _refuse_faulty(table, layers)
    layers = data.setdefault("layers", [{"name": short_name(name)} for name in table.materials])
    rows = {short_name(name).lower(): name for name in table.materials}
    names = [rows.get(short_name(str(layer.get("name"))).lower()) for layer in layers]
    named_already = {name for layer, name in zip(layers, names, strict=True) if layer.keys() & {"material", "like"}}
    for fabric in () if data.get("idealised") else table.fabrics & table.materials.keys() - named_already:
        table.materials[fabric].setdefault("like", FABRIC)
    lends = any(properties.get("like") in table.materials for properties in table.materials.values())
    offered = (
        _offer_by_name(data, table) if lends or any(layer.keys() & {"material", "like"} for layer in layers) else []
    )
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
    for row, properties in table.materials.items():
        if properties.get("like", FABRIC) != FABRIC and (
            empty := [x for key in table.units if (x := _GIVES.get(key, key)) in {*REQUIRED} - {*properties}]
        ):
            unused.append(f"{row} has no {' or '.join(dict.fromkeys(empty))}, and takes that of {properties['like']}")
    for layer, name in zip(layers, names, strict=True):
        if name is None:
            if "material" not in layer:
                log.info("%s has no row for layer %s, which keeps the scenario's values.", path, layer.get("name"))
            continue
        properties = table.materials[name]
        empty = [key for key in table.units if key in PROPERTIES and key not in properties and key in layer]
        for key in empty:
            unused.append(f"{name} has no {PROPERTIES[key].name}, so {_kept(layer, key)} is kept from the scenario")
        if kept := [key for key in _supply(layer, properties) if key not in empty]:
            log.info("%s: kept from the scenario: %s.", path, ", ".join(_kept(layer, key) for key in kept))
    if unused:
        warn(f"{path}: {'; '.join(unused)}.")


def _for_a_material(properties: Properties) -> Properties:
    return {key: x for key, x in properties.items() if key != "contact_resistance" and not isinstance(x, tuple)}


def _offer_by_name(data: dict[str, Any], table: MaterialTable) -> list[str]:
    """Make the rows materials that a layer can name. The scenario's own come first."""
    in_scenario = data.setdefault("materials", {})
    offered = [name for name in table.materials if isinstance(in_scenario, dict) and name not in in_scenario]
    for name in offered:
        in_scenario[name] = _for_a_material(table.materials[name])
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
        for key in REQUIRED:
            if name is not None and not {key, "material", "like"} & {*layer, *table.materials[name]}:
                role = PROPERTIES[key]
                raise InputError(
                    f"it gives no {role.name} for {name}. Give one in a column that is headed "
                    f"'{role.name} ({role.units[0].symbol})', or name a similar material in one that is headed 'like'."
                    f"{besides}"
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
    for key in _RETS if properties.keys() & _RETS else ():
        layer.pop(key, None)
    for key, value in properties.items():
        typed = layer.get(key)
        if not isinstance(value, tuple):
            layer[key] = value
        elif isinstance(typed, int | float):
            kept.append(key)
        else:
            step = typed.get("step", _DEFAULT_STEP_MM) if isinstance(typed, dict) else _DEFAULT_STEP_MM
            layer[key] = {"min": value[0], "max": value[1], "step": step}
    return kept
