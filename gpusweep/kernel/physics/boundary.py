"""How the two faces of the stack exchange heat with their surroundings.

Each has a constant film and an absorbed flux. A `FaceTerm` adds heat that is not linear in the face's temperature.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Generic, NamedTuple, TypeVar

from gpusweep.compiler.ops import absolute, maximum, minimum, sqrt, total, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.physics.term import Bounds, Linearised
from gpusweep.model.films import NATURAL, STEFAN_BOLTZMANN, WEAKEST_FILM, wind_film
from gpusweep.model.parts import Face
from gpusweep.model.values import ZERO_C_IN_K, Curve

# A film weaker than this, in W/(m²·K), stands for an insulated face.
_INSULATING = 1e-9

_T = TypeVar("_T")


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
    flux_until_s: _T
    # These two are negative unless they are given.
    humidity: _T
    ret: _T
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
    flux: Value
    # What a time table adds to the film.
    film: Value


class Surroundings(NamedTuple):
    outer: Ambient
    inner: Ambient


class Tabled(NamedTuple):
    """What a face's time tables add, or the rates of that."""

    temperature_c: Value
    flux: Value
    film: Value


class FaceTerm(ABC):
    def __init__(self, face: "Boundary") -> None:
        self.face = face

    @staticmethod
    @abstractmethod
    def acts_on(face: Face, varying_keys: Collection[str]) -> bool: ...

    @abstractmethod
    def exchange(self, ambient: Ambient, temperature: Value) -> Linearised:
        """Into the stack, in W/m², and how much less for each kelvin that the face warms."""

    @abstractmethod
    def steepest(self, bounds: Bounds) -> Value:
        """A bound on the slope. A face is never hotter than if it had to shed all the heat by itself."""

    def convection(self, ambient: Ambient, temperature: Value) -> Value:
        """What it adds to the film coefficient, which carries vapour too."""
        return 0.0


class VariableFilm(FaceTerm):
    @staticmethod
    def acts_on(face: Face, varying_keys: Collection[str]) -> bool:
        return isinstance(face.h, Curve)

    def exchange(self, ambient: Ambient, temperature: Value) -> Linearised:
        return Linearised(ambient.film * (ambient.temperature - temperature), ambient.film)

    def steepest(self, bounds: Bounds) -> Value:
        return self.face.over_its_area(self.face.inputs.table_most_film)

    def convection(self, ambient: Ambient, temperature: Value) -> Value:
        return ambient.film


class NaturalConvection(FaceTerm):
    @staticmethod
    def acts_on(face: Face, varying_keys: Collection[str]) -> bool:
        return face.h == "natural"

    def exchange(self, ambient: Ambient, temperature: Value) -> Linearised:
        film = self.convection(ambient, temperature)
        return Linearised(film * (ambient.temperature - temperature), 1.25 * film)

    def convection(self, ambient: Ambient, temperature: Value) -> Value:
        return self.face.over_its_area(NATURAL) * sqrt(sqrt(absolute(ambient.temperature - temperature)))

    def steepest(self, bounds: Bounds) -> Value:
        # The difference at which it sheds the heat is (heat/coefficient)^0.8, and a power of 1 is on the safe side.
        coefficient = self.face.over_its_area(NATURAL)
        difference = bounds.hottest - bounds.coldest + bounds.most_heat / (coefficient + WEAKEST_FILM)
        return 1.25 * coefficient * sqrt(sqrt(difference))


class SurfaceRadiation(FaceTerm):
    @staticmethod
    def acts_on(face: Face, varying_keys: Collection[str]) -> bool:
        return (face.emissivity != 0 or "emissivity" in varying_keys) and face.h != "fixed"

    def exchange(self, ambient: Ambient, temperature: Value) -> Linearised:
        coefficient, zero_k = self.face.radiation, self.face.initial_c + ZERO_C_IN_K
        far, near = ambient.temperature + zero_k, maximum(temperature + zero_k, 0.0)
        # Factored, since a difference of fourth powers loses its digits in float32.
        heat = coefficient * (far + near) * (far * far + near * near) * (ambient.temperature - temperature)
        return Linearised(heat, 4.0 * coefficient * near * near * near)

    def steepest(self, bounds: Bounds) -> Value:
        coefficient, hottest_k = self.face.radiation, bounds.hottest + self.face.initial_c + ZERO_C_IN_K
        emitted = coefficient * (hottest_k * hottest_k) * (hottest_k * hottest_k) + bounds.most_heat
        # 4·εσ·T³, without dividing by an emissivity that may be 0.
        return 4.0 * sqrt(emitted * sqrt(emitted * coefficient))


