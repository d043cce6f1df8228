"""Simulate varied plans, and tell what they show: a better plan, signs of other optima, and where to start."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ocp.model.model import Model
from ocp.model.trials.accurate import AccurateSimulator
from ocp.model.trials.limits import limit_rows
from ocp.model.trials.plans import Plans, Results
from ocp.model.trials.stepped import simulator_for
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory
from ocp.solving.search.repair import repaired
from ocp.solving.search.variety import Variety
from ocp.verify.check import OBJECTIVE_LIMIT

_ACCURACY = 1e-2
_CONFIRMED, _LINES = 3, 12
# Of the cost along a line between two plans, relative to its range there: what is taken for rounding.
_RIPPLE = 1e-3


class Screen:
    def __init__(self, model: Model, known: Trajectory, count: int, seed: int) -> None:
        """About `count` plans, or a quarter as many if they are dear to simulate. `known` is as in `Variety`."""
        self.model, self.variety = model, Variety(model, known)
        variety, rows = self.variety, limit_rows(model)
        self.simulate = simulator_for(rows, variety.like(known) + variety.constants(3), _ACCURACY)
        self._known, self._own = known, self.simulate(variety.like(known))
        count = count if self.simulate.is_cheap else max(count // 4, 8)
        constants = variety.constants(max(count // 6, 4) if model.nu else 2)
        scanned = list(range(min(len(model.free), count // 8)))
        plans = constants + variety.scans(max(count // 2 // max(len(scanned), 1), 4), scanned)
        plans += variety.drawn(count, np.random.default_rng(seed))
        self.constants = len(constants)
        self.plans, self.results = repaired(self.simulate, plans, variety.rest, self.simulate(constants[0]))
        sound = np.isfinite(self.results.cost)
        sizes = np.median(np.abs(self.results.worst[sound]), axis=0) if sound.any() else 1
        self._limit_sizes = np.where(sizes > 0, sizes, 1)

    def excess(self, results: Results) -> Array:
        """For each plan, by how much it breaks the limits, relative to what is usual among these plans."""
        excess = np.maximum(results.worst / self._limit_sizes - 1e-10, 0).sum(axis=1)
        return np.where(np.isfinite(results.cost), excess, np.inf)

    @cached_property
    def ranked(self) -> Array:
        """The plans that could be simulated: the feasible ones by their cost, and then the others by their excess."""
        order = np.lexsort([self.results.cost, self.excess(self.results)])
        return order[np.isfinite(self.results.cost[order])]

    @cached_property
    def feasible(self) -> Array:
        return self.ranked[self.excess(self.results)[self.ranked] == 0]

    def are_nothing(self, *costs: float) -> bool:
        """Whether these costs are zero but for rounding, so that no relative difference between them means anything."""
        usual = np.median(np.abs(self.results.cost[self.ranked])) if len(self.ranked) else 0
        return bool(np.abs(costs).max() <= 1e-14 * usual)

    def better_than(self, objective: float, size: float) -> tuple[int, Trajectory] | None:
        """A plan that the adaptive integrator confirms to be feasible and better, and its simulation."""
        sign = -1 if self.model.maximize else 1
        cost = sign * objective - OBJECTIVE_LIMIT * size
        # The known plan shows how far fixed steps flatter every plan.
        flattery = max(sign * self._known.objective - self._own.cost[0], 0) if self.excess(self._own)[0] == 0 else 0
        accurate = AccurateSimulator(self.simulate.rows, max(self.simulate.steps, 2))
        for k in self.feasible[self.results.cost[self.feasible] + flattery < cost][:_CONFIRMED].tolist():
            results = accurate.measure(self.plans[k], [found := accurate.run(self.plans, k)])
            if found and results.cost[0] < cost and self.excess(results)[0] == 0:
                return k, found[0]
        return None

    def landscape(self, plan: Trajectory) -> str:
        """What lies on straight lines from an optimum to feasible plans: a "bowl", "slopes", or "hills".

        If the problem were convex, the cost would be convex along each, and all plans between would be feasible.
        """
        if not len(self.feasible):
            return "hills"
        chosen = self.feasible[np.unique((np.linspace(0, 1, _LINES) ** 2 * (len(self.feasible) - 1)).astype(int))]
        centre = self.variety.like(plan)
        between = [self.simulate(centre[0 * chosen].towards(self.plans[chosen], share)) for share in (0.25, 0.5, 0.75)]
        own = self.simulate(centre)
        costs = np.array([own.cost[0 * chosen], *(each.cost for each in between), self.results.cost[chosen]])
        ripple = _RIPPLE * np.ptp(costs, axis=0) + 1e-9 * np.abs(costs[0])
        blocked = max(self.excess(each).max() for each in between) > self.excess(own)[0] + _RIPPLE
        if blocked or not (np.diff(costs[1:], axis=0) >= -ripple).all():
            return "hills"
        return "bowl" if (np.diff(costs, 2, axis=0) >= -ripple).all() else "slopes"

    def most_promising(self, avoided: Plans) -> Plans | None:
        """The plan that best combines a good rank with being unlike all of `avoided`."""
        own, others = self._traits, self._traits_of(avoided, self.simulate(avoided))
        distances = np.array([np.linalg.norm(own - other, axis=1) for other in np.nan_to_num(others)]).min(axis=0)
        # Among plans that break a limit, a cheap one may be as near to an optimum as one that breaks it little.
        scores = distances[self.ranked] / (1 + 8 * np.linspace(0, 1, len(self.ranked)))
        return self.plans[self.ranked[scores.argmax()]] if len(scores) and scores.max() > 1e-3 else None

    @cached_property
    def _traits(self) -> Array:
        return self._traits_of(self.plans, self.results)

    def _traits_of(self, plans: Plans, results: Results) -> Array:
        """Controls, free entries and states, each as a share of its range and weighted so that all three count."""
        usual = self.results.states[self.ranked]
        parts = (
            (plans.coefficients[:, :, 0], np.ptp(self.variety.u_range, axis=0)),
            (self.simulate.rows.free_entries(plans), 2 * np.ptp(self.variety.z_range, axis=0)),
            (results.states, np.median(np.abs(usual).max(axis=1), axis=0) if len(usual) else 1),
        )
        shares = [np.tanh(values / np.where(size > 0, size, np.inf)).reshape(len(plans), -1) for values, size in parts]
        return np.hstack([share / np.sqrt(max(share.shape[1], 1)) for share in shares])

    def trajectory(self, plan: Plans) -> Trajectory | None:
        """Of a batch of one plan, as a guess for a solver."""
        found = AccurateSimulator(self.simulate.rows, 1, 1e-6).run(plan, 0)
        return found and replace(found[0], junctions=np.zeros(0))
