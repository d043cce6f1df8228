"""Run a model without optimising it."""

from __future__ import annotations

from ocp.analysis.balance import population_warnings
from ocp.api.solution import Solution
from ocp.errors import ModelError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem
from ocp.model.simulation.integration import integrate


def simulate(problem: Problem) -> Solution:
    """Integrate with each control at its default; `problem.with_values(u=0.3)` holds one at another value.

    Decisions, a free final time and free initial values are taken at their guesses. The result's `reasons` warn of
    a population that can go negative or is not conserved.
    """
    model = compile_problem(problem)
    if faults := [
        f"states.{name}: a simulation needs an initial value, or a guess"
        for name, known, guess in zip(model.state_names, model.has_initial, model.state_guess[:, 0], strict=True)
        if not known and guess != guess
    ]:
        raise ModelError(faults)
    run = integrate(model)
    return Solution(model, run, (model.u_default,) * 2, "simulated", reasons=population_warnings(model, run))
