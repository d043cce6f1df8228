"""Temperature histories and maps of a journey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from heat.engine.course import ThermalCourse, follow
from heat.engine.refinement import Accuracy, Refiner
from heat.engine.scanning import resolved_times
from heat.inputs.ambient import Ambient
from heat.inputs.journey import AmbientLike, Journey, journey_of
from heat.inputs.shipment import Shipment, as_shipment
from heat.questions.cautions import cautions
from heat.questions.exposure import Progress, Watch, announce, mean_kinetic_temperature
from heat.questions.record import HISTORIES, Answer, Maps
from ocp.errors import InputError

_MOST_MAPS = 12


@dataclass(frozen=True, eq=False, repr=False)
class SimulationRecord(Answer):
    """`temperature` holds the centre, mean, warmest and coldest of the contents in °C, at the times `t` in seconds.

    `peak` and `lowest` are the extremes in the contents at any time, not only at `t`. `error`, in K, covers them, the
    histories and the `mean_kinetic_temperature` of the volume mean. `time_above` and `time_below` are the seconds for
    which any point is out of range, to within `time_error`. `melted` is the molten share, by mass, of all that can
    melt, and `melted_parts` that of the contents and each layer, to within `melted_error`; None if nothing can.

    `maps` and the heats, in joules, come from the finest grid: `heat_in` crossed the outer surface, and `heat_stored`
    is what the contents and layers gained.
    """

    t: np.ndarray
    temperature: dict[str, np.ndarray]
    peak: float
    peak_time: float
    lowest: float
    lowest_time: float
    mean_kinetic_temperature: float
    time_above: float
    time_below: float
    melted: np.ndarray | None
    melted_parts: dict[str, np.ndarray] | None
    maps: Maps
    heat_in: float
    heat_stored: float
    error: float
    time_error: float
    melted_error: float | None
    accuracy: Accuracy
    shipment: Shipment
    ambient: Ambient
    duration: float
    initial: float
    limit: float
    lower_limit: float | None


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


class _Gauge:
    """The figures of a journey on any grid, as one vector: the histories, the peak, the lowest, the mean kinetic
    temperature, the times above and below, and the molten shares."""

    def __init__(self, shipment: Shipment, journey: Journey, t: np.ndarray) -> None:
        self._journey, self._t = journey, t
        starts = shipment.starts(journey.initial)
        self.range = min(*starts, journey.ambient.values.min()), max(*starts, journey.ambient.values.max())
        self.melting = [region for region, material in enumerate(shipment.materials) if material.latent_heat]
        self._molten_at_first = [starts[k] > shipment.materials[k].melting_point for k in self.melting]
        self._sizes = [4 * t.size, 1, 1, 1, 2, t.size * len(self.melting)]
        self.extreme_times, self._leeway = [0.0, 0.0], np.zeros(4 * t.size)

    def each(self, *values: float) -> np.ndarray:
        return np.repeat(values, self._sizes)

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        return np.split(vector, np.cumsum(self._sizes)[:-1])

    def scale(self, _: np.ndarray) -> np.ndarray:
        """What each error is measured against. The times out of range do not steer the grid: where a history grazes a
        limit, no grid would settle them."""
        span = max(self.range[1] - self.range[0], 1e-3)
        scale = self.each(span, span, np.inf if self._journey.lower_limit is None else span, np.inf, np.inf, 1.0)
        scale[: self._leeway.size] += self._leeway
        return scale

    def read(self, course: ThermalCourse) -> np.ndarray:
        journey, t = self._journey, self._t
        ambient, initial, end = journey.ambient, journey.initial, journey.duration
        times = np.unique(np.concatenate([t, course.scan, np.linspace(0, end, 241), np.geomspace(end / 1e5, end, 160)]))
        measures = course.measures(times)
        histories = np.where(t[:, None] > 0, measures[np.searchsorted(times, t)], initial)
        if self.melting:
            # When the last ice goes the temperature shoots up, so an error there counts as one in the time.
            self._leeway = abs(course.measures(1.01 * t) - course.measures(0.99 * t)).ravel() / 0.02
        scanned, extremes = measures[np.searchsorted(times, course.scan)], []
        for side, watch in enumerate([Watch("warmest", initial), Watch("coldest", initial)]):
            time, excess = watch.worst(course, scanned)
            if course.volumes.touches_ambient:
                time, excess = ambient.times[watch.beyond(ambient.values).argmax()], watch.beyond(ambient.values).max()
            excess = max(excess, watch.excess(histories).max(), 0.0)
            self.extreme_times[side] = max(float(time), course.touch) if excess > course.noise else 0.0
            extremes.append(initial + (-excess if side else excess))
        measures = np.clip(measures, *self.range)
        watches = Watch("warmest", journey.limit), Watch("coldest", journey.floor)
        return np.concatenate(
            [
                histories.ravel(),
                [*extremes, mean_kinetic_temperature(times, measures[:, 1])],
                [watch.time_past(course, times, measures) for watch in watches],
                np.where(t[:, None] > 0, course.melted(t)[:, self.melting], self._molten_at_first).ravel(),
            ]
        )


def _maps(
    course: ThermalCourse, shipment: Shipment, initial: float, t: np.ndarray, bounds: tuple[float, float]
) -> Maps:
    volumes, starts = course.volumes, shipment.starts(initial)
    packed = initial + volumes.weighted(np.subtract(starts, initial)) / volumes.capacity
    fields = np.clip(np.where(t[:, None] > 0, course.fields(t), packed), *bounds)
    return Maps.cut(t, volumes.grid, fields, course.frozen_fields(t) if shipment.changes_phase else None)


def simulate(
    shipment: Shipment | None = None,
    *,
    initial: float | None = None,
    duration: float | None = None,
    ambient: AmbientLike | None = None,
    limit: float | None = None,
    lower_limit: float | None = None,
    at: ArrayLike | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
) -> SimulationRecord:
    """Follow a journey. `tol` is relative to the range of the starts and the ambient, and to the whole of what melts.

    `at` gives the times of the histories and, if they are at most 12, of the maps.
    """
    vial = as_shipment(shipment)
    journey = journey_of(
        vial, initial=initial, duration=duration, ambient=ambient, limit=limit, lower_limit=lower_limit
    )
    refine, t = Refiner.to(tol, vial), _report_times(at, journey.ambient, journey.duration)
    shortest, end = resolved_times(vial, journey)
    shortest = max(t[t > 0].min(initial=shortest), end * 1e-9)
    gauge = _Gauge(vial, journey, t)

    def answer(level: int) -> tuple[np.ndarray, ThermalCourse]:
        announce(progress, "Following the journey", level)
        course = follow(vial, journey.ambient, journey.initial, (shortest, end), level)
        return gauge.read(course), course

    low, high = gauge.range
    found = refine(answer, gauge.scale, (gauge.each(*[low] * 4, 0, 0), gauge.each(*[high] * 4, end, 1)))
    histories, (peak,), (lowest,), (kinetic,), (above, below), shares = gauge.split(found.values)
    *kelvin_errors, time_errors, share_errors = gauge.split(found.errors)

    histories = histories.reshape(t.size, -1)
    if gauge.melting:
        # Extrapolation across a kink can put the measures out of order.
        histories[:, 2], histories[:, 3] = histories.max(axis=1), histories.min(axis=1)
    course, parts = found.finest, shares.reshape(t.size, -1).T
    masses = [course.volumes.parts[region].sum() * vial.materials[region].density for region in gauge.melting]
    names = [f"layer {region}" if region else "contents" for region in gauge.melting]
    map_times = end * np.array([0.25, 0.5, 1.0]) if at is None or t.size > _MOST_MAPS else t
    heat_in, heat_stored = course.heats()
    warnings = cautions(vial, journey, course)
    if not journey.floor <= journey.initial <= journey.limit:
        warnings.insert(0, f"the contents start at {journey.initial:g} °C, which is already out of range")
    return SimulationRecord(
        t=t,
        temperature=dict(zip(HISTORIES, histories.T, strict=True)),
        peak=float(peak),
        peak_time=gauge.extreme_times[0],
        lowest=float(lowest),
        lowest_time=gauge.extreme_times[1],
        mean_kinetic_temperature=float(kinetic),
        time_above=float(above),
        time_below=float(below),
        melted=np.average(parts, axis=0, weights=masses) if names else None,
        melted_parts=dict(zip(names, parts, strict=True)) or None,
        maps=_maps(course, vial, journey.initial, map_times, gauge.range),
        heat_in=heat_in,
        heat_stored=heat_stored,
        error=float(np.concatenate(kelvin_errors).max()),
        time_error=float(time_errors.max()),
        melted_error=float(share_errors.max()) if names else None,
        accuracy=found.accuracy,
        shipment=vial,
        **vars(journey),
        warnings=warnings,
    )
