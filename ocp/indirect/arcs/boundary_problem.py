"""The multi-point boundary-value problem of a given structure, discretised by Gauss collocation.

With y = (x, costates), an arc's unknowns are y at every edge and Gauss node, and the controls and multipliers at every
node and at the arc's two ends. Every junction gets all conditions that are necessary there, even where one implies
another; the least-squares Newton method does not mind, and no case needs counting.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ocp.indirect.arcs.kernels import contact_kernel, node_kernel, singular_kernel
from ocp.indirect.roots.shared_parts import Assembly, open_stretches
from ocp.indirect.roots.system import DISCARD
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, gauss, merge_edges, spread
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import Scales, reach, sizes_of
from ocp.pontryagin.structure import Regime, Structure


def stage_count(nx: int) -> int:
    """Even, so that the stage equations have no real pole; fewer for large models, whose blocks cost its cube."""
    return 8 if nx <= 10 else 6 if nx <= 40 else 4


@cache
def collocation_matrix(stages: int) -> Array:
    """From values at 0 and the Gauss nodes: the slopes at the nodes, and in the last row the value at 1."""
    nodes = gauss(stages)[0]
    cardinal = Piecewise.through([0, 1], np.append(0, nodes), np.eye(stages + 1)[None])
    return np.vstack([cardinal.derivative()(nodes), cardinal([1])])


@dataclass(frozen=True)
class _Arc:
    """Columns of an arc's variables. Rows of `u` and `multipliers` are its start, its nodes and its end."""

    anchors: Array  # (intervals, 2): the two times between which each interval lies
    fractions: Array  # (intervals, 2): where its edges are between them
    y: Array  # (intervals, stages + 1, 2 nx)
    y_end: Array
    u: Array
    multipliers: Array
    held_rows: Array  # (2, nu): rows of the held controls at the arc's ends


