import math

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.analysis.algebra import patience
from ocp.model.language.expressions import parse

KNOWN = {
    "sir": "beta / gamma",
    "sirs": "beta / gamma * waning / (waning + u)",
    "seir": "beta * sigma / ((sigma + mu) * (gamma + mu))",
    "asymptomatic": "beta * (p / gamma + (1 - p) * eta / nu)",
    "vector": "sqrt(a^2 * b * c * Lambda / (g * H) / (g * (gamma + mu)))",
    "strains": "max(beta1 / (gamma1 + mu), beta2 / (gamma2 + mu))",
    "groups": "(b11 + b22 + sqrt((b11 - b22)^2 + 4 * b12 * b21)) / (2 * gamma)",
    "cholera": "beta * H * xi / (K * delta * (gamma + mu))",
    "logistic": "beta * K / alpha",
    "backward": "beta / (gamma + r)",
    "discrete-sis": "beta / gamma",
}


def value_of(text, values):
    import casadi

    return float(parse(text, {name: casadi.SX(value) for name, value in values.items()}))


def values_of(analysis):
    return dict(zip(analysis._system.names, analysis._system.q, strict=True))


@pytest.mark.parametrize("name", KNOWN)
def test_textbook_number_and_formula(name, textbook):
    analysis = ocp.analyze(textbook(name))
    values = values_of(analysis)
    assert analysis.reproduction_number == approx(value_of(KNOWN[name], values), rel=1e-10)
    random = np.random.default_rng(1)
    for _ in range(3):
        other = {key: value * random.uniform(0.3, 1.3) for key, value in values.items()}
        assert value_of(analysis.formula, other) == approx(value_of(KNOWN[name], other), rel=1e-10)
    assert len(analysis.formula) <= len(KNOWN[name]) + 12
    assert analysis.warnings == []


@pytest.mark.parametrize("name", ["sirs", "seir", "vector", "strains", "logistic", "discrete-sis", "stay-home-morocco"])
def test_sensitivities_match_finite_differences(name, textbook):
    problem = textbook(name) if name in KNOWN else ocp.load(name)
    analysis = ocp.analyze(problem)
    for key, value in values_of(analysis).items():
        if key != "tf" and value:
            up, down = (
                ocp.analyze(problem.with_values({key: value * f})).reproduction_number for f in (1.0001, 0.9999)
            )
            expected = (up - down) / 2e-4 / analysis.reproduction_number
            assert analysis.sensitivities.get(key, 0) == approx(expected, abs=1e-6), key


def leaky_vaccine():
    """Closed, and S ends up split between V and P: what is conserved depends on the rates."""
    problem = ocp.Problem(end=50)
    for name, value in {"beta": 0.9, "gamma": 0.2, "leak": 0.4, "v": 0.03, "w": 0.01}.items():
        problem.parameter(name, value)
    for name, value in {"S": 0.99, "V": 0, "P": 0, "I": 0.01, "R": 0}.items():
        problem.state(name, value)
    problem.flow("S", "I", "beta * S * I", infection=True)
    problem.flow("V", "I", "leak * beta * V * I", infection=True)
    problem.flow("S", "V", "v * S")
    problem.flow("S", "P", "w * S")
    problem.flow("I", "R", "gamma * I")
    problem.epidemic(["I"])
    return problem


def test_a_closed_population_settles_where_its_own_flows_take_it():
    analysis = ocp.analyze(leaky_vaccine())
    assert analysis.disease_free_state == approx({"S": 0, "V": 0.75, "P": 0.25, "I": 0, "R": 0})
    assert analysis.formula == "beta*leak*v/(gamma*(v + w))"
    assert analysis.sensitivities == approx({"beta": 1, "gamma": -1, "leak": 1, "v": 0.25, "w": -0.25})


def test_a_parameter_that_is_zero_stays_in_the_formula(textbook):
    assert ocp.analyze(textbook("sir", ("S = 990", 'S = "N - 10"'), beta=0)).formula == "beta/gamma"


def test_the_recovered_count_as_susceptible_but_counters_and_the_vaccinated_do_not(textbook):
    edits = [("S = 990", "S = 600\nC = 10\nV = 100"), ("R = 0", "R = 290")]
    edits.append(('R = "gamma * I"', 'R = "gamma * I"\nC = "beta * S * I / N"\nV = 0'))
    analysis = ocp.analyze(textbook("sir", *edits))
    assert analysis.disease_free_state == {"S": 900, "C": 10, "V": 100, "I": 0, "R": 0}
    assert analysis.reproduction_number == approx(2.25)


def test_draining_susceptibles_are_counted_at_the_start():
    analysis = ocp.analyze(ocp.load("italy-vaccination"))
    assert analysis.reproduction_number == approx(0.5425 / 0.3425)
    assert analysis.formula == "beta/delta"
    assert "drain away" in analysis.warnings[0] and "change with time" in analysis.warnings[1]
    assert analysis.equilibria[0].state["P"] == approx(60_480_000)


