"""Prints a program as a Python function, in which a value is a NumPy row of designs, or a scalar where they agree.

On a short row, calling NumPy takes longer than its arithmetic. So this function does little else but call it. In a
vectorised program, a value may also be a slice of an array, which has such a row for each turn of a loop.
"""

import operator
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from gpusweep.compiler import numpy_calls
from gpusweep.compiler.program import (
    ARITHMETIC,
    If,
    Kind,
    Loop,
    Memory,
    Node,
    Operand,
    Program,
    Statement,
    Store,
    While,
    operands_of,
    walk,
)
from gpusweep.compiler.views import is_slice, loads_to_copy, sliced_arrays

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "floor_divide": "//", "and": "&", "or": "|"}
_SIGNS |= {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}
_FORMS = {name: f"({{}} {sign} {{}})" for name, sign in _SIGNS.items()} | {
    "negative": "(-{})",
    "abs": "abs({})",
    "where": "where({}, {}, {})",
    "any": "is_any({})",
    "most": "int(np.max({}))",
    "design_index": "indices",
    "slice": "slice({}, {})",
    "subscript": "{}[{}]",
    **{name: f"np.{name}({{}})" for name in ("sqrt", "exp", "log", "floor", "ceil")},
    **{name: f"np.{name}({{}}, {{}})" for name in ("minimum", "maximum")},
}
_IN_PLACE = {"add": "iadd", "subtract": "isub", "multiply": "imul", "divide": "itruediv"}
# In characters. Python's parser takes only so many brackets inside each other.
_LONGEST_EXPRESSION = 200
_OUTERMOST = " "


def numpy_function(program: Program) -> Callable[..., None]:
    """It takes the designs' indices, a byte that stops it, and the program's arguments.

    The program must be traced without fusing, since NumPy has no fused multiplication and addition.
    """
    printer = _NumpyPrinter(program)
    names = {**vars(numpy_calls), "real": program.dtype.type, **{name: getattr(np, name) for name in ARITHMETIC}}
    names |= {name: getattr(operator, name) for name in _IN_PLACE.values()}
    names |= {name: program.dtype.type(float(text)) for text, name in printer.constants.items()}
    exec(compile("\n".join(printer.lines), "<kernel>", "exec"), names)
    return names["kernel"]  # type: ignore[no-any-return]


