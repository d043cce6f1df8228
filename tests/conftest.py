import json
import os
from dataclasses import dataclass

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest  # noqa: E402

import ocp  # noqa: E402
from ocp.cli.main import run  # noqa: E402
from ocp.model.compiling.compiler import compile_problem  # noqa: E402
from ocp.transforms.standard import standard_form  # noqa: E402


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd):
    """Run an `ocp` command line in this process."""

    def invoke(*arguments):
        capfd.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return invoke


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("OCP_FORBID_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def standard():
    """The standard form of a Problem, or of a bundled model."""

    def build(problem):
        return standard_form(compile_problem(ocp.load(problem) if isinstance(problem, str) else problem))

    return build


@pytest.fixture
def epidemic():
    """An SIR epidemic in persons, slowed by distancing u; the objective is left to the test."""

    def build(end=100, cap=None, beta=0.5, **control):
        problem = ocp.Problem("sir", end=end)
        problem.parameter("N", 1e6)
        if isinstance(beta, dict):
            problem.input("beta", beta.keys(), beta.values())
        else:
            problem.parameter("beta", beta)
        problem.state("S", "N - 1000")
        problem.state("I", 1000, max=cap)
        problem.control("u", **({"min": 0, "max": 0.6} | control))
        problem.dynamics(S="-beta * (1 - u) * S * I / N", I="beta * (1 - u) * S * I / N - 0.25 * I")
        return problem

    return build
