"""Each design's own steps.

Diffusion has no time scale but the time since the exposure last changed, so steps in proportion to that time err
equally, until the transients decay. They land on every row of the time tables, between which the surroundings change
linearly.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gpusweep.compiler.ops import ceil, clip, exp, loop, maximum, minimum, repeat_while, sqrt, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.grading import Grading, Levelling
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.physics.boundary import Ambient, Surroundings
from gpusweep.kernel.stack import NEVER_S, Stack
from gpusweep.kernel.stepping.moving_tables import IntervalRow, by_face, moving_rows
from gpusweep.model.forcing import COLUMNS

# An interval this many times shorter than the time since the last jump has even steps. Any more would only lose digits.
_EVEN = 100.0
# A layer may dry out at any time, so the steps of a wet stack stop growing after about this share of the run.
_LEVELLING_SHARE = 0.12
# Its errors come from that, and not from the first instants, so its first step is this many times as long.
_WET_OFFSET = 4.0
# The steps of a very long run with a body level off later, since float32 holds no larger exponential.
_LEAST_TURNING_SHARE = 0.02
# The numbers of an `IntervalRow`.
_ROW = 5 + 2 * len(COLUMNS)


def _shared_rows(stack: Stack) -> Iterator[IntervalRow]:
    """Where every design has the same."""
    launch, index, reached_s = stack.launch, variable(0), variable(0.0)
    for _ in repeat_while(lambda: (index.value < launch.intervals) & (reached_s.value < stack.conditions.duration_s)):
        start, end, length, jump, kink, *rest = (launch.forcing[index.value * _ROW + column] for column in range(_ROW))
        yield IntervalRow(start, end, length, jump, kink, by_face(rest[: len(COLUMNS)]), by_face(rest[len(COLUMNS) :]))
        index.value, reached_s.value = index.value + 1, end


class Ramp(NamedTuple):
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
    active: Mask
    length_s: Value
    # Its inverse, or 0.
    per_s: Value
    start_s: Value
    end_s: Value
    # From the step's start on.
    outer: Ramp
    inner: Ramp
    # As they are at the step's end.
    closing: Surroundings

    def surroundings(self, elapsed_s: Value) -> Surroundings:
        return Surroundings(self.outer.at(elapsed_s), self.inner.at(elapsed_s))

    def delayed(self, delay_s: Value) -> "Step":
        """As a skin sees it that lags by `delay_s`. For that one, the run's first step lasts longer."""
        first = self.active & (self.start_s == 0.0)
        length_s = where(first, self.length_s + delay_s, self.length_s)
        per_s, start_s = where(first, 1.0 / length_s, self.per_s), where(first, 0.0, self.start_s + delay_s)
        return self._replace(length_s=length_s, per_s=per_s, start_s=start_s, end_s=self.end_s + delay_s)

    def between(self, from_s: Value, to_s: Value) -> "Step":
        """A part of it, by the time since its start. It is active where it has a length."""
        return self._replace(
            active=to_s > from_s,
            length_s=to_s - from_s,
            per_s=where(to_s > from_s, 1.0 / (to_s - from_s), 0.0),
            start_s=self.start_s + from_s,
            end_s=where(to_s < self.length_s, self.start_s + to_s, self.end_s),
            outer=Ramp(self.outer.at(from_s), self.outer.rate),
            inner=Ramp(self.inner.at(from_s), self.inner.rate),
            closing=self.surroundings(to_s),
        )

    def in_parts(self, count: Value) -> Iterator["Step"]:
        done, length_s = variable(0.0), self.length_s / count
        for _ in repeat_while(lambda: done.value < count):
            active, elapsed_s = self.active & (done.value < count), done.value * length_s
            yield self._replace(
                active=active,
                length_s=where(active, length_s, 0.0),
                per_s=where(active, count * self.per_s, 0.0),
                outer=Ramp(self.outer.at(elapsed_s), self.outer.rate),
                inner=Ramp(self.inner.at(elapsed_s), self.inner.rate),
            )
            done.value = done.value + 1.0


