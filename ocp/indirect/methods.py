"""The ways into the indirect solvers. Each takes a model in standard form."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ocp.indirect.arcs.continuous import solve_continuous
from ocp.indirect.arcs.sliding import narrowed, widened, with_sliding_limits
from ocp.indirect.continuation import softened_solutions
from ocp.indirect.discrete import solve_discrete
from ocp.indirect.sweep import broken_limit, first_guess, obstacle, sweep
from ocp.model.model import Model
from ocp.numerics.arrays import quiet
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions, conditions_of
from ocp.pontryagin.extremal import from_trajectory


def solve_from(model: Model, guess: Trajectory, tol: float, monitor: Monitor) -> Trajectory:
    """Solve Pontryagin's conditions, starting from an approximate solution."""
    c = conditions_of(model)
    with quiet():
        if wide := with_sliding_limits(c, guess):
            return narrowed(wide, solve_continuous(wide, from_trajectory(wide, widened(wide, guess)), tol, monitor))
        start = from_trajectory(c, guess)
        return solve_discrete(c, start, monitor) if model.discrete else solve_continuous(c, start, tol, monitor)


def solve_without_arcs(model: Model, guess: Trajectory, tol: float, monitor: Monitor) -> Trajectory:
    """As `solve_from`, whatever the number and the kind of the arcs."""
    from ocp.indirect.relaxed.refinement import solve_relaxed

    with quiet():
        return solve_relaxed(conditions_of(model), guess, tol, monitor)


def solve_by_sweep(model: Model, guess: Trajectory | None, tol: float, monitor: Monitor) -> Trajectory:
    if reason := obstacle(model):
        raise MethodFailure("failed", [reason])
    c = conditions_of(model)
    with quiet():
        return sweep(c, from_trajectory(c, guess) if guess else first_guess(c), tol, monitor)


def solve_unaided(model: Model, guess: Trajectory | None, tol: float, monitor: Monitor) -> Trajectory:
    """Solve Pontryagin's conditions without any direct solution."""
    starts, reasons, last = _starts(conditions_of(model), guess, monitor), [], None
    while True:
        try:
            with quiet():
                if (start := next(starts, None)) is None:
                    break
            last = start
            solved = solve_from(model, start, tol, monitor)
            return replace(solved, iterations=solved.iterations + start.iterations)
        except MethodFailure as failure:
            if failure.status == "interrupted":
                raise MethodFailure(failure.status, failure.reasons, last) from None
            reasons = failure.reasons
    advice = "the default method starts the same equations from a direct solution"
    raise MethodFailure("failed", [f"neither a sweep nor continuation led to a solution ({reasons[0]})", advice], last)


def _starts(c: Conditions, guess: Trajectory | None, monitor: Monitor) -> Iterator[Trajectory]:
    if guess:
        yield guess
    if not obstacle(c.model):
        rough = sweep(c, first_guess(c), 1e-3, monitor, strict=False)
        if not broken_limit(c, rough, 1e-2):
            yield rough
    yield from softened_solutions(c, monitor)
