"""Turn a solved extremal into a Trajectory, whose costates are the derivatives of the optimal cost."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.indirect.arcs.inspection import mass_to_come
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions, is_decided_at_end
from ocp.pontryagin.extremal import Extremal, as_multipliers, with_point_masses


def to_trajectory(c: Conditions, extremal: Extremal, corners: Array, iterations: int, error: float) -> Trajectory:
    structure = extremal.structure
    costates, densities = extremal.costates, extremal.multipliers
    if structure is not None:
        state_rows = [row for row in structure.rows if not c.mixed[row]]
        costates, densities = _direct_costates(c, extremal, state_rows), _densities(c, extremal, state_rows)
        corners = np.append(corners, [junction.time for junction in structure.junctions[1:-1]])
    notes = tuple(
        f"the conditions do not determine {c.model.control_names[j]} "
        + (f"at {c.model.moment(first)}" if first == last else f"between t = {first:.6g} and {last:.6g}")
        + ": other values there are as good to first order"
        for j, (first, last) in extremal.undetermined.items()
    )
    multipliers = as_multipliers(c, densities, extremal.terminal, extremal.prices)
    return Trajectory(
        extremal.states,
        extremal.controls,
        extremal.p,
        extremal.objective,
        costates,
        multipliers,
        np.unique(corners),
        iterations,
        error,
        notes,
    )


def _direct_costates(c: Conditions, extremal: Extremal, state_rows: list[int]) -> Piecewise:
    """On a boundary arc of order 1 add m c_x, and of order 2 m c'_x - m' c_x."""
    if not state_rows:
        return extremal.costates

    def costates(t: Array) -> Array:
        points = extremal.points(t)
        total = points.costates
        for row in state_rows:
            normals = [ca.gradient(link, c.x) for link in c.chain(row)[:-1]]
            values = c.at(("normals", row), normals.copy, points)
            total = total + mass_to_come(c, extremal, row)(t) * values[0]
            if len(values) == 2:
                total = total + points.multipliers[:, [row]] * values[1]
        return total

    return Piecewise.sampled(extremal.edges, extremal.costates.degree, costates)


def _densities(c: Conditions, extremal: Extremal, state_rows: list[int]) -> Piecewise:
    assert extremal.structure is not None
    junctions, edges = extremal.structure.junctions, extremal.edges
    masses = np.zeros((len(junctions), len(c.limits)))
    for key, multiplier in extremal.point_multipliers.items():
        if isinstance(key, tuple) and len(key) == 4 and key[2] == 0:
            masses[key[0], key[1]] += multiplier[0]
    coefficients = extremal.multipliers.coefficients.copy()
    cuts = np.abs(edges[:, None] - [junction.time for junction in junctions]).argmin(axis=0)
    for row in state_rows:
        to_come = mass_to_come(c, extremal, row)
        ends = to_come.on([0, 1])[:, :, 0]
        masses[:, row] += (np.append(0, ends[:, 1]) - np.append(ends[:, 0], 0))[cuts]
        if is_decided_at_end(c, row, edges[0], edges[-1]):
            # On given initial values a point mass may have any size, and none is the derivative of the cost.
            masses[0, row] = 0
        slope = to_come.derivative().coefficients[:, :, 0]
        coefficients[:, :, row] = 0
        coefficients[:, : slope.shape[1], row] = -slope
    return with_point_masses(Piecewise(edges, coefficients), edges[cuts], masses)
