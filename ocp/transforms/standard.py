"""The standard form, which is what both families of solvers are given: a model after each transform that applies.

It minimises. It has no passive states, no fixed controls, no abs, min or max that can be removed exactly, and no rate
limit except between the periods of a held control in continuous time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.algebraic import AlgebraicVariables
from ocp.transforms.delays.control_shifts import ControlShifts
from ocp.transforms.delays.delay_blocks import DelayBlocks
from ocp.transforms.delays.delay_lines import DelayLines
from ocp.transforms.delays.discrete_delays import DiscreteDelays
from ocp.transforms.fixed_controls import FixedControls
from ocp.transforms.kinks import Kinks
from ocp.transforms.levels.mixed_levels import MixedLevels
from ocp.transforms.maximising import Maximising
from ocp.transforms.passive import PassiveStates
from ocp.transforms.rate_limits import RateLimits
from ocp.transforms.sampling import add, all_arguments
from ocp.transforms.saturation import Saturation
from ocp.transforms.timing.clock import Clock
from ocp.transforms.timing.discrete_jumps import DiscreteJumps
from ocp.transforms.timing.jumps import JumpOffsets
from ocp.transforms.timing.knots import untied
from ocp.transforms.timing.periods import Periods
from ocp.transforms.timing.phases import Phases
from ocp.transforms.transform import LimitKey, Transform
from ocp.transforms.widening import widened

# Each may count on those before it: none after Phases meets a phase, for example.
TRANSFORMS: tuple[type[Transform], ...] = (
    Maximising,
    Saturation,
    MixedLevels,
    Kinks,
    Periods,
    RateLimits,
    JumpOffsets,
    DiscreteJumps,
    Phases,
    PassiveStates,
    ControlShifts,
    DelayLines,
    DelayBlocks,
    DiscreteDelays,
    AlgebraicVariables,
    FixedControls,
    Clock,
)


@dataclass(frozen=True, eq=False)
class StandardForm:
    original: Model
    steps: tuple[Transform, ...] = ()

    @property
    def model(self) -> Model:
        return self.steps[-1].model if self.steps else self.original

    @cached_property
    def measurable(self) -> Model:
        """The original with a control for each column of a plan's `controls`, to measure and compare plans on."""
        return widened(self.original)

    def then(self, *steps: Transform) -> StandardForm:
        """With further transforms, the first of which starts from `model`."""
        return replace(self, steps=(*self.steps, *steps))

    def standardised(self) -> StandardForm:
        form = self
        for transform in TRANSFORMS:
            if transform.applies(form.model):
                form = form.then(transform(form.model))
        return form

    @property
    def suits_any_parameters(self) -> bool:
        """If not, other values may need other transforms, and `with_parameters` is not to be trusted."""
        return all(step.suits_any_parameters for step in self.steps)

    @property
    def is_approximate(self) -> bool:
        return any(step.is_approximate for step in self.steps)

    def with_parameters(self, values: dict[str, float]) -> StandardForm:
        steps = tuple(step.with_parameters(values) for step in self.steps)
        return StandardForm(self.original.with_parameters(values), steps)

    def restore(self, solved: Trajectory, passive: bool = True) -> Trajectory:
        """A trajectory of the standard form in the original's terms. Without `passive`, those states are left out."""
        for step in reversed(self.steps):
            solved = step.restore(solved)
            solved = step.complete(solved) if passive else solved
        return solved

    def lift(self, trajectory: Trajectory) -> Trajectory:
        """A trajectory of the original as a starting guess for the standard form."""
        p, free = self.original.p.copy(), list(self.original.free)
        p[free] = trajectory.parameters[free]
        guess = Trajectory(
            trajectory.states,
            all_arguments(self.original, trajectory.controls),
            p,
            trajectory.objective,
            junctions=trajectory.junctions,
        )
        for step in self.steps:
            guess = step.lift(guess)
        return guess

    def original_limit(self, limit: LimitKey) -> tuple[LimitKey, float] | None:
        """The user's limit that one of `model` stands for, if any, and how far it eases when that eases by one unit."""
        factor = 1.0
        for step in reversed(self.steps):
            if (found := step.source_limit(limit)) is None:
                return None
            limit, factor = found[0], factor * found[1]
        return limit, factor

    def hidden_slopes(self, solved: Trajectory) -> Array:
        """By each of the original's parameters, the slope of the minimised objective that `model` does not show."""
        slopes = np.zeros(len(self.original.parameter_names))
        for step in reversed(self.steps):
            solved = step.restore(solved)
            slopes += step.hidden_slopes(solved)[: len(slopes)]
        return slopes

    @property
    def passive_states(self) -> Array:
        """The original's states that the solvers do not see."""
        return self._original_states(lambda step: step.left_out)

    @property
    def vanishing_states(self) -> Array:
        """The original's states that are solved to relative accuracy, however small they get."""
        return self._original_states(lambda step: step.relatively_accurate)

    def _original_states(self, marked_by: Callable[[Transform], Array]) -> Array:
        marked = np.zeros(self.model.nx, dtype=bool)
        for step in reversed(self.steps):
            marked = step.source_states(marked) | marked_by(step)
        return marked

    def with_passive_states(self, plan: Trajectory, simulated: Piecewise) -> Trajectory:
        """Complete a plan that was restored without its passive states, from a simulation of the whole original."""
        if not (passive := self.passive_states).any():
            return plan
        return replace(plan, states=add(plan.states.scaled(~passive), simulated.scaled(passive)))


def standard_form(model: Model) -> StandardForm:
    model.refuse("solve", "chosen times without a formula")
    return StandardForm(untied(model)).standardised()
