"""Where a dotted path, such as windy.outer.h, lies in a scenario's dictionary."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from gpusweep.errors import InputError, suggest
from gpusweep.model.base import Model
from gpusweep.model.parts import SIDES, TEST_KEYS, Face, Watch
from gpusweep.model.stack.layers import TABULATED, Gap, Layer, Perfusion, Profile
from gpusweep.model.stack.phase_change import PhaseChange
from gpusweep.model.stack.properties import Table
from gpusweep.model.time_tables import TABLE_OPTIONS, TIMED_FACE_KEYS
from gpusweep.model.wearer import CORE, Wearer

_LAYER_PARTS: dict[str, type[Model]] = {
    "phase_change": PhaseChange,
    "gap": Gap,
    "perfusion": Perfusion,
    "initial_c": Profile,
    **dict.fromkeys(TABULATED, Table),
}
_STACK_KEYS = ("idealised", "area_m2", "geometry", "radius_mm")

# No case can have these of its own.
_WHOLE_KEYS = ("name", "standard", "allowance", "worth_testing")


class Address(NamedTuple):
    """One spelling for each place. `case` and `layer` are "" for what belongs to none."""

    case: str
    layer: str
    keys: tuple[str, ...]

    def __str__(self) -> str:
        # A probe's paths leave out the word, as its columns do.
        keys = self.keys[1:] if self.keys[0] == "probes" else self.keys
        return ".".join(filter(None, (self.case, self.layer, *keys)))

    @property
    def shared(self) -> "Address":
        return self._replace(case="")

    def holds(self, other: "Address") -> bool:
        """Whether the other is this place, or a part of it."""
        return self[:2] == other[:2] and other.keys[: len(self.keys)] == self.keys


def _exposure_keys(probes: Iterable[str]) -> Iterator[tuple[str, ...]]:
    yield from (("duration_s",), ("initial_c",), ("initial_humidity",), ("backing",), ("test",))
    yield from ((key,) for key in TEST_KEYS)
    yield from (("watch", key) for key in Watch.model_fields)
    for side in SIDES:
        yield from ((side, key) for key in Face.model_fields)
        yield side, "h", "wind_m_s"
        yield from ((side, key, option) for key in TIMED_FACE_KEYS for option in ("table", *TABLE_OPTIONS))
    yield from (("wearer", key) for key in Wearer.model_fields)
    yield from (("wearer", "metabolic_w_m2", option) for option in ("table", *TABLE_OPTIONS))
    yield from (("probes", name, key) for name in probes for key in Watch.model_fields)


def _layer_keys(extras: Iterable[str]) -> Iterator[tuple[str, ...]]:
    yield from ((key,) for key in Layer.model_fields)
    yield from (("extra", name) for name in extras)
    for part, model in _LAYER_PARTS.items():
        yield from ((part, key) for key in model.model_fields)


class Paths:
    """All that a scenario's dictionary has."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        layers = data.get("layers", ())
        extras = [name for part in (*layers, *data.get("materials", {}).values()) for name in part.get("extra", ())]
        stack = [Address("", layer["name"], keys) for layer in layers for keys in _layer_keys(extras)]
        stack += [Address("", "", (key,)) for key in _STACK_KEYS]

        is_worn = any("wearer" in table for table in (data, *data.get("cases", {}).values()))

        def addresses(table: Mapping[str, Any]) -> dict[str, Address]:
            probes = [*table.get("probes", data.get("probes", {})), *[CORE] * is_worn]
            found = [*(Address("", "", keys) for keys in _exposure_keys(probes)), *stack]
            in_full = {f"probes.{address}": address for address in found if address.keys[0] == "probes"}
            return in_full | {str(address): address for address in found}

        self._shared = addresses(data) | {key: Address("", "", (key,)) for key in _WHOLE_KEYS}
        cases = data.get("cases", {}).items()
        self._by_case = {name: addresses(case) if "probes" in case else self._shared for name, case in cases}

    def find(self, path: str) -> Address | None:
        if path in self._shared:
            return self._shared[path]
        if path.startswith("calibration.") and path.count(".") == 1 and "calibration" not in self._by_case:
            return Address("", "", tuple(path.split(".")))
        for case, known in self._by_case.items():
            local = path.removeprefix(f"{case}.")
            if local != path and (address := known.get(local) or known.get(local.removeprefix("set."))):
                return address._replace(case=case) if address.keys[0] not in _WHOLE_KEYS[1:] else None
        return None

    def __getitem__(self, path: str) -> Address:
        if (address := self.find(path)) is None:
            in_cases = (f"{case}.{local}" for case, known in self._by_case.items() for local in known)
            names_a_case = path.startswith(tuple(f"{case}." for case in self._by_case))
            raise InputError(f"unknown path '{path}'. {suggest(path, in_cases if names_a_case else self._shared)}")
        return address
