"""The extra conditions of jumps, phases, algebraic variables, delays and levels."""

import shutil
import subprocess

import pytest
import sympy as sp
from pytest import approx

import ocp
from ocp.derivation.items import side
from ocp.model.formulas.notation import At

STEERED = "time.end = 3\nstates.x = 1\ncontrols.u = {}\n"
DELAYED = STEERED + 'dynamics.x = "x(t - 1) * u(t - 2)"\nobjective.running = "x^2 + u^2"'
ALGEBRAIC = STEERED + 'algebraic.z = { equation = "z^3 + z == x + u" }\ndynamics.x = "z"\nobjective.running = "z + u^2"'
LEVELS = """
time.end = 3
states.x = 1
controls.u = { levels = { "a_&" = 0, b = 1 }, hold = 1 }
dynamics.x = "-u"
objective.running = "x^2"
"""
PHASES = """
time.end = 3
states.x = 1
controls.u = {}
decisions.when = { min = 0.1, max = 2 }
decisions.share = { min = 0, max = 1 }
dynamics.x = "x + u"
objective.running = "u^2 + x"
phases = [
  { name = "wait", end = "when", set = { u = 0 }, terminal = ["x <= 9"] },
  { name = "act", dynamics = { x = "2 * u" }, path = ["x + u <= 50"] },
]
jumps = [{ at = "when", set = { x = "(1 - share) * x^2" }, cost = "share^2 * x * t" }]
"""


def test_a_delay_gives_advanced_terms(load):
    derivation = ocp.derive(load(DELAYED))
    printed = derivation.to_dict()
    assert printed["adjoint"] == {"x": "-2*x - (1 + t < tf)*u(t - 1)*lambda_x(t + 1)"}
    assert printed["control_law"] == {"u": "-(2 + t < tf)*x(t + 1)*lambda_x(t + 2)/2"}
    with pytest.raises(ocp.InputError, match="delays"):
        derivation.check({"x": "0"})


def test_in_discrete_time_the_advanced_costate_is_a_step_later(load):
    derivation = ocp.derive(load("time.discrete = true\n" + DELAYED))
    assert "(1 + t < tf)*u(t - 1)*lambda_x(t + 2)" in derivation.to_dict()["adjoint"]["x"]


def test_an_algebraic_equation_has_a_multiplier(load):
    derivation = ocp.derive(load(ALGEBRAIC))
    printed = derivation.to_dict()
    assert printed["algebraic_conditions"] == ["1 + lambda_x + lambda_z + 3*z**2*lambda_z = 0"]
    assert printed["control_law"] == {"u": "lambda_z/2"} and derivation.check({"x": "lambda_z"}) == {}


def test_each_phase_has_its_own_conditions(load):
    printed = ocp.derive(load(PHASES)).to_dict()
    assert printed["phases"]["wait"]["adjoint"] == {"x": "-1 - lambda_x"}
    assert printed["phases"]["act"]["adjoint"] == {"x": "-1 - mu1"}
    assert printed["control_law"]["u"].startswith("in wait: 0; in act: ") and printed["times"] == {"T1": "when"}


def test_conditions_at_a_jump_whose_time_and_size_are_chosen(load):
    derivation = ocp.derive(load(PHASES))
    x, costate, share, when, time, H = sp.symbols("x lambda_x share when T1 H")
    before, after = At(x, side(time, "-")), At(costate, side(time, "+"))
    jump = next(derivation._events.costate_jumps()).formula
    assert sp.expand(jump.rhs - (share**2 * time + 2 * (1 - share) * before * after)) == 0
    assert sp.expand(derivation._events.slope(share) - (2 * share * before * time - before**2 * after)) == 0
    assert derivation._events.slope(when) == At(H, side(time, "-")) - At(H, side(time, "+")) + share**2 * before
    assert "lambda_x(T1-) gains chi1_1" in derivation.text()


@pytest.mark.slow
def test_the_printed_jump_holds_in_a_solution(load):
    problem = load(
        STEERED
        + 'dynamics.x = "u"\nobjective.running = "x^2 + u^2"\n'
        + 'jumps = [{ at = 1, set = { x = "x^2 + 1" }, cost = "3 * x" }]'
    )
    jump = next(ocp.derive(problem)._events.costate_jumps()).formula
    around = ocp.solve(problem).at([1 - 1e-7, 1 + 1e-7])
    values = {
        At(sp.Symbol(name), side(sp.Symbol("T1"), sign)): around[name].iloc[k]
        for name in ("x", "lambda_x")
        for k, sign in enumerate("-+")
    }
    assert float(jump.lhs.xreplace(values)) == approx(float(jump.rhs.xreplace(values)), rel=1e-4)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(load, tmp_path):
    derivations = [ocp.derive(load(text)) for text in (DELAYED, ALGEBRAIC, LEVELS, PHASES)]
    assert all("<math" in derivation._repr_html_() for derivation in derivations)
    body = "\n".join(derivation.latex() for derivation in derivations)
    (tmp_path / "main.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    run = subprocess.run(["pdflatex", "-halt-on-error", "main"], cwd=tmp_path, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stdout[-1000:]
