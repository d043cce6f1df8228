"""How long does a shipment stay at or under its limit?"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from heat.engine.grid import make_grid
from heat.engine.refinement import Accuracy, Extrapolation, checked_tolerance, refine
from heat.engine.response import Response, ambient_response
from heat.engine.scanning import first_above, scan_times, shortest_time
from heat.engine.stepping import steady
from heat.engine.volumes import Volumes
from heat.inputs.ambient import Ambient
from heat.inputs.journey import AmbientLike, as_ambient, journey
from heat.inputs.shipment import AMBIENT, INITIAL, LIMIT, TOLERANCE, Shipment, as_shipment, temperature
from heat.questions.record import MEASURES, Answer

_ALL = list(range(len(MEASURES)))


@dataclass(frozen=True, eq=False, repr=False)
class HoldTimeRecord(Answer):
    """Seconds until the centre, the mean and the warmest point of the contents first pass the limit, with errors.

    None means that the limit is not passed within `horizon`: the length of the log, or inf for a constant ambient.
    `accuracy` is None when the answer needed no grid.
    """

    hold_time: dict[str, float | None]
    error: dict[str, float | None]
    horizon: float
    accuracy: Accuracy | None
    shipment: Shipment
    ambient: Ambient
    initial: float
    limit: float


def _time_bound(shipment: Shipment, fraction: float) -> float:
    """A time by which every point keeps less than `fraction` of its gap to a constant ambient.

    No point keeps its heat for longer than `mean` on average, so by Markov's inequality each span of e * mean leaves at
    most 1/e of the gap.
    """
    volumes = Volumes(shipment, make_grid(shipment, math.inf, 0))
    mean = steady(volumes, volumes.capacity[volumes.free]).max()
    return float(math.e * mean * (1 - math.log(fraction)))


def _crossings(
    response: Response, times: np.ndarray, ambient: Ambient, initial: float, limit: float, columns: list[int]
) -> np.ndarray:
    values = response.measures(times, ambient, initial)

    def crossing(column: int) -> float:
        if MEASURES[column] == "warmest" and response.touches_ambient and ambient.values[0] > limit:
            return 0.0
        return first_above(
            lambda t: response.measures(t, ambient, initial)[:, column], times, values[:, column], limit + 1e-10
        )

    return np.array([crossing(column) for column in columns])


def _of_like_size(times: np.ndarray) -> list[list[int]]:
    """Group the measures. A wall may warm in seconds and the centre in days: two grids cost less than one for both."""
    groups: list[list[int]] = []
    for column in np.argsort(-times).tolist():
        if groups and 16 * times[column] >= times[groups[-1][0]]:
            groups[-1].append(column)
        else:
            groups.append([column])
    return groups


def hold_time(
    shipment: Shipment | None = None,
    *,
    initial: float = INITIAL,
    ambient: AmbientLike = AMBIENT,
    limit: float = LIMIT,
    tol: float = TOLERANCE,
) -> HoldTimeRecord:
    """Find the hold times from a uniform start. `tol` is relative to each time, or to a second if that is longer."""
    vial, outside, tol = as_shipment(shipment), as_ambient(ambient), checked_tolerance(tol)
    initial, limit = temperature("the initial temperature", initial), temperature("the limit", limit)
    horizon, first = outside.end, float(outside.values[0])
    endless = math.isinf(horizon)

    def plainly(time: float | None) -> HoldTimeRecord:
        times: dict[str, float | None] = dict.fromkeys(MEASURES, time)
        return HoldTimeRecord(times, dict(times), horizon, None, vial, outside, initial, limit)

    if initial > limit or (initial == limit < first and any(vial.faces)):
        return plainly(0.0)
    if outside.values.max() <= limit or not any(vial.faces):
        return plainly(None)

    # A coarse run over all time scales shows which of them the grid has to resolve.
    end = _time_bound(vial, (first - limit) / (first - initial)) if endless else journey(outside, None)[1]
    shortest = min(0.1, end * 1e-4)
    pilot = ambient_response(vial, shortest, end, 0)
    rough = _crossings(pilot, scan_times(outside, shortest, end), outside, initial, limit, _ALL)

    def refined(columns: list[int], shortest: float, end: float) -> Extrapolation:
        times = scan_times(outside, shortest, end)

        def answer(level: int) -> tuple[np.ndarray, Response]:
            response = ambient_response(vial, shortest, end, level)
            return _crossings(response, times, outside, initial, limit, columns), response

        return refine(answer, lambda values: np.maximum(values, min(1.0, end)), tol, (0.0, end))

    seconds, errors, accuracies = dict.fromkeys(MEASURES), dict.fromkeys(MEASURES), []
    for columns in _of_like_size(rough) if endless else [_ALL]:
        expected = rough[columns]
        earliest = min(max(min(expected[expected > 0], default=end) / 2, shortest), shortest_time(outside, end))
        latest = max(2 * min(expected.max(), end), 4 * earliest) if endless else end
        found = refined(columns, earliest, latest)
        if endless and found.values.max() >= latest:
            found, latest = refined(columns, earliest, 2 * end), 2 * end
        accuracies.append(found.accuracy)
        for column, time, error in zip(columns, found.values, found.errors, strict=True):
            if time < latest:
                seconds[MEASURES[column]], errors[MEASURES[column]] = float(time), float(error)
    worst = max(accuracies, key=lambda accuracy: accuracy.relative_error)
    return HoldTimeRecord(seconds, errors, horizon, worst, vial, outside, initial, limit)
