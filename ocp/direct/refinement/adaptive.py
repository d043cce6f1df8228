"""Adapt the mesh until the estimated error is below the tolerance.

An interval gains degrees where the solution is smooth and nearly resolved, and is split otherwise (after Patterson,
Hager and Rao, "A ph mesh refinement method for optimal control"). Edges are moved onto corners.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocp.direct.optimisers import IpoptFailure
from ocp.direct.refinement.arcs import contradictions, has_collapsed
from ocp.direct.refinement.corners import find_corners
from ocp.direct.refinement.estimate import Errors, estimate_errors
from ocp.direct.session import Session
from ocp.direct.transcription.base import Solved, Transcription
from ocp.direct.transcription.mesh import Mesh
from ocp.direct.transcription.scaling import Sizes
from ocp.direct.transcription.setting import Setting
from ocp.direct.transcription.tracking import trackable_corners
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory

_MOST_ROUNDS, _PATIENCE = 30, 2
_MOST_WIDE_NODES = 3000
_HIGHEST_SINGULAR_DEGREE = 30
# Errors of the states at which an interval shows nothing of the solution, and at which it may be an artefact.
_ROUGH, _GROSS = 0.3, 5.0
# After such an error the next mesh is seldom the last.
_UNSETTLED = 1e-2
# Right arcs soon have a smaller error than this.
_WRONG_ARCS = 1e-3
# After such an error Newton's method alone will not do.
_FAR = 0.1
_FLAT = "the objective does not determine the control there any closer"


class Refined(NamedTuple):
    solved: Solved
    errors: Errors
    # Why the tolerance was not reached.
    obstacle: str = ""
    # A trajectory on finer edges than the mesh, to which the errors then refer.
    recovered: Trajectory | None = None

    @property
    def trajectory(self) -> Trajectory:
        return self.recovered or self.solved.trajectory


def most_nodes(solved: Solved) -> int:
    return _MOST_WIDE_NODES if solved.transcription.is_wide else most_nodes_of(solved.setting.model)


def most_nodes_of(model: Model) -> int:
    """The work of a factorisation grows with about the square of the number of variables at a node."""
    return int(np.clip(1e7 / (model.nx + model.nu) ** 2, 72, 3000))


def highest_degree(transcribe: type[Transcription], model: Model) -> int:
    """The nodes of an interval are all coupled, which a large model cannot afford."""
    return min(transcribe.HIGHEST_DEGREE, max(4, int(30 / np.sqrt(model.nx + model.nu))))


def next_setting(solved: Solved, error: float = np.inf) -> Setting:
    """Scaled by this solution, and with any state bound that was wrongly taken to hold by itself."""
    setting, model, scales = solved.setting, solved.setting.model, solved.scales
    crossed = ((model.x_bounds[0] - solved.x) / scales.x).max(axis=0) > 10 * error + 1e-10
    x_bounds = (np.where(crossed, model.x_bounds[0], setting.x_bounds[0]), setting.x_bounds[1])
    return replace(setting, scales=scales, x_bounds=x_bounds, latest_end=np.inf)


def refine(session: Session, solved: Solved, tol: float) -> Refined:
    if solved.setting.model.discrete:
        return _exact(session, solved)
    history: list[Refined] = []
    session.misses = 0
    while True:
        setting = next_setting(solved)
        errors = estimate_errors(solved, setting.scales)
        if history and errors.largest > tol:
            solved, errors = _with_exact_corners(session, solved, errors, setting.scales, tol)
        if not solved.point.optimal:
            # Its controls are rough for want of iterations, not of nodes.
            unknown = np.full(len(solved.mesh), max(_UNSETTLED, 2 * tol))
            errors = replace(errors, controls=0 * unknown, singular=unknown)
        session.monitor.note(f"{len(solved.mesh)} intervals, estimated error {errors.largest:.0e}")
        history.append(Refined(solved, errors))
        if errors.largest <= tol and (solved.point.exact or len(history) > 1 or session.riding):
            return history[-1]
        if _objective_is_flat(history, tol):
            return min(history[-3:], key=lambda past: past.errors.largest)._replace(obstacle=_FLAT)
        if solved.mesh.arcs and _arcs_fail(history):
            return Refined(solved, errors, "the arcs were not settled")
        if session.effort > min(
            session.most_effort, 1 if errors.of_states < 3 * tol else 2 if errors.of_states < 1e-5 else 6
        ):
            obstacle = "the limit on effort was reached"
            break
        if len(history) == _MOST_ROUNDS:
            return Refined(solved, errors, "the limit on rounds of refinement was reached")
        if _stalled(history, tol):
            obstacle = "further refinement did not reduce it"
            break
        # A solve from afar is dear on any mesh, so a loose tolerance is no reason to risk another.
        if (mesh := _within_budget(solved, errors, tol if errors.largest < _FAR else min(tol, 1e-6))) is None:
            obstacle = "a finer mesh would be too large"
            break
        setting = next_setting(solved, errors.states.max())
        close = errors.largest < _FAR and (bool(mesh.arcs) or not setting.equations.switching.any())
        try:
            if errors.of_states > _UNSETTLED and errors.states.max() < _GROSS and not mesh.arcs:
                solved = session.advance(setting, mesh, solved.trajectory, close)
            else:
                solved = session.warm(setting, mesh, solved.trajectory, close, patient=errors.states.max() < _GROSS)
        except IpoptFailure:
            obstacle = "the solver failed on a finer mesh"
            break
    least = min(past.errors.largest for past in history)
    return next(past for past in reversed(history) if past.errors.largest <= 3 * least)._replace(obstacle=obstacle)


def _with_exact_corners(
    session: Session, solved: Solved, errors: Errors, scales: Sizes, tol: float
) -> tuple[Solved, Errors]:
    """Where only the intervals beside corners are at fault, moving the corners is quicker than a new mesh."""
    edges = np.array([corner.edge for corner in trackable_corners(solved)], dtype=int)
    elsewhere = np.delete(errors.each, np.append(edges - 1, edges)).max(initial=0)
    if elsewhere > 3 * tol or elsewhere == errors.largest or not (moved := session.track(solved, solved.setting.model)):
        return solved, errors
    remaining = estimate_errors(moved, scales)
    return (moved, remaining) if remaining.largest < errors.largest else (solved, errors)


def _exact(session: Session, solved: Solved) -> Refined:
    """Discrete time has no error of the mesh."""
    setting = next_setting(solved, 0)
    if not solved.point.exact or not np.array_equal(setting.x_bounds, solved.setting.x_bounds):
        with suppress(IpoptFailure):
            solved = session.warm(setting, solved.mesh, solved.trajectory)
    return Refined(solved, Errors(*np.zeros((5, len(solved.mesh)))))


def _objective_is_flat(history: list[Refined], tol: float) -> bool:
    """Whether two refinements of an otherwise accurate solution have helped neither the controls nor the objective."""
    if len(history) < 3:
        return False
    (first, errors, *_), *later = history[-3:]
    size = max(abs(first.trajectory.objective), 1e-3 * first.setting.scales.cost)
    return errors.of_states <= tol and all(
        abs(past.solved.trajectory.objective - first.trajectory.objective) < 1e-2 * tol * size
        and past.errors.largest > 0.7 * errors.largest
        and past.errors.singular.max() > tol
        for past in later
    )


def _arcs_fail(history: list[Refined]) -> bool:
    (solved, errors, *_), rounds = history[-1], len(history)
    if rounds > 2 and errors.largest > max(history[-3].errors.largest / 5, _WRONG_ARCS):
        return True
    accurate = errors.states.max() < 10.0 ** (rounds - 7)
    contradicted = accurate and contradictions(solved).any()
    return rounds > 1 and bool(has_collapsed(solved) or contradicted)


def _stalled(history: list[Refined], tol: float) -> bool:
    """Whether no kind of error that is still too large has halved lately. Closing in on a thin layer counts too."""

    def falls(sizes: list[float]) -> bool:
        return min(sizes[-_PATIENCE:]) < 0.5 * max(sizes[-_PATIENCE - 2 : -_PATIENCE])

    if len(history) > 1 and history[-1].errors.states.max() > max(_GROSS, 0.8 * history[-2].errors.states.max()):
        # A gross error that persists is an artefact which the solver exploits on every mesh.
        return True
    if len(history) <= _PATIENCE + 2:
        return False
    latest = history[-1].errors
    if latest.states.max() > tol and falls([float(past.errors.states @ past.solved.mesh.lengths) for past in history]):
        return False
    return not any(
        getattr(latest, kind).max() > tol and falls([getattr(past.errors, kind).max() for past in history])
        for kind in ("states", "limits", "controls", "singular")
    )


def resolve_states(session: Session, solved: Solved, tol: float) -> Solved:
    """Split intervals until the states are accurate, whatever the controls do."""
    for _ in range(0 if solved.setting.model.discrete else 10):
        setting = next_setting(solved)
        coarse = estimate_errors(solved, setting.scales).states > tol
        mesh = solved.mesh.split(1 + 2 * coarse)
        if not coarse.any() or session.effort > 1 or mesh.degrees.sum() > most_nodes(solved):
            break
        solved = session.warm(setting, mesh, solved.trajectory, close=False)
    return solved


def _within_budget(solved: Solved, errors: Errors, tol: float) -> Mesh | None:
    """The next mesh, aiming at a looser tolerance if need be."""
    if errors.states.max() > _ROUGH:
        # While some part is grossly wrong, the errors elsewhere mean little.
        tol = max(tol, errors.states.max() / 100)
    wanted = tol
    while tol < errors.largest or not solved.point.exact:
        mesh = _adapted(solved, errors, tol)
        if np.array_equal(mesh.degrees, solved.mesh.degrees) and tol > wanted:
            break
        if mesh.degrees.sum() <= max(most_nodes(solved), 12 * len(solved.knots)):
            return mesh
        if tol >= errors.largest:
            break
        tol *= 4
    return None


def _adapted(solved: Solved, errors: Errors, tol: float) -> Mesh:
    old, excess = solved.mesh, errors.of_mesh / tol
    corners = find_corners(solved, excess > 1) if errors.states.max() <= _ROUGH else np.zeros(0)
    # Where an edge has just been put on a corner, most of the error goes with that.
    homes = np.searchsorted(old.edges, corners) - 1
    shifts = np.abs(corners[:, None] - old.edges).min(axis=1) / old.lengths[homes]
    mended = np.isin(np.arange(len(old)), homes[shifts > 1e-3])
    excess = np.where(mended, np.minimum(excess, np.maximum(30, excess / 100)), excess)

    kinked = _kinked(solved) & ~mended
    degrees = old.degrees + np.ceil(np.log10(2 * np.maximum(excess, 1)) / 0.9).astype(int) * (excess > 1)
    highest = highest_degree(type(solved.transcription), solved.setting.model)
    split = (excess > 1) & ((degrees > highest) | kinked | (errors.of_mesh > 1e-2))
    pieces = np.clip(np.ceil((2 * excess) ** (1 / (old.degrees + 2))), 2, 4).astype(int)
    pieces[kinked], pieces[errors.states > _ROUGH] = 3, 6
    degrees = np.where(
        split, np.where(kinked, np.minimum(old.degrees, 4), np.clip(old.degrees, min(5, highest), 7)), degrees
    )

    # Under held controls and on bang arcs a state only touches its limit, and a node must be there.
    touches = (errors.limits > tol) & np.isfinite(errors.peaks) & ~mended & _cannot_follow(solved)
    pieces, arcs = np.where(split & ~touches, pieces, 1), old.arcs
    if arcs:
        arcs = replace(arcs, degrees=arcs.degrees.copy())
        for series in solved.transcription.series:
            intervals, degree = np.unique(old.interval[series.nodes]), len(series.coefficients) - 1
            if errors.singular[intervals].max() > tol and degree < _HIGHEST_SINGULAR_DEGREE:
                arcs.degrees[series.arc] = max(arcs.degrees[series.arc], degree + max(3, degree // 2))
                pieces[intervals] *= 1 + ((pieces * degrees)[intervals].sum() < 3 * degree)
    mesh = replace(old, degrees=degrees, arcs=arcs).split(pieces)
    mesh = mesh.with_edges(np.union1d(mesh.edges, errors.peaks[touches]))
    return replace(mesh.including(corners, solved.knots), corners=corners)


def _kinked(solved: Solved) -> Array:
    """The intervals inside which the set of active limits changes, if a control can answer to that."""
    mesh = solved.mesh
    changes = np.append(np.diff(solved.active, axis=0).any(axis=1), False)
    changes[mesh.last], changes[mesh.last - 1] = False, False
    return np.logical_or.reduceat(changes, mesh.first) & (solved.setting.model.hold == 0).any()


def _on_bounds(solved: Solved) -> Array:
    lower, upper = solved.setting.model.u_bounds
    return np.minimum(solved.u - lower, upper - solved.u) <= 1e-6 * solved.setting.scales.u


def _cannot_follow(solved: Solved) -> Array:
    """The intervals in which every control is held or on a bound."""
    stuck = _on_bounds(solved) | (solved.setting.model.hold > 0)
    return np.logical_and.reduceat(stuck.all(axis=1), solved.mesh.first)
