import tomllib
from dataclasses import replace
from importlib.resources import files

import casadi as ca
import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.direct import solve_direct
from ocp.transforms.draft import Draft

REFERENCES = tomllib.loads(files("problems").joinpath("references.toml").read_text())


def reference(name):
    return approx(REFERENCES[name]["objective"], rel=REFERENCES[name]["rtol"])


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCES)
def test_default_options_reach_the_reference(name):
    solution = ocp.solve(ocp.load(name))
    assert (solution.objective, solution.verdict) == (reference(name), REFERENCES[name]["verdict"])


@pytest.mark.parametrize(
    "name", ["lqr-hager", "seir-mixed", "sir-flatten", "bryson-denham", "double-integrator-time", "catalyst-mixing"]
)
def test_shooting_reaches_the_reference(solve, name):
    assert solve(name, method="shooting").objective == reference(name)


def in_other_units(model, state=0, state_factor=1.0, cost_factor=1.0, time_factor=1.0):
    """The same problem with one state, the cost and time multiplied by factors. It must start at time 0."""
    draft = Draft(model)
    old = ca.vertcat(draft.x[state], draft.t, draft.p[-1])
    new = old / ca.DM([state_factor, time_factor, time_factor])
    for variable in draft.states:
        variable.rate = ca.substitute(variable.rate, old, new) / time_factor
    scaled = draft.states[state]
    for key in ("rate", "lower", "upper", "guess", "initial", "final"):
        if getattr(scaled, key) is not None:
            setattr(scaled, key, getattr(scaled, key) * state_factor)
    for row in (*draft.path, *draft.terminal):
        row.expression = ca.substitute(row.expression, old, new)
    for row in draft.integral:
        row.expression = ca.substitute(row.expression, old, new) / time_factor
    draft.running = ca.substitute(draft.running, old, new) * cost_factor / time_factor
    draft.terminal_cost = ca.substitute(draft.terminal_cost, old, new) * cost_factor
    p = model.symbols()[3]
    free_bounds = ca.Function("free_bounds", [p], [bound * time_factor for bound in model.free_bounds(p)])
    return replace(draft.close(), p=np.append(model.p[:-1], model.end * time_factor), free_bounds=free_bounds)


@pytest.mark.parametrize("name", REFERENCES)
def test_units_do_not_matter(standard, name):
    form, random = standard(name), np.random.default_rng(list(name.encode()))
    state_factor, cost_factor, time_factor = random.choice([1e-6, 1e6], 3).tolist()
    time_factor = 1.0 if form.model.discrete else time_factor
    model = in_other_units(form.model, int(random.integers(form.model.nx)), state_factor, cost_factor, time_factor)
    sign = -1 if form.original.maximize else 1
    assert sign * solve_direct(model).objective / cost_factor == reference(name)
