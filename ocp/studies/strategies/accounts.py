"""What counts as a strategy's cost and as its burden, where [outcomes] does not say."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca

from ocp.analysis.compartments import find_compartments
from ocp.analysis.system import EpidemicSystem
from ocp.model.model import Model
from ocp.model.simulation.totals import outcome_totals
from ocp.numerics.arrays import Array, column, evaluate, pattern, quiet
from ocp.numerics.trajectory import Trajectory
from ocp.studies.jump_costs import jump_costs
from ocp.studies.strategies.splitting import split_objective

_ASSUMED = {
    "burden": "no infections are marked, so the burden is taken to be the objective's terms in the states",
    "cost": "the cost is taken to be the objective's terms that pay for the controls",
}


@dataclass(frozen=True, eq=False)
class Accounts:
    """A model whose outcomes include `cost` and `burden`, as far as those could be found."""

    model: Model
    # For an outcome that was taken from the objective: (x, p) -> its part of the terminal cost
    finals: dict[str, ca.Function]
    assumptions: list[str]

    def totals(self, run: Trajectory) -> dict[str, float]:
        totals = outcome_totals(self.model, run) if self.model.outcome_names else {}
        for name, final in self.finals.items():
            totals[name] += float(final(run.states(run.end)[0], run.parameters))
        if "cost" in self.finals:
            totals["cost"] += (-1 if self.model.maximize else 1) * jump_costs(self.model, run, run.parameters)
        return totals

    def burden_rate(self, run: Trajectory, t: Array) -> Array | None:
        if "burden" not in self.model.outcome_names:
            return None
        rates = evaluate(self.model.outcomes, t, run.states(t), run.controls(t), run.parameters)[0]
        return rates[:, self.model.outcome_names.index("burden")]


def open_accounts(model: Model) -> Accounts:
    t, x, u, p = symbols = model.symbols()
    declared = ca.vertsplit(model.outcomes(t, x, u, p)) if model.outcomes else []
    outcomes, said = dict(zip(model.outcome_names, declared, strict=True)), []
    if "burden" not in outcomes and model.epidemic and (counted := _counted_infections(model)):
        outcomes["burden"] = ca.sum1(model.epidemic.infections(t, x, u, p)[counted])
        names = [model.state_names[k] for k in counted]
        listed = ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])
        said.append(f"the burden is taken to be the new infections that enter {listed}")
    finals = {}
    if not set(_ASSUMED) <= set(outcomes) and (parts := split_objective(model, symbols)):
        harmless = parts.running["burden"].is_zero() and parts.final["burden"].is_zero()
        for name, assumption in _ASSUMED.items():
            if name not in outcomes and not (name == "burden" and harmless):
                outcomes[name], finals[name] = parts.running[name], ca.Function("final", [x, p], [parts.final[name]])
                said.append(assumption)
    if missing := [name for name in _ASSUMED if name not in outcomes]:
        said.append(
            f"the objective does not split clearly into a cost and a burden, so strategies are not ranked; "
            f"give {' and '.join(missing)} under [outcomes]"
        )
    rates = ca.Function("outcomes", [t, x, u, p], [column(outcomes.values())])
    return Accounts(replace(model, outcome_names=tuple(outcomes), outcomes=rates), finals, said)


def _counted_infections(model: Model) -> list[int]:
    """The states that infections enter, in the populations that the objective cares about: people, not mosquitoes."""
    if model.epidemic is None:
        return []
    t, x, u, p = model.symbols()
    infections = model.epidemic.infections(t, x, u, p)
    entered = [k for k in range(model.nx) if not infections[k].is_zero()]
    if len(entered) < 2:
        return entered
    valued = pattern(model.running(t, x, u, p), x)[0] | pattern(model.terminal_cost(x, p), x)[0]
    with quiet():
        for members in find_compartments(EpidemicSystem(model)).populations:
            valued[members] = valued[members].any()
    counted = [k for k in entered if valued[k]] or entered
    units = [model.units.get(model.state_names[k]) for k in counted]
    return [k for k, unit in zip(counted, units, strict=True) if unit == units[0]]
