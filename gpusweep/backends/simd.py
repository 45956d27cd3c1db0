"""A Numba type for one vector register of designs, and a view of an array as rows of them.

LLVM's loop vectoriser would find some of this by itself, but it stops at 256 bits on AVX-512 machines,
gives up on early exits, and compiles slowly. Explicit 512-bit vectors always vectorise, and LLVM
splits them for narrower machines.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from gpusweep.arrays import Array
from gpusweep.backends import pointwise

VECTOR_BYTES = 64
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.width = 8 * VECTOR_BYTES // dtype.bitwidth
        super().__init__(f"{type(self).__name__}({dtype})")

    def llvm(self, element: Any = None) -> Any:
        default = ir.FloatType() if self.dtype.bitwidth == 32 else ir.DoubleType()
        return ir.VectorType(element or default, self.width)


class Lanes(_Vector):
    """One number for each design of a tile."""


class Flags(_Vector):
    """The result of comparing Lanes."""


class Rows(_Vector):
    """A pointer and a stride: `rows[i]` loads or stores Lanes, with no check of bounds."""


def _model(kind: type, llvm_type: Callable[[Any], Any]) -> None:
    @register_model(kind)
    class Model(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, numba_type: Any) -> None:
            super().__init__(manager, numba_type, llvm_type(numba_type))


_model(Lanes, lambda t: t.llvm())
_model(Flags, lambda t: t.llvm(ir.IntType(1)))
_model(Rows, lambda t: ir.LiteralStructType([t.llvm().element.as_pointer(), _I64]))


def rows(array: Array, first: int, stride: int) -> Any:
    """The rows that start at flat index `first` of a contiguous array, `stride` numbers apart."""
    raise TypeError("only available in compiled code")


def lanes_of(array: Array) -> int:
    """How many of an array's numbers fill a vector. Unlike `itemsize`, it is a compile-time constant."""
    raise TypeError("only available in compiled code")


def _splat(builder: Any, value: Any, vector_type: Any) -> Any:
    one = builder.insert_element(vector_type(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_I32, vector_type.count)(None))


def _define(function: Any, result: Callable[..., Any], emit: Callable[..., Any], *patterns: str) -> None:
    """Teach Numba `function` for arguments that match a pattern: Lanes, Flags, Rows, Number or Array.

    `emit` gets the builder, the vector type and the arguments. A Number arrives as Lanes.
    """
    kinds = {"L": Lanes, "F": Flags, "R": Rows, "N": types.Number, "I": types.Integer, "A": types.Array}

    def infer(*args: Any) -> Any:
        for pattern in patterns:
            if len(args) == len(pattern) and all(map(isinstance, args, map(kinds.__getitem__, pattern))):
                return result(_dtype(args))
        return None

    typers = (lambda a: infer(a), lambda a, b: infer(a, b), lambda a, b, c: infer(a, b, c))
    type_callable(function)(lambda _context: typers[len(patterns[0]) - 1])

    for pattern in patterns:

        def lower(context: Any, builder: Any, signature: Any, args: Any, pattern: str = pattern) -> Any:
            lanes, values = Lanes(_dtype(signature.args)), []
            for kind, numba_type, value in zip(pattern, signature.args, args, strict=True):
                if kind == "N":
                    value = _splat(builder, context.cast(builder, value, numba_type, lanes.dtype), lanes.llvm())
                elif kind == "I":
                    value = context.cast(builder, value, numba_type, types.int64)
                elif kind == "A":
                    value = context.make_array(numba_type)(context, builder, value).data
                values.append(value)
            emitted = emit(builder, lanes, *values)
            return context.get_dummy_value() if signature.return_type == types.none else emitted

        lower_builtin(function, *map(kinds.__getitem__, pattern))(lower)


def _dtype(args: Any) -> Any:
    return next((arg for arg in args if isinstance(arg, _Vector)), args[0]).dtype


