import os
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fitting
import ocp


@pytest.fixture
def real():
    """The path of a real file or folder under OCP_DATA_DIR."""

    def find(place):
        folder = os.environ.get("OCP_DATA_DIR")
        if not folder or not Path(folder, place).exists():
            pytest.skip(f"needs {place} under OCP_DATA_DIR")
        return Path(folder, place)

    return find


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file."""

    def through_file(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return fitting.read_data(tmp_path / name, **options)

    return through_file


@pytest.fixture
def sir():
    """An SIR model of 10,000 people whose first guesses are off. The truth is that of `outbreak`."""
    problem = ocp.Problem("sir", end=60)
    for name, value in {"beta": 0.8, "gamma": 0.1, "I0": 10}.items():
        problem.parameter(name, value)
    problem.state("S", "1e4 - I0")
    problem.state("I", "I0")
    problem.dynamics(S="-beta * S * I / 1e4", I="beta * S * I / 1e4 - gamma * I")
    problem.observe(cases="I")
    problem.estimate("beta", min=0, max=3)
    problem.estimate("gamma", min=0, max=3)
    return problem


@pytest.fixture(scope="session")
def outbreak():
    """S and I as functions of time for beta = 0.5 and gamma = 0.2, from SciPy."""

    def rates(t, x):
        return [-0.5 * x[0] * x[1] / 1e4, 0.5 * x[0] * x[1] / 1e4 - 0.2 * x[1]]

    return solve_ivp(rates, (0, 90), np.array([9990.0, 10]), "DOP853", dense_output=True, rtol=1e-12, atol=1e-10).sol
