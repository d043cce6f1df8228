"""`plan`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from fitting.api.fit import Fit
from fitting.inputs.reader import Source, as_data
from fitting.inputs.table import Data
from fitting.questions.changes import EarlierPlan, earlier_plan_in
from fitting.questions.overrides import Bounds, overridden
from fitting.questions.planning import PlanRecord, plan_from_data
from fitting.questions.settings import settings_from
from ocp.api.solution import Solution
from ocp.model.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Solution):
    """A Solution that begins at the last observation, with the fit that led there."""

    _record: PlanRecord = field(kw_only=True)

    @property
    def fit(self) -> Fit:
        return Fit._of(self._record.fit)

    @property
    def start(self) -> float:
        """The model time of the last observation."""
        return self._record.past.last

    @property
    def initial_state(self) -> dict[str, float]:
        return self._record.initial_state

    @property
    def problem(self) -> Problem:
        """The problem from `start` on, with the fitted values, for `ocp.simulate`, `ocp.sweep` and the like."""
        return self._record.today.future.with_values()

    @property
    def changes(self) -> Mapping[str, Any] | None:
        """The estimates, today's state and the coming weeks' controls, `before` and `now`. None for a first plan."""
        return self._record.changes

    @property
    def warnings(self) -> list[str]:
        return [*self._record.warnings, *self._record.fit.warnings]

    def to_dict(self, times: Any = None) -> dict[str, Any]:
        return super().to_dict(times) | {
            "fit": self._record.fit.to_dict(),
            "start": self.start,
            "initial_state": self.initial_state,
            "changes": self.changes,
            "warnings": self.warnings,
        }

    def plot(self, *names: str, ax: Any = None) -> Figure:
        """The data, the fit, today, and the future with and without the plan. With names, as `Solution.plot`."""
        if names:
            return super().plot(*names, ax=ax)
        from fitting.report.outlook import outlook_figure

        return outlook_figure(self._record, ax)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write what `--out` does. A plan that the folder already holds is kept under `earlier`."""
        from fitting.report.plan_folder import write_plan

        write_plan(self._record, self, folder)


def plan(
    problem: Problem,
    data: Data | Source,
    horizon: float | None = None,
    *,
    draws: int = 0,
    worst_case: bool = False,
    previous: Plan | str | os.PathLike[str] | None = None,
    observe: Mapping[str, Any] | None = None,
    estimate: Mapping[str, Bounds] | Iterable[str] | None = None,
    fix: Iterable[str] = (),
    noise: str | None = None,
    method: str = "auto",
    tol: float = 1e-6,
    time_limit: float | None = None,
    **options: Any,
) -> Plan:
    """Fit, carry the state to the last observation under what was done, and optimise the `horizon` after it.

    With `draws`, one plan keeps the limits under that many draws from the fit, at the least mean cost, or with
    `worst_case` the least highest cost. `previous` is an earlier plan, or a folder that may hold one, to start from
    and compare with. `method`, `tol` and `time_limit` are as in `ocp.solve`, and the other options as in `fit`.
    """
    settings, problem = settings_from(options), overridden(problem, observe, estimate, fix, noise)
    if isinstance(previous, Plan):
        earlier: EarlierPlan | None = EarlierPlan.of(previous._record.solution, previous.to_dict())
    else:
        earlier = None if previous is None else earlier_plan_in(previous)
    solving = {"worst_case": worst_case, "method": method, "tol": tol, "time_limit": time_limit}
    record = plan_from_data(problem, as_data(data), horizon, draws, settings, earlier, **solving)
    return Plan(**{each.name: getattr(record.solution, each.name) for each in fields(Solution)}, _record=record)
