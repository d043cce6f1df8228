"""What counts as a strategy's cost and as its burden, where [outcomes] does not say."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.analysis.compartments import find_compartments
from ocp.analysis.system import EpidemicSystem
from ocp.model.model import Model
from ocp.model.simulation.totals import outcome_totals
from ocp.numerics.arrays import Array, column, evaluate, pattern, quiet
from ocp.numerics.graph import operands
from ocp.numerics.trajectory import Trajectory

_HARM = "harm in the objective"


@dataclass(frozen=True, eq=False)
class Accounts:
    """A model whose outcomes include `burden` if one could be found, and what it takes to complete them."""

    model: Model
    final_harm: ca.Function  # (x, p) -> the terminal cost of the states
    burden_is_harm: bool
    assumptions: list[str]

    def totals(self, run: Trajectory) -> dict[str, float]:
        if not self.model.outcome_names:
            return {}
        totals = outcome_totals(self.model, run)
        final = float(self.final_harm(run.states(run.end)[0], run.parameters))
        if self.burden_is_harm:
            totals["burden"] += final
        if _HARM in totals:
            cost = (-1 if self.model.maximize else 1) * run.objective - totals.pop(_HARM) - final
            # What is left of two equal integrals is their error.
            totals["cost"] = cost if abs(cost) > 1e-8 * abs(run.objective) else 0.0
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
    sign = -1 if model.maximize else 1
    harm = _harm(model, symbols) if not {"cost", "burden"} <= set(outcomes) else None
    final = [term for term in _terms(sign * model.terminal_cost(x, p), x) if ca.depends_on(term, x)]
    burden_is_harm = False
    if "burden" not in outcomes:
        if counted := _counted_infections(model):
            outcomes["burden"] = ca.sum1(model.epidemic.infections(t, x, u, p)[counted])  # type: ignore[union-attr]
            names = [model.state_names[k] for k in counted]
            listed = ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])
            said.append(f"the burden is taken to be the new infections that enter {listed}")
        elif harm is not None and (final or not harm.is_zero()):
            outcomes["burden"], burden_is_harm = harm, True
            said.append("no infections are marked, so the burden is taken to be the objective's terms in the states")
    if "cost" not in outcomes and harm is not None:
        outcomes[_HARM] = harm
        said.append("the cost is taken to be the objective's terms that pay for the controls")
    if missing := [
        name for name in ("cost", "burden") if name not in outcomes and (name, harm is None) != ("cost", False)
    ]:
        said.append(
            f"the objective does not split clearly into a cost and a burden, so strategies are not ranked; "
            f"give {' and '.join(missing)} under [outcomes]"
        )
    rates = ca.Function("outcomes", [t, x, u, p], [column(outcomes.values())])
    final_harm = ca.Function("final_harm", [x, p], [sum(final, ca.SX(0))])
    return Accounts(replace(model, outcome_names=tuple(outcomes), outcomes=rates), final_harm, burden_is_harm, said)


def _harm(model: Model, symbols: tuple[ca.SX, ...]) -> ca.SX | None:
    """The terms of the running cost that do not pay for control. None if some term may be either, or none pays."""
    _, x, u, p = symbols
    controls, others = u[: model.nu], ca.vertcat(x, u[model.nu :])
    terms = _terms((-1 if model.maximize else 1) * model.running(*symbols), ca.vertcat(x, u))
    function = ca.Function("terms", symbols, [column(terms)])
    random, (low, high) = np.random.default_rng(0), np.nan_to_num(model.u_bounds, posinf=1e3, neginf=-1e3)
    times = random.uniform(model.start, model.end, 20)
    states = np.where(model.x0 != 0, model.x0, 1e-3 * np.abs(model.x0).max()) * random.uniform(0.5, 1, (20, model.nx))
    levels = random.uniform(0.1, 1, (20, u.numel()))
    idle = levels * (np.arange(u.numel()) >= model.nu)
    levels[:, : model.nu] = low + (high - low) * levels[:, : model.nu]
    with quiet():
        used, unused = (evaluate(function, times, states, given, model.p)[0] for given in (levels, idle))
    steered, of_states = (pattern(column(terms), part).any(axis=1) for part in (controls, others))
    pays = steered & (~of_states | ((unused == 0) & (used >= 0)).all(axis=0))
    # Such as a daily cost in a phase whose length is chosen
    pays |= ~of_states & pattern(column(terms), p)[:, list(model.free)].any(axis=1)
    # Such as the infections, which controls make fewer
    lessened = ((used <= unused) & (unused != 0) | (used == unused)).all(axis=0)
    if not (pays.any() or model.jumps) or (steered & ~pays & ~lessened).any():
        return None
    return sum((term for term, paid in zip(terms, pays, strict=True) if not paid), ca.SX(0))


def _terms(expression: ca.SX, variables: ca.SX) -> list[ca.SX]:
    """The terms of a sum, with a weight, a discount or a phase that covers several of them given to each."""
    terms, stack = [], [(ca.SX(1), expression)]
    while stack:
        weight, node = stack.pop()
        operation, parts = node.op(), operands(node)
        if operation in (ca.OP_ADD, ca.OP_SUB):
            stack += [(weight, parts[0]), (weight if operation == ca.OP_ADD else -weight, parts[1])]
        elif operation in (ca.OP_NEG, ca.OP_TWICE):
            stack.append((weight * (-1 if operation == ca.OP_NEG else 2), parts[0]))
        elif operation in (ca.OP_MUL, ca.OP_DIV) and not ca.depends_on(parts[1], variables):
            stack.append((weight * parts[1] if operation == ca.OP_MUL else weight / parts[1], parts[0]))
        elif operation in (ca.OP_MUL, ca.OP_IF_ELSE_ZERO) and not ca.depends_on(parts[0], variables):
            stack.append((weight * parts[0], parts[1]))
        else:
            terms.append(weight * node)
    return terms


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
