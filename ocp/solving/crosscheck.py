"""Where the two families meet: solve Pontryagin's conditions from a direct solution, and judge the two."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ocp.attempts import in_order
from ocp.direct import solve_direct
from ocp.indirect.methods import solve_from, solve_without_arcs
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.standard import StandardForm
from ocp.verify.check import complaints
from ocp.verify.verdict import Candidate, Judgement, agreement_of, judge_both, judge_direct

_INDIRECT = {"conditions on arcs": solve_from, "relaxed conditions": solve_without_arcs}
# Runs a method, and records its result and its time under a name.
Timed = Callable[[str, Callable[[], Trajectory]], Trajectory]


def cross_check(form: StandardForm, solved: Trajectory, tol: float, monitor: Monitor, timed: Timed) -> Judgement:
    direct, tol, reasons, judged = Candidate(form, solved), min(tol, 1e-6), [], []
    for name in in_order("indirect"):
        suits = solved.arcs_known or form.model.discrete if name == "conditions on arcs" else not form.model.discrete
        if not suits or not monitor.attempts(name):
            continue
        try:
            indirect = Candidate(form, timed("indirect", partial(_INDIRECT[name], form.model, solved, tol, monitor)))
        except MethodFailure as failure:
            if failure.status == "interrupted":
                raise
            reasons = failure.reasons
            continue
        monitor.note("verifying")
        judged.append(_compared(direct, indirect, tol, monitor, timed))
        if judged[-1].verdict == "verified":
            break
    return judged[-1] if judged else judge_direct(direct, [f"no indirect solution: {reason}" for reason in reasons])


def _compared(direct: Candidate, indirect: Candidate, tol: float, monitor: Monitor, timed: Timed) -> Judgement:
    agreement, form = agreement_of(direct, indirect), direct.form
    if (
        complaints(agreement.findings)
        and not indirect.is_worse_than(direct)
        and monitor.attempts("second direct solve")
    ):
        # The direct mesh may have been too coarse. From so good a start, a long struggle is in vain.
        most = max(direct.solved.iterations, 300)
        again = partial(
            solve_direct, form.model, tol=tol / 10, guess=indirect.solved, monitor=monitor, most_iterations=most
        )
        with suppress(MethodFailure):
            direct = Candidate(form, timed("collocation", again))
            agreement = agreement_of(direct, indirect)
    monitor.check(indirect.solved)
    return judge_both(direct, indirect, agreement)
