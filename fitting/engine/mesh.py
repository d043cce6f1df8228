"""What is predicted, and the fixed steps that reach it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix

from fitting.engine.equations import FitEquations
from ocp.numerics.arrays import Array

_FEWEST_STEPS, _MOST_STEPS = 8, 4096


@dataclass(frozen=True, eq=False)
class Schedule:
    """What is predicted: for each entry a series, a time, and for a count the length of the period that ends then."""

    series: Array
    times: Array
    periods: Array

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Array) -> Schedule:
        return Schedule(self.series[rows], self.times[rows], self.periods[rows])

    def yardstick(self, sizes: Array) -> Array:
        """What the error of each prediction is measured against."""
        largest = np.zeros(self.series.max() + 1)
        np.maximum.at(largest, self.series, sizes)
        return sizes + 1e-4 * largest[self.series]


class FitMesh:
    """Steps end on every observation, on every switch, and all along a pulse. Each level halves them."""

    def __init__(self, equations: FitEquations, schedule: Schedule) -> None:
        model, self.schedule = equations.model, schedule
        assert model.observations is not None
        self.width, self.finest = len(model.observations.columns), 0
        end = max(schedule.times.max(), model.start + (1 if model.discrete else 1e-6))
        if model.discrete:
            self.knots = model.start + np.arange(round(end - model.start) + 1)
            self.divisions = np.ones(len(self.knots) - 1, dtype=int)
            return
        jumps = [float(jump.time(model.p)) for jump in model.jumps]
        self.breaks = np.concatenate([model.breaks(end=end), jumps, *(times for times, _ in equations.past.values())])
        marks = model.time_marks(end=end)
        times = [np.array([model.start, end]), schedule.times, schedule.times - schedule.periods, self.breaks, marks]
        knots = np.unique(np.clip(np.concatenate(times), model.start, end))
        self.knots = knots[np.diff(knots, prepend=-np.inf) > 1e-11 * (end - model.start)]
        longest = (end - model.start) / _FEWEST_STEPS
        if len(marks) > 1 and _pulses_move(equations, marks, end):
            longest = min(longest, max(2 * float(np.median(np.diff(marks))), (end - model.start) / _MOST_STEPS))
        self.divisions = np.ceil(np.diff(self.knots) / longest - 1e-9).astype(int).clip(1)
        self.finest = 1 + max(4, math.ceil(math.log2(_MOST_STEPS / self.divisions.sum())))

    def edges(self, level: int) -> Array:
        counts = self.divisions << level
        return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), self.knots)

    def picking(self, mesh: Array) -> tuple[Array, csc_matrix]:
        """The edges at which to read out, and the matrix from those readouts to the predictions.

        A count is the difference of two readouts.
        """
        schedule = self.schedule
        counted = np.flatnonzero(schedule.periods)
        rows = np.append(np.arange(len(schedule)), counted)
        times = np.append(schedule.times, (schedule.times - schedule.periods)[counted])
        nearest = np.rint(np.interp(times, mesh, np.arange(len(mesh)))).astype(int)
        edges, places = np.unique(nearest, return_inverse=True)
        signs = np.append(np.ones(len(schedule)), -np.ones(len(counted)))
        shape = (len(schedule), self.width * len(edges))
        return edges, coo_matrix((signs, (rows, self.width * places + schedule.series[rows])), shape=shape).tocsc()


def _pulses_move(equations: FitEquations, marks: Array, end: float) -> bool:
    """If the unknowns move a pulse, the steps must be short enough for it everywhere."""
    p = equations.model.p.copy()
    p[equations.estimated] *= 1.07
    moved = equations.model.time_marks(p, end) if equations.estimated else marks
    return len(moved) != len(marks) or not np.allclose(moved, marks)
