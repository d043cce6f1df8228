"""The inequalities among Pontryagin's conditions, which tell whether a solved structure is the right one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.indirect.arcs.detection import note_touch
from ocp.indirect.arcs.kernels import singular_arc
from ocp.indirect.arcs.labels import Labels, blank_labels, runs
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.pontryagin.conditions import Conditions, Points
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import Scales, reach
from ocp.pontryagin.structure import Structure


@dataclass(frozen=True)
class Objection:
    reason: str
    # The structure that the violations point to, if they do.
    labels: Labels | None


def inspect(c: Conditions, extremal: Extremal, scales: Scales, tolerance: float) -> Objection | None:
    """Check bounds, limits, the signs of switching functions and multipliers, and the Legendre-Clebsch conditions."""
    inspector = _Inspector(c, extremal, scales, tolerance)
    hopeless = (inspector.curvature, inspector.jumps)
    # Signs mean little on a path that is not even feasible.
    for check in (inspector.feasibility, inspector.signs, *hopeless):
        check()
        if inspector.reasons:
            return Objection(inspector.reasons[0], None if check in hopeless else inspector.labels)
    return None


def mass_to_come(c: Conditions, extremal: Extremal, row: int) -> Piecewise:
    """On a boundary arc, the state limit's multiplier measure from each time to the exit."""
    multiplier = extremal.multipliers.select([row])
    return multiplier if c.order(row) == 1 else multiplier.derivative().scaled(-1)


def _local_sizes(function: Piecewise, t: Array, typical: Array) -> Array:
    piece = np.searchsorted(function.edges, t) - 1
    return np.abs(function.coefficients).sum(axis=1)[piece] + 1e-6 * typical


