"""The burn integral. Its rate spans hundreds of powers of e, so the output is the integral's logarithm."""

import math

from gpusweep.compiler import ops
from gpusweep.compiler.ops import absolute, clip, exp, log, loop, maximum, minimum, variable, when, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.outputs.rows import SHIFTS
from gpusweep.kernel.stack import Stack
from gpusweep.kernel.stepping.dense_output import Parabola
from gpusweep.kernel.stepping.time_grid import Step
from gpusweep.model.burn import BurnBand
from gpusweep.model.units import ZERO_C_IN_K

# Straight pieces to a step, each integrated by Gauss's rule of two points.
_PIECES = 2
_GAUSS_POINT = 0.5 / math.sqrt(3)
# Powers of e between which float32 keeps the digits of e^x - 1.
_LEAST_POWER = 1e-3
_LARGEST_POWER = 60.0
# As a share of a step. Where the rate is nearly 0, Newton's method would overshoot.
_LARGEST_CORRECTION = 0.2


def _log_rate(band: BurnBand, skin_c: Value) -> Value:
    return math.log(band.frequency_per_s) - band.activation_k / (skin_c + ZERO_C_IN_K)


class Burn:
    def __init__(self, bands: tuple[BurnBand, ...], stack: Stack, row: int, time_row: int | None) -> None:
        """The rows are the first for the integral, and for the time at which it reaches 1, if that is wanted."""
        self._bands, self._initial_c, self._band_k = bands, stack.conditions.initial_c, stack.resolution.band_k
        buffer = stack.launch.outputs
        # The integral is e^scale times a sum in the buffer. The scale follows the highest rate so far.
        self._scale, self._buffer, self._row, self._time_row = variable(0.0), buffer, row, time_row
        # By shift: the integral as the step began.
        self._before = ops.array(ops.Space("shift", SHIFTS))
        for shift in loop(0, SHIFTS):
            buffer[row + shift] = 0.0
            if time_row is not None:
                buffer[time_row + shift], self._before[shift] = math.inf, 0.0

    def observe(self, step: Step, curve: Parabola, top: Value, bottom: Value) -> None:
        hottest_c, coldest_c = top + self._initial_c + self._band_k, bottom + self._initial_c - self._band_k
        for band in self._bands:
            within = step.active & (hottest_c > band.from_c) & (coldest_c <= band.to_c)
            for _ in when(within):
                highest = _log_rate(band, clip(hottest_c, band.from_c, band.to_c))
                scale = where(within, maximum(self._scale.value, highest), self._scale.value)
                shrink = exp(self._scale.value - scale)
                self._scale.value = scale
                for shift in loop(0, SHIFTS):
                    rate = self._mean_rate(band, curve, self._initial_c + (shift - 1.0) * self._band_k)
                    total = self._buffer[self._row + shift]
                    self._buffer[self._row + shift] = where(within, shrink * total + step.length_s * rate, total)

        if self._time_row is not None:
            for _ in when(step.active & (hottest_c > self._bands[0].from_c) & (self._before[0] < 1.0)):
                for shift in loop(0, SHIFTS):
                    self._note_time(step, curve, shift, self._time_row + (SHIFTS - 1) - shift)

    def _note_time(self, step: Step, curve: Parabola, shift: Index, row: Index) -> None:
        """A first guess takes the rate to grow exponentially within the step, and Newton's method corrects it once."""
        total, before = self._buffer[self._row + shift], self._before[shift]
        after = where(total > 0.0, exp(minimum(log(total) + self._scale.value, _LARGEST_POWER)), 0.0)
        reaches = step.active & (before < 1.0) & (after >= 1.0)
        for _ in when(reaches):
            zero_c = self._initial_c + (shift - 1.0) * self._band_k
            growth = self._log_rate(curve.closing + zero_c) - self._log_rate(curve.opening + zero_c)
            growth = where(absolute(growth) > _LEAST_POWER, clip(growth, -_LARGEST_POWER, _LARGEST_POWER), _LEAST_POWER)
            share = log(1.0 + (1.0 - before) / (after - before) * (exp(growth) - 1.0)) / growth
            part = Parabola(curve.opening, share * curve.slope, share * share * curve.bend, curve.at(share))
            # Both over e^scale, for a step of length 1.
            lacking = (1.0 - before) * step.per_s * exp(minimum(-self._scale.value, _LARGEST_POWER))
            lacking = lacking - share * sum(self._mean_rate(band, part, zero_c) for band in self._bands)
            correction = lacking * exp(self._scale.value - self._log_rate(part.closing + zero_c))
            share = share + clip(correction, -_LARGEST_CORRECTION, _LARGEST_CORRECTION)
            self._buffer[row] = where(reaches, step.start_s + step.length_s * clip(share, 0.0, 1.0), self._buffer[row])
        self._before[shift] = where(step.active & (before < 1.0), after, before)

    def _log_rate(self, skin_c: Value) -> Value:
        rate = _log_rate(self._bands[0], skin_c)
        for band in self._bands[1:]:
            rate = where(skin_c > band.from_c, _log_rate(band, skin_c), rate)
        return rate

    def _mean_rate(self, band: BurnBand, curve: Parabola, zero_c: Value) -> Value:
        total = variable(0.0)
        for piece in loop(0, _PIECES):
            x = piece * (1.0 / _PIECES)
            opening, middle, closing = curve.at(x), curve.at(x + 0.5 / _PIECES), curve.at(x + 1.0 / _PIECES)
            # The line with the piece's own mean: a chord would lie below every peak.
            lift = zero_c + (2 / 3) * (middle - 0.5 * (opening + closing))
            start_c, end_c = opening + lift, closing + lift
            # The rate jumps at a band's ends, so integrate over just the part of the piece inside it.
            a, b = clip(start_c, band.from_c, band.to_c), clip(end_c, band.from_c, band.to_c)
            inside = where((start_c > band.from_c) & (start_c <= band.to_c), 1.0, 0.0)
            share = where(start_c == end_c, inside, (b - a) / (end_c - start_c))
            centre_c, half_k = 0.5 * (a + b), _GAUSS_POINT * (b - a)
            for skin_c in (centre_c - half_k, centre_c + half_k):
                total.value = share * exp(_log_rate(band, skin_c) - self._scale.value) + total.value
        return total.value * (0.5 / _PIECES)

    def finish(self) -> None:
        for shift in loop(0, SHIFTS):
            total = self._buffer[self._row + shift]
            self._buffer[self._row + shift] = where(total > 0.0, log(total) + self._scale.value, -math.inf)
