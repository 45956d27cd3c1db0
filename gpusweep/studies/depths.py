"""The depths at which one design's temperatures are recorded."""

import math
from collections.abc import Sequence
from itertools import accumulate

from gpusweep.engine.segments import Cuts, edges_of
from gpusweep.errors import InputError
from gpusweep.model.exposure import Exposure
from gpusweep.model.stack.plies import pressed
from gpusweep.model.time_tables import rows_passed
from gpusweep.model.values import extent

# About so many make a smooth picture.
_DEPTHS = 20
# Each is an element at least, and a column of the workbook.
_MOST_DEPTHS = 500
# Each row of a time table is a step, and each step costs as much at every depth.
_MOST_ROWS_FOR_DEPTHS = 20_000
# In mm. A depth that is nearer to a face is that face.
SAME_DEPTH_MM = 1e-6


def _thicknesses_mm(exposure: Exposure) -> list[float]:
    return [extent(pressed(ply).thickness_mm)[0] for ply in exposure.plies]


def spread_cuts(exposure: Exposure) -> Sequence[Cuts]:
    """Into how many parts to cut each layer, so that the faces of the parts are spread over the depth."""
    thicknesses = _thicknesses_mm(exposure)
    if (
        sum(rows_passed(table, extent(exposure.duration_s)[0]) for table in exposure.time_tables().values())
        > _MOST_ROWS_FOR_DEPTHS
    ):
        return [1] * len(thicknesses)
    cuts = [max(2, round(_DEPTHS * thickness / sum(thicknesses))) for thickness in thicknesses]
    # These have one temperature, or nearly.
    return [
        1 if ply.is_wearer or ply.added_by == "contact_air_mm" else x
        for ply, x in zip(exposure.plies, cuts, strict=True)
    ]


def even_cuts(exposure: Exposure, every_mm: float) -> Sequence[Cuts]:
    """At the multiples of a spacing, from the outer face."""
    thicknesses, found = _thicknesses_mm(exposure), list[Cuts]()
    if not (least_mm := sum(thicknesses) / _MOST_DEPTHS) <= every_mm < math.inf:
        raise InputError(f"--every-mm (every_mm= in Python) must be at least {least_mm:.3g} mm, not {every_mm:g}.")
    for end_mm, thickness_mm in zip(accumulate(thicknesses), thicknesses, strict=True):
        start_mm = end_mm - thickness_mm
        first, last = math.ceil((start_mm + SAME_DEPTH_MM) / every_mm), math.floor((end_mm - SAME_DEPTH_MM) / every_mm)
        found.append([(number * every_mm - start_mm) / thickness_mm for number in range(first, last + 1)])
    return found


def places_of(exposure: Exposure, cuts: Sequence[Cuts]) -> list[tuple[float, str]]:
    """The depth and a name for every face that the cuts make."""
    layers = exposure.plies
    places, start = [(0.0, f"{layers[0].name} outer face")], 0.0
    for index, (layer, thickness) in enumerate(zip(layers, _thicknesses_mm(exposure), strict=True)):
        places += [(start + thickness * share, layer.name) for share in edges_of(cuts[index])[1:-1]]
        start += thickness
        following = layers[index + 1].name if index + 1 < len(layers) else None
        if following is not None and not layer.contact_resistance:
            places.append((start, f"{layer.name} | {following} face"))
            continue
        places.append((start, f"{layer.name} inner face"))
        if following is not None:
            places.append((start, f"{following} outer face"))
    return [(round(depth, 9), name) for depth, name in places]
