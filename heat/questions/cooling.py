"""What is the least active cooling that holds the limits? An optimal control problem, checked on the full grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import ocp
from heat.engine.refinement import Accuracy
from heat.inputs.ambient import Ambient
from heat.inputs.checks import ABSOLUTE_ZERO, number, positive
from heat.inputs.defaults import MARGIN
from heat.inputs.journey import AmbientLike, Journey, journey_of, range_in_words
from heat.inputs.shipment import Shipment, as_shipment
from heat.questions.cautions import cautions_when_cooled
from heat.questions.cooler import CoolerPlanner, GridCheck
from heat.questions.exposure import Progress
from heat.questions.record import Answer
from ocp.errors import InputError, SolveError

EFFORTS = ("squared", "energy")
_ATTEMPTS = 10


@dataclass(frozen=True, eq=False, repr=False)
class CoolingRecord(Answer):
    """The plan is `power` in watts at the times `t` in seconds, joined by straight lines. It removes `energy` joules.

    `temperature` (centre, mean, warmest, coldest), `peak` and `lowest`, in °C, are what that plan does on the full
    grid, to within `error`.
    `model_error` is the most that the modes misjudge the warmest point while it is near the limit.
    `margin` is how far under the limit the plan aims. `problem` is the `ocp.Problem`; `solution` holds its verdict,
    or is a simulation with the cooler off if no cooling is needed.
    """

    t: np.ndarray
    power: np.ndarray
    energy: float
    effort: str
    temperature: dict[str, np.ndarray]
    peak: float
    lowest: float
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
    lower_limit: float | None


def _require_coolable(shipment: Shipment, journey: Journey, margin: float) -> None:
    if shipment.changes_phase:
        raise InputError("active cooling covers no latent heat; for a shipment with coolant, ask for the least coolant")
    if not any(shipment.faces):
        raise InputError("every face is insulated: no heat comes in, and there is no face to cool")
    if math.inf in shipment.faces and not shipment.layers:
        raise InputError("a wall held at the ambient temperature cannot be cooled; add a layer or a finite transfer")
    if journey.lower_limit is not None:
        journey.require_start_in_range()
    if journey.limit - journey.floor <= 2 * margin:
        raise InputError(f"a margin of {margin:g} K from each limit leaves no room between them")
    if journey.initial > journey.limit:
        raise SolveError("infeasible", [f"the contents start at {journey.initial:g} °C, which is above the limit"])


def least_cooling(
    shipment: Shipment | None = None,
    *,
    initial: float | None = None,
    duration: float | None = None,
    ambient: AmbientLike | None = None,
    limit: float | None = None,
    lower_limit: float | None = None,
    effort: str = "squared",
    max_power: float = math.inf,
    margin: float = MARGIN,
    method: str = "auto",
    progress: Progress | None = None,
) -> CoolingRecord:
    """Find the least cooling that keeps all the contents within the limits.

    `effort` is "squared", the integral of the squared power, or "energy", the heat removed. The plan aims `margin`
    kelvin inside the limits, or more if the full grid shows the need. `method` and `progress` go to `ocp.solve`.
    """
    vial = as_shipment(shipment)
    journey = journey_of(
        vial, initial=initial, duration=duration, ambient=ambient, limit=limit, lower_limit=lower_limit
    )
    margin = positive("the margin", margin, "K", 0.01, 100)
    if (max_power := number("the largest power", max_power)) < math.inf:
        max_power = positive("the largest power", max_power, "W", 1e-9, 1e9)
    if effort not in EFFORTS:
        raise InputError(f"effort must be 'squared' or 'energy', not {effort!r}")
    _require_coolable(vial, journey, margin)

    planner = CoolerPlanner(vial, journey, margin, progress)
    if planner.uncooled[0] < journey.floor - margin:
        reason = f"even with the cooler off the contents fall to {planner.uncooled[0]:.3g} °C, and it cannot heat"
        raise SolveError("infeasible", [reason])
    if planner.uncooled[1] < journey.limit:
        problem = planner.problem(effort, max_power)
        idle = ocp.simulate(problem)
        if not (checked := planner.check(idle)).faults:
            return _record(planner, problem, idle, checked, effort)
    for _ in range(_ATTEMPTS):
        problem = planner.problem(effort, max_power)
        # One quick solve shows whether the reduced problem will do, before it is solved twice and compared.
        for options in ({"method": "collocation", "tol": 1e-3}, {"method": method}):
            solution = _solve(problem, journey, max_power, progress=progress, **options)
            if (checked := planner.check(solution)).faults:
                planner.improve(solution, checked.faults)
                break
        else:
            return _record(planner, problem, solution, checked, effort)
    reached = f"{checked.peak:.2f} °C" if "warmest" in checked.faults else f"{checked.lowest:.2f} °C"
    raise SolveError("failed", [f"on the full grid, the best plan found still reaches {reached}"], solution)


def _solve(problem: ocp.Problem, journey: Journey, max_power: float, **options: Any) -> ocp.Solution:
    try:
        # The problem is convex, so one start finds its optimum.
        return ocp.solve(problem, starts=1, **options)
    except SolveError as error:
        if error.status != "infeasible" or (max_power == math.inf and journey.lower_limit is None):
            raise
        reason = f"{max_power:g} W cannot keep the contents under the limit; allow more power, or start colder"
        if journey.lower_limit is not None:
            cooler = "no cooling" if max_power == math.inf else f"no cooling of up to {max_power:g} W"
            allowed = range_in_words(journey.limit, journey.lower_limit)
            reason = f"{cooler} keeps every point {allowed}; add insulation, or widen the range"
        raise SolveError("infeasible", [reason], error.solution) from None


def _record(
    planner: CoolerPlanner, problem: ocp.Problem, solution: ocp.Solution, checked: GridCheck, effort: str
) -> CoolingRecord:
    t, power, journey = solution.t, solution.controls["power"], planner.journey
    if checked.lowest < ABSOLUTE_ZERO:
        raise SolveError("infeasible", ["the plan would cool part of the contents below absolute zero"], solution)
    expected, warmest = planner.predicted(solution).max(axis=1), checked.histories["warmest"]
    near = (expected > journey.limit - 2 * planner.margin) & (warmest > journey.initial + planner.margin)
    return CoolingRecord(
        t=t,
        power=power,
        energy=float(np.trapezoid(power, t)),
        effort=effort,
        temperature=checked.histories,
        peak=checked.peak,
        lowest=checked.lowest,
        error=checked.error,
        model_error=float(abs(expected - warmest)[near].max(initial=0.0)),
        margin=planner.margin,
        problem=problem,
        solution=solution,
        accuracy=checked.accuracy,
        shipment=planner.shipment,
        **vars(journey),
        warnings=cautions_when_cooled(planner.shipment, journey.initial, checked.lowest, checked.peak),
    )
