"""What a kernel is given, and how it finds each design's numbers from the design's place in the launch.

Only the `Specialisation` is compiled in, so similar scenarios share their kernels. A GPU also compiles in the shape of
a small mesh, to keep it in registers.
"""

from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from gpusweep.arrays import Array
from gpusweep.compiler.ops import Space, Values, array, design_index, loop, take, variable
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.physics.boundary import FaceInputs, FaceSpecialisation
from gpusweep.kernel.physics.moisture import Moisture
from gpusweep.kernel.physics.term import Body, Shape, Term
from gpusweep.model.burn import BurnBand

# On the host an input is an `Entry`. In the kernel it is a value.
_T = TypeVar("_T")
_Record = TypeVar("_Record", bound=NamedTuple)


class ProbeSpecialisation(NamedTuple):
    """What is recorded at one place."""

    above: bool
    below: bool
    # Empty if no burn is watched.
    burn: tuple[BurnBand, ...]
    # The columns on demand, the calorimeter's, and peak_c if it covers the cooling.
    demanded: tuple[str, ...] = ()
    # Whether it has a `from_s`.
    starts_late: bool = False
    # The unknown of a `Body` that it reads, in the place of its face.
    reads: str | None = None

    @property
    def needs_flux(self) -> bool:
        return any(name in self.demanded for name in ("peak_flux_w_m2", "final_flux_w_m2", "energy_j_m2"))


class Specialisation(NamedTuple):
    """The features that a scenario has. What it lacks is never traced."""

    outer: FaceSpecialisation
    inner: FaceSpecialisation
    terms: tuple[type[Term], ...]
    # The skin is the first.
    probes: tuple[ProbeSpecialisation, ...]
    # The power of the radius with which an area grows.
    curvature: int
    # Whether some layer has an initial temperature of its own.
    initial_profile: bool
    # A plain stack is flat, starts at one temperature, has no term but latent heat, and has only the skin's temperature
    # recorded. It has a quicker assembly, and can be folded if it is linear.
    plain: bool
    # If a time table repeats or is stretched: each table's column in `Forcing`. Every design then has its own rows.
    moving_tables: tuple[int, ...] = ()

    @property
    def linear(self) -> bool:
        return self.outer.linear and self.inner.linear and all(term.linear for term in self.terms)

    @property
    def cools(self) -> bool:
        return self.outer.cools

    @property
    def needs_rate(self) -> bool:
        return any("peak_rate_k_s" in probe.demanded for probe in self.probes)

    @property
    def melts(self) -> bool:
        return any(term.melts for term in self.terms)

    @property
    def switches(self) -> bool:
        return any(term.switch_s is not Term.switch_s for term in self.terms)

    @property
    def body_unknowns(self) -> tuple[str, ...]:
        return next((term.unknowns for term in self.terms if issubclass(term, Body)), ())

    @property
    def wet(self) -> bool:
        return Moisture in self.terms

    @property
    def needs_flux(self) -> bool:
        return any(probe.needs_flux for probe in self.probes)


class Resolution(NamedTuple, Generic[_T]):
    """How finely to solve. Each design scales these by its own time scales."""

    # A step's length, over the time since the exposure last changed.
    growth: _T
    # After this many of the slowest time constants, the transients have decayed enough for steps twice as long.
    decay: _T
    # A skin that responds within this share of the whole stack's response is not resolved any earlier.
    earliest: _T
    # A radiating face is resolved as a skin would be that responds in this many of the face's time constants.
    heating: _T
    # An element's thermal thickness, over the penetration depth: in an ordinary and in a melting layer.
    spacing: _T
    melting_spacing: _T
    # A layer that needs less than this share of an element has soft halves.
    soft_size: _T
    # The spacing in a porous layer of a wet stack, and how far a node there may miss its linearisation.
    wet_spacing: _T
    wet_miss_k: _T
    # How far a watched place of a wet stack may leave its trend within a step of the first level.
    swerve_k: _T
    # Newton's method goes on while a node of a smooth term moves by more than the first, or while a tangent misses a
    # smooth curve of potential or enthalpy by more than the second.
    change_k: _T
    miss_k: _T
    # The most by which folding may move the skin's temperature.
    folding_k: _T
    # A design is flagged if melting starts or ends after this share of its run.
    latest_melting: _T
    # Where a property changes with temperature, the last step of the run or of a pulse is halved so many times.
    last_halvings: _T
    # Every element and every step is cut in this many.
    split: _T
    # The outputs are also found for a skin that is this much colder and warmer.
    band_k: _T


class Conditions(NamedTuple, Generic[_T]):
    duration_s: _T
    initial_c: _T
    initial_humidity: _T
    # If it is curved: the radius of the last listed layer's inner face, and how far a backing lies inside that.
    radius_mm: _T
    backing_mm: _T
    # The shortest pulse in the time tables.
    pulse_s: _T
    # The shortest time from a jump in the exposure to a recorded temperature.
    soonest_s: _T
    # The longest that the run may go on after the exposure.
    cooling_s: _T


class ProbeInputs(NamedTuple, Generic[_T]):
    above_c: _T
    below_c: _T
    from_s: _T


