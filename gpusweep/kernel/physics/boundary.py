"""How the two faces of the stack exchange heat with their surroundings.

Here and in the rest of the kernel, a temperature is a rise above the initial one unless its name ends in _c.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import where
from gpusweep.model.films import NATURAL, STEFAN_BOLTZMANN, WEAKEST_FILM, wind_film
from gpusweep.model.values import ZERO_C_IN_K

# A film weaker than this, in W/(m²·K), stands for an insulated face.
_INSULATING = 1e-9

_T = TypeVar("_T")


class FaceSpecialisation(NamedTuple):
    radiates: bool
    natural: bool
    # Whether a time table changes its surroundings between rows.
    ramps: bool
    # Whether a time table gives its film, and whether its flux stops at some time.
    gusts: bool = False
    stops: bool = False

    @property
    def linear(self) -> bool:
        """Whether one constant film is all that it has."""
        return not (self.radiates or self.natural or self.gusts)


class FaceInputs(NamedTuple, Generic[_T]):
    """A field that is named after a number of the model's `Boundary` gets that number."""

    h: _T
    # 1 if wind sets the film, and else 0.
    windy: _T
    wind_m_s: _T
    emissivity: _T
    # A time table adds to these two.
    temperature_c: _T
    flux_w_m2: _T
    flux_until_s: _T
    # The extremes of what time tables add.
    table_most_film: _T
    table_coldest_c: _T
    table_hottest_c: _T
    table_least_flux: _T
    table_most_flux: _T


class Ambient(NamedTuple):
    """The surroundings of one face at one moment."""

    temperature: Value
    # The temperature that would drive the same heat through the film if there were no absorbed flux.
    equivalent: Value
    # What a time table adds to the film.
    film: Value


class Tabled(NamedTuple):
    """What a face's time tables add, or the rates of that."""

    temperature_c: Value
    flux: Value
    film: Value


class Extremes(NamedTuple):
    """Bounds on all that drives a stack."""

    coldest: Value
    hottest: Value
    # In W for a square metre of the outer face.
    most_heat: Value


class Exchange(NamedTuple):
    gain_w_m2: Value
    # How much less is gained for each kelvin that the face warms.
    slope: Value


class Boundary:
    def __init__(
        self, features: FaceSpecialisation, inputs: FaceInputs[Value], initial_c: Value, area: Value | None
    ) -> None:
        """In a curved stack, all is for a square metre of the outer face, of which this one has the share `area`."""
        self.features, self.inputs, self.initial_c, self._area = features, inputs, initial_c, area
        self.film = self._whole(inputs.h + inputs.windy * wind_film(inputs.wind_m_s)) + WEAKEST_FILM
        self.film_resistance = 1.0 / self.film
        self.natural = self._whole(NATURAL)
        self.radiation = self._whole(STEFAN_BOLTZMANN * inputs.emissivity)
        self.flux = inputs.flux_w_m2
        self.least_flux = self._whole(self.flux + inputs.table_least_flux)
        self.most_flux = self._whole(self.flux + inputs.table_most_flux)
        if features.stops:
            self.least_flux, self.most_flux = np.minimum(self.least_flux, 0.0), np.maximum(self.most_flux, 0.0)
        self.largest_flux = np.maximum(self.most_flux, -self.least_flux)
        self.hottest = inputs.temperature_c + inputs.table_hottest_c - initial_c
        self.coldest = inputs.temperature_c + inputs.table_coldest_c - initial_c

    def _whole(self, per_own_area: Value) -> Value:
        return per_own_area if self._area is None else self._area * per_own_area

    def _absorbed(self, flux: Value, time_s: Value) -> Value:
        return self._whole(where(time_s < self.inputs.flux_until_s, flux, 0.0) if self.features.stops else flux)

    def ambient(self, tabled: Tabled, time_s: Value) -> Ambient:
        temperature = self.inputs.temperature_c + tabled.temperature_c - self.initial_c
        flux = self._absorbed(self.flux + tabled.flux, time_s)
        return Ambient(temperature, temperature + flux * self.film_resistance, self._whole(tabled.film))

    def ambient_rate(self, rates: Tabled, time_s: Value) -> Ambient | None:
        if not self.features.ramps:
            return None
        equivalent = rates.temperature_c + self._absorbed(rates.flux, time_s) * self.film_resistance
        return Ambient(rates.temperature_c, equivalent, self._whole(rates.film))

    def exchange(self, ambient: Ambient, face: Value) -> Exchange:
        """What the face gains besides its constant film."""
        gap = ambient.temperature - face
        gain, slope = 0.0, 0.0
        if self.features.gusts:
            gain, slope = ambient.film * gap, ambient.film
        if self.features.natural:
            convection = self.natural * np.sqrt(np.sqrt(abs(gap)))
            gain, slope = convection * gap, 1.25 * convection
        if self.features.radiates:
            zero_k = self.initial_c + ZERO_C_IN_K
            far, near = ambient.temperature + zero_k, np.maximum(face + zero_k, 0.0)
            # Factored, since a difference of fourth powers loses its digits in float32.
            gain = gain + self.radiation * (far + near) * (far * far + near * near) * gap
            slope = slope + 4.0 * self.radiation * near * near * near
        return Exchange(gain, slope)

    def steepest_exchange(self, extremes: Extremes) -> Value:
        """A bound on `Exchange.slope`. A face is never hotter than if it had to shed all the heat by itself."""
        coldest, hottest, flux = extremes
        slope = self._whole(self.inputs.table_most_film) if self.features.gusts else 0.0
        if self.features.natural:
            # The gap at which it sheds the flux is (flux/natural)^0.8, and a power of 1 is on the safe side.
            slope = 1.25 * self.natural * np.sqrt(np.sqrt(hottest - coldest + flux / (self.natural + WEAKEST_FILM)))
        if self.features.radiates:
            squared_k = (hottest + self.initial_c + ZERO_C_IN_K) * (hottest + self.initial_c + ZERO_C_IN_K)
            emitted = self.radiation * squared_k * squared_k + flux
            # 4·εσ·T³, without dividing by an emissivity that may be 0.
            slope = slope + 4.0 * np.sqrt(emitted * np.sqrt(emitted * self.radiation))
        return slope

    def is_driven(self, strongest_film: Value, start: Value) -> Value:
        """Whether it can pull the stack away from `start`, the initial temperature beside it."""
        differs = (self.hottest > start) | (self.coldest < start)
        return (self.largest_flux > 0.0) | (differs & (strongest_film > _INSULATING))
