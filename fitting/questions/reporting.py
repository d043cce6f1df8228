"""Give the series that ask for it a factor for each day of the week."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import casadi as ca
import numpy as np

from fitting.engine.mesh import Schedule
from fitting.engine.weekday import WeekdayEffect, WeekdayPredictor, weekdays
from fitting.questions.evidence import Evidence
from fitting.questions.measures import Measure
from ocp.errors import InputError
from ocp.numerics.arrays import vector

_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True, eq=False)
class Reporting:
    """The evidence with its predictions multiplied by the factors, and what that adds to the unknowns."""

    evidence: Evidence
    effects: Mapping[str, WeekdayEffect]

    def _days(self, series: str) -> list[str]:
        dated = self.evidence.origin is not None
        return [_DAY_NAMES[day] if dated else f"day {day}" for day in self.effects[series].days]

    @property
    def unknowns(self) -> dict[str, tuple[float, float, float]]:
        return {f"{name} on {day}": (1, 0, math.inf) for name in self.effects for day in self._days(name)[1:]}

    def factors(self, values: Mapping[str, float]) -> dict[str, dict[str, float]]:
        found = {}
        for name, effect in self.effects.items():
            days = self._days(name)
            factors = vector(effect.factors(ca.DM([values[f"{name} on {day}"] for day in days[1:]])))
            found[name] = {days[place]: float(factors[place]) for place in np.argsort(effect.days)}
        return found


def with_weekdays(evidence: Evidence, measures: Mapping[str, Measure]) -> Reporting:
    effects = {name: _effect(evidence, series) for series, (name, m) in enumerate(measures.items()) if m.weekday}
    if effects:
        evidence = replace(evidence, predictor_for=partial(_predictor, evidence, tuple(effects.values())))
    return Reporting(evidence, effects)


def _predictor(plain: Evidence, effects: tuple[WeekdayEffect, ...], schedule: Schedule) -> WeekdayPredictor:
    return WeekdayPredictor(plain.predictor_for(schedule), schedule, effects)


def _effect(evidence: Evidence, series: int) -> WeekdayEffect:
    schedule = evidence.schedule
    rows = (schedule.series == series) & (schedule.periods < 7)
    days, observed, periods = (
        weekdays(schedule.times[rows], evidence.monday),
        evidence.observed[rows],
        schedule.periods[rows],
    )
    # The busiest day is the reference, since on another nothing may be reported at all.
    order = sorted(set(days.tolist()), key=lambda day: -np.abs(observed[days == day]).mean())
    if len(order) < 2 or evidence.days_per_unit != 1:
        raise InputError(f"fit.observe.{evidence.series_names[series]}.weekday: needs reports on several days a week")
    weights = np.array([np.median(periods[days == day]) or 1 for day in order])
    return WeekdayEffect(series, tuple(order), weights, evidence.monday)
