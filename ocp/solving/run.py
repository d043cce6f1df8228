"""Solve a problem: search for the best direct solution, solve indirectly from it, and judge the two."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ocp.direct import solve_direct
from ocp.direct.nlp.ipopt import check_ipopt_options
from ocp.errors import InputError, ModelError, SolveError, suggestion
from ocp.indirect.methods import solve_by_sweep, solve_unaided
from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError
from ocp.numerics.arrays import column, pattern
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.solving.crosscheck import cross_check
from ocp.solving.interrupting import stopping_on_ctrl_c
from ocp.solving.preparing import prepare
from ocp.solving.record import SolutionRecord
from ocp.solving.search.best import Searched, search_on
from ocp.solving.search.effort import MOST_STARTS, Request
from ocp.solving.search.optima import Optimum
from ocp.solving.starting import starting_guess
from ocp.solving.switches import switches
from ocp.solving.vanishing import solve_in_best_form
from ocp.transforms.standard import StandardForm
from ocp.verify.verdict import Candidate, Judgement, judge_as_written, judge_direct, judge_indirect

INDIRECT_METHODS = ("indirect", "sweep")
METHODS = ("auto", "collocation", "shooting", *INDIRECT_METHODS)


def solve_model(
    model: Model,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    guess: SolutionRecord | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    ipopt: Mapping[str, Any] | None = None,
    verbose: bool = False,
    warm: bool = False,
) -> SolutionRecord:
    """With `warm`, the guess solves a problem much like this, and only a better simulated plan starts a search."""
    check_options(model, method, tol, starts, seed, time_limit)
    check_ipopt_options({} if ipopt is None else ipopt)
    monitor = Monitor(progress, time_limit, ipopt, verbose)
    monitor.note("preparing the model")
    prepared = prepare(model, None if guess is None else starting_guess(model, guess), tol, monitor)
    request = Request(method, tol, starts, seed, guess is not None, warm and guess is not None)
    return prepared.finish(Run(prepared.form, request, monitor).solve(prepared.start))


def check_options(
    model: Model, method: str, tol: float, starts: int | None = None, seed: int = 0, time_limit: float | None = None
) -> None:
    if not model.has_objective:
        raise ModelError(
            f"{model.name} has no objective, so there is nothing to optimise; simulate or analyse it instead"
        )
    rules = [
        (
            method in METHODS,
            f"the method is one of {', '.join(METHODS)}, not {method!r}{suggestion(str(method), METHODS)}",
        ),
        (isinstance(tol, Real) and 1e-13 <= tol <= 0.1, f"tol must be between 1e-13 and 0.1, not {tol}"),
        (
            starts is None or (isinstance(starts, Integral) and 1 <= starts <= MOST_STARTS),
            f"starts must be a whole number from 1 up to {MOST_STARTS}, not {starts}",
        ),
        (starts in (None, 1) or method not in INDIRECT_METHODS, "several starts need a direct method"),
        (isinstance(seed, Integral) and seed >= 0, f"seed must be a whole number from 0 up, not {seed}"),
        (
            time_limit is None or (isinstance(time_limit, Real) and time_limit > 0),
            "the time limit must be above 0 seconds",
        ),
    ]
    if faults := [message for holds, message in rules if not holds]:
        raise InputError("; ".join(faults))


def _is_constant(model: Model) -> bool:
    t, x, u, p = model.symbols()
    depends = pattern(column([model.running(t, x, u, p), model.terminal_cost(x, p)]), column([x, u]))
    return not (model.free or depends.any())


class Run:
    """One solve of a standard form. `found` holds each method's latest trajectory."""

    def __init__(self, form: StandardForm, request: Request, monitor: Monitor) -> None:
        self.form, self.request, self.monitor = form, request, monitor
        self.found: dict[str, Trajectory] = {}
        self.seconds: dict[str, float] = {}
        self.searched: Searched | None = None

    def solve(self, start: Trajectory | None) -> SolutionRecord:
        method, tol = self.request.method, self.request.tol
        try:
            with stopping_on_ctrl_c(self.monitor):
                if method in INDIRECT_METHODS:
                    solver = solve_unaided if method == "indirect" else solve_by_sweep
                    solved = self.timed(method, lambda: solver(self.form.model, start, tol, self.monitor))
                    judgement = judge_indirect(Candidate(self.form, solved))
                else:
                    judgement = self._judge(self.timed(self.request.direct_method, lambda: self.search(start)))
                if not np.isfinite(judgement.plan.objective):
                    raise MethodFailure("failed", ["the objective is not defined for the plan found"], judgement.solved)
        except MethodFailure as failure:
            raise self.error(failure) from None
        return self.solution("optimal", judgement)

    def search(self, start: Trajectory | None) -> Trajectory:
        """The best direct solution. Leaves its form in `form`, or that of a failure's last iterate."""
        plain = self.form
        first: Optimum | MethodFailure
        try:
            solved = self.solve_once(start)
            first = Optimum(self.form, solved, is_refined=True)
        except MethodFailure as failure:
            if failure.status == "interrupted" or self.request.starts == 1:
                raise
            first = failure
        self.searched = search_on(plain, first, self.request, self.monitor)
        best = self.searched.optima[0]
        self.form = best.form
        self.monitor.check(best.solved)
        return best.solved

    def solve_once(self, start: Trajectory | None) -> Trajectory:
        plain = self.form

        def solve(form: StandardForm) -> Trajectory:
            self.form = form
            return self.direct(start if form is plain else None)

        return solve_in_best_form(plain, solve, self.monitor)

    def timed(self, name: str, method: Callable[[], Trajectory]) -> Trajectory:
        began = time.perf_counter()
        try:
            self.found[name] = method()
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - began
        return self.found[name]

    def direct(self, start: Trajectory | None) -> Trajectory:
        method, tol, warm = self.request.direct_method, self.request.tol, self.request.is_warm
        return solve_direct(self.form.model, method=method, tol=tol, guess=start, monitor=self.monitor, is_near=warm)

    def _judge(self, solved: Trajectory) -> Judgement:
        form, method = self.form, self.request.method
        if _is_constant(form.model):
            alone = "the objective does not depend on the plan, so every feasible plan is optimal"
            # Zero multipliers are exact, and those found are rounding.
            solved = replace(solved, costates=solved.states.scaled(0), multipliers=None)
            judgement = judge_direct(Candidate(form, solved), [alone])
        elif method == "auto":
            judgement = cross_check(form, solved, self.request.tol, self.monitor, self.timed)
        else:
            alone = f"only {method} was asked for, so there is no indirect solution"
            judgement = judge_direct(Candidate(form, solved), [alone])
        assert self.searched is not None
        if judgement.verdict != "unverified":
            self.monitor.note("trying small changes on the model as written")
            judgement = judge_as_written(form, judgement)
        rivals = self.searched.rivals(judgement.plan.objective, judgement.size)
        return judgement.with_findings(rivals, self.searched.remarks)

    def error(self, failure: MethodFailure) -> SolveError:
        last = failure.last or next(iter(self.found.values()), None)
        if last is None:
            return SolveError(failure.status, failure.reasons)
        try:
            plan = self.form.restore(last)
        except IntegrationError:
            plan = self.form.restore(last, passive=False)
        solution = self.solution(failure.status, Judgement("unverified", failure.reasons, (), plan, last))
        return SolveError(failure.status, failure.reasons, solution)

    def solution(self, status: str, judgement: Judgement) -> SolutionRecord:
        model = self.form.original
        candidates = {name: self.form.restore(found, passive=False) for name, found in self.found.items()}
        methods: dict[str, dict[str, Any]] = {
            name: {"objective": found.objective, "seconds": self.seconds[name], "iterations": found.iterations}
            | ({} if name in INDIRECT_METHODS else {"solver": "ipopt"})
            for name, found in candidates.items()
        }
        searched = self.searched if status == "optimal" else None
        alternatives = searched.alternatives() if searched else []
        if searched:
            methods[self.request.direct_method] |= {"starts": searched.starts, "reached": searched.optima[0].reached}
        optima = (judgement.plan, *alternatives) if searched and searched.starts > 1 else ()
        method, tol, starts, seed, *_ = self.request
        return SolutionRecord(
            model,
            judgement.plan,
            model.u_bounds,
            status,
            judgement.verdict,
            judgement.reasons,
            switches(model, judgement.plan),
            methods,
            judgement.checks,
            tuple(optimum.objective for optimum in optima),
            candidates,
            steps=tuple(self.monitor.steps),
            open_controls=judgement.open_controls,
            _alternatives=tuple(alternatives),
            _solved=(self.form, judgement.solved),
            _options={"method": method, "tol": tol, "starts": starts or "search", "seed": seed},
        )
