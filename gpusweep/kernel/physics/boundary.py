"""How the two faces of the stack exchange heat with their surroundings.

Each has a constant film and an absorbed flux. A `FaceTerm` adds heat that is not linear in the face's temperature.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Generic, NamedTuple, TypeVar

from gpusweep.compiler.ops import absolute, maximum, minimum, sqrt, total, variable, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.physics.term import Bounds, Linearised
from gpusweep.model.burn import ONSET_C, ROOM_AFTER_C, ROOM_FILM, ROOM_HUMIDITY
from gpusweep.model.films import NATURAL, STEFAN_BOLTZMANN, WEAKEST_FILM, wind_film
from gpusweep.model.parts import Face
from gpusweep.model.units import ZERO_C_IN_K
from gpusweep.model.values import Curve

# A film weaker than this, in W/(m²·K), stands for an insulated face.
_INSULATING = 1e-9
# In K. Surroundings at exactly the onset of a burn must not seem hotter in float32.
_ROUNDING_K = 1e-4

_T = TypeVar("_T")


class FaceInputs(NamedTuple, Generic[_T]):
    """A field that is named after a number of the model's `Face` gets that number."""

    h: _T
    # 1 if wind sets the film, and else 0.
    windy: _T
    wind_m_s: _T
    emissivity: _T
    # That which it has once it faces a room.
    room_emissivity: _T
    # A time table adds to these three, and to the humidity.
    temperature_c: _T
    flux_w_m2: _T
    incident_w_m2: _T
    flux_until_s: _T
    # These two are negative unless they are given.
    humidity: _T
    ret: _T
    # 1 if vapour condenses on it even where it is sealed, and else 0.
    takes_dew: _T
    # The extremes of what time tables add.
    table_most_film: _T
    table_coldest_c: _T
    table_hottest_c: _T
    table_least_flux: _T
    table_most_flux: _T
    table_least_incident: _T
    table_most_incident: _T


class Ambient(NamedTuple):
    """The surroundings of one face at one moment."""

    temperature: Value
    # The temperature that would drive the same heat through the film if there were no absorbed flux.
    equivalent: Value
    flux: Value
    # What a time table adds to the film.
    film: Value
    # Negative where the face is sealed.
    humidity: Value


class Surroundings(NamedTuple):
    outer: Ambient
    inner: Ambient


class Tabled(NamedTuple):
    """What a face's time tables add, or the rates of that."""

    temperature_c: Value
    flux: Value
    film: Value
    incident: Value
    humidity: Value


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
        return _radiated(self.face.radiation, ambient.temperature, temperature, self.face.initial_c)

    def steepest(self, bounds: Bounds) -> Value:
        return _steepest_radiation(self.face.radiation, bounds, self.face.initial_c)


def _radiated(coefficient: Value, surroundings: Value, temperature: Value, initial_c: Value) -> Linearised:
    zero_k = initial_c + ZERO_C_IN_K
    far, near = surroundings + zero_k, maximum(temperature + zero_k, 0.0)
    # Factored, since a difference of fourth powers loses its digits in float32.
    heat = coefficient * (far + near) * (far * far + near * near) * (surroundings - temperature)
    return Linearised(heat, 4.0 * coefficient * near * near * near)


def _steepest_radiation(coefficient: Value, bounds: Bounds, initial_c: Value) -> Value:
    hottest_k = bounds.hottest + initial_c + ZERO_C_IN_K
    emitted = coefficient * (hottest_k * hottest_k) * (hottest_k * hottest_k) + bounds.most_heat
    # 4·εσ·T³, without dividing by an emissivity that may be 0.
    return 4.0 * sqrt(emitted * sqrt(emitted * coefficient))


FACE_TERMS: tuple[type[FaceTerm], ...] = (VariableFilm, NaturalConvection, SurfaceRadiation)


class FaceSpecialisation(NamedTuple):
    terms: tuple[type[FaceTerm], ...]
    # Whether a time table changes its surroundings between rows, and whether its flux stops at some time.
    variable_surroundings: bool
    pulsed_flux: bool
    has_incident_flux: bool = False
    # Whether the run goes on after the exposure, and whether its surroundings may then give way to a room.
    cools: bool = False
    releases: bool = False

    @property
    def linear(self) -> bool:
        return not (self.terms or self.releases)


