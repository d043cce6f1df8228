"""Find the order in which chosen times best fall among the fixed ones, such as jumps, holds and steps of inputs.

One solve keeps one order. This starts from the best that simulation finds, and then moves a time past its neighbour
for as long as that helps.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array, vector
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.standard import StandardForm, standard_form
from ocp.transforms.timing.clock import Clock

_TOLERANCE, _SCANNED, _STARTS, _MOST_SOLVES = 1e-5, 16, 3, 60
# As shares of the horizon: how far a time is moved past a neighbour, and how near one it counts as held back by it.
_PAST, _NEAR = 1e-4, 1e-5


@dataclass(frozen=True)
class _Attempt:
    form: StandardForm
    solved: Trajectory
    is_feasible: bool

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.is_feasible, self.solved.objective if self.is_feasible else 0.0

    def beats(self, other: _Attempt) -> bool:
        return self.rank < (other.rank[0], other.rank[1] - 1e-8 * abs(other.rank[1]))


def in_best_order(
    model: Model, guess: Trajectory | None, monitor: Monitor, scan: bool = True
) -> tuple[StandardForm, Trajectory | None]:
    """The standard form to solve, and a start for it. `guess` is in the model's own terms."""
    form = standard_form(
        at_values(model, guess.parameters) if guess and _is_in_order(model, guess.parameters) else model
    )
    if not _border_count(form):
        return form, guess and form.lift(guess)
    monitor.note("placing the chosen times")
    search = _Search(model, monitor)
    first = search.attempt(form.original.p, guess)
    plan = first.form.restore(first.solved, passive=False) if first else None
    attempts = [first, *(search.attempt(p, None) for p in (_scanned(model, plan)[:_STARTS] if scan else ()))]
    if not (found := [attempt for attempt in attempts if attempt]):
        return form, guess and form.lift(guess)
    best = search.descend(min(found, key=lambda attempt: attempt.rank))
    return best.form, best.solved if best.is_feasible else None


class _Search:
    def __init__(self, model: Model, monitor: Monitor) -> None:
        self.model, self.monitor = model, monitor
        self.tried: set[bytes] = set()

    def attempt(self, p: Array, guess: Trajectory | None) -> _Attempt | None:
        """None if this order was tried before, or leads nowhere."""
        from ocp.direct import solve_direct

        form = standard_form(at_values(self.model, p))
        if (order := _order(form)) in self.tried:
            return None
        self.tried.add(order)
        start = guess and form.lift(replace(guess, parameters=form.original.p))
        try:
            return _Attempt(form, solve_direct(form.model, tol=_TOLERANCE, guess=start, monitor=self.monitor), True)
        except MethodFailure as failure:
            if failure.status == "interrupted":
                raise
            return _Attempt(form, failure.last, False) if failure.last else None

    def descend(self, best: _Attempt) -> _Attempt:
        while len(self.tried) < _MOST_SOLVES:
            plan = best.form.restore(best.solved, passive=False)
            neighbours = (self.attempt(p, plan) for p in _crossings(best))
            # While no order has been feasible, each failure shows which way to go on.
            better = next((n for n in neighbours if n and (n.beats(best) or not best.is_feasible)), None)
            if better is None:
                return best
            best = better
        return best


def at_values(model: Model, values: Array) -> Model:
    p, free = model.p.copy(), list(model.free)
    p[free] = np.clip(values[free], *model.z_bounds)
    return replace(model, p=p)


def _is_in_order(model: Model, p: Array) -> bool:
    return bool((np.diff(model.phase_edges(p)) > 0).all())


def _border_count(form: StandardForm) -> int:
    return sum(step.borders.nnz_out(0) for step in form.steps if isinstance(step, Clock))


def _order(form: StandardForm) -> bytes:
    """Equal for forms with the same order: the borders as functions, probed at one point."""
    if not _border_count(form):
        return b""
    clock = next(step for step in form.steps if isinstance(step, Clock))
    return np.round(vector(clock.borders(np.sqrt(np.arange(len(clock.model.p)) + 2.0))), 7).tobytes()


def _crossings(attempt: _Attempt) -> Iterator[Array]:
    """The original's p just past each border, the nearest first. Beyond two, only those that hold the plan back."""
    form, model = attempt.form, attempt.form.original
    if not _border_count(form):
        return
    clock, span = next(step for step in form.steps if isinstance(step, Clock)), model.end - model.start
    symbols, free = clock.model.symbols()[3], list(clock.model.free)
    slopes = ca.Function("slopes", [symbols], [ca.jacobian(clock.borders(symbols), symbols)])
    # Towards the guesses, so that a phase that has vanished has some length again.
    here = (1 - _NEAR) * attempt.solved.parameters + _NEAR * clock.model.p
    excesses, gradients = vector(clock.borders(here)), slopes(here).full()[:, free]
    for rank, k in enumerate(np.argsort(-excesses)):
        if rank < 2 or excesses[k] > -10 * _NEAR * span:
            p = here.copy()
            p[free] += gradients[k] * (_PAST * span - excesses[k]) / (gradients[k] @ gradients[k])
            for step in reversed(form.steps):
                p = step.source_parameters(p)
            if _is_in_order(model, p) and (p == at_values(model, p).p)[list(model.free)].all():
                yield p


def _scanned(model: Model, plan: Trajectory | None) -> list[Array]:
    """Values of p, best first, with each chosen time in turn moved across its range while the controls stay."""
    best, found = (model.p if plan is None else at_values(model, plan.parameters).p), []
    best = best if _is_in_order(model, best) else model.p
    for index, low, high in zip(model.free, *model.z_bounds, strict=True):
        if index not in model.timeline.moving_entries or not np.isfinite(high - low):
            continue
        for a, b in pairwise(np.linspace(low, high, _SCANNED + 1)):
            p = best.copy()
            p[index] = (a + b) / 2
            with suppress(IntegrationError):
                if _is_in_order(model, p):
                    run = integrate(model, plan.controls if plan else None, p=p, tolerance=1e-6, patient=False)
                    found.append((-run.objective if model.maximize else run.objective, p))
        found.sort(key=lambda pair: pair[0])
        best = found[0][1] if found else best
    return [p for _, p in found]
