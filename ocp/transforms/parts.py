"""The pieces of a Draft. Each is a scalar expression, or holds some, and may be edited in place."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import casadi as ca
import numpy as np

from ocp.model.features import Levels
from ocp.transforms.transform import LimitKey


@dataclass(eq=False)
class Variable:
    """A state, a control, an algebraic variable or a decision.

    `origin` says where its values are in the original model: in x, in u (the whole argument), or in p[free].
    """

    symbol: ca.SX
    origin: tuple[Literal["state", "control", "decision"], int] | None
    lower: Any = -np.inf
    upper: Any = np.inf
    guess: Any = (np.nan, np.nan)
    # Of a state, its rate or next value; of an algebraic variable, its residual.
    rate: Any = 0
    initial: Any = None
    final: Any = None
    default: Any = 0
    hold: float = 0
    max_rate: float = np.inf
    levels: Levels | None = None
    # For a new or changed variable: its value in terms of the original model's, if that is known.
    meaning: ca.SX | None = None
    # Side -> the limit of the original model that this bound stands for, if not the origin's own bound.
    bounds_stand_for: dict[int, LimitKey | None] = field(default_factory=dict)


@dataclass
class LimitRow:
    expression: ca.SX
    equality: bool
    label: str
    origin: int | None
    # For a row without an origin: a limit of the original model, and how far this eases when that eases by one unit.
    stands_for: tuple[LimitKey, float] | None = None


@dataclass(eq=False)
class Delayed:
    """The value that `source` had `lag` ago. `history` is in t, and in the state symbols for their initial values."""

    symbol: ca.SX
    origin: tuple[Literal["control"], int] | None
    source: Variable
    lag: ca.SX
    history: ca.SX


@dataclass(eq=False)
class Reset:
    """A jump. `after` holds the states that it changes, in terms of those just before."""

    time: ca.SX
    after: dict[Variable, ca.SX]
    cost: ca.SX


@dataclass(eq=False)
class Stage:
    """A phase: the controls that it sets, and the rows that hold at its end. Their origins count through all phases."""

    name: str
    start: ca.SX
    end: ca.SX
    values: dict[Variable, ca.SX]
    terminal: list[LimitRow]
