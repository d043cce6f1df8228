import casadi as ca
import pytest

import ocp

HOSTILE = '=1+1 <script>document.title="run"</script> $\\frac{ [bold]'


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def lockdown():
    """An epidemic in persons under a limit on beds, with text that would be markup anywhere it went."""
    problem = ocp.Problem(HOSTILE, end=60, start_date="2020-12-01", description=HOSTILE)
    beta, beds = problem.parameter("beta", 0.5, label=HOSTILE), problem.parameter("beds", 80_000)
    s = problem.state("S", 990_000, label="susceptible", unit="persons")
    i = problem.state("I", 10_000, max=beds, label=HOSTILE, unit=HOSTILE)
    problem.state("R", 0)
    u = problem.control("u", min=0, max=0.8, label=HOSTILE)
    problem.flow(s, i, beta * (1 - u) * s * i / 1e6)
    problem.flow(i, "R", 0.25 * i)
    problem.minimize(u**2)
    problem.constrain(path="-I <= 1")
    return ocp.solve(problem)


@pytest.fixture(scope="session")
def folder(lockdown, tmp_path_factory):
    path = tmp_path_factory.mktemp("out")
    lockdown.write(path)
    return path


@pytest.fixture(scope="session")
def regulator():
    """With x' = u from x = 1, the optimal cost is tanh(1), and that of a constant u is 1 + u + 4u²/3."""
    problem = ocp.Problem("regulator", end=1)
    x, u = problem.state("x", 1), problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(ca.sumsqr(ca.vertcat(x, u)))
    return problem
