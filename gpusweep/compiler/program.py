"""A traced kernel: straight-line arithmetic in loops and branches. The printers turn it into LLVM, CUDA and NumPy."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

ARITHMETIC = ("add", "subtract", "multiply", "divide")


class Kind(StrEnum):
    # One for each design.
    REAL = "real"
    MASK = "mask"
    # Shared by all lanes.
    INDEX = "index"
    FLAG = "flag"


@dataclass(eq=False)
class Memory:
    """A table or a buffer if it has a dtype, a scratch array if it has a space, and else a variable."""

    name: str
    # None until something is stored in it.
    kind: Kind | None
    space: str | None = None
    size: "Operand" = 1
    dtype: np.dtype[Any] | None = None
    is_buffer: bool = False


# A trace makes thousands, and a frozen one takes twice as long to make.
@dataclass(eq=False, slots=True)
class Node:
    number: int
    operation: str
    kind: Kind
    operands: tuple["Operand", ...]
    memory: Memory | None


Operand: TypeAlias = Node | float | int | bool


@dataclass(frozen=True, eq=False)
class Store:
    memory: Memory
    index: Operand
    value: Operand


@dataclass(frozen=True, eq=False)
class Loop:
    counter: Node
    start: Operand
    stop: Operand
    backwards: bool
    body: list["Statement"]


@dataclass(frozen=True, eq=False)
class While:
    # Runs before each test of the condition.
    head: list["Statement"]
    condition: Operand
    body: list["Statement"]


@dataclass(frozen=True, eq=False)
class If:
    condition: Operand
    body: list["Statement"]


Statement: TypeAlias = Node | Store | Loop | While | If
# One of the launch's integers, or one of its arrays.
Argument: TypeAlias = Node | Memory


@dataclass(frozen=True)
class Program:
    dtype: np.dtype[Any]
    arguments: list[Argument]
    scratch: list[Memory]
    body: list[Statement]

    def pruned(self) -> "Program":
        """Without what no buffer depends on. A compiler cannot drop a scratch array, and takes time over the rest."""
        needs: defaultdict[Any, list[Any]] = defaultdict(list)
        _note_needs(self.body, [], needs)
        waiting: list[Any] = [argument for argument in self.arguments if isinstance(argument, Memory)]
        needed = set[Any]()
        while waiting:
            if (statement := waiting.pop()) not in needed:
                needed.add(statement)
                waiting += (
                    [*statement.operands, statement.memory] if isinstance(statement, Node) else needs.get(statement, ())
                )
        return replace(
            self, scratch=[memory for memory in self.scratch if memory in needed], body=_only(self.body, needed)
        )

    @cached_property
    def spaces(self) -> dict[str, list[Memory]]:
        spaces: dict[str, list[Memory]] = {}
        for memory in self.scratch:
            if memory.space is not None:
                spaces.setdefault(memory.space, []).append(memory)
        return spaces

    def size_of(self, memory: Memory, values: list[Any]) -> int:
        """A scratch array's length, in a launch with these arguments."""
        return int(values[self.arguments.index(memory.size)] if isinstance(memory.size, Node) else memory.size)


def operands_of(statement: Statement) -> tuple[Operand, ...]:
    if isinstance(statement, Node):
        return statement.operands
    if isinstance(statement, Store):
        return statement.index, statement.value
    return (statement.start, statement.stop) if isinstance(statement, Loop) else (statement.condition,)


def statements_in(statement: Loop | While | If) -> list[Statement]:
    return statement.head + statement.body if isinstance(statement, While) else statement.body


def walk(block: list[Statement], depth: int = 0) -> Iterator[tuple[Statement, int]]:
    """Each statement, and how many `while` loops it is in."""
    for statement in block:
        yield statement, depth
        if isinstance(statement, Loop | While | If):
            yield from walk(statements_in(statement), depth + isinstance(statement, While))


def _note_needs(block: list[Statement], control: list[Operand], needs: defaultdict[Any, list[Any]]) -> None:
    """A memory needs what is stored in it, and the `control` that decides whether each store is made."""
    for statement in block:
        if isinstance(statement, Store):
            needs[statement.memory] += [statement.index, statement.value, *control]
        elif not isinstance(statement, Node):
            _note_needs(statements_in(statement), [*control, *operands_of(statement)], needs)


def _only(block: list[Statement], needed: set[Any]) -> list[Statement]:
    kept: list[Statement] = []
    for statement in block:
        if isinstance(statement, Node):
            kept += [statement] if statement in needed else []
        elif isinstance(statement, Store):
            kept += [statement] if statement.memory in needed else []
        elif body := _only(statement.body, needed):
            if isinstance(statement, While):
                statement = replace(statement, head=_only(statement.head, needed))
            kept.append(replace(statement, body=body))
    return kept


def flatten(launch: Any) -> list[tuple[str, Any]]:
    """The integers and arrays in a named tuple, and in those inside it."""
    flat: list[tuple[str, Any]] = []
    for name, value in zip(launch._fields, launch, strict=True):
        flat += flatten(value) if isinstance(value, tuple) else [(name, value)]
    return flat


def signature(
    kernel: Any, arguments: list[tuple[str, Any]], dtype: np.dtype[Any], fixed: frozenset[str] = frozenset()
) -> tuple[Any, ...]:
    """All that a trace depends on."""
    parts: list[bytes | str | None] = []
    for name, value in arguments:
        if name in fixed:
            parts.append(np.array(value).tobytes())
        else:
            parts.append(None if isinstance(value, int) else value.dtype.char)
    return type(kernel), kernel, dtype.char, *parts


def rebuild(launch: Any, values: Iterator[Any]) -> Any:
    """The reverse of `flatten`, with other values."""
    return type(launch)(*(rebuild(part, values) if isinstance(part, tuple) else next(values) for part in launch))
