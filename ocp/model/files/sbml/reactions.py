"""Reactions as flows between states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from ocp.model.files.sbml.network import Network, Transfer
from ocp.model.writing.formula import ZERO, Formula, apply, name, number


def transfers_of(reaction: str, changes: Mapping[str, tuple[list[Formula], Formula]]) -> list[Transfer]:
    """`changes` holds for each state its signed stoichiometries, and the factor from an amount to its own unit.

    What leaves one state and enters another at the same rate is one flow; so S + I -> 2 I is a flow from S to I.
    """
    leaving, entering = {}, {}
    for state, (counts, scale) in changes.items():
        fixed = sum(float(count.value) for count in counts if count.kind == "number")
        net = apply("sum", number(fixed), *(count for count in counts if count.kind != "number"))
        if net.kind == "negative" or (net.kind == "number" and fixed < 0):
            leaving[state] = -net * name(reaction) * scale
        elif net != ZERO:
            entering[state] = net * name(reaction) * scale
    transfers = []
    for source, rate in leaving.items():
        target = next((state for state, gain in entering.items() if gain == rate), None)
        entering.pop(target or "", None)
        transfers.append(Transfer(source, target, rate, reaction))
    return transfers + [Transfer(None, target, rate, reaction) for target, rate in entering.items()]


def write_out_rates(network: Network) -> None:
    """A reaction that is a single flow, and that no other formula mentions, needs no definition."""
    mentioned = network.essential.union(*(formula.names for formula in network.formulas(of_flows=False)))
    flows = Counter(transfer.reaction for transfer in network.transfers)
    for k, transfer in enumerate(network.transfers):
        if flows[transfer.reaction] == 1 and transfer.reaction not in mentioned:
            rate = transfer.rate.substituted({transfer.reaction: network.definitions.pop(transfer.reaction)})
            for part in transfer.rate.parts:
                rate = without_factor(rate, part.parts[0]) if part.kind == "inverse" else rate
            network.transfers[k] = replace(transfer, rate=rate)


def without_factor(formula: Formula, size: Formula) -> Formula:
    """SBML's formulas are often multiplied by the size of a compartment, and then divided by it."""
    factors, inverse = list(formula.parts), apply("inverse", size)
    if formula.kind != "product" or size not in factors or inverse not in factors:
        return formula
    factors.remove(size)
    factors.remove(inverse)
    return apply("product", *factors)
