"""Whether the bifurcation at R0 = 1 is forward or backward.

The sign of w . D²g(v, v) decides, where v and w are the right and left null vectors of the Jacobian there
(Castillo-Chavez and Song, "Dynamical models of tuberculosis and their applications").
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.analysis.bifurcation import follow_equilibria
from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree, find_disease_free
from ocp.analysis.magnitudes import conserved_totals, typical_sizes
from ocp.analysis.system import Dense, EpidemicSystem
from ocp.analysis.threshold import crossing, find_threshold, number_against
from ocp.numerics.arrays import Array, pattern


@dataclass(frozen=True)
class Direction:
    """`kind` is "forward" or "backward"; if it is None, `remark` says why.

    It holds as `parameter` passes `value`, or without those as all rates of transmission vary together. After a
    backward bifurcation the disease can persist down to the reproduction number `critical`, if that was found.
    """

    kind: str | None
    parameter: str | None = None
    value: float | None = None
    critical: float | None = None
    remark: str = ""


def find_direction(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree, indices: dict[str, float] | None
) -> Direction:
    """As the parameter of transmission with the largest of these sensitivity indices varies, or else all together."""
    if free.reason or free.equilibrium(system) is None:
        return Direction(None, remark="there is no disease-free equilibrium for an endemic one to branch from")
    names = _transmission_parameters(system)
    for name in [name for name in indices or names if name in names][:2]:
        if (value := find_threshold(system, compartments, name).value) is not None:
            kind, remark = _kind(system.with_value(name, value), compartments)
            critical = _lowest_number(system, compartments, name, value) if kind == "backward" else None
            return Direction(kind, name, value, critical, remark)
    number, present = number_against(system, compartments, *names), np.array([system.value(name) for name in names])
    crosses = names and number(*1e-6 * present) < 1 < number(*1e6 * present)
    if crosses and (power := crossing(lambda power: number(*10**power * present), -6, 6)) is not None:
        kind, remark = _kind(system.with_values(dict(zip(names, 10**power * present, strict=True))), compartments)
        return Direction(kind, remark=remark)
    return Direction(None, remark="no parameter of transmission brings the reproduction number to 1")


def _transmission_parameters(system: EpidemicSystem) -> list[str]:
    """Those that raise the new infections, and have no effect without the disease."""
    equations = system.equations
    at_rest = ca.substitute(equations.change, equations.x, equations.x * ca.DM(1.0 * ~system.infected))
    other = pattern(ca.densify(at_rest), equations.q).any(axis=0) | system.initial_slopes().any(axis=0)
    sizes = typical_sizes(system, system.model.x0)
    raising = (
        system.gradient(ca.sum1(equations.infections), np.where(system.infected, 1e-3, 1) * sizes)[1] * system.q > 0
    )
    return np.array(system.names)[raising & ~other if (raising & ~other).any() else raising].tolist()


def _kind(critical: EpidemicSystem, compartments: Compartments) -> tuple[str | None, str]:
    """Of a system whose reproduction number is 1; or why it has none."""
    free = find_disease_free(critical, compartments)
    vectors = _null_vectors(critical, free)
    if isinstance(vectors, str):
        return None, vectors
    w, v = vectors
    x, q = critical.equations.x, critical.equations.q
    along = ca.jtimes(critical.equations.change, x, ca.SX(ca.DM(v)))
    bending = Dense([x, q], [ca.jacobian(along, x)])(free.state, critical.q)[0]
    curvature, terms = w @ bending @ v, np.abs(w) @ np.abs(bending) @ np.abs(v)
    if not abs(curvature) > 1e-8 * terms:
        return None, "it is on the border between forward and backward"
    return "forward" if curvature < 0 else "backward", ""


def _null_vectors(system: EpidemicSystem, free: DiseaseFree) -> tuple[Array, Array] | str:
    """w and v, positive on the infected states; or why there is no branch of endemic equilibria."""
    infected, sizes = system.infected, typical_sizes(system, free.state)
    scaled = system.linearise(free.state)[1] * sizes / sizes[:, None]
    rate = np.abs(np.diag(scaled - system.infection_jacobian(free.state))).max()
    left, singular, right = np.linalg.svd(scaled[np.ix_(infected, infected)])
    if not singular[-1] <= 1e-7 * rate:
        return "the disease-free equilibrium does not change its stability there"
    if len(singular) > 1 and singular[-2] <= 1e-10 * rate:
        return "several strains reach their threshold at once"
    w, v = np.zeros((2, len(sizes)))
    w[infected], v[infected] = (vector * np.sign(vector.sum()) for vector in (left[:, -1], right[-1]))
    # The uninfected follow so as to stay at rest, and to keep what is conserved.
    rows = np.vstack([scaled[free.moving], conserved_totals(system, sizes, ~free.passive)])
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    v[free.moving] = np.linalg.lstsq(rows[:, free.moving], -rows @ v, rcond=1e-12)[0]
    if (np.abs(rows @ v) > 1e-6 * (np.abs(rows) @ np.abs(v)) + 1e-12 * np.abs(v).max()).any():
        return "no endemic equilibrium arises there, since an outbreak uses up the population for good"
    return w / sizes, v * sizes


def _lowest_number(system: EpidemicSystem, compartments: Compartments, name: str, value: float) -> float | None:
    """The reproduction number at which the endemic branch turns back."""
    if system.model.nx > 20 or not value:
        return None
    points = follow_equilibria(system, compartments, name, *sorted((0, 1.6 * value))).points
    number = number_against(system, compartments, name)
    return min((found for point in points if point.kind == "fold" and (found := number(point.value)) < 1), default=None)
