"""Events at known times. A parameter that they only give new values becomes a conditional in time; all else jumps."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

from ocp.errors import ModelError
from ocp.model.files.sbml.mathml import Unsupported
from ocp.model.files.sbml.network import Change, Event, Network
from ocp.model.files.sbml.triggers import Firing, firings
from ocp.model.writing.formula import ONE, TIME, ZERO, Formula, apply, name, number

MAX_FIRINGS = 500


@dataclass(frozen=True)
class _Step:
    """One firing of an event, once its delay has passed."""

    firing: Firing
    assignments: Mapping[str, Formula]
    event: Event


def resolve_events(network: Network, nominal: Callable[[Formula], float]) -> None:
    """`nominal` gives the value of a constant formula, or NaN."""
    constants = network.constants()
    steps: list[_Step] = []
    for event in network.events:
        try:
            steps += _steps(event, network, constants, nominal) if event.assignments else []
        except Unsupported as error:
            network.lost |= dict.fromkeys(event.assignments, f"{event.title} {error}")
        if len(steps) > MAX_FIRINGS:
            raise ModelError(f"the events fire more than the limit of {MAX_FIRINGS} times", network.source)
    steps.sort(key=lambda step: (nominal(step.firing.at), step.firing.just_after, -nominal(step.event.priority)))
    targets = list(dict.fromkeys(key for step in steps for key in step.assignments))
    jumping = _jumping(network, steps, constants)
    network.states |= dict.fromkeys(key for key in targets if key in jumping)
    for _, moment in groupby(steps, lambda step: (nominal(step.firing.at), step.firing.just_after)):
        _add_changes(network, list(moment), jumping, constants)
    for key in targets:
        if key not in jumping:
            _schedule(network, key, [step for step in steps if key in step.assignments])
    network.events = []


def _steps(event: Event, network: Network, constants: set[str], nominal: Callable[[Formula], float]) -> list[_Step]:
    if reasons := [network.lost[key] for key in event.trigger.names if key.startswith("?")]:
        raise Unsupported(reasons[0].removeprefix(f"{event.title} "))
    if not event.priority.names <= constants or math.isnan(nominal(event.priority)):
        raise Unsupported("has a priority that is not a constant")
    steps = []
    for firing in firings(event, network, constants, nominal):
        delay = _at(network, event.delay, firing.at, constants)
        if not delay.names <= constants or not nominal(delay) >= 0 or math.isnan(nominal(firing.at)):
            raise Unsupported("has a time or a delay that is not known beforehand")
        done = replace(firing, at=firing.at + delay)
        assignments = {}
        for key, given in event.assignments.items():
            known = _at(network, given, firing.at if event.values_at_trigger else done.at, constants)
            assignments[key] = known if known.names <= constants else given
            if delay != ZERO and event.values_at_trigger and not known.names <= constants:
                memory = network.fresh(f"{key}_pending")
                network.values[memory], assignments[key] = ZERO, name(memory)
                steps.append(_Step(firing, {memory: given}, event))
        steps.append(_Step(done, assignments, event))
    return steps


def _at(network: Network, formula: Formula, time: Formula, constants: set[str]) -> Formula:
    return network.written_out(formula, constants).substituted({str(TIME.value): time})


def _jumping(network: Network, steps: list[_Step], constants: set[str]) -> set[str]:
    """The states, what is given a value that is not known beforehand, and what such a value is made of."""
    unknown = [
        (key, value) for step in steps for key, value in step.assignments.items() if not value.names <= constants
    ]
    read = network.behind(used for _, value in unknown for used in value.names)
    return {*network.states, *read, *(key for key, _ in unknown)}


def _add_changes(network: Network, steps: list[_Step], jumping: set[str], constants: set[str]) -> None:
    """Events at one moment are one jump, since most use the values from before any of them."""
    earlier: list[_Step] = []
    for at in dict.fromkeys(step.firing.at for step in steps):
        own = [step for step in steps if step.firing.at == at and jumping & step.assignments.keys()]
        new: dict[str, Formula] = {}
        for step in own:
            values = {key: value for key, value in step.assignments.items() if key in jumping}
            if not step.event.values_at_trigger:
                values = {key: network.written_out(value, constants).substituted(new) for key, value in values.items()}
            elif network.behind(used for value in values.values() for used in value.names).intersection(
                key for other in earlier if other.event is not step.event for key in other.assignments
            ):
                reason = f"{step.event.title} uses what another event sets at the same time by another formula"
                values = dict.fromkeys(values, network.unknown(reason))
            provided = step.firing.provided
            new |= {key: apply("if", provided, value, new.get(key, name(key))) for key, value in values.items()}
        if new:
            title = " and ".join(dict.fromkeys(step.event.title for step in own))
            if own[0].firing.just_after and at != ZERO and network.essential & new.keys():
                network.changes.append(
                    Change(_just_after(at), new, f"{title}, whose trigger holds only after its time")
                )
            else:
                network.changes.append(Change(at, new, title))
        earlier += own


def _just_after(at: Formula) -> Formula:
    """At the time of a jump we report the value after it. With `time > 4`, SBML reports at 4 the value before."""
    if at.kind == "number":
        return number(math.nextafter(float(at.value), math.inf))
    return at * (ONE + number(1e-15))


def _schedule(network: Network, key: str, steps: list[_Step]) -> None:
    """The latest firing counts. Other parameter values may put the firings in another order."""
    if network.values[key].kind == "name":
        first = str(network.values.pop(key).value)
    else:
        first = network.fresh(f"{key}_initial")
        network.values = {first if other == key else other: value for other, value in network.values.items()}
    happened = [
        apply("and", apply(">" if step.firing.just_after else ">=", TIME, step.firing.at), step.firing.provided)
        for step in steps
    ]
    branches: list[Formula] = []
    for k, step in enumerate(steps):
        movable = [j for j in range(k) if step.firing.at.names or steps[j].firing.at.names]
        overtaken = [apply("and", apply("<", step.firing.at, steps[j].firing.at), happened[j]) for j in movable]
        counts = apply("and", happened[k], apply("not", apply("or", *overtaken))) if overtaken else happened[k]
        branches = [network.allowance.charged(counts), step.assignments[key], *branches]
    network.definitions[key] = apply("if", *branches, name(first))
