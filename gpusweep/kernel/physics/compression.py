"""A layer that is pressed: it is thinner, and keeps its mass and its conductivity."""

import math
from collections.abc import Callable, Mapping, Sequence

from gpusweep.compiler.ops import where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.kernel.physics.term import Changes, Conductivity, Linearised, Shape, Term
from gpusweep.model.stack.layers import Ply


class Compression(Term):
    """From the start."""

    keys = ("compressed_to",)
    inputs = {"compressed_to": 1.0}
    linear = True

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        return plies[0].compressed_to is not None and not LatePressing.acts_in(plies)

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        return {"compressed_to": 1.0} if LatePressing.acts_in(layer.plies) else {}

    @classmethod
    def reshape(cls, shape: Shape, number: Callable[[str], Value]) -> Shape:
        left = number("compressed_to")
        return Shape(shape.thickness_mm * left, shape.density / left)


class LatePressing(Conductivity):
    """From a later time. The layer keeps its elements, and each then conducts as a thinner one does."""

    keys = ("compressed_from_s",)
    inputs = {"compressed_from_s": math.inf, "share_left": 1.0}

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        return {"share_left": layer.number("compressed_to", 1.0) if cls.acts_in(layer.plies) else 1.0}

    def switch_s(self, segment: Index) -> Value:
        return self.number(segment, "compressed_from_s")

    def share_left(self, segment: Index) -> Value:
        """Of its thickness, now."""
        return where(self.stack.since_s.value >= self.switch_s(segment), self.number(segment, "share_left"), 1.0)

    def potentials(self, segment: Index, *temperatures: Value) -> list[Linearised]:
        factor = 1.0 / self.share_left(segment)
        return [Linearised(factor * temperature, factor) for temperature in temperatures]

    def steepest(self, segment: Index) -> Value:
        return 1.0 / self.number(segment, "share_left")

    def needs_iteration(self, changes: Changes) -> Mask:
        return False
