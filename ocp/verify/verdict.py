"""Weigh the evidence."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from ocp.model.model import Model
from ocp.numerics.arrays import quiet
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.scales import Scales, measure
from ocp.transforms.standard import StandardForm
from ocp.verify.check import OBJECTIVE_LIMIT, Check, Finding, complaints
from ocp.verify.comparison import compare, objective_size
from ocp.verify.minimum import global_minimum
from ocp.verify.reintegration import reintegrate
from ocp.verify.residuals import residuals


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
    with quiet():
        return measure(c, from_trajectory(c, trajectory))


class Candidate:
    """One method's solution of a standard form. `plan` is in the original's terms, without the passive states."""

    def __init__(self, form: StandardForm, solved: Trajectory) -> None:
        self.form, self.solved, self.plan = form, solved, form.restore(solved, passive=False)

    @cached_property
    def scales(self) -> Scales:
        return _scales(self.form.original, self.plan)

    def is_worse_than(self, other: Candidate) -> bool:
        gap = self.solved.objective - other.solved.objective
        return gap > OBJECTIVE_LIMIT * objective_size(self.plan, self.scales)

    def judge(self) -> Judgement:
        """`checked` if this solution passes every test that needs no second one."""
        form, solved = self.form, self.solved
        with quiet():
            rerun = reintegrate(form, solved, self.plan, self.scales)
            c = conditions_of(form.model)
            findings = rerun.findings + global_minimum(c, solved, self.scales.cost)
            findings += residuals(c, solved, _scales(form.model, solved))
        faults = complaints(findings)
        reasons, checks = [*faults, *solved.notes, *rerun.notes], tuple(item.check for item in findings)
        return Judgement("unverified" if faults else "checked", reasons, checks, rerun.plan, solved)


def disagreements(direct: Candidate, indirect: Candidate) -> list[Finding]:
    with quiet():
        return compare(direct.form.original, direct.plan, indirect.plan, indirect.scales)


def judge_both(direct: Candidate, indirect: Candidate, agreement: list[Finding]) -> Judgement:
    """`verified` needs agreement, and the indirect plan must stand on its own."""
    own = indirect.judge()
    checks = (*(item.check for item in agreement), *own.checks)
    if not complaints(agreement) and own.verdict == "checked":
        return replace(own, verdict="verified", checks=checks)
    reasons = complaints(agreement) + own.reasons
    if own.verdict == "checked" and not indirect.is_worse_than(direct):
        return replace(
            own, verdict="unverified", reasons=[*reasons, "the indirect solution is returned"], checks=checks
        )
    other = direct.judge()
    reasons += ["the direct solution is returned", *(reason for reason in other.reasons if reason not in reasons)]
    return replace(other, verdict="unverified", reasons=reasons, checks=checks)


def judge_direct(direct: Candidate, why_alone: list[str]) -> Judgement:
    own = direct.judge()
    return replace(own, reasons=why_alone + own.reasons)


def judge_indirect(indirect: Candidate) -> Judgement:
    own = indirect.judge()
    alone = "solved one way only: a solution of Pontryagin's conditions need not be a minimum"
    return replace(own, verdict="unverified", reasons=[alone, *own.reasons])
