"""`Problem.save`: what is written loads to the same model."""

import dataclasses
import datetime
import inspect
import math

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.declarations import Declarations
from ocp.model.files.catalogue import bundled_models
from ocp.model.problem import declarations_of
from ocp.model.writing import sections

# Spellings, which may differ. Definitions may be added.
_FREE = {"text", "labels", "names", "argument_names", "definition_names", "definitions", "declared_definitions"}


def assert_same(a, b, where="model"):
    """Walks every field of two compiled models, so a new one is compared without a word here."""
    if isinstance(a, ca.Function):
        random = np.random.default_rng(0)
        for scale in (1, 30):
            point = [scale * random.uniform(0.1, 1, a.size_in(k)) for k in range(a.n_in())]
            for x, y in zip(a.call(point), b.call(point), strict=True):
                np.testing.assert_allclose(x.full(), y.full(), rtol=1e-9, atol=1e-12, err_msg=where)
    elif dataclasses.is_dataclass(a):
        for field in dataclasses.fields(a):
            if field.name not in _FREE or isinstance(getattr(a, field.name), dict):
                assert_same(getattr(a, field.name), getattr(b, field.name), f"{where}.{field.name}")
    elif isinstance(a, tuple):
        for x, y in zip(a, b, strict=True):
            assert_same(x, y, where)
    else:
        np.testing.assert_equal(a, b, where)


@pytest.fixture
def again(tmp_path):
    def save_and_load(problem, compare=True):
        problem.save(tmp_path / "saved.toml")
        loaded = ocp.load(tmp_path / "saved.toml")
        if compare:
            assert_same(compile_problem(problem), compile_problem(loaded))
        return loaded

    return save_and_load


def _bundled(name):
    try:
        return ocp.load(name)
    except ocp.InputError as error:
        if "OCP_DATA_DIR" not in str(error):
            raise
        pytest.skip(str(error))


@pytest.mark.parametrize("name", bundled_models())
def test_every_bundled_model_comes_back_with_the_same_functions(name, again):
    problem = _bundled(name)
    assert compile_problem(again(problem)).definition_names == compile_problem(problem).definition_names


@pytest.mark.slow
def test_a_problem_in_symbols_keeps_its_optimum(again):
    problem = ocp.Problem("two-ages", end=60)
    age = problem.group("age", ["young", "65+"])
    N = problem.parameter("N", [6e5, 4e5], over=age)
    C = problem.parameter("C", [[8, 2], [3, 4]], over=(age, age))
    S, sick = problem.state("S", initial=N - 10, over=age), problem.state("I", initial=10, over=age)
    u = problem.control("u", min=0, max=0.02, over=age)
    cases = problem.define("cases", 0.04 * S * (C @ (sick / N)), over=age)
    problem.dynamics(S=-cases - u * S, I=cases - 0.2 * sick)
    problem.minimize(running=ca.sum1(cases + 1000 * N * u**2))
    loaded = again(problem)
    assert 'I = "cases - 0.2 * I"' in declarations_of(loaded).text
    assert ocp.solve(loaded).objective == pytest.approx(ocp.solve(problem).objective, rel=1e-8)


