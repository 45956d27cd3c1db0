"""What a kernel is given, and how it finds each design's numbers from the design's place in the launch.

Only the `Specialisation` is compiled in. Every number is an argument, so scenarios of one features share their kernels.
"""

from typing import Any, Generic, NamedTuple, TypeVar, cast

from gpusweep.arrays import Array, Value
from gpusweep.compiler.ops import Index, Scratch, Space, array, design_index, loop, take, variable
from gpusweep.kernel.physics.boundary import FaceInputs, FaceSpecialisation
from gpusweep.model.burn import BurnBand

# On the host an input is a constant, or the path of a number that may vary. In the kernel it is a value.
_T = TypeVar("_T")


class ProbeSpecialisation(NamedTuple):
    """What is read at one place."""

    above: bool
    below: bool
    # Empty if no burn is watched.
    burn: tuple[BurnBand, ...]
    # The columns on demand, and the calorimeter's.
    demanded: tuple[str, ...] = ()

    @property
    def metered(self) -> bool:
        return any(name in self.demanded for name in ("peak_flux_w_m2", "final_flux_w_m2", "energy_j_m2"))


class Specialisation(NamedTuple):
    """The physics that a scenario has. What it lacks is never traced."""

    outer: FaceSpecialisation
    inner: FaceSpecialisation
    melts: bool
    # The skin is the first.
    places: tuple[ProbeSpecialisation, ...]
    # A plain stack has nothing of what follows, and only the skin's temperature is read. It can be folded.
    plain: bool = True
    # The power of the radius with which an area grows.
    curvature: int = 0
    # Whether some layer has a table of conductivity, and whether one has its enthalpy in a `EnthalpyTable`.
    conducts: bool = False
    stores: bool = False
    gaps: bool = False
    # Whether some layer has a starting temperature of its own, and whether one makes heat or has blood flow.
    starts: bool = False
    sources: bool = False

    @property
    def linear(self) -> bool:
        return self.outer.linear and self.inner.linear and not (self.enthalpic or self.conducts or self.gaps)

    @property
    def enthalpic(self) -> bool:
        """Whether the enthalpy of a middle node may differ from its temperature."""
        return self.melts or self.stores

    @property
    def metered(self) -> bool:
        return any(place.metered for place in self.places)


class Resolution(NamedTuple, Generic[_T]):
    """How finely to solve. Each design scales these by its own time scales."""

    # A step's length, over the time since the exposure last changed.
    growth: _T
    # After this many of the slowest time constants, the transients have faded enough for steps twice as long.
    decay: _T
    # A skin that responds within this share of the whole stack's response is not resolved any earlier.
    earliest: _T
    # An element's thermal thickness, over the depth that heat has to reach: in a plain and in a melting layer.
    spacing: _T
    melting_spacing: _T
    # The most by which folding may move the skin's temperature.
    folding_k: _T
    # A design is flagged if melting starts or ends after this share of its run.
    latest_melting: _T
    # Every element and every step is cut in this many.
    split: _T
    # The outputs are also taken for a skin that is this much colder and warmer.
    band_k: _T


class Conditions(NamedTuple, Generic[_T]):
    duration_s: _T
    initial_c: _T
    # If it is curved: the radius of the last listed layer's inner face, and how far a backing reaches inside that.
    radius_mm: _T
    backing_mm: _T
    # The shortest pulse in the time tables.
    pulse_s: _T
    # The shortest time from a jump in the exposure to a recorded temperature.
    soonest_s: _T


class ProbeInputs(NamedTuple, Generic[_T]):
    above_c: _T
    below_c: _T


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
    melt_width_k: _T


class InteriorInputs(NamedTuple, Generic[_T]):
    """The rest of a segment, in a stack that is not plain."""

    # The share of its layer that lies before it, and the layer's initial temperature at its two faces.
    offset: _T
    outer_c: _T
    inner_c: _T
    heat_w_m3: _T
    perfusion_w_m3_k: _T
    blood_c: _T
    outer_emissivity: _T
    inner_emissivity: _T
    # Factors on the segment's own two numbers.
    specific_heat_scale: _T
    conductivity_scale: _T
    # Over the segment's own conductivity: that at the start of its table, and the greatest in it.
    first_ratio: _T
    greatest_ratio: _T
    # The most that its conductivity changes in a kelvin, as a share of itself.
    steepness_per_k: _T
    # Where its rows start in `Launch.molten`.
    store: _T


class PieceInputs(NamedTuple, Generic[_T]):
    """The line between two rows of a table of conductivity, over the segment's own conductivity."""

    start_c: _T
    width_k: _T
    gradient_per_k: _T


