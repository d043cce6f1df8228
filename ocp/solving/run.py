"""Solve a problem: directly, then indirectly, and judge the two."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from ocp.direct.nlp.ipopt import check_ipopt_options
from ocp.errors import InputError, ModelError, SolveError, suggestion
from ocp.indirect.methods import solve_by_sweep, solve_unaided
from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError
from ocp.numerics.arrays import column, pattern
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.solving.crosscheck import cross_check
from ocp.solving.preparing import prepare
from ocp.solving.record import SolutionRecord
from ocp.solving.starting import starting_guess
from ocp.solving.switches import switches
from ocp.solving.vanishing import solve_in_best_form
from ocp.transforms.standard import StandardForm
from ocp.verify.verdict import Candidate, Judgement, judge_direct, judge_indirect

METHODS = ("auto", "collocation", "shooting", "indirect", "sweep")


def solve_model(
    model: Model,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    guess: SolutionRecord | None = None,
    starts: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    ipopt: Mapping[str, Any] | None = None,
    verbose: bool = False,
) -> SolutionRecord:
    check_options(model, method, tol, starts, seed, time_limit)
    check_ipopt_options({} if ipopt is None else ipopt)
    monitor = Monitor(progress, time_limit, ipopt, verbose)
    monitor.note("preparing the model")
    prepared = prepare(model, None if guess is None else starting_guess(model, guess), tol, monitor)
    return prepared.finish(Run(prepared.form, tol, monitor).solve(method, prepared.start, starts, seed))


def check_options(
    model: Model, method: str, tol: float, starts: int = 1, seed: int = 0, time_limit: float | None = None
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
        (isinstance(starts, Integral) and starts >= 1, f"starts must be a whole number from 1 up, not {starts}"),
        (starts == 1 or method not in ("indirect", "sweep"), "several starts need a direct method"),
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


@contextmanager
def _stopping_on_ctrl_c(monitor: Monitor) -> Iterator[None]:
    """Turn the first Ctrl-C into a request to stop, so that the iterate survives. A second one interrupts as usual."""
    usual = signal.default_int_handler
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return

    def request_stop(*_: object) -> None:
        monitor.interrupt()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


class Run:
    """One solve of a standard form. `found` holds each method's latest trajectory."""

    def __init__(self, form: StandardForm, tol: float, monitor: Monitor) -> None:
        self.form, self.tol, self.monitor = form, tol, monitor
        self.found: dict[str, Trajectory] = {}
        self.seconds: dict[str, float] = {}
        self.optima: list[Trajectory] = []
        self.options: dict[str, object] = {}

    def solve(self, method: str, start: Trajectory | None, starts: int = 1, seed: int = 0) -> SolutionRecord:
        self.options = {"method": method, "tol": self.tol, "starts": starts, "seed": seed}
        try:
            with _stopping_on_ctrl_c(self.monitor):
                if method in ("indirect", "sweep"):
                    solver = solve_unaided if method == "indirect" else solve_by_sweep
                    solved = self.timed(method, lambda: solver(self.form.model, start, self.tol, self.monitor))
                    judgement = judge_indirect(Candidate(self.form, solved))
                else:
                    name = "collocation" if method == "auto" else method
                    solved = self.timed(name, lambda: self.solve_directly(name, start, starts, seed))
                    judgement = self._judge(method, solved)
        except MethodFailure as failure:
            raise self.error(failure) from None
        return self.solution("optimal", judgement)

    def solve_directly(self, name: str, start: Trajectory | None, starts: int = 1, seed: int = 0) -> Trajectory:
        """Leaves in `form` the form of the solution, or of a failure's last iterate."""
        plain = self.form

        def solve(form: StandardForm) -> Trajectory:
            self.form = form
            return self.direct(name, start if form is plain else None, starts, seed)

        return solve(plain) if starts > 1 else solve_in_best_form(plain, solve, self.monitor)

    def timed(self, name: str, method: Callable[[], Trajectory]) -> Trajectory:
        began = time.perf_counter()
        try:
            self.found[name] = method()
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - began
        return self.found[name]

    def direct(self, name: str, start: Trajectory | None, starts: int = 1, seed: int = 0) -> Trajectory:
        from ocp import direct

        model, monitor = self.form.model, self.monitor
        if starts == 1:
            return direct.solve_direct(model, method=name, tol=self.tol, guess=start, monitor=monitor)
        self.optima = direct.multistart(model, method=name, tol=self.tol, starts=starts, seed=seed, monitor=monitor)
        return self.optima[0]

    def _judge(self, method: str, solved: Trajectory) -> Judgement:
        alone = f"only {method} was asked for, so there is no indirect solution"
        if _is_constant(self.form.model):
            alone = "the objective does not depend on the plan, so every feasible plan is optimal"
            # Zero multipliers are exact, and those found are rounding.
            solved = replace(solved, costates=solved.states.scaled(0), multipliers=None)
        elif method == "auto":
            return cross_check(self.form, solved, self.tol, self.monitor, self.timed)
        return judge_direct(Candidate(self.form, solved), [alone])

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
        return SolutionRecord(
            model,
            judgement.plan,
            model.u_bounds,
            status,
            judgement.verdict,
            judgement.reasons,
            switches(model, judgement.plan),
            {
                name: {"objective": found.objective, "seconds": self.seconds[name], "iterations": found.iterations}
                | ({"solver": "ipopt"} if name in ("collocation", "shooting") else {})
                for name, found in candidates.items()
            },
            judgement.checks,
            tuple(optimum.objective * (-1 if model.maximize else 1) for optimum in self.optima),
            candidates,
            steps=tuple(self.monitor.steps),
            _solved=(self.form, judgement.solved),
            _options=self.options,
        )
