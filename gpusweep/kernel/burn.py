"""The burn integral. Its rate spans hundreds of powers of e, so the reading is the integral's logarithm."""

import math

import numpy as np

from gpusweep.arrays import Array, Value
from gpusweep.kernel.clock import Step
from gpusweep.kernel.ops import cell, clip, loop, when, where
from gpusweep.kernel.trail import SHIFTS, Arc
from gpusweep.model.burn import BurnBand
from gpusweep.model.values import ZERO_C_IN_K

# Straight pieces to a step, each integrated by Gauss's rule of two points.
_PIECES = 2
_GAUSS_POINT = 0.5 / math.sqrt(3)


def _log_rate(band: BurnBand, skin_c: Value) -> Value:
    return math.log(band.frequency_per_s) - band.activation_k / (skin_c + ZERO_C_IN_K)


class Burn:
    def __init__(self, bands: tuple[BurnBand, ...], initial_c: Value, band_k: Value, sheet: Array, row: int) -> None:
        self._bands, self._initial_c, self._band_k = bands, initial_c, band_k
        # The integral is e^scale times a sum in the sheet. The scale follows the highest rate so far.
        self._scale, self._sheet, self._row = cell(0.0), sheet, row
        for shift in loop(0, SHIFTS):
            sheet[row + shift] = 0.0

    def observe(self, step: Step, arc: Arc, top: Value, bottom: Value) -> None:
        hottest_c, coldest_c = top + self._initial_c + self._band_k, bottom + self._initial_c - self._band_k
        for band in self._bands:
            within = step.active & (hottest_c > band.from_c) & (coldest_c <= band.to_c)
            for _ in when(within):
                highest = _log_rate(band, clip(hottest_c, band.from_c, band.to_c))
                scale = where(within, np.maximum(self._scale.value, highest), self._scale.value)
                shrink = np.exp(self._scale.value - scale)
                self._scale.value = scale
                for shift in loop(0, SHIFTS):
                    rate = self._mean_rate(band, arc, self._initial_c + (shift - 1.0) * self._band_k)
                    total = self._sheet[self._row + shift]
                    self._sheet[self._row + shift] = where(within, shrink * total + step.length_s * rate, total)

    def _mean_rate(self, band: BurnBand, arc: Arc, zero_c: Value) -> Value:
        total = cell(0.0)
        for piece in loop(0, _PIECES):
            x = piece * (1.0 / _PIECES)
            opening, middle, closing = arc.at(x), arc.at(x + 0.5 / _PIECES), arc.at(x + 1.0 / _PIECES)
            # The line with the piece's own mean: a chord would lie below every peak.
            lift = zero_c + (2 / 3) * (middle - 0.5 * (opening + closing))
            start_c, end_c = opening + lift, closing + lift
            # The rate jumps at a band's ends, so integrate over just the part of the piece inside it.
            a, b = clip(start_c, band.from_c, band.to_c), clip(end_c, band.from_c, band.to_c)
            inside = where((start_c > band.from_c) & (start_c <= band.to_c), 1.0, 0.0)
            share = where(start_c == end_c, inside, (b - a) / (end_c - start_c))
            centre_c, half_k = 0.5 * (a + b), _GAUSS_POINT * (b - a)
            for skin_c in (centre_c - half_k, centre_c + half_k):
                total.value = share * np.exp(_log_rate(band, skin_c) - self._scale.value) + total.value
        return total.value * (0.5 / _PIECES)

    def finish(self) -> None:
        for shift in loop(0, SHIFTS):
            total = self._sheet[self._row + shift]
            self._sheet[self._row + shift] = where(total > 0.0, np.log(total) + self._scale.value, -math.inf)
