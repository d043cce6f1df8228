"""The numbers of a plan or a simulation. `ocp.Solution` adds figures and files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ocp.errors import InputError
from ocp.files import versions
from ocp.model.model import Model, Outline
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory
from ocp.solving.day_after import DayAfter, day_after, goes_on
from ocp.solving.futures import Futures, Nominal, Replan
from ocp.solving.sampling import controls_within, definitions_along, read_times, reported_times, without_rounding
from ocp.solving.violations import Limits, Violation
from ocp.verify.check import Check

if TYPE_CHECKING:
    import pandas as pd

    from ocp.solving.baselines import Baseline
    from ocp.solving.sensitivity import Margins
    from ocp.transforms.standard import StandardForm


@dataclass(frozen=True, eq=False, repr=False)
class SolutionRecord:
    """A plan, or a simulation. Attributes with a leading underscore are for epiocp's own packages."""

    _model: Outline  # a whole Model, unless the solution was read from a file
    _trajectory: Trajectory
    _control_bounds: tuple[Array, Array]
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
    # What a solution read from a file cannot work out again. The definitions are their values along `t`.
    _saved_definitions: Mapping[str, Array] = field(default_factory=dict)
    _saved_findings: Mapping[str, Any] | None = None
    _saved_margins: Margins | None = None
    _saved_versions: Mapping[str, str] | None = None

    def __repr__(self) -> str:
        return f"<Solution of {self._model.name!r}: {self.status}, objective {self.objective:.9g}, {self.verdict}>"

    @property
    def objective(self) -> float:
        return self._trajectory.objective

    @property
    def final_time(self) -> float:
        return self._trajectory.end

    @property
    def parameters(self) -> dict[str, float]:
        """The values used for parameters, and those chosen for decisions."""
        return dict(zip(self._model.parameter_names, self._trajectory.parameters.tolist(), strict=False))

    @property
    def decisions(self) -> dict[str, float]:
        return {name: value for index, (name, value) in enumerate(self.parameters.items()) if index in self._model.free}

    @cached_property
    def t(self) -> Array:
        """Every step; or in continuous time round times, switches, and more points where the plan changes fast."""
        return reported_times(self._model, self._trajectory, self.switches.values())

    @property
    def states(self) -> dict[str, Array]:
        return self._sample(self.t)["states"]

    @property
    def controls(self) -> dict[str, Array]:
        return self._sample(self.t)["controls"]

    @property
    def costates(self) -> dict[str, Array]:
        return self._sample(self.t)["costates"]

    @property
    def definitions(self) -> dict[str, Array]:
        return self._definitions(self.t)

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

    def at(self, times: Any = None) -> pd.DataFrame:
        """States, controls, costates (`lambda_NAME`) and definitions at times or dates; by default at `t`."""
        import pandas as pd

        t = self._times(times)
        columns = self._columns(t)
        table = pd.DataFrame(columns, index=pd.Index(t, name="t"))
        if self._model.start_date and "date" not in columns:
            elapsed = pd.to_timedelta(t - self._model.start, unit="D").round("s")
            table.insert(0, "date", pd.Timestamp(self._model.start_date) + elapsed)
        return table

    def to_dict(self, times: Any = None) -> dict[str, Any]:
        """What `--json` prints."""
        t = self._times(times)
        series = self._sample(t) | {"definitions": self._definitions(t)}
        sample = {key: {name: v.tolist() for name, v in group.items()} for key, group in series.items()}
        if self.status == "simulated":
            del sample["costates"]
            return {"objective": self.objective, "t": t.tolist(), **sample, **self._findings(t)}
        return {
            "status": self.status,
            "verdict": self.verdict,
            "reasons": self.reasons,
            "objective": self.objective,
            "final_time": self.final_time,
            "decisions": self.decisions,
            "switches": dict(self.switches),
            "methods": dict(self.methods),
            "checks": [vars(check) | {"passed": check.passed} for check in self.checks],
            "local_optima": list(self.local_optima),
            "steps": list(self.steps),
            "t": t.tolist(),
            **sample,
            **self._findings(t),
        }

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

    def _saved_at(self, t: Array, series: Mapping[str, Array]) -> dict[str, list[float]]:
        return {name: np.interp(t, self.t, values).tolist() for name, values in series.items()}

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
        return self.status == "optimal" and isinstance(self._model, Model) and bool((lower < upper).any())

    @cached_property
    def _without_control(self) -> Baseline | None:
        from ocp.solving.baselines import no_control_title, without_control

        if self._comparisons is not None:
            return next(
                (one for one in self._comparisons if one.title == no_control_title(cast(Model, self._model))), None
            )
        return without_control(cast(Model, self._model), self._trajectory) if self._comparable else None

    @cached_property
    def _best_constant(self) -> Baseline | None:
        from ocp.solving.baselines import best_constant

        wanted = self._comparable and self._comparisons is None
        return best_constant(cast(Model, self._model), self._trajectory) if wanted else None

    @property
    def _quick_baselines(self) -> list[Baseline]:
        """Those that take no more than a simulation."""
        if self._comparisons is not None:
            return list(self._comparisons)
        return [self._without_control] if self._without_control else []

    @property
    def _baselines(self) -> list[Baseline]:
        return [*self._quick_baselines, *filter(None, [self._best_constant])]

    def _computed_with(self) -> Mapping[str, str]:
        return self._saved_versions or versions()

    def _columns(self, t: Array) -> dict[str, Array]:
        sample = self._sample(t)
        columns = sample["states"] | sample["controls"]
        definitions = self._definitions(t)
        for name, values in sample["costates"].items():
            taken = f"lambda_{name}" in columns or f"lambda_{name}" in definitions
            columns[f"costate_{name}" if taken else f"lambda_{name}"] = values
        return columns | definitions

    def _definitions(self, t: Array) -> dict[str, Array]:
        if isinstance(self._model, Model):
            return definitions_along(self._model, self._trajectory, t, self._control_bounds)
        return {name: np.array(values) for name, values in self._saved_at(t, self._saved_definitions).items()}

    def _times(self, times: Any) -> Array:
        if times is None:
            return self.t
        t = read_times(self._model, times)
        start, end = self._trajectory.start, self._trajectory.end
        margin = 1e-6 * (end - start)
        for time in t[~((t >= start - margin) & (t <= end + margin))]:
            raise InputError(f"the time {time:g} is outside the horizon, {start:g} to {end:g}")
        return t

    def _sample(self, t: Array) -> dict[str, dict[str, Array]]:
        model, trajectory = self._model, self._trajectory
        controls = controls_within(self._control_bounds, trajectory.controls, t)[:, : model.nu]
        costates = without_rounding(trajectory.costates, t).T if trajectory.costates else ()
        return {
            "states": dict(zip(model.state_names, without_rounding(trajectory.states, t).T, strict=True)),
            "controls": dict(zip(model.control_names, controls.T, strict=True)),
            "costates": dict(zip(model.state_names, costates, strict=False)),
        }
