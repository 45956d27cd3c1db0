"""Refuses Python state that leaks out of a traced loop or branch.

The body of such a block is traced once, however often the compiled kernel runs it. If it changed a Python name, list or
attribute from outside, the kernel would not do what it seems to.
"""

import inspect
import sys
from collections.abc import Iterator
from functools import cache
from operator import is_
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

# How far to look into objects. Each further level would take several times as long.
_DEPTH = 2
_CONTAINERS = list, dict, set
_FIX = "Keep what a body hands on in ops.variable or ops.array, and give anything else a name of its own."


class LeakError(TypeError):
    def __init__(self, what: str) -> None:
        super().__init__(f"{what} leaks out of a traced loop or branch, whose body is traced only once. {_FIX}")


class Scope:
    """The body of a traced loop or branch."""

    def __init__(self, dead: dict[tuple[CodeType, str], object] | None = None) -> None:
        self.is_open = True
        # By function and name: what an earlier body has left there. Such a name is free to be used again.
        self._dead = {} if dead is None else dead
        self._before: list[tuple[FrameType, dict[str, Any], list[tuple[str, Any, Any]]]] = []

    def enter(self) -> "Scope":
        """A scope inside this one. It notes the state of the kernel's code that is about to run the body."""
        inner = Scope(self._dead)
        for frame in _kernel_frames():
            # The name that took this body's own turn is free too.
            names = {
                name: value
                for name, value in frame.f_locals.items()
                if value is not self and self._dead.get((frame.f_code, name), self) is not value
            }
            contents = [
                (name, content, tuple(content)) for name, value in names.items() for content in _contents(value, _DEPTH)
            ]
            inner._before.append((frame, names, contents))
        return inner

    def leave(self) -> None:
        # The frames must not outlive the trace, since they hold the launch's buffers.
        self.is_open, before, self._before = False, self._before, []
        for frame, names, contents in before:
            place = f"in {frame.f_code.co_qualname}"
            for name, value in frame.f_locals.items():
                if name not in names:
                    self._dead[frame.f_code, name] = value
                elif value is not names[name]:
                    raise LeakError(f"The new value of '{name}' {place}")
            for name, now, then in contents:
                if len(now) != len(then) or not all(map(is_, now, then)):
                    raise LeakError(f"A change to '{name}' {place}")


def _kernel_frames() -> Iterator[FrameType]:
    """The code that opened the block and, if that is a generator, the code that takes its turns."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if not frame.f_globals["__name__"].startswith(__package__):
            yield frame
            if not frame.f_code.co_flags & inspect.CO_GENERATOR:
                return
        frame = frame.f_back


def _contents(value: Any, depth: int) -> list[Any]:
    """Live views of what it holds: its items, or else its attributes and their contents."""
    if isinstance(value, _CONTAINERS):
        return [value.values() if isinstance(value, dict) else value]
    if not _has_state(value.__class__):
        return []
    deeper = [content for part in vars(value).values() for content in _contents(part, depth - 1)] if depth > 1 else []
    return [vars(value).values(), *deeper]


@cache
def _has_state(kind: Any) -> bool:
    is_code = issubclass(kind, type | FunctionType | ModuleType)
    return bool(kind.__dictoffset__) and not (is_code or kind.__module__.startswith(__package__))
