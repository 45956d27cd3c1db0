"""Where a loop gave up, so that the user can be told."""

import logging
import math
from collections.abc import Mapping
from typing import NamedTuple

from gpusweep.cautions import warn
from gpusweep.model.origins import deciding_columns, outputs_of
from gpusweep.model.results.columns import unit_of
from gpusweep.model.scenario import Scenario

log = logging.getLogger(__name__)

# Stands for all the columns of temperature. No column can have this name.
TEMPERATURES = "\ttemperatures"


class Doubts(NamedTuple):
    # By column, the largest estimated error that the work limit has left above the tolerance. It is in the column's
    # own unit, except that a burn integral's is a share of it. It is infinite if there is no estimate.
    shortfalls: Mapping[str, float] = {}
    # What the second method found against a first pass that already took the most care.
    contradiction: str = ""

    def merged(self, other: "Doubts") -> "Doubts":
        shortfalls = {name: max(own, self.shortfalls.get(name, 0.0)) for name, own in other.shortfalls.items()}
        return Doubts({**self.shortfalls, **shortfalls}, self.contradiction or other.contradiction)


def warn_of_doubts(scenario: Scenario, doubts: Doubts, tolerance: float) -> None:
    if not (doubts.shortfalls or doubts.contradiction):
        return
    deciding = {TEMPERATURES, *deciding_columns(scenario)}
    for matters in (True, False):
        own = [_estimate(scenario, *item) for item in doubts.shortfalls.items() if (item[0] in deciding) == matters]
        if own and matters:
            warn(
                f"The work limit stopped refinement of some designs at {' and '.join(own)}, which is more than the "
                f"tolerance of {tolerance:g} °C allows. Verdicts allow for the larger error."
            )
        elif own:
            log.info("The work limit left some rows with %s. No limit or goal depends on that.", " and ".join(own))
    if doubts.contradiction:
        warn(
            f"{doubts.contradiction} Solving every design more finely has not cured that. The designs that are named "
            "have the second method's values, but other rows and their verdicts may be wrong. Tighten the tolerance."
        )


def _estimate(scenario: Scenario, column: str, error: float) -> str:
    name, unit = ("the temperatures", "°C") if column == TEMPERATURES else (column, unit_of(column))
    if not math.isfinite(error):
        return f"an error of unknown size in {name}"
    output = outputs_of(scenario).get(column)
    is_burn = output is not None and output.kind == "burn_integral"
    amount = f"{_two_digits(100 * error)}%" if is_burn else f"{_two_digits(error)} {unit}"
    return f"an estimated error of {amount} in {name}"


def _two_digits(value: float) -> str:
    """260, and not 2.6e+02."""
    return f"{float(f'{value:.2g}'):g}"
