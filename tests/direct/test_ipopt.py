import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import ocp


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [("lqr-hager", "collocation"), ("sir-lockdown-discrete", "collocation"), ("facemask", "shooting")],
)
def test_verbose_shows_the_log_beside_clean_json(cli, name, method):
    outcome = cli("solve", name, "--method", method, "--starts", 1, "--verbose", "--json")
    assert "This is Ipopt version" in outcome.err and "EXIT: Optimal Solution Found" in outcome.err
    assert outcome.json["methods"][method]["solver"] == "ipopt"


@pytest.mark.slow
def test_an_option_reaches_ipopt(cli):
    outcome = cli(
        "solve", "facemask", "--starts", 1, "--ipopt", "mu_init=0.001", "--ipopt", "mu_strategy=monotone", "--verbose"
    )
    first = next(line for line in outcome.err.splitlines() if line.split()[:1] == ["0"])
    assert (outcome.status, first.split()[4]) == (0, "-3.0")
    with pytest.raises(ocp.SolveError, match="did not converge"):
        ocp.solve(ocp.load("facemask"), starts=1, ipopt={"max_iter": 1})


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("max_itr=5", "no such option"),
        ("mu_strategy=fast", "does not allow"),
        ("tol=-1", "does not allow"),
        ("tol", "NAME=VALUE"),
    ],
)
def test_a_bad_option_is_named(cli, setting, cause):
    outcome = cli("solve", "facemask", "--ipopt", setting, "--json")
    assert outcome.status == 2 and cause in outcome.json["error"] and setting.split("=")[0] in outcome.json["error"]


@pytest.mark.slow
def test_solves_in_threads_change_nothing_global(capfd):
    names = ["lqr-hager", "facemask", "catalyst-mixing", "sir-flatten"]
    before = sys.stdout, sys.stderr, np.geterr()

    def objective(name):
        return ocp.solve(ocp.load(name), starts=1).objective

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(objective, names))
    assert (sys.stdout, sys.stderr, np.geterr()) == before
    assert together == approx([objective(name) for name in names], rel=1e-12)
    assert capfd.readouterr() == ("", "")
