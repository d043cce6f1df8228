"""Which of a model's limits a run breaks, from when, and by how much."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TypedDict

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, quiet, vector
from ocp.numerics.piecewise import Piecewise, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.solving.control_rules import excesses_of_controls

# The size of a limit is that of its terms at the time, plus this share of their turnover and of their largest size.
_FLOOR = 0.01
# In each piece of a run. They stay just inside it, so that each side of a jump is seen.
_NODES = np.clip(np.linspace(0, 1, 25), 1e-9, 1 - 1e-9)


class Violation(TypedDict):
    """`constraint` is named as in `Solution.prices`. `worst` is the excess at `worst_time`, in the limit's units."""

    constraint: str
    first: float
    worst_time: float
    worst: float


# With the size of the limit's terms
_Breach = tuple[Violation, float]


class Limits:
    """The limits of a model, compiled once to judge many runs, each with its own parameters.

    An excess below `slack`, as a share of the limit's size, passes for the error of a solver that rides the limit.
    """

    def __init__(self, model: Model, slack: float = 1e-4) -> None:
        self._model, self._slack = model, slack
        t, x, u, p = model.symbols()

        moving, turnover = ca.vertcat(x, u), cache(lambda: _turnover(model, t, x, u, p))

        def with_sizes(rows: ca.SX, equality: Array) -> ca.Function:
            sizes = ca.fabs(ca.jacobian(rows, moving)) @ ca.fabs(moving)
            if ca.depends_on(rows, x):
                sizes += _FLOOR * ca.fabs(ca.jacobian(rows, x)) @ turnover()
            excesses = column(ca.fabs(rows[k]) if equal else rows[k] for k, equal in enumerate(equality))
            return ca.Function("limits", [t, x, u, p], [excesses, ca.densify(sizes)])

        rows, self._path_names = [model.path.function(t, x, u, p)], list(model.path.labels)
        for side, word, bounds, now in zip((-1, 1), ("min", "max"), model.state_bounds(p), model.x_bounds, strict=True):
            bounded = np.flatnonzero(np.isfinite(now)).tolist()
            rows += [side * (x[i] - bounds[i]) for i in bounded]
            self._path_names += [f"{word} of {model.state_names[i]}" for i in bounded]
        self._path = with_sizes(column(rows), np.pad(model.path.equality, (0, len(rows) - 1)))
        rows, entries = self._path.jac_sparsity(0, 2).get_triplet()
        self._on_controls = np.isin(np.arange(len(self._path_names)), np.compress(np.less(entries, model.nu), rows))
        # The limits that hold at all times and that no control enters
        self.on_states = {name for name, mixed in zip(self._path_names, self._on_controls, strict=True) if not mixed}

        fixed, misses = np.flatnonzero(model.has_final).tolist(), x - model.final(p)
        names = [f"at the end, {label}" for label in model.terminal.labels]
        names += [f"final value of {model.state_names[i]}" for i in fixed]
        rows = [model.terminal.function(x, p), *(misses[i] for i in fixed)]
        # For the final time and the end of each phase: the names of its limits, their function, and the phase's end
        self._ends = [(names, with_sizes(column(rows), np.append(model.terminal.equality, [True] * len(fixed))), None)]
        for phase in model.phases:
            names = [f"at the end of {phase.name}, {label}" for label in phase.terminal.labels]
            self._ends.append((names, with_sizes(phase.terminal.function(x, p), phase.terminal.equality), phase.end))

    def __bool__(self) -> bool:
        return bool(self._path_names or len(self._model.integral) or any(names for names, _, _ in self._ends))

    def violations(self, run: Trajectory) -> list[Violation]:
        """The earliest first."""
        return [violation for violation, _ in self._breaches(run)]

    def sizes_of_broken(self, run: Trajectory) -> dict[str, float]:
        """For each broken limit, the size of its terms about where it is first broken."""
        return {violation["constraint"]: size for violation, size in self._breaches(run)}

    def _breaches(self, run: Trajectory) -> list[_Breach]:
        t = self._times(run)
        with quiet():
            found = [*self._along(run, t), *self._at_ends(run, t), *self._in_total(run, t), *self._of_controls(run, t)]
        return sorted(found, key=lambda breach: breach[0]["first"])

    def _times(self, run: Trajectory) -> Array:
        edges = merge_edges(run.states.edges, np.clip(run.controls.edges, run.start, run.end))
        return run.states.edges if self._model.discrete else spread(edges, _NODES).ravel()

    def _along(self, run: Trajectory, t: Array) -> Iterator[_Breach]:
        excesses, sizes = _with_floor(*along(self._path, run, t))
        if self._model.discrete:
            # No control is applied at the last step.
            excesses[-1, self._on_controls] = -np.inf
        broken = excesses > self._slack * sizes
        for k in np.flatnonzero(broken.any(axis=0)).tolist():
            between = None if self._model.discrete else partial(self._excess, run, k)
            size = sizes[broken[:, k].argmax(), k] or excesses[:, k].max()
            yield _located(self._path_names[k], t, excesses[:, k], broken[:, k], between), size

    def _excess(self, run: Trajectory, row: int, t: Array) -> Array:
        return along(self._path, run, t)[0][:, row]

    def _at_ends(self, run: Trajectory, t: Array) -> Iterator[_Breach]:
        for names, function, end in self._ends:
            if not names:
                continue
            time = run.end if end is None else float(end(run.parameters))
            times = np.append(t, time)
            states = np.vstack([run.states(t), run.states(time, left=end is not None)])
            excesses, sizes = _with_floor(*evaluate(function, times, states, run.controls(times), run.parameters))
            for k in np.flatnonzero(excesses[-1] > self._slack * sizes[-1]):
                yield _violation(names[k], time, time, excesses[-1, k]), sizes[-1, k] or excesses[-1, k]

    def _in_total(self, run: Trajectory, t: Array) -> Iterator[_Breach]:
        model = self._model
        if not len(model.integral):
            return
        spent, limits = totals(model, run), vector(model.integral_limits(run.parameters))
        excesses = spent(np.append(t, run.end)) - limits
        sizes = np.maximum(spent.magnitude(), np.abs(limits))
        final = np.where(model.integral.equality, np.abs(excesses[-1]), excesses[-1])
        for k in np.flatnonzero(final > self._slack * sizes).tolist():
            # A budget is broken once it is spent for good; a total that falls short, only at the end.
            within, first = np.flatnonzero(excesses[:-1, k] <= 0), run.end
            if len(within) and (last := within[-1]) + 1 < len(t) and excesses[-1, k] > 0:
                crossing = np.interp(0, excesses[last : last + 2, k], t[last : last + 2])
                first = t[last] if model.discrete else crossing
            yield _violation(f"in total, {model.integral.labels[k]}", first, run.end, final[k]), sizes[k]

    def _of_controls(self, run: Trajectory, t: Array) -> Iterator[_Breach]:
        for name, times, excess, size in excesses_of_controls(self._model, run, t):
            if (broken := excess > self._slack * size).any():
                yield _violation(name, times[broken.argmax()], times[excess.argmax()], excess.max()), size


