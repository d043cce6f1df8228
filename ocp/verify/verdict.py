"""Weigh the evidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ocp.model.model import Model
from ocp.model.stages import switches_on_states
from ocp.numerics.arrays import quiet
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.scales import Scales, measure
from ocp.transforms.standard import StandardForm
from ocp.verify.as_written import no_better_nearby
from ocp.verify.check import OBJECTIVE_LIMIT, Check, Finding, complaints, finding
from ocp.verify.comparison import Agreement, compare, objective_size
from ocp.verify.minimum import global_minimum
from ocp.verify.open_controls import open_controls
from ocp.verify.open_decisions import scan_idle_decisions
from ocp.verify.reintegration import Reintegration, reintegrate
from ocp.verify.residuals import residuals

_NAMED = 3


@dataclass(frozen=True)
class Judgement:
    verdict: str
    reasons: list[str]
    checks: tuple[Check, ...]
    # The more accurate solution, in the original model's terms.
    plan: Trajectory
    # The same solution as its method gave it.
    solved: Trajectory
    # Of the objective, to which differences are relative.
    size: float = 1.0
    # The controls that make no difference over most of the horizon
    open_controls: tuple[str, ...] = ()

    def with_findings(self, findings: list[Finding], remarks: Sequence[str] = ()) -> Judgement:
        faults, checks = complaints(findings), (*self.checks, *(item.check for item in findings))
        verdict = "unverified" if faults else self.verdict
        return replace(self, verdict=verdict, reasons=[*faults, *self.reasons, *remarks], checks=checks)


def _scales(model: Model, trajectory: Trajectory) -> Scales:
    c = conditions_of(model)
    with quiet():
        return measure(c, from_trajectory(c, trajectory))


class Candidate:
    """One method's solution of a standard form. `plan` is in the original's terms, without the passive states."""

    def __init__(self, form: StandardForm, solved: Trajectory) -> None:
        self.form, self.solved, self.plan = form, solved, form.restore(solved, passive=False)

    @cached_property
    def scales(self) -> Scales:
        return _scales(self.form.measurable, self.plan)

    def is_worse_than(self, other: Candidate) -> bool:
        gap = self.solved.objective - other.solved.objective
        return gap > OBJECTIVE_LIMIT * objective_size(self.plan, self.scales)

    @cached_property
    def rerun(self) -> Reintegration:
        with quiet():
            return reintegrate(self.form, self.solved, self.plan, self.scales)

    def judge(self) -> Judgement:
        """`checked` if this solution passes every test that needs no second one."""
        form, solved, rerun = self.form, self.solved, self.rerun
        with quiet():
            c, scales = conditions_of(form.model), _scales(form.model, solved)
            findings = rerun.findings + global_minimum(c, solved, self.scales.cost)
            findings += residuals(c, solved, scales) + _second_order(solved)
            idle = open_controls(c, solved, scales)
        # A control with a rate limit is steered by its rate.
        idle = {
            name: share
            for own, share in idle.items()
            if (name := own.removeprefix("rate of ")) in form.original.control_names
        }
        remarks = [
            f"{name} makes no difference over {share:.0%} of the horizon, where its values are one choice among many"
            for name, share in idle.items()
        ]
        size, reasons = objective_size(self.plan, self.scales), [*remarks[:_NAMED], *solved.notes, *rerun.notes]
        return Judgement("checked", reasons, (), rerun.plan, solved, size, tuple(idle)).with_findings(findings)


def _second_order(solved: Trajectory) -> list[Finding]:
    if solved.descent is None:
        return []
    complaint = "the plan is a saddle or a maximum: the objective falls beside it"
    return [finding("the objective curves upwards", solved.descent, OBJECTIVE_LIMIT, complaint)]


def agreement_of(direct: Candidate, indirect: Candidate) -> Agreement:
    with quiet():
        agreement = compare(direct.form.measurable, direct.plan, indirect.plan, indirect.scales)
    if not agreement.flat:
        return agreement
    # Plans that differ are both right only if each stands on its own.
    worst = max(item.check.value / item.check.limit for plan in (direct, indirect) for item in plan.rerun.findings)
    complaint = "the two plans differ where the optimum is flat, and re-integration does not confirm both"
    return agreement._replace(
        findings=[*agreement.findings, finding("re-integration confirms both plans", worst, 1, complaint)]
    )


def judge_both(direct: Candidate, indirect: Candidate, agreement: Agreement) -> Judgement:
    """`verified` needs agreement, and a plan that stands on its own: the indirect one if it does."""
    shared = agreement.findings + _second_order(direct.solved)
    differences, own = complaints(shared), indirect.judge()
    if own.verdict != "checked" or (differences and indirect.is_worse_than(direct)):
        own, shared, returned = direct.judge(), agreement.findings, "direct"
        differences = complaints(shared)
    else:
        returned = "indirect"
    checks = (*(item.check for item in shared), *own.checks)
    if not differences and own.verdict == "checked":
        return replace(own, verdict="verified", reasons=[*own.reasons, *filter(None, [agreement.flat])], checks=checks)
    reasons = [*differences, f"the {returned} solution is returned", *own.reasons]
    return replace(own, verdict="unverified", reasons=reasons, checks=checks)


def judge_direct(direct: Candidate, why_alone: list[str]) -> Judgement:
    own = direct.judge()
    return replace(own, reasons=why_alone + own.reasons)


def judge_indirect(indirect: Candidate) -> Judgement:
    own = indirect.judge()
    alone = "solved one way only: a solution of Pontryagin's conditions need not be a minimum"
    return replace(own, verdict="unverified", reasons=[alone, *own.reasons])


def judge_as_written(form: StandardForm, judgement: Judgement) -> Judgement:
    """Add the evidence that needs nothing but the user's model and the plan."""
    model, plan, size = form.original, judgement.plan, judgement.size
    with quiet():
        findings, remarks = scan_idle_decisions(model, plan, size)
        findings = no_better_nearby(model, plan, size, form.vanishing_states) + findings
    judgement = judgement.with_findings(findings, remarks)
    if judgement.verdict == "verified" and switches_on_states(model):
        reason = "the model jumps where a state or a control crosses a threshold, which neither method allows for"
        return replace(judgement, verdict="checked", reasons=[reason, *judgement.reasons])
    return judgement