def _with_every_key():
    problem = ocp.Problem(
        'a "name"\n', end=40, start=2, start_date="2021-03-01", description="back\\slash \x7f é", time_unit="days"
    )
    age, place = problem.group("age", ["young", "old"]), problem.group("place", ["Valle d'Aosta", "P.A. Trento", "x"])
    beta = problem.parameter("β", np.float64(0.3), label="Transmission", unit="1/day")
    tau = problem.parameter("tau", 2)
    N = problem.parameter("N", pd.Series({"old": 2.0, "young": 3.0}), over=age, label="People")
    M = problem.parameter("M", np.arange(6).reshape(2, 3) / 7, over=(age, place))
    half = problem.parameter("half", beta / 2)
    day = problem.decision("day", min=5, max=20, guess=7)
    share = problem.decision("share", min=0, max={"young": 0.5, "old": N[1] / 4}, guess=[0.1, 0.2], over=age)
    S = problem.state("S", N - 0.1, min=0, guess=[[1, 2], 0.5], history=N + problem.t / 100, over=age)
    sick = problem.state("I", [0.1, None], max=[None, 2], guess={"young": 0.1, "old": 0.3}, over=age)
    W = problem.state("W", M, over=(age, place), unit="beds")
    total = problem.state("total", 0, final=half)
    u = problem.control("u", min=0, max=[1, 0.5], default=0.1, guess=0.2, hold=7, history=0, over=age)
    v = problem.control("v", min=-1, max=math.inf, max_rate=half, initial=0, final=0.1)
    level = problem.control("level", levels={"open": 0, "shut": [0.5, 0.7]}, hold=2, dwell=4, max_switches=3, over=age)
    z = problem.algebraic("z", min=0, max=9, guess=1, history=0.5)
    problem.equation(z, z**3 + z == 1 + total**2)
    supply = problem.input(
        "supply", [datetime.date(2021, 3, 1), pd.Timestamp("2021-03-09 12:00")], [[1, 2], half], over=age
    )
    warmth = problem.input("warmth", np.array([2, 9, 30]), [1, beta, 3], interpolation="smooth")
    force = problem.define("force", beta * z * S * problem.delayed(sick * S, tau) / N, over=age)
    problem.flow(S, sick, force, infection=True)
    problem.flow("S", "S[age + 1]", ca.vertcat(0.01, 0.02) * S)
    problem.flow(sick, None, ca.vertcat(0.1, 0.2) * sick + u * supply)
    problem.flow(None, S[0], warmth)
    problem.dynamics({"W": -W * M, "total": v + problem.delayed(v, 1) + ca.if_else(problem.t < 5, 1, problem.tf)})
    problem.phase(
        "first", end={"min": 5, "max": 15}, set={"u": ca.vertcat(0, half)}, path=total <= 9, terminal=total >= 0
    )
    problem.phase("second", duration=5, dynamics={total: -total}, running=v**2)
    problem.phase("third")
    problem.jump([day, datetime.date(2021, 3, 25)], {"S": (1 - share) * S}, cost=ca.dot(share, S))
    problem.jump(3, {"total": "total + 1"})
    problem.maximize(-ca.sum1(problem.by_level(level, 0, [1, 2])), terminal=total)
    problem.constrain(path=[u <= S, total**2 >= 0, "v <= 3"], terminal=total == half, integral=v >= 1)
    problem.epidemic(sick, {"I": force})
    problem.outcome("burden of disease", ca.sum1(force))
    problem.observe({"new cases": {"rate": force[0], "period": 7}, "seen": total}, noise="poisson")
    problem.estimate(beta, min=0, max=1, prior={"mean": 0.3, "sd": 0.1}, every=7, drift=0.1)
    problem.estimate(N, min=[1, 0.5])
    return problem


@pytest.mark.slow
def test_every_key_comes_back(again):
    problem = _with_every_key()
    loaded = again(problem)
    assert declarations_of(loaded).estimated["β"] == declarations_of(problem).estimated["β"]
    assert declarations_of(loaded).observed["new cases"] == {"rate": "force[young]", "period": 7}


def test_that_problem_uses_every_key():
    """So a key that is added to the language fails here until it is shown to come back."""
    source = inspect.getsource(_with_every_key)
    by_position = {"self", "name", "value", "members", "times", "values", "expression", "equation", "rate", "at"}
    by_position |= {"source", "target", "infected", "infections", "parameter", "variable", "lag", "control", "rates"}
    not_saved = {"file", "how", "more", "columns", "discrete"}
    methods = [f for name, f in vars(ocp.Problem).items() if inspect.isfunction(f) and not name.startswith("_")]
    keys = {key for method in (ocp.Problem.__init__, *methods) for key in inspect.signature(method).parameters}
    assert {key for key in keys - by_position - not_saved if f"{key}=" not in source} == set()


