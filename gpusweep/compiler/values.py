"""The three types that a kernel computes with: values, masks and indices.

A kernel solves several designs at once, one in each lane of a vector. Each type has only the operators that make sense
for it, so that mypy finds a misuse.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from gpusweep.compiler.program import Node

_UFUNCS = {"true_divide": "divide", "absolute": "abs", "bitwise_and": "and", "bitwise_or": "or"}


def _operator(name: str, *, reflected: bool = False) -> Any:
    return lambda self, *other: self.tracer.apply(name, *((*other, self) if reflected else (self, *other)))


# The same, with the type of each kind of operator.
_on_values: Callable[..., Callable[[Any, Value | Index], TracedValue]] = _operator
_on_indices: Callable[..., Callable[[Any, Number], Number]] = _operator
_test: Callable[..., Callable[[Any, Value | Index], TracedMask]] = _operator
_on_masks: Callable[..., Callable[[Any, Mask], Mask]] = _operator


class Traced:
    """Stands for something that only the compiled kernel will know."""

    def __init__(self, tracer: Any, node: Node) -> None:
        self.tracer, self.node, self.scope = tracer, node, tracer.scope

    def __bool__(self) -> bool:
        raise TypeError("a traced value cannot steer Python: use where, when, loop or repeat_while")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        return self.tracer.apply(_UFUNCS.get(ufunc.__name__, ufunc.__name__), *operands)


class TracedMask(Traced):
    """True or false in each lane."""

    __and__, __rand__, __or__, __ror__ = _on_masks("and"), _on_masks("and"), _on_masks("or"), _on_masks("or")


class _Ordered(Traced):
    __lt__, __le__, __gt__, __ge__ = _test("less"), _test("less_equal"), _test("greater"), _test("greater_equal")
    __eq__ = _test("equal")  # type: ignore[assignment]


class TracedValue(_Ordered):
    """A real number in each lane."""

    __add__, __radd__ = _on_values("add"), _on_values("add", reflected=True)
    __sub__, __rsub__ = _on_values("subtract"), _on_values("subtract", reflected=True)
    __mul__, __rmul__ = _on_values("multiply"), _on_values("multiply", reflected=True)
    __truediv__, __rtruediv__ = _on_values("divide"), _on_values("divide", reflected=True)
    __floordiv__, __rfloordiv__ = _on_values("floor_divide"), _on_values("floor_divide", reflected=True)
    __abs__ = _operator("abs")

    def __neg__(self) -> TracedValue:
        return self.tracer.apply("negative", self)


class TracedIndex(_Ordered):
    """A whole number that all lanes share. Arithmetic with a value gives a value."""

    __add__, __radd__ = _on_indices("add"), _on_indices("add", reflected=True)
    __sub__, __rsub__ = _on_indices("subtract"), _on_indices("subtract", reflected=True)
    __mul__, __rmul__ = _on_indices("multiply"), _on_indices("multiply", reflected=True)


# Python's own numbers stand for what is known while tracing.
Value: TypeAlias = TracedValue | float
Mask: TypeAlias = TracedMask | bool
Index: TypeAlias = TracedIndex | int
Number = TypeVar("Number", Index, Value)
