"""The operations that a kernel is written in. Each records itself in the program that is being traced.

Arithmetic, comparisons, `&` and `|` work as usual. On a GPU, `/` and `sqrt` may be off in their last two bits. Where a
quotient must be exact, use `//`, which is for whole numbers below 2^24 - 1. A kernel must keep three rules:

- Python's own `if` and `for` may ask only about what is compiled in. For anything else use `where`, `loop`, `when` and
  `repeat_while`. Their bodies are traced once.
- What such a body hands on, to its next turn or to the code after it, goes in a `variable` or an `array`.
- A design must come out the same whichever designs are in the other lanes. So mask what it does in their extra turns.

The tracer refuses a kernel that breaks either of the first two rules, and the tests check the third. Code that has no
loops, branches or memory can also be called with NumPy arrays.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np

from gpusweep.compiler.program import If, Kind, Loop, Statement, While
from gpusweep.compiler.tracer import current, kind_of
from gpusweep.compiler.values import Index, Mask, Number, Traced, Value

_T = TypeVar("_T")

minimum, maximum = (cast("Callable[[Value, Value], Value]", function) for function in (np.minimum, np.maximum))
sqrt, exp, log = (cast("Callable[[Value], Value]", function) for function in (np.sqrt, np.exp, np.log))
floor, ceil, absolute = (cast("Callable[[Value], Value]", function) for function in (np.floor, np.ceil, abs))


class Space(NamedTuple):
    """Arrays that are indexed alike. A compiled kernel keeps their entries side by side."""

    name: str
    # A constant, or one of the launch's own integers.
    size: Index


class Variable(Protocol[_T]):
    value: _T


class Indexed(Protocol[_T]):
    def __getitem__(self, index: Index, /) -> _T: ...

    def __setitem__(self, index: Index, value: _T, /) -> None: ...


Values: TypeAlias = Indexed[Value]


def design_index() -> Value:
    """Each design's place in the launch."""
    return current().emit("design_index", Kind.REAL)


def variable(value: Number) -> Variable[Number]:
    """It holds an index if it starts as one, and else a value."""
    memory = current().allocate(None, 1)
    memory.value = value
    return memory


def array(space: Space) -> Values:
    """Write an entry before reading it."""
    return current().allocate(space.name, space.size)


index_array = cast("Callable[[Space], Indexed[Index]]", array)


def loop(start: Index, stop: Index, *, backwards: bool = False) -> Iterator[Index]:
    """The indices of `range(start, stop)`."""
    tracer = current()
    if tracer.unroll and isinstance(start, int) and isinstance(stop, int):
        yield from reversed(range(start, stop)) if backwards else range(start, stop)
        return
    index = tracer.symbol("counter", Kind.INDEX)
    statement = Loop(index.node, tracer.operand(start, Kind.INDEX), tracer.operand(stop, Kind.INDEX), backwards, [])
    for index.scope in tracer.inside(statement.body, statement):
        yield index


def when(condition: Mask) -> Iterable[object]:
    """One turn if the condition holds in any lane, and else none."""
    if not isinstance(condition, Traced):
        return [None] if condition else []
    statement = If(current().in_any_lane(condition), [])
    return current().inside(statement.body, statement)


def repeat_while(condition: Callable[[], Mask]) -> Iterable[object]:
    """Turns for as long as the condition holds in any lane. Ctrl-C ends it too."""
    tracer, head = current(), list[Statement]()
    (statement,) = [While(head, tracer.in_any_lane(condition()), []) for _ in tracer.inside(head, None)]
    return tracer.inside(statement.body, statement)


def most(counts: Value) -> Index:
    """The largest count in any lane."""
    return current().emit("most", Kind.INDEX, current().operand(counts, Kind.REAL))


def take(table: Any, start: Index, offsets: Value) -> Value:
    """`table[start + offset]`, with an offset for each design."""
    operands = current().operand(start, Kind.INDEX), current().operand(offsets, Kind.REAL)
    return current().emit("take", Kind.REAL, *operands, memory=table.memory)


def where(condition: Mask, yes: Value, no: Value) -> Value:
    if not isinstance(condition, Traced):
        return cast("Any", np.where)(condition, yes, no) if np.ndim(condition) else yes if condition else no
    operands = map(current().operand, (condition, yes, no), (kind_of(condition), Kind.REAL, Kind.REAL))
    return current().emit("where", Kind.REAL, *operands)


def clip(x: Value, low: Value, high: Value) -> Value:
    return minimum(maximum(x, low), high)


def total(values: Iterable[Value]) -> Value:
    return sum(values, cast("Value", 0.0))
