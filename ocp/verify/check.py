"""One piece of evidence, and the limits that each kind must keep. They do not depend on the solver's tolerance."""

from __future__ import annotations

from dataclasses import dataclass

OBJECTIVE_LIMIT = 1e-5
STATE_AGREEMENT_LIMIT = 1e-3
CONTROL_LIMIT = 1e-2
REINTEGRATION_LIMIT = 1e-4
CONSTRAINT_LIMIT = 1e-5
RESIDUAL_LIMIT = 1e-3


@dataclass(frozen=True)
class Check:
    """One piece of evidence for a verdict: a relative error, and the most that is allowed."""

    name: str
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)


@dataclass(frozen=True)
class Finding:
    check: Check
    # What to tell the user if the check fails.
    complaint: str


def finding(name: str, value: float, limit: float, complaint: str) -> Finding:
    return Finding(Check(name, float(value), limit), f"{complaint} (by {value:.1e}, where {limit:g} is allowed)")


def complaints(findings: list[Finding]) -> list[str]:
    return [item.complaint for item in findings if not item.check.passed]
