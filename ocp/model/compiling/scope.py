"""Resolve declared expressions into symbols of t, x, u and p, collecting faults on the way."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import ModelError
from ocp.model.compiling import inputs
from ocp.model.compiling.validation import Faults
from ocp.model.declarations import Declarations, Expression, Input, as_number
from ocp.model.language.expressions import BROKEN, names_in, parse, parse_relation
from ocp.model.language.groups import Element, Over, scalar_names, split, subscripts
from ocp.model.language.indexed import Indexed, Value, axes_of, axes_over, check_axes, scalars, spread
from ocp.model.language.tokens import ExpressionError, shown
from ocp.numerics.arrays import column

# What an expression may depend on.
CONSTANT = frozenset({"parameter"})
STATIC = CONSTANT | {"decision"}
FINAL = STATIC | {"time", "state"}
ANYTHING = FINAL | {"control"}


class Scope:
    def __init__(self, declared: Declarations, earlier_faults: Iterable[str] = ()) -> None:
        self.declared = declared
        self.faults = Faults(declared.source, earlier_faults)
        self.breakpoints: set[float] = set()
        self.start = self._finite(declared.start, "time.start")
        numbers = {n: self._finite(v, f"parameters.{n}") for n, v in declared.parameters.items() if _is_number(v)}
        folded = declared.folded.difference(*map(declared.scalars, declared.estimated))
        self.values = {name: value for name, value in numbers.items() if name not in folded}
        self.parameter_names = (*self.values, *declared.decisions)
        symbols = declared.symbols
        self.t = declared.t
        self.x = column(symbols[name] for name in declared.states)
        self.u = column(symbols[name] for name in declared.controls)
        self.p = column([*(symbols[name] for name in self.parameter_names), declared.tf])
        self._kinds = {declared.t.element_hash(): "time", declared.tf.element_hash(): "decision"}
        sections: tuple[Mapping[str, Any], ...] = (self.values, declared.decisions, declared.states, declared.controls)
        for kind, names in zip(("parameter", "decision", "state", "control"), sections, strict=True):
            self._kinds |= {symbols[name].element_hash(): kind for name in names}
        self.names: dict[str, Value] = {"pi": ca.SX(math.pi), "t": declared.t, "tf": declared.tf} | symbols
        self.names |= declared.groups | {name: ca.SX(value) for name, value in numbers.items() if name in folded}
        self.names |= dict.fromkeys(declared.broken, BROKEN)
        self.defined: dict[str, ca.SX] = {}
        self._elements: dict[tuple[str, Over], list[ca.SX] | None] = {}
        self._resolve_definitions(numbers)

    def _resolve_definitions(self, numbers: Mapping[str, float]) -> None:
        """Replace derived parameters, inputs and definitions by their expressions, in whatever order they came."""
        declared = self.declared
        pending: dict[str, tuple[str, Any]] = {
            name: (section, value)
            for section in ("parameters", "inputs", "definitions")
            for name, value in getattr(declared, section).items()
            if name not in numbers
        }
        waiting = pending.keys() | declared.families.keys()
        uses = {name: sorted(_mentions(value) & waiting) for name, (_, value) in pending.items()}
        uses |= {name: [scalar for scalar in declared.scalars(name) if scalar in pending] for name in declared.families}
        while True:
            try:
                order = list(TopologicalSorter(uses).static_order())
                break
            except CycleError as error:
                cycle = error.args[1][::-1]
                first = next(name for name in cycle if name in pending)
                self.faults.add(f"{pending[first][0]}.{first}", f"defined by itself: {' -> '.join(cycle)}")
                for name in cycle:
                    uses[name], self.names[name] = [], BROKEN
        for name in order:
            if self.names.get(name) is BROKEN:
                continue
            if name in pending:
                self._define(name, *pending[name])
                continue
            entries = [self.names[scalar] for scalar in declared.scalars(name)]
            broken = any(entry is BROKEN for entry in entries)
            self.names[name] = BROKEN if broken else Indexed(axes_over(declared.families[name]), column(entries))

    def _define(self, name: str, section: str, given: Any) -> None:
        where, allowed = f"{section}.{name}", STATIC if section == "parameters" else ANYTHING
        self.names[name] = BROKEN
        with self.reporting(where):
            value = self._table(given, where) if isinstance(given, Input) else self.resolve(given)
            # Without `over`, a text is over the groups that it leaves free, in their declared order.
            order = list(self.declared.groups)
            axes = tuple(sorted(axes_of(value), key=lambda axis: (order.index(axis.group.name), axis.label)))
            entries = spread(value, axes) if axes else value
            self._check(entries, allowed)
            over = tuple(axis.group for axis in axes)
            self.defined.update(zip(scalar_names(name, over), scalars(value, axes), strict=True))
            self.names[name] = Indexed(axes_over(over), entries) if axes else value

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
        return self._element(value) if isinstance(value, Element) else self._adopt(value)

    def expression(self, value: Expression, where: str, allowed: frozenset[str] = ANYTHING) -> ca.SX:
        """The scalar that a declared value stands for. After a fault it is 1, so that checking can go on."""
        with self.reporting(where):
            resolved = self.resolve(value)
            check_axes(resolved, ())
            self._check(resolved, allowed)
            return resolved
        return ca.SX(1)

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
            resolved = self.expression(value, where, CONSTANT)
            used = ca.symvar(resolved)
            at = ca.SX(ca.DM([self.values[symbol.name()] for symbol in used]))
            result = float(ca.evalf(ca.substitute(resolved, column(used), at) if used else resolved))
        if math.isnan(result):
            self.faults.add(where, "the value is not a number")
        return result

    def within(self, expression: ca.SX, allowed: frozenset[str]) -> bool:
        return all(self._kinds[symbol.element_hash()] in allowed for symbol in _symbols_in(expression))

    def function(self, name: str, arguments: str, *outputs: Iterable[ca.SX]) -> ca.Function:
        """A function of the named arguments, such as "txup", with a column for each list of scalars."""
        symbols = [getattr(self, letter) for letter in arguments]
        return ca.Function(name, symbols, [column(output) for output in outputs])

    def check(self, expression: ca.SX, where: str, allowed: frozenset[str]) -> bool:
        with self.reporting(where):
            self._check(expression, allowed)
            return True
        return False

    def _check(self, expression: ca.SX, allowed: frozenset[str]) -> None:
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

    def _element(self, element: Element) -> ca.SX:
        """The text is read once for all members, and its faults are reported once."""
        key = element.text, element.over
        if key not in self._elements:
            self._elements[key] = None
            value = parse(element.text, self.names)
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
        if not isinstance(value, ca.SX | ca.DM):
            hint = "; for one value per member, declare it `over` a group" if isinstance(value, list | dict) else ""
            raise ExpressionError(f"expected a number or an expression, not {shown(value)}{hint}")
        if not value.is_scalar():
            raise ExpressionError(f"expected one value, not {value.numel()}; sum them, or declare it `over` a group")
        value = ca.densify(ca.SX(value))
        if named := [symbol for symbol in ca.symvar(value) if symbol.element_hash() not in self._kinds]:
            value = ca.substitute(value, column(named), column(map(self._meaning, named)))
        return _not_a_number() if value.is_constant() and math.isnan(float(value)) else value

    def _meaning(self, symbol: ca.SX) -> ca.SX:
        name = symbol.name()
        if name not in self.declared.symbols or not ca.is_equal(symbol, self.declared.symbols[name]):
            raise ExpressionError(f"the symbol {name} belongs to another problem")
        if isinstance(self.names[name], Indexed):
            raise ExpressionError(f"{name} has a value for each member; declare it with `over` to use its symbols")
        if self.names[name] is BROKEN:
            raise ExpressionError
        return self.names[name]

    def _table(self, table: Input, where: str) -> ca.SX:
        times = inputs.read_times(table, self.start, self.declared.start_date)
        values = [self.expression(value, f"{where}.values", STATIC) for value in table.values]
        if table.interpolation == "step":
            changes = [k for k in range(len(times)) if k == 0 or not ca.is_equal(values[k], values[k - 1])]
            times, values = [times[k] for k in changes], [values[k] for k in changes]
        self.breakpoints.update(times[1:] if table.interpolation == "step" else times)
        return inputs.interpolate(self.t, times, values, table.interpolation)


def _symbols_in(expression: ca.SX) -> list[ca.SX]:
    """Most declared values are constants, which are far quicker to recognise than to search."""
    return [] if expression.is_constant() else ca.symvar(expression)


def _is_number(value: Any) -> bool:
    return as_number(value) is not None


def _not_a_number() -> ca.SX:
    raise ExpressionError("the value is not a number; in Python, use casadi.exp and friends on symbols, not math.exp")


def _mentions(value: Any) -> set[str]:
    if isinstance(value, Input):
        return set().union(*map(_mentions, value.values))
    if isinstance(value, ca.SX):
        return {symbol.name() for symbol in ca.symvar(value)}
    return names_in(str(value)) if isinstance(value, str | Element) else set()
