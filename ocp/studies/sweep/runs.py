"""One run of a sweep: solve, and keep a summary that is small enough to send and to store."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ocp.errors import InputError, OcpError, SolveError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.model import Model
from ocp.model.problem import Problem
from ocp.model.simulation.totals import outcome_totals
from ocp.numerics.arrays import Array, evaluate, pattern
from ocp.numerics.monitor import Monitor
from ocp.numerics.piecewise import gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.solving.record import SolutionRecord
from ocp.solving.resolving import Resolver
from ocp.studies.jump_costs import jump_costs

NOT_RUN = "not run"
_DRAWN_CONTROLS = 4
_DRAWN_POINTS = 200


@dataclass(frozen=True)
class SweepRun:
    """What came of one set of values. Unless `status` is "optimal", there are `reasons` and no figures."""

    parameters: dict[str, float]
    status: str
    objective: float | None = None
    verdict: str = "unverified"
    reasons: list[str] = field(default_factory=list)
    seconds: float = 0.0
    final_time: float | None = None
    # The part of the objective that would vanish with the controls at 0, and the rest.
    control_cost: float | None = None
    state_cost: float | None = None
    decisions: dict[str, float] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)  # of each control over time
    peaks: dict[str, float] = field(default_factory=dict)
    finals: dict[str, float] = field(default_factory=dict)
    outcomes: dict[str, float] = field(default_factory=dict)
    # The two costs with varied weights at the model's own values, which makes the runs comparable.
    _comparable_costs: list[float] = field(default_factory=list, repr=False)
    # Times, then the first controls at those times.
    _plan: list[list[float]] = field(default_factory=list, repr=False)


class _Watch(Monitor):
    """Tells Ctrl-C, which ends the sweep, from the time limit, which ends one run."""

    cancelled = False

    def interrupt(self) -> None:
        super().interrupt()
        self.cancelled = True


@dataclass
class Runner:
    """Lives in a worker, where each run starts from the one before."""

    problem: Problem
    method: str
    tol: float
    verify: bool
    time_limit: float | None

    @cached_property
    def solver(self) -> Resolver:
        return Resolver(self.problem, method=self.method, tol=self.tol, verify=self.verify)

    def __call__(self, values: dict[str, float]) -> SweepRun:
        began, watch = time.perf_counter(), _Watch(time_limit=self.time_limit)
        try:
            solution = self.solver.solve(self.problem.with_values(values), watch)
        except (SolveError, InputError) as error:
            status, reasons = (
                (error.status, error.reasons) if isinstance(error, SolveError) else ("failed", [str(error)])
            )
            return SweepRun(values, status, reasons=reasons, seconds=time.perf_counter() - began)
        finally:
            if watch.cancelled:
                raise KeyboardInterrupt
        return _summary(values, solution, compile_problem(self.problem), time.perf_counter() - began)


def explain(error: Exception | None) -> str:
    return str(error) if isinstance(error, OcpError) else f"{type(error).__name__}: {error}"


def _summary(values: dict[str, float], solution: SolutionRecord, base: Model, seconds: float) -> SweepRun:
    model, plan = solution._model, solution._trajectory
    assert isinstance(model, Model)
    t, weights = _quadrature(model, plan)
    x, u, final = plan.states(t), plan.controls(t), plan.states(plan.end)[0]
    idle = u * (np.arange(u.shape[1]) >= model.nu)

    def costs(p: Array) -> list[float]:
        whole, rest = (weights @ evaluate(model.running, t, x, given, p)[0][:, 0] for given in (u, idle))
        paid = jump_costs(model, plan, p)
        return [float(whole - rest), float(rest) + float(model.terminal_cost(final, p)) + paid]

    control_cost = costs(plan.parameters)[0]
    separable = math.isfinite(control_cost)
    peaks = np.vstack([x, plan.states(solution.t)]).max(axis=0)
    drawn = np.linspace(plan.start, plan.end, _DRAWN_POINTS)
    return SweepRun(
        values,
        solution.status,
        solution.objective,
        solution.verdict,
        list(solution.reasons),
        seconds,
        solution.final_time,
        control_cost if separable else None,
        solution.objective - control_cost if separable else None,
        solution.decisions,
        dict(zip(model.control_names, (weights @ u)[: model.nu].tolist(), strict=True)),
        dict(zip(model.state_names, peaks.tolist(), strict=True)),
        dict(zip(model.state_names, final.tolist(), strict=True)),
        outcome_totals(model, plan),
        costs(_with_own_weights(model, plan.parameters, base)),
        [drawn.tolist(), *plan.controls(drawn).T[: min(model.nu, _DRAWN_CONTROLS)].round(12).tolist()],
    )


def _quadrature(model: Model, plan: Trajectory) -> tuple[Array, Array]:
    if model.discrete:
        return plan.states.edges[:-1], np.ones(len(plan.states.edges) - 1)
    edges = merge_edges(plan.states.edges, plan.controls.edges)
    nodes, weights = gauss(10)
    return spread(edges, nodes).ravel(), np.outer(np.diff(edges), weights).ravel()


def _with_own_weights(model: Model, p: Array, base: Model) -> Array:
    """A weight is a parameter on which neither the dynamics nor a constraint depends."""
    t, x, u, symbols = model.symbols()
    physical = [f(t, x, u, symbols) for f in (model.dynamics, model.path.function, model.integral.function)]
    physical += [f(symbols) for f in (model.initial, model.final, model.integral_limits, model.horizon)]
    physical += [model.terminal.function(x, symbols), *model.state_bounds(symbols), *model.control_bounds(symbols)]
    physical += [model.switch_times(symbols), *(jump.reset(t, x, symbols) for jump in model.jumps)]
    physical += [model.algebraic.residuals(t, x, u, symbols)] if model.algebraic else []
    physical += [model.delays.lags(symbols)] if model.delays else []
    used = np.any([pattern(part, symbols).any(axis=0) for part in physical], axis=0)
    own = {name: base.p[k] for k, name in enumerate(base.parameter_names) if k not in base.free}
    names = (*model.parameter_names, "")
    return np.array([value if used[k] else own.get(names[k], value) for k, value in enumerate(p)])
