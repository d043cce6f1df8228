"""Controls that enter linearly: refine their steps, and sharpen them into exact arcs where those are few and clear."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocp.direct.optimisers import IpoptFailure
from ocp.direct.refinement.adaptive import Refined, most_nodes, next_setting, refine
from ocp.direct.refinement.arcs import contradictions, has_collapsed, read_arcs
from ocp.direct.refinement.stepwise import READABLE, stepwise_results
from ocp.direct.session import Session
from ocp.direct.transcription.base import Solved
from ocp.direct.transcription.mesh import Arcs, fitted_mesh

_MOST_SWITCHES, _MOST_READINGS = 40, 3
# Right singular arcs are confirmed within this share of the usual effort; wrong ones could take any time. Pulses
# between the bounds get five times as much, as their switches may have far to move, which steps do badly.
_PATIENCE = 0.15


def follow_switches(session: Session, first: Solved, tol: float) -> Refined:
    # Steps that are already refined have had their arcs read before.
    readings, spent = _MOST_READINGS * (first.mesh.following is not None), 0.0
    for count, steps in enumerate(stepwise_results(session, first, tol)):
        solved, last = steps.solved, steps.errors.largest <= tol or bool(steps.obstacle)
        if (
            readings == _MOST_READINGS
            or not solved.mesh.survey
            or solved.transcription.is_wide
            or steps.errors.states.max() > READABLE
        ):
            continue
        arcs, clear = read_arcs(solved)
        patience = _PATIENCE * (5 if _only_bounds(arcs, solved) else 1) - spent
        ready = (clear or last or count >= 2) and patience > 0 and _are_few(arcs, solved)
        if ready and session.monitor.attempts("exact switches"):
            own = replace(session, work=0, misses=0, most_effort=patience)
            sharp = _prescribed(own, steps, arcs, tol)
            session.iterations, readings, spent = own.iterations, readings + 1, spent + own.effort
            if sharp:
                session.scaled = own.scaled
                return sharp
    return steps


def _only_bounds(arcs: Arcs, steps: Solved) -> bool:
    return not (arcs.singular.any() or arcs.imposed[:, arcs.imposed.shape[1] - len(steps.setting.model.path) :].any())


def _are_few(arcs: Arcs, steps: Solved) -> bool:
    """A linear control reaches an arc along a limit of second order only through infinitely many switches."""
    equations = steps.setting.equations
    binding = ((steps.slack < 1e-7) & (steps.pressure > 1e-3))[:, equations.switched & (equations.orders > 1)]
    return len(arcs.switches) <= _MOST_SWITCHES and not (arcs.singular.any() and binding.sum() > 3)


def _prescribed(session: Session, steps: Refined, arcs: Arcs, tol: float) -> Refined | None:
    """None unless the multipliers confirm the arcs, and the result is as good as the steps."""
    rough = steps.solved
    session.monitor.note(f"solving for {len(arcs.switches)} switching times")
    knots = np.union1d(rough.knots, arcs.switches)
    marks = rough.setting.model.time_marks(rough.trajectory.parameters, rough.trajectory.end)
    mesh = fitted_mesh(knots, 10, 5, rough.trajectory.states, most_nodes(rough))
    mesh = replace(mesh.around_pulses(marks), arcs=arcs)
    try:
        sharp = refine(session, session.warm(next_setting(rough), mesh, rough.trajectory), tol)
    except IpoptFailure:
        return None
    size = max(abs(rough.trajectory.objective), 1e-3 * rough.scales.cost)
    loss = (sharp.trajectory.objective - rough.trajectory.objective) / size
    # Where limits are redundant their multipliers say nothing, but steps that have converged and are no better do.
    unbeaten = steps.errors.largest <= tol and loss <= 0
    confirmed = not has_collapsed(sharp.solved) and (unbeaten or not contradictions(sharp.solved).any())
    accurate = sharp.errors.of_states <= 10 * tol and sharp.errors.largest <= 100 * tol
    return sharp if confirmed and accurate and loss <= 10 * (tol + steps.errors.of_states) else None
