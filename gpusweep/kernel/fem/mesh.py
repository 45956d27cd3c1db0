"""Each design's own elements: how many, how wide, and their conductances and capacities.

An element has a node at each end and one in the middle, with Lobatto's weights as their capacities. Its two halves
conduct, and so does a link across both. Whatever the halves conduct, the ends are right to fourth order:

- 8/3 of the element's conductance makes it the quadratic element, whose error is least. This is the usual one.
- 2 leaves nothing for the link, so that no node overshoots. A melting element needs that.
- 4/3 is only half as stiff. It serves an element that is far thinner than it need be.
- 0 leaves just the link, and no middle node. That is a contact, or a segment that has been folded.

A slot holds an element, with its outer and its middle node. A segment gets a run of as many slots as any design
in hand needs, and each design leaves its spare ones idle. One more slot holds the innermost node.
"""

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, Space, array, loop, most, variable, when, where
from gpusweep.kernel.fem.element import END_SHARE, MIDDLE_SHARE, Weights, curved_weights
from gpusweep.kernel.fem.folding import Folding
from gpusweep.kernel.fem.grading import Grading
from gpusweep.kernel.fem.links import Links
from gpusweep.kernel.fem.loads import LoadVector
from gpusweep.kernel.fem.scales import NEVER_S, Scales
from gpusweep.kernel.inputs import segment_row
from gpusweep.kernel.physics.conduction import steepest_shine
from gpusweep.kernel.stack import Stack

# In one segment. It bounds the scratch memory, and the engine stops refining before it is reached.
MOST_ELEMENTS = 4096
# In J/(m²·K). No heat moves a held node, and this leaves room to divide by a short step in float32.
_HELD_CAPACITY = 1e20
# Elements this many times thinner than they need be err too little to be worth splitting.
_FINE_ENOUGH = 4.0
# Grading by less than the inverse of this would only lose digits.
_FARTHEST = 100.0
# A point that float32 cannot tell from the segment's inner face would ask for endless elements.
_NEARLY_ONE = 1 - 1e-6
# An element that is this share of the size that it could be makes up for the larger error of soft halves.
_SOFT_SIZE = 0.35
# Elements are sized as for a reach of this share of their radius.
_CENTRE_PENETRATION = 0.5