def test_vaccinating_every_birth_gives_zero(textbook):
    edits = [
        ('"mu * N - beta', '"(1 - p) * mu * N - beta'),
        ('R = "gamma', 'R = "p * mu * N + gamma'),
        ("N = 5e7", "N = 5e7\np = 1"),
    ]
    analysis = ocp.analyze(textbook("seir", *edits))
    assert analysis.reproduction_number == 0
    assert analysis.threshold("p").value == approx(1 - 0.12504 * 0.20004 / (1.2 * 0.125))


@pytest.mark.parametrize("births", ["2 * mu * (S + E + I + R)", "0.5 * mu * (S + E + I + R)"])
def test_a_population_that_grows_or_dies_out_is_taken_at_the_start(births, textbook):
    analysis = ocp.analyze(textbook("seir", ("mu * N -", births + " -")))
    assert analysis.reproduction_number == approx(1.2 * 0.125 / (0.12504 * 0.20004))
    assert "taken at the start" in analysis.warnings[0]


def test_no_recovery_is_infinite(textbook):
    analysis = ocp.analyze(textbook("sir", gamma=0))
    assert analysis.reproduction_number == math.inf
    assert analysis.formula is None and "infinite" in analysis.warnings[0]
    assert analysis.threshold("gamma").value == approx(0.5)


def test_tied_strains_have_no_sensitivities(textbook):
    analysis = ocp.analyze(textbook("strains", beta2=0.6, gamma2=0.2))
    assert analysis.sensitivities is None
    assert len(analysis.equilibria) <= 4 and not any(e.stable for e in analysis.equilibria)


def test_a_formula_that_takes_too_long_is_given_up(monkeypatch):
    monkeypatch.setattr(patience, "_SECONDS", 0)
    analysis = ocp.analyze(ocp.load("stay-home-morocco"))
    assert analysis.formula is None and analysis.reproduction_number == approx(3.783439)


def test_names_that_mean_something_to_sympy(textbook):
    assert ocp.analyze(textbook("sir", ("beta", "λ"), ("gamma", "lambda"), ("N", "E"))).formula == "λ/lambda"


@pytest.mark.slow
def test_many_groups():
    count, random = 32, np.random.default_rng(0)
    mixing, sizes = random.uniform(0, 0.03, (count, count)), 10 ** random.uniform(3, 7, count)
    problem = ocp.Problem(end=20)
    gamma, mu = problem.parameter("gamma", 0.2), problem.parameter("mu", 1e-3)
    s = [problem.state(f"S{k}", sizes[k] - 1) for k in range(count)]
    i = [problem.state(f"I{k}", 1) for k in range(count)]
    for k in range(count):
        problem.flow(None, s[k], mu * sizes[k])
        problem.flow(s[k], i[k], s[k] * sum(mixing[k, j] / sizes[j] * i[j] for j in range(count)), infection=True)
        problem.flow(s[k], None, mu * s[k])
        problem.flow(i[k], None, (gamma + mu) * i[k])
    problem.epidemic(i)
    analysis = ocp.analyze(problem)
    radius = np.abs(np.linalg.eigvals(mixing)).max()
    assert analysis.reproduction_number == approx(radius / 0.201)
    assert analysis.threshold("gamma").value == approx(radius - 1e-3)
    assert [(e.kind, e.stable) for e in analysis.equilibria] == [("disease-free", False), ("endemic", True)]
    assert analysis.formula is None


def test_effective_number_keeps_the_infected_in_the_total(textbook):
    problem = textbook("sirs")
    table = ocp.simulate(problem).at([0, 50, 60, 150])
    expected = 2.5 * table["S"] / (table["S"] + table["I"] + table["R"])
    assert ocp.analyze(problem).effective(times=[0, 50, 60, 150]).tolist() == approx(expected.tolist(), rel=1e-6)


@pytest.mark.parametrize("name", ["groups", "backward", "discrete-sis"])
def test_effective_number_is_one_once_the_disease_is_endemic(name, textbook):
    assert ocp.analyze(textbook(name)).effective().iloc[-1] == approx(1, abs=1e-6)


def test_effective_number_of_an_incidence_in_the_square_of_the_infected(textbook):
    analysis = ocp.analyze(textbook("backward", ("S * I", "S * I^2"), r=0))
    assert analysis.reproduction_number == 0
    assert analysis.effective(times=0).tolist() == approx([0.9 * 0.7 * 0.3 / 0.2])


@pytest.mark.slow
def test_a_contact_matrix_of_numbers_becomes_one_factor():
    contacts = np.array([[9, 4.9, 0.5], [2.1, 8, 1], [0.6, 2.8, 2.5]])
    analysis = ocp.analyze(ocp.load("vaccine-sharing"))
    assert analysis.formula == f"{np.linalg.eigvals(contacts).max():.8g}*beta/gamma"


@pytest.mark.slow
def test_effective_number_follows_the_controls_of_a_plan():
    problem = ocp.load("sir-vaccination-distancing")
    plan = ocp.solve(problem)
    table = plan.at([0, 3, 20])
    expected = 1.9 * (1 - table["theta"]) * table["s"] / 0.4
    assert ocp.analyze(problem).effective(plan, [0, 3, 20]).tolist() == approx(expected.tolist())
    assert plan.verdict == "verified" and plan.objective < ocp.simulate(problem).objective
    with pytest.raises(ocp.InputError, match="other states"):
        ocp.analyze(ocp.load("facemask")).effective(plan)
