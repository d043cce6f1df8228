"""Problems in which controls enter linearly: survey the arcs, prescribe them, and solve for the switching times."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ocp.direct.arcs import changing_intervals, contradictions, has_collapsed, read_arcs
from ocp.direct.mesh import Arcs, Mesh, fitted_mesh
from ocp.direct.optimisers import NoConvergence
from ocp.direct.refinement import Refined, most_nodes, next_setting, refine, resolve_states
from ocp.direct.session import Session
from ocp.direct.transcription import Solved

_MOST_SURVEYS = 5
# A survey less accurate than this may show arcs that are not there.
_SURVEY_ERROR = 1e-3
# The most by which a result may break the dynamics or a limit and still compete on its objective.
_ADMISSIBLE = 1e-5


def follow_switches(session: Session, survey: Solved, tol: float) -> Refined:
    attempts: list[Refined] = []
    plain = None
    with suppress(NoConvergence):
        survey = resolve_states(session, survey, _SURVEY_ERROR)
        equations = survey.setting.equations
        binding = (survey.slack < 1e-7) & (survey.pressure > 1e-3)
        if binding[:, equations.switched & (equations.orders > 1)].sum() > 1:
            # Steps follow such a limit too poorly to show the short arcs beside it, so polynomials go first.
            plain = _without_arcs(session, survey, max(tol, 1e-4), rounds=4)
            mesh = replace(plain.solved.mesh, survey=True, tamed=False)
            survey = session.warm(next_setting(plain.solved), mesh, plain.solved.trajectory, close=False)
        for count in range(_MOST_SURVEYS):
            arcs, clear = read_arcs(survey)
            finer, tired = changing_intervals(survey), session.effort > 1.5
            if (clear or count >= 2 or plain or tired) and (attempt := _prescribed(session, survey, arcs, tol)):
                wrong = contradictions(attempt.solved)
                if attempt.errors.of_states <= max(tol, _ADMISSIBLE):
                    if not wrong.any() and not has_collapsed(attempt.solved) and _loss(attempt, plain) <= 10 * tol:
                        return attempt
                    attempts = sorted([*attempts, attempt], key=lambda result: result.solved.trajectory.objective)
                    if len(attempts) > 1 and _loss(attempts[1], attempts[0]) < tol:
                        break
                finer |= wrong[np.searchsorted(attempt.solved.mesh.edges[1:-1], survey.mesh.middles)]
            mesh = survey.mesh.split(np.where(finer, 4, 1 + (count == 1)))
            if count == _MOST_SURVEYS - 1 or tired or mesh.degrees.sum() > most_nodes(survey.setting.model):
                break
            session.monitor.note(f"looking for switches on {len(mesh)} intervals")
            survey = session.warm(next_setting(survey), mesh, survey.trajectory, close=False)
    if not attempts:
        session.work = 0
        return _without_arcs(session, survey, tol)
    if plain is None:
        with suppress(NoConvergence):
            plain = _without_arcs(session, survey, tol)
    best = attempts[0]
    loss = _loss(best, plain)
    if plain and plain.errors.of_states <= _ADMISSIBLE and loss > 10 * tol:
        return plain
    doubt = np.full(len(best.solved.mesh), max(loss, *(_loss(other, best) for other in attempts[:2])))
    errors = replace(best.errors, singular=np.maximum(best.errors.singular, doubt))
    return Refined(best.solved, errors, "the control may switch more often than was resolved")


def _loss(result: Refined, rival: Refined | None) -> float:
    """By how much, relatively, a rival has the lower objective, beyond what its own violations may explain."""
    if rival is None:
        return 0.0
    own, other = result.solved.trajectory.objective, rival.solved.trajectory.objective
    return (own - other) / max(abs(own), 1e-3 * result.solved.setting.scales.cost) - rival.errors.limits.max()


def _prescribed(session: Session, survey: Solved, arcs: Arcs, tol: float) -> Refined | None:
    knots, most = np.union1d(survey.knots, arcs.switches), most_nodes(survey.setting.model)
    if 5 * len(arcs.switches) > most:
        return None
    session.monitor.note(f"solving for {len(arcs.switches)} switching times")
    # A limit of second order is also touched away from its arc, which needs nodes close together.
    intervals = 20 if arcs.imposed[:, survey.setting.equations.orders > 1].any() else 10
    mesh, session.misses = replace(fitted_mesh(knots, intervals, 5, survey.trajectory.states, most), arcs=arcs), 0
    try:
        return refine(session, session.warm(next_setting(survey), mesh, survey.trajectory), tol)
    except NoConvergence:
        return None


def _without_arcs(session: Session, survey: Solved, tol: float, rounds: int | None = None) -> Refined:
    """Refine around the jumps instead of moving edges onto them."""
    mesh = Mesh(survey.mesh.edges, survey.mesh.degrees, tamed=True)
    return refine(session, session.warm(next_setting(survey), mesh, survey.trajectory, close=False), tol, rounds)
