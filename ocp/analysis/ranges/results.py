"""A result of a simulation, as a function of some parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ocp.analysis.system import EpidemicSystem
from ocp.errors import InputError, suggestion
from ocp.model.compiling.compiler import compile_problem
from ocp.model.model import Model
from ocp.model.problem import Problem
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.model.simulation.totals import outcome_totals
from ocp.numerics.trajectory import Trajectory


def result_against(problem: Problem, system: EpidemicSystem, names: Sequence[str], of: str) -> Callable[..., float]:
    """`of` is an outcome, "objective", a state for its final value, or peak_STATE. NaN if the simulation fails."""
    measure = _measure(system.model, of)

    def result(*values: float) -> float:
        given = dict(zip(names, values, strict=True))
        varied = system.with_values(given)
        controls = varied.q[len(varied.model.p) :]
        model = (
            compile_problem(problem.with_values(given)) if set(names) & set(system.model.structural) else varied.model
        )
        try:
            # Only the order of the results counts.
            run = integrate(model, controls, tolerance=1e-8, patient=False)
        except IntegrationError:
            return np.nan
        return measure(model, run)

    return result


def _measure(model: Model, of: str) -> Callable[[Model, Trajectory], float]:
    if of in model.outcome_names:
        return lambda varied, run: outcome_totals(varied, run)[of]
    for prefix, measure in (("", _final), ("final_", _final), ("peak_", _peak)):
        if of in (names := [prefix + state for state in model.state_names]):
            return partial(measure, names.index(of))
    if of == "objective" and model.has_objective:
        return lambda _, run: run.objective
    known = [*model.outcome_names, *["objective"] * model.has_objective, *model.state_names]
    raise InputError(
        f"there is no result {of!r}{suggestion(str(of), known)}; name an entry of [outcomes], the objective, "
        f"a state for its final value, or a peak such as peak_{model.state_names[-1]}"
    )


def _final(state: int, _: Model, run: Trajectory) -> float:
    return float(run.states(run.end)[0, state])


def _peak(state: int, _: Model, run: Trajectory) -> float:
    return float(run.states.select([state]).on(np.linspace(0, 1, 201)).max())
