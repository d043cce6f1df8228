"""Predictions of a model with delays, by the method of steps.

Each step leaves a cubic for every delayed quantity, in which later steps look up their past. The mesh follows the
delays, which may be unknowns, so derivatives are finite differences.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from fitting.engine.equations import AFRESH, FitEquations
from fitting.engine.mesh import FitMesh, Schedule
from fitting.engine.predictor import Predictor
from fitting.engine.steps import SHARES, inside, runge_kutta
from ocp.numerics.arrays import Array, column, evaluate, quiet, vector

_SAMPLED = [0, 2, 3, 5]  # the stages at whose times the cubic is sampled
_TO_POWERS = np.linalg.inv(np.vander(SHARES[_SAMPLED], increasing=True))
_ECHOES = 3  # a jump or a kink returns after each delay, one order smoother every time
_REPEATS = 4  # of a step that is longer than a delay, and so needs its own cubic


class DelaySteps:
    def __init__(self, equations: FitEquations) -> None:
        self.equations, self.width = equations, equations.flow.nnz_in(2)
        t, z, w, unknowns = equations.flow.sx_in()
        interval, past = ca.SX.sym("interval", 2), ca.SX.sym("past", self.width, len(SHARES))
        times, delayed = [inside(interval, share) for share in SHARES], ca.horzsplit(past)
        if equations.model.discrete:
            now = equations.settled(interval[0], z, delayed[0], unknowns, AFRESH)
            later = equations.flow(interval[0], now, delayed[0], unknowns)
            samples = [equations.sources(interval[0], now, delayed[0], unknowns)] * len(_SAMPLED)
        else:
            now = equations.settled(times[0], z, delayed[0], unknowns, AFRESH)
            later, samples = runge_kutta(equations, now, interval[1], times, delayed, unknowns), []
            first, last = (
                interval[1] * equations.flow(times[k], y, delayed[k], unknowns) for k, y in ((0, now), (-1, later))
            )
            for k, s in zip(_SAMPLED, SHARES[_SAMPLED], strict=True):
                hermite = now + s * s * (3 - 2 * s) * (later - now) + s * (1 - s) * ((1 - s) * first - s * last)
                state = equations.settled(times[k], hermite, delayed[k], unknowns, AFRESH)
                samples.append(equations.sources(times[k], state, delayed[k], unknowns))
        later = equations.jumped(interval[0], interval[0] + interval[1], later, unknowns)
        cubic = ca.mtimes(_TO_POWERS, ca.horzcat(*samples).T)
        self._step = ca.Function("step", [z, interval, past, unknowns], [later, column([ca.vec(cubic)])], {"cse": True})
        self.readout = ca.Function("readout", [t, z, w, unknowns], [equations.readout(t, z, w, unknowns)])
        self._runs: dict[int, ca.Function] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_runs": {}}

    def run(self, z: Array, edges: Array, past: Array, unknowns: Array) -> tuple[Array, Array]:
        """The states after each step, and the cubics, shape (steps, delayed values, 4)."""
        count = len(edges) - 1
        if count not in self._runs:
            self._runs[count] = self._step.mapaccum(count)
        intervals = np.column_stack([edges[:-1], np.diff(edges)])
        arguments = (z, intervals, past, np.tile(unknowns, count))
        states, cubics = evaluate(self._runs[count], *(argument.reshape(1, -1) for argument in arguments))
        return states.reshape(count, -1), cubics.reshape(count, self.width, 4)


class DelayPredictor(Predictor):
    def __init__(self, steps: DelaySteps, schedule: Schedule) -> None:
        super().__init__(steps.equations.size)
        self.steps, self.schedule, self.fixed = steps, schedule, FitMesh(steps.equations, schedule)
        self.finest = self.fixed.finest

    def is_adaptive(self, level: int) -> bool:
        return True

    def level_for(self, unknowns: Array, tolerance: float, least: int = 0, most: int | None = None) -> int | None:
        """There is no stiff integrator to fall back on, so the finest level must itself be roughly confirmed."""
        level = super().level_for(unknowns, tolerance, least, most)
        if level and level == self.finest and super().level_for(unknowns, 1e-4, level - 1) != level - 1:
            return None
        return level

    def slopes(self, unknowns: Array, level: int) -> Array:
        moves, here = np.diag(1e-7 * np.where(unknowns, np.abs(unknowns), 1)), self.values(unknowns, level)
        return np.column_stack([(self.values(unknowns + move, level) - here) / move.sum() for move in moves])

    def values(self, unknowns: Array, level: int) -> Array:
        equations = self.steps.equations
        assert equations.model.delays is not None
        lags = vector(equations.model.delays.lags(equations.p(unknowns)))
        if not (lags >= 0).all() or (equations.model.discrete and (lags % 1).any()):
            return np.full(len(self.schedule), np.nan)
        mesh = self._mesh(unknowns, lags, level)
        lengths, count = np.diff(mesh), len(mesh) - 1
        states, cubics = [vector(equations.initial(unknowns))[None]], np.zeros((count, len(lags), 4))
        stages = mesh[:-1, None] + lengths[:, None] * np.clip(SHARES, 1e-9, 1 - 1e-9)
        past = _Lookup(equations, unknowns, mesh, lags, stages.ravel())
        done = 0
        with quiet():
            while done < count:
                reached = int(mesh.searchsorted(mesh[done] + lags.min() + equations.margin, "right")) - 1
                until = max(reached, done + 1)
                # A first guess for a step that needs its own cubic, if only by a rounding error.
                cubics[done, :, 0] = cubics[done - 1].sum(axis=1) if done else past.before[0]
                for _ in range(1 if reached > done else _REPEATS):
                    delayed = past.values(cubics, slice(done * len(SHARES), until * len(SHARES)))
                    later, cubics[done:until] = self.steps.run(
                        states[-1][-1], mesh[done : until + 1], delayed, unknowns
                    )
                states.append(later)
                done = until
            edges, picking = self.fixed.picking(mesh)
            delayed = _Lookup(equations, unknowns, mesh, lags, mesh[edges] + equations.margin).values(
                cubics, slice(None)
            )
            readouts = evaluate(self.steps.readout, mesh[edges], np.vstack(states)[edges], delayed, unknowns[None])[0]
            return picking @ readouts.ravel()

    def _mesh(self, unknowns: Array, lags: Array, level: int) -> Array:
        equations, mesh = self.steps.equations, self.fixed.edges(level)
        if equations.model.discrete:
            return mesh
        kinks = np.concatenate([mesh[:1], self.fixed.breaks, vector(equations.moving(unknowns))])
        for _ in range(_ECHOES):
            kinks = np.unique(kinks[:, None] + np.append(0, np.unique(lags)))
            kinks = kinks[np.diff(kinks, prepend=-np.inf) > equations.margin]
        kinks = kinks[(kinks > mesh[0]) & (kinks < mesh[-1])]
        places = np.interp(kinks, mesh, np.arange(len(mesh)))
        return np.sort(np.append(mesh, kinks[np.abs(places - np.rint(places)) > 1e-8]))

    def _yardstick(self, sizes: Array) -> Array:
        return self.schedule.yardstick(sizes)


class _Lookup:
    """Where each delayed value is to be found, for each of `times`: in which step's cubic, or in the history."""

    def __init__(self, equations: FitEquations, unknowns: Array, mesh: Array, lags: Array, times: Array) -> None:
        then = times[:, None] - lags
        self.early, self.columns = then < mesh[0], np.arange(len(lags))
        self.step = np.clip(mesh.searchsorted(then, "right") - 1, 0, len(mesh) - 2)
        self.powers = ((then - mesh[self.step]) / np.diff(mesh)[self.step])[..., None] ** np.arange(4)
        self.before = np.zeros(then.shape)
        if self.early.any():
            history = evaluate(equations.history, then[self.early], unknowns[None])[0]
            self.before[self.early] = history[np.arange(len(history)), np.nonzero(self.early)[1]]

    def values(self, cubics: Array, rows: slice) -> Array:
        found = (cubics[self.step[rows], self.columns] * self.powers[rows]).sum(axis=2)
        return np.where(self.early[rows], self.before[rows], found)
