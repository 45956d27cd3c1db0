"""Changing a scenario's dictionary by dotted path."""

from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from itertools import takewhile
from typing import Any, NamedTuple

from gpusweep.arrays import is_frame
from gpusweep.errors import InputError, suggest
from gpusweep.model.base import Model
from gpusweep.model.parts import CONDITIONS, SIDES, Face, Watch
from gpusweep.model.results.columns import last_key
from gpusweep.model.stack.layers import TABULATED, Gap, Layer, Perfusion, Profile
from gpusweep.model.stack.phase_change import PhaseChange
from gpusweep.model.stack.properties import ROOM_C, Table
from gpusweep.model.time_tables import TABLE_OPTIONS, TIMED_KEYS, as_given
from gpusweep.model.values import Curve, Range

_LAYER_PARTS: dict[str, type[Model]] = {
    "phase_change": PhaseChange,
    "gap": Gap,
    "perfusion": Perfusion,
    "initial_c": Profile,
    **dict.fromkeys(TABULATED, Table),
}
# Naming a key of one form replaces the other form.
_FORMS = (({"latent_heat", "melt_c"}, {"dsc", "scan_rate_k_min"}), ({"after"}, {"before"}))


class _Place(NamedTuple):
    # The scenario, a case or a layer, and the keys below that.
    table: dict[str, Any]
    keys: tuple[str, ...]


def _exposure_keys(probes: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    yield from (("duration_s",), ("initial_c",), ("initial_humidity",), ("backing",))
    yield from (("watch", key) for key in Watch.model_fields)
    for side in SIDES:
        yield from ((side, key) for key in Face.model_fields)
        yield side, "h", "wind_m_s"
        yield from ((side, key, timing) for key in TIMED_KEYS for timing in TABLE_OPTIONS)
    yield from (("probes", name, key) for name in probes for key in Watch.model_fields)


def _layer_keys(extras: Iterable[str]) -> Iterator[tuple[str, ...]]:
    yield from ((key,) for key in Layer.model_fields)
    yield from (("extra", name) for name in extras)
    for part, model in _LAYER_PARTS.items():
        yield from ((part, key) for key in model.model_fields)


def _places(data: dict[str, Any]) -> dict[str, _Place]:
    places = {key: _Place(data, (key,)) for key in ("name", "idealised", "area_m2", "geometry", "radius_mm")}
    for prefix, table in (("", data), *((f"{name}.", case) for name, case in data.get("cases", {}).items())):
        for keys in _exposure_keys(table.get("probes", data.get("probes", {}))):
            # A probe's paths may leave out the word, as its columns do.
            for spelling in (keys, keys[1:]) if keys[0] == "probes" else (keys,):
                places[prefix + ".".join(spelling)] = _Place(table, keys)
    layers = data.get("layers", ())
    extras = [name for own in (*layers, *data.get("materials", {}).values()) for name in own.get("extra", ())]
    for layer in layers:
        places |= {".".join((layer["name"], *keys)): _Place(layer, keys) for keys in _layer_keys(extras)}
    return places


def canonical_path(path: str) -> str:
    """A probe's paths leave out the word."""
    return path.removeprefix("probes.")


def _place_in_a_set(data: dict[str, Any], places: dict[str, _Place], path: str) -> _Place | None:
    """For a path such as knee.liner.compressed_to, or knee.set.liner.compressed_to."""
    for name, case in data.get("cases", {}).items():
        if not path.startswith(f"{name}."):
            continue
        rest, given = path.removeprefix(f"{name}."), case.get("set", {})
        own = rest.removeprefix("set.")
        is_set = any(f"{own}.".startswith(f"{key}.") for key in given)
        if is_set or (path not in places and (own in places or f"{name}.{own}" in places)):
            # It goes last, so that it is applied after any value that it is a part of.
            case["set"] = {key: value for key, value in given.items() if not f"{key}.".startswith(f"{own}.")}
            return _Place(case["set"], (own,))
    return None


def settings_of(values: Any) -> dict[str, Any]:
    """Values by path. Of a result's row, such as `result.best`, those are the swept ones, which come first."""
    if not (isinstance(values, Mapping) or (is_frame(values) and values.ndim == 1)):
        cause = "None, which is `best` where nothing is feasible" if values is None else type(values).__name__
        raise InputError(f"values must be a dictionary by path, or a row of a result, not {cause}.")
    given = {str(path): value for path, value in values.items()}
    return dict(takewhile(lambda item: last_key(item[0]) != "peak_c", given.items())) if "feasible" in given else given


def assign(data: dict[str, Any], path: str, value: Any) -> None:
    places = _places(data)
    if in_a_set := _place_in_a_set(data, places, path):
        in_a_set.table[in_a_set.keys[0]] = value
        return
    if path not in places:
        set_paths = [f"{name}.{own}" for name, case in data.get("cases", {}).items() for own in case.get("set", ())]
        raise InputError(f"unknown path '{path}'. {suggest(path, [*places, *set_paths])}")
    table, (*parents, key) = places[path]
    first, cases = (*parents, key)[0], data.get("cases", {})
    if table is data and cases and all(first in case for case in cases.values()):
        fix = f"Use {next(iter(cases))}.{path}."
        raise InputError(f"every case has its own {first}, so '{path}' would change nothing. {fix}")
    if any(table is case for case in cases.values()) and first in CONDITIONS and parents and first in data:
        table.setdefault(first, deepcopy(data[first]))

    for parent in parents:
        given = table.get(parent)
        table[parent] = (
            _as_time_table(given) if key in TABLE_OPTIONS and parent in TIMED_KEYS else _as_table(parent, given)
        )
        table = table[parent]
    for one, other in _FORMS:
        if key in one | other:
            for replaced in other if key in one else one:
                table.pop(replaced, None)
    table[key] = value


def _as_time_table(value: Any) -> dict[str, Any]:
    if isinstance(value, Curve):
        return as_given(value)
    return value if isinstance(value, dict) and "table" in value else {"table": value}


def _as_table(key: str, value: Any) -> dict[str, Any]:
    """What stood in the place of a table carries over, where it can."""
    if key == "extra":
        return dict(value or {})
    if isinstance(value, dict) and key != "h" and not (value and value.keys() <= Range.model_fields.keys()):
        return value
    if key == "initial_c" and value is not None:
        return {"outer": value, "inner": value}
    if key in TABULATED and isinstance(value, float):
        return {"table": [[ROOM_C, value]]}
    return {}
