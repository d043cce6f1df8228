"""What the contents go through on a journey: their extremes, their time out of range, and their mean kinetic
temperature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from heat.engine.course import ThermalCourse
from heat.engine.melting import Until
from heat.engine.scanning import first_above, peak, time_above
from heat.inputs.ambient import Signal
from heat.inputs.checks import ABSOLUTE_ZERO
from heat.questions.record import HISTORIES

# The activation energy that the pharmacopoeias assume, 83.144 kJ/mol, over the gas constant.
_ACTIVATION_KELVIN = 83_144 / 8.314462618

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Watch:
    """A measure of the contents and its limit. The coldest point must stay above it, and the others under."""

    measure: str
    limit: float

    def beyond(self, temperatures: np.ndarray) -> np.ndarray:
        """How far past the limit they are."""
        return self.limit - temperatures if self.measure == "coldest" else temperatures - self.limit

    def excess(self, measures: np.ndarray) -> np.ndarray:
        return self.beyond(measures[..., HISTORIES.index(self.measure)])

    def _history(self, course: ThermalCourse) -> Callable[[np.ndarray], np.ndarray]:
        return lambda t: self.excess(course.measures(t))

    def worst(self, course: ThermalCourse, scanned: np.ndarray | None = None) -> tuple[float, float]:
        """The time and size of the largest excess after the start. `scanned` holds the measures at `course.scan`."""
        return peak(self._history(course), course.scan, None if scanned is None else self.excess(scanned))

    def first_passed(self, course: ThermalCourse, scanned: np.ndarray) -> float:
        """When the limit is first passed; inf if it is not."""
        return first_above(self._history(course), course.scan, self.excess(scanned), course.noise)

    def time_past(self, course: ThermalCourse, times: np.ndarray, measures: np.ndarray) -> float:
        return time_above(self._history(course), times, self.excess(measures), course.noise)


def until_decided(watches: list[Watch], ambient: Signal, earliest: float) -> Until:
    """End a march once each limit is passed or out of reach: no point can get beyond all others and the ambient."""
    pending = set(watches)

    def decided(time: float, measures: np.ndarray, field: np.ndarray) -> bool:
        extremes = np.array([field.min(), field.max(), ambient.values.min(), ambient.values.max()])
        if time >= earliest:
            pending.difference_update(
                [watch for watch in pending if watch.excess(measures) > 1e-3 or watch.beyond(extremes).max() <= 1e-4]
            )
        return not pending

    return decided


def mean_kinetic_temperature(times: np.ndarray, celsius: np.ndarray) -> float:
    """The constant temperature that would age a product as much, by Arrhenius's law."""
    exponents = -_ACTIVATION_KELVIN / np.maximum(celsius - ABSOLUTE_ZERO, 1e-3)
    ageing = np.trapezoid(np.exp(exponents - exponents.max()), times) / (times[-1] - times[0])
    return float(-_ACTIVATION_KELVIN / (exponents.max() + np.log(ageing)) + ABSOLUTE_ZERO)


def announce(progress: Progress | None, task: str, level: int) -> None:
    if progress:
        progress(f"{task}: grid {level + 1}")
