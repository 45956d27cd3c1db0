"""The interface between a piece of physics and the rest of the kernel.

Without any term, the kernel conducts heat through layers of constant properties. A term adds to that in one of five
ways, and derives from the class for that way: `Storage`, `Conductivity`, `ElementTerm`, `Link` or `Body`. The paths,
the inputs, both steppers, every back end and the heat through a probe then follow.
docs/adding-a-term.md has an example.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from operator import mul
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, TypeVar

from gpusweep.compiler.ops import absolute, array, loop, maximum, minimum, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.model.exposure import Exposure
from gpusweep.model.stack.layers import Ply

if TYPE_CHECKING:
    from gpusweep.kernel.physics.boundary import Surroundings
    from gpusweep.kernel.stack import Stack

_T = TypeVar("_T")

# Newton's method goes on while a temperature of a `Body` moves by more than this. It shrinks with the steps.
_BODY_CHANGE_K = 0.1
# And, beside a front, while a temperature misses its tangent by this share of the error that is allowed.
_MISS_SHARE = 0.1


class Bounds(NamedTuple):
    """Bounds on what drives a stack. They size its steps, and results are cut down to them."""

    # Of the temperatures that it is drawn towards.
    coldest: Value = math.inf
    hottest: Value = -math.inf
    # The most heat that is put in or taken out besides, in W for a square metre of the outer face.
    most_heat: Value = 0.0
    # Only their signs count: the first is below 0 if heat may be taken out, and the second above 0 if it may be put in.
    least_source: Value = 0.0
    most_source: Value = 0.0

    def joined(self, other: "Bounds") -> "Bounds":
        return Bounds(
            minimum(self.coldest, other.coldest),
            maximum(self.hottest, other.hottest),
            self.most_heat + other.most_heat,
            minimum(self.least_source, other.least_source),
            maximum(self.most_source, other.most_source),
        )


class Changes(NamedTuple):
    """How far an iteration of Newton's method has moved the two faces, any end of a link, and any node."""

    outer: Value
    inner: Value
    links: Value
    largest: Value
    # By how much a node's temperature misses its linearisation in the enthalpy.
    miss_k: Value
    # The most that a temperature of a `Body` has moved.
    body: Value = 0.0


class Shape(NamedTuple):
    thickness_mm: Value
    density: Value


class Term(ABC):
    """The class methods run on the host. An instance lives while a kernel is traced or run."""

    # The keys of a layer that turn it on.
    keys: ClassVar[tuple[str, ...]]
    # By name, the numbers that it reads in each segment, with their values in a contact or where a layer has none.
    # A name that is a path within the layer is filled in from that path.
    inputs: ClassVar[Mapping[str, float]] = {}
    # The whole numbers that it reads in each segment, which all designs share. They are 0 unless it describes them.
    indices: ClassVar[tuple[str, ...]] = ()
    # Whether it is linear in the temperature, with slopes that never change. One matrix then serves a whole step.
    linear: ClassVar[bool] = False
    # Whether it brings melting fronts, in the segments whose index "melts" is 1.
    melts: ClassVar[bool] = False

    def __init__(self, stack: "Stack") -> None:
        self.stack, self.number, self.index = stack, stack.inputs.number, stack.inputs.index
        self.prepare()

    def prepare(self) -> None:  # noqa: B027
        """Find whatever stays the same throughout a run."""

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        """In a layer that may be of these materials."""
        return any(getattr(ply, key) is not None for ply in plies for key in cls.keys)

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        """Its indices for a layer, and those of its inputs that are no paths."""
        return {}

    @classmethod
    def cautions(cls, exposure: Exposure) -> Iterator[str]:
        """Warnings for the user."""
        yield from ()

    @classmethod
    def reshape(cls, shape: Shape, number: Callable[[str], Value]) -> Shape:
        """A layer as it is simulated. This is asked before any instance exists, so `number` reads the term's inputs."""
        return shape

    def bounds(self) -> Bounds | None:
        """None if it only stores heat or moves it within the stack."""
        return None

    def switch_s(self, segment: Index) -> Value | None:
        """A time at which it changes suddenly in this segment. Steps land on it, and `Stack.since_s` then passes it."""
        return None

    def needs_iteration(self, changes: Changes) -> Mask:
        """Whether Newton's method must go on. It is asked only of a term that is not linear."""
        return changes.largest > self.stack.resolution.change_k


