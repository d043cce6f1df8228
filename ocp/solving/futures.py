"""What a solution holds about other futures than its own: scenarios, fresh draws, and replanning."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from ocp.model.model import Outline
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory
from ocp.solving.day_after import DayAfter
from ocp.solving.sampling import without_rounding
from ocp.solving.violations import Violation
from ocp.transforms.scenarios import Scenario

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False)
class ScenarioRun:
    scenario: Scenario
    trajectory: Trajectory
    violations: list[Violation]

    def to_dict(self, model: Outline, t: Array) -> dict[str, Any]:
        one, states = self.scenario, without_rounding(self.trajectory.states, t).T.tolist()
        return {
            "name": one.name,
            "weight": one.weight,
            "parameters": dict(one.parameters),
            "initial_state": dict(one.initial),
            "objective": self.trajectory.objective,
            "violations": self.violations,
            "states": dict(zip(model.state_names, states, strict=True)),
        }


class Nominal(TypedDict):
    """The plan that is best at the model's own values, with its `objective` there.

    At those values the plan for all scenarios is worse by `cost_of_safety`. `broken` counts the scenarios in which the
    nominal plan breaks a limit.
    """

    objective: float
    verdict: str
    cost_of_safety: float
    broken: int


class Replan(TypedDict):
    """`status` is "optimal" or "least excess"; after "failed" or "interrupted" the plan before it goes on."""

    t: float
    status: str
    verdict: str
    reasons: list[str]


@dataclass(frozen=True, eq=False)
class Risk:
    """How a plan fares in draws that its solve did not see. One that cannot be simulated counts as `broken`."""

    draws: int
    broken: int
    failed: int
    # Limit -> the number of draws that break it
    limits: Mapping[str, int]
    # Times, and for each state, and each sum over a group, its QUANTILES at those times
    bands: tuple[Array, Mapping[str, Array]]

    def to_dict(self) -> dict[str, Any]:
        """`low` and `high` bound the chance with 95% confidence, by Wilson's score interval."""
        chance, spread = self.broken / self.draws, 1.96**2 / self.draws
        half = (spread * chance * (1 - chance) + spread**2 / 4) ** 0.5
        low, high = ((chance + spread / 2 + side * half) / (1 + spread) for side in (-1, 1))
        return {
            "draws": self.draws,
            "broken": self.broken,
            "failed": self.failed,
            "chance": chance,
            "low": max(low, 0.0),
            "high": min(high, 1.0),
            "limits": {name: count / self.draws for name, count in self.limits.items()},
        }


@dataclass(frozen=True, eq=False)
class Futures:
    scenarios: tuple[ScenarioRun, ...] = ()
    worst_case: bool = False
    nominal: Nominal | None = None
    # That of the scenario in which a limit breaks soonest
    day_after: DayAfter | None = None
    risk: Risk | None = None
    replans: tuple[Replan, ...] = ()

    def to_dict(self, model: Outline, t: Array) -> dict[str, Any]:
        """Only the entries that apply."""
        entries = {
            "scenarios": [run.to_dict(model, t) for run in self.scenarios],
            "nominal": self.nominal,
            "risk": self.risk and self.risk.to_dict(),
            "replans": list(self.replans),
        }
        return {key: entry for key, entry in entries.items() if entry}
