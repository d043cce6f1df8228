"""How long does a shipment stay within its limits?"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from heat.engine.course import ThermalCourse, follow, settling_time
from heat.engine.refinement import Accuracy, Extrapolation, Refiner
from heat.engine.scanning import contact_time, shortest_time
from heat.inputs.ambient import Ambient
from heat.inputs.journey import UNTIL_THE_END, AmbientLike, Journey, journey_of
from heat.inputs.shipment import Shipment, as_shipment
from heat.questions.cautions import cautions
from heat.questions.exposure import Progress, Watch, announce, until_decided
from heat.questions.record import MEASURES, Answer


@dataclass(frozen=True, eq=False, repr=False)
class HoldTimeRecord(Answer):
    """Seconds until the centre, the mean and the warmest point of the contents first pass the limit, with errors.

    With a lower limit, `hold_time` also has "coldest", when the coldest point falls below that, and "usable", when any
    point leaves the range. None means not within `horizon`: the length of the log, or inf for a constant ambient.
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
    lower_limit: float | None


def _of_like_size(times: dict[Watch, float]) -> list[list[Watch]]:
    """Group the measures. A wall may warm in seconds and the centre in days: two grids cost less than one for both."""
    groups: list[list[Watch]] = []
    for watch in sorted(times, key=lambda watch: -times[watch]):
        if groups and 16 * times[watch] >= times[groups[-1][0]]:
            groups[-1].append(watch)
        else:
            groups.append([watch])
    return groups


class Crossings:
    """When each watched limit is passed. `seconds` and `errors` lack the measures that do not pass theirs."""

    def __init__(self, refine: Refiner, journey: Journey, watches: list[Watch], progress: Progress | None) -> None:
        self._refine, self._journey, self._progress = refine, journey, progress
        self.seconds: dict[str, float] = {}
        self.errors: dict[str, float] = {}
        self.accuracy: Accuracy | None = None
        shipment, initial = refine.shipment, journey.initial
        ambient = journey.ambient.values if any(shipment.faces) else np.array([initial])
        self._sources = np.append(ambient, shipment.starts(initial) if any(shipment.faces) else initial)
        open_questions = []
        for watch in watches:
            margin, pushed = watch.beyond(np.array(initial)), watch.beyond(ambient[0]) > 0
            if margin > 0 or (margin == 0 and pushed and not shipment.packed_apart and not shipment.changes_phase):
                self.seconds[watch.measure] = self.errors[watch.measure] = 0.0
            elif watch.beyond(self._sources).max() > 0:
                open_questions.append(watch)
        if open_questions:
            self._search(open_questions)

    def _run(self, watches: list[Watch], times: tuple[float, float], level: int) -> tuple[np.ndarray, ThermalCourse]:
        announce(self._progress, "Hold time of the " + ", ".join(watch.measure for watch in watches), level)
        ambient = self._journey.ambient
        until = until_decided(watches, ambient, times[0])
        course = follow(self._refine.shipment, ambient, self._journey.initial, times, level, until=until)
        scanned = course.measures(course.scan)

        def crossing(watch: Watch) -> float:
            at_wall = watch.measure in ("warmest", "coldest") and course.volumes.touches_ambient
            return 0.0 if at_wall and watch.beyond(ambient.values[0]) > 0 else watch.first_passed(course, scanned)

        return np.array([crossing(watch) for watch in watches]), course

    def _refined(self, watches: list[Watch], shortest: float, end: float) -> Extrapolation[ThermalCourse]:
        least = min(1.0, end)
        return self._refine(
            lambda level: self._run(watches, (shortest, end), level), lambda times: np.maximum(times, least), (0.0, end)
        )

    def _search(self, watches: list[Watch]) -> None:
        shipment, ambient, end = self._refine.shipment, self._journey.ambient, self._journey.duration
        if endless := math.isinf(end):
            gap = min(abs(ambient.values[0] - watch.limit) for watch in watches)
            end = settling_time(shipment, min(gap / abs(self._sources - ambient.values[0]).max(), 1.0) or 1e-6)

        # A coarse run over all time scales shows which of them the grid has to resolve.
        touch = contact_time(shipment, self._journey.initial)
        shortest = min(touch or 0.1, end * 1e-4 if not touch else end / 16)
        rough, pilot = self._run(watches, (shortest, end), 0)
        passes = dict(zip(watches, np.isfinite(rough), strict=True))
        # A limit that the coarse run only comes near is looked at again, around the time of the near miss.
        times = dict(zip(watches, rough, strict=True))
        if shipment.packed_apart:
            times |= {watch: watch.worst(pilot)[0] for watch in watches if not passes[watch]}

        accuracies = []
        for group in _of_like_size(times) if endless else [watches]:
            expected = np.array([times[watch] for watch in group])
            first = 0.0 if touch and not expected.all() else min(expected[expected > 0], default=end)
            earliest = min(max(first / 2, shortest), shortest_time(ambient, end))
            foreseen = endless and not shipment.changes_phase and all(passes[watch] for watch in group)
            latest = max(2 * min(expected.max(), end), 4 * earliest) if foreseen else end
            found = self._refined(group, earliest, latest)
            if foreseen and found.values.max() >= latest:
                found, latest = self._refined(group, earliest, 2 * end), 2 * end
            accuracies.append(found.accuracy)
            for watch, time, error in zip(group, found.values, found.errors, strict=True):
                if time < latest:
                    self.seconds[watch.measure] = float(time)
                    self.errors[watch.measure] = float(error if time else max(error, touch))
        self.accuracy = max(accuracies, key=lambda accuracy: accuracy.relative_error)


def hold_time(
    shipment: Shipment | None = None,
    *,
    initial: float | None = None,
    ambient: AmbientLike | None = None,
    limit: float | None = None,
    lower_limit: float | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
) -> HoldTimeRecord:
    """Find the hold times. `tol` is relative to each time, or to a second if that is longer."""
    vial = as_shipment(shipment)
    given = {"initial": initial, "ambient": ambient, "limit": limit, "lower_limit": lower_limit}
    journey = journey_of(vial, duration=UNTIL_THE_END, **given)
    watches = [Watch(measure, journey.limit) for measure in MEASURES]
    if journey.lower_limit is not None:
        journey.require_start_in_range()
        watches.append(Watch("coldest", journey.lower_limit))
    found = Crossings(Refiner.to(tol, vial), journey, watches, progress)

    seconds = {watch.measure: found.seconds.get(watch.measure) for watch in watches}
    errors = {watch.measure: found.errors.get(watch.measure) for watch in watches}
    if journey.lower_limit is not None:
        first = min(("warmest", "coldest"), key=lambda measure: found.seconds.get(measure, math.inf))
        seconds["usable"], errors["usable"] = seconds[first], errors[first]
    # What happens after the whole of the contents is too warm is of no concern.
    concern = max(found.seconds.get(measure, journey.duration) for measure in MEASURES)
    return HoldTimeRecord(
        seconds,
        errors,
        journey.duration,
        found.accuracy,
        vial,
        journey.ambient,
        journey.initial,
        journey.limit,
        journey.lower_limit,
        warnings=cautions(vial, replace(journey, duration=concern)) if concern else [],
    )
