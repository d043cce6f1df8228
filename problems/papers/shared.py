"""What the studies have in common."""

from __future__ import annotations

from typing import Any

import numpy as np

import fitting
import ocp

# Fits run in this process and without profiles: the claims need the minimum and which parameters it determines.
QUICK_FIT: dict[str, Any] = {"workers": 1, "profile": False}


def real_data(name: str, start: str, end: str, **where: str) -> fitting.Data | None:
    path = fitting.find_data(name)
    return None if path is None else fitting.read_data(path, where=where, start=start, end=end)


class BaseStudy:
    def __init__(self) -> None:
        self.warnings: list[str] = []

    def solve(self, problem: ocp.Problem) -> ocp.Solution:
        plan = ocp.solve(problem)
        if plan.verdict == "unverified":
            self.warnings.append(f"a plan for {problem.name} is unverified: {'; '.join(plan.reasons)}")
        return plan


def value(solution: ocp.Solution, name: str, time: Any) -> float:
    """A state, control or costate at a time or date."""
    return float(solution.at(time)[name].iloc[0])


def peak(solution: ocp.Solution, name: str) -> tuple[float, float]:
    """The time and the height of a state's maximum."""
    t = solution.t if solution._model.discrete else np.linspace(solution.t[0], solution.t[-1], 9001)
    heights = solution.at(t)[name]
    return float(heights.idxmax()), float(heights.max())
