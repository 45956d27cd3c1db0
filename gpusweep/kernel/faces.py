"""How the two faces of the stack exchange heat with their surroundings.

Here and in the rest of the kernel, a temperature is a rise above the initial one unless its name ends in _c.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpusweep.arrays import Value
from gpusweep.model.films import NATURAL, STEFAN_BOLTZMANN, WEAKEST_FILM, wind_film
from gpusweep.model.values import ZERO_C_IN_K

# A film weaker than this, in W/(m²·K), stands for an insulated face.
_INSULATING = 1e-9

_T = TypeVar("_T")


class FaceForm(NamedTuple):
    radiates: bool
    natural: bool
    # Whether a time table changes its surroundings between rows.
    ramps: bool

    @property
    def linear(self) -> bool:
        return not (self.radiates or self.natural)


class FaceInputs(NamedTuple, Generic[_T]):
    """A field that is named after a number of the model's `Face` gets that number."""

    h: _T
    # 1 if wind sets the film, and else 0.
    windy: _T
    wind_m_s: _T
    emissivity: _T
    # A time table adds to these two.
    temperature_c: _T
    flux_w_m2: _T
    # The extremes of what it adds.
    table_coldest_c: _T
    table_hottest_c: _T
    table_least_flux: _T
    table_most_flux: _T


class Ambient(NamedTuple):
    """The surroundings of one face at one moment."""

    temperature: Value
    # The temperature that would drive the same heat through the film if there were no absorbed flux.
    equivalent: Value


class Exchange(NamedTuple):
    gain_w_m2: Value
    # How much less is gained for each kelvin that the face warms.
    slope: Value


class Face:
    def __init__(self, form: FaceForm, inputs: FaceInputs[Value], initial_c: Value) -> None:
        self.form, self.inputs, self.initial_c = form, inputs, initial_c
        self.film = inputs.h + inputs.windy * wind_film(inputs.wind_m_s) + WEAKEST_FILM
        self.film_resistance = 1.0 / self.film
        self.radiation = STEFAN_BOLTZMANN * inputs.emissivity
        self.flux = inputs.flux_w_m2
        self.least_flux = self.flux + inputs.table_least_flux
        self.most_flux = self.flux + inputs.table_most_flux
        self.largest_flux = np.maximum(self.most_flux, -self.least_flux)
        self.hottest = inputs.temperature_c + inputs.table_hottest_c - initial_c
        self.coldest = inputs.temperature_c + inputs.table_coldest_c - initial_c

    def ambient(self, table_c: Value, table_flux: Value) -> Ambient:
        temperature = self.inputs.temperature_c + table_c - self.initial_c
        return Ambient(temperature, temperature + (self.flux + table_flux) * self.film_resistance)

    def ambient_rate(self, table_k_s: Value, table_flux_rate: Value) -> Ambient | None:
        if not self.form.ramps:
            return None
        return Ambient(table_k_s, table_k_s + table_flux_rate * self.film_resistance)

    def exchange(self, ambient: Value, face: Value) -> Exchange:
        """Radiation and natural convection: what the face gains besides its film."""
        gap = ambient - face
        gain, slope = 0.0, 0.0
        if self.form.natural:
            convection = NATURAL * np.sqrt(np.sqrt(abs(gap)))
            gain, slope = convection * gap, 1.25 * convection
        if self.form.radiates:
            zero_k = self.initial_c + ZERO_C_IN_K
            far, near = ambient + zero_k, np.maximum(face + zero_k, 0.0)
            # Factored, since a difference of fourth powers loses its digits in float32.
            gain = gain + self.radiation * (far + near) * (far * far + near * near) * gap
            slope = slope + 4.0 * self.radiation * near * near * near
        return Exchange(gain, slope)

    def steepest_exchange(self, other: "Face") -> Value:
        """A bound on `Exchange.slope`. A face is never hotter than if it had to shed both fluxes by itself."""
        flux = self.largest_flux + other.largest_flux
        hottest = np.maximum(np.maximum(self.hottest, other.hottest), 0.0)
        coldest = np.minimum(np.minimum(self.coldest, other.coldest), 0.0)
        slope = 0.0
        if self.form.natural:
            # The gap at which it sheds the flux is (flux/NATURAL)^0.8, and a power of 1 is on the safe side.
            slope = 1.25 * NATURAL * np.sqrt(np.sqrt(hottest - coldest + flux / NATURAL))
        if self.form.radiates:
            squared_k = (hottest + self.initial_c + ZERO_C_IN_K) * (hottest + self.initial_c + ZERO_C_IN_K)
            emitted = self.radiation * squared_k * squared_k + flux
            # 4·εσ·T³, without dividing by an emissivity that may be 0.
            slope = slope + 4.0 * np.sqrt(emitted * np.sqrt(emitted * self.radiation))
        return slope

    def is_driven(self, strongest_film: Value) -> Value:
        """Whether this face can pull the stack away from its initial temperature."""
        differs = (self.hottest > 0.0) | (self.coldest < 0.0)
        return (self.largest_flux > 0.0) | (differs & (strongest_film > _INSULATING))
