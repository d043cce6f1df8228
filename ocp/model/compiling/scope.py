"""Resolve declared expressions into symbols of t, x, u and p, collecting faults on the way."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ocp.errors import ModelError
from ocp.model.calendar import as_date, model_time
from ocp.model.compiling.numbers import parameter_numbers
from ocp.model.compiling.validation import Faults
from ocp.model.declarations import Decision, Declarations, Expression, as_number
from ocp.model.language.expressions import BROKEN, BY_LEVEL, DELAYED, parse, parse_relation
from ocp.model.language.groups import Element, Over, split, subscripts
from ocp.model.language.indexed import Indexed, Value, apply, axes_of, axes_over, check_axes, scalars
from ocp.model.language.tokens import ExpressionError, shown
from ocp.numerics.arrays import column

# What an expression may depend on.
CONSTANT = frozenset({"parameter"})
STATIC = CONSTANT | {"decision"}
FINAL = STATIC | {"time", "state"}
ANYTHING = FINAL | {"control", "algebraic variable", "delayed value"}

# The symbol of a delayed value, the name of what is delayed, and the lag.
Lagged = tuple[ca.SX, str, ca.SX]


class Gap(NamedTuple):
    """A stretch of time that cannot be negative, and what to say if it must be."""

    length: ca.SX
    where: str
    fault: str


class Scope:
    def __init__(
        self, declared: Declarations, earlier_faults: Iterable[str] = (), lagged: Iterable[Lagged] = ()
    ) -> None:
        self.declared = declared
        self.faults = Faults(declared.source, earlier_faults)
        self.start = self._finite(declared.start, "time.start")
        self.numbers = {
            n: self._finite(v, f"parameters.{n}") for n, v in parameter_numbers(declared, self.start).items()
        }
        folded = declared.folded.difference(*map(declared.scalars, declared.estimated))
        self.values = {name: value for name, value in self.numbers.items() if name not in folded}
        self.phase_decisions = {
            f"{phase.name}.{key}": time
            for phase in declared.phases[:-1]
            for key in ("end", "duration")
            if isinstance(time := getattr(phase, key), Decision)
        }
        decisions = (*declared.decisions, *self.phase_decisions)
        self.parameter_names = (*self.values, *decisions)
        symbols = declared.symbols | {name: ca.SX.sym(name) for name in self.phase_decisions}
        self.t = declared.t
        self.x = column(symbols[name] for name in declared.states)
        self.u = column(symbols[name] for name in (*declared.controls, *declared.algebraic))
        self.p = column([*(symbols[name] for name in self.parameter_names), declared.tf])
        self._kinds = {declared.t.element_hash(): "time", declared.tf.element_hash(): "decision"}
        sections: dict[str, Iterable[str]] = {"parameter": self.values, "decision": decisions, "state": declared.states}
        sections |= {"control": declared.controls, "algebraic variable": declared.algebraic}
        self._kinds |= {symbols[name].element_hash(): kind for kind, names in sections.items() for name in names}
        self.names: dict[str, Value] = {"pi": ca.SX(math.pi), "t": declared.t, "tf": declared.tf} | symbols
        self.names |= declared.groups | {name: ca.SX(value) for name, value in self.numbers.items() if name in folded}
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
        self.lagged: dict[str, Lagged] = {}
        for entry in lagged:
            self.add_lagged(*entry)

    def add_lagged(self, symbol: ca.SX, source: str, lag: ca.SX) -> None:
        self.lagged[symbol.name()] = symbol, source, lag
        self._kinds[symbol.element_hash()] = "delayed value"
        self.u = ca.vertcat(self.u, symbol)

    def let_phases_set(self, names: Iterable[str]) -> None:
        """From now on, changes to `names` count only in expressions that may depend on time."""
        self.names, self._set_in_phases = self.names.copy(), set(names)

    def kind(self, symbol: ca.SX) -> str:
        return self._kinds[symbol.element_hash()]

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
            self.structural |= dict.fromkeys(symbol.name() for symbol in _symbols_in(value))
            return self.value_of(value)
        return self.number(value, where, missing)

    def value_of(self, constant: ca.SX) -> float:
        used = _symbols_in(constant)
        at = ca.SX(ca.DM([self.values[symbol.name()] for symbol in used]))
        return float(ca.evalf(ca.substitute(constant, column(used), at) if used else constant))

    def is_chosen(self, expression: ca.SX) -> bool:
        """Whether it depends on a decision, or on a final time that is free."""
        fixed_end = not isinstance(self.declared.end, Decision)
        decisions = (symbol for symbol in _symbols_in(expression) if self.kind(symbol) == "decision")
        return any(not (fixed_end and ca.is_equal(symbol, self.declared.tf)) for symbol in decisions)

    def within(self, expression: ca.SX, allowed: frozenset[str]) -> bool:
        return all(self._kinds[symbol.element_hash()] in allowed for symbol in _symbols_in(expression))

    def function(self, name: str, arguments: str, *outputs: Iterable[ca.SX]) -> ca.Function:
        """A function of the named arguments, such as "txup", with a column for each list of scalars."""
        symbols = [getattr(self, letter) for letter in arguments]
        return ca.Function(name, symbols, [column(output) for output in outputs])

    def check(self, expression: ca.SX, where: str, allowed: frozenset[str]) -> bool:
        with self.reporting(where):
            self.require(expression, allowed)
            return True
        return False

    def require(self, expression: ca.SX, allowed: frozenset[str]) -> None:
        for symbol in [] if allowed == ANYTHING else _symbols_in(expression):
            if (kind := self._kinds[symbol.element_hash()]) not in allowed:
                what = "time" if kind == "time" else f"the {kind} {symbol.name().partition('[')[0]}"
                what = "the final time" if ca.is_equal(symbol, self.declared.tf) else what
                hint = "; it may use parameters only" if allowed <= STATIC else ""
                raise ExpressionError(f"cannot depend on {what}{hint}")

    def _finite(self, value: Any, where: str) -> float:
        if (number := as_number(value)) is not None and math.isfinite(number):
            return number
        self.faults.add(where, f"expected a finite number, not {shown(value)}")
        return 0.0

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
        used = _symbols_in(value)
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


def _symbols_in(expression: ca.SX) -> list[ca.SX]:
    """Most declared values are constants, which are far quicker to recognise than to search."""
    return [] if expression.is_constant() else ca.symvar(expression)


def _not_a_number() -> ca.SX:
    raise ExpressionError("the value is not a number; in Python, use casadi.exp and friends on symbols, not math.exp")
