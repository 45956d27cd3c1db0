"""Prints a program as CUDA C, in which a thread is one design. It needs no CuPy, so it can be compiled anywhere.

The kernel takes the program's arguments, with a row length after each buffer, and then those that `Tail` names.
"""

import math
from typing import Any, NamedTuple

from gpusweep.compiler.program import If, Kind, Loop, Memory, Node, Operand, Program, Statement, Store
from gpusweep.compiler.spill import spilled

NAME = "kernel"
# Threads. Four warps: a block fits even if each thread takes every register that it may.
BLOCK = 128
# Threads that run in step, and so read scratch memory together.
WARP = 32
OPTIONS = (
    "-std=c++17",
    # The tracer has fused what should be.
    "--fmad=false",
    # In float32 the last bit of a quotient or a root costs a subroutine, around which registers spill.
    "--prec-div=false",
    "--prec-sqrt=false",
)

# Asking for this many blocks on a multiprocessor holds a thread to 128 registers.
_RESIDENT_BLOCKS = 4
_TYPES = {Kind.REAL: "real", Kind.MASK: "bool", Kind.INDEX: "int", Kind.FLAG: "bool"}
_ELEMENTS = {"f4": "float", "f8": "double", "i4": "int"}
_FORMS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    # In integers: a card's quick division can put 41/41 just under 1.
    "floor_divide": "(int){} / (int){}",
    "multiply_add": "fma({}, {}, {})",
    "negative": "-{}",
    "abs": "fabs({})",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "greater": "{} > {}",
    "greater_equal": "{} >= {}",
    "equal": "{} == {}",
    "and": "{} && {}",
    "or": "{} || {}",
    "minimum": "{1} < {0} ? {1} : {0}",
    "maximum": "{1} > {0} ? {1} : {0}",
    "where": "{} ? {} : {}",
    # A thread has only one lane, so these are plain conversions.
    "spread": "{}",
    "any": "{}",
    "most": "{}",
    "design_index": "design",
    **{name: f"{name}({{}})" for name in ("sqrt", "exp", "log", "floor", "ceil")},
}


class Tail(NamedTuple):
    # Arrays whose length is not compiled in, for whole warps.
    scratch: Any
    first_design: Any
    threads: Any


def scratch_memories(program: Program) -> list[Memory]:
    """Those that live in device memory. The others are a thread's own, and so in its registers."""
    return [memory for memory in program.scratch if isinstance(memory.size, Node)]


def cuda_source(program: Program) -> str:
    return _CudaPrinter(program).text()


