"""Runs a kernel as it stands. A value is a NumPy row with a lane for each design, or a scalar where they agree."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusweep.compiler.ops import Space, running_on
from gpusweep.compiler.program import flatten, rebuild

_NO_DESIGNS = np.zeros(0)


@dataclass(slots=True)
class _Box:
    value: Any


@dataclass(frozen=True)
class Interpreter:
    # Those of the designs, in the precision to work in.
    indices: Any
    stopped: Callable[[], bool] = bool
    # The answers of `more_than`. Each holds its counts, so that their id is not used again.
    _masks: dict[tuple[int, int], tuple[Any, Any]] = field(default_factory=dict)

    variable = _Box

    def design_index(self) -> Any:
        return self.indices

    def array(self, space: Space) -> dict[int, Any]:
        return {}

    def loop(self, start: int, stop: int, backwards: bool) -> Iterable[int]:
        return range(stop - 1, start - 1, -1) if backwards else range(start, stop)

    def when(self, condition: Any) -> Iterable[None]:
        return (None,) if _any(condition) else ()

    def repeat_while(self, condition: Callable[[], Any]) -> Iterator[None]:
        while _any(condition()) and not self.stopped():
            yield

    def most(self, counts: Any) -> int:
        return int(np.max(counts))

    def take(self, table: Any, start: int, offsets: Any) -> Any:
        return table[start:][np.intp(offsets)]

    def where(self, condition: Any, yes: Any, no: Any) -> Any:
        condition = _simplest(condition)
        if isinstance(condition, bool):
            return yes if condition else no
        # Two of Python's own numbers would turn float32 into float64.
        return np.where(condition, yes if isinstance(yes, np.ndarray) else self.indices.dtype.type(yes), no)

    def more_than(self, counts: Any, index: int) -> Any:
        known = self._masks.get((id(counts), index))
        if known is None:
            known = self._masks[id(counts), index] = _simplest(np.greater(counts, index)), counts
        return known[0]


def _simplest(condition: Any) -> Any:
    """Most masks are all one way. Searching their bytes takes a fraction of the time of any NumPy call."""
    held = condition.tobytes()
    return condition if 0 in held and 1 in held else 1 in held


def _any(condition: Any) -> bool:
    return condition if isinstance(condition, bool) else 1 in condition.tobytes()


@dataclass
class _Columns:
    """The part of a buffer that belongs to the lanes."""

    part: Any
    precision: np.dtype[Any]

    def __getitem__(self, row: int) -> Any:
        return self.part[row].astype(self.precision)

    def __setitem__(self, row: int, value: Any) -> None:
        self.part[row] = value


@contextmanager
def on_the_host(indices: Any = _NO_DESIGNS, stopped: Callable[[], bool] = bool) -> Iterator[None]:
    """Within this block, a kernel's functions can be called with NumPy arrays."""
    # Both sides of a `where` are computed, and the one that is not wanted may well divide by zero.
    with running_on(Interpreter(indices, stopped)), np.errstate(all="ignore"):
        yield


def interpret(
    kernel: Any, launch: Any, indices: Any, columns: int | slice = slice(None), stopped: Callable[[], bool] = bool
) -> None:
    """For the designs with these indices, which have these columns of the buffers."""

    def stand_in(argument: Any) -> Any:
        if getattr(argument, "ndim", 0) == 2:
            return _Columns(argument[:, columns], indices.dtype)
        # Python's integers, since NumPy's would turn float32 into float64.
        return argument.tolist() if isinstance(argument, np.ndarray) and argument.dtype.kind == "i" else argument

    with on_the_host(indices, stopped):
        kernel(rebuild(launch, (stand_in(value) for _, value in flatten(launch))))
