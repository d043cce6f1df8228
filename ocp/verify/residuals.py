"""Measure Pontryagin's conditions along a trajectory of a model in standard form, without solving them.

Constraints are adjoined directly, with the trajectory's own multipliers, and the derivatives are taken here afresh.
A point mass at a junction is spread over a mesh interval, so the worst 2% of the samples are left out of each measure.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, finite
from ocp.numerics.piecewise import Piecewise, gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import POINT_WIDTH, from_trajectory, swings
from ocp.pontryagin.regret import control_slopes, followed_limits, pinched, slope_terms
from ocp.pontryagin.scales import Scales
from ocp.verify.check import CONTROL_LIMIT, RESIDUAL_LIMIT, Finding, finding

_NODES = 8
# Of the objective: a multiplier that is worth less may be missed.
_TRACE = 1e-7


def residuals(c: Conditions, trajectory: Trajectory, scales: Scales) -> list[Finding]:
    along = _Along(c, trajectory, scales)
    findings = [along.adjoint()]
    if c.model.nu:
        findings.append(along.controls())
    if len(c.free):
        findings.append(along.decisions())
    if c.limits or len(c.ends[1]) or len(c.model.integral):
        findings.append(along.multipliers())
    return findings


class _Along:
    def __init__(self, c: Conditions, trajectory: Trajectory, scales: Scales) -> None:
        self.c, self.scales, self.path = c, scales, from_trajectory(c, trajectory)
        path, self.trajectory = self.path, trajectory
        self.edges = edges = merge_edges(path.edges, path.controls.edges, path.multipliers.edges)
        self.junctions = np.append(trajectory.junctions, edges[[0, -1]])
        self.nodes = 1 if c.model.discrete else _NODES
        nodes, weights = (np.zeros(1), np.ones(1)) if c.model.discrete else gauss(_NODES)
        self.weights = np.outer(np.diff(edges), weights).ravel()
        self.points = path.points(spread(edges, nodes).ravel())
        if c.model.discrete:
            self.points = replace(self.points, costates=path.costates(edges[1:]))
        self.first, self.last = path.points(edges[:1]), path.points(edges[-1:])
        ends = c.at("end slopes", self._end_slopes, self.last)[0].reshape(c.model.nx + len(c.free), -1)
        self.end_slopes = ends @ np.concatenate([[1], path.terminal, -path.prices])

    def _end_slopes(self) -> list[ca.SX]:
        c, model = self.c, self.c.model
        parts = ca.vertcat(model.terminal_cost(c.x, c.p), c.ends[0], model.integral_limits(c.p))
        return [ca.jacobian(parts, ca.vertcat(c.x, c.z))]

    def typical_worst(self, errors: Array, weights: Array) -> tuple[float, int, int]:
        """The error exceeded by 2% of the samples or for 2% of the time, with its sample and column."""
        # A sliver that stands for a point mass is no stretch of time.
        worst = np.nan_to_num(errors, nan=np.inf).max(axis=1) * (weights > POINT_WIDTH * self.scales.span)
        order = np.argsort(worst)
        by_time = int(np.searchsorted(np.cumsum(weights[order]), 0.98 * weights.sum()))
        rank = len(order) - 1 if self.c.model.discrete else max(int(0.98 * len(order)), min(by_time, len(order) - 1))
        return float(worst[order[rank]]), int(order[rank]), int(errors[order[rank]].argmax())

    def adjoint(self) -> Finding:
        c, model, path = self.c, self.c.model, self.path
        slope, size = c.at("adjoint terms", lambda: slope_terms(c, c.x), self.points)
        final, reach = self.end_slopes[: model.nx], np.maximum(self.scales.costates, self._least_costates())
        if model.discrete:
            t, weights = self.edges, np.ones(len(self.edges))
            misses = path.costates(t) - np.vstack([slope, final])
            # A limit that binds at the end has its mass in the last step.
            if np.abs(self.points.multipliers[-1] * self.scales.rows).max(initial=0) > 1e-9 * self.scales.cost:
                misses[-2:] = 0
            opening = path.costates(t[0])[0]
        else:
            t, weights = self.points.t, self.weights
            pieces = Piecewise.through(self.edges, gauss(_NODES)[0], slope.reshape(-1, _NODES, model.nx)).integral()
            total = pieces(self.edges[-1])[0]
            misses = path.costates(t) - (final + total - pieces(t))
            misses -= np.median(misses, axis=0) * model.has_final
            reach, opening = reach + 1e-2 * self.weights @ size, final + total
            misses[self._in_point_mass()] = 0
        errors = np.abs(misses) / reach
        error, when, which = self.typical_worst(errors, weights)
        complaint = f"the adjoint equation of {model.state_names[which]} fails at {model.moment(t[when])}"
        loose = np.abs(opening) / reach * (~model.has_initial & ~model.has_final)
        if loose.max() > error:
            error, complaint = (
                loose.max(),
                f"the initial value of {model.state_names[int(loose.argmax())]} is not optimal",
            )
        return finding("the costates satisfy their equations", error, RESIDUAL_LIMIT, complaint)

    def _least_costates(self) -> Array:
        """A barrier leaves traces of multipliers on limits that never bind, and a costate may be nothing else."""
        c, scales = self.c, self.scales
        if not self.points.multipliers.any():
            return np.zeros(c.model.nx)
        traces = (self.points.multipliers != 0) * _TRACE / RESIDUAL_LIMIT * scales.cost / scales.rows
        points = replace(self.points, multipliers=traces)
        sizes = c.at("traces", lambda: [ca.fabs(ca.jacobian(c.rows, c.x)).T @ c.multipliers], points)[0]
        return finite(sizes).max(axis=0)

    def _in_point_mass(self) -> Array:
        """The samples of the intervals over which a state limit's point mass is spread: beside a junction, or by a
        polynomial that swings."""
        densities = (self.points.multipliers * self.scales.rows * ~self.c.mixed).reshape(
            len(self.edges) - 1, _NODES, -1
        )
        loaded = (self.weights.reshape(-1, _NODES) * np.abs(densities).sum(axis=2)).sum(
            axis=1
        ) > 0.1 * RESIDUAL_LIMIT * self.scales.cost
        distance = np.abs(self.edges[:, None] - self.junctions).min(axis=1)
        at_junction = distance < 2 * POINT_WIDTH * self.scales.span
        return np.repeat(loaded & (at_junction[:-1] | at_junction[1:] | swings(densities).any(axis=1)), _NODES)

    def controls(self) -> Finding:
        """How far each control is from minimising H, relative to its size."""
        c, model, u = self.c, self.c.model, self.points.u

        slope, size, curvature, own = control_slopes(c, self.points)
        # Without a cost of its own, a linear control is judged against the largest effect that it ever has.
        floor = self.scales.cost / self.scales.span / self.scales.u
        # So is one that an equation determines.
        linear = (curvature <= 0) | c.row_controls[c.equality].any(axis=0)
        size = np.where((own == 0) & linear, np.maximum(size.max(axis=0), 1e-6 * floor), size)
        for j in np.flatnonzero(c.held):
            period = self._movable_blocks(j)
            for values in (slope, size, curvature):
                values[:, j] = np.bincount(period, self.weights * values[:, j])[period]
        slope = self._as_steps_along_limits(slope, (curvature == 0).all(axis=0) & ~c.held)
        slope = np.sign(slope) * np.maximum(np.abs(slope) - RESIDUAL_LIMIT * size, 0)
        stiffness = np.where(curvature > 0, curvature, size / self.scales.u)
        best = np.clip(u - np.where(slope == 0, 0, slope / stiffness), *model.u_bounds)
        errors = np.abs(best - u) / self.scales.u * ~pinched(c, self.points, self.scales.u)
        for j in np.flatnonzero(c.held & np.isfinite(model.max_rate)):
            period = self._movable_blocks(j)
            errors[:, j] = [errors[period == k, j].min() for k in period]
        error, when, which = self.typical_worst(errors, self.weights)
        complaint = (
            f"{model.control_names[which]} does not minimise the Hamiltonian at {model.moment(self.points.t[when])}"
        )
        return finding("the controls minimise the Hamiltonian", error, CONTROL_LIMIT, complaint)

    def _as_steps_along_limits(self, slope: Array, linear: Array) -> Array:
        """Where a step meets a limit that moves, the multiplier is known only as the sum across that step, and so the
        slope only as the mean."""
        edges, steps = self.trajectory.controls.edges, self.trajectory.controls.coefficients
        if self.trajectory.arcs_known or self.c.model.discrete:
            return slope
        along = followed_limits(self.c, self.trajectory, edges, linear, self.scales.rows, ends=True)
        along &= np.abs(steps[:, 1:]).sum(axis=1) < 1e-9 * self.scales.u
        step, totals = np.searchsorted(edges[1:-1], self.points.t), np.zeros(along.shape)
        np.add.at(totals, step, self.weights[:, None] * slope)
        return np.where(along[step], (totals / np.diff(edges)[:, None])[step], slope)

    def _movable_blocks(self, j: int | np.integer) -> Array:
        """For each sample, its block of periods that can only move together, being tied by the rate limit."""
        model = self.c.model
        edges = model.hold_edges(j, self.edges[-1])
        steps = np.abs(np.diff(self.path.controls((edges[:-1] + edges[1:]) / 2)[:, j]))
        blocks = np.append(0, np.cumsum(steps < (1 - 1e-5) * model.max_rate[j] * model.hold[j]))
        return blocks[np.clip(np.searchsorted(edges, self.points.t, "right") - 1, 0, len(blocks) - 1)]

    def decisions(self) -> Finding:
        c, model, points = self.c, self.c.model, self.points
        slope = (
            self.weights @ c.at("decision terms", lambda: slope_terms(c, c.z), points)[0] + self.end_slopes[model.nx :]
        )
        through_start = c.at(
            "start slopes", lambda: [ca.gradient(ca.dot(c.costates, model.initial(c.p)), c.z)], self.first
        )
        slope += through_start[0][0]
        if model.free_end:
            # Stretch the time since the last breakpoint.
            since = np.append(model.start, model.fixed_edges(self.edges[-1]))[-1]
            value, drift = c.at("stretch", lambda: [c.hamiltonian, slope_terms(c, c.t)[0]], points)
            stretched = (value[:, 0] + (points.t - since) * drift[:, 0]) * (points.t > since)
            slope[-1] += self.weights @ stretched / (self.edges[-1] - since)
        z = self.path.p[c.free]
        errors = np.abs(np.clip(z - slope * self.scales.z**2 / self.scales.cost, *model.z_bounds) - z) / self.scales.z
        name = (*model.parameter_names, "the final time")[c.free[errors.argmax()]]
        return finding("the decisions are stationary", errors.max(), RESIDUAL_LIMIT, f"{name} is not optimal")

    def multipliers(self) -> Finding:
        """Multipliers of inequalities are not negative, and vanish where there is slack."""
        c, path, scales = self.c, self.path, self.scales
        masses = (
            (self.weights[:, None] * self.points.multipliers).reshape(len(self.edges) - 1, self.nodes, -1).sum(axis=1)
        )
        inner = c.row_values(self.points).reshape(*masses.shape[:1], self.nodes, -1).max(axis=1)
        at_edges = c.row_values(path.points(self.edges))
        nearest = np.maximum(inner, np.maximum(at_edges[:-1], at_edges[1:]))
        faults = np.abs(masses * np.minimum(nearest, 0)).sum(axis=0) + np.maximum(-masses, 0).sum(axis=0) * scales.rows
        integrands = c.at("integrands", lambda: [c.running, c.integrands], self.points)[1]
        slack = np.append(
            c.at("ends", lambda: [c.ends[0]], self.last)[0][0],
            self.weights @ integrands - c.model.integral_limits(path.p).full().ravel(),
        )
        prices, sizes = np.append(path.terminal, path.prices), np.append(scales.ends, scales.integrals)
        faults = np.append(faults, np.abs(prices * slack) + np.maximum(-prices, 0) * sizes)
        faults *= ~np.concatenate([c.equality, c.ends[1], c.model.integral.equality])
        finals = ["a final value"] * int(c.model.has_final.sum())
        labels = [*(limit.label for limit in c.limits), *c.model.terminal.labels, *finals, *c.model.integral.labels]
        complaint = f"the multiplier of {labels[int(faults.argmax())]} is negative, or not zero where there is slack"
        return finding("the multipliers have the right signs", faults.max() / scales.cost, RESIDUAL_LIMIT, complaint)
