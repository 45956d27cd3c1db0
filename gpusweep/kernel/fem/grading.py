"""Cutting a length of space or time into pieces that grow with their distance from where things change fastest."""

from typing import NamedTuple

from gpusweep.compiler.ops import exp, log, loop, maximum, minimum, sqrt, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.fem.scales import Scales, beyond
from gpusweep.kernel.stack import NEVER_S, Stack

# Grading by less than the inverse of this would only lose digits.
_FARTHEST = 100.0
# A point that float32 cannot tell from the segment's inner face would ask for endless elements.
_NEARLY_ONE = 1 - 1e-6
# The elements of a curved stack are sized as for a penetration depth of this share of their radius.
_CENTRE_PENETRATION = 0.5
# A porous layer's elements shrink towards a point outside each face, as near as its thickness over this.
_WET_CLUSTERING = 3.0


class Grading(NamedTuple):
    """Pieces in proportion to (1 + x·per_before)·(1 - x·per_behind), at a distance x from the start.

    So they shrink towards a point before the start, and towards one behind the end. They are even in a
    coordinate whose exponential is the quotient of those two factors.
    """

    per_before: Value
    per_behind: Value

    def extent(self, length: Value) -> Value:
        """That coordinate at the end."""
        return log((1.0 + length * self.per_before) / (1.0 - length * self.per_behind))

    def position(self, exponential: Value) -> Value:
        return (exponential - 1.0) / (exponential * self.per_behind + self.per_before)


class Levelling(NamedTuple):
    """Pieces that grow in proportion to `offset` + x at first, and level off once that passes `length`."""

    offset: Value
    length: Value

    def _share(self) -> Value:
        ratio = self.offset / self.length
        return where(ratio < 1e-6, ratio, 1.0 - exp(-ratio))

    def extent(self, length: Value) -> Value:
        """As for `Grading`."""
        return log(1.0 + (exp(length / self.length) - 1.0) / self._share())

    def position(self, exponential: Value) -> Value:
        return self.length * log(1.0 + self._share() * (exponential - 1.0))


def segment_grading(stack: Stack, scales: Scales, segment: Index) -> Grading:
    """That of a segment's elements, which shrink towards the driven faces, the probes and jumps at the start."""
    start, end = stack.depth[segment], stack.depth[segment + 1]
    # The distances from the segment's two faces to the nearest points that its elements shrink towards.
    before = variable(scales.outer_penetration + beyond(scales.driven_depth, start))
    behind = variable(scales.inner_penetration + (stack.depth[stack.segments] - end))
    if scales.driven_depth is not None:
        behind.value = where(end <= scales.driven_depth, minimum(behind.value, scales.outer_penetration), behind.value)

    def shrink_towards(face: Index, penetration: Value) -> None:
        depth = stack.depth[face]
        before.value = where(segment < face, before.value, minimum(before.value, penetration + (start - depth)))
        behind.value = where(segment < face, minimum(behind.value, penetration + (depth - end)), behind.value)

    # A melting layer's elements are far smaller for their penetration depth, and need not be at a jump.
    coarser = where(stack.melts(segment), stack.resolution.spacing / stack.resolution.melting_spacing, 1.0)
    at_jump = minimum(coarser * scales.watched_jump_penetration, scales.probe_penetration)
    for watched in map(stack.probe_face, range(len(stack.features.probes))):
        shrink_towards(watched, where(stack.jumps(watched), at_jump, scales.probe_penetration))
    if scales.jump_penetration is not None:
        for face in loop(1, stack.segments):
            shrink_towards(face, scales.jump_penetration[face])
    if stack.features.curvature:
        # The centre, since the area changes fastest near it. A body that is solid is smooth there.
        outer, inner = stack.radius[segment], stack.radius[segment + 1]
        centre = _CENTRE_PENETRATION * stack.thickness[segment] * inner / (outer - inner)
        behind.value = where((inner > 0.0) & (outer > inner), minimum(behind.value, centre), behind.value)
    # A contact has no thickness.
    thickness = maximum(stack.thickness[segment], 1e-20)
    if stack.water is not None:
        # Water gathers and dries at the faces of a porous layer, however far they are from the heat.
        share = sqrt(sqrt(stack.resistance[segment] / stack.total_resistance))
        near = where(stack.is_porous(segment), thickness / (_WET_CLUSTERING * share), NEVER_S)
        before.value, behind.value = minimum(before.value, near), minimum(behind.value, near)
    per_before = maximum(thickness / before.value, 1.0 / _FARTHEST)
    return Grading(per_before, per_behind=minimum(thickness / (behind.value + thickness), _NEARLY_ONE))
