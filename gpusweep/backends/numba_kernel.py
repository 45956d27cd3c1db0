"""The time loop for a tile of designs, one design a vector lane. `numpy_backend` explains the scheme.

A tile's whole state lives in `scratch`, a few kilobytes that stay in the first-level cache. Its arrays
are interleaved cell by cell, so a loop needs one pointer and constant offsets. Row i + 1 is cell i, or
the edge on its inner side. The first and the last row lie outside the cells.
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

_STATE, _RATE, _CHANGE, _OLDER, _INVERSE_CAPACITY, _CONDUCTANCE = range(6)
# A linear stack's further arrays, and any other's.
_OUTWARD, _INWARD, _EARLIER, _OUTER_PART, _INNER_PART, _ARRAYS = range(6, 12)
_TEMPERATURE, _FLUX, _LATENT = range(6, 9)
# The rows that come before the arrays.
_CONSTANTS, _READINGS = 0, job.CONSTANT_ROWS
_INVERSE_FILMS = _READINGS + job.READING_ROWS
_HEAD_ROWS = _INVERSE_FILMS + 2


def scratch_rows(cells: int) -> int:
    return _HEAD_ROWS + _ARRAYS * (cells + 2)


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
def _array(scratch: Array, which: int) -> Any:
    return rows(scratch, (_HEAD_ROWS + which) * lanes_of(scratch), _ARRAYS * lanes_of(scratch))


@_inlined
def _head(scratch: Array, row: int) -> Any:
    return rows(scratch, row * lanes_of(scratch), lanes_of(scratch))


@_inlined
def _copy(source: Any, target: Any, count: int, shift: int) -> None:
    for i in range(count):
        target[i + shift] = source[i]


@_inlined
def _linear_faces(scratch: Array, cells: int, steps: Floats, k: int, elapsed: Value) -> None:
    """Set each outside row to the temperature that drives the same heat through the film."""
    state, constants, inverse_film = _array(scratch, _STATE), _head(scratch, _CONSTANTS), _head(scratch, _INVERSE_FILMS)
    for side in range(2):
        face, column = job.FACES + job.FACE_ROWS * side, 2 * side
        ambient = constants[face + job.AMBIENT] + steps[k, VALUE + column] + steps[k, SLOPE + column] * elapsed
        flux = constants[face + job.FLUX] + steps[k, VALUE + column + 1] + steps[k, SLOPE + column + 1] * elapsed
        state[side * (cells + 1)] = ambient + flux * inverse_film[side]


@_inlined
def _first_stage(scratch: Array, cells: int, steps: Floats, k: int, euler: Value) -> None:
    """The rates at the step's start, with the heat that the mesh's correction owes."""
    state, rate, earlier = _array(scratch, _STATE), _array(scratch, _RATE), _array(scratch, _EARLIER)
    outward, inward = _array(scratch, _OUTWARD), _array(scratch, _INWARD)
    outer_part, inner_part = _array(scratch, _OUTER_PART), _array(scratch, _INNER_PART)
    change, older = _array(scratch, _CHANGE), _array(scratch, _OLDER)
    inverse_capacity, per_second = _array(scratch, _INVERSE_CAPACITY), 1 / steps[k, PAYBACK]
    paid, zero = full_like(euler, steps[k, LENGTH] * per_second), full_like(euler, 0.0)

    here, moved = state[1], state[1] - earlier[1]
    behind = here - state[0]
    entering = inner_part[0] * moved - outer_part[0] * (state[0] - earlier[0])
    earlier[0] = earlier[0] + paid * (state[0] - earlier[0])
    for i in range(1, cells + 1):
        following = state[i + 1]
        ahead, moved_next = following - here, following - earlier[i + 1]
        leaving = inner_part[i] * moved_next - outer_part[i] * moved
        first = inward[i] * ahead - outward[i] * behind + (entering - leaving) * inverse_capacity[i] * per_second
        rate[i], change[i], older[i], earlier[i] = first, euler * first, zero, earlier[i] + paid * moved
        here, behind, moved, entering = following, ahead, moved_next, leaving
    earlier[cells + 1] = earlier[cells + 1] + paid * moved


@_inlined
def _linear_stage(scratch: Array, cells: int, change: Any, older: Any, j: Value, euler: Value, outer: Value) -> None:
    """A linear stencil acts on the change itself, so a stage needs no state and loses no digits."""
    rate, outward, inward = _array(scratch, _RATE), _array(scratch, _OUTWARD), _array(scratch, _INWARD)
    mu = 2.0 - 1.0 / (j + 1.0)
    nu, push, here = 1.0 - mu, mu * euler, change[1]
    behind = here - outer
    for i in range(1, cells + 1):
        following = change[i + 1]
        ahead = following - here
        older[i] = push * (inward[i] * ahead + (rate[i] - outward[i] * behind)) + (mu * here + nu * older[i])
        here, behind = following, ahead


@_inlined
def _linear_step(scratch: Array, cells: int, steps: Floats, k: int, length: Value, stages: int) -> None:
    state, change, older = _array(scratch, _STATE), _array(scratch, _CHANGE), _array(scratch, _OLDER)
    euler, inverse_film = length * (4 / (stages * stages + stages - 2)), _head(scratch, _INVERSE_FILMS)
    outer_ramp = euler * (steps[k, SLOPE] + steps[k, SLOPE + 1] * inverse_film[0])
    inner_ramp = euler * (steps[k, SLOPE + 2] + steps[k, SLOPE + 3] * inverse_film[1])
    _first_stage(scratch, cells, steps, k, euler)

    # Two stages a turn, since swapping the arrays would make their offsets variable.
    j = elapsed = full_like(length, 0.0)
    for stage in range(1, stages, 2):
        j = j + 1.0
        elapsed = elapsed + j
        change[cells + 1] = elapsed * inner_ramp
        _linear_stage(scratch, cells, change, older, j, euler, elapsed * outer_ramp)
        if stage + 1 < stages:
            j = j + 1.0
            elapsed = elapsed + j
            older[cells + 1] = elapsed * inner_ramp
            _linear_stage(scratch, cells, older, change, j, euler, elapsed * outer_ramp)

    weight, newest = legendre_weight(stages), _array(scratch, _OLDER - stages % 2)
    for i in range(1, cells + 1):
        state[i] = state[i] + weight * newest[i]


@_inlined
def _fluxes(scratch: Array, cells: int, steps: Floats, k: int, elapsed: Value, melting: Any) -> None:
    """Turn the enthalpies in the temperature array into temperatures, and find every edge's flux.

    The outside rows hold the faces' temperatures, from which the next solve starts.
    """
    curves, molten = melting
    temperature, flux, constants = _array(scratch, _TEMPERATURE), _array(scratch, _FLUX), _head(scratch, _CONSTANTS)
    conductance, latent = _array(scratch, _CONDUCTANCE), _array(scratch, _LATENT)
    for i in range(1, cells + 1):
        if curves[i - 1, job.CURVE_PIECES]:
            temperature[i] = pointwise.temperature(
                temperature[i], latent[i], constants[job.INITIAL], curves, i - 1, molten
            )
    for i in range(1, cells):
        flux[i] = conductance[i] * (temperature[i] - temperature[i + 1])
    for side in range(2):
        column, edge, outside = 2 * side, side * cells, side * (cells + 1)
        ambient = steps[k, VALUE + column] + steps[k, SLOPE + column] * elapsed
        absorbed = steps[k, VALUE + column + 1] + steps[k, SLOPE + column + 1] * elapsed
        inflow, temperature[outside] = pointwise.face_inflow(
            constants, side, ambient, absorbed, temperature[edge + 1 - side], conductance[edge], temperature[outside]
        )
        flux[edge] = (1 - 2 * side) * inflow


@_inlined
def _general_step(scratch: Array, cells: int, steps: Floats, k: int, length: Value, stages: int, melting: Any) -> None:
    """Expects the fluxes of the step's start, and leaves those of its end."""
    state, rate = _array(scratch, _STATE), _array(scratch, _RATE)
    change, older = _array(scratch, _CHANGE), _array(scratch, _OLDER)
    trial, flux = _array(scratch, _TEMPERATURE), _array(scratch, _FLUX)
    inverse_capacity, euler = _array(scratch, _INVERSE_CAPACITY), length * (4 / (stages * stages + stages - 2))
    for i in range(1, cells + 1):
        rate[i] = (flux[i - 1] - flux[i]) * inverse_capacity[i]
        change[i], older[i] = euler * rate[i], full_like(length, 0.0)

    for j in range(1, stages + 1):
        b = legendre_weight(j)
        for i in range(1, cells + 1):
            trial[i] = state[i] + b * change[i]
            if j == stages:
                state[i] = trial[i]
        _fluxes(scratch, cells, steps, k, euler * (b * j * (j + 1) / 2), melting)
        if j < stages:
            mu = full_like(length, (2 * j + 1) / (j + 1))
            for i in range(1, cells + 1):
                excess = ((flux[i - 1] - flux[i]) * inverse_capacity[i] - rate[i]) * (1 / b)
                older[i] = mu * (change[i] + euler * (rate[i] + excess)) + (1.0 - mu) * older[i]
            change, older = older, change


