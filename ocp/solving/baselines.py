"""What a plan is compared with: leaving the controls at their defaults, and holding each at its best constant."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.solving.sampling import means, own_controls, start_of
from ocp.solving.violations import Limits, Violation
from ocp.transforms.standard import standard_form

_SEARCH_SECONDS = 30
_MOST_COMBINATIONS = 64


@dataclass(frozen=True, eq=False)
class Baseline:
    title: str
    trajectory: Trajectory
    violations: list[Violation]
    # Of one that was solved for
    verdict: str = ""

    def to_dict(self) -> dict[str, Any]:
        found = {"objective": self.trajectory.objective, "violations": self.violations}
        return found | ({"verdict": self.verdict} if self.verdict else {})


def without_control(model: Model, plan: Trajectory) -> Baseline | None:
    """From the plan's initial state, with its decisions and final time. None if the model cannot be simulated so."""
    return rerun(model, plan, model.u_default, no_control_title(model))


def no_control_title(model: Model) -> str:
    if any(phase.fixed for phase in model.phases):
        return "the phases alone"
    return "default control" if model.u_default.any() else "no control"


def best_constant(model: Model, plan: Trajectory) -> Baseline | None:
    """The same problem with each control constant, solved locally. None if no constant that is feasible was found."""
    from ocp.direct import solve_direct

    title, sign, (lower, upper) = "best constant", -1 if model.maximize else 1, model.u_bounds

    def best(runs: list[Baseline | None]) -> Baseline | None:
        feasible = [run for run in runs if run and not run.violations]
        return min(feasible, key=lambda run: sign * run.trajectory.objective, default=None)

    mean = _mean_level(model, plan)
    low, high = np.where(np.isfinite(lower), lower, mean), np.where(np.isfinite(upper), upper, mean)
    levels = np.vstack([mean, np.clip(model.u_default, lower, upper), np.linspace(low, high, 5)])
    if model.levels:
        levels = _on_levels(model, mean)
    runs = [rerun(model, plan, level, title) for level in np.unique(levels, axis=0)]
    start = best(runs) or rerun(model, plan, mean, title)
    if model.features:
        # A constant is no longer just one long hold.
        return (tried := best(runs)) and replace(tried, title="best constant tried")
    longest = min(model.z_bounds[1][-1], 1e6 * plan.end) if model.free_end else plan.end
    form = standard_form(
        replace(model, hold=np.full(model.nu, longest - model.start), max_rate=np.full(model.nu, np.inf))
    )
    guess, monitor = form.lift(start.trajectory) if start else None, Monitor(time_limit=_SEARCH_SECONDS)
    with suppress(MethodFailure, IntegrationError):
        found = form.restore(
            solve_direct(form.model, method="collocation", tol=1e-6, guess=guess, monitor=monitor), False
        )
        if solved := best([rerun(model, found, _mean_level(model, found), title)]):
            return best([solved, *runs])
    tried = best(runs)
    return tried and replace(tried, title="best constant tried")


def rerun(model: Model, like: Trajectory, controls: Piecewise | Array, title: str) -> Baseline | None:
    """Under other controls, with the initial state, decisions and final time of `like`. None if the model fails."""
    try:
        run = integrate(model, controls, p=like.parameters, x0=start_of(model, like), tolerance=1e-9)
    except IntegrationError:
        return None
    return Baseline(title, run, Limits(model).violations(run))


def _on_levels(model: Model, mean: Array) -> Array:
    """Combinations of the controls' levels, with the other controls at `mean`."""
    combinations = list(islice(product(*(one.values for one in model.levels)), _MOST_COMBINATIONS))
    rows = np.tile(mean, (len(combinations), 1))
    rows[:, [one.control for one in model.levels]] = combinations
    return rows


def _mean_level(model: Model, plan: Trajectory) -> Array:
    return np.clip(means(own_controls(model, plan), np.array([plan.start, plan.end]))[0], *model.u_bounds)
