"""The same problem from a later time, with the state that a run has reached by then."""

from __future__ import annotations

import datetime
import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ocp.model.calendar import as_date, model_time
from ocp.model.compiling.compiler import compile_problem
from ocp.model.declarations import Decision, Declarations, DeclaredPhase
from ocp.model.language.tokens import name_of
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of
from ocp.numerics.arrays import Array, vector
from ocp.numerics.piecewise import Piecewise, gauss, spread
from ocp.numerics.trajectory import Trajectory

_HISTORY_DEGREE, _HISTORY_ERROR = 8, 1e-7
_ROUNDING = 1e-6  # of a bound: a state that is over it by less is put on it


def restarted(
    problem: Problem,
    run: Trajectory,
    t: float,
    end: float | None = None,
    spent: Iterable[float] = (),
    free: Collection[str] = (),
) -> Problem:
    """The problem from `t` to `end`, by default the run's final time. The clock and the calendar run on.

    `spent` is what the run has counted of each integral limit. Decisions take the run's values, except those in `free`.
    """
    model, p = compile_problem(problem), run.parameters
    end = float(p[-1]) if end is None else end
    decided = {name: p[i] for i, name in enumerate(model.parameter_names) if i in model.free and name not in free}
    twin = problem.with_values(decided)
    declared = declarations_of(twin)
    _without_dates(declared, model)
    _drop_past_jumps(declared, model, p, t)
    _drop_phases(declared, model.phase_edges(p) if model.phases else np.zeros(0), t, end)
    _set_states(declared, model, run.states(t)[0])
    last = np.clip(run.controls(t, left=True)[0, : model.nu], *model.u_bounds)
    for name, value, rate in zip(model.control_names, last.tolist(), model.max_rate, strict=True):
        if math.isfinite(rate) and t > run.start:
            declared.controls[name] = replace(declared.controls[name], initial=value)
    _set_histories(declared, model, run, t)
    if amounts := list(spent):
        uncounted = np.multiply(declared.spent or 0, (p[-1] - t) / (p[-1] - model.start))
        declared.spent = tuple((amounts + uncounted).tolist())
    declared.start, declared.end = t, end
    if model.start_date:
        declared.start_date = model.start_date + datetime.timedelta(days=math.floor(t - model.start + 1e-9))
    return twin


def _without_dates(declared: Declarations, model: Model) -> None:
    def timed(given: Any) -> Any:
        if isinstance(given, Decision):
            return Decision(*map(timed, vars(given).values()))
        dated = not isinstance(given, ca.SX) and as_date(given)
        return model_time(given, model.start, model.start_date) if dated else given

    declared.inputs = {
        name: replace(each, times=tuple(map(timed, each.times))) for name, each in declared.inputs.items()
    }
    declared.jumps = [replace(jump, at=tuple(map(timed, jump.at))) for jump in declared.jumps]
    declared.phases = [replace(phase, end=timed(phase.end)) for phase in declared.phases]


def _drop_past_jumps(declared: Declarations, model: Model, p: Array, t: float) -> None:
    """The state at t is the one after a jump at t. A jump whose time is still to be chosen cannot go back."""
    times = iter(float(jump.time(p)) for jump in model.jumps)
    jumps = [replace(jump, at=tuple(at for at in jump.at if next(times) > t + 1e-9)) for jump in declared.jumps]
    declared.jumps = [jump for jump in jumps if jump.at]
    lowest = dict(zip(model.free, model.z_bounds[0], strict=True))
    for name in {name_of(at) for jump in declared.jumps for at in jump.at} & declared.decisions.keys():
        earliest = max(t, lowest[model.parameter_names.index(name)])
        declared.decisions[name] = replace(declared.decisions[name], min=earliest)


