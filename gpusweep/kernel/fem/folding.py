"""Folding: leaving out nodes that would make the explicit stepper stiff, where a bound shows that this costs little.

Each design gets a budget in kelvin, and spends it on three simplifications:

- The first or the last layer loses its nodes. Its neighbour takes on some of its capacity, and the skin is delayed.
- A segment that hardly resists, such as a foil, is shorted, and its capacity goes to one node.
- A segment that hardly stores heat, such as a film of air, keeps only its resistance.

"The bound on folding" in docs/trust.md derives the error of each. The bounds hold for the skin of a plain, linear stack
that is driven from outside alone, so nothing else is folded.
"""

import math
from typing import NamedTuple

from gpusweep.compiler.ops import Values, array, loop, maximum, minimum, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.stack import Stack, parallel

# A signal within a range of 1 that has passed three first-order lags accelerates by at most this over
# τ₁τ₂ + τ₁τ₃ + τ₂τ₃. It does so when two are equal and the third vanishes.
ACCELERATION = 1 + math.exp(-2)
# The skin is taken to swing by at least this many budgets. Folding then moves no time constant that the bounds rely on
# by more than a hundredth, and never takes a stack's last capacity.
_LEAST_SWING = 100.0


class _End(NamedTuple):
    """A first or a last layer, together with its film."""

    # What it delays the skin by, and the capacity that its neighbour takes on.
    delay_s: Value
    capacity: Value
    # The error of replacing it by those, for each K/s² at which the skin can accelerate.
    error_s2: Value


