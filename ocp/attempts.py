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
    Attempt("start", "given plan", "there is a guess", "obstacle from a guess"),
    Attempt("start", "simulation", "always", "a control with a guess"),
    Attempt("start", "moderate controls", "IPOPT fails, or finds an artefact of the mesh", "obstacle"),
    Attempt("start", "straight lines", "likewise", "orbit"),
    Attempt("start", "least violation", "likewise; it also tells whether the limits can be met at all", "pendulum"),
    Attempt("form", "logarithms", "IPOPT fails while a state has all but vanished", "two-towns"),
    Attempt("mesh", "resumed", "IPOPT stops on a mesh that is still far too coarse", "alp rider"),
    Attempt("mesh", "colder start", "IPOPT fails from the solution on the last mesh", "hanging-chain from one start"),
    Attempt("mesh", "tight barrier", "Newton's method cannot finish", "junctions of a second-order limit"),
    Attempt("mesh", "exact switches", "the steps of a linear control show a few clear arcs", "double-integrator-fuel"),
    Attempt("mesh", "step aside", "the second-order condition fails", "a minimum that becomes a saddle"),
    Attempt("search", "other starts", "simulated plans show a better plan, or that there may be other optima", ""),
    Attempt("search", "shifted plans", "the starts reach several optima", ""),
    Attempt("indirect", "conditions on arcs", "the direct solution has a few known arcs", "bryson-denham to rounding"),
    Attempt("indirect", "relaxed conditions", "it has not, or the conditions on them do not verify it", "fuller"),
    Attempt("agreement", "second direct solve", "the two solutions differ, and the indirect one is no worse", "ages"),
)


def in_order(stage: str) -> list[str]:
    return [attempt.name for attempt in ATTEMPTS if attempt.stage == stage]
