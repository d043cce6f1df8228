"""Warnings about compartments that can go negative, and populations that gain or lose members by mistake."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocp.analysis.compartments import Compartments, find_compartments
from ocp.analysis.system import EpidemicSystem
from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate, finite, quiet
from ocp.numerics.trajectory import Trajectory

_SAMPLES = 12
_MOST_WARNINGS = 6


class _Path(NamedTuple):
    """A trajectory at a few hundred times."""

    t: Array
    x: Array
    driven_below_zero: Array  # mask like x


def population_warnings(model: Model, trajectory: Trajectory | None = None) -> list[str]:
    """Check the equations of a compartment model, and a trajectory if there is one. Other models give none."""
    if model.epidemic is None:
        return []
    with quiet():
        system = EpidemicSystem(model)
        return check_populations(system, find_compartments(system), trajectory)


def check_populations(system: EpidemicSystem, compartments: Compartments, trajectory: Trajectory | None) -> list[str]:
    sizes = compartments.sizes(system.model.x0)
    path = None if trajectory is None else _sampled(system.model, trajectory)
    negative = [_negative(system, compartments, k, sizes, path) for k in _counted(system, compartments)]
    leaks = [_leak(system, compartments, index, path) for index in range(len(compartments.populations))]
    warnings = []
    for found in (list(filter(None, negative)), list(filter(None, leaks))):
        warnings += found[:_MOST_WARNINGS]
        if len(found) > _MOST_WARNINGS:
            warnings[-1] += f" (and {len(found) - _MOST_WARNINGS} more like it)"
    return warnings


def _sampled(model: Model, trajectory: Trajectory) -> _Path:
    times = trajectory.states.edges
    if not model.discrete:
        times = np.union1d(np.linspace(trajectory.start, trajectory.end, 401), (times[1:] + times[:-1]) / 2)
    x = trajectory.states(times)
    below = x < -1e-9 * np.abs(x).max(axis=0)
    if not model.discrete and below.any():
        # An equation that takes nothing from an empty state cannot make it negative: that is the integrator's error.
        emptied = np.where(x[0] < 0, x, np.maximum(x, 0))
        rates = evaluate(model.dynamics, times, emptied, trajectory.controls(times), trajectory.parameters)[0]
        pushed = (x < 0) & (rates < -1e-9 * np.abs(np.nan_to_num(rates)).max(axis=0))
        by_jump = bool(model.jumps) & (x.min(axis=0) < -1e-6 * np.abs(x).max(axis=0))
        below &= pushed.any(axis=0) | (x[0] < 0) | by_jump
    return _Path(times, x, below)


def _counted(system: EpidemicSystem, compartments: Compartments) -> list[int]:
    model = system.model
    in_flows = {name for flow in (model.epidemic.flows if model.epidemic else ()) for name in flow[:2]}
    counted = system.infected | np.array([name in in_flows for name in model.state_names])
    for members in compartments.populations:
        counted[members] = True
    return np.flatnonzero(counted).tolist()


def _negative(
    system: EpidemicSystem, compartments: Compartments, k: int, sizes: Array, path: _Path | None
) -> str | None:
    model = system.model
    name, cause = model.state_names[k], _overdraft(system, compartments, k, sizes)
    if path is not None and (below := path.driven_below_zero[:, k]).any():
        when = model.moment(path.t[np.argmax(below)])
        return f"{name} is negative by {when}, and falls to {path.x[:, k].min():.4g}" + (f": {cause}" if cause else "")
    return f"{name} can go negative: {cause}" if cause else None


def _overdraft(system: EpidemicSystem, compartments: Compartments, k: int, sizes: Array) -> str | None:
    """Why more can leave a state than it holds, judged at seeded states, times and controls."""
    model, random = system.model, np.random.default_rng(0)
    shares = random.gamma(0.4, size=(_SAMPLES, model.nx)) + 1e-9
    x = np.tile(model.x0, (_SAMPLES, 1)) + 1e-3 * sizes * shares
    for members in compartments.populations:
        x[:, members] = sizes[members] * shares[:, members] / shares[:, members].sum(axis=1, keepdims=True)
    x[::3, compartments.transfers[k] | compartments.infects[k]] *= 1e-15
    x[:: 2 if model.discrete else 1, k] = 0
    t = model.start + (model.end - model.start) * random.uniform(size=_SAMPLES)
    t = model.start + np.floor(t - model.start) if model.discrete else t
    u = np.tile(model.u_default, (_SAMPLES, 1))
    # A declared min keeps the solver from overdrawing, so only the default controls matter then.
    if not model.x_bounds[0][k] >= 0:
        for rows, bound in zip((slice(4, 7), slice(7, None)), model.u_bounds, strict=True):
            u[rows] = np.where(np.isfinite(bound), bound, model.u_default)
    wide = evaluate(system.equations.widened, t, x, u, model.p)[0]
    outcome = evaluate(model.dynamics, t, x, wide, model.p)[0]
    overdrawn = np.flatnonzero(outcome[:, k] < -1e-13 * (np.abs(finite(outcome)) / sizes).max(axis=1) * sizes[k])
    if not overdrawn.size:
        return None
    row, name = overdrawn[0], model.state_names[k]
    moved = np.flatnonzero(u[row] != model.u_default)
    setting = f" with {model.control_names[moved[0]]} = {u[row, moved[0]]:g}" if len(moved) == 1 else ""
    setting = " with the controls at their bounds" if len(moved) > 1 else setting
    if x[row, k] > 0:
        return f"more than all of {name} can leave in one step{setting}"
    if model.epidemic and model.epidemic.flows:
        rates = model.epidemic.flow_rates(t[row], x[row], wide[row], model.p).full().ravel()
        for (source, target, _), rate in zip(model.epidemic.flows, rates, strict=True):
            if source == name and rate > 0:
                return f"the flow from {name}{f' to {target}' if target else ''} goes on when {name} is 0{setting}"
            if target == name and rate < 0:
                return f"the flow{f' from {source}' if source else ''} to {name} can be negative{setting}"
    return f"its equation still takes from it when it is 0{setting}"


def _leak(system: EpidemicSystem, compartments: Compartments, population: int, path: _Path | None) -> str | None:
    """A population that is steady before the disease should not grow, and should lose members only by design."""
    model, members = system.model, compartments.populations[population]
    if len({model.units.get(model.state_names[k]) for k in members} - {None}) > 1:
        return None
    start = compartments.before_disease(system)
    # Row j: a tenth of the population has moved into member j. The last row is the start itself.
    trials = np.tile(start, (len(members) + 1, 1))
    trials[:-1, members] *= 0.9
    trials[np.arange(len(members)), members] += 0.1 * start[members].sum()
    changes = system.changes(trials)[:, members]
    net, noise = changes.sum(axis=1), 1e-10 * np.abs(changes).max() + 1e-14 * model.discrete * start[members].sum()
    if not np.isfinite(net).all() or abs(net[-1]) > noise:
        return None
    subject = f"the total {system.named(members, ' + ')} is not conserved"
    units = "; if they are counted in different units, give each its unit" * bool(np.ptp(compartments.worth[members]))
    if (gaining := net[:-1] > noise).any():
        return (
            f"{subject}: it is steady without the disease, but grows once there are individuals in "
            f"{system.named(members[gaining])}; look for a gain with no matching loss, or a missing death rate{units}"
        )
    losing = net[:-1] < -noise
    # A model may leave out the recovered on purpose.
    if (
        not losing.any()
        or not compartments.transfers[np.ix_(~system.infected, members[system.infected[members]])].any()
    ):
        return None
    leaving = f"individuals leave {system.named(members[losing])} for no compartment"
    if population in compartments.totals and path is not None:
        fall = 1 - path.x[-1, members].sum() / path.x[0, members].sum()
        if fall > 0.01:
            total = system.names[compartments.totals[population]]
            return f"{subject}: {leaving}, and it falls by {fall:.1%}, while the infections take it to stay at {total}"
    has_turnover = np.diag(system.per_capita(0 * start, trials[0])[1])[members].all()
    if not (model.epidemic and model.epidemic.flows) and not has_turnover:
        return f"{subject}: {leaving}; unless those are deaths, a loss has no matching gain{units}"
    return None
