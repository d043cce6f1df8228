"""A Problem against data: estimate its unknowns, or evaluate it as it is."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitting.engine.objective import ACCURACY, FitPoint
from fitting.engine.penalty import Penalty
from fitting.inputs.table import Data
from fitting.questions.beliefs import beliefs_of
from fitting.questions.description import describe
from fitting.questions.evidence import Evidence
from fitting.questions.inference import infer
from fitting.questions.parts import EstimatedInput, FittedPast
from fitting.questions.record import FitRecord
from fitting.questions.reporting import with_weekdays
from fitting.questions.settings import Settings
from fitting.questions.setup import FitSetup, set_up
from ocp.errors import ModelError, OcpError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem, declarations_of
from ocp.model.varying import with_input

_TRIAL_STARTS = 6


def fit_problem(
    problem: Problem, data: Data, settings: Settings, planning: bool = False, guesses: Mapping[str, float] | None = None
) -> FitRecord:
    """`guesses`, from an earlier fit, replace the first guesses of the unknowns that they name."""
    setup = set_up(problem, data, estimating=True, planning=planning)
    if not setup.parameters and not setup.states:
        raise ModelError("nothing to estimate: list parameters under [fit.estimate], or use --estimate", problem.name)
    trial = replace(settings, starts=settings.starts or _TRIAL_STARTS, profile=False, bootstrap=0, forecast=0, draws=0)
    evidence = setup.evidence(lambda each: _infer(setup, each, trial, guesses or {}).statistics.log_likelihood)
    return _in_the_models_terms(_infer(setup, evidence, settings, guesses or {}), setup, problem, evidence)


def evaluate_problem(problem: Problem, data: Data) -> FitRecord:
    setup = set_up(problem, data, estimating=False)

    def described(evidence: Evidence) -> FitRecord:
        predictor, nothing = evidence.predictor_for(evidence.schedule), np.zeros(0)
        level = predictor.level_for(nothing, ACCURACY)
        if level is None:
            raise OcpError("the model overflows, or leaves the domain of a log, root or power, before the data end")
        noise = setup.noise.along(evidence.schedule.series).tuned(predictor.values(nothing, level), evidence.observed)
        rows = np.ones(len(evidence.observed), dtype=bool)
        return describe(evidence, rows, evidence.display(0), FitPoint(nothing, 0, noise, level), 0)

    record = described(setup.evidence(lambda each: described(each).statistics.log_likelihood))
    flat = [f"{name} was evaluated without its weekday factors" for name, m in setup.measures.items() if m.weekday]
    return replace(record, problem=problem, warnings=record.warnings + flat, fixed=setup.values())


def _infer(setup: FitSetup, evidence: Evidence, settings: Settings, guesses: Mapping[str, float]) -> FitRecord:
    values, reporting = setup.values(), with_weekdays(evidence, setup.measures)
    unknowns = {name: (values[name], *bounds) for name, bounds in setup.parameters.items()}
    unknowns |= {f"{name}(0)": _initial_unknown(setup, name, evidence) for name in setup.states}
    own = len(unknowns)
    unknowns |= reporting.unknowns
    names = list(unknowns)
    penalty = Penalty(beliefs_of(declarations_of(setup.problem).estimated, setup.paths, unknowns))
    starts = {name: guesses[name] for name in names if name in guesses}
    for path in setup.paths:  # A value that is new since the earlier fit starts from the one before it.
        for before, name in zip(path.names, path.names[1:], strict=False):
            if before in starts:
                starts.setdefault(name, starts[before])
    unknowns |= {name: (start, *unknowns[name][1:]) for name, start in starts.items()}
    paths = tuple(tuple(map(names.index, path.names)) for path in setup.paths)
    record = infer(reporting.evidence, unknowns, setup.noise, settings, penalty, paths, tuple(range(own, len(names))))
    return replace(record, weekday=reporting.factors(record.values))


def _in_the_models_terms(record: FitRecord, setup: FitSetup, problem: Problem, evidence: Evidence) -> FitRecord:
    """Sort the unknowns into parameters, initial states and inputs, and give the problem their values."""
    found, names = record.parameters, list(record.parameters)
    initial = {name: found[f"{name}(0)"] for name in setup.states}
    inputs = {}
    for path in setup.paths:
        steps = [b.deviation for b in record._penalty.beliefs if b.before is not None and names[b.index] in path.names]
        estimates = {name: found[name] for name in path.names}
        drift = float(np.median(steps)) if steps else math.nan
        moments = tuple(map(setup.row_times.moment, path.times))
        inputs[path.name] = EstimatedInput(path.times, moments, estimates, path.interpolation, drift)
    of_inputs = {name for path in setup.paths for name in path.names}
    parameters = {name: found[name] for name in setup.parameters if name not in of_inputs}

    def with_estimates(given: Problem, chosen: Mapping[str, object]) -> Problem:
        twin = given.with_values({name: found[name].value for name in chosen})
        states = declarations_of(twin).states
        states |= {name: replace(states[name], initial=each.value) for name, each in initial.items()}
        return twin

    fitted, expanded = with_estimates(problem, parameters), with_estimates(setup.problem, setup.parameters)
    for name, each in inputs.items():
        fitted = with_input(fitted, name, each.times, each.values, each.interpolation)
    declarations_of(fitted).estimated = {
        name: replace(entry, every=None) for name, entry in declarations_of(problem).estimated.items()
    }
    model, kept = compile_problem(expanded), [*setup.parameters, *(f"{name}(0)" for name in initial)]
    last = evidence.schedule.times[~record._table["held_out"].to_numpy()].max()
    state, schedule = dict(zip(model.state_names, model.x0.tolist(), strict=True)), evidence.schedule
    periods = tuple(float(schedule.periods[schedule.series == series][-1]) for series in range(len(setup.measures)))
    return replace(
        record,
        parameters=parameters,
        initial_states=initial,
        inputs=inputs,
        problem=fitted,
        fixed={name: value for name, value in setup.values().items() if name not in setup.parameters},
        draws=record.draws[kept],
        _uncertainty=record._uncertainty and record._uncertainty.first(len(kept)),
        _past=FittedPast(expanded, setup.past, model.start, float(last), setup.row_times, state, periods),
    )


def _initial_unknown(setup: FitSetup, state: str, evidence: Evidence) -> tuple[float, float, float]:
    """The guess and bounds of an initial state. Without a guess of its own, it starts from its first observation."""
    model, measures = setup.model, setup.measures.values()
    index = model.state_names.index(state)
    guess = float(model.x0[index])
    if math.isnan(model.state_guess[index, 0]):
        own = [i for i, m in enumerate(measures) if m.kind == "value" and str(m.expression).strip() == state]
        guess = float(evidence.observed[evidence.schedule.series == own[0]][0]) if own else guess
    lower, upper = (float(bound[index]) for bound in model.x_bounds)
    if not lower < upper:
        raise ModelError(f"states.{state}: its initial value cannot be estimated, as min equals max")
    return guess, lower, upper
