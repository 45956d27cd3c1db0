"""Changing a scenario's dictionary by dotted path."""

from collections.abc import Iterator
from typing import Any

from gpusweep.errors import InputError, suggest
from gpusweep.model.parts import SIDES, Face, Layer, Watch
from gpusweep.model.phase_change import PhaseChange

_PHASE_CHANGE_FORMS = ({"latent_heat", "melt_c"}, {"dsc", "scan_rate_k_min"})


def _places(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], tuple[str, ...]]]:
    """Each path that can be set, with the table that it starts from and the keys below that."""
    for key in ("name", "duration_s", "initial_c", "area_m2"):
        yield key, data, (key,)
    for key in Watch.model_fields:
        yield f"watch.{key}", data, ("watch", key)
    for side in SIDES:
        for key in Face.model_fields:
            yield f"{side}.{key}", data, (side, key)
        yield f"{side}.h.wind_m_s", data, (side, "h", "wind_m_s")
    for layer in data["layers"]:
        for key in Layer.model_fields:
            yield f"{layer['name']}.{key}", layer, (key,)
        for key in PhaseChange.model_fields:
            yield f"{layer['name']}.phase_change.{key}", layer, ("phase_change", key)


def assign(data: dict[str, Any], path: str, value: Any) -> None:
    places = {name: (table, keys) for name, table, keys in _places(data)}
    if path not in places:
        raise InputError(f"unknown path '{path}'. {suggest(path, places)}")
    table, (*parents, key) = places[path]
    for parent in parents:
        if not isinstance(table.get(parent), dict) or parent == "h":
            table[parent] = {}
        table = table[parent]
    # Naming a key of one form of phase change replaces the other form.
    for form, other in (_PHASE_CHANGE_FORMS, _PHASE_CHANGE_FORMS[::-1]):
        if key in form:
            for replaced in other:
                table.pop(replaced, None)
    table[key] = value
