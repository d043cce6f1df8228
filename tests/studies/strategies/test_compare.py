import pickle

import pytest
from matplotlib.figure import Figure
from pytest import approx

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.simulation.integration import integrate
from ocp.studies.strategies import driver
from ocp.studies.strategies.accounts import open_accounts
from ocp.studies.strategies.choices import read_strategies

# x falls by the controls. With s the sum of 1 / weight over those in use, x(1) = 1 / (1 + s) and the cost is s x(1)^2.
STEERING = """
time.end = 1
states.x = 1
controls = { u = { min = 0, max = 9 }, w = { min = 0, max = 9 } }
dynamics.x = "-u - w"
objective = { running = "u^2 + 4 * w^2", terminal = "x^2" }
"""
SIR = """
time.end = 30
parameters = { beta = 0.5, A = 3 }
states = { S = 0.99, I = 0.01, total = 0 }
controls.u = { min = 0, max = 0.9, default = 0.2 }
definitions.new = "beta * (1 - u) * S * I"
dynamics = { S = "-new", I = "new - 0.2 * I", total = "u * S" }
epidemic = { infected = ["I"], infections = { I = "new" } }
"""


@pytest.fixture
def write(tmp_path):
    def saved(text):
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return tmp_path / "model.toml"

    return saved


@pytest.mark.slow
def test_every_combination_meets_its_closed_form(write):
    messages = []
    comparison = ocp.compare(ocp.load(write(STEERING)), workers=2, progress=messages.append)
    assert [(row.name, row.controls) for row in comparison.strategies] == [
        ("A", ["u"]),
        ("B", ["w"]),
        ("C", ["u", "w"]),
    ]
    for row, s in zip(comparison.strategies, (1, 0.25, 1.25), strict=True):
        burden = 1 / (1 + s) ** 2
        assert (row.verdict, row.objective) == ("verified", approx(1 / (1 + s)))
        assert row.outcomes == approx({"burden": burden, "cost": s * burden})
        assert (row.averted, row.acer) == approx((1 - burden, s * burden / (1 - burden)))
    assert [row.dominated for row in comparison.strategies] == ["strongly", "extendedly", None]
    assert comparison["C"].icer == approx(comparison["C"].acer) and comparison["C"].against == ["no control"]
    assert "3 of 3 strategies" in messages and len(comparison.notes) == 2
    copy = pickle.loads(pickle.dumps(comparison))
    assert copy.to_dict() == comparison.to_dict() and list(copy.table()["name"]) == ["no control", "B", "C", "A"]
    assert ocp.solve(copy.problem("B")).objective == approx(0.8)
    for name in (None, "C"):
        ax = Figure().add_subplot()
        assert copy.plot(name, ax=ax) is ax.figure and ax.lines


@pytest.mark.slow
def test_an_infeasible_strategy_is_a_row_and_names_stay_text(write, cli, tmp_path):
    path = write(
        STEERING.replace("w = { min = 0, max = 9", "w = { min = 0, max = 0.1") + 'constraints.terminal = ["x <= 0.6"]'
    )
    name, out = r"<b>$\input{x}&/..", tmp_path / "out"
    outcome = cli("compare", path, "--strategy", f"{name}=u", "--strategy", "weak=w", "--out", out, "--json")
    good, weak = outcome.json["strategies"]
    assert (outcome.status, good["name"], good["objective"]) == (0, name, approx(0.5))
    assert (weak["status"], weak["objective"], weak["icer"], weak["dominated"]) == ("infeasible", None, None, None)
    assert "x <= 0.6 is broken" in outcome.json["notes"][-1]
    assert "<b>" not in (out / "report.html").read_text() and r"\input" not in (out / "strategies.tex").read_text()
    assert {"plane.pdf", "strategy-1.pdf", "strategy-1.csv"} <= {file.name for file in out.iterdir()}
    assert cli("compare", path, "--strategy", "weak=w", "--out", out).status == 1
    assert not (out / "strategy-1.pdf").exists()