class Boundary:
    def __init__(
        self,
        features: FaceSpecialisation,
        inputs: FaceInputs[Value],
        initial_c: Value,
        area: Value | None,
        radiating: Value = 1.0,
    ) -> None:
        """In a curved stack, all is for a square metre of the outer face, of which this one has the share `area`.

        Of that, the share `radiating` exchanges radiation with the surroundings.
        """
        self.features, self.inputs, self.initial_c, self._area = features, inputs, initial_c, area
        self.film = self.over_its_area(inputs.h + inputs.windy * wind_film(inputs.wind_m_s)) + WEAKEST_FILM
        self.film_resistance, self.radiation = (
            1.0 / self.film,
            self.over_its_area(STEFAN_BOLTZMANN * radiating * inputs.emissivity),
        )
        extremes = (
            (inputs.table_least_flux, inputs.table_least_incident),
            (inputs.table_most_flux, inputs.table_most_incident),
        )
        self.least_flux, self.most_flux = (self.over_its_area(self._whole_flux(*tabled)) for tabled in extremes)
        if features.pulsed_flux:
            self.least_flux, self.most_flux = minimum(self.least_flux, 0.0), maximum(self.most_flux, 0.0)
        self.largest_flux = maximum(self.most_flux, -self.least_flux)
        self.hottest = inputs.temperature_c + inputs.table_hottest_c - initial_c
        self.coldest = inputs.temperature_c + inputs.table_coldest_c - initial_c
        self._terms = [term(self) for term in features.terms]
        if features.releases:
            # 1 once its surroundings have given way to a room.
            self._released = variable(0.0)
            self._room_film = self.over_its_area(ROOM_FILM)
            self._room_radiation = self.over_its_area(STEFAN_BOLTZMANN * inputs.room_emissivity)

    @property
    def is_released(self) -> Mask:
        return self.features.releases and self._released.value > 0.0

    def while_exposed(self, mask: Mask) -> Mask:
        return mask & (self._released.value == 0.0) if self.features.releases else mask

    def over_its_area(self, per_m2: Value) -> Value:
        return per_m2 if self._area is None else self._area * per_m2

    def _with_incident(self, flux: Value, incident: Value) -> Value:
        return self.inputs.emissivity * incident + flux if self.features.has_incident_flux else flux

    def _whole_flux(self, tabled_flux: Value, tabled_incident: Value) -> Value:
        return self._with_incident(self.inputs.flux_w_m2 + tabled_flux, self.inputs.incident_w_m2 + tabled_incident)

    def _absorbed(self, flux: Value, time_s: Value) -> Value:
        return self.over_its_area(where(self.features.pulsed_flux and time_s >= self.inputs.flux_until_s, 0.0, flux))

    def ambient(self, tabled: Tabled, time_s: Value) -> Ambient:
        inputs, film = self.inputs, self.over_its_area(tabled.film)
        temperature = inputs.temperature_c + tabled.temperature_c - self.initial_c
        flux = self._absorbed(self._whole_flux(tabled.flux, tabled.incident), time_s)
        equivalent = temperature + flux * self.film_resistance
        return Ambient(temperature, equivalent, flux, film, inputs.humidity + tabled.humidity)

    def ambient_rate(self, rates: Tabled, time_s: Value) -> Ambient | None:
        if not self.features.variable_surroundings:
            return None
        flux = self._absorbed(self._with_incident(rates.flux, rates.incident), time_s)
        equivalent = rates.temperature_c + flux * self.film_resistance
        return Ambient(rates.temperature_c, equivalent, flux, self.over_its_area(rates.film), rates.humidity)

    def end_exposure(self, ending: Ambient) -> Ambient:
        """Its surroundings after the run, from those at the run's end."""
        if self.features.releases:
            self._released.value = where(ending.temperature + self.initial_c > ONSET_C + _ROUNDING_K, 1.0, 0.0)
        temperature = where(self.is_released, ROOM_AFTER_C - self.initial_c, ending.temperature)
        humidity = where(self.is_released, ROOM_HUMIDITY, ending.humidity)
        return Ambient(temperature, temperature, 0.0, ending.film, humidity)

    def draws_to(self, ambient: Ambient) -> Value:
        """The temperature of its surroundings, or minus infinity if it is insulated from them."""
        is_joined = self.is_released | (self.film + self.radiation > _INSULATING) | bool(self._terms)
        return where(is_joined, ambient.temperature, -math.inf)

    def exchange(self, conductance: Value, ambient: Ambient, temperature: Value) -> Linearised:
        """With the first or the last node, which `conductance` joins to the surroundings."""
        parts = [term.exchange(ambient, temperature) for term in self._terms]
        heat = conductance * (ambient.equivalent - temperature) + total(part.value for part in parts)
        slope = conductance + total(part.slope for part in parts)
        if not self.features.releases:
            return Linearised(heat, slope)
        radiated = _radiated(self._room_radiation, ambient.temperature, temperature, self.initial_c)
        heat = where(self.is_released, self._room_film * (ambient.temperature - temperature) + radiated.value, heat)
        return Linearised(heat, where(self.is_released, self._room_film + radiated.slope, slope))

    def convection(self, ambient: Ambient, temperature: Value) -> Value:
        """The whole film coefficient, without radiation."""
        film = self.film + total(term.convection(ambient, temperature) for term in self._terms)
        return where(self.is_released, self._room_film, film) if self.features.releases else film

    def steepest_exchange(self, bounds: Bounds) -> Value:
        steepest = total(term.steepest(bounds) for term in self._terms)
        if not self.features.releases:
            return steepest
        return maximum(steepest, self._room_film + _steepest_radiation(self._room_radiation, bounds, self.initial_c))

    def bounds(self) -> Bounds:
        return Bounds(self.coldest, self.hottest, self.largest_flux, self.least_flux, self.most_flux)

    def is_driven(self, strongest_film: Value, start: Value) -> Mask:
        """Whether it can pull the stack away from `start`, the initial temperature beside it."""
        differs = (self.hottest > start) | (self.coldest < start)
        return (self.largest_flux > 0.0) | (differs & (strongest_film > _INSULATING))

    def changes(self) -> Mask:
        """Whether its surroundings are not the same throughout."""
        varies = (self.hottest > self.coldest) | (self.most_flux > self.least_flux)
        if self.features.cools:
            varies = varies | (self.largest_flux > 0.0) | self.features.releases
        return varies | (VariableFilm in self.features.terms)
