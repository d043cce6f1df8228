"""How the optimal objective answers to a change of a limit or a parameter, without solving again.

By the envelope theorem the answer is a partial derivative of the Lagrangian along the solution. Everything here is
in standard form, where kinks and rate limits have multipliers too, and the objective is minimised.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate, pattern, quiet, vector
from ocp.numerics.piecewise import gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.scales import measure
from ocp.transforms.standard import StandardForm
from ocp.transforms.transform import LimitKey

# Within this share of its size, a variable is on its bound. An interior-point method never quite gets there.
_NEAR = 1e-4
# A limit is not said to bind if moving it by its whole size is worth less than this share of the objective.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Margins:
    prices: dict[str, float]
    sensitivities: dict[str, float]


def margins(form: StandardForm, solved: Trajectory) -> Margins:
    with quiet():
        lagrangian = _Lagrangian(form.model, solved)
        prices: dict[str, float] = {}
        worth = _NEGLIGIBLE * max(abs(solved.objective), _NEGLIGIBLE * lagrangian.scales.cost)
        for limit, price, size in lagrangian.prices():
            if abs(price) * size > worth and (declared := form.original_limit(limit)):
                label = _label(form.original, declared[0])
                prices[label] = prices.get(label, 0.0) + float(price * declared[1])
        names = form.original.parameter_names
        slopes = lagrangian.slopes()[: len(names)] + form.hidden_slopes(solved)
        slopes = slopes * (-1 if form.original.maximize else 1) + 0.0
    if form.original.discrete:
        slopes[[names.index(name) for name in form.original.timing_parameters]] = np.nan
    return Margins(prices, {name: float(slopes[k]) for k, name in enumerate(names) if k not in form.original.free})


def _label(model: Model, limit: LimitKey) -> str:
    kind, k, side = limit
    if side:
        free = [(*model.parameter_names, "tf")[index] for index in model.free]
        names = {"state": model.state_names, "control": model.argument_names, "decision": free}[kind]
        return f"{'max' if side > 0 else 'min'} of {names[k]}"
    opening, names = {
        "path": ("", model.path.labels),
        "terminal": ("at the end, ", model.terminal.labels),
        "integral": ("in total, ", model.integral.labels),
        "final": ("final value of ", model.state_names),
        "phase": (
            "",
            [row for phase in model.phases for row in phase.terminal.labels],
        ),
        "rate": ("max_rate of ", model.control_names),
    }[kind]
    return opening + names[k]


class _Lagrangian:
    def __init__(self, model: Model, solved: Trajectory) -> None:
        self.model = model
        self.c = c = conditions_of(model)
        self.path = path = from_trajectory(c, solved)
        self.scales = measure(c, path)
        self.edges = merge_edges(path.edges, path.controls.edges, path.multipliers.edges)
        nodes, weights = (np.zeros(1), np.ones(1)) if self.model.discrete else gauss(8)
        self.weights = np.outer(np.diff(self.edges), weights).ravel()
        self.points = path.points(spread(self.edges, nodes).ravel())
        if self.model.discrete:
            self.points = replace(self.points, costates=path.costates(self.edges[1:]))
        self.density = c.hamiltonian + ca.dot(c.multipliers, c.rows)
        self.end_multipliers, self.slope = self._by_parameters()
        self.rate_prices: dict[int, float] = {}
        self.control_multipliers = self._control_multipliers()
        self.free_multipliers = self._on_bounds(path.p[c.free], self.slope[c.free], self.model.z_bounds, self.scales.z)

    def _by_parameters(self) -> tuple[Array, Array]:
        """The multipliers of `c.ends`, and the derivative by p with bounds on controls and decisions held still."""
        c, model, path = self.c, self.model, self.path
        first, last = path.points(self.edges[:1]), path.points(self.edges[-1:])
        known = path.terminal[: len(model.terminal)]
        closing = model.terminal_cost(c.x, c.p) + ca.dot(ca.DM(known), model.terminal.function(c.x, c.p))
        explained = evaluate(ca.Function("f", [c.x, c.p], [ca.densify(ca.gradient(closing, c.x))]), last.x, path.p)[0]
        finals = (last.costates - explained)[0] * model.has_final
        ends = closing - ca.dot(ca.DM(finals), model.final(c.p)) + ca.dot(ca.DM(first.costates[0]), model.initial(c.p))
        ends -= ca.dot(ca.DM(path.prices), model.integral_limits(c.p))
        slope = vector(ca.Function("f", [c.x, c.p], [ca.gradient(ends, c.p)])(last.x[0], path.p))
        slope += self.weights @ c.at("slope by p", lambda: [ca.gradient(self.density, c.p)], self.points)[0]
        slope[-1] += np.nan if model.discrete else self._lengthening()
        return np.append(known, finals[model.has_final]), slope

    def _lengthening(self) -> float:
        """H at the end, found by stretching the time since the last breakpoint: a final jump does not disturb that."""
        c, t, end = self.c, self.points.t, self.edges[-1]
        since = np.append(self.model.start, self.model.fixed_edges(end))[-1]
        value, drift = c.at("slope by t", lambda: [c.hamiltonian, ca.gradient(self.density, c.t)], self.points)
        return float(self.weights @ ((value[:, 0] + (t - since) * drift[:, 0]) * (t > since)) / (end - since))

    def _on_bounds(self, values: Array, slopes: Array, bounds: tuple[Array, Array], sizes: Array) -> Array:
        """The multipliers of the lower and of the upper bounds: whatever slope is left there."""
        near = _NEAR * np.minimum(sizes, bounds[1] - bounds[0])
        return np.array(
            [
                np.where(side * (values - bound) <= near, side * slopes, 0)
                for side, bound in zip((1, -1), bounds, strict=True)
            ]
        )

    def _control_multipliers(self) -> Array:
        c, model = self.c, self.model
        slopes = self.weights[:, None] * c.at("slope by u", lambda: [ca.gradient(self.density, c.u)], self.points)[0]
        totals = self._on_bounds(self.points.u, slopes, model.u_bounds, self.scales.u).sum(axis=1)
        for j in np.flatnonzero(np.isfinite(model.max_rate)).tolist():
            *totals[:, j], self.rate_prices[j] = self._shared_with_rate(j, slopes[:, j])
        return np.maximum(totals, 0)

    def _shared_with_rate(self, j: int, slopes: Array) -> tuple[float, float, float]:
        """Split the slope in each period of a held control between its bounds and the limit on its steps."""
        from scipy.optimize import nnls

        model = self.model
        edges = model.hold_edges(j, self.edges[-1])
        u = self.path.controls((edges[:-1] + edges[1:]) / 2)[:, j]
        each, steps = np.eye(len(u)), np.diff(np.eye(len(u)), axis=0)
        rows = np.vstack([-each, each, steps, -steps])
        kinds = np.repeat([0, 1, 2], [len(u), len(u), 2 * len(steps)])
        limits = np.array([-model.u_bounds[0][j], model.u_bounds[1][j], model.max_rate[j] * model.hold[j]])[kinds]
        active = rows @ u >= limits - _NEAR * self.scales.u[j]
        if not active.any() or not np.isfinite(slopes).all():
            return 0.0, 0.0, 0.0
        by_period = np.bincount(np.searchsorted(edges, self.points.t, "right") - 1, slopes, len(u))
        lower, upper, step = np.bincount(kinds[active], nnls(rows[active].T, -by_period)[0], 3)
        return lower, upper, step * model.hold[j]

    def slopes(self) -> Array:
        """The derivative of the optimal objective by each entry of p. NaN where it has none that can be known."""
        c, model = self.c, self.model
        moved = ca.SX(0)
        for multipliers, bounds in (
            (self.control_multipliers, model.control_bounds),
            (self.free_multipliers, model.free_bounds),
        ):
            lower, upper = bounds(c.p)
            moved += ca.dot(ca.DM(multipliers[0]), lower) - ca.dot(ca.DM(multipliers[1]), upper)
        horizon = model.horizon(c.p)
        through = ca.Function("f", [c.p], [ca.gradient(moved, c.p), ca.gradient(horizon, c.p)])
        by_bounds, by_horizon = map(vector, through(self.path.p))
        slopes = self.slope + by_bounds + np.where(pattern(horizon, c.p)[0], by_horizon * self.slope[-1], 0)
        slopes[[k for k, name in enumerate(model.parameter_names) if name in model.structural]] = np.nan
        return slopes + self._by_switch_times() if model.timing_parameters and not model.discrete else slopes

    def _by_switch_times(self) -> Array:
        """Putting off a switch trades H after it for H before it. Where it falls on another, that is one-sided."""
        c, model, path = self.c, self.model, self.path
        start, end, formulas = self.edges[0], self.edges[-1], model.switch_times(c.p)
        times, moves = (part.full() for part in ca.Function("f", [c.p], [formulas, ca.jacobian(formulas, c.p)])(path.p))
        held = np.concatenate([[start, end], *(model.hold_edges(j, end) for j in np.flatnonzero(model.hold))])
        times, moves = np.append(times, held), np.vstack([moves, np.zeros((len(held), len(path.p)))])
        moves *= np.isin([*model.parameter_names, ""], model.timing_parameters)
        slopes, moment = np.zeros(len(path.p)), 1e-9 * (end - start)
        for time in times[moves.any(axis=1) & (times > start - moment) & (times < end + moment)]:
            together = moves[np.abs(times - time) < moment]
            before, after = c.at(
                "hamiltonian", lambda: [c.hamiltonian], path.points(time + moment * np.array([-2, 2]))
            )[0]
            share = (before - after) / np.count_nonzero(together.any(axis=1))
            slopes += np.where(np.ptp(together, axis=0) > 1e-12, np.nan, share * together[0])
        return slopes

    def prices(self) -> Iterator[tuple[LimitKey, float, float]]:
        """Each limit, the gain from easing it by one unit, and the size of what it limits."""
        yield from self._row_prices()
        model, scales = self.model, self.scales
        for k, size in enumerate(scales.u):
            yield LimitKey("control", k, -1), self.control_multipliers[0, k], size
            yield LimitKey("control", k, 1), self.control_multipliers[1, k], size
        for k, size in enumerate(scales.z):
            yield LimitKey("decision", k, -1), max(self.free_multipliers[0, k], 0), size
            yield LimitKey("decision", k, 1), max(self.free_multipliers[1, k], 0), size
        for j, price in self.rate_prices.items():
            yield LimitKey("rate", j), price, model.max_rate[j]
        ends = [LimitKey("terminal", k) for k in range(len(model.terminal))]
        ends += [LimitKey("final", i) for i in np.flatnonzero(model.has_final).tolist()]
        yield from zip(ends, self.end_multipliers, scales.ends, strict=True)
        totals = [LimitKey("integral", k) for k in range(len(model.integral))]
        yield from zip(totals, self.path.prices, scales.integrals, strict=True)

    def _row_prices(self) -> Iterator[tuple[LimitKey, float, float]]:
        c = self.c
        masses = self.weights @ self.points.multipliers
        closest = np.vstack([c.row_values(points) for points in (self.points, self.path.points(self.edges))]).max(0)
        for limit, mass, value, size in zip(c.limits, masses, closest, self.scales.rows, strict=True):
            if limit.equality or (value > -10 * _NEAR * size and mass > 0):
                yield LimitKey("state" if limit.side else "path", limit.index, limit.side), mass, size
