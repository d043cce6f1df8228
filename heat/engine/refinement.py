"""Shrink the cells and the time steps until an answer holds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from heat.engine.grid import grading
from heat.engine.volumes import Volumes
from heat.inputs.checks import positive
from heat.inputs.defaults import ENOUGH, TOLERANCE
from heat.inputs.shipment import Shipment
from ocp.errors import SolveError

# Node values kept for one run, of 8 bytes each.
_MOST_VALUES = 4e7
# Nodes times steps that take about three seconds, for (a box, melting). A step's overhead is that of 300 nodes.
_BRIEF_WORK = {(False, False): 1e7, (False, True): 6e5, (True, False): 2e6, (True, True): 1.5e6}
_STEP_OVERHEAD = 300
_LONGEST_MARCH = 15


class TooFine(SolveError):
    """A level is beyond the memory allowed, or beyond double precision."""


def require_room(nodes: int, steps: int) -> None:
    if nodes * steps > _MOST_VALUES:
        raise TooFine("failed", ["the grid that this case needs is too large"])


def require_balance(imbalance: float, heat: float) -> None:
    if not abs(imbalance) <= 1e-5 * heat:
        raise TooFine("failed", ["conduction is so much faster than the heat loss that rounding spoils the answer"])


@dataclass(frozen=True)
class Accuracy:
    """The relative `tolerance` that applied, the `relative_error` estimated, and the finest grid that was used."""

    tolerance: float
    relative_error: float
    nodes: tuple[int, ...]
    steps: int
    grids: int


class OnGrid(Protocol):
    volumes: Volumes
    steps: int


_Finest = TypeVar("_Finest", bound=OnGrid)


@dataclass(frozen=True)
class Extrapolation(Generic[_Finest]):
    values: np.ndarray
    errors: np.ndarray
    accuracy: Accuracy
    finest: _Finest


@dataclass(frozen=True)
class Refiner:
    """Refines answers about `shipment` to the relative error `aim`.

    With `enough`, that error will do once the next grid is dear, and whatever was reached once it is four times so.
    `runs` is how many journeys an answer follows on each grid.
    """

    shipment: Shipment
    aim: float
    enough: float | None = None
    runs: float = 1.0

    @classmethod
    def to(cls, tol: float | None, shipment: Shipment, runs: float = 1.0) -> Refiner:
        """A tolerance that the user gives must be met, and so must the default where grids are cheap."""
        if tol is not None:
            return cls(shipment, positive("the tolerance", tol, "", 1e-10, 0.1))
        dear = shipment.box or shipment.changes_phase or shipment.packed_apart
        return cls(shipment, TOLERANCE, ENOUGH if dear else None, runs)

    def closeness(self, level: int) -> float:
        """How nearly a search on this level should close in. Adapted steps make finer differences meaningless."""
        if self.shipment.changes_phase:
            return self.enough / 4 if self.enough else self.aim
        return self.aim if level else self.aim / 100

    def onward(self, level: int) -> float:
        """How far an answer of second order moves after this level, for each unit that it moved to reach it."""
        before, now, after = (grading(self.shipment).fineness(level + k) ** -2 for k in (-1, 0, 1))
        return (now - after) / (before - now)

    def _expense(self, last: OnGrid, ratio: float) -> float:
        """Of the level that is `ratio` times finer than the last, where 1 is brief."""
        grid = last.volumes.grid
        nodes = math.prod(size * ratio if size > 2 else size for size in grid.shape)
        brief = _BRIEF_WORK[grid.is_box, self.shipment.changes_phase]
        return (nodes + _STEP_OVERHEAD) * last.steps * ratio * self.runs / brief

    def __call__(
        self,
        answer: Callable[[int], tuple[np.ndarray, _Finest]],
        scale: Callable[[np.ndarray], np.ndarray | float],
        bounds: tuple[float | np.ndarray, float | np.ndarray] = (-np.inf, np.inf),
        first_level: int = 0,
    ) -> Extrapolation[_Finest]:
        """Extrapolate `answer(level)`, of second order, until its estimated error relative to `scale(values)` will do.

        The estimate is the change between the last two Richardson extrapolations. That is the error of the earlier
        one, so it still covers the later one where a corner or a kink lowers the order. In case the two agree by
        chance, it is at least a twentieth of the last correction, and all of it where a front jumps from node to node
        and so lowers the order to about 1.4. Answers beyond `bounds` need only be known to lie there.
        """
        fineness = grading(self.shipment).fineness
        doubt = 1.0 if self.shipment.changes_phase else 0.05
        raw: list[np.ndarray] = []
        extrapolated: list[np.ndarray] = []
        found, reached = None, np.inf
        for level in itertools.count(first_level):
            try:
                values, finest = answer(level)
            except TooFine:
                if found is None:
                    raise
                break
            raw.append(np.clip(values, *bounds))
            if len(raw) > 1:
                # Levels that are close together would magnify the jitter of a front.
                back = 2 if self.shipment.changes_phase and len(raw) > 2 else 1
                correction = (raw[-1] - raw[-1 - back]) / ((fineness(level) / fineness(level - back)) ** 2 - 1)
                extrapolated.append(np.clip(raw[-1] + correction, *bounds))
            if len(raw) < 3:
                continue
            best = extrapolated[-1]
            errors = np.maximum(abs(best - extrapolated[-2]), doubt * abs(best - raw[-1]))
            error = float(np.max(errors / np.maximum(scale(best), 1e-300)))
            tolerance = self.aim if error <= self.aim else self.enough or self.aim
            accuracy = Accuracy(tolerance, error, finest.volumes.grid.shape, finest.steps, len(raw))
            found, reached = Extrapolation(best, errors, accuracy, finest), min(reached, error)
            expense = self._expense(finest, fineness(level + 1) / fineness(level))
            if error <= self.aim or (self.enough and expense > (1 if error <= self.enough else 4)):
                return found
            # Memory does not stop a march on a grid with few nodes before its steps would take hours.
            if self.shipment.changes_phase and expense > _LONGEST_MARCH:
                break
        if self.enough and found:
            return found
        reason = f"the finest grid leaves a relative error of about {reached:.1e}, above the tolerance of {self.aim:g}"
        raise SolveError("failed", [f"{reason}; a larger tolerance (--tol) gives the answer to that accuracy"])
