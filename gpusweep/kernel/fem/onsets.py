"""How soon a watched place feels what starts inside a stack: a jump between two layers, or heat that one of them makes.

An extreme that is over within the first step would be missed at every resolution alike.
"""

from functools import reduce

from gpusweep.compiler.ops import Values, absolute, array, loop, maximum, minimum, sqrt, total, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.physics.term import VolumeSource
from gpusweep.kernel.stack import NEVER_S, TOUCHING, Stack

# Two layers that even out within this share of the skin's response have done so from the start.
_SOONEST_EVENING = 1e-12
# Beside a layer that makes heat, the rate of warming is greatest at once, and falls with the root of the time. It is
# sought from this share of the time that heat takes to cross a layer there. No element is thin enough for less.
_SOONEST_SOURCE = 1e-9


def _evening_s(stack: Stack, places: list[Index]) -> Values:
    """By segment, how soon a watched place shows a jump at its outer face. The place's peak may be over that soon.

    Two layers meet at a steady temperature until heat has crossed one of them. Across a contact, they reach that once
    the heated part of either resists as much as the contact does.
    """
    evening_s = array(stack.faces)
    # Of the last segment that holds heat: the time to cross it, its k·ρ·c, and the contact behind it.
    crossing_s, inertia, contact = variable(NEVER_S), variable(0.0), variable(0.0)
    for index in loop(0, stack.segments):
        resistance, capacity = stack.resistance[index], stack.capacity[index]
        holds_heat = capacity > 0.0
        contact_s = minimum(inertia.value, capacity / resistance) * contact.value * contact.value
        soonest_s = minimum(crossing_s.value, resistance * capacity)
        soonest_s = minimum(soonest_s, where(contact.value < TOUCHING, NEVER_S, contact_s))
        distance = reduce(minimum, (absolute(stack.depth[face] - stack.depth[index]) for face in places))
        seen_s = 0.25 * maximum(distance * distance, soonest_s)
        evening_s[index] = where(holds_heat & stack.jumps(index), seen_s, NEVER_S)
        crossing_s.value = where(holds_heat, resistance * capacity, crossing_s.value)
        inertia.value = where(holds_heat, capacity / resistance, inertia.value)
        contact.value = where(holds_heat, 0.0, resistance)
    return evening_s


def jump_scales(stack: Stack, places: list[Index], response_s: Value) -> tuple[Value, Values]:
    """The soonest time to resolve, and by face the penetration depth if two layers start apart there."""
    evening_s, penetration, split = _evening_s(stack, places), array(stack.faces), stack.resolution.split
    soonest_s, latest_s = variable(response_s), minimum(response_s, stack.conditions.soonest_s)
    for face in loop(1, stack.segments):
        # A finer solution looks earlier still.
        inside_s = minimum(latest_s, maximum(evening_s[face], _SOONEST_EVENING * response_s) / split)
        penetration[face] = where(stack.jumps(face), sqrt(inside_s / split), NEVER_S)
        soonest_s.value = minimum(soonest_s.value, where(stack.jumps(face), inside_s, NEVER_S))
    return soonest_s.value, penetration


def soonest_source_s(stack: Stack) -> Value:
    """How soon heat that is made in a layer reaches a place whose greatest rate of warming is asked for."""
    sources = stack.terms_of(VolumeSource)
    soonest_s: Value = NEVER_S
    for probe, place in enumerate(stack.features.probes):
        if sources and "peak_rate_k_s" in place.demanded:
            soonest_s = minimum(_arrival_s(stack, sources, stack.depth[stack.probe_face(probe)]), soonest_s)
    return soonest_s


def _arrival_s(stack: Stack, sources: list[VolumeSource], depth: Value) -> Value:
    arrival_s, thickest_beside = variable(NEVER_S), variable(0.0)
    for segment in loop(0, stack.segments):
        # Its slope counts too, since a layer may have a start of its own.
        heat = total(absolute(part) for term in sources for part in term.source(segment, 0.0))
        distance = maximum(maximum(stack.depth[segment] - depth, depth - stack.depth[segment + 1]), 0.0)
        arrival_s.value = minimum(arrival_s.value, where(heat > 0.0, 0.25 * distance * distance, NEVER_S))
        thickest_beside.value = maximum(thickest_beside.value, where(distance > 0.0, 0.0, stack.thickness[segment]))
    return maximum(arrival_s.value, _SOONEST_SOURCE * thickest_beside.value * thickest_beside.value)
