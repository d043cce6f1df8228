"""How warm must ice packs be, so as not to freeze the vaccine?"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from heat.engine.course import ThermalCourse, follow, settling_time
from heat.engine.refinement import Accuracy, Refiner
from heat.engine.roots import FallingRoot
from heat.engine.scanning import resolved_times
from heat.inputs.ambient import Ambient
from heat.inputs.checks import ABSOLUTE_ZERO
from heat.inputs.journey import UNTIL_THE_END, AmbientLike, Journey, journey_of
from heat.inputs.materials import Material
from heat.inputs.shipment import Shipment, as_shipment
from heat.questions.coolant import coolant_index
from heat.questions.exposure import Progress, Watch, announce
from heat.questions.record import Answer
from ocp.errors import SolveError

# In K. Contents beside melting ice come ever nearer to 0 °C without passing it, so the search needs some leeway.
_LEEWAY = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class ConditioningRecord(Answer):
    """The coldest `start` of the coolant, in °C, that keeps every point at or above `lower_limit`, and its `error`.

    None means that any start would. `layer` is the coolant's number, from 1. `shipment` has that start.
    """

    start: float | None
    error: float | None
    layer: int
    material: Material
    accuracy: Accuracy
    shipment: Shipment
    ambient: Ambient
    duration: float
    initial: float
    limit: float
    lower_limit: float


def _hopeless(material: Material, start: float, lowest: float, journey: Journey) -> str:
    remedy = "put a layer between it and the contents, or use a coolant that melts within the range"
    if journey.ambient.values.min() < journey.floor:
        remedy = "the ambient is below that too, so pack the coolant molten or add insulation"
    return (
        f"even with {material.name} at {start:g} °C the contents fall to about {lowest:z.1f} °C, "
        f"below the lower limit of {journey.floor:g} °C; {remedy}"
    )


def conditioning(
    shipment: Shipment | None = None,
    *,
    coolant: int | None = None,
    initial: float | None = None,
    duration: float | None = None,
    ambient: AmbientLike | None = None,
    limit: float | None = None,
    lower_limit: float | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
) -> ConditioningRecord:
    """Find how cold the coolant may be at packing, if no point is to fall below `lower_limit`, by default 0 °C.

    `coolant` is as in `least_coolant`, and stays frozen if it can melt. Without a `duration`, all time counts. `limit`,
    by default 8 °C, is only marked in plots. `tol` is relative to the gap between the starts of coolant and contents,
    or to 10 K if that is more.
    """
    vial = as_shipment(shipment)
    index = coolant_index(vial, coolant)
    stuff = vial.layers[index].material
    usual = replace(vial, journey={"lower_limit": 0.0, "limit": 8.0, "duration": UNTIL_THE_END, **vial.journey})
    journey = journey_of(
        usual, initial=initial, duration=duration, ambient=ambient, limit=limit, lower_limit=lower_limit
    )
    journey.require_start_in_range()
    watch = Watch("coldest", journey.floor - _LEEWAY)
    # Contents that could freeze would stay level at their freezing point, and so hide that it was reached.
    liquid = replace(vial, melts=None, latent_heat=None) if vial.contents.melting_point <= journey.floor else vial
    warmest = stuff.melting_point if stuff.latent_heat else journey.initial
    like = liquid.with_layer(index, start=min(warmest, journey.floor) - 1)
    end = journey.duration if math.isfinite(journey.duration) else settling_time(like, 1e-4)
    times = resolved_times(like, replace(journey, duration=end))
    times = min(times[0], 600.0), end
    refine = Refiner.to(tol, like, runs=4)
    root = FallingRoot(min(warmest, journey.floor), -0.5, 20.0, (ABSOLUTE_ZERO, warmest), levels_off=True)

    def out_of_danger(time: float, _: np.ndarray, field: np.ndarray) -> bool:
        return time > times[0] and min(field.min(), journey.ambient.values.min()) > watch.limit

    def answer(level: int) -> tuple[np.ndarray, ThermalCourse]:
        latest: list[tuple[float, ThermalCourse]] = []

        def excess(start: float) -> float:
            announce(progress, f"Trying {stuff.name} at {start:.3g} °C", level)
            packed = liquid.with_layer(index, start=start)
            course = follow(packed, journey.ambient, journey.initial, times, level, like, out_of_danger)
            latest[:] = [(watch.worst(course)[1], course)]
            return latest[0][0]

        start = root.find(excess, 10 * refine.closeness(level), refine.onward(level))
        if level and start == warmest and latest[0][0] > 0:
            raise SolveError("infeasible", [_hopeless(stuff, warmest, watch.limit - latest[0][0], journey)])
        return np.array([start]), latest[0][1]

    found = refine(answer, lambda start: np.maximum(journey.initial - start, 10.0), (ABSOLUTE_ZERO, warmest))
    if found.values[0] == ABSOLUTE_ZERO:
        return ConditioningRecord(None, None, index + 1, stuff, found.accuracy, vial, **vars(journey))
    start, error = float(found.values[0]), float(found.errors[0])
    packed = vial.with_layer(index, start=start)
    return ConditioningRecord(start, error, index + 1, stuff, found.accuracy, packed, **vars(journey))
