"""The conditions on a mesh, by Gauss collocation of the states and the costates.

    unknowns = [ states | steering: controls, decisions, free initial values | costates | multipliers of limits ]

States and costates are given at the start, and in each interval at its nodes and its end. Each unknown has one
equation, which is the derivative of H by that unknown, summed with the quadrature's weights, plus a constant linear
part for the time derivatives:

    for a state     costate' + H_x = 0        for a control's coefficient   the integral of H_u times its polynomial
    for a costate   f - x' = 0                for a multiplier              the value of its limit

The last two kinds are balanced against bounds and slacks by `continuation`. A control is constant across an interval or
a period, or else a polynomial in Bernstein's form, whose coefficients keep it within its bounds at all times.
"""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ocp.numerics.arrays import Array, column, evaluate, finite, pattern
from ocp.numerics.piecewise import Piecewise, gauss, spread
from ocp.pontryagin.conditions import Conditions, is_decided_at_end
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import Scales

NONE = -1


class GaussMesh(NamedTuple):
    edges: Array
    nodes: int
    # (intervals, controls): where a control is a polynomial, and where else it keeps its value from the interval before
    varying: Array
    joined: Array


class _Part(NamedTuple):
    """A scalar function's first and second derivatives, used at many points."""

    slopes: ca.Function
    bends: ca.Function
    # The unknowns -> its variables at every point
    gather: sparse.csr_array
    data: Array


def bernstein(shares: Array, count: int) -> Array:
    """Shape (shares, count)."""
    k = np.arange(count)
    return (
        np.array([comb(count - 1, i) for i in range(count)]) * shares[:, None] ** k * (1 - shares[:, None]) ** k[::-1]
    )


