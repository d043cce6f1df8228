import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import ocp
from ocp.analysis.hosts import infected_hosts


def evaluated(formula, values):
    problem = ocp.Problem(end=1)
    for name, value in values.items():
        problem.parameter(name, value)
    problem.state("value_", formula)
    problem.dynamics(value_=0)
    return ocp.simulate(problem).states["value_"][0]


@pytest.mark.slow
def test_the_matrices_of_seir(textbook):
    found = ocp.analyze(textbook("seir")).next_generation
    assert found["states"] == ["E", "I"]
    assert found["formulas"] == {"F": [["0", "beta"], ["0", "0"]], "V": [["mu + sigma", "0"], ["-sigma", "gamma + mu"]]}
    assert np.array([found["F"], found["V"]]) == approx(
        np.array([[[0, 1.2], [0, 0]], [[0.12504, 0], [-0.125, 0.20004]]])
    )


@pytest.mark.parametrize("leaving, states", [("0.1", ["I", "H"]), ("0", ["I"])])
def test_the_matrices_keep_the_isolated_unless_they_never_leave(leaving, states, textbook):
    edits = [("R = 0", "H = 0"), ('R = "gamma * I"', f'H = "gamma * I - {leaving} * H"'), ('["I"]', '["I", "H"]')]
    found = ocp.analyze(textbook("sir", *edits)).next_generation
    assert found["states"] == states and max(np.linalg.eigvals(found["F"] @ np.linalg.inv(found["V"]))) == approx(2.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, changed", [("virus", "delta"), ("seir", "gamma"), ("sirs", "waning"), ("ross", "g"), ("backward", "h")]
)
def test_closed_forms_hold_at_other_values(name, changed, textbook):
    analysis = ocp.analyze(textbook(name))
    values = dict(zip(analysis._system.names, analysis._system.q, strict=True))
    values[changed] *= 1.1
    del values["tf"]
    others = ocp.analyze(textbook(name).with_values(values)).equilibria
    assert len(others) > 1
    for formulas, other in zip(analysis.equilibrium_formulas, others, strict=True):
        state = {}
        for key, formula in formulas.items():
            state[key] = evaluated(formula, values | state)
        assert state == approx({key: other.state[key] for key in state})


# Kribs-Zaleta and Velasco-Hernández, "A simple vaccination model with multiple endemic states"
def imperfect_vaccine(sigma, phi, theta, c, mu=0.01):
    problem = ocp.Problem(end=100)
    for name, value in {"beta": 2, "sigma": sigma, "phi": phi, "theta": theta, "c": c, "mu": mu}.items():
        problem.parameter(name, value)
    for name, value in {"S": 0.99, "V": 0, "I": 0.01}.items():
        problem.state(name, value)
    problem.dynamics(
        S="mu - beta * S * I - (mu + phi) * S + c * I + theta * V",
        V="phi * S - sigma * beta * V * I - (mu + theta) * V",
        I="beta * (S + sigma * V) * I - (mu + c) * I",
    )
    problem.epidemic(["I"], {"I": "beta * (S + sigma * V) * I"})
    return problem


@pytest.mark.slow
@pytest.mark.parametrize("c", [0.02, 0.11, 0.13, 1])
def test_direction_of_an_imperfect_vaccine(c):
    """The criterion follows from the equation of the endemic level; the border lies at c = 0.11625."""
    sigma, phi, theta, mu = 0.2, 0.1, 0.015, 0.01
    beta = (mu + c) * (mu + theta + phi) / (mu + theta + sigma * phi)
    backward = sigma * beta > mu + theta + sigma * phi + sigma * (mu + c)
    direction = ocp.analyze(imperfect_vaccine(sigma, phi, theta, c)).direction
    assert (direction.kind, direction.parameter) == ("backward" if backward else "forward", "beta")
    assert direction.value == approx(beta) and backward == (c > 0.11625)


@pytest.mark.slow
def test_a_backward_bifurcation_is_put_in_words(model_file, cli):
    assert (
        "backward, as beta passes 1: the disease can persist while R0 < 1" in cli("analyze", model_file("backward")).out
    )
    assert ocp.analyze(ocp.load(model_file("backward"))).direction.critical == approx(max(np.roots([121, -76, 4])))


@pytest.mark.parametrize(
    "name, kind", [("vector", "forward"), ("groups", "forward"), ("discrete-sis", "forward"), ("sir", None)]
)
def test_direction_of_textbook_models(name, kind, textbook):
    assert ocp.analyze(textbook(name)).direction.kind == kind


@pytest.mark.parametrize(
    "name, cases", [("cholera", ("I",)), ("vector", ("Ih",)), ("seir", ("E", "I")), ("groups", ("I1", "I2"))]
)
def test_a_diagram_adds_up_only_hosts(name, cases, textbook):
    analysis = ocp.analyze(textbook(name))
    assert infected_hosts(analysis._system, analysis._compartments) == cases


@pytest.mark.slow
def test_slow_shedding_is_no_flow_of_people(textbook):
    analysis = ocp.analyze(textbook("cholera", ('R = "gamma * I - mu * R"', 'R = "0"'), xi=0.1, K=1e4))
    assert analysis.plot_bifurcation("beta").axes[0].get_ylabel() == "I at equilibrium"


def test_a_rate_typed_as_a_fraction_is_a_parameter(textbook):
    analysis = ocp.analyze(textbook("sir", ("gamma = 0.2", 'gamma = "1/7"')))
    assert analysis.formula == "beta/gamma" and analysis.sensitivities["gamma"] == approx(-1)


@pytest.mark.slow
def test_in_a_notebook(textbook):
    analysis = ocp.analyze(textbook("sirs"))
    assert "<table" in analysis._repr_html_()
    copy = pickle.loads(pickle.dumps(analysis))
    assert copy.to_dict() == analysis.to_dict()
    outbreak = pickle.loads(pickle.dumps(copy.outbreak(50, runs=2)))
    for plot, *arguments in [
        ["flows"],
        ["effective"],
        ["sensitivities"],
        ["phase"],
        ["bifurcation", "beta"],
        ["outbreak", outbreak],
    ]:
        ax = Figure().add_subplot()
        assert getattr(copy, f"plot_{plot}")(*arguments, ax=ax) is ax.figure and ax.has_data()
