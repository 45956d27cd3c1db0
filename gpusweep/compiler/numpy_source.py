"""Prints a program as a Python function, in which a value is a NumPy row of designs, or a scalar where they agree.

On a short row, calling NumPy takes longer than its arithmetic. So this function does little else but call it.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusweep.compiler.program import If, Kind, Loop, Node, Operand, Program, Statement, Store, operands_of, walk

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "floor_divide": "//", "and": "&", "or": "|"}
_SIGNS |= {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}
_FORMS = {name: f"({{}} {sign} {{}})" for name, sign in _SIGNS.items()} | {
    "multiply_add": "({} * {} + {})",
    "negative": "(-{})",
    "abs": "abs({})",
    "where": "where({}, {}, {})",
    "any": "is_any({})",
    "most": "int(np.max({}))",
    "design_index": "indices",
    **{name: f"np.{name}({{}})" for name in ("sqrt", "exp", "log", "floor", "ceil")},
    **{name: f"np.{name}({{}}, {{}})" for name in ("minimum", "maximum")},
}
# In characters. Python's parser takes only so many brackets inside each other.
_LONGEST_EXPRESSION = 200


def _where(mask: Any, yes: Any, no: Any) -> Any:
    """Most masks are all one way. Searching their bytes takes a fraction of the time of any NumPy call."""
    held = bytes([mask]) if mask.__class__ is bool else mask.tobytes()
    return no if 1 not in held else np.where(mask, yes, no) if 0 in held else yes


def numpy_function(program: Program) -> Callable[..., None]:
    """It takes the designs' indices, a byte that stops it, and the program's arguments."""
    printer = _NumpyPrinter(program)
    names = {"np": np, "real": program.dtype.type, "where": _where, "is_any": lambda mask: 1 in mask.tobytes()}
    names |= {name: program.dtype.type(float(text)) for text, name in printer.constants.items()}
    exec(compile("\n".join(printer.lines), "<kernel>", "exec"), names)
    return names["kernel"]  # type: ignore[return-value]


class _NumpyPrinter:
    def __init__(self, program: Program) -> None:
        self.constants, self._inlined = dict[str, str](), dict[Node, str]()
        self._uses = Counter(operand for statement, _ in walk(program.body) for operand in operands_of(statement))
        arguments = (self._name(own) if isinstance(own, Node) else own.name for own in program.arguments)
        self.lines = [f"def kernel(indices, stop, {', '.join(arguments)}):"]
        self.lines += [f" {memory.name} = {{}}" for memory in program.scratch if memory.space is not None]
        self._block(program.body, " ")

    def _name(self, operand: Operand) -> str:
        if isinstance(operand, Node):
            return self._inlined.get(operand, f"v{operand.number}")
        if isinstance(operand, float):
            return self.constants.setdefault(repr(operand), f"c{len(self.constants)}")
        return f"np.{operand}_" if isinstance(operand, bool) else str(operand)

    def _entry(self, memory: Any, index: Operand) -> str:
        return str(memory.name if memory.space is memory.dtype is None else f"{memory.name}[{self._name(index)}]")

    def _expression(self, node: Node) -> str:
        names = [self._name(operand) for operand in node.operands]
        if node.operation == "load":
            cast = ".astype(real)" if node.memory and node.memory.is_buffer else ""
            return self._entry(node.memory, node.operands[0]) + cast
        if node.memory is not None:
            return f"{node.memory.name}[{names[0]}:][np.intp({names[1]})]"
        if node.operation == "spread":
            return f"{'real' if node.kind is Kind.REAL else 'np.bool_'}({names[0]})"
        return _FORMS[node.operation].format(*names)

    def _block(self, block: list[Statement], indent: str) -> None:
        used_here = {operand for statement in block for operand in operands_of(statement)}
        for statement in block:
            if isinstance(statement, Node):
                text = self._expression(statement)
                # A result that is used once is freed at once, so that the next one gets memory that is in the cache.
                once = self._uses[statement] == 1 and statement in used_here
                if once and statement.memory is None and len(text) < _LONGEST_EXPRESSION:
                    self._inlined[statement] = text
                else:
                    self.lines.append(f"{indent}v{statement.number} = {text}")
                continue
            if isinstance(statement, Store):
                entry = self._entry(statement.memory, statement.index)
                self.lines.append(f"{indent}{entry} = {self._name(statement.value)}")
                continue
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
