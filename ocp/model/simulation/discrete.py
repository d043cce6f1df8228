"""Step through a model in discrete time."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.events import Jumps, ending_in
from ocp.model.simulation.failure import failure, no_root
from ocp.model.simulation.history import Past
from ocp.model.simulation.roots import Roots
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.piecewise import Piecewise


def step_through(
    model: Model, controls: Piecewise, p: Array, x0: Array, end: float, restarts: Piecewise | None
) -> tuple[Piecewise, Piecewise, Array]:
    """The states, u, and the sums of the running cost and of the constraints' terms."""
    times = model.start + np.arange(round(end - model.start) + 1)
    u, jumps = controls(times[:-1] + 0.5), Jumps(model, p)
    if model.jumps or model.algebraic or model.delays:
        x, u, later = _one_by_one(model, times, u, p, x0, restarts, jumps)
        controls = Piecewise.steps(times, u) if u.shape[1] > model.nu else controls
    else:
        later = _all_at_once(model, times, u, p, x0, restarts)
        x = np.vstack([x0, later[:-1]])
    terms = np.hstack([evaluate(f, times[:-1], x, u, p)[0] for f in (model.running, model.integral.function)])
    if not (sound := np.isfinite(np.hstack([later, terms])).all(axis=1)).all():
        k = int(sound.argmin())
        raise failure(model, times[k], x[k], u[k], p)
    states, last, totals = Piecewise.through(times, [0, 1], np.stack([x, later], axis=1)), later[-1], terms.sum(axis=0)
    if (after := jumps.after(times[-1], last)) is not last:
        states = ending_in(states, after)
    totals[0] += jumps.cost
    return states, controls, totals


def _all_at_once(model: Model, times: Array, u: Array, p: Array, x0: Array, restarts: Piecewise | None) -> Array:
    if restarts is not None:
        return evaluate(model.dynamics, times[:-1], restarts(times[:-1]), u, p)[0]
    t, x, v, _ = model.symbols()
    step = ca.Function("step", [x, t, v], [model.dynamics(t, x, v, p)])
    return step.mapaccum(len(u))(x0, times[None, :-1], u.T).full().T


def _one_by_one(
    model: Model, times: Array, controls: Array, p: Array, x0: Array, restarts: Piecewise | None, jumps: Jumps
) -> tuple[Array, Array, Array]:
    """For each step: the states after any jump, u, and the next states."""
    x, later = np.zeros((2, len(controls), model.nx))
    u = np.pad(controls, ((0, 0), (0, len(model.argument_names) - model.nu)))
    past, roots = Past(model, p, x0, 0) if model.delays else None, Roots(model) if model.algebraic else None
    z = model.algebraic.guess if model.algebraic else np.zeros(0)
    for k, t in enumerate(times[:-1]):
        x[k] = jumps.after(t, later[k - 1] if k else x0)
        now = x[k] if restarts is None else restarts(t)[0]
        u[k, model.nu : model.nu + len(z)] = z
        if past:
            past.propose(t + 1, np.append(now, u[k])[None])
            u[k, model.nu + len(z) :] = past.values(np.array([t]), within=0.5)[0]
        if roots:
            if (root := roots.find(t, now, u[k], p)) is None:
                raise no_root(model, t)
            u[k, roots.places] = z = root
        if past:
            past.propose(t + 1, np.append(now, u[k])[None])
            past.accept()
        later[k] = evaluate(model.dynamics, t, now[None], u[k][None], p[None])[0][0]
        if not np.isfinite(later[k]).all():
            raise failure(model, t, now, u[k], p)
    return x, u, later
