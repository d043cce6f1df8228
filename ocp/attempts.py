"""The order of attempts: everything that a solve may try, and when.

A stage takes its attempts in this order until one serves. `solution.steps` lists those taken. Each names a problem of
`tests/solving/test_attempts.py` that is not solved as well without it; an attempt that no problem needs is deleted.
"""

from __future__ import annotations

from typing import NamedTuple


class Attempt(NamedTuple):
    stage: str
    name: str
    symptom: str
    needed_by: str


ATTEMPTS = (
    Attempt("start", "given plan", "there is a guess", ""),
    Attempt("start", "simulation", "always", ""),
    Attempt("start", "moderate controls", "IPOPT fails, or refinement shows its solution to be an artefact", ""),
    Attempt("start", "straight lines", "likewise", ""),
    Attempt("start", "least violation", "likewise; it also tells whether the limits can be met at all", ""),
    Attempt("form", "logarithms", "IPOPT fails while a state has all but vanished", ""),
    Attempt("mesh", "colder start", "IPOPT fails from the solution on the last mesh", ""),
    Attempt("mesh", "tight barrier", "Newton's method cannot finish from IPOPT's solution", ""),
    Attempt("mesh", "exact switches", "the steps of a linear control show a few clear arcs", ""),
    Attempt("mesh", "step aside", "the second-order condition fails", ""),
    Attempt("search", "other starts", "simulated plans show a better plan, or that there may be other optima", ""),
    Attempt("search", "shifted plans", "the starts reach several optima", ""),
    Attempt("indirect", "conditions on arcs", "the direct solution has a few known arcs", ""),
    Attempt("indirect", "relaxed conditions", "it has not, or the conditions on them do not verify it", ""),
    Attempt("agreement", "second direct solve", "the two solutions differ, and the indirect one is no worse", ""),
)


def in_order(stage: str) -> list[str]:
    return [attempt.name for attempt in ATTEMPTS if attempt.stage == stage]
