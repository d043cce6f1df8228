"""A cooler's plan as an `ocp.Problem` on a few modes, and the means to improve it when the full grid finds fault.

The cooler draws heat evenly from the exposed faces of the contents, under any layers. All heat comes and goes through
that wall, so the contents have their extremes there, and the limits are imposed at the points that turn out to matter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

import ocp
from heat.engine.course import LinearCourse
from heat.engine.grid import make_grid
from heat.engine.reduction import Modes, slow_modes, thinned
from heat.engine.refinement import Accuracy, Refiner
from heat.engine.response import Response, discretise
from heat.engine.scanning import peak, resolved_times, scan_times
from heat.engine.stepping import steady
from heat.inputs.ambient import Signal
from heat.inputs.defaults import ENOUGH
from heat.inputs.journey import Journey
from heat.inputs.shipment import Shipment
from heat.questions.exposure import Progress, Watch, announce
from heat.questions.record import HISTORIES

# On the paper's vial, 8 modes that resolve a 300th of the journey follow the warmest point to about 0.1 K.
_MODES, _MOST_MODES, _RESOLVED = 8, 14, 300
_MOST_READINGS = 40


@dataclass(frozen=True)
class GridCheck:
    """What a plan does on the full grid. `faults` has, for "warmest" or "coldest", how far it may pass its limit."""

    histories: dict[str, np.ndarray]
    peak: float
    lowest: float
    error: float
    faults: dict[str, float]
    accuracy: Accuracy


class CoolerPlanner:
    def __init__(self, shipment: Shipment, journey: Journey, margin: float, progress: Progress | None) -> None:
        self.shipment, self.journey, self.margin, self._progress = shipment, journey, margin, progress
        self._shortest = min(journey.duration / _RESOLVED, resolved_times(shipment, journey)[0])
        self._responses_at = cache(self._responses)
        level = 3 if math.prod(make_grid(shipment, self._shortest, 3).shape) < 8000 else 2
        self._course, self._cooling = self._responses_at(level)
        self._modes = self._more_modes(_MODES)
        self._readings = thinned(journey.ambient, margin, _MOST_READINGS)
        volumes = self._course.volumes
        self._wall = np.flatnonzero(np.isin(volumes.contents, volumes.free[volumes.cooling != 0]))
        times = np.union1d(
            np.linspace(0, journey.duration, 50)[1:], self._course.scan[:: self._course.scan.size // 500 + 1]
        )
        uncooled = self._course.contents(times)
        self.uncooled = float(uncooled.min()), float(uncooled.max())
        self._watches = {"warmest": Watch("warmest", journey.limit)}
        self._probes = {"warmest": [int(uncooled[:, self._wall].max(axis=0).argmax())]}
        if journey.lower_limit is not None:
            self._watches["coldest"], self._probes["coldest"] = Watch("coldest", journey.lower_limit), []

    def _responses(self, level: int) -> tuple[LinearCourse, Response]:
        """The journey with the cooler off, and the response to a watt."""
        announce(self._progress, "Conduction", level)
        journey, times = self.journey, (self._shortest, self.journey.duration)
        volumes, blocks = discretise(self.shipment, *times, level)
        starts, scan = self.shipment.starts(journey.initial), scan_times(journey.ambient, *times)
        course = LinearCourse(volumes, blocks, journey.ambient, starts, scan)
        return course, Response(volumes, blocks, steady(volumes, volumes.cooling))

    def _more_modes(self, count: int) -> Modes:
        self._count, shortest = count, self.journey.duration / _RESOLVED * (_MODES / count) ** 2
        return slow_modes((self._course.uniform, self._cooling), shortest, count)

    def _packing(self, t: np.ndarray) -> np.ndarray:
        """What the layers' own starts add to the wall (t, node of the wall)."""
        packing = self._course.packing
        return packing.remaining(np.maximum(t, self._shortest))[:, self._wall] if packing else np.zeros((t.size, 1))

    def problem(self, effort: str, max_power: float) -> ocp.Problem:
        modes, journey = self._modes, self.journey
        problem = ocp.Problem("cold-chain-cooling", end=journey.duration, time_unit="s")

        def given(name: str, signal: Signal, unit: str) -> ca.SX:
            if signal.constant:
                return problem.parameter(name, float(signal.values[0]), unit=unit)
            return problem.input(name, signal.times.tolist(), signal.values.tolist(), interpolation="linear", unit=unit)

        ambient = given("ambient", self._readings, "°C")
        most = max_power if max_power < math.inf else None
        power = problem.control("power", min=0, max=most, label="Cooling power", unit="W")
        states = ca.vertcat(*(problem.state(f"mode{i + 1}", 0, unit="K") for i in range(modes.rates.size)))
        inputs = ca.vertcat(ambient - journey.initial, power)
        rates = ca.DM(modes.rates) * (ca.DM(modes.settled) @ inputs - states)
        problem.dynamics({str(states[i]): rates[i] for i in range(modes.rates.size)})
        problem.parameter("aim", journey.limit - self.margin, unit="°C")
        if journey.lower_limit is not None:
            problem.parameter("lower_aim", journey.lower_limit + self.margin, unit="°C")
        for index, probe in enumerate(dict.fromkeys(node for nodes in self._probes.values() for node in nodes), 1):
            node = self._wall[probe]
            warming = ca.dot(ca.DM(modes.shapes[node]), states) + ca.dot(ca.DM(modes.direct[node]), inputs)
            if self._course.packing:
                t = np.append(0.0, np.geomspace(self._shortest, journey.duration, 200))
                effect = thinned(Signal(t, self._packing(t)[:, probe]), self.margin / 4, _MOST_READINGS)
                warming += given(f"packing{index}", effect, "K")
            problem.define(f"wall{index}", journey.initial + warming, unit="°C")
            for side, bound in (("warmest", "<= aim"), ("coldest", ">= lower_aim")):
                if probe in self._probes.get(side, ()):
                    problem.constrain(path=f"wall{index} {bound}")
        problem.minimize(running=power**2 if effort == "squared" else power)
        return problem

    def predicted(self, solution: ocp.Solution) -> np.ndarray:
        """The temperatures (t, node of the wall) that the modes expect."""
        t, initial = solution.t, self.journey.initial
        states, rise = np.column_stack(list(solution.states.values())), self._readings(t) - initial
        return initial + self._modes.warming(states, rise, solution.controls["power"], self._wall) + self._packing(t)

    def check(self, solution: ocp.Solution) -> GridCheck:
        t, power, initial = solution.t, Signal(solution.t, solution.controls["power"]), self.journey.initial
        # The grid says nothing of times briefer than it resolves: the start is joined to the first that it does.
        resolved, ramp = np.maximum(t, self._shortest), np.minimum(t / self._shortest, 1)[:, None]
        scan = np.union1d(self._course.scan, resolved)
        sides = Watch("warmest", 0.0), Watch("coldest", 0.0)

        def answer(level: int) -> tuple[np.ndarray, LinearCourse]:
            course, cooling = self._responses_at(level)

            def measures(times: np.ndarray) -> np.ndarray:
                return cooling.in_chunks(
                    lambda part: course.volumes.measures(course.contents(part) + cooling.contents(part, power, 0.0)),
                    times,
                )

            def extreme(side: Watch) -> float:
                found = peak(lambda times: side.excess(measures(times)), scan, side.excess(scanned))[1]
                return float(side.beyond(np.array(max(found, side.excess(histories).max()))))

            scanned = measures(scan)
            histories = initial + (scanned[np.searchsorted(scan, resolved)] - initial) * ramp
            return np.append(histories, [extreme(side) for side in sides]), course

        # Only the extremes that have a limit must be known to within the margin. An error beyond it widens the margin.
        span = max(np.ptp(np.append(self.journey.ambient.values, self.shipment.starts(initial))), 1.0)
        aim = min(self.margin / 2 / span, 1e-3)
        loose = span * ENOUGH / aim
        scale = np.append(
            np.full(4 * t.size, loose), [span if side.measure in self._watches else loose for side in sides]
        )
        found = Refiner(self.shipment, aim, ENOUGH, runs=4)(answer, lambda _: scale)
        faults = {}
        for side, value, error in zip(sides, found.values[-2:], found.errors[-2:], strict=True):
            watch = self._watches.get(side.measure)
            # Contents that start at a limit stay there, deep inside, whatever the plan.
            if watch and watch.beyond(value) + error > 0 and side.beyond(value - initial) > 1e-3:
                faults[side.measure] = float(watch.beyond(value) + error)
        histories = dict(zip(HISTORIES, found.values[:-2].reshape(t.size, -1).T, strict=True))
        top, lowest = found.values[-2:].tolist()
        return GridCheck(histories, top, lowest, float(found.errors.max()), faults, found.accuracy)

    def improve(self, solution: ocp.Solution, faults: dict[str, float]) -> None:
        """Mend the likeliest cause of the faults: a point that was not watched, too few modes, or too little margin."""
        predicted, added = self.predicted(solution), False
        for side, excess in faults.items():
            worst, probes = self._watches[side].beyond(predicted).max(axis=0), self._probes[side]
            if worst.max() - worst[probes].max(initial=-np.inf) > max(excess, self.margin) / 2:
                probes.append(int(worst.argmax()))
                added = True
        if added:
            return
        if self._count < _MOST_MODES and self._readings.times.size < _MOST_READINGS:
            self._modes = self._more_modes(_MOST_MODES)
        else:
            self.margin += 1.2 * max(faults.values()) + 0.01
