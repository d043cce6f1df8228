"""The examples of the manual's page, against values found without epiocp's solvers."""

import re
from pathlib import Path

import pytest
from pytest import approx

import ocp

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "objective", "verdict"),
    [
        ("pulse-campaign", 6.6749824, "verified"),
        ("delayed-vaccination", 5.50455824, "verified"),
        ("alert-levels", 7.78276894, "checked"),
    ],
)
def test_bundled_models(name, objective, verdict):
    solution = ocp.solve(ocp.load(name), starts=1)
    assert (solution.objective, solution.verdict) == (approx(objective, rel=1e-7), verdict)


def test_the_start_of_a_lockdown(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "timing-and-levels.md").read_text(encoding="utf-8")
    (tmp_path / "lockdown.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    solution = ocp.solve(ocp.load(tmp_path / "lockdown.toml"))
    assert (solution.objective, solution.verdict) == (approx(0.820167858), "verified")
    assert solution.decisions == approx({"before.end": 22.3683}, abs=1e-4)