@_inlined
def _load(scratch: Array, first: int, arrays: Any, melting: Any) -> None:
    constants, conductances, inverse_capacities, extras, _ = arrays
    cells, count = inverse_capacities.shape
    own, state, extra = _head(scratch, _CONSTANTS), _array(scratch, _STATE), rows(extras, first, count)
    conductance, inverse_capacity = _array(scratch, _CONDUCTANCE), _array(scratch, _INVERSE_CAPACITY)
    _copy(rows(constants, first, count), own, job.CONSTANT_ROWS, 0)
    _copy(rows(conductances, first, count), conductance, cells + 1, 0)
    _copy(rows(inverse_capacities, first, count), inverse_capacity, cells, 1)
    zero = full_like(own[0], 0.0)
    if melting is None:
        for i in range(cells + 2):
            state[i] = _array(scratch, _EARLIER)[i] = zero
            _array(scratch, _OUTER_PART)[i], _array(scratch, _INNER_PART)[i] = extra[i], extra[cells + 2 + i]
        for i in range(1, cells + 1):
            _array(scratch, _OUTWARD)[i] = conductance[i - 1] * inverse_capacity[i]
            _array(scratch, _INWARD)[i] = conductance[i] * inverse_capacity[i]
        for side in range(2):
            _head(scratch, _INVERSE_FILMS)[side] = 1.0 / own[job.FACES + job.FACE_ROWS * side + job.FILM]
    else:
        curves, molten = melting
        _array(scratch, _TEMPERATURE)[0] = _array(scratch, _TEMPERATURE)[cells + 1] = zero
        for i in range(cells):
            state[i + 1], _array(scratch, _LATENT)[i + 1] = zero, extra[i]
            if curves[i, job.CURVE_PIECES]:
                state[i + 1] = extra[i] * pointwise.molten_share(own[job.INITIAL], curves, i, molten)


