"""`fit` and `evaluate`: a Problem against data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fitting.engine.dynamics import ModelPredictor
from fitting.engine.objective import ACCURACY, FitPoint
from fitting.engine.steps import ModelSteps
from fitting.inputs.reader import Source, read_data
from fitting.inputs.table import Data
from fitting.questions.evidence import Evidence, Measure, align, read_measure
from fitting.questions.inference import Settings, describe, infer, noise_named
from fitting.questions.record import FitRecord
from ocp.errors import InputError, ModelError, OcpError, suggestion
from ocp.model.compiling.compiler import compile_problem
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of

Bounds = tuple[float | None, float | None] | Mapping[str, float] | None


def fit_problem(
    problem: Problem,
    data: Data | Source,
    settings: Settings,
    observe: Mapping[str, Any] | None = None,
    estimate: Mapping[str, Bounds] | Iterable[str] | None = None,
    fix: Iterable[str] = (),
    noise: str | None = None,
) -> FitRecord:
    problem = _with_estimates(_with_observations(problem, observe, noise), estimate, fix)
    model, measures = _compile(problem)
    assert model.observations is not None
    bounds = model.observations.estimated
    states = [name for name, known in zip(model.state_names, model.has_initial, strict=True) if not known]
    if not bounds and not states:
        raise ModelError("nothing to estimate: list parameters under [fit.estimate], or use --estimate", model.name)
    evidence = _evidence(model, measures, data, list(bounds), states)
    values = dict(zip(model.parameter_names, model.p.tolist(), strict=False))
    unknowns = {name: (values[name], *bounds[name]) for name in bounds}
    unknowns |= {f"{name}(0)": _initial_unknown(model, name, measures, evidence) for name in states}
    result = infer(evidence, unknowns, noise_named(model.observations.noise), settings)
    parameters = {name: result.parameters[name] for name in bounds}
    initial = {name: result.parameters[f"{name}(0)"] for name in states}
    fitted = problem.with_values({name: estimate.value for name, estimate in parameters.items()})
    declared = declarations_of(fitted)
    declared.states |= {name: replace(declared.states[name], initial=each.value) for name, each in initial.items()}
    fixed = {name: value for name, value in values.items() if name in declared.parameters and name not in bounds}
    return replace(result, parameters=parameters, initial_states=initial, problem=fitted, fixed=fixed)


def evaluate_problem(
    problem: Problem, data: Data | Source, *, observe: Mapping[str, Any] | None = None, noise: str | None = None
) -> FitRecord:
    """Set a problem, with the values it has, against data. Nothing is estimated."""
    problem = _with_observations(problem, observe, noise)
    model, measures = _compile(problem)
    assert model.observations is not None
    evidence = _evidence(model, measures, data, [], [])
    predictor, nothing = evidence.predictor_for(evidence.schedule), np.zeros(0)
    level = predictor.level_for(nothing, ACCURACY)
    if level is None:
        raise OcpError("the model overflows, or leaves the domain of a log, root or power, before the data end")
    tuned = noise_named(model.observations.noise).tuned(predictor.values(nothing, level), evidence.observed)
    rows = np.ones(len(evidence.observed), dtype=bool)
    return replace(
        describe(evidence, rows, evidence.display(0), FitPoint(nothing, 0, tuned, level), 0), problem=problem
    )


def read_bounds(name: str, given: Bounds) -> tuple[Any, Any]:
    if given is None:
        return None, None
    if isinstance(given, Mapping) and set(given) <= {"min", "max"}:
        return given.get("min"), given.get("max")
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"the bounds of {name} must be (low, high), with None for no limit")
    return given[0], given[1]


def _copy(problem: Problem) -> Problem:
    declarations_of(problem)  # Refuses anything but a Problem.
    return problem.with_values()


def _with_observations(problem: Problem, observe: Mapping[str, Any] | None, noise: str | None) -> Problem:
    problem = _copy(problem)
    if observe:
        declarations_of(problem).observed = {}
    problem.observe(observe, noise=noise and noise_named(noise).name)
    return problem


def _with_estimates(
    problem: Problem, estimate: Mapping[str, Bounds] | Iterable[str] | None, fix: Iterable[str]
) -> Problem:
    declared = declarations_of(problem)
    if estimate is not None:
        wanted = estimate if isinstance(estimate, Mapping) else dict.fromkeys(_names(estimate))
        earlier, declared.estimated = declared.estimated, {}
        for name, given in wanted.items():
            low, high = read_bounds(name, given)
            problem.estimate(name, min=low, max=high)
            if given is None and name in earlier:
                declared.estimated[name] = earlier[name]
    for name in dict.fromkeys(_names(fix)):
        if declared.estimated.pop(name, None) is None:
            raise InputError(f"cannot fix {name}: it is not being estimated{suggestion(name, declared.estimated)}")
    return problem


def _names(given: Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(name) for name in given]


def _compile(problem: Problem) -> tuple[Model, dict[str, Measure]]:
    plain = _copy(problem)
    declared = declarations_of(plain)
    if not declared.observed:
        raise ModelError(
            'nothing is observed: say what each data column measures under [fit.observe], as in cases = "I", '
            "or use --observe",
            declared.source or declared.name,
        )
    measures = {column: read_measure(column, given) for column, given in declared.observed.items()}
    declared.observed = {column: measure.expression for column, measure in measures.items()}
    return compile_problem(plain), measures


def _evidence(
    model: Model, measures: Mapping[str, Measure], data: Data | Source, parameters: list[str], states: list[str]
) -> Evidence:
    assert model.observations is not None
    steps = ModelSteps(model, parameters, states, [measure.kind == "rate" for measure in measures.values()])
    table = data if isinstance(data, Data) else read_data(data)
    return align(model, measures, table, noise_named(model.observations.noise), partial(ModelPredictor, steps))


def _initial_unknown(
    model: Model, state: str, measures: Mapping[str, Measure], evidence: Evidence
) -> tuple[float, float, float]:
    """The guess and bounds of an initial state. Without a guess of its own, it starts from its first observation."""
    index = model.state_names.index(state)
    guess = float(model.x0[index])
    if math.isnan(model.state_guess[index, 0]):
        own = [i for i, m in enumerate(measures.values()) if m.kind == "value" and str(m.expression).strip() == state]
        guess = float(evidence.observed[evidence.schedule.series == own[0]][0]) if own else guess
    lower, upper = (float(bound[index]) for bound in model.x_bounds)
    if not lower < upper:
        raise ModelError(f"states.{state}: its initial value cannot be estimated, as min equals max")
    return guess, lower, upper
