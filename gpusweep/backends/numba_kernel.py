"""The time loop for a tile of designs, one design a vector lane. `numpy_backend` explains the scheme.

A tile's whole state lives in `scratch`, a few kilobytes that stay in the first-level cache.
Cell i is row i + 1 of the arrays that have a ghost row at each end.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

from gpusweep.arrays import Array, Floats, Value
from gpusweep.backends import pointwise
from gpusweep.backends.pointwise import bend_of, full_like, legendre_weight, maximum, minimum, observe
from gpusweep.backends.simd import lanes_of, rows
from gpusweep.numerics import job
from gpusweep.numerics.plan import LENGTH, PAYBACK, RESTART, SLOPE, START, VALUE, stable_stages

_F = TypeVar("_F", bound=Callable[..., Any])

# The arrays of a tile in `scratch`, each of cells + 2 rows. Constants and readings follow them.
_STATE, _RATE, _CHANGE, _OLDER, _OUTWARD, _INWARD, _TEMPERATURE, _FLUX, _CAPACITY, _LATENT = range(10)
# A linear job has no latent heat, and its correction takes two arrays.
_CORRECTION, _ARRAYS = _LATENT, _LATENT + 2


def scratch_rows(cells: int) -> int:
    return _ARRAYS * (cells + 2) + job.CONSTANT_ROWS + job.READING_ROWS


def _inlined(function: _F) -> _F:
    register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)
    return function


for _shared in (
    pointwise.clip, legendre_weight, pointwise.face_inflow, pointwise.molten_share, pointwise.temperature,
    pointwise._invert, pointwise.reset, bend_of, observe, pointwise._spell, pointwise._mean_burn_rate,
    pointwise.stage_count, pointwise.trailing, stable_stages,
):  # fmt: skip
    _inlined(_shared)


@_inlined
def _array(scratch: Array, cells: int, which: int) -> Any:
    width = lanes_of(scratch)
    return rows(scratch, which * (cells + 2) * width, width)


@_inlined
def _copy(source: Any, target: Any, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@_inlined
def _linear_faces(scratch: Array, cells: int, steps: Floats, k: int, elapsed: Value) -> None:
    """Set each ghost to the temperature that drives the same heat through the film."""
    state, constants = _array(scratch, cells, _STATE), _array(scratch, cells, _ARRAYS)
    inverse_film = _array(scratch, cells, _FLUX)
    for side in range(2):
        face, column = job.FACES + job.FACE_ROWS * side, 2 * side
        ambient = constants[face + job.AMBIENT] + steps[k, VALUE + column] + steps[k, SLOPE + column] * elapsed
        flux = constants[face + job.FLUX] + steps[k, VALUE + column + 1] + steps[k, SLOPE + column + 1] * elapsed
        state[side * (cells + 1)] = ambient + flux * inverse_film[side]


@_inlined
def _linear_step(scratch: Array, cells: int, steps: Floats, k: int, length: Value, stages: int) -> None:
    """A linear stencil acts on the change itself, so a stage needs no state and loses no digits."""
    state, rate = _array(scratch, cells, _STATE), _array(scratch, cells, _RATE)
    change, older = _array(scratch, cells, _CHANGE), _array(scratch, cells, _OLDER)
    outward, inward = _array(scratch, cells, _OUTWARD), _array(scratch, cells, _INWARD)
    inverse_film = _array(scratch, cells, _FLUX)
    euler, zero = length * (4 / (stages * stages + stages - 2)), full_like(length, 0.0)
    outer_ramp = euler * (steps[k, SLOPE] + steps[k, SLOPE + 1] * inverse_film[0])
    inner_ramp = euler * (steps[k, SLOPE + 2] + steps[k, SLOPE + 3] * inverse_film[1])

    earlier, correction = _array(scratch, cells, _TEMPERATURE), _array(scratch, cells, _CORRECTION)
    inverse_capacity, per_second = _array(scratch, cells, _CAPACITY), 1 / steps[k, PAYBACK]
    paid = full_like(length, steps[k, LENGTH] * per_second)

    here, moved = state[1], state[1] - earlier[1]
    behind = here - state[0]
    entering = correction[cells + 2] * moved - correction[0] * (state[0] - earlier[0])
    earlier[0] = earlier[0] + paid * (state[0] - earlier[0])
    for i in range(1, cells + 1):
        following = state[i + 1]
        ahead, moved_next = following - here, following - earlier[i + 1]
        leaving = correction[cells + 2 + i] * moved_next - correction[i] * moved
        first = inward[i] * ahead - outward[i] * behind + (entering - leaving) * inverse_capacity[i - 1] * per_second
        rate[i], change[i], older[i], earlier[i] = first, euler * first, zero, earlier[i] + paid * moved
        here, behind, moved, entering = following, ahead, moved_next, leaving
    earlier[cells + 1] = earlier[cells + 1] + paid * moved

    outer, inner, j = zero, zero, zero
    for stage in range(1, stages):
        j = j + 1.0
        outer, inner = outer + j * outer_ramp, inner + j * inner_ramp
        mu = full_like(length, (2 * stage + 1) / (stage + 1))
        nu, push = 1.0 - mu, mu * euler
        change[cells + 1] = inner
        here = change[1]
        behind = here - outer
        for i in range(1, cells + 1):
            following = change[i + 1]
            ahead = following - here
            older[i] = push * (inward[i] * ahead + (rate[i] - outward[i] * behind)) + (mu * here + nu * older[i])
            here, behind = following, ahead
        change, older = older, change

    weight = legendre_weight(stages)
    for i in range(1, cells + 1):
        state[i] = state[i] + weight * change[i]


@_inlined
def _fluxes(scratch: Array, cells: int, steps: Floats, k: int, elapsed: Value, melting: Any) -> None:
    """Turn the enthalpies in the temperature array into temperatures, and find every edge's flux.

    The ghost rows hold the faces' temperatures, from which the next solve starts.
    """
    curves, molten = melting
    temperature, flux = _array(scratch, cells, _TEMPERATURE), _array(scratch, cells, _FLUX)
    conductance, latent = _array(scratch, cells, _OUTWARD), _array(scratch, cells, _LATENT)
    constants = _array(scratch, cells, _ARRAYS)
    for i in range(cells):
        if curves[i, job.CURVE_PIECES]:
            temperature[i + 1] = pointwise.temperature(
                temperature[i + 1], latent[i], constants[job.INITIAL], curves, i, molten
            )
    for i in range(1, cells):
        flux[i] = conductance[i] * (temperature[i] - temperature[i + 1])
    for side in range(2):
        column, edge, ghost = 2 * side, side * cells, side * (cells + 1)
        ambient = steps[k, VALUE + column] + steps[k, SLOPE + column] * elapsed
        absorbed = steps[k, VALUE + column + 1] + steps[k, SLOPE + column + 1] * elapsed
        inflow, temperature[ghost] = pointwise.face_inflow(
            constants, side, ambient, absorbed, temperature[edge + 1 - side], conductance[edge], temperature[ghost]
        )
        flux[edge] = (1 - 2 * side) * inflow


@_inlined
def _general_step(scratch: Array, cells: int, steps: Floats, k: int, length: Value, stages: int, melting: Any) -> None:
    """Expects the fluxes of the step's start, and leaves those of its end."""
    state, rate = _array(scratch, cells, _STATE), _array(scratch, cells, _RATE)
    change, older = _array(scratch, cells, _CHANGE), _array(scratch, cells, _OLDER)
    trial, flux = _array(scratch, cells, _TEMPERATURE), _array(scratch, cells, _FLUX)
    inverse_capacity = _array(scratch, cells, _CAPACITY)
    euler = length * (4 / (stages * stages + stages - 2))
    for i in range(cells):
        rate[i] = (flux[i] - flux[i + 1]) * inverse_capacity[i]
        change[i], older[i] = euler * rate[i], full_like(length, 0.0)

    for j in range(1, stages + 1):
        b = legendre_weight(j)
        for i in range(cells):
            trial[i + 1] = state[i + 1] + b * change[i]
            if j == stages:
                state[i + 1] = trial[i + 1]
        _fluxes(scratch, cells, steps, k, euler * (b * j * (j + 1) / 2), melting)
        if j < stages:
            mu = full_like(length, (2 * j + 1) / (j + 1))
            for i in range(cells):
                excess = ((flux[i] - flux[i + 1]) * inverse_capacity[i] - rate[i]) * (1 / b)
                older[i] = mu * (change[i] + euler * (rate[i] + excess)) + (1.0 - mu) * older[i]
            change, older = older, change


