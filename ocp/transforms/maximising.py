"""To maximise an objective, minimise its negative."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca

from ocp.model.model import Model
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.transform import Transform


class Maximising(Transform):
    """Multipliers and prices are those of the minimised objective on both sides, so only the costates turn."""

    @staticmethod
    def applies(model: Model) -> bool:
        return model.maximize

    def __init__(self, source: Model) -> None:
        self.source = source
        jumps = tuple(replace(jump, cost=_negative(jump.cost)) for jump in source.jumps)
        self.model = replace(
            source,
            maximize=False,
            jumps=jumps,
            running=_negative(source.running),
            terminal_cost=_negative(source.terminal_cost),
        )

    def restore(self, solved: Trajectory) -> Trajectory:
        return replace(
            solved, objective=0.0 - solved.objective, costates=solved.costates and solved.costates.scaled(-1)
        )

    def lift(self, guess: Trajectory) -> Trajectory:
        return replace(guess, objective=-guess.objective)


def _negative(cost: ca.Function) -> ca.Function:
    symbols = cost.sx_in()
    return ca.Function(cost.name(), symbols, [-cost(*symbols)])
