"""The disease-free equilibrium: where the population settles if the disease never arrives.

That definition also picks one equilibrium out of a family, as in a closed population.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.analysis.compartments import Compartments
from ocp.analysis.equilibrium import NEGLIGIBLE, Equilibrium, classify
from ocp.analysis.graphs import downstream
from ocp.analysis.system import EpidemicSystem
from ocp.errors import OcpError
from ocp.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Settling:
    """The long-run response of y' = J y + b, for a matrix J that may be singular: y -> keep y - inverse b."""

    inverse: Array
    keep: Array
    neutral: int


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    """`state` is where the reproduction number is taken: the equilibrium, or else `start`, for the `reason` given."""

    state: Array
    start: Array
    limit: Array | None  # the equilibrium, if there is one
    settling: Settling  # of the `moving` states at the limit
    moving: Array  # mask of the uninfected states that are not passive
    passive: Array
    sizes: Array
    reason: str = ""

    def equilibrium(self, system: EpidemicSystem) -> Equilibrium | None:
        if self.limit is None:
            return None
        imported = system.changes(np.array([self.start, self.limit]))[:, system.infected]
        if imported.any() or not np.isfinite(system.linearise(self.limit)[1]).all():
            return None
        return classify(system, self.limit, self.passive, self.sizes, self.settling.neutral)


def find_disease_free(system: EpidemicSystem, compartments: Compartments) -> DiseaseFree:
    start = compartments.before_disease(system)
    sizes = compartments.sizes(start)
    passive = system.passive(sizes)
    moving = ~system.infected & ~passive
    change, jacobian = system.linearise(start)
    if (broken := ~np.isfinite(change) | ~np.isfinite(jacobian[:, moving]).all(axis=1)).any():
        raise OcpError(
            f"the equation of {system.named(broken)} has no value or no slope in the absence of the disease; "
            "look for a division by zero, or a log or root of an infected state"
        )
    block = np.ix_(moving, moving)
    settling = _settling(jacobian[block], sizes[moving], system.model.discrete)
    found = DiseaseFree(start, start, None, settling, moving, passive, sizes)
    limit = start.copy()
    limit[moving] -= settling.inverse @ change[moving]
    at_rest = np.allclose(limit, start, rtol=1e-14, atol=0)
    linear = np.allclose(system.linearise(limit)[1][block], jacobian[block], rtol=1e-12, atol=1e-15)
    if not at_rest and not linear:
        limit = _relax(system, start, moving, sizes)
        jacobian = np.nan_to_num(system.linearise(limit)[1])
        settling = _settling(jacobian[block], sizes[moving], system.model.discrete)
    # From a start far above the limit, the first step loses digits.
    for _ in range(0 if at_rest else 2):
        limit[moving] -= settling.inverse @ system.changes(limit)[0, moving]
    fastest = np.abs(np.diag(jacobian[block])).max(initial=0)
    unstable = not at_rest and _growth(jacobian[block]) > NEGLIGIBLE * fastest
    sizes = compartments.sizes(start, limit)
    left = np.abs(np.nan_to_num(system.changes(limit)[0]))
    noise = 1e-13 * system.model.discrete
    if unstable or not np.isfinite(limit).all() or (left > (NEGLIGIBLE * fastest + noise) * sizes)[moving].any():
        return replace(found, reason="without the disease the population grows or cycles, and reaches no equilibrium")

    limit[passive] += jacobian[np.ix_(passive, moving)] @ settling.inverse @ (limit - start)[moving]
    limit[(np.abs(limit) < 1e-12 * sizes) | ~downstream(jacobian != 0, (start != 0) | (change != 0))] = 0
    found = replace(found, limit=limit, settling=settling, sizes=sizes)
    susceptible = compartments.susceptible
    if start[susceptible].any() and not limit[susceptible].any() and _lost_for_good(system, susceptible, limit[moving]):
        names = system.named(susceptible)
        return replace(found, reason=f"even without the disease {names} would drain away, and leave nobody to infect")
    return replace(found, state=limit)


def _settling(jacobian: Array, sizes: Array, discrete: bool) -> Settling:
    # No link may dwarf the rates themselves, or slow ones would pass for zero beside it.
    fastest = np.abs(np.diag(jacobian)).max(initial=0)
    for _ in range(5 if fastest else 0):
        sizes = np.maximum(sizes, (np.abs(jacobian) * sizes).max(axis=1) / fastest)
    scaled = jacobian * sizes / sizes[:, None]
    if not scaled.any():
        return Settling(0 * scaled, np.eye(len(sizes)), len(sizes))
    left, singular, _ = np.linalg.svd(scaled)
    conserved = left[:, singular <= max(NEGLIGIBLE * singular[0], 1e-14 * discrete)]
    projector = conserved @ conserved.T
    bordered = np.linalg.pinv(scaled + singular[0] * projector, rcond=1e-13)
    keep = bordered @ projector
    back = sizes[:, None] / sizes
    return Settling((bordered - keep) * back, singular[0] * keep * back, conserved.shape[1])


def _growth(jacobian: Array) -> float:
    """The largest real part of an eigenvalue, or 0 if none is positive. Gershgorin's bound usually settles it."""
    bound = (np.abs(jacobian).sum(axis=0) - np.abs(np.diag(jacobian)) + np.diag(jacobian)).max(initial=0)
    if bound <= 1e-14 * np.abs(jacobian).max(initial=0):
        return 0.0
    return max(0.0, float(np.linalg.eigvals(jacobian).real.max()))


def _relax(system: EpidemicSystem, start: Array, moving: Array, sizes: Array) -> Array:
    """Implicit Euler with growing steps, kept short enough not to be drawn into an unstable equilibrium."""
    x, step = start.copy(), 0.0
    for _ in range(300):
        change, jacobian = system.linearise(x)
        change, jacobian = change[moving], jacobian[np.ix_(moving, moving)]
        if not (np.isfinite(change).all() and np.isfinite(jacobian).all()):
            break
        scale = np.maximum(sizes, np.abs(x))[moving]
        fastest = max(np.abs(np.diag(jacobian)).max(), np.abs(change / scale).max())
        if (np.abs(change) <= 1e-13 * fastest * scale).all():
            break
        step = min(2 * step or 0.1 / fastest, 1e10 / fastest, 0.5 / max(_growth(jacobian), 1e-300))
        x[moving] += np.linalg.lstsq(np.eye(len(change)) / step - jacobian, change)[0]
    return x


def _lost_for_good(system: EpidemicSystem, susceptible: Array, survivors: Array) -> bool:
    """Whether all die out, or nothing could refill the susceptible. Vaccinating every birth is neither."""
    equations = system.equations
    emptied = ca.substitute(equations.change, equations.x, equations.x * ca.DM(1.0 * ~(susceptible | system.infected)))
    return all(emptied[int(k)].is_zero() for k in np.flatnonzero(susceptible)) or (
        not survivors.any() and not system.changes(0.0 * susceptible)[0].clip(min=0).any()
    )
