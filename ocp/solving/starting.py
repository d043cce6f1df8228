"""Use an earlier solution, perhaps of a slightly different model, as the guess for a new solve."""

from __future__ import annotations

import numpy as np

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.solving.record import SolutionRecord


def starting_guess(model: Model, earlier: SolutionRecord) -> Trajectory:
    """Match states, controls and decisions by name, and stretch time to the new horizon."""
    if not isinstance(earlier, SolutionRecord):
        raise InputError(f"the guess must be a Solution, not {type(earlier).__name__}")
    known, path = earlier._model, earlier._trajectory
    if missing := [name for name in model.state_names if name not in known.state_names]:
        raise InputError(f"the guess, from {known.name}, has no state {missing[0]}")
    p = model.p.copy()
    given = [*(earlier.parameters.get(name) for name in model.parameter_names), model.start + path.end - path.start]
    for index, low, high in zip(model.free, *model.z_bounds, strict=True):
        p[index] = np.clip(p[index] if (value := given[index]) is None else value, low, high)

    def adapt(function: Piecewise, old: tuple[str, ...], new: tuple[str, ...], defaults: Array) -> Piecewise:
        edges = model.start + (function.edges - path.start) * ((p[-1] - model.start) / (path.end - path.start))
        edges[-1] = p[-1]
        coefficients = np.zeros((*function.coefficients.shape[:2], len(new)))
        coefficients[:, 0] = defaults
        for place, name in enumerate(new):
            if name in old:
                coefficients[:, :, place] = function.coefficients[:, :, old.index(name)]
        # A jump at the very end has a piece of no length.
        lasting = np.diff(edges) > 0
        return Piecewise(np.append(edges[:-1][lasting], edges[-1]), coefficients[lasting])

    states = adapt(path.states, known.state_names, model.state_names, model.x0)
    old, new = ((*each.control_names, *each.algebraic_names) for each in (known, model))
    controls = adapt(
        path.controls, old, new, np.append(model.u_default, model.algebraic.guess if model.algebraic else [])
    )
    if model.discrete:
        steps = model.start + np.arange(round(p[-1] - model.start) + 1)
        states, controls = Piecewise.lines(steps, states(steps)), Piecewise.steps(steps, controls(steps[:-1] + 0.5))
    junctions = model.start + (path.junctions - path.start) * (p[-1] - model.start) / (path.end - path.start)
    return Trajectory(states, controls, p, path.objective, junctions=junctions)
