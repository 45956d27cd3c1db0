"""Each design's own steps.

Diffusion has no time scale but the age of the last change in the exposure, so steps in proportion to that age err
equally, until the transients fade. They land on every row of the time tables, between which the surroundings
change linearly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.kernel.balance import Surroundings
from gpusweep.kernel.faces import Ambient
from gpusweep.kernel.grading import Grading
from gpusweep.kernel.inputs import table_row
from gpusweep.kernel.mesh import Mesh
from gpusweep.kernel.ops import cell, clip, repeat_while, where
from gpusweep.kernel.scales import NEVER_S

# An interval this many times shorter than its age has even steps. Any more would only lose digits.
_EVEN = 100.0


class IntervalRow(NamedTuple):
    start_s: Value
    end_s: Value
    # Their difference, which float32 would spoil.
    length_s: Value
    # The jump, and the change of slope in 1/s, that open it, as shares of a table's whole swing.
    jump: Value
    kink: Value
    # What the tables add at its start, and their rates.
    outer_c: Value
    outer_flux: Value
    inner_c: Value
    inner_flux: Value
    outer_k_s: Value
    outer_flux_rate: Value
    inner_k_s: Value
    inner_flux_rate: Value


class _Ramp(NamedTuple):
    """One face's surroundings, from some moment on."""

    start: Ambient
    rate: Ambient | None

    def at(self, elapsed_s: Value) -> Ambient:
        if self.rate is None:
            return self.start
        return Ambient(*(rate * elapsed_s + start for start, rate in zip(self.start, self.rate, strict=True)))


class Step(NamedTuple):
    # How many steps of the interval have gone before.
    number: Value
    # False for a design that has finished the interval. Its length is then 0.
    active: Value
    length_s: Value
    # Its inverse, or 0.
    per_s: Value
    start_s: Value
    end_s: Value
    # As the first and the last node feel them.
    outer: _Ramp
    inner: _Ramp
    # As they are at the step's end.
    closing: Surroundings

    def surroundings(self, elapsed_s: Value) -> Surroundings:
        return Surroundings(self.outer.at(elapsed_s), self.inner.at(elapsed_s))


class _Delay:
    """Holds back the surroundings, as the thin segments at an end of the stack do (see `folding`)."""

    def __init__(self, delay_s: Value) -> None:
        self._delay_s, self._reached = delay_s, cell(0.0)

    def apply(self, ramp: _Ramp, closing: Ambient, per_s: Value, active: Value) -> _Ramp:
        """By the delay times the mean rate since the last step ended, which includes any jump."""
        behind = (closing.equivalent - self._reached.value) * (self._delay_s * per_s)
        self._reached.value = where(active, closing.equivalent, self._reached.value)
        return _Ramp(Ambient(ramp.start.temperature, ramp.start.equivalent - behind), ramp.rate)


class Interval:
    def __init__(self, mesh: Mesh, row: IntervalRow, age_s: Value, delays: tuple[_Delay, _Delay]) -> None:
        stack, self._delays = mesh.stack, delays
        duration, resolution = stack.conditions.duration_s, stack.resolution
        self._start_s, self._end_s = row.start_s, np.minimum(row.end_s, duration)
        self.opening = Surroundings(
            stack.outer.ambient(row.outer_c, row.outer_flux), stack.inner.ambient(row.inner_c, row.inner_flux)
        )
        self._ramps = (
            _Ramp(self.opening.outer, stack.outer.ambient_rate(row.outer_k_s, row.outer_flux_rate)),
            _Ramp(self.opening.inner, stack.inner.ambient_rate(row.inner_k_s, row.inner_flux_rate)),
        )

        self.length_s = where(row.end_s < duration, row.length_s, np.maximum(duration - row.start_s, 0.0))
        age_s = clip(_EVEN * self.length_s, 1e-20, age_s)
        fading_s = age_s + np.maximum(resolution.fading * mesh.scales.slowest_s, age_s)
        self._grading = Grading(per_before=1.0 / age_s, per_behind=-1.0 / fading_s)
        self._extent = self._grading.extent(self.length_s)
        count = np.ceil(resolution.split * np.maximum(self._extent / resolution.growth, 1.0))
        self.count = where(self.length_s > 0.0, count, 0.0)

    def steps(self) -> Iterator[Step]:
        ratio = np.exp(self._extent / np.maximum(self.count, 1.0))
        number, offset_s, exponential = cell(0.0), cell(0.0), cell(ratio)
        for _ in repeat_while(lambda: number.value < self.count):
            last = number.value + 1.0 >= self.count
            reached_s = where(last, self.length_s, np.minimum(self._grading.position(exponential.value), self.length_s))
            length_s = reached_s - offset_s.value
            active = length_s > 0.0
            per_s = where(active, 1.0 / length_s, 0.0)
            closing = Surroundings(*(ramp.at(reached_s) for ramp in self._ramps))
            outer, inner = (
                delay.apply(_Ramp(ramp.at(offset_s.value), ramp.rate), ambient, per_s, active)
                for ramp, ambient, delay in zip(self._ramps, closing, self._delays, strict=True)
            )
            start_s, end_s = self._start_s + offset_s.value, where(last, self._end_s, self._start_s + reached_s)
            yield Step(number.value, active, length_s, per_s, start_s, end_s, outer, inner, closing)
            number.value, offset_s.value, exponential.value = number.value + 1.0, reached_s, exponential.value * ratio


def intervals(mesh: Mesh) -> Iterator[Interval]:
    stack, launch, first_age_s = mesh.stack, mesh.stack.launch, mesh.scales.first_age_s
    delays = _Delay(mesh.spans.outer_delay_s), _Delay(mesh.spans.inner_delay_s)
    index, age_s, reached_s = cell(0), cell(NEVER_S), cell(0.0)
    for _ in repeat_while(lambda: (index.value < launch.intervals) & (reached_s.value < stack.conditions.duration_s)):
        row = table_row(IntervalRow, launch.forcing, index.value)
        # A full jump counts as `first_age_s` old at once, and a smaller jump or a kink as older.
        strength = clip(row.jump + row.kink * first_age_s, 1e-12, 1.0)
        age_s.value = np.minimum(age_s.value, first_age_s / np.sqrt(strength))
        yield Interval(mesh, row, age_s.value, delays)
        index.value, age_s.value, reached_s.value = index.value + 1, age_s.value + row.length_s, row.end_s
