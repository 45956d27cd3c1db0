"""A design's own time scales, from which its elements and its steps are sized.

These are only guesses at where effort pays. The engine checks what accuracy they give.
"""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.kernel.faces import Face
from gpusweep.kernel.ops import cell, clip, loop, where
from gpusweep.kernel.stack import Stack, parallel
from gpusweep.model.films import HELD_FILM

# Stands for a time that is never reached. Its square still fits float32.
NEVER_S = 1e18
# A skin on a face, behind a weak film, is resolved down to this share of the whole stack's response.
_EARLY_SHARE = 0.02
# Steps start to grow at this share of the response time.
_FIRST_AGE = 0.2
# A radiating face is nearly as hot as it gets after this many of its time constants.
_HEATING = 4.0
# A rise that is over within this share of the skin's response is as good as a jump.
_SOONEST_HEATING = 1e-3


class Scales(NamedTuple):
    # The time in which the skin responds to the quicker of the driven faces.
    response_s: Value
    # A jump in the exposure counts as this old at once.
    first_age_s: Value
    # Elements are even within these depths of each face and of the skin, and grow beyond.
    outer_reach: Value
    inner_reach: Value
    skin_reach: Value
    # No transient takes longer to decay by a factor of e.
    slowest_s: Value


def time_scales(stack: Stack) -> Scales:
    conditions, resolution, watched = stack.conditions, stack.resolution, stack.launch.watched
    outer_film, inner_film = stack.outer.film + stack.outer_exchange, stack.inner.film + stack.inner_exchange
    outer_resistance, inner_resistance = 1.0 / outer_film, 1.0 / inner_film

    before_skin, behind_skin, slowest = cell(0.0), cell(0.0), cell(0.0)
    outer_heating, inner_heating = cell(NEVER_S), cell(NEVER_S)
    passed, stored = cell(0.0), cell(0.0)
    for index in loop(0, stack.segments):
        resistance, capacity = stack.resistance[index], stack.capacity[index]
        # Each segment delays the skin by its capacity times its resistance to the surroundings (Elmore's delay).
        outwards = passed.value + 0.5 * resistance
        inwards = np.maximum(stack.total_resistance - outwards, 0.5 * resistance)
        delay = capacity * parallel(outer_resistance + outwards, inner_resistance + inwards)
        before_skin.value = before_skin.value + where(index < watched, delay, 0.0)
        behind_skin.value = behind_skin.value + where(index < watched, 0.0, delay)
        if not (stack.form.outer.linear and stack.form.inner.linear):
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

    longest = np.minimum(before_skin.value + behind_skin.value, conditions.duration_s)
    skin_depth = stack.depth[watched]

    def response(face: Face, film: Value, delay: Value, heating: Value, depth: Value) -> Value:
        # After a pulse the skin turns as soon as heat has crossed the layers, however weak the films are.
        turning = np.maximum(0.5 * depth * depth, 0.25 * conditions.pulse_s)
        # A skin that is itself the held face has no response to resolve.
        heating = where((depth > 0.0) | (film < 0.5 * HELD_FILM), heating, NEVER_S)
        shortest = clip(heating, resolution.earliest * longest, _EARLY_SHARE * longest)
        own = clip(np.minimum(delay, turning), shortest, longest)
        return where(face.is_driven(film), np.minimum(own, conditions.soonest_s), NEVER_S)

    outer_s = response(stack.outer, outer_film, before_skin.value, outer_heating.value, skin_depth)
    inner_depth = stack.depth[stack.segments] - skin_depth
    inner_s = response(stack.inner, inner_film, behind_skin.value, inner_heating.value, inner_depth)
    response_s = np.minimum(np.minimum(outer_s, inner_s), longest)
    # What a face radiates depends on the shape of its rise, which must then be resolved whatever the skin does.
    if stack.form.outer.radiates:
        outer_s = np.minimum(outer_s, np.maximum(_HEATING * outer_heating.value, _SOONEST_HEATING * response_s))
    if stack.form.inner.radiates:
        inner_s = np.minimum(inner_s, np.maximum(_HEATING * inner_heating.value, _SOONEST_HEATING * response_s))

    # A finer solution also looks earlier, and so finds what these guesses have missed.
    earlier = 1.0 / resolution.split
    return Scales(
        response_s=response_s,
        first_age_s=_FIRST_AGE * earlier * np.minimum(np.minimum(outer_s, inner_s), response_s),
        outer_reach=np.sqrt(earlier * outer_s),
        inner_reach=np.sqrt(earlier * inner_s),
        skin_reach=np.sqrt(response_s),
        # The sum of all time constants bounds the slowest. Latent heat has none.
        slowest_s=NEVER_S if stack.form.melts else np.minimum(slowest.value, NEVER_S),
    )
