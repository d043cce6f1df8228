"""An export is valid SBML, and comes back to the same trajectories."""

import libsbml
import numpy as np
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.files.catalogue import bundled_models
from ocp.model.files.sbml.exporting import export_sbml
from ocp.model.files.sbml.markup import sbml_id
from ocp.model.simulation.integration import IntegrationError, integrate


def assert_comes_back(problem, folder):
    (path := folder / "out.xml").write_text(export_sbml(problem).text, encoding="utf-8")
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    findings = map(document.getError, range(document.getNumErrors()))
    assert [each.getMessage() for each in findings if each.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []
    before, after = compile_problem(problem), compile_problem(ocp.load(path))
    assert after.end == pytest.approx(before.end - before.start)
    times = after.end * np.linspace(0, 0.999, 12)
    expected, found = integrate(before).states(before.start + times), integrate(after).states(times)
    assert (np.abs(found - expected).max(0) <= 1e-6 * np.abs(expected).max(0) + 1e-12).all()
    return document


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models(name, public, tmp_path):
    public("sbml")
    problem = ocp.load(name)
    if compile_problem(problem).discrete:
        with pytest.raises(ocp.InputError, match="discrete-time"):
            export_sbml(problem)
        return
    try:
        ocp.simulate(problem)
    except IntegrationError as error:  # Without its control, a rocket falls through the ground.
        problem = problem.with_values(tf=error.time / 2)
    except ocp.ModelError:  # A free initial value is exported at its guess.
        pass
    assert_comes_back(problem, tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*left out")
def test_imported_models(public, tmp_path):
    paths = sorted(public("sbml").glob("*.xml"))
    assert [assert_comes_back(ocp.load(path).with_values(tf=60), tmp_path) for path in paths]


def test_names_flows_definitions_and_controls_are_kept(tmp_path):
    problem = ocp.Problem("a <b> & c", start=5, end=30, description="x < y", time_unit="days")
    problem.group("age", ["0-64", "65+"])
    problem.parameter("β", 0.5, label="Transmission")
    problem.parameter("beta", "β / 5")
    problem.state("S", "1 - beta", over="age")
    problem.state("I", 0.01, over="age")
    problem.control("u", min=0, max=1, default=0.25)
    problem.input("season", [0, 12, 40], [1, 2, 0.5], interpolation="linear")
    problem.define("force", "season * β * (1 - u) * sum(I) * sign(tf - t)")
    problem.flow("S", "I", "force * S")
    problem.flow("I", None, "beta * I")
    problem.minimize("u")
    document = assert_comes_back(problem, tmp_path)
    model = document.getModel()
    assert [species.getId() for species in model.getListOfSpecies()] == ["S_0_64", "S_65", "I_0_64", "I_65"]
    assert libsbml.formulaToL3String(model.getReaction(0).getKineticLaw().getMath()) == "force * S_0_64"
    assert (model.getParameter("u").getValue(), model.getParameter("beta_").getName()) == (0.25, "Transmission")
    assert model.getInitialAssignment("beta") is not None
    assert [warning[:20] for warning in export_sbml(problem).warnings] == [
        "SBML holds the equat",
        "SBML's time begins a",
    ]


@pytest.mark.slow
def test_phases_jumps_algebraic_variables_and_delays(tmp_path):
    problem = ocp.Problem(end=10)
    problem.parameter("k", 0.3)
    problem.state("x", 1, history="1 + t / 2")
    problem.state("y", 2)
    problem.control("u", min=0, max=1, default=0.5, history=0.1)
    problem.algebraic("z", "z^3 + z == x", guess=1)
    problem.dynamics(x="-k * x(t - 1) + u(t - 2) - z", y="x - y(t - 1) / 5")
    problem.phase("first", duration=4, set={"k": 0.1})
    problem.phase("second", dynamics={"y": "-y"})
    problem.jump([0.5, 6], {"x": "x + y / 9"})
    problem.jump(6, {"y": "x"})
    assert assert_comes_back(problem, tmp_path).getModel().getNumEvents() == 3


def test_the_command(cli, tmp_path):
    (model := tmp_path / "m.toml").write_text(
        '[time]\nend = 1\n[states]\nx = 1\n[controls]\nu = {}\n[dynamics]\nx = "u"'
    )
    assert cli("export", model, tmp_path / "m.xml", "--set", "u=2", "--json").json["warnings"] == []
    assert cli("simulate", tmp_path / "m.xml", "--at", 1, "--json").json["states"]["x"] == pytest.approx([3])
    assert cli("export", model, model).status == 2 and model.read_text().startswith("[time]")


def test_ids():
    assert [sbml_id(name) for name in ("λ1", "Φ", "C[a b,c]", "é", "人", "_x_")] == [
        *("lambda1", "Phi", "C_a_b_c", "e", "u4eba", "_x_")
    ]
