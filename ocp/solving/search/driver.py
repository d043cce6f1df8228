"""Look for a better optimum than the first, for as long as there is reason to and the size of the model allows."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ocp.model.trials.plans import Plans
from ocp.numerics.trajectory import Trajectory
from ocp.solving.search.effort import MOST_WORK, Effort
from ocp.solving.search.moves import moves
from ocp.solving.search.optima import Optimum, admit
from ocp.solving.search.screen import Screen
from ocp.solving.search.starter import Starter

_MOST_REFINED, _KEPT = 4, 4
# The moves end when this many in a row lead back to the best optimum.
_RETURNS = 4
# With a larger error in its states, a solution on a first mesh tells nothing.
_UNRESOLVED = 0.1


class Search:
    """`optima` holds what has been reached, best first. `usual` is the start that a guess has displaced."""

    def __init__(self, starter: Starter, screen: Screen, first: Optimum | None, usual: Plans | None) -> None:
        self.starter, self.screen, self._usual = starter, screen, usual
        self.optima = [first] if first else []
        self._moves = moves(screen.variety, self.optima, np.random.default_rng(starter.request.seed))

    def as_needed(self, effort: Effort) -> None:
        starter = self.starter
        for count, plan in enumerate(self._varied(), 1):
            self._start_from(plan)
            if (
                count >= (effort.starts if len(self.optima) == 1 else effort.more_starts)
                or starter.work > MOST_WORK / 2
            ):
                break
        if len(self.optima) > 1 and effort.moves and self.screen.model.nu and starter.monitor.attempts("shifted plans"):
            returns = idle = 0
            for plan in islice(self._moves, effort.moves):
                best, reached = self.optima[0], self.optima[0].reached
                self._start_from(plan)
                returns = returns + 1 if best.reached > reached else 0
                idle = idle + 1 if self.optima[0].is_same_as(best) else 0
                # The more optima there are, the longer the best takes to find.
                if returns == _RETURNS or idle > _RETURNS + len(self.optima) or starter.work > MOST_WORK:
                    break

    def exactly(self, starts: int) -> None:
        """The later half are moves from the best optimum, as long as there are several optima and such moves."""
        varied = self._varied()
        for count in range(1, starts):
            plan = next(self._moves, None) if 2 * count > starts and len(self.optima) > 1 else None
            if plan := plan or next(varied, None):
                self._start_from(plan)

    def refine(self) -> None:
        """Leave only refined optima."""
        for turn in range(_MOST_REFINED):
            rough = next((optimum for optimum in self.optima[:_KEPT] if not optimum.is_refined), None)
            if rough is None:
                break
            self.optima.remove(rough)
            best = next((optimum for optimum in self.optima if optimum.is_refined), None)
            # The first in line will probably win; the others are refined fully only once they are seen to.
            fully = not best or (turn == 0 and rough.beats(best))
            found = self.starter.refined(rough, fully)
            if found and best and found.beats(best):
                found = found if fully else self.starter.refined(found, fully=True)
                found = found if found and found.is_real() else None
            if found:
                admit(self.optima, found)
        self.optima = [optimum for optimum in self.optima if optimum.is_refined][:_KEPT]

    def follow(self, rival: Trajectory) -> None:
        """From a simulated plan that is still the best known, with all that the direct method can do."""
        if found := self.starter.thorough(rival):
            admit(self.optima, found)

    def _varied(self) -> Iterator[Plans]:
        screen, usual = self.screen, self._usual
        avoided = screen.variety.like(self.optima[0].plan) if self.optima else None
        plan = screen.plans[screen.ranked[0]] if len(screen.ranked) else None
        while plan:
            avoided = avoided + plan if avoided else plan
            yield plan
            plan, usual = usual or screen.most_promising(avoided), None

    def _start_from(self, plan: Plans) -> None:
        guess = None if self.starter.is_out_of_time() else self.screen.trajectory(plan)
        found = guess and self.starter.coarse(guess, self.optima[0].form if self.optima else None)
        if found and self.optima and self.screen.are_nothing(found.cost, self.optima[0].cost):
            self.optima[0].reached += 1
        elif found and (found.solved.error < _UNRESOLVED or not self.optima):
            admit(self.optima, found)
