"""A plan for scenarios as a solution of the model itself, shown at the scenarios' mean values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.solving.baselines import Baseline, no_control_title, rerun
from ocp.solving.day_after import DayAfter, after, continued, goes_on
from ocp.solving.futures import Futures, Nominal, ScenarioRun
from ocp.solving.record import SolutionRecord
from ocp.solving.sampling import own_controls
from ocp.solving.sensitivity import Margins
from ocp.solving.violations import Limits, Violation
from ocp.studies.scenarios.robust import RobustPlan, chosen_values
from ocp.studies.scenarios.trials import run_scenarios
from ocp.transforms.scenario_copies import IN_SCENARIO, WORST_CASE
from ocp.transforms.scenarios import Scenario

Runs = Sequence[Trajectory | None]


def gathered(
    model: Model,
    scenarios: Sequence[Scenario],
    worst_case: bool,
    robust: RobustPlan,
    nominal: SolutionRecord | None,
    nominal_runs: Runs,
    centred: bool,
) -> SolutionRecord:
    """If the scenarios are `centred` on the model's own values, it is shown at those."""
    ensemble, solved, plan = _Ensemble(model, scenarios, worst_case, centred), robust.solution, robust.plan
    controls, p = own_controls(model, plan), chosen_values(model, plan)
    parts = robust.copies.split(solved._trajectory)
    own = dict(zip((one.name for one in robust.copies.scenarios), parts, strict=True))
    # A simulation can fail only in a scenario that was solved for, and the solver's own states then serve.
    runs = [run or own[one.name] for one, run in zip(scenarios, robust.runs, strict=True)]
    costates = plan.costates and Piecewise(
        plan.costates.edges, np.sum([part.costates.coefficients for part in parts if part.costates], axis=0)
    )
    shown = replace(ensemble.at_mean(controls, p) or plan, costates=costates, junctions=plan.junctions)
    objective = ensemble.objective(runs) if solved.violations else solved.objective
    idle = Piecewise.steps([plan.start, plan.end], [model.u_default])
    others = [ensemble.baseline(no_control_title(model), idle, p, run_scenarios(model, idle, scenarios, p))]
    if nominal:
        first = nominal._trajectory
        others.append(ensemble.baseline("nominal plan", own_controls(model, first), first.parameters, nominal_runs))
    broken = [ensemble.limits.violations(run) if solved.violations else [] for run in runs]
    return replace(
        solved,
        _model=ensemble.mean_model,
        _trajectory=replace(shown, objective=objective),
        _candidates={name: robust.copies.split(run)[0] for name, run in solved._candidates.items()},
        _alternatives=tuple(
            replace(robust.copies.split(run)[0], objective=run.objective) for run in solved._alternatives
        ),
        _solved=None,
        _saved_margins=solved._margins and _merged(solved._margins),
        _options={**solved._options, "scenarios": len(scenarios), "worst_case": worst_case},
        steps=(*solved.steps, f"solved for {len(parts)} of the {len(scenarios)} scenarios, and simulated in all"),
        _violations=_over_all(broken),
        _comparisons=tuple(filter(None, others)),
        _futures=Futures(
            tuple(ScenarioRun(*each) for each in zip(ensemble.scenarios, runs, broken, strict=True)),
            worst_case,
            ensemble.against(nominal, plan, nominal_runs) if nominal else None,
            ensemble.worst_day_after(plan, p) if goes_on(model) else None,
        ),
    )


class _Ensemble:
    def __init__(self, model: Model, scenarios: Sequence[Scenario], worst_case: bool, centred: bool) -> None:
        self.model, self.worst_case, self.limits = model, worst_case, Limits(model)
        total = sum(one.weight for one in scenarios)
        self.scenarios = [replace(one, weight=one.weight / total) for one in scenarios]
        own = (
            dict(zip(model.parameter_names, model.p, strict=False)),
            dict(zip(model.state_names, model.x0, strict=True)),
        )
        parameters, initial = (
            {
                name: sum(one.weight * getattr(one, key).get(name, defaults[name]) for one in self.scenarios)
                for name in {name for one in scenarios for name in getattr(one, key)}
            }
            for key, defaults in zip(("parameters", "initial"), own, strict=True)
        )
        self.mean = Scenario("mean", 1, {}, {}) if centred else Scenario("mean", 1, parameters, initial)
        self.mean_model = self.mean.applied_to(model)

    def at_mean(self, controls: Piecewise, p: Array) -> Trajectory | None:
        try:
            return integrate(self.mean_model, controls, p=self.mean.vector(self.model, p), patient=False)
        except IntegrationError:
            return None

    def objective(self, runs: Runs) -> float:
        values = np.array([run.objective if run else np.nan for run in runs])
        if self.worst_case:
            return float(values.min() if self.model.maximize else values.max())
        return float(values @ [one.weight for one in self.scenarios])

    def baseline(self, title: str, controls: Piecewise, p: Array, runs: Runs) -> Baseline | None:
        """Its curves are those at the mean values, its objective and violations those over all scenarios."""
        if not (shown := self.at_mean(controls, p)) or not all(runs):
            return None
        broken = _over_all([self.limits.violations(run) for run in runs if run])
        return Baseline(title, replace(shown, objective=self.objective(runs)), broken)

    def against(self, nominal: SolutionRecord, plan: Trajectory, nominal_runs: Runs) -> Nominal:
        like = replace(plan, parameters=chosen_values(self.model, plan))
        safe = rerun(self.model, like, own_controls(self.model, plan), "")
        cost = (safe.trajectory.objective - nominal.objective) * (-1 if self.model.maximize else 1) if safe else np.nan
        broken = sum(not run or bool(self.limits.violations(run)) for run in nominal_runs)
        return {"objective": nominal.objective, "verdict": nominal.verdict, "cost_of_safety": cost, "broken": broken}

    def worst_day_after(self, plan: Trajectory, p: Array) -> DayAfter | None:
        """That of the scenario which breaks a limit soonest, or else that of the mean values."""
        longer, controls = np.append(p[:-1], 2 * plan.end - plan.start), continued(self.model, plan)
        tried = [self.mean, *(self.scenarios if self.limits.on_states else [])]
        days = [after(self.limits, run, plan.end) for run in run_scenarios(self.model, controls, tried, longer) if run]
        return min(days, key=lambda day: day.violations[0]["first"] if day.violations else np.inf, default=None)


def _over_all(broken: Sequence[list[Violation]]) -> list[Violation]:
    """For each limit, when it is first broken in any scenario, and the worst excess in any."""
    found: dict[str, Violation] = {}
    for one in sorted((one for each in broken for one in each), key=lambda one: one["first"]):
        known = found.setdefault(one["constraint"], one.copy())
        if one["worst"] > known["worst"]:
            known["worst"], known["worst_time"] = one["worst"], one["worst_time"]
    return list(found.values())


def _merged(margins: Margins) -> Margins:
    """A limit is eased in all scenarios at once."""
    prices: dict[str, float] = {}
    for label, price in margins.prices.items():
        if WORST_CASE not in (name := label.partition(IN_SCENARIO)[0]):
            prices[name] = prices.get(name, 0.0) + price
    return Margins(prices, margins.sensitivities)
