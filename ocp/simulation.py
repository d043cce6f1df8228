"""Run a model without optimising it."""

from __future__ import annotations

from ocp.errors import ModelError
from ocp.integration import integrate
from ocp.model.compiler import compile_problem
from ocp.model.problem import Problem
from ocp.solution import Solution


def simulate(problem: Problem) -> Solution:
    """Integrate with each control at its default; `problem.with_values(u=0.3)` holds one at another value.

    Decisions, a free final time and free initial values are taken at their guesses.
    """
    model = compile_problem(problem)
    if faults := [
        f"states.{name}: a simulation needs an initial value, or a guess"
        for name, known, guess in zip(model.state_names, model.has_initial, model.state_guess[:, 0], strict=True)
        if not known and guess != guess
    ]:
        raise ModelError(faults)
    return Solution(model, integrate(model), (model.u_default, model.u_default), "simulated")
