"""What SBML's constructs mean, against closed forms."""

import math

import libsbml
import numpy as np
import pytest

import ocp
from ocp.model.problem import declarations_of

T = np.array([0, 0.7, 1.9, 3.1])
DECAY = ({"A": 1}, {"B": 1}, "C * k * A")


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.fixture
def run(sbml, courses):
    def simulate(*arguments, times=T, values=None, **keys):
        return courses(ocp.load(sbml(*arguments, **keys)).with_values(values, tf=max(times)), times)

    return simulate


def test_an_infection_is_one_flow_with_its_rate_written_out(sbml):
    infection = ({"S": 1, "I": 1}, {"I": 2}, "C * law(beta, S, I)")
    path = sbml({"S": 9, "I": 1}, {"beta": 0.1}, 5, [infection], functions={"law": "lambda(b, x, y, b * x * y)"})
    (flow,) = declarations_of(ocp.load(path)).flows
    assert (flow.source, flow.target, flow.rate) == ("S", "I", "beta * S * I")


def test_a_species_means_what_its_symbol_means(run):
    species = {"A": {"initialAmount": 6}, "B": {"initialConcentration": 1, "hasOnlySubstanceUnits": True}}
    found = run(species, {"k": 0.5}, 3, [DECAY])
    assert found["A"] == close(2 * np.exp(-T / 2)) and found["B"] == close(9 - 6 * np.exp(-T / 2))


@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 5)])
def test_older_levels(sbml, courses, level):
    species = {"A": {"initialAmount": 6}, "B": {"initialAmount": 0}}
    document = libsbml.readSBMLFromFile(
        str(path := sbml(species, size=3, reactions=[({"A": 1}, {"B": 2}, "C * k * A", {"k": 0.5})]))
    )
    assert document.setLevelAndVersion(*level, False)
    if level > (2, 0):
        document.getModel().getReaction(0).getProduct(0).createStoichiometryMath().setMath(
            libsbml.parseL3Formula("C - 1")
        )
    path.write_text(libsbml.writeSBMLToString(document))
    assert courses(ocp.load(path), T)["B"] == close(4 - 4 * np.exp(-T / 2))


def test_what_is_assumed_is_said(run):
    with pytest.warns(UserWarning) as caught:
        found = run({"A": {}}, rates={"A": "piecewise(1, time < 1)"})
    assert found["A"] == close([0, 0.7, 1, 1])
    assert ["A has no initial value" in str(caught[0].message), "otherwise" in str(caught[1].message)] == [True] * 2


def test_conversion_factors_and_changing_stoichiometry(run):
    species = {"A": {"initialConcentration": 0, "conversionFactor": "f"}, "B": 0}
    found = run(species, {"f": 3}, 2, [({}, {"A": 1, "B": "n"}, "4")], rates={"n": "1"})
    assert found["A"] == close(6 * T) and found["B"] == close(2 * T + T**2)


@pytest.mark.parametrize("growth", [{"rates": {"C": "1"}}, {"rules": {"C": "2 + time"}}])
def test_a_growing_compartment_dilutes(run, growth):
    fixed = {"initialConcentration": 5, "constant": True, "boundaryCondition": True}
    found = run({"A": 3, "B": 0, "E": fixed}, {"k": 0.5}, 2, [DECAY], **growth)
    assert found["A"] == close(6 * np.exp(-T / 2) / (2 + T)) and found["E"] == close(10 / (2 + T))


def test_initial_assignments_see_the_start_of_everything(run):
    initial = {"A": "2 * rule", "p": "A + r1", "B": "p / 2"}
    found = run(
        {"A": 0, "B": 0}, {"k": 0.5, "p": None, "rule": None}, 1, [DECAY], initial=initial, rules={"rule": "3 + time"}
    )
    assert (found["A"][0], found["B"][0]) == close((6, 4.5)) and found["p"] == close([9] * 4)


def test_local_parameters_hide_global_ones(run):
    reactions = [({}, {"A": 1}, "k", {"k": 2}), ({}, {"B": 1}, "k + m", {"m": 10})]
    found = run({"A": 0, "B": 0}, {"k": 7}, 1, reactions)
    assert (found["A"], found["B"], found["r1_k"][0], found["m"][0]) == (close(2 * T), close(17 * T), 2, 10)


def test_rate_of(run):
    rates = {"seen": "rateOf(A) + rateOf(k)", "C": "1"}
    found = run({"A": 3, "B": 0}, {"k": 0.5, "seen": 3}, 2, [DECAY], rates=rates)
    assert found["seen"] == close(found["A"])


def test_algebraic_rules_find_their_variables(run):
    rules = ["y + z - 3 * x", "y - x"]
    found = run({}, {"x": 1, "z": 0, "y": 0}, rates={"x": "-z / 2"}, algebraic=rules, free=["y", "z"])
    assert found["z"] == close(2 * np.exp(-T))


def test_a_delay(run):
    found = run({}, {"x": 1}, rates={"x": "-delay(2 * x + time, 1)"}, times=[0, 0.5, 1])
    assert found["x"] == close([1, 1 - 0.5 - 0.125, -0.5])


def test_ids_that_are_words_of_the_language(run):
    with pytest.warns(UserWarning, match="is renamed"):
        found = run({}, {"t": 5, "in": 2, "x": 0, "tf_": 1, "exp": 3}, rates={"x": "t * time + in + exp"})
    assert found["x"] == close(2.5 * T**2 + 5 * T)


