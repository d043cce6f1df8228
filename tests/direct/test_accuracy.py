import numpy as np
import pytest
from pytest import approx

from ocp.direct import DirectSolver, solve_direct
from ocp.direct.session import Session
from ocp.direct.starts.guess import guessed_controls, straight_lines
from ocp.direct.transcription.collocation import Collocation
from ocp.direct.transcription.equations import Equations
from ocp.direct.transcription.mesh import uniform_mesh
from ocp.direct.transcription.scaling import initial_scales
from ocp.direct.transcription.setting import Setting
from ocp.model.simulation.integration import integrate
from ocp.numerics.monitor import Monitor

T = np.linspace(0, 1, 201)
HAGER_STATE = np.cosh(1 - T) / np.cosh(1)
HAGER_COSTATE = np.tanh(1 - T) * HAGER_STATE
HAGER_CONTROL = -HAGER_COSTATE - HAGER_STATE / 2


@pytest.mark.parametrize("degree", [2, 3])
def test_collocation_converges_at_its_theoretical_orders(standard, degree):
    model = standard("lqr-hager").model
    guess = straight_lines(model, guessed_controls(model))
    setting = Setting(model, Equations(model), initial_scales(model, guess), model.x_bounds)
    errors = []
    for intervals in (8, 16):
        with np.errstate(all="ignore"):
            mesh = uniform_mesh(np.array([0.0, 1.0]), intervals, degree)
            found = Session(Monitor(), transcribe=Collocation).cold(setting, mesh, guess, {}).trajectory
        misses = found.states(T)[:, 0] - HAGER_STATE, found.controls(T)[:, 0] - HAGER_CONTROL
        errors.append([abs(found.objective - np.tanh(1) / 2), *(np.abs(miss).max() for miss in misses)])
    assert np.log2(np.divide(*errors)) == approx([2 * degree - 1, degree + 1, degree], abs=0.1)


@pytest.mark.parametrize("method", ["collocation", "shooting"])
@pytest.mark.parametrize("tol", [1e-6, 1e-10])
def test_the_tolerance_is_kept(solve, method, tol):
    found = solve("lqr-hager", method=method, tol=tol)
    assert found.error <= tol
    assert found.states(T)[:, 0] == approx(HAGER_STATE, abs=tol)
    assert found.costates(T)[:, 0] == approx(HAGER_COSTATE, abs=tol ** (2 / 3))
    assert found.controls(T)[:, 0] == approx(HAGER_CONTROL, abs=tol ** (2 / 3))


def test_switches_are_exact_and_controls_sit_on_their_bounds(solve):
    found = solve("double-integrator-fuel")
    first = (1 - 5**-0.5) / 2
    assert found.junctions == approx([first, 1 - first], abs=1e-10)
    assert found.controls(T)[:, 0] == approx(5.0 * (first > T) - 5.0 * (1 - first < T), abs=1e-10)


def test_a_singular_arc_does_not_ring(solve):
    found = solve("catalyst-mixing")
    root = 10**0.5 / 10
    inside = np.linspace(*found.junctions, 200)[1:-1]
    assert found.controls(inside) == approx(root * (1 + root) / (0.1 + (1 + root) ** 2), abs=1e-5)


def test_a_boundary_arc_keeps_its_cap_between_the_nodes(standard):
    form = standard("sir-flatten")
    found = solve_direct(form.model)
    assert integrate(form.model, found.controls).states(np.linspace(0, 100, 20001))[:, 1].max() <= 0.1 + 1e-7
    inside = np.linspace(*found.junctions, 200)[1:-1]
    assert found.controls(inside)[:, 0] == approx(1 - 0.5 / found.states(inside)[:, 0], abs=1e-5)
    assert found.multipliers.state_bounds(inside)[:, 1].min() > 0


@pytest.mark.slow
def test_junctions_of_a_second_order_limit_are_found_off_the_first_mesh(solve):
    found = solve("""
        time = { end = 1 }
        states = { x = { initial = 0, final = 0, max = 0.07 }, v = { initial = 1, final = -1 } }
        controls = { u = {} }
        dynamics = { x = "v", v = "u" }
        objective = { running = "u^2 / 2" }
    """)
    assert (found.objective, found.junctions) == (approx(4 / (9 * 0.07), rel=1e-8), approx([0.21, 0.79], abs=1e-3))
    assert found.controls(np.linspace(0.22, 0.78, 500)) == approx(0, abs=2e-3)


@pytest.mark.slow
def test_chattering_is_followed_until_what_remains_is_within_the_tolerance(solve):
    found = solve("fuller")
    assert (found.objective, found.notes) == (approx(0.2683938, rel=2e-6), ())
    assert np.abs(found.controls(np.linspace(0, 3.5, 2001))).max() <= 1 + 1e-12


def test_a_loose_tolerance_returns_a_rough_answer(solve):
    assert solve("hypersensitive", tol=0.1).error <= 0.1


@pytest.mark.parametrize(("name", "parameter", "value"), [("seir-mixed", "A", 0.105), ("sir-flatten", "beta", 0.525)])
def test_a_solver_continues_from_its_last_solution(standard, name, parameter, value):
    form, solver = standard(name), DirectSolver()
    first, changed = solver.solve(form.model), form.with_parameters({parameter: value}).model
    again, afresh = solver.solve(changed), solve_direct(changed)
    assert again.objective == approx(afresh.objective, rel=1e-7) != first.objective
    assert again.junctions == approx(afresh.junctions, abs=1e-2)
    assert again.iterations < first.iterations / 2
