"""The solves of a search. One that fails gives None, and never fails the search."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ocp.direct import coarse_solution, solve_direct
from ocp.errors import OcpError
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.solving.orders import at_values, in_best_order
from ocp.solving.preparing import needs_preparing
from ocp.solving.search.effort import Request
from ocp.solving.search.optima import Optimum
from ocp.solving.vanishing import solve_in_best_form
from ocp.transforms.standard import StandardForm, standard_form

# The tolerance and the iterations for an optimum that is only shown as an alternative, and those for one that may win
_ROUGH, _ROUGH_ITERATIONS, _ITERATIONS = 1e-4, 150, 1000
# What a start that fails is taken to have spent
_FAILED_ITERATIONS = 200


class _Aside(Monitor):
    """Keeps quiet, and stops when this share of the time that is left has passed."""

    def __init__(self, monitor: Monitor, share: float) -> None:
        super().__init__(None, None, monitor.ipopt, monitor.verbose)
        self._main, self._until = monitor, time.monotonic() + share * monitor.seconds_left

    def reason_to_stop(self) -> str | None:
        return self._main.reason_to_stop() or ("no time is left" if time.monotonic() > self._until else None)


class Starter:
    """`starts` counts the first solve too. `work` is the iterations times the unknowns on first meshes."""

    def __init__(self, plain: StandardForm, request: Request, monitor: Monitor) -> None:
        self.monitor, self._form, self.request = monitor, plain, request
        self.starts, self.work, self.is_cut_short = 1, 0, False
        # Under a time limit, a third each is for the starts, for refining, and for the verdict.
        self._starting, self._refining = _Aside(monitor, 1 / 3), _Aside(monitor, 2 / 3)

    def is_out_of_time(self) -> bool:
        self.is_cut_short |= self._starting.reason_to_stop() is not None
        return self.is_cut_short

    def coarse(self, guess: Trajectory, form: StandardForm | None) -> Optimum | None:
        """In the `form` of the best optimum so far, since a turn to logarithms comes only after a struggle."""

        def solve(form: StandardForm) -> Trajectory:
            found, iterations = form.lift(guess), _FAILED_ITERATIONS
            try:
                found = coarse_solution(form.model, found, self._starting)
                iterations = found.iterations
                return found
            finally:
                intervals, terms, states = found.states.coefficients.shape
                self.work += iterations * min(intervals * terms, 300) * (states + found.controls.width)

        return self._attempt(self._begin(guess, form), solve, self._starting, is_refined=False)

    def thorough(self, guess: Trajectory) -> Optimum | None:
        def solve(form: StandardForm) -> Trajectory:
            return self._solve(form, form.lift(guess), fully=True)

        return self._attempt(self._begin(guess), solve, self._refining, is_refined=True)

    def refined(self, rough: Optimum, fully: bool) -> Optimum | None:
        if fully and needs_preparing(rough.form.original):
            # It may be held back only by the order of its times.
            with suppress(MethodFailure, OcpError):
                form, start = in_best_order(rough.form.original, rough.plan, self._refining, scan=False)
                rough = replace(rough, form=form, solved=start) if start else rough

        def solve(form: StandardForm) -> Trajectory:
            return self._solve(form, rough.solved if form is rough.form else form.lift(rough.plan), fully)

        self.monitor.note("searching: refining an optimum")
        found = self._attempt(rough.form, solve, self._refining, is_refined=True)
        return found and replace(found, reached=rough.reached)

    def _begin(self, guess: Trajectory, form: StandardForm | None = None) -> StandardForm | None:
        """The form for a new start. Where times are chosen, it depends on their order."""
        self.starts += 1
        self.monitor.note(f"searching: start {self.starts}")
        if not needs_preparing(self._form.original):
            return form or self._form
        with suppress(OcpError):
            return standard_form(at_values(self._form.original, guess.parameters))
        return None

    def _solve(self, form: StandardForm, guess: Trajectory, fully: bool) -> Trajectory:
        method, tol = self.request.direct_method, self.request.tol
        tol, most = (tol, _ITERATIONS) if fully else (max(tol, _ROUGH), _ROUGH_ITERATIONS)
        solve = partial(solve_direct, method=method, tol=tol, most_iterations=most)
        return solve(form.model, guess=guess, monitor=self._refining)

    def _attempt(
        self, form: StandardForm | None, solve: Callable[[StandardForm], Trajectory], monitor: Monitor, is_refined: bool
    ) -> Optimum | None:
        tried = []

        def remembering(form: StandardForm) -> Trajectory:
            tried.append(form)
            return solve(form)

        with suppress(MethodFailure, OcpError):
            if form and not monitor.reason_to_stop():
                is_final = form.vanishing_states.any()
                solved = remembering(form) if is_final else solve_in_best_form(form, remembering, monitor)
                return Optimum(tried[-1], solved, is_refined)
        self.is_cut_short |= monitor.reason_to_stop() is not None
        return None