class Folding:
    """The stack as it is meshed. Without `allowed`, that is the stack itself."""

    def __init__(self, stack: Stack, *, allowed: bool) -> None:
        self._stack = stack
        # By segment.
        self.resistance, self.capacity = stack.resistance, stack.capacity
        # By face, in J/(m²·K): what folded segments have left there. None if nothing is folded.
        self.lumped: Values | None = None
        # The skin follows the folded stack's by this long.
        self.delay_s: Value = 0.0
        if allowed and stack.features.plain and stack.features.linear and not stack.features.cools:
            self._fold()

    def _fold(self) -> None:
        stack, last = self._stack, self._stack.segments
        self.resistance, self.capacity, self.lumped = array(stack.faces), array(stack.faces), array(stack.faces)
        # By face: the resistance from there to the outer and to the inner surroundings.
        self._outwards, self._inwards = array(stack.faces), array(stack.faces)
        self._outwards[0], self._inwards[last] = stack.outer.film_resistance, stack.inner.film_resistance
        self.lumped[0] = 0.0
        for segment in loop(0, last):
            self._outwards[segment + 1] = self._outwards[segment] + stack.resistance[segment]
            self.resistance[segment], self.capacity[segment] = stack.resistance[segment], stack.capacity[segment]
            self.lumped[segment + 1] = 0.0
        for segment in loop(0, last, backwards=True):
            self._inwards[segment] = self._inwards[segment + 1] + stack.resistance[segment]
        self._conductance = 1.0 / (self._outwards[last] + self._inwards[last])

        outer, inner = stack.outer, stack.inner
        at_rest = (inner.largest_flux == 0.0) & (inner.hottest == 0.0) & (inner.coldest == 0.0)
        budget_k = where(at_rest, stack.resolution.folding_k, 0.0)
        # The range of the outer surroundings, with a flux as the temperature that would drive it through the film.
        range_k = maximum(outer.hottest, 0.0) - minimum(outer.coldest, 0.0)
        range_k = range_k + (maximum(outer.most_flux, 0.0) - minimum(outer.least_flux, 0.0)) * outer.film_resistance
        flux = range_k * self._conductance
        swing_k = maximum(flux * self._inwards[stack.launch.watched], _LEAST_SWING * budget_k)
        left_k = budget_k - self._fold_ends(swing_k, budget_k)
        self._fold_segments(swing_k, flux, left_k / (1.0 * last))

    def _fold_ends(self, swing_k: Value, budget_k: Value) -> Value:
        """Returns the error that this spends."""
        stack, last = self._stack, self._stack.segments
        assert self.lumped is not None
        acceleration = ACCELERATION * swing_k / self._lags_s2()
        outer = self._end(0, stack.outer.film_resistance, self._inwards[1])
        inner = self._end(last - 1, stack.inner.film_resistance, self._outwards[last - 1])
        # The delay must leave some of the run to be solved.
        delay_s = outer.delay_s + inner.delay_s
        possible = (stack.launch.watched == last) & (2.0 * delay_s < stack.conditions.duration_s)
        spent_k: Value = 0.0
        # The inner layer comes first, since it is most often air, and so the stiffer.
        for end, segment, face in ((inner, last - 1, last - 1), (outer, 0, 1)):
            total_k = spent_k + acceleration * end.error_s2
            folds = possible & (total_k < budget_k)
            spent_k = where(folds, total_k, spent_k)
            self.capacity[segment] = where(folds, 0.0, self.capacity[segment])
            self.lumped[face] = where(folds, end.capacity, self.lumped[face])
            self.delay_s = self.delay_s + where(folds, end.delay_s, 0.0)
        return spent_k

    def _end(self, segment: Index, film: Value, beyond: Value) -> _End:
        """`beyond` is the resistance from its far face to the other surroundings."""
        resistance, capacity = self._stack.resistance[segment], self._stack.capacity[segment]
        whole = film + resistance
        # The shares of the film and of the layer in their resistance.
        a, b = film / whole, resistance / whole
        delay_s = resistance * capacity * (0.5 * a + (1 / 6) * b)
        # The capacity that is passed on follows its node with a lag. This is their product.
        lagging = resistance * capacity * capacity * (a * a * (1 / 3 - 0.25 * b) + a * b * (0.25 - b / 6.0))
        lagging = lagging + resistance * capacity * capacity * b * b * (1 / 20 - b / 36.0)
        error_s2 = 0.5 * delay_s * delay_s + parallel(whole, beyond) * lagging
        return _End(delay_s, capacity * (a + (1 / 3) * b * b), error_s2)

    def _lags_s2(self) -> Value:
        """At most τ₁τ₂ + τ₁τ₃ + τ₂τ₃ of the three slowest time constants, whether or not the end layers are folded."""
        stack, last = self._stack, self._stack.segments
        # By face: for the two segments that meet there, unless one is an end layer.
        pairs, found = array(stack.faces), variable(0.0)
        pairs[1] = pairs[last - 1] = 0.0
        for face in loop(2, last - 1):
            first, second = ((stack.resistance[neighbour], stack.capacity[neighbour]) for neighbour in (face - 1, face))
            pairs[face] = self._two_parts_s2(self._outwards[face - 1], first, second, self._inwards[face + 1])
        # Three parts: the halves of one segment, and a neighbour of it.
        for segment in loop(1, last - 1):
            half = 0.5 * stack.resistance[segment], 0.5 * stack.capacity[segment]
            halves = self._two_parts_s2(self._outwards[segment], half, half, self._inwards[segment + 1])
            found.value = maximum(found.value, halves + maximum(pairs[segment], pairs[segment + 1]))
        return found.value

    def _two_parts_s2(
        self, outwards: Value, first: tuple[Value, Value], second: tuple[Value, Value], inwards: Value
    ) -> Value:
        """The product of the time constants of two adjacent parts that each warm evenly, given as (R, C)."""
        (first_r, first_c), (second_r, second_c) = first, second
        # From each part's middle to the surroundings on its side, and between the middles.
        before, behind, between = outwards + 0.5 * first_r, inwards + 0.5 * second_r, 0.5 * (first_r + second_r)
        # The determinant of their mean resistances, in a form that keeps its digits beside an insulated face.
        coupled = (2 / 3) * before * behind - (1 / 6) * (first_r * behind + second_r * before)
        return first_c * second_c * (between * (coupled * self._conductance) + (1 / 36) * first_r * second_r)

    def _fold_segments(self, swing_k: Value, flux: Value, each_k: Value) -> None:
        """`flux` is the most that steady surroundings drive through the stack, and `each_k` a segment's budget."""
        stack, watched = self._stack, self._stack.launch.watched
        assert self.lumped is not None
        # The skin changes no faster than the slowest segment before it allows. What lies behind it counts as held.
        slowest_s, behind = variable(0.0), variable(where(watched == stack.segments, stack.inner.film_resistance, 0.0))
        for segment in loop(0, watched, backwards=True):
            before, across = self._outwards[segment], stack.resistance[segment]
            mean = before * behind.value + across * ((1 / 3) * (before + behind.value) + (1 / 12) * across)
            slowest_s.value = maximum(
                slowest_s.value, self.capacity[segment] * (mean / (before + across + behind.value))
            )
            behind.value = behind.value + across
        rate_k_s = swing_k / slowest_s.value

        for segment in loop(0, stack.segments):
            resistance, capacity = self.resistance[segment], self.capacity[segment]
            shorts = resistance * (flux + 2.0 * stack.total_capacity * rate_k_s) < each_k
            to_surroundings = parallel(self._outwards[segment + 1], self._inwards[segment])
            # The skin keeps its node, unless it is on the inner face.
            may_empty = (segment + 1 < watched) | (segment + 1 > watched) | (watched == stack.segments)
            empties = may_empty & (capacity * to_surroundings * rate_k_s < each_k)
            self.resistance[segment] = where(shorts, 0.0, resistance)
            self.capacity[segment] = where(shorts | empties, 0.0, capacity)
            self.lumped[segment + 1] = self.lumped[segment + 1] + where(shorts, capacity, 0.0)
