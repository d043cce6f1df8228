"""Stochastic outbreaks of a compartment model among individuals on a contact network.

Individuals change state at the model's rates per person. The force of infection is spread over each one's contacts,
so a network in which all meet all gives the model back. Waiting times are exponential, or geometric in discrete time.
Rates are those at the start. Where the model has births, a newborn takes the place of each who leaves.
"""

from __future__ import annotations

import heapq
import math
import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.analysis.compartments import Compartments
from ocp.analysis.graphs import downstream
from ocp.analysis.network.contacts import ContactNetwork
from ocp.analysis.system import EpidemicSystem
from ocp.errors import InputError
from ocp.numerics.arrays import Array

_CONTACT, _MOVE = 0, 1


@dataclass(frozen=True, eq=False)
class Outbreak:
    """`counts[run, time, state]` are numbers of individuals, and `sizes[run]` how many were ever infected.

    The `typical` run is the median of those of at least the mean size, which leaves out the ones that fizzle.
    `infections` lists its infections as (time, infector, infected); the first cases have no infector.
    """

    network: ContactNetwork
    state_names: tuple[str, ...]
    t: Array
    counts: Array
    sizes: Array
    typical: int
    infections: list[tuple[float, int | None, int]]
    seed: int

    def to_dict(self) -> dict[str, Any]:
        return {
            "people": len(self.network.names),
            "mean_contacts": self.network.mean_contacts,
            "seed": self.seed,
            "sizes": self.sizes.tolist(),
            "t": self.t.tolist(),
            "mean": dict(zip(self.state_names, self.counts.mean(axis=0).T.tolist(), strict=True)),
        }


@dataclass(frozen=True)
class _Rules:
    """By state, each list holds (next state, rate). The state after the last one is for those who have left."""

    moves: list[list[tuple[int, float]]]
    catches: dict[tuple[int, int], list[tuple[int, float]]]  # (susceptible, infectious) -> outcomes per contact
    pressure: list[float]  # the highest rate at which each state infects one contact
    at_risk: list[bool]  # whether each state is susceptible, or can become so


