"""Declaring levels, phases, jumps, algebraic variables, delays and times that are parameters."""

import datetime
import math
import pickle

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.features import Levels
from ocp.model.problem import declarations_of
from ocp.model.simulation.integration import integrate
from ocp.model.transport import fingerprint

EVERYTHING = """
time = { end = 2021-03-02, start_date = 2021-01-01 }
groups.age = ["young", "old"]
parameters = { tau = { over = "age", value = [2, 3.5] }, beta = "3/10", day = 2021-01-21 }
decisions.share = { min = 0, max = 1 }
states.S = { over = "age", initial = [0.6, 0.38] }
states.I = { over = "age", initial = 0.01, history = "0.01 * exp(0.1 * t)" }
controls.u = { over = "age", levels = { open = 0, shut = 0.5, masks = 0.2 }, dwell = 7, max_switches = 3 }
algebraic.z = { over = "age", equation = "z == (1 - u) * exp(-z * I)", guess = 1 }
definitions.cases = { over = "age", expression = "beta * z * S * sum(I)" }
dynamics = { S = "-cases", I = "cases(t - tau) - 0.1 * I" }
objective.running = "sum(I + by_level(u, 0, 5, 1))"
outcomes.burden = "sum(cases)"
[[phases]]
name = "before"
end = { min = 2021-01-05, max = "2021-01-25" }
[[phases]]
name = "lockdown"
duration = 14
set = { "u[old]" = "shut", beta = 0.2 }
path = ["I <= 0.1"]
terminal = "sum(I) <= beta"
[[phases]]
name = "after"
[[jumps]]
at = [2021-01-11, "day"]
set = { S = "(1 - share) * S" }
cost = "share * sum(S)"
"""


def everything_in_python():
    problem = ocp.Problem(end="2021-03-02", start_date="2021-01-01")
    age = problem.group("age", ["young", "old"])
    tau, beta = problem.parameter("tau", [2, 3.5], over=age), problem.parameter("beta", 0.3)
    day = problem.parameter("day", datetime.date(2021, 1, 21))
    share = problem.decision("share", min=0, max=1)
    s = problem.state("S", [0.6, 0.38], over=age)
    i = problem.state("I", 0.01, history=0.01 * ca.exp(0.1 * problem.t), over=age)
    u = problem.control("u", levels={"open": 0, "shut": 0.5, "masks": 0.2}, dwell=7, max_switches=3, over=age)
    z = problem.algebraic("z", guess=1, over=age)
    problem.equation(z, z == (1 - u) * ca.exp(-z * i))
    cases = problem.define("cases", beta * z * s * ca.sum1(i), over=age)
    problem.dynamics(S=-cases, I=problem.delayed(cases, tau) - 0.1 * i)
    problem.minimize(ca.sum1(i + problem.by_level(u, 0, 5, 1)))
    problem.outcome("burden", ca.sum1(cases))
    problem.phase("before", end={"min": "2021-01-05", "max": datetime.date(2021, 1, 25)})
    problem.phase("lockdown", duration=14, set={u[1]: 0.5, beta: 0.2}, path=i <= 0.1, terminal=ca.sum1(i) <= beta)
    problem.phase("after")
    problem.jump(["2021-01-11", day], {"S": (1 - share) * s}, cost=share * ca.sum1(s))
    return problem


@pytest.mark.slow
def test_a_file_and_python_mean_the_same_with_groups_and_dates(compiled):
    models = compiled(EVERYTHING), compile_problem(pickle.loads(pickle.dumps(everything_in_python())))
    for model in models:
        assert model.features == {"phases", "jumps", "algebraic variables", "delays", "levels", "chosen times"}
        assert model.levels[1] == Levels(1, (0, 0.2, 0.5), ("open", "masks", "shut"), 7, 3)
        assert (model.phase_edges().tolist(), model.breaks()[:2].tolist()) == ([0, 14, 28, 60], [10, 14])
        assert float(model.phases[1].terminal.function([0, 0, 0.5, 0.5], model.p)) == pytest.approx(0.8)
        assert model.declared_definitions == ("cases[young]", "cases[old]")
    first, second = (integrate(model, np.array([0.2, 0]), tolerance=1e-8) for model in models)
    assert first.objective == pytest.approx(second.objective, rel=1e-7)
    assert first.objective > 60 * 1 + 14 * 5


