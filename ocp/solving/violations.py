"""Which of a model's limits a run breaks, from when, and by how much."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypedDict

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, quiet, vector
from ocp.numerics.piecewise import Piecewise, merge_edges, spread
from ocp.numerics.trajectory import Trajectory

# A limit is broken beyond the first share of its terms' size at the time, plus the second of their largest size.
# Below that lies the error of a solver that rides the limit.
_SLACK, _FLOOR = 1e-4, 1e-6
# In each piece of a run. They stay just inside it, so that each side of a jump is seen.
_NODES = np.clip(np.linspace(0, 1, 25), 1e-9, 1 - 1e-9)


class Violation(TypedDict):
    """`constraint` is named as in `Solution.prices`. `worst` is the excess at `worst_time`, in the limit's units."""

    constraint: str
    first: float
    worst_time: float
    worst: float


class Limits:
    """The limits of a model, compiled once to judge many runs, each with its own parameters."""

    def __init__(self, model: Model) -> None:
        self._model = model
        t, x, u, p = model.symbols()

        def with_sizes(rows: ca.SX, equality: Array) -> ca.Function:
            moving = ca.vertcat(x, u)
            sizes = ca.fabs(ca.jacobian(rows, moving)) @ ca.fabs(moving)
            excesses = column(ca.fabs(rows[k]) if equal else rows[k] for k, equal in enumerate(equality))
            return ca.Function("limits", [t, x, u, p], [excesses, ca.densify(sizes)])

        rows, self._path_names = [model.path.function(t, x, u, p)], list(model.path.labels)
        for side, word, bounds, now in zip((-1, 1), ("min", "max"), model.state_bounds(p), model.x_bounds, strict=True):
            bounded = np.flatnonzero(np.isfinite(now)).tolist()
            rows += [side * (x[i] - bounds[i]) for i in bounded]
            self._path_names += [f"{word} of {model.state_names[i]}" for i in bounded]
        self._path = with_sizes(column(rows), np.pad(model.path.equality, (0, len(rows) - 1)))
        self._on_controls = np.isin(np.arange(len(self._path_names)), self._path.jac_sparsity(0, 2).row())

        fixed, misses = np.flatnonzero(model.has_final).tolist(), x - model.final(p)
        self._end_names = [f"at the end, {label}" for label in model.terminal.labels]
        self._end_names += [f"final value of {model.state_names[i]}" for i in fixed]
        rows = [model.terminal.function(x, p), *(misses[i] for i in fixed)]
        self._ends = with_sizes(column(rows), np.append(model.terminal.equality, [True] * len(fixed)))

    def __bool__(self) -> bool:
        return bool(self._path_names or self._end_names or len(self._model.integral))

    def violations(self, run: Trajectory) -> list[Violation]:
        """The earliest first."""
        t = self._times(run)
        with quiet():
            found = [*self._along(run, t), *self._at_end(run, t), *self._in_total(run), *self._of_rates(run, t)]
        return sorted(found, key=lambda violation: violation["first"])

    def violations_along(self, run: Trajectory) -> list[Violation]:
        """Only of the limits that hold at all times."""
        with quiet():
            return sorted(self._along(run, self._times(run)), key=lambda violation: violation["first"])

    def _times(self, run: Trajectory) -> Array:
        edges = merge_edges(run.states.edges, np.clip(run.controls.edges, run.start, run.end))
        return run.states.edges if self._model.discrete else spread(edges, _NODES).ravel()

    def _along(self, run: Trajectory, t: Array) -> Iterator[Violation]:
        excesses, sizes = along(self._path, run, t)
        if self._model.discrete:
            # No control is applied at the last step.
            excesses[-1, self._on_controls] = -np.inf
        broken = excesses > _SLACK * sizes + _FLOOR * np.nan_to_num(sizes).max(axis=0)
        for k in np.flatnonzero(broken.any(axis=0)).tolist():
            between = None if self._model.discrete else partial(self._excess, run, k)
            yield _located(self._path_names[k], t, np.nan_to_num(excesses[:, k], nan=-np.inf), broken[:, k], between)

    def _excess(self, run: Trajectory, row: int, t: Array) -> Array:
        return along(self._path, run, t)[0][:, row]

    def _at_end(self, run: Trajectory, t: Array) -> Iterator[Violation]:
        if self._end_names:
            excesses, sizes = along(self._ends, run, np.append(t, run.end))
            for k in np.flatnonzero(excesses[-1] > _SLACK * sizes[-1] + _FLOOR * np.nan_to_num(sizes).max(axis=0)):
                yield _violation(self._end_names[k], run.end, run.end, excesses[-1, k])

    def _in_total(self, run: Trajectory) -> Iterator[Violation]:
        model = self._model
        if not len(model.integral):
            return
        t, spent, limits = self._times(run), totals(model, run), vector(model.integral_limits(run.parameters))
        excesses = spent(np.append(t, run.end)) - limits
        sizes = np.maximum(spent.magnitude(), np.abs(limits))
        final = np.where(model.integral.equality, np.abs(excesses[-1]), excesses[-1])
        for k in np.flatnonzero(final > _SLACK * sizes).tolist():
            # A budget is broken once it is spent for good; a total that falls short, only at the end.
            within, first = np.flatnonzero(excesses[:-1, k] <= 0), run.end
            if len(within) and (last := within[-1]) + 1 < len(t) and excesses[-1, k] > 0:
                crossing = np.interp(0, excesses[last : last + 2, k], t[last : last + 2])
                first = t[last] if model.discrete else crossing
            yield _violation(f"in total, {model.integral.labels[k]}", first, run.end, final[k])

    def _of_rates(self, run: Trajectory, t: Array) -> Iterator[Violation]:
        model = self._model
        for j in np.flatnonzero(np.isfinite(model.max_rate)):
            times = model.hold_edges(j, run.end)[:-1] if model.hold[j] else t
            u = run.controls.select([j])(times + 1e-6 * model.hold[j])[:, 0]
            # How far the control has risen, or fallen, beyond what the rate allows since any earlier time
            drifts = np.array([sign * u - model.max_rate[j] * (times - times[0]) for sign in (1, -1)])
            beyond = (drifts - np.minimum.accumulate(drifts, axis=1)).max(axis=0)
            if (broken := beyond > _SLACK * np.abs(u).max()).any():
                name = f"max_rate of {model.control_names[j]}"
                yield _violation(name, times[broken.argmax()], times[beyond.argmax()], beyond.max())


def along(function: ca.Function, run: Trajectory, t: Array) -> list[Array]:
    """The outputs of a function of (t, x, u, p) along a run, a row for each time."""
    return evaluate(function, t, run.states(t), run.controls(t), run.parameters)


def totals(model: Model, run: Trajectory) -> Piecewise:
    """What the integral constraints have counted up to each time."""
    edges = merge_edges(run.states.edges, np.clip(run.controls.edges, run.start, run.end))
    if model.discrete:
        return Piecewise.steps(edges, along(model.integral.function, run, edges[:-1])[0]).integral()
    return Piecewise.sampled(edges, 19, lambda t: along(model.integral.function, run, t)[0]).integral()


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
