"""Formulas in [derived]. Python's parser finds their shape, and nothing is ever executed."""

import ast
import keyword
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

from gpusweep.errors import InputError, suggest
from gpusweep.model.base import KeyInputError

# Far more than a readable formula has, and far less than Python's own limit on recursion.
MOST_CHARACTERS = 1000
MOST_DEPTH = 100

_OPERATORS = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power"}
_OF_SEVERAL = ("min", "max")
_OF_ONE = ("abs", "sqrt", "exp", "log")
_ALLOWED = "Use columns, paths, numbers, + - * / **, brackets, and min, max, abs, sqrt, exp and log."
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r"(?:`[^`]+`|[^\W\d]\w*)(?:\.(?:`[^`]+`|\w+))*"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>{_NAME})|(?P<space>\s)|(?P<sign>[-+*/(),.])|.", re.DOTALL)
_HINTS = {"^": "Write a power as **.", "`": "A name needs a backtick at each end."}


class Operation(NamedTuple):
    name: str
    operands: tuple["Expression", ...]


# A text is the name of a column.
Expression: TypeAlias = Operation | str | float


class Derived(NamedTuple):
    column: str
    expression: Expression
    # Otherwise it is a weighted sum.
    is_formula: bool


def parse(formula: str) -> Expression:
    if not formula.strip():
        raise InputError('the formula is empty. Write one, such as "2 * stoll_s".')
    if len(formula) > MOST_CHARACTERS:
        advice = "Split it into several derived columns."
        raise InputError(f"a formula may have {MOST_CHARACTERS:,} characters, not {len(formula):,}. {advice}")
    plain = "".join(_plain(token) for token in _TOKEN.finditer(formula))
    _check_brackets(plain)
    # Python takes a leading space for an indent.
    start = len(plain) - len(plain.lstrip())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(plain[start:], mode="eval")
    except SyntaxError as error:
        place = start + error.offset - 1 if error.offset else len(plain.rstrip()) - 1
        raise _mistake(place, "it cannot be read. Look for a missing operator or a missing value.") from None
    except (RecursionError, MemoryError):
        raise _too_deep(start) from None
    return _TreeReader(formula[start:], start).expression(tree.body, 1)


def names_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, str):
        yield expression
    elif isinstance(expression, Operation):
        for operand in expression.operands:
            yield from names_in(operand)


def place_of(column: str, formula: str) -> str:
    """The start of a message about a column that the formula names."""
    tokens = (token for token in _TOKEN.finditer(formula) if token.lastgroup == "name")
    return next((_at(token.start()) for token in tokens if _unquoted(token[0]) == column), "")


def in_order(derived: Mapping[str, Mapping[str, float] | str]) -> dict[str, Derived]:
    """Each column after those that it uses."""
    found = {
        name: Derived(name, parse(given) if isinstance(given, str) else _weighted_sum(given), isinstance(given, str))
        for name, given in derived.items()
    }
    used = {name: list(names_in(column.expression)) for name, column in found.items()}
    try:
        order = list(TopologicalSorter(used).static_order())
    except CycleError as error:
        raise KeyInputError("derived", f"columns use each other in a circle: {' -> '.join(error.args[1])}.") from None
    return {name: found[name] for name in order if name in found}


def _weighted_sum(weights: Mapping[str, float]) -> Expression:
    # A weight of 0 leaves its column out, since that may be infinite.
    terms = (Operation("multiply", (float(weight), name)) for name, weight in weights.items() if weight)
    return Operation("add", (0.0, *terms))


def _at(index: int) -> str:
    return f"at character {index + 1}, "


def _mistake(index: int, cause: str) -> InputError:
    return InputError(_at(index) + cause)


def _too_deep(index: int) -> InputError:
    return _mistake(index, f"it is over {MOST_DEPTH} operations deep. Split it into several derived columns.")


def _unquoted(name: str) -> str:
    return name.replace("`", "")


def _plain(token: re.Match[str]) -> str:
    """ASCII of the same length. Python would refuse some names, and change others such as µ."""
    text = token[0]
    if token.lastgroup is None or keyword.iskeyword(text):
        hint = "If it is a column, put it in backticks." if token.lastgroup else _HINTS.get(text, _ALLOWED)
        raise _mistake(token.start(), f"{text!r} is not allowed. {hint}")
    return {"name": "z" * len(text), "space": " "}.get(token.lastgroup, text)


def _check_brackets(plain: str) -> None:
    opened: list[int] = []
    for index, character in enumerate(plain):
        if character == "(":
            opened.append(index)
            if len(opened) > MOST_DEPTH:
                raise _too_deep(index)
        elif character == ")":
            if not opened:
                raise _mistake(index, "the brackets do not pair up. Open this one, or drop it.")
            opened.pop()
    if opened:
        raise _mistake(opened[-1], "the brackets do not pair up. Close this one.")


class _TreeReader(NamedTuple):
    """Turns Python's tree into an expression, and refuses whatever is not on the list."""

    formula: str
    # How many spaces were cut from its front.
    start: int

    def expression(self, node: ast.expr, depth: int) -> Expression:
        if depth > MOST_DEPTH:
            raise _too_deep(self.start + node.col_offset)
        match node:
            case ast.Name():
                return _unquoted(self._text(node))
            case ast.Constant(value=int() | float()):
                if math.isinf(number := float(self._text(node))):
                    raise self._mistake(node, "is too large a number.")
                return number
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.expression(operand, depth + 1)
            case ast.UnaryOp(ast.USub(), operand):
                inner = self.expression(operand, depth + 1)
                return -inner if isinstance(inner, float) else Operation("multiply", (-1.0, inner))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                operands = self.expression(left, depth + 1), self.expression(right, depth + 1)
                return Operation(_OPERATORS[type(operator)], operands)
            case ast.Call(ast.Name() as function, arguments, []):
                name = self._function(function, len(arguments))
                return Operation(name, tuple(self.expression(argument, depth + 1) for argument in arguments))
            case ast.Attribute() | ast.Call(ast.Attribute()):
                raise self._mistake(node, "is no column or path. Write a path without spaces round its dots.")
            case ast.Tuple([_, *_]):
                raise self._mistake(node, "has a comma outside a function. Write decimals with a point.")
        raise self._mistake(node, f"is not allowed. {_ALLOWED}")

    def _function(self, node: ast.Name, arguments: int) -> str:
        name = self._text(node)
        if name not in (*_OF_SEVERAL, *_OF_ONE):
            raise self._mistake(node, f"is no function. {suggest(name, (*_OF_SEVERAL, *_OF_ONE))}")
        if name in _OF_SEVERAL and arguments < 2:
            raise self._mistake(node, "takes two arguments or more.")
        if name in _OF_ONE and arguments != 1:
            raise self._mistake(node, "takes one argument.")
        return name

    def _text(self, node: ast.expr) -> str:
        return self.formula[node.col_offset : node.end_col_offset]

    def _mistake(self, node: ast.expr, cause: str) -> InputError:
        return _mistake(self.start + node.col_offset, f"{self._text(node)!r:.60} {cause}")
