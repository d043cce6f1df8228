"""Solve each strategy, and collect them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ocp.errors import SolveError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.trajectory import Trajectory
from ocp.parallel import available_cores, check_workers, run_tasks
from ocp.solving.record import SolutionRecord
from ocp.solving.run import check_options, solve_model
from ocp.solving.sampling import reported_times
from ocp.solving.violations import Limits
from ocp.studies.strategies.accounts import Accounts, open_accounts
from ocp.studies.strategies.choices import NO_CONTROL, open_controls, read_strategies
from ocp.studies.strategies.record import ComparisonRecord, Strategy, ranked, restricted
from ocp.studies.sweep.runs import NOT_RUN, explain

# Starting a worker costs about as much as this many solves.
_SOLVES_PER_WORKER = 3

# A name, its controls, and perhaps a plan to start from
_Task = tuple[str, list[str], Trajectory | None]


def run_comparison(
    problem: Problem,
    strategies: Mapping[str, Iterable[Any] | str] | None,
    *,
    method: str,
    tol: float,
    time_limit: float | None,
    workers: int | None,
    progress: Callable[[str], None] | None,
) -> ComparisonRecord:
    model, note = compile_problem(problem), progress or (lambda message: None)
    check_options(model, method, tol, time_limit=time_limit)
    check_workers(workers)
    chosen = read_strategies(model, strategies)
    defaults = {name: float(model.u_default[model.control_names.index(name)]) for name in open_controls(model)}
    solver = _StrategySolver(problem.with_values(), defaults, {"method": method, "tol": tol, "time_limit": time_limit})
    rows = {name: Strategy(name, controls, "interrupted", reasons=[NOT_RUN]) for name, controls in chosen.items()}
    sign = -1 if model.maximize else 1

    def solve_all(tasks: list[_Task], keep: Callable[[Strategy], bool]) -> None:
        count = workers or max(1, min(available_cores(), len(tasks) // _SOLVES_PER_WORKER))
        with closing(run_tasks(solver, tasks, workers=count)) as done:
            for number, outcome in enumerate(done, 1):
                name, controls, _ = tasks[outcome.index]
                if keep(row := outcome.value or Strategy(name, controls, "failed", reasons=[explain(outcome.error)])):
                    rows[name] = row
                note(f"{number} of {len(tasks)} strategies")

    def beats(row: Strategy, other: Strategy) -> bool:
        if row.status != "optimal" or row.objective is None:
            return False
        return other.objective is None or sign * (other.objective - row.objective) > 10 * tol * abs(row.objective)

    def better_part(row: Strategy) -> Strategy | None:
        """More controls can do no worse than some of them, so such a strategy has missed its optimum."""
        parts = [part for part in rows.values() if set(part.controls) < set(row.controls) and beats(part, row)]
        return min(parts, key=lambda part: sign * (part.objective or 0), default=None)

    baseline, interrupted = solver((NO_CONTROL, [], None)), False
    try:
        note(f"0 of {len(chosen)} strategies")
        solve_all([(name, controls, None) for name, controls in chosen.items()], lambda row: True)
        again = [(name, row.controls, part._plan) for name, row in rows.items() if (part := better_part(row))]
        solve_all(list(again), lambda row: beats(row, rows[row.name]))
    except KeyboardInterrupt:
        interrupted = True
    notes = list(solver.accounts.assumptions)
    if model.free:
        notes.append("each strategy, and the baseline, has its own best decisions and final time")
    notes += [f"with {NO_CONTROL}, {reason}" for reason in baseline.reasons]
    notes += [
        f"{row.name} does worse than {part.name}, whose controls it includes, so it is at best a local optimum"
        for row in rows.values()
        if row.status == "optimal" and (part := better_part(row))
    ]
    baseline, *listed = ranked(baseline, list(rows.values()), tol)
    record = ComparisonRecord(listed, baseline, notes, solver.problem, model.outline(), defaults, solver.options)
    if interrupted:
        done = sum(row.reasons != [NOT_RUN] for row in listed)
        raise SolveError("interrupted", [f"stopped by Ctrl-C after {done} of {len(listed)} strategies"], record)
    return record


@dataclass
class _StrategySolver:
    problem: Problem
    defaults: dict[str, float]
    options: dict[str, Any]

    @cached_property
    def accounts(self) -> Accounts:
        return open_accounts(compile_problem(self.problem))

    def __call__(self, task: _Task) -> Strategy:
        name, controls, start = task
        model = compile_problem(restricted(self.problem, self.defaults, controls))
        guess = None if start is None else SolutionRecord(model, start, model.u_bounds, "optimal")
        row = Strategy(name, controls, "simulated", verdict="simulated")
        if controls or model.free:
            try:
                found = solve_model(model, guess=guess, warm=guess is not None, **self.options)
                row = replace(row, status=found.status, verdict=found.verdict, reasons=list(found.reasons))
                return self._measured(row, found._trajectory)
            except SolveError as error:
                if error.status == "interrupted" and not any("time limit" in reason for reason in error.reasons):
                    raise KeyboardInterrupt from None
                if controls:
                    return Strategy(name, controls, error.status, reasons=list(error.reasons))
        try:
            run = integrate(model)
        except IntegrationError as error:
            return Strategy(name, controls, "failed", reasons=[str(error)])
        broken = [
            f"{limit['constraint']} is broken from {model.moment(limit['first'])}"
            for limit in Limits(model).violations(run)
        ]
        return self._measured(replace(row, reasons=broken), run)

    def _measured(self, row: Strategy, run: Trajectory) -> Strategy:
        t = reported_times(self.accounts.model, run, ())
        t = t[:-1] if self.accounts.model.discrete else t
        rate = self.accounts.burden_rate(run, t)
        burden = None if rate is None else (t, rate)
        totals = {name: total for name, total in self.accounts.totals(run).items() if np.isfinite(total)}
        return replace(row, objective=run.objective, outcomes=totals, _plan=run, _burden=burden)
