"""Temperature histories and maps of a journey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from heat.engine.refinement import Accuracy, checked_tolerance, refine
from heat.engine.response import Response, ambient_response
from heat.engine.scanning import peak, scan_times, shortest_time
from heat.inputs.ambient import Ambient
from heat.inputs.journey import AmbientLike, journey
from heat.inputs.shipment import AMBIENT, INITIAL, LIMIT, TOLERANCE, Shipment, as_shipment, temperature
from heat.questions.record import HISTORIES, Answer, Maps
from ocp.errors import InputError

_MOST_MAPS = 12


@dataclass(frozen=True, eq=False, repr=False)
class SimulationRecord(Answer):
    """`temperature` holds the centre, mean, warmest and coldest of the contents in °C, at the times `t` in seconds.

    `peak` is the highest temperature in the contents at any time, not only at `t`. `error`, in K, covers it and the
    histories. `maps` and the heats, in joules, come from the finest grid: `heat_in` crossed the outer surface, and
    `heat_stored` is what the contents and layers gained.
    """

    t: np.ndarray
    temperature: dict[str, np.ndarray]
    peak: float
    peak_time: float
    maps: Maps
    heat_in: float
    heat_stored: float
    error: float
    accuracy: Accuracy
    shipment: Shipment
    ambient: Ambient
    duration: float
    initial: float
    limit: float


def _report_times(at: ArrayLike | None, ambient: Ambient, duration: float) -> np.ndarray:
    if at is None:
        return np.union1d(ambient.times, np.linspace(0, duration, 121 if ambient.times.size < 121 else 2))
    try:
        t = np.array(at, float).ravel()
    except (TypeError, ValueError):
        raise InputError("the times to report must be numbers of seconds") from None
    if not t.size:
        raise InputError("give at least one time to report")
    for time in t[~((t >= 0) & (t <= duration))]:
        raise InputError(f"the time {time:g} s is outside the journey, 0 to {duration:g} s")
    return t


def warmest_peak(response: Response, ambient: Ambient, initial: float, duration: float) -> tuple[float, float]:
    """When the contents are warmest after the start, and how warm."""
    times = scan_times(ambient, shortest_time(ambient, duration), duration)
    return peak(lambda t: response.measures(t, ambient, initial)[:, 2], times)


def simulate(
    shipment: Shipment | None = None,
    *,
    initial: float = INITIAL,
    duration: float | None = None,
    ambient: AmbientLike = AMBIENT,
    limit: float = LIMIT,
    at: ArrayLike | None = None,
    tol: float = TOLERANCE,
) -> SimulationRecord:
    """Follow a journey from a uniform start. `tol` is relative to the range of the start and the ambient.

    `at` gives the times of the histories and, if they are at most 12, of the maps.
    `limit` is only marked in plots and summaries.
    """
    vial = as_shipment(shipment)
    outside, seconds = journey(ambient, duration)
    initial, limit = temperature("the initial temperature", initial), temperature("the limit", limit)
    tol, t = checked_tolerance(tol), _report_times(at, outside, seconds)
    shortest = max(min(shortest_time(outside, seconds), t[t > 0].min(initial=seconds)), seconds * 1e-9)
    lowest, highest = min(initial, outside.values.min()), max(initial, outside.values.max())

    def answer(level: int) -> tuple[np.ndarray, Response]:
        response = ambient_response(vial, shortest, seconds, level)
        histories = np.where(t[:, None] > 0, response.measures(t, outside, initial), initial)
        top = max(warmest_peak(response, outside, initial, seconds)[1], histories.max(), initial)
        if response.touches_ambient:
            top = highest
        return np.append(histories, top), response

    found = refine(answer, lambda _: max(highest - lowest, 1e-3), tol, (lowest, highest))
    response, volumes = found.finest, found.finest.volumes
    peak_time = warmest_peak(response, outside, initial, seconds)[0] if found.values[-1] > initial else 0.0
    if response.touches_ambient and highest > initial:
        peak_time = float(outside.times[np.argmax(outside.values)])

    map_times = seconds * np.array([0.25, 0.5, 1.0]) if at is None or t.size > _MOST_MAPS else t
    fields = np.where(map_times[:, None] > 0, response.everywhere(map_times, outside, initial), initial)
    maps = Maps(map_times, volumes.grid.r.nodes, *volumes.grid.unfold(np.clip(fields, lowest, highest)))
    arrival = np.array([seconds])
    return SimulationRecord(
        t=t,
        temperature=dict(zip(HISTORIES, found.values[:-1].reshape(t.size, -1).T, strict=True)),
        peak=float(found.values[-1]),
        peak_time=peak_time,
        maps=maps,
        heat_in=float(-response.weights(arrival, outside, initial)[0] @ response.lost),
        heat_stored=float(volumes.capacity @ (response.everywhere(arrival, outside, initial)[0] - initial)),
        error=float(found.errors.max()),
        accuracy=found.accuracy,
        shipment=vial,
        ambient=outside,
        duration=seconds,
        initial=initial,
        limit=limit,
    )