FACE_TERMS: tuple[type[FaceTerm], ...] = (VariableFilm, NaturalConvection, SurfaceRadiation)


class FaceSpecialisation(NamedTuple):
    terms: tuple[type[FaceTerm], ...]
    # Whether a time table changes its surroundings between rows, and whether its flux stops at some time.
    variable_surroundings: bool
    pulsed_flux: bool

    @property
    def linear(self) -> bool:
        return not self.terms


class Boundary:
    def __init__(
        self, features: FaceSpecialisation, inputs: FaceInputs[Value], initial_c: Value, area: Value | None
    ) -> None:
        """In a curved stack, all is for a square metre of the outer face, of which this one has the share `area`."""
        self.features, self.inputs, self.initial_c, self._area = features, inputs, initial_c, area
        self.film = self.over_its_area(inputs.h + inputs.windy * wind_film(inputs.wind_m_s)) + WEAKEST_FILM
        self.film_resistance, self.radiation = 1.0 / self.film, self.over_its_area(STEFAN_BOLTZMANN * inputs.emissivity)
        self.least_flux = self.over_its_area(inputs.flux_w_m2 + inputs.table_least_flux)
        self.most_flux = self.over_its_area(inputs.flux_w_m2 + inputs.table_most_flux)
        if features.pulsed_flux:
            self.least_flux, self.most_flux = minimum(self.least_flux, 0.0), maximum(self.most_flux, 0.0)
        self.largest_flux = maximum(self.most_flux, -self.least_flux)
        self.hottest = inputs.temperature_c + inputs.table_hottest_c - initial_c
        self.coldest = inputs.temperature_c + inputs.table_coldest_c - initial_c
        self._terms = [term(self) for term in features.terms]

    def over_its_area(self, per_m2: Value) -> Value:
        return per_m2 if self._area is None else self._area * per_m2

    def _absorbed(self, flux: Value, time_s: Value) -> Value:
        return self.over_its_area(where(self.features.pulsed_flux and time_s >= self.inputs.flux_until_s, 0.0, flux))

    def ambient(self, tabled: Tabled, time_s: Value) -> Ambient:
        temperature = self.inputs.temperature_c + tabled.temperature_c - self.initial_c
        flux = self._absorbed(self.inputs.flux_w_m2 + tabled.flux, time_s)
        return Ambient(temperature, temperature + flux * self.film_resistance, flux, self.over_its_area(tabled.film))

    def ambient_rate(self, rates: Tabled, time_s: Value) -> Ambient | None:
        if not self.features.variable_surroundings:
            return None
        flux = self._absorbed(rates.flux, time_s)
        equivalent = rates.temperature_c + flux * self.film_resistance
        return Ambient(rates.temperature_c, equivalent, flux, self.over_its_area(rates.film))

    def exchange(self, conductance: Value, ambient: Ambient, temperature: Value) -> Linearised:
        """With the first or the last node, which `conductance` joins to the surroundings."""
        parts = [term.exchange(ambient, temperature) for term in self._terms]
        heat = conductance * (ambient.equivalent - temperature) + total(own.value for own in parts)
        return Linearised(heat, conductance + total(own.slope for own in parts))

    def convection(self, ambient: Ambient, temperature: Value) -> Value:
        """The whole film coefficient, without radiation."""
        return self.film + total(term.convection(ambient, temperature) for term in self._terms)

    def steepest_exchange(self, bounds: Bounds) -> Value:
        return total(term.steepest(bounds) for term in self._terms)

    def bounds(self) -> Bounds:
        return Bounds(self.coldest, self.hottest, self.largest_flux, self.least_flux, self.most_flux)

    def is_driven(self, strongest_film: Value, start: Value) -> Mask:
        """Whether it can pull the stack away from `start`, the initial temperature beside it."""
        differs = (self.hottest > start) | (self.coldest < start)
        return (self.largest_flux > 0.0) | (differs & (strongest_film > _INSULATING))

    def changes(self) -> Mask:
        """Whether its surroundings are not the same throughout."""
        varies = (self.hottest > self.coldest) | (self.most_flux > self.least_flux)
        return varies | (VariableFilm in self.features.terms)
