"""The three types that a kernel computes with: values, masks and indices.

A kernel solves several designs at once, one in each lane of a vector. Each type has only the operators that make sense
for it, so that mypy finds a misuse. When NumPy runs a kernel, its arrays stand in for these classes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from gpusweep.compiler.program import Node

_UFUNCS = {"true_divide": "divide", "absolute": "abs", "bitwise_and": "and", "bitwise_or": "or"}


def _operator(name: str, *, reflected: bool = False) -> Any:
    return lambda self, *other: self.tracer.apply(name, *((*other, self) if reflected else (self, *other)))


def _on_values(name: str, *, reflected: bool = False) -> Callable[[Any, Value | Index], TracedValue]:
    return _operator(name, reflected=reflected)


def _on_indices(name: str, *, reflected: bool = False) -> Callable[[Any, Number], Number]:
    return _operator(name, reflected=reflected)


def _test(name: str) -> Callable[[Any, Value | Index], TracedMask]:
    return _operator(name)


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

    def __and__(self, other: Mask) -> Mask:
        return self.tracer.combine("and", self, other)

    def __or__(self, other: Mask) -> Mask:
        return self.tracer.combine("or", self, other)

    __rand__, __ror__ = __and__, __or__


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
