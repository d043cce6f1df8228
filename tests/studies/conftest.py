import os
import subprocess
import sys

import pytest

import ocp

TANK = """
[time]
end = 2
[parameters]
a = 1
cap = 1
most = 5
[states]
x = { initial = 0, max = "cap" }
[controls]
u = { min = 0, max = "most", hold = 0.5 }
[dynamics]
x = "a - u"
[objective]
running = "u^2"
"""


@pytest.fixture
def tank(tmp_path):
    """x rises at a - u for two units of time, and must stay below 1. The optimum is u = a - 1/2, at a cost of 2u²."""
    (path := tmp_path / "tank.toml").write_text(TANK)
    return path


@pytest.fixture
def cluster(tmp_path):
    """The address of a Dask scheduler on loopback, and its two worker processes."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=0, **options) as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.fixture
def vaccinating():
    """Doses arrive steadily, and the optimum soon runs their stock down. The objective is left to the test."""
    problem = ocp.Problem(end=84)
    problem.parameter("beta", 0.45)
    for name, initial in {"S": 9e5, "E": 2000, "I": 2000}.items():
        problem.state(name, initial)
    problem.control("u", min=0, max=0.8, hold=7)
    problem.state("stock", 2e4, min=0)
    problem.control("v", min=0, max=0.02, hold=7)
    problem.define("cases", "beta * (1 - u) * S * I / 1e6")
    problem.dynamics(S="-cases - v * S", E="cases - E / 4", I="E / 4 - 0.2 * I", stock="2000 - v * S")
    return problem
