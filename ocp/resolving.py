"""Solve one problem for one set of parameter values after another."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ocp.errors import SolveError
from ocp.model.compiler import compile_problem
from ocp.model.declarations import Declarations, as_number
from ocp.model.kinks import KINKS
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of
from ocp.model.standard import StandardForm, standard_form
from ocp.model.validation import Faults
from ocp.monitor import Monitor
from ocp.numerics.graph import has_operation
from ocp.solution import Solution
from ocp.solving import Run, check_options
from ocp.starting import starting_guess

_RANKS = {"unverified": 0, "checked": 1, "verified": 2}


class Solver:
    """Solves a problem again and again with other values, keeping what it built and starting from its last solution.

    Every solution is judged afresh. Where a warm start fails, or earns a lower verdict than the last solution had, the
    problem is also solved from scratch. The options are those of `ocp.solve`.
    """

    def __init__(self, problem: Problem, *, method: str = "auto", tol: float = 1e-6) -> None:
        check_options(compile_problem(problem), method, tol)
        self._problem, self._method, self._tol = problem.with_values(), method, tol
        self._last: tuple[Declarations, Run, Solution] | None = None

    def solve(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        time_limit: float | None = None,
        progress: Callable[[str], None] | None = None,
        **more: Any,
    ) -> Solution:
        """Solve with these values in place of the problem's own, as in `Problem.with_values`. They do not persist."""
        check_options(compile_problem(self._problem), self._method, self._tol, time_limit=time_limit)
        return self._solve(self._problem.with_values(values, **more), Monitor(progress, time_limit))

    def _solve(self, problem: Problem, monitor: Monitor) -> Solution:
        declared = declarations_of(problem)
        reused = self._reused_form(declared)
        form = reused or standard_form(compile_problem(problem))
        found: list[tuple[Run, Solution]] = []
        if self._last:
            _, earlier, guess = self._last
            run = Run(form, self._tol, monitor)
            if reused and np.array_equal(_edges(form.model), _edges(earlier.form.model)):
                start = earlier.found[next(iter(earlier.found))]
            else:
                start = form.lift(starting_guess(form.original, guess))
            try:
                found.append((run, run.solve(self._method, start)))
            except SolveError as error:
                if error.status == "interrupted":
                    raise
        if not found or not self._last or _rank(found[0][1]) < max(_rank(self._last[2]), self._least_rank):
            run = Run(form, self._tol, monitor)
            with suppress(*[SolveError] * len(found)):
                found.append((run, run.solve(self._method, None)))
        run, solution = max(found, key=lambda each: _rank(each[1]))
        self._last = declared, run, solution
        return solution

    @property
    def _least_rank(self) -> int:
        """An indirect method alone never earns a verdict."""
        return int(self._method not in ("indirect", "sweep"))

    def _reused_form(self, declared: Declarations) -> StandardForm | None:
        """The last standard form with new numbers, unless they would have given it another structure."""
        if self._last is None:
            return None
        earlier, form = self._last[0], self._last[1].form
        names = [name for name in form.original.parameter_names if name in earlier.parameters]
        trial = earlier.copy()
        trial.parameters |= {name: declared.parameters.get(name) for name in names}
        values = {name: number for name in names if (number := as_number(trial.parameters[name])) is not None}
        if len(values) < len(names) or not trial.is_same_as(declared) or _has_kinks(form.original):
            return None
        if any(values[name] != earlier.parameters[name] for name in form.original.structural):
            return None
        changed = form.with_parameters(values)
        Faults(declared.source).finish(changed.original, declared)
        return changed if np.array_equal(_bound_kinds(changed.original), _bound_kinds(form.original)) else None


def _rank(solution: Solution) -> int:
    return _RANKS[solution.verdict]


def _edges(model: Model) -> list[float]:
    return [] if model.free_end else [model.end]


def _bound_kinds(model: Model) -> np.ndarray:
    pairs = (model.x_bounds, model.u_bounds, model.z_bounds)
    return np.concatenate([kind for low, high in pairs for kind in (low == high, np.isinf(low), np.isinf(high))])


def _has_kinks(model: Model) -> bool:
    """A kink is removed only where the values of the parameters prove that exact."""
    costs = (model.running, model.terminal_cost, model.path.function, model.terminal.function, model.integral.function)
    return any(has_operation(function, KINKS) for function in costs)
