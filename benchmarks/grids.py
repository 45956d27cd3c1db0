"""The jobs that are timed."""

from pathlib import Path

import numpy as np

from gpusweep import Scenario, load_scenario
from gpusweep.arrays import PerDesign
from gpusweep.engine.batch import Batch
from gpusweep.model.designs import Designs

CASES = Path(__file__).parents[1] / "tests" / "cases"
COLD_SUITS = {
    "shell.thickness_mm": {"min": 0.3, "max": 2.28, "step": 0.02},
    "pcm.thickness_mm": {"min": 0.2, "max": 0.695, "step": 0.005},
}
WET_COATS = {
    "barrier.thickness_mm": {"min": 0.6, "max": 1.5, "step": 0.1},
    "liner.thickness_mm": {"min": 1.2, "max": 6, "step": 0.2},
    "liner.water_g_m2": {"min": 0, "max": 292.5, "step": 7.5},
    "duration_s": 25,
}


def hot_suits(values_of_h: int) -> Scenario:
    """problem3 at ever more values of outer.h, so that the mix of designs stays the same."""
    return load_scenario("problem3", values={"outer.h": {"min": 100, "max": 140, "step": 40 / (values_of_h - 1)}})


def whole_grid(scenario: Scenario) -> Designs:
    batch = Batch.of_grid(scenario, range(scenario.design_count))
    return Designs(
        scenario, {path: axis.at(np.arange(batch.designs)) for path, axis in batch.axes.items()}, batch.designs
    )


def capacities(designs: Designs) -> list[PerDesign]:
    """Of each layer, in J/(m²·K)."""
    names = [layer.name for layer in designs.scenario.layers]
    return [
        1e-3 * designs[f"{x}.thickness_mm"] * designs[f"{x}.density"] * designs[f"{x}.specific_heat"] for x in names
    ]


def resistances(designs: Designs) -> list[PerDesign]:
    names = [layer.name for layer in designs.scenario.layers]
    return [1e-3 * designs[f"{name}.thickness_mm"] / designs[f"{name}.conductivity"] for name in names]
