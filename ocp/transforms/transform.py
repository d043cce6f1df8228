"""What every transform is: a test of whether it applies, the simpler model, and the way back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory

Kind = Literal["path", "terminal", "integral", "state", "control", "decision", "final", "rate", "phase"]


class LimitKey(NamedTuple):
    """One limit of a model: a row, a final value, a rate limit, or with a `side` of -1 or 1 a min or a max.

    `number` counts the rows, the states or the controls, for a decision the entries of `model.free`, and for a
    phase the terminal rows of all phases.
    """

    kind: Kind
    number: int
    side: int = 0


class Transform(ABC):
    """`model` is equivalent to `source`, and simpler. New decisions stand in p just before the final time."""

    # Whether `model` stays equivalent when both are given other values of their parameters.
    suits_any_parameters: ClassVar[bool] = True

    # Whether `model` only comes close to `source`, so that the verdict must measure by how much.
    is_approximate = False

    source: Model
    model: Model

    @abstractmethod
    def __init__(self, source: Model) -> None: ...

    @staticmethod
    @abstractmethod
    def applies(model: Model) -> bool: ...

    @abstractmethod
    def restore(self, solved: Trajectory) -> Trajectory:
        """The states, controls, costates and multipliers of `model` as those of `source`."""

    @abstractmethod
    def lift(self, guess: Trajectory) -> Trajectory:
        """The states and controls of `source` as those of `model`."""

    def source_limit(self, limit: LimitKey) -> tuple[LimitKey, float] | None:
        """The limit of `source` that this one stands for, and how far it eases when that eases by one unit."""
        return limit, 1.0

    def source_states(self, chosen: Array) -> Array:
        """A mask of the states of `model` as a mask of those of `source`."""
        return chosen

    @property
    def left_out(self) -> Array:
        """The states of `source` that `restore` leaves at zero, and `complete` supplies."""
        return np.zeros(self.source.nx, dtype=bool)

    @property
    def relatively_accurate(self) -> Array:
        """The states of `source` that are solved to relative accuracy, however small they get."""
        return np.zeros(self.source.nx, dtype=bool)

    def complete(self, restored: Trajectory) -> Trajectory:
        return restored

    def hidden_slopes(self, restored: Trajectory) -> Array:
        """The derivative of the optimal objective by each entry of the source's p that `model` does not show."""
        return np.zeros(len(self.source.p))

    def with_parameters(self, values: dict[str, float]) -> Self:
        changed = copy(self)
        changed.source, changed.model = self.source.with_parameters(values), self.model.with_parameters(values)
        return changed

    def source_parameters(self, p: Array) -> Array:
        return np.append(p[: len(self.source.parameter_names)], p[-1])
