"""Models with delays, algebraic variables, phases and jumps."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

import ocp
from ocp.analysis.delays import characteristic_roots

# Hutchinson's equation, whose endemic level 1 - gamma / beta loses stability at (beta - gamma) tau = pi / 2
FEAR = """
parameters = { beta = 0.5, gamma = 0.2, tau = 3 }
states.I = 0.1
definitions.new = "beta * I * (1 - I(t - tau))"
dynamics.I = "new - gamma * I"
epidemic = { infected = ["I"], infections = { I = "new" } }
"""
MOSQUITOES = """
parameters = { a = 0.3, m = 2, r = 0.05, g = 0.1 }
states.X = 0.01
algebraic.Y = { equation = "EQUATION", guess = 0.1, min = -0.5, max = 1 }
dynamics.X = "m * a * Y * (1 - X) - r * X"
epidemic = { infected = ["X"], infections = { X = "m * a * Y * (1 - X)" } }
"""


@pytest.fixture
def analysed(tmp_path):
    def analyse(text, **values):
        (tmp_path / "model.toml").write_text("time.end = 20\n" + text)
        return ocp.analyze(ocp.load(tmp_path / "model.toml").with_values(values))

    return analyse


@pytest.mark.parametrize("a, b, lag", [(0.0, -1.0, 1), (-0.2, 0.5, 5.2), (0.3, -2, 10)])
def test_the_leading_root_is_lamberts(a, b, lag):
    root = characteristic_roots(np.array([[a + b]]), {lag: np.array([[b]])}, False)[0]
    exact = a + lambertw(b * lag * np.exp(-a * lag)) / lag
    assert (root.real, abs(root.imag)) == approx((exact.real, abs(exact.imag)), abs=1e-8)


def test_roots_in_discrete_time():
    roots = 1 + characteristic_roots(np.array([[-0.7]]), {2.0: np.array([[-0.5]])}, True)
    assert np.sort_complex(roots) == approx(np.sort_complex(np.roots([1, -0.8, 0, 0.5])))


@pytest.mark.parametrize("tau, stable", [(5.1, True), (5.4, False)])
def test_a_delay_decides_stability(tau, stable, analysed):
    analysis = analysed(FEAR, tau=tau)
    _, endemic = analysis.equilibria
    assert (analysis.formula, endemic.state["I"], endemic.stable) == ("beta/gamma", approx(0.6), stable)


@pytest.mark.slow
def test_the_delay_at_which_waves_begin(analysed):
    (point,) = analysed(FEAR).bifurcation("tau", 1, 8).points
    assert (point.kind, point.value) == ("hopf", approx(np.pi / 0.6))


def test_a_latent_period_as_a_delay(analysed):
    text = """
    parameters = { beta = 0.5, gamma = 0.2, mu = 0.01, tau = 5 }
    states = { S = 0.99, E = 0, I = 0.01 }
    definitions = { new = "beta * S * I", ripe = "exp(-mu * tau) * new(t - tau)" }
    dynamics = { S = "mu - new - mu * S", E = "new - ripe - mu * E", I = "ripe - gamma * I" }
    """
    with pytest.raises(ocp.ModelError, match="mark the delayed term that enters I"):
        analysed(text + 'epidemic = { infected = ["E", "I"], infections = { E = "new" } }')
    analysis = analysed(text + 'epidemic = { infected = ["I"], infections = { I = "ripe" } }')
    assert analysis.reproduction_number == approx(2.5 * np.exp(-0.05)) and analysis.sensitivities["tau"] == approx(
        -0.05
    )
    assert [e.stable for e in analysis.equilibria] == [False, True]
    assert analysis.equilibria[1].state["S"] == approx(1 / analysis.reproduction_number)


@pytest.mark.parametrize("equation", ["a * X * (1 - Y) == g * Y", "log(1 + a * X / g) == -log(1 - Y)"])
def test_mosquitoes_at_equilibrium(equation, analysed):
    analysis = analysed(MOSQUITOES.replace("EQUATION", equation))
    assert analysis.reproduction_number == approx(36) and analysis.sensitivities["a"] == approx(2)
    assert analysis.equilibria[1].state == approx({"X": 35 / 39}) and analysis.direction.kind == "forward"
    assert analysis.effective(times=0).iloc[0] == approx(36 * 0.99 / 1.03)


def test_what_is_left_out_is_said(textbook):
    more = '[[jumps]]\nat = 30\nset = { S = "S / 2", R = "R + S / 2" }\n'
    more += '[[phases]]\nname = "open"\nend = 20\n[[phases]]\nname = "shut"\nset = { beta = 0.1 }\n'
    analysis = ocp.analyze(textbook("sir", ("[epidemic]", more + "[epidemic]")))
    assert analysis.reproduction_number == approx(2.5)
    assert "in the phase open" in analysis.warnings[0] and "leave out the jumps" in analysis.warnings[1]
    before, after = analysis.effective(times=[30 - 1e-6, 30 + 1e-6])
    assert after == approx(before / 2, rel=1e-5) and before < 0.5
    with pytest.raises(ocp.InputError, match="jumps"):
        analysis.outbreak()
