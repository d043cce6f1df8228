"""Which states count individuals, who infects whom, and what the population was before the disease.

Flows say most of this outright. With [dynamics] it is read from the rates per person.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.analysis.graphs import cycles, downstream
from ocp.analysis.magnitudes import conserved_totals, typical_sizes
from ocp.analysis.system import EpidemicSystem
from ocp.numerics.arrays import Array, finite

# If a case costs this many times more or less than one susceptible, the two are counted in different units.
_OTHER_UNIT = 50


@dataclass(frozen=True, eq=False)
class Compartments:
    infects: Array  # [k, j]: infection moves individuals from j to k
    transfers: Array  # [k, j]: individuals move from j to k in another way
    populations: list[Array]  # the states among which individuals move: hosts, vectors, a closed region
    home: Array  # the state in which each state's individuals were before the disease; -1 for none
    worth: Array  # one unit of each state in the unit of its home
    typical: Array  # each state in a large outbreak
    totals: dict[int, int]  # population -> the entry of q that the model uses as its size

    @property
    def susceptible(self) -> Array:
        return np.any(self.infects, axis=0)

    def sizes(self, *states: Array) -> Array:
        """A scale for each state: the size of its population in the largest of these states, or its own."""
        given = np.abs(np.nan_to_num(states))
        sizes = np.maximum(given.max(axis=0), self.typical)
        for members in self.populations:
            whole = (given * self.worth)[:, members].sum(axis=1).max() / self.worth[members]
            # A member far smaller than its population is a side product, or has a unit of its own.
            sizes[members] = np.where((whole > 0) & (whole < 1e4 * sizes[members]), whole, sizes[members])
        return sizes

    def before_disease(self, system: EpidemicSystem) -> Array:
        """The initial state, with all who are or have been infected back among the susceptible."""
        return self._gather(system.model.x0)

    def before_disease_slopes(self, system: EpidemicSystem) -> Array:
        """The derivative of that state with respect to q."""
        slopes = self._gather(system.initial_slopes())
        for state, total in self.sized_by(system).items():
            slopes[state, total] = 1
        return slopes

    def sized_by(self, system: EpidemicSystem) -> dict[int, int]:
        """State -> entry of q, where the state holds a whole population that was typed as numbers adding up to it.

        With S = 990, I = 10 and a parameter N = 1000 that divides the infections, a reader expects beta / gamma.
        """
        state, slopes = self.before_disease(system), self._gather(system.initial_slopes())
        members = {total: self.populations[population] for population, total in self.totals.items()}
        occupied = {total: states[state[states] != 0] for total, states in members.items() if not slopes[states].any()}
        return {int(states[0]): total for total, states in occupied.items() if len(states) == 1}

    def _gather(self, values: Array) -> Array:
        gathered = np.zeros_like(values)
        np.add.at(gathered, self.home[self.home >= 0], (values.T * self.worth).T[self.home >= 0])
        return gathered


def find_compartments(system: EpidemicSystem) -> Compartments:
    model, infected = system.model, system.infected
    x0 = np.abs(model.x0)
    typical = typical_sizes(system, model.x0)
    x = np.where((x0 > 0) & ~infected, x0, 1e-3 * typical)
    # A rate of 0 or an efficacy of 1 switches a flow off, but it is still part of the structure.
    q = np.where(system.q == 0, 1e-3, np.where(system.q == 1, 0.999, system.q))
    gains, with_disease, _ = system.per_capita(x, x, q)
    without_disease = system.per_capita(x * ~infected, x, q)[1]
    infects = (gains > 0) & (np.diag(with_disease) < np.diag(without_disease)) & ~infected

    rates = finite(system.per_capita(0 * x, x, q)[1])
    transfers, in_flows = np.zeros_like(infects), np.zeros_like(infected)
    index = {name: k for k, name in enumerate(model.state_names)}
    for source, target, infection in model.epidemic.flows if model.epidemic else ():
        in_flows[[index[name] for name in (source, target) if name]] = True
        if source and target:
            (infects if infection and not infected[index[source]] else transfers)[index[target], index[source]] = True
    susceptible = np.any(infects, axis=0)
    units = np.ones(model.nx) if in_flows[infected].all() else _units(system, typical)
    for j in np.flatnonzero(~in_flows).tolist():
        transfers[_destinations(rates[:, j] * units, j, infected, susceptible), j] = True

    links = infects | transfers
    counted = downstream(links, susceptible | infects.any(axis=1) | in_flows | infected)
    transfers &= counted
    links &= counted
    populations = [group for group in cycles(links | links.T) if len(group) > 1]
    # Per individual of each state: how many infection takes from it, and how many it adds to the others.
    taken, added = np.diag(without_disease - with_disease) * units, units @ gains
    home, worth = _homes(infects, transfers, infected, x0 * units, taken / added)
    worth *= units / units[home]
    return Compartments(infects, transfers, populations, home, worth, typical, _totals(system, populations, x))


def _units(system: EpidemicSystem, typical: Array) -> Array:
    """The weight of each state in a closed population, such as 1e6 for one counted in millions; otherwise 1."""
    units = np.ones(len(typical))
    # Counters give further totals that overlap with a population's, so it is also sought without them.
    for among in (np.ones(len(typical), dtype=bool), ~system.passive(typical)):
        totals = conserved_totals(system, typical, among)
        projector = totals.T @ totals
        for members in cycles(np.abs(projector) > 1e-12):
            weights = projector[members[np.argmax(np.diag(projector)[members])], members] / typical[members]
            if round(projector[members, members].sum()) == 1 and (weights > 0).all():
                ratios = weights / weights[0]
                units[members] = np.where(np.isclose(ratios, 1, rtol=1e-7), 1, ratios)
    return units


def _destinations(rates: Array, j: int, infected: Array, susceptible: Array) -> list[int]:
    """The states that receive what j loses. Counters and shed pathogens also grow with j, but j does not pay for it."""
    loss = -rates[j]
    fed = sorted((k for k in np.flatnonzero(rates > 0).tolist() if k != j), key=lambda k: (susceptible[k], -rates[k]))
    left, chosen = loss * (1 + 1e-9), []
    for k in fed:
        if rates[k] <= left:
            chosen.append(k)
            left -= rates[k]
    # A sole heir who gets somewhat more than there is to inherit is a slip in the equations, to be reported.
    if not chosen and infected[j] and len(fed) == 1 and rates[fed[0]] <= 5 * loss:
        return fed
    return chosen


def _homes(infects: Array, transfers: Array, infected: Array, x0: Array, cost: Array) -> tuple[Array, Array]:
    """The home of each state and its worth there. `cost` is what a susceptible state loses for each new case."""
    home = {int(k): int(np.argmax(np.where(infects[k], x0, -1))) for k in np.flatnonzero(infects.any(axis=1))}
    worth = np.ones(len(x0))
    for k, j in home.items():
        if 0 < cost[j] < np.inf and abs(np.log(cost[j])) > np.log(_OTHER_UNIT):
            worth[k] = cost[j]
    kept, queue = set(home.values()), deque(home)
    while queue:
        j = queue.popleft()
        for k in map(int, np.flatnonzero(transfers[:, j])):
            if k not in home and k not in kept:
                home[k], worth[k] = home[j], worth[j]
                queue.append(k)
    return np.array([home.get(k, -1 if infected[k] else k) for k in range(len(x0))]), worth


def _totals(system: EpidemicSystem, populations: list[Array], x: Array) -> dict[int, int]:
    """The parameters that equal the initial size of a population and make infections fall as they grow."""
    dividing = system.gradient(ca.sum1(system.equations.infections), x)[1] < 0
    totals = {}
    for population, members in enumerate(populations):
        equal = np.flatnonzero(dividing & np.isclose(system.q, system.model.x0[members].sum(), rtol=1e-12, atol=0))
        if len(equal) == 1:
            totals[population] = int(equal[0])
    return totals