class _Inspector:
    def __init__(self, c: Conditions, extremal: Extremal, scales: Scales, tolerance: float) -> None:
        assert extremal.structure is not None
        self.c, self.extremal, self.scales, self.tolerance = c, extremal, scales, tolerance
        self.structure: Structure = extremal.structure
        self.labels = labels = blank_labels(c, extremal.edges)
        self.points = extremal.points(labels.middles)
        junctions = self.structure.junctions
        self.arc = np.searchsorted([junction.time for junction in junctions], labels.middles) - 1
        for k, regime in enumerate(self.structure.regimes):
            labels.sides[self.arc == k] = regime.sides
            labels.active[np.ix_(self.arc == k, list(regime.active))] = True
        labels.touches = [(junction.time, row) for junction in junctions for row in junction.touches]
        self.sides, self.active = labels.sides.copy(), labels.active.copy()
        self.reasons: list[str] = []

    def complain(self, cells: Array, what: str) -> None:
        if cells.any():
            self.reasons.append(f"{what} near {self.c.model.moment(self.points.t[cells.argmax()])}")

    def feasibility(self) -> None:
        c, labels, u = self.c, self.labels, self.points.u
        for side, bounds in zip((-1, 1), c.model.u_bounds, strict=True):
            beyond = (side * (u - bounds) > 10 * self.tolerance * self.scales.u) & ~self.structure.roles.implicit
            for j in np.flatnonzero(beyond.any(axis=0)):
                self.complain(beyond[:, j], f"{c.model.control_names[j]} leaves its bounds")
                labels.sides[beyond[:, j], j] = side
        # The cuts show a limit that is broken only just before the end or a breakpoint.
        insets = labels.cuts[:-1, None] + np.diff(labels.cuts)[:, None] * np.array([1e-6, 0.5, 1 - 1e-6])
        values = c.row_values(self.extremal.points(insets.ravel())).reshape(len(u), 3, len(c.limits)).max(axis=1)
        broken = (values > self.tolerance * self.scales.rows) & ~self.structure.roles.implicit_rows & ~self.active
        for added, first in c.slides.items():
            broken[:, added] = False
            broken[self.active[:, added], first + 1] = False
        for row in np.flatnonzero(broken.any(axis=0)).tolist():
            self.complain(broken[:, row], f"{c.limits[row].label} is broken")
            for run in runs(broken[:, row]):
                self._activate(row, run, values[:, row])

    def _activate(self, row: int, run: slice, values: Array) -> None:
        c, labels = self.c, self.labels
        peak, order = run.start + int(values[run].argmax()), c.order(row)
        low, high = labels.cuts[max(run.start - 8, 0)], labels.cuts[min(run.stop + 8, len(values))]
        tried = [touch for touch in labels.touches if touch[1] == row and low <= touch[0] <= high]
        if order is None or (not tried and order > 0 and (order == 2 or peak == len(values) - 1)):
            labels.touches = [touch for touch in labels.touches if touch not in tried or len(c.model.fixed_edges(high))]
            note_touch(c, labels, peak, row)
            return
        cells = np.zeros(len(values), dtype=bool)
        cells[run] = values[run] >= (0 if order == 0 else 0.5) * values[peak]
        for time, _ in tried:
            cells |= (labels.middles - time) * (labels.middles - labels.middles[peak]) <= 0
        labels.touches = [touch for touch in labels.touches if touch not in tried]
        labels.active[cells, row] = True
        steering = c.steering(row, self.points) != 0
        stuck = cells & ~(steering & (labels.sides == 0) & ~c.held).any(axis=1)
        labels.sides[stuck[:, None] & steering] = 0

    def signs(self) -> None:
        c, labels, rows, roles = self.c, self.labels, self.structure.rows, self.structure.roles
        if roles.implicit.all() and not self.active.any():
            return
        slope = c.stationarity(rows, self.points)[0]
        noise = reach(c, ("slope", rows), lambda: ca.gradient(c.augmented(rows), c.u), self.points, self._sizes())
        noise = (
            30 * self.tolerance * (noise + 1e-6 * noise.max(axis=0))
            + 1e-15 * self.scales.cost / self.scales.span / self.scales.u
        )
        wrong = np.where(self.sides == 0, np.abs(slope) * ~roles.implicit / 30, self.sides * slope) > noise
        for j in np.flatnonzero(wrong.any(axis=0)):
            self.complain(wrong[:, j], f"the switching function of {c.model.control_names[j]} has the wrong sign")
            for run in runs(wrong[:, j]):
                side = -int(np.sign(slope[run.start, j]))
                jumps = not roles.convex[j] and not c.row_controls[:, j].any()
                labels.sides[run, j] = side if jumps and np.isfinite(c.model.u_bounds[side > 0][j]) else 0
        for row in np.flatnonzero(self.active.any(axis=0) & ~c.equality).tolist():
            release = self._negative_multiplier(row)
            self.complain(release, f"the multiplier of {c.limits[row].label} has the wrong sign")
            labels.active[release, row] = False
        for added, first in c.slides.items():
            overloaded = self._overloaded(added, first)
            self.complain(overloaded, f"the multiplier of {c.limits[added].label} is too large")
            for row, holds in ((added, False), (first, False), (first + 1, True)):
                labels.active[overloaded, row] = holds

    def _overloaded(self, added: int, first: int) -> Array:
        """A kink holds the state with no more force than the slope of the cost, and so with no point mass."""
        active, slope = self.active[:, added], self.points.multipliers[:, first]
        if not active.any():
            return active
        mass = mass_to_come(self.c, self.extremal, added)
        wrong = active & (-mass.derivative()(self.points.t)[:, 0] > (1 + 1e-3) * slope)
        slack = 100 * self.tolerance * np.abs(slope).max() * self.scales.span
        for run in runs(active):
            entry = self.extremal.point_multipliers[self.arc[run.start], added, 0, 1][0]
            opening, closing = mass(self._just_inside(run))[:, 0]
            wrong[run.start] |= run.start > 0 and entry - opening > slack
            wrong[run.stop - 1] |= closing > slack
        return wrong

    def _negative_multiplier(self, row: int) -> Array:
        c, active, t = self.c, self.active[:, row], self.points.t
        if c.mixed[row]:
            values = self.points.multipliers[:, row]
            floor = 1e-6 * self.scales.cost / self.scales.span / self.scales.rows[row]
            return active & (values < -30 * self.tolerance * (np.abs(values).max() + floor))
        mass = mass_to_come(c, self.extremal, row)(t)[:, 0]
        slack = 100 * self.tolerance * (np.abs(mass).max() + 1e-6 * self.scales.cost / self.scales.rows[row])
        wrong = np.zeros(len(t), dtype=bool)
        for run in runs(active):
            entry = self.extremal.point_multipliers[self.arc[run.start], row, 0, 1][0] if run.start else np.inf
            ceiling = np.minimum.accumulate(np.append(entry, mass[run]))[:-1]
            wrong[run] = (mass[run] > ceiling + slack) | (mass[run] < -slack)
        return wrong

    def curvature(self) -> None:
        c, names = self.c, self.c.model.control_names
        values = c.stationarity(self.structure.rows, self.points)[1]
        unconstrained = (self.sides == 0) & ~self.structure.roles.implicit & ~self.active.any(axis=1, keepdims=True)
        concave = unconstrained & (values < -100 * self.tolerance * np.abs(values).max(axis=0))
        for j in np.flatnonzero(concave.any(axis=0)):
            self.complain(concave[:, j], f"the Legendre-Clebsch condition fails for {names[j]}")
        for k, regime in enumerate(self.structure.regimes):
            if regime.singular:
                strength = singular_arc(c, regime).strength
                values = c.at(("strength", regime), lambda strength=strength: [strength], self.points)[0]  # type: ignore[misc]
                natural = self.scales.cost / self.scales.span**3 / self.scales.u[list(regime.singular)] ** 2
                values = values * (self.arc == k)[:, None]
                failed = values < -1e-4 * np.abs(values).max(axis=0) - self.tolerance * natural
                self.complain(failed.any(axis=1), "the generalised Legendre-Clebsch condition fails")

    def jumps(self) -> None:
        """The true costates may jump only along a limit's own gradient, not along that of its rate of change.

        Continuity of H mostly sees to that, but not where the control happens to be continuous.
        """
        c, extremal = self.c, self.extremal
        for row in np.flatnonzero(self.active.any(axis=0) & ~c.equality).tolist():
            if c.order(row) != 2:
                continue
            multiplier = extremal.multipliers.select([row])
            floor = 1e-3 * self.scales.cost * self.scales.span / self.scales.rows[row] * self.tolerance
            slack = 100 * self.tolerance * multiplier.magnitude()[0] + floor
            wrong = np.zeros(len(self.arc), dtype=bool)
            for run in runs(self.active[:, row]):
                entry = extremal.point_multipliers[self.arc[run.start], row, 1, 1][0]
                first, last = multiplier(self._just_inside(run))[:, 0]
                wrong[run.start] = run.start > 0 and abs(entry - first) > slack
                wrong[run.stop - 1] |= run.stop < len(wrong) and abs(last) > slack
            self.complain(wrong, f"the costates jump in a direction that {c.limits[row].label} does not allow")

    def _just_inside(self, run: slice) -> Array:
        """The two ends of a run of cells, on its own side of any jump."""
        return self.labels.cuts[[run.start, run.stop]] + np.array([1, -1]) * 1e-11 * self.scales.span

    def _sizes(self) -> Points:
        extremal, scales, t = self.extremal, self.scales, self.points.t
        return replace(
            self.points,
            x=_local_sizes(extremal.states, t, scales.x),
            costates=_local_sizes(extremal.costates, t, scales.costates),
            u=_local_sizes(extremal.controls, t, scales.u),
            multipliers=np.abs(self.points.multipliers),
            prices=np.abs(extremal.prices),
            p=np.abs(extremal.p),
        )
