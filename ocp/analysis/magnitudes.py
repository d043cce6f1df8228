"""How large each state gets, and which totals never change, read from the equations.

Both follow the unit of each state, so that nothing judged by them depends on whether it counts cells or millions.
"""

from __future__ import annotations

import numpy as np

from ocp.analysis.system import EpidemicSystem
from ocp.numerics.arrays import Array, finite

_AMOUNTS = 10.0 ** np.arange(-30, 31)
# An outbreak is measured where its effect is this small, and so still in proportion to its size.
_SLIGHT = 1e-3
_EXACT = 1e-12


def typical_sizes(system: EpidemicSystem, healthy: Array) -> Array:
    """The states in a large outbreak among this population: one that uses up its susceptibles as fast as cases end."""
    infected = system.infected
    healthy = healthy * ~infected
    jacobian, infections = finite(system.linearise(healthy)[1]), finite(system.infection_jacobian(healthy))
    transitions = (infections - jacobian)[np.ix_(infected, infected)]
    removal = np.diag(transitions)
    rate = removal[removal > 0].min() if (removal > 0).any() else 1 / (system.model.end - system.model.start)
    # Column k: the infected states that a steady supply of cases to state k fills.
    try:
        filled = np.abs(np.linalg.inv(transitions + rate * np.eye(len(removal))))
    except np.linalg.LinAlgError:
        filled = np.eye(len(removal))
    sizes = np.abs(healthy)
    for k in np.flatnonzero(system.entered[infected]):
        cases = np.zeros(len(sizes))
        cases[infected] = filled[:, k] / filled[:, k].max()
        terms = (np.abs(jacobian) + np.abs(infections)) @ cases + rate * cases
        sizes = np.maximum(sizes, cases * _large_amount(system, healthy, cases, jacobian @ cases, terms, rate))
    # The other states are as large as what flows into them, perhaps through several more.
    for _ in range(10):
        inflow = finite(system.changes(sizes * np.linspace(0.2, 0.3, len(sizes)))[0])
        found = np.where(sizes > 0, 0, np.maximum(np.abs(system.model.x0), np.abs(inflow) / rate))
        if not found.any():
            break
        sizes = sizes + found
    return np.where(sizes > 0, sizes, 1.0)


def _large_amount(
    system: EpidemicSystem, healthy: Array, cases: Array, slope: Array, terms: Array, rate: float
) -> float:
    """The multiple of `cases` that drains an uninfected state at `rate`, or else bends the infected's own equations."""
    effect = system.changes(healthy + _AMOUNTS[:, None] * cases) - system.changes(healthy)
    present, moved = healthy > 0, system.infected & (terms > 0)
    drain = -effect[:, present] / (rate * healthy[present])
    bend = np.abs(effect[:, moved] / _AMOUNTS[:, None] - slope[moved]) / terms[moved]
    for measure in (drain, bend):
        largest = np.nan_to_num(measure, nan=np.inf, posinf=np.inf).max(axis=1, initial=0)
        # Searched from above, since among tiny amounts rounding passes for an effect.
        slight = np.flatnonzero((largest > 0) & (largest < _SLIGHT))
        if slight.size and slight[-1] < len(_AMOUNTS) - 1 and largest[slight[-1] + 1] >= _SLIGHT:
            return float(_AMOUNTS[slight[-1]] / max(largest[slight[-1]], _SLIGHT / 10))
    return 0.0


def term_sizes(system: EpidemicSystem, jacobian: Array, x: Array) -> Array:
    """The size of the terms of each equation: what it would change by if every state changed by its own size."""
    return np.abs(finite(jacobian)) @ np.abs(x) + 0.01 * system.model.discrete * np.abs(x)


def conserved_totals(system: EpidemicSystem, sizes: Array, among: Array) -> Array:
    """Orthonormal rows w, zero outside the mask `among`, for which w @ (x / sizes) stays constant but for rounding."""
    points = sizes * np.random.default_rng(0).uniform(0.05, 0.5, (len(sizes) + 10, len(sizes)))
    changes = system.changes(points)
    changes = changes[np.isfinite(changes).all(axis=1)]
    if not 0 < among.sum() <= len(changes):
        return np.zeros((0, len(sizes)))
    # Each equation is measured by its own terms, or a slow one would pass for constant beside a fast one.
    terms = term_sizes(system, system.linearise(points[0])[1], points[0]) + np.abs(changes).max(axis=0)
    terms = np.where(terms > 0, terms, sizes)
    _, singular, directions = np.linalg.svd((changes / terms)[:, among], full_matrices=False)
    directions = directions[singular <= _EXACT * np.sqrt(len(changes))]
    directions[:, np.linalg.norm(directions, axis=0) < 1e-9] = 0
    totals = np.zeros((len(directions), len(sizes)))
    totals[:, among] = directions
    involved = totals.any(axis=0)
    if involved.any():
        totals[:, involved] = np.linalg.qr((totals * sizes / terms)[:, involved].T)[0].T
    return totals
