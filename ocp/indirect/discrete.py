"""The discrete maximum principle.

    x[k+1] = f(k, x[k], u[k]),    costate[k] = dH[k]/dx,    H[k] = L + costate[k+1] . f + price . q + m[k] . c

Each control is stationary or on a bound, and each multiplier m is complementary to its limit c.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.indirect.arcs.outcome import to_trajectory
from ocp.indirect.roots.newton import NoConvergence, Work, find_root
from ocp.indirect.roots.shared_parts import Assembly, open_stretches
from ocp.indirect.roots.system import Stencil
from ocp.numerics.arrays import evaluate
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions, is_decided_at_end
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import measure


def _step_kernel(c: Conditions) -> Stencil:
    hamiltonian = c.hamiltonian + ca.dot(c.multipliers, c.rows)
    slopes = ca.gradient(hamiltonian, ca.vertcat(c.u, c.z))
    outputs = ca.vertcat(-c.f, c.adjoint(hamiltonian), slopes, -c.rows, -c.integrands)
    variables = ca.vertcat(c.x, c.costates, c.u, c.multipliers, c.prices, c.z)
    return Stencil(variables, ca.vertcat(c.t, c.constants), outputs)


def _last_step_kernel(c: Conditions) -> Stencil:
    """The limits that use no control also hold at the end."""
    total = ca.dot(c.multipliers, c.rows)
    outputs = ca.vertcat(-ca.gradient(total, c.x), ca.gradient(total, c.z), -c.rows)
    return Stencil(ca.vertcat(c.x, c.multipliers, c.z), ca.vertcat(c.t, c.u, c.constants), outputs)


def solve_discrete(c: Conditions, guess: Extremal, monitor: Monitor) -> Trajectory:
    model, scales = c.model, measure(c, guess)
    parts = Assembly(c, guess, scales)
    system, times = parts.system, guess.edges
    steps, (lower, upper) = times[:-1], model.u_bounds
    x = system.variables(guess.states(times), scales.x)
    # One more costate than states: the last is the terminal cost's own, before limits at the end add to it.
    costates = system.variables(guess.costates(np.append(times, times[-1])), scales.costates)
    x_rows, costate_rows = system.equations(x[1:].shape), system.equations(x.shape)
    system.add_linear(x_rows, x[1:], 1.0)
    system.add_linear(costate_rows, costates[:-1], 1.0)
    system.add_linear(costate_rows[-1], costates[-1], -1.0)
    parts.boundaries(np.append(x[0], costates[0]), np.append(x[-1], costates[-1]))

    controls = np.clip(guess.controls(steps + 0.5), lower, upper)
    u, u_rows = system.variables(controls, scales.u, ~c.held), system.equations(controls.shape, ~c.held)
    system.pair(u_rows, u, lower, upper)
    parts.share_held(steps + 0.5, u, u_rows)

    applies = np.ones((len(times), len(c.limits)), dtype=bool)
    applies[-1] = ~c.row_controls.any(axis=1)
    for k in (0, -1):
        applies[k] &= [not is_decided_at_end(c, row, times[k], times[-1]) for row in range(len(c.limits))] or True
    multipliers = system.variables(guess.multipliers(times + 0.5) * applies, scales.cost / scales.rows, applies)
    limit_rows = system.equations(applies.shape, applies)
    system.pair(limit_rows, multipliers, np.where(c.equality, -np.inf, 0), np.inf)
    system.add(
        c.cached("step", lambda: _step_kernel(c)),
        [x[:-1], costates[1:-1], u, multipliers[:-1], parts.prices, parts.z],
        [steps[:, None], parts.constants],
        [x_rows, costate_rows[:-1], u_rows, parts.z_rows, limit_rows[:-1], parts.price_rows],
    )
    system.add(
        c.cached("last step", lambda: _last_step_kernel(c)),
        [x[-1], multipliers[-1], parts.z],
        [times[-1], controls[-1], parts.constants],
        [costate_rows[-1], parts.z_rows, limit_rows[-1]],
    )
    try:
        root = find_root(system, Work(monitor))
    except NoConvergence as failure:
        raise MethodFailure("failed", [str(failure)]) from None
    if root.inconsistency > 1e-8:
        raise MethodFailure("failed", ["the conditions contradict each other"])

    values = root.values
    p = parts.parameters(values)
    running = evaluate(model.running, steps, values[x[:-1]], values[u], p)[0].sum()
    masses = values[multipliers[:-1]]
    masses[-1] += values[multipliers[-1]]
    extremal = Extremal(
        Piecewise.lines(times, values[x]),
        Piecewise.lines(times, values[costates[:-1]]),
        Piecewise.steps(times, values[u]),
        Piecewise.steps(times, masses),
        p,
        values[parts.prices],
        values[parts.terminal],
        float(running + model.terminal_cost(values[x[-1]], p)),
        undetermined=open_stretches(steps, root.undetermined[u]),
    )
    return to_trajectory(c, extremal, np.zeros(0), root.iterations, 0.0)
