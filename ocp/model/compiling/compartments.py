"""The equations of motion, from [dynamics] and [[flows]], and the compartment structure that goes with them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import casadi as ca

from ocp.errors import suggestion
from ocp.model.compiling.layout import ANYTHING
from ocp.model.compiling.phases import Phasing
from ocp.model.compiling.scope import Scope
from ocp.model.declarations import Flow
from ocp.model.language.expressions import BROKEN
from ocp.model.language.groups import as_scalars
from ocp.model.language.indexed import Value, axes_of, check_axes, scalars
from ocp.model.language.tokens import ExpressionError, name_of, shown
from ocp.model.model import Epidemic

# Source or None, target or None, and rate.
_Transfer = tuple[str | None, str | None, ca.SX]


def compile_dynamics(scope: Scope, phasing: Phasing) -> dict[str, Any]:
    declared = scope.declared
    rates = by_state(scope, declared.dynamics, "dynamics")
    entering = dict.fromkeys(declared.states, ca.SX(0))
    net: dict[str, ca.SX] = {}
    flows, flow_rates = [], []
    unread = False
    for number, flow in enumerate(declared.flows, 1):
        transfers = _transfers(scope, flow, f"flows[{number}]")
        unread |= not transfers
        for source, target, rate in transfers:
            flows.append((source, target, flow.infection))
            flow_rates.append(rate)
            if source:
                net[source] = net.get(source, 0) - rate
            if target:
                net[target] = net.get(target, 0) + rate
            if target and flow.infection:
                entering[target] = entering[target] + rate
    phased = [by_state(scope, phase.dynamics, f"phases.{phase.name}.dynamics") for phase in phasing.declared]
    for name in declared.states:
        if name in net and name in rates:
            scope.faults.add(f"dynamics.{name}", "this state also has flows; give one or the other")
        elif name in net:
            rates[name] = scope.names[name] + net[name] if declared.discrete else net[name]
        elif name not in rates and not unread and not (phased and all(name in own for own in phased)):
            family = name.partition("[")[0]
            partly = any(scalar in rates or scalar in net for scalar in declared.scalars(family))
            scope.faults.add("dynamics", f"no equation for the state {name if partly else family}")
        if own_rates := {k: own[name] for k, own in enumerate(phased) if name in own}:
            rates[name] = phasing.replaced(rates.get(name, ca.SX(0)), own_rates)
    infected = [scalar for name in declared.infected for scalar in declared.scalars(name)]
    entering |= by_state(scope, declared.infections, "epidemic.infections")
    epidemic = Epidemic(
        tuple(dict.fromkeys(_states_among(scope, infected, "epidemic.infected"))),
        scope.function("infections", "txup", entering.values()),
        tuple(flows),
        scope.function("flow_rates", "txup", flow_rates),
    )
    if declared.infections and not declared.infected:
        scope.faults.add("epidemic.infected", "missing; list the infected states")
    return {
        "dynamics": scope.function("dynamics", "txup", [rates.get(name, 0) for name in declared.states]),
        "epidemic": epidemic if declared.infected or declared.flows else None,
    }


def _states_among(scope: Scope, names: Iterable[str], where: str) -> list[str]:
    declared, found = scope.declared, []
    for name in names:
        family = name.partition("[")[0]
        if name in declared.states:
            found.append(name)
        elif family not in declared.broken:
            whole = name in declared.symbols or family == name
            known = {state.partition("[")[0] if whole else state: None for state in declared.states}
            wrong = family if whole else name
            scope.faults.add(where, f"{shown(wrong)} is not a state{suggestion(wrong, known)}")
    return found


def by_state(scope: Scope, given: dict[str, Any], where: str, allowed: frozenset[str] = ANYTHING) -> dict[str, ca.SX]:
    values = {
        name: scope.expression(v, f"{where}.{name}", allowed) for name, v in scope.by_scalar(given, where).items()
    }
    return {name: values[name] for name in _states_among(scope, values, where)}


def _transfers(scope: Scope, flow: Flow, where: str) -> list[_Transfer]:
    """One transfer for each member that the flow's ends run over; none after a fault."""
    if flow.source is None and flow.target is None:
        scope.faults.add(where, "a flow needs a `from` or a `to`")
    if flow.infection and flow.target is None:
        scope.faults.add(where, "an infection needs a `to`")
    ends = [_end(scope, end, where) for end in (flow.source, flow.target)]
    rate: Any = ca.SX(1)
    with scope.reporting(f"{where}.rate"):
        many = isinstance(flow.rate, ca.SX) and not flow.rate.is_scalar()
        rate = [scope.resolve(part) for part in as_scalars(flow.rate)] if many else scope.resolve(flow.rate)
    if any(end is BROKEN for end in ends):
        return []
    with scope.reporting(where):
        axes = axes_of(*ends)
        check_axes(rate, axes)
        # Python's vectors have no named indices, and are paired by position.
        parts = [part if isinstance(part, list) else scalars(part, axes) for part in (*ends, rate)]
        count = max(map(len, parts))
        if any(len(part) not in (1, count) for part in parts) or count > max(map(len, parts[:2])):
            raise ExpressionError("the ends and the rate have different numbers of entries")
        # A shift beyond the last member gives 0, and a matrix of movements has a diagonal: neither moves anybody.
        transfers = [
            (source.name() if source.is_symbolic() else None, target.name() if target.is_symbolic() else None, value)
            for source, target, value in zip(*(part * (count // len(part)) for part in parts), strict=True)
            if not (source.is_zero() or target.is_zero() or ca.is_equal(source, target))
        ]
        if not transfers and not (flow.source is None and flow.target is None):
            raise ExpressionError("`from` and `to` must be different states")
        return transfers
    return []


def _end(scope: Scope, given: Any, where: str) -> Value:
    """The states at one end of a flow: a symbol, an Indexed or a list of them; 1 for the outside world."""
    if given is None:
        return ca.SX(1)
    declared = scope.declared
    names = declared.names(given)
    family = name_of(names[0]).partition("[")[0] if names else ""
    if len(names) == 1 and family in declared.families and declared.scalars(family)[0] in declared.states:
        with scope.reporting(where):
            return scope.resolve(names[0])
        return BROKEN
    if not names or len(_states_among(scope, [s for name in names for s in declared.scalars(name)], where)) < len(
        names
    ):
        return BROKEN
    symbols = [declared.symbols[name] for name in names]
    return symbols if len(symbols) > 1 else symbols[0]
