"""Bring a Network into the form of a model file, and decide what becomes of the parts that we cannot represent."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

import casadi as ca

from ocp.model.files.sbml.events import resolve_events
from ocp.model.files.sbml.network import Network, parts_of
from ocp.model.files.sbml.omissions import leave_out_lost
from ocp.model.files.sbml.reactions import write_out_rates
from ocp.model.language.expressions import parse
from ocp.model.language.tokens import ExpressionError
from ocp.model.writing.formula import ONE, PI, TIME, ZERO, Formula, apply, as_value, name
from ocp.model.writing.text import as_text


def settle(network: Network) -> None:
    rates: dict[str, str] = {}
    network.rewrite(partial(_without_rates, network, rates))
    network.in_order(network.definitions)
    _settle_initial_values(network)
    resolve_events(network, _nominal_values(network))
    network.rewrite(partial(_with_simple_delays, network, network.constants()))
    leave_out_lost(network)
    for key in set(rates.values()).difference(*(formula.names for formula in network.formulas())):
        network.definitions.pop(key, None)
    write_out_rates(network)
    if not network.states:
        clock = network.fresh("clock")
        network.states[clock], network.values[clock], network.dynamics[clock] = None, ZERO, ONE
        network.labels[clock] = "Time, since a model needs a state"


def _without_rates(network: Network, named: dict[str, str], part: Formula) -> Formula:
    """`rateOf(x)` becomes a definition, `x_rate`."""
    if part.kind != "rate":
        return part
    of = part.parts[0]
    key = str(of.value)
    if key in network.states:
        if key not in named:
            named[key] = network.fresh(f"{key}_rate")
            network.definitions[named[key]] = network.rate_of(key).rewritten(partial(_without_rates, network, named))
        return name(named[key])
    if key in network.amounts:
        amount, size = network.amounts[key]
        gain, growth = (_without_rates(network, named, apply("rate", name(each))) for each in (amount, size))
        return (gain - of * growth) / name(size)
    if of.kind == "number" or (key in network.values and key not in network.algebraic):
        return ZERO
    return network.unknown(f"rateOf is applied to {key or 'a formula'}, which no rate rule or reaction determines")


def _settle_initial_values(network: Network) -> None:
    """An initial assignment may use whatever changes; it then means its value at the start, `x_initial`."""
    constants = network.constants()
    named: dict[str, Formula] = {str(TIME.value): ZERO}
    waiting = list(network.values)
    # What came before the start is the initial value, unless that is itself a formula in time.
    network.with_history = {key for key in network.states if network.values[key].names >= TIME.names}

    def at_start(part: Formula) -> Formula:
        key = str(part.value)
        if part.kind == "delay":
            return network.unknown("an initial assignment uses a delay")
        if part.kind != "name" or key in constants or key in network.lost or not (key in network.taken or part == TIME):
            return part
        if key in network.algebraic:
            return network.unknown(f"an initial assignment uses {key}, which an algebraic rule determines")
        if key not in named:
            named[key] = name(first := network.fresh(f"{key}_initial"))
            network.values[first] = network.values.get(key) or network.definitions[key]
            if key in network.values:
                network.values[key] = named[key]
            constants.add(first)
            waiting.append(first)
        return named[key]

    for key in waiting:
        network.values[key] = network.values[key].rewritten(at_start)
    network.in_order(network.values | network.definitions)


def _nominal_values(network: Network) -> Callable[[Formula], float]:
    """The values of constant formulas, by the model language's own arithmetic."""
    known = {str(PI.value): math.pi}

    @cache
    def value(formula: Formula) -> float:
        spelling = {key: f"x{k}" for k, key in enumerate(formula.names)}
        names = {spelling[key]: ca.SX(known.get(key, math.nan)) for key in formula.names}
        try:
            return float(parse(as_text(as_value(formula), spelling.__getitem__), names))
        except ExpressionError:
            return math.nan

    if network.events:
        constants = network.constants()
        formulas = {key: each for key, each in (network.values | network.definitions).items() if key in constants}
        for key in network.in_order(formulas):
            known[key] = value(formulas[key])
    return value


def _with_simple_delays(network: Network, constants: set[str], part: Formula) -> Formula:
    """The model language delays names, and not whole formulas."""
    if part.kind != "delay":
        return part
    delayed, lag = part.parts
    if not lag.names <= constants:
        return network.unknown("a delay is not constant")
    if any(inner.kind == "delay" for inner in parts_of(delayed)):
        return network.unknown("a delay lies within another")
    if timed := sorted(network.behind(delayed.names) & network.with_history):
        return network.unknown(f"{timed[0]} is delayed, and its initial assignment depends on time")
    earlier = {key: apply("delay", name(key), lag) for key in delayed.names - constants}
    return delayed.substituted(earlier | {str(TIME.value): TIME - lag})
