"""The few constructs that the kernel is written in, as NumPy runs them.

A value holds one number for each design in hand. Arithmetic, comparisons, `&`, `|` and NumPy's `minimum`,
`maximum`, `sqrt`, `exp`, `log`, `floor` and `ceil` work on it as usual. On a GPU, `/` and `sqrt` may be off in their
last two bits. Where a quotient must be exact, use `//`, which is for whole numbers from 0 to 2^23. An index is a whole
number that those designs share. Three rules let a tracer record the same code:

- Python's own `if` and `for` may ask only about the `Specialisation`. For anything else use `where`, `loop`, `when` and
  `repeat_while`. Their bodies are traced once.
- What such a body hands on, to its next turn or to the code after it, goes in a `variable` or an `array`.
- A design must come out the same whichever others are in hand. So mask what it does in turns taken for them.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from gpusweep.arrays import Value

Index: TypeAlias = Any


class Space(NamedTuple):
    """Arrays that are indexed alike. A compiled kernel keeps their entries side by side."""

    name: str
    # A constant, or one of the launch's own integers.
    size: Index


class Variable(Protocol):
    value: Value


class Scratch(Protocol):
    def __getitem__(self, index: Index, /) -> Value: ...

    def __setitem__(self, index: Index, value: Value, /) -> None: ...


class Machine(Protocol):
    """What runs or records the functions below."""

    def design_index(self) -> Value: ...

    def variable(self, value: Value) -> Variable: ...

    def array(self, space: Space) -> Scratch: ...

    def loop(self, start: Index, stop: Index, backwards: bool) -> Iterable[Index]: ...

    def when(self, condition: Value) -> Iterable[None]: ...

    def repeat_while(self, condition: Callable[[], Value]) -> Iterable[None]: ...

    def most(self, counts: Value) -> Index: ...

    def take(self, table: Any, start: Index, offsets: Value) -> Value: ...

    def where(self, condition: Value, yes: Value, no: Value) -> Value: ...

    def more_than(self, counts: Value, index: Index) -> Value: ...


@dataclass(slots=True)
class _Box:
    value: Value


@dataclass(frozen=True)
class NumpyMachine:
    """Values are NumPy rows, or NumPy scalars where the designs in hand agree."""

    # In the precision to work in.
    indices: Value
    stopped: Callable[[], bool] = bool
    # The answers of `more_than`. Each holds its counts, so that their id is not used again.
    _masks: dict[tuple[int, int], tuple[Value, Value]] = field(default_factory=dict)

    def design_index(self) -> Value:
        return self.indices

    def variable(self, value: Value) -> Variable:
        return _Box(value)

    def array(self, space: Space) -> Scratch:
        return dict[int, Value]()

    def loop(self, start: Index, stop: Index, backwards: bool) -> Iterable[Index]:
        return range(stop - 1, start - 1, -1) if backwards else range(start, stop)

    def when(self, condition: Value) -> Iterable[None]:
        return (None,) if _any(condition) else ()

    def repeat_while(self, condition: Callable[[], Value]) -> Iterator[None]:
        while _any(condition()) and not self.stopped():
            yield

    def most(self, counts: Value) -> Index:
        return int(np.max(counts))

    def take(self, table: Any, start: Index, offsets: Value) -> Value:
        return table[start:][np.intp(offsets)]

    def where(self, condition: Value, yes: Value, no: Value) -> Value:
        condition = _simplest(condition)
        if isinstance(condition, bool):
            return yes if condition else no
        # Two of Python's own numbers would turn float32 into float64.
        return np.where(condition, yes if isinstance(yes, np.ndarray) else self.indices.dtype.type(yes), no)

    def more_than(self, counts: Value, index: Index) -> Value:
        known = self._masks.get((id(counts), index))
        if known is None:
            known = self._masks[id(counts), index] = _simplest(np.greater(counts, index)), counts
        return known[0]


def _simplest(condition: Value) -> Value:
    """Most masks are all one way. Searching their bytes takes a fraction of the time of any NumPy call."""
    held = condition.tobytes()
    return condition if 0 in held and 1 in held else 1 in held


def _any(condition: Value) -> bool:
    return condition if isinstance(condition, bool) else 1 in condition.tobytes()


_machine: ContextVar[Machine] = ContextVar("machine", default=NumpyMachine(np.zeros(0)))  # noqa: B039


@contextmanager
def running_on(machine: Machine) -> Iterator[None]:
    token = _machine.set(machine)
    try:
        yield
    finally:
        _machine.reset(token)


def design_index() -> Value:
    """Each design's place in the launch."""
    return _machine.get().design_index()


def variable(value: Value) -> Variable:
    """A variable. It holds an index if it starts as one, and else a value."""
    return _machine.get().variable(value)


def array(space: Space) -> Scratch:
    """Room for values or for indices. Write an entry before output it."""
    return _machine.get().array(space)


def loop(start: Index, stop: Index, *, backwards: bool = False) -> Iterable[Index]:
    """The indices of `range(start, stop)`."""
    return _machine.get().loop(start, stop, backwards)


def when(condition: Value) -> Iterable[None]:
    """One turn if the condition holds for any design in hand, and else none."""
    if isinstance(condition, bool):
        return (None,) if condition else ()
    return _machine.get().when(condition)


def repeat_while(condition: Callable[[], Value]) -> Iterable[None]:
    """Turns for as long as the condition holds for any design in hand. Ctrl-C ends it too."""
    return _machine.get().repeat_while(condition)


def most(counts: Value) -> Index:
    """The largest count among the designs in hand."""
    return _machine.get().most(counts)


def take(table: Any, start: Index, offsets: Value) -> Value:
    """`table[start + offset]`, with an offset for each design."""
    return _machine.get().take(table, start, offsets)


def where(condition: Value, yes: Value, no: Value) -> Value:
    """`yes` and `no` are numbers. Combine conditions with `&` and `|`."""
    if isinstance(condition, bool):
        return yes if condition else no
    return _machine.get().where(condition, yes, no)


def more_than(counts: Value, index: Index) -> Value:
    """`counts > index`, for counts that last the whole launch. NumPy compares them only once."""
    return _machine.get().more_than(counts, index)


def clip(x: Value, low: Value, high: Value) -> Value:
    return np.minimum(np.maximum(x, low), high)
