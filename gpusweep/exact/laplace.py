"""The exact solution of a linear stack: transfer matrices in the Laplace domain, and Talbot's inversion.

It has no mesh and no time step, so it is the independent truth that the stencils are tested against.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusweep.arrays import Floats
from gpusweep.errors import InputError
from gpusweep.model.designs import Designs
from gpusweep.model.forcing import Forcing
from gpusweep.model.parts import SIDES
from gpusweep.model.scenario import Scenario, is_linear, watched_layer

Complex = NDArray[np.complex128]

# The contour of Trefethen, Weideman and Schmelzer (2006). Its error falls as 3.89^-N.
_POINTS = 24
_ANGLE = (np.arange(_POINTS // 2) + 0.5) * 2 * np.pi / _POINTS
_CONTOUR = _POINTS * (0.5017 * _ANGLE / np.tan(0.6407 * _ANGLE) - 0.6122 + 0.2645j * _ANGLE)
_TANGENT = 0.5017 * (1 / np.tan(0.6407 * _ANGLE) - 0.6407 * _ANGLE / np.sin(0.6407 * _ANGLE) ** 2) + 0.2645j


def exact_temperature(scenario: Scenario, times_s: ArrayLike) -> Floats:
    """The skin's temperature in °C at these times, for one design with no radiation, natural
    convection or phase change. Time tables are superposed, so the cost grows with their rows."""
    if not is_linear(scenario):
        raise InputError(
            "the exact solution needs a linear scenario: no phase change, emissivity or natural "
            "convection. Use simulate() instead."
        )
    design, times = Designs.only(scenario), np.asarray(times_s, dtype=float)
    if not np.all((times >= 0) & np.isfinite(times)):
        raise InputError("times must be finite and 0 or more.")
    initial = design["initial_c"]
    forcing = Forcing.of(scenario)

    # Each interval opens with a step and a ramp, in the heat that a face at the initial temperature takes.
    values = forcing.values.copy()
    for index, side in enumerate(SIDES):
        values[:, 2 * index] += design.get(f"{side}.temperature_c") - initial
        values[:, 2 * index + 1] += design.get(f"{side}.flux_w_m2")
    closing = values[:-1] + forcing.slopes[:-1] * np.diff(forcing.starts)[:, None]
    steps = values - np.vstack([np.zeros(4), closing])
    ramps = np.diff(forcing.slopes, axis=0, prepend=0)
    to_heat = np.array([[design.film("outer"), 0], [1, 0], [0, design.film("inner")], [0, 1]])

    result = np.full(times.shape, initial)
    for start, step, ramp in zip(forcing.starts, steps @ to_heat, ramps @ to_heat, strict=True):
        later = times > start
        if not later.any():
            break
        age = (times[later] - start)[:, None]
        s = _CONTOUR / age
        image = sum(_response(design, s, side) * (step[side] / s + ramp[side] / s**2) for side in (0, 1))
        result[later] += 2 * (np.exp(_CONTOUR) * image * _TANGENT / age).imag.sum(axis=1)
    return result


def _response(design: Designs, s: Complex, side: int) -> Complex:
    """The skin's rise for a unit of heat flux offered at one face."""
    resistances, capacities = design.resistances(), design.capacities()
    skin = 2 * watched_layer(design.scenario)
    order = range(len(resistances))
    # Walk from the far face with the ratio of flux to temperature. Multiplying the matrices
    # themselves would overflow in thick layers.
    admittance = np.full_like(s, design.film(SIDES[1 - side]))
    gain = np.ones_like(s)
    for index in order if side else reversed(order):
        resistance = resistances[index]
        if index % 2:
            drop = 1 / (1 + resistance * admittance)
            admittance = admittance * drop
        else:
            depth = np.sqrt(s * resistance * capacities[index // 2])
            tanh, own = np.tanh(depth), depth / resistance
            divisor = 1 + admittance * tanh / own
            drop = 2 * np.exp(-depth) / (1 + np.exp(-2 * depth)) / divisor
            admittance = (admittance + own * tanh) / divisor
        if (index > skin) == bool(side):
            gain = gain * drop
    return np.asarray(gain / (design.film(SIDES[side]) + admittance))
