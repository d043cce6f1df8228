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
        states, objectives = _REFINED if self.is_refined and other.is_refined else _COARSE
        error = max(0 if optimum.is_refined else optimum.solved.error for optimum in (self, other))
        states, objectives = max(states, 20 * error), max(objectives, error / 4)
        sizes = np.maximum(np.abs(self._course), np.abs(other._course)).max(axis=0)
        return bool(
            (np.abs(self._course - other._course) <= states * sizes + 1e-12 * sizes.max()).all()
            and np.isclose(self.plan.end - self.plan.start, other.plan.end - other.plan.start, rtol=states)
            and np.isclose(self.cost, other.cost, rtol=objectives, atol=1e-12)
        )


def admit(optima: list[Optimum], found: Optimum) -> None:
    """Keep `optima` distinct and best first."""
    if twin := next((other for other in optima if other.is_same_as(found)), None):
        twin.reached = found.reached = twin.reached + found.reached
        if (found.is_refined, found.beats(twin)) <= (twin.is_refined, False):
            return
        optima.remove(twin)
    optima.insert(next((k for k, other in enumerate(optima) if found.beats(other)), len(optima)), found)
