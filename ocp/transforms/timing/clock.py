"""Solve on a clock on which times that are chosen stand still.

The clock s shows the true time t at the start, at the end, at fixed breakpoints and at the ends of holds. Between two
of those, each chosen time has a fixed place on it, and t is linear in s from one such knot to the next. So the times
keep the order that they have at the model's guesses; `borders` tells where another order would begin.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.stages import between
from ocp.numerics.arrays import Array, column, vector
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.closing import Closing
from ocp.transforms.draft import Draft
from ocp.transforms.ordering import Ordering
from ocp.transforms.redraft import Redraft
from ocp.transforms.sampling import edges_with
from ocp.transforms.steps import step_function
from ocp.transforms.timing.knots import is_lost, place_knots


class Clock(Redraft):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return "chosen times" in model.features

    def edit(self, draft: Draft) -> None:
        model, s = draft.model, draft.t
        knots, beyond = place_knots(draft)
        moving = np.array([not time.is_constant() for time in ca.vertsplit(model.switch_times(draft.p))])
        stages = []
        for a, b in pairwise(knots):
            warped = not (a.time.is_constant() and b.time.is_constant() and (a.place, b.place) == (a.guess, b.guess))
            stage = between(model, (a.guess + b.guess) / 2, among=None if warped else moving)
            pace = (b.time - a.time) / (b.place - a.place) if warped else 1
            arguments = (a.time + pace * (s - a.place) if warped else s, draft.x, draft.u, draft.p)
            flows = (stage.running, stage.dynamics, stage.integral.function)
            stages.append(column([*(pace * flow(*arguments) for flow in flows), stage.path.function(*arguments)]))
        draft.running, *rest = ca.vertsplit(step_function(s, [knot.place for knot in knots[1:-1]], ca.cse(stages)))
        for state, rate in zip(draft.states, rest, strict=False):
            state.rate = rate
        for row, expression in zip((*draft.integral, *draft.path), rest[model.nx :], strict=True):
            row.expression = expression
        end = draft.decide_end(knots[-1].place)
        times = ca.substitute(column(knot.time for knot in knots), draft.p[-1], end)
        excesses = [
            *(a - b for a, b in pairwise(ca.vertsplit(times))),
            *ca.vertsplit(ca.substitute(beyond, draft.p[-1], end)),
        ]
        ordering = Ordering(draft)
        self._borders = [excess for excess in excesses if ordering.require(excess, "the order of the chosen times")]
        # A time that is no knot, as it falls on another, has only one-sided derivatives.
        lost = [time for time in ca.vertsplit(model.switch_times(draft.p)) if is_lost(draft, time, knots)]
        self._one_sided = tuple(symbol.name() for symbol in ca.symvar(column(lost)))
        self._moved = [knot.guess for knot in knots if knot.guess != knot.place]
        self._times, self._places = times, np.array([knot.place for knot in knots])

    def closed(self, closing: Closing) -> None:
        self._times = closing.function("times", "p", [self._times])
        self._borders = closing.function("borders", "p", self._borders)
        fixed = self.source.breakpoints[
            (self.source.breakpoints < self.source.end) & ~np.isin(self.source.breakpoints, self._moved)
        ]
        breakpoints = merge_edges(self._places, fixed)[1:-1]
        self.model = replace(self.model, breakpoints=breakpoints, structural=(*self.model.structural, *self._one_sided))

    @property
    def borders(self) -> ca.Function:
        """p of `model` -> the excesses that this order of the times keeps at or below zero, unlike the problem."""
        return self._borders

    def source_parameters(self, p: Array) -> Array:
        return np.append(super().source_parameters(p)[:-1], vector(self._times(p))[-1])

    def _true_times(self, p: Array) -> Array:
        times = vector(self._times(p))
        return np.clip(np.maximum.accumulate(times), times[0], times[-1])

    def restore(self, solved: Trajectory) -> Trajectory:
        plan, places, times = super().restore(solved), self._places, self._true_times(solved.parameters)

        def moved(function: Piecewise, density: bool = False) -> Piecewise:
            return _warped(function, places, times, density)

        own = plan.multipliers
        return replace(
            plan,
            states=moved(plan.states),
            controls=moved(plan.controls),
            costates=plan.costates and moved(plan.costates),
            multipliers=own and replace(own, path=moved(own.path, True), state_bounds=moved(own.state_bounds, True)),
            junctions=merge_edges(times, np.interp(plan.junctions, places, times))[1:-1],
        )

    def lift(self, guess: Trajectory) -> Trajectory:
        lifted = super().lift(guess)
        p = np.append(lifted.parameters[:-1], self.model.end)
        free, places = list(self.model.free), self._places
        p[free] = np.clip(p[free], *self.model.z_bounds)
        # Every stage keeps some length, so that it has values.
        times = 0.999999 * self._true_times(p) + 1e-6 * self._true_times(self.model.p)
        times[0] = places[0]

        def moved(function: Piecewise) -> Piecewise:
            edges = edges_with(np.interp(function.edges, function.edges[[0, -1]], times[[0, -1]]), times)
            clock = np.unique(np.concatenate([np.interp(edges, times, places), places]))
            return Piecewise.sampled(
                edges_with(clock, places), function.degree, lambda s: function(np.interp(s, places, times))
            )

        junctions = np.interp(guess.junctions, times, places)
        return replace(
            lifted, states=moved(lifted.states), controls=moved(lifted.controls), parameters=p, junctions=junctions
        )


def _warped(function: Piecewise, places: Array, times: Array, density: bool) -> Piecewise:
    """A function on the clock as one of the true time, without the stages that have no length."""
    function = Piecewise.sampled(edges_with(function.edges, places), function.degree, function)
    edges = np.interp(function.edges, places, times)
    kept = np.diff(edges) > 1e-12 * (times[-1] - times[0])
    coefficients = function.coefficients[kept]
    if density:
        coefficients = coefficients * (np.diff(function.edges)[kept] / np.diff(edges)[kept])[:, None, None]
    return Piecewise(np.concatenate([times[:1], edges[:-1][kept][1:], times[-1:]]), coefficients)
