"""A batch of designs: a scenario, and an array for each parameter in which they differ."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpusweep.arrays import Array, Indices, PerDesign
from gpusweep.errors import InputError
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import values_at


@dataclass(frozen=True)
class Designs:
    """Every quantity is a float if the designs share it, and else an array."""

    scenario: Scenario
    values: Mapping[str, Array]
    count: int

    @classmethod
    def only(cls, scenario: Scenario) -> "Designs":
        """The design of a scenario that sweeps nothing."""
        for path in scenario.swept:
            raise InputError(f"{path} is swept, but this needs one design. Set it to one value.")
        return cls(scenario, {}, 1)

    def __getitem__(self, path: str) -> PerDesign:
        return self.values[path] if path in self.values else self.scenario.parameters[path]

    def get(self, path: str, default: float = 0.0) -> PerDesign:
        return self[path] if path in self.values or path in self.scenario.parameters else default


def grid_shape(scenario: Scenario) -> list[int]:
    return [len(sweep) for sweep in scenario.swept.values()]


def designs_numbered(scenario: Scenario, numbers: Indices) -> Designs:
    positions = np.unravel_index(numbers, grid_shape(scenario)) if scenario.swept else ()
    values = {
        path: values_at(sweep, along) for (path, sweep), along in zip(scenario.swept.items(), positions, strict=True)
    }
    return Designs(scenario, values, len(numbers))