@pytest.mark.parametrize(
    "running, clear",
    [
        ("I + A * u * S", True),
        ("2 * (5 * new + 1.5 * u * S)", True),
        ("exp(-0 * t) * (I + A * u * S) / 1", True),
        ("I * (1 + u) + u^2", False),
    ],
)
def test_without_outcomes_the_objective_is_split(running, clear, write):
    model = compile_problem(ocp.load(write(f'{SIR}objective.running = "{running}"')))
    accounts, run = open_accounts(model), integrate(model)
    susceptible, _, vaccinated = run.states(30)[0]
    assert accounts.totals(run) == approx({"burden": 0.99 - susceptible} | ({"cost": 3 * vaccinated} if clear else {}))
    assert "new infections that enter I" in accounts.assumptions[0]
    assert ("give cost under [outcomes]" in accounts.assumptions[1]) != clear


@pytest.mark.parametrize("discrete", ["false", "true"])
def test_a_small_cost_beside_a_huge_burden_keeps_its_digits_and_counts_jumps(discrete, write):
    text = f"""
    time = {{ end = 4, discrete = {discrete} }}
    states.x = 1
    controls.u = {{ default = 0.5 }}
    dynamics.x = "{"x + " * (discrete == "true")}1"
    objective.running = "1e15 * x + u^2"
    jumps = [{{ at = [0, 2], set = {{ x = "2 * x" }}, cost = "x" }}, {{ at = 2, set = {{ x = 0 }}, cost = "x" }}]
    """
    model = compile_problem(ocp.load(write(text)))
    assert open_accounts(model).totals(integrate(model))["cost"] == approx(4 * 0.25 + 1 + 4 + 8)


def test_infections_of_mosquitoes_are_no_burden(write):
    text = compile_problem(ocp.load("host-vector")).text.partition("[outcomes]")[0].replace("20 * cases", "I_h")
    assert open_accounts(compile_problem(ocp.load(write(text)))).assumptions[0].endswith("enter I_h")


def test_strategies_of_groups(write):
    model = compile_problem(ocp.load(write(
        'time.end = 1\ngroups.g = ["a", "b", "c"]\ngroups.h = ["a", "b", "c"]\nstates.x = 1\n'
        'controls.u = { over = ["g", "h"], min = 0, max = 1 }\ndynamics.x = "-u[a, a]"'
    )))  # fmt: skip
    with pytest.raises(ocp.InputError, match=r"9 controls .* --strategy"):
        read_strategies(model, None)
    chosen = read_strategies(model, {"all": "u", "two": "u[a, b],u[c,c]"})
    assert len(chosen["all"]) == 9 and chosen["two"] == ["u[a,b]", "u[c,c]"]


@pytest.mark.parametrize(
    "options, words",
    [
        (["--strategy", "A=v"], "no control v"),
        (["--strategy", "u"], "expected NAME=CONTROLS"),
        (["--strategy", "=u"], "cannot be called"),
        (["--strategy", "A=u", "--strategy", "A=w"], "already a strategy A"),
        (["--strategy", "A=u", "--set", "u=1"], "fixed at one value"),
        (["--set", "u=1", "--set", "w=1"], "no control to choose"),
    ],
)
def test_bad_options_are_named(options, words, write, cli):
    outcome = cli("compare", write(STEERING), *options)
    assert outcome.status == 2 and words in outcome.err


@pytest.mark.slow
def test_ctrl_c_keeps_what_was_solved(write):
    def press(message):
        if message.startswith("1 of"):
            raise KeyboardInterrupt

    with pytest.raises(ocp.SolveError, match="after 1 of 3") as caught:
        ocp.compare(ocp.load(write(STEERING)), progress=press)
    assert [row.status for row in caught.value.solution.strategies] == ["optimal", "interrupted", "interrupted"]
    assert "<table" in caught.value.solution._repr_html_()


@pytest.mark.slow
def test_a_strategy_that_fails_is_solved_again_from_one_that_it_includes(write, monkeypatch):
    solve_model = driver.solve_model

    def failing_cold(model, *, guess, **options):
        if guess is None and (model.u_bounds[1] > 0).all():
            raise ocp.SolveError("failed", ["no progress"])
        return solve_model(model, guess=guess, **options)

    monkeypatch.setattr(driver, "solve_model", failing_cold)
    both = ocp.compare(ocp.load(write(STEERING)), workers=1)["C"]
    assert (both.verdict, both.objective) == ("verified", approx(1 / 2.25))