class Linearised(NamedTuple):
    value: Value
    slope: Value


class Inverted(NamedTuple):
    """The temperature at which a node has some enthalpy, and the slope of its enthalpy there."""

    temperature: Value
    slope: Value


class Storage(Term):
    """Heat that a layer stores besides its constant capacity. Where several terms act in a layer, their heats add up.

    All three nodes of an element hold their shares of it, which keeps the element's order. Only the middle node holds
    it if the term `melts`, or if the stack is wet: beside a front the order is low anyway, and no node may overshoot.
    """

    @property
    def is_spread(self) -> bool:
        """Whether the end nodes hold their shares."""
        return not (self.melts or self.stack.features.wet)

    @abstractmethod
    def is_curved(self, segment: Index) -> Mask:
        """Whether it acts in this segment. Elsewhere, the other methods are not asked."""

    @abstractmethod
    def excess(self, segment: Index, temperature: Value) -> Linearised:
        """In kelvin: the heat over the layer's constant capacity. Its slope is never negative."""

    def excesses(self, segment: Index, *temperatures: Value) -> list[Linearised]:
        """A term may share work between the nodes."""
        return [self.excess(segment, temperature) for temperature in temperatures]

    def sharpest_bend(self, segment: Index) -> Value:
        """A bound on how much that slope changes in a kelvin. It spares most searches for a temperature."""
        return math.inf

    def needs_iteration(self, changes: Changes) -> Mask:
        resolution = self.stack.resolution
        if self.is_spread:
            return changes.miss_k > resolution.miss_k
        return changes.miss_k > _MISS_SHARE * resolution.band_k


class Conductivity(Term):
    """An element conducts between the potentials of its nodes, in the place of their temperatures.

    Each term is given the potentials of the one before it. So where several act in a layer, their factors multiply.
    """

    @abstractmethod
    def potentials(self, segment: Index, *temperatures: Value) -> list[Linearised]:
        """In kelvin, for the segment's own conductivity. Where it does not act, they are the temperatures."""

    @abstractmethod
    def steepest(self, segment: Index) -> Value:
        """A bound on their slopes, for the explicit stepper."""


class Conductivities(NamedTuple):
    """All such terms of a stack, as one."""

    terms: Sequence[Conductivity]

    def potentials(self, segment: Index, *temperatures: Value) -> list[Linearised]:
        found = self.terms[0].potentials(segment, *temperatures)
        for term in self.terms[1:]:
            following = term.potentials(segment, *(potential.value for potential in found))
            found = [Linearised(b.value, b.slope * a.slope) for a, b in zip(found, following, strict=True)]
        return found

    def steepest(self, segment: Index) -> Value:
        return reduce(mul, (term.steepest(segment) for term in self.terms))


class Nodes(NamedTuple, Generic[_T]):
    """Something at each of an element's three nodes."""

    outer: _T
    middle: _T
    inner: _T


class ElementGeometry(NamedTuple):
    segment: Index
    # Where it starts and ends, as shares of the segment.
    start: Value
    end: Value
    # The volume that each node stands for, in m³ for a square metre of the outer face. A contact has none.
    volumes: Nodes[Value]


class ElementTerm(Term):
    """Heat that an element brings to its nodes, in W for a square metre of the outer face.

    What it takes from its outer node and brings to its inner one counts as heat through those faces.
    """

    # The depth to which it brings the outer face's flux at once, or None. Elements and steps are sized for that.
    driven_depth: Value | None = None
    # A bound on how fast it makes a node relax, in 1/s.
    fastest_rate: Value = 0.0

    @abstractmethod
    def add_element(self, element: Index, geometry: ElementGeometry) -> None:
        """Called as the mesh is made, to keep what `heat` will need."""

    @abstractmethod
    def heat(self, segment: Index, element: Index, at: Nodes[Value], surroundings: "Surroundings") -> Nodes[Value]:
        """`at` are the nodes' temperatures."""

    def sinks(self, segment: Index, element: Index, at: Nodes[Value]) -> Nodes[Value]:
        """How much less each node gets for each kelvin that it warms."""
        return Nodes(0.0, 0.0, 0.0)


