"""Grow all allowed plans cell by cell. When they become too many, keep the most promising and the most different."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ocp.numerics.arrays import Array
from ocp.numerics.monitor import Monitor
from ocp.solving.levels.rules import Standing
from ocp.solving.levels.screening import LevelScreen
from ocp.solving.levels.stepping import COST, EXCESS
from ocp.verify.check import CONSTRAINT_LIMIT

_MOST_NUMBERS = 5_000_000


class Grown(NamedTuple):
    plans: Array
    merits: Array
    # Whether no plan that could be the best was dropped on the way.
    is_complete: bool


def grow(screen: LevelScreen, base: Array, varied: list[int], work: float, monitor: Monitor) -> Grown:
    """Vary these controls, while the others keep the levels of `base`. `work` is in the units of `screen.work`."""
    rules, is_complete = screen.rules, True
    options = np.array(list(product(*(range(len(rules.levels[k].values)) for k in varied))))
    y, past, history = screen.beginning(), rules.beginning(1), []
    for cell in range(rules.count):
        monitor.check()
        parents = np.repeat(np.arange(len(y)), len(options))
        chosen = np.tile(base[cell], (len(parents), 1))
        chosen[:, varied] = np.tile(options, (len(y), 1))
        past, fine = rules.advance(cell, Standing(*(part[parents] for part in past)), chosen)
        if not (kept := np.flatnonzero(fine)).size:
            return Grown(base[None][:0], np.zeros(0), is_complete)
        branching = len(kept) / len(y)
        y, work = screen.advance(cell, y[parents[kept]], chosen[kept]), work - len(kept) * screen.work / rules.count
        useful = np.arange(len(y))
        if not screen.adjustable and (sound := y[:, EXCESS] <= CONSTRAINT_LIMIT).any():
            useful = useful[sound]
        if to_come := rules.count - 1 - cell:
            room = work * rules.count / screen.work / to_come / branching
            if len(useful) > (room := int(np.clip(room, 16, _MOST_NUMBERS / y.shape[1] / len(options)))):
                kinds = np.hstack([part[kept[useful]] for part in past])
                useful, is_complete = (
                    useful[_thinned(y[useful, :COST], kinds, screen.promise(cell, y[useful]), room)],
                    False,
                )
        y, kept = y[useful], kept[useful]
        past = Standing(*(part[kept] for part in past))
        history.append((parents[kept], chosen[kept].astype(np.int8)))
    merits = screen.merits_of(y)[0]
    best = nodes = np.argsort(merits, kind="stable")[:2000]
    plans = np.empty((len(best), *base.shape), dtype=int)
    for cell, (parents, chosen) in reversed(list(enumerate(history))):
        plans[:, cell], nodes = chosen[nodes], parents[nodes]
    return Grown(plans, merits[best], is_complete)


def _thinned(states: Array, kinds: Array, promise: Array, room: int) -> Array:
    """The most promising in each box of states and each kind of past, with boxes that widen as the promise fades.

    Plans that reach nearly the same state have nearly the same future, so one of them serves for all.
    """
    order = np.argsort(promise, kind="stable")
    states = np.nan_to_num(states[order], posinf=0, neginf=0)
    # Logarithms, since a few cases more or fewer matter when there are few.
    places = np.arcsinh(states / (1e-9 * np.abs(states).max(axis=0) + 1e-300))
    places = (places - np.median(places, axis=0)) / (places.std(axis=0) + 1e-9)
    mixer = np.sqrt(np.arange(places.shape[1] + kinds.shape[1]) + np.pi)
    kind = kinds[order].round(6) @ mixer[: kinds.shape[1]] * np.exp(1)
    # How coarse the boxes may be while a plan is still the best of its own.
    reach = np.zeros(len(order))
    for width in 4.0 ** np.arange(-4, 1):
        reach[np.unique(kind + np.floor(places / width) @ mixer[kinds.shape[1] :], return_index=True)[1]] = width
    return order[np.argsort((np.arange(len(order)) + 1) / np.sqrt(reach + 1e-6), kind="stable")[:room]]
