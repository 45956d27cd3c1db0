"""A layer with every property filled in: from its own keys, then from its material, then from what it is like."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from gpusweep.errors import suggest
from gpusweep.model.base import KeyInputError
from gpusweep.model.quantities import numbers_in
from gpusweep.model.stack.fabric import FABRIC, TABLE_C, fabric_conductivity
from gpusweep.model.stack.layers import PRICES, REQUIRED, TABULATED, Layer, Material, Ply
from gpusweep.model.stack.library import AIR, library
from gpusweep.model.stack.properties import ROOM_C, Table, only_scales, varies
from gpusweep.model.values import Curve, Number, extent

# Each of these says one thing in two ways, so what has either key lacks neither.
_TOGETHER = (PRICES, ("ret", "ret_per_mm"))


def materials_named(layer: Layer, in_scenario: Mapping[str, Material]) -> dict[str, Material]:
    """Those that a layer names, and all that it or they are like: from the scenario's `own`, or else the library's."""
    names = (layer.material,) if isinstance(layer.material, str) else layer.material or ()
    wanted = [(f"{layer.name}.material", name) for name in names] + [(f"{layer.name}.like", layer.like)]
    found: dict[str, Material] = {}
    for key, name in wanted:
        chain: list[str] = []
        while name is not None:
            if name in chain:
                raise KeyInputError(key, f"materials are like each other in a circle: {' -> '.join([*chain, name])}.")
            if name not in in_scenario and name not in library():
                raise KeyInputError(key, f"unknown material '{name}'. {suggest(name, [*in_scenario, *library()])}")
            chain.append(name)
            found[name] = in_scenario[name] if name in in_scenario else library()[name]
            # One that is like its own name is like the library's material of that name.
            key, name = f"materials.{name}.like", None if _shadows(name, found[name]) else found[name].like
    return found


def _shadows(name: str, material: Material) -> bool:
    return material.like == name and name in library()


def plies_of(layer: Layer, materials: Mapping[str, Material]) -> tuple[Ply, ...]:
    """One for each material that the layer names, in order."""
    names = layer.material if isinstance(layer.material, tuple) else (layer.material,)
    typed, filled = layer.to_dict(), list[dict[str, Any]]()
    for name in names:
        values = _values_of(materials[name]) if name else {}
        values |= {key: _unscaled(x) for key, x in layer if key in typed and not only_scales(x)}
        values["extra"] = {**(materials[name].extra if name else {}), **layer.extra}
        values = _with_loans(values, materials, None if "like" in typed else name)
        if "fabric_c" in values and "density" in values:
            values |= _as_fabric(values)
        for key in (key for key in REQUIRED if key not in values):
            raise KeyInputError(
                f"{layer.name}.{key}", f"neither the layer nor '{name or layer.like}' gives one. Add it."
            )
        values |= {"gap": layer.gap or None, "may_radiate": layer.gap is not False}
        filled.append(values | {"material": name, "is_priced": bool(values.keys() & PRICES)})
    for key in TABULATED:
        scaling = getattr(layer, key)
        # One table among the materials gives them all a scale.
        has_no_rows = isinstance(scaling, Table) and scaling.table is None
        if has_no_rows or (scaling is None and any(isinstance(x[key], Table) for x in filled)):
            for values in filled:
                if has_no_rows and scaling.value is not None:
                    values[f"room_{key}"] = scaling.value
                values[key] = Table(table=_scaled_rows(values[key]), scale=1.0 if scaling is None else scaling.scale)
    return tuple(Ply.model_construct(**values) for values in filled)


def _values_of(material: Material) -> dict[str, Any]:
    given = material.to_dict()
    values = {key: x for key, x in material if key in Layer.model_fields and key in given}
    if material is library()[FABRIC]:
        values["fabric_c"] = ROOM_C
    if material is library()[AIR]:
        values["is_library_air"] = True
    return values


def _with_loans(values: dict[str, Any], materials: Mapping[str, Material], name: str | None) -> dict[str, Any]:
    """`name` is that of the material whose `like` this is."""
    if "like" not in values:
        return values
    like = values["like"]
    lent = _with_loans(_values_of(library()[like] if like == name else materials[like]), materials, like)
    for keys in _TOGETHER:
        if values.keys() & keys:
            lent = {key: x for key, x in lent.items() if key not in keys}
    found = lent | values | {"extra": {**lent.get("extra", {}), **values.get("extra", {})}}
    if (measured := values.get("conductivity")) is None:
        return found
    found["room_conductivity"] = None
    if varies(lent.get("conductivity")) and not isinstance(measured, Table):
        found["conductivity"] = Table(table=_through(lent["conductivity"].curve, ROOM_C, extent(measured)[0]))
        found["room_conductivity"] = measured
    elif varies(lent.get("conductivity")) and len(measured.curve.rows) == 1:
        found["conductivity"] = Table(
            table=_through(lent["conductivity"].curve, *measured.curve.rows[0]), scale=measured.scale
        )
    return found


def _as_fabric(values: dict[str, Any]) -> dict[str, Any]:
    """One measured value shifts the generic fabric's table of conductivity, and a table of several replaces it."""
    measured: Any = values.get("conductivity")
    measured_c, scale = ROOM_C, cast(Number, 1.0)
    if isinstance(measured, Table):
        if len(measured.curve.rows) > 1:
            return {"fabric_c": None}
        scale, (measured_c, measured) = measured.scale, measured.curve.rows[0]
    first = np.nan if measured is None else extent(measured)[0]
    table = fabric_conductivity(extent(values["density"])[0], first, measured_c)[:, 0]
    conductivity = Table(table=Curve.parse(np.column_stack([TABLE_C, table])), scale=scale)
    return {"conductivity": conductivity, "room_conductivity": measured, "fabric_c": measured_c}


def _through(curve: Curve, celsius: float, value: float) -> Curve:
    """The curve in proportion, so that it passes through this point."""
    factor = value / float(np.interp(celsius, curve.x, curve.y))
    return Curve(tuple((x, factor * y) for x, y in curve.rows))


def _unscaled(value: Any) -> Any:
    return value.value if isinstance(value, Table) and value.value is not None else value


def _scaled_rows(value: Any) -> Curve:
    if not isinstance(value, Table):
        return Curve(((ROOM_C, extent(value)[0]),))
    return Curve(tuple((x, y * value.scale) for x, y in value.curve.rows))  # type: ignore[operator]


def numbers_of(ply: Ply) -> Iterator[tuple[str, Number]]:
    """By path."""
    yield from numbers_in(ply, f"{ply.name}.")
    for key, number in (("conductivity", ply.room_conductivity), ("specific_heat", ply.room_specific_heat)):
        if number is not None:
            yield f"{ply.name}.{key}", number


def pressed(ply: Ply) -> Ply:
    """The ply of one design, as it is at the start."""
    if ply.compressed_to is None or ply.compressed_from_s is not None:
        return ply
    left, thickness_mm, density = (extent(number)[0] for number in (ply.compressed_to, ply.thickness_mm, ply.density))
    return ply.model_copy(
        update={"thickness_mm": thickness_mm * left, "density": density / left, "compressed_to": None}
    )
