"""What all transcriptions share: the variables, the limits on them, and the way to and from a trajectory.

    w    = [ decisions and a free final time | knots | x at the start and at each node | u ]
    rows = [ objective | dynamics at each node | path at each node | integrals | ends | others ]

Knots are the start, the breakpoints and ends of holds, the switches and the end. Edges keep their relative places
between knots, so the mesh stretches when a switch or the final time moves. A held control is one variable for all
the nodes of a period.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import casadi as ca
import numpy as np

from ocp.direct.nlp.program import Point, Program, sum_by
from ocp.direct.transcription.edge_limits import guessed_masses, limits_at_edges, masses_at_edges
from ocp.direct.transcription.mesh import Mesh
from ocp.direct.transcription.prescription import prescribe_arcs, thin_limits
from ocp.direct.transcription.readout import bounded_controls, evened, junctions, unwrapped
from ocp.direct.transcription.scaling import Sizes, rescaled
from ocp.direct.transcription.setting import Setting
from ocp.numerics.arrays import Array, among
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Multipliers, Trajectory
from ocp.pontryagin.extremal import with_point_masses

# The share of its length to which a stretch may shrink in one solve: beside a switch, and before a free final time.
SHRINKAGE, VANISHING = 1e-2, 1e-6
_MOST_TOUCHES = 3
_NARROW, _OUTNUMBERED, _MOST_DENSE = 12, 8, 4000


@dataclass(frozen=True, eq=False)
class Solved:
    """A point of a programme, read on the mesh as the knots have moved it."""

    transcription: Transcription
    point: Point
    mesh: Mesh
    trajectory: Trajectory
    x: Array  # at the start and the nodes
    u: Array  # at the nodes
    slack: Array  # (nodes, limits)
    pressure: Array  # (nodes, limits): the scaled multipliers, positive where the limit holds the solution back

    @property
    def setting(self) -> Setting:
        return self.transcription.setting

    @cached_property
    def knots(self) -> Array:
        """The edges that no refinement may move."""
        return self.point.w[self.transcription.knots]

    @cached_property
    def scales(self) -> Sizes:
        """Taken from this solution."""
        setting = self.setting
        return rescaled(setting.model, setting.scales, self.trajectory, setting.equations.auxiliary)

    @cached_property
    def active(self) -> Array:
        return self.slack < (1e-8 if self.point.exact else np.clip(self.pressure, 1e-7, 1e-3))

    @property
    def rides_by_touches(self) -> bool:
        """Whether a state touches a limit again and again, running so close below that no active set can be told."""
        return bool(self.active[:, self.transcription.only_touched].sum(axis=0).max(initial=0) > _MOST_TOUCHES)


class Transcription(ABC):
    HIGHEST_DEGREE = 9

    def __init__(self, setting: Setting, mesh: Mesh) -> None:
        self.setting, self.mesh = setting, mesh
        self.model, self.equations, self.scales = model, _, scales = setting.model, setting.equations, setting.scales
        nodes = len(mesh.interval)
        # Multipliers of the bounds are then of order one at each node, as IPOPT's defaults expect.
        self.program = program = Program(model.p, scales.cost / nodes)
        self.z = program.add_variables((len(model.free),), *model.z_bounds, scales.z)
        self._add_knots()
        sizes = scales.x_at(np.append(0, mesh.times - mesh.edges[0]) / (mesh.edges[-1] - mesh.edges[0]))
        self.x = program.add_variables((nodes + 1, model.nx), *setting.x_bounds, sizes)
        self._add_controls()
        self.defects = program.add_rows((nodes, model.nx), 0, 0, sizes[1:])
        self.path = program.add_rows((nodes, len(model.path)), _floors(model.path.equality), 0, scales.path)
        self.integrals = program.add_rows((len(model.integral),), _floors(model.integral.equality), 0, scales.integral)
        # The objective and the integrals, for each node.
        self.totals = np.tile(np.append(0, self.integrals), (nodes, 1))
        self._add_dynamics()
        self._add_edge_rows()
        self.series = prescribe_arcs(self, mesh.arcs) if mesh.arcs else []
        if mesh.survey:
            thin_limits(self)
        self._add_ends()

    def with_setting(self, setting: Setting) -> Self:
        """A copy for other parameters, which must leave the bounds and the horizon as they are, or with fewer lower
        bounds on the states."""
        twin, dropped = copy.copy(self), setting.x_bounds[0] < self.setting.x_bounds[0]
        twin.setting, twin.model, twin.program = setting, setting.model, self.program.with_parameters(setting.model.p)
        twin.program.lower[self.x[:, dropped]] = -np.inf
        twin._fix_ends()
        return twin

    @cached_property
    def is_wide(self) -> bool:
        """Whether the states so outnumber the other variables that IPOPT is better shown those alone."""
        others = len(self.program.scale) - self.x.size
        return self.model.nx > _NARROW and others <= min(self.x.size / _OUTNUMBERED, _MOST_DENSE) and not self.mesh.arcs

    @abstractmethod
    def _add_dynamics(self) -> None:
        """Fill the rows `defects`, whose multipliers are to be the costates at the nodes, `path` and `totals`."""

    @abstractmethod
    def _costates(self, point: Point, mesh: Mesh, on_limit: Array) -> Piecewise:
        """`on_limit` tells the nodes at which a limit on the states alone is active."""

    def _add_knots(self) -> None:
        model, mesh, program = self.model, self.mesh, self.program
        start, end = mesh.edges[[0, -1]]
        self.fixed_edges = model.fixed_edges(end)
        self.knot_times = times = np.unique(np.concatenate([[start, end], self.fixed_edges, mesh.switches]))
        moves = among(times, mesh.switches) & ~among(times, self.fixed_edges)
        self.knots = program.add_variables(
            times.shape, np.where(moves, -np.inf, times), np.where(moves, np.inf, times), end - start
        )
        if model.free_end:
            self.knots[-1], moves[-1] = self.z[-1], True
            program.upper[self.z[-1]] = min(program.upper[self.z[-1]], self.setting.latest_end)
        self.timed = bool(moves.any())
        if not self.timed or len(times) == 2:
            return
        stretches = np.flatnonzero(moves[:-1] | moves[1:])
        pairs = np.column_stack([stretches, stretches + 1])
        lengths = np.diff(times)[stretches]
        shares = np.where(np.isin(times[pairs], mesh.switches).any(axis=1), SHRINKAGE, VANISHING)
        rows = program.add_rows(stretches.shape, shares * lengths, np.inf, lengths)
        program.add_linear(rows[:, None], self.knots[pairs], [-1.0, 1.0])

    def _add_controls(self) -> None:
        model, mesh = self.model, self.mesh
        owners = np.tile(np.arange(len(mesh.interval))[:, None], model.nu)
        for j in np.flatnonzero(model.hold):
            owners[:, j] = np.searchsorted(model.hold_edges(j, mesh.edges[-1])[1:], mesh.middles)[mesh.interval]
        constant = np.tile(
            (self.equations.switching & mesh.survey) | ((model.hold == 0) & mesh.stepped), (len(mesh), 1)
        )
        # (intervals, controls): where a control that is not held is a step
        self.constant = constant if mesh.following is None else constant & ~mesh.following
        continued = np.roll(self.constant, 1, axis=0) & (False if mesh.joined is None else mesh.joined)
        openings = np.maximum.accumulate(np.where(continued, 0, mesh.first[:, None]))
        owners = np.where(self.constant[mesh.interval], openings[mesh.interval], owners)
        keys, inverse = np.unique(owners * model.nu + np.arange(model.nu), return_inverse=True)
        which, (lower, upper) = keys % max(model.nu, 1), model.u_bounds
        self.u = self.program.add_variables(keys.shape, lower[which], upper[which], self.scales.u[which])[inverse]
        for rule, intervals, nodes in mesh.groups if mesh.tamed else ():
            varying = model.hold == 0
            rows = self.program.add_rows((len(intervals), 1, varying.sum()), 0, 0, self.scales.u[varying])
            self.program.add_linear(rows, self.u[nodes][:, :, varying], rule.fit[-1][:, None])
        for j in np.flatnonzero(np.isfinite(model.max_rate)):
            periods, largest = np.unique(self.u[:, j]), model.max_rate[j] * model.hold[j]
            rows = self.program.add_rows((len(periods) - 1, 1), -largest, largest, self.scales.u[j])
            self.program.add_linear(rows, np.column_stack([periods[:-1], periods[1:]]), [-1.0, 1.0])

    def clock(
        self, intervals: Array, places: Array, shares: Array | float, edges: Array | None = None
    ) -> tuple[Array, Array]:
        """The columns and data from which `clock_symbols` gives the times of places in intervals, and shares of
        those intervals' lengths. `edges` stand in for those of the mesh."""
        mesh, times, breakpoints = self.mesh, self.knot_times, self.model.breakpoints
        edges = mesh.edges if edges is None else edges
        left = np.searchsorted(times, mesh.middles[intervals]) - 1
        span, lengths = times[left + 1] - times[left], edges[intervals + 1] - edges[intervals]
        # Time is kept inside the stretch between two breakpoints, where the inputs are smooth.
        window = np.searchsorted(breakpoints, mesh.middles[intervals])
        margin = 0.0 if self.model.discrete else 1e-11 * (times[-1] - times[0])
        earliest, latest = np.append(-np.inf, breakpoints + margin), np.append(breakpoints - margin, np.inf)
        offsets = edges[intervals] + places * lengths - times[left]
        data = [offsets / span, shares * lengths / span, earliest[window], latest[window]]
        both = np.column_stack([left, left + 1])
        columns = np.tile(self.z, (len(left), 1))
        if self.timed:
            return np.hstack([columns, self.knots[both]]), np.column_stack(data)
        return columns, np.column_stack([*data, times[both]])

    def clock_symbols(self, steps: Array) -> tuple[list[ca.SX], list[ca.SX], list[ca.SX], ca.SX]:
        """The variables and data that match `clock`, the times so many steps on, and the length of a step."""
        left, right, place, share, earliest, latest = ca.vertsplit(ca.SX.sym("clock", 6))
        times = [left + (place + step * share) * (right - left) for step in steps.tolist()]
        if len(self.model.breakpoints):
            times = [ca.fmin(ca.fmax(t, earliest), latest) for t in times]
        knots, data = [left, right], [place, share, earliest, latest]
        variables = [self.equations.z, *(knots if self.timed else [])]
        return variables, data if self.timed else data + knots, times, share * (right - left)

    def _add_path(self, x: Array, u: Array, clock: tuple[Array, Array], rows: Array) -> None:
        def build() -> tuple[list[ca.SX], list[ca.SX], list[ca.SX]]:
            e, (variables, data, (t,), _) = self.equations, self.clock_symbols(np.zeros(1))
            return [e.x, e.u, *variables], data, [self.model.path.function(t, e.x, e.u, e.p)]

        if rows.size:
            kernel = self.equations.kernel(("path", self.timed), build)
            self.program.add_term(kernel, np.hstack([x, u, clock[0]]), clock[1], rows)

    def _add_edge_rows(self) -> None:
        starts, wanted = limits_at_edges(self)
        self.edge_nodes = nodes = self.mesh.first[starts]
        self.edge_rows = self.program.add_rows(wanted.shape, -np.inf, np.where(wanted, 0, np.inf), self.scales.path)
        self._add_path(self.x[nodes], self.u[nodes], self.clock(starts, np.zeros(len(starts)), 0), self.edge_rows)

    def _add_ends(self) -> None:
        """The terminal cost and constraints, the limits of integrals, and end values that depend on decisions."""
        model, program, e = self.model, self.program, self.equations
        first, last = (np.flatnonzero(chosen).tolist() for chosen in e.chosen_ends)

        def build() -> tuple[list[ca.SX], list[ca.SX], list[ca.SX]]:
            outputs = [model.terminal_cost(e.x, e.p)]
            outputs += [-model.integral_limits(e.p)] if len(model.integral) else []
            outputs += [model.terminal.function(e.x, e.p)] if len(model.terminal) else []
            outputs += [-values(e.p)[own] for values, own in ((model.initial, first), (model.final, last)) if own]
            return [e.x, e.z], [], outputs

        self.terminal = program.add_rows(
            (len(model.terminal),), _floors(model.terminal.equality), 0, self.scales.terminal
        )
        chosen = np.append(self.x[0, first], self.x[-1, last])
        self.end_rows = program.add_rows(chosen.shape, 0, 0, program.scale[chosen])
        program.add_linear(self.end_rows, chosen, 1.0)
        rows = np.concatenate([self.totals[0], self.terminal, self.end_rows])
        program.add_term(e.kernel("ends", build), np.append(self.x[-1], self.z)[None], np.zeros((1, 0)), rows[None])
        self._fix_ends()

    def _fix_ends(self) -> None:
        model = self.model
        given = (model.has_initial, model.has_final)
        for x, has, chosen, values in zip(
            self.x[[0, -1]], given, self.equations.chosen_ends, model.end_values, strict=True
        ):
            fixed = has & ~chosen
            self.program.lower[x[fixed]] = self.program.upper[x[fixed]] = values[fixed]

    @property
    def _node_times(self) -> Array:
        """At which controls and path constraints are taken."""
        return self.mesh.times

    def start(self, guess: Trajectory) -> Point:
        """The point nearest to a trajectory on the same horizon."""
        mesh, program, times = self.mesh, self.program, self._node_times
        w, y, z = np.zeros(len(program.scale)), np.zeros(len(program.row_scale)), np.zeros(len(program.scale))
        w[self.z] = guess.parameters[list(self.model.free)]
        w[self.knots] = self.knot_times
        w[self.x] = guess.states(np.append(mesh.edges[0], mesh.times))
        weights = np.broadcast_to((mesh.weights * mesh.lengths[mesh.interval])[:, None], self.u.shape)
        sums, totals = (sum_by(self.u.ravel(), v.ravel(), len(w)) for v in (weights * guess.controls(times), weights))
        w[self.u] = sums[self.u] / totals[self.u]
        for series in self.series:
            columns, root = self.u[series.nodes, series.control], np.sqrt(weights[series.nodes, :1])
            w[series.coefficients] = np.linalg.lstsq(root * series.terms, root[:, 0] * w[columns])[0]
            w[columns] = series.terms @ w[series.coefficients]
        y[0] = 1
        if guess.costates:
            y[self.defects] = guess.costates(mesh.times)
        if guess.multipliers:
            y[self.path] = guess.multipliers.path(times) * (mesh.weights * mesh.lengths[mesh.interval])[:, None]
            y[self.edge_rows] = guessed_masses(self, guess.multipliers.path)
            y[self.terminal], y[self.integrals] = guess.multipliers.terminal, guess.multipliers.integral
            y[1:] *= np.isfinite(program.row_upper[1:])
        return Point(np.clip(w, program.lower, program.upper), y, z)

    def read(self, point: Point) -> Solved:
        model, scales, w = self.model, self.scales, point.w
        mesh = self.mesh.moved(np.interp(self.mesh.edges, self.knot_times, w[self.knots])) if self.timed else self.mesh
        p = model.p.copy()
        p[list(model.free)] = w[self.z]
        x, u = w[self.x], unwrapped(model, self.equations, w[self.u])
        rows = self.program.rows(point.w)
        slack = self.setting.slack(x[1:], u, rows[self.path])

        on_bounds, on_path = point.z[self.x], point.y[self.path]
        # The multiplier of a given end value is a costate, not that of a bound.
        on_bounds[0, model.has_initial], on_bounds[-1, model.has_final] = 0, 0
        at_edges = masses_at_edges(self, point, rows)
        np.add.at(on_path, self.edge_nodes, point.y[self.edge_rows] - at_edges)
        signed = np.hstack([on_bounds[1:] * scales.x, point.z[self.u] * scales.u])
        pressure = np.hstack([-signed, signed, on_path * scales.path]) / self.program.row_scale[0]
        on_limits = (np.abs(pressure) > np.maximum(slack, 1e-9)) & self.on_states
        on_limit = on_limits.any(axis=1)
        on_limit[self.edge_nodes[at_edges.any(axis=1) & (self.edge_nodes > 0)] - 1] = True

        bound_densities, path_densities = self._densities(mesh, on_bounds, on_path)
        path_densities = with_point_masses(path_densities, mesh.edges[mesh.interval[self.edge_nodes]], at_edges)
        trajectory = Trajectory(
            mesh.through(x),
            bounded_controls(mesh, u, *model.u_bounds),
            p,
            float(rows[0]),
            self._costates(point, mesh, on_limit),
            Multipliers(path_densities, bound_densities, point.y[self.terminal], point.y[self.integrals]),
            junctions(mesh, np.abs(pressure) * on_limits / len(u), slack),
        )
        return Solved(self, point, mesh, trajectory, x, u, slack, pressure)

    @property
    def on_states(self) -> Array:
        """The limits that use no control, or only held ones."""
        bounds = np.arange(self.model.nx + self.model.nu) < self.model.nx
        return np.concatenate([bounds, bounds, ~self.equations.path_uses["u"][:, self.model.hold == 0].any(axis=1)])

    @property
    def only_touched(self) -> Array:
        """The limits that no control can make a state follow: all are held, or act through three states or more."""
        equations, model = self.equations, self.model
        remote = ((equations.orders > 2) | model.hold.all()) & equations.steered_by.any(axis=1)
        return remote & self.on_states & (not model.discrete)

    def reported(self, multipliers: Multipliers) -> Multipliers:
        """Swings make the better start for another mesh, but have the wrong sign. Those of touches must stay, or the
        multipliers would no longer match the costates."""
        model = self.model
        lower, upper, path = np.split(self.only_touched, np.array([1, 2]) * (model.nx + model.nu))
        return replace(
            multipliers,
            path=evened(multipliers.path, ~(path | model.path.equality)),
            state_bounds=evened(multipliers.state_bounds, ~(lower | upper)[: model.nx]),
        )

    def _densities(self, mesh: Mesh, on_bounds: Array, on_path: Array) -> tuple[Piecewise, Piecewise]:
        """Multipliers per unit time. About a point mass their polynomials swing, as those of the costates do."""
        on_bounds = np.vstack([on_bounds[0] + on_bounds[1], on_bounds[2:]])
        masses = np.hstack([on_bounds, on_path])
        densities = mesh.through(masses / (mesh.weights * mesh.lengths[mesh.interval])[:, None])
        columns = np.arange(masses.shape[1])
        return densities.select(columns[: self.model.nx]), densities.select(columns[self.model.nx :])


def _floors(equality: Array) -> Array:
    return np.where(equality, 0, -np.inf)
