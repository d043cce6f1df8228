"""Run a model without optimising it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ocp.analysis.balance import population_warnings
from ocp.api.solution import Solution, exporting_last_iterate
from ocp.errors import InputError, ModelError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.model import Model
from ocp.model.problem import Problem
from ocp.model.simulation.integration import integrate
from ocp.solving.record import SolutionRecord
from ocp.solving.switches import switches


def simulate(
    problem: Problem,
    *,
    plan: Any = None,
    optimum: bool = True,
    replan: float | None = None,
    truth: Mapping[str, Any] | None = None,
    parameters: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Solution:
    """Integrate with each control at its default; `problem.with_values(u=0.3)` holds one at another value.

    Decisions, a free final time and free initial values are taken at their guesses. The result's `reasons` warn of
    a population that can go negative or is not conserved, and its `violations` list the limits that it breaks.

    `plan` is followed in place of the defaults: a Solution, a DataFrame with a time or date column and a column for
    each control, or the path of either. It is compared with the optimum, unless `optimum` is false. With `replan`, a
    plan is solved again at that interval, from the state of a world that has the values in `truth`.

    `parameters` is a fit, or the path of one, whose estimates are used. A `plan` is then also tried in draws from it,
    on `workers` processes or the Dask cluster at `scheduler`; see `risk`.
    """
    if plan is not None and replan is not None:
        raise InputError("give either a plan to follow or an interval for replanning, not both")
    if truth and replan is None:
        raise InputError("the truth applies only to replanning; to change a value otherwise, use --set")
    if parameters is not None:
        from ocp.studies.scenarios.fits import read_fit

        parameters = read_fit(parameters)
        problem = parameters.apply(problem)
    model = compile_problem(problem)
    if faults := [
        f"states.{name}: a simulation needs an initial value, or a guess"
        for name, known, guess in zip(model.state_names, model.has_initial, model.state_guess[:, 0], strict=True)
        if not known and guess != guess
    ]:
        raise ModelError(faults)
    if replan is not None:
        from ocp.studies.plans.replanning import simulate_replanning

        with exporting_last_iterate():
            record = simulate_replanning(problem, replan, truth or {}, progress)
    elif plan is not None:
        from ocp.studies.plans.scoring import score_plan
        from ocp.studies.scenarios.driver import with_risk

        record = score_plan(model, plan, optimum, progress)
        if parameters is not None:
            record = with_risk(record, problem, parameters.fresh_draws(problem), workers, scheduler, progress)
    else:
        # A control stays at its default, unless a phase sets it.
        moved = np.isin(np.arange(model.nu), [j for phase in model.phases for j in phase.fixed])
        lower, upper = (np.where(moved, bound, model.u_default) for bound in model.u_bounds)
        run = integrate(model)
        record = SolutionRecord(
            model, run, (lower, upper), "simulated", switches=switches(model, run) if moved.any() else {}
        )
    warnings = population_warnings(cast(Model, record._model), record._trajectory)
    return Solution._of(replace(record, reasons=record.reasons + warnings))
