"""A model's equations as the transcriptions need them: kernels, and what depends on what.

None of it depends on a mesh or on the values of the parameters, so it is worked out once.

The limits along a trajectory are numbered in this order: lower bounds of the states and of the controls, upper bounds
of the states and of the controls, path constraints.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property

import casadi as ca
import numpy as np

from ocp.direct.nlp.program import Kernel
from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, pattern

_HIGHEST_ORDER = 4


class Equations:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.t, self.x, self.u, self.p = t, x, u, p = model.dynamics.sx_in()
        self.z = column(p[index] for index in model.free)
        # What kernels take for p: its free entries are ignored in favour of z.
        self.given = ca.SX(p)
        for index in model.free:
            self.given[index] = ca.SX.sym("unused")
        self.rates, self.path = model.dynamics(t, x, u, p), model.path.function(t, x, u, p)
        self.integrands = column([model.running(t, x, u, p), model.integral.function(t, x, u, p)])
        self._kernels: dict[Hashable, Kernel] = {}

    def kernel(self, key: Hashable, build: Callable[[], tuple[list[ca.SX], list[ca.SX], list[ca.SX]]]) -> Kernel:
        """The kernel of the variables, data and outputs that `build` gives, made on first use."""
        if key not in self._kernels:
            variables, data, outputs = map(column, build())
            self._kernels[key] = Kernel(variables, data, self.given, outputs, len(self._model.breakpoints) > 8)
        return self._kernels[key]

    @cached_property
    def chosen_ends(self) -> tuple[Array, Array]:
        """The initial and the final values that depend on what the solver chooses."""
        model = self._model
        if not model.free:
            return np.zeros(model.nx, dtype=bool), np.zeros(model.nx, dtype=bool)
        first, last = (pattern(values(self.p), self.z).sum(axis=1) > 0 for values in (model.initial, model.final))
        return first, last

    @cached_property
    def path_uses(self) -> dict[str, Array]:
        """Which path constraints use which of t, x, u and z."""
        return {name: pattern(self.path, getattr(self, name)) for name in "txuz"}

    @cached_property
    def damping(self) -> ca.Function:
        """(t, x, u, p) -> the rates, the integrands, the path constraints and the diagonal of d rates / d x."""
        diagonal = ca.densify(ca.diag(ca.jacobian(self.rates, self.x)))
        outputs = [self.rates, self.integrands, ca.densify(self.path), diagonal]
        return ca.Function("damping", [self.t, self.x, self.u, self.p], outputs)

    def is_angle(self, control: int) -> bool:
        """Whether a whole turn of this control changes nothing, judging by a few random points."""
        model, random = self._model, np.random.default_rng(0)
        x, u = model.x0 + random.uniform(0, 1, (8, model.nx)), random.uniform(0, 1, (8, model.nu))
        turned = u + 2 * np.pi * (np.arange(model.nu) == control)
        before, after = (np.hstack(evaluate(self.damping, model.end, x, v, model.p[None])) for v in (u, turned))
        return bool(np.isfinite(before).any() and np.allclose(before, after, rtol=1e-9, atol=0, equal_nan=True))

    @cached_property
    def curved(self) -> Array:
        """The controls in which the Hamiltonian is not linear, unless a concave cost drives them to their bounds."""
        model = self._model

        def nonlinear(outputs: ca.SX) -> Array:
            slopes = ca.gradient(ca.dot(ca.SX.sym("weights", outputs.numel()), outputs), self.u)
            return np.diag(pattern(slopes, self.u))

        elsewhere = nonlinear(column([self.rates, self.path, *ca.vertsplit(self.integrands)[1:]]))
        in_cost, (lower, upper) = nonlinear(self.integrands[0]), model.u_bounds
        bounded = np.isfinite(upper - lower)
        if (in_cost & bounded & ~elsewhere).any():
            bends = ca.densify(ca.diag(ca.hessian(self.integrands[0], self.u)[0]))
            low, high = np.where(bounded, [lower, upper], model.u_default)
            u = np.random.default_rng(0).uniform(low, high, (16, model.nu))
            function = ca.Function("bends", [self.t, self.x, self.u, self.p], [bends])
            in_cost = in_cost & ~(
                bounded & (evaluate(function, model.start, model.x0[None], u, model.p[None])[0] < 0).all(axis=0)
            )
        return elsewhere | in_cost

    @cached_property
    def auxiliary(self) -> Array:
        """The controls that are absent from the dynamics, such as those that stand for an abs or a max."""
        return pattern(self.rates, self.u).sum(axis=0) == 0

    @cached_property
    def switching(self) -> Array:
        """The controls that may jump at times to be found: those that steer linearly, and those tied to them."""
        linear = ~self.curved & (self._model.hold == 0) & (not self._model.discrete)
        steering = linear & ~self.auxiliary
        rows = self.path_uses["u"]
        return steering | (linear & rows[rows[:, steering].any(axis=1)].any(axis=0))

    @cached_property
    def _limits(self) -> tuple[Array, Array, list[ca.SX]]:
        model, both = self._model, column([self.x, self.u])
        lower, upper = np.hstack([model.x_bounds, model.u_bounds])
        exists = np.concatenate([np.isfinite(lower), np.isfinite(upper), np.ones(len(model.path), dtype=bool)])
        signals = [column([-both, both, self.path]) * ca.DM(exists.astype(float))]
        found, free = [pattern(signals[0], self.u)], (model.hold == 0) | model.hold.all()
        pending = exists & ~found[0][:, free].any(axis=1)
        while pending.any() and len(signals) <= _HIGHEST_ORDER:
            rows = np.flatnonzero(pending).tolist()
            slopes = ca.SX.zeros(len(exists))
            slopes[rows] = ca.jtimes(signals[-1][rows], column([self.t, self.x]), column([1, self.rates]))
            signals.append(slopes)
            found.append(pattern(slopes, self.u))
            pending &= ~found[-1][:, free].any(axis=1)
        # (orders, limits, controls). Held controls count only for a limit that no other reaches.
        appear = np.array(found)
        appear &= free | ~(appear & free).any(axis=(0, 2))[:, None]
        orders = np.where(appear.any(axis=(0, 2)), appear.any(axis=2).argmax(axis=0), pending * (len(signals) - 1))
        return orders, appear[orders, np.arange(len(exists))], signals

    @property
    def orders(self) -> Array:
        """For each limit, how often it is differentiated in time before a control appears, if possible one not held."""
        return self._limits[0]

    @property
    def steered_by(self) -> Array:
        """Shape (limits, controls): the controls that then appear."""
        return self._limits[1]

    @cached_property
    def limit_rates(self) -> ca.Function:
        """(t, x, u, p) -> each limit's time derivative of its own order, and its first one if it uses no control."""
        orders, _, signals = self._limits
        highest = column(signals[order][index] for index, order in enumerate(orders.tolist()))
        first = ca.densify(signals[min(1, len(signals) - 1)])
        return ca.Function("limit_rates", [self.t, self.x, self.u, self.p], [highest, first])

    @cached_property
    def switched(self) -> Array:
        """The limits that only switching controls steer."""
        return (self.steered_by.sum(axis=1) > 0) & (self.steered_by[:, ~self.switching].sum(axis=1) == 0)


def equations_of(model: Model) -> Equations:
    """Shared by the solves of one model from several starts."""
    known = vars(model.dynamics).get("_equations")
    if known is None or known._model is not model:
        known = vars(model.dynamics)["_equations"] = Equations(model)
    return known
