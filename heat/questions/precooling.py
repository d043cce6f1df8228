"""How cold must a shipment leave, to arrive at its limit?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from heat.engine.refinement import Accuracy, checked_tolerance, refine
from heat.engine.response import Response, ambient_response
from heat.engine.scanning import peak, scan_times, shortest_time
from heat.inputs.ambient import Ambient
from heat.inputs.journey import AmbientLike, journey
from heat.inputs.shipment import ABSOLUTE_ZERO, AMBIENT, HOTTEST, LIMIT, TOLERANCE, Shipment, as_shipment, temperature
from heat.questions.record import MEASURES, Answer


@dataclass(frozen=True, eq=False, repr=False)
class PrecoolingRecord(Answer):
    """Uniform starting temperatures in °C, and their estimated errors in K. None: not even absolute zero would do.

    `initial_temperature` puts the centre, the mean or the warmest point of the contents at the limit on arrival.
    `whole_journey` keeps all of the contents at or under the limit from start to end.
    """

    initial_temperature: dict[str, float | None]
    whole_journey: float | None
    error: dict[str, float | None]
    accuracy: Accuracy
    shipment: Shipment
    ambient: Ambient
    duration: float
    limit: float


def _allowed_starts(response: Response, t: np.ndarray, ambient: Ambient, limit: float) -> np.ndarray:
    """The start (t, measure) that brings each measure to the limit at each time."""
    # Having started at the limit, a point is off by `excess`. It keeps the part `kept` of any change to the start.
    excess = response.contents(t, ambient, limit) - limit
    kept = np.maximum(response.interpolation(t) @ response.contents_decay, 1e-12)
    excess[abs(excess) < 1e-11] = 0.0
    volumes = response.volumes
    ratios = excess / kept
    # A wall held exactly at the limit asks nothing of the start.
    worst = np.where((excess == 0) & (response.contents_decay[0] == 0), -np.inf, ratios).max(axis=1)
    mean = (excess @ volumes.shares) / (kept @ volumes.shares)
    return limit - np.column_stack([ratios[:, volumes.centre], mean, worst])


def precool(
    shipment: Shipment | None = None,
    *,
    duration: float | None = None,
    ambient: AmbientLike = AMBIENT,
    limit: float = LIMIT,
    tol: float = TOLERANCE,
) -> PrecoolingRecord:
    """Find the starting temperatures. `tol` is relative to the largest gap between start and ambient."""
    vial = as_shipment(shipment)
    outside, seconds = journey(ambient, duration)
    limit, tol = temperature("the limit", limit), checked_tolerance(tol)
    shortest = shortest_time(outside, seconds)

    def answer(level: int) -> tuple[np.ndarray, Response]:
        response = ambient_response(vial, shortest, seconds, level)

        def needed_cold(t: np.ndarray) -> np.ndarray:
            return -response.in_chunks(lambda part: _allowed_starts(response, part, outside, limit)[:, 2], t)

        arrival = _allowed_starts(response, np.array([seconds]), outside, limit)[0]
        throughout = arrival[2] if outside.constant else -peak(needed_cold, scan_times(outside, shortest, seconds))[1]
        if response.touches_ambient and outside.values.max() > limit:
            throughout = -np.inf
        return np.append(arrival, min(throughout, limit)), response

    def gap(starts: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(outside.values.max() - starts, starts - outside.values.min()), 1e-3)

    found = refine(answer, gap, tol, (ABSOLUTE_ZERO, HOTTEST))
    names = (*MEASURES, "whole_journey")
    starts = {name: float(x) if x > ABSOLUTE_ZERO else None for name, x in zip(names, found.values, strict=True)}
    errors = {name: None if starts[name] is None else float(x) for name, x in zip(names, found.errors, strict=True)}
    whole_journey = starts.pop("whole_journey")
    return PrecoolingRecord(starts, whole_journey, errors, found.accuracy, vial, outside, seconds, limit)
