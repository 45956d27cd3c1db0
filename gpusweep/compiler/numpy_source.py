"""Prints a program as a Python function, in which a value is a NumPy row of designs, or a scalar where they agree.

On a short row, calling NumPy takes longer than its arithmetic. So this function does little else but call it.
"""

import operator
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusweep.compiler.program import If, Kind, Loop, Node, Operand, Program, Statement, Store, operands_of, walk

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "floor_divide": "//", "and": "&", "or": "|"}
_SIGNS |= {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}
_FORMS = {name: f"({{}} {sign} {{}})" for name, sign in _SIGNS.items()} | {
    "negative": "(-{})",
    "abs": "abs({})",
    "where": "where({}, {}, {})",
    "any": "is_any({})",
    "most": "int(np.max({}))",
    "design_index": "indices",
    **{name: f"np.{name}({{}})" for name in ("sqrt", "exp", "log", "floor", "ceil")},
    **{name: f"np.{name}({{}}, {{}})" for name in ("minimum", "maximum")},
}
_IN_PLACE = {"add": "iadd", "subtract": "isub", "multiply": "imul", "divide": "itruediv"}
# In characters. Python's parser takes only so many brackets inside each other.
_LONGEST_EXPRESSION = 200


def _where(mask: Any, yes: Any, no: Any) -> Any:
    """Most masks are all one way. Searching their bytes takes a fraction of the time of any NumPy call."""
    if mask.__class__ is not np.ndarray:
        return yes if mask else no
    held = mask.tobytes()
    return no if 1 not in held else np.where(mask, yes, no) if 0 in held else yes


def _remember(masks: dict[tuple[int, float], Any], values: Any, level: float) -> Any:
    """The entry holds the values too, so that nothing else can get their id."""
    mask = values > level
    masks[id(values), level] = entry = np.True_ if mask.all() else mask if mask.any() else np.False_, values
    return entry


def numpy_function(program: Program) -> Callable[..., None]:
    """It takes the designs' indices, a byte that stops it, and the program's arguments."""
    printer = _NumpyPrinter(program)
    names = {"np": np, "real": program.dtype.type, "where": _where, "is_any": lambda mask: 1 in mask.tobytes()}
    names |= {"remember": _remember, **{name: getattr(operator, name) for name in _IN_PLACE.values()}}
    names |= {name: program.dtype.type(float(text)) for text, name in printer.constants.items()}
    exec(compile("\n".join(printer.lines), "<kernel>", "exec"), names)
    return names["kernel"]  # type: ignore[return-value]


class _NumpyPrinter:
    def __init__(self, program: Program) -> None:
        self.constants, self._inlined = dict[str, str](), dict[Node, str]()
        self._uses = Counter(operand for statement, _ in walk(program.body) for operand in operands_of(statement))
        self._changing = {own.memory for own, depth in walk(program.body) if depth and isinstance(own, Store)}
        arguments = (self._name(own) if isinstance(own, Node) else own.name for own in program.arguments)
        self.lines = [f"def kernel(indices, stop, {', '.join(arguments)}):", " masks = {}"]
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
        if node.operation == "greater" and (level := self._lasting_level(*node.operands)) is not None:
            return f"(masks.get((id({names[0]}), {level})) or remember(masks, {names[0]}, {level}))[0]"
        if node.operation == "multiply_add":
            return f"iadd({self._arithmetic('multiply', node.operands[:2])}, {names[2]})"
        if node.operation in _IN_PLACE and node.kind is Kind.REAL:
            return self._arithmetic(node.operation, node.operands)
        return _FORMS[node.operation].format(*names)

    def _arithmetic(self, operation: str, operands: tuple[Operand, ...]) -> str:
        """In the place of an operand that nothing else uses, which saves making an array."""
        for first, second in (operands, operands[::-1])[: 2 if operation in ("add", "multiply") else 1]:
            if isinstance(first, Node) and first in self._inlined and first.operation in (*_IN_PLACE, "multiply_add"):
                return f"{_IN_PLACE[operation]}({self._name(first)}, {self._name(second)})"
        return _FORMS[operation].format(*map(self._name, operands))

    def _lasting_level(self, values: Operand, level: Operand) -> str | None:
        """A design's count of elements is compared with the same few numbers in every pass, so those masks are kept."""
        memory = values.memory if isinstance(values, Node) and values.operation == "load" else None
        if memory is None or memory.space is None or memory.kind is not Kind.REAL or memory in self._changing:
            return None
        if isinstance(level, Node):
            return self._name(level.operands[0]) if level.operation == "spread" else None
        return "0" if level == 0 else None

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
