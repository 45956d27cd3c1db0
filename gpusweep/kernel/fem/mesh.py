"""Each design's own elements: how many, how wide, and their conductances and capacities.

An element's index is also that of its outer and of its middle node. Each segment gets a range of as many indices as
the design in any lane needs, and a design leaves the ones idle that it does not need. One more index is the last node.
"""

from collections.abc import Iterator

from gpusweep.compiler import ops
from gpusweep.compiler.ops import array, ceil, exp, loop, maximum, minimum, most, total, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.element import Halves, Weights, curved_weights, flat_weights
from gpusweep.kernel.fem.folding import Folding
from gpusweep.kernel.fem.grading import Grading, segment_grading
from gpusweep.kernel.fem.loads import LoadVector
from gpusweep.kernel.fem.network import Network
from gpusweep.kernel.fem.scales import Scales
from gpusweep.kernel.physics.term import ElementGeometry, Nodes
from gpusweep.kernel.stack import Stack

# In one segment. It bounds the scratch memory, and the engine stops refining before it is reached.
MOST_ELEMENTS = 4096
# In J/(m²·K). No heat moves a held node, and it can still be divided by a short step in float32.
_HELD_CAPACITY = 1e20
# In J/(m²·K): that of a contact's middle node in a wet stack, which is joined to its neighbours.
_NEGLIGIBLE_CAPACITY = 1e-6
# Elements this many times thinner than they need be err too little to be worth splitting.
_FINE_ENOUGH = 4.0


