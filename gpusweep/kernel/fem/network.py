"""Which faces have a node, and what joins them. Nothing here is an approximation.

A face has a node if some capacity touches it. Segments without capacity, such as contacts, add up to one branch between
two nodes, or to the film at an end of the stack.
"""

from gpusweep.compiler.ops import array, loop, maximum, variable, where
from gpusweep.compiler.values import Mask
from gpusweep.kernel.fem.folding import Folding
from gpusweep.kernel.stack import Stack

# In m²·K/W. Less is a held face, or a contact that has been swept down to 0: a megawatt on a square metre crosses it
# within a millionth of a kelvin.
_VANISHING = 1e-12
# A wet node needs its own temperature, so a held face keeps this much. A fire's flux crosses it within 1e-4 K.
_HELD_IF_WET = 1e-9


class Network:
    def __init__(self, stack: Stack, folding: Folding) -> None:
        # By segment: 1 if it ends a branch, and the resistance of that branch or else its own.
        self.ends_branch, self.resistance = array(stack.faces), array(stack.faces)
        last, outer_film, inner_film = stack.segments, stack.outer.film_resistance, stack.inner.film_resistance

        # By face: how much capacity touches it.
        touching = array(stack.faces)
        touching[last] = 0.0
        for face in loop(0, last):
            touching[face] = folding.capacity[face]
        for face in loop(1, last + 1):
            touching[face] = touching[face] + folding.capacity[face - 1]
            if folding.lumped is not None:
                touching[face] = touching[face] + folding.lumped[face]

        nodes = variable(where(touching[0] > 0.0, 1.0, 0.0))
        # The resistance since the last node, and that from the outer surroundings to the first.
        behind, outer = variable(where(touching[0] > 0.0, 0.0, outer_film)), variable(outer_film)
        for segment in loop(0, last):
            self.resistance[segment] = resistance = behind.value + folding.resistance[segment]
            has_node = touching[segment + 1] > 0.0
            self.ends_branch[segment] = where(has_node & (nodes.value > 0.0) & (resistance > _VANISHING), 1.0, 0.0)
            outer.value = where(nodes.value > 0.0, outer.value, resistance)
            nodes.value, behind.value = where(has_node, 1.0, nodes.value), where(has_node, 0.0, resistance)
        inner = behind.value + inner_film

        # The conductances from the surroundings to the first and the last node. Where the face is held they are 0, and
        # the surroundings themselves are that node.
        self.outer = where((outer.value <= _VANISHING) & (not stack.features.outer.terms), 0.0, 1.0 / outer.value)
        self.inner = where((inner <= _VANISHING) & (not stack.features.inner.terms), 0.0, 1.0 / inner)
        # Whether a face has the temperature of its surroundings from the first instant.
        self._stack, self._starts_held = stack, (self.outer == 0.0, self.inner == 0.0)
        if stack.water is not None:
            self.outer, self.inner = (1.0 / maximum(side, _HELD_IF_WET) for side in (outer.value, inner))
        # The inner face lies this share of the way from the last node to the surroundings.
        self.inner_face_share = 0.0 if folding.lumped is None else behind.value / inner

    @property
    def outer_held(self) -> Mask:
        return self._stack.outer.while_exposed(self._starts_held[0])

    @property
    def inner_held(self) -> Mask:
        return self._stack.inner.while_exposed(self._starts_held[1])
