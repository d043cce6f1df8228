"""Refinement that needs no sequence of arcs: controls that enter linearly are constant across each interval.

Intervals are split where the states or limits are inaccurate, and where the steps lose most against a control that
could vary. It ends when all the steps together lose less than the tolerance, however many switches there are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocp.direct.optimisers import IpoptFailure
from ocp.direct.refinement.adaptive import Refined, most_nodes, next_setting
from ocp.direct.refinement.estimate import added_up, estimate_errors
from ocp.direct.refinement.recovery import measured
from ocp.direct.session import Session
from ocp.direct.transcription.base import Solved
from ocp.direct.transcription.mesh import Mesh
from ocp.direct.transcription.setting import Setting
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import pieces_of, with_times
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.regret import drifting, followed_limits, joined_after_split, pieces_for, step_regret

_MOST_ROUNDS, _MOST_EFFORT, _EFFORT_IF_NEARLY = 15, 6, 0.7
# An interval that holds a switch loses half of its regret, and one on a singular arc far less.
_REGRET_LOST = 0.3
# An error of the states that stays above this is an artefact, which the solver exploits on every mesh.
_ROUGH = 3e-3
# Steps with less accurate states may show arcs that are not there.
READABLE = 1e-3
# Beside steps, the other controls are asked for a tenth of their usual accuracy: 1e-3 by default.
_SMOOTH_CONTROLS = 30


class _Round(NamedTuple):
    result: Refined
    # (intervals, controls), relative to the objective: the regret, and what is taken to be lost of it
    regret: Array
    lost: Array


def stepwise_results(session: Session, solved: Solved, tol: float) -> Iterator[Refined]:
    """Each better than the last, until one is within the tolerance or has an obstacle."""
    rounds: list[_Round] = []
    while True:
        rounds.append(_assessed(solved, rounds[-1] if rounds else None))
        result, errors = rounds[-1].result, rounds[-1].result.errors
        session.monitor.note(f"{len(solved.mesh)} intervals, estimated error {errors.largest:.0e}")
        if errors.largest <= tol:
            yield result
            return
        past = [earlier.result.errors.states.max() for earlier in rounds[-3:]]
        if stalled := len(past) == 3 and past[2] > max(_ROUGH, min(past[:2]) / 2):
            session.monitor.report_setback(solved.trajectory)
        mesh, nearly = _affordable(rounds[-1], tol), errors.of_states <= 5 * tol and errors.largest <= 10 * tol
        stuck = len(rounds) > 2 and errors.largest > rounds[-3].result.errors.largest / 2
        obstacles = {
            "further refinement did not reduce it": (stalled and len(rounds) > 4) or (nearly and stuck),
            "the limit on rounds of refinement was reached": len(rounds) == _MOST_ROUNDS,
            "the limit on effort was reached": session.effort > (_EFFORT_IF_NEARLY if nearly else _MOST_EFFORT),
            "a finer mesh would be too large": mesh.degrees.sum() > most_nodes(solved),
        }
        yield result._replace(obstacle=next((text for text, holds in obstacles.items() if holds), ""))
        if any(obstacles.values()):
            return
        try:
            setting = next_setting(solved, errors.states.max())
            solved = session.in_steps(setting, mesh, solved.trajectory, errors.largest, patient=not nearly)
        except IpoptFailure:
            yield result._replace(obstacle="the solver failed on a finer mesh")
            return


def _assessed(solved: Solved, before: _Round | None) -> _Round:
    scales, plan, made = solved.scales, solved.trajectory, solved.transcription
    errors, size = estimate_errors(solved, scales), max(abs(plan.objective), 1e-2 * scales.cost)
    regret, plan = step_regret(conditions_of(made.model), plan, made.equations.switching, scales.u)
    regret, share = regret / size, _REGRET_LOST
    if before and before.regret.sum() > 1.5 * regret.sum():
        # The last round shows what share of a regret is really lost.
        gain = abs(before.result.trajectory.objective - plan.objective) / size
        share = np.clip(gain / (before.regret.sum() - regret.sum()), share / 10, share)
    lost = share * regret
    errors = replace(errors, singular=added_up(lost.sum(axis=1)), controls=errors.controls / _SMOOTH_CONTROLS)
    if made.is_wide:
        plan, errors = measured(solved, plan, errors)
    return _Round(Refined(solved, errors, recovered=plan), regret, lost)


def _affordable(last: _Round, tol: float) -> Mesh:
    """The estimates are too rough to foresee a much finer mesh, so the aim is eased until it is not."""
    largest, old = last.result.errors.largest, last.result.solved.mesh
    unread = old.following is None and last.result.errors.states.max() > READABLE
    aim, following = (
        max(tol, largest / 100),
        following_controls(next_setting(last.result.solved), last.result.solved.trajectory, old.edges)
        if old.survey and not unread
        else None,
    )
    while len(mesh := _finer(last, replace(old, following=following), aim)) > 1.5 * len(old) + 50 and 2 * aim < largest:
        aim *= 1.5
    return mesh


def following_controls(setting: Setting, plan: Trajectory, edges: Array) -> Array:
    """Shape (intervals, controls): where a control that is otherwise a step must vary."""
    c, sizes = conditions_of(setting.model), setting.scales
    limits = np.array([sizes.x[limit.index] if limit.side else sizes.path[limit.index] for limit in c.limits])
    return followed_limits(c, plan, edges, setting.equations.switching, limits) & drifting(plan, edges, sizes.u)


def _finer(last: _Round, old: Mesh, aim: float) -> Mesh:
    solved, errors = last.result.solved, last.result.errors
    touches = (errors.limits > aim) & np.isfinite(errors.peaks)
    freeing = np.maximum(pieces_for(last.lost.sum(axis=1), aim), pieces_of(errors.controls / aim, old.degrees + 1))
    accuracy = np.maximum(pieces_of(errors.states / aim, old.degrees + 1), pieces_of(errors.limits / aim * ~touches, 2))
    counts = np.maximum(freeing, np.maximum(accuracy, 2 * touches))
    # Given more steps beside a limit, the solver would use them to slip between the nodes again.
    freed = ((freeing > 1) | ((accuracy > 1) & (errors.limits <= aim)))[:, None]
    # Under a limit that moves, though, a longer step would have to keep to the lowest point.
    uses = solved.setting.equations.path_uses
    freed = freed | uses["u"][uses["x"].any(axis=1) | uses["t"][:, 0]].any(axis=0)
    joined = np.zeros(last.lost.shape, dtype=bool) if old.joined is None else old.joined
    if solved.transcription.is_wide:
        # Of many controls, most rest on a bound at any one time, and each such rest is one variable.
        resting = _resting(solved, last.lost < 1e-3 * aim / len(old))
        joined, freed = resting & np.roll(resting, 1, axis=0), freed & ~resting
    mesh = replace(old.split(counts), joined=joined_after_split(joined, counts, freed))
    return mesh.with_edges(with_times(mesh.edges, errors.peaks[touches], 0.05))


def _resting(solved: Solved, content: Array) -> Array:
    """Shape (intervals, controls): where a control is `content` on one bound, as it is in the intervals beside."""
    (lower, upper), u = solved.setting.model.u_bounds, solved.u[solved.mesh.last]
    near = 1e-5 * solved.scales.u
    sides = np.pad((1 * (u > upper - near) - (u < lower + near)) * content, ((1, 1), (0, 0)), "edge")
    return np.abs(sides[:-2] + sides[1:-1] + sides[2:]) == 3