class GaussEquations:
    """Unknowns are relative to their scales, and equations to the cost. `weights` are shares of the horizon."""

    def __init__(self, c: Conditions, grid: GaussMesh, guess: Extremal, scales: Scales) -> None:
        self.c, self.grid, self.guess, self.scales = c, grid, guess, scales
        self.start, self.scale, self.weights, self.lower, self.upper = np.zeros((5, 0))
        self._entries: list[tuple[Array, Array, Array]] = []
        self._constants: list[tuple[Array, ArrayLike]] = []
        model, edges, (places, weights) = c.model, grid.edges, gauss(grid.nodes)
        self.shares = np.diff(edges) / scales.span
        self.times = np.append(edges[0], spread(edges, np.append(places, 1)))
        # Which of `times` are the nodes of each interval, and which are edges.
        self.at_edges = np.arange(len(edges)) * (grid.nodes + 1)
        self.at_nodes = self.at_edges[:-1, None] + 1 + np.arange(grid.nodes)

        self.x = self._add(guess.states(self.times), scales.x)
        # The interval of each state's value, in order
        self.intervals = np.repeat(np.maximum(np.arange(len(self.x)) - 1, 0) // (grid.nodes + 1), model.nx)
        self.u = self._add_controls()
        self.z = self._add(guess.p[c.free], scales.z, 1, *model.z_bounds)
        loose = ~model.has_initial
        openings = self._add(guess.states(edges[0])[0, loose], scales.x[loose])
        self.costates = self._add(guess.costates(self.times), scales.cost / scales.x)
        self.at_node_limits, self.at_edge_limits = self._add_limits(weights)
        self.prices = self._add_multipliers(guess.prices, scales.integrals, model.integral.equality)
        self.terminal = self._add_multipliers(guess.terminal, scales.ends, c.ends[1])
        self._add_rate_limits()

        self._link(self.costates[0], self.x[0], -1.0)
        self._link(self.costates[0, loose], openings, 1.0)
        self._add_time_derivatives(places, weights)
        self._parts = [self._at_nodes(places, weights), *self._at_edges(), self._at_ends()]
        rows, columns, values = (np.concatenate(group) for group in zip(*self._entries, strict=True))
        half = sparse.csr_array(
            (values * self.scale[rows] * self.scale[columns] / scales.cost, (rows, columns)), (len(self.scale),) * 2
        )
        self._linear, self._constant = half + half.T, np.zeros(len(self.scale))
        for rows, constant in self._constants:
            self._constant[rows] = constant * self.scale[rows] / scales.cost
        borders = np.cumsum([0, self.x.size, self.costates[0, 0] - self.x.size, self.x.size]).tolist()
        self.states, self.steering, self.adjoints, self.limits = map(slice, borders, [*borders[1:], len(self.scale)])

    def residual(self, values: Array) -> Array:
        total = self._linear @ values + self._constant
        for part in self._parts:
            slopes = evaluate(
                part.slopes, (part.gather @ values).reshape(len(part.data), -1), part.data, self.guess.p[None]
            )[0]
            total += part.gather.T @ slopes.ravel() / self.scales.cost
        return total

    def jacobian(self, values: Array) -> sparse.csr_array:
        total = self._linear
        for part in self._parts:
            count, places = len(part.data), part.bends.sparsity_out(0)
            bends = evaluate(part.bends, (part.gather @ values).reshape(count, -1), part.data, self.guess.p[None])[0]
            indices = np.add.outer(places.size1() * np.arange(count), np.array(places.row(), dtype=int)).ravel()
            starts = np.append(0, np.tile(np.diff(places.colind()), count).cumsum())
            blocks = sparse.csr_array(
                (finite(bends).ravel() / self.scales.cost, indices, starts), (part.gather.shape[0],) * 2
            )
            total = total + part.gather.T.tocsr() @ (blocks @ part.gather)
        return total

    def _add(
        self,
        values: ArrayLike,
        scale: ArrayLike,
        weight: ArrayLike = 1,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        wanted: ArrayLike = True,
    ) -> Array:
        """The indices of new unknowns, and NONE for those not wanted."""
        *parts, mask = np.broadcast_arrays(np.asarray(values, dtype=float), scale, weight, lower, upper, wanted)
        given, sizes, shares, low, high = (part[mask] for part in parts)
        indices = np.full(mask.shape, NONE)
        indices[mask] = len(self.scale) + np.arange(len(given))
        self.start, self.scale = np.append(self.start, given / sizes), np.append(self.scale, sizes)
        self.lower, self.upper = np.append(self.lower, low / sizes), np.append(self.upper, high / sizes)
        self.weights = np.append(self.weights, shares)
        return indices

    def _add_multipliers(
        self, values: ArrayLike, sizes: ArrayLike, equality: ArrayLike, weight: ArrayLike = 1, wanted: ArrayLike = True
    ) -> Array:
        return self._add(
            values, self.scales.cost / np.asarray(sizes), weight, np.where(equality, -np.inf, 0), np.inf, wanted
        )

    def _link(self, first: Array, second: Array, factors: ArrayLike) -> None:
        """Each unknown enters the other's equation with this factor."""
        rows, columns, values = (part.ravel() for part in np.broadcast_arrays(first, second, factors))
        self._entries.append((rows, columns, values))

    def _add_controls(self) -> Array:
        """Shape (intervals, coefficients, controls). Those of a constant control are all one unknown."""
        model, (edges, count, varying, joined), (lower, upper) = self.c.model, self.grid, self.c.model.u_bounds
        places, weights = gauss(count)
        given = self.guess.controls(spread(edges, places).ravel()).reshape(len(edges) - 1, count, model.nu)
        shaped = np.linalg.solve(bernstein(places, count), given)
        u = self._add(shaped, self.scales.u, self.shares[:, None, None] / count, lower, upper, varying[:, None])
        for j in np.flatnonzero(~varying.all(axis=0)):
            cells = np.flatnonzero(~varying[:, j])
            periods = (
                model.hold_edges(j, edges[-1])
                if model.hold[j]
                else edges[:-1][~(joined[:, j] & np.append(False, ~varying[:-1, j]))]
            )
            owners = np.unique(np.searchsorted(periods, (edges[cells] + edges[cells + 1]) / 2), return_inverse=True)[1]
            shares = np.bincount(owners, self.shares[cells])
            means = np.bincount(owners, given[cells, :, j] @ weights * self.shares[cells]) / shares
            u[cells, :, j] = self._add(means, self.scales.u[j], shares, lower[j], upper[j])[owners, None]
        return u

    def _add_limits(self, weights: Array) -> tuple[Array, Array]:
        """The masses of the multipliers at the nodes, and just after and before each interval's two edges."""
        c, (edges, count, varying, _), model = self.c, self.grid, self.c.model
        # (intervals, limits)
        shaped = varying.astype(int) @ c.row_controls.T > 0
        timed, moving, steered = (pattern(c.rows, symbols).any(axis=1) for symbols in (c.t, ca.vertcat(c.t, c.x), c.u))
        self.once = ~shaped & ~moving
        at_nodes = ~self.once[:, None] | (np.arange(count) == 0)[:, None]
        ends = ~shaped & moving & ~c.equality
        starts = ends & (steered | (timed & np.isin(edges[:-1], model.breakpoints)[:, None]))
        for row in np.flatnonzero(~steered & moving & ~c.equality).tolist():
            starts[0, row], ends[-1, row] = (not is_decided_at_end(c, row, t, edges[-1]) for t in edges[[0, -1]])
        shares = self.shares[:, None, None] * np.where(self.once[:, None], 1, weights[:, None])
        totals = self.guess.multipliers.integral()(spread(edges, np.append(0, weights.cumsum())).ravel())
        masses = np.diff(totals.reshape(len(edges) - 1, count + 1, len(c.limits)), axis=1)
        masses = np.where(self.once[:, None], masses.sum(axis=1, keepdims=True), masses)
        inner = self._add_multipliers(masses, self.scales.rows, c.equality, shares, at_nodes)
        # Along a polynomial the edges could share the nodes' load in any way. With little weight they take little.
        light = weights[0] / 2 * self.shares * np.where(varying.any(axis=1), 0.1, 1)
        return inner, self._add_multipliers(
            0, self.scales.rows, False, light[:, None, None], np.stack([starts, ends], axis=1)
        )

    def _add_rate_limits(self) -> None:
        model = self.c.model
        for j in np.flatnonzero(np.isfinite(model.max_rate)):
            periods = np.unique(self.u[:, 0, j])
            for sign in (1.0, -1.0):
                limits = self._add_multipliers(np.zeros(len(periods) - 1), self.scales.u[j], False, 1 / len(periods))
                self._link(limits, periods[1:], sign)
                self._link(limits, periods[:-1], -sign)
                self._constants.append((limits, -model.max_rate[j] * model.hold[j]))

    def _add_time_derivatives(self, places: Array, weights: Array) -> None:
        """The states are the polynomial through the left edge and the nodes; by symmetry, the costates are then that
        through the nodes and the right edge."""
        cardinal = Piecewise.through([0, 1], np.append(0, places), np.eye(len(places) + 1)[None])
        known = self.x[np.column_stack([self.at_edges[:-1], self.at_nodes])]
        slopes = weights[:, None] * cardinal.derivative()(places)
        self._link(self.costates[self.at_nodes][:, :, None], known[:, None], -slopes[:, :, None])
        self._link(self.costates[self.at_edges[1:], None], known, cardinal(1.0).T)
        self._link(self.costates[self.at_edges[1:]], self.x[self.at_edges[1:]], -1.0)

    def _clock(self, places: Array, weights: Array) -> Array:
        """For each place in each interval: its time and its weight, each as a + b * the final time."""
        edges = self.grid.edges
        since = np.append(edges[0], self.c.model.fixed_edges(edges[-1]))[-1]
        # Just inside its interval, a point is on the right side of an input's jump.
        t, lengths = spread(edges, np.clip(places, 1e-10, 1 - 1e-10)), np.outer(np.diff(edges), weights)
        stretch = (t > since) * self.c.model.free_end / (edges[-1] - since)
        drift, growth = (t - since) * stretch, lengths * stretch
        return np.stack([t - drift * edges[-1], drift, lengths - growth * edges[-1], growth], axis=2).reshape(-1, 4)

    def _part(self, name: str, blocks: list[Array], data: Array, shapes: Array | None = None) -> _Part:
        """`blocks` are the unknowns that its variables are at each point. With `shapes` the controls follow them."""
        indices = np.hstack([np.broadcast_to(np.atleast_2d(block), (len(data), block.shape[-1])) for block in blocks])
        width = indices.shape[1] + self.c.model.nu * (shapes is not None)
        slots = np.arange(len(data) * width).reshape(len(data), width)
        entries: list[tuple[Array, Array, ArrayLike]] = [(slots[:, : indices.shape[1]], indices, 1.0)]
        if shapes is not None:
            of_controls = slots[:, indices.shape[1] :].reshape(len(self.u), len(shapes), 1, self.c.model.nu)
            entries.append((of_controls, self.u[:, None], shapes[:, :, None]))
        rows, columns, factors = (
            np.concatenate([a.ravel() for a in group])
            for group in zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
        )
        kept = columns != NONE
        gather = sparse.csr_array(
            ((factors * self.scale[columns])[kept], (rows[kept], columns[kept])), (slots.size, len(self.scale))
        )
        return _Part(*self.c.cached(("relaxed", name), lambda: _derivatives(self.c, name)), gather, data)

    def _at_nodes(self, places: Array, weights: Array) -> _Part:
        nodes = self.at_nodes.ravel()
        blocks = [self.x[nodes], self.costates[nodes], self.at_node_limits.reshape(len(nodes), -1), self.prices, self.z]
        return self._part("nodes", blocks, self._clock(places, weights), bernstein(places, len(places)))

    def _at_edges(self) -> list[_Part]:
        if (self.at_edge_limits == NONE).all():
            return []
        sides, both = np.array([0.0, 1.0]), np.column_stack([self.at_edges[:-1], self.at_edges[1:]]).ravel()
        blocks = [self.x[both], self.at_edge_limits.reshape(len(both), -1), self.z]
        return [self._part("edges", blocks, self._clock(sides, sides), bernstein(sides, self.grid.nodes))]

    def _at_ends(self) -> _Part:
        return self._part("ends", [self.x[-1], self.costates[0], self.terminal, self.prices, self.z], np.zeros((1, 4)))


def _derivatives(c: Conditions, name: str) -> tuple[ca.Function, ca.Function]:
    model, clock, terminal = c.model, ca.SX.sym("clock", 4), ca.SX.sym("terminal", len(c.ends[1]))
    limits = ca.dot(c.multipliers, c.rows)
    if name == "nodes":
        variables = [c.x, c.costates, c.multipliers, c.prices, c.z, c.u]
        total = (clock[2] + clock[3] * c.p[-1]) * c.hamiltonian + limits
    elif name == "edges":
        variables, total = [c.x, c.multipliers, c.z, c.u], limits
    else:
        variables = [c.x, c.costates, terminal, c.prices, c.z]
        total = model.terminal_cost(c.x, c.p) + ca.dot(terminal, c.ends[0]) + ca.dot(c.costates, model.initial(c.p))
        total -= ca.dot(c.prices, model.integral_limits(c.p))
    total = ca.substitute(total, c.t, clock[0] + clock[1] * c.p[-1])
    given = column(ca.SX.sym("unused") if k in model.free else c.p[k] for k in range(len(model.p)))
    inputs = [column(variables), clock, given]
    bends, slopes = ca.hessian(total, inputs[0])
    return ca.Function("slopes", inputs, [ca.densify(slopes)]), ca.Function("bends", inputs, [bends])
