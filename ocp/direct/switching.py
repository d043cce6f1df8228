"""Problems in which controls enter linearly: survey the arcs, prescribe them, and solve for the switching times."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ocp.direct.arcs import changing_intervals, contradictions, has_collapsed, may_chatter, read_arcs
from ocp.direct.mesh import Arcs, Mesh, fitted_mesh
from ocp.direct.refinement import Refined, most_nodes, next_setting, refine, resolve_states
from ocp.direct.session import NoConvergence, Session
from ocp.direct.transcription import Solved

_MOST_SURVEYS = 5
# A survey less accurate than this may show arcs that are not there.
_SURVEY_ERROR = 1e-3


def follow_switches(session: Session, survey: Solved, tol: float) -> Refined:
    doubtful: list[Refined] = []
    with suppress(NoConvergence):
        survey = resolve_states(session, survey, _SURVEY_ERROR)
        for count in range(_MOST_SURVEYS):
            arcs, clear = read_arcs(survey)
            finer = changing_intervals(survey)
            if (clear or count >= 2 or session.effort > 1) and (attempt := _prescribed(session, survey, arcs, tol)):
                wrong = contradictions(attempt.solved)
                if (
                    not wrong.any()
                    and not has_collapsed(attempt.solved)
                    and attempt.errors.of_states <= max(10 * tol, 1e-7)
                ):
                    return attempt
                doubtful.append(attempt)
                if may_chatter(attempt.solved):
                    break
                finer |= wrong[np.searchsorted(attempt.solved.mesh.edges[1:-1], survey.mesh.middles)]
            mesh = survey.mesh.split(np.where(finer, 4, 1 + (count == 1)))
            if (
                count == _MOST_SURVEYS - 1
                or session.effort > 1
                or mesh.degrees.sum() > most_nodes(survey.setting.model)
            ):
                break
            session.monitor.note(f"looking for switches on {len(mesh)} intervals")
            survey = session.warm(next_setting(survey), mesh, survey.trajectory, close=False)
    return _without_arcs(session, survey, doubtful, tol)


def _prescribed(session: Session, survey: Solved, arcs: Arcs, tol: float) -> Refined | None:
    knots, most = np.union1d(survey.knots, arcs.switches), most_nodes(survey.setting.model)
    if 5 * len(arcs.switches) > most:
        return None
    session.monitor.note(f"solving for {len(arcs.switches)} switching times")
    mesh = replace(fitted_mesh(knots, 10, 5, survey.trajectory.states, most), arcs=arcs)
    try:
        return refine(session, session.warm(next_setting(survey), mesh, survey.trajectory), tol)
    except NoConvergence:
        return None


def _without_arcs(session: Session, survey: Solved, doubtful: list[Refined], tol: float) -> Refined:
    """Refine around the jumps instead. Prescribed arcs still give the cleaner control, if it costs no more."""
    accurate = [attempt for attempt in doubtful if attempt.errors.of_states < 1e-4]
    best = min(accurate, key=lambda attempt: attempt.solved.trajectory.objective, default=None)
    mesh, session.work = Mesh(survey.mesh.edges, survey.mesh.degrees, tamed=True), session.work // 3
    try:
        plain = refine(session, session.warm(next_setting(survey), mesh, survey.trajectory, close=False), tol)
    except NoConvergence:
        if best is None:
            raise
        return best._replace(obstacle="the arcs were not settled")
    objective = plain.solved.trajectory.objective
    # The plain solution may owe a lower objective to its own violations.
    margin = 10 * max(tol, plain.errors.of_states) * max(abs(objective), 1e-3 * plain.solved.setting.scales.cost)
    return best if best and best.solved.trajectory.objective <= objective + margin else plain
