"""The forward-backward sweep (Lenhart and Workman, "Optimal Control Applied to Biological Models").

Departures from the book: Anderson's acceleration, a relaxation that shrinks until the cost falls, and a refined mesh.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ocp.indirect.arcs.outcome import to_trajectory
from ocp.indirect.arcs.refinement import refine
from ocp.indirect.passes import DiscretePasses, GaussPasses, Pass
from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import Extremal, from_trajectory
from ocp.pontryagin.scales import Scales, measure
from ocp.pontryagin.structure import Junction, Regime, Roles, Structure

_MAX_SWEEPS = 1500
_MAX_REFINEMENTS = 12
_MEMORY = 8


def obstacle(model: Model) -> str | None:
    """Why a sweep cannot solve this model, if that is plain from the start."""
    reasons = {
        "a free final time or decisions": bool(model.free),
        "a free initial value": not model.has_initial.all(),
        "fixed final values or terminal constraints": model.has_final.any() or bool(len(model.terminal)),
        "integral constraints": bool(len(model.integral)),
        "equality path constraints": model.path.equality.any(),
        "rate limits": np.isfinite(model.max_rate).any(),
    }
    return next((f"a sweep cannot handle {what}" for what, present in reasons.items() if present), None)


def first_guess(c: Conditions) -> Extremal:
    """A simulation under the guessed or default controls, or else under their middle or extreme values."""
    model, (lower, upper) = c.model, c.model.u_bounds
    first = np.clip(
        np.where(np.isnan(model.control_guess[:, 0]), model.u_default, model.control_guess[:, 0]), lower, upper
    )
    bounded = np.isfinite(upper - lower)
    failure = None
    for u in (first, np.where(bounded, lower / 2 + upper / 2, first), np.where(bounded, upper, first)):
        try:
            return from_trajectory(c, integrate(model, u, tolerance=1e-7))
        except IntegrationError as error:
            failure = failure or error
    raise MethodFailure("failed", [str(failure)])


def sweep(c: Conditions, guess: Extremal, tol: float, monitor: Monitor, strict: bool = True) -> Trajectory:
    """Unless `strict`, the result need only serve as a guess: limits are ignored and convergence is not required."""
    model, edges, sweeps = c.model, guess.edges, 0
    if not model.discrete:
        edges = merge_edges(edges, np.linspace(edges[0], edges[-1], 17), model.fixed_edges(edges[-1]))
    corners, error, previous = np.zeros(0), 0.0, guess
    for _ in range(_MAX_REFINEMENTS if strict else 3):
        scales = measure(c, previous)
        passes = DiscretePasses(c, guess.p, edges) if model.discrete else GaussPasses(c, guess.p, edges, scales)
        iteration = _Iteration(c, passes, scales, monitor)
        u = np.clip(previous.controls(passes.t + 0.5 * model.discrete), *model.u_bounds)
        found = iteration.converge(u, tol / 100, _MAX_SWEEPS - sweeps if strict else 60)
        sweeps += iteration.count
        if found is None:
            edges = np.append(spread(edges, np.array([0, 0.5])), edges[-1]) if not model.discrete else edges
            error = np.inf
            continue
        previous = _as_extremal(c, guess, passes, found)
        if strict and found.distance > tol:
            last = to_trajectory(c, previous, corners, sweeps, found.distance)
            raise MethodFailure("failed", [_no_convergence(c, found, sweeps)], last)
        if model.discrete:
            break
        refinement = refine(c, previous, measure(c, previous), tol)
        corners, error, edges = refinement.corners, refinement.error, refinement.edges
        if error <= tol:
            break
    if previous is guess:
        raise MethodFailure("failed", ["the states or costates of a sweep are not finite"])
    result = to_trajectory(c, previous, corners, sweeps, error)
    if strict and (reason := broken_limit(c, result, 1e-6)):
        raise MethodFailure("failed", [reason], result)
    return result


def _no_convergence(c: Conditions, found: _Iterate, sweeps: int) -> str:
    flat = (c.stationarity((), found.result.points)[1] <= 0).mean(axis=0) > 0.5
    if flat.any():
        name = c.model.control_names[int(flat.argmax())]
        return f"a sweep does not settle, because the Hamiltonian is not strictly convex in {name}"
    return f"after {sweeps} sweeps the control still changes by {found.distance:.1e}"


def broken_limit(c: Conditions, result: Trajectory, tolerance: float) -> str | None:
    path = from_trajectory(c, result)
    t = path.edges if c.model.discrete else spread(path.edges, np.linspace(0, 1, 9)).ravel()
    excess = c.row_values(path.points(t)) / measure(c, path).rows
    if excess.max(initial=0) <= tolerance:
        return None
    when, row = np.unravel_index(excess.argmax(), excess.shape)
    return f"a sweep cannot keep {c.limits[row].label}, which binds at {c.model.moment(t[when])}"


def _as_extremal(c: Conditions, guess: Extremal, passes: DiscretePasses | GaussPasses, found: _Iterate) -> Extremal:
    everything, edges = np.ones(c.model.nu, dtype=bool), passes.edges
    roles = Roles(everything, everything, np.zeros(len(c.limits), dtype=bool))
    structure = Structure(roles, (Regime((0,) * c.model.nu),), (Junction(edges[0]), Junction(edges[-1])))
    return replace(
        guess,
        states=found.result.states,
        costates=found.result.costates,
        controls=passes.controls(found.law if found.distance < 1e-6 else found.u),
        multipliers=Piecewise.steps(edges, np.zeros((len(edges) - 1, len(c.limits)))),
        objective=found.result.objective,
        structure=None if c.model.discrete else structure,
    )


@dataclass(frozen=True)
class _Iterate:
    u: Array
    result: Pass
    law: Array  # the controls that minimise H along this pass
    change: Array  # law - u, scaled and flat

    @property
    def distance(self) -> float:
        return float(np.abs(self.change).max(initial=0))


class _Iteration:
    def __init__(self, c: Conditions, passes: DiscretePasses | GaussPasses, scales: Scales, monitor: Monitor) -> None:
        self.c, self.passes, self.scales, self.monitor, self.count = c, passes, scales, monitor, 0
        inside = passes.t + 0.5 * c.model.discrete
        self.periods = {j: np.searchsorted(c.model.hold_edges(j, passes.p[-1]), inside) for j in np.flatnonzero(c.held)}

    def evaluate(self, u: Array) -> _Iterate | None:
        self.monitor.check()
        self.count += 1
        try:
            result = self.passes.run(u)
        except RuntimeError:
            return None
        slope, curvature = self.c.stationarity((), result.points)
        for j, period in self.periods.items():
            for values in (slope, curvature):
                values[:, j] = np.bincount(period, self.passes.weights * values[:, j])[period]
        # Without curvature the minimum is at a bound; the step is limited in case there is none.
        step = np.where(curvature > 0, -slope / curvature, -np.sign(slope) * 1e3 * self.scales.u)
        law = np.clip(u + step, *self.c.model.u_bounds)
        usable = np.isfinite(result.objective) and np.isfinite(law).all()
        return _Iterate(u, result, law, ((law - u) / self.scales.u).ravel()) if usable else None

    def improves(self, new: _Iterate | None, old: _Iterate) -> bool:
        if new is None:
            return False
        # Where the cost cannot tell two controls apart, the control law can.
        noise = 1e-12 * abs(old.result.objective)
        gain = old.result.objective - new.result.objective
        return gain > noise or (gain >= -noise and bool(np.linalg.norm(new.change) < np.linalg.norm(old.change)))

    def converge(self, u: Array, tolerance: float, limit: int) -> _Iterate | None:
        if (first := self.evaluate(u)) is None:
            return None
        history, relaxation = [first], 0.5
        while history[-1].distance > tolerance and self.count < limit and relaxation > 1e-12:
            self.monitor.note(f"sweep {self.count}: the control changes by {history[-1].distance:.1e}")
            trial = self.evaluate(self.extrapolate(history, relaxation))
            if trial is not None and self.improves(trial, history[-1]):
                relaxation = min(1.0, relaxation * 1.2)
                history = [*history[-_MEMORY:], trial]
            elif len(history) > 1:
                history = history[-1:]
            else:
                relaxation /= 3
        return history[-1]

    def extrapolate(self, history: list[_Iterate], relaxation: float) -> Array:
        relaxed = np.array([item.u + relaxation * (item.law - item.u) for item in history])
        if len(history) == 1:
            return relaxed[0]
        changes = np.array([item.change for item in history])
        mix = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-10)[0]
        return np.clip(relaxed[-1] - np.tensordot(mix, np.diff(relaxed, axis=0), 1), *self.c.model.u_bounds)
