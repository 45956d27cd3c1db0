"""A layer that is pressed: it is thinner, and keeps its mass and its conductivity."""

from collections.abc import Callable

from gpusweep.compiler.values import Value
from gpusweep.kernel.physics.term import Shape, Term


class Compression(Term):
    keys = ("compressed_to",)
    inputs = {"compressed_to": 1.0}
    linear = True

    @classmethod
    def reshape(cls, shape: Shape, number: Callable[[str], Value]) -> Shape:
        left = number("compressed_to")
        return Shape(shape.thickness_mm * left, shape.density / left)
