"""When, and for how long, a temperature is past a level."""

import math
from typing import NamedTuple

from gpusweep.compiler.ops import Values, absolute, clip, exp, log, loop, maximum, minimum, sqrt, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.outputs.rows import SHIFTS
from gpusweep.kernel.stepping.dense_output import Parabola
from gpusweep.kernel.stepping.time_grid import Step
from gpusweep.model.stack.backings import CALORIMETER_J_M2_K, STOLL_J_M2, STOLL_POWER

# The Stoll curve starts at 0, which a calorimeter that is warmer by the band would be past at once.
_STOLL_START_S = 1e-3


class _Spell(NamedTuple):
    # Shares of the step. The entry means nothing if the length is 0.
    length: Value
    entry: Value


class ThresholdRows(NamedTuple):
    """Where the three shifts of each time start in the buffer. None for a time that is not wanted."""

    total: int | None
    first: int | None


class Threshold:
    """The time spent past a level, and when that first happens. `sign` is 1 for above and -1 for below."""

    def __init__(self, level: Value, sign: float, band_k: Value, buffer: Values, rows: ThresholdRows) -> None:
        self.level, self.sign, self.band_k = level, sign, band_k
        # Steps that are clear of the band count alike for all three shifts.
        self._clear_total, self._clear_first = variable(0.0), variable(math.inf)
        # The few others go straight to the buffer, which spares a GPU's registers.
        self._buffer, self._rows = buffer, rows
        for shift in loop(0, SHIFTS):
            if rows.total is not None:
                buffer[rows.total + shift] = 0.0
            if rows.first is not None:
                buffer[rows.first + SHIFTS - 1 - shift] = math.inf

    def _add(self, shift: Index, length_s: Value, entered_s: Value) -> None:
        buffer, (total, first) = self._buffer, self._rows
        if total is not None:
            buffer[total + shift] = buffer[total + shift] + length_s
        if first is not None:
            # The further past, the sooner.
            row = first + SHIFTS - 1 - shift
            buffer[row] = minimum(buffer[row], entered_s)

    def observe(self, step: Step, curve: Parabola, top: Value, bottom: Value) -> None:
        level = self.level
        least, most = (bottom - level, top - level) if self.sign > 0 else (level - top, level - bottom)
        clear = step.active & (least > self.band_k)
        self._clear_total.value = self._clear_total.value + where(clear, step.length_s, 0.0)
        self._clear_first.value = minimum(self._clear_first.value, where(clear, step.start_s, math.inf))

        near = step.active & (least <= self.band_k) & (most >= -self.band_k)
        for _ in when(near):
            for shift in loop(0, SHIFTS):
                excess = self.sign * (curve.opening - self.level) + (shift - 1.0) * self.band_k
                spell = _spell(self.sign * curve.bend, self.sign * curve.slope, excess)
                entered_s = where(near & (spell.length > 0.0), step.start_s + step.length_s * spell.entry, math.inf)
                self._add(shift, where(near, step.length_s * spell.length, 0.0), entered_s)

    def finish(self) -> None:
        for shift in loop(0, SHIFTS):
            self._add(shift, self._clear_total.value, self._clear_first.value)


def _spell(a: Value, b: Value, c: Value) -> _Spell:
    """Where in 0 ≤ x ≤ 1 a·x² + b·x + c is positive."""
    a = where(absolute(a) < 1e-20, -1e-20, a)
    discriminant = b * b - 4.0 * a * c
    root = sqrt(maximum(discriminant, 0.0))
    # This form of the roots keeps its digits when the parabola is nearly a line.
    q = -0.5 * (b + where(b < 0.0, -root, root))
    q = where(absolute(q) < 1e-30, 1e-30, q)
    one, other = clip(q / a, 0.0, 1.0), clip(c / q, 0.0, 1.0)
    between = where(discriminant > 0.0, absolute(one - other), 0.0)
    entry = where(c > 0.0, 0.0, where(a < 0.0, minimum(one, other), maximum(one, other)))
    return _Spell(where(a < 0.0, between, 1.0 - between), entry)


class Crossing:
    """The first time at which an excess is positive."""

    def __init__(self, band_k: Value, buffer: Values, row: int) -> None:
        self._band_k, self._buffer, self._latest_row = band_k, buffer, row + SHIFTS - 1
        for shift in loop(0, SHIFTS):
            buffer[row + shift] = math.inf

    @property
    def is_awaited(self) -> Mask:
        return self._buffer[self._latest_row] == math.inf

    def observe(self, step: Step, excess: Parabola) -> None:
        buffer, near = self._buffer, step.active & self.is_awaited & (excess.extremes()[1] >= -self._band_k)
        for _ in when(near):
            for shift in loop(0, SHIFTS):
                spell = _spell(excess.bend, excess.slope, excess.opening + (shift - 1.0) * self._band_k)
                entered_s = where(near & (spell.length > 0.0), step.start_s + step.length_s * spell.entry, math.inf)
                buffer[self._latest_row - shift] = minimum(buffer[self._latest_row - shift], entered_s)


def past_stoll(step: Step, rise: Parabola) -> Parabola:
    """A calorimeter's rise, less that at which it has stored the heat of the Stoll curve."""
    times_s = (
        maximum(time_s, _STOLL_START_S) for time_s in (step.start_s, 0.5 * (step.start_s + step.end_s), step.end_s)
    )
    opening, middle, closing = (
        (STOLL_J_M2 / CALORIMETER_J_M2_K) * exp(STOLL_POWER * log(time_s)) for time_s in times_s
    )
    bend = 2.0 * (opening + closing) - 4.0 * middle
    slope = rise.slope - (closing - opening - bend)
    return Parabola(rise.opening - opening, slope, rise.bend - bend, rise.closing - closing)
