"""The distinct local optima that a search has reached."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocp.model.simulation.integration import IntegrationError
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.standard import StandardForm
from ocp.verify.verdict import Candidate

# The largest differences between two solutions of one optimum, in their states and in their objectives: when both are
# refined, and when one is from a first mesh.
_REFINED, _COARSE = (2e-2, 1e-4), (5e-2, 2e-3)


@dataclass(eq=False)
class Optimum:
    form: StandardForm
    solved: Trajectory
    is_refined: bool
    # How many starts led here
    reached: int = 1

    @property
    def cost(self) -> float:
        return self.solved.objective

    @cached_property
    def plan(self) -> Trajectory:
        """In the model's own terms, without its passive states."""
        return self.form.restore(self.solved, passive=False)

    @cached_property
    def _course(self) -> Array:
        return self.plan.states(np.linspace(self.plan.start, self.plan.end, 101))

    def whole_plan(self) -> Trajectory:
        try:
            return self.form.restore(self.solved)
        except IntegrationError:
            return self.plan

    def is_real(self) -> bool:
        """Whether the model as written, under this plan, does roughly what the solver says."""
        return all(
            item.check.value <= 100 * item.check.limit for item in Candidate(self.form, self.solved).rerun.findings
        )

    def beats(self, other: Optimum) -> bool:
        """Of two that tie, the one found first stays."""
        return self.cost < other.cost - 1e-6 * abs(other.cost)

    def is_same_as(self, other: Optimum) -> bool:
        """Optima with the same objective are distinct if their states are, as mirror images would be."""
        error = max(optimum.solved.error for optimum in (self, other))
        sizes = np.maximum(np.abs(self._course), np.abs(other._course)).max(axis=0)
        lengths = [optimum.plan.end - optimum.plan.start for optimum in (self, other)]
        states = (np.abs(self._course - other._course) / (sizes + 1e-10 * sizes.max() + 1e-300)).max()
        distance = max(states, np.ptp(lengths) / max(lengths))
        gap = abs(self.cost - other.cost) / max(abs(self.cost), abs(other.cost), 1e-12)
        most_distance, most_gap = _REFINED if self.is_refined and other.is_refined else _COARSE
        if distance <= max(most_distance, 20 * error) and gap <= max(most_gap, error / 4):
            return True
        # Where a control is free to change at any time, each mesh puts a flat optimum somewhere else.
        model, (rough, fine) = self.form.original, sorted((self, other), key=lambda optimum: -optimum.solved.error)
        is_flexible = not (model.discrete or model.hold.all())
        may_win = rough.cost < fine.cost - most_gap / 10 * abs(fine.cost) and fine.is_refined
        return (
            is_flexible and not may_win and gap <= max(3 * error, 1.5 * most_gap) and (distance < 0.5 or error > 1e-3)
        )


def admit(optima: list[Optimum], found: Optimum) -> None:
    """Keep `optima` distinct and best first."""
    if twin := next((other for other in optima if other.is_same_as(found)), None):
        twin.reached = found.reached = twin.reached + found.reached
        is_clearly_better = found.beats(twin) and not (twin.is_refined and found.solved.error > 10 * twin.solved.error)
        if (found.is_refined, is_clearly_better) <= (twin.is_refined, False):
            return
        optima.remove(twin)
    optima.insert(next((k for k, other in enumerate(optima) if found.beats(other)), len(optima)), found)
