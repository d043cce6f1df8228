"""Integrate a model under given controls."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.errors import OcpError
from ocp.model.model import Model
from ocp.model.simulation.stepping import NODES, Stepper
from ocp.numerics.arrays import Array, column, evaluate, quiet, vector
from ocp.numerics.piecewise import Piecewise, basis, gauss, merge_edges
from ocp.numerics.trajectory import Trajectory

_DEGREE = len(NODES) - 1
_TO_COEFFICIENTS = np.linalg.inv(basis(NODES, _DEGREE))
_MAX_PIECES = 20_000


class IntegrationError(OcpError):
    """The model cannot be followed beyond `time`."""

    def __init__(self, message: str, time: float = np.nan) -> None:
        super().__init__(message)
        self.time = time


def integrate(
    model: Model,
    controls: Piecewise | Array | None = None,
    *,
    p: Array | None = None,
    x0: Array | None = None,
    tolerance: float = 1e-10,
    patient: bool = True,
) -> Trajectory:
    """Simulate from `start` to p[-1] under controls that are piecewise, constant, or by default the model's own.

    Unless `patient`, the time of a failure is not sought, which may take far longer than a whole simulation.
    """
    return integrate_with_totals(model, controls, p=p, x0=x0, tolerance=tolerance, patient=patient)[0]


def integrate_with_totals(
    model: Model,
    controls: Piecewise | Array | None = None,
    *,
    p: Array | None = None,
    x0: Array | None = None,
    tolerance: float = 1e-10,
    patient: bool = True,
    restarts: Piecewise | None = None,
    vanishing: Array | bool = False,
) -> tuple[Trajectory, Array]:
    """As `integrate`, also giving the integrals of the integral constraints.

    With `restarts`, the integration starts afresh from those states at each of their edges. The `vanishing` states
    keep their relative accuracy however small they get.
    """
    p = model.p if p is None else p
    if x0 is None:
        x0 = model.x0 if p is model.p else np.where(model.has_initial, vector(model.initial(p)), model.x0)
    if not isinstance(controls, Piecewise):
        controls = Piecewise.steps([model.start, p[-1]], [model.u_default if controls is None else controls])
    with quiet():
        if model.discrete:
            states, totals = _step(model, controls, p, x0, restarts)
        else:
            states, totals = _Flow(model, controls, p, x0, tolerance, patient).follow(x0, restarts, vanishing)
    objective = totals[0] + float(model.terminal_cost(states(p[-1])[0], p))
    return Trajectory(states, controls, p, float(objective)), totals[1:]


def _failure(model: Model, t: float, x: Array, u: Array, p: Array) -> IntegrationError:
    """Name the equation that is to blame, judging by the last point reached."""
    rates, cost = vector(model.dynamics(t, x, u, p)), float(model.running(t, x, u, p))
    worst = int(np.argmax(np.where(np.isfinite(rates), np.abs(rates) / (np.abs(x) + 1e-300), np.inf)))
    name = model.state_names[worst]
    if not np.isfinite(rates[worst]):
        cause = f"the equation of {name} gives {rates[worst]}"
    elif not np.isfinite(cost):
        cause = f"the running cost is {cost}"
    else:
        cause = f"{name} = {x[worst]:.3g} grows without bound or leaves the domain of an expression"
    hint = "look for a division by zero, or a log, root or power of a negative number"
    return IntegrationError(f"the simulation fails at {model.moment(t)}: {cause}; {hint}", t)


def _step(
    model: Model, controls: Piecewise, p: Array, x0: Array, restarts: Piecewise | None
) -> tuple[Piecewise, Array]:
    times = model.start + np.arange(round(p[-1] - model.start) + 1)
    u = controls(times[:-1] + 0.5)
    if restarts is None:
        t, x, v, _ = model.symbols()
        step = ca.Function("step", [x, t, v], [model.dynamics(t, x, v, p)])
        later = step.mapaccum(len(u))(x0, times[None, :-1], u.T).full().T
    else:
        later = evaluate(model.dynamics, times[:-1], restarts(times[:-1]), u, p)[0]
    states = np.vstack([x0, later])
    terms = np.hstack([evaluate(f, times[:-1], states[:-1], u, p)[0] for f in (model.running, model.integral.function)])
    if not (sound := np.isfinite(np.hstack([later, terms])).all(axis=1)).all():
        k = int(sound.argmin())
        raise _failure(model, times[k], states[k], u[k], p)
    return Piecewise.lines(times, states), terms.sum(axis=0)


class _Flow:
    """Integrates one piece at a time in local time [0, 1], halving pieces until a polynomial follows the states."""

    def __init__(self, model: Model, controls: Piecewise, p: Array, x0: Array, tolerance: float, patient: bool) -> None:
        self.model, self.controls, self.p, self.tolerance = model, controls, p, tolerance
        self.floor = _negligible(model, controls, p, x0)
        self.shortest_failure = 1e-4 * (p[-1] - model.start) if patient else np.inf
        self.control_noise = 1e-13 * controls.magnitude()
        self.stepper = Stepper(model, controls.degree, p, tolerance, patient)
        t, x, u, _ = model.dynamics.sx_in()
        integrands = column(function(t, x, u, p) for function in (model.running, model.integral.function))
        self.integrands = ca.Function("integrands", [t, x, u], [integrands])

    def follow(self, x: Array, restarts: Piecewise | None, vanishing: Array | bool) -> tuple[Piecewise, Array]:
        start, end = self.model.start, self.p[-1]
        edges = merge_edges(
            [start, end], self.controls.edges, self.model.breakpoints, restarts.edges if restarts else []
        )
        edges = edges[(edges >= start) & (edges <= end)]
        done = [start]
        pieces: list[Array] = []
        totals = np.zeros(self.integrands.nnz_out(0))
        sizes, total_sizes = np.maximum(self.floor, np.abs(x)), totals.copy()
        for edge in edges[1:]:
            if restarts is not None:
                x = restarts(done[-1])[0]
            targets = [edge]
            while targets:
                left, length = done[-1], targets[-1] - done[-1]
                units = np.where(vanishing & (x > 0), np.minimum(self.floor, 1e-4 * x + 1e-250), self.floor)
                controls = self._controls_on(left, targets[-1])
                values = self.stepper.states(controls, x, units)
                shortest = length < 1e-7 * (end - start) or len(pieces) > _MAX_PIECES
                if values is None and length < self.shortest_failure:
                    raise _failure(self.model, left, x, self.controls(left)[0], self.p)
                if values is not None:
                    coefficients = _TO_COEFFICIENTS @ values
                    seen = np.maximum(sizes, np.abs(values).max(0))
                    area, area_error, area_size = self._quadrature(controls, coefficients, seen)
                    allowed = 100 * self.tolerance
                    smooth = (np.abs(coefficients[-2:]).sum(0) <= allowed * seen).all()
                    smooth &= not (vanishing & (x > 1e-240) & (values[-1] < units)).any()
                    if smooth and not np.isfinite(area).all():
                        raise self._undefined_cost(left, length, coefficients)
                    if shortest or (smooth and not (area_error > allowed * (total_sizes + area_size)).any()):
                        x, sizes, totals, total_sizes = values[-1], seen, totals + area, total_sizes + area_size
                        pieces.append(coefficients)
                        done.append(targets.pop())
                        continue
                targets.append(left + length / 2)
        return Piecewise(np.array(done), np.array(pieces)), totals

    def _undefined_cost(self, left: float, length: float, coefficients: Array) -> IntegrationError:
        nodes = np.sort(np.append(gauss(20)[0], np.linspace(0, 1, 201)))
        times, x = left + length * nodes, basis(nodes, _DEGREE) @ coefficients
        k = int(np.isfinite(evaluate(self.integrands, times, x, self.controls(times))[0]).all(axis=1).argmin())
        return _failure(self.model, times[k], x[k], self.controls(times[k])[0], self.p)

    def _controls_on(self, left: float, right: float) -> Piecewise:
        """The controls on a piece, which lies within one of their intervals."""
        edges = self.controls.edges
        k = min(int(edges.searchsorted(left)), len(edges) - 2)
        if edges[k] == left and edges[k + 1] == right:
            return Piecewise(edges[k : k + 2], self.controls.coefficients[k : k + 1])
        return Piecewise.sampled(np.array([left, right]), self.controls.degree, self.controls)

    def _quadrature(self, controls: Piecewise, coefficients: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """The integrals over a piece, their error by comparing two Gauss rules, and the integrals of their sizes."""
        (fine, fine_weights), (coarse, coarse_weights) = gauss(20), gauss(13)
        nodes, (left, right) = np.concatenate([fine, fine, coarse]), controls.edges
        length, x = right - left, Piecewise(controls.edges, coefficients[None]).on(nodes)[0]
        # A state that is negative by rounding alone must not break a root or a power.
        x = np.where(np.abs(x) < self.tolerance * sizes, np.abs(x), x)
        # What errors in the states and rounding in the controls do to an integral cannot be refined away.
        u = controls.on(nodes)[0]
        x[len(fine) : 2 * len(fine)] += self.tolerance * sizes
        u[len(fine) : 2 * len(fine)] += self.control_noise
        values = length * evaluate(self.integrands, left + length * nodes, x, u)[0]
        exact, shifted, rough = values[: len(fine)], values[len(fine) : 2 * len(fine)], values[2 * len(fine) :]
        noise = fine_weights @ np.fmax(np.abs(shifted - exact), 0)
        error = np.abs(fine_weights @ exact - coarse_weights @ rough) - noise
        return fine_weights @ exact, error, fine_weights @ np.abs(exact)


def _negligible(model: Model, controls: Piecewise, p: Array, x0: Array) -> Array:
    """For each state a size below which relative accuracy is given up: small, as an epidemic may regrow from little."""
    span = p[-1] - model.start
    times = model.start + span * np.linspace(0.01, 0.99, 40)
    sizes = np.abs(x0)
    # Away from the initial state, a rate that vanishes there does not pass its rounding error off as a size.
    shares = 1 - 0.3 * (np.outer(np.arange(len(times)), np.sqrt(np.arange(model.nx) + 0.5)) % 1)
    # A state that starts at zero takes its size from what flows into it, perhaps through several others.
    for _ in range(min(model.nx, 10)):
        if sizes.all():
            break
        rates = np.abs(evaluate(model.dynamics, times, shares * np.where(x0 == 0, sizes, x0), controls(times), p)[0])
        sizes = np.where(sizes > 0, sizes, 1e-2 * span * np.nan_to_num(rates, posinf=0).max(0))
    return 1e-4 * np.where(sizes > 0, sizes, 1e-6 * (sizes[sizes > 0].min() if sizes.any() else 1.0))
