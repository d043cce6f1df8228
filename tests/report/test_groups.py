import os

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ocp
from ocp.report.groups import allocations, by_group


def campaign(limit="sum(v) <= 40", rate="v", **control):
    """A dose given at t is worth harm * (28 - t), and the groups have 1,000, 3,000 and 4,000 people."""
    problem = ocp.Problem(end=28)
    problem.group("g", ["old", "adult", "young"])
    problem.parameter("N", [1000, 3000, 4000], over="g")
    problem.parameter("harm", [3, 2, 1], over="g")
    problem.state("U", "N", over="g")
    problem.control("v", over="g", **({"min": 0, "max": 30, "hold": 7} | control))
    problem.define("cases", "harm * U", over="g")
    problem.dynamics(U=f"-{rate}")
    problem.minimize("sum(cases)")
    problem.constrain(**{"integral" if "total" in limit else "path": limit.replace("total", "")})
    return ocp.solve(problem)


@pytest.mark.slow
def test_totals_pro_rata_and_the_value_of_one_more_dose(tmp_path):
    solution = campaign()
    solution.write(tmp_path)
    totals, weekly = pd.read_csv(tmp_path / "group-totals.csv"), pd.read_csv(tmp_path / "groups.csv")
    assert totals["Total"].tolist() == approx([840, 280, 0], abs=1e-2)
    assert totals["Total, pro rata"].tolist() == approx([140, 420, 560], rel=1e-5)
    assert totals["Sum of cases"].sum() == approx(solution.objective)
    shared = solution.to_dict()["baselines"]["pro rata sharing"]
    assert shared == {"objective": approx(13_000 * 28 - 65 * 28**2 / 2), "violations": []}
    adults = weekly.query("group == 'adult'")
    assert adults["amount"].tolist() == approx([70] * 4, rel=1e-4)
    assert adults["value_of_one_more"].tolist() == approx(2 * (28 - np.arange(3.5, 28, 7)), rel=1e-4)
    assert (tmp_path / "groups.png").exists() and "Who gets what" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )
    (mesh,) = ocp.load_solution(tmp_path).plot_groups("v").axes[0].collections
    assert mesh.get_array()[:, 0].tolist() == approx([30, 10, 0], abs=1e-3)


@pytest.mark.slow
def test_pro_rata_passes_on_what_a_group_cannot_take():
    solution = campaign(max=15)
    assert allocations(solution)[0].pro_rata == approx(28 * np.array([10, 15, 15]), rel=1e-5)


@pytest.mark.slow
def test_a_rate_is_shared_by_the_doses_that_it_takes():
    solution = campaign("sum(v * U) <= 40", "v * U", max=0.02, hold=None)
    (share,) = allocations(solution)
    assert share.pro_rata == approx([140, 420, 560], rel=1e-4) and not solution._pro_rata.violations
    assert by_group(solution, share)[1][0][2] == approx(1000 * (1 - np.exp(-0.56)), rel=1e-4)


@pytest.mark.slow
def test_a_stock_has_one_value_throughout():
    (share,) = allocations(campaign("total sum(v) <= 500"))
    # The last doses go to the adults in the first week, who are worth 2 * 24.5.
    assert share.value == approx([49] * 4, rel=1e-4) and share.pro_rata.sum() == approx(500, rel=1e-5)


def test_the_regions_of_italy_say_where_to_get_their_data(cli, monkeypatch, tmp_path):
    monkeypatch.delenv("OCP_DATA_DIR", raising=False)
    monkeypatch.setenv("OCP_CACHE_DIR", str(tmp_path))
    assert "italy-regions" in cli("list").out
    assert cli("new", "italy-regions", tmp_path).status == 0
    outcome = cli("solve", tmp_path / "italy-regions.toml")
    assert outcome.status == 2 and "run `ocp data download italy`" in outcome.err


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("OCP_DATA_DIR"), reason="OCP_DATA_DIR names no data")
def test_the_regions_of_italy_start_from_the_published_figures():
    values = ocp.simulate(ocp.load("italy-regions").with_values(tf=1)).parameters
    assert sum(value for name, value in values.items() if name.startswith("N[")) == 59_210_972
    assert (values["reported[Lombardia]"], values["reported[P.A. Trento]"]) == (471_955, 21_049)
