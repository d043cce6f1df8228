"""From the outcome of a first solve to the best plan found, with the evidence of the search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import quiet
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.solving.search.driver import Search
from ocp.solving.search.effort import Request, effort_for
from ocp.solving.search.optima import Optimum
from ocp.solving.search.screen import Screen
from ocp.solving.search.starter import Starter
from ocp.transforms.standard import StandardForm
from ocp.verify.check import OBJECTIVE_LIMIT, Finding, finding


@dataclass(frozen=True)
class Searched:
    # Best first
    optima: list[Optimum]
    starts: int = 1
    screen: Screen | None = None
    is_cut_short: bool = False

    def rivals(self, objective: float, size: float) -> list[Finding]:
        """The evidence that no simulated plan beats the one with this objective."""
        if self.screen is None:
            return []
        with quiet():
            rival = self.screen.better_than(objective, size)
        name = "no simulated plan is feasible and better"
        if rival is None:
            return [finding(name, 0, OBJECTIVE_LIMIT, "")]
        kind = "a constant" if rival[0] < self.screen.constants and self.screen.model.nu else "another"
        complaint = f"{kind} plan keeps the limits and is better, with an objective of {rival[1].objective:.7g}"
        advice = "search with more starts, since " if self.starts == 1 else ""
        return [finding(name, abs(rival[1].objective - objective) / size, OBJECTIVE_LIMIT, advice + complaint)]

    @property
    def remarks(self) -> list[str]:
        remarks = [f"the time limit ended the search for other optima after {self.starts} starts"] * self.is_cut_short
        if len(self.optima) > 1:
            remarks.append(
                f"there are several local optima; {self.optima[0].reached} of {self.starts} starts reached this one"
            )
        return remarks

    def alternatives(self) -> list[Trajectory]:
        return [optimum.whole_plan() for optimum in self.optima[1:]]


def search_on(plain: StandardForm, first: Optimum | MethodFailure, request: Request, monitor: Monitor) -> Searched:
    """Raises the failure of the first start, unless another succeeds."""
    model, found = plain.original, first if isinstance(first, Optimum) else None
    # Levels have a search of their own, and plans between levels are no rivals.
    known = None if model.levels or not (model.nu or model.free) else found.plan if found else _simulation(plain)
    if known is None or not np.isfinite(known.parameters).all():
        if isinstance(first, MethodFailure):
            raise first
        return Searched([first])
    monitor.note("simulating other plans")
    with quiet():
        count = max(effort_for(plain).simulations, 2 * (request.starts or 0))
        screen, starter = Screen(model, known, count, request.seed), Starter(plain, request, monitor)
        usual = _simulation(plain) if request.has_guess and not request.is_warm else None
        search = Search(starter, screen, found, screen.variety.like(usual) if usual else None)
        if _calls_for_search(plain, first, screen, request) and monitor.attempts("other starts"):
            if request.starts:
                search.exactly(request.starts)
            else:
                search.as_needed(effort_for(plain))
            search.refine()
            if not request.starts and search.optima and (rival := _rival(screen, search.optima[0])):
                search.follow(rival)
    if not search.optima:
        assert isinstance(first, MethodFailure)
        monitor.check(first.last)
        raise first
    return Searched(search.optima, starter.starts, screen, starter.is_cut_short)


def _calls_for_search(plain: StandardForm, first: Optimum | MethodFailure, screen: Screen, request: Request) -> bool:
    if request.starts:
        return request.starts > 1
    if isinstance(first, MethodFailure):
        return len(screen.feasible) > 0 or (first.status == "failed" and not request.is_warm)
    doubtful = () if request.is_warm else effort_for(plain).doubtful
    return bool(_rival(screen, first) or (doubtful and screen.landscape(first.plan) in doubtful))


def _rival(screen: Screen, optimum: Optimum) -> Trajectory | None:
    found = screen.better_than(optimum.plan.objective, abs(optimum.plan.objective))
    return found and found[1]


def _simulation(plain: StandardForm) -> Trajectory | None:
    try:
        return integrate(plain.original, tolerance=1e-6, patient=False)
    except IntegrationError:
        return None
