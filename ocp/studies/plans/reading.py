"""A plan to be followed, from a saved solution or a table."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from ocp.errors import InputError, suggestion
from ocp.model.calendar import model_time
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, gauss, merge_edges
from ocp.solving.record import SolutionRecord
from ocp.solving.saving import read_solution
from ocp.studies.given_table import read_table
from ocp.studies.plans.given import GivenPlan, left_at_default, out_of_bounds, refuse_gap
from ocp.studies.plans.table import from_table

# A solver's polynomial may pass a bound by this share of its size between its nodes.
_OVERSHOOT = 1e-3


def read_plan(given: Any, model: Model) -> GivenPlan:
    if not model.nu and not model.free:
        raise InputError(f"{model.name} has no controls, so there is no plan to follow")
    if isinstance(given, SolutionRecord):
        return _from_solution(given, model, "the plan")
    if isinstance(given, str | os.PathLike) and (os.path.isdir(given) or str(given).lower().endswith(".json")):
        return _from_solution(read_solution(given), model, str(given))
    return from_table(*read_table(given, "the plan"), model)


def _from_solution(solution: SolutionRecord, model: Model, source: str) -> GivenPlan:
    known, run = solution._model, solution._trajectory
    if solution.status not in ("optimal", "simulated"):
        raise InputError(f"{source} is the last iterate of a solve that ended as {solution.status}, not a plan")
    for name in known.control_names:
        if name not in model.control_names:
            raise InputError(f"{source}: {model.name} has no control {name!r}{suggestion(name, model.control_names)}")
    # Where both have a calendar, the dates count.
    shift = (
        model_time(known.start_date, model.start, model.start_date) - known.start
        if known.start_date and model.start_date
        else 0
    )
    refuse_gap(source, model, run.start + shift)
    p, chosen = model.p.copy(), solution.parameters | {"tf": run.end + shift}
    for k in model.free:
        p[k] = chosen.get((*model.parameter_names, "tf")[k], p[k])
    edges = merge_edges([model.start, p[-1]], np.clip(run.controls.edges + shift, model.start, p[-1]))
    places = [model.control_names.index(name) for name in known.control_names]

    def values(t: Array) -> Array:
        u, planned = np.tile(model.u_default, (len(t), 1)), t - shift < run.end
        u[np.flatnonzero(planned)[:, None], places] = run.controls(t[planned] - shift)[:, : known.nu]
        return u

    controls = Piecewise.sampled(edges, run.controls.degree, values)
    inside = controls.on(gauss(controls.degree + 1)[0])
    slack = _OVERSHOOT * controls.magnitude()
    for k, _, j in np.argwhere((inside < model.u_bounds[0] - slack) | (inside > model.u_bounds[1] + slack)):
        raise out_of_bounds(f"{source}, at {model.moment(edges[k])}", model, j, inside[k, _, j])
    warnings = left_at_default(model, known.control_names)
    if run.end + shift < p[-1] - 1e-9 * (p[-1] - model.start):
        warnings.append(
            f"the plan ends at {model.moment(run.end + shift)}; from then the controls are at their defaults"
        )
    return GivenPlan(controls, p, warnings)
