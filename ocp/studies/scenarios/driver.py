"""A plan for scenarios from first to last: the nominal plan, the robust one, their comparison, and fresh draws."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.errors import InputError, SolveError, suggestion
from ocp.model.compiling.compiler import compile_problem
from ocp.model.declarations import as_number
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of
from ocp.numerics.arrays import vector
from ocp.numerics.trajectory import Trajectory
from ocp.parallel import check_workers
from ocp.solving.record import SolutionRecord
from ocp.solving.run import solve_model
from ocp.solving.sampling import own_controls
from ocp.studies.least_excess import CANNOT_BE_KEPT, as_guess, solve_or_exceed_least
from ocp.studies.scenarios.gathering import gathered
from ocp.studies.scenarios.robust import chosen_values, solve_robustly
from ocp.studies.scenarios.trials import assess_risk, run_scenarios
from ocp.transforms.scenarios import Scenario


def solve_scenarios(
    problem: Problem,
    scenarios: Sequence[Scenario],
    fresh: Sequence[Scenario] = (),
    *,
    worst_case: bool = False,
    least_excess: bool = False,
    centred: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> SolutionRecord:
    """Without scenarios, the ordinary optimum. The plan is then tried in the `fresh` ones.

    With `least_excess`, limits that cannot be kept are exceeded as little as possible. Scenarios that are `centred`
    on the problem's own values, as draws from a fit are, leave the plan shown at those. `options` are those of a solve.
    """
    check_workers(workers)
    model, solves = _with_parameters_of(problem, scenarios), _Solves(options, least_excess)
    for one in scenarios:
        for name in np.compress(~one.has_initial(model), model.state_names):
            raise InputError(f"the initial value of {name} is free; a plan for scenarios needs it given, or a decision")
    try:
        nominal = solves.from_guess(model, options.get("guess"), "the nominal plan" if scenarios else "")
    except SolveError as error:
        if not scenarios or error.status == "interrupted":
            raise
        nominal = None
    solution = nominal
    if scenarios:
        plan = nominal and nominal._trajectory
        runs = run_scenarios(model, own_controls(model, plan), scenarios, plan.parameters) if plan else []
        solution = gathered(
            model,
            scenarios,
            worst_case,
            solve_robustly(model, scenarios, worst_case, solves, runs),
            nominal,
            runs,
            centred,
        )
    assert solution is not None
    return with_risk(solution, problem, fresh, workers, scheduler, options.get("progress"))


def with_risk(
    solution: SolutionRecord,
    problem: Problem,
    fresh: Sequence[Scenario],
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
) -> SolutionRecord:
    """The solution of a problem, with how its plan fares in these draws."""
    if not fresh:
        return solution
    model = _with_parameters_of(problem, fresh)
    plan = replace(solution._trajectory, parameters=chosen_values(model, solution._trajectory))
    risk = assess_risk(model, plan, fresh, workers=workers, scheduler=scheduler, progress=progress)
    done = risk.draws if risk else 0
    stopped = [f"the fresh draws were stopped after {done} of {len(fresh)}"] * (done < len(fresh))
    return replace(solution, _futures=replace(solution._futures, risk=risk), reasons=solution.reasons + stopped)


class _Solves:
    """Several solves under one time limit."""

    def __init__(self, options: dict[str, Any], least_excess: bool) -> None:
        self._options = {key: value for key, value in options.items() if key != "guess"}
        self._least_excess, self._began = least_excess, time.monotonic()

    def __call__(self, model: Model, start: Trajectory | None, stage: str) -> SolutionRecord:
        return self.from_guess(model, as_guess(model, start) if start else None, stage, warm=True)

    def from_guess(self, model: Model, guess: SolutionRecord | None, stage: str, warm: bool = False) -> SolutionRecord:
        if not self._least_excess:
            return solve_model(model, guess=guess, warm=warm, **self._for(stage))
        eased = solve_or_exceed_least(model, guess, **self._for(stage))
        if not eased._violations:
            return eased
        reason = f"{CANNOT_BE_KEPT}; as such it is {eased.verdict}"
        return replace(eased, verdict="unverified", reasons=[reason, *eased.reasons])

    def _for(self, stage: str) -> dict[str, Any]:
        options = dict(self._options)
        progress: Callable[[str], None] | None = options.get("progress")
        if progress and stage:
            options["progress"] = lambda message: progress(f"{stage}: {message}")
        if (limit := options.get("time_limit")) and limit > 0:
            options["time_limit"] = max(round(limit - (time.monotonic() - self._began), 1), 1e-3)
        return options


def _with_parameters_of(problem: Problem, scenarios: Sequence[Scenario]) -> Model:
    """The model, with everything that the scenarios set as a parameter."""
    model = compile_problem(problem)
    values = {name: value for one in reversed(scenarios) for name, value in one.parameters.items()}
    for name in {name for one in scenarios for name in one.initial} - set(model.state_names):
        raise InputError(f"a scenario starts the state {name!r}, which is unknown{suggestion(name, model.state_names)}")
    for name in values.keys() & {*model.control_names, *((*model.parameter_names, "tf")[k] for k in model.free), "tf"}:
        raise InputError(f"{name} is part of the plan, and so cannot differ between scenarios")
    # A parameter that is worked out from others, or is an entry of a matrix, is folded into the equations until set.
    if folded := {name: value for name, value in values.items() if name not in model.parameter_names}:
        problem = problem.with_values(_own_values(problem, folded))
        model = compile_problem(problem)
    # Two scenarios will show whether a parameter that shapes the model shapes the controls too.
    for name in values.keys() & model.structural:
        for value in (extreme(one.parameters.get(name, values[name]) for one in scenarios) for extreme in (min, max)):
            other = compile_problem(problem.with_values({name: value}))
            same = np.array_equal(other.hold, model.hold) and np.array_equal(other.max_rate, model.max_rate)
            if not same or other.levels != model.levels:
                raise InputError(f"{name} sets the hold, max_rate or levels of a control, which scenarios must share")
    return model


def _own_values(problem: Problem, given: dict[str, float]) -> dict[str, float]:
    """The model's own values of these names where it has constant ones, and else those given."""
    model, declared = compile_problem(problem), declarations_of(problem)
    x, u = model.x0, np.zeros(len(model.argument_names))
    defined = dict(zip(model.definition_names, vector(model.definitions(model.start, x, u, model.p)), strict=True))
    own = {
        name: defined.get(name, as_number(declared.parameters[name])) for name in given if name in declared.parameters
    }
    return given | {name: float(value) for name, value in own.items() if value is not None}
