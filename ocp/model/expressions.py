"""Parse the expression language into CasADi symbols. No text is ever run as Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom (("**" | "^") signed)?
atom    = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import reduce

import casadi as ca

from ocp.errors import suggestion

MAX_NESTING = 100

_UNARY = {name: getattr(ca, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
_UNARY |= {"abs": ca.fabs, "asin": ca.asin, "acos": ca.acos, "atan": ca.atan, "log10": ca.log10, "ln": ca.log}
_VARIADIC = {"min": ca.fmin, "max": ca.fmax}
_RELATIONS = ("<=", ">=", "==")

# What arrives when a formula is pasted from a PDF or a word processor.
_PASTED = str.maketrans(
    dict.fromkeys("−–‐‑‒－", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | {"÷": "/", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "\u200b": ""}
)
_NAME = r"[^\W\d][\w\u0300-\u036f]*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{_NAME}|\*\*|[<>=]=|\S")
_IS_NAME = re.compile(_NAME)


class ExpressionError(Exception):
    """An expression cannot be read; `faults` says why."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults


def is_name(text: str) -> bool:
    return _IS_NAME.fullmatch(text) is not None


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(text.translate(_PASTED))


def names_in(text: str) -> set[str]:
    """The names that an expression uses, apart from functions."""
    tokens = _tokens(text)
    return {name for name, after in zip(tokens, [*tokens[1:], ""], strict=False) if after != "(" and is_name(name)}


def parse(text: str, names: Mapping[str, ca.SX]) -> ca.SX:
    parser = _Parser(text, names)
    value = parser.sum()
    parser.finish()
    return value


def parse_relation(text: str, names: Mapping[str, ca.SX]) -> tuple[ca.SX, str, ca.SX]:
    """Read `left <= right`, with one of <=, >= and ==."""
    parser = _Parser(text, names)
    left = parser.sum()
    relation = parser.take()
    if relation not in _RELATIONS:
        raise ExpressionError(f"a constraint needs one of <=, >= or ==, but found {_shown(relation)}")
    right = parser.sum()
    if parser.peek() in _RELATIONS:
        raise ExpressionError("a constraint has one comparison; write a range as two constraints")
    parser.finish()
    return left, relation, right


def _shown(token: str) -> str:
    return repr(token[:40]) if token else "the end of the expression"


class _Parser:
    def __init__(self, text: str, names: Mapping[str, ca.SX]) -> None:
        self.tokens = _tokens(text)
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

    def finish(self) -> None:
        if self.peek():
            raise self.unexpected("an operator")
        if self.unknown:
            first = list(self.unknown)[:10]
            raise ExpressionError(*(f"unknown name {_shown(n)}{suggestion(n, self.names)}" for n in first))

    def unexpected(self, wanted: str) -> ExpressionError:
        token = self.peek()
        before = " ".join(self.tokens[max(0, self.position - 5) : self.position])[-60:]
        where = f" after {before!r}" if before else ""
        lacks_times = wanted != "a number or a name" and (token == "(" or is_name(token))
        hint = "; write * to multiply" if lacks_times else ""
        return ExpressionError(f"expected {wanted}{where}, but found {_shown(token)}{hint}")

    def sum(self) -> ca.SX:
        value = self.product()
        while self.peek() in ("+", "-"):
            value = value + self.product() if self.take() == "+" else value - self.product()
        return value

    def product(self) -> ca.SX:
        value = self.signed()
        while self.peek() in ("*", "/"):
            value = value * self.signed() if self.take() == "*" else value / self.signed()
        return value

    def signed(self) -> ca.SX:
        # Every recursion of the grammar passes through here.
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise ExpressionError(f"the expression is nested more than {MAX_NESTING} levels deep")
        if self.peek() in ("+", "-"):
            value = self.signed() if self.take() == "+" else -self.signed()
        else:
            value = self.atom()
            if self.peek() in ("**", "^"):
                self.take()
                value = value ** self.signed()
        self.depth -= 1
        return value

    def atom(self) -> ca.SX:
        token = self.peek()
        if token == "(":
            self.take()
            value = self.sum()
            self.close()
            return value
        if is_name(token):
            self.take()
            if self.peek() == "(":
                return self.call(token)
            if token in self.names:
                return self.names[token]
            self.unknown[token] = None
            return ca.SX(1)
        if token and token != "." and token[0] in "0123456789.":
            if not math.isfinite(float(token)):
                raise ExpressionError(f"the number {_shown(token)} is too large")
            return ca.SX(float(self.take()))
        raise self.unexpected("a number or a name")

    def close(self) -> None:
        if self.peek() != ")":
            raise self.unexpected("')'")
        self.take()

    def call(self, name: str) -> ca.SX:
        function: Callable[..., ca.SX] | None = _UNARY.get(name) or _VARIADIC.get(name)
        if function is None:
            if name in self.names:
                raise ExpressionError(f"{name!r} is not a function: write {name} alone, or {name} * (...) to multiply")
            raise ExpressionError(f"unknown function {_shown(name)}{suggestion(name, [*_UNARY, *_VARIADIC])}")
        self.take()
        arguments = [self.sum()]
        while self.peek() == ",":
            self.take()
            arguments.append(self.sum())
        self.close()
        if name in _UNARY:
            if len(arguments) != 1:
                raise ExpressionError(f"{name} takes one argument, not {len(arguments)}")
            return function(arguments[0])
        if len(arguments) < 2:
            raise ExpressionError(f"{name} takes two or more arguments")
        return reduce(function, arguments)
