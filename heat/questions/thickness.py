"""The least thickness of a layer with which the contents keep within some limits for a whole journey."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from heat.engine.course import ThermalCourse, follow
from heat.engine.refinement import Extrapolation, Refiner
from heat.engine.roots import FallingRoot
from heat.engine.scanning import resolved_times, shortest_time
from heat.inputs.defaults import TOLERANCE
from heat.inputs.journey import Journey
from heat.inputs.shipment import Shipment
from heat.questions.exposure import Progress, Watch, announce
from heat.questions.holding import Crossings
from ocp.errors import SolveError

_THINNEST = 1e-6


def holds(shipment: Shipment, journey: Journey, watches: list[Watch], tol: float | None) -> bool:
    refine = Refiner.to(tol and max(tol, TOLERANCE), shipment, runs=10)
    passed = Crossings(refine, replace(journey, duration=journey.ambient.end), watches, None).seconds
    return min(passed.values(), default=math.inf) >= journey.duration


def least_thickness(
    packed: Callable[[float], Shipment],
    journey: Journey,
    watches: list[Watch],
    name: str,
    most: float,
    tol: float | None,
    progress: Progress | None,
) -> Extrapolation[ThermalCourse]:
    """`packed` gives the shipment for a thickness of the material with this `name`, which may be up to `most`."""
    refine, times = Refiner.to(tol, packed(most), runs=2), resolved_times(packed(most), journey)
    touching = np.array(packed(most).starts(journey.initial)[:2])
    if refine.shipment.changes_phase and all(watch.beyond(touching).max() <= 0 for watch in watches):
        # The first touch cannot break these limits, and a march shows every later time, so the grid can be coarser.
        times = min(shortest_time(journey.ambient, journey.duration), journey.duration / 16), journey.duration

    def run(thickness: float, level: int, like: Shipment | None = None) -> tuple[float, ThermalCourse]:
        announce(progress, f"Trying {1e3 * thickness:.3g} mm of {name}", level)
        course = follow(packed(thickness), journey.ambient, journey.initial, times, level, like)
        scanned = course.measures(course.scan)
        return max(watch.worst(course, scanned)[1] for watch in watches), course

    # A thin layer can do harm, by enlarging the surface. So come from below, and take the first thickness that holds.
    for guess in np.geomspace(min(1e-3, most), most, 14):
        if (excess := run(guess, 0)[0]) <= 0:
            break
    room = -max(float(watch.beyond(np.array(journey.initial))) for watch in watches)
    limits = "limit" if len(watches) == 1 else "limits"
    too_thin = SolveError(
        "infeasible", [f"even {most:g} m of {name} does not hold the {limits} for {journey.duration:g} s"]
    )
    if excess > 0.05 * room:
        raise too_thin
    like, bounds = packed(guess), (math.log(_THINNEST), math.log(min(4 * most, 100)))
    root = FallingRoot(math.log(guess), min(-room, -1e-3), 0.7, bounds)

    def answer(level: int) -> tuple[np.ndarray, ThermalCourse]:
        latest: list[ThermalCourse] = []

        def excess_at(logarithm: float) -> float:
            value, course = run(max(math.exp(logarithm), _THINNEST), level, like)
            latest[:] = [course]
            return value

        found = root.find(excess_at, refine.closeness(level), refine.onward(level))
        if found >= bounds[1]:
            raise too_thin
        return np.array([math.exp(found)]), latest[0]

    found = refine(answer, lambda values: np.maximum(values, 1e-3), (_THINNEST, math.inf))
    if found.values[0] > most:
        raise too_thin
    return found