class TimeInterval:
    """A span of time in which the surroundings change linearly."""

    def __init__(
        self,
        mesh: Mesh,
        start_s: Value,
        end_s: Value,
        length_s: Value,
        ramps: Sequence[Ramp],
        grading: Grading | Levelling,
    ) -> None:
        self._start_s, self._end_s, self.length_s, self._ramps, self._grading = start_s, end_s, length_s, ramps, grading
        self.opening = Surroundings(*(ramp.start for ramp in ramps))
        # In K/s, of the outer and of the inner face if it is held.
        self.held_rates = [0.0 if ramp.rate is None else ramp.rate.equivalent for ramp in ramps]
        self._extent, resolution = grading.extent(length_s), mesh.stack.resolution
        count = ceil(resolution.split * maximum(self._extent / resolution.growth, 1.0))
        self.count = where(length_s > 0.0, count, 0.0)
        # How often the last step is cut in two.
        self._halvings: Value | None = None
        if mesh.stack.storage or mesh.stack.conductivity:
            # The end of the run gives a last temperature, and that of a pulse often a peak.
            is_read = end_s == mesh.stack.conditions.duration_s
            for face in (mesh.stack.outer, mesh.stack.inner):
                is_read = is_read | (face.features.pulsed_flux and end_s == face.inputs.flux_until_s)
            self._halvings = where(is_read & (length_s > 0.0), resolution.last_halvings, 0.0)

    @classmethod
    def of_row(cls, mesh: Mesh, row: IntervalRow, offset_s: Value, skipped_s: Value | None = None) -> "TimeInterval":
        """Where a flux stops within a row, this is a part of it, which starts `skipped_s` after the row does."""
        stack, ramps = mesh.stack, list[Ramp]()
        duration = stack.conditions.duration_s - mesh.folding.delay_s
        for face, tabled, rates in zip((stack.outer, stack.inner), row.tabled, row.rates, strict=True):
            ramp = Ramp(face.ambient(tabled, row.start_s), face.ambient_rate(rates, row.start_s))
            ramps.append(ramp if skipped_s is None else Ramp(ramp.at(skipped_s), ramp.rate))
        length_s = where(row.end_s < duration, row.length_s, maximum(duration - row.start_s, 0.0))
        offset_s = clip(_EVEN * length_s, 1e-20, offset_s)
        decay_s = offset_s + maximum(stack.resolution.decay * mesh.scales.slowest_s, offset_s)
        grading: Grading | Levelling = Grading(per_before=1.0 / offset_s, per_behind=-1.0 / decay_s)
        if stack.features.wet:
            grading = Levelling(_WET_OFFSET * offset_s, _LEVELLING_SHARE * duration)
        elif stack.body is not None:
            grading = Levelling(offset_s, maximum(stack.body.turning_s, _LEAST_TURNING_SHARE * length_s))
        if stack.features.switches:
            stack.since_s.value = where(length_s > 0.0, row.start_s, stack.since_s.value)
        return cls(mesh, row.start_s, minimum(row.end_s, duration), length_s, ramps, grading)

    @property
    def closing(self) -> Surroundings:
        return Surroundings(*(ramp.at(self.length_s) for ramp in self._ramps))

    def steps(self, is_going: Callable[[], Mask] | None = None) -> Iterator[Step]:
        """A design stops early once `is_going` no longer holds for it."""
        ratio = exp(self._extent / maximum(self.count, 1.0))
        number, elapsed_s, exponential = variable(0.0), variable(0.0), variable(ratio)
        count = self.count if self._halvings is None else self.count + self._halvings

        def is_unfinished() -> Mask:
            return (number.value < count) & is_going() if is_going else number.value < count

        for _ in repeat_while(is_unfinished):
            last = number.value + 1.0 >= count
            reached_s = minimum(self._grading.position(exponential.value), self.length_s)
            if self._halvings is not None:
                reached_s = where(number.value + 1.0 >= self.count, 0.5 * (elapsed_s.value + self.length_s), reached_s)
            reached_s = where(last, self.length_s, reached_s)
            reached_s = where(is_going(), reached_s, elapsed_s.value) if is_going else reached_s
            length_s = reached_s - elapsed_s.value
            active = length_s > 0.0
            per_s = where(active, 1.0 / length_s, 0.0)
            closing = Surroundings(*(ramp.at(reached_s) for ramp in self._ramps))
            outer, inner = (Ramp(ramp.at(elapsed_s.value), ramp.rate) for ramp in self._ramps)
            start_s, end_s = self._start_s + elapsed_s.value, where(last, self._end_s, self._start_s + reached_s)
            yield Step(number.value, active, length_s, per_s, start_s, end_s, outer, inner, closing)
            number.value, elapsed_s.value, exponential.value = number.value + 1.0, reached_s, exponential.value * ratio


