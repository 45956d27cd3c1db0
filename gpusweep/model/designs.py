"""A batch of designs: a scenario, and an array for each parameter in which they differ."""

from collections.abc import Mapping
from dataclasses import dataclass

from gpusweep.arrays import Array, Value
from gpusweep.errors import InputError
from gpusweep.model.films import HELD_FILM, NATURAL, STEFAN_BOLTZMANN, WEAKEST_FILM, wind_film
from gpusweep.model.parts import Face, Layer, Wind
from gpusweep.model.scenario import Scenario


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

    def __getitem__(self, path: str) -> Value:
        return self.values[path] if path in self.values else self.scenario.parameters[path]

    def get(self, path: str, default: float = 0.0) -> Value:
        return self[path] if path in self.scenario.parameters else default

    def mass(self, layer: Layer) -> Value:
        """kg/m²."""
        return self[f"{layer.name}.thickness_mm"] * (1e-3 * self[f"{layer.name}.density"])

    def capacities(self) -> list[Value]:
        """J/(m²·K) of each layer."""
        return [self.mass(x) * self[f"{x.name}.specific_heat"] for x in self.scenario.layers]

    def resistances(self) -> list[Value]:
        """m²·K/W from the outside in: layer, contact, layer, ..., layer."""
        series = []
        for layer in self.scenario.layers:
            series.append(self[f"{layer.name}.thickness_mm"] * (1e-3 / self[f"{layer.name}.conductivity"]))
            series.append(self[f"{layer.name}.contact_resistance"])
        return series[:-1]

    def latent_heat(self, layer: Layer) -> Value:
        """J/m²."""
        change, prefix = layer.phase_change, f"{layer.name}.phase_change"
        if change is None:
            return 0.0
        if change.dsc is None:
            per_kg = self[f"{prefix}.latent_heat"]
        else:
            per_kg = change.melting.signal_area * 60 / self[f"{prefix}.scan_rate_k_min"]
        return self.mass(layer) * per_kg * self[f"{prefix}.scale"]

    def face(self, side: str) -> Face:
        return self.scenario.outer if side == "outer" else self.scenario.inner

    def film(self, side: str) -> Value:
        """The part of a face's film coefficient that does not depend on temperature."""
        h = self.face(side).h
        if isinstance(h, Wind):
            return wind_film(self[f"{side}.h.wind_m_s"])
        return HELD_FILM if h == "fixed" else self.get(f"{side}.h") + WEAKEST_FILM

    def natural(self, side: str) -> float:
        return NATURAL if self.face(side).h == "natural" else 0.0

    def radiation(self, side: str) -> Value:
        return STEFAN_BOLTZMANN * self[f"{side}.emissivity"]
