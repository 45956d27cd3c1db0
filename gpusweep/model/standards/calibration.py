"""What a laboratory's results have shown of a rating: a factor for each fabric, and how far to trust the estimate."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from gpusweep.arrays import Floats, PerDesign
from gpusweep.model.base import Model
from gpusweep.model.exposure import Exposure
from gpusweep.model.stack.layers import Ply
from gpusweep.model.standards.catalogue import TESTS, bench_test
from gpusweep.model.standards.specimen import fabrics_of

# A fabric counts as the tested one while its thickness and its density are within this share of that one's.
_ALIKE = 0.15

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Allowance = Annotated[float, Field(ge=1, allow_inf_nan=False)]


def fabric_layers(exposure: Exposure) -> list[int]:
    """The indices of those that a specimen is cut from."""
    fabrics = fabrics_of(exposure.layers[: exposure.listed])
    return [index for index, plies in enumerate(exposure.layers) if any(plies is kept for kept in fabrics)]


def fabric_name(ply: Ply) -> str:
    """That of its material, or else of its layer."""
    return ply.material if isinstance(ply.material, str) else ply.name


def calibration_key(rating: str, test: str | None) -> str:
    """A rating's name, with that of its test where two tests share it."""
    is_shared = sum(rating in bench_test(name).ratings for name in TESTS) > 1
    return f"{test}_{rating}" if is_shared else rating


class FabricFit(Model):
    factor: _Positive
    thinnest_mm: _Positive
    thickest_mm: _Positive
    density: _Positive


class RatingFit(Model):
    # That for all coats.
    factor: _Positive
    # The rms share by which a coat that was left out is missed.
    error: Annotated[float, Field(ge=0)]
    # How many results it was learnt from, and of how many different coats.
    points: int
    coats: int
    # For a coat like those that were tested, for one that is partly unlike them, and for one that is wholly so.
    allowance: _Allowance
    wider_allowance: _Allowance
    widest_allowance: _Allowance
    layers: int
    fabrics: Mapping[str, FabricFit]
    # How its test was modelled. A rating that takes no simulation has none.
    conditioned: bool | None = None
    contact_air_mm: float | None = None

    def _each(self, names: Sequence[str], material: PerDesign, key: str, otherwise: float) -> Floats:
        by_name = [getattr(self.fabrics[name], key) if name in self.fabrics else otherwise for name in names]
        return np.asarray(np.take(by_name, np.asarray(material).astype(np.intp)))

    def factor_of(self, names: Sequence[Sequence[str]], *materials: PerDesign) -> PerDesign:
        """Both have an entry for each layer: the fabrics that it may be of, and which one each design has."""
        each = (
            self._each(fabrics, material, "factor", 1.0) for fabrics, material in zip(names, materials, strict=True)
        )
        return math.prod(each, start=np.array(self.factor))

    def allowance_of(self, names: Sequence[Sequence[str]], is_as_tested: bool, *numbers: PerDesign) -> PerDesign:
        """`numbers` are each layer's material, thickness and density in turn."""
        known: PerDesign = 0
        for index, fabrics in enumerate(names):
            material, thickness_mm, density = numbers[3 * index : 3 * index + 3]
            keys = ("thinnest_mm", "thickest_mm", "density")
            thinnest_mm, thickest_mm, tested = (self._each(fabrics, material, key, math.nan) for key in keys)
            fits = (thickness_mm >= (1 - _ALIKE) * thinnest_mm) & (thickness_mm <= (1 + _ALIKE) * thickest_mm)
            known = known + (fits & (np.abs(density / tested - 1) <= _ALIKE))
        is_like_them = (known == len(names)) & (len(names) == self.layers and is_as_tested)
        return np.where(is_like_them, self.allowance, np.where(known, self.wider_allowance, self.widest_allowance))
