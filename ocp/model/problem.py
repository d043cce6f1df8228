"""The Problem: what a modeller declares, in Python or through a model file."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from ocp.errors import InputError, ModelError, suggestion
from ocp.model.calendar import as_date
from ocp.model.declarations import Control, Decision, Declarations, Expression, Flow, Input, State
from ocp.model.language.groups import Group, Over, as_scalars, make_group, split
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
        known = ("min", "max", "guess")
        for key in end if isinstance(end, Mapping) else ():
            if key not in known:
                faults.append(f"time.end.{key}: unknown key{suggestion(str(key), known)}")
        date = None if start_date is None else as_date(start_date)
        if start_date is not None and date is None:
            faults.append(f"time.start_date: expected a date such as 2020-11-01, not {shown(start_date)}")
        if faults:
            raise ModelError(faults)
        end = Decision(**end) if isinstance(end, Mapping) else end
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
        over: Groups = None,
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A state. Its initial and final values are free unless given. `guess` is a number or (first, last)."""
        return self._declare("states", name, State(initial, final, min, max, guess), over, label, unit)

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
        over: Groups = None,
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A control.

        `default` is its value when it is not optimised. With `hold` it changes only once in that many time units.
        `max_rate` limits the size of its change per unit time.
        """
        return self._declare("controls", name, Control(min, max, guess, default, hold, max_rate), over, label, unit)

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
        moments = tuple(_rows(times, f"{where}.times"))
        rows = [split(row, groups, f"{where}.values") for row in _rows(values, f"{where}.values")]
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

    def minimize(self, running: Expression = None, terminal: Expression = None) -> None:
        """Set the objective, in place of any earlier one: the integral of `running`, plus `terminal`."""
        self._declared.running, self._declared.terminal, self._declared.maximize = running, terminal, False

    def maximize(self, running: Expression = None, terminal: Expression = None) -> None:
        """As `minimize`, for an objective that should be large."""
        self._declared.running, self._declared.terminal, self._declared.maximize = running, terminal, True

    def constrain(self, *, path: Expression = None, terminal: Expression = None, integral: Expression = None) -> None:
        """Add comparisons, one or a list of each kind. Of an integral one, the side that varies is integrated."""
        self._declared.path_constraints += _several(path)
        self._declared.terminal_constraints += _several(terminal)
        self._declared.integral_constraints += _several(integral)

    def epidemic(self, infected: Any, infections: Mapping[Any, Expression] | None = None) -> None:
        """Name the infected states and, unless flows mark them, the new infections that enter each."""
        self._declared.infected = [name_of(state) for state in _several(infected)]
        self._declared.infections = self._by_name("epidemic.infections", infections, {})

    def observe(
        self, columns: Mapping[str, Expression] | None = None, /, *, noise: str | None = None, **more: Expression
    ) -> None:
        """Say which expression each data column measures, and with what noise."""
        given = {**_mapping("fit.observe", columns), **more}
        self._declared.observed |= {str(column): value for column, value in given.items()}
        self._declared.noise = self._declared.noise if noise is None else noise

    def estimate(self, parameter: Any, *, min: Expression = None, max: Expression = None) -> None:
        """Have `fitting.fit` estimate a parameter, starting from its present value."""
        self._declared.estimated |= dict.fromkeys(self._declared.names(parameter), Decision(min, max))

    def with_values(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> Problem:
        """A copy with parameters changed, and controls, decisions, inputs or the final time `tf` fixed."""
        twin = object.__new__(Problem)
        twin._declared, twin._compiled = self._declared.copy(), self._compiled
        for name, value in self._by_name("values", values, more).items():
            twin._declared.fix(name, value)
        return twin

    def _declare(self, section: str, name: str, record: Any, over: Groups, label: str, unit: str) -> ca.SX:
        where = f"{section}.{name}"
        groups = self._declared.find_groups(over, where)
        columns = [
            (_split_ends if key == "guess" and section != "decisions" else split)(value, groups, f"{where}.{key}")
            for key, value in vars(record).items()
        ]
        records = [type(record)(*values) for values in zip(*columns, strict=True)]
        return self._declared.add(section, name, groups, records, label, unit)

    def _by_name(self, where: str, given: Any, keywords: dict[str, Any]) -> dict[str, Any]:
        named = {name_of(key): value for key, value in _mapping(where, given).items()}
        return named | {self._declared.keyword(key): value for key, value in keywords.items()}


def declarations_of(problem: Problem) -> Declarations:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; ocp.load reads a model file")
    return problem._declared


def _split_ends(guess: Any, over: Over, where: str) -> list[Any]:
    """A list is always (first, last), even over a group of two."""
    if not isinstance(guess, list | tuple):
        return split(guess, over, where)
    return list(zip(*(split(end, over, where) for end in guess or [None]), strict=True))


def _mapping(where: str, given: Any) -> Mapping[Any, Any]:
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f"{where}: expected a dict by name, not {shown(given)}")
    return {} if given is None else dict(given.items())


def _rows(given: Any, where: str) -> list[Any]:
    if hasattr(given, "iterrows"):
        given = [row for _, row in given.iterrows()]
    elif isinstance(given, ca.SX | ca.DM):
        given = ca.vertsplit(given)
    rows = list(given) if np.iterable(given) and not isinstance(given, str | Mapping) else []
    if not rows:
        raise ModelError(f"{where}: expected a list with at least one entry, not {shown(given)}")
    return rows


def _several(given: Any) -> list[Any]:
    single = isinstance(given, str | Mapping | ca.SX | ca.MX | ca.DM) or not np.iterable(given)
    parts = [] if given is None else [given] if single else given
    return [one for part in parts for one in (as_scalars(part) if isinstance(part, ca.SX) else [part])]
