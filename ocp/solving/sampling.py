"""The times at which a run is reported, and its values there."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.model.calendar import model_time
from ocp.model.model import Model, Outline
from ocp.numerics.arrays import Array, evaluate, quiet, vector
from ocp.numerics.piecewise import Piecewise, merge_edges, spread
from ocp.numerics.trajectory import Trajectory


def reported_times(model: Outline, run: Trajectory, switches: Iterable[list[float]]) -> Array:
    """Every step; or in continuous time round times, switches, and more points where the plan changes fast."""
    if model.discrete:
        return run.states.edges
    start, end = run.start, run.end
    step = 10 ** np.floor(np.log10((end - start) / 200))
    step *= max(factor for factor in (1, 2, 5) if factor * step <= (end - start) / 200 * (1 + 1e-9))
    regular = np.round(start + step * np.arange(np.ceil((end - start) / step)), 12 - int(np.log10(step)))
    edges = merge_edges(run.states.edges, run.controls.edges)
    short = np.diff(edges) < 4 * step
    extra = spread(edges, np.arange(4) / 4)[short]
    ends = run.states.on([0, 1])
    jumps = run.states.edges[1:-1][(np.abs(ends[1:, 0] - ends[:-1, 1]) > 1e-4 * run.states.magnitude()).any(axis=1)]
    times = merge_edges([start, end], regular[regular < end], extra, jumps, *(np.clip(t, start, end) for t in switches))
    # A time that falls short of a jump by rounding alone would show the value before it.
    times[np.abs(times[:, None] - jumps).argmin(axis=0)] = jumps
    return times


def read_times(model: Outline, times: Any) -> Array:
    """Model times from one or several numbers or dates."""
    try:
        given = times if np.iterable(times) and not isinstance(times, str) else [times]
        t = np.array([model_time(time, model.start, model.start_date) for time in given], dtype=float)
    except ValueError as error:
        raise InputError(str(error)) from None
    if model.discrete:
        for time in t[np.abs(t - model.start - np.round(t - model.start)) > 1e-9]:
            raise InputError(f"the time {time:g} is between the steps of a discrete-time model")
    return t


def without_rounding(function: Piecewise, t: Array) -> Array:
    """The values, with 0 for those that are only what rounding leaves of the terms of their polynomial."""
    values = function(t)
    sizes = Piecewise.steps(function.edges, np.abs(function.coefficients).sum(axis=1))(t)
    return np.where(np.abs(values) < 1e-13 * sizes, 0.0, values)


def own_controls(model: Outline, run: Trajectory) -> Piecewise:
    """Without the algebraic variables and delayed values that may follow them in a trajectory."""
    return run.controls if run.controls.width == model.nu else run.controls.select(range(model.nu))


def start_of(model: Model, run: Trajectory) -> Array:
    """The initial state: the model's, and the run's where the model leaves it free."""
    return np.where(model.has_initial, vector(model.initial(run.parameters)), run.states(run.start)[0])


def controls_within(bounds: tuple[Array, Array], controls: Piecewise, t: Array) -> Array:
    """The values, with each control exactly on a bound where it passes it or misses it by rounding."""
    values = without_rounding(controls, t)
    own = values[:, : len(bounds[0])]
    own[:] = np.clip(own, *bounds)
    for bound in bounds:
        own[:] = np.where(np.isclose(own, bound, rtol=1e-13, atol=0), bound, own)
    return values


def definitions_along(
    model: Model, run: Trajectory, t: Array, bounds: tuple[Array, Array] | None = None
) -> dict[str, Array]:
    """The entries of [definitions], with the controls kept within `bounds` if those are given."""
    if not (names := model.declared_definitions):
        return {}
    x, u = without_rounding(run.states, t), controls_within(bounds, run.controls, t) if bounds else run.controls(t)
    with quiet():
        values = evaluate(model.definitions, t, x, u, run.parameters)[0]
    columns = dict(zip(model.definition_names, values.T, strict=True))
    return {name: columns[name] for name in names}


def means(function: Piecewise, edges: Array) -> Array:
    """The mean of each component between neighbouring times."""
    return np.diff(function.integral()(edges), axis=0) / np.diff(edges)[:, None]
