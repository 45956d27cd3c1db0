"""What a bench test cannot be combined with."""

from typing import TYPE_CHECKING

from gpusweep.model.base import KeyInputError
from gpusweep.model.exposure import Exposure
from gpusweep.model.parts import TEST_KEYS, Face
from gpusweep.model.standards.ratings import ALLOWANCE

if TYPE_CHECKING:
    from gpusweep.model.scenario import Scenario

# These describe the specimen and the room, and not the source.
_FREE_KEYS = ("emissivity", "humidity", "ret")


def check_test(exposure: Exposure) -> None:
    if (test := exposure.test) is None:
        return
    if exposure.geometry != "flat":
        raise KeyInputError("geometry", f"the test {test.name} is of a flat specimen. Drop this, or the test.")
    free = (*_FREE_KEYS, *(() if test.held_c is None else ("temperature_c",)))
    changed = [f"outer.{key}" for key, x in Face(**test.outer) if key not in free and getattr(exposure.outer, key) != x]
    for path in [*changed, *["backing"] * (exposure.backing != "calorimeter")]:
        raise KeyInputError(
            exposure.path(path),
            f"the test {test.name} sets this, and its rating would mean nothing with another value. Drop it, or drop "
            "the test and give the whole exposure.",
        )


def check_test_keys(scenario: "Scenario") -> None:
    """Each must reach a test."""
    tests = [exposure for exposure in scenario._exposures if exposure.test]
    paths = {exposure.path(key) for exposure in tests for key in TEST_KEYS}
    given = [
        f"{name}.{key}" for name, case in scenario.cases.items() for key in TEST_KEYS if getattr(case, key) is not None
    ]
    given += [] if tests else [key for key in (*TEST_KEYS, ALLOWANCE) if getattr(scenario, key) is not None]
    for path in (path for path in given if path not in paths):
        raise KeyInputError(path, 'it counts only in a test. Add one, such as test = "tpp", or drop it.')
    if scenario.calibration and not any(rating.fit for rating in scenario._ratings.all):
        cause = f"it is of {', '.join(scenario.calibration)}, and the scenario has no such test"
        raise KeyInputError("calibration", f"{cause}. Give the standard that it was made for.")
    for rating in scenario._ratings.all:
        if rating.fit and (exposure := rating.exposure):
            was = rating.fit.conditioned, rating.fit.contact_air_mm
            if was != (exposure.is_conditioned, exposure.contact_air_mm):
                raise KeyInputError(
                    "calibration",
                    f"{rating.column} was learnt with conditioned = {str(was[0]).lower()} and contact_air_mm = "
                    f"{was[1]}, and holds for no others. Use those, or calibrate again.",
                )
