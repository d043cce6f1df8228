"""The parts of a fit's record beyond single estimates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fitting.engine.equations import PastControls
from fitting.inputs.table import time_text
from fitting.questions.intervals import Estimate
from fitting.questions.row_times import RowTimes
from ocp.model.compiling.compiler import compile_problem
from ocp.model.model import Model
from ocp.model.problem import Problem
from ocp.numerics.arrays import Array


@dataclass(frozen=True)
class EstimatedInput:
    """`moments` are the `times` as the data give them. `drift` is the typical change from one value to the next."""

    times: tuple[float, ...]
    moments: tuple[Any, ...]
    estimates: Mapping[str, Estimate]
    interpolation: str
    drift: float

    @property
    def values(self) -> list[float]:
        return [estimate.value for estimate in self.estimates.values()]

    def to_dict(self) -> dict[str, Any]:
        return {
            "times": list(self.times),
            "names": list(self.estimates),
            "values": self.values,
            "low": [estimate.low for estimate in self.estimates.values()],
            "high": [estimate.high for estimate in self.estimates.values()],
            "interpolation": self.interpolation,
            "drift": self.drift,
        }


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    """For drawing from a saved fit. `degrees` are those of Student's t, if that applies."""

    names: tuple[str, ...]
    values: Array
    covariance: Array
    lower: Array
    upper: Array
    logarithmic: Array
    degrees: int | None

    def first(self, count: int) -> NormalApproximation:
        kept = slice(count)
        columns = (self.lower[kept], self.upper[kept], self.logarithmic[kept])
        return NormalApproximation(
            self.names[kept], self.values[kept], self.covariance[kept, kept], *columns, self.degrees
        )

    def to_dict(self) -> dict[str, Any]:
        return {key: part.tolist() if hasattr(part, "tolist") else part for key, part in vars(self).items()} | {
            "names": list(self.names)
        }


@dataclass(frozen=True, eq=False)
class FittedPast:
    """What carries the state from `start` to the `last` observation. In `problem` every unknown is a parameter."""

    problem: Problem
    controls: PastControls
    start: float
    last: float
    row_times: RowTimes
    initial_state: Mapping[str, float]
    periods: tuple[float, ...]  # of the last observation of each series

    @property
    def usual_horizon(self) -> float | None:
        """To the model's end; if the data have passed that, as long as the model's own. None if no plan is asked."""
        model = compile_problem(self.problem)
        return model.end - (self.last if model.end > self.last else model.start) if can_be_planned(model) else None

    def date(self, time: float) -> str | None:
        return None if self.row_times.origin is None else time_text(self.row_times.moment(time))


def can_be_planned(model: Model) -> bool:
    return model.has_objective and bool(model.nu or model.free)