class SegmentRow(NamedTuple):
    """What all designs have in common in a segment."""

    # A `SegmentRow` for each segment.
    start: Index
    pieces: Index
    # That is 2 to this power.
    halvings: Index
    # This and the last are 1 or 0.
    melts: Index
    # Its `PieceInputs`.
    first_line: Index
    end_line: Index
    # If it opens a gap, the face at which that ends, and else 0.
    gap_end: Index
    closes_gap: Index


class AxisRow(NamedTuple):
    """Design i of a launch takes entry (i + phase) // stride % period of the values from `start`."""

    start: Index
    phase: Index
    stride: Index
    period: Index
    # What that place counts for in the design's digest.
    weight: Index


class InputTable(NamedTuple):
    """Every input of every design of a launch. A grid needs only its axes here, and a list its columns."""

    # A value for each input, and then the axes' values.
    values: Array
    inputs: Index
    # The inputs that vary, and an AxisRow for each, end to end.
    varying: Array
    varying_count: Index
    axes: Array


class Launch(NamedTuple):
    """The arguments of `integrate`. Tables have one dimension. Buffers have two, with a column for each design."""

    # In the order of `Inputs`.
    numbers: InputTable
    segments: Index
    # The skin is the outer face of this segment.
    watched: Index
    # The same for each place.
    places: Array
    # A row of `clock.IntervalRow` for each interval of the time tables.
    forcing: Array
    intervals: Index
    # A `SegmentRow` for each segment, and the molten shares or the stores that they point into.
    rows: Array
    molten: Array
    # The sizes of the scratch arrays with an entry for each face, and for each element.
    max_faces: Index
    max_elements: Index
    # The times at which to record every face's temperature, and then infinity.
    times: Array
    # Buffers.
    outputs: Array
    history: Array


# The arguments that set the shape of a kernel's arrays. With them compiled in, every index is known.
SHAPE = frozenset(
    {"inputs", "varying", "varying_count", "segments", "watched", "places", "rows", "max_faces", "max_elements"}
)


def table_row(kind: Any, table: Any, row: Index) -> Any:
    """One record from a table of records laid end to end."""
    width = len(kind._fields)
    return kind(*(table[row * width + column] for column in range(width)))


def segment_row(launch: Launch, segment: Index) -> SegmentRow:
    row: SegmentRow = table_row(SegmentRow, launch.rows, segment)
    return row


class DesignNumbers(NamedTuple):
    values: Scratch
    # The weighted sum of its places along the axes. Two kernels that take the same design find the same.
    digest: Value


def read_numbers(numbers: InputTable) -> DesignNumbers:
    values, index, digest = array(Space("input", numbers.inputs)), design_index(), variable(0.0)
    for row in loop(0, numbers.inputs):
        values[row] = numbers.values[row]
    for row in loop(0, numbers.varying_count):
        axis = table_row(AxisRow, numbers.axes, row)
        position = place_on_axis(index, axis)
        values[numbers.varying[row]] = take(numbers.values, axis.start, position)
        digest.value = digest.value + position * axis.weight
    return DesignNumbers(values, digest.value)


def place_on_axis(index: Value, axis: AxisRow) -> Value:
    steps = (index + axis.phase) // axis.stride
    return steps - (steps // axis.period) * axis.period


class Inputs:
    """A resolution, the conditions, the two faces and each place. Then each segment, each interior and each piece."""

    def __init__(self, features: Specialisation, launch: Launch) -> None:
        (self._values, self.digest), self._read = read_numbers(launch.numbers), 0
        self.resolution: Resolution[Value] = self._next(Resolution)
        self.conditions: Conditions[Value] = self._next(Conditions)
        self.outer: FaceInputs[Value] = self._next(FaceInputs)
        self.inner: FaceInputs[Value] = self._next(FaceInputs)
        self.places: list[ProbeInputs[Value]] = [self._next(ProbeInputs) for _ in features.places]
        self._interiors = self._read + launch.segments * len(SegmentInputs._fields)
        self._pieces = self._interiors + launch.segments * len(InteriorInputs._fields)

    def _next(self, kind: Any) -> Any:
        record = self._record(kind, self._read, 0)
        self._read += len(kind._fields)
        return record

    def _record(self, kind: Any, start: Index, index: Index) -> Any:
        width = len(kind._fields)
        first = start + index * width
        return kind(*(self._values[first + column] for column in range(width)))

    def segment(self, index: Index) -> SegmentInputs[Value]:
        return cast("SegmentInputs[Value]", self._record(SegmentInputs, self._read, index))

    def interior(self, index: Index) -> InteriorInputs[Value]:
        return cast("InteriorInputs[Value]", self._record(InteriorInputs, self._interiors, index))

    def piece(self, index: Index) -> PieceInputs[Value]:
        return cast("PieceInputs[Value]", self._record(PieceInputs, self._pieces, index))
