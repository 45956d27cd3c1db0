"""A traced kernel: straight-line arithmetic in loops and branches. The printers turn it into LLVM, CUDA and NumPy."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

ARITHMETIC = ("add", "subtract", "multiply", "divide")


class Kind(Enum):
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


@dataclass(frozen=True, eq=False)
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
        needed: set[Any] = {x for x in self.arguments if isinstance(x, Memory)}
        while True:
            count = len(needed)
            body = _needed_part(self.body, needed)
            if len(needed) == count:
                return replace(self, scratch=[memory for memory in self.scratch if memory in needed], body=body)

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


def walk(block: list[Statement], depth: int = 0) -> Iterator[tuple[Statement, int]]:
    """Each statement, and how many `while` loops it is in."""
    for statement in block:
        yield statement, depth
        if isinstance(statement, While):
            yield from walk(statement.head + statement.body, depth + 1)
        elif isinstance(statement, Loop | If):
            yield from walk(statement.body, depth)


def _needed_part(block: list[Statement], needed: set[Any]) -> list[Statement]:
    kept: list[Statement] = []
    for statement in reversed(block):
        if isinstance(statement, Node | Store):
            if (statement if isinstance(statement, Node) else statement.memory) not in needed:
                continue
            needed.add(statement.memory)
        elif not (statement := replace(statement, body=_needed_part(statement.body, needed))).body:
            continue
        needed.update(operands_of(statement))
        if isinstance(statement, While):
            statement = replace(statement, head=_needed_part(statement.head, needed))
        kept.append(statement)
    return kept[::-1]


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