def intervals(mesh: Mesh) -> Iterator[TimeInterval]:
    stack, offset_s = mesh.stack, variable(mesh.scales.starting_offset_s)
    first_offset_s, turning_offset_s = mesh.scales.first_offset_s, mesh.scales.turning_offset_s
    for row in moving_rows(stack) if stack.features.moving_tables else _shared_rows(stack):
        # After a full jump, steps start as if `first_offset_s` had passed. After a lesser change, they are longer.
        strength = clip(row.jump + row.kink * first_offset_s, 1e-12, 1.0)
        offset_s.value = minimum(offset_s.value, first_offset_s / sqrt(strength))
        offset_s.value = minimum(offset_s.value, where(row.start_s > 0.0, turning_offset_s / strength, NEVER_S))
        if stack.features.outer.pulsed_flux or stack.features.inner.pulsed_flux or stack.features.switches:
            for part, flux_ends in _cut_at_stops(stack, row):
                offset_s.value = where(flux_ends, minimum(first_offset_s, turning_offset_s), offset_s.value)
                yield TimeInterval.of_row(mesh, part, offset_s.value, part.start_s - row.start_s)
                offset_s.value = offset_s.value + part.length_s
        else:
            yield TimeInterval.of_row(mesh, row, offset_s.value)
            offset_s.value = offset_s.value + row.length_s


def _cut_at_stops(stack: Stack, row: IntervalRow) -> Iterator[tuple[IntervalRow, Mask]]:
    """A row's interval, cut where each design's fluxes stop or terms switch. Each comes with whether one just has."""
    reached_s = variable(row.start_s)
    for _ in repeat_while(lambda: reached_s.value < minimum(row.end_s, stack.conditions.duration_s)):
        start_s = reached_s.value
        end_s, flux_ends = _next_stop(stack, start_s, row.end_s)
        whole = (start_s == row.start_s) & (end_s == row.end_s)
        yield (
            row._replace(start_s=start_s, end_s=end_s, length_s=where(whole, row.length_s, end_s - start_s)),
            flux_ends,
        )
        reached_s.value = end_s


def _next_stop(stack: Stack, start_s: Value, end_s: Value) -> tuple[Value, Mask]:
    """The first after `start_s`, or else `end_s`, and whether one lies at `start_s`."""
    next_s, is_at_one = variable(end_s), variable(0.0)

    def note(stop_s: Value | None) -> None:
        if stop_s is not None:
            next_s.value = where(stop_s > start_s, minimum(stop_s, next_s.value), next_s.value)
            is_at_one.value = where(stop_s == start_s, 1.0, is_at_one.value)

    def note_switches(segment: Index) -> None:
        for term in stack.terms:
            note(term.switch_s(segment))

    for face in (stack.outer, stack.inner):
        note(face.inputs.flux_until_s if face.features.pulsed_flux else None)
    for segment in loop(0, stack.segments) if stack.features.switches else ():
        note_switches(segment)
    return next_s.value, is_at_one.value > 0.0
