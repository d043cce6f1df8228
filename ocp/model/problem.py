"""The Problem: what a modeller declares, in Python or through a model file."""

from __future__ import annotations

import copy
import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import casadi as ca

from ocp.errors import InputError, ModelError, suggestion
from ocp.model.calendar import as_date
from ocp.model.declarations import Control, Decision, Declarations, Expression, Flow, Input, State
from ocp.model.expressions import is_name


class Problem:
    """An optimal control problem, or just a model if it has no objective.

    Each declaration returns a CasADi symbol. Wherever an expression is expected, give a number, an expression in those
    symbols, or text as in a model file. `end` is the final time, or `{"min": ..., "max": ..., "guess": ...}` to leave
    it free. Faults are reported together when the problem is first used.
    """

    __slots__ = ("_declared",)

    def __init__(
        self,
        name: str = "model",
        *,
        end: Expression | Mapping[str, Expression],
        start: Expression = 0,
        discrete: bool = False,
        start_date: datetime.date | str | None = None,
        description: str = "",
        time_unit: str = "",
    ) -> None:
        if isinstance(end, Mapping):
            known = ("min", "max", "guess")
            if faults := [f"time.end: unknown key {k!r}{suggestion(k, known)}" for k in end if k not in known]:
                raise ModelError(faults)
            end = Decision(**end)
        date = None if start_date is None else as_date(start_date)
        if start_date is not None and date is None:
            raise ModelError(f"time.start_date: expected a date such as 2020-11-01, not {start_date!r}")
        unit = time_unit or ("days" if date else "")
        self._declared = Declarations(
            name, start, end, discrete, date, description, unit, ca.SX.sym("t"), ca.SX.sym("tf")
        )

    def __repr__(self) -> str:
        declared = self._declared
        return f"<Problem {declared.name!r}: states {list(declared.states)}, controls {list(declared.controls)}>"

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
        if name not in self._declared.symbols:
            raise ModelError(f"unknown name {name!r}{suggestion(str(name), self._declared.symbols)}")
        return self._declared.symbols[name]

    def parameter(self, name: str, value: Expression, *, label: str = "", unit: str = "") -> ca.SX:
        """A constant: a number, or an expression in other parameters."""
        return self._declare("parameters", name, value, label, unit)

    def decision(
        self,
        name: str,
        *,
        min: Expression = None,
        max: Expression = None,
        guess: Expression = None,
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A constant that the solver chooses."""
        return self._declare("decisions", name, Decision(min, max, guess), label, unit)

    def state(
        self,
        name: str,
        initial: Expression = None,
        *,
        final: Expression = None,
        min: Expression = None,
        max: Expression = None,
        guess: Expression = None,
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A state. Its initial and final values are free unless given. `guess` is a number or (first, last)."""
        return self._declare("states", name, State(initial, final, min, max, guess), label, unit)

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
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A control.

        `default` is its value when it is not optimised. With `hold` it changes only once in that many time units.
        `max_rate` limits the size of its change per unit time.
        """
        return self._declare("controls", name, Control(min, max, guess, default, hold, max_rate), label, unit)

    def input(
        self,
        name: str,
        times: Iterable[Any],
        values: Iterable[Expression],
        *,
        interpolation: str = "step",
        label: str = "",
        unit: str = "",
    ) -> ca.SX:
        """A known function of time, from a table of times (or dates) and values: "step", "linear" or "smooth"."""
        return self._declare("inputs", name, Input(tuple(times), tuple(values), interpolation), label, unit)

    def define(self, name: str, expression: Expression, *, label: str = "", unit: str = "") -> ca.SX:
        """Name an expression."""
        return self._declare("definitions", name, expression, label, unit)

    def dynamics(self, rates: Mapping[str, Expression] | None = None, /, **more: Expression) -> None:
        """Give each state's rate of change, or in discrete time its next value."""
        self._declared.dynamics |= {**(rates or {}), **more}

    def flow(self, source: Any, target: Any, rate: Expression, *, infection: bool = False) -> None:
        """Move `rate` per unit time between two states. A source of None is a birth, a target of None a death."""
        self._declared.flows.append(Flow(_name_of(source), _name_of(target), rate, infection))

    def minimize(self, running: Expression = None, terminal: Expression = None) -> None:
        self._declared.running, self._declared.terminal, self._declared.maximize = running, terminal, False

    def maximize(self, running: Expression = None, terminal: Expression = None) -> None:
        self._declared.running, self._declared.terminal, self._declared.maximize = running, terminal, True

    def constrain(self, *, path: Expression = (), terminal: Expression = (), integral: Expression = ()) -> None:
        """Add comparisons, one or a list of each kind. Of an integral one, the side that varies is integrated."""
        self._declared.path_constraints += _several(path)
        self._declared.terminal_constraints += _several(terminal)
        self._declared.integral_constraints += _several(integral)

    def epidemic(self, infected: Sequence[Any], infections: Mapping[str, Expression] | None = None) -> None:
        """Name the infected states and, unless flows mark them, the new infections that enter each."""
        self._declared.infected = [str(state) for state in _several(infected)]
        self._declared.infections = dict(infections or {})

    def observe(
        self, columns: Mapping[str, Expression] | None = None, /, *, noise: str | None = None, **more: Expression
    ) -> None:
        """Say which expression each data column measures, and with what noise."""
        self._declared.observed |= {**(columns or {}), **more}
        self._declared.noise = noise or self._declared.noise

    def estimate(self, parameter: Any, *, min: Expression = None, max: Expression = None) -> None:
        """Have `fitting.fit` estimate a parameter, starting from its present value."""
        self._declared.estimated[str(parameter)] = Decision(min, max)

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Problem:
        """A copy with parameters changed, and controls, decisions, inputs or the final time `tf` fixed."""
        changed = copy.copy(self._declared)
        for key, held in vars(changed).items():
            if isinstance(held, dict | list):
                setattr(changed, key, held.copy())
        for name, value in {**(values or {}), **more}.items():
            _fix(changed, name, value)
        twin = object.__new__(Problem)
        twin._declared = changed
        return twin

    def _declare(self, section: str, name: str, record: Any, label: str, unit: str) -> ca.SX:
        declared = self._declared
        if not isinstance(name, str) or not is_name(name):
            raise ModelError(f"{section}: {name!r} is not a name; use letters, digits and _, starting with a letter")
        if name in declared.symbols:
            sections = ("parameters", "decisions", "states", "controls", "inputs", "definitions")
            earlier = next(other for other in sections if name in getattr(declared, other))
            raise ModelError(f"{section}.{name}: this name is already declared in {earlier}")
        getattr(declared, section)[name] = record
        if label:
            declared.labels[name] = label
        if unit:
            declared.units[name] = unit
        declared.symbols[name] = ca.SX.sym(name)
        return declared.symbols[name]


def declarations_of(problem: Problem) -> Declarations:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; ocp.load reads a model file")
    return problem._declared


def _name_of(state: Any) -> str | None:
    return None if state is None else str(state)


def _several(given: Any) -> list[Any]:
    if isinstance(given, ca.SX):
        return ca.vertsplit(ca.vec(given))
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _fix(declared: Declarations, name: str, value: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"cannot set {name} to {value!r}: expected a finite number")
    if name in declared.controls:
        declared.controls[name] = replace(
            declared.controls[name], min=value, max=value, default=value, guess=None, hold=None, max_rate=None
        )
    elif name in declared.parameters or name in declared.decisions or name in declared.inputs:
        declared.decisions.pop(name, None)
        declared.inputs.pop(name, None)
        declared.parameters[name] = value
    elif name in declared.symbols:
        kind = "state; give its initial value as a parameter" if name in declared.states else "definition"
        raise InputError(f"cannot set {name}: it is a {kind}")
    elif name == "tf":
        declared.end = value
    else:
        known = [*declared.parameters, *declared.decisions, *declared.controls, *declared.inputs]
        raise InputError(f"cannot set {name}: no such parameter or control{suggestion(name, known)}")