class _CudaPrinter:
    def __init__(self, program: Program) -> None:
        self.program, self.lines = program, list[str]()
        self.spilled = spilled(program)

    def text(self) -> str:
        parameters = []
        for argument in self.program.arguments:
            if isinstance(argument, Node):
                parameters.append(f"int {self._name(argument)}")
                continue
            assert argument.dtype is not None
            element = _ELEMENTS[argument.dtype.str[1:]]
            if argument.is_buffer:
                parameters += [f"{element}* {argument.name}", f"long long {argument.name}_length"]
            else:
                parameters.append(f"const {element}* __restrict__ {argument.name}")
        parameters += ["real* scratch", "int first_design", "int threads"]

        blocks = _RESIDENT_BLOCKS if self.spilled and self.program.dtype.itemsize == 4 else 1
        self.lines += [
            f"typedef {_ELEMENTS[self.program.dtype.str[1:]]} real;",
            f'extern "C" __global__ void __launch_bounds__({BLOCK}, {blocks}) {NAME}({", ".join(parameters)}) {{',
            f"    const int thread = blockIdx.x * {BLOCK} + threadIdx.x;",
            "    if (thread >= threads) return;",
            "    const int design = first_design + thread;",
        ]
        if self.spilled:
            # Read afresh each time, so that the address of every row of a buffer is not held in registers.
            self.lines.append(f"    __shared__ volatile int column[{BLOCK}];\n    column[threadIdx.x] = design;")
        self._place_spaces()
        for memory in self.program.scratch:
            assert memory.kind is not None
            if isinstance(memory.size, Node):
                continue
            if memory in self.spilled:
                self.lines.append(f"    __shared__ volatile real {memory.name}[{memory.size}][{BLOCK}];")
            else:
                self.lines.append(f"    {_TYPES[memory.kind]} {memory.name}[{memory.size}];")
        self._block(self.program.body, "    ")
        return "\n".join([*self.lines, "}", ""])

    def _place_spaces(self) -> None:
        """Each warp has one tile, in which the arrays of a space stand side by side, and the threads within each entry.

        All of an element's numbers are then at fixed offsets from one address, so that addresses take few registers.
        """
        spaces = {name: arrays for name, arrays in self.program.spaces.items() if isinstance(arrays[0].size, Node)}
        rows = {name: f"{len(arrays)} * {self._name(arrays[0].size)}" for name, arrays in spaces.items()}
        start = f"scratch + (long long)(thread - thread % {WARP}) * ({' + '.join(rows.values())}) + thread % {WARP}"
        for name in spaces:
            self.lines.append(f"    real* const {name}_space = {start};")
            start = f"{name}_space + {WARP} * {rows[name]}"

    def _name(self, operand: Operand) -> str:
        if isinstance(operand, Node):
            return f"v{operand.number}[threadIdx.x]" if operand in self.spilled else f"v{operand.number}"
        if not isinstance(operand, float):
            return str(operand).lower()
        number = float(self.program.dtype.type(operand))
        if not math.isfinite(number):
            bits = "0x7fc00000" if math.isnan(number) else "0x7f800000"
            return f"real({'-' if number < 0 else ''}__int_as_float({bits}))"
        return f"({number!r}{'f' if self.program.dtype.itemsize == 4 else ''})"

    def _entry(self, memory: Memory, index: str) -> str:
        if memory.space is not None and isinstance(memory.size, Node):
            arrays = self.program.spaces[memory.space]
            return f"({memory.space}_space + {index} * {WARP * len(arrays)})[{WARP * arrays.index(memory)}]"
        if memory.is_buffer:
            index = f"{index} * {memory.name}_length + {'column[threadIdx.x]' if self.spilled else 'design'}"
        elif memory in self.spilled:
            index = f"{index}][threadIdx.x"
        return f"{memory.name}[{index}]"

    def _expression(self, node: Node) -> str:
        operands = [self._name(operand) for operand in node.operands]
        if node.memory is None:
            return _FORMS[node.operation].format(*operands)
        return self._entry(node.memory, operands[0] if node.operation == "load" else "{} + (int){}".format(*operands))

    def _block(self, block: list[Statement], indent: str) -> None:
        lines, inner = self.lines, indent + "    "
        for statement in block:
            if isinstance(statement, Node) and statement in self.spilled:
                lines.append(f"{indent}__shared__ volatile real v{statement.number}[{BLOCK}];")
                lines.append(f"{indent}{self._name(statement)} = {self._expression(statement)};")
                continue
            if isinstance(statement, Node):
                lines.append(
                    f"{indent}const {_TYPES[statement.kind]} {self._name(statement)} = {self._expression(statement)};"
                )
                continue
            if isinstance(statement, Store):
                entry = self._entry(statement.memory, self._name(statement.index))
                lines.append(f"{indent}{entry} = {self._name(statement.value)};")
                continue
            if isinstance(statement, Loop):
                i, start, stop = map(self._name, (statement.counter, statement.start, statement.stop))
                turns = f"{i} = {start}; {i} < {stop}; ++{i}"
                if statement.backwards:
                    turns = f"{i} = {stop} - 1; {i} >= {start}; --{i}"
                lines.append(f"{indent}for (int {turns}) {{")
            elif isinstance(statement, If):
                lines.append(f"{indent}if ({self._name(statement.condition)}) {{")
            else:
                lines.append(f"{indent}while (true) {{")
                self._block(statement.head, inner)
                lines.append(f"{inner}if (!{self._name(statement.condition)}) break;")
            self._block(statement.body, inner)
            lines.append(f"{indent}}}")
