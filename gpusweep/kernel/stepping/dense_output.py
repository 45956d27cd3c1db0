"""A face's temperature within a step, from its values at the ends of the last few steps."""

from typing import NamedTuple

from gpusweep.compiler.ops import Space, array, clip, maximum, minimum, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.stepping.time_grid import Step


class Parabola(NamedTuple):
    """opening + slope·x + bend·x², with x from 0 to 1 over the step."""

    opening: Value
    slope: Value
    bend: Value
    closing: Value

    def at(self, x: Value) -> Value:
        return (self.bend * x + self.slope) * x + self.opening

    def less(self, level: Value) -> "Parabola":
        return Parabola(self.opening - level, self.slope, self.bend, self.closing - level)

    def after(self, x: Value) -> "Parabola":
        """The part from x on, as a step of its own."""
        rest = 1.0 - x
        return Parabola(self.at(x), (self.slope + 2.0 * self.bend * x) * rest, self.bend * rest * rest, self.closing)

    def extremes(self) -> tuple[Value, Value]:
        turns = self.slope * (self.slope + 2.0 * self.bend) < 0.0
        vertex = where(turns, self.opening - 0.25 * self.slope * self.slope / self.bend, self.opening)
        least, most = minimum(self.opening, self.closing), maximum(self.opening, self.closing)
        return minimum(least, vertex), maximum(most, vertex)


class DenseOutput:
    """The rate of change would give the bend directly, but stiff modes spoil it."""

    def __init__(self, places: Space, *, pauses: bool = False) -> None:
        """Unless a design `pauses`, it has no step after one in which it was not active."""
        self._pauses, self._value = pauses, array(places)
        # Divided differences, and the times that they span.
        self._first, self._first_s = array(places), array(places)
        self._second, self._second_s = array(places), array(places)

    def restart(self, place: Index, value: Value) -> None:
        """Where the exposure jumps or bends, what went before says nothing."""
        self._value[place] = value
        self._first[place] = self._second[place] = 0.0
        self._first_s[place] = self._second_s[place] = 1.0

    def extend(self, place: Index, step: Step, closing: Value, level: Mask = False) -> Parabola:
        """The parabola that is closest to the cubic through the last four values. A `level` step opens as it closes."""
        opening, length_s = where(level, closing, self._value[place]), maximum(step.length_s, 1e-15)
        closing = where(step.active, closing, opening)
        first, second_s = (closing - opening) * step.per_s, length_s + self._first_s[place]
        second = where(step.number > 0.0, (first - self._first[place]) / second_s, 0.0)
        third = where(step.number > 1.0, (second - self._second[place]) / (length_s + self._second_s[place]), 0.0)
        bend = (third * (second_s - 0.5 * length_s) + second) * length_s * length_s
        # Ahead of a front, that would make the curve set off in a direction that neither step has taken.
        rise, earlier = closing - opening, self._first[place] * length_s
        slope = clip(rise - bend, minimum(minimum(rise, earlier), 0.0), maximum(maximum(rise, earlier), 0.0))
        slope = where(step.active, slope, 0.0)

        self._value[place] = closing
        found = (self._first, first), (self._first_s, length_s), (self._second, second), (self._second_s, second_s)
        for kept, value in found:
            kept[place] = where(step.active, value, kept[place]) if self._pauses else value
        return Parabola(opening, slope, rise - slope, closing)
