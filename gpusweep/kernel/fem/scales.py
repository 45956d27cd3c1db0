"""A design's own time scales, from which its elements and its steps are sized.

These are only guesses at where resolution pays. The engine checks what accuracy they give.
"""

import math
from functools import reduce
from typing import NamedTuple

from gpusweep.compiler.ops import Values, absolute, clip, loop, maximum, minimum, sqrt, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.fem.onsets import jump_scales, soonest_source_s
from gpusweep.kernel.inputs import ProbeInputs, ProbeSpecialisation
from gpusweep.kernel.physics.boundary import Boundary, SurfaceRadiation
from gpusweep.kernel.stack import NEVER_S, Stack, parallel
from gpusweep.model.films import HELD_FILM

# A skin on a face, behind a weak film, is resolved down to this share of the whole stack's response.
_EARLY_SHARE = 0.02
# Steps start to grow at this share of the response time.
_FIRST_OFFSET = 0.2
# A rise that is over within this share of the skin's response is as good as a jump.
_SOONEST_HEATING = 1e-3
# A rate of warming that is reached within this share of the stack's response is as good as there from the start.
_SOONEST_RATE = 1e-7
# Two layers that start apart meet at their true temperature only once heat has crossed a few elements. With this share
# of the usual penetration depth, it has by the end of the first step.
_JUMP_PENETRATION = 0.1
# A place peaks no sooner than about this share of the time in which heat crosses the layers before it.
_TURNING = 0.1
# A peak within this share of the pulse's length is higher than its end by a few millionths of the swing.
_SOONEST_TURNING = 1e-4
# With a response of this many times the soonest crossing of a threshold, about three steps come before that crossing.
_CROSSINGS = 4.0
# A threshold that is nearer to the initial temperature is lost in the usual tolerance.
_LEAST_RISE_K = 0.01
# In √s. A place that the flux reaches directly counts as this deep, since it may peak just after a pulse has ended.
_LEAST_DEPTH = 1e-9


class Scales(NamedTuple):
    # The time in which the skin responds to the quicker of the driven faces.
    response_s: Value
    # Steps grow with the time since a jump in the exposure, plus this offset.
    first_offset_s: Value
    # That at the start of the run, when the layers themselves may set something off.
    starting_offset_s: Value
    # The offset of a later jump is no more than this, since the skin may peak that soon after it.
    turning_offset_s: Value
    # Penetration depths: elements are even within these of each face and of a probe, and grow beyond.
    outer_penetration: Value
    inner_penetration: Value
    probe_penetration: Value
    # The same by face, where two layers start apart, and for such a face that is watched.
    jump_penetration: Values | None
    watched_jump_penetration: Value
    # No transient takes longer to decay by a factor of e.
    slowest_s: Value
    # See `ElementTerm`.
    driven_depth: Value | None


def beyond(driven_depth: Value | None, depth: Value) -> Value:
    """How far heat must be conducted from where the outer face's flux acts to a depth."""
    return depth if driven_depth is None else maximum(depth - driven_depth, _LEAST_DEPTH)


def _least_rise_k(place: ProbeSpecialisation, levels: ProbeInputs[Value], initial_c: Value) -> Value:
    """How far the nearest threshold is from the initial temperature. One that is at it is crossed at once."""
    rise_k: Value = math.inf
    for watched, level_c in ((place.above, levels.above_c), (place.below, levels.below_c)):
        if watched:
            distance_k = absolute(level_c - initial_c)
            rise_k = minimum(rise_k, where(distance_k > 0.0, maximum(distance_k, _LEAST_RISE_K), math.inf))
    return rise_k


def _crossing_s(face: Boundary, resistance: Value, share: Value, delay_s: Value, rise_k: Value) -> Value:
    """The time to resolve, so that a threshold that is a small part of the swing is not met in the first step."""
    swing_k = share * (maximum(face.hottest, -face.coldest) + face.largest_flux * resistance)
    return where((delay_s > 0.0) & (swing_k > rise_k), _CROSSINGS * delay_s * (rise_k / swing_k), NEVER_S)


