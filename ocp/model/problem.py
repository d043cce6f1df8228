"""The Problem: what a modeller declares, in Python or through a model file."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from ocp.errors import InputError, ModelError
from ocp.model.arguments import as_mapping, as_rows, free_or_given, per_member, several
from ocp.model.calendar import as_date
from ocp.model.declarations import (
    AlgebraicVariable,
    Control,
    Decision,
    Declarations,
    DeclaredJump,
    DeclaredPhase,
    Estimated,
    Expression,
    Flow,
    Input,
    State,
)
from ocp.model.language.groups import Group, make_group, split
from ocp.model.language.tokens import name_of, shown
from ocp.model.sheets.keys import named_sheet
from ocp.model.transport import freeze, thaw

# A group or its name, or a tuple of them.
Groups: TypeAlias = Any
File: TypeAlias = str | os.PathLike[str] | None


class Problem:
    """An optimal control problem, or just a model if it has no objective.

    Each declaration returns a CasADi symbol. Wherever an expression is expected, give a number, an expression in those
    symbols, or text as in a model file. `end` is the final time, or `{"min": ..., "max": ..., "guess": ...}` to leave
    it free. Faults are reported together when the problem is first used.

    A declaration `over` a group returns a column of symbols, and over two groups a matrix. Each of its values is then
    one for all members, or a list, array, dict or pandas object with one for each.
    """

    __slots__ = ("_compiled", "_declared")
    _compiled: tuple[Declarations, Any] | None

    def __init__(
        self,
        name: str = "model",
        *,
        end: Expression | Mapping[str, Expression],
        start: float = 0,
        discrete: bool = False,
        start_date: datetime.date | str | None = None,
        description: str = "",
        time_unit: str = "",
    ) -> None:
        texts = {"name": name, "description": description, "time.unit": time_unit}
        faults = [f"{key}: expected text, not {shown(v)}" for key, v in texts.items() if not isinstance(v, str)]
        if not isinstance(discrete, bool | np.bool_):
            faults.append(f"time.discrete: expected True or False, not {shown(discrete)}")
        try:
            end = free_or_given(end, "time.end")
        except ModelError as error:
            faults += error.faults
        date = None if start_date is None else as_date(start_date)
        if start_date is not None and date is None:
            faults.append(f"time.start_date: expected a date such as 2020-11-01, not {shown(start_date)}")
        if faults:
            raise ModelError(faults)
        self._compiled = None
        unit = time_unit or ("days" if date else "")
        self._declared = Declarations(
            name, start, end, bool(discrete), date, description, unit, ca.SX.sym("t"), ca.SX.sym("tf")
        )

    def __repr__(self) -> str:
        declared = self._declared
        return f"<Problem {declared.name!r}: states {list(declared.states)}, controls {list(declared.controls)}>"

    def __getstate__(self) -> tuple[bytes, str]:
        return freeze(self._declared)

    def __setstate__(self, frozen: tuple[bytes, str]) -> None:
        self._declared, self._compiled = thaw(frozen), None

    def __copy__(self) -> Problem:
        return self.with_values()

    def __deepcopy__(self, memo: Any) -> Problem:
        # Unlike a pickled copy, this one shares its symbols with the original.
        return self.with_values()

    @property
    def name(self) -> str:
        return self._declared.name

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

    def dynamics(self, rates: Mapping[Any, Expression] | None = None, /, **more: Expression) -> None:
        """Give each state's rate of change, or in discrete time its next value."""
        self._declared.dynamics |= self._by_name("dynamics", rates, more)

    def flow(self, source: Any, target: Any, rate: Expression, *, infection: bool = False) -> None:
        """Move `rate` per unit time between two states. A source of None is a birth, a target of None a death."""
        self._declared.flows.append(Flow(source, target, rate, bool(infection)))

    def phase(
        self,
        name: str,
        *,
        end: Expression | Mapping[str, Expression] = None,
        duration: Expression | Mapping[str, Expression] = None,
        set: Mapping[Any, Expression] | None = None,
        dynamics: Mapping[Any, Expression] | None = None,
        running: Expression = None,
        path: Expression = None,
        terminal: Expression = None,
    ) -> None:
        """Add the next phase. All but the last need an `end` or a `duration`; `{"min": ..., "max": ...}` is free.

        Within it, `set` fixes controls or parameters, `dynamics` and `running` replace the model's, and `path` adds
        limits. `terminal` adds limits at its end.
        """
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ModelError(f"phases[{len(self._declared.phases) + 1}].name: expected a name, not {shown(name)}")
        where = f"phases.{name}"
        timing = free_or_given(end, f"{where}.end"), free_or_given(duration, f"{where}.duration")
        changes = self._by_name(f"{where}.set", set, {}), self._by_name(f"{where}.dynamics", dynamics, {})
        limits = tuple(several(path)), tuple(several(terminal))
        self._declared.phases.append(DeclaredPhase(name, *timing, *changes, running, *limits))

    def jump(self, at: Expression, set: Mapping[Any, Expression] | None = None, *, cost: Expression = None) -> None:
        """At a time, or at each of a list of times, `set` states from the values just before, and pay `cost`."""
        values = self._by_name(f"jumps[{len(self._declared.jumps) + 1}].set", set, {})
        self._declared.jumps.append(DeclaredJump(tuple(several(at)), values, cost))

    def outcome(self, name: str, expression: Expression) -> None:
        """A quantity by which strategies are compared, such as `cost` or `burden`. It is added up over the horizon."""
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"outcomes: expected a name, not {shown(name)}")
        self._declared.outcomes[name] = expression

    def minimize(self, running: Expression = None, terminal: Expression = None) -> None:
        """Set the objective, in place of any earlier one: the integral of `running`, plus `terminal`."""
        self._declared.running, self._declared.terminal, self._declared.maximize = running, terminal, False

    def maximize(self, running: Expression = None, terminal: Expression = None) -> None:
        """As `minimize`, for an objective that should be large."""
        self._declared.running, self._declared.terminal, self._declared.maximize = running, terminal, True

    def constrain(self, *, path: Expression = None, terminal: Expression = None, integral: Expression = None) -> None:
        """Add comparisons, one or a list of each kind. Of an integral one, the side that varies is integrated."""
        self._declared.path_constraints += several(path)
        self._declared.terminal_constraints += several(terminal)
        self._declared.integral_constraints += several(integral)

    def epidemic(self, infected: Any, infections: Mapping[Any, Expression] | None = None) -> None:
        """Name the infected states and, unless flows mark them, the new infections that enter each."""
        self._declared.infected = [name_of(state) for state in several(infected)]
        self._declared.infections = self._by_name("epidemic.infections", infections, {})

    def observe(
        self, columns: Mapping[str, Expression] | None = None, /, *, noise: str | None = None, **more: Expression
    ) -> None:
        """Say which expression each data column measures, and with what noise."""
        given = {**as_mapping("fit.observe", columns), **more}
        self._declared.observed |= {str(column): value for column, value in given.items()}
        self._declared.noise = self._declared.noise if noise is None else noise

    def estimate(
        self,
        parameter: Any,
        *,
        min: Expression = None,
        max: Expression = None,
        prior: Mapping[str, float] | None = None,
        every: float | None = None,
        drift: float | None = None,
    ) -> None:
        """Have `fitting.fit` estimate a parameter, starting from its present value.

        `prior` is {"mean", "sd"} or {"low", "high"}. An input has its values estimated; so has a parameter that takes
        a new value `every` so many time units. `drift` is the typical change between successive values.
        """
        record = Estimated(min, max, prior, every, drift)
        self._declared.estimated |= dict.fromkeys(self._declared.names(parameter), record)

    def with_values(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> Problem:
        """A copy with parameters changed, and controls, decisions, inputs or the final time `tf` fixed."""
        twin = object.__new__(Problem)
        twin._declared, twin._compiled = self._declared.copy(), self._compiled
        for name, value in self._by_name("values", values, more).items():
            twin._declared.fix(name, value)
        return twin

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file that loads to the same model. Tables that were read from files are written into it."""
        from ocp.model.writing.sections import save

        save(self._declared, path)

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

    def _by_name(self, where: str, given: Any, keywords: dict[str, Any]) -> dict[str, Any]:
        named = {name_of(key): value for key, value in as_mapping(where, given).items()}
        return named | {self._declared.keyword(key): value for key, value in keywords.items()}


def declarations_of(problem: Problem) -> Declarations:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; ocp.load reads a model file")
    return problem._declared