def _drop_phases(declared: Declarations, edges: Array, t: float, end: float) -> None:
    kept: list[DeclaredPhase] = []
    for number, phase in enumerate(declared.phases):
        begins, ends = edges[number], edges[number + 1] if number + 1 < len(declared.phases) else math.inf
        if ends <= t + 1e-9 or (begins >= end and kept):
            continue
        if not kept and phase.duration is not None:
            phase = replace(phase, duration=None, end=_shifted(phase.duration, begins, float(ends)))
        if isinstance(phase.end, Decision) and isinstance(phase.end.min, int | float | None):
            phase = replace(phase, end=replace(phase.end, min=max(t, phase.end.min or t)))
        kept.append(phase)
    declared.phases = [*kept[:-1], *(replace(phase, end=None, duration=None) for phase in kept[-1:])]


def _shifted(duration: Any, begins: float, ends: float) -> Any:
    """The end of the phase that is under way. Only a free duration with plain limits stays free."""
    if isinstance(duration, Decision) and all(isinstance(v, int | float | None) for v in vars(duration).values()):
        return Decision(*(None if value is None else begins + value for value in vars(duration).values()))
    return ends


def _set_states(declared: Declarations, model: Model, state: Array) -> None:
    """A bound that is already broken becomes a path constraint, which a state may start outside."""
    for name, value, low, high in zip(model.state_names, state.tolist(), *model.x_bounds, strict=True):
        record = declared.states[name]
        for key, bound, excess, relation in (("min", low, low - value, ">="), ("max", high, value - high, "<=")):
            if 0 < excess <= _ROUNDING * (abs(bound) or np.abs(state).max()):
                value = float(bound)
            elif excess > 0:
                given = getattr(record, key)
                declared.path_constraints.append(f"{name} {relation} {given if type(given) is str else float(bound)}")
                record = replace(record, **{key: None})
        declared.states[name] = replace(record, initial=value)


def _set_histories(declared: Declarations, model: Model, run: Trajectory, t: float) -> None:
    if model.delays is None:
        return
    lags, x0 = vector(model.delays.lags(run.parameters)), run.states(run.start, left=True)[0]
    earlier = model.delays.history(declared.t, x0, run.parameters)
    owners: list[tuple[dict[str, Any], str]] = [
        (records, name) for records in (declared.states, declared.controls, declared.algebraic) for name in records
    ]
    for source in np.unique(model.delays.sources).tolist():
        entries = np.flatnonzero(model.delays.sources == source)
        course = run.states.select([source]) if source < model.nx else run.controls.select([source - model.nx])
        # Twice the delay leaves room for scenarios in which it is longer.
        first = max(run.start, t - 2 * lags[entries].max())
        history = earlier[int(entries[0])]
        if first < t:
            edges = np.unique(np.clip(course.edges, first, t))
            recent = _formula(declared.t, course, edges, _HISTORY_ERROR * course.magnitude()[0])
            history = recent if first > run.start else ca.if_else(declared.t < first, history, recent)
        records, name = owners[source]
        records[name] = replace(records[name], history=history)


def _formula(t: ca.SX, course: Piecewise, edges: Array, error: float) -> ca.SX:
    """The course between these edges in as few polynomials as will do, since each seam costs a solver a mesh point."""
    times = spread(edges, gauss(2 * _HISTORY_DEGREE)[0]).ravel()
    values = course(times)[:, 0]
    for degree in (0, _HISTORY_DEGREE):
        fitted = Chebyshev.fit(times, values, degree, domain=edges[[0, -1]])
        if close := np.abs(fitted(times) - values).max() <= error:
            break
    if not close and len(edges) > 2:
        half = len(edges) // 2
        before, after = _formula(t, course, edges[: half + 1], error), _formula(t, course, edges[half:], error)
        return ca.if_else(t < edges[half], before, after)
    offset, scale = fitted.mapparms()
    return ca.polyval(
        ca.SX(ca.DM(Chebyshev(fitted.coef).convert(kind=Polynomial).coef[::-1].tolist())), offset + scale * t
    )
