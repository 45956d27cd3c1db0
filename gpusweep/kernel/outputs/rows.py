"""Where each output stands in the buffer of an integration."""

from functools import cache
from typing import NamedTuple

from gpusweep.kernel.inputs import ProbeSpecialisation, Specialisation

# A skin that is colder by the band, the computed one, and one that is warmer.
SHIFTS = 3
# The rows that every scenario has. The first four are the skin's, and each further place has four like them. The mean
# is no column: it only helps to show errors. The next two are the bounds of what the stack can reach.
PEAK, LOWEST, FINAL, MEAN, COLDEST, HOTTEST, NODE_UPDATES, NODES = range(8)
# The first is above 0 if the solution must not be used: Newton's method gave up, or melting came too late for a shared
# resolution. The second is the summary of `Phases`.
FLAGGED, PHASES = range(8, 10)
# Says which design was solved: see `read_numbers`.
DIGEST = 10
_COMMON_ROWS = 11


class ProbeRows(NamedTuple):
    # What to add to PEAK, LOWEST, FINAL and MEAN.
    offset: int
    # By column, the first of its three rows. They run from the least value to the greatest.
    shifted: dict[str, int]
    end: int


@cache
def probe_rows(places: tuple[ProbeSpecialisation, ...]) -> tuple[ProbeRows, ...]:
    found: list[ProbeRows] = []
    for place in places:
        names = []
        if place.above:
            names += ["time_above_s", "first_above_s"]
        if place.below:
            names += ["time_below_s", "first_below_s"]
        if place.burn:
            names.append("burn_integral")
        names += place.demanded
        offset = found[-1].end if found else 0
        first = offset + MEAN + 1 if found else _COMMON_ROWS
        shifted = {name: first + SHIFTS * number for number, name in enumerate(names)}
        found.append(ProbeRows(offset, shifted, first + SHIFTS * len(names)))
    return tuple(found)


class WetRows(NamedTuple):
    """The temperatures of the hottest wet node, and of the coldest that holds water. They follow the probes' rows."""

    hottest: int
    coldest: int


def wet_rows(places: tuple[ProbeSpecialisation, ...]) -> WetRows:
    return WetRows(probe_rows(places)[-1].end, probe_rows(places)[-1].end + 1)


def output_rows(features: Specialisation) -> int:
    return probe_rows(features.probes)[-1].end + (len(WetRows._fields) if features.wet else 0)
