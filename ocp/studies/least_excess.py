"""The plan that exceeds the limits as little as it can, when they cannot all be kept."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ocp.errors import SolveError
from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.solving.record import SolutionRecord
from ocp.solving.run import solve_model
from ocp.solving.sampling import own_controls, start_of
from ocp.solving.switches import switches
from ocp.solving.violations import Limits, along
from ocp.transforms.elastic import Elastic

CANNOT_BE_KEPT = "the limits cannot all be kept, so this plan exceeds them as little as it can"
# Exceeding a limit by its whole size for one period costs this many times the range of the objective.
_PRICE = 20
# Where no control is held, the horizon has this many periods.
_PERIODS = 26
_ROUNDING, _FINE = 1e-8, 1e-8


def as_guess(model: Model, run: Trajectory) -> SolutionRecord:
    return SolutionRecord(model, run, model.u_bounds, "simulated")


def solve_or_exceed_least(model: Model, guess: SolutionRecord | None = None, **options: Any) -> SolutionRecord:
    """The ordinary optimum; or if none is found, the plan of least excess."""
    try:
        return solve_model(model, guess=guess, **options)
    except SolveError as error:
        if error.status == "interrupted":
            raise
        try:
            last = error.solution._trajectory if error.solution else integrate(model)
            trial = integrate(model, own_controls(model, last), p=last.parameters, x0=start_of(model, last))
        except IntegrationError:
            raise error from None
    return solve_with_least_excess(model, trial, **options)


def solve_with_least_excess(model: Model, trial: Trajectory, **options: Any) -> SolutionRecord:
    """`trial` is a simulation of some plan. The limits that it breaks are eased, so a solution is sure to exist.

    The result is an ordinary optimum if it lists no violations. Either way, its verdict is on the eased problem.
    """
    if not (sizes := Limits(model, _ROUNDING).sizes_of_broken(trial)):
        return solve_model(model, guess=as_guess(model, trial), warm=True, **options)
    period = model.hold.max(initial=0) or (model.end - model.start) / _PERIODS
    period = max(1, round(period)) if model.discrete else period
    elastic = Elastic(model, sizes, _PRICE * _range_of_objective(model, trial), period)
    if options.get("method", "auto") == "auto":
        # The high price magnifies each mesh's error in the limits beyond what two methods may differ by.
        options["method"] = "collocation"
    eased = solve_model(elastic.model, guess=as_guess(model, trial), warm=True, **options)
    if eased.verdict == "unverified":
        eased = _on_finer_mesh(eased, elastic.model, options)
    plan = elastic.restore(eased._trajectory)
    run = integrate(model, own_controls(model, plan), p=plan.parameters, x0=start_of(model, plan))
    run = replace(run, junctions=plan.junctions)
    return replace(
        eased,
        _model=model,
        reasons=[reason.replace("only collocation was asked for", "the limits were eased") for reason in eased.reasons],
        _trajectory=run,
        _control_bounds=model.u_bounds,
        switches=switches(model, run),
        local_optima=(),
        _alternatives=(),
        _candidates={},
        _solved=None,
        _violations=Limits(model).violations(run),
    )


def _on_finer_mesh(solution: SolutionRecord, model: Model, options: dict[str, Any]) -> SolutionRecord:
    """Elsewhere it is the indirect solution that supplies the last digits."""
    finer: dict[str, Any] = options | {"tol": min(options.get("tol", _FINE), _FINE)}
    try:
        return solve_model(model, guess=solution, warm=True, **finer)
    except SolveError as error:
        if error.status == "interrupted":
            raise
        return solution


def _range_of_objective(model: Model, trial: Trajectory) -> float:
    """Its size under the trial, plus what moving the controls to their bounds adds at once."""
    t = np.linspace(trial.start, trial.end, 50)
    sizes = [abs(trial.objective)]
    for bound in model.u_bounds:
        u = trial.controls(t)
        u[:, : model.nu] = np.where(np.isfinite(bound), bound, u[:, : model.nu])
        running = along(model.running, replace(trial, controls=Piecewise.lines(t, u)), t)[0]
        sizes.append(float(np.nan_to_num(np.abs(running), posinf=0).mean()) * (trial.end - trial.start))
    return max(sizes) or 1.0
