"""How small is negligible, and the integrals of costs and constraints to that accuracy."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.failure import IntegrationError, failure
from ocp.model.simulation.stepping import Rule
from ocp.numerics.arrays import Array, column, evaluate, finite
from ocp.numerics.piecewise import Piecewise, gauss


def negligible(model: Model, controls: Piecewise, rest: Array, p: Array, x0: Array) -> Array:
    """For each state a size below which relative accuracy is given up: small, as an epidemic may regrow from little.

    `rest` holds typical values of what follows the controls in u.
    """
    span = p[-1] - model.start
    times = model.start + span * np.linspace(0.01, 0.99, 40)
    # What flows only in a pulse would be missed, or far too small.
    times = np.append(times, (marks := model.time_marks(p))[:: 1 + len(marks) // 40])
    sizes = np.abs(x0)
    # Away from the initial state, a rate that vanishes there does not pass its rounding error off as a size.
    shares = 1 - 0.3 * (np.outer(np.arange(len(times)), np.sqrt(np.arange(model.nx) + 0.5)) % 1)
    # Likewise away from controls that just balance an inflow.
    given = controls(times) * (1 - 0.3 * (np.outer(np.arange(len(times)), np.sqrt(np.arange(model.nu) + 0.7)) % 1))
    # A state that starts at zero takes its size from what flows into it, perhaps through several others.
    for _ in range(min(model.nx, 10)):
        if sizes.all():
            break
        x, u = shares * np.where(x0 == 0, sizes, x0), np.hstack([given, np.tile(rest, (len(times), 1))])
        if model.delays:
            u[:, -len(model.delays.names) :] = np.hstack([x, u])[:, model.delays.sources]
        rates = np.abs(evaluate(model.dynamics, times, x, u, p)[0])
        sizes = np.where(sizes > 0, sizes, 1e-2 * span * np.nan_to_num(rates, posinf=0).max(0))
    return 1e-4 * np.where(sizes > 0, sizes, 1e-6 * (sizes[sizes > 0].min() if sizes.any() else 1.0))


class Quadrature:
    """Adds up the running cost and the integrands of constraints, piece by piece."""

    def __init__(self, model: Model, p: Array, tolerance: float, control_sizes: Array) -> None:
        self._model, self._p, self._tolerance, self._control_sizes = model, p, tolerance, control_sizes
        t, x, u, _ = model.dynamics.sx_in()
        integrands = column(function(t, x, u, p) for function in (model.running, model.integral.function))
        self._integrands = ca.Function("integrands", [t, x, u], [integrands])
        self.totals, self._sizes = np.zeros(integrands.numel()), np.zeros(integrands.numel())

    def expect(self, marks: Array, x: Array, u: Array) -> None:
        """Judge errors against the pulses that are to come, whose first traces are mere rounding."""
        values = finite(evaluate(self._integrands, marks, x[None], u)[0])
        self._sizes += 1e-4 * np.diff(marks) @ np.minimum(np.abs(values[:-1]), np.abs(values[1:]))

    def add_if_easy(self, rule: Rule, x: Array, controls: Piecewise) -> bool:
        """From the states at the rule's nodes, if those show the integrands to be smooth."""
        left, right = controls.edges
        values = evaluate(self._integrands, left + (right - left) * rule.inner, x, controls.on(rule.nodes)[0])[0]
        coefficients = (right - left) * (rule.fit @ values)
        size = np.abs(coefficients[0])
        return (
            self._add(coefficients[0], 10 * np.abs(coefficients[-2:]).sum(axis=0), size)
            if np.isfinite(coefficients).all()
            else False
        )

    def add(self, states: Piecewise, controls: Piecewise, sizes: Array, smooth: bool, anyway: bool) -> bool:
        """Unless two Gauss rules disagree. Raises if an integrand is undefined along `smooth` states."""
        (fine, fine_weights), (coarse, coarse_weights) = gauss(20), gauss(13)
        nodes, (left, right) = np.concatenate([fine, fine, coarse]), controls.edges
        length, x = right - left, states.on(nodes)[0]
        # A state that is negative by rounding alone must not break a root or a power.
        x = np.where(np.abs(x) < self._tolerance * sizes, np.abs(x), x)
        # What errors in the states and rounding in the controls do to an integral cannot be refined away.
        u, again = controls.on(nodes)[0], slice(len(fine), 2 * len(fine))
        x[again] += self._tolerance * sizes
        u[again, : self._model.nu] += 1e-13 * self._control_sizes
        u[again, self._model.nu :] += self._tolerance * np.abs(u[:, self._model.nu :]).max(axis=0)
        values = length * evaluate(self._integrands, left + length * nodes, x, u)[0]
        exact, shifted, rough = values[: len(fine)], values[again], values[2 * len(fine) :]
        if smooth and not np.isfinite(exact).all():
            raise self._undefined(states, controls)
        noise = fine_weights @ np.fmax(np.abs(shifted - exact), 0)
        error = np.abs(fine_weights @ exact - coarse_weights @ rough) - noise
        return self._add(fine_weights @ exact, np.zeros(1) if anyway else error, fine_weights @ np.abs(exact))

    def _add(self, area: Array, error: Array, size: Array) -> bool:
        if (error > 100 * self._tolerance * (self._sizes + size)).any():
            return False
        self.totals, self._sizes = self.totals + area, self._sizes + size
        return True

    def _undefined(self, states: Piecewise, controls: Piecewise) -> IntegrationError:
        left, right = controls.edges
        times = left + (right - left) * np.sort(np.append(gauss(20)[0], np.linspace(0, 1, 201)))
        x, u = states(times), controls(times)
        k = int(np.isfinite(evaluate(self._integrands, times, x, u)[0]).all(axis=1).argmin())
        return failure(self._model, times[k], x[k], u[k], self._p)
