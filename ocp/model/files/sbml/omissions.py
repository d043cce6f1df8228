"""What we cannot represent is refused if it can affect a state, and otherwise left out with a warning."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from ocp.errors import ModelError
from ocp.model.files.sbml.network import Network
from ocp.model.writing.formula import PI, TIME


def leave_out_lost(network: Network) -> None:
    users = _users(network)
    declared = {*network.values, *network.definitions, *network.lost, *TIME.names, *PI.names}
    causes = network.lost | {key: f"the id {key!r} is used, but not declared" for key in users if key not in declared}
    affected: dict[str, list[str]] = defaultdict(list)
    waiting = list(causes)
    for key in waiting:
        affected[causes[key]] += [key] if key in network.values or key in network.definitions else []
        for user in users[key]:
            if user not in causes:
                causes[user] = causes[key]
                waiting.append(user)
    faults = [
        f"cannot import: {cause}; this affects {_some(states)}"
        for cause, keys in affected.items()
        if (states := [key for key in keys if key in network.essential])
    ]
    if faults:
        raise ModelError(faults[:20], network.source)
    for cause, keys in affected.items():
        if keys:
            network.warn(f"{_some(keys)} left out, with no effect on the states: {cause}")
    for table in (network.values, network.states, network.definitions, network.dynamics, network.algebraic):
        for key in causes.keys() & table.keys():
            del table[key]
    changes = [
        replace(change, assignments={key: value for key, value in change.assignments.items() if key not in causes})
        for change in network.changes
    ]
    network.changes = [change for change in changes if change.assignments]


def _users(network: Network) -> dict[str, list[str]]:
    """For each name, those whose value depends on it directly."""
    uses = [pair for table in (network.values, network.definitions, network.dynamics) for pair in table.items()]
    uses += [(end, flow.rate) for flow in network.transfers for end in (flow.source, flow.target) if end]
    uses += [(key, value + change.at) for change in network.changes for key, value in change.assignments.items()]
    uses += [(key, rule) for key in network.algebraic for rule in network.algebraic.values()]
    users = defaultdict(list)
    for key, formula in uses:
        for used in sorted(formula.names):
            users[used].append(key)
    return users


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