def _turning_s(stack: Stack, places: list[Index], pulse_s: Value, driven_depth: Value | None) -> Value:
    """When a pulse ends, a place goes on warming until the news has crossed the layers before it.

    The curve through the first step after a jump is a straight line. A peak within that step would be missed at every
    resolution alike.
    """
    turning_s: Value = NEVER_S
    for face in places:
        depths = beyond(driven_depth, stack.depth[face]), stack.depth[stack.segments] - stack.depth[face]
        for boundary, depth in zip((stack.outer, stack.inner), depths, strict=True):
            crossing_s = maximum(_TURNING * depth * depth, _SOONEST_TURNING * pulse_s)
            turning_s = minimum(turning_s, where(boundary.changes() & (depth > 0.0), crossing_s, NEVER_S))
    return turning_s


def _heating_s(film_resistance: Value, heated: Value, stored: Value) -> Value:
    """A face follows its surroundings once the heated part of the stack resists as much as its film does."""
    return (heated * film_resistance + stored) * film_resistance


def time_scales(stack: Stack) -> Scales:
    conditions, resolution, features = stack.conditions, stack.resolution, stack.features
    outer_film, inner_film = stack.outer.film + stack.outer_exchange, stack.inner.film + stack.inner_exchange
    outer_resistance, inner_resistance = 1.0 / outer_film, 1.0 / inner_film

    driven = [term.driven_depth for term in stack.element_terms if term.driven_depth is not None]
    driven_depth = reduce(maximum, driven) if driven else None
    places = [stack.probe_face(index) for index in range(len(stack.features.probes))]
    delays, slowest = [(variable(0.0), variable(0.0)) for _ in places], variable(0.0)
    outer_heating, inner_heating = variable(NEVER_S), variable(NEVER_S)
    passed, stored, resistances = variable(0.0), variable(0.0), [variable(0.0) for _ in places]
    for index in loop(0, stack.segments):
        resistance, capacity = stack.resistance[index], stack.capacity[index]
        # Each segment delays the skin by its capacity times its resistance to the surroundings (Elmore's delay).
        outwards = passed.value + 0.5 * resistance
        inwards = maximum(stack.total_resistance - outwards, 0.5 * resistance)
        delay = capacity * parallel(outer_resistance + outwards, inner_resistance + inwards)
        conducted = driven_depth is None or stack.depth[index] >= driven_depth
        for face, (before, behind), in_front in zip(places, delays, resistances, strict=True):
            in_front.value = in_front.value + where(index < face, resistance, 0.0)
            before.value = before.value + where((index < face) & conducted, delay, 0.0)
            behind.value = behind.value + where((index < face) & conducted, 0.0, delay)
        if not (stack.features.outer.linear and stack.features.inner.linear):
            delay = capacity * parallel(stack.outer.film_resistance + outwards, stack.inner.film_resistance + inwards)
        slowest.value = slowest.value + delay

        heated = where(capacity > 0.0, capacity / resistance, NEVER_S)
        rest = maximum(stack.total_capacity - stored.value - capacity, 0.0)
        outer_heating.value = minimum(outer_heating.value, _heating_s(outer_resistance, heated, stored.value))
        inner_heating.value = minimum(inner_heating.value, _heating_s(inner_resistance, heated, rest))
        passed.value, stored.value = passed.value + resistance, stored.value + capacity

    longest = minimum(delays[0][0].value + delays[0][1].value, conditions.duration_s)
    # Where the stack cools afterwards, the exposure is itself a pulse.
    pulse_s = minimum(conditions.pulse_s, conditions.duration_s) if features.cools else conditions.pulse_s
    for boundary in (stack.outer, stack.inner):
        if boundary.features.pulsed_flux:
            pulse_s = minimum(pulse_s, where(boundary.inputs.flux_until_s > 0.0, boundary.inputs.flux_until_s, NEVER_S))

    def response(film: Value, delay: Value, heating: Value, depth: Value, place: ProbeSpecialisation) -> Value:
        # After a pulse the skin turns as soon as heat has crossed the layers, however weak the films are.
        turning = maximum(0.5 * depth * depth, 0.25 * pulse_s)
        # A skin that is itself the held face has no response to resolve.
        heating = where((depth > 0.0) | (film < 0.5 * HELD_FILM), heating, NEVER_S)
        shortest = clip(heating, resolution.earliest * longest, _EARLY_SHARE * longest)
        time_scale_s = clip(minimum(delay, turning), shortest, longest)
        if "peak_rate_k_s" in place.demanded:
            # The rate is at its greatest as soon as heat arrives.
            time_scale_s = minimum(
                time_scale_s, where(depth > 0.0, maximum(0.25 * depth * depth, _SOONEST_RATE * longest), time_scale_s)
            )
        return minimum(time_scale_s, conditions.soonest_s)

    outer_s: Value = NEVER_S
    inner_s: Value = NEVER_S
    for place, face, (before, behind) in zip(features.probes, places, delays, strict=True):
        depth, inner_depth = beyond(driven_depth, stack.depth[face]), stack.depth[stack.segments] - stack.depth[face]
        outer_s = minimum(response(outer_film, before.value, outer_heating.value, depth, place), outer_s)
        inner_s = minimum(response(inner_film, behind.value, inner_heating.value, inner_depth, place), inner_s)
    for place, levels, (before, behind), in_front in zip(
        features.probes, stack.inputs.probes, delays, resistances, strict=True
    ):
        if place.above or place.below:
            # The shares of a change in the outer and in the inner surroundings that reach this place in the end.
            whole = outer_resistance + stack.total_resistance + inner_resistance
            outer_share = (inner_resistance + maximum(stack.total_resistance - in_front.value, 0.0)) / whole
            inner_share = (outer_resistance + in_front.value) / whole
            rise_k = _least_rise_k(place, levels, conditions.initial_c)
            way_out = outer_resistance if driven_depth is None else outer_resistance + stack.total_resistance
            outer_s = minimum(outer_s, _crossing_s(stack.outer, way_out, outer_share, before.value, rise_k))
            inner_s = minimum(inner_s, _crossing_s(stack.inner, inner_resistance, inner_share, behind.value, rise_k))
    outer_s = where(stack.outer.is_driven(outer_film, stack.start(0)), outer_s, NEVER_S)
    inner_s = where(stack.inner.is_driven(inner_film, stack.start(stack.segments)), inner_s, NEVER_S)
    response_s = minimum(minimum(outer_s, inner_s), longest)
    for term in stack.element_terms:
        response_s = minimum(response_s, 1.0 / maximum(term.fastest_rate, 1.0 / NEVER_S))
    source_s = soonest_source_s(stack)
    inside_s, jump_penetration = (
        jump_scales(stack, places, response_s) if features.initial_profile else (response_s, None)
    )
    # What a face radiates depends on the shape of its rise, which must then be resolved whatever the skin does.
    if SurfaceRadiation in features.outer.terms:
        outer_s = minimum(outer_s, maximum(resolution.heating * outer_heating.value, _SOONEST_HEATING * response_s))
    if SurfaceRadiation in features.inner.terms:
        inner_s = minimum(inner_s, maximum(resolution.heating * inner_heating.value, _SOONEST_HEATING * response_s))

    # A finer solution also looks earlier, and so finds what these guesses have missed.
    earlier = 1.0 / resolution.split
    first_s = earlier * minimum(minimum(outer_s, inner_s), response_s)
    starting_s = minimum(first_s, earlier * minimum(inside_s, source_s))
    # The sum of all time constants bounds the slowest, but only in a plain stack. Latent heat has none.
    is_bounded = features.plain and not (features.melts or features.outer.releases or features.inner.releases)
    return Scales(
        response_s=response_s,
        first_offset_s=_FIRST_OFFSET * first_s,
        starting_offset_s=_FIRST_OFFSET * starting_s,
        turning_offset_s=earlier * _turning_s(stack, places, minimum(pulse_s, conditions.duration_s), driven_depth),
        outer_penetration=sqrt(earlier * outer_s),
        inner_penetration=sqrt(earlier * inner_s),
        probe_penetration=minimum(sqrt(response_s), _JUMP_PENETRATION * sqrt(source_s)),
        jump_penetration=jump_penetration,
        watched_jump_penetration=_JUMP_PENETRATION * sqrt(starting_s),
        slowest_s=minimum(slowest.value, NEVER_S) if is_bounded else NEVER_S,
        driven_depth=driven_depth,
    )
