"""From the unknowns, through the model of each condition, to the value and the spread of each measurement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
import pandas as pd

from fitting.engine.equations import FitEquations
from fitting.engine.mesh import Schedule
from fitting.engine.predictor import Predictor
from fitting.petab.adaptive import AdaptivePredictor, suits
from fitting.petab.conditions import Condition
from fitting.petab.observables import Observable
from fitting.questions.setup import predictor_maker
from ocp.numerics.arrays import Array, column, evaluate, finite, pattern, quiet


@dataclass(frozen=True, eq=False)
class Experiment:
    conditions: Mapping[str, Condition]
    observables: Mapping[str, Observable]
    values: Mapping[str, float]  # of the parameter table
    unknowns: Sequence[str]


class MeasurementPredictor(Predictor):
    """`rows` are measurements, or rows like them at other times."""

    def __init__(self, experiment: Experiment, rows: pd.DataFrame) -> None:
        super().__init__(len(experiment.unknowns))
        unknowns = ca.SX.sym("unknowns", self.size)
        parameters = {key: ca.SX(value) for key, value in experiment.values.items()}
        parameters |= {key: unknowns[k] for k, key in enumerate(experiment.unknowns)}
        # For each condition, what predicts the model's quantities at its times, and the unknowns that it takes.
        self.courses: list[tuple[Predictor, list[int]]] = []
        quantities: dict[tuple[str, float, str], ca.SX] = {}
        for key, own in rows.groupby("simulationConditionId", sort=False):
            condition, times = experiment.conditions[key], own["time"].unique()
            if condition.quantities:
                self.courses.append(_course(condition, experiment.unknowns, times))
                quantities |= {(key, t, name): ca.SX.sym(name) for t in times for name in condition.quantities}
        outputs = []
        for row in rows.itertuples():
            observable = experiment.observables[row.observableId]
            ids = [
                quantities.get((row.simulationConditionId, row.time, key), parameters.get(key))
                for key in observable.ids
            ]
            filled = [
                observable.filled(k, getattr(row, f"{k}Parameters"), row.Index, parameters)
                for k in ("observable", "noise")
            ]
            outputs.append(observable.function(row.time, column(ids), *filled))
        modelled, (value, spread) = column(quantities.values()), map(column, zip(*outputs, strict=True))
        self.readout = ca.Function("readout", [modelled, unknowns], [value, spread])
        slopes = ca.jacobian(column([value, spread]), column([modelled, unknowns]))
        self.places = slopes.sparsity().get_triplet()
        self.readout_slopes = ca.Function("slopes", [modelled, unknowns], [slopes])
        self.moves_values = pattern(value, unknowns).sum(axis=0) > 0
        self.moves_values[[k for _, taken in self.courses for k in taken]] = True
        self.finest = max((course.finest for course, _ in self.courses), default=0)
        self._latest: tuple[object, Array] = None, np.zeros(0)

    def is_adaptive(self, level: int) -> bool:
        return True

    def level_for(self, unknowns: Array, tolerance: float, least: int = 0, most: int | None = None) -> int | None:
        levels = [c.level_for(unknowns[taken], tolerance, min(least, c.finest), most) for c, taken in self.courses]
        level = max((level or 0 for level in levels), default=0)
        return level if None not in levels and np.isfinite(self.values(unknowns, level)).all() else None

    def values(self, unknowns: Array, level: int) -> Array:
        return self.values_and_spreads(unknowns, level)[0]

    def slopes(self, unknowns: Array, level: int) -> Array:
        return self.both_slopes(unknowns, level)[0]

    def values_and_spreads(self, unknowns: Array, level: int) -> list[Array]:
        return [rows[0] for rows in evaluate(self.readout, self._modelled(unknowns, level)[None], unknowns[None])]

    def both_slopes(self, unknowns: Array, level: int) -> list[Array]:
        from scipy.sparse import csr_matrix

        outer = evaluate(self.readout_slopes, self._modelled(unknowns, level)[None], unknowns[None])[0][0]
        inner = [
            course.slopes(unknowns[taken], min(level, course.finest)) @ np.eye(self.size)[taken]
            if taken
            else np.zeros((len(course.values(unknowns[taken], 0)), self.size))
            for course, taken in self.courses
        ]
        chain = csr_matrix((finite(outer), self.places), self.readout_slopes.size_out(0))
        return np.split(chain @ np.vstack([*inner, np.eye(self.size)]), 2)

    def powers_in_spreads(self, index: int) -> Array:
        """The slope of the logarithm of each spread by that of an unknown, at a point with nothing special about it."""
        modelled, unknowns = (1.3 + np.sin(np.arange(self.readout.nnz_in(k))) / 7 for k in (0, 1))
        doubled = unknowns * (1 + (np.arange(self.size) == index))
        spreads = [evaluate(self.readout, modelled[None], each[None])[1][0] for each in (unknowns, doubled)]
        with quiet():
            return np.log2(spreads[1] / spreads[0])

    def _modelled(self, unknowns: Array, level: int) -> Array:
        """The last result is kept, since a change in the noise alone needs no new simulation."""
        key = level, unknowns[self.moves_values].tobytes()
        if key != self._latest[0]:
            parts = [course.values(unknowns[taken], min(level, course.finest)) for course, taken in self.courses]
            self._latest = key, np.concatenate([np.zeros(0), *parts])
        return self._latest[1]


def _course(condition: Condition, unknowns: Sequence[str], times: Array) -> tuple[Predictor, list[int]]:
    taken = [k for k, key in enumerate(unknowns) if key in condition.parameters]
    names, width = [condition.parameters[unknowns[k]] for k in taken], len(condition.quantities)
    schedule = Schedule(np.tile(np.arange(width), len(times)), np.repeat(times, width), np.zeros(width * len(times)))
    if suits(condition.model, names):
        return AdaptivePredictor(condition.model, names, schedule), taken
    return predictor_maker(FitEquations(condition.model, names, [], [False] * width, {}))(schedule), taken
