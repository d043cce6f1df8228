import pytest

import ocp
from ocp.direct import solve_direct
from ocp.model.compiling.compiler import compile_problem
from ocp.transforms.standard import standard_form


@pytest.fixture
def standard(tmp_path):
    """The standard form of a bundled model, or of a model file's text."""

    def standard(model):
        if "\n" in model:
            (tmp_path / "model.toml").write_text(model)
            model = tmp_path / "model.toml"
        return standard_form(compile_problem(ocp.load(model)))

    return standard


@pytest.fixture
def solve(standard):
    """The direct solution, in the model's own terms."""

    def solve(model, **options):
        form = standard(model)
        return form.restore(solve_direct(form.model, **options))

    return solve
