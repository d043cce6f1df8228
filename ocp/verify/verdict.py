"""Weigh the evidence. All trajectories given here are of the standard form."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ocp.indirect.conditions import conditions_of
from ocp.indirect.extremal import from_trajectory
from ocp.indirect.scales import Scales, measure
from ocp.integration import IntegrationError
from ocp.model.model import Model
from ocp.model.standard import StandardForm
from ocp.numerics.arrays import quiet
from ocp.trajectory import Trajectory
from ocp.verify.check import OBJECTIVE_LIMIT, Check, Finding, complaints
from ocp.verify.comparison import compare, objective_size
from ocp.verify.reintegration import reintegrate
from ocp.verify.residuals import global_minimum, residuals


@dataclass(frozen=True)
class Judgement:
    verdict: str
    reasons: list[str]
    checks: tuple[Check, ...]
    # The more accurate solution, in the original model's terms.
    plan: Trajectory
    # The same solution as its method gave it.
    solved: Trajectory


def _scales(model: Model, trajectory: Trajectory) -> Scales:
    c = conditions_of(model)
    return measure(c, from_trajectory(c, trajectory))


def disagreements(form: StandardForm, direct: Trajectory, indirect: Trajectory) -> list[Finding]:
    with quiet():
        first, second = (form.restore(trajectory, passive=False) for trajectory in (direct, indirect))
        return compare(form.original, first, second, _scales(form.original, second))


def is_worse(model: Model, trajectory: Trajectory, other: Trajectory) -> bool:
    with quiet():
        return trajectory.objective - other.objective > OBJECTIVE_LIMIT * objective_size(other, _scales(model, other))


def judge_both(form: StandardForm, direct: Trajectory, indirect: Trajectory, agreement: list[Finding]) -> Judgement:
    """`verified` needs agreement, and the indirect plan must stand on its own."""
    own = _judge(form, indirect, with_residuals=bool(complaints(agreement)))
    checks = (*(item.check for item in agreement), *own.checks)
    if not complaints(agreement) and own.verdict == "checked":
        return replace(own, verdict="verified", checks=checks)
    reasons = complaints(agreement) + own.reasons
    if own.verdict == "checked" and not is_worse(form.model, indirect, direct):
        return Judgement("unverified", [*reasons, "the indirect solution is returned"], checks, own.plan, indirect)
    other = _judge(form, direct, with_residuals=False)
    reasons += ["the direct solution is returned", *(reason for reason in other.reasons if reason not in reasons)]
    return Judgement("unverified", reasons, checks, other.plan, direct)


def judge_direct(form: StandardForm, direct: Trajectory, why_alone: list[str]) -> Judgement:
    own = _judge(form, direct, with_residuals=True)
    return replace(own, reasons=why_alone + own.reasons)


def judge_indirect(form: StandardForm, indirect: Trajectory) -> Judgement:
    own = _judge(form, indirect, with_residuals=True)
    alone = "solved one way only: a solution of Pontryagin's conditions need not be a minimum"
    return replace(own, verdict="unverified", reasons=[alone, *own.reasons])


def _judge(form: StandardForm, solved: Trajectory, with_residuals: bool) -> Judgement:
    """`checked` if one solution passes every test that needs no second one."""
    with quiet():
        try:
            plan = form.restore(solved)
        except IntegrationError as error:
            return Judgement("unverified", [str(error)], (), form.restore(solved, passive=False), solved)
        rerun = reintegrate(conditions_of(form.original), plan, _scales(form.original, plan))
        c, scales = conditions_of(form.model), _scales(form.model, solved)
        findings = rerun.findings + global_minimum(c, solved, scales)
        if with_residuals:
            findings += residuals(c, solved, scales)
    faults = complaints(findings)
    reasons = [*faults, *solved.notes, *rerun.notes]
    return Judgement(
        "unverified" if faults else "checked", reasons, tuple(item.check for item in findings), plan, solved
    )
