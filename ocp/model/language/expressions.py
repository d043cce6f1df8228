"""Parse the expression language into CasADi symbols. No text is ever run as Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/" | "@") signed)*
signed  = ("+" | "-") signed | atom (("**" | "^") signed)?
atom    = number | name subscript? | name "(" sum ("," sum)* ")" | "(" sum ")"
        | "sum" "(" sum (("," group)* | ("for" name "in" group)*) ")"
"""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import casadi as ca

from ocp.errors import suggestion
from ocp.model.language.groups import Group
from ocp.model.language.indexed import (
    Axis,
    Indexed,
    Value,
    apply,
    axes_of,
    check_axes,
    matrix_product,
    subscript,
    total,
)
from ocp.model.language.tokens import ExpressionError, indices, is_name, is_subscript, shown, tokens

MAX_NESTING = 100
# Longer sums are added in runs of this length, so that their graphs stay shallow.
_RUN = 32

_UNARY = {name: getattr(ca, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
_UNARY |= {"abs": ca.fabs, "asin": ca.asin, "acos": ca.acos, "atan": ca.atan, "log10": ca.log10, "ln": ca.log}
_VARIADIC = {"min": ca.fmin, "max": ca.fmax}
# Ten times faster than Python's operators on symbols.
_CODES = {"+": ca.OP_ADD, "-": ca.OP_SUB, "*": ca.OP_MUL, "/": ca.OP_DIV, "^": ca.OP_POW}
_OPERATORS = {sign: partial(ca.SX.binary, code) for sign, code in _CODES.items()}
_RELATIONS = ("<=", ">=", "==")
_SWITCH = "a value that changes at given times belongs in [inputs]"
_ADVICE = {
    **dict.fromkeys(("if", "ifelse", "if_else", "heaviside", "step", "where", "<", ">", *_RELATIONS), _SWITCH),
    **dict.fromkeys(("np", "numpy", "math", "ca", "casadi"), "write functions without a prefix, as in exp(x)"),
    "e": "write exp(x) for a power of e",
    "pow": "write x^y",
    "=": "give the right-hand side alone",
    ",": "write a decimal point, and no separator of thousands",
    "%": "write a percentage as a fraction",
    "{": "group with round brackets",
}

Names = Mapping[str, Any]
# The value of a name whose own fault is already reported. An expression that uses it fails without a further fault.
BROKEN = object()


def parse(text: str, names: Names) -> Value:
    """A scalar SX; or an Indexed, if `names` holds such values and the text leaves some of their indices free."""
    parser = _Parser(text, names)
    value = parser.sum()
    parser.finish(value)
    return value


def parse_relation(text: str, names: Names) -> tuple[Value, str, Value]:
    """Read `left <= right`, with one of <=, >= and ==."""
    parser = _Parser(text, names)
    left = parser.sum()
    if parser.peek() in ("", "<", ">", "=", "!"):
        raise ExpressionError(f"a constraint needs one of <=, >= or ==, but found {_found(parser.peek())}")
    if parser.peek() not in _RELATIONS:
        raise parser.unexpected("an operator")
    relation = parser.take()
    right = parser.sum()
    if parser.peek() in _RELATIONS:
        raise ExpressionError("a constraint has one comparison; write a range as two constraints")
    parser.finish(left, right)
    return left, relation, right


def names_in(text: str) -> set[str]:
    """The names that an expression uses, apart from functions."""
    words = tokens(text)
    return {name for name, after in zip(words, [*words[1:], ""], strict=False) if after != "(" and is_name(name)}


def _found(token: str) -> str:
    return shown(token) if token else "the end of the expression"


def _advice(token: str) -> str:
    return f"; {_ADVICE[token]}" if token in _ADVICE else ""


def _unknown(name: str, names: Names) -> str:
    known = [other for other in names if "[" not in other]
    if name[-1] in "²³⁴" and name[:-1] in names:
        return f"unknown name {name!r}; write a power as {name[:-1]}^{unicodedata.digit(name[-1])}"
    if any(name[:k] in names and name[k:] in names for k in range(1, min(len(name), 30))):
        return f"unknown name {shown(name)}{suggestion(name, known)}; write * to multiply"
    # Letters pasted from a formula, such as 𝛽, look like the plain ones.
    hint = _advice(name) or suggestion(unicodedata.normalize("NFKC", name), known) or suggestion(name, known)
    if not hint and len(known) <= 20:
        hint = f"; the names are {', '.join(known)}"
    return f"unknown name {shown(name)}{hint}"


class _Parser:
    def __init__(self, text: str, names: Names) -> None:
        self.tokens = tokens(text)
        self.names = names
        self.position = 0
        self.depth = 0
        self.unknown: dict[str, None] = {}

    def peek(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def expect(self, token: str) -> None:
        if self.peek() != token:
            raise self.unexpected(repr(token))
        self.take()

    def finish(self, *values: Value) -> None:
        if self.peek():
            raise self.unexpected("an operator")
        if self.unknown:
            raise ExpressionError(*self.unknown_names())
        for value in values:
            check_axes(value)

    def unknown_names(self) -> list[str]:
        return [_unknown(name, self.names) for name in list(self.unknown)[:10] if name not in self.names]

    def before(self) -> str:
        return " ".join(self.tokens[max(0, self.position - 5) : self.position])[-60:]

    def unexpected(self, wanted: str) -> ExpressionError:
        token = self.peek()
        where = f" after {self.before()!r}" if self.position else ""
        lacks_times = wanted in ("an operator", "')'") and (token == "(" or is_name(token))
        hint = _advice("{" if token[:1] == "[" else token) or ("; write * to multiply" if lacks_times else "")
        return ExpressionError(*self.unknown_names(), f"expected {wanted}{where}, but found {_found(token)}{hint}")

    def finite(self, value: Value) -> Value:
        if not self.unknown and isinstance(value, ca.SX) and value.is_constant() and not value.is_regular():
            raise ExpressionError(f"the part that ends with {self.before()!r} is not a finite number")
        return value

    def sum(self) -> Value:
        runs, value, count = [], self.product(), 1
        while self.peek() in ("+", "-"):
            if count % _RUN == 0:
                runs.append(value)
                value = ca.SX(0)
            value, count = apply(_OPERATORS[self.take()], value, self.product()), count + 1
        return _pairwise(_OPERATORS["+"], [*runs, value])

    def product(self) -> Value:
        value = self.signed()
        while self.peek() in ("*", "/", "@"):
            sign, operand = self.take(), self.signed()
            if sign != "@":
                value = self.finite(apply(_OPERATORS[sign], value, operand))
            elif not self.unknown:
                value = matrix_product(value, operand)
        return value

    def signed(self) -> Value:
        # Every recursion of the grammar passes through here.
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise ExpressionError(f"the expression is nested more than {MAX_NESTING} levels deep")
        if self.peek() in ("+", "-"):
            value = self.signed() if self.take() == "+" else apply(partial(ca.SX.unary, ca.OP_NEG), self.signed())
        else:
            value = self.atom()
            if self.peek() in ("**", "^"):
                self.take()
                value = self.finite(apply(_OPERATORS["^"], value, self.signed()))
        self.depth -= 1
        return value

    def atom(self) -> Value:
        token = self.peek()
        if token == "(":
            self.take()
            value = self.sum()
            self.expect(")")
            return value
        if is_name(token):
            self.take()
            return self.finite(self.call(token)) if self.peek() == "(" else self.variable(token)
        if token and token != "." and token[0] in "0123456789.":
            if not math.isfinite(float(token)):
                raise ExpressionError(f"the number {shown(token)} is too large")
            return ca.SX(float(self.take()))
        raise self.unexpected("a number or a name")

    def variable(self, name: str) -> Value:
        value = self.names.get(name)
        if isinstance(value, Group):
            raise ExpressionError(f"{name} is a group, not a number; it can stand in a subscript or a sum")
        if is_subscript(self.peek()):
            parts = indices(self.take())
            if isinstance(value, Indexed):
                return subscript(name, value, parts, self.names)
            if (scalar := f"{name}[{','.join(parts)}]") in self.names:
                return self.names[scalar]
            if value is not None and value is not BROKEN:
                raise ExpressionError(f"{name} is not declared over a group, so it takes no subscript")
        if value is None or value is BROKEN:
            self.unknown[name] = None
            return ca.SX(1)
        return value

    def call(self, name: str) -> Value:
        function: Callable[..., ca.SX] | None = _UNARY.get(name) or _VARIADIC.get(name)
        if function is None and name != "sum":
            if name in self.names:
                raise ExpressionError(f"{name!r} is not a function: write {name} alone, or {name} * (...) to multiply")
            hint = _advice(name) or suggestion(name, [*_UNARY, *_VARIADIC, "sum"])
            raise ExpressionError(*self.unknown_names(), f"unknown function {shown(name)}{hint}")
        self.take()
        arguments = [self.sum()]
        if function is None:
            return self.summation(arguments[0])
        while self.peek() == ",":
            self.take()
            arguments.append(self.sum())
        self.expect(")")
        if name in _UNARY:
            if len(arguments) != 1:
                raise ExpressionError(f"{name} takes one argument, not {len(arguments)}")
            return apply(function, arguments[0])
        if len(arguments) < 2:
            raise ExpressionError(f"{name} takes two or more arguments")
        return _pairwise(function, arguments)

    def summation(self, term: Value) -> Value:
        summed: dict[str, Axis] = {}
        while self.peek() in (",", "for"):
            index = ""
            if self.take() == "for":
                index = self.take()
                self.expect("in")
            name = self.take()
            if not isinstance(group := self.names.get(name), Group):
                groups = [other for other, value in self.names.items() if isinstance(value, Group)]
                raise ExpressionError(f"sum expects the name of a group, not {_found(name)}{suggestion(name, groups)}")
            if index in group.positions or index in summed or not is_name(index or name):
                raise ExpressionError(f"{shown(index)} cannot be an index over {name}: choose a new name")
            if index and not self.unknown and index not in (axis.label for axis in axes_of(term)):
                raise ExpressionError(f"the sum does not use its index {index}; write it as a subscript: x[{index}]")
            summed[index or name] = Axis(index or name, group)
        self.expect(")")
        if axes := tuple(summed.values()) or tuple(axis for axis in axes_of(term) if axis.is_own):
            return total(term, axes)
        if self.unknown:
            return term
        check_axes(term)
        raise ExpressionError("sum has nothing to add: its term is not declared over a group")


def _pairwise(function: Callable[..., ca.SX], values: list[Value]) -> Value:
    half = (len(values) + 1) // 2
    if len(values) == 1:
        return values[0]
    return apply(function, _pairwise(function, values[:half]), _pairwise(function, values[half:]))
