"""The compiled parts of a model beside its equations: limits, phases, jumps, algebraic variables, delays, levels."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from ocp.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Constraints:
    """Rows g <= 0, or g == 0 where `equality` is set. `labels` are the constraints as the user wrote them."""

    function: ca.Function
    equality: Array
    labels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Phase:
    """What a phase changes is part of the model's own functions, as conditions on t.

    There a control that it sets has no effect, and outside it a path row of its own is -1, or 0 for an equality.
    """

    name: str
    end: ca.Function  # p -> time; a free end or duration is a decision, named like `lockdown.end`
    fixed: tuple[int, ...]  # the controls that it sets
    values: ca.Function  # p -> their values
    terminal: Constraints  # (x, p) -> g at its end, before any jump


@dataclass(frozen=True, eq=False)
class Jump:
    """It happens if its time lies in the horizon, ends included. Jumps at one time happen in the model's order."""

    time: ca.Function  # p -> time
    reset: ca.Function  # (t, x, p) -> x just after
    cost: ca.Function  # (t, x, p) -> addition to the objective


@dataclass(frozen=True, eq=False)
class Algebraic:
    residuals: ca.Function  # (t, x, u, p) -> g, which is 0; its derivative by the variables is regular
    bounds: ca.Function  # p -> (lower, upper)
    guess: Array  # the values at the start, where those could be found


@dataclass(frozen=True, eq=False)
class Delays:
    """One entry for each delayed value."""

    names: tuple[str, ...]  # such as `S(t - 5)`
    sources: Array  # the place of what is delayed among the states, controls and algebraic variables
    lags: ca.Function  # p -> how long ago; never depends on the free entries
    history: ca.Function  # (t, x at the start, p) -> the sources at a time before the start


@dataclass(frozen=True)
class Levels:
    control: int
    values: tuple[float, ...]  # increasing
    names: tuple[str, ...]  # empty texts if they have none
    dwell: float = 0.0
    max_switches: int | None = None


@dataclass(frozen=True, eq=False)
class ControlEnds:
    """The values with which controls that have a `max_rate` must begin and end."""

    has_initial: Array
    has_final: Array
    values: ca.Function  # p -> (initial, final); 0 where free
