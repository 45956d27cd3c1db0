"""What each control of the page does to a draft."""

import inspect
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

from gpusweep.app.draft import Draft
from gpusweep.app.fields import materials_for, sheet_values
from gpusweep.errors import InputError, suggest
from gpusweep.model import builtin
from gpusweep.model.origins import as_made, estimate_of, with_column
from gpusweep.model.parts import CONDITIONS
from gpusweep.model.results.goals import dotted
from gpusweep.model.scenario import Scenario, limits_of
from gpusweep.model.stack.layers import SEALED, Ply
from gpusweep.model.stack.library import library
from gpusweep.model.stack.properties import Table
from gpusweep.model.standards.catalogue import STANDARDS
from gpusweep.model.standards.specimen import fabrics_of
from gpusweep.model.values import Names, extent, finite
from gpusweep.readers.cells.text import parse_toml
from gpusweep.reports.labels import shown_unit

# By the built-in scenario that it is taken from, with its limits.
EXPOSURES = {
    "starter": "A flash fire of 6 s on the skin",
    "flash-fire": "A flash fire of 15 s on the skin",
    "work-time": "Heavy work on a hot day",
    "cold-store": "Light work in a cold store",
}
# What a choice of another standard or exposure keeps.
_STACK_KEYS = ("name", "area_m2", "materials", "layers")
_NEW_MATERIAL = "quilted-liner"
# A thickness that is ticked varies from and to these multiples of itself, in about so many steps.
_USUAL_RANGE = (0.5, 2.0)
_USUAL_STEPS = 30


def _ply(draft: Draft, layer: str) -> Ply:
    plies = {ply.name: ply for ply in as_made(draft.design).plies[: len(draft.design.layers)]}
    if layer not in plies:
        raise InputError(f"no layer is named '{layer}'. {suggest(layer, plies)}")
    return plies[layer]


def _with_data(draft: Draft, data: Mapping[str, Any]) -> Draft:
    search = Scenario(**data)
    return Draft.of(search, {path: x for path, x in draft.chosen.items() if search._paths.find(path)})


def set_values(draft: Draft, values: Mapping[str, Any]) -> Draft:
    """What a range or a list of materials decides changes only this design. All else changes the scenario."""
    search, chosen, lasting = draft.search, dict(draft.chosen), {}
    for path, value in values.items():
        layer = search._paths[path].layer
        if path == f"{layer}.material" and path in search.swept:
            chosen = {
                other: x for other, x in chosen.items() if other in search.swept or search._paths[other].layer != layer
            }
        if (path in search.swept or f"{layer}.material" in search.swept) and value is not None:
            chosen[path] = value
        else:
            chosen.pop(path, None)
            lasting[path] = value
    return Draft.of(search.with_values(lasting) if lasting else search, chosen)


def _set_field(draft: Draft, layer: str, field: str, value: Any) -> Draft:
    """A new thickness keeps the density and the conductivity, and a new weight or Rct keeps the thickness."""
    ply, values = _ply(draft, layer), dict[str, Any]()
    before = sheet_values(ply)
    if field == "material":
        material = {**library(), **draft.search.materials}.get(value)
        takes_thickness = material is not None and material.thickness_mm is not None
        values["material"] = value
        if not draft.search.swept.keys() & {f"{layer}.material", f"{layer}.thickness_mm"}:
            values["thickness_mm"] = None if takes_thickness else before["thickness_mm"]
    elif field == "ret":
        is_sealed = str(value).strip().lower() == SEALED
        values = {
            "ret": SEALED if is_sealed else 0.0,
            "ret_per_mm": 0.0 if is_sealed else _number(value) / before["thickness_mm"],
        }
    elif field == "weight_g_m2":
        values["density"] = _number(value) / before["thickness_mm"]
    elif field == "rct":
        if (rct := _number(value)) <= 0:
            raise InputError("Rct must be above 0.")
        if isinstance(ply.conductivity, Table) and (ply.fabric_c is None or ply.conductivity.scale != 1):
            values["conductivity.scale"] = extent(ply.conductivity.scale)[0] * before["rct"] / rct
        else:
            values["conductivity"] = 1e-3 * before["thickness_mm"] / rct
    else:
        values[field] = value if field == "name" else _number(value)
    if field == "name":
        return _renamed(draft, layer, str(value))
    return set_values(draft, {f"{layer}.{key}": x for key, x in values.items()})


def _renamed(draft: Draft, layer: str, name: str) -> Draft:
    chosen = {name + x.removeprefix(layer) if x.startswith(f"{layer}.") else x: y for x, y in draft.chosen.items()}
    return Draft.of(draft.search.with_values({f"{layer}.name": name}), chosen)


def _number(value: Any) -> float:
    try:
        return finite(float(value))
    except (TypeError, ValueError):
        raise InputError(f"'{value}' is no number. Write one with a point for decimals, such as 2.5.") from None


def _add_layer(draft: Draft) -> Draft:
    layers = list(draft.scenario.get("layers", ()))
    name = next(x for x in (f"layer {n}" for n in count(len(layers) + 1)) if all(y["name"] != x for y in layers))
    # It goes before any air or skin that lies behind the garment.
    index = len(fabrics_of(as_made(draft.design).layers[: len(layers)]))
    layers.insert(index, {"name": name, "material": _NEW_MATERIAL, "price_per_m2": 0})
    return _with_data(draft, draft.scenario | {"layers": layers})


