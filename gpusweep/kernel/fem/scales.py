"""A design's own time scales, from which its elements and its steps are sized.

These are only guesses at where cost pays. The engine checks what accuracy they give.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, clip, loop, variable, where
from gpusweep.kernel.inputs import ProbeInputs, ProbeSpecialisation
from gpusweep.kernel.physics.boundary import Boundary
from gpusweep.kernel.stack import Stack, parallel
from gpusweep.model.films import HELD_FILM

# Stands for a time that is never reached. Its square still fits float32.
NEVER_S = 1e18
# A skin on a face, behind a weak film, is resolved down to this share of the whole stack's response.
_EARLY_SHARE = 0.02
# Steps start to grow at this share of the response time.
_FIRST_OFFSET = 0.2
# A radiating face is nearly as hot as it gets after this many of its time constants.
_HEATING = 4.0
# A rise that is over within this share of the skin's response is as good as a jump.
_SOONEST_HEATING = 1e-3
# A rate of warming that is reached within this share of the stack's response is as good as there from the start.
_SOONEST_RATE = 1e-7
# Two layers that start apart meet at their true temperature only once heat has crossed a few elements. With this share
# of the usual reach, it has by the end of the first step.
_JUMP_PENETRATION = 0.1
# A place peaks no sooner than about this share of the time in which heat crosses the layers before it.
_TURNING = 0.1
# A peak within this share of the pulse's length is higher than its end by a few millionths of the swing.
_SOONEST_TURNING = 1e-4
# With a response of this many times the soonest crossing of a threshold, about three steps come before that crossing.
_CROSSINGS = 4.0
# A threshold that is nearer to the initial temperature is lost in the usual tolerance.
_LEAST_RISE_K = 0.01


class Scales(NamedTuple):
    # The time in which the skin responds to the quicker of the driven faces.
    response_s: Value
    # A jump in the exposure counts as this old at once.
    first_offset_s: Value
    # A later jump counts as no older than this, since the skin may peak that soon after it.
    turning_offset_s: Value
    # Elements are even within these depths of each face and of the skin, and grow beyond.
    outer_penetration: Value
    inner_penetration: Value
    probe_penetration: Value
    # The same for a face between two layers that start apart, and for such a face that is watched.
    jump_penetration: Value
    watched_jump_penetration: Value
    # No transient takes longer to decay by a factor of e.
    slowest_s: Value


def _least_rise_k(place: ProbeSpecialisation, levels: ProbeInputs[Value], initial_c: Value) -> Value:
    """How far the nearest threshold is from the initial temperature. One that is at it is crossed at once."""
    rise_k = math.inf
    for watched, level_c in ((place.above, levels.above_c), (place.below, levels.below_c)):
        if watched:
            own = abs(level_c - initial_c)
            rise_k = np.minimum(rise_k, where(own > 0.0, np.maximum(own, _LEAST_RISE_K), math.inf))
    return rise_k


def _crossing_s(face: Boundary, resistance: Value, share: Value, delay_s: Value, rise_k: Value) -> Value:
    """The time to resolve, so that a threshold that is a small part of the swing is not met in the first step."""
    swing_k = share * (np.maximum(face.hottest, -face.coldest) + face.largest_flux * resistance)
    return where((delay_s > 0.0) & (swing_k > rise_k), _CROSSINGS * delay_s * (rise_k / swing_k), NEVER_S)


def _turning_s(stack: Stack, places: list[Index], pulse_s: Value) -> Value:
    """When a pulse ends, a place goes on warming until the news has crossed the layers before it.

    The curve through the first step after a jump is a straight line. A peak within that step would be missed at every
    resolution alike.
    """
    turning_s = NEVER_S
    for face in places:
        depths = stack.depth[face], stack.depth[stack.segments] - stack.depth[face]
        for own, depth in zip((stack.outer, stack.inner), depths, strict=True):
            changes = (own.hottest > own.coldest) | (own.most_flux > own.least_flux) | own.features.gusts
            crossing_s = np.maximum(_TURNING * depth * depth, _SOONEST_TURNING * pulse_s)
            turning_s = np.minimum(turning_s, where(changes & (depth > 0.0), crossing_s, NEVER_S))
    return turning_s


def time_scales(stack: Stack) -> Scales:
    conditions, resolution, features = stack.conditions, stack.resolution, stack.features
    outer_film, inner_film = stack.outer.film + stack.outer_exchange, stack.inner.film + stack.inner_exchange
    outer_resistance, inner_resistance = 1.0 / outer_film, 1.0 / inner_film

    places = [stack.place(index) for index in range(len(stack.features.places))]
    delays, slowest = [(variable(0.0), variable(0.0)) for _ in places], variable(0.0)
    outer_heating, inner_heating, quickest = variable(NEVER_S), variable(NEVER_S), variable(NEVER_S)
    passed, stored, resistances = variable(0.0), variable(0.0), [variable(0.0) for _ in places]
    for index in loop(0, stack.segments):
        resistance, capacity = stack.resistance[index], stack.capacity[index]
        # Each segment delays the skin by its capacity times its resistance to the surroundings (Elmore's delay).
        outwards = passed.value + 0.5 * resistance
        inwards = np.maximum(stack.total_resistance - outwards, 0.5 * resistance)
        delay = capacity * parallel(outer_resistance + outwards, inner_resistance + inwards)
        for face, (before, behind), in_front in zip(places, delays, resistances, strict=True):
            in_front.value = in_front.value + where(index < face, resistance, 0.0)
            before.value = before.value + where(index < face, delay, 0.0)
            behind.value = behind.value + where(index < face, 0.0, delay)
        if stack.features.starts:
            quickest.value = np.minimum(quickest.value, where(capacity > 0.0, resistance * capacity, NEVER_S))
        if not (stack.features.outer.linear and stack.features.inner.linear):
            delay = capacity * parallel(stack.outer.film_resistance + outwards, stack.inner.film_resistance + inwards)
        slowest.value = slowest.value + delay

        # A face follows its surroundings once the heated part of the stack resists as much as its film does.
        heated = where(capacity > 0.0, capacity / resistance, NEVER_S)
        beyond = np.maximum(stack.total_capacity - stored.value - capacity, 0.0)
        outer_heating.value = np.minimum(
            outer_heating.value, (heated * outer_resistance + stored.value) * outer_resistance
        )
        inner_heating.value = np.minimum(inner_heating.value, (heated * inner_resistance + beyond) * inner_resistance)
        passed.value, stored.value = passed.value + resistance, stored.value + capacity

    longest = np.minimum(delays[0][0].value + delays[0][1].value, conditions.duration_s)
    pulse_s = conditions.pulse_s
    for own in (stack.outer, stack.inner):
        if own.features.stops:
            pulse_s = np.minimum(pulse_s, where(own.inputs.flux_until_s > 0.0, own.inputs.flux_until_s, NEVER_S))

    def response(film: Value, delay: Value, heating: Value, depth: Value, place: ProbeSpecialisation) -> Value:
        # After a pulse the skin turns as soon as heat has crossed the layers, however weak the films are.
        turning = np.maximum(0.5 * depth * depth, 0.25 * pulse_s)
        # A skin that is itself the held face has no response to resolve.
        heating = where((depth > 0.0) | (film < 0.5 * HELD_FILM), heating, NEVER_S)
        shortest = clip(heating, resolution.earliest * longest, _EARLY_SHARE * longest)
        own = clip(np.minimum(delay, turning), shortest, longest)
        if "peak_rate_k_s" in place.demanded:
            # The rate is at its greatest as soon as heat arrives.
            own = np.minimum(own, where(depth > 0.0, np.maximum(0.25 * depth * depth, _SOONEST_RATE * longest), own))
        return np.minimum(own, conditions.soonest_s)

    outer_s = inner_s = NEVER_S
    for place, face, (before, behind) in zip(features.places, places, delays, strict=True):
        depth, inner_depth = stack.depth[face], stack.depth[stack.segments] - stack.depth[face]
        outer_s = np.minimum(response(outer_film, before.value, outer_heating.value, depth, place), outer_s)
        inner_s = np.minimum(response(inner_film, behind.value, inner_heating.value, inner_depth, place), inner_s)
    for place, levels, (before, behind), in_front in zip(
        features.places, stack.inputs.places, delays, resistances, strict=True
    ):
        if place.above or place.below:
            # The shares of a change in the outer and in the inner surroundings that reach this place in the end.
            whole = outer_resistance + stack.total_resistance + inner_resistance
            outer_share = (inner_resistance + np.maximum(stack.total_resistance - in_front.value, 0.0)) / whole
            inner_share = (outer_resistance + in_front.value) / whole
            rise_k = _least_rise_k(place, levels, conditions.initial_c)
            outer_s = np.minimum(outer_s, _crossing_s(stack.outer, outer_resistance, outer_share, before.value, rise_k))
            inner_s = np.minimum(inner_s, _crossing_s(stack.inner, inner_resistance, inner_share, behind.value, rise_k))
    outer_s = where(stack.outer.is_driven(outer_film, stack.start(0)), outer_s, NEVER_S)
    inner_s = where(stack.inner.is_driven(inner_film, stack.start(stack.segments)), inner_s, NEVER_S)
    response_s = np.minimum(np.minimum(outer_s, inner_s), longest)
    inside_s = response_s
    if stack.interior is not None:
        response_s = np.minimum(response_s, 1.0 / np.maximum(stack.interior.quickest_cooling, 1.0 / NEVER_S))
        inside_s = where(stack.interior.any_jump, np.minimum(response_s, conditions.soonest_s), response_s)
        # Layers that start apart even out within the time of the quicker one. A finer solution looks earlier still,
        # since the temperature at which they meet drifts with the root of the time.
        soonest_s = np.maximum(resolution.earliest, _SOONEST_HEATING) * response_s
        evening_s = np.maximum(0.25 * quickest.value, soonest_s) / resolution.split
        for face in places:
            inside_s = where(stack.interior.jumps[face] > 0.0, np.minimum(inside_s, evening_s), inside_s)
    # What a face radiates depends on the shape of its rise, which must then be resolved whatever the skin does.
    if stack.features.outer.radiates:
        outer_s = np.minimum(outer_s, np.maximum(_HEATING * outer_heating.value, _SOONEST_HEATING * response_s))
    if stack.features.inner.radiates:
        inner_s = np.minimum(inner_s, np.maximum(_HEATING * inner_heating.value, _SOONEST_HEATING * response_s))

    # A finer solution also looks earlier, and so finds what these guesses have missed.
    earlier = 1.0 / resolution.split
    first_s = earlier * np.minimum(np.minimum(outer_s, inner_s), inside_s)
    return Scales(
        response_s=response_s,
        first_offset_s=_FIRST_OFFSET * first_s,
        turning_offset_s=earlier * _turning_s(stack, places, np.minimum(pulse_s, conditions.duration_s)),
        outer_penetration=np.sqrt(earlier * outer_s),
        inner_penetration=np.sqrt(earlier * inner_s),
        probe_penetration=np.sqrt(response_s),
        jump_penetration=np.sqrt(earlier * inside_s),
        watched_jump_penetration=_JUMP_PENETRATION * np.sqrt(first_s),
        # The sum of all time constants bounds the slowest, but only in a plain stack. Latent heat has none.
        slowest_s=NEVER_S if features.melts or not features.plain else np.minimum(slowest.value, NEVER_S),
    )
