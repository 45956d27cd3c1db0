"""Latent heat. It is marched as enthalpy, so that no step can skip it, and sits at the elements' middle nodes."""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.kernel.inputs import SegmentRow
from gpusweep.kernel.ops import cell, clip, loop, take, when, where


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

    def warmth(self, enthalpy: Value) -> Warmth:
        excess = enthalpy - self.start
        melting = (excess > 0.0) & (excess < self.latent_k + self.curve.pieces * self.spacing_k)
        temperature, slope = cell(where(excess > 0.0, enthalpy - self.latent_k, enthalpy)), cell(1.0)
        for _ in when(melting):
            # Bisection, since where the pieces lie in enthalpy depends on each design's latent heat.
            piece, below, above, stride = cell(0.0), cell(0.0), cell(1.0), cell(0.5 * self.curve.pieces)
            for _ in loop(0, self.curve.halvings):
                tried = piece.value + stride.value
                share = take(self.table, self.curve.start, tried)
                past = tried * self.spacing_k + self.latent_k * share <= excess
                piece.value = where(past, tried, piece.value)
                below.value, above.value = where(past, share, below.value), where(past, above.value, share)
                stride.value = 0.5 * stride.value
            reached = piece.value * self.spacing_k
            own_slope = self.spacing_k / (self.spacing_k + self.latent_k * (above.value - below.value))
            within = (excess - reached - self.latent_k * below.value) * own_slope
            temperature.value = where(melting, self.start + reached + within, temperature.value)
            slope.value = where(melting, own_slope, 1.0)
        return Warmth(temperature.value, slope.value)
