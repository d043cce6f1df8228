"""Search for the equilibria at which the disease persists, stable or not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.equilibrium import Equilibrium, classify
from ocp.analysis.graphs import cycles
from ocp.analysis.long_run import run_on
from ocp.analysis.magnitudes import conserved_totals, term_sizes, typical_sizes
from ocp.analysis.reproduction import NextGeneration
from ocp.analysis.system import EpidemicSystem
from ocp.numerics.arrays import Array

_PREVALENCES = (0.03, 1e-3, 0.3, 1e-5, 0.1, 0.01, 1e-4, 0.6, 0.03, 3e-3, 0.2, 1e-6, 2, 10, 300)
_SMALL = 60
# A share of its typical size below which a state is empty.
EMPTY = 1e-13


@dataclass(frozen=True, eq=False)
class EndemicEquations:
    """g = 0 with what the model conserves held at its initial value, as a square system.

    The equations of the `sustained` states are divided by those states, which removes the disease-free root.
    """

    unknown: Array  # mask; the other states are passive, or infected with an absent strain
    sustained: Array
    passive: Array
    sizes: Array
    conserved: Array  # orthonormal rows, acting on x / sizes
    rate: float

    def __call__(self, system: EpidemicSystem, x: Array) -> tuple[Array, Array]:
        """The residual, and its Jacobian with respect to the unknown entries of x / sizes."""
        change, jacobian = system.linearise(x)
        divisor = np.where(self.sustained, x, self.sizes)
        jacobian = (jacobian - np.diag(self.sustained * change / divisor)) * self.sizes
        # Conservation makes g blind in some directions. Adding the drift along them loses no equation.
        projector = self.conserved.T @ self.conserved
        residual = change / (self.rate * divisor) + projector @ ((x - system.model.x0) / self.sizes)
        jacobian = jacobian / (self.rate * divisor[:, None]) + projector
        return residual[self.unknown], jacobian[np.ix_(self.unknown, self.unknown)]

    def solve(self, system: EpidemicSystem, x: Array) -> Array | None:
        """Newton's method, kept positive."""
        x, unknown = x.copy(), self.unknown
        floor = np.where(self.sustained, 0, 0.1 * EMPTY * self.sizes)[unknown]
        signed = ~system.infected[unknown] & (system.model.x0[unknown] < 0)
        for _ in range(60):
            residual, jacobian = self(system, x)
            if not np.isfinite(residual + jacobian).all() or (x < EMPTY * self.sizes)[self.sustained].any():
                return None
            try:
                step = np.linalg.solve(jacobian, -residual) * self.sizes[unknown]
            except np.linalg.LinAlgError:
                step = np.linalg.lstsq(jacobian, -residual)[0] * self.sizes[unknown]
            x[unknown] = np.where(signed, x[unknown] + step, np.maximum(x[unknown] + step, 0.05 * x[unknown]))
            if (np.abs(step) <= 1e-9 * np.abs(x[unknown]) + floor).all():
                x[np.abs(x) < EMPTY * self.sizes] = 0
                return x if np.abs(residual).max() < 1e-7 and self.holds(system, x) else None
        return None

    def holds(self, system: EpidemicSystem, x: Array) -> bool:
        """Whether the disease is present, and each equation of the model vanishes beside the size of its own terms."""
        change, jacobian = system.linearise(x)
        allowed = term_sizes(system, jacobian, 1e-8 * np.abs(x) + EMPTY * self.sizes)
        return bool(x[system.infected].any() and (np.abs(change) <= allowed)[~self.passive].all())

    def classify(self, system: EpidemicSystem, x: Array) -> Equilibrium:
        return classify(system, x, self.passive, self.sizes, len(self.conserved))


def find_endemic(system: EpidemicSystem, free: DiseaseFree) -> list[tuple[EndemicEquations, Array]]:
    """Newton's method from many starts, for each combination of strains. It is a search, and proves no absence."""
    sizes, passive, infected = typical_sizes(system, free.state), free.passive, system.infected
    conserved = conserved_totals(system, sizes, ~passive)
    typical = sizes * np.random.default_rng(0).uniform(0.1, 0.3, len(sizes))
    rate = np.nan_to_num(np.abs(np.diag(system.linearise(free.state)[1])), posinf=0).max() or 1.0
    found: list[tuple[EndemicEquations, Array]] = []
    for sustained in _strain_combinations(system, free.state, typical):
        present = _present(system, sustained, typical)
        equations = EndemicEquations(present & ~passive, sustained, passive, sizes, conserved, rate)
        known = len(found)
        for simulated, start in _starts(system, free.state, sizes, present):
            if simulated and len(sizes) > _SMALL and len(found) > known:
                break
            start = np.where(passive, system.model.x0, start)
            x = equations.solve(system, run_on(system, start, equations.unknown, sizes) if simulated else start)
            if x is None or any(np.allclose(x, other, rtol=1e-6, atol=0) for _, other in found):
                continue
            found.append((equations, x))
            # One member stands for a whole family, as when two strains tie.
            if equations.classify(system, x).stability == "marginal":
                break
    return sorted(found, key=lambda root: -(root[1] / sizes)[infected].sum())


def _starts(system: EpidemicSystem, healthy: Array, sizes: Array, present: Array) -> Iterator[tuple[bool, Array]]:
    """Outbreaks of many sizes, and then the states from which to simulate first."""
    random, infected = np.random.default_rng(0), system.infected
    # Keeps the search within seconds for hundreds of states.
    for prevalence in _PREVALENCES[: None if len(sizes) <= _SMALL else 3 if len(sizes) <= 400 else 1]:
        mix = random.uniform(0.2, 1, len(sizes))
        yield False, np.where(infected, prevalence * sizes * mix * present, healthy * mix + 0.1 * sizes * (1 - mix))
    yield True, np.where(infected, np.maximum(system.model.x0, 1e-6 * sizes) * present, system.model.x0)
    yield True, np.where(infected, 0.3 * sizes * present, healthy)


def _strain_combinations(system: EpidemicSystem, disease_free: Array, typical: Array) -> Iterator[Array]:
    """Masks of the states that new infections enter, for sets of infection cycles that can run on their own."""
    strains = _strains(system, disease_free) or _strains(system, typical)
    if len(strains) <= 4:
        sets = [group for count in range(len(strains)) for group in combinations(strains, count + 1)]
    else:
        strains.sort(key=lambda strain: -strain[0])
        sets = [tuple(strains), tuple(s for s in strains if s[0] > 1), *((strain,) for strain in strains[:3])]
    for group in filter(None, sets):
        yield np.isin(np.arange(len(typical)), np.concatenate([entered for _, entered in group]))


def _strains(system: EpidemicSystem, x: Array) -> list[tuple[float, Array]]:
    """The reproduction number and the entry states of each cycle of infection."""
    states = np.flatnonzero(system.infected)
    infections = system.infection_jacobian(x)[np.ix_(states, states)]
    transitions = infections - system.linearise(x)[1][np.ix_(states, states)]
    if not np.isfinite(transitions).all():
        return []
    blocks = [(group, np.ix_(group, group)) for group in cycles((infections > 0) | (transitions < 0))]
    return [
        (NextGeneration(group, infections[block], transitions[block]).number, states[group][infections[block].any(1)])
        for group, block in blocks
        if infections[block].any()
    ]


def _present(system: EpidemicSystem, sustained: Array, typical: Array) -> Array:
    """The uninfected states, and the infected ones that these strains or imported cases fill."""
    present = sustained | ~system.infected
    while (filled := (system.changes(typical * present)[0] > 0) & ~present).any():
        present = present | filled
    return present
