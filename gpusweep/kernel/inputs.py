"""What a kernel is given, and how it finds each design's numbers from the design's place in the launch.

Only the `Form` is compiled in. Every number is an argument, so scenarios of one form share their kernels.
"""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from gpusweep.arrays import Array, Value
from gpusweep.kernel.faces import FaceForm, FaceInputs
from gpusweep.kernel.ops import Index, Scratch, Space, array, design_index, loop, take
from gpusweep.model.burn import BurnBand

# On the host an input is a constant, or the path of a number that may vary. In the kernel it is a value.
_T = TypeVar("_T")


class WatchForm(NamedTuple):
    above: bool
    below: bool
    # Empty if no burn is watched.
    burn: tuple[BurnBand, ...]


class Form(NamedTuple):
    """The physics that a scenario has. What it lacks is never traced."""

    outer: FaceForm
    inner: FaceForm
    melts: bool
    watch: WatchForm

    @property
    def linear(self) -> bool:
        return self.outer.linear and self.inner.linear and not self.melts


class Resolution(NamedTuple, Generic[_T]):
    """How finely to solve. Each design scales these by its own time scales."""

    # A step's length, over the time since the exposure last changed.
    growth: _T
    # After this many of the slowest time constants, the transients have faded enough for steps twice as long.
    fading: _T
    # A skin that responds within this share of the whole stack's response is not resolved any earlier.
    earliest: _T
    # An element's thermal thickness, over the depth that heat has to reach: in a plain and in a melting layer.
    spacing: _T
    melting_spacing: _T
    # A node is folded away if it responds within this share of the skin's response time.
    folding: _T
    # So is a first or last layer that heat crosses within this share. It can be far larger: see `folding`.
    end_folding: _T
    # Every element and every step is cut in this many.
    split: _T
    # The readings are also taken for a skin that is this much colder and warmer.
    band_k: _T


class Conditions(NamedTuple, Generic[_T]):
    duration_s: _T
    initial_c: _T
    above_c: _T
    below_c: _T
    # The shortest pulse in the time tables.
    pulse_s: _T
    # The shortest time from a jump in the exposure to a recorded temperature.
    soonest_s: _T


class SegmentInputs(NamedTuple, Generic[_T]):
    """A layer, a part of one, or a contact between two."""

    thickness_mm: _T
    share: _T
    density: _T
    specific_heat: _T
    conductivity: _T
    # The latent heat in J/kg is latent_heat · latent_scale / scan_rate.
    latent_heat: _T
    latent_scale: _T
    scan_rate: _T
    melt_start_c: _T
    melt_spacing_k: _T


class AxisRow(NamedTuple):
    """Design i of a launch takes entry (i + phase) // stride % period of the values from `start`."""

    start: Index
    phase: Index
    stride: Index
    period: Index


class Numbers(NamedTuple):
    """Every input of every design of a launch. A grid needs only its axes here, and a list its columns."""

    # A value for each input, and then the axes' values.
    values: Array
    inputs: Index
    # The inputs that vary, and an AxisRow for each, end to end.
    varying: Array
    varying_count: Index
    axes: Array


class Launch(NamedTuple):
    """The arguments of `march`. Tables have one dimension. Sheets have two, with a column for each design."""

    # In the order of `Inputs`.
    numbers: Numbers
    segments: Index
    # The skin is the outer face of this segment.
    watched: Index
    # A row of `clock.IntervalRow` for each interval of the time tables.
    forcing: Array
    intervals: Index
    # A `melting.CurveRow` for each segment, and the molten shares that they point into.
    curves: Array
    molten: Array
    # The sizes of the scratch arrays with an entry for each face, and for each element.
    face_room: Index
    slot_room: Index
    # The times at which to record every face's temperature, and then infinity.
    times: Array
    # Sheets.
    readings: Array
    history: Array


# The arguments that set the shape of a kernel's arrays. With them compiled in, every index is known.
SHAPE = frozenset({"inputs", "varying", "varying_count", "segments", "watched", "curves", "face_room", "slot_room"})


def table_row(kind: Any, table: Any, row: Index) -> Any:
    """One record from a table of records laid end to end."""
    width = len(kind._fields)
    return kind(*(table[row * width + column] for column in range(width)))


def read_numbers(numbers: Numbers) -> Scratch:
    values, index = array(Space("input", numbers.inputs)), design_index()
    for row in loop(0, numbers.inputs):
        values[row] = numbers.values[row]
    for row in loop(0, numbers.varying_count):
        axis = table_row(AxisRow, numbers.axes, row)
        # Vector units cannot divide integers. These quotients are exact even in float32, below 2^24.
        steps = np.floor((index + axis.phase) / axis.stride)
        position = steps - np.floor(steps / axis.period) * axis.period
        values[numbers.varying[row]] = take(numbers.values, axis.start, position)
    return values


class Inputs:
    """A resolution, the conditions, the outer face, the inner face, and then each segment."""

    def __init__(self, numbers: Numbers) -> None:
        self._values, self._read = read_numbers(numbers), 0
        self.resolution: Resolution[Value] = self._next(Resolution)
        self.conditions: Conditions[Value] = self._next(Conditions)
        self.outer: FaceInputs[Value] = self._next(FaceInputs)
        self.inner: FaceInputs[Value] = self._next(FaceInputs)

    def _next(self, kind: Any) -> Any:
        start = self._read
        self._read += len(kind._fields)
        return kind(*(self._values[row] for row in range(start, self._read)))

    def segment(self, index: Index) -> SegmentInputs[Value]:
        width = len(SegmentInputs._fields)
        return SegmentInputs(*(self._values[self._read + index * width + column] for column in range(width)))
