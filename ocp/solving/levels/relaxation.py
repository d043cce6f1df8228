"""The optimum when levels may be mixed, which no plan of whole levels can beat."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.solving.levels.exact import Exact, solve_directly
from ocp.solving.orders import in_best_order
from ocp.transforms.levels.mixed_levels import MixedLevels
from ocp.transforms.standard import StandardForm


class MixedOptimum:
    def __init__(self, model: Model, tol: float, monitor: Monitor) -> None:
        self._model, self._mixed, self._tol, self._monitor = model, MixedLevels(model), tol, monitor
        self._found: list[Exact] = []
        self._failure: MethodFailure | None = None

    @property
    def best(self) -> Exact:
        return min(self._found, key=lambda each: each.solved.objective)

    def solve(self, guess: Trajectory | None) -> None:
        """Also from the highest levels, as suppressing and mitigating are often two optima. Raises MethodFailure."""
        model = self._model
        self.improve(guess)
        has_levels = np.isin(np.arange(model.nu), [levels.control for levels in model.levels])
        with suppress(IntegrationError):
            highest = np.where(has_levels, model.u_bounds[1], model.u_default)
            self.improve(integrate(model, highest, tolerance=1e-6, patient=False))
        if self._failure and not self._found:
            reasons = [f"with the levels mixed, {reason}" for reason in self._failure.reasons]
            raise MethodFailure(self._failure.status, reasons)

    def improve(self, start: Trajectory | None) -> bool:
        """Solve from a plan of the model. Returns whether that led to a better optimum."""
        mixed, before = self._mixed, self.best.solved.objective if self._found else np.inf
        try:
            lifted = start and StandardForm(mixed.source, (mixed,)).lift(start)
            form, lifted = in_best_order(mixed.model, lifted, self._monitor, scan=not self._found)
            form = StandardForm(mixed.source, (mixed, *form.steps))
            self._found.append(solve_directly(form, lifted, self._tol, self._monitor))
        except MethodFailure as failure:
            if failure.status == "interrupted":
                raise
            self._failure = self._failure or failure
            return False
        after = self._found[-1].solved.objective
        return after + 100 * self._tol * abs(after) < before

    def shares(self) -> list[Piecewise]:
        """For each control with levels, the share of each level in the best optimum."""
        form = self.best.form
        return self._mixed.shares(replace(form, steps=form.steps[1:]).restore(self.best.solved, passive=False))