class VolumeSource(ElementTerm):
    """Heat that is made at each point, from the temperature there."""

    def prepare(self) -> None:
        stack, rate, heat = self.stack, variable(0.0), variable(0.0)
        self._volumes = [array(stack.elements) for _ in Nodes._fields]
        for segment in loop(0, stack.segments):
            source, metres, capacity = self.source(segment, 0.0), stack.metres(segment), stack.capacity[segment]
            rate.value = maximum(rate.value, where(capacity > 0.0, absolute(source.slope) * metres / capacity, 0.0))
            heat.value = heat.value + absolute(source.value) * metres
        # These two are taken at the initial temperature. They only size the steps, whose error is then checked.
        self.fastest_rate, self._most_heat = rate.value, heat.value

    @abstractmethod
    def source(self, segment: Index, temperature: Value) -> Linearised:
        """In W/m³, with its slope by the temperature."""

    def bounds(self) -> Bounds:
        return Bounds(most_heat=self._most_heat, least_source=-1.0, most_source=1.0)

    def add_element(self, element: Index, geometry: ElementGeometry) -> None:
        for kept, volume in zip(self._volumes, geometry.volumes, strict=True):
            kept[element] = volume

    def heat(self, segment: Index, element: Index, at: Nodes[Value], surroundings: "Surroundings") -> Nodes[Value]:
        return Nodes(
            *(volume[element] * self.source(segment, x).value for volume, x in zip(self._volumes, at, strict=True))
        )

    def sinks(self, segment: Index, element: Index, at: Nodes[Value]) -> Nodes[Value]:
        return Nodes(
            *(-volume[element] * self.source(segment, x).slope for volume, x in zip(self._volumes, at, strict=True))
        )


class LinkFlow(NamedTuple):
    """The heat that crosses a link inwards, and the size of its slope by the temperature at either end."""

    heat: Value
    outer_slope: Value
    inner_slope: Value


class Link(Term):
    """Heat that passes straight from the outer to the inner face of each layer in which the term acts."""

    @abstractmethod
    def flow(self, segment: Index, outer: Value, inner: Value) -> LinkFlow:
        """`segment` is the layer's first. The flow must be 0 for the default values of `inputs`."""

    @abstractmethod
    def steepest(self, segment: Index) -> Value:
        """A bound on both slopes, for the explicit stepper."""

    def needs_iteration(self, changes: Changes) -> Mask:
        return changes.links > self.stack.resolution.change_k


class BodyState(NamedTuple):
    """What a `Body` may depend on, besides the surroundings."""

    outer_face: Value
    inner_face: Value
    # One for each of `Body.unknowns`.
    unknowns: Sequence[Value]


class Body(Term):
    """What lies behind the inner face, in the place of its surroundings, and has temperatures and columns of its own.

    The steppers advance them with the stack, and find the slopes that they need by differences.
    """

    # Their names. A probe of that name reads one.
    unknowns: ClassVar[tuple[str, ...]]
    # The columns that are integrals over the run, and for each how far it may be off for a kelvin and a second.
    totals: ClassVar[Mapping[str, float]] = {}
    # A bound on how fast its temperatures relax, in 1/s, and a time within which they may change course.
    fastest_rate: ClassVar[float]
    turning_s: ClassVar[float]
    # The outer face's area over the inner one's, and the share of that which radiates.
    outer_area: Value = 1.0
    radiating_share: Value = 1.0
    # Of each unknown: its first value, and its capacity in J/(m²·K).
    starts: Sequence[Value]
    capacities: Sequence[Value]

    @abstractmethod
    def gains(self, state: BodyState, surroundings: "Surroundings") -> Sequence[Value]:
        """In W/m², to the inner face and to each unknown. Then comes the rate of each total."""

    def crossings(self, state: BodyState) -> Mapping[str, Value]:
        """By column, an excess in kelvin. The column is the time at which that first passes 0."""
        return {}

    def bounds(self) -> Bounds:
        return Bounds(least_source=-1.0, most_source=1.0)

    def needs_iteration(self, changes: Changes) -> Mask:
        return changes.body * self.stack.resolution.split > _BODY_CHANGE_K
