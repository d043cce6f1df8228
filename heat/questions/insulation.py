"""How thick must one more layer be, for a shipment to hold through its journey?"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from heat.engine.refinement import Accuracy, checked_tolerance, refine
from heat.engine.response import Response, ambient_response
from heat.engine.scanning import shortest_time
from heat.inputs.ambient import Ambient
from heat.inputs.journey import AmbientLike, journey
from heat.inputs.shipment import (
    AMBIENT,
    INITIAL,
    LIMIT,
    MAX_THICKNESS,
    TOLERANCE,
    Layer,
    Material,
    Shipment,
    as_material,
    as_shipment,
    length,
    temperature,
)
from heat.questions.holding import hold_time
from heat.questions.record import Answer
from heat.questions.simulation import warmest_peak
from ocp.errors import SolveError

_THINNEST = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class InsulationRecord(Answer):
    """The least `thickness` of `material` and its estimated `error`, in metres. `shipment` includes the new layer."""

    thickness: float
    error: float
    material: Material
    accuracy: Accuracy | None
    shipment: Shipment
    ambient: Ambient
    duration: float
    initial: float
    limit: float


def _root(excess: Callable[[float], float], guess: float, slope: float, tol: float) -> tuple[float, float]:
    """Where a falling function of a thickness is zero, and its slope there against the logarithm of the thickness.

    Secant steps, kept within the bracket once there is one. Each run is dear and the coarser grid gives a good guess
    and slope, which SciPy's root finders cannot use together.
    """
    x, low, high = math.log(guess), -math.inf, math.inf
    value = excess(guess)
    for _ in range(60):
        low, high = (x, high) if value > 0 else (low, x)
        step = float(np.clip(-value / slope, -0.7, 0.7))
        if abs(step) < tol or high - low < tol:
            return math.exp(x + step if low <= x + step <= high else x), slope
        following = x + step if low < x + step < high else (low + high) / 2
        if following < math.log(_THINNEST):
            return _THINNEST, slope
        new_value = excess(math.exp(following))
        secant = (new_value - value) / (following - x)
        x, value, slope = following, new_value, secant if secant < 0 else slope / 4
    raise SolveError("failed", ["the search for the thickness did not settle"])


def least_insulation(
    shipment: Shipment | None = None,
    *,
    material: Material | str = "eps",
    initial: float = INITIAL,
    duration: float | None = None,
    ambient: AmbientLike = AMBIENT,
    limit: float = LIMIT,
    max_thickness: float = MAX_THICKNESS,
    tol: float = TOLERANCE,
) -> InsulationRecord:
    """Find the thinnest outer layer that keeps the warmest point at or under the limit for `duration`.

    The layer starts as cold as the contents. `tol` is relative to the thickness, or to 1 mm if that is more.
    Raises `ocp.SolveError` if no thickness up to `max_thickness` is enough.
    """
    vial, stuff = as_shipment(shipment), as_material(material)
    outside, seconds = journey(ambient, duration)
    initial, limit = temperature("the initial temperature", initial), temperature("the limit", limit)
    tol, most = checked_tolerance(tol), length("the largest thickness", max_thickness)
    shortest = shortest_time(outside, seconds)

    bare = hold_time(vial, initial=initial, ambient=outside, limit=limit, tol=max(tol, TOLERANCE)).hold_time["warmest"]
    if bare is None or bare >= seconds:
        return InsulationRecord(0.0, 0.0, stuff, None, vial, outside, seconds, initial, limit)
    if bare == 0 and initial >= limit:
        raise SolveError("infeasible", [f"the contents start at {initial:g} °C, which is not under the limit"])

    def wrapped(thickness: float) -> Shipment:
        return replace(vial, layers=(*vial.layers, Layer(stuff, thickness)))

    def run(thickness: float, level: int, like: Shipment | None = None) -> tuple[float, Response]:
        response = ambient_response(wrapped(thickness), shortest, seconds, level, like)
        return warmest_peak(response, outside, initial, seconds)[1] - limit, response

    # A thin layer can do harm, by enlarging the surface. So come from below, and take the first thickness that holds.
    for guess in np.geomspace(min(1e-3, most), most, 14):
        if (excess := run(guess, 0)[0]) <= 0:
            break
    too_thin = SolveError("infeasible", [f"even {most:g} m of {stuff.name} does not hold the limit for {seconds:g} s"])
    if excess > 0.05 * (limit - initial):
        raise too_thin
    like, slope = wrapped(guess), min(initial - limit, -1e-3)
    roots: list[float] = []

    def answer(level: int) -> tuple[np.ndarray, Response]:
        nonlocal guess, slope
        latest: list[Response] = []

        def excess_at(thickness: float) -> float:
            if thickness > 4 * most:
                raise too_thin
            value, response = run(thickness, level, like)
            latest[:] = [response]
            return value

        root, slope = _root(excess_at, guess, slope, tol if level else tol / 100)
        roots.append(root)
        # At second order, the next root moves a quarter as far as this one did.
        guess = max(root * (root / roots[-2]) ** 0.25, _THINNEST) if level else root
        return np.array([root]), latest[0]

    found = refine(answer, lambda values: np.maximum(values, 1e-3), tol, (_THINNEST, math.inf))
    thickness, error = float(found.values[0]), float(found.errors[0])
    if thickness > most:
        raise too_thin
    return InsulationRecord(
        thickness, error, stuff, found.accuracy, wrapped(thickness), outside, seconds, initial, limit
    )
