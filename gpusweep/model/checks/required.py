"""Values that are each valid, but cannot be simulated together or without another."""

from collections.abc import Iterable

from gpusweep.model.base import KeyInputError
from gpusweep.model.exposure import Exposure
from gpusweep.model.stack.layers import Ply
from gpusweep.model.time_tables import rows_passed, timing_of
from gpusweep.model.values import extent

# Each row takes a step, and this many take some seconds for one design.
_MOST_REPEATED_ROWS = 1_000_000


def check_times(exposure: Exposure) -> None:
    shortest_s, longest_s = extent(exposure.duration_s)
    for path, table in exposure.time_tables().items():
        if "repeat_s" in timing_of(table) and (rows := rows_passed(table, longest_s)) > _MOST_REPEATED_ROWS:
            raise KeyInputError(
                exposure.path(f"{path}.repeat_s"),
                f"the run would pass {rows:,.0f} rows of this table, and may pass {_MOST_REPEATED_ROWS:,}. "
                "Lengthen the period, or shorten duration_s.",
            )
    for ply in (ply for ply in exposure.plies if ply.compressed_from_s is not None):
        _check_pressing(exposure, ply, shortest_s)
    for place in exposure.places:
        if place.watch.from_s is not None and (from_s := extent(place.watch.from_s)[1]) >= shortest_s:
            raise KeyInputError(
                exposure.place_path(place, "from_s"),
                f"{from_s:g} s is not before the run's end at {shortest_s:g} s, so nothing would be watched. "
                f"Lower it, or lengthen {exposure.path('duration_s')}.",
            )


def _check_pressing(exposure: Exposure, ply: Ply, shortest_s: float) -> None:
    path, from_s = f"{ply.name}.compressed_from_s", extent(ply.compressed_from_s or 0.0)[1]
    if ply.compressed_to is None:
        raise KeyInputError(path, "it says when compressed_to applies. Add that, such as compressed_to = 0.5.")
    if exposure.geometry != "flat" or exposure.wet:
        kind = "wet case" if exposure.wet else "curved stack"
        raise KeyInputError(path, f"a {kind} can only be pressed from the start. Drop it.")
    if from_s >= shortest_s:
        fix = f"Lower it, or lengthen {exposure.path('duration_s')}."
        raise KeyInputError(path, f"{from_s:g} s is not before the run's end at {shortest_s:g} s. {fix}")


def require_ret(plies: Iterable[Ply], who_needs: str) -> None:
    for ply in plies:
        if not ply.has_ret:
            lacking = "this one" if ply.material is None else f"'{ply.material}'"
            raise KeyInputError(
                f"{ply.name}.ret",
                f"{who_needs} the resistance to vapour of every counted layer, and {lacking} has none. "
                'Give it ret or ret_per_mm, in m²·Pa/W, or ret = "sealed".',
            )
