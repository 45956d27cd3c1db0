"""Water vapour in air. These work on numbers, on arrays, and in a kernel."""

import math

import numpy as np

from gpusweep.arrays import PerDesign

# Antoine's equation for the saturation pressure is ln(p/Pa) = A - B/(T + C), with T in °C.
_A = 16.6536 + math.log(1e3)
_B = 4030.183
_C = 235.0
# The pressure is held below this.
_COLDEST_C = -150.0
# Fabrics are conditioned at this humidity, and their regain is quoted at it.
USUAL_HUMIDITY = 0.65


def saturation_pa(celsius: PerDesign) -> tuple[PerDesign, PerDesign]:
    """With the slope of its logarithm."""
    inverse = 1.0 / (np.maximum(celsius, _COLDEST_C) + _C)
    return np.exp(_A - _B * inverse), _B * inverse * inverse


def dew_point_c(pressure_pa: PerDesign) -> tuple[PerDesign, PerDesign]:
    """With the slope of the saturation pressure's logarithm there."""
    inverse = (_A - np.log(pressure_pa)) * (1.0 / _B)
    return 1.0 / inverse - _C, _B * inverse * inverse


def surroundings_pa(celsius: PerDesign, humidity: PerDesign) -> PerDesign:
    """No air holds more vapour than pure steam does."""
    return np.minimum(humidity * saturation_pa(celsius)[0], saturation_pa(100.0)[0])
