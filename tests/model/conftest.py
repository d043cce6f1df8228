import numpy as np
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem


@pytest.fixture
def write(tmp_path):
    def write(content, name="model.toml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def compiled(write):
    return lambda text: compile_problem(ocp.load(write(text)))


@pytest.fixture
def faults(write):
    """The faults of a model given as text or as a Problem."""

    def faults(model):
        with pytest.raises(ocp.ModelError) as caught:
            ocp.load(write(model)) if isinstance(model, str) else compile_problem(model)
        return caught.value.faults

    return faults


@pytest.fixture
def numbers():
    """Everything that a model computes, at one arbitrary point. Equal for models that mean the same."""

    def numbers(model):
        model = compile_problem(model) if isinstance(model, ocp.Problem) else model
        rng = np.random.default_rng(0)
        x, p = rng.uniform(0.5, 2, model.nx), model.p
        point = (model.start + 0.37 * (model.end - model.start), x, rng.uniform(0.1, 0.9, model.nu), p)
        values = [f(*point) for f in (model.dynamics, model.running, model.path.function, model.integral.function)]
        values += [model.terminal_cost(x, p), model.terminal.function(x, p), model.integral_limits(p), model.final(p)]
        values += [model.x0, *model.x_bounds, *model.u_bounds, *model.z_bounds, model.u_default, model.end]
        values += [model.path.equality, model.terminal.equality, model.integral.equality, model.maximize]
        values += [model.hold, model.max_rate, np.nan_to_num(model.state_guess), np.nan_to_num(model.control_guess)]
        values += [model.epidemic.infections(*point)] if model.epidemic else []
        values += [model.observations.function(*point)] if model.observations else []
        arrays = [np.asarray(value.full() if hasattr(value, "full") else value, dtype=float) for value in values]
        return np.concatenate([array.ravel() for array in arrays]).tolist()

    return numbers
