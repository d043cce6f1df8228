"""Resolve declared expressions into symbols of t, x, u and p, collecting faults on the way."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ocp.errors import ModelError
from ocp.model.calendar import as_date, model_time
from ocp.model.compiling.layout import ANYTHING, CONSTANT, Lagged, Layout, symbols_in
from ocp.model.declarations import Declarations, Expression, as_number
from ocp.model.language.expressions import BROKEN, BY_LEVEL, DELAYED, parse, parse_relation
from ocp.model.language.groups import Element, Over, split, subscripts
from ocp.model.language.indexed import Indexed, Value, apply, axes_of, axes_over, check_axes, scalars
from ocp.model.language.tokens import ExpressionError, shown
from ocp.numerics.arrays import column


class Gap(NamedTuple):
    """A stretch of time that cannot be negative, and what to say if it must be."""

    length: ca.SX
    where: str
    fault: str


class Scope(Layout):
    def __init__(
        self, declared: Declarations, earlier_faults: Iterable[str] = (), lagged: Iterable[Lagged] = ()
    ) -> None:
        super().__init__(declared, earlier_faults, lagged)
        self.names: dict[str, Value] = {"pi": ca.SX(math.pi), "t": declared.t, "tf": declared.tf} | self.symbols
        # A contact matrix repeats a few numbers many times.
        constant = cache(ca.SX)
        self.names |= declared.groups | {name: constant(v) for name, v in self.numbers.items() if name in self.folded}
        self.names |= dict.fromkeys(declared.broken, BROKEN)
        # What the names mean outside time, where no phase sets them.
        self._timeless, self._set_in_phases = self.names, set[str]()
        self._elements: dict[tuple[str, Over, int], list[ca.SX] | None] = {}

        # What is gathered while expressions are read.
        self.defined: dict[str, ca.SX] = {}
        self.gaps: dict[str, Gap] = {}
        self.structural: dict[str, None] = {}
        # Controls with levels, as they appear in expressions: hash -> the expression, and the control's name.
        self.levelled: dict[int, tuple[ca.SX, str]] = {}

    def let_phases_set(self, names: Iterable[str]) -> None:
        """From now on, changes to `names` count only in expressions that may depend on time."""
        self.names, self._set_in_phases = self.names.copy(), set(names)

    @contextmanager
    def reporting(self, where: str) -> Iterator[None]:
        """Turn an ExpressionError into faults, and go on after the block."""
        try:
            yield
        except ExpressionError as error:
            self.faults.add(where, *error.faults)

    def resolve(self, value: Expression) -> Value:
        """The symbolic form of a declared value, which for a text may be over groups. Raises ExpressionError."""
        if isinstance(value, str):
            return parse(value, self.names)
        return self._element(value, parse) if isinstance(value, Element) else self._adopt(value)

    def expression(self, value: Expression, where: str, allowed: frozenset[str] = ANYTHING) -> ca.SX:
        """The scalar that a declared value stands for. After a fault it is 1, so that checking can go on."""
        timed, self.names = self.names, self.names if "time" in allowed else self._timeless
        try:
            resolved = self.resolve(value)
            check_axes(resolved, ())
            self.require(resolved, allowed)
            return resolved
        except ExpressionError as error:
            self.faults.add(where, *error.faults)
            return ca.SX(1)
        finally:
            self.names = timed

    def moment(self, value: Expression, where: str, allowed: frozenset[str]) -> ca.SX:
        """As `expression`, for a time, which may be a date in quotes."""
        is_date = isinstance(value, str | np.datetime64) and as_date(value)
        return self.expression(
            datetime.datetime.fromisoformat(str(value).strip()) if is_date else value, where, allowed
        )

    def residual(self, equation: Expression) -> ca.SX:
        """The left side of an equation, less its right. Raises ExpressionError."""
        if isinstance(equation, Element):
            return self._element(equation, self._difference)
        if isinstance(equation, str):
            check_axes(difference := self._difference(equation, self.names), ())
            return difference
        if not (isinstance(equation, ca.SX) and equation.is_scalar() and equation.is_op(ca.OP_EQ)):
            raise ExpressionError(f"expected an equation with ==, not {shown(equation)}")
        return self._adopt(equation.dep(0) - equation.dep(1))

    def relations(self, value: Expression, where: str) -> list[tuple[ca.SX, str, ca.SX, str]]:
        """Left side, relation, right side and subscript of a comparison, for each member if it is over groups."""
        with self.reporting(where):
            if isinstance(value, str):
                left, relation, right = parse_relation(value, self.names)
                axes = axes_of(left, right)
                lefts, rights = (scalars(side, axes) for side in (left, right))
                members = subscripts(axis.group for axis in axes)
                return [(a, relation, b, member) for a, b, member in zip(lefts, rights, members, strict=True)]
            # CasADi reduces what always holds, such as x**2 >= 0, to 1.
            if isinstance(value, ca.SX) and value.is_one():
                return []
            if not isinstance(value, ca.SX) or not (value.is_op(ca.OP_LE) or value.is_op(ca.OP_EQ)):
                raise ExpressionError(f"expected a comparison with <=, >= or ==, not {shown(value)}")
            return [(self._adopt(value.dep(0)), "<=" if value.is_op(ca.OP_LE) else "==", self._adopt(value.dep(1)), "")]
        return []

    def by_scalar(self, given: Mapping[str, Any], where: str) -> dict[str, Any]:
        """Split entries that are keyed by a family. An entry for one member overrides its family's."""
        families = self.declared.families
        found: dict[str, Any] = {}
        for name in sorted(given, key=lambda name: name not in families):
            try:
                values = split(given[name], families.get(name, ()), f"{where}.{name}")
            except ModelError as error:
                self.faults.extend(error.faults)
                values = split(1, families[name], where)
            found.update(zip(self.declared.scalars(name), values, strict=True))
        return found

    def number(self, value: Expression, where: str, missing: float = math.nan) -> float:
        """The value of an expression in parameters alone."""
        if value is None:
            return missing
        if (result := as_number(value)) is None:
            result = self.value_of(self.expression(value, where, CONSTANT))
        if math.isnan(result):
            self.faults.add(where, "the value is not a number")
        return result

    def structural_number(self, value: Expression, where: str, missing: float = math.nan) -> float:
        """As `number`, noting that the model must be compiled again if the parameters in it change."""
        if value is not None and as_number(value) is None:
            value = self.expression(value, where, CONSTANT)
            self.structural |= dict.fromkeys(symbol.name() for symbol in symbols_in(value))
            return self.value_of(value)
        return self.number(value, where, missing)

    def check(self, expression: ca.SX, where: str, allowed: frozenset[str]) -> bool:
        with self.reporting(where):
            self.require(expression, allowed)
            return True
        return False

    @staticmethod
    def _difference(equation: str, names: Mapping[str, Value]) -> Value:
        if equation.count("==") != 1:
            raise ExpressionError(f"expected an equation with one ==, not {shown(equation)}")
        left, _, right = parse_relation(equation, names)
        return apply(ca.minus, left, right)

    def _element(self, element: Element, read: Callable[[str, Mapping[str, Value]], Value]) -> ca.SX:
        """The text is read once for all members, and its faults are reported once."""
        key = element.text, element.over, id(self.names)
        if key not in self._elements:
            self._elements[key] = None
            value = read(element.text, self.names)
            check_axes(value, axes := axes_over(element.over))
            self._elements[key] = scalars(value, axes)
        if (entries := self._elements[key]) is None:
            raise ExpressionError
        return entries[element.position]

    def _adopt(self, value: Any) -> ca.SX:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if (number := as_number(value)) is not None:
            return ca.SX(number) if not math.isnan(number) else _not_a_number()
        if isinstance(value, datetime.date):
            try:
                return ca.SX(model_time(value, self.start, self.declared.start_date))
            except ValueError as error:
                raise ExpressionError(str(error)) from None
        if not isinstance(value, ca.SX | ca.DM):
            hint = "; for one value per member, declare it `over` a group" if isinstance(value, list | dict) else ""
            raise ExpressionError(f"expected a number or an expression, not {shown(value)}{hint}")
        if not value.is_scalar():
            raise ExpressionError(f"expected one value, not {value.numel()}; sum them, or declare it `over` a group")
        value = ca.densify(ca.SX(value))
        used = symbols_in(value)
        if named := [s for s in used if s.element_hash() not in self._kinds or s.name() in self._set_in_phases]:
            value = ca.substitute(value, column(named), column(map(self._meaning, named)))
        return _not_a_number() if value.is_constant() and math.isnan(float(value)) else value

    def _meaning(self, symbol: ca.SX) -> ca.SX:
        name = symbol.name()
        if name not in self.declared.symbols or not ca.is_equal(symbol, self.declared.symbols[name]):
            raise ExpressionError(f"the symbol {name} belongs to another problem")
        if call := self.declared.calls.get(name):
            first, *rest = map(self.resolve, call.arguments)
            for argument in rest:
                check_axes(argument, ())
            is_delay = call.function == "delayed"
            return self.names[DELAYED](first, self.t - rest[0]) if is_delay else self.names[BY_LEVEL](first, *rest)
        if isinstance(self.names[name], Indexed):
            raise ExpressionError(f"{name} has a value for each member; declare it with `over` to use its symbols")
        if self.names[name] is BROKEN:
            raise ExpressionError
        return self.names[name]


def _not_a_number() -> ca.SX:
    raise ExpressionError("the value is not a number; in Python, use casadi.exp and friends on symbols, not math.exp")