FORMULAS = {
    "sec(a) + csc(a) + cot(a)": 1 / math.cos(0.6) + 1 / math.sin(0.6) + 1 / math.tan(0.6),
    "sech(a) + csch(a) + coth(a)": 1 / math.cosh(0.6) + 1 / math.sinh(0.6) + 1 / math.tanh(0.6),
    "arcsec(b) + arccsc(b) + arccot(b)": math.pi / 2 + math.atan(-0.4),
    "arcsinh(b) + arccosh(-b) + arctanh(a)": math.asinh(-2.5) + math.acosh(2.5) + math.atanh(0.6),
    "arcsech(a) + arccsch(b) + arccoth(b)": math.acosh(1 / 0.6) + math.asinh(-0.4) + math.atanh(-0.4),
    "log(2, 8) + log10(1000) + ln(exponentiale) + root(3, 27) + sqrt(4)": 12,
    "floor(b) + 10 * ceil(b) + 100 * quotient(b, a) + rem(b, a)": -423.1,
    "factorial(ceil(5 * a + 0.5)) + factorial(3)": 30,
    "factorial(ceil(40.5 * a)) / factorial(24)": 25,
    "piecewise(1, a < b, 2, lt(b, a, 1), 3)": 2,
    "piecewise(1, xor(a > 0, b < 0, true), 0) + piecewise(2, implies(a < 0, false), 0)": 3,
    "(a > 0) + piecewise(10, b, 20) + piecewise(100, not(a == b || a != a), 0)": 111,
    "max(a, b, 0) + min(a) + plus() + times() + 1e-24 * avogadro": 2.802214179,
    "-a^2 + (-a)^2 - (b - a) / (a / b) / -b + 2^-a^2": -3.1 / 0.6 + 2**-0.36,
}


def test_mathematics(run):
    rules = {f"f{k}": formula for k, formula in enumerate(FORMULAS)}
    found = run({}, {"a": 0.6, "b": -2.5} | dict.fromkeys(rules), rules=rules)
    assert {formula: found[name][0] for name, formula in rules.items()} == close(FORMULAS)


def event(trigger, assignments, **keys):
    return {"trigger": trigger, "assignments": assignments, **keys}


@pytest.mark.parametrize(
    ("trigger", "keys", "counts"),
    [
        ("time >= 1", {}, [0, 0, 1, 1]),
        ("time == 2 * a", {}, [0, 0, 0, 1]),
        ("2 * time - 1 > a", {}, [0, 0, 1, 1]),
        ("a - time / a < 0", {}, [0, 0, 1, 1]),
        ("clock > 1.5", {}, [0, 0, 1, 1]),
        ("(time > 0.5 && time < a) || time >= 2", {}, [0, 1, 1, 2]),
        ("time >= a || time >= 1", {}, [0, 0, 1, 1]),
        ("time > 2 && time < a", {}, [0, 0, 0, 0]),
        ("time > 0.5 && a == 2", {}, [0, 0, 0, 0]),
        ("time >= 0", {}, [0, 0, 0, 0]),
        ("time >= 0", {"initial": False}, [1, 1, 1, 1]),
        ("time > -a", {}, [0, 0, 0, 0]),
        ("time < 1 || time > 2", {"initial": False}, [1, 1, 1, 2]),
        ("time != 1", {}, [0, 0, 1, 1]),
        ("time > 0.5", {"delay": "time + a"}, [0, 0, 0, 1]),
        ("time > 50", {}, [0, 0, 0, 0]),
    ],
)
def test_an_event_fires_when_its_trigger_turns_true(run, trigger, keys, counts):
    events = [event(trigger, {"n": "n + 1"}, **keys)]
    assert run({}, {"n": 0, "a": 1, "clock": None}, events=events, rules={"clock": "time"})["n"] == close(counts)


def test_new_values_of_a_parameter_follow_the_order_of_their_times(sbml, courses):
    events = [event("time > a", {"k": "1"}), event("time > b", {"k": "10 * time"})]
    problem = ocp.load(sbml({}, {"x": 0, "k": 0, "a": 1, "b": 2}, events=events, rates={"x": "k"}))
    assert not declarations_of(problem).jumps
    assert courses(problem.with_values(tf=4), [1, 2, 4])["k"] == close([0, 1, 20])
    assert courses(problem.with_values(tf=4), [4])["x"] == close([41])
    assert courses(problem.with_values(tf=4, a=3), [4])["x"] == close([21])


@pytest.mark.parametrize(("early", "expected"), [(True, (2, 1)), (False, (1, 1))])
def test_events_at_one_time(run, early, expected):
    events = [event("time >= 1", {"x": "y"}, priority=1, early=early), event("time >= 1", {"y": "x"}, priority=2)]
    found = run({}, {"x": 1, "y": 2}, events=events)
    assert (found["x"][-1], found["y"][-1]) == close(expected)


@pytest.mark.parametrize(("early", "expected"), [(True, 1), (False, 2.5)])
def test_a_delayed_event_takes_its_values_when_it_says(run, early, expected):
    events = [event("time >= 1", {"y": "x"}, delay=1.5, early=early)]
    assert run({}, {"x": 0, "y": 0}, events=events, rates={"x": "1"})["y"] == close([0, 0, 0, expected])


def test_an_event_that_resizes_a_compartment_keeps_amounts(run):
    found = run({"A": 3}, size=2, events=[event("time >= 1", {"C": "6"}), event("time >= 2", {"A": "A + 1"})])
    assert found["A"] == close([3, 3, 1, 2])


@pytest.mark.parametrize(
    ("trigger", "values"), [("time > 2", [0, 0, 5]), ("time > a", [0, 0, 5]), ("time >= 2", [0, 5, 5])]
)
def test_the_value_at_the_very_time_of_an_event(run, trigger, values):
    found = run({"A": 0}, {"a": 2, "k": 0}, events=[event(trigger, {"A": "5", "k": "5"})], times=[0, 2, 3])
    assert found["A"] == close(values) and found["k"] == close(values)