def test_a_plain_model_has_no_features_and_others_can_be_refused(compiled):
    compiled("time.end = 1\nstates.x = 1\ndynamics.x = '-x(t)'").refuse("analyze", "delays")
    with pytest.raises(ocp.InputError, match="analyze cannot handle a model with delays"):
        compiled("time.end = 1\nstates.x = 1\ndynamics.x = '-x(t - 1)'").refuse("analyze", "delays", "jumps")


def test_set_fixes_the_end_of_a_phase_and_a_control_with_levels():
    model = compile_problem(everything_in_python().with_values({"before.end": 5, "u[young]": 0.5}))
    assert (model.phase_edges().tolist(), [levels.control for levels in model.levels]) == ([0, 5, 19, 60], [1])


def test_free_phases_are_guessed_in_order(compiled):
    phases = ", ".join(["{ end = {} }"] * 2 + ["{ duration = { min = 60 } }", "{}"])
    assert (
        np.diff(compiled(f"time.end = 90\nstates.x = 1\ndynamics.x = 0\nphases = [{phases}]").phase_edges()) > 0
    ).all()


@pytest.mark.parametrize(
    ("written", "value"), [("1/7", 1 / 7), ("log(2) / 5", math.log(2) / 5), ("2*pi", 2 * math.pi), ("1e-3", 1e-3)]
)
def test_a_parameter_written_as_a_formula_of_numbers_is_a_parameter(compiled, written, value):
    model = compiled(f"""time.end = 1\ngroups.g = 1\nstates.x = 1\ndynamics.x = "a + sum(b) + c"\nfit.estimate.a = {{}}
        parameters = {{ a = "{written}", b = {{ over = "g", value = ["{written}"] }}, c = "2 * a" }}""")
    assert (model.parameter_names, model.p[:2].tolist()) == (("a", "b[1]"), [value] * 2)


def test_the_fingerprint_tells_new_keys():
    problem = ocp.Problem(end=1)
    problem.state("x", 1, over=problem.group("g", 2))
    problem.control("u", max=1)
    problem.estimate("k", min=0)
    before = fingerprint(declarations_of(problem))
    problem.control("v", max=1)
    plain = fingerprint(declarations_of(problem))
    problem.jump(0.5, {"x": 0})
    assert len({before, plain, fingerprint(declarations_of(problem))}) == 3


