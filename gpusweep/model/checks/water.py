"""What a wet case cannot be combined with."""

from collections.abc import Iterable

from gpusweep.errors import suggest
from gpusweep.model.base import KeyInputError
from gpusweep.model.checks.required import require_ret
from gpusweep.model.exposure import Exposure
from gpusweep.model.parts import SIDES
from gpusweep.model.results.columns import FINAL_WATER
from gpusweep.model.stack.layers import Ply
from gpusweep.model.values import Range, extent


def check_water(exposure: Exposure) -> None:
    if not exposure.wet:
        return
    plies = [ply for layer in exposure.layers for ply in layer]
    require_ret(
        (ply for ply in plies if ply.counted),
        f"the wet case {exposure.name} needs" if exposure.name else "a wet case needs",
    )
    for ply in plies:
        _check_layer(ply)
    for side in SIDES:
        face = exposure.face(side)
        has_no_film = isinstance(face.h, float | Range | tuple) and extent(face.h)[0] == 0
        if face.humidity is not None and face.ret is None and has_no_film:
            raise KeyInputError(
                exposure.path(f"{side}.ret"),
                "required where h is 0, since it otherwise follows from h. Give it in m²·Pa/W, or drop humidity to "
                "seal the face.",
            )


def _check_layer(ply: Ply) -> None:
    this = "this layer" if ply.material is None else f"'{ply.material}'"
    if ply.phase_change is not None and not ply.is_sealed:
        raise KeyInputError(
            f"{ply.name}.phase_change",
            f'a wet case cannot have a porous layer that melts, as {this} would be. Give it ret = "sealed".',
        )
    if ply.water_g_m2 is not None and extent(ply.water_g_m2)[1] > 0 and not ply.holds_water:
        cause, fix = ("a gap", "") if ply.gap is not None else ("sealed", ", or give this one a number for ret")
        raise KeyInputError(
            f"{ply.name}.water_g_m2", f"{this} is {cause}, so it holds no water. Put the water in another layer{fix}."
        )


def check_water_columns(exposures: Iterable[Exposure]) -> None:
    """Each that a place lists must exist in some case."""
    places = [(exposure, place) for exposure in exposures for place in exposure.places]
    known = {column.removeprefix(exposure.prefix) for exposure, place in places for column in place.columns.values()}
    for exposure, place in places:
        for column in (
            listed for listed in place.watch.columns if listed.endswith(FINAL_WATER) and listed not in known
        ):
            possible = [f"{ply.name}.{FINAL_WATER}" for ply in exposure.plies[: exposure.listed]]
            fix = suggest(column, possible) if FINAL_WATER in known else "No case is wet. Give a layer water_g_m2."
            raise KeyInputError(f"{place.paths}.columns", f"there is no column '{column}'. {fix}")
