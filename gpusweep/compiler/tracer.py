"""Runs a kernel once on symbols, and records its arithmetic and its loops as a `Program`."""

from collections.abc import Iterator
from contextvars import ContextVar
from itertools import count
from typing import Any, TypeGuard

import numpy as np

from gpusweep.compiler.program import Kind, Memory, Node, Operand, Program, Statement, Store, flatten, rebuild
from gpusweep.compiler.values import Traced, TracedIndex, TracedMask, TracedValue
from gpusweep.compiler.verifier import LeakError, Scope

_COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal"}
_ON_INDICES = {"add", "subtract", "multiply"}
_KINDS: dict[type, Kind] = {bool: Kind.FLAG, np.bool_: Kind.FLAG, int: Kind.INDEX}
_TYPES = {Kind.REAL: TracedValue, Kind.INDEX: TracedIndex, Kind.MASK: TracedMask, Kind.FLAG: TracedMask}


def kind_of(value: Any) -> Kind:
    if isinstance(value, Traced):
        return value.node.kind
    return _KINDS.get(type(value), Kind.REAL)


class _Access:
    """A table or a buffer of the launch, a scratch array, or a variable."""

    def __init__(self, tracer: "Tracer", memory: Memory) -> None:
        self.tracer, self.memory = tracer, memory
        # By place, the indices that are known while tracing, and the block that wrote each.
        self._known: dict[int, tuple[int, list[Statement]]] = {}
        # By index, what has been loaded since the last store.
        self._loaded: dict[Operand, Traced] = {}

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int) and index in self._known:
            known, block = self._known[index]
            # An array of indices is written once. A variable may change in a loop that has yet to be traced.
            if self.memory.space is not None or block is self.tracer.block:
                return known
        assert self.memory.kind is not None, "an array was read before it was written"
        place = self.tracer.operand(index, Kind.INDEX)
        # A compiler would load it again after any store, since it cannot tell the arrays in scratch memory apart.
        if place not in self._loaded or self._loaded[place].scope is not self.tracer.scope:
            self._loaded[place] = self.tracer.emit("load", self.memory.kind, place, memory=self.memory)
        return self._loaded[place]

    def __setitem__(self, index: Any, value: Any) -> None:
        self._loaded.clear()
        if self.tracer.unroll and isinstance(index, int):
            self._known.pop(index, None)
            if kind_of(value) is Kind.INDEX and isinstance(value, int):
                self._known[index] = value, self.tracer.block
        self.memory.kind = kind = self.memory.kind or kind_of(value)
        place, value = self.tracer.operand(index, Kind.INDEX), self.tracer.operand(value, kind)
        self.tracer.block.append(Store(self.memory, place, value))

    @property
    def value(self) -> Any:
        return self[0]

    @value.setter
    def value(self, value: Any) -> None:
        self[0] = value