BASE = "time.end = 100\nparameters.tau = -1\ndecisions.d = { min = 0, max = 9 }\nstates.x = 1\n"
STILL = "dynamics.x = 0\n"
LEVELS = STILL + "controls.u = { levels = [0, 1]"
FORCED = "}\nphases = [{ end = 20, set.u = 0 }, { duration = 5, set.u = 1 }, { set.u = 0 }]"


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("dynamics.x = 'x(t + 1)'", "dynamics.x: a delay cannot be negative"),
        ("dynamics.x = 'x(t - tau)'", "a delay cannot be negative"),
        ("dynamics.x = 'x(t - x)'", "a delay cannot depend on the state x"),
        ("dynamics.x = 'x(t - d)'", "a delay cannot depend on the decision d"),
        ("dynamics.x = 'x(t / 2)'", "a delay is constant"),
        ("dynamics.x = 'x(t - floor(t))'", "a delay is constant"),
        ("dynamics.x = 'x(1 - d)'", "x * (...) to multiply"),
        (STILL + "objective.terminal = 'x(t - 1)'", "cannot depend on the delayed value"),
        ("time.discrete = true\ndynamics.x = 'x(t - 0.5)'", "whole number of steps"),
        (STILL + "algebraic.z = 'x == 1'", "algebraic.z: the equations do not determine z"),
        (STILL + "algebraic.z = 'z - z == x'", "do not determine z"),
        (STILL + "algebraic.z = 'z^2 == -x'", "do not determine z at the start"),
        (STILL + "algebraic.z = 'z^3 == x - 1'", "do not determine z at the start"),
        (STILL + "algebraic = { y = 'y + z == x', z = '2*y + 2*z == 2*x' }", "do not determine y, z"),
        (STILL + "algebraic.z = 'z + x'", "expected an equation"),
        (STILL + "algebraic.z = { guess = 1 }", "needs an equation"),
        (STILL + "phases = [{ duration = 60 }, { duration = 50 }, {}]", "cannot fit the horizon"),
        (STILL + "phases = [{ end = { min = 80 } }, { duration = 30 }, {}]", "cannot fit the horizon"),
        (STILL + "phases = [{ end = 50 }, { end = 'd' }, {}]", "cannot fit the horizon"),
        (STILL + "phases = [{ end = 50 }, { end = 90 }]", "the last ends at time.end"),
        (STILL + "phases = [{ name = 'a' }, {}]", "phases.a: needs an `end` or a `duration`"),
        (STILL + "phases = [{ end = 1, duration = 1 }, {}]", "not both"),
        (STILL + "phases = [{ name = 'a', end = 1 }, { name = 'a' }]", "two phases have this name"),
        (STILL + "phases = [{ end = 'x' }, {}]", "cannot depend on the state x"),
        (STILL + "phases = [{ end = 2021-01-01 }, {}]", "no time.start_date"),
        (STILL + "phases = [{ set.x = 0 }]", "a state is set in [[jumps]]"),
        (STILL + "controls.u.max = 1\nphases = [{ set.u = 2 }]", "outside the control's bounds"),
        (STILL + "jumps = [{ set.x = 0 }]", "needs `at`"),
        (STILL + "jumps = [{ at = 1, set.tau = 0 }]", "'tau' is not a state"),
        (STILL + "controls.u = {}\njumps = [{ at = 1, set.x = 'u' }]", "cannot depend on the control u"),
        (STILL + "time.discrete = true\njumps = [{ at = 'd', set.x = 0 }]", "cannot choose a time"),
        (STILL + "time.discrete = true\njumps = [{ at = 1.5, set.x = 0 }]", "whole number of steps"),
        (STILL + "controls.u.levels = [1]", "from 2 to"),
        (STILL + "controls.u.levels = [1, 1.0]", "different finite numbers"),
        (STILL + "controls.u.dwell = 7", "only to a control with `levels`"),
        (LEVELS + ", dwell = -1 }", "not negative"),
        (LEVELS + ", max_switches = 1.5 }", "whole number"),
        (LEVELS + ", default = 0.5 }", "not one of its levels"),
        (LEVELS + ", dwell = 7" + FORCED, "dwell: no plan is possible"),
        (LEVELS + ", max_switches = 1" + FORCED, "max_switches: no plan is possible"),
        (LEVELS + "}\nphases = [{ set.u = 0.5 }]", "expected one of its levels"),
        (LEVELS + "}\nobjective.running = 'by_level(u, 1)'", "1 values for the 2 levels of u"),
        (LEVELS + "}\nobjective.running = 'by_level(2 * u, 1, 2)'", "first a control that has `levels`"),
        (STILL + "controls.u.initial = 0", "needs a `max_rate`"),
        (STILL + "controls.u = { max = 1, max_rate = 1, initial = 2 }", "outside the control's bounds"),
        (STILL + "controls.u = { max_rate = 0.001, initial = 0, final = 1 }", "cannot be reached"),
        (STILL + "inputs.w = { times = [0, 20, 'd'], values = [1, 2, 3] }", "times must increase"),
        (STILL + "inputs.w = { times = [0, 'x'], values = [1, 2] }", "cannot depend on the state x"),
        (STILL + "inputs.w = { times = [0, '2021-13-01'], values = [1, 2] }", "neither a number nor a date"),
        (STILL + "outcomes.cost = 'y'", "outcomes.cost: unknown name"),
    ],
)
def test_bad_input_is_named_once(faults, more, said):
    (fault,) = faults(BASE + more)
    assert said in fault
