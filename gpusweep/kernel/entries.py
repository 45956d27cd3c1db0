"""Where each of a kernel's inputs comes from. This runs on the host, before a kernel is launched."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.model.exposure import Exposure
from gpusweep.model.stack.layers import Ply, Profile
from gpusweep.model.stack.properties import ROOM_C, rows_of


class Choice(NamedTuple):
    """A constant for each material of a list."""

    path: str
    values: tuple[float, ...]


# A constant, or the name of a number that a launch may set.
Entry: TypeAlias = str | float | Choice


@dataclass
class Tables:
    """What does not fit a segment's own inputs. Each method returns the position of what it has added."""

    # These may differ from design to design.
    numbers: list[Entry] = field(default_factory=list)
    constants: list[Floats] = field(default_factory=list)

    def add_numbers(self, entries: Sequence[Entry]) -> int:
        self.numbers += entries
        return len(self.numbers) - len(entries)

    def add_constants(self, values: Floats) -> int:
        self.constants.append(values)
        return sum(map(len, self.constants[:-1]))


def reference_conductivity(ply: Ply) -> float:
    """The one value that stands for its table when elements and steps are sized."""
    curve = rows_of(ply.conductivity)
    if ply.room_conductivity is not None:
        # That number is an input, which the table follows in proportion.
        return float(np.interp(ROOM_C, curve.x, curve.y))
    return math.sqrt(curve.y.min() * curve.y.max())


class LayerEntries:
    """A layer's numbers as inputs: a path if the scenario has one, and else a constant for each material."""

    def __init__(self, exposure: Exposure, layer: int, parameters: Mapping[str, object]) -> None:
        self.plies, self.path = exposure.layers[layer], partial(exposure.layer_path, layer)
        self.exposure, self.index, self._parameters = exposure, layer, parameters

    def each(self, value_of: Callable[[Ply], float]) -> Entry:
        return self.by_material([value_of(ply) for ply in self.plies])

    def by_material(self, values: Sequence[float]) -> Entry:
        return float(values[0]) if len(set(values)) == 1 else Choice(self.path("material"), tuple(values))

    def number(self, key: str, default: float = 0.0, otherwise: Callable[[Ply], float] | None = None) -> Entry:
        def own(ply: Ply) -> float:
            try:
                value = attrgetter(key)(ply)
            except AttributeError:
                return default
            return default if value is None else float(value)

        return self.path(key) if self.path(key) in self._parameters else self.each(otherwise or own)

    def conductivity(self) -> Entry:
        return self.number("conductivity", otherwise=reference_conductivity)

    def ret(self) -> tuple[Entry, Entry]:
        """Its fixed part, which is infinite if the layer is sealed, and that for each mm."""
        fixed = self.number("ret", otherwise=lambda ply: math.inf if ply.is_sealed else cast(float, ply.ret or 0.0))
        return fixed, self.number("ret_per_mm")

    def initial_c(self) -> tuple[Entry, Entry]:
        """At its outer and its inner face."""
        if isinstance(self.plies[0].initial_c, Profile):
            return self.number("initial_c.outer"), self.number("initial_c.inner")
        even = self.exposure.path("initial_c") if self.plies[0].initial_c is None else self.number("initial_c")
        return even, even
