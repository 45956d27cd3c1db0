"""Where each of a kernel's inputs comes from. This runs on the host, before a kernel is launched."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import attrgetter
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from gpusweep.arrays import Array, Floats, PerDesign
from gpusweep.kernel.fem.element import mean_area
from gpusweep.model.exposure import Exposure
from gpusweep.model.scenario import CURVATURES
from gpusweep.model.stack.fabric import fabric_conductivity
from gpusweep.model.stack.layers import Ply, Profile
from gpusweep.model.stack.properties import ROOM_C, rows_of
from gpusweep.model.values import extent


class Computed(NamedTuple):
    """A function of other entries, which the host evaluates on their arrays."""

    function: Callable[..., PerDesign]
    operands: tuple["Entry", ...]

    @classmethod
    def by_material(cls, path: str, values: Sequence[float]) -> "Computed":
        """A constant for each material of the list at this path."""
        return cls(lambda material: np.take(values, np.asarray(material).astype(np.intp)), (path,))


# A constant, the name of a number that a launch may set, or a function of those.
Entry: TypeAlias = str | float | Computed


def names_in(entry: Entry) -> set[str]:
    if isinstance(entry, Computed):
        return {name for operand in entry.operands for name in names_in(operand)}
    return {entry} if isinstance(entry, str) else set()


def value_of(entry: Entry, named: Callable[[str], PerDesign]) -> PerDesign:
    if isinstance(entry, Computed):
        return entry.function(*(value_of(operand, named) for operand in entry.operands))
    return named(entry) if isinstance(entry, str) else entry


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


class ConductivityTable(NamedTuple):
    """A ply's rows. Their values have a column for each design, or one for all."""

    celsius: Floats
    values: Array
    # The one value that stands for the table when elements and steps are sized.
    reference: PerDesign

    @classmethod
    def of(cls, ply: Ply, density: PerDesign, measured: PerDesign) -> "ConductivityTable":
        """The generic fabric's table follows those two numbers."""
        curve = rows_of(ply.conductivity)
        values, reference = curve.y[:, None], np.interp(ROOM_C, curve.x, curve.y)
        if ply.fabric_c is not None:
            # The ply's own rows are those of the first design, times any scale of its material's.
            scale = values[0] / fabric_conductivity(*_typed_numbers(ply), ply.fabric_c)[0]
            values, reference = scale * fabric_conductivity(density, measured, ply.fabric_c), measured
        if ply.room_conductivity is None:
            reference = np.sqrt(values.min(axis=0) * values.max(axis=0))
        # Otherwise that number is an input, which the table follows.
        return cls(curve.x, values, reference)


def _typed_numbers(ply: Ply) -> tuple[float, float]:
    """Its density and its measured conductivity, or the least of each that is swept."""
    return extent(ply.density)[0], extent(ply.room_conductivity or math.nan)[0]


class LayerEntries:
    """A layer's numbers as inputs: a path if the scenario has one, and else a constant for each material."""

    def __init__(self, exposure: Exposure, layer: int, parameters: Mapping[str, object]) -> None:
        self.plies, self.path = exposure.layers[layer], partial(exposure.layer_path, layer)
        self.exposure, self.index, self._parameters = exposure, layer, parameters

    def following(self) -> "LayerEntries":
        return LayerEntries(self.exposure, self.index + 1, self._parameters)

    def material(self) -> Entry:
        """Its place in the layer's list."""
        return self.by_material(range(len(self.plies)))

    def each(self, of_ply: Callable[[Ply], float]) -> Entry:
        return self.by_material([of_ply(ply) for ply in self.plies])

    def by_material(self, values: Sequence[float]) -> Entry:
        return float(values[0]) if len(set(values)) == 1 else Computed.by_material(self.path("material"), values)

    def number(self, key: str, default: float = 0.0, otherwise: Callable[[Ply], float] | None = None) -> Entry:
        def of_ply(ply: Ply) -> float:
            try:
                value = attrgetter(key)(ply)
            except AttributeError:
                return default
            return default if value is None else float(value)

        return self.path(key) if self.path(key) in self._parameters else self.each(otherwise or of_ply)

    def of_conductivity(self, of_table: Callable[[ConductivityTable], PerDesign]) -> Entry:
        """A number that follows from its table of conductivity."""
        if not self._table_follows_numbers:
            return self.by_material([np.asarray(of_table(table)).item(0) for table in self._typed_tables])

        def compute(*numbers: PerDesign) -> PerDesign:
            material, density, measured = np.broadcast_arrays(*map(np.atleast_1d, numbers))
            found = np.empty(len(material))
            for number in np.unique(material):
                chosen = material == number
                found[chosen] = of_table(
                    ConductivityTable.of(self.plies[int(number)], density[chosen], measured[chosen])
                )
            return found

        measured = self.number("conductivity", otherwise=lambda ply: cast(float, ply.room_conductivity or math.nan))
        return Computed(compute, (self.material(), self.number("density"), measured))

    @cached_property
    def _table_follows_numbers(self) -> bool:
        is_generic = any(ply.fabric_c is not None for ply in self.plies)
        return is_generic and any(self.path(key) in self._parameters for key in ("density", "conductivity"))

    @cached_property
    def _typed_tables(self) -> list[ConductivityTable]:
        return [ConductivityTable.of(ply, *_typed_numbers(ply)) for ply in self.plies]

    def conductivity(self) -> Entry:
        path = self.path("conductivity")
        return path if path in self._parameters else self.of_conductivity(attrgetter("reference"))

    def kept_when_pressed(self, key: str) -> Entry:
        """A number that is for each m² of the layer's area. Pressing a curved stack shrinks that area."""
        exposure, entry = self.exposure, self.number(key)
        inside = [LayerEntries(exposure, index, self._parameters) for index in range(self.index, exposure.listed)]
        if exposure.radius_mm is None or all(layer.plies[0].compressed_to is None for layer in inside):
            return entry
        sizes = (
            size for layer in inside for size in (layer.number("thickness_mm"), layer.number("compressed_to", 1.0))
        )
        operands = entry, exposure.path("radius_mm"), *sizes
        return Computed(partial(_crowded, CURVATURES[exposure.geometry]), operands)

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


def _crowded(curvature: int, amount: PerDesign, radius_mm: PerDesign, *sizes: PerDesign) -> PerDesign:
    """`sizes` are the thickness and the share of it that is left, for the layer and then for each one inside it."""

    def area(thicknesses_mm: Sequence[PerDesign]) -> PerDesign:
        inner_mm = radius_mm + sum(thicknesses_mm[1:])
        return mean_area(curvature, inner_mm + thicknesses_mm[0], inner_mm)

    return amount * area(sizes[::2]) / area([mm * left for mm, left in zip(sizes[::2], sizes[1::2], strict=True)])
