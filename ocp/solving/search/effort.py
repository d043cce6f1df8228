"""How hard to search. All limits are counts, never seconds, so that a search is repeatable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocp.transforms.standard import StandardForm

MOST_STARTS = 200
# Iterations times unknowns, over all the first meshes of a search that decides for itself: a few seconds.
MOST_WORK = 2e6


class Request(NamedTuple):
    method: str
    tol: float
    # None leaves their number to the search.
    starts: int | None = None
    seed: int = 0
    has_guess: bool = False
    # The first start solved a problem much like this, so only a better simulated plan calls for others.
    is_warm: bool = False

    @property
    def direct_method(self) -> str:
        return "collocation" if self.method == "auto" else self.method


class Effort(NamedTuple):
    # States and controls of the standard form
    largest: float
    simulations: int
    # The landscapes that call for other starts. A better simulated plan always does.
    doubtful: tuple[str, ...]
    # Other starts at first; and if they disagree, other starts in all, and then moves from the best optimum.
    starts: int
    more_starts: int
    moves: int


EFFORTS = (
    Effort(12, 64, ("slopes", "hills"), 4, 8, 40),
    Effort(40, 32, ("hills",), 2, 4, 4),
    Effort(np.inf, 12, (), 1, 2, 0),
)


def effort_for(form: StandardForm) -> Effort:
    size = form.model.nx + form.model.nu
    return next(effort for effort in EFFORTS if size <= effort.largest)
