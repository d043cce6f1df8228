"""Solve directly, turning to logarithms when the solver struggles with a state that all but vanishes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.logarithms import in_logarithms
from ocp.transforms.standard import StandardForm

# The share of its initial value below which a state is lost in the errors of a first mesh.
_TRACE = 1e-4


class _Vanishing(Exception):
    def __init__(self, form: StandardForm) -> None:
        self.form = form


def solve_in_best_form(
    plain: StandardForm, solve: Callable[[StandardForm], Trajectory], monitor: Monitor
) -> Trajectory:
    """The solution, or the MethodFailure, is that of the form last given to `solve`."""
    logarithmic = cache(lambda: in_logarithms(plain))

    def watch(iterate: Trajectory) -> None:
        lowest = iterate.states.on(np.linspace(0, 1, 5)).min(axis=(0, 1))
        lost = (plain.model.x0 > 0) & (lowest < _TRACE * plain.model.x0)
        if (
            lost.any()
            and (form := logarithmic())
            and form.steps[-1].relatively_accurate[lost].any()
            and monitor.attempts("logarithms")
        ):
            raise _Vanishing(form)

    try:
        monitor.on_setback = watch
        return solve(plain)
    except _Vanishing as vanishing:
        form = vanishing.form
    finally:
        monitor.on_setback = None
    monitor.note("trying again in logarithms")
    try:
        return solve(form)
    except MethodFailure as failure:
        if failure.status == "interrupted":
            raise
    return solve(plain)