def simulate_outbreaks(
    system: EpidemicSystem,
    compartments: Compartments,
    x: Array,
    network: ContactNetwork,
    cases: int,
    runs: int,
    seed: int,
) -> Outbreak:
    """`x` is the disease-free state, from which the individuals' first states are drawn."""
    model = system.model
    states = np.unique(np.concatenate([np.zeros(0, dtype=int), *compartments.populations]))
    rules = _rules(system, compartments, x, states, network.mean_contacts)
    if not 1 <= cases <= len(network.names):
        raise InputError(f"the first cases number from 1 to the {len(network.names)} people, not {cases}")
    entry = [(k, float(x[compartments.home[k]])) for k in np.flatnonzero(compartments.infects.any(axis=1)).tolist()]
    t = np.arange(model.start, model.end + 1) if model.discrete else np.linspace(model.start, model.end, 201)

    def play(run: int) -> tuple[Array, list[tuple[float, int | None, int]]]:
        chance = random.Random(f"{seed}/{run}")
        people = chance.choices(states.tolist(), x[states].clip(min=0).tolist(), k=len(network.names))
        first = {person: _pick(chance, entry) for person in chance.sample(range(len(people)), cases)}
        events, infections = _Run(rules, network, people, chance, model.discrete).play(first, model.start, model.end)
        steps = np.zeros((len(t), model.nx + 1), dtype=int)
        times, left, entered = np.array(events).T
        rows = np.searchsorted(t, times)
        np.add.at(steps, (rows, left.astype(int)), -1)
        np.add.at(steps, (rows, entered.astype(int)), 1)
        return (np.bincount(people, minlength=model.nx + 1) + steps.cumsum(axis=0))[:, states], infections

    played = ((counts, len({person for *_, person in infections})) for counts, infections in map(play, range(runs)))
    counts, sizes = map(np.array, zip(*played, strict=True))
    larger = [run for run in np.argsort(sizes, kind="stable").tolist() if sizes[run] >= sizes.mean()]
    typical = larger[len(larger) // 2]
    names = tuple(model.state_names[k] for k in states)
    return Outbreak(network, names, t, counts, sizes, typical, play(typical)[1], seed)


def _rules(system: EpidemicSystem, compartments: Compartments, x: Array, states: Array, contacts: float) -> _Rules:
    n, counted = system.model.nx, np.isin(np.arange(system.model.nx), states)
    if not compartments.infects.any() or not x[compartments.susceptible].any():
        raise InputError("an outbreak on a network needs the susceptible as a state that loses the newly infected")
    if (outside := system.infection_jacobian(x).any(axis=0) & system.infected & ~counted).any():
        raise InputError(f"{system.named(outside)} infects but does not count individuals, so a network cannot hold it")
    catches: dict[tuple[int, int], list[tuple[int, float]]] = {}
    for source in np.flatnonzero(compartments.susceptible).tolist():
        everyone = np.where(counted, 0, x)
        everyone[source] = x[states].sum()
        per_contact = system.per_capita(everyone, x)[0] * system.infected / contacts
        for target, infectious in np.argwhere((per_contact > 0) & compartments.infects[:, [source]]).tolist():
            catches.setdefault((source, infectious), []).append((target, per_contact[target, infectious]))
    pressure = [0.0] * (n + 1)
    for (_, infectious), outcomes in catches.items():
        pressure[infectious] = max(pressure[infectious], sum(rate for _, rate in outcomes))
    moves, earlier = _moves(system, compartments, x), np.zeros((n + 1, n + 1), dtype=bool)
    for state, options in enumerate(moves):
        earlier[state, [later for later, _ in options]] = True
    return _Rules(moves, catches, pressure, downstream(earlier, np.append(compartments.susceptible, False)).tolist())


def _moves(system: EpidemicSystem, compartments: Compartments, x: Array) -> list[list[tuple[int, float]]]:
    n, rates = system.model.nx, np.nan_to_num(system.per_capita(0 * x, x)[1])
    transfers, losses = compartments.transfers * rates.clip(min=0), -np.diag(rates)
    births = system.changes(x)[0] - transfers @ x + losses * x
    births[births < 1e-9 * np.abs(rates) @ x] = 0
    moves: list[list[tuple[int, float]]] = [[] for _ in range(n + 1)]
    for members in compartments.populations:
        newborn = [(int(k), births[k] / births[members].sum()) for k in members if births[k]] or [(n, 1.0)]
        for j in members:
            moves[j] = [(int(k), transfers[k, j]) for k in np.flatnonzero(transfers[:, j])]
            if (leaving := losses[j] - transfers[:, j].sum()) > 1e-9 * abs(losses[j]):
                moves[j] += [(k, leaving * share) for k, share in newborn]
    return moves


def _pick(chance: random.Random, options: list[tuple[int, float]]) -> int:
    return chance.choices(*zip(*options, strict=True))[0]


class _Run:
    """Event-driven. Contacts are drawn at the highest rate and thinned to that of the one who is met."""

    def __init__(
        self, rules: _Rules, network: ContactNetwork, people: list[int], chance: random.Random, discrete: bool
    ):
        self.rules, self.neighbours, self.chance, self.discrete = rules, network.neighbours, chance, discrete
        self.state, self.since = list(people), [-math.inf] * len(people)
        self.due = [math.inf] * len(people)
        self.queue: list[tuple[float, int, int, int, float]] = []
        self.events: list[tuple[float, int, int]] = []

    def play(
        self, first: dict[int, int], start: float, end: float
    ) -> tuple[list[tuple[float, int, int]], list[tuple[float, int | None, int]]]:
        infections: list[tuple[float, int | None, int]] = [(start, None, person) for person in first]
        for person, state in enumerate(self.state):
            self._enter(person, first.get(person, state), start)
        while self.queue and self.queue[0][0] <= end:
            now, kind, person, other, since = heapq.heappop(self.queue)
            state = self.state[person]
            if since != self.since[person]:
                continue
            if kind == _MOVE:
                self._enter(person, _pick(self.chance, self.rules.moves[state]), now)
                continue
            outcomes = self.rules.catches.get((self.state[other], state), [])
            if self.chance.random() * self.rules.pressure[state] < sum(rate for _, rate in outcomes):
                self._enter(other, _pick(self.chance, outcomes), now)
                infections.append((now, person, other))
            self._meet(person, other, now)
        return self.events, infections

    def _wait(self, rate: float) -> float:
        if rate <= 0:
            return math.inf
        if not self.discrete:
            return self.chance.expovariate(rate)
        return 1 if rate >= 1 else 1 + self.chance.expovariate(-math.log1p(-rate)) // 1

    def _enter(self, person: int, state: int, now: float) -> None:
        self.events.append((now, self.state[person], state))
        self.state[person], self.since[person] = state, now
        self.due[person] = now + self._wait(sum(rate for _, rate in self.rules.moves[state]))
        if self.due[person] < math.inf:
            heapq.heappush(self.queue, (self.due[person], _MOVE, person, person, now))
        if self.rules.pressure[state]:
            for other in self.neighbours[person]:
                self._meet(person, other, now)

    def _meet(self, person: int, other: int, now: float) -> None:
        if not self.rules.at_risk[self.state[other]]:
            return
        when = now + self._wait(self.rules.pressure[self.state[person]])
        if when <= self.due[person]:
            heapq.heappush(self.queue, (when, _CONTACT, person, other, self.since[person]))