class Mesh:
    def __init__(self, stack: Stack, scales: Scales, folding: Folding, counts: tuple[int, ...] | None = None) -> None:
        """`counts` fixes the length of each segment's range, so that a compiler knows every index."""
        self.stack, self.scales, self.folding = stack, scales, folding
        self.network = network = Network(stack, folding)
        self.loads = LoadVector(stack)
        # By segment: its first element, how many elements each design has in it, and how many it should have.
        self.first, self.count, self.needed = ops.index_array(stack.faces), array(stack.faces), array(stack.faces)
        # By element: its segment, its conductances in W/(m²·K), and its nodes' capacities in J/(m²·K).
        self.segment = ops.index_array(stack.elements)
        self.half, self.across = array(stack.elements), array(stack.elements)
        self.inner_half = array(stack.elements) if stack.features.curvature else self.half
        self.node_capacity, self.middle_capacity = array(stack.elements), array(stack.elements)
        # By segment, if end nodes store heat: the share of its first node's capacity that lies before it.
        self.outside_share = array(stack.faces)
        # By element, 1 or 0: whether a design uses it, and whether its outer node is held.
        self._in_use, self._held = array(stack.elements), array(stack.elements)

        # What the next node has gathered so far. A face that may be released must be stable without its hold.
        self._capacity = variable(0.0 if stack.features.outer.releases else self._hold(self.outer_held))
        self._next_is_held = variable(where(self.outer_held, 1.0, 0.0))
        self._stiffness = variable(network.outer + stack.outer_exchange)
        self._rate, self._stiffest, link_stiffness = variable(0.0), variable(0.0), variable(0.0)

        used, nodes, idle, lacking = variable(0), variable(1.0), variable(0.0), variable(0.0)
        for segment in loop(0, stack.segments):
            grading, resolution = segment_grading(stack, scales, segment), stack.resolution
            extent = grading.extent(1.0)
            spacing = resolution.spacing
            if stack.water is not None:
                spacing = where(
                    stack.is_porous(segment), resolution.wet_spacing / stack.water.fineness(segment), spacing
                )
            wanted = extent / where(stack.melts(segment), resolution.melting_spacing, spacing)
            self.needed[segment] = needed = self._count(segment, wanted)
            available = stack.launch.max_elements - 1 - used.value if counts is None else counts[segment]  # type: ignore[index]
            self.count[segment] = count = minimum(needed, 1.0 * available)
            self.first[segment] = first = used.value
            size = most(count) if counts is None else available
            lacking.value, idle.value = lacking.value + (needed - count), maximum(idle.value, size - count)
            used.value = first + size
            for _ in when(bool(stack.links) and stack.inputs.row(segment).link_end > 0):
                link_stiffness.value = 2.0 * total(link.steepest(segment) for link in stack.links)
                self._stiffness.value = self._stiffness.value + link_stiffness.value
            for _ in when(size > 0):
                self._fill(segment, size, grading, exp(extent / maximum(count, 1.0)), self._halves(segment, wanted))
            if folding.lumped is not None:
                self._capacity.value = self._capacity.value + folding.lumped[segment + 1]
            for _ in when(bool(stack.links) and stack.inputs.row(segment).closes_link > 0):
                self._stiffness.value = self._stiffness.value + link_stiffness.value
            nodes.value = nodes.value + count * where(self.has_capacity(segment), 2.0, 1.0)

        self.last, self.nodes = used.value, nodes.value
        self.first[stack.segments], self._in_use[self.last] = self.last, 1.0
        if stack.spread_storage:
            self.segment[self.last] = stack.segments - 1
        # 1 if the design in any lane has a held face or an idle element.
        irregular = self.outer_held | self.inner_held | (idle.value > 0.0)
        self.any_irregular = 1 if counts else most(where(irregular, 1.0, 0.0))
        capacity = self._capacity.value + (0.0 if stack.features.inner.releases else self._hold(self.inner_held))
        self.node_capacity[self.last] = capacity
        self._free_capacities = [self.node_capacity[node] for node, _ in self.releasable_nodes()]
        self.release_faces()
        self.loads.close(self.last)
        if stack.water is not None:
            stack.water.close(self.last)
        self._note_rate((self._stiffness.value + network.inner + stack.inner_exchange) / capacity, stack.segments - 1)
        # Such a design has no proper mesh. It is integrated as cheaply as can be, and reported as failed.
        self.overflows = lacking.value > 0.0
        # A bound on the operator's largest eigenvalue in 1/s, and the segment that sets it.
        rate = total([self._rate.value, *(term.fastest_rate for term in stack.element_terms)])
        rate = rate + stack.body.fastest_rate if stack.body else rate
        self.rate, self.stiffest = where(self.overflows, 0.0, rate), self._stiffest.value

    @property
    def outer_held(self) -> Mask:
        """Whether the surroundings themselves are the first node."""
        return self.stack.water is None and self.network.outer_held

    @property
    def inner_held(self) -> Mask:
        return self.stack.water is None and self.network.inner_held

    @staticmethod
    def _hold(is_held: Mask) -> Value:
        return where(is_held, _HELD_CAPACITY, 0.0)

    def releasable_nodes(self) -> list[tuple[Index, int]]:
        """The end nodes whose surroundings may give way to a room, each with its side: 0 outside, and 1 inside."""
        faces = self.stack.features.outer, self.stack.features.inner
        return [(node, side) for side, node in enumerate((0, self.last)) if faces[side].releases]

    def release_faces(self) -> None:
        """Gives each of those nodes its own capacity, unless it is still held."""
        for (node, side), capacity in zip(self.releasable_nodes(), self._free_capacities, strict=True):
            self.node_capacity[node] = capacity + self._hold(self.inner_held if side else self.outer_held)

    def is_active(self, element: Index) -> Mask:
        return self._in_use[element] > 0.0

    def is_held(self, element: Index) -> Mask:
        """Whether its outer node is the outer surroundings themselves."""
        return self.stack.outer.while_exposed(self._held[element] > 0.0)

    def elements_of(self, segment: Index) -> Iterator[tuple[Index, Mask]]:
        """Each index of its range, and the designs that use it."""
        for element in loop(self.first[segment], self.first[segment + 1]):
            yield element, self.is_active(element)

    def has_capacity(self, segment: Index) -> Mask:
        return self.folding.capacity[segment] > 0.0

    def _count(self, segment: Index, wanted: Value) -> Value:
        # Splitting whole numbers makes sure that a finer solution is finer in every segment that matters.
        count = ceil(self.stack.resolution.split * minimum(ceil(wanted), _FINE_ENOUGH * wanted))
        count = minimum(count, float(MOST_ELEMENTS))
        return where(self.has_capacity(segment), count, self.network.ends_branch[segment])

    def _halves(self, segment: Index, wanted: Value) -> Value:
        soft = self.stack.features.plain and wanted < self.stack.resolution.soft_size
        has_fronts = self.stack.melts(segment) | self.stack.is_porous(segment)
        halves = where(has_fronts, Halves.LINEAR, where(soft, Halves.SOFT, Halves.QUADRATIC))
        # Vapour crosses a contact by way of its middle node.
        return where(self.has_capacity(segment), halves, 0.0 if self.stack.water is None else Halves.LINEAR)

    def _fill(self, segment: Index, size: Index, grading: Grading, ratio: Value, halves: Value) -> None:
        """Each element is `ratio` times further along in the grading's exponential."""
        first, count, exponential, reached = self.first[segment], self.count[segment], variable(1.0), variable(0.0)
        stand_in = 1.0 if self.stack.water is None else _NEGLIGIBLE_CAPACITY
        for number in loop(0, size):
            active, element, start = count > number, first + number, reached.value
            exponential.value = where(active, exponential.value * ratio, 1.0)
            reached.value = end = where(count > number + 1, grading.position(exponential.value), 1.0)
            width = where(active, end - start, 1.0)
            conductance = where(active, 1.0 / (self.network.resistance[segment] * width), 0.0)
            segment_weights = self._weights(
                segment, (start, end), halves, conductance, self.folding.capacity[segment] * width
            )
            self._in_use[element], self._held[element] = where(active, 1.0, 0.0), self._next_is_held.value
            self._next_is_held.value = where(active, 0.0, self._next_is_held.value)
            self.segment[element], self.across[element] = segment, segment_weights.across
            self.half[element], self.inner_half[element] = segment_weights.outer_half, segment_weights.inner_half
            # An idle node needs some capacity, to keep its arithmetic finite.
            self.node_capacity[element] = where(active, self._capacity.value + segment_weights.outer_end, 1.0)
            self.middle_capacity[element] = where(active & self.has_capacity(segment), segment_weights.middle, stand_in)
            for _ in when(bool(self.stack.spread_storage) and number == 0):
                self.outside_share[segment] = where(active, self._capacity.value / self.node_capacity[element], 0.0)
            self.loads.add(element, active, segment, (start, end), segment_weights)
            if self.stack.element_terms or self.stack.water is not None:
                volume = self.stack.metres(segment) / self.stack.capacity[segment]
                volumes = Nodes(
                    *(where(active & self.has_capacity(segment), volume * x, 0.0) for x in segment_weights[3:])
                )
                geometry = ElementGeometry(segment, start, end, volumes)
                for term in self.stack.element_terms:
                    term.add_element(element, geometry)
                if self.stack.water is not None:
                    self.stack.water.add_element(element, active, geometry)

            stiffness = self._stiffnesses(segment, segment_weights, conductance)
            node_rate = where(active, (self._stiffness.value + stiffness.outer) / self.node_capacity[element], 0.0)
            self._note_rate(maximum(node_rate, stiffness.middle / self.middle_capacity[element]), segment)
            self._capacity.value = where(active, segment_weights.inner_end, self._capacity.value)
            self._stiffness.value = where(active, stiffness.inner, self._stiffness.value)

    def _weights(
        self, segment: Index, ends: tuple[Value, Value], halves: Value, conductance: Value, capacity: Value
    ) -> Weights:
        """`ends` are shares of the segment."""
        if not self.stack.features.curvature:
            return flat_weights(halves, conductance, capacity)
        outer, inner = self.stack.radius[segment], self.stack.radius[segment + 1]
        outer_radius, inner_radius = (inner + (1.0 - share) * (outer - inner) for share in ends)
        weights = curved_weights(self.stack.features.curvature, outer_radius, inner_radius, halves)
        return Weights(
            *(conductance * weight for weight in weights[:3]), *(capacity * weight for weight in weights[3:])
        )

    def _stiffnesses(self, segment: Index, weights: Weights, conductance: Value) -> Nodes[Value]:
        """A diagonal matrix that is at least as stiff as the element's own."""
        if self.stack.features.plain:
            end = maximum(1.5 * weights.outer_half, 2.0 * conductance)
            return Nodes(end, 6.0 * weights.outer_half, end)
        ratio = 1.0 if self.stack.conductivity is None else self.stack.conductivity.steepest(segment)
        across, middle = 2.0 * maximum(weights.across, 0.0), 3.0 * (weights.outer_half + weights.inner_half)
        return Nodes(
            ratio * (1.5 * weights.outer_half + across), ratio * middle, ratio * (1.5 * weights.inner_half + across)
        )

    def _note_rate(self, rate: Value, segment: Index) -> None:
        self._stiffest.value = where(rate > self._rate.value, 1.0 * segment, self._stiffest.value)
        self._rate.value = maximum(self._rate.value, rate)
