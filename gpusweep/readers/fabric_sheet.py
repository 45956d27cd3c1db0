"""A sheet of fabrics and a standard as a scenario: each type of layer is a choice among its rows."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

from gpusweep.cautions import listed, warn
from gpusweep.errors import InputError, located
from gpusweep.model.results.columns import RET, THL
from gpusweep.model.stack.fabric import FABRIC
from gpusweep.model.stack.layers import PRICES
from gpusweep.model.standards.catalogue import Standard, standard_named
from gpusweep.readers.cells.opening import Frame, Upload, read_sheets, sheets_named
from gpusweep.readers.layer_types import LAYER_TYPES, layer_type
from gpusweep.readers.material_table import MaterialTable, read_material_table

log = logging.getLogger(__name__)

# One ounce on a square yard, in kg/m².
_OZ_YD2 = 0.033905747


class _Need(NamedTuple):
    # A row has it if it has any of these.
    keys: tuple[str, ...]
    # The keys of the columns that may give it, and a header for a sheet that has none of them.
    columns: tuple[str, ...]
    header: str


_THICKNESS = _Need(("thickness_mm",), ("thickness_mm",), "Thickness (mm)")
_WEIGHT = _Need(("density",), ("areal_weight", "density"), "Weight (g/m²)")
_RET = _Need(("ret", "ret_per_mm"), ("ret", "ret_per_mm"), "Ret (m²·Pa/W)")
_PRICE = _Need(PRICES, (*PRICES, "price_per_yd2", "price_per_m", "price_per_yd"), "Price (per m²)")


def sheet_scenario(
    source: Path | Frame | Upload, standards: tuple[str, ...], sheet: str | None, encoding: str | None
) -> dict[str, Any]:
    """The scenario's dictionary."""
    with located(source):
        table = read_material_table(sheets_named(read_sheets(source, encoding), sheet), has_types=True)
        for message in table.faulty.values():
            raise InputError(message)
        layers = _layers(table)
        _require(table, _THICKNESS, "a test needs every fabric's thickness")
        _require(table, _WEIGHT, "a test needs every fabric's weight")
        chosen = [standard_named(name) for name in standards]
        for standard in (standard for standard in chosen if standard.limits.keys() & {THL, RET}):
            _require(table, _RET, f"{standard.title} limits how a coat breathes, which needs every fabric's Ret")
        objectives = _objectives(table, chosen[0])
    choices = (f"{len(names)} for the {name}" for name, names in layers.items())
    log.info("%s: %sfabrics: %s.", source, table.sheet.prefix, listed(list(choices)))
    if table.unused:
        warn(f"{source}: {'; '.join(table.unused)}.")
    in_ounces = (unit := table.units.get("areal_weight")) is not None and unit.symbol.startswith("oz")
    weight, kg_m2 = ("weight_oz_yd2", _OZ_YD2) if in_ounces else ("weight_g_m2", 1e-3)
    return {
        "standard": list(standards),
        "materials": {name: {"like": FABRIC, **properties} for name, properties in table.materials.items()},
        "layers": [{"name": name, "material": names} for name, names in layers.items()],
        "derived": {weight: f"mass_kg / area_m2 / {kg_m2}"},
        "objectives": objectives,
    }


def _layers(table: MaterialTable) -> dict[str, list[str]]:
    """From the outside in, the fabrics that each may be of."""
    if "type" not in table.columns:
        return {"fabric": list(table.materials)}
    found: dict[str, list[str]] = {name: [] for name in LAYER_TYPES}
    for row, name in table.names.items():
        cell = table.sheet.cell(row, table.columns["type"])
        if (kind := layer_type(cell)) is None:
            cause = f"{name} has no type of layer" if cell is None else f"'{cell}' is no known type of layer"
            choices = f"{', '.join(LAYER_TYPES[:-1])} or {LAYER_TYPES[-1]}"
            raise InputError(f"{table.sheet.place(row, table.columns['type'])}: {cause}. Write {choices}.")
        found[kind].append(name)
    return {kind: list(dict.fromkeys(names)) for kind, names in found.items() if names}


def _any_has(table: MaterialTable, need: _Need) -> bool:
    return any(properties.keys() & need.keys for properties in table.materials.values())


def _require(table: MaterialTable, need: _Need, why: str) -> None:
    column = next((table.columns[key] for key in need.columns if key in table.columns), None)
    for row, name in table.names.items():
        properties = table.materials[name]
        if column is None:
            place = table.sheet.place(min(table.names) - 1, max(table.headers) + 1)
            raise InputError(f"{place}: {why}, and no column has it. Add one here, headed '{need.header}'.")
        if not properties.keys() & need.keys:
            raise InputError(f"{table.sheet.place(row, column)}: {why}, and {name} has none. Fill in this cell.")
        if isinstance(properties.get(need.keys[0]), tuple):
            raise InputError(f"{table.sheet.place(row, column)}: {name} has a range. Give each thickness its own row.")
        if "contact_resistance" in properties:
            place = table.sheet.place(row, table.columns["contact_resistance"])
            raise InputError(f"{place}: a test sets the contact between its fabrics itself. Delete this column.")


def _objectives(table: MaterialTable, standard: Standard) -> dict[str, Any]:
    """The price, or else the mass, against breathability. A sheet with no Ret has protection in its place."""
    for need, what in ((_PRICE, "price"), (_RET, "Ret")):
        if _any_has(table, need):
            _require(table, need, f"coats are compared by every fabric's {what}")
    cost = "price" if _any_has(table, _PRICE) else "mass_kg"
    gain = THL if _any_has(table, _RET) else next(iter(standard.limits))
    return {"minimize": [cost], "maximize": [gain], "best": {"minimize": cost}}
