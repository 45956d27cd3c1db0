"""What happens to one design at one point: a face's heat balance, melting, and the running readings.

NumPy runs these functions on whole rows of designs, and Numba compiles them for a vector register
of designs (see `simd`). So a branch may only ask about all designs at once. `cuda/march.cu` mirrors them.
"""

import math

import numpy as np

from gpusweep.arrays import Array, Floats, Value
from gpusweep.model.values import ZERO_C_IN_K
from gpusweep.numerics import job
from gpusweep.numerics.plan import stable_stages

_TINY = 1e-20
# Newton's method converges quadratically, so the error left after such a step is about 1e-8 K.
FACE_STEP_K = 2e-3
MOST_FACE_STEPS = 60
FEW_STAGES, MOST_STAGES = 5, 1e7
BURN_PIECES = 4
GAUSS_POINT = 0.5 / math.sqrt(3)


# The operations that `simd` implements for registers. NumPy's own names are taken inside Numba.
def where(condition: Value, yes: Value, no: Value) -> Value:
    return np.where(condition, yes, no)


def minimum(a: Value, b: Value) -> Value:
    return np.minimum(a, b)


def maximum(a: Value, b: Value) -> Value:
    return np.maximum(a, b)


def sqrt(x: Value) -> Value:
    return np.sqrt(x)


def exp(x: Value) -> Value:
    return np.exp(x)


def some(condition: Value) -> bool:
    return bool(condition.any())


def take(table: Floats, index: Value) -> Value:
    return table[index.astype(np.intp)]


def full_like(x: Value, number: float) -> Value:
    return np.full_like(x, number)


def clip(x: Value, low: float, high: float) -> Value:
    return minimum(maximum(x, low), high)


def legendre_weight(stage: int) -> float:
    """RKL2's b_j."""
    return 1 / 3 if stage < 2 else (stage * stage + stage - 2) / (2 * stage * (stage + 1))


def stage_count(rate: float, length: float, planned: int) -> int:
    """What these designs need. The error grows below five stages, so it must be the plan's error too."""
    needed = stable_stages(rate, length)
    return max(min(planned, FEW_STAGES), math.ceil(needed) if needed < MOST_STAGES else 2)


def trailing(lag: Value, weights: Value, changes: Value, length: Value, ratio: Value) -> tuple[Value, Value]:
    """The correction to the skin's temperature in the middle of this step, and extrapolated to its end.

    It is smoothed over its own time, so that no jump makes it spike. `ratio` is as in `bend_of`.
    """
    memory = abs(weights[0]) + abs(weights[1]) + _TINY
    middle = (weights[0] * changes[0] + weights[1] * changes[1] + memory * lag) / (length + memory)
    return middle, middle + (middle - lag) * (ratio / (1.0 + ratio))


def face_inflow(
    constants: Array, side: int, ambient: Value, flux: Value, cell: Value, conductance: Value, face: Value
) -> tuple[Value, Value]:
    """The heat that enters through a face, and the face's temperature, starting from a guess at it."""
    rows = job.FACES + job.FACE_ROWS * side
    film, natural = constants[rows + job.FILM], constants[rows + job.NATURAL]
    radiation, kelvin = constants[rows + job.RADIATION], constants[job.INITIAL] + ZERO_C_IN_K
    ambient = ambient + constants[rows + job.AMBIENT]
    offered = flux + constants[rows + job.FLUX] + film * (ambient - cell)
    resistance, far = 1.0 / conductance, ambient + kelvin
    inflow = offered
    if not some(natural + radiation > 0.0):
        return offered / (1.0 + film * resistance), face
    for _ in range(MOST_FACE_STEPS):
        gap, near = ambient - face, maximum(face + kelvin, 0.0)
        convection = natural * sqrt(sqrt(abs(gap)))
        gain = (convection + radiation * (far + near) * (far * far + near * near)) * gap
        slope = 1.25 * convection + 4.0 * radiation * near * near * near
        inflow = (offered + gain + slope * (face - cell)) / (1.0 + (film + slope) * resistance)
        previous, face = face, cell + resistance * inflow
        if not some(abs(face - previous) > FACE_STEP_K):
            break
    return inflow, face


def molten_share(initial: Value, curves: Floats, cell: int, molten: Floats) -> Value:
    """The share of a cell that is molten at the initial temperature."""
    start = curves[cell, job.CURVE_START] - initial
    return _invert(full_like(initial, 0.0), full_like(initial, 0.0), start, curves, cell, molten)


def temperature(enthalpy: Value, latent: Value, initial: Value, curves: Floats, cell: int, molten: Floats) -> Value:
    """Solve T + latent·molten(T) = enthalpy, all in kelvin."""
    start = curves[cell, job.CURVE_START] - initial
    return enthalpy - latent * _invert(enthalpy, latent, start, curves, cell, molten)


def _invert(enthalpy: Value, latent: Value, start: Value, curves: Floats, cell: int, molten: Floats) -> Value:
    offset, pieces = curves[cell, job.CURVE_OFFSET], curves[cell, job.CURVE_PIECES]
    spacing, excess = curves[cell, job.CURVE_SPACING], enthalpy - start
    if not some((excess > 0.0) & (excess < latent + pieces * spacing)):
        return where(excess > 0.0, 1.0, 0.0)
    piece, below, above = full_like(excess, 0.0), full_like(excess, 0.0), full_like(excess, 1.0)
    stride = pieces / 2
    while stride >= 1:
        share = take(molten, piece + (offset + stride))
        past = (piece + stride) * spacing + latent * share <= excess
        piece = where(past, piece + stride, piece)
        below, above = where(past, share, below), where(past, above, share)
        stride /= 2
    within = (excess - piece * spacing - latent * below) / (spacing + latent * (above - below))
    return below + (above - below) * clip(within, 0.0, 1.0)


