"""Dropping the nodes that respond too fast to matter, so that foil, thin air and held faces cost no stiffness.

A segment is deep if heat takes a noticeable time to cross it, and else thin. The faces that keep their node cut
the stack into spans. A span holds at most one deep segment, which then takes on the resistance of the whole span.
A span of thin segments is one plain link. Resistance and capacity are both conserved.

Dropping a node makes the skin early or late by about that node's time constant. At an end of the stack that is put
right, which leaves an error of second order: thin segments there only delay what passes through them, and the
march applies that delay to the surroundings and to the skin.

All this holds only for a plain stack. Any other keeps every node but those of held faces.
"""

import numpy as np

from gpusweep.kernel.inputs import segment_row
from gpusweep.kernel.ops import array, cell, loop, where
from gpusweep.kernel.scales import NEVER_S, Scales
from gpusweep.kernel.stack import Stack, parallel

# In m²·K/W. When deciding on a node, a deep segment counts as all capacity and no way out.
_BLOCKED = 1e15
# In m²·K/W. Less is a held face, or a contact that has been swept down to 0.
_VANISHING = 1e-12


class Spans:
    """Arrays by face, which also describe the segment behind that face. Flags are 1 or 0."""

    def __init__(self, stack: Stack, scales: Scales) -> None:
        self.stack = stack
        self.deep = array(stack.faces)
        self.kept = array(stack.faces)
        # The shares in the face's temperature of the node at or before it, and of the next. Surroundings are nodes too.
        self.share_before = array(stack.faces)
        self.share_after = array(stack.faces)
        # The resistance from the node before the face, and whether a deep segment lies on the way.
        self._behind = array(stack.faces)
        self._deep_behind = array(stack.faces)
        # Whether the segment holds its span's elements, and the span's resistance.
        self.owner = array(stack.faces)
        self.resistance = array(stack.faces)
        # The capacity of thin segments that goes to the nodes before and after the segment.
        self.opening = array(stack.faces)
        self.closing = array(stack.faces)
        self._choose_nodes(scales)
        self._share_out()

    def _choose_nodes(self, scales: Scales) -> None:
        stack, last = self.stack, self.stack.segments
        fold_s = stack.resolution.folding * scales.response_s
        end_fold_s = stack.resolution.end_folding * scales.response_s
        # A skin on the inner face is delayed rightly only while the surroundings there stay as they began.
        undisturbed = (stack.inner.largest_flux == 0.0) & (stack.inner.hottest == 0.0) & (stack.inner.coldest == 0.0)
        inner_may_fold = (undisturbed | (stack.launch.watched < last)) & stack.form.inner.linear
        outer_film, inner_film = stack.outer.film_resistance, stack.inner.film_resistance
        whole_way = stack.total_resistance + np.minimum(outer_film, inner_film)
        after_thin_end = cell(0.0)
        behind, deep_behind, stored = cell(stack.outer.film_resistance), cell(0.0), cell(0.0)
        nodes, outer_link = cell(0.0), cell(0.0)
        # The inner film is the last, thin segment.
        stack.resistance[last], stack.capacity[last] = stack.inner.film_resistance, 0.0
        for face in loop(0, last + 1):
            resistance, capacity = stack.resistance[face], stack.capacity[face]
            outermost, innermost = (face == 0) & stack.form.outer.linear, (face == last - 1) & inner_may_fold
            # What is left is the segment's own time, by its share in the skin's. So it must be light as well as thin.
            way_out = resistance + np.minimum(where(face == 0, outer_film, inner_film), whole_way)
            light = (resistance * capacity) * (way_out * capacity) < end_fold_s * end_fold_s
            thin_end = (outermost | innermost) & light
            # With its capacity at its faces, a segment is early or late by up to a sixth of its own time.
            deep = (1 / 6) * resistance * capacity > where(thin_end, NEVER_S, fold_s)
            if stack.form.melts:
                deep = deep | (segment_row(stack.launch, face).melts > 0)
            if not stack.form.plain:
                deep = capacity > 0.0
            outwards = where(deep_behind.value > 0.0, _BLOCKED, behind.value)
            inwards = where(deep, _BLOCKED, resistance)
            brought = where(deep, capacity, 0.5 * capacity)
            delayed = outermost & thin_end & (inwards < _BLOCKED)
            delayed = delayed | ((after_thin_end.value > 0.0) & (deep_behind.value == 0.0))
            after_thin_end.value = where(innermost & thin_end, 1.0, 0.0)
            kept = (stored.value + brought) * parallel(outwards, inwards) > where(delayed, NEVER_S, fold_s)
            if not stack.form.plain:
                kept = parallel(outwards, inwards) > _VANISHING
            kept = kept | (deep & (deep_behind.value > 0.0))
            kept = kept | ((face == last) & (nodes.value + deep_behind.value == 0.0))
            # Radiation and natural convection are terms at a node.
            if not stack.form.outer.linear:
                kept = kept | (face == 0)
            if not stack.form.inner.linear:
                kept = kept | (face == last)

            self.deep[face], self.kept[face] = where(deep, 1.0, 0.0), where(kept, 1.0, 0.0)
            self._behind[face], self._deep_behind[face] = behind.value, deep_behind.value
            first_node = kept & (nodes.value + deep_behind.value == 0.0)
            outer_link.value = where(first_node, 1.0 / behind.value, outer_link.value)
            nodes.value = nodes.value + self.kept[face]
            passed_on = (stored.value + brought) * (outwards / (outwards + inwards))
            stored.value = brought + where(kept | deep, 0.0, passed_on)
            behind.value = resistance + where(kept, 0.0, behind.value)
            deep_behind.value = self.deep[face] + where(kept, 0.0, deep_behind.value)

        # From the surroundings to the first and the last node. 0 if a deep segment has taken on the film,
        # and so has the surroundings themselves as its end node: the face is held.
        self.outer_link = outer_link.value
        self.inner_link = where(deep_behind.value > 0.0, 0.0, 1.0 / behind.value)

    def _share_out(self) -> None:
        stack = self.stack
        # What lies in the span beyond the segment in hand.
        beyond, deep_beyond, owed_back = cell(0.0), cell(0.0), cell(0.0)
        film_beyond = cell(1.0)
        # For the span in hand, and for that at the inner end: the capacity that follows both nodes, not either.
        coupling, inner_coupling = cell(0.0), cell(0.0)
        for face in loop(0, stack.segments + 1, backwards=True):
            resistance, capacity, deep = stack.resistance[face], stack.capacity[face], self.deep[face]
            kept = self.kept[face] > 0.0
            before, ahead = where(kept, 0.0, self._behind[face]), resistance + beyond.value
            span = before + ahead
            deep_ahead = deep + deep_beyond.value
            all_thin = deep_ahead + where(kept, 0.0, self._deep_behind[face]) == 0.0
            inside = film_beyond.value == 0.0

            # Two nodes take a thin segment's capacity in the proportion in which they set its temperature.
            per_span = 1.0 / span
            outer_share = (beyond.value + 0.5 * resistance) * per_span
            inner_share = (before + 0.5 * resistance) * per_span
            width = resistance * per_span
            self.share_before[face], self.share_after[face] = where(kept, 1.0, ahead * per_span), before * per_span
            backwards = owed_back.value + capacity * outer_share
            forwards = where(inside, capacity * inner_share, 0.0)
            coupled = coupling.value + where(
                all_thin, capacity * (outer_share * inner_share - (1 / 12) * width * width), 0.0
            )
            inner_coupling.value = where(inside, inner_coupling.value, coupled)
            self.opening[face] = where(all_thin & kept, backwards, 0.0)
            self.closing[face] = where(all_thin, forwards, capacity * (1.0 - deep))
            self.owner[face] = np.maximum(deep, where(all_thin & kept & inside, 1.0, 0.0))
            self.resistance[face] = span

            beyond.value = where(kept, 0.0, ahead)
            deep_beyond.value = where(kept, 0.0, deep_ahead)
            owed_back.value = where(kept, 0.0, backwards)
            film_beyond.value = where(kept, 0.0, film_beyond.value)
            coupling.value = where(kept, 0.0, coupled)

        # In J/(m²·K): what the first and the last node were given too much. It delays the heat from the surroundings.
        self.outer_coupling, self.inner_coupling = coupling.value, inner_coupling.value
        self.outer_delay_s = self.outer_coupling * self.resistance[0]
        self.inner_delay_s = self.inner_coupling * self.resistance[stack.segments]
        # By reciprocity the same delay holds from the last node to the inner face.
        self.skin_delay_s = where(stack.launch.watched == stack.segments, self.inner_delay_s, 0.0)