class _NumpyPrinter:
    def __init__(self, program: Program) -> None:
        self.constants, self._inlined = dict[str, str](), dict[Operand, str]()
        self._uses = Counter(operand for statement, _ in walk(program.body) for operand in operands_of(statement))
        self._sliced = sliced_arrays(program)
        self._copied = loads_to_copy(program, self._sliced)
        # The indices that no loop changes. They and their views are made once, before the outermost loop.
        self._fixed: set[Operand] = {argument for argument in program.arguments if isinstance(argument, Node)}
        self._hoisted, self._views = list[str](), dict[tuple[Memory, Operand], str]()

        self.lines = [f"def kernel(indices, stop, {', '.join(map(self._name, program.arguments))}):"]
        for memory in program.scratch:
            if memory in self._sliced:
                # A history has one row more than the array whose size it has.
                self.lines.append(f" {self._name(memory)} = aligned_rows({self._name(memory.size)} + 1, indices)")
            elif memory.space is not None:
                self.lines.append(f" {self._name(memory)} = {{}}")
        self._block(program.body, _OUTERMOST)

    def _name(self, operand: Operand | Memory) -> str:
        if isinstance(operand, Memory):
            # An argument may have the name of a function that is called here.
            return f"{operand.name}_"
        if isinstance(operand, Node):
            return self._inlined.get(operand, f"v{operand.number}")
        if isinstance(operand, float):
            return self.constants.setdefault(repr(operand), f"c{len(self.constants)}")
        return f"np.{operand}_" if isinstance(operand, bool) else str(operand)

    def _entry(self, memory: Any, index: Operand) -> str:
        if memory.space is memory.dtype is None:
            return self._name(memory)
        entry = f"{self._name(memory)}[{self._name(index)}]"
        if is_slice(index) and index in self._fixed and (memory, index) not in self._views:
            self._views[memory, index] = name = f"view{len(self._views)}"
            self._hoisted.append(f" {name} = {entry}")
        return self._views.get((memory, index), entry)

    def _expression(self, node: Node) -> str:
        names = [self._name(operand) for operand in node.operands]
        if node.operation == "load":
            cast = ".astype(real)" if node.memory and node.memory.is_buffer else ""
            return self._entry(node.memory, node.operands[0]) + (".copy()" if node in self._copied else cast)
        if node.memory is not None:
            return f"{self._name(node.memory)}[{names[0]}:][np.intp({names[1]})]"
        if node.operation == "spread":
            return f"{'real' if node.kind is Kind.REAL else 'np.bool_'}({names[0]})"
        if node.operation in ARITHMETIC and node.kind is Kind.REAL:
            return self._arithmetic(node)
        return _FORMS[node.operation].format(*names)

    def _arithmetic(self, node: Node) -> str:
        """In the place of an operand that nothing else uses, which saves making an array."""
        for first, second in (node.operands, node.operands[::-1])[: 2 if node.operation in ("add", "multiply") else 1]:
            if isinstance(first, Node) and first in self._inlined and first.operation in ARITHMETIC:
                return f"{_IN_PLACE[node.operation]}({self._name(first)}, {self._name(second)})"
        return _FORMS[node.operation].format(*map(self._name, node.operands))

    def _may_be_inlined(self, block: list[Statement]) -> set[Operand]:
        """The results that have one use, in this block and before any store can change a view that they read.

        Each is then freed at once, so that the next one gets memory that is in the cache.
        """
        found, recent = set[Operand](), set[Operand]()
        for statement in block:
            found |= recent.intersection(operands_of(statement))
            if isinstance(statement, Node) and statement.memory is None and self._uses[statement] == 1:
                recent.add(statement)
            elif any(isinstance(inner, Store) and inner.memory in self._sliced for inner, _ in walk([statement])):
                recent.clear()
        return found

    def _block(self, block: list[Statement], indent: str) -> None:
        may_be_inlined = self._may_be_inlined(block)
        # The nodes that are computed straight into the slice to which the next statement stores them.
        direct: dict[Operand, Node] = {
            node: node
            for node, store in pairwise(block)
            if isinstance(store, Store) and is_slice(store.index) and store.value is node and self._uses[node] == 1
            if isinstance(node, Node) and node.operation in (*ARITHMETIC, "fill")
        }
        for statement in block:
            start = len(self.lines)
            if isinstance(statement, Store):
                self.lines.append(indent + self._store(statement, direct.get(statement.value)))
            elif not isinstance(statement, Node):
                self._compound(statement, indent)
            elif statement not in direct:
                self._node(statement, indent, may_be_inlined=statement in may_be_inlined)
            if indent == _OUTERMOST:
                self.lines[start:start], self._hoisted = self._hoisted, []

    def _node(self, node: Node, indent: str, *, may_be_inlined: bool) -> None:
        text = self._expression(node)
        is_fixed = node.memory is None and all(x in self._fixed for x in node.operands if isinstance(x, Node))
        if node.kind is Kind.INDEX and (is_fixed or indent == _OUTERMOST):
            self._fixed.add(node)
            self._hoisted.append(f" v{node.number} = {text}")
        elif text in self._views.values() or (may_be_inlined and len(text) < _LONGEST_EXPRESSION):
            self._inlined[node] = text
        else:
            self.lines.append(f"{indent}v{node.number} = {text}")

    def _store(self, store: Store, direct: Node | None) -> str:
        entry = self._entry(store.memory, store.index)
        if direct is not None:
            return f"{direct.operation}({', '.join(map(self._name, direct.operands))}, {entry})"
        return f"{entry}{'[...]' * is_slice(store.index)} = {self._name(store.value)}"

    def _compound(self, statement: Loop | If | While, indent: str) -> None:
        if isinstance(statement, Loop):
            turns = f"range({self._name(statement.start)}, {self._name(statement.stop)})"
            order = "[::-1]" if statement.backwards else ""
            self.lines.append(f"{indent}for v{statement.counter.number} in {turns}{order}:")
        elif isinstance(statement, If):
            self.lines.append(f"{indent}if {self._name(statement.condition)}:")
        else:
            self.lines.append(f"{indent}while not stop[0]:")
            self._block(statement.head, indent + " ")
            self.lines.append(f"{indent} if not {self._name(statement.condition)}: break")
        self._block(statement.body, indent + " ")