class Mesh:
    def __init__(
        self, stack: Stack, scales: Scales, folding: Folding, element_counts: tuple[int, ...] | None = None
    ) -> None:
        """`element_counts` fixes each segment's number of slots, so that a compiler knows every index."""
        self.stack, self.scales, self.folding = stack, scales, folding
        self.links = links = Links(stack, folding)
        self.slots = Space("slot", stack.launch.max_elements)

        # By run: its first slot, its segment, and how many elements each design has in it.
        self.first_slot = array(stack.faces)
        self.segment = array(stack.faces)
        self.count = array(stack.faces)
        # By segment: how many elements each design should have.
        self.needed = array(stack.faces)
        # By face: the first run behind it.
        self.next_run = array(stack.faces)
        # By slot, in W/(m²·K) and J/(m²·K).
        self.half = array(self.slots)
        self.inner_half = array(self.slots) if stack.features.curvature else self.half
        self.across = array(self.slots)
        self.node_capacity = array(self.slots)
        self.middle_capacity = array(self.slots)

        self.loads = LoadVector(stack, self.slots)

        self.outer_held, self.inner_held = links.outer == 0.0, links.inner == 0.0
        # What the next node has gathered so far.
        self._capacity = variable(where(self.outer_held, _HELD_CAPACITY, 0.0))
        self._stiffness = variable(links.outer + stack.outer_exchange)
        self._rate, self._stiffest, shining = variable(0.0), variable(0.0), variable(0.0)

        runs, slots, nodes, idle, lacking = variable(0), variable(0), variable(1.0), variable(0.0), variable(0.0)
        for segment in loop(0, stack.segments):
            grading = self._grading(segment)
            extent = grading.extent(1.0)
            wanted = extent / where(self._melts(segment), stack.resolution.melting_spacing, stack.resolution.spacing)
            self.needed[segment] = needed = self._count(segment, wanted)
            room = stack.launch.max_elements - 1 - slots.value if element_counts is None else element_counts[segment]
            count = np.minimum(needed, 1.0 * room)
            size = most(count) if element_counts is None else room
            lacking.value = lacking.value + (needed - count)
            self.next_run[segment] = runs.value
            row = segment_row(stack.launch, segment)
            for _ in when(stack.features.gaps and row.gap_end > 0):
                shining.value = 2.0 * steepest_shine(stack, segment)
                self._stiffness.value = self._stiffness.value + shining.value
            for _ in when(size > 0):
                run, first = runs.value, slots.value
                self.first_slot[run], self.segment[run], self.count[run] = first, segment, count
                ratio = np.exp(extent / np.maximum(count, 1.0))
                self._fill(run, size, grading, ratio, self._halves(segment, wanted))
                idle.value = np.maximum(idle.value, size - count)
                runs.value, slots.value = run + 1, first + size
            if folding.lumped is not None:
                self._capacity.value = self._capacity.value + folding.lumped[segment + 1]
            for _ in when(stack.features.gaps and row.closes_gap > 0):
                self._stiffness.value = self._stiffness.value + shining.value
            nodes.value = nodes.value + count * where(self._stores(segment), 2.0, 1.0)

        self.runs, self.last_slot, self.nodes = runs.value, slots.value, nodes.value
        # 1 if any design in hand is irregular: if it has a held face or an idle slot.
        irregular = self.outer_held | self.inner_held | (idle.value > 0.0)
        self.most_irregular = 1 if element_counts else most(where(irregular, 1.0, 0.0))
        self.next_run[stack.segments], self.first_slot[self.runs] = self.runs, self.last_slot
        capacity = self._capacity.value + where(self.inner_held, _HELD_CAPACITY, 0.0)
        self.node_capacity[self.last_slot] = capacity
        self.loads.close(self.last_slot)
        self._note_rate((self._stiffness.value + links.inner + stack.inner_exchange) / capacity, stack.segments - 1)
        # Such a design has no proper mesh. It is integrated as cheaply as can be, and reported as failed.
        self.overflows = lacking.value > 0.0
        # A bound on the operator's largest eigenvalue in 1/s, and the segment that sets it.
        rate = self._rate.value + (0.0 if stack.interior is None else stack.interior.quickest_cooling)
        self.rate, self.stiffest = where(self.overflows, 0.0, rate), self._stiffest.value

    def _stores(self, segment: Index) -> Value:
        return self.folding.capacity[segment] > 0.0

    def _melts(self, segment: Index) -> Value:
        return self.stack.features.melts and segment_row(self.stack.launch, segment).melts > 0

    def _grading(self, segment: Index) -> Grading:
        stack, scales, interior = self.stack, self.scales, self.stack.interior
        start, end = stack.depth[segment], stack.depth[segment + 1]
        # The distances from the segment's two faces to the points that its elements shrink towards.
        nearest_before = variable(scales.outer_penetration + start)
        nearest_behind = variable(scales.inner_penetration + (stack.depth[stack.segments] - end))

        def shrink_towards(face: Index, reach: Value) -> None:
            before, behind, depth = nearest_before.value, nearest_behind.value, stack.depth[face]
            nearest_before.value = where(segment < face, before, np.minimum(before, reach + (start - depth)))
            nearest_behind.value = where(segment < face, np.minimum(behind, reach + (depth - end)), behind)

        # A melting layer's elements are far smaller for their reach, and need not be at a jump.
        coarser = where(self._melts(segment), stack.resolution.spacing / stack.resolution.melting_spacing, 1.0)
        jump_penetration = coarser * scales.watched_jump_penetration
        for face in map(stack.place, range(len(stack.features.places))):
            jumps = stack.features.starts and interior is not None and interior.jumps[face] > 0.0
            shrink_towards(
                face, where(jumps, np.minimum(jump_penetration, scales.probe_penetration), scales.probe_penetration)
            )
        if interior is not None and stack.features.starts:
            for face in loop(1, stack.segments):
                shrink_towards(face, where(interior.jumps[face] > 0.0, scales.jump_penetration, NEVER_S))
        before, behind = nearest_before.value, nearest_behind.value
        if interior is not None and stack.features.curvature:
            # The centre, since the area changes fastest near it. A body that is solid is smooth there.
            outer, inner = interior.radius[segment], interior.radius[segment + 1]
            centre = _CENTRE_PENETRATION * stack.thickness[segment] * inner / (outer - inner)
            behind = where((inner > 0.0) & (outer > inner), np.minimum(behind, centre), behind)
        # A contact has no thickness.
        thickness = np.maximum(stack.thickness[segment], 1e-20)
        return Grading(
            per_before=np.maximum(thickness / before, 1.0 / _FARTHEST),
            per_behind=np.minimum(thickness / (behind + thickness), _NEARLY_ONE),
        )

    def _count(self, segment: Index, wanted: Value) -> Value:
        # Splitting whole numbers makes sure that a finer solution is finer in every segment that matters.
        count = np.ceil(self.stack.resolution.split * np.minimum(np.ceil(wanted), _FINE_ENOUGH * wanted))
        count = np.minimum(count, float(MOST_ELEMENTS))
        return where(self._stores(segment), count, self.links.ends_link[segment])

    def _halves(self, segment: Index, wanted: Value) -> Value:
        soft = self.stack.features.plain and wanted * self.stack.resolution.split < _SOFT_SIZE
        plain = where(soft, 4 / 3, 8 / 3)
        return where(self._stores(segment), where(self._melts(segment), 2.0, plain), 0.0)

    def _fill(self, run: Index, size: Index, grading: Grading, ratio: Value, halves: Value) -> None:
        """Each element is `ratio` times further along in the grading's exponential."""
        segment, first, count = self.segment[run], self.first_slot[run], self.count[run]
        exponential, start = variable(1.0), variable(0.0)
        for element in loop(0, size):
            real, slot = count > element, first + element
            exponential.value = where(real, exponential.value * ratio, 1.0)
            end = where(count > element + 1, grading.position(exponential.value), 1.0)
            width = where(real, end - start.value, 1.0)
            conductance = where(real, 1.0 / (self.links.resistance[segment] * width), 0.0)
            capacity = self.folding.capacity[segment] * width
            own = self._element(segment, (start.value, end), halves, conductance, capacity)
            self.half[slot], self.inner_half[slot], self.across[slot] = own.outer_half, own.inner_half, own.across
            # An idle node needs some capacity, to keep its arithmetic finite.
            self.node_capacity[slot] = where(real, self._capacity.value + own.outer_end, 1.0)
            self.middle_capacity[slot] = where(real & self._stores(segment), own.middle, 1.0)
            self.loads.add(slot, real, segment, (start.value, end), own)
            start.value = end

            outer, middle, inner = self._stiffnesses(segment, own, conductance)
            node_rate = where(real, (self._stiffness.value + outer) / self.node_capacity[slot], 0.0)
            self._note_rate(np.maximum(node_rate, middle / self.middle_capacity[slot]), segment)
            self._capacity.value = where(real, own.inner_end, self._capacity.value)
            self._stiffness.value = where(real, inner, self._stiffness.value)

    def _element(
        self, segment: Index, ends: tuple[Value, Value], halves: Value, conductance: Value, capacity: Value
    ) -> Weights:
        """Its conductances and capacities. `ends` are shares of the segment."""
        interior, curvature = self.stack.interior, self.stack.features.curvature
        if interior is None or not curvature:
            half, end = halves * conductance, END_SHARE * capacity
            return Weights(half, half, conductance - 0.5 * half, end, MIDDLE_SHARE * capacity, end)
        outer, inner = interior.radius[segment], interior.radius[segment + 1]
        outer_radius, inner_radius = (inner + (1.0 - share) * (outer - inner) for share in ends)
        weights = curved_weights(curvature, outer_radius, inner_radius, halves)
        return Weights(*(conductance * own for own in weights[:3]), *(capacity * own for own in weights[3:]))

    def _stiffnesses(self, segment: Index, own: Weights, conductance: Value) -> tuple[Value, Value, Value]:
        """Conductances from an element's three nodes to the ground, which are as stiff as its stiffer mode."""
        if self.stack.features.plain:
            end = np.maximum(1.5 * own.outer_half, 2.0 * conductance)
            return end, 6.0 * own.outer_half, end
        ratio, across = self.stack.inputs.interior(segment).greatest_ratio, 2.0 * np.maximum(own.across, 0.0)
        middle = 3.0 * (own.outer_half + own.inner_half)
        return ratio * (1.5 * own.outer_half + across), ratio * middle, ratio * (1.5 * own.inner_half + across)

    def _note_rate(self, rate: Value, segment: Index) -> None:
        self._stiffest.value = where(rate > self._rate.value, 1.0 * segment, self._stiffest.value)
        self._rate.value = np.maximum(self._rate.value, rate)
