"""The Problem: what a modeller declares, in Python or through a model file."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import InputError, ModelError
from ocp.model.arguments import as_mapping, free_or_given, several
from ocp.model.calendar import as_date
from ocp.model.declarations import (
    Declarations,
    DeclaredJump,
    DeclaredPhase,
    Estimated,
    Expression,
    Flow,
)
from ocp.model.language.tokens import name_of, shown
from ocp.model.transport import freeze, thaw
from ocp.model.vocabulary import Vocabulary


class Problem(Vocabulary):
    """An optimal control problem, or just a model if it has no objective.

    Each declaration returns a CasADi symbol. Wherever an expression is expected, give a number, an expression in those
    symbols, or text as in a model file. `end` is the final time, or `{"min": ..., "max": ..., "guess": ...}` to leave
    it free. Faults are reported together when the problem is first used.

    A declaration `over` a group returns a column of symbols, and over two groups a matrix. Each of its values is then
    one for all members, or a list, array, dict or pandas object with one for each.
    """

    __slots__ = ("_compiled",)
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

    def _by_name(self, where: str, given: Any, keywords: dict[str, Any]) -> dict[str, Any]:
        named = {name_of(key): value for key, value in as_mapping(where, given).items()}
        return named | {self._declared.keyword(key): value for key, value in keywords.items()}


def declarations_of(problem: Problem) -> Declarations:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; ocp.load reads a model file")
    return problem._declared