def along(function: ca.Function, run: Trajectory, t: Array) -> list[Array]:
    """The outputs of a function of (t, x, u, p) along a run, a row for each time."""
    return evaluate(function, t, run.states(t), run.controls(t), run.parameters)


def totals(model: Model, run: Trajectory) -> Piecewise:
    """What the integral constraints have counted up to each time."""
    edges = merge_edges(run.states.edges, np.clip(run.controls.edges, run.start, run.end))
    if model.discrete:
        return Piecewise.steps(edges, along(model.integral.function, run, edges[:-1])[0]).integral()
    return Piecewise.sampled(edges, 19, lambda t: along(model.integral.function, run, t)[0]).integral()


def _turnover(model: Model, t: ca.SX, x: ca.SX, u: ca.SX, p: ca.SX) -> ca.SX:
    """What passes through each state before it is forgotten. The errors of a stock near zero are a share of that."""
    moving = ca.vertcat(x, u)
    slopes = ca.fabs(ca.jacobian(model.dynamics(t, x, u, p) - model.discrete * x, moving))
    amounts = slopes @ ca.fabs(moving) / (1 / (model.end - model.start) + ca.diag(slopes[:, : model.nx]))
    return ca.if_else(amounts < np.inf, amounts, 0)


def _with_floor(excesses: Array, sizes: Array) -> tuple[Array, Array]:
    sizes = np.nan_to_num(sizes, posinf=0)
    return np.nan_to_num(excesses, nan=-np.inf), sizes + _FLOOR * sizes.max(axis=0)


def _located(name: str, t: Array, excess: Array, broken: Array, between: Callable[[Array], Array] | None) -> Violation:
    """`between` gives the excess at any times, in continuous time."""
    onset, peak = int(broken.argmax()), int(excess.argmax())
    if between is None:
        return _violation(name, t[onset], t[peak], excess[peak])
    first = t[0]
    if len(kept := np.flatnonzero(excess[:onset] <= 0)):
        # A run that has ridden the limit, a rounding error above it, breaks it only when it leaves it.
        last = kept[-1] if onset - kept[-1] <= len(_NODES) else onset - 1
        fine = np.linspace(t[last], t[onset], 101)
        values = between(fine)
        k = int((values > 0).argmax())
        first = np.interp(0, values[k - 1 : k + 1], fine[k - 1 : k + 1]) if k else fine[0]
    elif onset:
        first = t[onset]
    fine = np.append(t[peak], np.linspace(t[max(peak - 1, 0)], t[min(peak + 1, len(t) - 1)], 101))
    values = between(fine)
    return _violation(name, first, fine[np.nanargmax(values)], np.nanmax(values))


def _violation(name: str, first: float, worst_time: float, worst: float) -> Violation:
    # The samples lie a hair inside their pieces, which must not move a time to the day before.
    first, worst_time = (round(float(time), 6) + 0.0 for time in (first, worst_time))
    return {"constraint": name, "first": first, "worst_time": worst_time, "worst": float(worst)}
