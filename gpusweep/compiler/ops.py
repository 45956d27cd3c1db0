"""The operations that a kernel is written in. NumPy runs them as they stand, and the tracer records them.

Arithmetic, comparisons, `&` and `|` work as usual. On a GPU, `/` and `sqrt` may be off in their last two bits. Where a
quotient must be exact, use `//`, which is for whole numbers from 0 to 2^23. A kernel must keep three rules:

- Python's own `if` and `for` may ask only about what is compiled in. For anything else use `where`, `loop`, `when` and
  `repeat_while`. Their bodies are traced once.
- What such a body hands on, to its next turn or to the code after it, goes in a `variable` or an `array`.
- A design must come out the same whichever designs are in the other lanes. So mask what it does in their extra turns.

The tracer refuses a kernel that breaks either of the first two rules, and the tests check the third.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np

from gpusweep.compiler.values import Index, Mask, Number, Value

_T = TypeVar("_T")

minimum, maximum = (cast("Callable[[Value, Value], Value]", own) for own in (np.minimum, np.maximum))
sqrt, exp, log = (cast("Callable[[Value], Value]", own) for own in (np.sqrt, np.exp, np.log))
floor, ceil, absolute = (cast("Callable[[Value], Value]", own) for own in (np.floor, np.ceil, abs))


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

# The tracer or the interpreter. Each has a method for every function below.
_machine: ContextVar[Any] = ContextVar("machine")


@contextmanager
def running_on(machine: object) -> Iterator[None]:
    token = _machine.set(machine)
    try:
        yield
    finally:
        _machine.reset(token)


def design_index() -> Value:
    """Each design's place in the launch."""
    return _machine.get().design_index()


def variable(value: Number) -> Variable[Number]:
    """It holds an index if it starts as one, and else a value."""
    return _machine.get().variable(value)


def array(space: Space) -> Values:
    """Write an entry before reading it."""
    return _machine.get().array(space)


index_array = cast("Callable[[Space], Indexed[Index]]", array)


def loop(start: Index, stop: Index, *, backwards: bool = False) -> Iterable[Index]:
    """The indices of `range(start, stop)`."""
    return _machine.get().loop(start, stop, backwards)


def when(condition: Mask) -> Iterable[None]:
    """One turn if the condition holds in any lane, and else none."""
    if isinstance(condition, bool):
        return (None,) if condition else ()
    return _machine.get().when(condition)


def repeat_while(condition: Callable[[], Mask]) -> Iterable[None]:
    """Turns for as long as the condition holds in any lane. Ctrl-C ends it too."""
    return _machine.get().repeat_while(condition)


def most(counts: Value) -> Index:
    """The largest count in any lane."""
    return _machine.get().most(counts)


def take(table: Values, start: Index, offsets: Value) -> Value:
    """`table[start + offset]`, with an offset for each design."""
    return _machine.get().take(table, start, offsets)


def where(condition: Mask, yes: Value, no: Value) -> Value:
    if isinstance(condition, bool):
        return yes if condition else no
    return _machine.get().where(condition, yes, no)


def more_than(counts: Value, index: Index) -> Mask:
    """`counts > index`, for counts that last the whole launch. NumPy compares them only once."""
    return _machine.get().more_than(counts, index)


def clip(x: Value, low: Value, high: Value) -> Value:
    return minimum(maximum(x, low), high)


def total(values: Iterable[Value]) -> Value:
    first, *others = [*values] or [0.0]
    return sum(others, first)
