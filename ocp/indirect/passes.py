"""The two passes of a sweep: states forwards under given controls, then costates backwards."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.indirect.arcs.boundary_problem import collocation_matrix
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.piecewise import Piecewise, gauss, spread
from ocp.pontryagin.conditions import Conditions, Points
from ocp.pontryagin.scales import Scales

_STAGES = 6


@dataclass(frozen=True)
class Pass:
    objective: float
    # At the times at which the controls were given.
    points: Points
    states: Piecewise
    costates: Piecewise


def _final_costates(c: Conditions, x: Array, p: Array) -> tuple[float, Array]:
    def build() -> ca.Function:
        cost = c.model.terminal_cost(c.x, c.p)
        return ca.Function("final", [c.x, c.p], [cost, ca.densify(ca.gradient(cost, c.x))])

    cost, slope = evaluate(c.cached("final costates", build), x[None], p[None])
    return float(cost[0, 0]), slope[0]


def _finish(
    c: Conditions, passes: DiscretePasses | GaussPasses, x: Array, costates: Array, u: Array
) -> tuple[float, Points]:
    points = Points(passes.t, x, costates, u, np.zeros(len(c.limits)), np.zeros(len(c.model.integral)), passes.p)
    return float(passes.weights @ evaluate(c.model.running, passes.t, x, u, passes.p)[0][:, 0]), points


class DiscretePasses:
    def __init__(self, c: Conditions, p: Array, edges: Array) -> None:
        self.c, self.p, self.edges, self.t, self.weights = c, p, edges, edges[:-1], np.ones(len(edges) - 1)
        earlier = -c.adjoint(c.running + ca.dot(c.costates, c.f))
        self.forward = ca.Function("forward", [c.x, c.t, c.u, c.p], [c.f]).mapaccum(len(self.t))
        self.backward = ca.Function("backward", [c.costates, c.t, c.x, c.u, c.p], [ca.densify(earlier)]).mapaccum(
            len(self.t)
        )

    def run(self, u: Array) -> Pass:
        x0 = self.c.model.x0
        x = np.vstack([x0, self.forward(x0, self.t[None], u.T, self.p).full().T])
        final, last = _final_costates(self.c, x[-1], self.p)
        earlier = self.backward(last, self.t[None, ::-1], x[-2::-1].T, u[::-1].T, self.p).full().T
        costates = np.vstack([earlier[::-1], last])
        running, points = _finish(self.c, self, x[:-1], costates[1:], u)
        return Pass(running + final, points, Piecewise.lines(self.edges, x), Piecewise.lines(self.edges, costates))

    def controls(self, u: Array) -> Piecewise:
        return Piecewise.steps(self.edges, u)


class GaussPasses:
    """Gauss collocation is implicit, so stiffness is no trouble; and its backward pass is the exact gradient."""

    def __init__(self, c: Conditions, p: Array, edges: Array, scales: Scales) -> None:
        self.c, self.p, self.edges, self.scales = c, p, edges, scales
        self.nodes, weights = gauss(_STAGES)
        self.t, self.weights = spread(edges, self.nodes).ravel(), np.outer(np.diff(edges), weights).ravel()
        adjoint = c.adjoint(c.running + ca.dot(c.costates, c.f))
        forward = c.cached("forward", lambda: _gauss_step(c.x, ca.vertcat(c.t, c.u), c.p, c.f))
        backward = c.cached("backward", lambda: _gauss_step(c.costates, ca.vertcat(c.t, c.u, c.x), c.p, adjoint))
        self.forward, self.backward = forward.mapaccum(len(edges) - 1), backward.mapaccum(len(edges) - 1)

    def run(self, u: Array) -> Pass:
        lengths, given, x0 = np.diff(self.edges), np.column_stack([self.t, u]), self.c.model.x0
        ends, x, miss = (a.full().T for a in self.forward(x0, lengths[None], given.T, self.p, self.scales.x))
        final, last = _final_costates(self.c, ends[-1], self.p)
        given = np.column_stack([given, x])[::-1]
        back = self.backward(last, -lengths[None, ::-1], given.T, self.p, self.scales.costates)
        starts, costates = (a.full().T[::-1] for a in back[:2])
        running, points = _finish(self.c, self, x, costates, u)
        objective = running + final if miss.max() < 1e-7 else np.nan
        return Pass(objective, points, self._through(np.vstack([x0, ends[:-1]]), x), self._through(starts, costates))

    def controls(self, u: Array) -> Piecewise:
        return Piecewise.through(self.edges, self.nodes, u.reshape(len(self.edges) - 1, _STAGES, u.shape[1]))

    def _through(self, starts: Array, inner: Array) -> Piecewise:
        values = np.concatenate([starts[:, None], inner.reshape(len(starts), _STAGES, -1)], axis=1)
        return Piecewise.through(self.edges, np.append(0, self.nodes), values)


def _gauss_step(y: ca.SX, given: ca.SX, p: ca.SX, rate: ca.SX) -> ca.Function:
    """(y, h, `given` at the nodes, p, typical y) -> y after the step, y at the nodes, the equations' relative miss."""
    n, matrix = y.numel(), ca.DM(collocation_matrix(_STAGES).T)
    rates = ca.Function("rate", [y, given, p], [ca.densify(rate)]).map(_STAGES)
    h, at_nodes, typical = ca.SX.sym("h"), ca.SX.sym("given", given.numel(), _STAGES), ca.SX.sym("typical", n)
    changes = ca.SX.sym("changes", n, _STAGES)
    # Each component is solved relative to its own present size.
    size = ca.repmat(
        ca.fabs(y) + ca.fabs(h) * ca.sum2(ca.fabs(rates(y, at_nodes, p))) / _STAGES + 1e-9 * typical, 1, _STAGES
    )
    inner = ca.repmat(y, 1, _STAGES) + size * changes
    moved = (size * changes) @ matrix[1:, :]
    defects = (moved[:, :-1] - h * rates(inner, at_nodes, p)) / size
    miss = ca.norm_1(defects / (1 + ca.fabs(changes) + ca.repmat(typical, 1, _STAGES) / size))
    arguments = [y, h, at_nodes, p, typical]
    equations = ca.Function("defects", [ca.vec(changes), *arguments], [ca.vec(defects), y + moved[:, -1], inner, miss])
    options = {"abstol": 1e-12, "max_iter": 15, "error_on_fail": False, "line_search": False}
    solver = ca.rootfinder("stages", "newton", equations, options)
    outer = [ca.MX.sym("argument", argument.sparsity()) for argument in arguments]
    solved = solver(ca.DM.zeros(n * _STAGES), *outer)[0]
    return ca.Function("step", outer, equations(solved, *outer)[1:])
