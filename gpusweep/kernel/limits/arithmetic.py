"""Interval arithmetic: each result holds every value that the operands' intervals allow.

An end is never NaN. Where an operand may lie outside an operation's domain, the ends are infinite. The value between
them is the plain result, and keeps a NaN on every back end.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import cast

import numpy as np

from gpusweep.compiler import ops
from gpusweep.compiler.ops import absolute, maximum, minimum, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.limits.intervals import Interval
from gpusweep.model.results.formulas import Expression, names_in

# A whole exponent up to this is multiplied out, so that the base may be negative.
_MOST_WHOLE_EXPONENT = 1024
# Python's own division refuses a 0.
_quotient = cast("Callable[[Value, Value], Value]", np.divide)


def is_number(x: Value) -> Mask:
    return x == x


def _or_else(x: Value, fallback: float) -> Value:
    return where(is_number(x), x, fallback)


def _around(value: Value, low: Value, high: Value) -> Interval:
    return Interval(_or_else(low, -math.inf), value, _or_else(high, math.inf))


def _ends(x: Interval) -> tuple[Value, ...]:
    return (x.low,) if x.is_exact else (x.low, x.high)


def _rising(function: Callable[..., Value]) -> Callable[..., Interval]:
    """The operation for a function that never falls as any of its arguments rises."""

    def operation(*operands: Interval) -> Interval:
        value = function(*(operand.value for operand in operands))
        if all(operand.is_exact for operand in operands):
            return Interval.exact(value)
        low, high = function(*(operand.low for operand in operands)), function(*(operand.high for operand in operands))
        return _around(value, low, where(is_number(low), high, math.inf) if len(operands) == 1 else high)

    return operation


def _exp(x: Value) -> Value:
    return where(is_number(x), ops.exp(x), x)


def _log(x: Value) -> Value:
    return where((x > 0.0) & (x < math.inf), ops.log(x), where(x > 0.0, x, where(x == 0.0, -math.inf, math.nan)))


def _least(*values: Value) -> Value:
    return reduce(lambda a, b: where(a <= b, a, where(b < a, b, math.nan)), values)


def _greatest(*values: Value) -> Value:
    return reduce(lambda a, b: where(a >= b, a, where(b > a, b, math.nan)), values)


_add = _rising(lambda *values: sum(values[1:], values[0]))
_exponential = _rising(_exp)
_logarithm = _rising(_log)


def _scaled(x: Interval, factor: float) -> Interval:
    return Interval.exact(factor * x.value) if x.is_exact else x.scaled(factor)


def _constant(x: Interval) -> float | None:
    return float(x.value) if x.is_exact and isinstance(x.value, float) else None


def _multiply(a: Interval, b: Interval) -> Interval:
    if a.is_exact and b.is_exact:
        return Interval.exact(a.value * b.value)
    for one, other in ((a, b), (b, a)):
        if (factor := _constant(one)) and math.isfinite(factor):
            return other.scaled(factor)
    # An end of 0 gives 0, however far the other operand reaches.
    products = [_or_else(x * y, 0.0) for x in _ends(a) for y in _ends(b)]
    return Interval(reduce(minimum, products), a.value * b.value, reduce(maximum, products))


def _divide(a: Interval, b: Interval) -> Interval:
    value = _quotient(a.value, b.value)
    if b.is_exact:
        inverse = Interval.exact(_quotient(1.0, b.value))
    else:
        pole = (b.low < 0.0) & (b.high >= 0.0)
        most = where(pole | (b.low == 0.0), math.inf, _quotient(1.0, b.low))
        inverse = Interval(where(pole | (b.high == 0.0), -math.inf, _quotient(1.0, b.high)), value, most)
        # A divisor that is surely 0 has the sign of its value.
        inverse = Interval(*(where(b.low == b.high, _quotient(1.0, b.value), end) for end in inverse))
    return Interval.exact(value) if a.is_exact and b.is_exact else _multiply(a, inverse)._replace(value=value)


def _absolute(x: Interval) -> Interval:
    if x.is_exact:
        return Interval.exact(absolute(x.value))
    return Interval(maximum(maximum(x.low, -x.high), 0.0), absolute(x.value), maximum(-x.low, x.high))


def _whole_power(x: Value, exponent: int) -> Value:
    if exponent <= 1:
        return x if exponent else where(is_number(x), 1.0, x)
    root = _whole_power(x, exponent // 2)
    return root * root * x if exponent % 2 else root * root


def _real_power(base: Interval, exponent: Interval) -> Interval:
    return _exponential(_multiply(exponent, _logarithm(base)))


def _power(base: Interval, exponent: Interval) -> Interval:
    whole = _constant(exponent)
    if whole is None or abs(whole) > _MOST_WHOLE_EXPONENT or not whole.is_integer():
        return _real_power(base, exponent)
    found = _rising(lambda x: _whole_power(x, int(abs(whole))))(base if whole % 2 else _absolute(base))
    return _divide(Interval.exact(1.0), found) if whole < 0 else found


_OPERATIONS: Mapping[str, Callable[..., Interval]] = {
    "add": _add,
    "subtract": lambda a, b: _add(a, _scaled(b, -1.0)),
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "min": _rising(_least),
    "max": _rising(_greatest),
    "abs": _absolute,
    "sqrt": _rising(ops.sqrt),
    "exp": _exponential,
    "log": _logarithm,
}


def evaluated(expression: Expression, columns: Mapping[str, Interval]) -> Interval:
    if isinstance(expression, str):
        return columns[expression]
    if isinstance(expression, float):
        return Interval.exact(expression)
    # On the host a column may be a plain float too, and must give what it does in a kernel.
    is_real_power = expression.name == "power" and any(names_in(expression.operands[1]))
    return (_real_power if is_real_power else _OPERATIONS[expression.name])(
        *(evaluated(operand, columns) for operand in expression.operands)
    )
