"""Simulate plans one by one with the adaptive integrator, which follows any model."""

from __future__ import annotations

from contextlib import suppress

import casadi as ca
import numpy as np

from ocp.model.features import Phase
from ocp.model.simulation.integration import IntegrationError, integrate_with_totals
from ocp.model.trials.limits import LimitRows
from ocp.model.trials.plans import Plans, Results
from ocp.numerics.arrays import Array, evaluate, vector
from ocp.numerics.piecewise import spread
from ocp.numerics.trajectory import Trajectory

# A sample of a limit is the largest of this many values around it, so that no peak hides between samples.
_AROUND = 9


class AccurateSimulator:
    is_cheap = False

    def __init__(self, rows: LimitRows, steps: int, tolerance: float = 1e-10, vanishing: Array | bool = False) -> None:
        """Limits are sampled at the ends of `steps` even parts of each interval."""
        self.rows, self.steps, self._tolerance, self._vanishing = rows, steps, tolerance, vanishing

    def __call__(self, plans: Plans) -> Results:
        return self.measure(plans, [self.run(plans, k) for k in range(len(plans))])

    def run(self, plans: Plans, k: int) -> tuple[Trajectory, Array] | None:
        model = self.rows.model
        with suppress(IntegrationError):
            return integrate_with_totals(
                model,
                plans.controls(model, k),
                p=plans.p[k],
                x0=self.rows.first_states(plans[k])[0],
                tolerance=self._tolerance,
                patient=False,
                vanishing=self._vanishing,
            )
        return None

    def measure(self, plans: Plans, runs: list[tuple[Trajectory, Array] | None]) -> Results:
        """From each plan's trajectory and the integrals of its integral constraints."""
        rows, model, edges = self.rows, self.rows.model, plans.edges(self.rows.model)
        of_phases = sum(1 + len(phase.terminal) + int(phase.terminal.equality.sum()) for phase in model.phases)
        of_phases += 2 * sum(len(self._ramped(phase)) for phase in model.phases[:-1])
        cost, states = np.full(len(plans), np.inf), np.zeros((*edges.shape, model.nx))
        along = np.zeros((len(plans), edges.shape[1] - 1, self.steps + 1, rows.along.nnz_out(0)))
        once = np.zeros((len(plans), rows.at_end.nnz_out(0) + of_phases))
        for k, (found, z) in enumerate(zip(runs, rows.free_entries(plans), strict=True)):
            if found:
                run, totals = found
                cost[k], states[k] = -run.objective if model.maximize else run.objective, run.states(edges[k])
                along[k] = self._along(run, edges[k], z)
                at_end = evaluate(rows.at_end, states[k, -1:], totals[None], z[None])[0][0]
                once[k] = np.concatenate([at_end, *self._of_phases(run)])
        sound = np.isfinite(cost) & np.isfinite(along).all(axis=(1, 2, 3)) & np.isfinite(once).all(axis=1)
        return Results(np.where(sound, cost, np.inf), states, *rows.with_control_limits(plans, along, once))

    def _along(self, run: Trajectory, edges: Array, z: Array) -> Array:
        function: ca.Function = self.rows.along
        if not function.nnz_out(0):
            return np.zeros(0)
        if self.rows.model.discrete:
            u = run.controls(edges[:-1] + 0.5)
            now, later = (evaluate(function, t, run.states(t), u, z[None])[0] for t in (edges[:-1], edges[1:]))
            return np.stack([now, np.where(self.rows.steered, now, later)], axis=1)
        nodes = (np.arange(self.steps + 1)[:, None] + np.linspace(-0.5, 0.5, _AROUND)) / self.steps
        t = spread(edges, nodes.ravel().clip(1e-6, 1 - 1e-6)).ravel()
        values = evaluate(function, t, run.states(t), run.controls(t), z[None])[0]
        return values.reshape(len(edges) - 1, *nodes.shape, -1).max(axis=2)

    def _of_phases(self, run: Trajectory) -> list[Array]:
        """Each phase ends after it begins, within its own limits, and without a leap of a rate-limited control."""
        model, found = self.rows.model, []
        times = model.phase_edges(run.parameters)
        for phase, begin, end in zip(model.phases, times, times[1:], strict=False):
            values = vector(phase.terminal.function(run.states(end, left=True)[0], run.parameters))
            found += [np.array([begin - end]), values, -values[phase.terminal.equality]]
            for j in self._ramped(phase) if phase is not model.phases[-1] else ():
                leap = run.controls(end + 1e-9 * (run.end - run.start))[:, j] - run.controls(end, left=True)[:, j]
                found.append(np.append(leap, -leap) - model.max_rate[j] * max(model.hold[j], model.discrete))
        return found

    def _ramped(self, phase: Phase) -> list[int]:
        return [j for j in phase.fixed if np.isfinite(self.rows.model.max_rate[j])]
