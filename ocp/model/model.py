"""The compiled model: one immutable set of CasADi functions that every method uses.

t is time, x the states and u the controls. p holds the parameters, then the decisions, and last the final time.
In a model with algebraic variables or delays, u goes on with those variables and then the delayed values.
All outputs are dense columns. A Model can be pickled.
"""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import InputError
from ocp.model.features import Algebraic, Constraints, ControlEnds, Delays, Jump, Levels, Phase
from ocp.model.timing.timeline import Timeline, timeline_of
from ocp.numerics.arrays import Array, column, vector


@dataclass(frozen=True, eq=False)
class Epidemic:
    """Compartment structure. A flow is (source or None, target or None, is an infection)."""

    infected: tuple[str, ...]
    infections: ca.Function  # (t, x, u, p) -> new infections entering each state
    flows: tuple[tuple[str | None, str | None, bool], ...]
    flow_rates: ca.Function  # (t, x, u, p) -> rate of each flow


@dataclass(frozen=True, eq=False)
class Observations:
    noise: str
    columns: tuple[str, ...]
    function: ca.Function  # (t, x, u, p) -> what each column measures
    estimated: Mapping[str, tuple[float, float]]  # parameter -> bounds


@dataclass(frozen=True, eq=False)
class Outline:
    """What is needed to present a trajectory: names and the calendar, without equations."""

    name: str
    description: str
    state_names: tuple[str, ...]
    control_names: tuple[str, ...]
    parameter_names: tuple[str, ...]  # of all but the last entry of p
    labels: Mapping[str, str]
    units: Mapping[str, str]
    start: float
    discrete: bool
    start_date: datetime.date | None
    time_unit: str
    maximize: bool
    free: tuple[int, ...]  # the entries of p that the solver chooses, in order
    text: str  # of the model file, if there was one
    _: KW_ONLY
    algebraic_names: tuple[str, ...] = ()
    phase_names: tuple[str, ...] = ()
    levels: tuple[Levels, ...] = ()

    @property
    def nx(self) -> int:
        return len(self.state_names)

    @property
    def nu(self) -> int:
        return len(self.control_names)

    @property
    def free_end(self) -> bool:
        return len(self.parameter_names) in self.free

    def moment(self, t: float) -> str:
        """A time in words, with its date if there is a calendar."""
        if self.start_date is None or not abs(t - self.start) < 1e5:
            return f"t = {t:.6g}"
        return f"t = {t:.6g} ({self.start_date + datetime.timedelta(days=t - self.start + 1e-9)})"

    def outline(self) -> Outline:
        return Outline(**{field.name: getattr(self, field.name) for field in fields(Outline)})