class BoundaryProblem(Assembly):
    def __init__(self, c: Conditions, structure: Structure, guess: Extremal, edges: Array, scales: Scales) -> None:
        guess = replace(guess, p=np.append(guess.p[:-1], structure.junctions[-1].time))
        super().__init__(c, guess, scales)
        model, system = c.model, self.system
        self.structure, self.rows = structure, structure.rows
        self.stages = stage_count(model.nx)
        self.fixed_edges = model.fixed_edges(guess.p[-1])
        self.nudge = 1e-11 * scales.span * bool(len(model.breakpoints))
        self.resumes = guess.structure is not None and guess.structure.signature == structure.signature
        times = np.array([junction.time for junction in structure.junctions])
        moves = np.array([not junction.pinned for junction in structure.junctions])
        moves[[0, -1]] = False
        self.times, self.time_rows = system.variables(times, scales.span, moves), system.equations(len(times), moves)
        if model.free_end:
            self.times[-1], self.time_rows[-1] = self.z[-1], self.z_rows[-1]
        self.multiplier_scales = self._multiplier_scales()
        edges = merge_edges(edges[edges < times[-1]], times, self.fixed_edges)
        cuts = [int(np.abs(edges - time).argmin()) for time in times]
        self.arcs = [self._arc(k, edges[cuts[k] : cuts[k + 1] + 1]) for k in range(len(structure.regimes))]
        # The values just outside the horizon differ from those inside if a limit is touched at its ends.
        outer = system.variables(self._y(times[[0, -1]]), self.y_scales)
        self.boundaries(*outer)
        befores, afters = [outer[0], *(arc.y_end for arc in self.arcs)], [*(arc.y[0, 0] for arc in self.arcs), outer[1]]
        for k, sides in enumerate(zip(befores, afters, strict=True)):
            self._junction(k, *sides)
        self.outer = outer

    def dual_columns(self) -> Array:
        """The variables in which the conditions are linear."""
        nx = self.c.model.nx
        parts = [self.prices, self.terminal, self.outer[:, nx:], *self.point_multipliers.values()]
        for arc in self.arcs:
            parts += [arc.y[..., nx:], arc.y_end[nx:], arc.multipliers]
        return np.concatenate([np.ravel(part) for part in parts])

    def is_in_order(self, values: Array) -> bool:
        """Whether every arc has a length, and no junction has passed a breakpoint."""
        if len(self.c.model.fixed_edges(values[self.times[-1]])) != len(self.fixed_edges):
            return False
        return all((np.diff(values[arc.anchors]) > 1e-9 * self.scales.span).all() for arc in self.arcs)

    def moved(self, values: Array) -> Structure:
        junctions = zip(self.structure.junctions, values[self.times], strict=True)
        return replace(self.structure, junctions=tuple(replace(old, time=float(time)) for old, time in junctions))

    def extremal(self, values: Array, undetermined: Array) -> Extremal:
        c, nx, (nodes, weights) = self.c, self.c.model.nx, gauss(self.stages)
        first, last = values[np.concatenate([arc.anchors for arc in self.arcs])].T
        starts = first + (last - first) * np.concatenate([arc.fractions[:, 0] for arc in self.arcs])
        edges = np.append(starts, last[-1])
        y = Piecewise.through(edges, np.append(0, nodes), values[np.concatenate([arc.y for arc in self.arcs])])
        u = np.concatenate([arc.u[1:-1] for arc in self.arcs])
        multipliers = np.zeros((len(u), len(c.limits)))
        multipliers[:, self.rows] = values[np.concatenate([arc.multipliers[1:-1] for arc in self.arcs])]
        t, shape = spread(edges, nodes).ravel(), (len(starts), self.stages)
        found = Extremal(
            y.select(range(nx)),
            y.select(range(nx, 2 * nx)),
            Piecewise.through(edges, nodes, values[u].reshape(*shape, c.model.nu)),
            Piecewise.through(edges, nodes, multipliers.reshape(*shape, len(c.limits))),
            self.parameters(values),
            values[self.prices],
            values[self.terminal],
            0.0,
            self.moved(values),
            {key: values[columns] for key, columns in self.point_multipliers.items()},
            open_stretches(t, undetermined[u]),
        )
        running = c.at("running", lambda: [c.running], found.points(t))[0].reshape(shape)
        final = float(c.model.terminal_cost(values[self.outer[1, :nx]], found.p))
        return replace(found, objective=float(np.diff(edges) @ running @ weights) + final)

    def _y(self, t: Array) -> Array:
        return np.hstack([self.guess.states(t), self.guess.costates(t)])

    def _multiplier_scales(self) -> Array:
        orders = np.array([self.c.order(row) for row in self.rows], dtype=float)
        points = self.guess.points(spread(self.guess.edges, np.array([0.5])).ravel())
        sizes = sizes_of(self.c, self.scales.x, self.scales.u, self.scales.z)
        if not self.rows:
            return orders
        adjoined = reach(self.c, self.rows, lambda: self.c.adjoined(self.rows), points, sizes).max(0)
        return self.scales.cost / self.scales.span / np.where(adjoined > 0, adjoined, 1)

    def _arc(self, k: int, edges: Array) -> _Arc:
        c, system, regime, stages = self.c, self.system, self.structure.regimes[k], self.stages
        nodes, weights = gauss(stages)
        count, ny = len(edges) - 1, 2 * c.model.nx
        margin = 1e-12 * self.scales.span
        inner = self.fixed_edges[(self.fixed_edges > edges[0] + margin) & (self.fixed_edges < edges[-1] - margin)]
        anchors = np.concatenate(
            [self.times[[k]], system.variables(inner, self.scales.span, unknown=False), self.times[[k + 1]]]
        )
        segment = np.searchsorted(inner, (edges[:-1] + edges[1:]) / 2)
        anchors = np.column_stack([anchors[segment], anchors[segment + 1]])
        first, last = system.values[anchors].T[:, :, None]
        fractions = (np.column_stack([edges[:-1], edges[1:]]) - first) / (last - first)

        inside = np.array([edges[0] + 1e-6 * (edges[1] - edges[0]), edges[-1] - 1e-6 * (edges[-1] - edges[-2])])
        starts = spread(edges, np.append(1e-9, nodes))
        y = system.variables(self._y(starts.ravel()).reshape(count, stages + 1, ny), self.y_scales)
        y_end = system.variables(self._y(inside[1:])[0], self.y_scales)
        y_rows = system.equations((count, stages + 1, ny))
        system.add_linear(y_rows[:, :, None], y[:, None], collocation_matrix(stages)[None, :, :, None])
        system.add_linear(y_rows[:, -1], np.vstack([y[1:, 0], y_end]), -1.0)

        def with_ends(start: Array | float, middle: Array, end: Array | float) -> Array:
            return np.vstack([np.broadcast_to(start, middle.shape[1:]), middle, np.broadcast_to(end, middle.shape[1:])])

        def at_nodes(values: Array) -> Array:
            return np.broadcast_to(values, (count, stages)).reshape(-1, 1)

        t = np.concatenate([inside[:1], starts[:, 1:].ravel(), inside[1:]])
        u, u_rows, singular_rows = self._controls(regime, t)
        held_rows = np.where(c.held, u_rows[[0, -1]], DISCARD)
        multipliers, limit_rows = self._limits(regime, t)
        nothing = np.zeros((count * stages, 1))
        shares = np.diff(fractions)
        columns = [
            with_ends(anchors[0], np.repeat(anchors, stages, axis=0), anchors[-1]),
            with_ends(y[0, 0], y[:, 1:].reshape(-1, ny), y_end),
            u,
            multipliers,
            self.prices,
            self.z,
        ]
        place = [with_ends(0, at_nodes(fractions[:, :1] + shares * nodes), 1), with_ends(1, nothing, -1) * self.nudge]
        extra = [with_ends(0, at_nodes(shares), 0), with_ends(0, at_nodes(weights), 0), with_ends(-1, nothing, 1)]
        rows = [
            with_ends(DISCARD, y_rows[:, :-1].reshape(-1, ny), DISCARD),
            u_rows,
            limit_rows,
            self.z_rows,
            self.price_rows,
            with_ends(self.time_rows[k], nothing + DISCARD, self.time_rows[k + 1]),
        ]
        system.add(node_kernel(c, self.rows), columns, [*place, *extra, self.constants], rows)

        def by_interval(staged: Array, *nodal: Array) -> Array:
            return np.hstack([part.reshape(count, -1) for part in (staged, *(part[1:-1] for part in nodal))])

        system.add_blocks(
            by_interval(y_rows[:, :-1], u_rows[:, ~c.held], singular_rows, limit_rows),
            by_interval(y[:, 1:], u[:, ~c.held], multipliers),
        )
        if regime.singular:
            # The switching function and its slope vanish at the entry; its second derivative does throughout.
            entry = system.equations((len(t), 2 * len(regime.singular)), (np.arange(len(t)) == 0)[:, None])
            system.add(singular_kernel(c, self.rows, regime), columns, [*place, self.constants], [entry, singular_rows])
        return _Arc(anchors, fractions, y, y_end, u, multipliers, held_rows)

    def _controls(self, regime: Regime, t: Array) -> tuple[Array, Array, Array]:
        system, (lower, upper), sides = self.system, self.c.model.u_bounds, np.array(regime.sides, dtype=int)
        values = np.where(sides < 0, lower, np.where(sides > 0, upper, np.clip(self.guess.controls(t), lower, upper)))
        free = (sides == 0) & ~self.c.held
        columns, rows = system.variables(values, self.scales.u, free), system.equations(values.shape, free)
        system.pair(np.where(self.structure.roles.implicit, rows, DISCARD), columns, lower, upper)
        singular_rows = rows[:, list(regime.singular)]
        rows[:, list(regime.singular)] = DISCARD
        self.share_held(t, columns, rows)
        return columns, rows, singular_rows

    def _limits(self, regime: Regime, t: Array) -> tuple[Array, Array]:
        system, rows = self.system, list(self.rows)
        implicit = self.structure.roles.implicit_rows[rows]
        free = implicit | np.isin(rows, list(regime.active))
        values = self.guess.multipliers(t)[:, rows] * (free & (self.c.mixed[rows] | self.resumes))
        columns = system.variables(values, self.multiplier_scales, free)
        equations = system.equations(values.shape, free)
        system.pair(np.where(implicit & ~self.c.equality[rows], equations, DISCARD), columns, 0, np.inf)
        return columns, equations

    def _junction(self, k: int, before: Array, after: Array) -> None:
        c, system, regimes, junction = self.c, self.system, self.structure.regimes, self.structure.junctions[k]
        rows = system.equations(len(before))
        system.add_linear(rows, after, 1.0)
        system.add_linear(rows, before, -1.0)
        jump = (before[: c.model.nx], rows[c.model.nx :])
        inner = 0 < k < len(regimes)
        if k < len(regimes):
            for row in sorted(regimes[k].active - (regimes[k - 1].active if k else frozenset())):
                for derivative in range(c.order(row) or 0):
                    self._contact(k, row, derivative, 1, *jump, touch=False)
        for row in sorted(junction.touches):
            both = inner and junction.pinned and c.row_controls[row].any()
            for side in (-1, 1) if both else (-1,) if k else (1,):
                self._contact(k, row, 0, side, *jump, touch=True)
            if inner and not junction.pinned and c.order(row) != 1:
                columns = [self.times[k], jump[0], self.arcs[k].u[0], self.z, system.variables(0.0, 1.0, unknown=False)]
                unused = np.full(1 + c.model.nx + c.model.nu + len(self.z), DISCARD)
                system.add(contact_kernel(c, row, 1), columns, [0.0, self.constants], [system.equations(1), unused])
        if inner and not junction.pinned:
            left, right = regimes[k - 1], regimes[k]
            convex = self.structure.roles.convex | self._passes_smoothly(k)
            jumping = ~convex & ((np.array(left.sides) != right.sides) | (left.active != right.active))
            continuous = convex & ~c.held & ~c.coupled[:, jumping].any(axis=1)
            rows = system.equations(c.model.nu, continuous)
            system.add_linear(rows, self.arcs[k].u[0], 1.0)
            system.add_linear(rows, self.arcs[k - 1].u[-1], -1.0)

    def _passes_smoothly(self, k: int) -> Array:
        """The controls that the guess carries across junction k without a jump, with H convex in them just there."""
        times = np.array([junction.time for junction in self.structure.junctions[k - 1 : k + 2]])
        points = self.guess.points(times[1] + 1e-3 * (times[[0, 2]] - times[1]))
        curvature = self.c.stationarity(self.c.mixed_rows, points)[1]
        return (curvature > 0).all(axis=0) & (np.ptp(points.u, axis=0) < 0.05 * self.scales.u)

    def _contact(self, k: int, row: int, derivative: int, side: int, x: Array, jump_rows: Array, touch: bool) -> None:
        """Hold a derivative of a limit at zero on one side of junction k; its multiplier makes the costates jump."""
        c, system, key = self.c, self.system, (k, row, derivative, side)
        size = self.scales.rows[row] / self.scales.span**derivative
        start = np.full(1, 1e-2 * touch * self.scales.cost / size)
        start = self.guess.point_multipliers.get(key, start) if self.resumes else start
        multiplier, value_row = self.multipliers(start, size, equality=not touch)
        if k == 0 and not touch and c.model.has_initial.all() and not len(self.z):
            system.unknown[multiplier] = False
        self.point_multipliers[key] = multiplier
        arc, end = (self.arcs[k], 0) if side > 0 else (self.arcs[k - 1], -1)
        system.add(
            contact_kernel(c, row, derivative),
            [self.times[k], x, arc.u[end], self.z, multiplier],
            [side * self.nudge, self.constants],
            [value_row, self.time_rows[k], jump_rows, arc.held_rows[end], self.z_rows],
        )
