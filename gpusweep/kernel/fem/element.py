"""The element, which has a node at each end and one in the middle. docs/element.md derives it.

The nodes' capacities are Lobatto's weights. The element's two halves conduct, and so does a path across both. Whatever
multiple of the element's conductance the halves have, a steady state is exact. One multiple gives fourth order.
"""

from typing import NamedTuple

from gpusweep.compiler.ops import log, where
from gpusweep.compiler.values import Value

# Lobatto's weights.
END_SHARE = 1 / 6
MIDDLE_SHARE = 2 / 3
# Those would leave the centre of a solid body with no capacity. It gets this share of the innermost element's.
_CENTRE_SHARE = 1 / 24


# The multiples for the halves. The first makes it the quadratic element, whose error is least. The second leaves
# nothing for the path across, so that no node overshoots, as a melting element needs. The third is only half as stiff,
# and serves an element that is far thinner than it need be. A contact has 0, and so no middle node.
class Halves:
    QUADRATIC, LINEAR, SOFT = 8 / 3, 2.0, 4 / 3


class Weights(NamedTuple):
    """Three conductances, and the capacities of the three nodes."""

    outer_half: Value
    inner_half: Value
    across: Value
    outer_end: Value
    middle: Value
    inner_end: Value


def flat_weights(halves: Value, conductance: Value, capacity: Value) -> Weights:
    half, end = halves * conductance, END_SHARE * capacity
    return Weights(half, half, conductance - 0.5 * half, end, MIDDLE_SHARE * capacity, end)


def area_at(curvature: int, radius: Value) -> Value:
    return radius if curvature == 1 else radius * radius


def curved_weights(curvature: int, outer_radius: Value, inner_radius: Value, halves: Value) -> Weights:
    """In a cylinder or a sphere, over the conductance and the capacity of a flat element."""
    radii = outer_radius, 0.5 * (outer_radius + inner_radius), inner_radius
    outer, middle, inner = (area_at(curvature, radius) for radius in radii)
    # Simpson's rule is exact for it.
    volume = END_SHARE * (outer + inner) + MIDDLE_SHARE * middle
    # The middle node keeps its share of the volume, since it holds the latent heat of all of that.
    outer_end = END_SHARE * volume + (0.5 * END_SHARE) * (outer - inner)
    usual = Weights(
        outer_half=halves * (0.75 * outer + 0.25 * inner),
        inner_half=halves * (0.25 * outer + 0.75 * inner),
        across=(1.0 - 0.5 * halves) * (1.5 * (outer + inner) - 2.0 * middle),
        outer_end=outer_end,
        middle=MIDDLE_SHARE * volume,
        inner_end=2.0 * END_SHARE * volume - outer_end,
    )
    # These conductances are exact for a body that warms evenly, as its centre always does.
    central = Weights(
        outer_half=(8 / 3) * (_CENTRE_SHARE + MIDDLE_SHARE) * outer,
        inner_half=8.0 * _CENTRE_SHARE * outer,
        across=0.0,
        outer_end=(2.0 * END_SHARE - _CENTRE_SHARE) * volume,
        middle=usual.middle,
        inner_end=_CENTRE_SHARE * volume,
    )
    return Weights(*(where(inner_radius > 0.0, *pair) for pair in zip(usual, central, strict=True)))


def conducting_area(curvature: int, outer: Value, inner: Value) -> Value:
    """That of a flat layer which conducts as the one between these radii does."""
    return (outer - inner) / log(outer / inner) if curvature == 1 else outer * inner


def mean_area(curvature: int, outer: Value, inner: Value) -> Value:
    """That of a flat layer which has the volume of the one between these radii."""
    return 0.5 * (outer + inner) if curvature == 1 else (outer * outer + outer * inner + inner * inner) / 3.0
