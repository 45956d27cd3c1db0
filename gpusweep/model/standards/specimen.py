"""The stack as a bench test sees it: the fabrics alone, with a little air between them and before the calorimeter."""

from itertools import zip_longest
from typing import Any

from gpusweep.model.defaults import AIR_RET_PER_MM, LIGHTEST_SOLID, Layers
from gpusweep.model.stack.layers import USUAL_EMISSIVITY, Gap, Ply
from gpusweep.model.stack.library import AIR, library
from gpusweep.model.stack.properties import varies
from gpusweep.model.values import Number, extent

# That of the calorimeter's black paint.
_SENSOR_EMISSIVITY = 0.94
# In kg/m³. What is denser is a metal or a glass, and no cloth.
_DENSEST_FABRIC = 1500.0


def _is_air(plies: tuple[Ply, ...]) -> bool:
    return all(ply.gap is not None or extent(ply.density)[1] < LIGHTEST_SOLID for ply in plies)


def is_conditioned(ply: Ply) -> bool:
    """Whether a test may add to its specific heat. A table has any such gain in it already."""
    is_cloth = not _is_air((ply,)) and extent(ply.density)[1] < _DENSEST_FABRIC and ply.phase_change is None
    return is_cloth and ply.counted and not varies(ply.specific_heat)


def fabrics_of(layers: Layers) -> Layers:
    """Without what is not counted, such as skin, and without the air that lay between the garment and the body."""
    found = [plies for plies in layers if plies[0].counted]
    while found and _is_air(found[-1]):
        found.pop()
    return tuple(found)


def _air(name: str, thickness_mm: Number, inner_emissivity: float, *, is_spacer: bool = False) -> tuple[Ply]:
    air, gap = library()[AIR], Gap(inner_emissivity=inner_emissivity)
    properties = {key: getattr(air, key) for key in ("density", "specific_heat", "conductivity")}
    # A spacer's thickness is the test's own, and that of the air in a contact is a number of the scenario.
    kinds = {"is_stirred": is_spacer, "added_by": "spacer" if is_spacer else "contact_air_mm"}
    keys: dict[str, Any] = properties | kinds | {"gap": gap, "ret_per_mm": AIR_RET_PER_MM, "counted": False}
    return (Ply.model_construct(name=name, thickness_mm=thickness_mm, **keys),)


def mounted(fabrics: Layers, contact_air_mm: Number, spacer_mm: float) -> Layers:
    """No air is added where the scenario has a gap or a contact resistance of its own."""
    found: list[tuple[Ply, ...]] = []
    for plies, following in zip_longest(fabrics, fabrics[1:]):
        found.append(plies)
        is_apart = _is_air(plies) or plies[0].contact_resistance != 0 or (following and _is_air(following))
        if following is None and spacer_mm:
            found.append(_air("spacer air", spacer_mm, _SENSOR_EMISSIVITY, is_spacer=True))
        elif contact_air_mm != 0 and not is_apart:
            emissivity = USUAL_EMISSIVITY if following else _SENSOR_EMISSIVITY
            found.append(_air(f"air behind {plies[0].name}", contact_air_mm, emissivity))
        if plies[0].extinction_per_m is not None and found[-1] is not plies:
            found[-1] = (found[-1][0].model_copy(update={"extinction_per_m": 0.0}),)
    return tuple(found)
