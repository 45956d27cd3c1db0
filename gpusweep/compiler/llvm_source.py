"""Prints a program as LLVM IR, in which a value is a vector register of designs.

The function takes a block of 64-bit arguments: those that `Header` names, and then the program's own. Each thread
that calls it draws tiles of designs from a shared counter until none are left.
"""

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusweep.compiler.program import If, Kind, Loop, Memory, Node, Operand, Program, Statement, Store, While, walk

NAME = "kernel"

_ARITHMETIC = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div"}
_COMPARISONS = {"less": "lt", "less_equal": "le", "greater": "gt", "greater_equal": "ge", "equal": "eq"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
# Flush-to-zero and denormals-are-zero. A front of heat leaves denormals ahead of it, which many x86 cores crawl over.
_MXCSR_FLUSH = 0x8040
# Without the last two, LLVM halves a 512-bit vector on processors that prefer 256.
_ATTRIBUTES = 'nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512"'
# Otherwise a spilled vector may straddle two cache lines, or two pages.
_ALIGNED_STACK = "alignstack(64)"


class Header(NamedTuple):
    # Addresses: of the next design to hand out, and of a byte that another thread sets to stop the kernel.
    next_design: int
    stop: int
    designs: int
    # How many designs a thread draws at a time: a multiple of the lanes.
    draw: int


class _Precision(NamedTuple):
    name: str
    bits: int
    mantissa_bits: int
    # Terms of the series for exp and for log that reach the last digit.
    exp_terms: int
    log_terms: int

    @property
    def bias(self) -> int:
        return 2 ** (self.bits - self.mantissa_bits - 2) - 1  # type: ignore[no-any-return]


_PRECISIONS = {4: _Precision("float", 32, 23, 8, 5), 8: _Precision("double", 64, 52, 14, 11)}


def llvm_source(program: Program, lanes: int, *, x86: bool) -> str:
    return _LlvmPrinter(program, lanes, x86).text()


class _LlvmPrinter:
    def __init__(self, program: Program, lanes: int, x86: bool) -> None:
        self.program, self.lanes, self.x86 = program, lanes, x86
        self.precision = _PRECISIONS[program.dtype.itemsize]
        self.real, self.mask = self.vector(self.precision.name), self.vector("i1")
        self.whole = self.vector(f"i{self.precision.bits}")
        self.suffix = f"v{lanes}f{self.precision.bits}"
        self.types = {Kind.REAL: self.real, Kind.MASK: self.mask, Kind.INDEX: "i64", Kind.FLAG: "i1"}
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.functions: dict[str, str] = {}
        self.names: dict[Node, str] = {}
        # By scratch array: its space's address, its place in a row of that space, and the rows' width.
        self.layout: dict[Memory, tuple[str, int, int]] = {}
        # What runs for each entry of an array in every pass. A call would slow that.
        passes = (inner for inner, depth in walk(program.body) if depth and isinstance(inner, Loop))
        self._frequent = {
            statement for loop in passes if isinstance(loop.stop, Node) for statement, _ in walk(loop.body)
        }

    def vector(self, element: str) -> str:
        return f"<{self.lanes} x {element}>"

    def put(self, instruction: str) -> str:
        name = f"%t{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def call(self, result: str, intrinsic: str, *arguments: tuple[str, str]) -> str:
        self.declarations.add(f"declare {result} @llvm.{intrinsic}({', '.join(kind for kind, _ in arguments)})")
        call = f"call {result} @llvm.{intrinsic}({', '.join(map(' '.join, arguments))})"
        if result != "void":
            return self.put(call)
        self.lines.append(call)
        return ""

    def number(self, value: float) -> str:
        rounded = float(self.program.dtype.type(value))
        return f"splat ({self.precision.name} 0x{struct.pack('>d', rounded).hex()})"

    def name(self, operand: Operand) -> str:
        if isinstance(operand, Node):
            return self.names[operand]
        return self.number(operand) if isinstance(operand, float) else str(operand).lower()

    def spread(self, element: str, scalar: str) -> str:
        vector = self.vector(element)
        one = self.put(f"insertelement {vector} poison, {element} {scalar}, i64 0")
        return self.put(f"shufflevector {vector} {one}, {vector} poison, {self.vector('i32')} zeroinitializer")

    def arithmetic(self, operation: str, a: str, b: str) -> str:
        return self.put(f"f{operation} {self.real} {a}, {b}")

    def multiply_add(self, a: str, b: str, c: str) -> str:
        return self.call(self.real, f"fmuladd.{self.suffix}", (self.real, a), (self.real, b), (self.real, c))

    def select(self, condition: str, yes: str, no: str) -> str:
        return self.put(f"select {self.mask} {condition}, {self.real} {yes}, {self.real} {no}")

    def text(self) -> str:
        self.lines.append("entry:")
        self._read_arguments()
        self._lay_out_scratch()
        if self.x86:
            self.lines.append("%mode = alloca i32")
            self.call("void", "x86.sse.stmxcsr", ("ptr", "%mode"))
            self.lines.append("%callers_mode = load i32, ptr %mode")
            self._set_mode(self.put(f"or i32 %callers_mode, {_MXCSR_FLUSH}"))
        self.lines += [
            "br label %next_draw",
            "next_draw:",
            "%drawn = atomicrmw add ptr %next_design, i64 %draw monotonic",
            "%drawn_end = add i64 %drawn, %draw",
            "%left = icmp slt i64 %drawn, %designs",
        ]
        self.lines += [
            f"br i1 {self._unless_stopped('%left')}, label %tile_start, label %finish",
            "tile_start:",
            "%tile = phi i64 [%drawn, %next_draw], [%next_tile, %tile_end]",
        ]
        self._block(self.program.body)
        self.lines += ["br label %tile_end", "tile_end:", f"%next_tile = add i64 %tile, {self.lanes}"]
        end = self.call("i64", "smin.i64", ("i64", "%drawn_end"), ("i64", "%designs"))
        self.lines += [f"%more = icmp slt i64 %next_tile, {end}", "br i1 %more, label %tile_start, label %next_draw"]
        self.lines.append("finish:")
        if self.x86:
            self._set_mode("%callers_mode")
        head = f"define void @{NAME}(ptr noalias %block, ptr noalias %scratch) {_ATTRIBUTES} {_ALIGNED_STACK} {{"
        return "\n".join([head, *self.lines, "ret void", "}", *self.functions.values(), *sorted(self.declarations)])

    def _outlined(self, name: str, body: Callable[[str], str], x: str) -> str:
        """Calls a function of the module's own. A copy at each use takes a large share of the time to compile."""
        signature = f"fastcc {self.real} @vector_{name}({self.real}"
        if name not in self.functions:
            outside, self.lines = self.lines, [f"define internal {signature} %x) memory(none) {_ATTRIBUTES} {{"]
            result = body("%x")
            self.functions[name], self.lines = "\n".join([*self.lines, f"ret {self.real} {result}", "}"]), outside
        return self.put(f"call {signature} {x})")

    def _set_mode(self, mode: str) -> None:
        self.lines.append(f"store i32 {mode}, ptr %mode")
        self.call("void", "x86.sse.ldmxcsr", ("ptr", "%mode"))

    def _unless_stopped(self, condition: str) -> str:
        stop = self.put("load volatile i8, ptr %stop")
        return self.put(f"and i1 {condition}, {self.put(f'icmp eq i8 {stop}, 0')}")

    def _read_arguments(self) -> None:
        fields = [("%next_design", "ptr"), ("%stop", "ptr"), ("%designs", "i64"), ("%draw", "i64")]
        for argument in self.program.arguments:
            if isinstance(argument, Node):
                self.names[argument] = f"%argument{argument.number}"
                fields.append((self.names[argument], "i64"))
            else:
                fields.append((f"%{argument.name}", "ptr"))
                if argument.is_buffer:
                    fields.append((f"%{argument.name}.stride", "i64"))
        for position, (name, kind) in enumerate(fields):
            self.lines.append(f"{name} = load {kind}, ptr {self.put(f'getelementptr i64, ptr %block, i64 {position}')}")

    def _lay_out_scratch(self) -> None:
        for memory in self.program.scratch:
            if memory.space is None and memory.kind is not None:
                self.lines.append(f"%{memory.name} = alloca {self.types[memory.kind]}")
        address = "%scratch"
        for memories in sorted(self.program.spaces.values(), key=lambda item: isinstance(item[0].size, Node)):
            self.layout |= {memory: (address, place, len(memories)) for place, memory in enumerate(memories)}
            row = f"[{len(memories)} x {self.real}]"
            address = self.put(f"getelementptr inbounds {row}, ptr {address}, i64 {self.name(memories[0].size)}")

    def _block(self, block: list[Statement]) -> None:
        for statement in block:
            label = f"l{len(self.lines)}"
            if isinstance(statement, Node):
                self.names[statement] = self._node(statement)
            elif isinstance(statement, Store):
                self._store(statement)
            elif isinstance(statement, Loop):
                self._loop(statement, label)
            elif isinstance(statement, If):
                self._branch(self.name(statement.condition), label)
                self._block(statement.body)
                self.lines += [f"br label %{label}.end", f"{label}.end:"]
            else:
                self._while(statement, label)

    def _branch(self, condition: str, label: str) -> None:
        self.lines += [f"br i1 {condition}, label %{label}.body, label %{label}.end", f"{label}.body:"]

    def _while(self, loop: While, label: str) -> None:
        self.lines += [f"br label %{label}", f"{label}:"]
        self._block(loop.head)
        self._branch(self._unless_stopped(self.name(loop.condition)), label)
        self._block(loop.body)
        self.lines += [f"br label %{label}", f"{label}.end:"]

    def _loop(self, loop: Loop, label: str) -> None:
        start, stop = self.name(loop.start), self.name(loop.stop)
        self.lines += [f"br label %{label}", f"{label}:"]
        first = self.put(f"sub i64 {stop}, 1") if loop.backwards else start
        self._branch(self.put(f"icmp slt i64 {start}, {stop}"), label)
        self.names[loop.counter] = counter = self.put(f"phi i64 [{first}, %{label}], [%{label}.counter, %{label}.next]")
        self._block(loop.body)
        self.lines += [f"br label %{label}.next", f"{label}.next:"]
        self.lines.append(f"%{label}.counter = add nsw i64 {counter}, {-1 if loop.backwards else 1}")
        again = self.put(
            f"icmp sge i64 %{label}.counter, {start}" if loop.backwards else f"icmp slt i64 %{label}.counter, {stop}"
        )
        self.lines += [f"br i1 {again}, label %{label}.body, label %{label}.end", f"{label}.end:"]

    def _element(self, memory: Memory) -> str:
        assert memory.dtype is not None
        return "i32" if memory.kind is Kind.INDEX else _PRECISIONS[memory.dtype.itemsize].name

    def _address(self, memory: Memory, index: str) -> str:
        if memory.is_buffer:
            index = self.put(f"add i64 %tile, {self.put(f'mul i64 {index}, %{memory.name}.stride')}")
        if memory.dtype is not None:
            return self.put(f"getelementptr inbounds {self._element(memory)}, ptr %{memory.name}, i64 {index}")
        if memory.space is None:
            return f"%{memory.name}"
        address, place, width = self.layout[memory]
        return self.put(f"getelementptr inbounds [{width} x {self.real}], ptr {address}, i64 {index}, i64 {place}")

    def _store(self, store: Store) -> None:
        memory, address = store.memory, self._address(store.memory, self.name(store.index))
        assert memory.kind is not None
        alignment = ", align 4" if memory.is_buffer else ""
        value = self.name(store.value)
        if isinstance(store.value, Node) and store.value.operation == "where" and (memory.space or memory.is_buffer):
            # Otherwise LLVM makes a masked store of it, which is slow on AMD's processors.
            value = self.call(self.real, f"arithmetic.fence.{self.suffix}", (self.real, value))
        self.lines.append(f"store {self.types[memory.kind]} {value}, ptr {address}{alignment}")

    def _load(self, memory: Memory, kind: Kind, index: str) -> str:
        address = self._address(memory, index)
        if memory.dtype is None:
            return self.put(f"load {self.types[kind]}, ptr {address}")
        element = self._element(memory)
        if memory.is_buffer:
            row = self.put(f"load {self.vector(element)}, ptr {address}, align 4")
            if memory.dtype == self.program.dtype:
                return row
            return self.put(f"fpext {self.vector(element)} {row} to {self.real}")
        entry = self.put(f"load {element}, ptr {address}")
        return self.put(f"sext i32 {entry} to i64") if kind is Kind.INDEX else self.spread(element, entry)

    def _node(self, node: Node) -> str:
        operation, names, kind = node.operation, [self.name(x) for x in node.operands], self.types[node.kind]
        shared = node.kind in (Kind.INDEX, Kind.FLAG)
        if operation in _ARITHMETIC:
            if shared:
                return self.put(f"{_ARITHMETIC[operation]} nsw i64 {names[0]}, {names[1]}")
            return self.arithmetic(_ARITHMETIC[operation], *names)
        if operation in _COMPARISONS:
            relation = _COMPARISONS[operation]
            signed = relation if relation == "eq" else f"s{relation}"
            test = f"icmp {signed} i64" if shared else f"fcmp o{relation} {self.real}"
            return self.put(f"{test} {names[0]}, {names[1]}")
        if operation in _INTRINSICS:
            return self.call(kind, f"{_INTRINSICS[operation]}.{self.suffix}", (kind, names[0]))
        match operation:
            case "multiply_add":
                return self.multiply_add(*names)
            case "floor_divide":
                # Vector units cannot divide integers. A quotient that is rounded to the nearest has the right floor.
                return self.call(kind, f"floor.{self.suffix}", (kind, self.arithmetic("div", *names)))
            case "and" | "or":
                return self.put(f"{operation} {kind} {names[0]}, {names[1]}")
            case "negative":
                return self.put(f"fneg {kind} {names[0]}")
            case "minimum" | "maximum":
                return self._extreme(operation, *names)
            case "where":
                condition = node.operands[0]
                assert isinstance(condition, Node)
                return self.put(f"select {self.types[condition.kind]} {names[0]}, {kind} {names[1]}, {kind} {names[2]}")
            case "spread" if node.kind is Kind.MASK:
                return self.spread("i1", names[0])
            case "spread":
                return self.spread(self.precision.name, self.put(f"sitofp i64 {names[0]} to {self.precision.name}"))
            case "any":
                bits = self.put(f"bitcast {self.mask} {names[0]} to i{self.lanes}")
                return self.put(f"icmp ne i{self.lanes} {bits}, 0")
            case "most":
                counts = self.put(f"fptosi {self.real} {names[0]} to {self.vector('i32')}")
                largest = self.call("i32", f"vector.reduce.smax.v{self.lanes}i32", (self.vector("i32"), counts))
                return self.put(f"sext i32 {largest} to i64")
            case "design_index":
                return self._design_index()
            case "exp" | "log":
                body = self._exp if operation == "exp" else self._log
                return body(names[0]) if node in self._frequent else self._outlined(operation, body, names[0])
        assert node.memory is not None, f"{operation} is not known"
        return self._take(node.memory, *names) if operation == "take" else self._load(node.memory, node.kind, names[0])

    def _extreme(self, which: str, a: str, b: str) -> str:
        """A NaN in `a` is kept. It is one instruction on x86."""
        return self.select(self.put(f"fcmp o{'lt' if which == 'minimum' else 'gt'} {self.real} {b}, {a}"), b, a)

    def _design_index(self) -> str:
        """Lanes past the end repeat the last design."""
        element = self.precision.name
        lanes = ", ".join(f"{element} {lane}.0" for lane in range(self.lanes))
        first = self.spread(element, self.put(f"sitofp i64 %tile to {element}"))
        last = self.spread(element, self.put(f"sitofp i64 {self.put('sub i64 %designs, 1')} to {element}"))
        return self._extreme("minimum", self.arithmetic("add", first, f"<{lanes}>"), last)

    def _take(self, table: Memory, start: str, offsets: str) -> str:
        """Lane by lane: hardware gathers are slower than that on many processors."""
        element, base, result = self.precision.name, self._address(table, start), "poison"
        positions = self.put(f"fptosi {self.real} {offsets} to {self.vector('i32')}")
        for lane in range(self.lanes):
            position = self.put(f"extractelement {self.vector('i32')} {positions}, i64 {lane}")
            address = self.put(
                f"getelementptr inbounds {element}, ptr {base}, i64 {self.put(f'zext i32 {position} to i64')}"
            )
            entry = self.put(f"load {element}, ptr {address}")
            result = self.put(f"insertelement {self.real} {result}, {element} {entry}, i64 {lane}")
        return result

    def _series(self, x: str, coefficients: list[float]) -> str:
        total = self.number(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = self.multiply_add(total, x, self.number(coefficient))
        return total

    def _exp(self, x: str) -> str:
        """2^n·e^r. LLVM's own would call the C library once for each lane."""
        precision, integer = self.precision, f"i{self.precision.bits}"
        # At these ends the exponent's bits make 0 and infinity.
        x = self._extreme("maximum", x, self.number(-precision.bias * math.log(2)))
        x = self._extreme("minimum", x, self.number((precision.bias + 1) * math.log(2)))
        # Adding this rounds to a whole number, and leaves it in the low bits.
        shifter = 1.5 * 2.0**precision.mantissa_bits
        shifted = self.multiply_add(x, self.number(1 / math.log(2)), self.number(shifter))
        n = self.arithmetic("sub", shifted, self.number(shifter))
        # ln 2 in two parts, the first of which multiplies exactly.
        for part in (0.693359375, -2.1219444005469058e-4):
            x = self.multiply_add(n, self.number(-part), x)
        bits = self.put(f"bitcast {self.real} {shifted} to {self.whole}")
        bits = self.put(f"add {self.whole} {bits}, splat ({integer} {precision.bias})")
        bits = self.put(f"shl {self.whole} {bits}, splat ({integer} {precision.mantissa_bits})")
        series = self._series(x, [1 / math.factorial(power) for power in range(precision.exp_terms)])
        return self.arithmetic("mul", series, self.put(f"bitcast {self.whole} {bits} to {self.real}"))

    def _log(self, x: str) -> str:
        """n·ln 2 + 2·artanh((m - 1)/(m + 1)), with m from √½ to √2. For finite x above 0."""
        precision, integer = self.precision, f"i{self.precision.bits}"
        root_half = int(np.array(math.sqrt(0.5), self.program.dtype).view(f"i{self.program.dtype.itemsize}"))
        shift = f"splat ({integer} {precision.mantissa_bits})"
        bits = self.put(f"bitcast {self.real} {x} to {self.whole}")
        exponent = self.put(f"sub {self.whole} {bits}, splat ({integer} {root_half})")
        exponent = self.put(f"ashr {self.whole} {exponent}, {shift}")
        bits = self.put(f"sub {self.whole} {bits}, {self.put(f'shl {self.whole} {exponent}, {shift}')}")
        m, one = self.put(f"bitcast {self.whole} {bits} to {self.real}"), self.number(1.0)
        s = self.arithmetic("div", self.arithmetic("sub", m, one), self.arithmetic("add", m, one))
        series = self._series(self.arithmetic("mul", s, s), [2 / (2 * term + 1) for term in range(precision.log_terms)])
        n = self.put(f"sitofp {self.whole} {exponent} to {self.real}")
        whole_part = self.arithmetic("mul", n, self.number(math.log(2)))
        return self.multiply_add(s, series, whole_part)
