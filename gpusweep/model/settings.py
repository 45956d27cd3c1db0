"""The one resolver of settings: a scenario's dictionary and values by path make another dictionary.

A number comes from the case's own value, else the setting, else the file, else the material. The order of the settings
never matters.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from gpusweep.errors import InputError
from gpusweep.model.base import as_data
from gpusweep.model.parts import SIDES
from gpusweep.model.paths import Address, Paths
from gpusweep.model.stack.layers import TABULATED
from gpusweep.model.stack.swapping import make_way_for
from gpusweep.model.standards.filling import with_cases
from gpusweep.model.time_tables import TABLE_OPTIONS, TIMED_KEYS, as_given
from gpusweep.model.values import Curve, Range, is_list, is_rows

# Pairs of ways to say one thing. Naming a key of one form replaces the other form.
_FORMS = (({"latent_heat", "melt_c"}, {"dsc", "scan_rate_k_min"}), ({"after"}, {"before"}), ({"table"}, {"value"}))
# What a case replaces as a whole, and has single keys.
_CASE_TABLES = (*SIDES, "watch", "wearer")


@dataclass(frozen=True)
class Settings:
    """A scenario as it was written, and all that has been set in it since."""

    base: Mapping[str, Any]
    values: Mapping[Address, Any] = field(default_factory=dict)

    def then(self, later: Mapping[Address, Any]) -> "Settings":
        """With further values, which replace any that they contradict."""
        changed = Settings(self.base, _merged(self.values, later))
        # A new name or standard makes new paths.
        is_remade = any(address.keys in (("name",), ("standard",)) for address in later)
        return Settings(changed.resolved()) if is_remade else changed

    def resolved(self) -> dict[str, Any]:
        data: dict[str, Any] = as_data(self.base)
        for name in {address.case for address in self.values if address.case} - data.get("cases", {}).keys():
            # It is a standard's, and has had nothing of its own so far.
            data.setdefault("cases", {})[name] = {"test": name}
        layers = {layer["name"]: layer for layer in data.get("layers", ())}
        in_sets: dict[str, dict[Address, Any]] = {}
        for address, value in sorted(self.values.items(), key=lambda item: _precedence(item[0])):
            if address.case and _goes_in_set(self.base, address):
                in_sets.setdefault(address.case, {})[address.shared] = value
            elif address.case:
                _put(data["cases"][address.case], address.keys, value)
            elif address.layer:
                if address.keys == ("material",):
                    make_way_for(layers[address.layer], value, data.get("materials", {}))
                _put(layers[address.layer], address.keys, value)
            else:
                for case in self.cases_that_lack(address):
                    _put(data["cases"][case], address.keys, value)
                if address.keys[0] in data or not _every_case_has(self.base, address.keys[0]):
                    _put(data, address.keys, value)
        for name, case in data.get("cases", {}).items():
            direct = [address.shared for address in self.values if address.case == name]
            if direct:
                case["set"] = self._set_of(name, direct, in_sets.get(name, {}))
        return data

    def cases_that_lack(self, address: Address) -> list[str]:
        """Those with a face or a watch of their own that a shared setting reaches, since the file has no such key."""
        table, *keys = address.keys
        if address.case or address.layer or table not in _CASE_TABLES or keys == ["columns"]:
            return []

        def has_key(owner: Mapping[str, Any]) -> bool:
            return not {keys[0], *_other_form(keys[0])}.isdisjoint(owner.get(table, ()))

        set_apart = {other.case for other in self.values if other.case and other.keys[:2] == address.keys[:2]}
        cases = () if has_key(self.base) else self.base.get("cases", {}).items()
        return [name for name, case in cases if table in case and not has_key(case) and name not in set_apart]

    def _set_of(self, case: str, given: list[Address], new: Mapping[Address, Any]) -> dict[str, Any]:
        paths, written = Paths(with_cases(self.base)), self.base.get("cases", {}).get(case, {}).get("set", {})
        earlier = {paths[f"{case}.{path}"].shared: value for path, value in written.items()}
        kept = _merged(earlier, dict.fromkeys(given))
        for address in (address for address, value in new.items() if value is None and address not in earlier):
            raise InputError(f"{case}.{address}: a case cannot drop what the scenario gives. Give it a value.")
        return {str(address): value for address, value in (kept | dict(new)).items() if value is not None}


def addressed(paths: Paths, values: Mapping[str, Any]) -> dict[Address, Any]:
    """Values that are given together. Two of which only one could hold are refused."""
    found: dict[Address, Any] = {}
    spelt: dict[Address, str] = {}
    for path, value in values.items():
        address = paths[path]
        for other in (other for other in found if _clash((other, found[other]), (address, as_data(value)))):
            raise InputError(f"{' and '.join(sorted([spelt[other], path]))} cannot both hold. Keep one.")
        found[address], spelt[address] = as_data(value), path
    return found


def _clash(*settings: tuple[Address, Any]) -> bool:
    (whole, value), (part, _) = sorted(settings, key=lambda setting: len(setting[0].keys))
    if whole == part or not whole.holds(part):
        return whole == part
    if _is_keyed(value):
        return part.keys[len(whole.keys)] in value
    return not (_modifies(part) or whole.keys == ("initial_c",) or value is True)


def _modifies(address: Address) -> bool:
    """Whether it is a scale or an option of a time table, which goes with any value."""
    *_, parent, key = "", *address.keys
    return (parent in TABULATED and key == "scale") or (parent in TIMED_KEYS and key in TABLE_OPTIONS)


def _merged(earlier: Mapping[Address, Any], later: Mapping[Address, Any]) -> dict[Address, Any]:
    def is_replaced(old: Address, new: Address, value: Any) -> bool:
        if old[:2] == new[:2] and old.keys[:-1] == new.keys[:-1] and old.keys[-1] in _other_form(new.keys[-1]):
            return True
        if new.holds(old) and old != new and _modifies(old):
            return old.keys[-1] not in _options_that_go_with(new.keys[-1], value)
        return new.holds(old)

    kept = {old: x for old, x in earlier.items() if not any(is_replaced(old, *new) for new in later.items())}
    return kept | dict(later)


def _precedence(address: Address) -> tuple[Any, ...]:
    """What is applied later wins: a case over the scenario, a property over a material, and a part over the whole."""
    return bool(address.case), address.keys != ("material",), len(address.keys), address


def _goes_in_set(base: Mapping[str, Any], address: Address) -> bool:
    """As opposed to the case's own keys. In its `set`, one value changes and the others stay the scenario's."""
    table = address.keys[0]
    if address.layer or table in ("idealised", "area_m2", "geometry", "radius_mm", "name"):
        return True
    case = with_cases(base)["cases"][address.case]
    is_shared = (table in base and "test" not in case) or table == "watch"
    return len(address.keys) > 1 and table not in case and is_shared


def _every_case_has(base: Mapping[str, Any], key: str) -> bool:
    cases = base.get("cases", {}).values()
    return bool(cases) and all(key in case or (key == "inner" and "backing" in case) for case in cases)


def _other_form(key: str) -> set[str]:
    return next((other for pair in _FORMS for one, other in (pair, pair[::-1]) if key in one), set())


def _is_keyed(value: Any) -> bool:
    """Whether it is a table of keys, which a range is not."""
    return isinstance(value, Mapping) and not (value and value.keys() <= Range.model_fields.keys())


def is_sweep(value: Any) -> bool:
    return (isinstance(value, Mapping) and not _is_keyed(value)) or (is_list(value) and not is_rows(value))


def _put(table: dict[str, Any], keys: tuple[str, ...], value: Any) -> None:
    *parents, key = keys
    for parent in parents:
        table[parent] = table = _opened(parent, table.get(parent), key)
    if value is None:
        table.pop(key, None)
        return
    if key in (*TIMED_KEYS, *TABULATED) and parents[-1:] != ["extra"]:
        old = _opened(key, table.get(key), "table")
        if options := {name: old[name] for name in _options_that_go_with(key, value) if name in old}:
            value = options | _opened(key, value, "table")
    table[key] = as_data(value)


def _options_that_go_with(key: str, value: Any) -> Iterator[str]:
    """Those of a value that stay when it is replaced by this one."""
    rows = value.get("table") if _is_keyed(value) else value
    if _is_keyed(value) and rows is None and key in TIMED_KEYS:
        return
    if key in TABULATED:
        names: tuple[str, ...] = ("scale",)
    elif isinstance(rows, Curve) or not is_rows(rows):
        names = tuple(name for name in TABLE_OPTIONS if name != "time_unit") if is_rows(rows) else ()
    else:
        has_unit = any(is_list(row) and len(row) and isinstance(row[0], str) for row in rows)
        names = tuple(name for name in TABLE_OPTIONS if name != "time_unit" or not has_unit)
    yield from (name for name in names if not (_is_keyed(value) and name in value))


def _opened(key: str, value: Any, part: str) -> dict[str, Any]:
    """A value as the table of keys that `part` belongs in. What it was carries over, where it can."""
    if key == "extra" or (_is_keyed(value) and (key != "h" or (part == "wind_m_s") == ("wind_m_s" in value))):
        return {name: item for name, item in (value or {}).items() if key == "extra" or name not in _other_form(part)}
    if value is None or part == "wind_m_s":
        return {}
    if key in TIMED_KEYS:
        return as_given(value) if isinstance(value, Curve) else {"table": value}
    if key in TABULATED:
        opened = {"table" if is_rows(value) else "value": value}
        return {} if opened.keys() & _other_form(part) and part == "value" else opened
    return {"outer": value, "inner": value} if key == "initial_c" else {}
