"""The elements of an SBML model as a Network: compartments, species, parameters, reactions, rules and events."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ocp.errors import ModelError
from ocp.model.files.sbml.algebraic import match_algebraic_rules
from ocp.model.files.sbml.mathml import MathReader, Unsupported
from ocp.model.files.sbml.network import Event, Network, is_finite
from ocp.model.files.sbml.reactions import transfers_of, without_factor
from ocp.model.writing.formula import ONE, ZERO, Formula, as_condition, name, number


def read_network(model: Any, source: str, given: Mapping[str, Formula] | None = None) -> Network:
    """`given` values take the place of the model's initial ones. A name that the model lacks becomes a parameter."""
    return _Reader(model, source, given or {}).read()


def _listed(model: Any) -> list[Any]:
    """All that has an id which formulas can use."""
    reactions = list(model.getListOfReactions())
    references = [r for reaction in reactions for r in (*reaction.getListOfReactants(), *reaction.getListOfProducts())]
    quantities = [*model.getListOfParameters(), *model.getListOfCompartments(), *model.getListOfSpecies()]
    return [*quantities, *reactions, *(reference for reference in references if reference.isSetId())]


class _Reader:
    def __init__(self, model: Any, source: str, given: Mapping[str, Formula]) -> None:
        self.model, self.given = model, given
        ids = Counter(element.getId() for element in _listed(model))
        if repeated := [key for key, count in ids.items() if count > 1]:
            raise ModelError((f"the id {key!r} is given to more than one element" for key in repeated[:20]), source)
        self.network = Network(source, {*ids, *given})
        self.math = MathReader(model, self.network.warn)
        # What a gain in a species' amount is multiplied by, and the state that it goes to.
        self.recipients: dict[str, tuple[str, Formula]] = {}

    def formula(self, element: Any, where: str, missing: Formula | None = None) -> Formula:
        if element is None or not element.isSetMath():
            return missing or self.network.unknown(f"{where} has no formula")
        try:
            formula = self.math.formula(element.getMath())
        except Unsupported as error:
            return self.network.unknown(f"{where} uses {error}")
        return formula if is_finite(formula) else self.network.unknown(f"{where} uses infinity or NaN")

    def read(self) -> Network:
        model, network = self.model, self.network
        network.labels = {e.getId(): " ".join(e.getName().split()) for e in _listed(model) if e.isSetName()}
        self.quantities()
        self.rules()
        network.events = [self.event(event, k) for k, event in enumerate(model.getListOfEvents(), 1)]
        match_algebraic_rules(model, network, [self.formula(r, "an algebraic rule") for r in self.algebraic_rules()])
        constants = network.constants()
        for species in model.getListOfSpecies():
            self.species(species, constants)
        laws = [reaction.getKineticLaw() for reaction in model.getListOfReactions() if reaction.isSetKineticLaw()]
        local_names = Counter(parameter.getId() for law in laws for parameter in law.getListOfParameters())
        for reaction in model.getListOfReactions():
            self.reaction(reaction, local_names)
        if count := model.getNumConstraints():
            network.warn(f"{count} SBML constraint(s) left out: they only say when a simulation is to be distrusted")
        return network

    def algebraic_rules(self) -> list[Any]:
        return [rule for rule in self.model.getListOfRules() if rule.isAlgebraic() and rule.isSetMath()]

    def value(self, key: str, value: float) -> Formula:
        if math.isfinite(value):
            return number(value)
        return self.network.unknown(f"{key} has no value" if math.isnan(value) else f"{key} is infinite")

    def is_amount(self, species: Any) -> bool:
        compartment = self.model.getCompartment(species.getCompartment())
        return species.getHasOnlySubstanceUnits() or (compartment and compartment.getSpatialDimensionsAsDouble() == 0)

    def quantities(self) -> None:
        model, network, values = self.model, self.network, self.network.values
        assigned = {a.getSymbol(): a for a in model.getListOfInitialAssignments() if a.isSetMath()}
        for parameter in model.getListOfParameters():
            value = parameter.getValue() if parameter.isSetValue() else math.nan
            values[parameter.getId()] = self.value(parameter.getId(), value)
        for compartment in model.getListOfCompartments():
            key = compartment.getId()
            values[key] = self.value(key, compartment.getSize()) if compartment.isSetSize() else ONE
            settled = compartment.isSetSize() or key in assigned or key in self.given or not compartment.getConstant()
            if not settled and compartment.getSpatialDimensionsAsDouble() != 0:
                network.warn(f"the compartment {key} has no size; it is taken as 1")
        for species in model.getListOfSpecies():
            key, size = species.getId(), name(species.getCompartment())
            if species.isSetInitialAmount():
                values[key] = self.value(key, species.getInitialAmount()) / (ONE if self.is_amount(species) else size)
            else:
                value = species.getInitialConcentration() if species.isSetInitialConcentration() else math.nan
                values[key] = self.value(key, value) * (size if species.getHasOnlySubstanceUnits() else ONE)
            network.states[key] = None
            network.essential.add(key)
        for element in _listed(model):
            if element.getElementName() == "speciesReference" and model.getLevel() > 2:
                values[element.getId()] = self.value(element.getId(), element.getStoichiometry())
        for key, assignment in assigned.items():
            values[self.target(key)] = self.formula(assignment, f"the initial assignment of {key}")
        values |= self.given

    def target(self, key: str) -> str:
        if key not in self.network.values or key in self.network.dynamics:
            problem = "has two rules" if key in self.network.taken else "is assigned to, but is not declared"
            raise ModelError(f"{key!r} {problem}", self.network.source)
        return key

    def rules(self) -> None:
        network = self.network
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic() or not rule.isSetMath():
                continue
            key = self.target(rule.getVariable())
            formula = self.formula(rule, f"the rule for {key}")
            if rule.isRate():
                network.dynamics[key], network.states[key] = formula, None
                network.essential.add(key)
            else:
                network.definitions[key] = formula
                del network.values[key]
                network.states.pop(key, None)
                network.essential.discard(key)
        # Until they are read, the rates of reactions count as changing.
        network.definitions |= {reaction.getId(): name("<unread>") for reaction in self.model.getListOfReactions()}

    def event(self, event: Any, position: int) -> Event:
        title = f"the event {event.getId() or position}"
        trigger, is_level_3 = event.getTrigger(), self.model.getLevel() > 2
        assignments = {
            assignment.getVariable(): self.formula(assignment, title)
            for assignment in event.getListOfEventAssignments()
            if assignment.isSetMath()
        }
        if wrong := [key for key in assignments if key not in self.network.values]:
            raise ModelError(f"{title} sets {wrong[0]!r}, which is not declared or has a rule", self.network.source)
        return Event(
            title,
            as_condition(self.formula(trigger, title, ZERO)),
            assignments,
            self.formula(event.getDelay(), title, ZERO),
            self.formula(event.getPriority(), title, ZERO),
            not (trigger and is_level_3) or trigger.getInitialValue(),
            not (trigger and is_level_3) or trigger.getPersistent(),
            event.getUseValuesFromTriggerTime(),
        )

    def species(self, species: Any, constants: set[str]) -> None:
        """In a compartment that changes size, what is conserved is the amount, so that becomes the state."""
        network, key, size = self.network, species.getId(), name(species.getCompartment())
        if key not in network.states:
            return
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        state, scale = key, name(factor) if factor else ONE
        if not self.is_amount(species):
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
            network.values[own] = self.value(own, parameter.getValue() if parameter.isSetValue() else math.nan)
            network.labels[own], renamed[local] = " ".join(parameter.getName().split()), name(own)
        rate = self.formula(law, f"the reaction {key}").substituted(renamed)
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
            return self.formula(reference.getStoichiometryMath(), where)
        if self.model.getLevel() > 2 and reference.isSetId():
            return name(reference.getId())
        return self.value(where, reference.getStoichiometry() / reference.getDenominator())
