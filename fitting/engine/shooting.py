"""Multiple shooting: a way to good starting values when a simulation from the first guess fails or strays.

The NLP vector is (unknowns, z at edge 0, z at edge 1, ...), each entry scaled. The states start on the data and need
only join up at the end, so a poor guess spoils one step and not the whole horizon (Bock's method).
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from fitting.engine.dynamics import ModelPredictor
from fitting.engine.noise import root_mean_square
from fitting.engine.objective import Objective, minimize
from ocp.numerics.arrays import Array, evaluate, pattern, vector

_STEPS = 100
_MOST_VARIABLES = 30_000


def shoot(objective: Objective) -> Array | None:
    """Estimate the unknowns by least squares, with each series scaled to one. None if this does not apply."""
    predictor = objective.predictor
    if not isinstance(predictor, ModelPredictor):
        return None
    scheme, size, series = predictor.steps.plain, predictor.size, predictor.schedule.series
    levels = range(max(predictor.finest, 1))
    mesh = predictor.mesh(next((level for level in levels if len(predictor.mesh(level)) > _STEPS), levels[-1]))
    if len(mesh) * scheme.step.nnz_in(0) > _MOST_VARIABLES:
        return None
    guess = _states_on_data(objective, predictor, mesh)
    sizes = np.abs(guess).max(axis=0)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    scaled, scaled_states = ca.MX.sym("unknowns", size), ca.MX.sym("z", len(sizes), len(mesh))
    unknowns, states = scaled * objective.typical, ca.mtimes(ca.diag(sizes), scaled_states)
    later = scheme.step.map(len(mesh) - 1)(states[:, :-1], np.array([mesh[:-1], np.diff(mesh)]), unknowns)
    gaps = ca.mtimes(ca.diag(1 / sizes), ca.horzcat(scheme.initial(unknowns), later) - states)
    weights = {each: 1 / (root_mean_square(objective.observed[series == each]) or 1) for each in np.unique(series)}
    residuals = (predictor.read(scheme, mesh, states, unknowns) - objective.observed) * np.array(
        [weights[s] for s in series]
    )
    open_ended = np.full(guess.size, np.inf)
    solution, _ = minimize(
        {"x": ca.vertcat(scaled, ca.vec(scaled_states)), "f": ca.sumsqr(residuals), "g": ca.vec(gaps)},
        {"max_iter": 150, "tol": 1e-7},
        x0=np.append(objective.guess / objective.typical, guess / sizes),
        lbx=np.append(objective.lower / objective.typical, -open_ended),
        ubx=np.append(objective.upper / objective.typical, open_ended),
        lbg=0,
        ubg=0,
    )
    values = np.clip(solution[:size] * objective.typical, objective.lower, objective.upper)
    return values if np.isfinite(values).all() else None


def _states_on_data(objective: Objective, predictor: ModelPredictor, mesh: Array) -> Array:
    """Simulate, but after each step put back on the data every state that a series measures by itself."""
    scheme, schedule, guess = predictor.steps.plain, predictor.schedule, objective.guess
    state = np.nan_to_num(vector(scheme.initial(guess)))
    z = ca.SX.sym("z", len(state))
    readout = scheme.readout(mesh[0], z, guess)
    slopes = ca.Function("slopes", [z], [ca.jacobian(readout, z)])(state).full()
    offsets = vector(scheme.readout(mesh[0], state, guess))
    measured = {}
    for series, uses in enumerate(pattern(readout, z)):
        rows = np.flatnonzero(schedule.series == series)
        index = int(np.argmax(uses))
        if len(rows) and uses.sum() == 1 and 0 < abs(slopes[series, index]) < np.inf:
            values = objective.observed[rows]
            changes = np.cumsum(values) if schedule.periods[rows].any() else values - offsets[series]
            measured[index] = state[index] + np.interp(mesh, schedule.times[rows], changes) / slopes[series, index]
    states = [state]
    limit = 1e3 * max(np.abs(state).max(), np.abs(objective.observed).max())
    for edge in range(1, len(mesh)):
        state = evaluate(scheme.step, states[-1][None], [mesh[edge - 1], mesh[edge] - mesh[edge - 1]], guess[None])[0][
            0
        ]
        state = np.where(np.abs(state) < limit, state, states[-1])
        for index, values in measured.items():
            state[index] = values[edge]
        states.append(state)
    return np.array(states)
