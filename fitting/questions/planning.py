"""From data to a plan: fit, carry the state to the last observation, and optimise from there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from fitting.engine.workers import Workers
from fitting.inputs.table import Data
from fitting.questions.changes import EarlierPlan, changes_since, mean_controls
from fitting.questions.estimation import fit_problem
from fitting.questions.parts import FittedPast, can_be_planned
from fitting.questions.record import FitRecord
from fitting.questions.settings import Settings
from fitting.questions.today import Today, scenarios_of, today_of
from ocp.api.futures import solve_for_scenarios
from ocp.api.solution import Solution
from ocp.errors import InputError, ModelError, SolveError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.declarations import as_number
from ocp.model.model import Model
from ocp.model.problem import Problem

# Draws that the solve does not see, for the chance of breaking a limit: its standard error is then at most 2.3 points.
FRESH_DRAWS = 500
_MOST_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class PlanRecord:
    fit: FitRecord
    past: FittedPast
    today: Today
    solution: Solution
    warnings: list[str]
    changes: Mapping[str, Any] | None

    @property
    def initial_state(self) -> dict[str, float]:
        model = compile_problem(self.today.future)
        return dict(zip(model.state_names, model.x0.tolist(), strict=True))


class UnsolvedPlan(SolveError):
    """The solve failed. `fit` keeps the fit that came before it."""

    fit: FitRecord


def plan_from_data(
    problem: Problem,
    data: Data,
    horizon: float | None,
    draws: int,
    settings: Settings,
    earlier: EarlierPlan | None,
    **solving: Any,
) -> PlanRecord:
    model, warnings = compile_problem(problem), []
    _check(model, horizon, draws, settings)
    names = (model.state_names, model.control_names)
    if earlier and (earlier.solution._model.state_names, earlier.solution._model.control_names) != names:
        warnings.append(f"the plan of {earlier.label} has other states or controls, so it was not used")
        earlier = None
    fit = fit_problem(
        problem, data, replace(settings, draws=draws + FRESH_DRAWS), True, earlier.values if earlier else None
    )
    past = fit._past
    assert past is not None
    if past.last <= model.start:
        raise InputError("the last observation is at the model's start, so there is no past to fit; use `ocp solve`")
    if earlier and (moved := earlier.moved_start(past)):
        warnings.append(moved)
        earlier = None
    today = today_of(fit, past, past.last + (horizon or past.usual_horizon or 0))
    scenarios = scenarios_of(fit, past, today, Workers(settings.workers, settings.scheduler, settings.progress))
    if failed := len(fit.draws) - len(scenarios):
        warnings.append(f"{failed} of {len(fit.draws)} draws could not be followed to the last observation")
    overlapping = earlier and earlier.start <= past.last < earlier.solution.final_time
    try:
        solution = solve_for_scenarios(
            today.future,
            scenarios[:draws],
            scenarios[draws:],
            least_excess=True,
            centred=True,
            guess=earlier.solution if earlier and overlapping else None,
            workers=settings.workers,
            scheduler=settings.scheduler,
            progress=settings.progress,
            **solving,
        )
    except SolveError as error:
        unsolved = UnsolvedPlan(error.status, error.reasons, error.solution)
        unsolved.fit = fit
        raise unsolved from None
    if earlier:
        warnings += _unrecorded(earlier, past, model)
    changes = changes_since(earlier, fit, past, solution) if earlier else None
    return PlanRecord(fit, past, today, solution, warnings, changes)


def _check(model: Model, horizon: float | None, draws: int, settings: Settings) -> None:
    """Before the fit, so that a mistake costs no waiting."""
    if not can_be_planned(model):
        raise ModelError("a plan needs an [objective], and a control or a decision; `ocp fit` only fits", model.name)
    if horizon is not None and not 0 < (as_number(horizon) or 0) < math.inf:
        raise InputError(f"--horizon {horizon}: expected a length of time above zero")
    if horizon is not None and model.discrete and horizon % 1:
        raise InputError(f"--horizon {horizon}: a discrete-time model needs a whole number of steps")
    if not (isinstance(draws, Integral) and 0 <= int(draws) <= _MOST_DRAWS):
        raise InputError(f"--draws {draws}: expected a whole number from 0 to {_MOST_DRAWS:,}")
    if settings.holdout:
        raise InputError("--holdout goes with `ocp fit`; to plan from an earlier day, use --to")


def _unrecorded(earlier: EarlierPlan, past: FittedPast, model: Model) -> list[str]:
    """Advice is not taken to have been followed unless the data say so."""
    end = min(past.last, earlier.solution.final_time)
    if end < earlier.start:
        return [f"these data end before the start of the plan of {earlier.label}"]
    advised = mean_controls(earlier.solution, earlier.start, end) if end > earlier.start else {}
    return [
        f"the plan of {earlier.label} set {name} to {value:.3g} on average until now, but the data have no column "
        f"{name}, so it was taken to be {default:g}; add that column to say what was done"
        for (name, value), default in zip(advised.items(), model.u_default, strict=False)
        if name not in past.controls and not math.isclose(value, default, rel_tol=1e-3, abs_tol=1e-6)
    ]
