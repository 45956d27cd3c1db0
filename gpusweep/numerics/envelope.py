"""The extremes of a group of designs. One mesh and one step plan, made from them, serve the whole group."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpusweep.arrays import Value
from gpusweep.model.designs import HELD_FILM, Designs
from gpusweep.model.forcing import Forcing
from gpusweep.model.parts import SIDES
from gpusweep.model.scenario import Scenario, watched_layer
from gpusweep.model.values import ZERO_C_IN_K, Curve

# After this many of its slowest time constants, a linear stack is steady to 2e-9.
_TIME_CONSTANTS_TO_REST = 20


def ends(value: Value) -> tuple[float, float]:
    if isinstance(value, Curve):
        value = value.y
    return (value, value) if isinstance(value, float) else (float(value.min()), float(value.max()))


@dataclass(frozen=True)
class Ladder:
    """Capacities of the layers, resistances of layers and contacts, and the two films."""

    capacities: tuple[float, ...]
    resistances: tuple[float, ...]
    films: tuple[float, float]

    def to_surroundings(self, position: float) -> tuple[float, float]:
        """The resistances outwards and inwards from a position (see `mesh`)."""
        whole = min(int(position), len(self.resistances) - 1)
        part = self.resistances[whole] * (position - whole)
        outwards = 1 / self.films[0] + sum(self.resistances[:whole]) + part
        return outwards, self.resistances[whole] - part + sum(self.resistances[whole + 1 :]) + 1 / self.films[1]

    def delays_s(self, skin: float) -> tuple[float, float]:
        """The mean time that a change at each face takes to reach a position (the Elmore delay)."""
        there, delays = self.to_surroundings(skin), [0.0, 0.0]
        for index, capacity in enumerate(self.capacities):
            here = self.to_surroundings(2 * index + 0.5)
            for near, far in ((0, 1), (1, 0)):
                reach = min(here[near], there[near] * here[far] / there[far])
                delays[near] += capacity * reach * here[far] / sum(here)
        return delays[0], delays[1]

    @cached_property
    def depths(self) -> list[float]:
        """Each layer's thermal thickness, d/√α."""
        return [math.sqrt(c * r) for c, r in zip(self.capacities, self.resistances[::2], strict=True)]


@dataclass(frozen=True)
class Envelope:
    scenario: Scenario
    linear: bool
    # No design is stiffer than `fastest` or more sluggish than `slowest`.
    fastest: Ladder
    slowest: Ladder
    # Whether each face can pull the stack away from its initial temperature.
    driven: tuple[bool, bool]
    # About how far temperatures move, in K. It only seeds guesses.
    swing_k: float
    shortest_s: float
    forcing: Forcing

    @classmethod
    def of(cls, designs: Designs) -> "Envelope":
        least_c, most_c = zip(*map(ends, designs.capacities()), strict=True)
        least_r, most_r = zip(*map(ends, designs.resistances()), strict=True)
        shortest, longest = ends(designs["duration_s"])
        initial = ends(designs["initial_c"])
        ambients = [timed_ends(designs, side, "temperature_c") or initial for side in SIDES]
        fluxes = [max(map(abs, timed_ends(designs, side, "flux_w_m2") or (0.0,))) for side in SIDES]
        temperatures = [*initial, *ambients[0], *ambients[1]]
        span, hottest = max(temperatures) - min(temperatures), max(temperatures) + ZERO_C_IN_K

        weakest, strongest, driven = [], [], []
        for side, ambient, flux in zip(SIDES, ambients, fluxes, strict=True):
            least, most = ends(designs.film(side))
            # A face is never hotter than it would be if it had to shed both fluxes by itself.
            if natural := designs.natural(side):
                most += 1.25 * natural * (span + (sum(fluxes) / natural) ** 0.8) ** 0.25
            if radiation := ends(designs.radiation(side))[1]:
                most += 4 * radiation * (hottest**4 + sum(fluxes) / radiation) ** 0.75
            weakest.append(least if most < 1e-9 or not (natural or radiation) else max(least, most / 4))
            strongest.append(most)
            driven.append(flux > 0 or (most > 1e-9 and len({*ambient, *initial}) > 1))

        heating = min(1 / sum(weakest), longest / sum(least_c)) + sum(most_r) / 2
        return cls(
            designs.scenario,
            designs.linear,
            Ladder(least_c, least_r, (strongest[0], strongest[1])),
            Ladder(most_c, most_r, (weakest[0], weakest[1])),
            (driven[0], driven[1]),
            span + sum(fluxes) * heating,
            shortest,
            Forcing.of(designs.scenario, longest),
        )

    @property
    def skin(self) -> float:
        return 2.0 * watched_layer(self.scenario) + 1

    @cached_property
    def rest_s(self) -> float:
        """How long every design needs to become steady once the forcing stops changing."""
        if not self.linear:
            return math.inf
        # The sum of all time constants bounds the slowest. Mid-layer values overestimate it.
        sides = [self.slowest.to_surroundings(2 * i + 0.5) for i in range(len(self.slowest.capacities))]
        total = sum(c * a * b / (a + b) for c, (a, b) in zip(self.slowest.capacities, sides, strict=True))
        return _TIME_CONSTANTS_TO_REST * total

    @cached_property
    def busy_s(self) -> float:
        """The time during which anything changes."""
        lengths = self.forcing.lengths
        return float(np.where(self.forcing.level, np.minimum(lengths, self.rest_s), lengths).sum())

    @cached_property
    def delays_s(self) -> tuple[float, ...]:
        """From the outer and the inner face to the skin: in the slowest design, then in the fastest."""
        return (*self.slowest.delays_s(self.skin), *self.fastest.delays_s(self.skin))

    @cached_property
    def transit_s(self) -> float:
        """The shortest such delay if the driven face were held."""
        outer, inner = self.fastest.films
        held = (replace(self.fastest, films=films) for films in ((HELD_FILM, inner), (outer, HELD_FILM)))
        delays = [ladder.delays_s(self.skin)[side] for side, ladder in enumerate(held)]
        return min((delay for delay, driven in zip(delays, self.driven, strict=True) if driven), default=math.inf)


def timed_ends(designs: Designs, side: str, key: str) -> tuple[float, float] | None:
    value = designs.values.get(f"{side}.{key}", getattr(designs.face(side), key))
    return None if value is None else ends(value)