@_inlined
def _load(scratch: Array, first: int, arrays: Any, melting: Any) -> None:
    constants, conductances, inverse_capacities, latents, _, corrections = arrays
    cells, count = inverse_capacities.shape
    own, state = _array(scratch, cells, _ARRAYS), _array(scratch, cells, _STATE)
    conductance, inverse_capacity = rows(conductances, first, count), rows(inverse_capacities, first, count)
    _copy(rows(constants, first, count), own, job.CONSTANT_ROWS)
    for i in range(cells + 2):
        state[i] = _array(scratch, cells, _TEMPERATURE)[i] = full_like(own[0], 0.0)
    _copy(inverse_capacity, _array(scratch, cells, _CAPACITY), cells)
    if melting is None:
        _copy(rows(corrections, first, count), _array(scratch, cells, _CORRECTION), 2 * cells + 4)
        for i in range(cells):
            _array(scratch, cells, _OUTWARD)[i + 1] = conductance[i] * inverse_capacity[i]
            _array(scratch, cells, _INWARD)[i + 1] = conductance[i + 1] * inverse_capacity[i]
        for side in range(2):
            _array(scratch, cells, _FLUX)[side] = 1.0 / own[job.FACES + job.FACE_ROWS * side + job.FILM]
    else:
        curves, molten = melting
        latent = _array(scratch, cells, _LATENT)
        _copy(conductance, _array(scratch, cells, _OUTWARD), cells + 1)
        _copy(rows(latents, first, count), latent, cells)
        for i in range(cells):
            if curves[i, job.CURVE_PIECES]:
                state[i + 1] = latent[i] * pointwise.molten_share(own[job.INITIAL], curves, i, molten)


