"""Latent heat. It is integrated as enthalpy, so that no step can skip it, and sits at the elements' middle nodes."""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import clip, repeat_while, take, variable, when, where
from gpusweep.kernel.inputs import SegmentRow


class Warmth(NamedTuple):
    temperature: Value
    # Kelvin of temperature for each kelvin of enthalpy.
    slope: Value


class Melt(NamedTuple):
    """One segment's curve. Enthalpy is in kelvin: the temperature, plus `latent_k` times the molten share."""

    table: Value
    curve: SegmentRow
    start: Value
    spacing_k: Value
    latent_k: Value

    def enthalpy(self, temperature: Value) -> Value:
        position = clip((temperature - self.start) / self.spacing_k, 0.0, 1.0 * self.curve.pieces)
        piece = np.minimum(np.floor(position), self.curve.pieces - 1.0)
        below, above = take(self.table, self.curve.start, piece), take(self.table, self.curve.start + 1, piece)
        return temperature + self.latent_k * (below + (position - piece) * (above - below))

    def warmth(self, enthalpy: Value, guess: Value) -> Warmth:
        """The temperature that is guessed changes only how soon the answer is found."""
        excess = enthalpy - self.start
        melting = (excess > 0.0) & (excess < self.latent_k + self.curve.pieces * self.spacing_k)
        temperature, slope = variable(where(excess > 0.0, enthalpy - self.latent_k, enthalpy)), variable(1.0)
        for _ in when(melting):
            found = self._search(where(melting, excess, 0.0), where(melting, guess - self.start, 0.0), melting)
            temperature.value = where(melting, self.start + found.temperature, temperature.value)
            slope.value = where(melting, found.slope, 1.0)
        return Warmth(temperature.value, slope.value)

    def _search(self, excess: Value, guess: Value, melting: Value) -> Warmth:
        """From the start of melting. Where the pieces lie in enthalpy depends on each design's latent heat.

        So this is Newton's method, kept between the `first` and the `last` piece that the answer may be in.
        """
        per_k, first, last = 1.0 / self.spacing_k, variable(0.0), variable(where(melting, self.curve.pieces - 1.0, 0.0))
        # Written so that a guess of NaN gives the first piece.
        piece = variable(where(guess > 0.0, np.minimum(np.floor(guess * per_k), last.value), 0.0))
        temperature, slope, missed = variable(0.0), variable(1.0), variable(1.0)
        for _ in repeat_while(lambda: missed.value > 0.0):
            tried = piece.value
            below, above = take(self.table, self.curve.start, tried), take(self.table, self.curve.start + 1, tried)
            opening = tried * self.spacing_k + self.latent_k * below
            closing = (tried + 1.0) * self.spacing_k + self.latent_k * above
            slope.value = self.spacing_k / (self.spacing_k + self.latent_k * (above - below))
            temperature.value = tried * self.spacing_k + (excess - opening) * slope.value

            too_far, too_near = (excess < opening) & (tried > first.value), (excess >= closing) & (tried < last.value)
            missed.value = where(too_far | too_near, 1.0, 0.0)
            first.value = where(too_near, tried + 1.0, first.value)
            last.value = where(too_far, tried - 1.0, last.value)
            next_target = np.floor(temperature.value * per_k)
            within = (next_target >= first.value) & (next_target <= last.value)
            following = where(within, next_target, np.floor(0.5 * (first.value + last.value)))
            piece.value = where(too_far | too_near, following, tried)
        return Warmth(temperature.value, slope.value)
