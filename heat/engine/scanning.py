"""Find the peak of a history, and when it first passes a limit, without stepping over a brief excursion."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from heat.inputs.ambient import Signal
from heat.inputs.journey import Journey
from heat.inputs.shipment import Shipment

History = Callable[[np.ndarray], np.ndarray]


def contact_time(shipment: Shipment, initial: float) -> float:
    """For how long no grid resolves the touch of a warmer or colder layer; 0 if the innermost starts as the contents.

    The wall jumps at once to a temperature between the two, and stays there while the disturbance is skin deep. So its
    value after a minute, or when heat has gone a tenth of the way in if that is sooner, stands for all before.
    """
    if not shipment.layers or shipment.layers[0].packed_at(initial) == initial:
        return 0.0
    depth = min(*shipment.half_widths, shipment.height / 2) / 10
    return min(60.0, depth**2 / shipment.contents.diffusivity)


def shortest_time(ambient: Signal, duration: float) -> float:
    """The briefest time that the grid has to resolve for the ambient's sake."""
    if ambient.constant:
        return duration
    return float(np.clip(np.diff(ambient.times).min(), duration * 1e-5, duration / 16))


def resolved_times(shipment: Shipment, journey: Journey) -> tuple[float, float]:
    """The times between which a grid must be accurate, to find the extremes of a journey."""
    shortest = shortest_time(journey.ambient, journey.duration)
    if np.ptp(shipment.starts(journey.initial)):
        shortest = min(shortest, journey.duration / 120, contact_time(shipment, journey.initial) or np.inf)
    return shortest, journey.duration


def scan_times(ambient: Signal, shortest: float, end: float) -> np.ndarray:
    """Every reading, and enough times between them and after the start to show each rise and fall."""
    times = np.geomspace(min(shortest, end), end, 60)
    if not ambient.constant:
        between = np.linspace(
            0, ambient.times.size - 1, (ambient.times.size - 1) * max(2000 // ambient.times.size, 1) + 1
        )
        times = np.append(times, np.interp(between, np.arange(ambient.times.size), ambient.times))
    return np.unique(times[(times > 0) & (times <= end)])


def peak(history: History, times: np.ndarray, values: np.ndarray | None = None) -> tuple[float, float]:
    """The time and value of the maximum. `values` is `history(times)`, if that is at hand."""
    values = history(times) if values is None else values
    for _ in range(3):
        best = int(np.argmax(values))
        before, after = times[max(best - 1, 0)], times[min(best + 1, times.size - 1)]
        times = np.append(np.linspace(before, times[best], 6)[:-1], np.linspace(times[best], after, 6))
        values = history(times)
    return float(times[np.argmax(values)]), float(values.max())


def first_above(history: History, times: np.ndarray, values: np.ndarray, limit: float) -> float:
    """When `history`, which has `values` at `times`, first exceeds `limit`; inf if it does not."""
    above = np.flatnonzero(values > limit)
    count = above[0] if above.size else times.size
    late = times[count] if above.size else np.inf
    # A hump that stays under the limit at the scanned times may pass it between them.
    inner = values[1 : max(count - 1, 1)]
    humps = 1 + np.flatnonzero((inner > values[: inner.size]) & (inner >= values[2 : inner.size + 2]))
    for hump in np.sort(humps[np.argsort(values[humps])[-3:]]):
        time, value = peak(history, times[hump - 1 : hump + 2], values[hump - 1 : hump + 2])
        if value > limit:
            late, count = time, hump
            break
    if np.isinf(late):
        return np.inf
    early = times[count - 1] if count else 0.0
    for _ in range(7):
        trial = np.linspace(early, late, 17)
        first = 1 + int(np.argmax(np.append(history(trial[1:-1]) > limit, True)))
        early, late = trial[first - 1], trial[first]
    return float(early)


def time_above(history: History, times: np.ndarray, values: np.ndarray, limit: float) -> float:
    """For how long `history`, which has `values` at `times`, exceeds `limit`. The first value holds from time 0."""
    above = values > limit
    turns = np.flatnonzero(above[1:] != above[:-1])
    early, late = times[turns], times[turns + 1]
    for _ in range(12 if turns.size else 0):
        middle = (early + late) / 2
        unchanged = (history(middle) > limit) == above[turns]
        early, late = np.where(unchanged, middle, early), np.where(unchanged, late, middle)
    return float(np.where(above[turns], 1, -1) @ (early + late) / 2 + times[-1] * above[-1])
