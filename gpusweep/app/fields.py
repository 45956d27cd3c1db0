"""A design's layers, exposure and limits as the page shows them: in a data sheet's terms."""

from typing import Any

import numpy as np

from gpusweep.app.draft import Draft
from gpusweep.model.origins import as_made, estimate_of, ratings_of
from gpusweep.model.plain import plainly
from gpusweep.model.results.columns import RET, THL
from gpusweep.model.scenario import Scenario, limits_of
from gpusweep.model.stack.fabric import FABRIC
from gpusweep.model.stack.layers import Ply
from gpusweep.model.stack.library import library
from gpusweep.model.stack.properties import ROOM_C, Table
from gpusweep.model.values import Names, Range, extent
from gpusweep.reports import labels, wording

# The keys of a layer that its fields show. Any other is listed, and kept.
_SHOWN = {"name", "material", "like", "thickness_mm", "density", "conductivity", "ret", "ret_per_mm", "price_per_m2"}
# The numbers of an exposure that have a field, where the scenario has them.
_EXPOSURE = ("duration_s", "outer.temperature_c", "outer.flux_w_m2", "outer.incident_w_m2", "wearer.metabolic_w_m2")


def _one(number: Any) -> float:
    return extent(number)[0]


def sheet_values(ply: Ply) -> dict[str, Any]:
    """By field. A Ret may be a word, or None."""
    thickness_mm, conductivity = _one(ply.thickness_mm), ply.conductivity
    if isinstance(conductivity, Table):
        conductivity = _one(conductivity.scale) * float(np.interp(ROOM_C, conductivity.curve.x, conductivity.curve.y))
    ret: Any = ply.ret
    if ply.has_ret and not isinstance(ret, str):
        ret = _one(ret or 0.0) + _one(ply.ret_per_mm or 0.0) * thickness_mm
    return {
        "thickness_mm": thickness_mm,
        "weight_g_m2": thickness_mm * _one(ply.density),
        "rct": 1e-3 * thickness_mm / _one(conductivity),
        "ret": ret,
        "price_per_m2": _one(ply.price_per_m2),
    }


def materials_for(search: Scenario, layer: str) -> list[str]:
    """Those of its list, if it has one."""
    listed = search.swept.get(f"{layer}.material")
    return (
        list(listed)
        if isinstance(listed, Names)
        else [*dict.fromkeys([*search.materials, *library()]).keys() - {FABRIC}]
    )


def _layers(draft: Draft) -> list[dict[str, Any]]:
    return [
        {
            "name": ply.name,
            "material": ply.material,
            "materials": sorted(materials_for(draft.search, ply.name)),
            "values": sheet_values(ply),
            "kept": [key.replace("_", " ") for key in layer.to_dict() if key not in _SHOWN],
        }
        for layer, ply in zip(draft.design.layers, as_made(draft.design).plies, strict=False)
    ]


def _limits(design: Scenario) -> list[dict[str, Any]]:
    required, found = ratings_of(design).required(), []
    for checked, limit in limits_of(design).items():
        column = estimate_of(design, checked)
        unit, size = labels.shown_unit(design, column)
        for end, bound in ((end, bound) for end, bound in limit if bound is not None):
            is_required = column in required and getattr(required[column], end) is not None
            words = {"label": labels.name_of(design, column), "unit": unit, "required": is_required}
            found.append({"column": column, "end": end, "value": bound / size, **words})
    return found


def _ranges(draft: Draft) -> list[dict[str, Any]]:
    """All that may be ticked to vary, with the sweep of each that is."""
    search, names = draft.search, [layer.name for layer in draft.search.layers]
    paths = [f"{name}.{key}" for name in names for key in ("material", "thickness_mm")]
    found = []
    for path in dict.fromkeys([*paths, *search.swept]):
        sweep = search.swept.get(path)
        shown = plainly(sweep, inline_files=True) if sweep is None or not isinstance(sweep, Range) else dict(sweep)
        if (
            sweep is not None
            or not path.endswith(".material")
            or draft.design.layers[names.index(path.rpartition(".")[0])].material
        ):
            found.append({"path": path, "label": labels.label_of(search, path), "sweep": shown})
    return found


def fields_of(draft: Draft) -> dict[str, Any]:
    design = draft.design
    numbers = {x: design.parameters[x] for x in _EXPOSURE if design.parameters.get(x) is not None and not design.test}
    breathes = [THL, RET] if all(ply.has_ret for ply in as_made(design).plies[: len(design.layers)]) else []
    columns = dict.fromkeys([*wording.telling_columns(design, True), "thickness_mm", "mass_kg", *breathes])
    return {
        "name": design.name,
        "standard": design.standard[0] if len(design.standard) == 1 and design.outer is None else "",
        "exposure": wording.exposures_in_words(design),
        "numbers": [
            {"path": path, "label": labels.label_of(design, path), "value": value}
            for path, value in numbers.items()
            if value != 0 or not path.endswith("_w_m2")
        ],
        "layers": _layers(draft),
        "limits": _limits(design),
        "limitable": [
            {"column": x, "label": labels.name_of(design, x), "size": labels.shown_unit(design, x).size}
            for x in columns
        ],
        "ranges": _ranges(draft),
        "designs": draft.search.design_count,
        "goal": wording.goals_in_words(draft.search)[0],
    }
