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
from ocp.solving.preparing import Prepared, needs_preparing, prepare
from ocp.solving.record import SolutionRecord
from ocp.solving.run import INDIRECT_METHODS, Run, check_options
from ocp.solving.search.effort import Request
from ocp.solving.starting import starting_guess
from ocp.transforms.standard import StandardForm
from ocp.verify.verdict import Judgement

_RANKS = {"unverified": 0, "checked": 1, "verified": 2}


class _KeptRun(Run):
    """A run whose direct solver, with its derivatives and mesh, can be handed to the next."""

    solver: DirectSolver | None = None
    _own: Trajectory | None = None

    def direct(self, start: Trajectory | None) -> Trajectory:
        self.solver = self.solver or DirectSolver(self.request.direct_method, self.request.tol)
        self._own = self.solver.solve(self.form.model, start, self.monitor)
        return self._own

    def search(self, start: Trajectory | None) -> Trajectory:
        self._own = None
        best = super().search(start)
        if best is not self._own:
            # The solver remembers another optimum.
            self.solver = None
        return best

    def unjudged(self, start: Trajectory | None) -> SolutionRecord:
        solve = self.solve_once if self.request.is_warm else self.search
        try:
            solved = self.timed(self.request.direct_method, lambda: solve(start))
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
        if method in INDIRECT_METHODS and not verify:
            raise InputError("only a direct method can run without verification")
        self._verify = verify
        # A warm start that ends below this is doubted, even if the last solution was no better.
        self._expected = _RANKS["checked" if verify and method not in INDIRECT_METHODS else "unverified"]
        self._request = Request(method, tol)
        self._last: _Attempt | None = None

    def solve(self, problem: Problem, monitor: Monitor) -> SolutionRecord:
        """`problem` is the first one with other values."""
        declared = declarations_of(problem)
        reused, last = self._reused_form(declared), self._last
        model = reused.original if reused else compile_problem(problem)

        def attempt(warm: bool) -> _Attempt:
            solver = last.run.solver if last and warm and reused else None
            guess = starting_guess(model, last.solution) if last and warm and not solver else None
            if reused:
                prepared = Prepared(reused, guess and reused.lift(guess))
            else:
                prepared = prepare(model, guess, self._request.tol, monitor)
            run = _KeptRun(prepared.form, self._request._replace(is_warm=warm), monitor)
            run.solver = solver
            solution = (run.solve if self._verify else run.unjudged)(prepared.start)
            return _Attempt(declared, run, prepared.finish(solution))

        best = None
        if last:
            try:
                best = attempt(warm=True)
            except SolveError as error:
                # A solver that was kept has already tried from scratch.
                if error.status == "interrupted" or (reused and last.run.solver):
                    raise
        if best is None or best.rank < max(last.rank if last else 0, self._expected):
            try:
                cold = attempt(warm=False)
            except SolveError as error:
                if best is None or error.status == "interrupted":
                    raise
            else:
                best = cold if best is None or cold.rank > best.rank else best
        self._last = best
        return best.solution

    def _reused_form(self, declared: Declarations) -> StandardForm | None:
        """The last standard form with new numbers, unless they would have given it another structure."""
        if self._last is None:
            return None
        earlier, form = self._last.declared, self._last.run.form
        if not form.suits_any_parameters or needs_preparing(form.original):
            return None
        names = [name for name in form.original.parameter_names if name in earlier.parameters]
        trial = earlier.copy()
        trial.parameters |= {name: declared.parameters.get(name) for name in names}
        values = {name: number for name in names if (number := as_number(trial.parameters[name])) is not None}
        if len(values) < len(names) or not trial.is_same_as(declared):
            return None
        shaping = {*form.original.structural, *form.original.timing_parameters}.intersection(names)
        if any(values[name] != earlier.parameters[name] for name in shaping):
            return None
        changed = form.with_parameters(values)
        Faults(declared.source).finish(changed.original, declared)
        return changed if np.array_equal(_bound_kinds(changed.original), _bound_kinds(form.original)) else None


def _bound_kinds(model: Model) -> Array:
    pairs = (model.x_bounds, model.u_bounds, model.z_bounds)
    return np.concatenate([kind for low, high in pairs for kind in (low == high, np.isinf(low), np.isinf(high))])
