"""Improve a plan by small changes for as long as one helps."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from ocp.numerics.arrays import Array
from ocp.numerics.monitor import Monitor
from ocp.solving.levels.rules import Rules
from ocp.solving.levels.screening import LevelScreen

_PAIRED, _MOST_TRIED = 30, 3000


def descend(screen: LevelScreen, plan: Array, work: float, monitor: Monitor) -> tuple[Array, Array]:
    """The plan that no move improves and the plans around it, with their merits. `work` limits the search."""
    rules, merit = screen.rules, screen.merits(plan[None])[0][0]
    while True:
        monitor.check()
        near = _distinct(rules, [plan, *_moves(rules, plan)])
        merits, priced = screen.merits(near)
        if merits.min() >= merit:
            # One move may break a limit that a second one mends.
            best = near[np.union1d(np.argsort(merits)[:_PAIRED], np.argsort(priced)[:_PAIRED])]
            pairs = _distinct(rules, [plan, *(np.where(a != plan, a, b) for a, b in combinations(best, 2))])
            near, merits = np.concatenate([near, pairs]), np.append(merits, screen.merits(pairs)[0])
        work -= len(near) * screen.work
        if merits.min() >= merit or work < 0:
            return near, merits
        plan, merit = near[merits.argmin()], merits.min()


def _distinct(rules: Rules, plans: list[Array]) -> Array:
    """Those that are allowed, once each, with the first in its place. Of too many, a seeded sample."""
    unique = np.array(list({plan.tobytes(): plan for plan in plans}.values()))
    allowed = unique[1:][rules.permit(unique[1:])]
    if len(allowed) > _MOST_TRIED:
        allowed = np.random.default_rng(0).permutation(allowed)[:_MOST_TRIED]
    return np.concatenate([unique[:1], allowed])


def _moves(rules: Rules, plan: Array) -> Iterator[Array]:
    for k, levels in enumerate(rules.levels):
        cells = np.flatnonzero(rules.may_change[:, k])
        shortest = max(int(np.ceil(levels.dwell / np.diff(rules.edges[[*cells, -1]]).max() - 1e-9)), 1)
        for changed in _sequences(plan[cells, k], len(levels.values), shortest):
            moved = plan.copy()
            moved[:, k] = np.repeat(changed, np.diff(cells, append=rules.count))
            yield moved


def _sequences(own: Array, count: int, shortest: int) -> Iterator[Array]:
    """Paint a stretch with one level, shift some successive changes, or swap two neighbouring runs."""
    cuts = [0, *(np.flatnonzero(np.diff(own)) + 1).tolist(), len(own)]
    stretches = {(a, a + length) for a in range(len(own)) for length in (1, shortest, shortest + 1)}
    stretches |= {(a, b) for k, a in enumerate(cuts) for b in cuts[k + 1 : k + 4]}
    stretches |= {(max(min(cut, cut + shift), 0), max(cut, cut + shift)) for cut in cuts for shift in (-4, -2, 2, 4)}
    for a, b in sorted(stretches):
        for level in range(count):
            painted = own.copy()
            painted[a:b] = level
            yield painted
    values = own[cuts[:-1]]
    for first in range(1, len(cuts) - 1):
        for last in {first + 1, first + 2, first + 3, len(cuts) - 1}:
            for shift in (-1, 1):
                moved = np.array(cuts)
                moved[first : min(last, len(cuts) - 1)] += shift
                yield np.repeat(values, np.diff(moved))
    for (a, b), (_, c) in pairwise(pairwise(cuts)):
        yield np.concatenate([own[:a], own[b:c], own[a:b], own[c:]])
