"""How cold must a shipment leave, to arrive at its limit?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from heat.engine.course import LinearCourse, ThermalCourse, follow, packing_response
from heat.engine.refinement import Accuracy, Refiner
from heat.engine.response import discretise
from heat.engine.roots import FallingRoot
from heat.engine.scanning import peak, resolved_times, scan_times
from heat.inputs.ambient import Ambient
from heat.inputs.checks import ABSOLUTE_ZERO, HOTTEST
from heat.inputs.journey import AmbientLike, Journey, journey_of
from heat.inputs.shipment import Shipment, as_shipment
from heat.questions.cautions import cautions
from heat.questions.exposure import Progress, Watch, announce
from heat.questions.record import MEASURES, Answer


@dataclass(frozen=True, eq=False, repr=False)
class PrecoolingRecord(Answer):
    """Starting temperatures in °C, and their estimated errors in K. None: not even absolute zero would do.

    They are those of the contents, and of every layer that has no start of its own.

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
    lower_limit: float | None


def _superposed(shipment: Shipment, journey: Journey, level: int) -> tuple[np.ndarray, ThermalCourse]:
    """Without latent heat every temperature is linear in the start, so one run from the limit tells all."""
    limit, ambient, times = journey.limit, journey.ambient, resolved_times(shipment, journey)
    volumes, blocks = discretise(shipment, *times, level)
    course = LinearCourse(volumes, blocks, ambient, shipment.starts(limit), scan_times(ambient, *times))
    apart = packing_response(volumes, blocks, [0.0, *(float(layer.start is not None) for layer in shipment.layers)])
    held = course.uniform.contents_decay[0] == 0

    def allowed(t: np.ndarray) -> np.ndarray:
        """The start (t, measure) that brings each measure to the limit at each time."""
        # Having started at the limit, a point is off by `excess`. It keeps the part `kept` of any change to the start.
        excess = course.contents(t) - limit
        kept = np.maximum(course.uniform.remaining(t) - (apart.remaining(t) if apart else 0.0), 1e-12)
        excess[abs(excess) < 1e-11] = 0.0
        ratios = excess / kept
        # A wall held exactly at the limit asks nothing of the start.
        worst = np.where((excess == 0) & held, -np.inf, ratios).max(axis=1)
        mean = (excess @ volumes.shares) / (kept @ volumes.shares)
        return limit - np.column_stack([ratios[:, volumes.centre], mean, worst])

    def needed_cold(t: np.ndarray) -> np.ndarray:
        return -course.uniform.in_chunks(lambda part: allowed(part)[:, 2], t)

    arrival = allowed(np.array([journey.duration]))[0]
    throughout = arrival[2] if ambient.constant and not apart else -peak(needed_cold, course.scan)[1]
    if volumes.touches_ambient and ambient.values.max() > limit:
        throughout = -np.inf
    return np.append(arrival, min(throughout, limit)), course


def _searched(
    refine: Refiner, journey: Journey, level: int, roots: list[FallingRoot]
) -> tuple[np.ndarray, ThermalCourse]:
    """With latent heat each start is sought on its own. A warmer start leaves every point at least as warm."""
    shipment, arrival = refine.shipment, np.array([journey.duration])
    times = resolved_times(shipment, journey)

    @lru_cache(maxsize=2)
    def run(start: float) -> ThermalCourse:
        return follow(shipment, journey.ambient, start, times, level)

    def room(column: int, start: float) -> float:
        latest[:] = [course := run(start)]
        if column < len(MEASURES):
            return float(journey.limit - course.measures(arrival)[0, column]) + course.noise
        return course.noise - Watch("warmest", journey.limit).worst(course)[1]

    latest: list[ThermalCourse] = []
    near = refine.closeness(level) * max(abs(journey.ambient.values - journey.limit).max(), 1.0)
    starts = [root.find(partial(room, column), near, refine.onward(level)) for column, root in enumerate(roots)]
    return np.array(starts), latest[0]


def _warnings(shipment: Shipment, journey: Journey, start: float | None) -> list[str]:
    if start is None:
        return []
    found = cautions(shipment, replace(journey, initial=start))
    if start < journey.floor:
        found.insert(0, f"the start that holds all the way, {start:.4g} °C, is below the lower limit")
    return found


def precool(
    shipment: Shipment | None = None,
    *,
    duration: float | None = None,
    ambient: AmbientLike | None = None,
    limit: float | None = None,
    lower_limit: float | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
) -> PrecoolingRecord:
    """Find the starting temperatures. `tol` is relative to the largest gap between start and ambient."""
    vial = as_shipment(shipment)
    journey = journey_of(vial, duration=duration, ambient=ambient, limit=limit, lower_limit=lower_limit)
    # The start is not known yet, and may be any. This one makes the grid allow for its differing from a layer's.
    journey, outside = replace(journey, initial=ABSOLUTE_ZERO), journey.ambient.values
    refine = Refiner.to(tol, vial, runs=6 if vial.changes_phase else 2)
    roots = [FallingRoot(journey.limit, -1.0, 200.0, (ABSOLUTE_ZERO, most)) for most in [HOTTEST] * 3 + [journey.limit]]

    def answer(level: int) -> tuple[np.ndarray, ThermalCourse]:
        announce(progress, "Finding the start", level)
        return _searched(refine, journey, level, roots) if vial.changes_phase else _superposed(vial, journey, level)

    def gap(starts: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(outside.max() - starts, starts - outside.min()), 1e-3)

    found = refine(answer, gap, (ABSOLUTE_ZERO, HOTTEST))
    names = (*MEASURES, "whole_journey")
    starts = {name: float(x) if x > ABSOLUTE_ZERO else None for name, x in zip(names, found.values, strict=True)}
    errors = {name: None if starts[name] is None else float(x) for name, x in zip(names, found.errors, strict=True)}
    whole_journey = starts.pop("whole_journey")
    conditions = journey.ambient, journey.duration, journey.limit, journey.lower_limit
    warnings = _warnings(vial, journey, whole_journey)
    return PrecoolingRecord(starts, whole_journey, errors, found.accuracy, vial, *conditions, warnings=warnings)
