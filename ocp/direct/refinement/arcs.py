"""Read the sequence of arcs from a survey, and judge a solution in which that sequence was prescribed.

Prescribing arcs and optimising the times between them follows Maurer and others, "Optimization methods for the
verification of second order sufficient conditions for bang-bang controls".
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ocp.direct.transcription.base import SHRINKAGE, Solved
from ocp.direct.transcription.equations import Equations
from ocp.direct.transcription.mesh import Arcs
from ocp.numerics.arrays import Array, evaluate

# A multiplier of the wrong sign is put down to the mesh up to this share of the largest.
_WRONG_SIGN = 1e-4
_FIRST_DEGREE = 4


@dataclass
class _Run:
    """Intervals of the survey with the same active limits. It is loose if they leave some control undetermined."""

    begin: int
    end: int
    active: Array
    loose: bool

    def __len__(self) -> int:
        return self.end - self.begin


def read_arcs(survey: Solved) -> tuple[Arcs, bool]:
    """The arcs, and whether the survey was fine enough to show them clearly."""
    mesh, equations = survey.mesh, survey.setting.equations
    active, idle = _activity(survey)
    changes: list[tuple[float, Array, Array]] = []
    first, clear = np.zeros(active.shape[1], dtype=bool), True
    for controls in _coupled_controls(equations, active.sum(axis=0) > 0):
        runs, plain = _arcs_of(equations, active & equations.steered_by[:, controls].any(axis=1), controls)
        first, clear = first | runs[0].active, clear and plain
        for before, after in pairwise(runs):
            changes.append(
                (_switch_time(survey, before, after), before.active ^ after.active, _met(survey, before, after))
            )
    switches, imposed, met = [-np.inf], [first], []
    for time, toggled, meeting in sorted(changes, key=lambda change: change[0]):
        if time - switches[-1] > 1e-3 * mesh.lengths[np.searchsorted(mesh.edges, time) - 1]:
            switches.append(time)
            imposed.append(imposed[-1])
            met.append(meeting & (time not in survey.knots))
        imposed[-1] = imposed[-1] ^ toggled
    arc = np.searchsorted(switches[1:], mesh.middles)
    ignored = np.array([2 * idle[arc == k].sum(axis=0) > (arc == k).sum() for k in range(len(imposed))])
    singular = np.array([_undetermined(equations, limits) for limits in imposed])
    meetings = np.array(met, dtype=bool).reshape(len(met), len(first))
    held, degrees = np.array(imposed), np.full(len(imposed), _FIRST_DEGREE)
    return Arcs(np.array(switches[1:]), held, ignored & ~held, singular, meetings, degrees), clear


def _activity(survey: Solved) -> tuple[Array, Array]:
    """For each interval the limits that determine controls, and those merely left on their bound by others."""
    setting, mesh, trajectory = survey.setting, survey.mesh, survey.trajectory
    equations, on_states = setting.equations, setting.equations.orders > 0
    active = survey.active[mesh.last] & equations.switched
    first = (mesh.edges[:1], survey.x[:1], survey.u[:1], trajectory.parameters[None])
    at_start = setting.slack(first[1], first[2], evaluate(setting.model.path.function, *first)[0]) < 1e-7
    active[:, on_states] &= np.vstack([at_start, active[:-1]])[:, on_states]
    active[:, equations.orders > 1] = False
    can_steer = (~_on_bounds(equations, active)).astype(int) @ equations.steered_by.T > 0
    idle = active & on_states & ~can_steer
    return active & ~idle, idle


def _on_bounds(equations: Equations, active: Array) -> Array:
    nx, both = equations.x.numel(), equations.x.numel() + equations.u.numel()
    return active[..., nx:both] | active[..., both + nx : 2 * both]


def _undetermined(equations: Equations, active: Array) -> Array:
    """The switching controls that remain when each active limit has determined one."""
    free = equations.switching & ~_on_bounds(equations, active)
    for steering in sorted(equations.steered_by[active], key=np.sum):
        if len(candidates := np.flatnonzero(steering & free)):
            free[candidates[-1]] = False
    return free


def _coupled_controls(equations: Equations, used: Array) -> list[Array]:
    """Groups of switching controls that share a limit, and so switch together."""
    labels = np.arange(len(equations.switching))
    for steering in equations.steered_by[used]:
        labels[np.isin(labels, labels[steering])] = labels[steering].min()
    return [labels == label for label in np.unique(labels[equations.switching])]


def _arcs_of(equations: Equations, active: Array, controls: Array) -> tuple[list[_Run], bool]:
    """The runs that are arcs. The intervals between two of them hold a switch."""
    borders = [0, *(np.flatnonzero(np.diff(active, axis=0).any(axis=1)) + 1).tolist(), len(active)]
    runs = [_Run(a, b, active[a], any(_undetermined(equations, active[a])[controls])) for a, b in pairwise(borders)]
    long_and_loose = [run.loose and len(run) > 2 for run in runs]
    arcs: list[_Run] = []
    clear = True
    for k, run in enumerate(runs):
        inner = 0 < k < len(runs) - 1
        if run.loose and len(run) <= 2 and len(runs) > 1:
            clear &= inner and len(run) == 1
        elif inner and len(run) == 1 and (long_and_loose[k - 1] or long_and_loose[k + 1]):
            # The first values of a singular arc overshoot, and may reach a bound.
            continue
        elif arcs and (arcs[-1].active == run.active).all():
            arcs[-1].end, clear = run.end, False
        else:
            arcs.append(run)
    return arcs or runs[:1], clear


def _switch_time(survey: Solved, before: _Run, after: _Run) -> float:
    """The time that keeps the integral of the control that jumps most."""
    mesh, between = survey.mesh, slice(before.end, after.begin)
    if before.end == after.begin:
        return float(mesh.edges[before.end])
    steering = survey.setting.equations.steered_by[before.active ^ after.active].any(axis=0)
    u = (survey.u[mesh.last] / survey.setting.scales.u)[:, steering]
    jumps = u[before.end - 1] - u[after.begin]
    j = np.abs(jumps).argmax()
    share = np.average(u[between, j] - u[after.begin, j], weights=mesh.lengths[between]) / jumps[j]
    return float(mesh.edges[before.end] + np.clip(np.nan_to_num(share), 0.02, 0.98) * mesh.lengths[between].sum())


def _met(survey: Solved, before: _Run, after: _Run) -> Array:
    """The limit, if any, whose slack runs out at the switch, and so fixes its time."""
    mesh, entering = survey.mesh, after.active & ~before.active
    reached = entering & (survey.setting.equations.orders > 0)
    # The last value of a singular arc is already a blend with the next arc.
    end = before.end - before.loose
    if not reached.any() and end - before.begin > 1 + 2 * before.loose:
        earlier, last = survey.slack[mesh.last[end - 2 : end]]
        ahead = 1.2 * mesh.lengths[end - 1 : after.begin + 1].sum() / mesh.lengths[end - 1]
        reached = entering & (last < np.minimum(0.03 if before.loose else 0.1, ahead * (earlier - last)))
    return reached & (np.cumsum(reached) == 1)


def has_collapsed(solved: Solved) -> bool:
    """Whether an arc shrank as far as it could."""
    return bool((np.diff(solved.knots) < 1.01 * SHRINKAGE * np.diff(solved.transcription.knot_times)).any())


def contradictions(solved: Solved) -> Array:
    """The intervals in which the solution would leave a prescribed limit, or meets one that was not prescribed."""
    mesh, equations, path = solved.mesh, solved.setting.equations, solved.setting.model.path
    assert mesh.arcs is not None
    imposed = mesh.arcs.imposed[np.searchsorted(mesh.switches, mesh.middles)][mesh.interval]
    imposed[:, imposed.shape[1] - len(path) :] &= ~path.equality
    inside = ~np.isin(mesh.edges[1:], solved.knots)[mesh.interval] | (mesh.places < 1)
    masses = solved.pressure * (imposed & inside[:, None])
    densities = masses / (mesh.weights * mesh.lengths[mesh.interval])[:, None]
    on_states = equations.orders > 0
    densities[:, on_states] = (np.add.reduceat(masses, mesh.first) / mesh.lengths[:, None])[mesh.interval][:, on_states]
    sizes = np.abs(densities).max(axis=0)
    siblings = (equations.steered_by.astype(int) @ equations.steered_by.T > 0) & ~on_states & ~on_states[:, None]
    sizes = np.maximum(sizes, (siblings * sizes).max(axis=1))
    wrong = densities < -(_WRONG_SIGN * sizes + 1e-9 * len(mesh.interval) / (mesh.edges[-1] - mesh.edges[0]))
    unforeseen = solved.active & ~imposed & inside[:, None] & equations.switched & ~on_states
    unforeseen[:, imposed.shape[1] - len(path) :] &= ~path.equality
    unforeseen &= solved.pressure > 1e-9
    return np.logical_or.reduceat((wrong | unforeseen).any(axis=1), mesh.first)
