"""The half of a Problem that declares names. Each method returns the symbols that stand for them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import casadi as ca

from ocp.errors import ModelError
from ocp.model.arguments import as_rows, per_member, several
from ocp.model.declarations import (
    AlgebraicVariable,
    Control,
    Decision,
    Declarations,
    Expression,
    Input,
    State,
)
from ocp.model.language.groups import Group, make_group, split
from ocp.model.language.tokens import name_of, shown
from ocp.model.sheets.keys import named_sheet

# A group or its name, or a tuple of them.
Groups: TypeAlias = Any
File: TypeAlias = str | os.PathLike[str] | None


class Vocabulary:
    __slots__ = ("_declared",)
    _declared: Declarations

    @property
    def t(self) -> ca.SX:
        """Time."""
        return self._declared.t

    @property
    def tf(self) -> ca.SX:
        """The final time."""
        return self._declared.tf

    def __getitem__(self, name: str) -> ca.SX:
        """The symbol of a declared name, for adding to a problem that was loaded from a file."""
        return self._declared.symbol(name_of(name))

    def group(self, name: str, members: Iterable[Any] | int | None = None, *, file: File = None, **how: Any) -> Group:
        """A set of ages, regions or the like: its members' names, their number, or a `column` of a `file`."""
        self._declared.check_new("groups", name)
        if sheet := named_sheet(f"groups.{name}", file, how, members=members):
            members = sheet.members(name)
        self._declared.groups[name] = make_group(name, members)
        return self._declared.groups[name]

    def parameter(
        self,
        name: str,
        value: Expression = None,
        *,
        over: Groups = None,
        file: File = None,
        label: str = "",
        unit: str = "",
        **how: Any,
    ) -> ca.SX:
        """A constant: a number, or an expression in other parameters. Over groups, it may be read from a `file`."""
        where = f"parameters.{name}"
        groups = self._declared.find_groups(over, where)
        if sheet := named_sheet(where, file, how, value=value):
            value = sheet.values(name, groups)
        return self._declared.add("parameters", name, groups, split(value, groups, where), label, unit)

    def decision(
        self,
        name: str,
        *,
        min: Expression = None,
        max: Expression = None,
        guess: Expression = None,
        over: Groups = None,
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A constant that the solver chooses."""
        return self._declare("decisions", name, Decision(min, max, guess), over, label, unit)

    def state(
        self,
        name: str,
        initial: Expression = None,
        *,
        final: Expression = None,
        min: Expression = None,
        max: Expression = None,
        guess: Expression = None,
        history: Expression = None,
        over: Groups = None,
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A state. Its initial and final values are free unless given. `guess` is a number or (first, last).

        `history` is its value before the start, which a delay may reach back to.
        """
        return self._declare("states", name, State(initial, final, min, max, guess, history), over, label, unit)

    def control(
        self,
        name: str,
        *,
        min: Expression = None,
        max: Expression = None,
        guess: Expression = None,
        default: Expression = None,
        hold: Expression = None,
        max_rate: Expression = None,
        initial: Expression = None,
        final: Expression = None,
        history: Expression = None,
        levels: Iterable[Expression] | Mapping[str, Expression] | None = None,
        dwell: Expression = None,
        max_switches: Expression = None,
        over: Groups = None,
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A control.

        `default` is its value when it is not optimised. With `hold` it changes only once in that many time units.
        `max_rate` limits the size of its change per unit time; it may then have an `initial` and a `final` value.
        With `levels` it takes only those values, keeps each for `dwell` at least, and changes at most `max_switches`
        times. `history` is its value before the start.
        """
        record = Control(min, max, guess, default, hold, max_rate, initial, final, history, levels, dwell, max_switches)
        return self._declare("controls", name, record, over, label, unit)

    def algebraic(
        self,
        name: str,
        equation: Expression = None,
        *,
        min: Expression = None,
        max: Expression = None,
        guess: Expression = None,
        history: Expression = None,
        over: Groups = None,
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A variable that an equation determines at each moment. One in symbols is given later, to `equation`."""
        return self._declare(
            "algebraic", name, AlgebraicVariable(equation, min, max, guess, history), over, label, unit
        )

    def equation(self, variable: Any, equation: Expression) -> None:
        """Give an algebraic variable its equation, such as `z**3 + z == x`."""
        declared = self._declared
        for name in declared.names(variable):
            if declared.scalars(name)[0] not in declared.algebraic:
                raise ModelError(f"algebraic: {shown(name)} is not an algebraic variable")
            equations = split(equation, declared.families.get(name, ()), f"algebraic.{name}.equation")
            for scalar, one in zip(declared.scalars(name), equations, strict=True):
                declared.algebraic[scalar] = replace(declared.algebraic[scalar], equation=one)

    def delayed(self, value: Expression, lag: Expression) -> ca.SX:
        """A symbol, or an expression in symbols, as it was `lag` time units ago. In text, write `S(t - lag)`."""
        return self._calls("delayed", value, lag)

    def by_level(self, control: Any, *values: Expression) -> ca.SX:
        """The value that is listed for the level at which a control stands."""
        return self._calls("by_level", control, *values)

    def input(
        self,
        name: str,
        times: Iterable[Any] | None = None,
        values: Iterable[Expression] | None = None,
        *,
        interpolation: str = "step",
        over: Groups = None,
        file: File = None,
        label: str = "",
        unit: str = "",
        **how: Any,
    ) -> ca.SX:
        """A known function of time, from times (or dates) and values, or from a `column` of a `file`.

        `interpolation` is "step", "linear" or "smooth".
        """
        where = f"inputs.{name}"
        groups = self._declared.find_groups(over, where)
        if sheet := named_sheet(where, file, how, times=times, values=values):
            times, values = sheet.series(name, groups)
        moments = tuple(as_rows(times, f"{where}.times"))
        rows = [split(row, groups, f"{where}.values") for row in as_rows(values, f"{where}.values")]
        records = [Input(moments, series, interpolation, str(file or "")) for series in zip(*rows, strict=True)]
        return self._declared.add("inputs", name, groups, records, label, unit)

    def define(
        self, name: str, expression: Expression, *, over: Groups = None, label: str = "", unit: str = ""
    ) -> ca.SX:
        """Name an expression."""
        where = f"definitions.{name}"
        groups = self._declared.find_groups(over, where)
        return self._declared.add("definitions", name, groups, split(expression, groups, where), label, unit)

    def _declare(self, section: str, name: str, record: Any, over: Groups, label: str, unit: str) -> ca.SX:
        where = f"{section}.{name}"
        groups = self._declared.find_groups(over, where)
        return self._declared.add(section, name, groups, per_member(record, groups, where), label, unit)

    def _calls(self, function: str, *arguments: Expression) -> ca.SX:
        """A symbol for each entry of the first argument, which the compiler replaces."""
        first = self[arguments[0]] if isinstance(arguments[0], str) else ca.SX(arguments[0])
        columns = [several(argument) for argument in (first, *arguments[1:])]
        if any(len(entries) not in (1, first.numel()) for entries in columns):
            raise ModelError(f"{function}: expected one value, or one for each of the {first.numel()} entries")
        rows = zip(*(entries * (first.numel() // len(entries)) for entries in columns), strict=True)
        symbols = ca.vertcat(*(self._declared.add_call(function, *row) for row in rows))
        return ca.reshape(symbols, *first.shape[::-1]).T
