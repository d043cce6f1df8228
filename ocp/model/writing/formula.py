"""A formula as a tree: the common ground of CasADi's graphs, SBML's MathML and the text of a model file.

`apply` keeps trees tidy. It drops factors of 1 and terms of 0, settles comparisons that are already decided, and
converts between conditions and numbers, which SBML and CasADi mix freely and the model language keeps apart.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_CONDITIONS = {*COMPARISONS, "and", "or", "not"}


@dataclass(frozen=True)
class Formula:
    """`kind` is one of these, a comparison, or a function of the model language.

    number, name   a leaf with a `value`
    sum, product   of any number of parts, among them `negative` and `inverse` ones
    ^, and, or, not
    if             a condition and its value, any number of times, and then the value otherwise
    delay          something, and how long ago
    """

    kind: str
    parts: tuple[Formula, ...] = ()
    value: float | str = 0.0
    size: int = field(init=False, compare=False)
    depth: int = field(init=False, compare=False)
    names: frozenset[str] = field(init=False, compare=False)
    _hash: int = field(init=False, compare=False)

    def __post_init__(self) -> None:
        size, depth, names = 1, 0, [str(self.value)] if self.kind == "name" else []
        for part in self.parts:
            size, depth = size + part.size, max(depth, part.depth)
            names += part.names
        vars(self).update(
            size=size, depth=depth + 1, names=frozenset(names), _hash=hash((self.kind, self.parts, self.value))
        )

    def __hash__(self) -> int:
        return self._hash

    def __add__(self, other: Formula) -> Formula:
        return apply("sum", self, other)

    def __sub__(self, other: Formula) -> Formula:
        return apply("sum", self, -other)

    def __mul__(self, other: Formula) -> Formula:
        return apply("product", self, other)

    def __truediv__(self, other: Formula) -> Formula:
        return apply("product", self, apply("inverse", other))

    def __pow__(self, other: Formula) -> Formula:
        return apply("^", self, other)

    def __neg__(self) -> Formula:
        return apply("negative", self)

    def rewritten(self, rule: Callable[[Formula], Formula]) -> Formula:
        """With `rule` applied to every part, from the leaves up."""
        parts = [part.rewritten(rule) for part in self.parts]
        return rule(self if all(map(operator.is_, parts, self.parts)) else apply(self.kind, *parts))

    def substituted(self, meanings: Mapping[str, Formula]) -> Formula:
        if not any(used in meanings for used in self.names):
            return self
        return self.rewritten(lambda part: meanings.get(str(part.value), part) if part.kind == "name" else part)


def number(value: float) -> Formula:
    return Formula("number", value=float(value))


def name(text: str) -> Formula:
    return Formula("name", value=text)


ZERO = FALSE = number(0)
ONE = TRUE = number(1)
TWO = number(2)
# No model can declare these names, so they stay apart from a model's own `t` or `pi`.
TIME, FINAL_TIME, PI = name("<t>"), name("<tf>"), name("<pi>")


def apply(kind: str, *parts: Formula) -> Formula:
    if kind == "if":
        return _choice(parts)
    if kind in ("and", "or", "not"):
        return _logic(kind, [as_condition(part) for part in parts])
    parts = tuple(map(as_value, parts))
    if kind in ("sum", "product"):
        return _chain(kind, parts)
    first = parts[0]
    if kind == "negative" and first.kind == "number":
        return number(0 - float(first.value))
    if kind in ("negative", "inverse") and first.kind == kind:
        return first.parts[0]
    if (kind == "inverse" and first == ONE) or (kind == "^" and parts[1] == ONE):
        return first
    if kind in ("min", "max") and len(parts) == 1:
        return first
    if kind in COMPARISONS and first == parts[1]:
        return number(COMPARISONS[kind](0, 0))
    if kind in COMPARISONS and first.kind == parts[1].kind == "number":
        return number(COMPARISONS[kind](first.value, parts[1].value))
    return Formula(kind, parts)


def as_value(formula: Formula) -> Formula:
    return Formula("if", (formula, ONE, ZERO)) if formula.kind in _CONDITIONS else formula


def as_condition(formula: Formula) -> Formula:
    if formula.kind == "if" and formula.parts[1:] == (ONE, ZERO):
        return formula.parts[0]
    return formula if formula.kind in _CONDITIONS else apply("!=", formula, ZERO)


def _flattened(kind: str, parts: Iterable[Formula]) -> list[Formula]:
    return [inner for part in parts for inner in (part.parts if part.kind == kind else [part])]


def _chain(kind: str, parts: Iterable[Formula]) -> Formula:
    neutral = ZERO if kind == "sum" else ONE
    kept = [part for part in _flattened(kind, parts) if part != neutral]
    if kind == "product" and ZERO in kept:
        return ZERO
    return Formula(kind, tuple(kept)) if len(kept) > 1 else kept[0] if kept else neutral


def _logic(kind: str, parts: list[Formula]) -> Formula:
    if kind == "not":
        (only,) = parts
        if only.kind in _OPPOSITES:
            return Formula(_OPPOSITES[only.kind], only.parts)
        if only.kind == "number":
            return number(only == FALSE)
        return only.parts[0] if only.kind == "not" else Formula(kind, (only,))
    neutral, decisive = (TRUE, FALSE) if kind == "and" else (FALSE, TRUE)
    kept = dict.fromkeys(part for part in _flattened(kind, parts) if part != neutral)
    if decisive in kept or any(_logic("not", [part]) in kept for part in kept):
        return decisive
    return Formula(kind, tuple(kept)) if len(kept) > 1 else next(iter(kept), neutral)


def _choice(parts: tuple[Formula, ...]) -> Formula:
    branches: list[Formula] = []
    otherwise = as_value(parts[-1])
    for condition, value in zip(map(as_condition, parts[:-1:2]), map(as_value, parts[1::2]), strict=True):
        if condition == TRUE:
            otherwise = value
            break
        if condition != FALSE:
            branches += [condition, value]
    while branches and branches[-1] == otherwise:
        del branches[-2:]
    return Formula("if", (*branches, *_flattened("if", [otherwise]))) if branches else otherwise