def _remove_layer(draft: Draft, layer: str) -> Draft:
    layers = [keys for keys in draft.scenario["layers"] if keys["name"] != layer]
    goals = dict(draft.scenario.get("objectives", {}))
    for key in goals.keys() & {"minimize", "maximize"}:
        goals[key] = [column for column in goals[key] if not column.startswith(f"{layer}.")]
    return _with_data(draft, draft.scenario | {"layers": layers, "objectives": goals})


def _move_layer(draft: Draft, layer: str, by: int) -> Draft:
    layers = list(draft.scenario["layers"])
    index = [keys["name"] for keys in layers].index(_ply(draft, layer).name)
    layers.insert(max(index + by, 0), layers.pop(index))
    return _with_data(draft, draft.scenario | {"layers": layers})


def _judge_by(draft: Draft, name: str) -> Draft:
    """A standard, or one of the exposures. It replaces all but the stack, and any goal that the stack alone decides."""
    data = {key: draft.scenario[key] for key in _STACK_KEYS if key in draft.scenario}
    is_priced = all(ply.is_priced or not ply.counted for ply in as_made(draft.design).plies)
    cost = "price" if is_priced else "mass_kg"
    data["objectives"] = {"minimize": list(dict.fromkeys([cost, "thickness_mm"])), "best": {"minimize": cost}}
    if name in EXPOSURES:
        source = parse_toml(builtin.source(name))
        return _with_data(draft, data | {key: source[key] for key in (*CONDITIONS, "limits") if key in source})
    if name not in STANDARDS:
        raise InputError(f"unknown standard or exposure '{name}'. {suggest(name, [*STANDARDS, *EXPOSURES])}")
    tested = {plies[0].name for plies in fabrics_of(as_made(draft.design).layers[: len(draft.design.layers)])}
    data["layers"] = [keys for keys in data["layers"] if keys["name"] in tested]
    if all(ply.has_ret for plies in draft.search._plies for ply in plies if ply.name in tested):
        data["objectives"] |= {"minimize": [cost], "maximize": ["thl_w_m2"]}
    return _with_data(draft, data | {"standard": name})


def _set_limit(draft: Draft, column: str, end: str, value: Any) -> Draft:
    """In the unit that is shown. None removes it."""
    search, size = draft.search, shown_unit(draft.design, column).size
    # One that holds in every case is first written out for each, so that the others keep theirs.
    shared = {name for name in search.limits if name not in search.columns and column.endswith(f".{name}")}
    checked = {estimate_of(search, name): limit.to_dict() for name, limit in limits_of(search).items()}
    limits: dict[str, Any] = {f"{name}.{key}": None for name in shared for key in ("min", "max")}
    limits |= dict(dotted({x: ends for x, ends in checked.items() if x.endswith(tuple(f".{y}" for y in shared))}))
    limits[f"{column}.{end}"] = None if value is None else size * _number(value)
    return Draft.of(with_column(search, column).with_limits(limits), draft.chosen)


def _vary(draft: Draft, path: str, sweep: Any) -> Draft:
    """True takes a usual sweep, and None fixes the design's value."""
    search, layer = draft.search, draft.search._paths[path].layer
    is_material = path.endswith(".material")
    value = _ply(draft, layer).material if is_material else draft.design.parameters.get(path)
    if sweep is None:
        fixed: dict[str, Any] = {
            x: y for x, y in draft.chosen.items() if x == path or (is_material and x.startswith(f"{layer}."))
        }
        fixed = {x: y for x, y in fixed.items() if x == path or x not in search.swept} | {path: value}
        return Draft.of(search.with_values(fixed), {x: y for x, y in draft.chosen.items() if x not in fixed})
    if sweep is True and is_material:
        known = {**library(), **search.materials}
        names = [name for name in materials_for(search, layer) if name in (search.materials or known)]
        sweep = list(dict.fromkeys([value, *sorted(name for name in names if known[name].thickness_mm)]))
    elif sweep is True:
        least, most = (float(f"{share * extent(value or 1.0)[0]:.1g}") for share in _USUAL_RANGE)  # type: ignore[arg-type]
        sweep = {"min": least, "max": most, "step": float(f"{(most - least) / _USUAL_STEPS:.1g}")}
    elif isinstance(sweep, dict):
        sweep = {key: _number(number) for key, number in sweep.items()}
    return Draft.of(search.with_values({path: Names(sweep) if is_material else sweep}), draft.chosen | {path: value})


def _load(draft: Draft, values: Mapping[str, Any]) -> Draft:
    """A design of the search."""
    return Draft.of(draft.search, {path: values[path] for path in draft.search.swept})


_EDITS: dict[str, Callable[..., Draft]] = {
    "number": lambda draft, path, value: set_values(draft, {path: _number(value)}),
    "field": _set_field,
    "add": _add_layer,
    "remove": _remove_layer,
    "move": _move_layer,
    "judge": _judge_by,
    "limit": _set_limit,
    "vary": _vary,
    "load": _load,
}


def edited(draft: Draft, edit: Mapping[str, Any]) -> Draft:
    """`edit` has its `kind`, and that kind's arguments."""
    try:
        arguments = dict(edit)
        change = _EDITS[arguments.pop("kind")]
        inspect.signature(change).bind(draft, **arguments)
    except (KeyError, TypeError, ValueError):
        raise InputError("the request holds no edit that is known. Reload the page.") from None
    return change(draft, **arguments)
