"""Refinement that needs no sequence of arcs: controls that enter linearly are constant across each interval.

Intervals are split where the states or limits are inaccurate, and where the steps lose most against a control that
could vary. It ends when all the steps together lose less than the tolerance, however many switches there are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ocp.direct.optimisers import IpoptFailure
from ocp.direct.refinement.adaptive import Refined, most_nodes, next_setting
from ocp.direct.refinement.estimate import Errors, added_up, estimate_errors
from ocp.direct.refinement.recovery import measured
from ocp.direct.session import Session
from ocp.direct.transcription.base import Solved
from ocp.direct.transcription.mesh import Mesh
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import with_times
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.regret import followed_limits, joined_after_split, pieces_for, step_regret

_MOST_ROUNDS, _MOST_EFFORT, _MOST_PIECES = 14, 2, 4
# An interval that holds a switch loses half of its regret, and one on a singular arc far less.
_REGRET_LOST = 0.3
# An error of the states that stays above this is an artefact, which the solver exploits on every mesh.
_ROUGH = 3e-3
# Beside steps, the other controls are asked for a tenth of their usual accuracy: 1e-3 by default.
_SMOOTH_CONTROLS = 30


def stepwise_results(session: Session, solved: Solved, tol: float) -> Iterator[Refined]:
    """Each better than the last, until one is within the tolerance or has an obstacle."""
    past: list[float] = []
    before = None
    for count in range(_MOST_ROUNDS + 1):
        result, before = _assessed(solved, before)
        errors = result.errors
        session.monitor.note(f"{len(solved.mesh)} intervals, estimated error {errors.largest:.0e}")
        if errors.largest <= tol:
            yield result
            return
        past.append(errors.states.max())
        if stalled := count > 1 and past[-1] > max(_ROUGH, min(past[-3:-1]) / 2):
            session.monitor.report_setback(solved.trajectory)
        mesh = _affordable(solved, errors, tol)
        obstacles = {
            "further refinement did not reduce it": stalled and count > 3,
            "the limit on rounds of refinement was reached": count == _MOST_ROUNDS,
            "the limit on effort was reached": session.effort > _MOST_EFFORT * (1 if errors.of_states < 3 * tol else 3),
            "a finer mesh would be too large": mesh.degrees.sum() > most_nodes(solved),
        }
        yield result._replace(obstacle=next((text for text, holds in obstacles.items() if holds), ""))
        if any(obstacles.values()):
            return
        try:
            solved = session.in_steps(
                next_setting(solved, errors.states.max()),
                mesh,
                solved.trajectory,
                errors.largest,
                errors.of_states > 3 * tol or errors.largest > 30 * tol,
            )
        except IpoptFailure:
            yield result._replace(obstacle="the solver failed on a finer mesh")
            return


def _assessed(solved: Solved, before: tuple[float, float] | None) -> tuple[Refined, tuple[float, float]]:
    """Also gives the objective and the regret, which `before` holds of the last mesh."""
    scales, plan, made = solved.scales, solved.trajectory, solved.transcription
    errors, size = estimate_errors(solved, scales), max(abs(plan.objective), 1e-2 * scales.cost)
    regret, plan = step_regret(conditions_of(made.model), plan, made.equations.switching, scales.u)
    share = _REGRET_LOST
    if before and before[1] > 2 * regret.sum():
        # The last round shows what share of a regret is really lost.
        share = np.clip(abs(before[0] - plan.objective) / (before[1] - regret.sum()), share / 10, share)
    lost = added_up(share * regret / size)
    errors = replace(errors, singular=lost, controls=errors.controls / _SMOOTH_CONTROLS)
    if made.is_wide:
        plan, errors = measured(solved, plan, errors)
    return Refined(solved, errors, recovered=plan), (plan.objective, regret.sum())


def _affordable(solved: Solved, errors: Errors, tol: float) -> Mesh:
    """The estimates are too rough to foresee a much finer mesh, so the aim is eased until it is not."""
    aim = max(tol, errors.largest / 100)
    while len(mesh := _finer(solved, errors, aim)) > 1.5 * len(solved.mesh) + 50 and 2 * aim < errors.largest:
        aim *= 1.5
    return mesh


def _finer(solved: Solved, errors: Errors, aim: float) -> Mesh:
    old, made = solved.mesh, solved.transcription

    def pieces(excess: Array, order: Array | int) -> Array:
        return np.where(excess > 1, np.clip(np.ceil((2 * excess) ** (1 / order)), 2, _MOST_PIECES), 1).astype(int)

    touches = (errors.limits > aim) & np.isfinite(errors.peaks)
    lost = errors.singular * errors.singular.max() / max(errors.singular.sum(), 1e-300)
    freeing = np.maximum(pieces_for(lost, aim), pieces(errors.controls / aim, old.degrees + 1))
    accuracy = np.maximum(pieces(errors.states / aim, old.degrees + 1), pieces(errors.limits / aim * ~touches, 2))
    if old.survey:
        c, sizes = conditions_of(made.model), solved.scales
        limits = np.array([sizes.x[limit.index] if limit.side else sizes.path[limit.index] for limit in c.limits])
        old = replace(old, following=followed_limits(c, solved.trajectory, old.edges, made.equations.switching, limits))
    # Given more steps beside a limit, the solver would use them to slip between the nodes again.
    counts = np.maximum(freeing, np.maximum(accuracy, 2 * touches))
    free = (freeing > 1) | ((accuracy > 1) & (errors.limits <= aim))
    joined = np.zeros(len(old), dtype=bool) if old.joined is None else old.joined
    mesh = replace(old.split(counts), joined=joined_after_split(joined, counts, free))
    return mesh.with_edges(with_times(mesh.edges, errors.peaks[touches], 0.05))
