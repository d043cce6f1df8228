"""Typical sizes of variables, constraints and the objective.

Every rule is homogeneous in the units, so a model in persons and the same model in fractions give the same programme.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate, finite, vector
from ocp.numerics.trajectory import Trajectory

_SAMPLES = 32
# A bound this far beyond the size of a variable is there to be out of the way.
_REMOTE = 1e3


@dataclass(frozen=True, eq=False)
class Sizes:
    x: Array
    u: Array
    z: Array
    cost: float
    path: Array
    terminal: Array
    integral: Array
    # (times, states), evenly over the horizon: the share of its size that each state has reached so far, or 1.
    growth: Array
    # Whether they come from a solution and not from a guess.
    settled: bool = False

    def x_at(self, shares: Array) -> Array:
        """The sizes of the states at these shares of the horizon."""
        return self.x * self.growth[np.ceil(shares * (len(self.growth) - 1)).astype(int)]


def initial_scales(model: Model, guess: Trajectory) -> Sizes:
    t = _times(model, guess)
    sizes = np.append(guess.states.magnitude(), guess.controls.magnitude())
    if model.has_final.any():
        sizes[: model.nx] = np.maximum(sizes[: model.nx], np.abs(vector(model.final(guess.parameters))))
    bounds = _bound_sizes(np.hstack([model.x_bounds, model.u_bounds]))
    sizes = _fill_sizes(model, guess, t, sizes, bounds)
    z, z_bounds = np.abs(guess.parameters[list(model.free)]), _bound_sizes(np.array(model.z_bounds))
    # A guess that is zero but for rounding tells no size.
    z = np.where(z > 1e-6 * z_bounds * np.isfinite(np.subtract(*model.z_bounds)), z, z_bounds)
    if model.free_end:
        z[-1] = guess.end - guess.start
    return _with_outputs(model, guess, sizes[: model.nx], sizes[model.nx :], z)


def rescaled(model: Model, old: Sizes, solved: Trajectory, auxiliary: Array) -> Sizes:
    """Sizes from a solution. What is zero throughout keeps its old size, and so do `auxiliary` controls."""
    x, u, z = solved.states.magnitude(), solved.controls.magnitude(), np.abs(solved.parameters[list(model.free)])
    if model.free_end:
        z[-1] = solved.end - solved.start
    x, u = (
        np.where((x > 1e-9 * old.x) | (model.x0 != 0), x, old.x),
        np.where(u > np.where(auxiliary, 1, 1e-5) * old.u, u, old.u),
    )
    z = np.maximum(z, 1e-2 * old.z)
    if old.settled and np.abs(np.log(np.concatenate([x / old.x, u / old.u, z / old.z]))).max() < 0.2:
        return old
    scales = replace(_with_outputs(model, solved, x, u, z), settled=True)
    if solved.costates is None:
        return scales
    sensitivity = (solved.costates.magnitude() * x).max()
    return replace(scales, cost=float(np.clip(sensitivity, 1e-3 * scales.cost, 1e3 * scales.cost)))


def _times(model: Model, guess: Trajectory) -> Array:
    times = guess.start + (guess.end - guess.start) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    return np.floor(times - guess.start) + guess.start if model.discrete else times


def _bound_sizes(bounds: Array) -> Array:
    return finite(np.abs(bounds)).max(axis=0, initial=0)


def _fill_sizes(model: Model, guess: Trajectory, t: Array, sizes: Array, bounds: Array) -> Array:
    """Give a size to what is zero in the guess: from its bounds, from what drives it, or from what it drives."""
    nx, span = model.nx, guess.end - guess.start
    base = np.hstack([guess.states(t), guess.controls(t)])
    two_sided = np.isfinite(np.subtract(*np.hstack([model.x_bounds, model.u_bounds])))
    is_control = np.arange(len(sizes)) >= nx
    sizes = np.where(is_control & two_sided & ((sizes == 0) | (bounds < _REMOTE * sizes)), bounds, sizes)
    wiggle = np.random.default_rng(0).uniform(0.2, 1, base.shape)

    def values(function: ca.Function, v: Array) -> Array:
        return finite(evaluate(function, t, v[:, :nx], v[:, nx:], guess.parameters[None])[0])

    def rates(v: Array) -> Array:
        return values(model.dynamics, v) - model.discrete * v[:, :nx]

    def others(v: Array) -> Array:
        return np.hstack([values(f, v) for f in (model.path.function, model.integral.function, model.running)])

    # A state that rests in a balance of forces picks up only rounding errors.
    undisturbed = rates(base)
    nudged = np.abs(rates(base * (1 + 1e-11 * wiggle)) - undisturbed).mean(axis=0)
    if (model.x0 == 0).any():
        # So does one that only controls at zero drive.
        stirred = np.abs(rates(base + 1e-13 * wiggle * sizes * is_control) - undisturbed).mean(axis=0)
        sizes[:nx] *= (sizes[:nx] > span * np.maximum(nudged, stirred)) | (model.x0 != 0)
    while not sizes.all():
        unknown, around = sizes == 0, np.where(base == 0, wiggle * sizes, base * (sizes > 0))
        found = np.append(span * np.abs(rates(around)).mean(axis=0) / 2, np.zeros(model.nu))
        found[:nx] *= found[:nx] > span * nudged
        found = np.where(bounds > 0, np.minimum(found, _REMOTE * bounds), found)
        spread = np.abs(others(around + wiggle * sizes / 2) - others(around)).mean(axis=0)
        # Against fast dynamics, more is needed to move a state than its size over the horizon.
        drift = np.sqrt(sizes[:nx] / span * np.maximum(sizes[:nx] / span, nudged / 1e-11))
        for outputs, typical in ((rates, drift), (others, spread)):
            for index in np.flatnonzero(unknown & ~found[unknown].any()):
                found[index] = _size_that_matters(outputs, around, int(index), typical)
        if not found[unknown].any():
            found = bounds.copy()
        if not found[unknown].any():
            found[np.flatnonzero(unknown)[-1]] = 1
        sizes = np.where(unknown, found, sizes)
    return sizes


def _size_that_matters(outputs: Callable[[Array], Array], around: Array, index: int, typical: Array) -> float:
    """The least value of one variable that would change some output by its typical size."""
    undisturbed, known = outputs(around), typical > 0
    best, strongest = 0.0, 0.0
    for size in 1e3 ** np.arange(-8, 9):
        moved = around.copy()
        moved[:, index] += size
        effect = (np.abs(outputs(moved) - undisturbed).mean(axis=0)[known] / typical[known]).max(initial=0)
        if effect >= 1:
            # Between the last two trials the effect is taken to grow as a power.
            return float(size / 1e3 ** (np.log(effect) / np.log(effect / strongest) if strongest else 0.5))
        # An effect that saturates, as that of an angle does, gives the size at which it levels off.
        if effect > 2 * strongest:
            best, strongest = min(size, best * effect / strongest) if strongest else size, effect
    return best


def _with_outputs(model: Model, around: Trajectory, x: Array, u: Array, z: Array) -> Sizes:
    """Costs and constraints are scaled by how much they change when the variables change by a part of their sizes."""
    t, free, random = _times(model, around), list(model.free), np.random.default_rng(0)
    span, part = around.end - around.start, 0.2

    def disturbed(values: Array, sizes: Array, bounds: tuple[Array, Array]) -> Array:
        return np.clip(values + part * sizes * random.uniform(-1, 1, (_SAMPLES, len(sizes))), *bounds)

    def change(function: ca.Function, before: tuple[Array, ...], after: tuple[Array, ...]) -> Array:
        changes = np.abs(evaluate(function, *after)[0] - evaluate(function, *before)[0])
        changes = np.sort(finite(changes), axis=0)
        # A high quantile: half of the changes are nil at a bound, and the largest may be near a pole.
        typical = changes[int(0.8 * _SAMPLES)]
        return np.where(typical > 0, typical, changes[-1]) / part

    p = np.tile(around.parameters, (_SAMPLES, 1))
    states = around.states(np.append(t, np.linspace(around.start, around.end, 2 * _SAMPLES + 1)))
    along, evenly = (t, states[:_SAMPLES], around.controls(t), p), states[_SAMPLES:]
    final = (np.tile(states[-1], (_SAMPLES, 1)), p)
    z = np.where(z > 0, z, _decision_sizes(model, along, final, x, u) if not z.all() else z)
    other_p = p.copy()
    other_p[:, free] = disturbed(p[:, free], z, model.z_bounds)
    moved = (t, disturbed(along[1], x, model.x_bounds), disturbed(along[2], u, model.u_bounds), other_p)
    moved_final = (disturbed(final[0], x, model.x_bounds), other_p)
    running = span * change(model.running, along, moved)[0]
    if model.free_end:
        running += span * finite(np.abs(evaluate(model.running, *along)[0])).mean()
    outputs = (
        np.array([running + change(model.terminal_cost, final, moved_final)[0]]),
        change(model.path.function, along, moved),
        change(model.terminal.function, final, moved_final),
        np.maximum(
            span * change(model.integral.function, along, moved), np.abs(evaluate(model.integral_limits, p[:1])[0][0])
        ),
    )
    cost, path, terminal, integral = (np.where(sizes > 0, sizes, 1.0) for sizes in outputs)
    return Sizes(x, u, z, float(cost[0]), path, terminal, integral, _growth(evenly, x))


def _growth(states: Array, x: Array) -> Array:
    """An outbreak starts far below its size. Unless it is scaled by what it has reached, a solver can put it out by a
    violation of the dynamics too small to notice."""
    reached = np.maximum.accumulate(np.abs(states)) / x
    late = (reached[1] > 1e-12) & (reached[2] < 1e-2) & (reached[-1] > 0.1)
    return np.where(late, np.minimum(10 * np.maximum(reached, reached[1]), 1), 1)


def _decision_sizes(model: Model, along: tuple[Array, ...], final: tuple[Array, ...], x: Array, u: Array) -> Array:
    """For decisions guessed as zero: the change that offsets the constraints and initial values that they enter."""
    t, states, controls, p = along
    sizes = []
    for index in model.free:
        unit = p.copy()
        unit[:, index] += 1
        pairs = [
            (model.path.function, along, (t, states, controls, unit), (t, states + x, controls + u, p)),
            (model.terminal.function, final, (final[0], unit), (final[0] + x, p)),
        ]
        ratios = [x / np.abs(vector(model.initial(unit[0]) - model.initial(p[0])))]
        for function, *arguments in pairs:
            base, by_decision, by_others = (evaluate(function, *given)[0] for given in arguments)
            ratios.append(np.abs(by_others - base).mean(axis=0) / np.abs(by_decision - base).mean(axis=0))
        found = np.concatenate(ratios)
        found = found[np.isfinite(found) & (found > 0)]
        sizes.append(found.min() if len(found) else 1.0)
    return np.array(sizes)
