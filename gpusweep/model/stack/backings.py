"""What a garment can lie on: the skin of the manikin tests, the copper disc of the bench tests, and a wearer.

The skin is recalled from ASTM F1930 and ISO 13506-2, and has not been checked against either text.
"""

from collections.abc import Mapping
from typing import NamedTuple

from gpusweep.model.parts import Face
from gpusweep.model.results.columns import STRAINS
from gpusweep.model.stack.layers import Ply, Profile
from gpusweep.model.wearer import NEUTRAL_SKIN_C

# ISO 9151: 18 g of copper, 40 mm across.
CALORIMETER_J_M2_K = 5515.0
# The Stoll curve is STOLL_J_M2 · t^STOLL_POWER: a fit to Stoll and Chianta's table, which covers only STOLL_RANGE_S.
STOLL_J_M2 = 50_204.0
STOLL_POWER = 0.2901
STOLL_RANGE_S = (1.0, 30.0)
RISES_K = {"rise_10_s": 10.0, "rise_12_s": 12.0, "rise_24_s": 24.0}

_SKIN_SURFACE_C = 32.5
_SKIN_BACK_C = 33.5
# Thickness in mm, conductivity, and heat capacity in J/(m³·K).
_SKIN = {"epidermis": (0.075, 0.628, 4.40e6), "dermis": (1.125, 0.582, 4.184e6), "subcutaneous": (3.885, 0.293, 2.60e6)}
# Only the product of density and specific heat is known, and the skin is not weighed.
_SKIN_DENSITY = 1000.0
_COPPER_MM = 1.6
_COPPER_DENSITY = 8950.0
_COPPER_CONDUCTIVITY = 390.0
# In J/(kg·K): that of the human body.
_LUMPED_SPECIFIC_HEAT = 3490.0
# In W/(m·K). The heat of heavy work crosses a millimetre of it within 0.001 K.
_LUMPED_CONDUCTIVITY = 300.0


class Depth(NamedTuple):
    """Where a burn of some degree is judged: at the inner face of this layer of the backing."""

    layer: int
    burn: str


class Backing(NamedTuple):
    plies: tuple[Ply, ...]
    inner: Face
    # By column.
    burns: Mapping[str, Depth]
    # Further columns, which are read at its surface.
    times: tuple[str, ...]


def _skin() -> Backing:
    whole_mm, depth_mm, plies = sum(tissue[0] for tissue in _SKIN.values()), 0.0, []

    def start_c(at_mm: float) -> float:
        return round(_SKIN_SURFACE_C + (_SKIN_BACK_C - _SKIN_SURFACE_C) * at_mm / whole_mm, 12)

    for name, (thickness_mm, conductivity, capacity) in _SKIN.items():
        ply = Ply(
            name=name,
            thickness_mm=thickness_mm,
            density=_SKIN_DENSITY,
            specific_heat=capacity / _SKIN_DENSITY,
            conductivity=conductivity,
            initial_c=Profile(outer=start_c(depth_mm), inner=start_c(depth_mm + thickness_mm)),
            counted=False,
        )
        plies.append(ply)
        depth_mm += thickness_mm
    burns = {"second_degree": Depth(0, "weaver-stoll"), "third_degree": Depth(1, "takata")}
    return Backing(tuple(plies), Face(temperature_c=_SKIN_BACK_C, h="fixed"), burns, ())


def _calorimeter() -> Backing:
    copper = Ply(
        name="copper",
        thickness_mm=_COPPER_MM,
        density=_COPPER_DENSITY,
        specific_heat=CALORIMETER_J_M2_K / (1e-3 * _COPPER_MM * _COPPER_DENSITY),
        conductivity=_COPPER_CONDUCTIVITY,
        counted=False,
    )
    return Backing((copper,), Face(h=0), {}, ("rise_12_s", "rise_24_s", "stoll_s"))


def _wearer() -> Backing:
    """The skin is one temperature, so its layer conducts very well. Its term gives it the wearer's own capacity."""
    skin = Ply(
        name="skin",
        thickness_mm=1.0,
        density=_SKIN_DENSITY,
        specific_heat=_LUMPED_SPECIFIC_HEAT,
        conductivity=_LUMPED_CONDUCTIVITY,
        initial_c=NEUTRAL_SKIN_C,
        counted=False,
        is_wearer=True,
    )
    return Backing((skin,), Face(h=0), {}, (*STRAINS, "sweat_kg"))


def backing_named(name: str) -> Backing:
    return {"skin": _skin, "calorimeter": _calorimeter, "wearer": _wearer}[name]()
