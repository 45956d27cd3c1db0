"""The bench tests and the standards, each read from the short file beside this one."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from gpusweep.errors import InputError, suggest

TESTS = ("tpp", "htp-contact", "htp-spaced", "hti", "rhti-20", "rhti-40", "contact")
STANDARDS = ("nfpa1971", "nfpa2112", "en469", "en469-1", "iso11612", "xf10")
# A test starts at this temperature, in a room of the same.
_ROOM_C = 25.0
# A flame at 2,000 K is this much hotter than the room, which sets the film that carries its convective share.
_FLAME_K = 1700.0
# In W/(m²·K): the film of a specimen that no flame touches.
_STILL_FILM = 10.0


@dataclass(frozen=True)
class BenchTest:
    name: str
    title: str
    source: str
    duration_s: float
    # By rating: the calorimeter's time that it is of, with its factor.
    ratings: Mapping[str, Mapping[str, float]]
    incident_w_m2: float = 0.0
    convective_share: float = 0.0
    # That of a hot body which touches the specimen.
    held_c: float | None = None
    spacer_mm: float = 0.0
    conditioned: bool = True
    # Between two fabrics, and before the calorimeter. It is the one number that was fitted to published ratings.
    contact_air_mm: float = 0.15

    @property
    def conditions(self) -> dict[str, Any]:
        """As a scenario file would have them."""
        return {"duration_s": self.duration_s, "initial_c": _ROOM_C, "backing": "calorimeter", "outer": self.outer}

    @property
    def outer(self) -> dict[str, Any]:
        if self.held_c is not None:
            return {"temperature_c": self.held_c, "h": "fixed"}
        convected = round(self.convective_share * self.incident_w_m2, 6)
        fluxes = {"flux_w_m2": convected, "incident_w_m2": self.incident_w_m2 - convected}
        return {"temperature_c": _ROOM_C, "h": convected / _FLAME_K or _STILL_FILM, **fluxes}


@dataclass(frozen=True)
class Standard:
    name: str
    title: str
    garment: str
    source: str
    tests: list[str]
    not_modelled: list[str]
    # By column, its "min" or "max".
    limits: Mapping[str, Mapping[str, float]]
    # Weighted sums of ratings.
    derived: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # By rating, where each named level starts.
    levels: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


def _read(kind: str, name: str, known: tuple[str, ...]) -> dict[str, Any]:
    if name not in known:
        raise InputError(f"unknown {kind} '{name}'. {suggest(name, known)}")
    return tomllib.loads(files(__package__).joinpath(f"{kind}-{name}.toml").read_text(encoding="utf-8"))


@cache
def bench_test(name: str) -> BenchTest:
    return BenchTest(name, **_read("test", name, TESTS))


@cache
def standard_named(name: str) -> Standard:
    return Standard(name, **_read("standard", name, STANDARDS))


def parse_test(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f'must be one name, such as "tpp", not {value!r:.60}. Give each test a case of its own.')
    return bench_test(value.strip().lower()).name


def parse_standards(value: Any) -> tuple[str, ...]:
    """A name may be written as on the standard's cover, such as "NFPA 1971"."""
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise InputError(f'must be a name or a list of names, such as "nfpa1971", not {value!r:.60}.')
    return tuple(dict.fromkeys(standard_named("".join(name.lower().split())).name for name in names))


def tests_of(standards: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(test for name in standards for test in standard_named(name).tests))