@_inlined
def _probe(scratch: Array, first: int, arrays: Any, probes: Array, index: int, melting: Any) -> Value:
    cells, count = arrays[2].shape
    cell, edge = probes[index, 0], probes[index, 1]
    resistance = rows(arrays[4], first, count)[index]
    if melting is None:
        state = _array(scratch, cells, _STATE)
        return state[cell + 1] - resistance * rows(arrays[1], first, count)[edge] * (state[edge] - state[edge + 1])
    return _array(scratch, cells, _TEMPERATURE)[cell + 1] - resistance * _array(scratch, cells, _FLUX)[edge]


def build(source_digest: str) -> Callable[..., None]:
    """The function to compile. Numba's cache notices a change of this file and of a closure's
    contents, but not of the files that this one uses: hence the digest."""

    def march(
        arrays: Any, melting: Any, steps: Floats, stages: Array, probes: Array, settings: Any, burn: Floats,
        scratch: Array, stop: Array, readings: Array, history: Array,
    ) -> None:  # fmt: skip
        """`melting` is None for a linear job, which compiles a loop without the other branches."""
        _ = source_digest
        cells, count = arrays[2].shape
        width = lanes_of(scratch)
        constants = _array(scratch, cells, _ARRAYS)
        own = rows(scratch, (_ARRAYS * (cells + 2) + job.CONSTANT_ROWS) * width, width)
        state, correction, edge = (_array(scratch, cells, _STATE), _array(scratch, cells, _CORRECTION), probes[0, 1])
        for tile in range(0, count, width):
            # The last tile overlaps the one before it, so that every lane holds a design.
            first = min(tile, count - width)
            _load(scratch, first, arrays, melting)
            pointwise.reset(own)
            kept = rows(history, first, count)
            zero = closing = rise = lag = shift = full_like(own[0], 0.0)
            inverse_length, rate, applied = 0.0, 0.0, 0
            for lane in range(first, first + width):
                rate = arrays[0][job.RATE, lane] if arrays[0][job.RATE, lane] > rate else rate
            for k in range(len(stages)):
                if stop[0]:
                    return
                length = minimum(maximum(constants[job.DURATION] - steps[k, START], 0.0), steps[k, LENGTH])
                if steps[k, RESTART]:
                    if melting is None:
                        _linear_faces(scratch, cells, steps, k, zero)
                    else:
                        for i in range(1, cells + 1):
                            _array(scratch, cells, _TEMPERATURE)[i] = _array(scratch, cells, _STATE)[i]
                        _fluxes(scratch, cells, steps, k, zero, melting)
                    closing, inverse_length = _probe(scratch, first, arrays, probes, 0, melting) + shift, 0.0
                opening = closing
                for index in range(len(probes) if len(history) else 0):
                    kept[2 * k * len(probes) + index] = _probe(scratch, first, arrays, probes, index, melting)
                if stages[k]:
                    needed = pointwise.stage_count(rate, steps[k, LENGTH], stages[k])
                    applied += needed
                    if melting is None:
                        before = (state[edge], state[edge + 1])
                        _linear_step(scratch, cells, steps, k, length, needed)
                        _linear_faces(scratch, cells, steps, k, length)
                        changes = (state[edge] - before[0], state[edge + 1] - before[1])
                        weights = (correction[cells + 1], correction[2 * cells + 3])
                        lag, shift = pointwise.trailing(lag, weights, changes, length, length * inverse_length)
                    else:
                        _general_step(scratch, cells, steps, k, length, needed, melting)
                    closing = _probe(scratch, first, arrays, probes, 0, melting) + shift
                for index in range(len(probes) if len(history) else 0):
                    kept[(2 * k + 1) * len(probes) + index] = _probe(scratch, first, arrays, probes, index, melting)
                bend = bend_of(closing - opening, rise, length * inverse_length)
                rise, inverse_length = closing - opening, 1 / steps[k, LENGTH]
                observe(own, constants, settings, burn, steps[k, START], length, opening, closing, bend)
            own[job.STAGES] = zero + applied
            _copy(own, rows(readings, first, count), job.READING_ROWS)

    return march
