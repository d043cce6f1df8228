import pytest

import ocp
from ocp.analysis.balance import population_warnings
from ocp.model.compiling.compiler import compile_problem


@pytest.mark.parametrize(
    "name, edit, expected",
    [
        ("sirs", ('"u * S"', '"1e5"'), "S can go negative: the flow from S to R goes on when S is 0"),
        ("sirs", ('"gamma * I"', '"gamma * R"'), "the flow from I to R goes on when I is 0"),
        ("asymptomatic", ("p = 0.7", "p = 1.2"), "the flow from E to A can be negative"),
        ("sir", ('S = "-beta', 'S = "-8 - beta'), "S is negative by t = "),
        ("discrete-sis", ("gamma = 0.25", "gamma = 1.5"), "more than all of I"),
        ("sir", ('R = "gamma * I"', 'R = "2 * gamma * I"'), "S + I + R is not conserved: it is steady"),
        ("sir", ('R = "gamma * I"', 'R = "0.5 * gamma * I"'), "while the infections take it to stay at N"),
        ("sir", ('S = "-beta * S', 'S = "-0.5 * beta * S'), "grows once there are individuals in I"),
        ("seir", ("gamma * I - mu * R", "gamma * I"), "grows once there are individuals in R"),
    ],
)
def test_slips_are_named(name, edit, expected, textbook):
    assert expected in "\n".join(ocp.analyze(textbook(name, edit)).warnings)


def test_a_control_that_can_overdraw_unless_the_state_has_a_min(textbook):
    doses = [('"u * S"', '"u"'), ("default = 0.005", "default = 0")]
    assert population_warnings(compile_problem(textbook("sirs", *doses))) == [
        "S can go negative: the flow from S to R goes on when S is 0 with u = 0.01"
    ]
    bounded = textbook("sirs", *doses, ("S = 6e7", "S = { initial = 6e7, min = 0 }"))
    assert population_warnings(compile_problem(bounded)) == []


def test_leaving_out_the_recovered_is_no_slip(textbook):
    assert ocp.analyze(textbook("sir", ("R = 0\n", ""), ('R = "gamma * I"\n', ""))).warnings == []


@pytest.mark.parametrize("name", ["facemask", "sir-distancing", "sir-vaccination-distancing", "italy-vaccination"])
def test_sound_models_pass(name):
    assert population_warnings(compile_problem(ocp.load(name))) == []
