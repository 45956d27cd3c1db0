"""What other values of the resolution's constants would cost. Each sweep still meets its tolerance."""

from unittest.mock import patch

from gpusweep import Scenario, load_scenario, sweep
from gpusweep.engine import resolution
from gpusweep.kernel.integration import Stepper

from .grids import CASES, COLD_SUITS
from .timing import print_table

_FACTORS = (0.5, 0.7, 1.4, 2.0)


def _row(scenario: Scenario, stepper: Stepper, setting: str) -> list[str]:
    settings, usual = resolution._SETTINGS[stepper], sweep(scenario, stepper=stepper).stats.cell_updates
    ratios = []
    for factor in _FACTORS:
        changed = settings._replace(**{setting: factor * getattr(settings, setting)})
        with patch.dict(resolution._SETTINGS, {stepper: changed}):
            ratios.append(f"{sweep(scenario, stepper=stepper).stats.cell_updates / usual:.2f}")
    return [scenario.name, stepper, setting, *ratios]


def run() -> None:
    hot, coat = load_scenario("problem3"), load_scenario(CASES / "flash-coat.toml")
    rows = [_row(hot, "explicit", setting) for setting in ("growth", "spacing", "decay", "earliest")]
    rows += [_row(hot, "implicit", setting) for setting in ("growth", "spacing", "decay")]
    rows += [_row(coat, "explicit", "nonlinear_growth"), _row(coat, "implicit", "nonlinear_growth")]
    rows += [_row(load_scenario("cold-budget", values=COLD_SUITS), "implicit", "melting_growth")]
    header = ["Scenario", "Stepper", "Constant", *(f"times {factor:g}" for factor in _FACTORS)]
    print_table("Node updates of the first pass, over those with the usual value", header, rows)