class TimingInputs(NamedTuple, Generic[_T]):
    """Those of a moving table."""

    time_scale: _T
    repeat_s: _T


class SegmentInputs(NamedTuple, Generic[_T]):
    """A layer, a part of one, or a contact between two. The inputs of each term follow these."""

    thickness_mm: _T
    # The shares of the layer that the segment is, and that lies before it.
    share: _T
    offset: _T
    density: _T
    # Each of these two is the product of a number and its scale.
    specific_heat: _T
    specific_heat_scale: _T
    conductivity: _T
    conductivity_scale: _T
    # The initial temperature at the layer's two faces.
    outer_c: _T
    inner_c: _T


class SegmentRow(NamedTuple):
    """The whole numbers that all designs share in a segment. The indices of each term follow these."""

    # If a link starts at its outer face, the face at which that ends, and else 0.
    link_end: Index = 0
    # 1 if a link ends at its inner face.
    closes_link: Index = 0
    # The nearest segment before it that is no contact.
    layer_before: Index = 0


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
    """The arguments of `Integration`. Tables have one dimension. Buffers have two, with a column for each design."""

    # In the order of `Inputs`.
    numbers: InputTable
    segments: Index
    # The skin is the outer face of this segment, and each probe that of its entry in the table.
    watched: Index
    probes: Array
    # An `IntervalRow` for each interval of the time tables, or else the pieces of the moving tables.
    forcing: Array
    intervals: Index
    # The whole numbers of each segment, and `Tables.constants`.
    rows: Array
    constants: Array
    # The sizes of the scratch arrays.
    max_faces: Index
    max_elements: Index
    # The times at which to record every face's temperature, and then infinity.
    times: Array
    outputs: Values
    history: Values


# The arguments that set the shape of a kernel's arrays. With them compiled in, every index is known.
SHAPE = frozenset(
    {"inputs", "varying", "varying_count", "segments", "watched", "probes", "rows", "max_faces", "max_elements"}
)


def record_at(kind: type[_Record], table: Any, first: Index) -> _Record:
    return kind._make(table[first + column] for column in range(len(kind._fields)))


def read_numbers(numbers: InputTable) -> tuple[Values, Value]:
    """Each design's inputs, and a digest of its places along the axes. Two kernels that take it find the same."""
    values, digest = array(Space("input", numbers.inputs)), variable(0.0)
    for row in loop(0, numbers.inputs):
        values[row] = numbers.values[row]
    # The last input is the design's place in the batch, which the first axis may change.
    values[numbers.inputs - 1] = design_index()
    for row in loop(0, numbers.varying_count):
        axis = record_at(AxisRow, numbers.axes, row * len(AxisRow._fields))
        position = place_on_axis(values[numbers.inputs - 1], axis)
        values[numbers.varying[row]] = take(numbers.values, axis.start, position)
        digest.value = digest.value + position * axis.weight
    return values, digest.value


def place_on_axis(index: Value, axis: AxisRow) -> Value:
    steps = (index + axis.phase) // (1.0 * axis.stride)
    return steps - (steps // (1.0 * axis.period)) * axis.period


class Inputs:
    """In order: the resolution, the conditions, both faces, the probes, the timings, the segments, the tables."""

    def __init__(self, features: Specialisation, launch: Launch) -> None:
        (self._values, self.digest), self._rows, self._read = read_numbers(launch.numbers), launch.rows, 0
        self.resolution = self._next(Resolution[Value])
        self.conditions = self._next(Conditions[Value])
        self.outer, self.inner = self._next(FaceInputs[Value]), self._next(FaceInputs[Value])
        self.probes = [self._next(ProbeInputs[Value]) for _ in features.probes]
        self.timings = [self._next(TimingInputs[Value]) for _ in features.moving_tables]
        self._terms = features.terms
        self._number_names = [*SegmentInputs._fields, *(name for term in features.terms for name in term.inputs)]
        self._index_names = [*SegmentRow._fields, *(name for term in features.terms for name in term.indices)]
        self._tables = self._read + launch.segments * len(self._number_names)

    def _next(self, kind: type[_Record]) -> _Record:
        record = record_at(kind, self._values, self._read)
        self._read += len(record)
        return record

    def segment(self, segment: Index) -> SegmentInputs[Value]:
        record = record_at(SegmentInputs[Value], self._values, self._read + segment * len(self._number_names))
        shape = Shape(record.thickness_mm, record.density)
        for term in self._terms:
            shape = term.reshape(shape, partial(self.number, segment))
        return record._replace(**shape._asdict())

    def row(self, segment: Index) -> SegmentRow:
        return record_at(SegmentRow, self._rows, segment * len(self._index_names))

    def number(self, segment: Index, name: str) -> Value:
        """One of a term's `inputs`."""
        return self._values[self._read + self._number_names.index(name) + segment * len(self._number_names)]

    def index(self, segment: Index, name: str) -> Index:
        """One of a term's `indices`."""
        found: Index = self._rows[self._index_names.index(name) + segment * len(self._index_names)]
        return found

    def tabled(self, kind: type[_Record], position: Index) -> _Record:
        """From `Tables.numbers`."""
        return record_at(kind, self._values, self._tables + position)
