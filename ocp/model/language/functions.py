"""The operators and functions of the expression language."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import casadi as ca

from ocp.model.language.indexed import Value, apply
from ocp.model.language.tokens import ExpressionError

# Ten times faster than Python's operators on symbols.
_CODES = {"+": ca.OP_ADD, "-": ca.OP_SUB, "*": ca.OP_MUL, "/": ca.OP_DIV, "^": ca.OP_POW}
OPERATORS = {sign: partial(ca.SX.binary, code) for sign, code in _CODES.items()}
COMPARISONS = {"<": ca.lt, "<=": ca.le, ">": ca.gt, ">=": ca.ge, "==": ca.eq, "!=": ca.ne}

_SAME_NAME = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh erf floor ceil sign"
_UNARY = {name: getattr(ca, name) for name in _SAME_NAME.split()} | {"abs": ca.fabs, "ln": ca.log}
_VARIADIC = {"min": ca.fmin, "max": ca.fmax}
FUNCTIONS = (*_UNARY, *_VARIADIC, "mod", "if", "sum", "by_level")


def call(name: str, arguments: list[Value]) -> Value:
    """Any function but `sum` and `by_level`, which need more than their arguments' values."""
    if name in _UNARY:
        if len(arguments) != 1:
            raise ExpressionError(f"{name} takes one argument, not {len(arguments)}")
        return apply(_UNARY[name], arguments[0])
    if name == "mod":
        if len(arguments) != 2:
            raise ExpressionError(f"mod takes two arguments, not {len(arguments)}")
        return apply(lambda a, b: a - b * ca.floor(a / b), *arguments)
    if name == "if":
        return _first_that_holds(arguments)
    if len(arguments) < 2:
        raise ExpressionError(f"{name} takes two or more arguments")
    return pairwise(_VARIADIC[name], arguments)


def pairwise(function: Callable[..., ca.SX], values: list[Value]) -> Value:
    """Combine values in a balanced tree."""
    half = (len(values) + 1) // 2
    if len(values) == 1:
        return values[0]
    return apply(function, pairwise(function, values[:half]), pairwise(function, values[half:]))


def _first_that_holds(arguments: list[Value]) -> Value:
    if len(arguments) < 3 or len(arguments) % 2 == 0:
        raise ExpressionError("write if(condition, value, otherwise); more conditions and values may precede the last")
    value = arguments[-1]
    for condition, then in zip(arguments[-3::-2], arguments[-2::-2], strict=True):
        value = apply(ca.if_else, condition, then, value)
    return value
