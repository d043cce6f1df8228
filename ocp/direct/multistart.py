"""Solve from several starts, and keep the distinct local optima."""

from __future__ import annotations

import time
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ocp.direct.solver import solve_direct
from ocp.direct.starts.guess import guessed_controls, simulated, straight_lines
from ocp.direct.transcription.scaling import initial_scales
from ocp.model.model import Model
from ocp.numerics.arrays import quiet
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.parallel import run_tasks

# Starting worker processes costs about a second.
_WORTH_WORKERS = 3.0


def multistart(
    model: Model,
    *,
    method: str = "collocation",
    tol: float = 1e-6,
    starts: int = 8,
    seed: int = 0,
    monitor: Monitor | None = None,
) -> list[Trajectory]:
    """The distinct optima, best first. The first start is the usual one and the others are random."""
    monitor = monitor or Monitor()
    solve = partial(_solve_from, model, method, tol, seed)
    began = time.monotonic()
    results = [solve(0, monitor)]
    if (time.monotonic() - began) * (starts - 1) < _WORTH_WORKERS:
        results += (solve(k, monitor) for k in range(1, starts) if not monitor.reason_to_stop())
    elif not monitor.reason_to_stop():
        finished = {}
        with closing(run_tasks(solve, range(1, starts), stop=monitor.reason_to_stop)) as outcomes:
            for outcome in outcomes:
                finished[outcome.index] = outcome.value or MethodFailure("failed", [str(outcome.error)])
                monitor.note(f"{len(finished) + 1} of {starts} starts")
        results += (finished[index] for index in sorted(finished))
    optima: list[Trajectory] = []
    for found in sorted((r for r in results if isinstance(r, Trajectory)), key=lambda r: r.objective):
        if not any(_same(found, other) for other in optima):
            optima.append(found)
    if optima:
        monitor.check(optima[0])
        return optima
    assert isinstance(results[0], MethodFailure)
    raise results[0]


def _solve_from(
    model: Model, method: str, tol: float, seed: int, start: int, monitor: Monitor | None = None
) -> Trajectory | MethodFailure:
    try:
        guess = _random_start(model, np.random.default_rng([seed, start])) if start else None
        return solve_direct(model, method=method, tol=tol, guess=guess, monitor=monitor)
    except MethodFailure as failure:
        return failure


def _random_start(model: Model, random: np.random.Generator) -> Trajectory:
    """A simulation under random decisions and a random broken line for each control."""
    with quiet():
        usual = guessed_controls(model)
        scales = initial_scales(model, simulated(model, usual) or straight_lines(model, usual))
        p, free = model.p.copy(), list(model.free)
        lower, upper = np.hstack([model.u_bounds, model.z_bounds])
        centre, reach = np.append(usual(model.start), p[free]), np.append(scales.u, scales.z)
        lower = np.where(np.isfinite(lower), lower, np.minimum(centre, upper) - 2 * reach)
        upper = np.where(np.isfinite(upper), upper, np.maximum(centre, lower) + 2 * reach)
        values = random.uniform(lower, upper, (random.integers(2, 7), len(lower)))
        p[free] = values[0, model.nu :]
        if model.free_end:
            p[-1] = np.clip(model.start + scales.z[-1] * 4 ** random.uniform(-1, 1), lower[-1], upper[-1])
        other = replace(model, p=p)
        controls = Piecewise.lines(np.linspace(model.start, p[-1], len(values)), values[:, : model.nu])
        return simulated(other, controls, use_guesses=False) or straight_lines(other, controls)


def _same(first: Trajectory, second: Trajectory) -> bool:
    """Optima with the same objective are distinct if their states are, as mirror images would be."""
    shares = np.linspace(0, 1, 101)
    a, b = (found.states(found.start + shares * (found.end - found.start)) for found in (first, second))
    sizes = np.maximum(np.abs(a), np.abs(b)).max(axis=0)
    alike = (np.abs(a - b) <= 1e-2 * sizes + 1e-12 * sizes.max()).all()
    return bool(alike and np.allclose(first.parameters, second.parameters, rtol=1e-2, atol=1e-9))
