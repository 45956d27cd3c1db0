"""What is read off the skin as the march goes: extremes, times past a threshold, and burn damage.

Times and damage are each read three times: for the skin as computed, and for one that is colder and warmer by the
band. If the computed skin is right to within the band, the true value lies between the outer two.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Array, Value
from gpusweep.kernel.burn import Burn
from gpusweep.kernel.clock import Step
from gpusweep.kernel.inputs import WatchForm
from gpusweep.kernel.ops import Index, cell, clip, loop, when, where
from gpusweep.kernel.stack import Stack
from gpusweep.kernel.trail import SHIFTS, Arc

# The rows of the sheet of readings that every scenario has. The mean is no column: it only helps to show errors.
# The next two are the bounds of what the stack can reach.
PEAK, LOWEST, FINAL, MEAN, COLDEST, HOTTEST, CELL_UPDATES, NODES = range(8)


@cache
def shifted_rows(form: WatchForm) -> dict[str, int]:
    """By column, the first of its three rows. They run from the least value to the greatest."""
    names = []
    if form.above:
        names += ["time_above_s", "first_above_s"]
    if form.below:
        names += ["time_below_s", "first_below_s"]
    if form.burn:
        names.append("burn_integral")
    return {name: NODES + 1 + SHIFTS * number for number, name in enumerate(names)}


def reading_rows(form: WatchForm) -> int:
    return NODES + 1 + SHIFTS * len(shifted_rows(form))


class _Spell(NamedTuple):
    # Shares of the step. The entry means nothing if the length is 0.
    length: Value
    entry: Value


class _Threshold:
    """The time spent past a level, and when that first happens. `sign` is 1 for above and -1 for below."""

    def __init__(self, level: Value, sign: float, band_k: Value, sheet: Array, total_row: int, first_row: int) -> None:
        self.level, self.sign, self.band_k = level, sign, band_k
        # Steps that are clear of the band count alike for all three shifts.
        self._clear_total, self._clear_first = cell(0.0), cell(math.inf)
        # The few others go straight to the sheet, which spares a GPU's registers. The further past, the sooner.
        self._sheet, self._total_row, self._latest_row = sheet, total_row, first_row + SHIFTS - 1
        for shift in loop(0, SHIFTS):
            sheet[self._total_row + shift], sheet[self._latest_row - shift] = 0.0, math.inf

    def _add(self, shift: Index, length_s: Value, entered_s: Value) -> None:
        sheet, total, first = self._sheet, self._total_row + shift, self._latest_row - shift
        sheet[total], sheet[first] = sheet[total] + length_s, np.minimum(sheet[first], entered_s)

    def observe(self, step: Step, arc: Arc, top: Value, bottom: Value) -> None:
        least, most = (
            (bottom - self.level, top - self.level) if self.sign > 0 else (self.level - top, self.level - bottom)
        )
        clear = step.active & (least > self.band_k)
        self._clear_total.value = self._clear_total.value + where(clear, step.length_s, 0.0)
        self._clear_first.value = np.minimum(self._clear_first.value, where(clear, step.start_s, math.inf))

        near = step.active & (least <= self.band_k) & (most >= -self.band_k)
        for _ in when(near):
            for shift in loop(0, SHIFTS):
                excess = self.sign * (arc.opening - self.level) + (shift - 1.0) * self.band_k
                spell = _spell(self.sign * arc.bend, self.sign * arc.slope, excess)
                entered_s = where(near & (spell.length > 0.0), step.start_s + step.length_s * spell.entry, math.inf)
                self._add(shift, where(near, step.length_s * spell.length, 0.0), entered_s)

    def finish(self) -> None:
        for shift in loop(0, SHIFTS):
            self._add(shift, self._clear_total.value, self._clear_first.value)


def _spell(a: Value, b: Value, c: Value) -> _Spell:
    """Where in 0 ≤ x ≤ 1 a·x² + b·x + c is positive."""
    a = where(abs(a) < 1e-20, -1e-20, a)
    discriminant = b * b - 4.0 * a * c
    root = np.sqrt(np.maximum(discriminant, 0.0))
    # This form of the roots keeps its digits when the parabola is nearly a line.
    q = -0.5 * (b + where(b < 0.0, -root, root))
    q = where(abs(q) < 1e-30, 1e-30, q)
    one, other = clip(q / a, 0.0, 1.0), clip(c / q, 0.0, 1.0)
    between = where(discriminant > 0.0, abs(one - other), 0.0)
    entry = where(c > 0.0, 0.0, where(a < 0.0, np.minimum(one, other), np.maximum(one, other)))
    return _Spell(where(a < 0.0, between, 1.0 - between), entry)


class Readings:
    def __init__(self, stack: Stack, sheet: Array) -> None:
        form, conditions, band_k = stack.form.watch, stack.conditions, stack.resolution.band_k
        self._sheet, self._duration_s, rows = sheet, conditions.duration_s, shifted_rows(form)
        sheet[COLDEST], sheet[HOTTEST] = stack.reachable()
        self._peak, self._lowest, self._final, self._integral = cell(0.0), cell(0.0), cell(0.0), cell(0.0)
        self._thresholds = [
            _Threshold(
                level_c - conditions.initial_c, sign, band_k, sheet, rows[f"time_{word}_s"], rows[f"first_{word}_s"]
            )
            for word, sign, level_c in (("above", 1.0, conditions.above_c), ("below", -1.0, conditions.below_c))
            if f"time_{word}_s" in rows
        ]
        self._burn = Burn(form.burn, conditions.initial_c, band_k, sheet, rows["burn_integral"]) if form.burn else None

    def observe(self, step: Step, arc: Arc) -> None:
        turns = arc.slope * (arc.slope + 2.0 * arc.bend) < 0.0
        vertex = where(turns, arc.opening - 0.25 * arc.slope * arc.slope / arc.bend, arc.opening)
        top = np.maximum(np.maximum(arc.opening, arc.closing), vertex)
        bottom = np.minimum(np.minimum(arc.opening, arc.closing), vertex)

        self._peak.value = where(step.active, np.maximum(self._peak.value, top), self._peak.value)
        self._lowest.value = where(step.active, np.minimum(self._lowest.value, bottom), self._lowest.value)
        self._final.value = where(step.active, arc.closing, self._final.value)
        mean = 0.5 * (arc.opening + arc.closing) - (1 / 6) * arc.bend
        self._integral.value = step.length_s * mean + self._integral.value
        for threshold in self._thresholds:
            threshold.observe(step, arc, top, bottom)
        if self._burn is not None:
            self._burn.observe(step, arc, top, bottom)

    def finish(self) -> None:
        sheet = self._sheet
        # Ahead of a front a coarse solution may stray past what the stack can reach. That is known to be wrong.
        sheet[PEAK] = np.minimum(self._peak.value, sheet[HOTTEST])
        sheet[LOWEST] = np.maximum(self._lowest.value, sheet[COLDEST])
        sheet[FINAL], sheet[MEAN] = self._final.value, self._integral.value / self._duration_s
        for threshold in self._thresholds:
            threshold.finish()
        if self._burn is not None:
            self._burn.finish()
