"""The records that a Problem collects. Expressions stay as given until the problem is compiled."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from typing import Any, TypeAlias

# A number, a CasADi symbol, or text in the expression language.
Expression: TypeAlias = Any

NOISE_MODELS = ("gaussian", "relative", "poisson", "negative-binomial")


@dataclass(frozen=True)
class Decision:
    min: Expression = None
    max: Expression = None
    guess: Expression = None


@dataclass(frozen=True)
class State:
    initial: Expression = None
    final: Expression = None
    min: Expression = None
    max: Expression = None
    guess: Expression = None


@dataclass(frozen=True)
class Control:
    min: Expression = None
    max: Expression = None
    guess: Expression = None
    default: Expression = None
    hold: Expression = None
    max_rate: Expression = None


@dataclass(frozen=True)
class Input:
    times: tuple[Any, ...]
    values: tuple[Expression, ...]
    interpolation: str


@dataclass(frozen=True)
class Flow:
    source: str | None
    target: str | None
    rate: Expression
    infection: bool


@dataclass
class Declarations:
    name: str
    start: Expression
    end: Expression | Decision
    discrete: bool
    start_date: datetime.date | None
    description: str
    time_unit: str
    t: Any
    tf: Any
    # Where the problem came from, for messages, and the text of its file, for reports.
    source: str = ""
    text: str = ""
    symbols: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, Expression] = field(default_factory=dict)
    decisions: dict[str, Decision] = field(default_factory=dict)
    states: dict[str, State] = field(default_factory=dict)
    controls: dict[str, Control] = field(default_factory=dict)
    inputs: dict[str, Input] = field(default_factory=dict)
    definitions: dict[str, Expression] = field(default_factory=dict)
    dynamics: dict[str, Expression] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    running: Expression = None
    terminal: Expression = None
    maximize: bool = False
    path_constraints: list[Expression] = field(default_factory=list)
    terminal_constraints: list[Expression] = field(default_factory=list)
    integral_constraints: list[Expression] = field(default_factory=list)
    infected: list[str] = field(default_factory=list)
    infections: dict[str, Expression] = field(default_factory=dict)
    noise: str = "gaussian"
    observed: dict[str, Expression] = field(default_factory=dict)
    estimated: dict[str, Decision] = field(default_factory=dict)
