"""The part of `solve` that deals with scenarios and fits."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from ocp.api.solution import Solution, exporting_last_iterate
from ocp.errors import InputError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem
from ocp.solving.run import check_options
from ocp.studies.scenarios.driver import solve_scenarios
from ocp.studies.scenarios.fits import read_fit
from ocp.studies.scenarios.reading import MOST_SCENARIOS, read_scenarios
from ocp.transforms.scenarios import Scenario


def solve_under_uncertainty(
    problem: Problem, scenarios: Any, parameters: Any, draws: int | None, worst_case: bool, **options: Any
) -> Solution:
    """The arguments are those of `ocp.solve`."""
    if draws is not None and (
        isinstance(draws, bool) or not isinstance(draws, Integral) or not 1 <= draws <= MOST_SCENARIOS
    ):
        raise InputError(f"draws must be a whole number from 1 to {MOST_SCENARIOS:,}, not {draws}")
    if draws is not None and parameters is None:
        raise InputError("draws are made from a fit: give one with --parameters")
    if draws is not None and scenarios is not None:
        raise InputError("give either a table of scenarios or a number of draws, not both")
    if worst_case and draws is None and scenarios is None:
        raise InputError("the worst case is that of several futures: give --scenarios, or --parameters with --draws")
    seed = options.get("seed", 0)
    check_options(compile_problem(problem), "auto", 1e-6, seed=seed)
    seen: Sequence[Scenario] = ()
    fresh: Sequence[Scenario] = ()
    if parameters is not None:
        fit = read_fit(parameters)
        problem = fit.apply(problem)
        seen, fresh = fit.draw(problem, draws, seed) if draws else ((), fit.fresh_draws(problem, seed))
    if scenarios is not None:
        seen = read_scenarios(scenarios, problem)
    return solve_for_scenarios(problem, seen, fresh, worst_case=worst_case, centred=bool(draws), **options)


def solve_for_scenarios(
    problem: Problem, scenarios: Sequence[Scenario], fresh: Sequence[Scenario] = (), **options: Any
) -> Solution:
    """`options` are `worst_case`, `least_excess`, `centred`, `workers`, `scheduler`, and those of a solve."""
    with exporting_last_iterate():
        return Solution._of(solve_scenarios(problem, scenarios, fresh, **options))