def _call(builder: Any, name: str, lanes: Lanes, *args: Any) -> Any:
    signature = ir.FunctionType(lanes.llvm(), [arg.type for arg in args])
    name = f"llvm.{name}.v{lanes.width}f{lanes.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-adds. Unlike fast-math, it keeps NaN and infinity.
    return lambda builder, _, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, _, a, b: builder.fcmp_ordered(symbol, a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, _, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _some(builder: Any, lanes: Lanes, flags: Any) -> Any:
    bits = ir.IntType(lanes.width)
    return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))


def _exp(builder: Any, lanes: Lanes, x: Any) -> Any:
    """2^n·e^r with |r| ≤ ln(2)/2, for results in the normal range. LLVM's exp would go lane by lane."""
    bits = lanes.dtype.bitwidth
    real, whole = lanes.llvm(), lanes.llvm(ir.IntType(bits))
    n = _call(builder, "rint", lanes, builder.fmul(x, real(1 / math.log(2))))
    r = builder.fsub(x, builder.fmul(n, real(math.log(2))))
    series = real(0.0)
    for power in range(11, -1, -1):
        series = _call(builder, "fmuladd", lanes, series, r, real(1 / math.factorial(power)))
    bias, mantissa = (127, 23) if bits == 32 else (1023, 52)
    scale = builder.shl(builder.add(builder.fptosi(n, whole), whole(bias)), whole(mantissa))
    return builder.fmul(series, builder.bitcast(scale, real))


def _take(builder: Any, lanes: Lanes, table: Any, index: Any) -> Any:
    indices, result = builder.fptosi(index, lanes.llvm(_I32)), lanes.llvm()(ir.Undefined)
    for lane in map(_I32, range(lanes.width)):
        value = builder.load(builder.gep(table, [builder.extract_element(indices, lane)]))
        result = builder.insert_element(result, value, lane)
    return result


def _rows(builder: Any, lanes: Lanes, data: Any, first: Any, stride: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [builder.gep(data, [first]), stride])


def _address(builder: Any, lanes: Lanes, view: Any, row: Any) -> Any:
    offset = builder.mul(builder.extract_value(view, 1), row)
    return builder.bitcast(builder.gep(builder.extract_value(view, 0), [offset]), lanes.llvm().as_pointer())


_PAIRS = ("LL", "LN", "NL")
for _function, _name in (
    (operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv"),
):  # fmt: skip
    _define(_function, Lanes, _arithmetic(_name), *_PAIRS)
for _function, _name in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_function, Flags, _comparison(_name), *_PAIRS)
_define(operator.and_, Flags, lambda builder, _, a, b: builder.and_(a, b), "FF")
_define(operator.neg, Lanes, lambda builder, _, x: builder.fneg(x), "L")
_define(abs, Lanes, lambda builder, lanes, x: _call(builder, "fabs", lanes, x), "L")
_define(pointwise.sqrt, Lanes, lambda builder, lanes, x: _call(builder, "sqrt", lanes, x), "L")
_define(pointwise.exp, Lanes, _exp, "L")
_define(pointwise.minimum, Lanes, _extreme("<"), *_PAIRS)
_define(pointwise.maximum, Lanes, _extreme(">"), *_PAIRS)
_define(pointwise.where, Lanes, lambda builder, _, *args: builder.select(*args), "FLL", "FLN", "FNL", "FNN")
_define(pointwise.some, lambda _: types.boolean, _some, "F")
_define(pointwise.full_like, Lanes, lambda _builder, _, _like, number: number, "LN")
_define(pointwise.take, Lanes, _take, "AL")
_define(lanes_of, lambda _: types.int64, lambda _builder, lanes, _data: _I64(lanes.width), "A")
_define(rows, Rows, _rows, "AII")
_define(operator.getitem, Lanes, lambda b, lanes, *at: b.load(_address(b, lanes, *at), align=4), "RI")
_define(
    operator.setitem,
    lambda _: types.none,
    lambda b, lanes, view, row, value: b.store(value, _address(b, lanes, view, row), align=4),
    "RIL",
)
