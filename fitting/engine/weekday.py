"""Reports that are high on some days of the week and low on others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from fitting.engine.mesh import Schedule
from fitting.engine.predictor import Predictor
from ocp.numerics.arrays import Array, evaluate


@dataclass(frozen=True, eq=False)
class WeekdayEffect:
    """A factor for each of `days` on which a series is reported. Over a week, with each day's `weights`, they cancel.

    The first day is the reference: the unknowns are the others' factors relative to it. Day 0 begins at time `monday`.
    """

    series: int
    days: tuple[int, ...]
    weights: Array
    monday: float

    def factors(self, unknowns: ca.MX | ca.DM) -> ca.MX | ca.DM:
        relative = ca.vertcat(1, unknowns)
        return relative * self.weights.sum() / ca.dot(relative, self.weights)

    def applies(self, schedule: Schedule) -> Array:
        """A row for each prediction, with a one under the day whose factor it gets."""
        own = (schedule.series == self.series) & (schedule.periods < 7)
        return own[:, None] * (weekdays(schedule.times, self.monday)[:, None] == np.array(self.days)) * 1.0


def weekdays(times: Array, monday: float) -> Array:
    return np.floor(times - monday + 1e-9).astype(int) % 7


class WeekdayPredictor(Predictor):
    """Another predictor's values times the factors, whose unknowns follow its own."""

    def __init__(self, inner: Predictor, schedule: Schedule, effects: Sequence[WeekdayEffect]) -> None:
        super().__init__(inner.size + sum(len(effect.days) - 1 for effect in effects))
        self.inner, self.finest = inner, inner.finest
        own = ca.MX.sym("factors", self.size - inner.size)
        parts = ca.vertsplit(own, np.cumsum([0, *(len(effect.days) - 1 for effect in effects)]).tolist())
        factors = 1 + sum(
            ca.mtimes(ca.sparsify(ca.DM(effect.applies(schedule))), effect.factors(part) - 1)
            for effect, part in zip(effects, parts, strict=True)
        )
        self.factors = ca.Function("factors", [own], [ca.densify(factors)])
        self.factor_slopes = ca.Function("slopes", [own], [ca.densify(ca.jacobian(factors, own))])

    def is_adaptive(self, level: int) -> bool:
        return self.inner.is_adaptive(level)

    def expression(self, unknowns: ca.MX, level: int) -> ca.MX:
        return self.inner.expression(unknowns[: self.inner.size], level) * self.factors(unknowns[self.inner.size :])

    def level_for(self, unknowns: Array, tolerance: float, least: int = 0, most: int | None = None) -> int | None:
        return self.inner.level_for(unknowns[: self.inner.size], tolerance, least, most)

    def values(self, unknowns: Array, level: int) -> Array:
        first, own = np.split(unknowns, [self.inner.size])
        return self.inner.values(first, level) * evaluate(self.factors, own[None])[0][0]

    def slopes(self, unknowns: Array, level: int) -> Array:
        first, own = np.split(unknowns, [self.inner.size])
        by_factor = self.inner.values(first, level)[:, None] * self.factor_slopes(own).full()
        return np.hstack([self.inner.slopes(first, level) * self.factors(own).full(), by_factor])
