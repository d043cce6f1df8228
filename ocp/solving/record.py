"""The numbers of a plan or a simulation. `ocp.Solution` adds figures and files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ocp.errors import InputError
from ocp.files import versions
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory
from ocp.solving.baselines import Baseline, best_constant, no_control_title, without_control
from ocp.solving.day_after import DayAfter, day_after, goes_on
from ocp.solving.futures import Futures, Nominal, Replan
from ocp.solving.series import NamedSeries
from ocp.solving.sharing import SharedLimit, pro_rata, shared_limits
from ocp.solving.violations import Limits, Violation
from ocp.verify.check import Check

if TYPE_CHECKING:
    from ocp.solving.sensitivity import Margins
    from ocp.transforms.standard import StandardForm


@dataclass(frozen=True, eq=False, repr=False)
class SolutionRecord(NamedSeries):
    """A plan, or a simulation. Attributes with a leading underscore are for epiocp's own packages."""

    status: str
    verdict: str = "unverified"
    reasons: list[str] = field(default_factory=list)
    # Control -> the times inside the horizon at which it meets or leaves a bound.
    switches: Mapping[str, list[float]] = field(default_factory=dict)
    # Method -> its objective, seconds and iterations, and for a direct method the name of its solver.
    methods: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    # The objectives of the distinct local optima that a multistart found, best first.
    local_optima: tuple[float, ...] = ()
    # Method -> its own trajectory. Only the controls and costates are sure to be filled in.
    _candidates: Mapping[str, Trajectory] = field(default_factory=dict)
    # The standard form and the method's own trajectory of it, whose multipliers give the prices.
    _solved: tuple[StandardForm, Trajectory] | None = None
    # The options of the solve, for the report.
    _options: Mapping[str, Any] = field(default_factory=dict)
    # The attempts that the solve made, in order.
    steps: tuple[str, ...] = ()
    # The other local optima in the model's own terms, best first.
    _alternatives: tuple[Trajectory, ...] = ()
    _futures: Futures = field(default_factory=Futures)
    # Where a study knows better than the model and the trajectory alone can tell
    _violations: list[Violation] | None = None
    _comparisons: tuple[Baseline, ...] | None = None
    # For controls with levels, the optimum when levels may be mixed
    relaxed_objective: float | None = None
    # The controls that the optimum leaves undetermined over most of the horizon
    open_controls: tuple[str, ...] = ()
    # What a solution read from a file cannot work out again
    _saved_findings: Mapping[str, Any] | None = None
    _saved_margins: Margins | None = None
    _saved_versions: Mapping[str, str] | None = None

    def __repr__(self) -> str:
        return f"<Solution of {self._model.name!r}: {self.status}, objective {self.objective:.9g}, {self.verdict}>"

    @cached_property
    def violations(self) -> list[Violation]:
        """The broken limits, the earliest first: `constraint`, `first`, `worst_time`, and the `worst` excess."""
        if self._saved_findings is not None:
            return list(self._saved_findings["violations"])
        if self._violations is not None:
            return self._violations
        # Such a verdict rests on a check of the limits along a separate simulation.
        if self.verdict in ("verified", "checked"):
            return []
        return Limits(cast(Model, self._model)).violations(self._trajectory)

    @property
    def scenarios(self) -> list[dict[str, Any]]:
        """For a plan made for scenarios, each one's `name`, `weight`, `parameters`, `objective` and `states`."""
        return self._findings(self.t).get("scenarios", [])

    @property
    def nominal(self) -> Nominal | None:
        """For a plan made for scenarios: the plan for the model's own values, and the `cost_of_safety` against it."""
        return self._findings(self.t).get("nominal")

    @property
    def risk(self) -> dict[str, Any] | None:
        """For a plan made from a fit: its `chance` of breaking a limit in fresh draws, from `low` to `high`."""
        return self._findings(self.t).get("risk")

    @property
    def replans(self) -> list[Replan]:
        """For a simulation with replanning, each solve's `t`, `status` and `verdict`."""
        return self._findings(self.t).get("replans", [])

    @property
    def day_after(self) -> dict[str, Any] | None:
        """The `violations` that follow the plan, up to `end`, once the controls are back at their defaults."""
        return self._findings(self.t).get("day_after")

    @property
    def prices(self) -> dict[str, float]:
        """Binding constraint or bound -> the improvement in the objective per unit by which it is eased.

        For an equation or a final value it is per unit by which the right-hand side is raised, and may be negative.
        """
        return dict(self._known_margins().prices)

    @property
    def sensitivities(self) -> dict[str, float]:
        """Parameter -> the derivative of the optimal objective. NaN if it sets a hold, a rate limit or a step count."""
        return dict(self._known_margins().sensitivities)

    def to_dict(self, times: Any = None) -> dict[str, Any]:
        """What `--json` prints."""
        t = self._times(times)
        series = self._sample(t) | {"definitions": self._definitions(t)}
        sample: dict[str, Any] = {key: {name: v.tolist() for name, v in group.items()} for key, group in series.items()}
        if not self._model.algebraic_names:
            del sample["algebraic"]
        sample |= {"phases": self.phases} if self.phases else {}
        if self.status == "simulated":
            del sample["costates"]
            return {"objective": self.objective, "t": t.tolist(), **sample, **self._findings(t)}
        return {
            "status": self.status,
            "verdict": self.verdict,
            "reasons": self.reasons,
            "objective": self.objective,
            **({} if self.relaxed_objective is None else {"relaxed_objective": self.relaxed_objective}),
            "final_time": self.final_time,
            "decisions": self.decisions,
            "switches": dict(self.switches),
            "methods": dict(self.methods),
            "checks": [vars(check) | {"passed": check.passed} for check in self.checks],
            "local_optima": list(self.local_optima),
            "steps": list(self.steps),
            "open_controls": list(self.open_controls),
            "t": t.tolist(),
            **sample,
            **self._findings(t),
        }

    def _switch_times(self) -> Iterable[list[float]]:
        return self.switches.values()

    def _findings(self, t: Array) -> dict[str, Any]:
        """The entries of the JSON that take the model's equations to work out, other than its own series."""
        if self._saved_findings is not None:
            found = dict(self._saved_findings)
            if "scenarios" in found:
                found["scenarios"] = [one | {"states": self._saved_at(t, one["states"])} for one in found["scenarios"]]
            return found
        found = {"violations": self.violations}
        if baselines := self._quick_baselines:
            found["baselines"] = {one.title: one.to_dict() for one in baselines}
        if later := self._day_after:
            found["day_after"] = {"end": later.trajectory.end, "violations": later.violations}
        return found | self._futures.to_dict(self._model, t)

    @cached_property
    def _day_after(self) -> DayAfter | None:
        if self._futures.scenarios:
            return self._futures.day_after
        model = cast(Model, self._model)
        return day_after(model, self._trajectory) if self._comparable and goes_on(model) else None

    @cached_property
    def _margins(self) -> Margins | None:
        if self.status != "optimal" or self._solved is None or self._solved[1].costates is None:
            return self._saved_margins
        from ocp.solving.sensitivity import margins

        return margins(*self._solved)

    def _known_margins(self) -> Margins:
        if self._margins is None:
            raise InputError(f"prices and sensitivities need an optimal solution, and this one is {self.status}")
        return self._margins

    @property
    def _has_plan(self) -> bool:
        """Whether the controls may do more than stay at their defaults."""
        return self.status != "simulated" or bool((self._control_bounds[0] < self._control_bounds[1]).any())

    @property
    def _comparable(self) -> bool:
        """Whether this is a plan with something to choose, and its model is at hand to try other choices on."""
        lower, upper = self._control_bounds
        if self.status != "optimal" or not isinstance(self._model, Model):
            return False
        phases = self._model.phases
        return any(not phases or any(j not in phase.fixed for phase in phases) for j in np.flatnonzero(lower < upper))

    @cached_property
    def _without_control(self) -> Baseline | None:
        if self._comparisons is not None:
            return next(
                (one for one in self._comparisons if one.title == no_control_title(cast(Model, self._model))), None
            )
        return without_control(cast(Model, self._model), self._trajectory) if self._comparable else None

    @cached_property
    def _shared_limits(self) -> list[SharedLimit]:
        return shared_limits(self._model) if isinstance(self._model, Model) else []

    @cached_property
    def _pro_rata(self) -> Baseline | None:
        wanted = self._comparable and self._comparisons is None and self._shared_limits
        return pro_rata(cast(Model, self._model), self._trajectory, self._shared_limits) if wanted else None

    @cached_property
    def _best_constant(self) -> Baseline | None:
        wanted = self._comparable and self._comparisons is None
        return best_constant(cast(Model, self._model), self._trajectory) if wanted else None

    @property
    def _quick_baselines(self) -> list[Baseline]:
        """Those that take no more than a simulation."""
        if self._comparisons is not None:
            return list(self._comparisons)
        return list(filter(None, [self._without_control, self._pro_rata]))

    @property
    def _baselines(self) -> list[Baseline]:
        return [*self._quick_baselines, *filter(None, [self._best_constant])]

    def _computed_with(self) -> Mapping[str, str]:
        return self._saved_versions or versions()
