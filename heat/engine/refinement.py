"""Halve the cells and the time steps until an answer holds."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from heat.inputs.shipment import positive
from ocp.errors import SolveError


class TooFine(SolveError):
    """A level is beyond the memory allowed, or beyond double precision."""


@dataclass(frozen=True)
class Accuracy:
    """The relative `tolerance` asked for, the `relative_error` estimated, and the finest grid that was used."""

    tolerance: float
    relative_error: float
    nodes: tuple[int, int]
    steps: int
    grids: int


@dataclass(frozen=True)
class Extrapolation:
    values: np.ndarray
    errors: np.ndarray
    accuracy: Accuracy
    finest: Any


def checked_tolerance(tol: float) -> float:
    return positive("the tolerance", tol, "", 1e-10, 0.1)


def refine(
    answer: Callable[[int], tuple[np.ndarray, Any]],
    scale: Callable[[np.ndarray], np.ndarray | float],
    tol: float,
    bounds: tuple[float, float] = (-np.inf, np.inf),
) -> Extrapolation:
    """Extrapolate `answer(level)`, of second order, until its estimated error is within `tol * scale(values)`.

    The estimate is the change between the last two Richardson extrapolations. That is the error of the earlier one, so
    it still covers the later one where a corner or a kink lowers the order. In case the two agree by chance, it is at
    least a twentieth of the last correction. Answers beyond `bounds` need only be known to lie there.
    """
    raw: list[np.ndarray] = []
    extrapolated: list[np.ndarray] = []
    reached = np.inf
    for level in itertools.count():
        try:
            values, response = answer(level)
        except TooFine:
            if np.isinf(reached):
                raise
            break
        raw.append(np.clip(values, *bounds))
        if level >= 1:
            extrapolated.append(np.clip(raw[-1] + (raw[-1] - raw[-2]) / 3, *bounds))
        if level >= 2:
            best = extrapolated[-1]
            errors = np.maximum(abs(best - extrapolated[-2]), abs(best - raw[-1]) / 20)
            error = float(np.max(errors / np.maximum(scale(best), 1e-300)))
            if error <= tol:
                accuracy = Accuracy(tol, error, response.volumes.grid.shape, response.times.size - 1, level + 1)
                return Extrapolation(best, errors, accuracy, response)
            reached = min(reached, error)
    reason = f"the finest grid leaves a relative error of about {reached:.1e}, above the tolerance of {tol:g}"
    raise SolveError("failed", [f"{reason}; a larger tolerance (--tol) gives the answer to that accuracy"])
