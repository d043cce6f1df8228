"""Functions that SBML or CasADi has and the model language lacks, in terms of those that it has."""

from __future__ import annotations

from collections.abc import Callable

from ocp.model.writing.formula import ONE, PI, TWO, ZERO, Formula, apply


def _asinh(x: Formula) -> Formula:
    # Below zero the usual form cancels.
    positive, negative = (apply("log", y + apply("sqrt", x**TWO + ONE)) for y in (x, -x))
    return apply("if", apply("<", x, ZERO), -negative, positive)


def _acosh(x: Formula) -> Formula:
    return apply("log", x + apply("sqrt", x**TWO - ONE))


def _atanh(x: Formula) -> Formula:
    return apply("log", (ONE + x) / (ONE - x)) / TWO


def _atan2(y: Formula, x: Formula) -> Formula:
    turn = apply("if", apply("<", y, ZERO), -PI, PI)
    flat, steep = apply("atan", y / x), turn / TWO - apply("atan", x / y)
    return apply("if", apply(">", apply("abs", y), apply("abs", x)), steep, apply("<", x, ZERO), flat + turn, flat)


def _quotient(x: Formula, y: Formula) -> Formula:
    """Rounded towards zero."""
    return apply("if", apply("<", x / y, ZERO), apply("ceil", x / y), apply("floor", x / y))


def _nearest_whole(x: Formula) -> Formula:
    """Of two that are equally near, the even one."""
    up = apply("floor", x + ONE / TWO)
    return apply("if", apply("==", up - x, ONE / TWO), TWO * apply("floor", up / TWO), up)


IDENTITIES: dict[str, Callable[..., Formula]] = {
    "sec": lambda x: ONE / apply("cos", x),
    "csc": lambda x: ONE / apply("sin", x),
    "cot": lambda x: apply("cos", x) / apply("sin", x),
    "sech": lambda x: ONE / apply("cosh", x),
    "csch": lambda x: ONE / apply("sinh", x),
    "coth": lambda x: ONE / apply("tanh", x),
    "asec": lambda x: apply("acos", ONE / x),
    "acsc": lambda x: apply("asin", ONE / x),
    "acot": lambda x: apply("if", apply("==", x, ZERO), PI / TWO, apply("atan", ONE / x)) if x != ZERO else PI / TWO,
    "asinh": _asinh,
    "acosh": _acosh,
    "atanh": _atanh,
    "asech": lambda x: _acosh(ONE / x),
    "acsch": lambda x: _asinh(ONE / x),
    "acoth": lambda x: _atanh(ONE / x),
    "atan2": _atan2,
    "hypot": lambda x, y: apply("sqrt", x**TWO + y**TWO),
    # These two forms keep their digits near zero.
    "log1p": lambda x: apply("if", apply("==", ONE + x, ONE), x, apply("log", ONE + x) * x / (ONE + x - ONE)),
    "expm1": lambda x: apply("tanh", x / TWO) * (apply("exp", x) + ONE),
    "copysign": lambda x, y: apply("if", apply("<", y, ZERO), -apply("abs", x), apply("abs", x)),
    "quotient": _quotient,
    "remainder": lambda x, y: x - y * _nearest_whole(x / y),
    "rem": lambda x, y: x - y * _quotient(x, y),
}
