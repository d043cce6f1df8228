import pytest

import ocp


@pytest.fixture
def growth():
    """x' = (0.1 - u) x from 1 at the cost u^2, in which log x is linear and optima have closed forms."""

    def build(end=10, final=None, **control):
        problem = ocp.Problem(end=end)
        problem.state("x", 1, final=final)
        problem.control("u", **control)
        problem.dynamics(x="(0.1 - u) * x")
        problem.minimize("u^2")
        return problem

    return build


@pytest.fixture
def integrator():
    """x' = u from `start`; the objective is left to the test."""

    def build(end=2, start=0, target=None, rate="u", discrete=False, **control):
        problem = ocp.Problem(end=end, discrete=discrete)
        problem.state("x", start, final=target)
        problem.control("u", **control)
        problem.dynamics(x=rate)
        return problem

    return build


@pytest.fixture
def solved():
    """Solve, and insist on the verdict."""

    def solve(problem, verdict="verified"):
        solution = ocp.solve(problem, starts=1)
        assert solution.verdict == verdict, solution.reasons
        return solution

    return solve
