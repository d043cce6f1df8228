"""What an analysis finds does not depend on the unit in which a state is counted."""

import re
import tomllib

import numpy as np
import pytest
from pytest import approx

import ocp


def rescaled(path, factors, **values):
    """The same model with each state multiplied by its factor."""
    file = tomllib.loads(path.read_text())

    def converted(name, formula):
        inner = re.sub(
            r"\w+", lambda word: f"({word[0]} / {factors[word[0]]})" if word[0] in factors else word[0], formula
        )
        return f"{factors.get(name, 1)} * ({inner})"

    problem = ocp.Problem(end=150, discrete=file["time"].get("discrete", False))
    for name, value in (file["parameters"] | values).items():
        problem.parameter(name, value)
    for name, value in file["states"].items():
        problem.state(name, f"{factors.get(name, 1)} * ({value})")
    problem.dynamics({name: converted(name, rate) for name, rate in file["dynamics"].items()})
    infections = {name: converted(name, rate) for name, rate in file["epidemic"]["infections"].items()}
    problem.epidemic(file["epidemic"]["infected"], infections)
    return problem


@pytest.mark.parametrize(
    "name, values, state",
    [
        ("virus", {}, {"T": 319_444.44, "I": 6_805.556, "V": 887_681.2}),
        ("virus", {"p": 30, "beta": 2.4e-6, "delta": 0.5}, {"T": 159_722.22, "I": 16_805.56, "V": 21_920.29}),
        ("ross", {}, {"X": 992.625, "Sm": 20_088.9, "Y": 29_911.1}),
    ],
)
def test_the_one_endemic_equilibrium(name, values, state, textbook):
    analysis = ocp.analyze(textbook(name, **values))
    free, endemic = analysis.equilibria
    assert endemic.state == approx(state, rel=2e-6) and endemic.stable and endemic.isolated and not free.stable
    assert analysis.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "virus",
        "immune",
        "ross",
        "vector",
        "closed-hosts",
        "cholera",
        "seir",
        "logistic",
        "backward",
        "strains",
        "discrete-sis",
    ],
)
def test_equilibria_follow_the_unit_of_each_state(name, model_file):
    path = model_file(name)
    plain = ocp.analyze(ocp.load(path))
    states = list(plain.disease_free_state)
    random = np.random.default_rng(0)
    trials = [{state: factor} for state in states for factor in (1e6, 1e-6)]
    trials += [dict(zip(states, random.choice([1e6, 1e-6], len(states)).tolist(), strict=True)) for _ in range(3)]
    assert any(equilibrium.kind == "endemic" for equilibrium in plain.equilibria)
    for factors in trials:
        analysis = ocp.analyze(rescaled(path, factors))
        assert analysis.reproduction_number == approx(plain.reproduction_number, rel=1e-8), factors
        assert [e.stability for e in analysis.equilibria] == [e.stability for e in plain.equilibria], factors
        for found, known in zip(analysis.equilibria, plain.equilibria, strict=True):
            back = {state: value / factors.get(state, 1) for state, value in found.state.items() if state != "cases"}
            assert back == approx({state: known.state[state] for state in back}, rel=1e-7), factors
        assert not [warning for warning in analysis.warnings if "negative" in warning], factors


@pytest.mark.slow
@pytest.mark.parametrize("factors", [{"I": 1e6}, {"S": 1e-6}])
def test_a_fold_follows_the_unit(factors, model_file):
    points = ocp.analyze(rescaled(model_file("backward"), factors)).bifurcation("beta").points
    assert [point.value for point in points] == approx([max(np.roots([121, -76, 4])), 1])


@pytest.mark.slow
def test_cases_that_grow_for_ever_are_warned_of(textbook):
    analysis = ocp.analyze(textbook("groups", ("(1 - I1) * ", ""), ("(1 - I2) * ", "")))
    assert len(analysis.equilibria) == 1 and "no endemic equilibrium was found" in analysis.warnings[0]


@pytest.mark.slow
def test_a_state_that_dies_away_is_not_called_negative(textbook):
    problem = textbook("virus", lam=0, d=0, beta=2e-6)
    assert not [
        warning for warning in ocp.analyze(problem).warnings + ocp.simulate(problem).reasons if "negative" in warning
    ]
