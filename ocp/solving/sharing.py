"""Controls that share a limit among groups, such as a supply of doses, and the same supply shared pro rata."""

from __future__ import annotations

import re
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.model.model import Model, Outline
from ocp.numerics.arrays import Array, column, quiet
from ocp.numerics.piecewise import Piecewise, gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.solving.baselines import Baseline, rerun
from ocp.solving.sampling import means, own_controls
from ocp.solving.violations import along

PRO_RATA = "pro rata sharing"
_POPULATIONS = ("n", "pop", "population", "people")
# Where the control is a rate, the doses depend on the states, and those on the doses; this many rounds settle both.
_MOST_ROUNDS = 12


def stem_and_member(name: str) -> tuple[str, str]:
    """S[old] and S_2 are members of a family S. The member is empty for any other name."""
    found = re.fullmatch(r"([^[]+)\[(.*)\]|(.+?)_?([0-9]+)", name, re.DOTALL)
    return (found[1] or found[3], found[2] or found[4]) if found else (name, "")


def group_sizes(model: Outline, run: Trajectory, groups: list[str]) -> tuple[Array, str]:
    """The populations, and the parameter that holds them; without one, the sums of the groups' initial states."""
    values: dict[str, dict[str, float]] = {}
    for name, value in zip(model.parameter_names, run.parameters, strict=False):
        stem, member = stem_and_member(name)
        values.setdefault(stem, {})[member] = value
    for stem, known in values.items():
        if stem.casefold() in _POPULATIONS and all(known.get(group, 0) > 0 for group in groups):
            return np.array([known[group] for group in groups]), stem
    members, x0 = np.array([stem_and_member(name)[1] for name in model.state_names]), run.states(run.start)[0]
    return np.array([x0[members == group].sum() for group in groups]), ""


@dataclass(frozen=True, eq=False)
class SharedLimit:
    """One family of controls in a path constraint, or in an integral one."""

    label: str
    integral: bool
    row: int
    controls: list[int]
    # (t, x, u, p) -> how much of the limit a unit of each control takes
    takes: ca.Function

    def use(self, run: Trajectory, t: Array) -> Array:
        return along(self.takes, run, t)[0] * run.controls(t)[:, self.controls]

    def value(self, plan: Trajectory, edges: Array) -> Array | None:
        """The gain in the objective from one more unit, such as one dose, in each period."""
        if not plan.multipliers:
            return None
        if self.integral:
            return np.full(len(edges) - 1, plan.multipliers.integral[self.row])
        return means(plan.multipliers.path.select([self.row]), edges)[:, 0]


def shared_limits(model: Model) -> list[SharedLimit]:
    """Each control is counted in the first limit that it shares with others of its family."""
    t, x, u, p = model.symbols()
    found: list[SharedLimit] = []
    taken = set(np.flatnonzero(model.u_bounds[0] == model.u_bounds[1]).tolist())
    for integral, rows in ((False, model.path), (True, model.integral)):
        families: dict[tuple[int, str], list[int]] = {}
        for row, j in zip(*rows.function.jac_sparsity(0, 2).get_triplet(), strict=True):
            stem, member = stem_and_member(model.control_names[j]) if j < model.nu else ("", "")
            if member:
                families.setdefault((row, stem), []).append(j)
        for (row, _), controls in sorted(families.items()):
            if len(controls) > 1 and taken.isdisjoint(controls):
                taken.update(controls)
                slopes = ca.gradient(rows.function(t, x, u, p)[row], u)
                takes = ca.Function("takes", [t, x, u, p], [column(slopes[j] for j in controls)])
                found.append(SharedLimit(rows.labels[row], integral, row, controls, takes))
    return found


def pro_rata(model: Model, plan: Trajectory, limits: list[SharedLimit]) -> Baseline | None:
    """What the plan uses at each time, shared in proportion to the groups' sizes as far as the bounds allow."""
    controls = own_controls(model, plan)
    edges = merge_edges(controls.edges, plan.states.edges, model.fixed_edges(plan.end))
    sizes = [
        group_sizes(model, plan, [stem_and_member(model.control_names[j])[1] for j in one.controls])[0]
        for one in limits
    ]
    nodes = np.zeros(1) if model.discrete else gauss(max(controls.degree, 3) + 1)[0]
    t = spread(edges, nodes).ravel()
    # A held control takes for a whole period the value that suits its start.
    times = [_period_starts(model, one.controls[0], plan.end, t) for one in limits]
    with quiet():
        uses = [one.use(plan, when) for one, when in zip(limits, times, strict=True)]
    if not limits or any((size <= 0).any() for size in sizes) or any((use < -1e-6 * use.max()).any() for use in uses):
        return None
    values, run, baseline = controls(t), plan, None
    for _ in range(_MOST_ROUNDS):
        before = values.copy()
        for one, size, when, use in zip(limits, sizes, times, uses, strict=True):
            bounds = (bound[one.controls] for bound in model.u_bounds)
            values[:, one.controls] = _shares(use.sum(axis=1), size, along(one.takes, run, when)[0], *bounds)
        if baseline and np.allclose(values, before, rtol=1e-6, atol=0):
            break
        shared = Piecewise.through(edges, nodes, values.reshape(len(edges) - 1, len(nodes), -1))
        if not (baseline := rerun(model, plan, _joined(shared), PRO_RATA)):
            break
        run = baseline.trajectory
    return baseline


def _period_starts(model: Model, control: int, end: float, t: Array) -> Array:
    if not model.hold[control]:
        return t
    starts = model.hold_edges(control, end)[:-1]
    return starts[starts.searchsorted(t, "right") - 1] + 1e-9 * model.hold[control] * (not model.discrete)


def _shares(total: Array, sizes: Array, takes: Array, lower: Array, upper: Array) -> Array:
    """At each time, the controls that use `total` with the same amount per head wherever no bound is in the way."""
    per_head = np.where(takes > 0, sizes / np.where(takes > 0, takes, 1), 0)
    low, high = np.zeros(len(total)), np.maximum(total, 0) / sizes.min()
    for _ in range(60):
        middle = (low + high) / 2
        short = (takes * np.clip(middle[:, None] * per_head, lower, upper)).sum(axis=1) < total
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.clip(low[:, None] * per_head, lower, upper)


def _joined(controls: Piecewise) -> Piecewise:
    """As steps, and as few as will do, if that is what they are. Every piece costs the integrator a start."""
    levels, noise = controls.coefficients[:, 0], 1e-7 * controls.magnitude()
    if (np.abs(controls.coefficients[:, 1:]) > noise).any():
        return controls
    changes = np.append(True, (np.abs(np.diff(levels, axis=0)) > noise).any(axis=1))
    return Piecewise.steps(np.append(controls.edges[:-1][changes], controls.edges[-1]), levels[changes])