class Tracer:
    def __init__(self, unroll: bool, fuse: bool) -> None:
        self.unroll, self._fuse = unroll, fuse
        self.block: list[Statement] = []
        self.scope = Scope()
        self.memories: list[Memory] = []
        self._numbers = count(1)

    def symbol(self, operation: str, kind: Kind) -> Any:
        """One that no statement computes."""
        return _TYPES[kind](self, Node(next(self._numbers), operation, kind, (), None))

    def emit(self, operation: str, kind: Kind, *operands: Operand, memory: Memory | None = None) -> Any:
        self.block.append(node := Node(next(self._numbers), operation, kind, operands, memory))
        return _TYPES[kind](self, node)

    def operand(self, value: Any, kind: Kind) -> Operand:
        """An index may stand for a real number, and a flag for a mask."""
        if not isinstance(value, Traced):
            assert kind is not Kind.INDEX or isinstance(value, int), f"{value!r} is no index"
            if kind is Kind.REAL:
                return float(value)
            return int(value) if kind is Kind.INDEX else bool(value)
        if not value.scope.is_open:
            raise LeakError("A value")
        if value.node.kind is kind:
            return value.node
        assert (value.node.kind, kind) in ((Kind.INDEX, Kind.REAL), (Kind.FLAG, Kind.MASK)), "mismatched kinds"
        return self.emit("spread", kind, value.node).node

    def apply(self, operation: str, *values: Any) -> Any:
        kinds = set(map(kind_of, values))
        if operation in ("and", "or"):
            return self._combine(operation, *values)
        # Physics that a scenario lacks adds a plain 0, which must cost nothing.
        if operation == "add" and kinds == {Kind.REAL} and any(not isinstance(x, Traced) and x == 0 for x in values):
            return next(value for value in values if isinstance(value, Traced))
        shared = kinds == {Kind.INDEX} and operation in _ON_INDICES | _COMPARISONS
        operands = [self.operand(value, Kind.INDEX if shared else Kind.REAL) for value in values]
        fusable = self._fuse and operation in ("add", "subtract") and not shared
        if fusable and (fused := self._fused(operation, *operands)) is not None:
            return fused
        if operation in _COMPARISONS:
            return self.emit(operation, Kind.FLAG if shared else Kind.MASK, *operands)
        return self.emit(operation, Kind.INDEX if shared else Kind.REAL, *operands)

    def _fused(self, operation: str, a: Operand, b: Operand) -> Any:
        """Left to a compiler, two copies of one line could be fused differently, and so differ in their last digit."""
        if _is_product(a):
            return self.emit("multiply_add", Kind.REAL, *a.operands, b if operation == "add" else self._negated(b))
        if _is_product(b):
            factor = b.operands[0] if operation == "add" else self._negated(b.operands[0])
            return self.emit("multiply_add", Kind.REAL, factor, b.operands[1], a)
        return None

    def _negated(self, operand: Operand) -> Operand:
        return self.emit("negative", Kind.REAL, operand).node if isinstance(operand, Node) else -operand

    def _combine(self, operation: str, symbol: Any, other: Any) -> Any:
        if not isinstance(symbol, Traced):
            symbol, other = other, symbol
        if not isinstance(other, Traced):
            return symbol if bool(other) == (operation == "and") else bool(other)
        kind = Kind.MASK if Kind.MASK in (kind_of(symbol), kind_of(other)) else Kind.FLAG
        return self.emit(operation, kind, self.operand(symbol, kind), self.operand(other, kind))

    def inside(self, block: list[Statement], owner: Statement | None) -> Iterator[Scope]:
        """One turn, in which what is traced goes into a block of the statement `owner`."""
        self.block += [] if owner is None else [owner]
        outer = self.block, self.scope
        self.block, self.scope = block, self.scope.enter()
        yield self.scope
        self.scope.leave()
        self.block, self.scope = outer

    def in_any_lane(self, condition: Any) -> Operand:
        if kind_of(condition) is Kind.MASK:
            condition = self.emit("any", Kind.FLAG, self.operand(condition, Kind.MASK))
        return self.operand(condition, Kind.FLAG)

    def allocate(self, space: str | None, size: Any) -> _Access:
        self.memories.append(Memory(f"m{len(self.memories)}", None, space, self.operand(size, Kind.INDEX)))
        return _Access(self, self.memories[-1])


_current: ContextVar[Tracer] = ContextVar("tracer")
current = _current.get


def _is_product(operand: Operand) -> TypeGuard[Node]:
    return isinstance(operand, Node) and operand.operation == "multiply"


def trace(
    kernel: Any, launch: Any, dtype: np.dtype[Any], fixed: frozenset[str] | None = None, *, fuse: bool = True
) -> Program:
    """Of the launch, only the types of its arguments matter, and the values of the `fixed` ones.

    Given those, a loop whose ends are known is traced turn by turn, so that its arrays can live in registers.
    `fuse` joins a product and a sum into one operation.
    """
    tracer, arguments, stand_ins = Tracer(fixed is not None, fuse), list[Node | Memory](), list[Any]()
    for name, value in flatten(launch):
        if name in (fixed or ()):
            stand_ins.append(np.array(value).tolist())
        elif isinstance(value, int):
            symbol = tracer.symbol("argument", Kind.INDEX)
            arguments.append(symbol.node)
            stand_ins.append(symbol)
        else:
            kind = Kind.INDEX if value.dtype.kind == "i" else Kind.REAL
            memory = Memory(name, kind, dtype=value.dtype, is_buffer=value.ndim == 2)
            arguments.append(memory)
            stand_ins.append(_Access(tracer, memory))
    outermost, token = tracer.scope, _current.set(tracer)
    try:
        kernel(rebuild(launch, iter(stand_ins)))
    finally:
        _current.reset(token)
    if tracer.scope is not outermost:
        raise LeakError("A `break` or a `return`")
    return Program(dtype, arguments, tracer.memories, tracer.block).pruned()
