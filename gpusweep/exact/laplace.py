"""The exact solution of a linear stack: transfer matrices in the Laplace domain, and Talbot's inversion.

It has no mesh and no time step, so it is the independent truth that the stencils are tested against.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusweep.arrays import Floats
from gpusweep.errors import InputError
from gpusweep.exact.single_design import film_of, only_exposure, unsupported, value_at
from gpusweep.model.exposure import Exposure
from gpusweep.model.forcing import COLUMNS, Forcing
from gpusweep.model.parts import SIDES, Face
from gpusweep.model.scenario import Scenario
from gpusweep.model.stack.layers import TABULATED
from gpusweep.model.stack.properties import varies
from gpusweep.model.values import Curve

Complex = NDArray[np.complex128]

_FACE_KEYS = ("temperature_c", "h", "flux_w_m2", "flux_until_s")

# The contour of Trefethen, Weideman and Schmelzer (2006). Its error falls as 3.89^-N.
_POINTS = 24
_ANGLE = (np.arange(_POINTS // 2) + 0.5) * 2 * np.pi / _POINTS
_CONTOUR = _POINTS * (0.5017 * _ANGLE / np.tan(0.6407 * _ANGLE) - 0.6122 + 0.2645j * _ANGLE)
_TANGENT = 0.5017 * (1 / np.tan(0.6407 * _ANGLE) - 0.6407 * _ANGLE / np.sin(0.6407 * _ANGLE) ** 2) + 0.2645j


def exact_temperature(scenario: Scenario, times_s: ArrayLike, *, case: str | None = None) -> Floats:
    """The skin's exact temperature at the times `times_s`, for one design that is flat and linear.

    Time tables are superposed, so the cost grows with their rows.
    """
    exposure, times = only_exposure(scenario, case), np.asarray(times_s, dtype=float)
    if beyond := list(_beyond_it(exposure)):
        raise InputError(
            "the exact solution needs a linear scenario, with flat layers of constant properties that start at one "
            f"temperature and make no heat. It cannot do {', '.join(beyond)}. Use simulate() instead."
        )
    if not np.all((times >= 0) & np.isfinite(times)):
        raise InputError("times must be finite and 0 or more.")
    exposure = exposure.written_out(float(times.max(initial=0.0)))
    exposure = replace(exposure, outer=_with_its_pulse(exposure.outer), inner=_with_its_pulse(exposure.inner))
    initial: Any = exposure.initial_c
    forcing = Forcing.of(exposure)

    # Each interval opens with a step and a ramp, in the heat that a face at the initial temperature takes.
    columns = [COLUMNS.index(f"{side}.{key}") for side in SIDES for key in ("temperature_c", "flux_w_m2")]
    values, slopes = forcing.values[:, columns], forcing.slopes[:, columns]
    for index, face in enumerate(map(exposure.face, SIDES)):
        values[:, 2 * index] += (face.temperature_c if isinstance(face.temperature_c, float) else 0.0) - initial
        values[:, 2 * index + 1] += face.flux_w_m2 if isinstance(face.flux_w_m2, float) else 0.0
    closing = values[:-1] + slopes[:-1] * np.diff(forcing.starts)[:, None]
    steps = values - np.vstack([np.zeros(4), closing])
    ramps = np.diff(slopes, axis=0, prepend=0)
    to_heat = np.array([[film_of(exposure.outer), 0], [1, 0], [0, film_of(exposure.inner)], [0, 1]])

    result = np.full(times.shape, initial)
    for start, step, ramp in zip(forcing.starts, steps @ to_heat, ramps @ to_heat, strict=True):
        later = times > start
        if not later.any():
            break
        elapsed = (times[later] - start)[:, None]
        s = _CONTOUR / elapsed
        image = sum(_response(exposure, s, side) * (step[side] / s + ramp[side] / s**2) for side in (0, 1))
        result[later] += 2 * (np.exp(_CONTOUR) * image * _TANGENT / elapsed).imag.sum(axis=1)
    return result


def _beyond_it(exposure: Exposure) -> Iterator[str]:
    harmless = {f"{ply.name}.heat_w_m3" for ply in exposure.plies if ply.heat_w_m3 == 0}
    yield from (path for path in unsupported(exposure, (), _FACE_KEYS) if path not in harmless)
    if exposure.geometry != "flat":
        yield f"a {exposure.geometry}"
    for side, face in zip(SIDES, (exposure.outer, exposure.inner), strict=True):
        if face.h == "natural" or isinstance(face.h, Curve):
            yield f"a film that changes ({side}.h)"
    for ply in exposure.plies:
        tables = [key for key in TABULATED if varies(getattr(ply, key))]
        yield from (f"a table ({ply.name}.{key})" for key in tables)
        if ply.initial_c not in (None, exposure.initial_c):
            yield f"{ply.name}.initial_c"


def _with_its_pulse(face: Face) -> Face:
    """With a flux that stops as a table."""
    if not isinstance(until_s := face.flux_until_s, float):
        return face
    flux = face.flux_w_m2 if isinstance(face.flux_w_m2, Curve) else Curve.parse([(0.0, face.flux_w_m2)])
    ending = (until_s, flux.at(np.array([until_s]), "left")[0]), (until_s, 0.0)
    return face.model_copy(update={"flux_w_m2": Curve((*(row for row in flux.rows if row[0] < until_s), *ending))})


def _response(exposure: Exposure, s: Complex, side: int) -> Complex:
    """The skin's rise for a unit of heat flux applied at one face."""
    # Layer, contact, layer, and so on.
    resistances, capacities, anywhere = [], [], np.zeros(1)
    ply: Any
    for ply in exposure.plies:
        resistances += [1e-3 * ply.thickness_mm / value_at(ply.conductivity, anywhere)[0], ply.contact_resistance]
        capacities.append(1e-3 * ply.thickness_mm * ply.density * value_at(ply.specific_heat, anywhere)[0])
    resistances.pop()
    skin = 2 * exposure.places[0].layer - exposure.places[0].before
    order = range(len(resistances))
    # Walk from the far face with the ratio of flux to temperature. Multiplying the matrices
    # themselves would overflow in thick layers.
    admittance = np.full_like(s, film_of(exposure.face(SIDES[1 - side])))
    transfer = np.ones_like(s)
    for index in order if side else reversed(order):
        resistance = resistances[index]
        if index % 2:
            drop = 1 / (1 + resistance * admittance)
            admittance = admittance * drop
        else:
            depth = np.sqrt(s * resistance * capacities[index // 2])
            # Windows's own tanh overflows on its way to 1.
            decay, characteristic = np.exp(-2 * depth), depth / resistance
            tanh = -np.expm1(-2 * depth) / (1 + decay)
            divisor = 1 + admittance * tanh / characteristic
            drop = 2 * np.exp(-depth) / (1 + decay) / divisor
            admittance = (admittance + characteristic * tanh) / divisor
        if (index > skin) == bool(side):
            transfer = transfer * drop
    return np.asarray(transfer / (film_of(exposure.face(SIDES[side])) + admittance))