def test_a_new_part_of_the_declarations_cannot_be_dropped():
    extended = dataclasses.make_dataclass("Extended", [("novelty", int, 0)], bases=(Declarations,))
    with pytest.raises(NotImplementedError, match="novelty"):
        sections.model_file_text(extended(**vars(declarations_of(ocp.Problem(end=1)))))


@pytest.mark.slow
def test_fixed_members_stay_fixed(again):
    problem = _with_every_key().with_values({"u[old]": 0.3, "share[young]": 0.25, "supply[old]": 4, "first.end": 9})
    before, after = compile_problem(problem), compile_problem(again(problem, compare=False))
    assert after.hold.tolist() == before.hold.tolist() and after.u_default.tolist() == before.u_default.tolist()
    assert after.dynamics(6, 1, 0.5, after.p).full() == pytest.approx(before.dynamics(6, 1, 0.5, before.p).full())
    assert [bound[1] for bound in after.z_bounds] == [0.25, 0.25]


_FUNCTIONS = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh erf fabs sign floor ceil log1p"
_PAIRS = "plus minus times rdivide power fmin fmax atan2 hypot fmod remainder copysign lt le gt ge eq ne logic_and"


@pytest.mark.slow
def test_random_expressions_keep_their_values(again):
    random, problem = np.random.default_rng(1), ocp.Problem(end=1)
    pool = [problem.state(name, 0) for name in "xyz"] + [problem.t, ca.SX(-2.5), ca.SX(1 / 3)]
    unary = [getattr(ca, name) for name in _FUNCTIONS.split()] + [ca.expm1, ca.logic_not, lambda a: -a, lambda a: 1 / a]
    binary = [getattr(ca, name) for name in (_PAIRS + " logic_or" + " plus minus times rdivide" * 6).split()]

    def grown(depth):
        kind = random.integers(8) if depth else -1
        if kind < 0:
            return pool[random.integers(len(pool))]
        if kind == 0:
            return ca.if_else(grown(depth - 1) < grown(depth - 1), grown(depth - 1), grown(depth - 1))
        if kind < 3:
            return random.choice(unary)(grown(depth - 1))
        return random.choice(binary)(grown(depth - 1), grown(depth - 1))

    point, wanted = [0.31, -0.62, 0.83], {}
    while len(wanted) < 300:
        expression = grown(3)
        function = ca.Function("f", [ca.vertcat(*pool[:3]), problem.t], [expression])
        sound = not (expression.is_constant() or "nan" in str(expression) or "inf" in str(expression))
        if sound and math.isfinite(value := float(function(point, 0.47))):
            wanted[problem.define(f"d{len(wanted)}", expression).name()] = value
    problem.dynamics(x=0, y=0, z=0)
    model = compile_problem(again(problem, compare=False))
    found = dict(zip(model.definition_names, model.definitions(0.47, point, [], model.p).nonzeros(), strict=True))
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=1e-9, abs=1e-12)


@pytest.mark.slow
def test_deep_shared_and_long_expressions_stay_small(again, tmp_path):
    problem = ocp.Problem(end=1)
    x, y = problem.state("x", 0.5), problem.state("y", 0)
    nested = x
    for _ in range(300):
        nested = ca.sin(nested) + nested * ca.cos(nested) / 9
    problem.dynamics(x=nested, y=sum(ca.sin(k * y) for k in range(1500)))
    again(problem)
    assert (tmp_path / "saved.toml").stat().st_size < 100_000


def test_what_cannot_be_written_is_named_and_the_old_file_stays(tmp_path):
    path = tmp_path / "kept.toml"
    path.write_text("old")
    for rate, message in (
        (lambda p: ca.erfinv(p["x"]), "erfinv"),
        (lambda p: ca.SX.sym("stranger"), "another problem"),
        (lambda p: p.parameter("t", 1) * p.t, "problem.t"),
    ):
        problem = ocp.Problem(end=1)
        problem.state("x", 0)
        problem.dynamics(x=rate(problem))
        with pytest.raises(ocp.ModelError, match=message):
            problem.save(path)
    assert path.read_text() == "old"
