"""How far a plan breaks what the model asks of the course of its controls: holds, rate limits, levels and phases."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ocp.model.features import Levels
from ocp.model.model import Model
from ocp.numerics.arrays import Array, vector
from ocp.numerics.piecewise import merge_edges
from ocp.numerics.trajectory import Trajectory

Excess = tuple[float, str]
# As a share of the horizon: times closer than this are not told apart.
_MOMENT = 1e-8


def schedule_excesses(model: Model, run: Trajectory, t: Array, sizes: Array) -> Iterator[Excess]:
    """Relative to the sizes of the controls, or to the horizon. `t` samples every piece of the run."""
    span, edges = run.end - run.start, model.phase_edges(run.parameters)
    for name, (first, last) in zip(model.phase_names, pairwise(edges), strict=True):
        yield (first - last) / span, f"the order of the phases at {name}"
    ruled = (model.hold > 0) | np.isfinite(model.max_rate)
    if ruled.any():
        t = t[:-1] if model.discrete else t[_is_clear_of(t, edges, span)]
        values, setters = run.controls(t), _setters(model, edges, t)
    for j in np.flatnonzero(ruled).tolist():
        name, u, is_free = model.control_names[j], values[:, j], setters[:, j] < 0
        clock = t
        if hold := model.hold[j]:
            periods = np.floor((t - model.start) / hold + model.discrete * 1e-9)
            clock = model.start + hold * periods
            inside = is_free & (model.discrete or _is_clear_of(t, model.hold_edges(j, run.end), span))
            u, clock, setter = u[inside | ~is_free], clock[inside | ~is_free], setters[inside | ~is_free, j]
            yield _spread_within(u[setter < 0], clock[setter < 0]) / sizes[j], f"the hold of {name}"
        else:
            setter = setters[:, j]
        if np.isfinite(model.max_rate[j]) and np.less(*model.u_bounds)[j]:
            yield _too_fast(model, j, u, clock, setter) / sizes[j], f"the max_rate of {name}"
            yield from ((miss / sizes[j], what) for miss, what in _end_misses(model, run, j, u, setter))
    for levels in model.levels:
        yield from _level_excesses(model, run, levels)


def _is_clear_of(t: Array, times: Array, span: float) -> Array:
    times = np.sort(times)
    return np.searchsorted(times, t - _MOMENT * span) == np.searchsorted(times, t + _MOMENT * span)


def _setters(model: Model, edges: Array, t: Array) -> Array:
    """For each time and control, the phase that sets it, or -1."""
    setters = np.full((len(t), model.nu), -1)
    during = np.searchsorted(np.maximum.accumulate(edges[1:-1]), t, "right")
    for k, phase in enumerate(model.phases):
        setters[np.ix_(during == k, np.array(phase.fixed, dtype=int))] = k
    return setters


def _spread_within(u: Array, periods: Array) -> float:
    _, firsts, which = np.unique(periods, return_index=True, return_inverse=True)
    return float(np.abs(u - u[firsts][which]).max(initial=0))


def _too_fast(model: Model, j: int, u: Array, clock: Array, setter: Array) -> float:
    """The most that the control has risen, or fallen, beyond what the rate allows since any earlier time.

    A phase that sets it may do so at once.
    """
    released = np.flatnonzero((setter[1:] < 0) & (setter[:-1] >= 0)) + 1
    # A held control may take a step as soon as it is released.
    clock = clock.copy()
    clock[released - 1] = np.minimum(clock[released - 1], clock[released] - model.hold[j])
    worst, cuts = 0.0, np.flatnonzero(setter >= 0)
    for values, times in zip(np.split(u, cuts), np.split(clock, cuts), strict=True):
        for drift in (sign * values - model.max_rate[j] * (times - times[0]) for sign in (1, -1) if len(values) > 1):
            worst = max(worst, (drift - np.minimum.accumulate(drift)).max())
    return worst


def _end_misses(model: Model, run: Trajectory, j: int, u: Array, setter: Array) -> Iterator[Excess]:
    if not (ends := model.control_ends):
        return
    step = model.max_rate[j] * max(model.hold[j], model.discrete)
    wanted = zip(
        ("initial", "final"), (0, -1), (ends.has_initial, ends.has_final), ends.values(run.parameters), strict=True
    )
    for word, place, given, values in wanted:
        if given[j] and setter[place] < 0:
            reached = u[place] if step else run.controls([run.start, run.end])[place, j]
            yield abs(reached - vector(values)[j]) - step, f"the {word} value of {model.control_names[j]}"


def _level_excesses(model: Model, run: Trajectory, levels: Levels) -> Iterator[Excess]:
    name, span, edges = model.control_names[levels.control], run.end - run.start, merge_edges(run.controls.edges)
    own = run.controls.select([levels.control])
    lasting = np.diff(edges) > _MOMENT * span
    values = np.stack([own(edges[:-1] + share * np.diff(edges))[lasting, 0] for share in (0.1, 0.5, 0.9)])
    distances = np.abs(values[..., None] - np.array(levels.values))
    yield distances.min(axis=2).max() / np.ptp(levels.values), f"the levels of {name}"
    changes = edges[:-1][lasting][1:][np.diff(distances[1].argmin(axis=1)) != 0]
    yield (levels.dwell - np.diff(changes, prepend=run.start).min(initial=np.inf)) / span, f"the dwell of {name}"
    if levels.max_switches is not None:
        yield len(changes) - levels.max_switches, f"the max_switches of {name}"
