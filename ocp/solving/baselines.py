"""What a plan is compared with: leaving the controls at their defaults, and holding each at its best constant."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate_with_totals
from ocp.numerics.arrays import Array, quiet
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import gauss, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.scales import measure
from ocp.transforms.standard import standard_form
from ocp.verify.reintegration import constraint_excesses

# A constraint counts as broken beyond this share of its size.
_SLACK = 1e-4
_SEARCH_SECONDS = 30


@dataclass(frozen=True, eq=False)
class Baseline:
    title: str
    trajectory: Trajectory
    # The constraint that it breaks by most, if any
    breaks: str = ""


def without_control(model: Model, plan: Trajectory) -> Baseline | None:
    """From the plan's initial state, with its decisions and final time. None if the model cannot be simulated so."""
    title = "default control" if model.u_default.any() else "no control"
    return _held_at(model, plan, model.u_default, title)


def best_constant(model: Model, plan: Trajectory) -> Baseline | None:
    """The same problem with each control constant, solved locally. None if no constant that is feasible was found."""
    from ocp.direct import solve_direct

    title, sign, (lower, upper) = "best constant", -1 if model.maximize else 1, model.u_bounds

    def best(runs: list[Baseline | None]) -> Baseline | None:
        feasible = [run for run in runs if run and not run.breaks]
        return min(feasible, key=lambda run: sign * run.trajectory.objective, default=None)

    mean = np.clip(mean_controls(plan, np.array([plan.start, plan.end]))[0], lower, upper)
    low, high = np.where(np.isfinite(lower), lower, mean), np.where(np.isfinite(upper), upper, mean)
    levels = np.vstack([mean, np.clip(model.u_default, lower, upper), np.linspace(low, high, 5)])
    runs = [_held_at(model, plan, level, title) for level in np.unique(levels, axis=0)]
    start = best(runs) or _held_at(model, plan, mean, title)
    longest = min(model.z_bounds[1][-1], 1e6 * plan.end) if model.free_end else plan.end
    form = standard_form(
        replace(model, hold=np.full(model.nu, longest - model.start), max_rate=np.full(model.nu, np.inf))
    )
    guess, monitor = form.lift(start.trajectory) if start else None, Monitor(time_limit=_SEARCH_SECONDS)
    with suppress(MethodFailure, IntegrationError):
        found = form.restore(
            solve_direct(form.model, method="collocation", tol=1e-6, guess=guess, monitor=monitor), False
        )
        level = np.clip(mean_controls(found, np.array([found.start, found.end]))[0], lower, upper)
        if solved := best([_held_at(model, found, level, title)]):
            return best([solved, *runs])
    tried = best(runs)
    return tried and replace(tried, title="best constant tried")


def mean_controls(plan: Trajectory, edges: Array) -> Array:
    """The mean of each control between neighbouring times."""
    return np.diff(plan.controls.integral()(edges), axis=0) / np.diff(edges)[:, None]


def _held_at(model: Model, like: Trajectory, level: Array, title: str) -> Baseline | None:
    given = model.initial(like.parameters).full().ravel()
    x0 = np.where(model.has_initial, given, like.states(like.start)[0])
    try:
        run, totals = integrate_with_totals(model, level, p=like.parameters, x0=x0, tolerance=1e-9)
    except IntegrationError:
        return None
    edges, c = run.states.edges, conditions_of(model)
    t = edges if model.discrete else spread(edges, gauss(30)[0]).ravel()
    with quiet():
        excesses = constraint_excesses(c, run, totals, t, measure(c, from_trajectory(c, run)))
    worst, what = max(excesses, default=(0, ""))
    return Baseline(title, run, "" if worst <= _SLACK else what)