@_inlined
def _probe(scratch: Array, resistances: Any, probes: Array, index: int, melting: Any) -> Value:
    cell, edge = probes[index, 0], probes[index, 1]
    if melting is None:
        state, conductance = _array(scratch, _STATE), _array(scratch, _CONDUCTANCE)
        return state[cell + 1] - resistances[index] * conductance[edge] * (state[edge] - state[edge + 1])
    return _array(scratch, _TEMPERATURE)[cell + 1] - resistances[index] * _array(scratch, _FLUX)[edge]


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
        constants, own, width = _head(scratch, _CONSTANTS), _head(scratch, _READINGS), lanes_of(scratch)
        state, edge, recorded = _array(scratch, _STATE), probes[0, 1], len(probes) if len(history) else 0
        for tile in range(0, count, width):
            # The last tile overlaps the one before it, so that every lane holds a design.
            first = min(tile, count - width)
            _load(scratch, first, arrays, melting)
            pointwise.reset(own)
            kept, to_probes = rows(history, first, count), rows(arrays[4], first, count)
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
                            _array(scratch, _TEMPERATURE)[i] = state[i]
                        _fluxes(scratch, cells, steps, k, zero, melting)
                    closing, inverse_length = _probe(scratch, to_probes, probes, 0, melting) + shift, 0.0
                opening, ratio = closing, length * inverse_length
                for index in range(recorded):
                    kept[2 * k * recorded + index] = _probe(scratch, to_probes, probes, index, melting)
                if stages[k]:
                    needed = pointwise.stage_count(rate, steps[k, LENGTH], stages[k])
                    applied += needed
                    if melting is None:
                        before = (state[edge], state[edge + 1])
                        _linear_step(scratch, cells, steps, k, length, needed)
                        _linear_faces(scratch, cells, steps, k, length)
                        changes = (state[edge] - before[0], state[edge + 1] - before[1])
                        weights = (_array(scratch, _OUTER_PART)[cells + 1], _array(scratch, _INNER_PART)[cells + 1])
                        lag, shift = pointwise.trailing(lag, weights, changes, length, ratio)
                    else:
                        _general_step(scratch, cells, steps, k, length, needed, melting)
                    closing = _probe(scratch, to_probes, probes, 0, melting) + shift
                for index in range(recorded):
                    kept[(2 * k + 1) * recorded + index] = _probe(scratch, to_probes, probes, index, melting)
                bend = bend_of(closing - opening, rise, ratio)
                rise, inverse_length = closing - opening, 1 / steps[k, LENGTH]
                observe(own, constants, settings, burn, steps[k, START], length, opening, closing, bend)
            own[job.STAGES] = zero + applied
            _copy(own, rows(readings, first, count), job.READING_ROWS, 0)

    return march
