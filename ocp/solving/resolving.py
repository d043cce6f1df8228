"""Solve one problem for one set of parameter values after another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocp.direct import DirectSolver
from ocp.errors import InputError, SolveError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.compiling.validation import Faults
from ocp.model.declarations import Declarations, as_number
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.solving.record import SolutionRecord
from ocp.solving.run import Run, check_options
from ocp.solving.starting import starting_guess
from ocp.transforms.kinks import has_kinks
from ocp.transforms.standard import StandardForm, standard_form
from ocp.verify.verdict import Judgement

_RANKS = {"unverified": 0, "checked": 1, "verified": 2}
_INDIRECT = ("indirect", "sweep")


class _KeptRun(Run):
    """A run whose direct solver, with its derivatives and mesh, can be handed to the next."""

    solver: DirectSolver | None = None

    def direct(self, name: str, start: Trajectory | None, starts: int = 1, seed: int = 0) -> Trajectory:
        self.solver = self.solver or DirectSolver(name, self.tol)
        return self.solver.solve(self.form.model, start, self.monitor)

    def unjudged(self, method: str, start: Trajectory | None) -> SolutionRecord:
        name = "collocation" if method == "auto" else method
        self.options = {"method": name, "tol": self.tol}
        try:
            solved = self.timed(name, lambda: self.solve_directly(name, start))
        except MethodFailure as failure:
            raise self.error(failure) from None
        reasons = ["verification was not asked for", *solved.notes]
        return self.solution("optimal", Judgement("unverified", reasons, (), self.form.restore(solved), solved))


class _Attempt(NamedTuple):
    declared: Declarations
    run: _KeptRun
    solution: SolutionRecord

    @property
    def rank(self) -> int:
        return _RANKS[self.solution.verdict]


class Resolver:
    """Keeps what it built and starts from its last solution; `ocp.Solver` describes it."""

    def __init__(self, problem: Problem, *, method: str = "auto", tol: float = 1e-6, verify: bool = True) -> None:
        check_options(compile_problem(problem), method, tol)
        if method in _INDIRECT and not verify:
            raise InputError("only a direct method can run without verification")
        self._verify = verify
        # A warm start that ends below this is doubted, even if the last solution was no better.
        self._expected = _RANKS["checked" if verify and method not in _INDIRECT else "unverified"]
        self._method, self._tol = method, tol
        self._last: _Attempt | None = None

    def solve(self, problem: Problem, monitor: Monitor) -> SolutionRecord:
        """`problem` is the first one with other values."""
        declared = declarations_of(problem)
        form = self._reused_form(declared) or standard_form(compile_problem(problem))
        best = self._warm(self._last, declared, form, monitor) if self._last else None
        if best is None or best.rank < max(self._last.rank if self._last else 0, self._expected):
            try:
                cold = self._attempt(declared, _KeptRun(form, self._tol, monitor), None)
            except SolveError as error:
                if best is None or error.status == "interrupted":
                    raise
            else:
                best = cold if best is None or cold.rank > best.rank else best
        self._last = best
        return best.solution

    def _warm(self, last: _Attempt, declared: Declarations, form: StandardForm, monitor: Monitor) -> _Attempt | None:
        run, start = _KeptRun(form, self._tol, monitor), None
        if last.run.solver and form.model.dynamics is last.run.form.model.dynamics:
            run.solver = last.run.solver
        else:
            start = form.lift(starting_guess(form.original, last.solution))
        try:
            return self._attempt(declared, run, start)
        except SolveError as error:
            # The direct solver has then already tried from scratch.
            if error.status == "interrupted" or start is None:
                raise
            return None

    def _attempt(self, declared: Declarations, run: _KeptRun, start: Trajectory | None) -> _Attempt:
        return _Attempt(declared, run, (run.solve if self._verify else run.unjudged)(self._method, start))

    def _reused_form(self, declared: Declarations) -> StandardForm | None:
        """The last standard form with new numbers, unless they would have given it another structure."""
        if self._last is None or self._last.run.form.vanishing_states.any():
            return None
        earlier, form = self._last.declared, self._last.run.form
        names = [name for name in form.original.parameter_names if name in earlier.parameters]
        trial = earlier.copy()
        trial.parameters |= {name: declared.parameters.get(name) for name in names}
        values = {name: number for name in names if (number := as_number(trial.parameters[name])) is not None}
        # A kink is removed only where the values of the parameters prove that exact.
        if len(values) < len(names) or not trial.is_same_as(declared) or has_kinks(form.original):
            return None
        if any(values[name] != earlier.parameters[name] for name in form.original.structural):
            return None
        changed = form.with_parameters(values)
        Faults(declared.source).finish(changed.original, declared)
        return changed if np.array_equal(_bound_kinds(changed.original), _bound_kinds(form.original)) else None


def _bound_kinds(model: Model) -> Array:
    pairs = (model.x_bounds, model.u_bounds, model.z_bounds)
    return np.concatenate([kind for low, high in pairs for kind in (low == high, np.isinf(low), np.isinf(high))])