@dataclass(frozen=True, eq=False)
class Model(Outline):
    p: Array  # free entries hold their guesses
    free_bounds: ca.Function  # p -> (lower, upper) of the free entries
    horizon: ca.Function  # p -> final time, which is p[-1] unless it was given by other parameters
    breakpoints: Array  # the `breaks` that no free entry of p moves; an input takes its new value at that time

    dynamics: ca.Function  # (t, x, u, p) -> rates, or next values
    running: ca.Function  # (t, x, u, p) -> scalar
    terminal_cost: ca.Function  # (x, p) -> scalar
    has_objective: bool

    initial: ca.Function  # p -> x; may depend on decisions; 0 where free
    has_initial: Array
    final: ca.Function  # p -> x; may depend on decisions and the final time; 0 where free
    has_final: Array
    state_bounds: ca.Function  # p -> (lower, upper); never depends on the free entries
    control_bounds: ca.Function  # likewise
    default_controls: ca.Function  # p -> u
    state_guess: Array  # (nx, 2): first and last, NaN where none was given
    control_guess: Array  # (nu, 2)
    hold: Array  # the period for which each control is constant, counted from `start`; 0 for none
    max_rate: Array  # limit on each control's change per unit time; infinite for none

    path: Constraints  # (t, x, u, p) -> g
    terminal: Constraints  # (x, p) -> g
    integral: Constraints  # (t, x, u, p) -> integrand; g is its integral minus `integral_limits`
    integral_limits: ca.Function  # p -> limits

    definition_names: tuple[str, ...]  # derived parameters, inputs and definitions, each after those it uses
    definitions: ca.Function  # (t, x, u, p) -> their values
    epidemic: Epidemic | None
    observations: Observations | None
    # Parameters behind what solvers take as plain numbers: holds, rate limits, levels, and switches whose times have no
    # formula. Changing one needs a new Model.
    structural: tuple[str, ...] = ()
    declared_definitions: tuple[str, ...] = ()  # those of `definition_names` that stand under [definitions]
    outcome_names: tuple[str, ...] = ()
    outcomes: ca.Function | None = None  # (t, x, u, p) -> their integrands

    phases: tuple[Phase, ...] = ()
    jumps: tuple[Jump, ...] = ()
    algebraic: Algebraic | None = None
    delays: Delays | None = None
    control_ends: ControlEnds | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which holds bare symbols."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def features(self) -> frozenset[str]:
        """What the model has beyond differential or difference equations in free controls."""
        present = {
            "phases": self.phases,
            "jumps": self.jumps,
            "algebraic variables": self.algebraic,
            "delays": self.delays,
            "levels": self.levels,
            "control ends": self.control_ends,
            "chosen times": self.free and self.timeline.moving_entries.intersection(self.free),
            "chosen times without a formula": self.free and self.timeline.implicit_entries.intersection(self.free),
        }
        return frozenset(name for name, held in present.items() if held)

    def refuse(self, task: str, *features: str) -> None:
        """Raise an InputError if the model has any of these features."""
        if found := [feature for feature in features if feature in self.features]:
            raise InputError(f"{task} cannot handle a model with {' or '.join(found)}")

    @property
    def argument_names(self) -> tuple[str, ...]:
        """Of the entries of u."""
        return (*self.control_names, *self.algebraic_names, *(self.delays.names if self.delays else ()))

    @cached_property
    def timeline(self) -> Timeline:
        optional = (self.observations and self.observations.function, self.algebraic and self.algebraic.residuals)
        along = (self.dynamics, self.running, self.path.function, self.integral.function, *filter(None, optional))
        events = (*(phase.end for phase in self.phases[:-1]), *(jump.time for jump in self.jumps))
        return timeline_of(along, events)

    @property
    def switch_times(self) -> ca.Function:
        """p -> the distinct times, given by a formula, at which something jumps or bends; unsorted."""
        return self.timeline.switch_times

    @cached_property
    def timing_parameters(self) -> tuple[str, ...]:
        """Those that move a discontinuity or a lag, and so the places at which a mesh must be cut."""
        entries = self.timeline.moving_entries.union(
            self.delays.lags.jac_sparsity(0, 0).get_col() if self.delays else ()
        )
        return tuple(name for k, name in enumerate(self.parameter_names) if k in entries and k not in self.free)

    def breaks(self, p: Array | None = None, end: float | None = None) -> Array:
        """The times inside the horizon at which something jumps or bends, in order."""
        p = self.p if p is None else p
        return self.timeline.breaks(p, self.start, p[-1] if end is None else end)

    def time_marks(self, p: Array | None = None, end: float | None = None) -> Array:
        """The times that a mesh needs, besides the `breaks`, so as to follow pulses and steep steps."""
        p = self.p if p is None else p
        return np.zeros(0) if self.discrete else self.timeline.marks(p, self.start, p[-1] if end is None else end)

    def phase_edges(self, p: Array | None = None) -> Array:
        """The start, and the end of each phase."""
        return np.array([self.start, *(float(phase.end(self.p if p is None else p)) for phase in self.phases)])

    @property
    def end(self) -> float:
        """The final time, or its guess if it is free."""
        return float(self.p[-1])

    @cached_property
    def x0(self) -> Array:
        """The initial state. A free entry is its guess, or else the value within its bounds nearest to 0."""
        if self.has_initial.all():
            return self.end_values[0]
        guess = np.clip(np.nan_to_num(self.state_guess[:, 0]), *self.x_bounds)
        return np.where(self.has_initial, self.end_values[0], guess)

    @cached_property
    def end_values(self) -> tuple[Array, Array]:
        """`initial` and `final` at this p."""
        return vector(self.initial(self.p)), vector(self.final(self.p)) if self.has_final.any() else np.zeros(self.nx)

    @cached_property
    def x_bounds(self) -> tuple[Array, Array]:
        return _pair(self.state_bounds(self.p))

    @cached_property
    def u_bounds(self) -> tuple[Array, Array]:
        return _pair(self.control_bounds(self.p))

    @cached_property
    def z_bounds(self) -> tuple[Array, Array]:
        """Bounds on z = p[free]."""
        return _pair(self.free_bounds(self.p)) if self.free else (np.zeros(0), np.zeros(0))

    @cached_property
    def u_default(self) -> Array:
        return vector(self.default_controls(self.p))

    def symbols(self) -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
        """Fresh t, x, u and p that carry the user's names."""
        groups = (self.state_names, self.argument_names, (*self.parameter_names, "tf"))
        x, u, p = (column(ca.SX.sym(name) for name in names) for names in groups)
        return ca.SX.sym("t"), x, u, p

    def with_parameters(self, values: Mapping[str, float]) -> Model:
        """The same functions with other parameter values. Guesses, holds and rate limits stay as they are."""
        p = self.p.copy()
        for name, value in values.items():
            p[self.parameter_names.index(name)] = value
        p[-1] = float(self.horizon(p))
        changed = replace(self, p=p)
        return changed.with_breakpoints() if self.timeline.can_move else changed

    def with_breakpoints(self) -> Model:
        """With the `breakpoints` that its functions have at this p."""
        latest = self.end
        if self.free_end:
            latest = self.z_bounds[1][-1] if np.isfinite(self.z_bounds[1][-1]) else 10 * self.end - 9 * self.start
        return replace(self, breakpoints=self.timeline.fixed_breaks(self.p, self.start, latest, self.free))

    def hold_edges(self, control: int | np.integer, end: float) -> Array:
        """The times from `start` to `end` between which a held control is constant."""
        count = max(1, int(np.ceil((end - self.start) / self.hold[control] - 1e-9)))
        return np.append(self.start + self.hold[control] * np.arange(count), end)

    def fixed_edges(self, end: float) -> Array:
        """The times inside the horizon that every mesh must contain: breakpoints and ends of holds."""
        if not (len(self.breakpoints) or self.hold.any()):
            return np.zeros(0)
        times = np.concatenate([self.breakpoints, *(self.hold_edges(j, end) for j in np.flatnonzero(self.hold))])
        times, margin = np.unique(times), 1e-10 * (end - self.start)
        times = times[(times > self.start + margin) & (times < end - margin)]
        return times[np.diff(times, prepend=-np.inf) > margin]


def _pair(bounds: Any) -> tuple[Array, Array]:
    return vector(bounds[0]), vector(bounds[1])
