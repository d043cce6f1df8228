"""The backward problem: given the temperature on arrival, what was the field at the start?

Conduction erases detail, so no exact answer need exist and many nearly exact ones do. This minimises

    mean((arrival - target)²) + regularisation * mean((start - target)²)

over starting fields within bounds. The first mean is over the contents, the second over the whole shipment. The start
is bilinear on a coarse grid. The misfit that is reported is that of this very field, run forward on refined grids.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from functools import reduce

import casadi as ca
import numpy as np
from scipy import sparse

from heat.engine.grid import NodeGrid, make_grid
from heat.engine.refinement import Accuracy, Refiner
from heat.engine.response import Response, ambient_response
from heat.engine.scanning import shortest_time
from heat.engine.stepping import march, schedule
from heat.engine.volumes import Volumes
from heat.inputs.ambient import Ambient
from heat.inputs.checks import positive, temperature
from heat.inputs.defaults import LIQUID_NITROGEN, REGULARISATION
from heat.inputs.journey import AmbientLike, journey_of
from heat.inputs.shipment import Shipment, as_shipment
from heat.questions.exposure import Progress, announce
from heat.questions.record import HISTORIES, Answer, Maps
from ocp.errors import InputError, SolveError

# The least-squares problem is dense in the unknowns; this many keep it under a second.
_MOST_UNKNOWNS = 300


@dataclass(frozen=True, eq=False, repr=False)
class StartingFieldRecord(Answer):
    """`maps` holds the field found and the field in which it ends. Misfits to the target, and `error`, are in K.

    `start` and `arrival` give the centre, mean, warmest and coldest of the contents in °C. `share_on_bounds` is the
    part of the shipment's volume that starts at one of the bounds.
    """

    misfit_rms: float
    misfit_max: float
    start: dict[str, float]
    arrival: dict[str, float]
    share_on_bounds: float
    maps: Maps
    error: float
    accuracy: Accuracy
    shipment: Shipment
    ambient: Ambient
    duration: float
    target: float


def _prolongation(coarse: NodeGrid, fine: NodeGrid) -> sparse.csr_array:
    """Linear interpolation along each coordinate (fine node, coarse node)."""

    def along(known: np.ndarray, wanted: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array(np.column_stack([np.interp(wanted, known, unit) for unit in np.eye(known.size)]))

    factors = (along(known.nodes, wanted.nodes) for known, wanted in zip(coarse.lines, fine.lines, strict=True))
    return reduce(lambda left, right: sparse.kron(left, right, format="csr"), factors)


def _bounded_least_squares(
    matrix: np.ndarray, wanted: np.ndarray, penalty: np.ndarray, low: float, high: float
) -> np.ndarray:
    """Minimise |matrix x - wanted|² + sum(penalty x²) for low ≤ x ≤ high."""
    hessian = matrix.T @ matrix + np.diag(penalty)
    # The rings' volumes span orders of magnitude; a unit diagonal evens them out.
    scale = 1 / np.sqrt(np.diag(hessian))
    shapes = {"h": ca.Sparsity.dense(scale.size, scale.size), "a": ca.Sparsity(0, scale.size)}
    solver = ca.conic("start", "daqp", shapes, {"error_on_fail": False, "daqp": {"iter_limit": 100 * scale.size}})
    found = solver(h=hessian * np.outer(scale, scale), g=-scale * (wanted @ matrix), lbx=low / scale, ubx=high / scale)
    if not solver.stats()["success"]:
        raise SolveError("failed", ["the search for the starting field did not settle; try more regularisation"])
    return np.clip(scale * found["x"].full().ravel(), low, high)


def starting_field(
    shipment: Shipment | None = None,
    *,
    target: float | None = None,
    duration: float | None = None,
    ambient: AmbientLike | None = None,
    coldest: float = LIQUID_NITROGEN,
    warmest: float | None = None,
    regularisation: float = REGULARISATION,
    tol: float | None = None,
    progress: Progress | None = None,
) -> StartingFieldRecord:
    """Find the start, between `coldest` and `warmest`, that brings the contents nearest to a uniform `target`.

    By default no part starts above the target. `tol` is relative to the range of the start and the ambient, and
    applies to the arrival and its misfits.
    """
    vial = as_shipment(shipment)
    if vial.changes_phase or vial.packed_apart:
        raise InputError(
            "the backward problem finds the start of every layer itself, and covers no latent heat; "
            "precool finds a uniform start for such a shipment"
        )
    refine, target = Refiner.to(tol, vial, runs=2), None if target is None else temperature("the target", target)
    journey = journey_of(
        replace(vial, journey={**vial.journey, "lower_limit": None}), ambient=ambient, duration=duration, limit=target
    )
    outside, seconds, target = journey.ambient, journey.duration, journey.limit
    coldest = temperature("the coldest start", coldest)
    warmest = target if warmest is None else temperature("the warmest start", warmest)
    if coldest >= warmest:
        raise InputError(f"the coldest start ({coldest:g} °C) must be below the warmest ({warmest:g} °C)")
    weight = positive("the regularisation", regularisation, "", 1e-10, 1e10)
    shortest, arrival_time = shortest_time(outside, seconds), np.array([seconds])

    def grid(level: int) -> NodeGrid:
        return make_grid(vial, shortest, level)

    base = max(level for level in range(3) if level == 0 or np.prod(grid(level).shape) <= _MOST_UNKNOWNS)
    coarse = Volumes(vial, grid(base))

    # Everything is measured from a uniform start at the target, so that the unknown is the departure from it.
    uniform = ambient_response(vial, shortest, seconds, base + 1)
    volumes = uniform.volumes
    basis = _prolongation(coarse.grid, volumes.grid).toarray()
    carried = np.zeros_like(basis)
    carried[volumes.free] = deque(march(volumes, basis[volumes.free], schedule(seconds, seconds, 2)), 1)[0][1]
    roots = np.sqrt(volumes.shares)
    departure = _bounded_least_squares(
        roots[:, None] * carried[volumes.contents],
        roots * (target - uniform.contents(arrival_time, outside, target)[0]),
        weight * coarse.volume / coarse.volume.sum(),
        coldest - target,
        warmest - target,
    )
    fields = np.empty(0)

    def answer(level: int) -> tuple[np.ndarray, Response]:
        nonlocal fields
        announce(progress, "Following the field that was found", level - base)
        response = ambient_response(vial, shortest, seconds, level)
        fine, blocks = response.volumes, schedule(seconds, seconds, response.volumes.grid.fineness)
        start = _prolongation(coarse.grid, fine.grid) @ departure
        end = response.everywhere(arrival_time, outside, target)[0] + Response(fine, blocks, start).decay[-1]
        fields = np.array([target + start, end])
        misfit = end[fine.contents] - target
        return np.append(fine.measures(fields[:, fine.contents]), np.sqrt(fine.shares @ misfit**2)), response

    span = max(np.ptp(np.concatenate([target + departure, outside.values])), 1e-3)
    found = refine(answer, lambda _: span, first_level=base)
    start, arrival = (dict(zip(HISTORIES, row.tolist(), strict=True)) for row in found.values[:-1].reshape(2, -1))
    on_bounds = np.minimum(target + departure - coldest, warmest - target - departure) < 1e-6
    return StartingFieldRecord(
        misfit_rms=max(float(found.values[-1]), 0.0),
        misfit_max=max(arrival["warmest"] - target, target - arrival["coldest"]),
        start=start,
        arrival=arrival,
        share_on_bounds=float(coarse.volume @ on_bounds / coarse.volume.sum()),
        maps=Maps.cut(np.array([0.0, seconds]), found.finest.volumes.grid, fields),
        error=float(found.errors.max()),
        accuracy=found.accuracy,
        shipment=vial,
        ambient=outside,
        duration=seconds,
        target=target,
    )
