"""The reproduction number as the spectral radius of the next-generation matrix F V^-1.

F holds the new infections caused per infected individual, and V their transitions (van den Driessche and Watmough,
"Reproduction numbers and sub-threshold endemic equilibria for compartmental models of disease transmission"). In
discrete time V is the identity minus the matrix of transitions in one step (Allen and van den Driessche, "The basic
reproduction number in some discrete-time epidemic models").
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.graphs import on_cycles_of_infection
from ocp.analysis.system import Dense, EpidemicSystem
from ocp.errors import OcpError
from ocp.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """F and V on some infected `states`. `of` keeps those that lie on a way from one infection to the next."""

    states: Array
    F: Array
    V: Array

    @staticmethod
    def of(states: Array, infections: Array, transitions: Array) -> NextGeneration:
        kept = on_cycles_of_infection(infections != 0, transitions != 0)
        block = np.ix_(kept, kept)
        return NextGeneration(states[kept], infections[block], transitions[block])

    @cached_property
    def number(self) -> float:
        """Infinite if an infectious individual never stops being so."""
        entered = self.F.any(axis=1)
        if not entered.any():
            return 0.0
        try:
            stays = np.linalg.inv(self.V)
        except np.linalg.LinAlgError:
            return np.inf
        if (np.diag(stays) <= 0).any() or np.abs(np.diag(stays) * np.diag(self.V)).max() > 1e13:
            return np.inf
        return float(np.linalg.eigvals(self.F[entered] @ stays[:, entered]).real.max())


def next_generation(system: EpidemicSystem, x: Array, whole: bool = False) -> NextGeneration:
    """With `whole`, on all infected states, unless one that is never left would make V singular."""
    block = np.ix_(system.infected, system.infected)
    infections, jacobian = system.infection_jacobian(x)[block], system.linearise(x)[1][block]
    states = np.flatnonzero(system.infected)
    if (broken := ~np.isfinite(infections + jacobian).all(axis=1)).any():
        raise OcpError(
            f"the equation of {system.named(states[broken])} has no finite slope at the disease-free state, so there "
            "is no reproduction number; look for a division by zero, or a root or fractional power of an infected state"
        )
    transitions = infections - jacobian
    transitions[np.abs(transitions) <= 1e-14 * np.abs(infections)] = 0
    if whole and np.isfinite(NextGeneration(states, np.eye(len(states)), transitions).number):
        return NextGeneration(states, infections, transitions)
    return NextGeneration.of(states, infections, transitions)


def effective_number(system: EpidemicSystem, t: float, x: Array, q: Array) -> float:
    """Infections per case if the state, the controls and the rates stayed as they are."""
    infected = system.infected
    block = np.ix_(infected, infected)
    infections, others, _ = system.per_capita(x * ~infected, x, q, t)
    infections, transitions = infections[block], -others[block]
    slopes, _, incidence = system.per_capita(x, x, q, t)
    # An incidence in I^2 has no slope at 0.
    infections = np.where(infections.any(axis=1, keepdims=True), infections, slopes[block])
    # Saturation, or S written as N - I, changes what each case achieves: match the incidence that the model has.
    actual, linear = incidence.ravel()[infected], infections @ x[infected]
    prevalent = linear > 1e-9 * np.abs(infections).sum(axis=1) * np.abs(x).max()
    infections[prevalent] *= (actual[prevalent] / linear[prevalent])[:, None]
    if not np.isfinite(infections + transitions).all():
        return np.nan
    return NextGeneration.of(np.flatnonzero(infected), infections, transitions).number


def sensitivity_indices(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree, generation: NextGeneration
) -> dict[str, float] | None:
    """(q / R) dR/dq for each quantity that matters, the largest first, with the shift of the disease-free state.

    None where R has no derivative: at 0, at infinity, and where two strains tie.
    """
    number, equations = generation.number, system.equations
    if not 0 < number < np.inf:
        return None
    left, singular, right = np.linalg.svd(generation.F - number * generation.V)
    if len(singular) > 1 and singular[-2] <= 1e-11 * singular[0]:
        return None
    w, v = np.zeros((2, system.model.nx))
    w[generation.states], v[generation.states] = left[:, -1] / (left[:, -1] @ generation.V @ right[-1]), right[-1]
    # F - R V is the Jacobian of this, and w'(F - R V)v changes as R does.
    mixed = (1 - number) * equations.infections + number * equations.change
    by_x, slopes = system.gradient(_between(w, mixed, equations.x, v), free.state)

    moving = free.moving
    kept = np.where(moving, by_x, 0)
    if not free.reason:
        kept[moving] = by_x[moving] @ free.settling.keep
        pushed, lag = np.zeros((2, system.model.nx))
        pushed[moving] = by_x[moving] @ free.settling.inverse
        lag[moving] = free.settling.inverse @ (free.state - free.start)[moving]
        # The second term: what a closed population conserves may itself depend on q.
        shift = -ca.dot(ca.DM(pushed), equations.change) + _between(kept, equations.change, equations.x, lag)
        slopes += system.gradient(shift, free.state)[1]
    slopes += kept @ compartments.before_disease_slopes(system)

    count = len(system.model.p)
    defaults = ca.jacobian(system.model.default_controls(equations.q[:count]), equations.q)
    slopes += np.nan_to_num(slopes[count:] @ Dense([equations.q], [defaults])(system.q)[0])
    indices = slopes * system.q / number
    order = np.argsort(-np.round(np.abs(indices), 9), kind="stable")
    return {system.names[k]: float(indices[k]) for k in order if abs(indices[k]) > 1e-9}


def _between(left: Array, expressions: ca.SX, x: ca.SX, right: Array) -> ca.SX:
    """left' (Jacobian of the expressions) right."""
    return ca.jtimes(ca.dot(ca.SX(ca.DM(left)), expressions), x, ca.SX(ca.DM(right)))
