"""How reactions change species: amounts, concentrations, stoichiometry and local parameters."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ocp.errors import ModelError
from ocp.model.files.sbml.elements import ElementReader
from ocp.model.files.sbml.reactions import transfers_of, without_factor
from ocp.model.writing.formula import ONE, Formula, name


class KineticsReader:
    def __init__(self, elements: ElementReader) -> None:
        self.elements, self.model, self.network = elements, elements.model, elements.network
        # For each species that reactions change: its state, and what a gain in its amount is multiplied by.
        self.recipients: dict[str, tuple[str, Formula]] = {}

    def read(self) -> None:
        model, network = self.model, self.network
        constants = network.constants()
        for species in model.getListOfSpecies():
            self.species(species, constants)
        laws = [reaction.getKineticLaw() for reaction in model.getListOfReactions() if reaction.isSetKineticLaw()]
        local_names = Counter(parameter.getId() for law in laws for parameter in law.getListOfParameters())
        for reaction in model.getListOfReactions():
            self.reaction(reaction, local_names)

    def species(self, species: Any, constants: set[str]) -> None:
        """In a compartment that changes size, what is conserved is the amount, so that becomes the state."""
        network, key, size = self.network, species.getId(), name(species.getCompartment())
        if key not in network.states:
            return
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        state, scale = key, name(factor) if factor else ONE
        if not self.elements.is_amount(species):
            if size.value in constants:
                scale /= size
            else:
                state = self.follow_amount(key, size)
        if not (species.getBoundaryCondition() or species.getConstant() or key in network.dynamics):
            self.recipients[key] = state, scale

    def follow_amount(self, key: str, size: Formula) -> str:
        network = self.network
        behind = network.behind(size.names)
        for k, event in enumerate(network.events):
            if behind & event.assignments.keys() and (key in event.assignments or key in network.dynamics):
                reason = f"{event.title} changes the size of {size.value} while {key} is set as a concentration"
                network.events[k] = replace(event, assignments={**event.assignments, key: network.unknown(reason)})
        if key in network.dynamics:
            return key
        amount = network.fresh(f"{key}_amount")
        network.values[amount] = without_factor(network.values.pop(key) * size, size)
        network.definitions[key] = name(amount) / size
        network.amounts[key] = amount, str(size.value)
        network.states = {amount if state == key else state: None for state in network.states}
        network.essential = network.essential - {key} | {amount}
        for k, event in enumerate(network.events):
            if key in event.assignments:
                others = {other: value for other, value in event.assignments.items() if other != key}
                network.events[k] = replace(event, assignments=others | {amount: event.assignments[key] * size})
        return amount

    def reaction(self, reaction: Any, local_names: Mapping[str, int]) -> None:
        network, key, law = self.network, reaction.getId(), reaction.getKineticLaw()
        renamed = {}
        for parameter in law.getListOfParameters() if law else ():
            local = parameter.getId()
            own = network.fresh(f"{key}_{local}" if local_names[local] > 1 or local in network.taken else local)
            network.values[own] = self.elements.value(own, parameter.getValue() if parameter.isSetValue() else math.nan)
            network.labels[own], renamed[local] = " ".join(parameter.getName().split()), name(own)
        rate = self.elements.formula(law, f"the reaction {key}").substituted(renamed)
        network.definitions[key] = network.unknown(f"the reaction {key} is fast") if reaction.getFast() else rate
        gains: dict[str, list[Formula]] = {}
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                if self.model.getSpecies(reference.getSpecies()) is None:
                    raise ModelError(f"the reaction {key}: no species {reference.getSpecies()!r}", network.source)
                count = self.stoichiometry(reference, f"the stoichiometry of {reference.getSpecies()} in {key}")
                gains.setdefault(reference.getSpecies(), []).append(count if sign > 0 else -count)
        changes = {self.recipients[s][0]: (gains[s], self.recipients[s][1]) for s in gains if s in self.recipients}
        network.transfers += transfers_of(key, changes)

    def stoichiometry(self, reference: Any, where: str) -> Formula:
        if reference.isSetStoichiometryMath():
            return self.elements.formula(reference.getStoichiometryMath(), where)
        if self.model.getLevel() > 2 and reference.isSetId():
            return name(reference.getId())
        return self.elements.value(where, reference.getStoichiometry() / reference.getDenominator())
