"""Everything about a fit that is settled before any search: the compiled model, its unknowns and its data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from fitting.engine.delays import DelayPredictor, DelaySteps
from fitting.engine.dynamics import ModelPredictor
from fitting.engine.equations import FitEquations, PastControls
from fitting.engine.mesh import Schedule
from fitting.engine.noise import Noise
from fitting.engine.predictor import Predictor
from fitting.engine.steps import ModelSteps
from fitting.inputs.table import Data
from fitting.questions.alignment import align, observed_columns
from fitting.questions.beliefs import EstimatedPath, with_paths
from fitting.questions.evidence import Evidence
from fitting.questions.measures import Measure, noise_of, read_measure
from fitting.questions.past import past_controls
from fitting.questions.row_times import RowTimes, row_times_of
from ocp.errors import ModelError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of


@dataclass(frozen=True, eq=False)
class FitSetup:
    """`problem` has a parameter for each value of the `paths`. The unknowns are `parameters` and initial `states`."""

    problem: Problem
    model: Model
    measures: Mapping[str, Measure]
    noise: Noise
    data: Data
    row_times: RowTimes
    past: PastControls
    paths: list[EstimatedPath]
    parameters: Mapping[str, tuple[float, float]]
    states: list[str]
    warnings: list[str]

    def values(self) -> dict[str, float]:
        declared = declarations_of(self.problem).parameters
        pairs = zip(self.model.parameter_names, self.model.p.tolist(), strict=False)
        return {name: value for name, value in pairs if name in declared}

    def evidence(self, log_likelihood: Callable[[Evidence], float]) -> Evidence:
        """`log_likelihood` is asked only if the data can be read in two ways."""
        rates = [measure.kind == "rate" for measure in self.measures.values()]
        equations = FitEquations(self.model, list(self.parameters), self.states, rates, self.past)
        predictor_for = predictor_maker(equations)
        found = align(self.model, self.measures, self.data, self.row_times, self.noise, predictor_for, log_likelihood)
        guessed = [
            f"{name} is a decision, and was taken at its guess, {value:g}"
            for name, value in equations.guessed(found.schedule.times.max())
        ]
        return replace(found, warnings=(*found.warnings, *self.warnings, *guessed))


def predictor_maker(equations: FitEquations) -> Callable[[Schedule], Predictor]:
    if equations.model.delays:
        return partial(DelayPredictor, DelaySteps(equations))
    return partial(ModelPredictor, ModelSteps(equations))


def set_up(problem: Problem, data: Data, estimating: bool, planning: bool = False) -> FitSetup:
    declared = declarations_of(problem)
    if not declared.observed:
        raise ModelError(
            'nothing is observed: say what each data column measures under [fit.observe], as in cases = "I", '
            "or use --observe",
            declared.source or declared.name,
        )
    measures = {column: read_measure(column, given) for column, given in declared.observed.items()}
    model, columns = compile_problem(problem), observed_columns(measures, data)
    row_times = row_times_of(model, data)
    paths: list[EstimatedPath] = []
    warnings: list[str] = []
    past = past_controls(model, data, row_times.times, columns, planning, warnings)
    if estimating:
        seen = data.frame[columns].notna().any(axis=1).to_numpy()
        expanded, paths = with_paths(problem, model, row_times, row_times.times[seen].max(initial=model.start))
        problem, model = expanded, compile_problem(expanded) if paths else model
    assert model.observations is not None
    parameters = model.observations.estimated if estimating else {}
    states = [
        name for name, known in zip(model.state_names, model.has_initial, strict=True) if estimating and not known
    ]
    noise = noise_of(measures, model.observations.noise)
    return FitSetup(problem, model, measures, noise, data, row_times, past, paths, parameters, states, warnings)
