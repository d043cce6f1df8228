"""Active cooling as an ordinary optimal control problem, checked on the full grid.

A cooler draws heat evenly from the exposed faces of the contents, under any layers. The problem is posed on a few modes
(see `heat.engine.reduction`), with the limit imposed at the points of the wall that turn out to be warmest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np

import ocp
from heat.engine.grid import make_grid
from heat.engine.reduction import Modes, input_responses, slow_modes, thinned
from heat.engine.refinement import Accuracy, Extrapolation, refine
from heat.engine.response import Response
from heat.engine.scanning import peak, scan_times, shortest_time
from heat.inputs.ambient import Ambient, Signal
from heat.inputs.journey import AmbientLike, journey
from heat.inputs.shipment import (
    ABSOLUTE_ZERO,
    AMBIENT,
    INITIAL,
    LIMIT,
    MARGIN,
    Shipment,
    as_shipment,
    number,
    positive,
    temperature,
)
from heat.questions.record import HISTORIES, Answer
from ocp.errors import InputError, SolveError
from ocp.solving.run import METHODS

EFFORTS = ("squared", "energy")
# On the paper's vial, 8 modes that resolve a 300th of the journey follow the warmest point to about 0.1 K.
_MODES, _MOST_MODES, _RESOLVED = 8, 14, 300
_MOST_READINGS = 40
_ATTEMPTS = 8


@dataclass(frozen=True, eq=False, repr=False)
class CoolingRecord(Answer):
    """The plan is `power` in watts at the times `t` in seconds, joined by straight lines. It removes `energy` joules.

    `temperature` (centre, mean, warmest, coldest) and `peak`, in °C, are what that plan does on the full grid, to
    within `error`. `model_error` is the most that the modes misjudge the warmest point while it is near the limit.
    `margin` is how far under the limit the plan aims. `problem` is the `ocp.Problem`; `solution` holds its verdict,
    or is a simulation with the cooler off if no cooling is needed.
    """

    t: np.ndarray
    power: np.ndarray
    energy: float
    effort: str
    temperature: dict[str, np.ndarray]
    peak: float
    error: float
    model_error: float
    margin: float
    problem: ocp.Problem
    solution: ocp.Solution
    accuracy: Accuracy
    shipment: Shipment
    ambient: Ambient
    duration: float
    initial: float
    limit: float


class _Planner:
    """The reduced problem, and the means to improve it when the full grid finds fault with its plan."""

    def __init__(self, shipment: Shipment, ambient: Ambient, duration: float, initial: float, margin: float) -> None:
        self.shipment, self.ambient, self.duration, self.initial = shipment, ambient, duration, initial
        self.margin = margin
        self.shortest = min(duration / _RESOLVED, shortest_time(ambient, duration))
        level = 3 if np.prod(make_grid(shipment, self.shortest, 3).shape) < 8000 else 2
        self.responses_at = cache(partial(input_responses, shipment, self.shortest, duration))
        self.responses = self.responses_at(level)
        self.modes = self.more_modes(_MODES)
        self.readings = thinned(ambient, margin, _MOST_READINGS)
        volumes = self.responses[0].volumes
        # Heat comes in through the wall, so the contents are warmest there, if anywhere warmer than at the start.
        self.wall = np.flatnonzero(np.isin(volumes.contents, volumes.free[volumes.cooling != 0]))
        uncooled = self.responses[0].contents(np.linspace(0, duration, 50)[1:], ambient, initial)
        self.uncooled_peak = float(uncooled.max())
        self.probes = [int(self.wall[uncooled[:, self.wall].max(axis=0).argmax()])]

    def more_modes(self, count: int) -> Modes:
        self.count = count
        return slow_modes(self.responses, self.duration / _RESOLVED * (_MODES / count) ** 2, count)

    def problem(self, limit: float, effort: str, max_power: float) -> ocp.Problem:
        modes = self.modes
        problem = ocp.Problem("cold-chain-cooling", end=self.duration, time_unit="s")
        times, values = self.readings.times.tolist(), self.readings.values.tolist()
        if self.readings.constant:
            ambient = problem.parameter("ambient", values[0], unit="°C")
        else:
            ambient = problem.input("ambient", times, values, interpolation="linear", unit="°C")
        most = max_power if max_power < math.inf else None
        power = problem.control("power", min=0, max=most, label="Cooling power", unit="W")
        states = ca.vertcat(*(problem.state(f"mode{i + 1}", 0, unit="K") for i in range(modes.rates.size)))
        inputs = ca.vertcat(ambient - self.initial, power)
        rates = ca.DM(modes.rates) * (ca.DM(modes.settled) @ inputs - states)
        problem.dynamics({str(states[i]): rates[i] for i in range(modes.rates.size)})
        problem.parameter("aim", limit - self.margin, unit="°C")
        for index, node in enumerate(self.probes, 1):
            warming = ca.dot(ca.DM(modes.shapes[node]), states) + ca.dot(ca.DM(modes.direct[node]), inputs)
            problem.define(f"wall{index}", self.initial + warming, unit="°C")
            problem.constrain(path=f"wall{index} <= aim")
        problem.minimize(running=power**2 if effort == "squared" else power)
        return problem

    def predicted(self, solution: ocp.Solution) -> np.ndarray:
        """The temperatures (t, node of the wall) that the modes expect."""
        states, rise = np.column_stack(list(solution.states.values())), self.readings(solution.t) - self.initial
        return self.initial + self.modes.warming(states, rise, solution.controls["power"])[:, self.wall]

    def check(self, solution: ocp.Solution) -> Extrapolation:
        """The histories (t, measure) on the full grid, flattened, and then the peak."""
        t, power = solution.t, Signal(solution.t, solution.controls["power"])
        scanned = np.union1d(scan_times(self.ambient, self.shortest, self.duration), t)
        scanned = scanned[scanned >= self.shortest]

        def answer(level: int) -> tuple[np.ndarray, Response]:
            warming, cooling = self.responses_at(level)

            def measures(times: np.ndarray) -> np.ndarray:
                fields = warming.contents(times, self.ambient, self.initial) + cooling.contents(times, power, 0.0)
                return warming.volumes.measures(fields)

            top = peak(lambda times: warming.in_chunks(measures, times)[:, 2], scanned)[1]
            # The grid says nothing of times briefer than it resolves: join the start to the first that it does.
            resolved = warming.in_chunks(measures, np.maximum(t, self.shortest))
            histories = self.initial + (resolved - self.initial) * np.minimum(t / self.shortest, 1)[:, None]
            return np.append(histories, max(top, histories.max())), warming

        span = max(np.ptp(np.append(self.ambient.values, self.initial)), 1.0)
        try:
            return refine(answer, lambda _: span, min(self.margin / 2 / span, 1e-3))
        except SolveError as error:
            reason = f"no grid can confirm the plan to within a margin of {self.margin:.2g} K; allow a larger margin"
            raise SolveError("failed", [reason], solution) from error

    def improve(self, solution: ocp.Solution, excess: float) -> None:
        """Mend the likeliest cause of a plan that passes the limit by `excess` on the full grid."""
        peaks = self.predicted(solution).max(axis=0)
        if peaks.max() - peaks[np.isin(self.wall, self.probes)].max() > max(excess, self.margin) / 2:
            self.probes.append(int(self.wall[peaks.argmax()]))
        elif self.count < _MOST_MODES and self.readings.times.size < _MOST_READINGS:
            self.modes = self.more_modes(_MOST_MODES)
        else:
            self.margin += 1.2 * excess + 0.01


def least_cooling(
    shipment: Shipment | None = None,
    *,
    initial: float = INITIAL,
    duration: float | None = None,
    ambient: AmbientLike = AMBIENT,
    limit: float = LIMIT,
    effort: str = "squared",
    max_power: float = math.inf,
    margin: float = MARGIN,
    method: str = "auto",
    progress: Callable[[str], None] | None = None,
) -> CoolingRecord:
    """Find the least cooling that keeps all the contents at or under the limit.

    `effort` is "squared", the integral of the squared power, or "energy", the heat removed. The plan aims `margin`
    kelvin under the limit, or more if the full grid shows the need. `method` and `progress` go to `ocp.solve`.
    """
    vial = as_shipment(shipment)
    outside, seconds = journey(ambient, duration)
    initial, limit = temperature("the initial temperature", initial), temperature("the limit", limit)
    margin = positive("the margin", margin, "K", 0.01, 100)
    if number("the largest power", max_power) < math.inf:
        max_power = positive("the largest power", max_power, "W", 1e-9, 1e9)
    if effort not in EFFORTS:
        raise InputError(f"effort must be 'squared' or 'energy', not {effort!r}")
    if method not in METHODS:
        raise InputError(f"the method is one of {', '.join(METHODS)}, not {method!r}")
    if not any(vial.faces):
        raise InputError("every face is insulated: no heat comes in, and there is no face to cool")
    if math.inf in vial.faces and not vial.layers:
        raise InputError("a wall held at the ambient temperature cannot be cooled; add a layer or a finite transfer")
    if initial > limit:
        raise SolveError("infeasible", [f"the contents start at {initial:g} °C, which is above the limit"])

    planner = _Planner(vial, outside, seconds, initial, margin)
    if planner.uncooled_peak < limit:
        problem = planner.problem(limit, effort, float(max_power))
        idle = ocp.simulate(problem)
        if (checked := planner.check(idle)).values[-1] + checked.errors[-1] <= limit:
            return _result(planner, problem, idle, checked, effort, limit)
    for _ in range(_ATTEMPTS):
        problem = planner.problem(limit, effort, float(max_power))
        # One quick solve shows whether the reduced problem will do, before it is solved twice and compared.
        for options in ({"method": "collocation", "tol": 1e-3}, {"method": method}):
            solution = _solve(problem, max_power, progress=progress, **options)
            checked = planner.check(solution)
            top, error = float(checked.values[-1]), float(checked.errors[-1])
            # Contents that start at the limit stay there, deep inside, whatever the plan.
            if (excess := top + error - limit) > 0 and top > initial + 1e-3:
                planner.improve(solution, excess)
                break
        else:
            return _result(planner, problem, solution, checked, effort, limit)
    raise SolveError("failed", [f"on the full grid, the best plan found still reaches {top:.2f} °C"], solution)


def _solve(problem: ocp.Problem, max_power: float, **options: Any) -> ocp.Solution:
    try:
        return ocp.solve(problem, **options)
    except SolveError as error:
        if error.status != "infeasible" or max_power == math.inf:
            raise
        reason = f"{max_power:g} W cannot keep the contents under the limit; allow more power, or start colder"
        raise SolveError("infeasible", [reason], error.solution) from None


def _result(
    planner: _Planner, problem: ocp.Problem, solution: ocp.Solution, checked: Extrapolation, effort: str, limit: float
) -> CoolingRecord:
    t, power = solution.t, solution.controls["power"]
    histories = dict(zip(HISTORIES, checked.values[:-1].reshape(t.size, -1).T, strict=True))
    if histories["coldest"].min() < ABSOLUTE_ZERO:
        raise SolveError("infeasible", ["the plan would cool part of the contents below absolute zero"], solution)
    expected = planner.predicted(solution).max(axis=1)
    near = (expected > limit - 2 * planner.margin) & (histories["warmest"] > planner.initial + planner.margin)
    return CoolingRecord(
        t=t,
        power=power,
        energy=float(np.trapezoid(power, t)),
        effort=effort,
        temperature=histories,
        peak=float(checked.values[-1]),
        error=float(checked.errors.max()),
        model_error=float(abs(expected - histories["warmest"])[near].max(initial=0.0)),
        margin=planner.margin,
        problem=problem,
        solution=solution,
        accuracy=checked.accuracy,
        shipment=planner.shipment,
        ambient=planner.ambient,
        duration=planner.duration,
        initial=planner.initial,
        limit=limit,
    )