def reset(readings: Array) -> None:
    zero = full_like(readings[0], 0.0)
    for row in range(job.READING_ROWS):
        first = job.FIRST_ABOVE <= row < job.FIRST_ABOVE + 3 or job.FIRST_BELOW <= row < job.FIRST_BELOW + 3
        readings[row] = zero + (math.inf if first else 0.0)


def bend_of(rise: Value, previous_rise: Value, ratio: Value) -> Value:
    """The x² term of the parabola through the last three values, x running from 0 to 1 over the step.

    `ratio` is this step's length over the last one's, or 0 to draw a straight line after a restart.
    """
    return (rise - ratio * previous_rise) * (ratio / (1.0 + ratio))


def observe(
    readings: Array, constants: Array, settings: tuple[float, bool, bool], burn: Floats,
    time: float, length: Value, opening: Value, closing: Value, bend: Value,
) -> None:  # fmt: skip
    """Fold one step of the skin's history into the readings."""
    band, watch_above, watch_below = settings
    # A design whose own duration is over takes steps of no length, and must see nothing new.
    opening = where(length > 0.0, opening, readings[job.FINAL])
    closing = where(length > 0.0, closing, readings[job.FINAL])
    slope = closing - opening - bend
    top, bottom = maximum(opening, closing), minimum(opening, closing)
    turns = slope * (slope + 2.0 * bend) < 0.0
    if some(turns):
        vertex = where(turns, opening - slope * slope / (4.0 * where(turns, bend, 1.0)), opening)
        top, bottom = maximum(top, vertex), minimum(bottom, vertex)
    readings[job.PEAK] = maximum(readings[job.PEAK], top)
    readings[job.LOWEST] = minimum(readings[job.LOWEST], bottom)
    readings[job.FINAL] = closing

    for side in range(2):
        if not (watch_below if side else watch_above):
            continue
        sign, level = 1.0 - 2 * side, constants[job.ABOVE + side]
        total = job.TIME_BELOW if side else job.TIME_ABOVE
        near = some((top + band >= level) & (bottom - band <= level))
        excess = sign * (opening - level)
        share, entry = where(excess > 0.0, 1.0, 0.0), where(excess > 0.0, 0.0, math.inf)
        for shift in range(3):
            if near:
                share, entry = _spell(excess + sign * band * (shift - 1), sign * slope, sign * bend)
            readings[total + shift] = readings[total + shift] + length * share
            entered = time + maximum(length, _TINY) * entry
            readings[total + 3 + shift] = minimum(readings[total + 3 + shift], entered)

    initial = constants[job.INITIAL]
    for model in range(len(burn)):
        if some(top + initial + band > burn[model, job.BURN_FROM]):
            for shift in range(3):
                rate = _mean_burn_rate(opening + initial + band * (shift - 1), slope, bend, burn, model)
                readings[job.BURN + shift] = readings[job.BURN + shift] + length * rate


def _spell(c: Value, b: Value, a: Value) -> tuple[Value, Value]:
    """For how much of 0 ≤ x ≤ 1 a·x² + b·x + c is positive, and where it first is."""
    a = where(abs(a) < _TINY, -_TINY, a)
    discriminant = b * b - 4.0 * a * c
    root = sqrt(maximum(discriminant, 0.0))
    # This form of the roots keeps its digits when the parabola is nearly a line.
    q = -0.5 * (b + where(b < 0.0, -root, root))
    q = where(abs(q) < 1e-30, 1e-30, q)
    one, other = clip(q / a, 0.0, 1.0), clip(c / q, 0.0, 1.0)
    between = where(discriminant > 0.0, abs(one - other), 0.0)
    share = where(a < 0.0, between, 1.0 - between)
    entry = where(c > 0.0, 0.0, where(a < 0.0, minimum(one, other), maximum(one, other)))
    return share, where(share > 0.0, entry, math.inf)


def _mean_burn_rate(opening_c: Value, slope: Value, bend: Value, burn: Floats, model: int) -> Value:
    """The step's mean damage rate from one temperature band of the model."""
    low, high = burn[model, job.BURN_FROM], burn[model, job.BURN_TO]
    log_frequency, activation = burn[model, job.BURN_LOG_FREQUENCY], burn[model, job.BURN_ACTIVATION]
    total, start = full_like(slope, 0.0), opening_c
    for piece in range(1, BURN_PIECES + 1):
        x = piece / BURN_PIECES
        end = opening_c + x * (slope + x * bend)
        # The rate jumps at a band's ends, so integrate over just the part of the piece inside it.
        a, b = clip(start, low, high), clip(end, low, high)
        level = abs(end - start) < 1e-9
        inside = where((start > low) & (start <= high), 1.0, 0.0)
        share = where(level, inside, (b - a) / where(level, 1.0, end - start))
        middle, half = 0.5 * (a + b) + ZERO_C_IN_K, GAUSS_POINT * (b - a)
        rates = exp(log_frequency - activation / (middle - half)) + exp(log_frequency - activation / (middle + half))
        total = total + share * rates
        start = end
    return total * (0.5 / BURN_PIECES)
