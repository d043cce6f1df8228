"""Parse the expression language into CasADi symbols. No text is ever run as Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/" | "@") signed)*
signed  = ("+" | "-") signed | atom (("**" | "^") signed)?
atom    = number | name subscript? ("(" sum ")")? | function "(" condition ("," condition)* ")" | "(" condition ")"
        | "sum" "(" condition (("," group)* | ("for" name "in" group)*) ")"
condition = "not"* sum (comparison sum)* (("and" | "or") condition)?
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import casadi as ca

from ocp.errors import suggestion
from ocp.model.language.advice import advice, found, unknown_name
from ocp.model.language.functions import COMPARISONS, FUNCTIONS, OPERATORS, call, pairwise
from ocp.model.language.groups import Group
from ocp.model.language.indexed import (
    Axis,
    Indexed,
    Value,
    apply,
    apply_singly,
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

_RELATIONS = ("<=", ">=", "==")

Names = Mapping[str, Any]
# The value of a name whose own fault is already reported. An expression that uses it fails without a further fault.
BROKEN = object()
# Keys among the names for what only a model can supply: (value, time) -> the value at that time, or None if it is no
# time; and (control, *values) -> the value for the control's level.
DELAYED, BY_LEVEL = "[delayed]", "[by_level]"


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
    if parser.peek() in ("", "<", ">", "=", "!="):
        raise ExpressionError(f"a constraint needs one of <=, >= or ==, but found {found(parser.peek())}")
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
    pairs = set(zip(words, [*words[1:], ""], strict=False))
    return {name for name, after in pairs if is_name(name) and not (after == "(" and name in FUNCTIONS)}


class _Parser:
    def __init__(self, text: str, names: Names) -> None:
        self.tokens = tokens(text)
        self.names = names
        self.position = 0
        self.depth = 0
        # A branch that is not taken may be undefined.
        self.in_branch = 0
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
        return [unknown_name(name, self.names) for name in list(self.unknown)[:10] if name not in self.names]

    def before(self) -> str:
        return " ".join(self.tokens[max(0, self.position - 5) : self.position])[-60:]

    def unexpected(self, wanted: str) -> ExpressionError:
        token = self.peek()
        where = f" after {self.before()!r}" if self.position else ""
        lacks_times = wanted in ("an operator", "')'") and (token == "(" or is_name(token))
        hint = advice("{" if token[:1] == "[" else token) or ("; write * to multiply" if lacks_times else "")
        return ExpressionError(*self.unknown_names(), f"expected {wanted}{where}, but found {found(token)}{hint}")

    def finite(self, value: Value) -> Value:
        if self.unknown or self.in_branch:
            return value
        if isinstance(value, ca.SX) and value.is_constant() and not value.is_regular():
            raise ExpressionError(f"the part that ends with {self.before()!r} is not a finite number")
        return value

    def condition(self) -> Value:
        """1 where it holds and 0 where not; or just a sum. One loop, since each level of nesting costs stack."""
        alternatives: list[list[Value]] = [[]]
        while True:
            negations = 0
            while self.peek() == "not" and "not" not in self.names:
                self.take()
                negations += 1
            left, links = self.sum(), []
            while self.peek() in COMPARISONS:
                compare, right = COMPARISONS[self.take()], self.sum()
                links.append(apply(compare, left, right))
                left = right
            value = pairwise(ca.logic_and, links or [left])
            alternatives[-1].append(apply(ca.logic_not, value) if negations % 2 else value)
            if self.peek() not in ("and", "or"):
                return pairwise(ca.logic_or, [pairwise(ca.logic_and, parts) for parts in alternatives])
            if self.take() == "or":
                alternatives.append([])

    def sum(self) -> Value:
        runs, value, count = [], self.product(), 1
        while self.peek() in ("+", "-"):
            if count % _RUN == 0:
                runs.append(value)
                value = ca.SX(0)
            value, count = apply(OPERATORS[self.take()], value, self.product()), count + 1
        return pairwise(OPERATORS["+"], [*runs, value])

    def product(self) -> Value:
        value = self.signed()
        while self.peek() in ("*", "/", "@"):
            sign, operand = self.take(), self.signed()
            if sign != "@":
                value = self.finite(apply(OPERATORS[sign], value, operand))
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
                value = self.finite(apply(OPERATORS["^"], value, self.signed()))
        self.depth -= 1
        return value

    def atom(self) -> Value:
        token = self.peek()
        if token == "(":
            self.take()
            value = self.condition()
            self.expect(")")
            return value
        if is_name(token):
            self.take()
            if self.peek() == "(" and (token in FUNCTIONS or token not in self.names):
                return self.finite(self.call(token))
            value = self.variable(token)
            return self.earlier(token, value) if self.peek() == "(" else value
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
        if name not in FUNCTIONS:
            hint = advice(name) or suggestion(name, FUNCTIONS)
            raise ExpressionError(*self.unknown_names(), f"unknown function {shown(name)}{hint}")
        self.take()
        self.in_branch += name == "if"
        arguments = [self.condition()]
        if name == "sum":
            return self.summation(arguments[0])
        while self.peek() == ",":
            self.take()
            arguments.append(self.condition())
        self.expect(")")
        self.in_branch -= name == "if"
        if name != "by_level":
            return call(name, arguments)
        if BY_LEVEL not in self.names:
            raise ExpressionError("by_level cannot be used here")
        return ca.SX(1) if self.unknown else apply_singly(self.names[BY_LEVEL], *arguments)

    def earlier(self, name: str, value: Value) -> Value:
        """The `(t - 5)` after a name."""
        self.take()
        when = self.sum()
        if not self.unknown and (DELAYED not in self.names or (value := self.names[DELAYED](value, when)) is None):
            raise ExpressionError(f"{name!r} is not a function: write {name} alone, or {name} * (...) to multiply")
        self.expect(")")
        return value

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
                raise ExpressionError(f"sum expects the name of a group, not {found(name)}{suggestion(name, groups)}")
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
