"""Carry a fitted model, and each draw from the fit, to the last observation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from fitting.engine.equations import FitEquations
from fitting.engine.mesh import Schedule
from fitting.engine.predictor import Predictor
from fitting.engine.workers import Workers
from fitting.questions.parts import FittedPast
from fitting.questions.record import FitRecord
from fitting.questions.setup import predictor_maker
from ocp.model.compiling.compiler import compile_problem
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of
from ocp.model.restarting import restarted
from ocp.model.simulation.integration import integrate
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.scenarios import Scenario

_ACCURACY = 1e-6
_DRAWS_PER_TASK = 50


@dataclass(frozen=True, eq=False)
class Today:
    """`run` is the course of the fitted `model` so far, and `future` the problem from its end."""

    model: Model
    run: Trajectory
    future: Problem
    # Unknown of the fit -> the parameter of `future` that it stands for
    parameters: Mapping[str, str]


def today_of(fit: FitRecord, past: FittedPast, end: float) -> Today:
    problem = past.problem.with_values()
    declared, origin = declarations_of(problem), past.row_times.origin
    if origin is not None and declared.start_date is None and past.row_times.days_per_unit == 1:
        declared.start_date = past.row_times.moment(past.start).date()  # type: ignore[union-attr]
    model = compile_problem(problem)
    run = _run(model, past, model.p)
    future = restarted(problem, run, past.last, end, free=_open_decisions(model, past, run))
    declared, parameters = declarations_of(future), {name: name for name in fit.parameters}
    declared.estimated = {}
    for name, each in fit.inputs.items():
        if each.times[-1] > past.last:
            parameters |= {value: value for value in each.estimates}
            continue
        # From here on the input keeps its last value, so it is a parameter again.
        for value in each.estimates:
            del declared.parameters[value], declared.symbols[value]
        declared.fix(name, each.values[-1])
        parameters[list(each.estimates)[-1]] = name
    return Today(model, run, future, parameters)


def _run(model: Model, past: FittedPast, p: Array) -> Trajectory:
    changes = np.concatenate([[past.start, past.last], *(times for times, _ in past.controls.values())])
    edges = np.unique(np.clip(changes, past.start, past.last))
    values = np.tile(model.u_default, (len(edges) - 1, 1))
    for name, (times, given) in past.controls.items():
        own = values[:, model.control_names.index(name)]
        own[:] = np.append(own[0], given)[np.searchsorted(times, edges[:-1], "right")]
    return integrate(model, Piecewise.steps(edges, values), p=np.append(p[:-1], past.last))


def _open_decisions(model: Model, past: FittedPast, run: Trajectory) -> list[str]:
    """Those that have had no effect yet: a little more or less leaves today's state as it is."""
    found = []
    for index, low, high in zip(model.free, *model.z_bounds, strict=True):
        if index < len(model.parameter_names):
            p, step = model.p.copy(), 1e-3 * (high - low if np.isfinite(high - low) else abs(model.p[index]) or 1)
            p[index] += step if p[index] + step <= high else -step
            if np.allclose(_run(model, past, p).states(past.last), run.states(past.last), rtol=1e-8, atol=0):
                found.append(model.parameter_names[index])
    return found


def scenarios_of(fit: FitRecord, past: FittedPast, today: Today, workers: Workers) -> list[Scenario]:
    """Each draw, with the state that it has reached. A draw under which the model cannot be followed is left out."""
    problem = past.problem.with_values()
    declared = declarations_of(problem)
    declared.observed = {name: declared.symbols[name] for name in declared.states}
    model, states = compile_problem(problem), list(fit.initial_states)
    parameters = list(fit.draws)[: fit.draws.shape[1] - len(states)]
    equations = FitEquations(model, parameters, states, [False] * model.nx, past.controls)
    predictor = predictor_maker(equations)(
        Schedule(np.arange(model.nx), np.full(model.nx, past.last), np.zeros(model.nx))
    )
    draws = fit.draws.to_numpy()
    tasks = np.array_split(draws, -(-len(draws) // _DRAWS_PER_TASK))
    reached = [state for part in workers.map(partial(_states, predictor), tasks, "carrying draws") for state in part]
    return [
        Scenario(
            f"draw {number}",
            1.0,
            {name: float(row[unknown]) for unknown, name in today.parameters.items()},
            dict(zip(model.state_names, state.tolist(), strict=True)),
        )
        for number, (row, state) in enumerate(zip(fit.draws.to_dict("records"), reached, strict=True), 1)
        if state is not None
    ]


def _states(predictor: Predictor, draws: Array) -> list[Array | None]:
    return [predictor.accurate_values(values, _ACCURACY) for values in draws]
