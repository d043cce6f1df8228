import numpy as np
import pytest
from pytest import approx

import ocp


def test_endemic_seir_in_persons_with_a_counter(textbook):
    analysis = ocp.analyze(textbook("seir"))
    free, endemic = analysis.equilibria
    number = analysis.reproduction_number
    assert (free.stable, endemic.stable, endemic.growing) == (False, True, ("cases",))
    assert endemic.state["S"] == approx(5e7 / number, rel=1e-10)
    assert endemic.state["I"] == approx(5e7 * 4e-5 * (number - 1) / 1.2, rel=1e-10)
    assert "cases" not in endemic.state


@pytest.mark.parametrize("beta, stability", [(0.1, "stable"), (0.2, "marginal"), (0.5, "unstable")])
def test_a_closed_population_is_judged_across_its_family(beta, stability, textbook):
    (free,) = ocp.analyze(textbook("sir", beta=beta)).equilibria
    assert (free.stability, free.isolated) == (stability, False)
    assert free.state == {"S": 1000, "I": 0, "R": 0}
    assert sorted(free.eigenvalues.real) == approx(sorted([0, 0, beta - 0.2]))


def test_a_closed_endemic_population_keeps_its_size(textbook):
    endemic = ocp.analyze(textbook("sirs")).equilibria[1]
    assert sum(endemic.state.values()) == approx(62_000_100, rel=1e-12)
    assert endemic.state["S"] == approx(0.4 * 62_000_100) and endemic.stable


def test_only_the_fitter_strain_is_stable(textbook):
    found = {(e.state["I1"] > 0, e.state["I2"] > 0): e for e in ocp.analyze(textbook("strains")).equilibria}
    assert {key: e.stable for key, e in found.items()} == {(0, 0): False, (1, 0): False, (0, 1): True}
    assert found[1, 0].state["S"] == approx(0.22 / 0.6)


def test_superinfection_lets_strains_coexist(textbook):
    edits = [("mu) * I1", "mu) * I1 + 3 * I1 * I2"), ("mu) * I2", "mu) * I2 - 3 * I1 * I2")]
    (stable,) = [e for e in ocp.analyze(textbook("strains", *edits, beta1=0.4)).equilibria if e.stable]
    s = 0.02 / (0.02 + (0.5 * 0.22 - 0.4 * 0.12) / 3)
    assert stable.state == approx({"S": s, "I1": (0.5 * s - 0.12) / 3, "I2": (0.22 - 0.4 * s) / 3})


def test_both_endemic_equilibria_of_a_backward_bifurcation(textbook):
    free, upper, lower = ocp.analyze(textbook("backward")).equilibria
    assert [upper.state["I"], lower.state["I"]] == approx(sorted(np.roots([-9, 6.1, -0.1]), reverse=True))
    assert [e.stable for e in (free, upper, lower)] == [True, True, False]


def test_discrete_eigenvalues_are_multipliers(textbook):
    free, endemic = ocp.analyze(textbook("discrete-sis")).equilibria
    assert free.eigenvalues.tolist() == approx([1.35, 1])
    assert endemic.stable and endemic.state["I"] == approx(ocp.simulate(textbook("discrete-sis")).states["I"][-1])


def test_imported_cases_leave_only_an_endemic_equilibrium(textbook):
    problem = textbook(
        "backward", ('I = "beta * S * I - ', 'I = "0.01 * S + beta * S * I - '), ('"-beta', '"-0.01 * S - beta'), r=0
    )
    analysis = ocp.analyze(problem)
    (endemic,) = analysis.equilibria
    assert endemic.state["I"] == approx(max(np.roots([-0.9, 0.69, 0.01])))
    assert "no disease-free equilibrium" in analysis.warnings[0]


@pytest.mark.parametrize(
    "name, parameter, value, side",
    [
        ("sir", "beta", 0.2, "below"),
        ("sirs", "u", 0.015, "above"),
        ("vector", "Lambda", 0.01 * 1e4 * 0.1001 / (0.09 * 0.2), "below"),
        ("strains", "mu", 0.4, "above"),
        ("logistic", "K", 500, "below"),
        ("discrete-sis", "gamma", 0.6, "above"),
    ],
)
def test_threshold(name, parameter, value, side, textbook):
    found = ocp.analyze(textbook(name)).threshold(parameter)
    assert (found.value, found.side) == (approx(value, rel=1e-10), side)


@pytest.mark.slow
def test_threshold_of_an_efficacy_close_to_one():
    found = ocp.analyze(ocp.load("facemask").with_values(beta=500)).threshold("m")
    assert found.value == approx(1 - 1 / 588.3287)


def test_threshold_of_a_derived_parameter_and_of_what_it_uses(textbook):
    analysis = ocp.analyze(textbook("sir", ("beta = 0.5", 'beta = "basic * gamma"\nbasic = 3')))
    assert analysis.threshold("beta").value == approx(0.2)
    assert analysis.threshold("basic").value == approx(1)


@pytest.mark.slow
def test_no_threshold_says_why(textbook):
    analysis = ocp.analyze(textbook("asymptomatic"))
    assert analysis.threshold("eta").value is None and "never 1" in analysis.threshold("eta").remark
    assert "does not depend" in analysis.threshold("sigma").remark
    assert "outside its bounds" in ocp.analyze(textbook("sirs")).threshold("u").remark


@pytest.mark.slow
def test_fold_of_a_backward_bifurcation(textbook):
    diagram = ocp.analyze(textbook("backward")).bifurcation("beta")
    # Endemic states solve beta (1 - I)(1 + 10 I) = 1 + 2 I, which has a double root where this is 0.
    fold = max(np.roots([121, -76, 4]))
    assert [(point.kind, point.value) for point in diagram.points] == [
        ("fold", approx(fold)),
        ("transcritical", approx(1)),
    ]
    assert len(diagram.branches) == 2


@pytest.mark.slow
def test_hopf_point_meets_the_routh_hurwitz_condition(textbook):
    transcritical, hopf = ocp.analyze(textbook("logistic")).bifurcation("K", 100, 6000).points
    assert (transcritical.value, hopf.kind) == (approx(500), "hopf")
    a = 250 / hopf.value
    assert (a + 1.3) * 1.3 * a == approx(0.3 * (0.5 - a), rel=1e-6)


@pytest.mark.slow
def test_flip_in_discrete_time():
    problem = ocp.Problem(end=10, discrete=True)
    problem.parameter("beta", 1)
    problem.state("i", 0.1)
    problem.dynamics(i="beta * i * (1 - i) + 0.5 * i")
    problem.epidemic(["i"], {"i": "beta * i * (1 - i)"})
    points = ocp.analyze(problem).bifurcation("beta", 0.1, 3).points
    assert [(point.kind, point.value) for point in points] == [("transcritical", approx(0.5)), ("flip", approx(2.5))]
