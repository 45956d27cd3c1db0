"""The material on which a property was fitted, which goes wherever the fitted value goes."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gpusweep.model.stack.layers import Ply
from gpusweep.model.stack.properties import ROOM_C, Table
from gpusweep.model.values import extent

# What tells two fabrics apart if they have no names.
TRAITS = ("density", "specific_heat", "conductivity")
# Two values of a trait are the same if they differ by rounding alone.
_ALIKE = 0.01


class Specimen(NamedTuple):
    # That of its material, or "" if the layer gave its own numbers.
    name: str
    # At room temperature and without any scale. One that was itself fitted is left out.
    traits: Mapping[str, float]

    @classmethod
    def of(cls, ply: Ply, fitted: Collection[str] = ()) -> "Specimen":
        name = ply.material if isinstance(ply.material, str) else ""
        return cls(name, {key: _at_room_temperature(ply, key) for key in TRAITS if key not in fitted})

    def is_like(self, other: "Specimen") -> bool:
        if self.name and other.name:
            return self.name == other.name
        shared = self.traits.keys() & other.traits.keys()
        return all(math.isclose(self.traits[key], other.traits[key], rel_tol=_ALIKE) for key in shared)

    def __str__(self) -> str:
        numbers = ", ".join(f"{key.replace('_', ' ')} {value:g}" for key, value in self.traits.items())
        return f"'{self.name}'" if self.name else f"an unnamed material ({numbers})"


def _at_room_temperature(ply: Ply, key: str) -> float:
    value = getattr(ply, key)
    return float(np.interp(ROOM_C, value.curve.x, value.curve.y)) if isinstance(value, Table) else extent(value)[0]


class FittedValues(dict[str, Any]):
    """Values by path, which tell `Scenario.with_values` what they were fitted on, and what the fit warned of."""

    def __init__(
        self,
        values: Mapping[str, Any],
        specimens: Mapping[str, tuple[Specimen, ...]],
        cautions: Iterable[str] = (),
        is_of_dry_fabrics: bool = False,
    ) -> None:
        super().__init__(values)
        # By each path that is a property of a material. It has several if the measured cases had.
        self.specimens, self.cautions = specimens, tuple(cautions)
        # Such values have the gains of moisture and of air in them, so a test must not add those again.
        self.is_of_dry_fabrics = is_of_dry_fabrics

    def __reduce__(self) -> tuple[type["FittedValues"], tuple[object, ...]]:
        return FittedValues, (dict(self), self.specimens, self.cautions, self.is_of_dry_fabrics)


def is_of_dry_fabrics(values: object) -> bool:
    return isinstance(values, FittedValues) and values.is_of_dry_fabrics


def specimens_in(values: object) -> Mapping[str, tuple[Specimen, ...]]:
    return values.specimens if isinstance(values, FittedValues) else {}


def cautions_in(values: object) -> tuple[str, ...]:
    return values.cautions if isinstance(values, FittedValues) else ()


def fitted_like(fitted: object, values: Mapping[str, Any]) -> FittedValues:
    """These values, with what is known of the fit that some of them came from."""
    return FittedValues(values, specimens_in(fitted), cautions_in(fitted), is_of_dry_fabrics(fitted))
