import numpy as np
import pytest
from pytest import approx


@pytest.mark.slow
@pytest.mark.parametrize(("equation", "root"), [("z^3 == u", np.cbrt), ("2 * z == u", lambda u: u / 2)])
@pytest.mark.parametrize("discrete", [False, True])
def test_an_equation_gives_the_plan_of_its_solution(integrator, solved, equation, root, discrete):
    problem = integrator(target=4, rate="x + z" if discrete else "z", discrete=discrete, min=0.1, default=1)
    problem.algebraic("z", equation, guess=1)
    problem.minimize("u^2")
    solution = solved(problem)
    assert solution.algebraic["z"] == approx(2)
    assert root(solution.controls["u"]) == approx(2)


@pytest.mark.slow
def test_the_bound_of_an_algebraic_variable_is_priced(integrator, solved):
    problem = integrator(rate="z")
    problem.algebraic("z", "2 * z == u", max=1)
    problem.minimize("u^2", terminal="-10 * x")
    solution = solved(problem)
    assert solution.objective == approx(8 - 20)
    assert solution.prices == approx({"max of z": 20 - 16}, rel=1e-5)


@pytest.mark.slow
def test_with_bounded_controls_an_easy_equation_becomes_a_formula(integrator, solved):
    problem = integrator(target=2, rate="z", min=0, max=3)
    problem.algebraic("z", "z^3 + z == u", guess=1)
    problem.minimize("u^2")
    solution = solved(problem)
    assert solution._solved[0].model.control_names == ("u",)
    assert (solution.objective, solution.algebraic["z"]) == (approx(8), approx(1, abs=1e-9))
